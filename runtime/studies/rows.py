"""Solve rows of which any may be bad. Such a row gets a status and a reason, and the others go on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.expressions.evaluate import Number
from closedform.runtime.inputs import require_domain, with_defaults
from closedform.runtime.special import Vector
from closedform.runtime.studies.domain import mark_outside
from closedform.runtime.sweeps.sweeper import Sweeper
from closedform.runtime.verification import Verification

INVALID = "invalid"
REASONS = {
    "infeasible": "no choice meets the constraints",
    "unbounded": "the payoff improves without limit",
    "not-attained": "the best payoff is approached but never reached",
    "no-equilibrium": "no equilibrium in pure strategies was found",
    "failed": "the solver did not converge",
}
Column = Vector | list[Any]  # floats with NaN where missing, or texts or booleans with None


@dataclass(frozen=True)
class Solved:
    columns: dict[str, Column]  # the varied inputs, then the values
    status: Vector
    regime: Vector
    reason: Vector
    verify: Callable[[int, int], Verification]  # a row that is not invalid, and a seed


@dataclass(frozen=True)
class PlainRows:
    fixed: dict[str, Number]
    kinds: dict[str, type]  # of each column
    block: int  # the most rows to solve at once

    @classmethod
    def of(cls, derived: Derived, name: str, settings: Mapping[str, Any], varied: Sequence[str]) -> "PlainRows":
        """What would spoil every row is refused."""
        model = derived.primitives
        stated = with_defaults(model, name, {**settings, **dict.fromkeys(varied)})
        fixed = {key: to_number(value, f"{name}, {key}") for key, value in stated.items() if key not in varied}
        require_domain(model, name, fixed)
        return cls(fixed, dict.fromkeys([*varied, *model.value_names], float), 64 if derived.is_slow else 65_536)

    def shown_fixed(self, derived: Derived) -> dict[str, Any]:
        return {name: float(value) for name, value in self.fixed.items()}

    def solve(self, derived: Derived, varied: Mapping[str, Column], reasons: Vector, total: int) -> Solved:
        """A row that already has a reason is not solved. `total` is the size of the whole sweep."""
        arrays = {name: np.asarray(column, dtype=float) for name, column in varied.items()}
        mark_outside(derived.primitives, self.fixed, arrays, reasons)
        valid, count = np.flatnonzero(reasons == ""), len(reasons)
        columns: dict[str, Any] = {name: arrays.get(name, np.full(count, np.nan)) for name in self.kinds}
        status, regime = np.full(count, INVALID, dtype=object), np.full(count, "", dtype=object)
        # A new sweeper remembers no earlier rows, so the numbers do not depend on where or when a block is solved.
        sweeper = Sweeper(derived, "", {}, total)
        if len(valid):
            inputs = self.shown_fixed(derived) | {name: column[valid] for name, column in arrays.items()}
            chunk = sweeper.solve_checked(inputs, len(valid))
            status[valid], regime[valid] = chunk.status, chunk.regime
            for name in columns.keys() - arrays.keys():
                columns[name][valid] = chunk.values[name]
            unsolved = valid[chunk.status != "solved"]
            reasons[unsolved] = [REASONS[word] for word in status[unsolved]]
        return Solved(
            columns,
            status,
            regime,
            reasons,
            lambda row, seed: sweeper.verify(chunk, int(valid.searchsorted(row)), seed),
        )
