"""A sample as a ladder, on whose steps every tail is a polynomial.

Step `n` runs from edge `n` up to edge `n + 1`. The edges are the sample's values and zero, which is edge 0. Beyond
them the edges go on evenly, so that steps behave as the whole numbers of a floor do. A negative key mirrors the
sample, which turns `X >= z` into a step that is closed below, like the rest.
"""

from fractions import Fraction
from functools import lru_cache
from math import comb, factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from closedform.runtime.samples import sample_of


@lru_cache(maxsize=32)
def ladder_of(key: int) -> "Ladder":
    return Ladder(key)


def ladder_of_step(formula: str) -> "Ladder | None":
    """For a step as the store has it: `sample_rank(level, key)`, or a floor, which has no ladder."""
    return ladder_of(int(formula[:-1].rpartition(",")[2])) if formula.startswith("sample_rank(") else None


class Ladder:
    def __init__(self, key: int) -> None:
        sample, side = sample_of(abs(key)), 1 if key > 0 else -1
        units, counts, floats = side * sample.units[::side], sample.counts[::side], side * sample.floats[::side]
        self.zero = int(np.searchsorted(units, 0))
        if self.zero == len(units) or units[self.zero] != 0:
            units, counts, floats = (np.insert(column, self.zero, 0) for column in (units, counts, floats))
        self.key = key
        self.units, self.counts, self.edges = units, counts, floats + 0.0
        self.size, self.scale, self.last = sample.size, 10**sample.decimals, len(units) - 1
        self.weights = counts.astype(float) / self.size
        self.gap = Fraction(units[-1] - units[0], self.scale) or Fraction(1)
        # A level that was meant to be on an edge may miss it by rounding.
        gaps = np.diff(self.edges, prepend=self.edges[0] - float(self.gap))
        self.grain = float(gaps.min())
        self._thresholds = self.edges - np.minimum(4e-15 * abs(self.edges) + 1e-14 * gaps * (self.edges != 0), gaps / 4)
        self._sums: list[NDArray[Any]] = []
        self._tails: dict[int, NDArray[np.float64]] = {}

    def sums(self, order: int) -> NDArray[Any]:
        """For each edge, the sum of `(unit - edge)^order` over the sample from there up, exactly. A zero ends it."""
        while (power := len(self._sums)) <= order:
            gaps = np.append(np.diff(self.units), 0)
            shifts = (comb(power, k) * self._sums[k][1:] * gaps ** (power - k) for k in range(power))
            terms = sum(shifts, self.counts * (power == 0))
            self._sums.append(np.append(np.cumsum(terms[::-1])[::-1], 0))
        return self._sums[order]

    def _divisor(self, order: int) -> int:
        return self.size * self.scale**order * factorial(order)

    def tails(self, order: int) -> NDArray[np.float64]:
        if order not in self._tails:
            most = self._divisor(order) * 10**308
            self._tails[order] = (np.minimum(self.sums(order), most) / self._divisor(order)).astype(float)
        return self._tails[order]

    def rank(self, level: Any) -> Any:
        inside = np.searchsorted(self._thresholds, level, side="right") - 1
        below, above = (np.floor((level - self.edges[end]) / float(self.gap)) for end in (0, -1))
        return inside + np.where(inside < 0, below + 1, np.maximum(above, 0)) - self.zero

    def edge(self, step: Any) -> Any:
        index = self.index(step, self.last)
        return self.edges[index] + (step + self.zero - index) * float(self.gap)

    def index(self, step: Any, most: int) -> Any:
        """Where the lower edge of a step stands in the tables, or the nearest place that they have."""
        return np.fmin(np.fmax(step + self.zero, 0), most).astype(np.intp)

    def exact_edge(self, step: int) -> Fraction:
        index = min(max(step + self.zero, 0), self.last)
        return Fraction(self.units[index], self.scale) + (step + self.zero - index) * self.gap

    def exact_anchor(self, step: int) -> Fraction:
        return self.exact_edge(min(max(step + 1, -self.zero), self.last - self.zero))

    def exact_tail(self, order: int, step: int) -> Fraction:
        return Fraction(self.sums(order)[min(max(step + 1 + self.zero, 0), self.last + 1)], self._divisor(order))
