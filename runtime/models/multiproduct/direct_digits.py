"""Customers' choices from the primitives alone, at high precision: adaptive quadrature of balls, and differences."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import mpmath as mp
import numpy as np
from flint import arb

from closedform.runtime.digits import balls
from closedform.runtime.digits.gamma import gamma_share
from closedform.runtime.digits.quadrature import integrate
from closedform.runtime.expressions.tree import Node
from closedform.runtime.models.multiproduct.direct_market import Array, Slopes, Stated
from closedform.runtime.structured.precision import evaluate_precisely, to_mpf

Curves = tuple[arb, arb, arb]  # the chances below and above, and the density
_BELOW, _ABOVE = (balls.ZERO, balls.ONE, balls.ZERO), (balls.ONE, balls.ZERO, balls.ZERO)


def _bell(z: arb, width: arb) -> Curves:
    root = arb(2).sqrt()
    small = (abs(z) / root).erfc() / 2
    density = (-z * z / 2).exp() / (root * arb.pi().sqrt() * width)
    return (1 - small, small, density) if z.mid() > 0 else (small, 1 - small, density)


def _exponential(x: arb, rate: arb) -> Curves:
    above = (-rate * x).exp()
    return 1 - above if above < 0.5 else -(-rate * x).expm1(), above, rate * above


def _gamma(x: arb, shape: arb, scale: arb) -> Curves:
    z, shape = (x / scale).mid(), shape.mid()
    small = gamma_share(shape, z, is_upper=z > shape)
    density = z ** (shape - 1) * (-z).exp() * shape.rgamma() / scale
    return (1 - small, small, density) if z > shape else (small, 1 - small, density)


def _logistic(x: arb, centre: arb, scale: arb) -> Curves:
    below, above = 1 / (1 + ((centre - x) / scale).exp()), 1 / (1 + ((x - centre) / scale).exp())
    return below, above, below * above / scale


def _triangular(x: arb, low: arb, mode: arb, high: arb) -> Curves:
    is_rising = x.mid() < mode.mid()
    run = x - low if is_rising else high - x
    density = 2 * run / ((high - low) * (mode - low if is_rising else high - mode))
    corner = density * run / 2
    return (corner, 1 - corner, density) if is_rising else (1 - corner, corner, density)


_CURVES: dict[str, Callable[..., Curves]] = {
    "Exponential": _exponential,
    "Gamma": _gamma,
    "Logistic": _logistic,
    "Uniform": lambda x, low, high: ((x - low) / (high - low), (high - x) / (high - low), 1 / (high - low)),
    "Triangular": _triangular,
    "Normal": lambda x, mean, sd: _bell((x - mean) / sd, sd),
    "LogNormal": lambda x, mu, sigma: _bell((x.log() - mu) / sigma, sigma * x),
}


class DigitsMarket:
    """To be built and used at `working_digits(digits) + spare`, since a first difference keeps half of the digits."""

    least = 0

    def __init__(
        self, stated: Stated, digits: int, spare: int, spread: Sequence[float], edges: Sequence[float]
    ) -> None:
        self.stated, self.count, self.spread = stated, stated.count, self.numbers(spread)
        self.tolerance = self.slope_tolerance = mp.mpf(10) ** -digits
        self.cost_step = self._step = self.tolerance / 10**6
        self.unseen = mp.mpf(10) ** -(spare + 6)  # a share whose differences are lost in the totals
        self.is_bounded = stated.law.text in ("Uniform", "Triangular")
        self.mass, self._edges = self.formula("mass")[0], edges
        self._arguments = list(zip(*(self.evaluated(arg, {}) for arg in stated.law.args), strict=True))
        self._gain = self.formula("gain", 1, 0) - self.formula("gain", 0, 0)
        self._seen: dict[tuple[Any, ...], tuple[Array, Any]] = {}

    @staticmethod
    def working_digits(digits: int) -> int:
        return 2 * digits + 20

    def numbers(self, values: Any) -> Array:
        return np.array([to_mpf(value) for value in values], dtype=object)

    def evaluated(self, node: Node, values: dict[str, Any]) -> Array:
        def entry(index: int) -> Any:
            known = {name: x[index] if np.ndim(x) else x for name, x in (self.stated.parameters | values).items()}
            return evaluate_precisely(node, known)

        return self.numbers(map(entry, range(self.count)))

    def formula(self, name: str, *arguments: Any) -> Array:
        formula = self.stated.formulas[name]
        return self.evaluated(formula.body, dict(zip(formula.arguments, arguments, strict=True)))

    def demand(self, prices: Array, first: int = 0) -> tuple[Array, Any]:
        if (key := (first, *prices)) not in self._seen:
            with balls.working(mp.mp.dps):
                totals = self._integrals(prices, first) if first < self.count else [balls.ZERO]
            found = self.numbers([0] * first + list(map(balls.to_mpf, totals))) * self.mass
            self._seen[key] = found[:-1], found[-1]
        return self._seen[key]

    def _integrals(self, prices: Array, first: int) -> list[arb]:
        name, ball = self.stated.law.text, balls.from_number
        rows = zip(self.formula("gain", 0, prices), self._gain, self._arguments, strict=True)
        products = [(ball(base), ball(gain), [*map(ball, arguments)]) for base, gain, arguments in rows][first:]
        lowest = [] if name in ("Normal", "Logistic") else [balls.ZERO]

        def curves(surplus: arb, base: arb, gain: arb, arguments: list[arb]) -> Curves:
            x, knots = (surplus - base) / gain, arguments if self.is_bounded else lowest
            if knots and x.mid() <= knots[0].mid():
                return _BELOW
            below, above, density = (
                _ABOVE if self.is_bounded and x.mid() >= knots[-1].mid() else _CURVES[name](x, *arguments)
            )
            return below, above, density / gain

        def integrand(surplus: arb) -> list[arb]:
            """Each product's density times the chance that no other gives more, and the chance that any does."""
            found = [curves(surplus, *product) for product in products]
            before, after, wins, some = balls.ONE, balls.ONE, [], balls.ZERO
            for below, above, density in found:
                wins.append(density * before)
                before, some = before * below, some + before * above
            for index in reversed(range(len(found))):
                wins[index], after = wins[index] * after, after * found[index][0]
            return [*wins, some]

        kinks = [
            (base + gain * knot).mid()
            for base, gain, arguments in products
            for knot in (arguments if self.is_bounded else lowest)
        ]
        cuts = sorted(cut for cut in (*kinks, *([] if self.is_bounded else map(arb, self._edges))) if cut > 0)
        ends = [balls.ZERO, *cuts, *([] if self.is_bounded else [None])]
        parts = [
            integrate(integrand, low, high, (name, len(products), place), low, low if high is None else high - low)
            for place, (low, high) in enumerate(pairwise(ends))
            if high is None or high - low > 1000 * balls.rounding() * high
        ]
        return [sum((part[row] for part in parts), balls.ZERO) for row in range(len(products) + 1)]

    def has_slopes(self, prices: Array) -> bool:
        return True

    def slopes(self, prices: Array, values: Array, side: int) -> Slopes:
        sold, surplus = self.demand(prices)
        steps = self.spread * (side * self._step)
        moves = [self.demand(prices + np.where(np.arange(self.count) == j, steps, 0)) for j in range(self.count)]
        columns = [(moved - sold) / step for (moved, _), step in zip(moves, steps, strict=True)]
        own, valued = [column[j] for j, column in enumerate(columns)], [values @ column for column in columns]
        gains = [(moved - surplus) / step for (_, moved), step in zip(moves, steps, strict=True)]
        return Slopes(*(self.numbers(one)[None, :] for one in (own, columns[0], valued, gains)))
