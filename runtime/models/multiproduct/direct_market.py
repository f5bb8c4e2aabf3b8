"""Customers' choices from the primitives alone, in floats: the laws by name, and a composite Gauss rule."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from closedform.runtime.expressions.evaluate import evaluate_arrays
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.inputs import Inputs, layout_of
from closedform.runtime.structured.model import Formula, StructuredModel
from closedform.runtime.structured.unroll import written_out

Array = Any  # of floats, or of mpmath numbers
_FINE, _COARSE = special.roots_legendre(14), special.roots_legendre(10)
_BLOCK = 200_000  # entries at a time
_STENCILS = np.array([[3, -3 / 2, 1 / 3], [2, -1 / 2, 0]])  # one-sided slopes of third and second order, from rises


@dataclass(frozen=True)
class Slopes:
    """In one direction of each price. The first axis holds an estimate and a cruder one."""

    own: Array
    first: Array  # of each demand in the first price
    valued: Array  # of the sum of all demands, each times a given value
    surplus: Array


class Stated:
    """The primitives of one scenario, with each written out."""

    def __init__(self, model: StructuredModel, inputs: Inputs) -> None:
        formulas = model.formulas(inputs) | {name: Formula(node) for name, node in model.defines.items()}
        self.formulas = {
            name: Formula(written_out(one.body, formulas, one.arguments), one.arguments)
            for name, one in formulas.items()
        }
        (self.law,) = model.random.values()
        self.parameters = {name: inputs[name] for name in model.numeric_parameters}
        self.count = int(layout_of(model, inputs)["n"])


@dataclass(frozen=True)
class _Law:
    curves: Callable[[Array], tuple[Array, Array, Array]]  # the chances below and above, and the density
    exceeded: Callable[[Array], Array]  # the value that is exceeded with a chance
    knots: tuple[Array, ...] = ()
    is_steep: Array = None  # whether the density has no finite slope at zero


def _bell(z: Array, width: Array) -> tuple[Array, Array, Array]:
    return special.ndtr(z), special.ndtr(-z), np.nan_to_num(np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * width))


def _exponential(rate: Array) -> _Law:
    def curves(x: Array) -> tuple[Array, Array, Array]:
        above = np.exp(power := -rate * np.maximum(x, 0))
        return -np.expm1(power), above, rate * above * (x >= 0)

    return _Law(curves, lambda chance: -np.log(chance) / rate, (0 * rate,))


def _gamma(shape: Array, scale: Array) -> _Law:
    def curves(x: Array) -> tuple[Array, Array, Array]:
        z = np.maximum(x / scale, 0)
        density = np.exp(special.xlogy(shape - 1, z) - z - special.gammaln(shape)) / scale
        return special.gammainc(shape, z), special.gammaincc(shape, z), np.where(x > 0, density, 0.0)

    return _Law(
        curves, lambda chance: scale * special.gammainccinv(shape, chance), (0 * scale,), (shape < 2) & (shape != 1)
    )


def _logistic(centre: Array, scale: Array) -> _Law:
    def curves(x: Array) -> tuple[Array, Array, Array]:
        below, above = special.expit((x - centre) / scale), special.expit((centre - x) / scale)
        return below, above, below * above / scale

    return _Law(curves, lambda chance: centre - scale * special.logit(chance))


def _uniform(low: Array, high: Array) -> _Law:
    def curves(x: Array) -> tuple[Array, Array, Array]:
        inside = np.clip(x, low, high)
        return (inside - low) / (high - low), (high - inside) / (high - low), (x == inside) / (high - low)

    return _Law(curves, lambda chance: high - chance * (high - low), (low, high))


def _triangular(low: Array, mode: Array, high: Array) -> _Law:
    def curves(x: Array) -> tuple[Array, Array, Array]:
        inside = np.clip(x, low, high)
        is_rising = (inside < mode) | (mode == high)
        run = np.where(is_rising, inside - low, high - inside)
        density = 2 * run / ((high - low) * np.where(is_rising, mode - low, high - mode))
        corner = density * run / 2
        return np.where(is_rising, corner, 1 - corner), np.where(is_rising, 1 - corner, corner), density * (x == inside)

    def exceeded(chance: Array) -> Array:
        falling = high - np.sqrt(chance * (high - low) * (high - mode))
        return np.where(falling > mode, falling, low + np.sqrt((1 - chance) * (high - low) * (mode - low)))

    return _Law(curves, exceeded, (low, mode, high))


_LAWS: dict[str, Callable[..., _Law]] = {
    "Exponential": _exponential,
    "Gamma": _gamma,
    "Logistic": _logistic,
    "Uniform": _uniform,
    "Triangular": _triangular,
    "Normal": lambda mean, sd: _Law(lambda x: _bell((x - mean) / sd, sd), lambda u: mean - sd * special.ndtri(u)),
    "LogNormal": lambda mu, sigma: _Law(
        lambda x: _bell((np.log(np.maximum(x, 0)) - mu) / sigma, sigma * x),
        lambda chance: np.exp(mu - sigma * special.ndtri(chance)),
        (0 * mu,),
    ),
}


class FloatMarket:
    tolerance, slope_tolerance, cost_step, least = 1e-8, 1e-7, 1e-5, 1e-140

    def __init__(self, stated: Stated) -> None:
        self.stated, self.count = stated, stated.count
        self._known = {name: np.array(value, dtype=float) for name, value in stated.parameters.items()}
        self._law = _LAWS[stated.law.text](*(self.evaluated(arg, {})[:, None] for arg in stated.law.args))
        self.mass, self.is_bounded = self.formula("mass")[0], len(self._law.knots) > 1
        self.unseen = 0.1 if self.is_bounded else 1e5 * self.least  # a share whose differences are lost in rounding
        self._gain = (self.formula("gain", 1.0, 0.0) - self.formula("gain", 0.0, 0.0))[:, None]
        self._burden = self.formula("gain", 0.0, 0.0) - self.formula("gain", 0.0, 1.0)
        self.spread = self.price_for(0.25) - self.price_for(0.75)
        self._last: tuple[Array, Array] = (None, None)  # prices, and the edges that served them

    def numbers(self, values: Any) -> Array:
        return np.array(values, dtype=float)

    def evaluated(self, node: Node, values: dict[str, Any]) -> Array:
        return np.zeros(self.count) + evaluate_arrays(node, self._known | values)

    def formula(self, name: str, *arguments: Any) -> Array:
        formula = self.stated.formulas[name]
        return self.evaluated(formula.body, dict(zip(formula.arguments, arguments, strict=True)))

    def price_for(self, chance: Any) -> Array:
        """At which each product alone would sell to this share of the units."""
        return self.formula("gain", self._law.exceeded(np.reshape(chance, (-1, 1)))[:, 0], 0.0) / self._burden

    def _curves(self, prices: Array, surplus: Array) -> tuple[Array, Array, Array]:
        """Of the gain from each product, at each surplus."""
        below, above, density = self._law.curves((surplus - self.formula("gain", 0.0, prices)[:, None]) / self._gain)
        return below, above, density / self._gain

    def _kinks(self, prices: Array) -> Array:
        return np.concatenate([[0.0], *(self.formula("gain", knot[:, 0], prices) for knot in self._law.knots)])

    def _edges(self, prices: Array) -> Array:
        """A geometric ladder, the kinks, and steps across the bulk of the leading products."""
        widths, buys = self.spread * self._burden, self._curves(prices, np.zeros(1))[1][:, 0]
        top = np.max((self.price_for(np.maximum(1e-25 * buys, 1e-300)) - prices) * self._burden)
        if not top > 0:
            return np.array([0.0, widths.max()])
        ladder = np.geomspace(first := min(widths.min() / 2, top / 8), top, 2 + int(np.log(top / first)))
        middles = (self.price_for(0.5) - prices) * self._burden
        leading = [index for index in np.argsort(-middles)[:6] if middles[index] > 3 * widths[index]]
        bulk = middles[leading, None] + widths[leading, None] * np.array([-32, -16, -8, -4, -2, 0, 2, 4, 8])
        return np.unique(np.clip(np.concatenate([ladder, self._kinks(prices), bulk.ravel()]), 0, top))

    def _blocks(self, lows: Array, highs: Array, rule: Any) -> Iterator[tuple[Array, Array]]:
        size = max(_BLOCK // (self.count * len(rule[0])), 1)
        for first in range(0, len(lows), size):
            low, high = lows[first : first + size, None], highs[first : first + size, None]
            yield (low + (high - low) * (rule[0] + 1) / 2).ravel(), ((high - low) * rule[1] / 2).ravel()

    def _panel_sums(self, prices: Array, lows: Array, highs: Array, rule: Any, first: int) -> Array:
        """A row for each product from `first` on, and one for the surplus. A column for each panel."""
        sums = []
        for nodes, weights in self._blocks(lows, highs, rule):
            below, above, density = (curve[first:] for curve in self._curves(prices, nodes))
            logarithms = _logarithm(below, above)
            none = logarithms.sum(axis=0)
            heights = np.vstack([density * np.exp(none - logarithms), -np.expm1(none)]) * weights
            sums.append(heights.reshape(len(heights), -1, len(rule[0])).sum(axis=2))
        return self.mass * np.hstack(sums)

    def _converged(self, prices: Array, first: int) -> tuple[Array, Array]:
        """The integrals, and the edges of panels on which two rules agree."""
        edges = self._edges(prices)
        lows, highs, total = edges[:-1], edges[1:], 0.0
        for _ in range(300):
            fine, coarse = (self._panel_sums(prices, lows, highs, rule, first) for rule in (_FINE, _COARSE))
            allowed = 1e-10 * (total + fine.sum(axis=1)) + self.mass * (
                1e-16 if self.is_bounded else 1e-10 * self.least
            )
            is_rough = (np.abs(fine - coarse) > allowed[:, None]).any(axis=0) & (highs - lows > 1e-13 * highs)
            if not is_rough.any() or len(edges) > 4000:
                break
            total, lows, highs = total + fine[:, ~is_rough].sum(axis=1), lows[is_rough], highs[is_rough]
            middles, fine = np.where(lows > 0, (lows + highs) / 2, highs / 4), fine[:, :0]
            edges, lows, highs = np.union1d(edges, middles), np.append(lows, middles), np.append(middles, highs)
        return total + fine.sum(axis=1), edges

    def demand(self, prices: Array, first: int = 0, *, is_rough: bool = False) -> tuple[Array, Any]:
        """The demands and the surplus, when the products before `first` are withdrawn."""
        if is_rough:
            edges = self._edges(prices)
            totals = self._panel_sums(prices, edges[:-1], edges[1:], _FINE, first).sum(axis=1)
        else:
            totals, edges = self._converged(prices, first)
            self._last = (prices, edges) if first == 0 else self._last
        return np.append(np.zeros(first), totals[:-1]), totals[-1]

    def landmarks(self, prices: Array) -> list[float]:
        """A few surpluses, between which the integrands change on one scale."""
        edges = self._converged(prices, 0)[1]
        return [float(edge) for edge in edges[edges > 1e-3 * (self.spread * self._burden).min()][1::2]] or [edges[-1]]

    def _room(self, prices: Array) -> Array:
        """How many spreads each price lies from a value at which its density is too steep for differences."""
        if self._law.is_steep is None:
            return np.ones(self.count)
        distance = np.abs(self.formula("gain", 0.0, prices)) / (self.spread * self._burden)
        return np.where(self._law.is_steep[:, 0], distance, 1.0)

    def _clearance(self, prices: Array) -> Array:
        """How far each price can move before one of its kinks passes another. Those that coincide do not count."""
        kinks = self._kinks(prices)
        own, known = kinks[1:].reshape(-1, self.count), np.concatenate([[-np.inf], np.sort(kinks), [np.inf]])
        tie = 1e-12 * self.spread * self._burden
        below, above = known[np.searchsorted(known, own - tie) - 1], known[np.searchsorted(known, own + tie)]
        return np.where(own >= 0, np.minimum(own - below, above - own), np.inf).min(axis=0) / self._burden

    def has_slopes(self, prices: Array) -> bool:
        return bool(((self._room(prices) > 1e-6) | (prices == 0)).all())

    def slopes(self, prices: Array, values: Array, side: int, *, is_rough: bool = False) -> Slopes:
        """By differences. A move of one price changes one factor of each integrand, so all n moves cost O(n*K)."""
        step = side * (1e-7 if is_rough else 1e-5) * self.spread * np.clip(100 * self._room(prices), 1e-3, 1)
        if self.is_bounded:
            step = np.copysign(np.clip(self._clearance(prices) / 4, abs(step) / 100, abs(step)), step)
        stencils = np.ones((1, 1)) if is_rough else _STENCILS
        moves = [prices + (count + 1) * step for count in range(stencils.shape[1])]
        edges = self._last[1] if self._last[0] is prices else self._edges(prices)
        edges = np.union1d(edges, np.maximum(np.concatenate([self._kinks(moved) for moved in moves]), 0))
        rises = np.zeros((len(moves), 4, self.count))
        for nodes, weights in self._blocks(edges[:-1], edges[1:], _FINE):
            below, above, density = self._curves(prices, nodes)
            logarithms = _logarithm(below, above)
            none, is_high = logarithms.sum(axis=0), above < 0.5
            others = np.exp(none - logarithms) * (self.mass * weights)
            ratios = np.where(below > 0, density / np.maximum(below, 1e-280), 0.0)
            rivals = values @ ratios - values[:, None] * ratios
            for rise, moved in zip(rises, moves, strict=True):
                new_below, new_above, new_density = self._curves(moved, nodes)
                released = others * np.where(is_high, above - new_above, new_below - below)
                own = np.einsum("ik,ik->i", others, new_density - density)
                first = np.append(own[0], ratios[1:] @ released[0])
                rise += [own, first, values * own + np.einsum("ik,ik->i", released, rivals), -released.sum(axis=1)]
        own, first, valued, surplus = np.einsum("em,mki->kei", stencils, rises)
        return Slopes(own / step, first / step[0], valued / step, surplus / step)


def _logarithm(below: Array, above: Array) -> Array:
    return np.where(above < 0.5, np.log1p(-above), np.log(np.maximum(below, 1e-280)))
