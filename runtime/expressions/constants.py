"""Numbers as users give them: Python numbers, decimals and constant expressions."""

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real

import numpy as np

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.evaluate import Number, evaluate_exactly
from closedform.runtime.expressions.functions import check_types
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node

_REMEDY = "Give a finite number, or a constant expression such as 0.1/8760."


def constant_value(node: Node, place: str) -> Number:
    shown = excerpt(str(node))
    if node.names() or any(part.op in ("E", "P") for part in node.walk()):
        remedy = _REMEDY + (" A formula of other names belongs under [define]." if node.args else "")
        raise ModelError(place, f"{shown} is not a finite number", remedy)
    check_types(node, False, place)
    try:
        value = evaluate_exactly(node, {})
        if math.isfinite(value):
            return value
    except ArithmeticError:
        pass
    raise ModelError(place, f"{shown} is undefined or too large", _REMEDY)


def to_number(value: object, place: str) -> Number:
    """A float counts as the decimal that prints it, so 0.1 is 1/10."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
        raise ModelError(place, f"{excerpt(repr(value))} is not a number", _REMEDY)
    if isinstance(value, Rational):
        if abs(int(value.numerator)) >= 10**308 * int(value.denominator):
            raise ModelError(place, "the number is too large", _REMEDY)
        return Fraction(int(value.numerator), int(value.denominator))
    return constant_value(parse(str(value), place), place)
