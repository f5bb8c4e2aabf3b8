"""How long to keep looking for closed forms. The implicit route needs none, so giving up loses no answer."""

import time
from dataclasses import dataclass, field


@dataclass
class Patience:
    seconds: float
    ran_out: bool = False
    _started: float = field(default_factory=time.monotonic)

    def remains(self) -> bool:
        self.ran_out = self.ran_out or time.monotonic() - self._started >= self.seconds
        return not self.ran_out
