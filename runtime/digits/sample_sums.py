"""The expectation over a sample at high precision, from the sample alone."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
from flint import arb, fmpq_poly

from closedform.runtime.digits.balls import NAN, ZERO, from_number
from closedform.runtime.samples import Sample

_BESIDE = 2  # this many values on each side of a cut are taken singly, as floats place it only roughly


def sample_mean(sample: Sample, function: Callable[[arb], arb], cuts: Sequence[arb], degree: int | None) -> arb:
    """`function` is a polynomial of this degree between the cuts, or anything at all if the degree is None."""
    count = len(sample.floats)
    ends = {0, count}
    for cut in (cut for cut in cuts if cut.is_finite()):
        reach = 2 * float(cut.rad()) + 1e-15 * abs(float(cut.mid()))
        first, last = np.searchsorted(sample.floats, [float(cut.mid()) - reach, float(cut.mid()) + reach])
        ends.update(range(max(first - _BESIDE, 0), min(last + _BESIDE, count) + 1))
    terms = (term for start, stop in pairwise(sorted(ends)) for term in _rule(sample, start, stop, degree))
    return sum((from_number(weight) * function(from_number(sample.value(index))) for index, weight in terms), ZERO)


def _rule(sample: Sample, start: int, stop: int, degree: int | None) -> Iterator[tuple[int, Fraction]]:
    if degree is None or stop - start <= degree + 1:
        return ((index, Fraction(sample.counts[index], sample.size)) for index in range(start, stop))
    return iter(_interpolating_rule(sample, start, stop, degree))


@lru_cache(maxsize=1024)
def _interpolating_rule(sample: Sample, start: int, stop: int, degree: int) -> list[tuple[int, Fraction]]:
    """A few of the values, each weighted by the sum of its Lagrange polynomial over all of them."""
    chosen = [start + (stop - 1 - start) * place // max(degree, 1) for place in range(degree + 1)]
    sums = [_running(sample, power)[stop] - _running(sample, power)[start] for power in range(degree + 1)]
    rule = []
    for index in chosen:
        others = (fmpq_poly([-sample.units[other], 1]) for other in chosen if other != index)
        shape = prod(others, start=fmpq_poly([1]))
        weight = sum(term * total for term, total in zip(shape.coeffs(), sums, strict=True)) / shape(
            sample.units[index]
        )
        rule.append((index, Fraction(int(weight.p), int(weight.q) * sample.size)))
    return rule


@lru_cache(maxsize=32)
def _running(sample: Sample, power: int) -> Any:
    return np.concatenate([[0], np.cumsum(sample.counts * sample.units**power)])


def sample_wave(sample: Sample, x: arb) -> arb:
    """A continuous zigzag that is zero at the sample's values, and only there."""
    if not x.is_finite():
        return NAN
    near = int(np.searchsorted(sample.floats, float(x.mid())))
    indices = range(max(near - _BESIDE, 0), min(near + _BESIDE, len(sample.floats)))
    offsets = ((x - from_number(sample.value(index))) * (-1) ** index for index in indices)
    return min(offsets, key=lambda offset: abs(offset).mid())
