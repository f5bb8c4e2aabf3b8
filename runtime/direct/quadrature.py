"""Gauss quadrature of many integrals at once. Each row has its own panels."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from closedform.runtime.direct.arithmetic import ROUNDING, Approx, Array
from closedform.runtime.direct.densities import Standard

# From the row of each panel, and the panel's nodes, to the weighted integrand there.
Integrand = Callable[[Array, Array], Approx]

_NODES = 20
_TOLERANCE = 1e-13
_HALVINGS = 110
_CELLS = 1024


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / weights.sum()


@cache
def _high_coefficients() -> Array:
    """From values at the nodes to two pairs of high Legendre coefficients, whose decay shows the error."""
    to_coefficients = np.linalg.inv(legendre.legvander(2 * gauss(_NODES)[0] - 1, _NODES - 1))
    return to_coefficients[[-6, -5, -2, -1]].T


def _panels(edges: Array) -> tuple[Array, Array, Array]:
    widths = np.diff(edges, axis=1)
    rows, places = np.nonzero(widths > 0)
    return rows, edges[rows, places], widths[rows, places]


def _totals(rows: Array, values: Array, count: int) -> Array:
    return np.bincount(rows, values, count).astype(float, copy=False)


def integrate_polynomial(integrand: Integrand, edges: Array, degree: int) -> Approx:
    rows, starts, widths = _panels(edges)
    nodes, weights = gauss(degree // 2 + 1)
    found = integrand(rows, starts[:, None] + widths[:, None] * nodes)
    return Approx(*(_totals(rows, part @ weights * widths, len(edges)) for part in found))


def integrate_adaptively(integrand: Integrand, edges: Array, is_smooth: bool) -> Approx:
    """Halves panels until they are resolved. `is_smooth` says that the edges hold every kink."""
    count = len(edges)
    rows, starts, widths = _panels(edges)
    nodes, weights = gauss(_NODES)
    value, error, size = np.zeros((3, count))
    for halving in range(_HALVINGS):
        found = integrand(rows, starts[:, None] + widths[:, None] * nodes)
        area, noise = (part @ weights * widths for part in found)
        mass = np.abs(found.value) @ weights * widths
        high = np.abs(found.value @ _high_coefficients()) * widths[:, None]
        middle, tail = high[:, 0] + high[:, 1], high[:, 2] + high[:, 3]
        doubt = tail * np.fmin(1, tail / middle) ** 2 if is_smooth else tail
        whole = size + _totals(rows, mass, count)
        again = (doubt > _TOLERANCE * whole[rows]) & (tail > 8 * noise) & (widths > 1e-13 * np.abs(starts))
        if halving == _HALVINGS - 1 or len(rows) > 500 * count:
            again[:] = False
        done = ~again
        value += _totals(rows[done], area[done], count)
        error += _totals(rows[done], (noise + np.where(tail > 8 * noise, doubt, 0))[done], count)
        size += _totals(rows[done], mass[done], count)
        unresolved = done & (doubt > 1e-6 * whole[rows]) & (tail > 8 * noise)
        value[rows[unresolved]] = np.nan  # it diverges, as E[1/X] does across zero
        if not again.any():
            break
        rows, starts, widths = np.tile(rows[again], 2), starts[again], widths[again] / 2
        starts, widths = np.concatenate([starts, starts + widths]), np.tile(widths, 2)
    return Approx(value, error + ROUNDING * size)


class Moments:
    """Running sums of a law's mass and first moment. A straight piece integrates as its mass times its centre.

    Each sum runs in from the nearer end, so a far tail keeps its relative accuracy.
    """

    def __init__(self, edges: Array, cells: Array) -> None:
        self.edges = edges
        wide = np.pad(cells.astype(np.longdouble), ((0, 0), (1, 1)))
        below, above = np.cumsum(wide, axis=1)[:, :-1], np.cumsum(wide[:, ::-1], axis=1)[:, -2::-1]
        self.total = below[:, -1].astype(float)
        middle = int(np.searchsorted(below[0], 0.5))
        self.middle = edges[middle]
        self.running = np.hstack([below[:, :middle], -above[:, middle:]]).astype(float)

    def up_to(self, z: Array) -> Array:
        return self.running.take(np.minimum(np.searchsorted(self.edges, z), len(self.edges) - 1), axis=1)

    def between(self, cuts: Array) -> tuple[Array, Array]:
        """The mass and the centre of each panel. `cuts` has a sorted column for each integral."""
        sums = np.zeros((2, len(cuts) + 2, cuts.shape[1]))
        sums[:, 1:-1] = self.up_to(cuts)
        beyond = np.zeros(sums.shape[1:])
        beyond[1:-1], beyond[-1] = cuts >= self.middle, 1
        mass, moment = np.diff(sums, axis=1) + self.total[:, None, None] * np.diff(beyond, axis=0)
        return mass, moment / mass


class DensityMoments(Moments):
    def __init__(self, standard: Standard, shape: Array) -> None:
        self.standard, self.shape = standard, shape
        coarse = np.unique(standard.edges(shape.reshape(1, 1)))
        edges = np.interp(np.arange((len(coarse) - 1) * _CELLS + 1) / _CELLS, np.arange(len(coarse)), coarse)
        super().__init__(edges, self._across(edges[:-1], edges[1:]))

    def _across(self, start: Array, end: Array) -> Array:
        sums = np.zeros((2, *start.shape))
        width = end - start
        for node, weight in zip(*gauss(4), strict=True):
            z = start + width * node
            mass = weight * self.standard.weight(z, self.shape)
            sums[0] += mass
            sums[1] += mass * self.standard.value(z, self.shape)
        return sums * width

    def up_to(self, z: Array) -> Array:
        cell = np.searchsorted(self.edges, z, side="right") - 1
        cell = np.minimum(cell + (z >= self.middle), len(self.edges) - 1)
        return self.running.take(cell, axis=1) + self._across(self.edges[cell], z)
