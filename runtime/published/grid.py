"""One player's best choice when decisions must be whole multiples of a step.

Decisions are held one after another while the engine re-optimises the rest. That payoff bounds every grid point
below it, so a branch is dropped once it cannot beat the best point found. The walk outwards from the continuous
optimum stops at the first such branch, which loses nothing if the problem is concave.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError
from closedform.runtime.results import Result
from closedform.runtime.sweeps.arrays import sweep_arrays

_TIE = 1e-13
_MOST_SWEEPS = 5000


def grid_optimum(derived: Derived, continuous: Result, steps: Mapping[str, float]) -> dict[str, float] | None:
    """The values at the best grid point, or None if the walk meets no feasible one."""
    free = [name for name in steps if name not in continuous.held]
    # Every value of an idle decision has the same bound. Taken last, it ties with the best point and ends at once.
    free.sort(key=lambda name: name in continuous.undetermined)
    search = _Search(derived, continuous.model, steps)
    search.descend(continuous.parameters | continuous.held, continuous.values, free)
    return search.best


@dataclass
class _Search:
    derived: Derived
    name: str
    steps: Mapping[str, float]
    best: dict[str, float] | None = None
    sweeps: int = 0

    def descend(self, inputs: dict[str, float], relaxed: dict[str, float], free: list[str]) -> None:
        if not free:
            self.best = relaxed
            return
        decision, step = free[0], self.steps[free[0]]
        below = math.floor(relaxed[decision] / step)
        frontier = {-1: below, 1: below + 1}  # the next multiple in each direction
        while frontier:
            found = self._held_at(inputs, decision, [multiple * step for multiple in frontier.values()])
            for direction, values in sorted(zip(frontier, found, strict=True), key=lambda pair: -self._score(pair[1])):
                if self._can_improve(values):
                    self.descend(inputs | {decision: values[decision]}, values, free[1:])
                    frontier[direction] += direction
                else:
                    del frontier[direction]

    def _held_at(self, inputs: dict[str, float], decision: str, levels: list[float]) -> list[dict[str, float]]:
        self.sweeps += 1
        if self.sweeps > _MOST_SWEEPS:
            cause = f"the search of the grid has not ended after {_MOST_SWEEPS:,} steps"
            raise ModelError(self.name, cause, "Use a coarser grid, or leave some decisions off it.")
        sweep = sweep_arrays(self.derived, self.name, {**inputs, decision: levels}, 0, 0)
        if "failed" in sweep.status:
            cause = f"the solver did not converge with {decision} held near {levels[0]:.10g}"
            raise ModelError(self.name, cause, "Bounds on the decisions may help.")
        names = self.derived.primitives.value_names
        return [{name: float(sweep[name][row]) for name in names} for row in range(len(levels))]

    def _score(self, values: dict[str, float]) -> float:
        (player,) = self.derived.primitives.players
        return -math.inf if math.isnan(values[player.name]) else player.sign * values[player.name]

    def _can_improve(self, values: dict[str, float]) -> bool:
        if self.best is None:
            return self._score(values) > -math.inf
        record = self._score(self.best)
        return self._score(values) > record + _TIE * abs(record)
