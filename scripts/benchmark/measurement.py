"""One measured figure, and the sizes of a run."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Measurement:
    """With neither bound it only informs. A value that could not be measured is NaN, which misses any target."""

    subject: str
    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    problem: str = ""

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.value >= self.at_least
        return None if self.at_most is None else self.value <= self.at_most

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"met": self.met}


@dataclass(frozen=True)
class Sizes:
    sweep: int
    peer: int
    blocks: int
    game_sweep: int
    direct: int
    repeats: int
    is_quick: bool


FULL = Sizes(sweep=1_000_000, peer=500, blocks=32, game_sweep=100_000, direct=3, repeats=3, is_quick=False)
QUICK = Sizes(sweep=200_000, peer=40, blocks=2, game_sweep=5_000, direct=1, repeats=1, is_quick=True)
