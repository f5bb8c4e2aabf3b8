"""What customers buy under a tariff, from the primitives alone.

Whatever the tariff's weights, a customer maximises `ratio*benefit - cost` for some ratio. Each method takes an array
of ratios. The axes are numbered 0 and 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from flint import arb, ctx

from closedform.runtime.models.capacity_pricing.direct_tape import Arithmetic, Array, Tape
from closedform.runtime.structured.model import Formula

_MOST_STEPS, _MOST_NODES, _FINEST_LEVEL, _FAR = 400, 1100, 10, 1e4


class Unsettled(Exception):
    """A search or a quadrature of the check did not converge."""


@dataclass(frozen=True)
class Sets:
    capacities: list[Array]
    flats: list[Array]  # how far the flat edges reach along each axis
    benefit: Array
    cost: Array
    usage: Array


class Customers:
    def __init__(self, tape: Tape, measures: Sequence[Formula], start: Callable[[Array], list[Array]]) -> None:
        """`measures` are benefit and cost. `start` gives capacities from which to climb."""
        self.arithmetic, self.start, self._nodes = tape.arithmetic, start, 8
        self.measures, self.densities, self._column = (tape.function(measures, order) for order in ((), (0, 1), (0,)))
        self._margins = [tape.function(measures, (axis,), (axis, axis)) for axis in (0, 1)]
        self._squares = [tape.function(measures, (0, 1), (0, 1, 1 - axis)) for axis in (0, 1)]

    def edge(self, axis: int, own: Array, most: Array, ratios: Array) -> Array:
        """How far along the other axis, up to `most`, the squares at `own` are worth their price."""
        x, plain = most + 0 * own, self.arithmetic.plain
        lo, hi, at_floor = 0 * x, x, np.zeros(x.shape, bool)
        for _ in range(_MOST_STEPS):
            benefit, cost, benefit_slope, cost_slope = self._squares[axis](*_point(axis, own, x))
            worth = plain(np.log(ratios * benefit / cost))
            is_beyond = worth <= 0
            lo, hi = np.where(is_beyond, lo, x), np.where(is_beyond, x, hi)
            after = plain(x - worth / (benefit_slope / benefit - cost_slope / cost))
            tries_floor = (after < 0) & (lo == 0) & ~at_floor
            after = np.where((lo <= after) & (after <= hi), after, np.where(tries_floor, lo, plain((lo + hi) / 2)))
            x, step, at_floor = after, abs(after - x), at_floor | tries_floor
            if np.all(step <= (x + most / _FAR) * self.arithmetic.settled):
                return x
        raise Unsettled

    def _reach(self, axis: int, far: Array, ratios: Array) -> tuple[Array, Array]:
        """The last square on the axis that is worth its price, and whether capacity is free there."""
        reach = self.edge(1 - axis, 0 * far, far, ratios)
        return reach, (self._margins[axis](*_point(axis, reach, 0 * far))[1] == 0) & (reach < far)

    def capacities(self, ratios: Array) -> list[Array]:
        """A damped Newton's method. No step takes more than a third off, so it does not pass the saddle below."""
        x = [self.arithmetic.array(one) for one in self.start(ratios)]
        reaches, free = zip(*(self._reach(axis, x[axis] * _FAR, ratios) for axis in (0, 1)), strict=True)
        x = [np.where(free[axis] | (reaches[axis] < x[axis]), reaches[axis], x[axis]) for axis in (0, 1)]
        for _ in range(_MOST_STEPS):
            gains, bends = [], []
            for axis in (0, 1):
                parts = self._margins[axis](*_point(axis, x[axis], self.edge(axis, x[axis], x[1 - axis], ratios)))
                gains.append(ratios * parts[0] - parts[1])
                bends.append(parts[3] - ratios * parts[2])
            benefit, cost = self.densities(*x)
            link = ratios * benefit - cost
            link = np.where((link > 0) & (link * link < bends[0] * bends[1]), link, 0 * link)
            steps = []
            for i, j in ((0, 1), (1, 0)):
                shift = np.where(link > 0, link / bends[j], link)
                step = (gains[i] + shift * gains[j]) / abs(bends[i] - shift * link)
                room = np.where(reaches[i] < 3 * x[i], (reaches[i] - x[i]) / 2, x[i])
                step = np.where(step > -x[i] / 3, np.where(step < room, step, room), -x[i] / 3)
                steps.append(np.where(free[i], 0 * x[i], step))
            x = [self.arithmetic.plain(one + step) for one, step in zip(x, steps, strict=True)]
            if all(np.all(abs(step) <= one * self.arithmetic.settled) for one, step in zip(x, steps, strict=True)):
                return x
        raise Unsettled

    def sets(self, ratios: Array) -> Sets:
        x = self.capacities(ratios)
        flats = [self.edge(1 - axis, x[1 - axis], x[axis], ratios) for axis in (0, 1)]
        totals = np.array([*self.measures(flats[0], x[1]), flats[0] * x[1]])
        if len(cut := np.flatnonzero(flats[0] < x[0])):
            parts = [one[cut] for one in (flats[0], *x, ratios)]
            widest, sizes = [np.argmax(parts[3])], np.array([*self.measures(*x), x[0] * x[1]])[:, cut]
            self._choose_nodes([one[widest] for one in parts], sizes[:, widest])
            totals[:, cut] += self._under_edge(parts, self._nodes)
        return Sets(x, flats, *self.arithmetic.plain(totals))

    def _choose_nodes(self, parts: list[Array], sizes: Array) -> None:
        while self._nodes < _MOST_NODES:
            coarse, fine = (self._under_edge(parts, count) for count in (self._nodes, self._nodes * 3 // 2))
            if np.all(abs(fine - coarse) <= sizes * (self.arithmetic.tolerance / 10**5)):
                return
            self._nodes = self._nodes * 3 // 2
        raise Unsettled

    def _under_edge(self, parts: list[Array], count: int) -> Array:
        start, end, top, ratios = (one[:, None] for one in parts)
        shares, weights = _gauss(count, self.arithmetic.digits and ctx.prec)
        places = self.arithmetic.plain(start + (end - start) * shares)
        heights = self.edge(0, places, top, ratios)
        return np.array(
            [((end - start) * weights * one).sum(axis=1) for one in (*self._column(places, heights), heights)]
        )


def _point(axis: int, own: Array, other: Array) -> tuple[Array, Array]:
    return (other, own) if axis else (own, other)


@cache
def _gauss(count: int, bits: int | None) -> tuple[Array, Array]:
    """On [0, 1]."""
    if bits is None:
        nodes, weights = np.polynomial.legendre.leggauss(count)
    else:
        nodes, weights = np.array([arb.legendre_p_root(count, index, weight=True) for index in range(count)]).T
    return (nodes + 1) / 2, weights / 2


def integrated(function: Callable[[Array], Array], lo: Any, hi: Any, arithmetic: Arithmetic) -> Array:
    """Each row of `function` from `lo` to `hi`, by the tanh-sinh rule, whose error squares as its step halves."""
    digits = arithmetic.digits or 10
    reach, total = np.arcsinh((digits + 4) * np.log(10) / 3), None
    for level in range(2, _FINEST_LEVEL + 1):
        marks = np.arange(-int(reach * 2**level), int(reach * 2**level) + 1)
        growth = np.exp(arithmetic.array((marks if total is None else marks[marks % 2 == 1]) / 2**level))
        shares = 1 / (1 + np.exp((1 / growth - growth) * 1.5))
        weights = shares * (1 - shares) * (growth + 1 / growth) * 1.5 / 2**level
        added = (function(arithmetic.plain(shares * (hi - lo) + lo)) * weights).sum(axis=1) * (hi - lo)
        before, total = total, added if total is None else total / 2 + added
        if before is not None and np.all(abs(total - before) <= abs(total) * 10.0 ** -(0.75 * digits + 2)):
            return total
    raise Unsettled
