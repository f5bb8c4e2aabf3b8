"""Numbers beyond double precision: Fractions while a result is exact, and mpmath numbers after that."""

import math
from collections.abc import Mapping
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import mpmath

from closedform.runtime import limits
from closedform.runtime.expressions.evaluate import ARRAY_OPERATIONS, operation_name
from closedform.runtime.expressions.tree import Node

_FUNCTIONS = {"^": mpmath.power, "sqrt": mpmath.sqrt, "exp": mpmath.exp, "log": mpmath.log}
_CHOICES: dict[str, Any] = {
    "min": min,
    "max": max,
    "pos": lambda x: max(x, 0 * x),
    "floor": lambda x: Fraction(math.floor(x)),
}


def is_exact(number: Any) -> bool:
    return isinstance(number, Fraction | int)


def to_mpf(number: Any) -> Any:
    """At the working precision."""
    return mpmath.mpf(number.numerator) / number.denominator if is_exact(number) else mpmath.mpf(number)


def to_fraction(number: Any) -> Fraction:
    if is_exact(number) or isinstance(number, float):
        return Fraction(number)
    sign, mantissa, exponent, _ = number._mpf_
    return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)


def to_decimal(number: Any, digits: int) -> Decimal:
    if not is_exact(number) and not mpmath.isfinite(number):
        return Decimal(float(number))
    exact = to_fraction(number)
    return Context(digits, Emin=-(10**9), Emax=10**9).divide(Decimal(exact.numerator), Decimal(exact.denominator))


def evaluate_precisely(node: Node, values: Mapping[str, Any]) -> Any:
    """A formula of plain numbers, at the working precision. Raises ArithmeticError where it is undefined."""
    name = operation_name(node)
    if node.op in ("number", "name"):
        value = Fraction(node.text) if node.op == "number" else values[node.text]
        return Fraction(value) if isinstance(value, int) else value
    if name == "if":
        return evaluate_precisely(node.args[1 if evaluate_precisely(node.args[0], values) else 2], values)
    if name in ("and", "or"):
        return (all if name == "and" else any)(evaluate_precisely(arg, values) for arg in node.args)
    if name == "implies":
        return not evaluate_precisely(node.args[0], values) or evaluate_precisely(node.args[1], values)
    args = [evaluate_precisely(arg, values) for arg in node.args]
    if name == "not":
        return not args[0]
    if all(map(is_exact, args)) and name == "^" and args[1].denominator == 1 and abs(args[1]) <= limits.POWER:
        return args[0] ** int(args[1])
    if name in _FUNCTIONS or not all(map(is_exact, args)):
        args = list(map(to_mpf, args))
    value = (_FUNCTIONS.get(name) or _CHOICES.get(name) or ARRAY_OPERATIONS[name])(*args)
    if name in _FUNCTIONS and not (isinstance(value, mpmath.mpf) and mpmath.isfinite(value)):
        raise ArithmeticError
    return value
