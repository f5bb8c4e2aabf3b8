"""Solves along and across parameters near their defaults, for a picture of the regimes and the sensitivities."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.results import Result
from closedform.runtime.special import Vector
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.lists import flattened, stem
from closedform.runtime.studies.grid import Axis, Grid
from closedform.runtime.studies.rows import INVALID, PlainRows, Solved
from closedform.runtime.studies.structured_rows import StructuredRows

_MOST_PROBED, _MOST_AXES, _PROBE_POINTS = 30, 4, 8
_PROBE_SECONDS, _CURVE_SECONDS, _MAP_SECONDS = 15.0, 4.0, 15.0


@dataclass(frozen=True)
class Patch:
    """The solves on a grid of one or two axes."""

    axes: Sequence[Axis]
    solved: Solved
    seconds: float  # for each point

    @property
    def labels(self) -> Vector:
        """The regime of each point, or else its status."""
        return np.where(self.solved.status == "solved", self.solved.regime, self.solved.status)


@dataclass
class Landscape:
    derived: Derived | Structured
    base: Result
    progress: Callable[[str], None]

    def patch(self, *axes: Axis) -> Patch:
        derived: Any = self.derived
        grid, started = Grid(axes), time.perf_counter()
        settings = {name: value for name, value in self.base.parameters.items() if name not in grid.names}
        kind = StructuredRows if isinstance(derived, Structured) else PlainRows
        rows = kind.of(derived, self.base.model, settings, grid.names)
        solved = rows.solve(derived, grid.at(np.arange(grid.size)), np.full(grid.size, "", dtype=object), grid.size)
        return Patch(axes, solved, (time.perf_counter() - started) / grid.size)

    def _candidates(self) -> Iterator[Axis]:
        """From an eighth of each continuous default to three times it. Of a list, its first and last entries."""
        for name, value in self.base.parameters.items():
            entries = [entry for entry in flattened({name: value}).items() if isinstance(entry[1], float)]
            for key, number in dict(entries[:1] + entries[-1:]).items():
                low, high = sorted((number / 8, 3 * number) if number else (0.0, 1.0))
                yield Axis(key, low, high, _PROBE_POINTS)

    def telling_axes(self) -> list[Axis]:
        """Those that cross the most regimes, and then move the values most, each cut to where it is allowed."""
        ranked, ended = list[tuple[int, float, Axis]](), time.perf_counter() + _PROBE_SECONDS
        for axis in list(self._candidates())[:_MOST_PROBED]:
            if time.perf_counter() > ended and len(ranked) >= 2:
                break
            self.progress(f"probing {axis.name}")
            for _ in range(2):
                probe = self.patch(axis)
                axis = _cut(probe, flattened(self.base.parameters)[axis.name])
                if np.sum(probe.solved.status != INVALID) > 2:
                    ranked.append((len(set(probe.labels) - {INVALID}), _movement(probe), axis))
                    break
        ranked.sort(key=lambda entry: entry[:2], reverse=True)
        return [axis for _, _, axis in ranked[:_MOST_AXES]]

    def curve(self, axis: Axis) -> Patch:
        """With as many points as the time allows."""
        self.progress(f"solving along {axis.name}")
        rough = self.patch(replace(axis, count=13))
        count = min(97, int(_CURVE_SECONDS / rough.seconds))
        return self.patch(replace(axis, count=count)) if count > 24 else rough

    def map(self, first: Axis, second: Axis) -> Patch:
        self.progress(f"mapping the regimes over {first.name} and {second.name}")
        rough = self.patch(replace(first, count=8), replace(second, count=8))
        side = min(54, int((_MAP_SECONDS / rough.seconds) ** 0.5))  # a finer grid would start the compiler
        return self.patch(replace(first, count=side), replace(second, count=side)) if side > 10 else rough


def _cut(probe: Patch, default: float) -> Axis:
    (axis,) = probe.axes
    places, step = axis.at(np.arange(axis.count)), (axis.last - axis.first) / (axis.count - 1)
    inside = [default, *places[probe.solved.status != INVALID]]
    return replace(axis, first=max(axis.first, min(inside) - step), last=min(axis.last, max(inside) + step))


def _movement(probe: Patch) -> float:
    """The sum of each value's range, relative to its size."""
    finite = (column[np.isfinite(column)] for column in numeric_values(probe).values())
    return sum(float(np.ptp(column) / abs(column).max()) for column in finite if column.any())


def numeric_values(patch: Patch) -> Mapping[str, Vector]:
    varied = {stem(axis.name) for axis in patch.axes}
    columns = patch.solved.columns.items()
    return {name: column for name, column in columns if isinstance(column, np.ndarray) and stem(name) not in varied}
