"""The roots of a function of one variable."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from flint import arb, ctx

from closedform.runtime.digits.balls import blurred, is_nil, rounding

Sample = tuple[arb, arb]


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


def _dip(function: Callable[[arb], arb], samples: Sequence[Sample]) -> list[Sample]:
    """A point of the other sign, if the function dips through zero and back between three samples."""
    left, middle, right = samples
    for _ in range(ctx.prec):
        depths = [(value / middle[1]).mid() for _, value in (left, right)]
        # Near a root the function is a parabola or a wedge, so at least one side is well above the middle.
        if not (depths[0] >= 1 and depths[1] >= 1 and max(depths) > 1.5):
            break
        halves = [((end[0] + middle[0]) / 2).mid() for end in (left, right)]
        inner = [(x, function(x)) for x in halves]
        if crossed := [sample for sample in inner if sample[1] * middle[1] < 0]:
            return crossed[:1]
        five = [left, inner[0], middle, inner[1], right]
        lowest = min((1, 2, 3), key=lambda k: abs(five[k][1].mid()))
        left, middle, right = five[lowest - 1 : lowest + 2]
    return []


def roots_on(function: Callable[[arb], arb], grid: Sequence[arb]) -> list[arb]:
    """One for each change of sign between neighbours, and two for each dip through zero."""
    samples = [(x, value) for x in sorted(grid) if (value := function(x)) > 0 or value < 0]
    samples += [found for k in range(len(samples) - 2) for found in _dip(function, samples[k : k + 3])]
    return [
        _between(function, lo, hi, bool(above > 0))
        for (lo, below), (hi, above) in pairwise(sorted(samples, key=lambda sample: sample[0]))
        if (below > 0) != (above > 0)
    ]
