"""The quickest route for a lone player: the generated solver that advances a block of rows together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.regimes import regime_name
from closedform.runtime.special import Vector


@dataclass(frozen=True)
class LaneRows:
    values: dict[str, Vector]
    regime: Vector
    unsolved: Vector  # the rows that need another route


@dataclass
class Lanes:
    derived: Derived
    start: Vector  # a `given` with its solution, followed by the prices
    free: Vector

    @classmethod
    def around(cls, derived: Derived, inputs: dict[str, Any]) -> "Lanes | None":
        """None if the model has no such solver, or if closed forms serve the middle of the inputs better."""
        if not hasattr(derived.kernel, "newton_lanes"):
            return None
        point = {name: float(np.median(column)) for name, column in inputs.items()}
        free = derived.free(derived.primitives.players[0], point)
        with np.errstate(all="ignore"):
            optimum = derived.optimiser(derived.store.problems[0]).solve(derived.given(point), free)
        if not (free.any() and optimum.status == "solved" and optimum.best) or optimum.best.closed_form:
            return None
        parameters = [point[name] for name in derived.primitives.parameters]
        return cls(derived, np.concatenate([parameters, optimum.best.point, optimum.best.prices]), free)

    def solve(self, inputs: dict[str, Any], rows: int) -> LaneRows:
        derived, record = self.derived, self.derived.store.problems[0]
        varied = {name: column for name, column in inputs.items() if np.ndim(column)}
        start = self.start.copy()
        for name in inputs.keys() - varied.keys():
            start[derived.places[name]] = inputs[name]
        names = [*derived.primitives.decisions, *derived.store.values]
        out, binding = np.empty((len(names), rows)), np.empty(rows, dtype=np.int64)
        table = np.array([*varied.values()], dtype=float).reshape(len(varied), rows)
        places = np.array([derived.places[name] for name in varied], dtype=np.int64)
        derived.kernel.newton_lanes(rows, table, places, start, self.free, out, binding, compiled=True)

        heads = np.concatenate([[0], np.flatnonzero(binding[1:] != binding[:-1]) + 1])
        kinds, runs = np.unique(binding[heads], return_inverse=True)
        count = len(record.pieces[0].rows)
        labels = [regime_name(record, 0, [j for j in range(count) if bits >> j & 1], []) for bits in kinds]
        regime = np.repeat(np.array(labels, dtype=object)[runs], np.diff(heads, append=rows))
        return LaneRows(dict(zip(names, out, strict=True)), regime, np.flatnonzero(binding < 0))
