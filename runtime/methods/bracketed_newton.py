"""Newton's method inside a bracket, and quadrature, written once for floats and for mpmath numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import mpmath
from flint import arb, ctx
from numpy.polynomial.legendre import leggauss

_MOST_STEPS, _FARTHEST, _FINEST_LEVEL = 3000, 1e200, 10


class NoConvergence(ArithmeticError):
    """An iteration met an undefined value, or ran out of steps."""


@dataclass(frozen=True)
class Numerics:
    """In floats, or to `digits` at a working precision that the caller has set well above that."""

    digits: int | None = None

    @cached_property
    def settled(self) -> Any:
        """A relative Newton step below this leaves an error near its square."""
        return 1e-10 if self.digits is None else mpmath.mpf(10) ** -(0.65 * self.digits + 8)

    @cached_property
    def rounding(self) -> Any:
        return 4e-16 if self.digits is None else mpmath.mpf(10) ** -(self.digits + 12)

    def real(self, number: Any) -> Any:
        return float(number) if self.digits is None else mpmath.mpf(number)

    def falling_root(self, function: Callable[[Any], tuple[Any, ...]], lo: Any, hi: Any, start: Any = None) -> Any:
        """Where the value passes from positive to negative, for `0 <= lo < hi`. The ends need not be defined.

        `function` gives the value and its slope. A slope of None asks for a secant, and one that is not negative for
        bisection. `hi` may be infinite, and so is the result if the value stays positive.
        """
        lo, hi = self.real(lo), self.real(hi)
        x = start if start is not None and lo < start <= hi and start < math.inf else _between(lo, hi)
        strides, before = [math.inf, math.inf], None
        for _ in range(_MOST_STEPS):
            value, slope, *_ = function(x)
            if value != value:
                raise NoConvergence
            if value == 0:
                return x
            if slope is None:
                slope = (value - before[1]) / (x - before[0]) if before else 0
            lo, hi, before = (x, hi, (x, value)) if value > 0 else (lo, x, (x, value))
            step = -value / slope if -math.inf < slope < 0 else math.inf
            if abs(step) <= self.settled * x:
                return x + step
            if hi - lo <= self.rounding * x:
                return x
            if lo > _FARTHEST or hi < 1 / _FARTHEST:
                return self.real(math.inf if lo > 1 else 0)
            after = x + step if lo < x + step < hi and abs(step) < 0.6 * strides[-2] else _between(lo, hi)
            strides.append(abs(after - x))
            x = after
        raise NoConvergence

    def integral(self, function: Callable[[Any], Any], lo: Any, hi: Any, size: Any, *, is_smooth: bool = False) -> Any:
        """Of a function of about this `size`. Unless it `is_smooth`, it may be singular at the ends."""
        if lo == hi or not size:
            return 0
        working = mpmath.mp.prec

        def scaled(share: Any) -> Any:
            with mpmath.workprec(working):
                return self.real(function(lo + (hi - lo) * share) / size)

        total = self._gauss(scaled) if is_smooth else None
        if total is None:
            context = mpmath.fp if self.digits is None else mpmath.mp
            # Near a singularity mpmath's estimate of its error is too low, so it aims well beyond the digits.
            with mpmath.workdps((self.digits or 15) + 9):
                total, error = context.quad(scaled, [0, 1], error=True, maxdegree=_FINEST_LEVEL)
            if not error <= mpmath.mpf(10) ** -(self.digits or 11):
                raise NoConvergence
        return total * size * (hi - lo)

    def _gauss(self, function: Callable[[Any], Any]) -> Any:
        """On [0, 1], with ever more nodes. None if that does not settle. The error squares as their number doubles."""
        before = math.inf
        for count in (8, 16, 32, 64, 128, 256):
            total = sum(weight * function(node) for node, weight in _legendre(count, self.digits and mpmath.mp.prec))
            if abs(total - before) <= self.settled * 100:
                return total
            before = total
        return None


@cache
def _legendre(count: int, bits: int | None) -> list[tuple[Any, Any]]:
    """mpmath's own rule never ends in floats, and is slow to set up beyond them."""
    if bits is None:
        return [((1 + node) / 2, weight / 2) for node, weight in zip(*leggauss(count), strict=True)]
    with ctx.workprec(bits):
        pairs = (arb.legendre_p_root(count, index, weight=True) for index in range(count))
        return [((1 + mpmath.mpf(node.mid())) / 2, mpmath.mpf(weight.mid()) / 2) for node, weight in pairs]


def _between(lo: Any, hi: Any) -> Any:
    """A bracket that spans many powers of ten is halved in the exponent."""
    if hi == math.inf:
        return 8 * lo + 1
    return (lo * hi) ** 0.5 if 0 < 100 * lo < hi else (lo + hi) / 2
