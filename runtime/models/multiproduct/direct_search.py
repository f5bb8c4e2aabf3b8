"""The direct check's search for better prices, over the whole range."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from closedform.runtime.expressions.tree import Node
from closedform.runtime.models.multiproduct.direct_market import Array, FloatMarket

_EFFORT = 50_000  # products times trial points


class Aim:
    """A formula of net revenue and surplus. A comparison counts as the amount by which it holds."""

    def __init__(self, market: Any, *terms: tuple[Any, str]) -> None:
        self.market = market
        self.terms = [(weight, _as_amount(market.stated.formulas[name].body)) for weight, name in terms]
        self.constant = self.of(0, 0)
        self.on_revenue, self.on_surplus = self.of(1, 0) - self.constant, self.of(0, 1) - self.constant

    def of(self, revenue: Any, surplus: Any) -> Any:
        known = {"NR": revenue, "CS": surplus}
        return sum(weight * self.market.evaluated(node, known)[0] for weight, node in self.terms)

    def at(self, prices: Array, demand: tuple[Array, Any]) -> tuple[Any, Any]:
        """The value, and the size of the terms that make it up."""
        paid, cost = (
            self.market.formula("payment", prices) * demand[0],
            self.market.formula("production_cost", demand[0]),
        )
        size = abs(self.on_revenue) * (abs(paid).sum() + abs(cost).sum()) + abs(self.on_surplus * demand[1])
        return self.of((paid - cost).sum(), demand[1]), size + abs(self.constant)


def _as_amount(node: Node) -> Node:
    if not node.is_condition:
        return node
    more, less = node.args[:: -1 if node.op == "<=" else 1]
    return Node("+", (more, Node("neg", (less,))))


def marginal_costs(market: Any, sold: Array) -> Array:
    """By central differences of fourth order. Where nothing is sold, the cost of the first units."""
    step = market.cost_step
    sold = np.where(sold > market.least**2, sold, market.mass * market.numbers([1e-20] * market.count))
    near, far = (
        market.formula("production_cost", sold * (1 + k * step))
        - market.formula("production_cost", sold * (1 - k * step))
        for k in (1, 2)
    )
    return (8 * near - far) / (sold * (12 * step))


def payment_slopes(market: Any, prices: Array) -> Array:
    return (market.formula("payment", prices + market.spread) - market.formula("payment", prices)) / market.spread


def _budget(market: FloatMarket, most: int, least: int) -> int:
    return int(np.clip(_EFFORT / market.count ** (1 + market.is_bounded), least, most))


def best_prices(market: FloatMarket, aim: Aim, seed: int, answer: Array | None) -> tuple[Array, int]:
    """The best of a seeded spread of price lists, and of climbs from them. Also the number of lists tried."""
    random, count, tried = np.random.default_rng(seed), market.count, 0

    def height(prices: Array) -> float:
        nonlocal tried
        tried += 1
        return float(np.nan_to_num(aim.at(prices, market.demand(prices, is_rough=True))[0], nan=-np.inf))

    def loss(scaled: Array) -> tuple[float, Array]:
        nonlocal tried
        tried += 1
        prices = scaled * market.spread
        sold, surplus = market.demand(prices, is_rough=True)
        margins = market.formula("payment", prices) - marginal_costs(market, sold)
        slopes = market.slopes(prices, margins, 1, is_rough=True)
        revenue = payment_slopes(market, prices) * sold + slopes.valued[0]
        gradient = aim.on_revenue * revenue + aim.on_surplus * slopes.surplus[0]
        return -aim.at(prices, (sold, surplus))[0] / unit, -gradient * market.spread / unit

    def drawn(turn: int) -> Array:
        """One share for all products, a share for each, or the answer with one price moved."""
        shares = np.minimum(np.exp(random.uniform(-6, 2, count if turn % 3 else 1)) / count, 0.999)
        prices = np.maximum(market.price_for(shares), 0)
        return (
            np.where(np.arange(count) == turn // 3 % count, prices, answer)
            if turn % 3 == 2 and answer is not None
            else prices
        )

    lists = [drawn(turn) for turn in range(_budget(market, 90, 3 if answer is not None else 12))]
    found = [(height(prices), prices) for prices in lists]
    ranked = sorted(found[0::3] + found[1::3], key=lambda entry: -entry[0])
    steps = _budget(market, 480, 0 if answer is not None else 96) // 8
    for _, start in (ranked[0], ranked[len(ranked) // 3])[: (steps > 3) + (steps == 60)]:
        unit = aim.at(start, market.demand(start, is_rough=True))[1] / count or 1.0
        options = {"maxfun": steps, "ftol": 1e-13, "gtol": 1e-7}
        end = minimize(
            loss, start / market.spread, jac=True, bounds=[(0, None)] * count, method="L-BFGS-B", options=options
        )
        found.append((float(np.nan_to_num(-end.fun * unit, nan=-np.inf)), end.x * market.spread))
    return max(found, key=lambda entry: entry[0])[1], tried


def best_single_price(market: FloatMarket, height: Callable[[float], float], below: float | None) -> float:
    """The one price for all products at which `height` is largest, from a scan with its peaks climbed."""
    top = float(market.price_for(1e-30).max()) if below is None else below
    if not top > 0:
        return 0.0
    points = _budget(market, 60, 4 if below else 12)
    grid = np.union1d(np.linspace(0, top, points), np.geomspace(min(market.spread.min(), top) / 30, top, points))
    heights = np.array([-np.inf, *np.nan_to_num([height(price) for price in grid], nan=-np.inf), -np.inf])
    found = [(heights.max(), grid[heights.argmax() - 1])]
    peaks = np.flatnonzero((heights[:-2] < heights[1:-1]) & (heights[1:-1] >= heights[2:]))
    for peak in sorted(peaks[peaks < len(grid) - 1], key=lambda index: -heights[index + 1])[:3]:
        bounds, options = (grid[max(peak - 1, 0)], grid[peak + 1]), {"xatol": 1e-9 * grid[peak + 1]}
        end = minimize_scalar(lambda price: -height(price), bounds=bounds, method="bounded", options=options)
        found.append((-end.fun, end.x))
    return float(max(found)[1])
