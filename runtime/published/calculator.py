"""Compute the figure of a cell from the engine's solutions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.constants import constant_value
from closedform.runtime.expressions.evaluate import ARRAY_OPERATIONS, operation_name
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.inputs import checked_point
from closedform.runtime.published.formulas import STATISTICS
from closedform.runtime.published.grid import grid_optimum
from closedform.runtime.published.publication import Case, Cell
from closedform.runtime.results import Result
from closedform.runtime.solving import solve_point
from closedform.runtime.structured.derived import Structured, as_number
from closedform.runtime.structured.lists import flattened, stem

Figure = float | str  # a number, or a word that says why there is none
IDLE = "idle"


class _NoNumber(Exception):
    """Carries the word."""


@dataclass
class Calculator:
    """Solves each distinct case once. With `is_changed`, a case outside the assumptions is no error."""

    derived: Derived | Structured
    place: str
    is_changed: bool
    _results: dict[Any, Result] = field(default_factory=dict)

    def figure(self, cell: Cell, *, on_grid: bool) -> Figure:
        if cell.formula is None:
            return "none"
        case, *over = (one if on_grid else replace(one, grid={}) for one in (cell.case, *cell.over))
        try:
            with np.errstate(all="ignore"):
                value = float(self._evaluate(cell.formula, case, over))
        except _NoNumber as reason:
            return str(reason)
        return value if math.isfinite(value) else "undefined"

    def _evaluate(self, node: Node, case: Case, over: Sequence[Case]) -> Any:
        if node.op == "number":
            return np.float64(node.text)
        if node.op == "name":
            return np.float64(self._named(node.text, case))
        operation = operation_name(node)
        if operation in STATISTICS:
            columns = (np.array([self._evaluate(arg, one, over) for one in over]) for arg in node.args)
            return _statistic(operation, *columns)
        if operation == "and":  # an earlier test may guard a value that does not always exist
            return all(self._evaluate(arg, case, over) for arg in node.args)
        if operation in ("base", "change"):
            base = self._evaluate(node.args[0], replace(case, settings=case.settings | case.baseline), over)
            return base if operation == "base" else 100 * (self._evaluate(node.args[0], case, over) - base) / base
        return ARRAY_OPERATIONS[operation](*(self._evaluate(arg, case, over) for arg in node.args))

    def _named(self, name: str, case: Case) -> float:
        result = self._solve(case.settings, case.grid)
        if name in (parameters := flattened(result.parameters)):
            return float(as_number(parameters[name]))
        if result.status != "solved":
            raise _NoNumber(result.status)
        if stem(name) in result.undetermined:
            raise _NoNumber(IDLE)
        if not all(math.isclose(other[name], result.solutions[0][name]) for other in result.solutions):
            raise _NoNumber("several")
        if name not in (values := flattened(result.values)):
            raise _NoNumber("undefined")
        return float(as_number(values[name]))

    def _solve(self, settings: Mapping[str, Node], grid: Mapping[str, float]) -> Result:
        key = frozenset(settings.items()), frozenset(grid.items())
        if key in self._results:
            return self._results[key]
        if not grid or isinstance(self.derived, Structured):
            result = self._solved(settings)
        elif (result := self._solve(settings, {})).status == "solved":
            values = grid_optimum(self.derived, result, grid)
            result = replace(result, values=values, solutions=[]) if values else replace(result, status="infeasible")
        self._results[key] = result
        return result

    def _solved(self, settings: Mapping[str, Node]) -> Result:
        """A setting that is a formula sees the other settings that are plain numbers, and else the defaults."""
        derived = self.derived
        known = _defaults(derived) | {name: node for name, node in settings.items() if not node.names()}
        values = {
            name: node.text if node.op == "string" else constant_value(node.substitute(known), f"{self.place}, {name}")
            for name, node in settings.items()
        }
        try:
            if isinstance(derived, Structured):
                return derived.solve(self.place, values, None, verify=False)
            return solve_point(derived, self.place, checked_point(derived.primitives, self.place, values))
        except ModelError:
            if self.is_changed:
                raise _NoNumber("excluded") from None
            raise


def _defaults(derived: Derived | Structured) -> dict[str, Node]:
    if isinstance(derived, Derived):
        return {name: default for name, default in derived.primitives.parameters.items() if default}
    plain = ((name, one) for name, one in derived.primitives.parameters.items() if one.is_numeric and not one.over)
    return {name: parse(one.default, name) for name, one in plain if one.default}


def _statistic(name: str, first: Any, second: Any = None) -> Any:
    match name:
        case "first":
            return second[np.argmax(first)] if first.any() else np.nan
        case "at_highest":
            return second[np.argmax(first)] if np.isfinite(first).all() else np.nan
    return {"mean": first.mean, "highest": first.max, "lowest": first.min, "count": first.sum}[name]()
