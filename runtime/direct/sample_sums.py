"""The expectation over a sample. Between two kinks, running sums of powers stand in for thousands of terms."""

from dataclasses import dataclass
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
        self.variable, self.lines, self.inner = variable, switches.lines, inner
        self.values, self.size = law.sample.floats, law.sample.size
        self.counts = law.sample.counts.astype(float)
        self.nodes, self.running = len(self.values), None
        if degree <= _HIGHEST_DEGREE and not switches.curves and switches.complete and self.nodes > _FEW_VALUES:
            self.degree = int(degree)
            self.nodes = (1 + 2 * len(self.lines)) * (self.degree + 1)
            # Whole numbers, so that the moments of a narrow panel do not drown in rounding.
            self.units = law.sample.units
            powers = [law.sample.counts * self.units**power for power in range(self.degree + 1)]
            self.running = [np.concatenate([[0], np.cumsum(terms)]) for terms in powers]
            self.to_weights = np.linalg.inv(np.vander(np.linspace(0, 1, self.degree + 1), increasing=True))

    def __call__(self, known: Known, count: int) -> Approx:
        if self.running is None:
            nodes, weights = np.broadcast_to(self.values, (count, self.nodes)), self.counts / self.size
        else:
            nodes, weights = self._rule(straight_cuts(self.lines, known, count).value, self.running)
        found = weighted(at_values(self.inner, known, self.variable, np.arange(count), rounded(nodes)), weights)
        return Approx(found.value.sum(axis=1), (np.abs(found.error) + ROUNDING * np.abs(found.value)).sum(axis=1))

    def _rule(self, cuts: Array, running: list[Array]) -> tuple[Array, Array]:
        """Nodes and weights that are exact for the polynomial on each panel, with a row for each integral."""
        values, count = self.values, cuts.shape[1]
        # The value nearest to a cut is a panel of its own, so the integrand decides on which side it lies.
        nearest = np.searchsorted(values[:-1] / 2 + values[1:] / 2, cuts.T)
        ends = np.sort(np.hstack([np.tile([0, len(values)], (count, 1)), nearest, nearest + 1]), axis=1)
        panels, back = np.unique(ends[:, :-1] * (len(values) + 1) + ends[:, 1:], return_inverse=True)
        start, stop = np.divmod(panels, len(values) + 1)
        first = np.minimum(start, len(values) - 1)
        last = np.maximum(stop - 1, first)
        sums = [table[stop] - table[start] for table in running]
        origin, width = -self.units[first], np.maximum(self.units[last] - self.units[first], 1)
        moments = [
            sum(comb(power, k) * sums[k] * origin ** (power - k) for k in range(power + 1)) / (width**power * self.size)
            for power in range(self.degree + 1)
        ]
        weights = np.array(moments, dtype=float).T @ self.to_weights
        shares = np.linspace(0, 1, self.degree + 1)
        nodes = values[first, None] * (1 - shares) + values[last, None] * shares
        return nodes[back].reshape(count, -1), weights[back].reshape(count, -1)
