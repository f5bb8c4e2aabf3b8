"""One player's problem: what it may choose, and what it gets once the later players have responded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from closedform.runtime.direct.arithmetic import ROUNDING, TIE, Approx, Array
from closedform.runtime.direct.formulas import Formulas
from closedform.runtime.direct.kinks import as_line, switch_of
from closedform.runtime.direct.projection import Box, moved, project
from closedform.runtime.direct.terms import Term, walk

_MOST_SWITCHES = 24


@dataclass(frozen=True)
class Constraint:
    text: str
    slack: Term  # positive inside
    is_equality: bool
    is_strict: bool

    def holds(self, slack: Approx, tolerance: Any) -> Array:
        if self.is_strict:
            return slack.value > TIE * slack.error
        return np.abs(slack.value) <= tolerance if self.is_equality else slack.value >= -tolerance


@dataclass(frozen=True)
class Outcomes:
    """Points and their payoffs in one array, so that they are indexed together. Infeasible ones pay -inf."""

    table: Array

    @classmethod
    def of(cls, points: Approx, payoff: Array, error: Array) -> "Outcomes":
        return cls(np.column_stack([*points, payoff, error]))

    def __getitem__(self, index: Any) -> "Outcomes":
        return Outcomes(self.table[index])

    @property
    def points(self) -> Approx:
        width = self.table.shape[-1] // 2 - 1
        return Approx(self.table[..., :width], self.table[..., width:-2])

    @property
    def payoff(self) -> Array:
        return self.table[..., -2]

    @property
    def error(self) -> Array:
        return self.table[..., -1]

    @property
    def score(self) -> Array:
        """The payoff that is certain. Searching on it keeps rounding noise from looking like a gain."""
        return self.payoff - self.error

    def best(self) -> "Outcomes":
        """The best of each row of a table with two dimensions."""
        return self[np.arange(len(self.table)), self.score.argmax(axis=1)]

    def or_better(self, other: "Outcomes") -> "Outcomes":
        return Outcomes(np.where((other.score > self.score)[..., None], other.table, self.table))


@dataclass(frozen=True)
class Problem:
    name: str
    formulas: Formulas
    choices: tuple[str, ...]
    payoff: Term  # to maximise
    constraints: Sequence[Constraint]
    typical: Array  # a size for each choice
    samples: int  # how many points a global search may try
    reach: float  # how far from zero it looks
    seed: int
    # Fills in the choices of the later players, or NaN where they have no equilibrium.
    respond: Callable[[Approx, "Problem"], Approx] | None = None
    responses: frozenset[str] = frozenset()

    @cached_property
    def columns(self) -> list[int]:
        return [self.formulas.columns[name] for name in self.choices]

    @cached_property
    def _bounds(self) -> dict[Constraint, tuple[int, tuple[Term, Term]]]:
        """The constraints that are straight in one choice and free of the rest."""
        found = {}
        for rule in self.constraints:
            names = rule.slack.decisions & {*self.choices, *self.responses}
            if len(names) == 1 and (name := min(names)) in self.choices:
                line = as_line(self.formulas.graph, rule.slack, name)
                if line:
                    found[rule] = (self.choices.index(name), line)
        return found

    @cached_property
    def couplings(self) -> list[Constraint]:
        """The constraints that a search meets by projection. One that needs a response is cheaper to reject."""
        rules = [rule for rule in self.constraints if rule not in self._bounds]
        own = [rule for rule in rules if rule.slack.decisions & {*self.choices, *self.responses}]
        return [rule for rule in own if rule.is_equality or not rule.slack.decisions & self.responses]

    @cached_property
    def switches(self) -> list[Term]:
        """Terms that are zero on the kinks, jumps and poles of the payoff, where a basin may be very narrow."""
        parts = walk([self.payoff], lambda term: True)
        found = dict.fromkeys(switch_of(self.formulas.graph, part) for part in parts)
        return [switch for switch in found if switch and switch.decisions & set(self.choices)][:_MOST_SWITCHES]

    def box(self, points: Approx) -> Box:
        low, high = (np.full((len(points.value), len(self.choices)), side * np.inf) for side in (-1, 1))
        lines = self.formulas.at([term for _, line in self._bounds.values() for term in line], points).value
        for index, (rule, (place, _)) in enumerate(self._bounds.items()):
            slope, edge = lines[:, 2 * index], 0.0 - lines[:, 2 * index + 1] / lines[:, 2 * index]
            if rule.is_strict:
                edge = edge + np.sign(slope) * (4 * TIE * ROUNDING * np.abs(edge) + 1e-100)
            both = (slope != 0) & rule.is_equality
            low[:, place] = np.fmax(low[:, place], np.where((slope > 0) | both, edge, -np.inf))
            high[:, place] = np.fmin(high[:, place], np.where((slope < 0) | both, edge, np.inf))
        return Box(self.columns, np.clip(-self.reach, low, high), np.clip(self.reach, low, high), self.typical)

    def onto(self, points: Approx, zeros: Sequence[Term] = (), wanted: Array | None = None) -> Approx:
        """Moves points onto the feasible set, and onto those of `zeros` that their row of `wanted` marks."""
        rules = self.couplings
        if not rules and not zeros:
            return points
        respond = self.respond if any(rule.slack.decisions & self.responses for rule in rules) else None

        def slack(at: Approx) -> Approx:
            return self.formulas.at([*(rule.slack for rule in rules), *zeros], respond(at, self) if respond else at)

        equal = np.tile(np.array([rule.is_equality for rule in rules], dtype=bool), (len(points.value), 1))
        least = np.array([2 * TIE * rule.is_strict for rule in rules] + [-np.inf] * len(zeros))
        return project(slack, points, self.box(points), equal if wanted is None else np.hstack([equal, wanted]), least)

    def _allows(self, points: Approx, rules: Sequence[Constraint]) -> Array:
        slack = self.formulas.at([rule.slack for rule in rules], points)
        allowed = np.ones(len(points.value), dtype=bool)
        for place, rule in enumerate(rules):
            found = slack.take((slice(None), place))
            allowed &= rule.holds(found, found.error) & np.isfinite(found.value)
        return allowed

    def outcomes(self, points: Approx) -> Outcomes:
        """What the player gets at each point, after projection onto its constraints and the others' responses."""
        points = self.onto(points)
        found = Outcomes.of(points, np.full(len(points.value), -np.inf), np.zeros(len(points.value)))
        late = [rule for rule in self.constraints if rule.slack.decisions & self.responses]
        allowed = self._allows(points, [rule for rule in self.constraints if rule not in late])
        rows = np.flatnonzero(allowed & np.isfinite(points.value).all(axis=1))
        points = points.take(rows)
        if self.respond and len(rows):
            points = self.respond(points, self)
        payoff, error = (part[:, 0] for part in self.formulas.at([self.payoff], points))
        valid = np.isfinite(payoff + error + points.value.sum(axis=1)) & self._allows(points, late)
        found.table[rows[valid]] = Outcomes.of(points, payoff, error).table[valid]
        return found

    def trying(self, points: Approx, columns: list[int], values: Array) -> Outcomes:
        """The outcomes of several trials at each point. `values` is indexed by point, trial and column."""
        count, trials = values.shape[:2]
        spread = points.take(np.repeat(np.arange(count), trials))
        table = self.outcomes(moved(spread, columns, values.reshape(-1, len(columns)))).table
        return Outcomes(table.reshape(count, trials, table.shape[1]))
