"""Refuse a short formula whose exact value would be enormous, before anything tries to compute it."""

import math
import re

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.evaluate import evaluate_arrays
from closedform.runtime.expressions.tree import Node

_ARITHMETIC = ("number", "+", "*", "/", "^", "neg")
_USUAL_EXPONENT = 30
_BRACKETS = re.compile(r"""[][()]|"[^"\n]*"|'[^'\n]*'""")


def check_brackets(text: str, place: str) -> None:
    if text.count("(") + text.count("[") <= limits.EXPRESSION_DEPTH:
        return
    depth = 0
    for mark in _BRACKETS.finditer(text):
        depth += (mark[0] in ("(", "[")) - (mark[0] in (")", "]"))
        if depth > limits.EXPRESSION_DEPTH:
            cause = f"the brackets nest more than {limits.EXPRESSION_DEPTH} levels deep"
            raise ModelError(place, cause, "Write it with fewer levels.")


def check_growth(node: Node, place: str) -> None:
    _digits(node, place)


def constant_exponent(power: Node) -> float | None:
    """Its size, if it is plain arithmetic on numbers."""
    exponent = power.args[1]
    if any(part.op not in _ARITHMETIC for part in exponent.walk()):
        return None
    return None if math.isnan(size := abs(float(evaluate_arrays(exponent, {})))) else size


def _digits(node: Node, place: str) -> tuple[float, float]:
    """The digits and names as written, and how many more there are once the powers are multiplied out."""
    if node.op == "number":
        digits, _, exponent = node.text.lower().partition("e")
        return len(digits), max(abs(int(exponent or 0)) - _USUAL_EXPONENT, 0)
    parts = [_digits(arg, place) for arg in node.args] or [(1, 0)]
    written, added = (sum(column) for column in zip(*parts, strict=True))
    if node.op == "^" and (size := constant_exponent(node)):
        added += sum(parts[0]) * max(size - 1, 0)
    if added > limits.POWER_DIGITS:
        cause = f"{excerpt(str(node))} is too large: its powers multiply out to over {limits.POWER_DIGITS:,} digits"
        raise ModelError(place, cause, "Use smaller powers, or write x^y as exp(y*log(x)).")
    return written, added
