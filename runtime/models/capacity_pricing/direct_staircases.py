"""Purchase sets on a grid, and a menu made of them. This assumes nothing about the shape of a best set."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from closedform.runtime.models.capacity_pricing.direct_tape import Array

_MARKS = np.unique(np.r_[0, np.geomspace(1e-7, 0.5, 45), np.linspace(0.05, 2.5, 50), np.geomspace(2.6, 1e3, 20)])
_TYPES = np.unique(np.r_[0, np.geomspace(1e-290, 1e-3, 600), np.linspace(1e-3, 1, 2000)])


@dataclass
class Staircases:
    """Each comprehensive set whose corners lie on a grid, which is scaled to the largest `ratio` of interest."""

    measures: Callable[[Array, Array], list[Array]]  # benefit and cost of rectangles
    ratio: float

    @cached_property
    def scale(self) -> Array:
        """The corner of the best rectangle, or else of the one whose benefit comes nearest to its cost."""
        corner = np.ones(2)
        for span, count in ((1e100, 201), (1e2, 81)):
            sides = [one * np.geomspace(1 / span, span, count) for one in corner]
            benefit, cost = self.measures(sides[0][:, None], sides[1][None, :])
            gains = np.nan_to_num(self.ratio * benefit - cost, nan=-np.inf, posinf=-np.inf)
            scores = gains if gains.max() > 0 else np.nan_to_num(benefit / cost, posinf=0)
            best = np.unravel_index(scores.argmax(), scores.shape)
            corner = np.array([side[index] for side, index in zip(sides, best, strict=True)])
        return corner

    def best(self, ratios: Array) -> tuple[Array, Array]:
        """The benefit and cost of the non-empty staircase with the largest `ratio*benefit - cost`, for each ratio.

        Dynamic programming adds columns of falling height. Complex numbers are ordered by their real parts, so the
        imaginary part carries the benefit along.
        """
        benefit, cost = self.measures(self.scale[0] * _MARKS[:, None], self.scale[1] * _MARKS[None, 1:])

        def worth(benefits: Array, costs: Array) -> Array:
            gains = ratios[:, None] * benefits - costs
            return np.where(np.isfinite(gains), gains, -np.inf) + 1j * np.nan_to_num(benefits)

        reached, found = worth(benefit[0], cost[0]), np.full(len(ratios), complex(-np.inf))
        for column in zip(np.diff(benefit, axis=0), np.diff(cost, axis=0), strict=True):
            reached = np.maximum.accumulate(reached[:, ::-1], axis=1)[:, ::-1] + worth(*column)
            found = np.maximum(found, reached.max(axis=1))
        return found.imag, ratios * found.imag - found.real


def best_menu(benefits: Array, costs: Array, taste: Callable[[Array], Array], regard: float) -> float:
    """What a menu of these sets achieves, in profit plus `regard` times surplus, when each type picks for itself.

    Each step up the menu is sold to the types up to some cut-off, at the price that leaves that type indifferent.
    Every cut-off on a grid is tried. Surplus is summed from below, so the result is never too high.
    """
    tastes = taste(_TYPES)
    gathered = np.r_[0, np.cumsum(np.diff(_TYPES) * tastes[1:])]
    total, buyers = 0.0, len(_TYPES)
    for (benefit, cost), (more_benefit, more_cost) in pairwise(_cheapest(benefits, costs)):
        prices = tastes[:buyers] * (more_benefit - benefit)
        kept = gathered[:buyers] * (more_benefit - benefit) - _TYPES[:buyers] * prices
        outcomes = _TYPES[:buyers] * (prices - (more_cost - cost)) + regard * kept
        total, buyers = total + outcomes.max(), outcomes.argmax() + 1
    return float(total)


def _cheapest(benefits: Array, costs: Array) -> list[tuple[float, float]]:
    """The lower convex hull, from the empty set upwards."""
    hull = [(0.0, 0.0)]
    for benefit, cost in sorted(zip(benefits[np.isfinite(costs)], costs[np.isfinite(costs)], strict=True)):
        if benefit > hull[-1][0]:
            while hull[1:] and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], (benefit, cost)):
                hull.pop()
            hull.append((benefit, cost))
    return hull


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
