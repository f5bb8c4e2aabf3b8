"""How long to keep looking for closed forms. The implicit route needs none, so giving up loses no answer.

Time is reckoned from the work done, not read from a clock, so a busy machine derives the same output as an idle one.
"""

from dataclasses import dataclass, field

# What one step of each kind takes on a 2.6 GHz core, with its share of the work that is not counted.
_SECONDS = {"question": 4e-3, "character": 1e-6, "term": 5e-5}
_steps = dict.fromkeys(_SECONDS, 0)


def spend(kind: str, count: int = 1) -> None:
    _steps[kind] += count


def _reckoned() -> float:
    return sum(_SECONDS[kind] * count for kind, count in _steps.items())


@dataclass
class Patience:
    seconds: float
    ran_out: bool = False
    _started: float = field(default_factory=_reckoned)

    def remains(self) -> bool:
        self.ran_out = self.ran_out or _reckoned() - self._started >= self.seconds
        return not self.ran_out
