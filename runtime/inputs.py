"""Check what a user sets, and complete it with the defaults."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.constants import constant_value, to_number
from closedform.runtime.expressions.evaluate import Number, evaluate_arrays, evaluate_exactly
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Primitives


def check_names(model: Primitives, place: str, names: Iterable[str]) -> None:
    settable = [*model.parameters, *model.decisions]
    for name in names:
        if name in model.random:
            raise ModelError(
                place, f"'{name}' is random and cannot be set", f'Change its law: --assume "{name} ~ ...".'
            )
        if name in model.formulas:
            raise ModelError(
                place, f"'{name}' is computed and cannot be set", "Set a parameter or a decision that it uses."
            )
        if name not in settable:
            cause = f"there is no parameter or decision '{excerpt(str(name))}'"
            raise ModelError(place, cause, suggest(str(name), settable))


def require_values(place: str, missing: Sequence[str]) -> None:
    if missing:
        remedy = f"Give one in the file, or with --set {missing[0]}=VALUE."
        raise ModelError(place, f"no value for {', '.join(missing)}", remedy)


def with_defaults(model: Primitives, place: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """All parameters in order, then the held decisions."""
    check_names(model, place, settings)
    require_values(
        place, [name for name, default in model.defaults.items() if default is None and name not in settings]
    )
    defaults = {name: default and constant_value(default, place) for name, default in model.parameters.items()}
    return defaults | dict(settings)


def checked_point(model: Primitives, place: str, settings: Mapping[str, Any]) -> dict[str, float]:
    """The assumptions are tested in exact arithmetic, so 0.1 + 0.2 <= 0.3 holds."""
    values = with_defaults(model, place, settings)
    exact = {name: to_number(value, f"{place}, {name}") for name, value in values.items()}
    require_domain(model, place, exact)
    return {name: float(value) for name, value in exact.items()}


def require_domain(model: Primitives, place: str, values: Mapping[str, Number]) -> None:
    """An assumption on a name that has no value is left out."""
    for requirement in model.requirements:
        if values.keys() >= set(requirement.condition.names()) and not holds_exactly(requirement.condition, values):
            shown = ", ".join(f"{name} = {float(values[name]):.12g}" for name in requirement.condition.names())
            cause = f"{shown} breaks {requirement.origin}" if shown else f"nothing satisfies {requirement.origin}"
            raise ModelError(place, cause, "Choose values that satisfy it, or change the model file.")


def holds_exactly(condition: Node, values: Mapping[str, Number]) -> bool:
    try:
        if condition.op == "==":
            left, right = (evaluate_exactly(side, values) for side in condition.args)
            # 1/3 typed as a float, or a square root, cannot be exactly equal.
            return bool(abs(left - right) <= Fraction(1, 10**14) * (abs(left) + abs(right)))
        return bool(evaluate_exactly(condition, values))
    except ArithmeticError:
        return False


def check_columns(model: Primitives, place: str, columns: Mapping[str, Any], first_row: int) -> None:
    """Refuse the first row outside the domain. Floats decide, except for the rows that they reject."""
    doubtful = np.zeros(max(map(np.size, columns.values()), default=1), dtype=bool)
    for column in columns.values():
        doubtful |= ~np.isfinite(column)
    for requirement in model.requirements:
        condition = requirement.condition
        holds = evaluate_arrays(condition, columns)
        if condition.op in ("<=", ">=", "==") and not holds.all():
            left, right = (evaluate_arrays(side, columns) for side in condition.args)
            holds = holds | np.isclose(left, right, rtol=1e-15, atol=0)
        doubtful |= ~holds
        for risky in (part for part in condition.walk() if part.op in ("/", "^") or part.text == "log"):
            doubtful |= ~np.isfinite(evaluate_arrays(risky, columns))  # 1/0 > 0 holds in floats
    for row in np.flatnonzero(doubtful):
        point = {name: float(column[row] if np.ndim(column) else column) for name, column in columns.items()}
        checked_point(model, f"{place}, point {first_row + row + 1}", point)
