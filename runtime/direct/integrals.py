"""An expectation as nested one-dimensional integrals, each split at its kinks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from closedform.runtime.direct import atoms, quadrature
from closedform.runtime.direct.arithmetic import ROUNDING, TIE, Approx, Array, rounded
from closedform.runtime.direct.densities import Continuous
from closedform.runtime.direct.terms import Known, Term, evaluate

# From the inputs, and how many rows they have, to a value in each row.
Inner = Callable[[Known, int], Approx]

_NEGLIGIBLE = 1e-30  # a density below this hides an undefined integrand, as in sqrt(D) for Normal(1000, 50)
_BLOCK = 30_000  # nodes at a time, which keeps the work in the cache
_SCAN = 24  # samples of a curved switch in each panel


@dataclass(frozen=True)
class Switches:
    lines: Sequence[tuple[Term, Term]]  # the slope and intercept of each straight one
    curves: Sequence[Term]
    complete: bool  # whether these hold every kink
    jumps: bool


def _rows(known: Known, index: Array | slice) -> Known:
    return {term: value.take(index) for term, value in known.items()}


def in_blocks(inner: Inner, nodes: int) -> Inner:
    """`inner`, on a few rows at a time. Each row costs it about `nodes` nodes."""
    step = max(1, _BLOCK // nodes)

    def blocked(known: Known, count: int) -> Approx:
        if count <= step:
            return inner(known, count)
        starts = range(0, count, step)
        found = [inner(_rows(known, slice(start, start + step)), min(step, count - start)) for start in starts]
        return Approx(*map(np.concatenate, zip(*found, strict=True)))

    return blocked


def at_values(inner: Inner, known: Known, variable: Term, rows: Array, x: Approx) -> Approx:
    """`inner` at a table of values of the variable, whose lines belong to `rows`."""
    spread = _rows(known, np.repeat(rows, x.value.shape[1]))
    spread[variable] = Approx(x.value.ravel(), x.error.ravel())
    return Approx(*(part.reshape(x.value.shape) for part in inner(spread, x.value.size)))


def weighted(found: Approx, weight: Array) -> Approx:
    value, error = found.value * weight, found.error * weight
    if not np.isfinite(error.sum() + value.sum()):
        value = np.where((weight == 0) | (np.isnan(value) & (weight < _NEGLIGIBLE)), 0.0, value)
        error = np.where(np.isfinite(error), error, 0.0)
    return Approx(value, error)


def straight_cuts(lines: Sequence[tuple[Term, Term]], known: Known, count: int) -> Approx:
    """The zeros of the straight switches, a line for each. A switch with no zero cuts at infinity."""
    cuts, errors = np.empty((2, len(lines), count))
    scratch = dict(known)
    for place, line in enumerate(lines):
        slope, rest = (evaluate(term, scratch) for term in line)
        cuts[place], errors[place] = -rest.value / slope.value, rest.error / np.abs(slope.value)
    return Approx(np.fmin(cuts, np.inf), errors)


def _sum_straight_pieces(integrand: Inner, known: Known, variable: Term, mass: Array, centre: Approx) -> Approx:
    found = weighted(integrand(known | {variable: centre}, mass.size), np.maximum(mass, 0))
    return Approx(found.value.sum(axis=0), (found.error + ROUNDING * np.abs(found.value)).sum(axis=0))


class ContinuousIntegral:
    """The integral over one variable. `degree` is that of `inner` between the cuts."""

    def __init__(self, variable: Term, law: Continuous, switches: Switches, inner: Inner, degree: float) -> None:
        self.variable, self.law, self.switches, self.inner = variable, law, switches, inner
        self.degree = degree + law.standard.degree
        self.moments: quadrature.Moments | None = None
        panels = 1 + len(switches.lines)
        self.nodes = panels * (int(self.degree) // 2 + 1) if self.degree < 40 else 20 * (panels + 7)
        if degree <= 1 and self.degree == math.inf and law.shape.constant and not switches.curves:
            self.moments = quadrature.DensityMoments(law.standard, law.shape.constant.value)
            self.nodes = panels

    def __call__(self, known: Known, count: int) -> Approx:
        location, scale, shape = (evaluate(term, dict(known)) for term in self.law.inputs[:3])
        standard = self.law.standard

        def place(rows: Array, z: Array) -> Approx:
            start, unit, form = (part.take(rows[:, None]) for part in (location, scale, shape))
            value = standard.value(z, form.value)
            return Approx(start.value + unit.value * value, start.error + unit.error * np.abs(value))

        def integrand(rows: Array, z: Array) -> Approx:
            weight = standard.weight(z, shape.take(rows[:, None]).value)
            return weighted(at_values(self.inner, known, self.variable, rows, place(rows, z)), weight)

        def standardise(x: Array) -> Array:
            z = standard.inverse((x - location.value) / scale.value, shape.value)
            return np.fmax(np.fmin(z, fixed[:, -1]), fixed[:, 0])

        fixed = standard.edges(shape.value.reshape(-1, 1)) if self.moments is None else self.moments.edges[None]
        cuts = straight_cuts(self.switches.lines, known, count)
        z = standardise(cuts.value)
        if self.moments:
            mass, centre = self.moments.between(_sorted_columns(z))
            x = Approx(location.value + scale.value * centre, location.error + scale.error * np.abs(centre))
            found = _sum_straight_pieces(self.inner, known, self.variable, mass, x)
        else:
            edges = np.sort(np.hstack([np.broadcast_to(fixed, (count, fixed.shape[1])), z.T]), axis=1)
            if self.switches.curves:
                edges = np.sort(np.hstack([edges, *self._curved_cuts(known, edges, place)]), axis=1)
            if self.degree < 40:
                found = quadrature.integrate_polynomial(integrand, edges, int(self.degree))
            else:
                found = quadrature.integrate_adaptively(integrand, edges, self.switches.complete)
        if self.switches.jumps and len(z):
            # An error in the place of a jump moves mass from one side to the other.
            blur = cuts.error + location.error + ROUNDING * np.abs(cuts.value)
            sides = [standardise(cuts.value + side * 4 * TIE * blur).T for side in (-1, 1)]
            left, right = (integrand(np.arange(count), side).value for side in sides)
            moved = np.nan_to_num(np.abs(right - left) * (sides[1] - sides[0]), posinf=0).sum(axis=1)
            found = Approx(found.value, found.error + moved / (8 * TIE))
        return found

    def _curved_cuts(self, known: Known, edges: Array, place: Callable[[Array, Array], Approx]) -> list[Array]:
        """The zeros of each curved switch, from a scan and bisection. Unused places repeat the first edge."""
        everyone = np.arange(len(edges))
        steps = np.diff(edges, axis=1)[:, :, None] * (np.arange(_SCAN) / _SCAN)
        scan = np.hstack([(edges[:, :-1, None] + steps).reshape(len(edges), -1), edges[:, -1:]])
        found = []
        for curve in self.switches.curves:

            def height(rows: Array, z: Array, curve: Term = curve) -> Array:
                return at_values(lambda at, _: evaluate(curve, at), known, self.variable, rows, place(rows, z)).value

            grid = _with_turning_points(scan, height(everyone, scan))
            above = height(everyone, grid) > 0
            changes = above[:, 1:] != above[:, :-1]
            rows, cells = np.nonzero(changes)
            low, width = grid[rows, cells, None], np.diff(grid, axis=1)[rows, cells, None]
            for _ in range(18):
                width = width / 8
                same = (height(rows, low + width * np.arange(1, 8)) > 0) == above[rows, cells, None]
                low = low + width * np.cumprod(same, axis=1).sum(axis=1, keepdims=True)
            cuts = np.repeat(edges[:, :1], changes.sum(axis=1).max(), axis=1)
            cuts[rows, np.cumsum(changes, axis=1)[rows, cells] - 1] = (low + width)[:, 0]
            found.append(cuts)
        return found


def _with_turning_points(grid: Array, heights: Array) -> Array:
    """Moves each sample at a turn to the vertex of its parabola, which lies between two zeros that are close."""
    widths = np.diff(grid, axis=1)
    slopes = np.diff(heights, axis=1) / widths
    before, after = slopes[:, :-1], slopes[:, 1:]
    shift = before / (before - after) * (widths[:, :-1] + widths[:, 1:]) / 2 - widths[:, :-1] / 2
    moved = grid.copy()
    moved[:, 1:-1] += np.where((before * after <= 0) & np.isfinite(shift), shift, 0)
    return np.sort(moved, axis=1)


def _sorted_columns(table: Array) -> Array:
    if len(table) == 2:  # the common case, and far quicker than a sort
        return np.stack([np.minimum(*table), np.maximum(*table)])
    return np.sort(table, axis=0)


class DiscreteSum:
    def __init__(self, variable: Term, law: atoms.Discrete, inner: Inner) -> None:
        self.variable, self.law, self.inner = variable, law, inner
        self.nodes = len(law.values)

    def __call__(self, known: Known, count: int) -> Approx:
        values, chances = self.law.atoms(dict(known), count)
        found = at_values(self.inner, known, self.variable, np.arange(count), values)
        value, error = weighted(found, chances.value)
        return Approx(value.sum(axis=1), (error + np.nan_to_num(np.abs(found.value)) * chances.error).sum(axis=1))


class PoissonSum:
    def __init__(self, variable: Term, law: atoms.Poisson, switches: Switches, inner: Inner, degree: float) -> None:
        self.variable, self.law, self.switches, self.inner = variable, law, switches, inner
        self.moments: quadrature.Moments | None = None
        mean = law.mean.constant
        self.largest = atoms.LARGEST_FIXED_MEAN if mean else atoms.LARGEST_CHOSEN_MEAN
        self.nodes = int(2 * atoms.poisson_reach(mean.value)) if mean else 500
        if mean and degree <= 1 and not switches.curves:
            (counts,), (chances,) = atoms.poisson_atoms(mean.value.reshape(1))
            edges = np.append(counts, counts[-1] + 1) - 0.5
            self.moments = quadrature.Moments(edges, np.stack([chances, chances * counts]))
            self.nodes = 1 + 2 * len(switches.lines)

    def __call__(self, known: Known, count: int) -> Approx:
        if self.moments:
            # The atom nearest to a cut is a panel of its own, so the integrand decides on which side it lies.
            nearest = np.round(straight_cuts(self.switches.lines, known, count).value)
            cuts = np.sort(np.vstack([nearest - 0.5, nearest + 0.5]), axis=0)
            mass, centre = self.moments.between(cuts)
            centre[1:-1] = np.where(np.diff(cuts, axis=0) == 1, cuts[:-1] + 0.5, centre[1:-1])
            return _sum_straight_pieces(self.inner, known, self.variable, mass, rounded(centre))
        mean = evaluate(self.law.mean, dict(known))
        means = np.broadcast_to(mean.value, count)
        value, error = np.full(count, np.nan), np.zeros(count)
        sizes = np.where((means > 0) & (means <= self.largest), np.ceil(np.log(means + 30)), 0)
        for size in np.unique(sizes[sizes > 0]):  # means of one size share a window
            rows = np.flatnonzero(sizes == size)
            centres = means[rows] if mean.value.ndim else means[:1]
            counts, chances = atoms.poisson_atoms(centres)
            x = rounded(np.broadcast_to(counts, (len(rows), counts.shape[1])))
            found = weighted(at_values(self.inner, known, self.variable, rows, x), chances)
            slope = (found.value * (counts / centres[:, None] - 1)).sum(axis=1)
            value[rows] = found.value.sum(axis=1)
            error[rows] = (found.error + ROUNDING * np.abs(found.value)).sum(axis=1)
            error[rows] += np.abs(slope) * mean.take(rows).error
        return Approx(value, error)
