"""The remainder of a binomial series, for the numbers of every dialect."""

from fractions import Fraction
from typing import Any

_TERMS = 36  # enough for float64 while d^2*(n^2 + 1) <= 1/16


def power_tail(d: Any, n: Any, k: int) -> Any:
    """What is left of `(1 + d)^n` after k terms of its series, over `d^k`. In floats, d and n*d must be small."""
    if isinstance(d, Fraction):
        return _by_subtraction(d, Fraction(n), k)
    if hasattr(d, "_mpf_"):
        context = d.context
        with context.extraprec(10 + k * max(0, -context.mag(d)) if d else 0):
            return _by_subtraction(d, context.mpf(n), k)
    total = 1.0
    for j in range(k + _TERMS, k, -1):
        total = 1 + total * d * (n - j + 1) / j
    return total * _choose(n, k)


def _by_subtraction(d: Any, n: Any, k: int) -> Any:
    if d == 0:
        return _choose(n, k)
    return ((1 + d) ** n - sum(_choose(n, j) * d**j for j in range(k))) / d**k


def _choose(n: Any, k: int) -> Any:
    ways = 1
    for j in range(k):
        ways = ways * (n - j) / (j + 1)
    return ways
