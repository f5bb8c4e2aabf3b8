"""A local optimum, and the piece of a problem that it was found on."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from closedform.runtime.search.climb import climb
from closedform.runtime.search.explore import MOST_RESULTS, explore
from closedform.runtime.search.state import (
    CLOSED,
    EMPTY,
    EQUAL,
    OPEN,
    Derivatives,
    State,
    Task,
    evaluate,
    new_state,
    row_size,
)
from closedform.runtime.search.steps import project
from closedform.runtime.special import Vector
from closedform.runtime.special.ladders import Ladder, ladder_of_step
from closedform.runtime.store import PieceRecord, RegimeRecord

ROW_KINDS = {">=": CLOSED, "==": EQUAL, ">": OPEN}
_SHARE = re.compile(r"\btail\(0, .*Empirical\(")


def row_kinds(record: PieceRecord) -> Vector:
    return np.array([ROW_KINDS[row.relation] for row in record.rows], dtype=np.int64)


@dataclass(frozen=True)
class PieceView:
    """One piece at given parameters, with some variables perhaps held."""

    derivatives: Derivatives
    record: PieceRecord
    index: int
    given: Vector
    start: Vector  # holds the values of held variables
    free: Vector
    concave: bool
    span: Vector
    first_step: int  # where the whole numbers of the steps begin in `given`

    @cached_property
    def task(self) -> Task:
        inset = np.zeros(len(self.record.rows))
        for j, row in enumerate(self.record.rows if self.record.steps else ()):
            # A sample's share can equal its bound, as 19/20 does 0.95. Rounding must not decide that.
            if row.role == "constraint" and _SHARE.search(row.slack):
                inset[j] = {">=": -1e-15, ">": 1e-15}.get(row.relation, 0.0)
        return Task(self.index, self.given, self.free, row_kinds(self.record), inset)

    @cached_property
    def ladders(self) -> list[Ladder | None]:
        return list(map(ladder_of_step, self.record.steps))

    def at(self, point: Vector, prices: Vector | None = None) -> tuple[float, State]:
        state = new_state(self.task)
        state.point[:] = point
        state.prices[:] = 0.0 if prices is None else prices
        return float(evaluate(self.derivatives, self.task, state)), state

    def holds(self, state: State, tolerance: float) -> Vector:
        """Which rows hold."""
        margins = tolerance * np.array([row_size(state, j) for j in range(len(state.slack))])
        kinds, slack = self.task.kinds, state.slack
        return np.where(kinds == OPEN, slack > 0, np.where(kinds == EQUAL, -abs(slack), slack) >= -margins)

    def nearest_feasible(self, point: Vector) -> State | None:
        state = new_state(self.task)
        state.point[:] = point
        return state if project(self.derivatives, self.task, state, 100) else None

    def climb_from(self, point: Vector) -> list["Candidate"]:
        state = self.nearest_feasible(point)
        if state is None:
            return []
        outcome, payoff = climb(self.derivatives, self.task, state)
        return [] if outcome == EMPTY else [Candidate(self, outcome, float(payoff), state.point, state.prices)]

    def explore(self) -> list["Candidate"]:
        n = len(self.free)
        results = np.zeros((MOST_RESULTS, 2 + n + len(self.record.rows)))
        count = explore(self.derivatives, self.task, self.start, self.concave, self.record.linear, self.span, results)
        return [Candidate(self, int(row[0]), float(row[1]), row[2 : 2 + n], row[2 + n :]) for row in results[:count]]

    def on_steps(self, numbers: Vector) -> "PieceView":
        given = self.given.copy()
        given[self.first_step : self.first_step + len(numbers)] = numbers
        return replace(self, given=given)

    def steps_at(self, point: Vector) -> Vector:
        """The number of the step that holds each level of the staircase."""
        count = len(self.record.steps)
        if not count:
            return np.zeros(0)
        return self.steps_of(self.on_steps(np.zeros(count)).at(point)[1].slack[-2 * count :: 2])

    def steps_of(self, levels: Vector) -> Vector:
        pairs = zip(self.ladders, levels, strict=True)
        return np.array([ladder.rank(level) if ladder else np.floor(level) for ladder, level in pairs])


@dataclass(frozen=True)
class Candidate:
    piece: PieceView
    outcome: int
    payoff: float
    point: Vector
    prices: Vector
    closed_form: RegimeRecord | None = None

    def is_near(self, other: "Candidate") -> bool:
        return bool(np.allclose(self.point, other.point, rtol=1e-6, atol=1e-14))
