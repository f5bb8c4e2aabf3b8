"""Demand and surplus when each unit takes the best of n alternatives, or none.

Every integral runs over the winner's surplus, on one set of K nodes for all alternatives. So the demands cost O(n*K),
and so does the product of their Jacobian with a vector. No n-by-n matrix is formed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from closedform.runtime.special import Vector

MOST_ENTRIES = 12_000_000  # alternatives times nodes
_ORDER, _MOST_ROUNDS = 24, 200
_ROUGHNESS = 1e-9  # of a panel's last Legendre coefficients. Where it is analytic, the error is about the square
_LEAST_CHANCE, _EPSILON = 1e-250, np.finfo(float).eps
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_LAST_COEFFICIENTS = 2 * _ORDER * legendre.legvander(_NODES, _ORDER - 1)[:, -2:]


class TooManyNodes(Exception):
    """The integrals need more than MOST_ENTRIES values, or do not converge."""


@dataclass(frozen=True)
class Worths:
    """The functions that `derivations/methods/valuations.py` generates, for these parameters."""

    function: Callable[[str], Callable[..., tuple[Any, ...]]]
    given: list[Any]
    count: int

    def call(self, name: str, *arguments: Any, rows: Any = slice(None)) -> tuple[Any, ...]:
        return self.function(name)(*arguments, [one[rows] if np.ndim(one) else one for one in self.given])

    def each(self, name: str, *arguments: Any) -> list[Vector]:
        """Each result with an entry for each alternative."""
        return [np.zeros(self.count) + result for result in self.call(name, *arguments)]

    def without_first(self) -> "Worths":
        return Worths(self.function, [one[1:] if np.ndim(one) else one for one in self.given], self.count - 1)

    @cached_property
    def mass(self) -> float:
        return float(self.call("market")[0])

    @cached_property
    def knots(self) -> list[Vector]:
        return self.each("worth_knots")

    @cached_property
    def spread(self) -> Vector:
        return self.landmark(0.25) - self.landmark(0.75)

    def landmark(self, chance: float) -> Vector:
        return self.each("worth_landmark", np.float64(chance))[0]


@dataclass(frozen=True)
class Demand:
    """At one vector of charges. Slopes are those of the logarithm, so a tiny demand keeps its digits.

    A vector that a method takes is a column, and several may stand side by side.
    """

    log_share: Vector
    quantity: Vector
    surplus: float
    buyers: Vector  # for each alternative, its buyers' share at each node
    ratio: Vector  # the slope of log F at each node
    score: Vector  # the slope of the log of the density
    weights: Vector
    log_exit: Vector  # the share that a rise of the charge drives to buy nothing
    edge_ratio: Vector  # `ratio` and `score` for the unit with no surplus
    edge_score: Vector

    @cached_property
    def exit_rate(self) -> Vector:
        return np.where(self.log_share > -np.inf, np.exp(self.log_exit - self.log_share), 0.0)

    @cached_property
    def log_outflow(self) -> float:
        """The logarithm of the rate at which total demand falls when all charges rise together."""
        total = np.logaddexp.reduce(self.log_share)
        return float(np.logaddexp.reduce(self.log_exit) - total) if total > -np.inf else np.inf

    @cached_property
    def _loss_rate(self) -> Vector:
        return (self.exit_rate + self.buyers @ self.ratio.sum(axis=0))[:, None]

    @cached_property
    def own_rate(self) -> Vector:
        """Minus the diagonal of `slopes`."""
        return self._loss_rate[:, 0] - np.einsum("ik,ik->i", self.buyers, self.ratio)

    def slopes(self, direction: Vector) -> Vector:
        """Of each log demand, as the charges move in this direction."""
        return self.buyers @ (self.ratio.T @ direction) - self._loss_rate * direction

    def curvature(self, values: Vector) -> tuple[Callable[[Vector], Vector], Vector]:
        """The Hessian of `values @ quantity`, each row over its demand: its product with a vector, and its diagonal."""
        ratio, buyers, own = self.ratio, self.buyers, values[:, None]
        bend = ratio * (self.score - ratio)
        rows, ends = np.nonzero((ratio[:, :-1] > 0) & (ratio[:, 1:] == 0))  # a density that drops to zero
        bend[rows, ends] -= ratio[rows, ends] / self.weights[ends]
        valued, total, leaving = ratio.T @ own, ratio.sum(axis=0)[:, None], own * self.exit_rate[:, None]

        def across(direction: Vector) -> Vector:
            moved = ratio.T @ direction
            kept = buyers @ (valued * moved + bend.T @ (own * direction))
            return (
                kept - own * (buyers @ (total * moved + bend.T @ direction)) - leaving * (self.edge_ratio @ direction)
            )

        # A row's sum is the effect of raising all charges, which only moves the lower end of the integrals.
        rivals = self.edge_ratio @ values - values * self.edge_ratio
        rest = -self.exit_rate * (values * self.edge_score + rivals) - across(np.ones_like(own))[:, 0]
        both = buyers * ratio
        inside = (both @ valued - own * (both @ total))[:, 0] - leaving[:, 0] * self.edge_ratio
        return lambda direction: across(direction) + rest[:, None] * direction, rest + inside


class Market:
    """Keeps the panels that the last charges needed, since the next are likely to need the same."""

    def __init__(self, worths: Worths) -> None:
        self.worths = worths
        self.edges = np.median(worths.spread) * np.array([0, 0.5, 2, 6, 18, 54])

    def at(self, charges: Vector) -> Demand:
        lowest, *corners = (knot - charges for knot in self.worths.knots)
        start = float(np.max(np.where(lowest > 4 * _EPSILON * np.abs(charges), lowest, 0.0)))
        kinks = np.concatenate(corners) - start
        top = max(kinks.max(), _LEAST_CHANCE)
        for _ in range(_MOST_ROUNDS):
            edges = self.edges
            if top < np.inf:
                edges = np.unique(np.clip(np.concatenate([edges, kinks]), 0, top))
            if len(charges) * _ORDER * (len(edges) - 1) > MOST_ENTRIES:
                break
            demand, more = self._integrated(charges, start, edges, is_bounded=top < np.inf)
            if not len(more):
                return demand
            self.edges = np.union1d(self.edges, more)
        raise TooManyNodes

    def _integrated(self, charges: Vector, start: float, edges: Vector, *, is_bounded: bool) -> tuple[Demand, Vector]:
        """The demand, and the further edges that its accuracy calls for."""
        half = np.diff(edges)[:, None] / 2
        nodes, weights = (edges[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()
        levels = (charges + start)[:, None] + np.append(0.0, nodes)
        log_below, log_ratio, score = self._law(levels)
        log_none = log_below.sum(axis=0)
        log_exit = log_ratio[:, 0] + log_none[0] if start == 0 else np.full(len(charges), -np.inf)
        buyers = log_ratio[:, 1:] + (log_none[1:] + np.log(weights))
        peak = np.maximum(buyers.max(axis=1), -1e300)
        buyers -= peak[:, None]
        total = np.exp(buyers, out=buyers).sum(axis=1)
        buyers /= np.maximum(total, 1.0)[:, None]
        log_share, tail = peak + np.log(total), -np.expm1(log_none[1:]) * weights
        ratio, mass = np.exp(log_ratio, out=log_ratio), self.worths.mass
        demand = Demand(
            log_share,
            mass * np.exp(log_share),
            mass * (start + tail.sum()),
            buyers,
            ratio[:, 1:],
            score[:, 1:],
            weights,
            log_exit,
            ratio[:, 0],
            score[:, 0],
        )
        # Rounding blurs a level that is far larger than the surplus, and no panel can mend that.
        blur = np.abs(levels[:, 0]) / np.maximum(buyers @ nodes, _LEAST_CHANCE) + np.abs(peak)
        allowed = np.append(_ROUGHNESS + 500 * _EPSILON * blur, 0.0)
        allowed[-1] = allowed[np.argmax(log_share)]
        rows = np.vstack([buyers, tail / max(tail.sum(), _LEAST_CHANCE)])
        roughness = np.abs(rows.reshape(-1, _ORDER) @ _LAST_COEFFICIENTS).sum(axis=1).reshape(len(rows), -1)
        is_rough = (roughness > allowed[:, None]).any(axis=0)
        more = (edges[:-1] + half[:, 0] * np.where(edges[:-1] == 0, 0.4, 1))[is_rough]
        if not is_bounded and rows[:, -1].max() * edges[-1] > 1e-16 * weights[-1]:
            more = np.append(more, 3 * edges[-1])
        return demand, more

    def _law(self, levels: Vector) -> tuple[Vector, Vector, Vector]:
        """The logarithms of F and of f/F, and the slope of log f."""
        results = self.worths.call("worth_law", levels, rows=(slice(None), None))
        above, log_density, score = (np.broadcast_to(one, levels.shape) for one in results)
        log_below = np.log1p(-above)
        if (small := np.nonzero(~(above < 0.999)))[0].size:
            (below,) = self.worths.call("worth_below", levels[small], rows=small[0])
            log_below[small] = np.log(np.fmax(below, _LEAST_CHANCE))
        if not np.isfinite(results[2]).all():
            score = np.where(np.isfinite(score), score, 0.0)
        log_ratio = log_density - log_below
        return log_below, np.minimum(np.fmax(log_ratio, -np.inf, out=log_ratio), 650.0, out=log_ratio), score
