"""The expectation over a sample. Between two kinks, running sums of powers stand in for thousands of terms."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from closedform.runtime.direct.arithmetic import ROUNDING, Approx, Array, rounded
from closedform.runtime.direct.integrals import Inner, Switches, at_values, straight_cuts, weighted
from closedform.runtime.direct.terms import Known, Term
from closedform.runtime.samples import Sample

_HIGHEST_DEGREE = 3
_FEW_VALUES = 50  # these are quicker to sum one by one


@dataclass(frozen=True)
class Empirical:
    sample: Sample
    inputs: tuple[Term, ...] = ()


class SampleSum:
    """`degree` is that of `inner` between the cuts."""

    def __init__(self, variable: Term, law: Empirical, switches: Switches, inner: Inner, degree: float) -> None:
        self.variable, self.lines, self.inner, self.sample = variable, switches.lines, inner, law.sample
        self.values, self.counts = law.sample.floats, law.sample.counts.astype(float)
        is_polynomial = degree <= _HIGHEST_DEGREE and not switches.curves and switches.complete
        self.degree = int(degree) if is_polynomial and len(self.values) > _FEW_VALUES else None
        per_panel = 1 if degree <= 1 else degree + 1
        self.nodes = len(self.values) if self.degree is None else int((1 + 2 * len(self.lines)) * per_panel)

    def __call__(self, known: Known, count: int) -> Approx:
        if self.degree is None:
            nodes, counts = np.broadcast_to(self.values, (count, self.nodes)), self.counts
        else:
            # The value nearest to a cut is a panel of its own, so the integrand decides on which side it lies.
            nearest = np.searchsorted(self._middles, straight_cuts(self.lines, known, count).value.T)
            ends = np.sort(np.concatenate([np.zeros((count, 2), int) + (0, len(self.values)), nearest, nearest + 1], 1))
            start, stop = ends[:, :-1], ends[:, 1:]
            nodes, counts = self._centres(start, stop) if self.degree <= 1 else self._rule(start, stop, self.degree)
        found = at_values(self.inner, known, self.variable, np.arange(count), rounded(nodes))
        value, error = weighted(found, counts / self.sample.size)
        return Approx(value.sum(axis=1), (np.abs(error) + ROUNDING * np.abs(value)).sum(axis=1))

    @cached_property
    def _middles(self) -> Array:
        return self.values[:-1] / 2 + self.values[1:] / 2

    @cached_property
    def _running(self) -> list[Array]:
        """Sums of powers, in whole numbers so that the moments of a narrow panel do not drown in rounding."""
        powers = (self.sample.counts * self.sample.units**power for power in range(_HIGHEST_DEGREE + 1))
        return [np.concatenate([[0], np.cumsum(terms)]) for terms in powers]

    @cached_property
    def _running_floats(self) -> Array:
        """The counts, the totals of the values, and what rounding takes from those totals."""
        terms = self.counts * self.values
        totals = np.concatenate([[0.0], np.cumsum(terms)])
        added = np.diff(totals)  # Knuth's two-sum
        lost = (totals[:-1] - (totals[1:] - added)) + (terms - added)
        return np.cumsum(np.pad([self.counts, terms, lost], ((0, 0), (1, 0))), axis=1)

    def _centres(self, start: Array, stop: Array) -> tuple[Array, Array]:
        """A straight piece sums to its count times its value at the mean."""
        count, total, rest = self._running_floats[:, stop] - self._running_floats[:, start]
        first = self.values[np.minimum(start, len(self.values) - 1)]
        return np.where(stop - start > 1, (total + rest) / np.maximum(count, 1), first), count

    def _rule(self, start: Array, stop: Array, degree: int) -> tuple[Array, Array]:
        """Nodes and weights that are exact for the polynomial on each panel."""
        values, units, rows = self.values, self.sample.units, len(start)
        panels, back = np.unique(start * (len(values) + 1) + stop, return_inverse=True)
        start, stop = np.divmod(panels, len(values) + 1)
        first = np.minimum(start, len(values) - 1)
        last = np.maximum(stop - 1, first)
        sums = [table[stop] - table[start] for table in self._running]
        origin, width = -units[first], np.maximum(units[last] - units[first], 1)
        moments = [
            sum(comb(power, k) * sums[k] * origin ** (power - k) for k in range(power + 1)) / width**power
            for power in range(degree + 1)
        ]
        shares = np.linspace(0, 1, degree + 1)
        weights = np.linalg.solve(np.vander(shares, increasing=True).T, np.array(moments, dtype=float)).T
        nodes = values[first, None] * (1 - shares) + values[last, None] * shares
        return nodes[back].reshape(rows, -1), weights[back].reshape(rows, -1)
