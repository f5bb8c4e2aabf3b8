"""Statements in floats, for many points at once. What is found here is only a suspect."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

import numpy as np

from closedform.derivations.proof.search.evaluation import PLAIN, Estimate, Number, Outside, Site, Undefined
from closedform.runtime.derived import Derived
from closedform.runtime.direct.arithmetic import CannotCheckError, rounded
from closedform.runtime.direct.formulas import Formulas
from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Primitives
from closedform.runtime.solving import solve_point
from closedform.runtime.sweeps.batch import Thresholds
from closedform.runtime.sweeps.sweeper import Sweeper

Point = dict[str, Fraction]
Found = TypeVar("Found")
Key = tuple[tuple[str, float], ...]
_SOLVE_ERROR = 1e-11
_OPERATIONS: dict[str, Callable[..., float]] = PLAIN | {
    "^": math.pow,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}


@dataclass
class _Pending(Exception):
    key: Key


class Floats:
    rounding, step, offsets = 4e-16, Fraction(1, 10_000), (-1, 1)

    def __init__(self, primitives: Primitives, derived: Callable[[], Derived]) -> None:
        self.primitives, self.derived = primitives, derived
        self._solved: dict[Key, list[dict[str, Estimate]]] = {}
        self._thorough: set[Key] = set()
        self._wants_all = False
        self._unfinished: list[Key] = []
        self._means: dict[tuple[Node, Key], Estimate] = {}

    def number(self, exact: Fraction) -> Estimate:
        return Estimate(float(exact), 0.0 if exact.denominator == 1 else self.rounding * abs(float(exact)))

    def operate(self, name: str, *args: Number) -> Number:
        if not math.isfinite(value := _OPERATIONS[name](*args)):
            raise OverflowError
        return value

    def solutions(self, inputs: Mapping[str, Number]) -> list[dict[str, Estimate]]:
        key = tuple(sorted(inputs.items()))
        if self._wants_all and key not in self._thorough:
            result = solve_point(self.derived(), "", dict(key))
            found = result.solutions or [result.values] if result.status == "solved" else []
            self._solved[key] = [_estimates(values) for values in found]
            self._thorough.add(key)
        if key not in self._solved:
            raise _Pending(key)
        return self._solved[key]

    def has_continuum(self, point: Point) -> bool:
        names = (*self.primitives.parameters, *self.primitives.decisions)
        try:
            result = solve_point(self.derived(), "", {name: float(point[name]) for name in names if name in point})
        except ModelError:  # the point is outside the assumptions
            return False
        return bool(result.undetermined)

    def expectation(self, node: Node, point: Mapping[str, Number]) -> Estimate:
        key = node, tuple(point.items())
        if key not in self._means:
            decisions = self.primitives.decisions
            formulas = Formulas(
                self.primitives, {name: value for name, value in point.items() if name not in decisions}
            )
            try:
                with np.errstate(all="ignore"):
                    found = formulas.at(
                        [formulas.term(node)], rounded(np.array([[point.get(name, 0.0) for name in decisions]]))
                    )
            except CannotCheckError:
                raise Outside from None
            value = float(found.value[0, 0])
            self._means[key] = Estimate(value, float(found.error[0, 0]) + _SOLVE_ERROR * abs(value))
        if not math.isfinite(self._means[key].value):
            raise Undefined(False)
        return self._means[key]

    def over(
        self,
        points: Sequence[Point],
        ask: Callable[[Site], Found],
        *,
        wants_all: bool = False,
        is_inside: bool = False,
        until: float = math.inf,
    ) -> list[Found | None]:
        """`ask` at each point, or None where that is outside the claim. The solves of all points are batched.

        With `wants_all`, each solve lists every solution, one point at a time. `is_inside` vouches for the assumptions.
        Once the monotonic clock passes `until`, points that need a slow solve are skipped.
        """
        if len(self._solved) + len(self._means) > 200_000:
            self._solved, self._means, self._thorough = {}, {}, set()
        found: list[Found | None] = [None] * len(points)
        waiting, self._wants_all = list(range(len(points))), wants_all
        checked = set()
        while waiting:
            pending, rows, waiting = dict[Key, None](), waiting, []
            for row in rows:
                try:
                    site = Site(self, {name: self.number(value) for name, value in points[row].items()})
                    if not is_inside and row not in checked:
                        site.require_domain()
                        checked.add(row)
                    found[row] = ask(site)
                except _Pending as missing:
                    pending[missing.key] = None
                    waiting.append(row)
                except (Outside, Undefined, OverflowError):
                    pass
            groups = defaultdict(list)
            for key in pending:
                groups[tuple(name for name, _ in key)].append(key)
            for keys in groups.values():
                self._solve(keys, until)
        while self._unfinished:
            del self._solved[self._unfinished.pop()]
        return found

    def _solve(self, keys: list[Key], until: float) -> None:
        columns = {name: np.array([key[place][1] for key in keys]) for place, (name, _) in enumerate(keys[0])}
        derived = self.derived()
        try:
            chunk = Sweeper(derived, "", {}, len(keys), Thresholds(math.inf, math.inf, math.inf, until)).solve(
                columns, 0
            )
        except ModelError:  # rounding put a point outside the assumptions
            for key in keys:
                self._solve([key], until) if keys[1:] else self._solved.setdefault(key, [])
            return
        for row, key in enumerate(keys):
            values = {name: float(column[row]) for name, column in chunk.values.items()}
            self._solved[key] = [_estimates(values)] if chunk.status[row] == "solved" else []
            if chunk.status[row] == "failed" and time.monotonic() > until:
                self._unfinished.append(key)


def _estimates(values: Mapping[str, float]) -> dict[str, Estimate]:
    return {name: Estimate(value, _SOLVE_ERROR * abs(value)) for name, value in values.items()}
