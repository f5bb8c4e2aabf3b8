"""Evaluate an expression that has no random part: exactly for one point, or in floats for arrays."""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from closedform.runtime import limits
from closedform.runtime.expressions.tree import RELATIONS, Node

Number = Fraction | float

ARRAY_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: reduce(operator.mul, factors),
    "/": operator.truediv,
    "^": np.power,
    "neg": operator.neg,
    **RELATIONS,
    "and": lambda *tests: reduce(np.logical_and, tests),
    "or": lambda *tests: reduce(np.logical_or, tests),
    "not": np.logical_not,
    "implies": lambda premise, conclusion: np.logical_or(np.logical_not(premise), conclusion),
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    "pos": lambda x: np.maximum(x, 0.0),
    "abs": abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "if": np.where,
    "floor": np.floor,
}


def operation_name(node: Node) -> str:
    return node.text if node.op == "call" else node.op


def evaluate_arrays(node: Node, values: Mapping[str, Any]) -> Any:
    """The value in float64, broadcast over `values`. It is NaN or infinite where it is undefined."""
    if node.op == "number":
        return np.float64(node.text)
    if node.op == "name":
        return np.asarray(values[node.text], dtype=float)
    with np.errstate(all="ignore"):
        return ARRAY_OPERATIONS[operation_name(node)](*(evaluate_arrays(arg, values) for arg in node.args))


def evaluate_exactly(node: Node, values: Mapping[str, Number]) -> Any:
    """A Fraction, a truth value, or a float once a step is irrational. Raises ArithmeticError if undefined."""
    name = operation_name(node)
    if node.op == "number":
        return Fraction(node.text)
    if node.op == "name":
        return values[node.text]
    # These skip their dead operands, which may be undefined.
    if name == "if":
        return evaluate_exactly(node.args[1 if evaluate_exactly(node.args[0], values) else 2], values)
    if name in ("and", "or"):
        return (all if name == "and" else any)(evaluate_exactly(arg, values) for arg in node.args)
    if name == "implies":
        return not evaluate_exactly(node.args[0], values) or evaluate_exactly(node.args[1], values)

    args = [evaluate_exactly(arg, values) for arg in node.args]
    if name in ("min", "max", "pos"):
        return min(args) if name == "min" else max(args if name == "max" else [*args, Fraction(0)])
    if name == "floor":
        return Fraction(math.floor(args[0]))
    if name == "^" and _is_small_whole_power(*args):
        return args[0] ** int(args[1])
    if name in ("^", "sqrt", "exp", "log"):
        with np.errstate(all="raise", under="ignore"):
            return float(ARRAY_OPERATIONS[name](*map(float, args)))
    return ARRAY_OPERATIONS[name](*args)


def _is_small_whole_power(base: Number, exponent: Number) -> bool:
    if not isinstance(base, Fraction) or not isinstance(exponent, Fraction) or exponent.denominator != 1:
        return False
    bits = base.numerator.bit_length() + base.denominator.bit_length()
    return abs(exponent) <= limits.POWER and bits * abs(exponent) <= 100_000
