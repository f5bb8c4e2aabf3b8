"""The roots of a function of one variable."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from flint import arb, ctx

from closedform.runtime.digits.balls import blurred, is_nil, rounding


def _between(function: Callable[[arb], arb], lo: arb, hi: arb, is_rising: bool) -> arb:
    """The secant method, with a bisection wherever it leaves the bracket."""
    old, new = (lo, function(lo)), (hi, function(hi))
    for attempt in range(ctx.prec + 100):
        slope = ((new[1] - old[1]) / (new[0] - old[0])).mid()
        x = (new[0] - new[1] / slope).mid()
        if not lo <= x <= hi or attempt > 60:
            x = ((lo + hi) / 2).mid()
        old, new = new, (x, function(x))
        if is_nil(new[1]) and slope.is_finite() and not slope.is_zero():
            return blurred(x, 4 * new[1] / slope)
        if not abs(x - old[0]) > 4 * rounding() * abs(x) and attempt:
            return blurred(x, 8 * rounding() * x)
        lo, hi = (lo, x) if (new[1] > 0) == is_rising else (x, hi)
    return lo.union(hi)


def roots_on(function: Callable[[arb], arb], grid: Sequence[arb]) -> list[arb]:
    """One for each change of sign between neighbours."""
    samples = [(x, value) for x in grid if (value := function(x)) > 0 or value < 0]
    return [
        _between(function, lo, hi, bool(above > 0))
        for (lo, below), (hi, above) in pairwise(samples)
        if (below > 0) != (above > 0)
    ]
