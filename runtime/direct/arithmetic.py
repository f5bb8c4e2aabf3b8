"""Array arithmetic that carries a bound on its own error, so that no tolerance has to guess a scale.

An undefined value is NaN. A truth value is 1, 0 or NaN. Callers silence NumPy's warnings.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

ROUNDING = 1e-15  # the relative error of an input: a few ulps, which also pays for the operations on it
TIE = 8.0  # numbers that differ by less than this many error bounds count as equal


class CannotCheckError(Exception):
    """The model is beyond the direct check. The message says why."""


class Approx(NamedTuple):
    value: Any
    error: Any

    def take(self, index: Any) -> "Approx":
        """Some rows. A constant is the same in every row."""
        return Approx(*(part[index] if part.ndim else part for part in self))


def rounded(value: Any) -> Approx:
    return Approx(value, ROUNDING * np.abs(value))


def _multiply(a: Approx, b: Approx) -> Approx:
    return Approx(a.value * b.value, np.abs(a.value) * b.error + np.abs(b.value) * a.error)


def _divide(a: Approx, b: Approx) -> Approx:
    size = np.abs(b.value)
    value = np.where((size <= b.error) & (size < np.inf), np.nan, a.value / b.value)
    return Approx(value, (a.error + np.abs(value) * b.error) / size)


def _power(base: Approx, exponent: Approx) -> Approx:
    x, power = base.value, exponent.value
    whole = power == np.round(power)
    if not np.all(whole):
        x = np.where(~whole & (x < 0) & (x >= -TIE * base.error), 0.0, x)
    size = np.abs(x)
    value = np.where(((power < 0) & (size <= base.error)) | np.isnan(x + power), np.nan, x**power)
    # A difference, because the derivative is infinite at the zero of a root.
    error = np.abs((size + base.error) ** power - np.abs(value)) + ROUNDING * np.abs(value)
    if power.ndim:
        error = error + np.abs(value * np.log(np.where(size > 0, size, 1.0))) * exponent.error
    return Approx(value, error)


def _exp(a: Approx) -> Approx:
    value = np.exp(a.value)
    return Approx(value, value * (a.error + ROUNDING))


def _log(a: Approx) -> Approx:
    value = np.log(np.where(a.value > a.error, a.value, np.nan))
    return Approx(value, a.error / a.value + ROUNDING * np.abs(value))


def _min(a: Approx, b: Approx) -> Approx:
    value = np.minimum(a.value, b.value)
    return Approx(value, np.fmax(a.error - (a.value - value), b.error - (b.value - value)))


def _max(a: Approx, b: Approx) -> Approx:
    value = np.maximum(a.value, b.value)
    return Approx(value, np.fmax(a.error - (value - a.value), b.error - (value - b.value)))


def _if(test: Approx, a: Approx, b: Approx) -> Approx:
    holds = test.value == 1
    return Approx(np.where(holds, a.value, b.value) + 0 * test.value, np.where(holds, a.error, b.error))


def _truth(value: Any) -> Approx:
    return Approx(value, np.float64(0))


def _comparison(test: Callable[[Any, float], Any]) -> Callable[[Approx], Approx]:
    """A comparison with zero. A point within rounding of a jump is on the jump."""

    def compare(a: Approx) -> Approx:
        size = np.abs(a.value)
        snapped = np.where((size <= TIE * a.error) & (size < np.inf), 0.0, a.value)
        return _truth(np.where(np.isnan(snapped), np.nan, test(snapped, 0.0)))

    return compare


COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

OPERATIONS: dict[str, Callable[..., Approx]] = {
    "+": lambda a, b: Approx(a.value + b.value, a.error + b.error),
    "neg": lambda a: Approx(-a.value, a.error),
    "*": _multiply,
    "/": _divide,
    "^": _power,
    "exp": _exp,
    "log": _log,
    "min": _min,
    "max": _max,
    "abs": lambda a: Approx(np.abs(a.value), a.error),
    "if": _if,
    "not": lambda a: _truth(1 - a.value),
    # One operand may settle the matter although the other is undefined.
    "and": lambda a, b: _truth(np.where((a.value == 0) | (b.value == 0), 0.0, a.value * b.value)),
    "or": lambda a, b: _truth(np.where((a.value == 1) | (b.value == 1), 1.0, a.value + b.value)),
    **{name: _comparison(test) for name, test in COMPARISONS.items()},
}
