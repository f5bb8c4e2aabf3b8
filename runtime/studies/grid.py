"""The points of a grid, computed from their numbers so that no grid is ever held in memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.special import Vector


@dataclass(frozen=True)
class Axis:
    name: str
    first: float
    last: float
    count: int

    @classmethod
    def parse(cls, text: str) -> "Axis":
        place, remedy = f'--grid "{excerpt(text)}"', 'Write NAME=FROM:TO:COUNT, as in "c=1:9:100".'
        name, _, bounds = text.partition("=")
        if bounds.count(":") != 2:
            raise ModelError(place, "this is not a grid", remedy)
        first, last, count = (to_number(part, place) for part in bounds.split(":"))
        if count != int(count) or count < 1 or (count == 1 and first != last):
            raise ModelError(place, "the count must be a whole number, and at least 2 for a range", remedy)
        return cls(name.strip(), float(first), float(last), int(count))

    def at(self, index: Vector) -> Vector:
        """Weighted ends give 0.3 where adding steps gives 0.30000000000000004, and hit both ends exactly."""
        steps = max(self.count - 1, 1)
        with np.errstate(all="ignore"):
            inner = (self.first * (steps - index) + self.last * index) / steps
        return np.where(index == 0, self.first, np.where(index == steps, self.last, inner))


@dataclass(frozen=True)
class Grid:
    """The product of the axes. The last one varies fastest. Without axes it has one point."""

    axes: Sequence[Axis]

    def __post_init__(self) -> None:
        if repeated := [name for name in self.names if self.names.count(name) > 1]:
            raise ModelError("--grid", f"'{excerpt(repeated[0])}' has two grids", "Give it one.")
        require_size("--grid", self.size)

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def size(self) -> int:
        return math.prod(axis.count for axis in self.axes)

    def at(self, rows: Vector) -> dict[str, Vector]:
        """After its last point the grid begins again."""
        columns, stride = {}, self.size
        for axis in self.axes:
            stride //= axis.count
            columns[axis.name] = axis.at(rows // stride % axis.count)
        return columns


def require_size(place: str, points: int) -> None:
    if points > limits.GRID_POINTS:
        shown = f"{points:,}" if points < 10**15 else f"{Decimal(points):.3g}"
        raise ModelError(place, f"the sweep has {shown} points", f"Use at most {limits.GRID_POINTS:,}.")
