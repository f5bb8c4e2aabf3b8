"""Which rows of a plain model's sweep lie outside its assumptions, and why."""

from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from closedform.runtime.expressions.evaluate import Number, evaluate_arrays
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.inputs import holds_exactly
from closedform.runtime.primitives import Primitives
from closedform.runtime.special import Vector

_ROUNDING = 1e-12


def mark_outside(model: Primitives, fixed: Mapping[str, Number], varied: Mapping[str, Vector], reasons: Vector) -> None:
    """Give a reason to each such row that has none. The verdict is that of `solve`, which works exactly."""
    floats: dict[str, Any] = {name: float(value) for name, value in fixed.items()} | dict(varied)
    inside = reasons == ""
    for name, column in varied.items():
        reasons[inside & ~np.isfinite(column)] = f"{name} is not a finite number"
        inside &= np.isfinite(column)
    for requirement in model.requirements:
        condition = requirement.condition
        if not (names := [name for name in condition.names() if name in varied]):
            continue
        holds = np.array(evaluate_arrays(condition, floats))
        if len(rows := np.flatnonzero(inside & _is_doubtful(condition, floats, fixed))):
            points, index = np.unique([varied[name][rows] for name in names], axis=1, return_inverse=True)
            exact = (dict(zip(names, map(_decimal, point), strict=True)) for point in points.T.tolist())
            holds[rows] = np.array([holds_exactly(condition, {**fixed, **point}) for point in exact])[index.ravel()]
        reasons[inside & ~holds] = f"breaks {requirement.origin}"
        inside &= holds


def _decimal(value: float) -> Fraction:
    return Fraction(repr(value))


def _is_doubtful(condition: Node, floats: Mapping[str, Any], fixed: Mapping[str, Number]) -> Any:
    """Where rounding or an undefined step could decide one of its comparisons."""

    def is_plain(side: Node) -> bool:
        value = fixed.get(side.text) if side.op == "name" else Fraction(side.text) if side.op == "number" else None
        return not side.args and (value is None or value == _decimal(float(value)))

    doubt: Any = False
    for test in (part for part in condition.walk() if part.op in COMPARISONS):
        if test.op == "==" or not all(map(is_plain, test.args)):  # short decimals compare as their floats do
            left, right = (evaluate_arrays(side, floats) for side in test.args)
            steps = (abs(evaluate_arrays(part, floats)) for part in test.walk() if not part.is_condition)
            with np.errstate(all="ignore"):
                doubt = doubt | ~(abs(left - right) > _ROUNDING * reduce(np.maximum, steps))
    return doubt
