"""From the prices in floats to any number of digits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mpmath as mp
import numpy as np

from closedform.runtime.errors import ModelError
from closedform.runtime.methods.valuations_precise import MOST_IN_SUBSET_SUM, PreciseDemand, PreciseMarket
from closedform.runtime.models.multiproduct.pricing import Stalled, Supplier, Weights
from closedform.runtime.models.multiproduct.scenarios import Outcome
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.precision import to_mpf
from closedform.runtime.structured.solver import Code

_MOST_PRODUCTS, _MOST_SUMMED_DIGITS, _MOST_INTEGRATED_DIGITS = 24, 300, 100


@dataclass(frozen=True)
class _Point:
    prices: list[Any]
    demand: PreciseDemand
    accounts: list[list[Any]]  # for each product: net revenue, cost, marginal cost and margin

    def weighted(self, weights: Sequence[Any]) -> Any:
        return weights[0] * mp.fsum(row[0] for row in self.accounts) + weights[1] * self.demand.surplus + weights[2]


class _Books:
    def __init__(self, market: PreciseMarket) -> None:
        self.market = market
        self.burden = [market.call("rates", i)[1] for i in range(len(market.givens))]

    def charges(self, prices: Sequence[Any]) -> list[Any]:
        return [price * burden for price, burden in zip(prices, self.burden, strict=True)]

    def at(self, prices: list[Any]) -> _Point:
        demand = self.market.at(self.charges(prices))
        pairs = enumerate(zip(prices, demand.quantity, strict=True))
        return _Point(prices, demand, [self.market.call("accounts", i, *pair)[:4] for i, pair in pairs])

    def condition(self, point: _Point, j: int, weights: Sequence[Any]) -> Any:
        response = mp.fdot((row[3] for row in point.accounts), point.demand.slopes[j]) * self.burden[j]
        return mp.fsum(self.market.call("condition", j, response / point.demand.quantity[j], *weights[:2]))


def refined(
    code: Code, inputs: Inputs, functions: dict[str, str], supplier: Supplier, outcome: Outcome, digits: int
) -> dict[str, Any]:
    count, has_subset_sum = supplier.worths.count, code.record.facts["has_subset_sum"]
    most = _MOST_SUMMED_DIGITS if has_subset_sum and count <= MOST_IN_SUBSET_SUM else _MOST_INTEGRATED_DIGITS
    if count > _MOST_PRODUCTS or digits > most:
        remedy = f"Ask for at most {most} digits and {_MOST_PRODUCTS} products, or leave --digits out."
        raise ModelError("digits", f"{digits} digits for {count:,} products would take too long", remedy)
    # Where few units buy nothing, the common level of prices rests on those few.
    outflow = outcome.state.demand.log_outflow + math.log(np.median(supplier.worths.spread))
    lost = int(min(-outflow / math.log(10), most)) if -math.inf < outflow < 0 and "objective" in functions else 0
    with mp.extradps(lost):
        given = code.given("precise", inputs)
        givens = [[one[i] if isinstance(one, list) else one for one in given] for i in range(count)]
        edges = supplier.market.edges.tolist()
        books = _Books(PreciseMarket(partial(code.function, "precise"), givens, has_subset_sum, edges, digits + lost))
        if "m" in inputs:
            return _values(books, books.at([to_mpf(price) for price in inputs["m"]])) | {"m": inputs["m"]}
        point, more = _optimum(books, functions, supplier, outcome, digits)
        return _values(books, point) | more


def _optimum(
    books: _Books, functions: dict[str, str], supplier: Supplier, outcome: Outcome, digits: int
) -> tuple[_Point, dict[str, Any]]:
    market, rough = books.market, outcome.state.charges
    weights = {key: market.call(name, 0) for key, name in functions.items()}
    prices = [mp.mpf(charge) / burden for charge, burden in zip(rough.tolist(), books.burden, strict=True)]
    if "one_price" in weights:
        if outcome.state.demand.quantity.any() and prices[0]:
            rule = weights["one_price"]
            (price,) = _root(lambda x: [books.at(x * len(prices)).weighted(rule)], prices[:1], digits)
        else:  # the price at which the last buyer leaves, or zero
            price = prices[0] and max(knots[-1] / k for knots, k in zip(market.knots, books.burden, strict=True))
        return books.at([price] * len(prices)), {}
    has_pull = supplier.pull(Weights.read(weights["objective"])).any()
    if not (has_pull or outcome.is_tight):
        return books.at(_root(lambda x: [row[3] for row in books.at(x).accounts], prices, digits)), {}
    free = []
    for j, charge in enumerate(rough):
        bounds = {max(supplier.worths.knots[end][j], 0): max(market.knots[j][end], 0) for end in (0, -1)} | {0: 0}
        if charge in bounds or not outcome.state.demand.log_share[j] > -np.inf:
            prices[j] = bounds.get(charge, mp.mpf(charge)) / books.burden[j]
        else:
            free.append(j)

    def point_at(unknowns: list[Any]) -> _Point:
        moved = dict(zip(free, unknowns, strict=False))
        return books.at([moved.get(j, price) for j, price in enumerate(prices)])

    def equations(unknowns: list[Any]) -> list[Any]:
        """The last unknown of a tight requirement is its multiplier plus one, which is never near zero."""
        point, mixed = point_at(unknowns), weights["objective"]
        if outcome.is_tight:
            mixed = [ours + (unknowns[-1] - 1) * more for ours, more in zip(mixed, weights["requirement"], strict=True)]
        tight = [point.weighted(weights["requirement"])] if outcome.is_tight else []
        return [*(books.condition(point, j, mixed) for j in free), *tight]

    start = [prices[j] for j in free] + [1 + mp.mpf(outcome.shadow)] * outcome.is_tight
    found = _root(equations, start, market.digits) if start else []
    return point_at(found), {"shadow": found[-1] - 1} if outcome.is_binding else {}


def _root(equations: Callable[[list[Any]], list[Any]], start: list[Any], digits: int) -> list[Any]:
    """Broyden's method from a start that is already right in floats. It takes the slopes by differences only once."""
    sizes = [abs(x) or mp.mpf(1) for x in start]

    def residual(scaled: Any) -> Any:
        return mp.matrix(equations([x * size for x, size in zip(scaled, sizes, strict=True)]))

    place, nudge = mp.matrix([x / size for x, size in zip(start, sizes, strict=True)]), mp.mpf(10) ** -(mp.mp.dps // 3)
    left, slopes = residual(place), mp.zeros(len(start))
    for column in range(len(start)):
        slopes[:, column] = (residual(place + nudge * mp.eye(len(start))[:, column]) - left) / nudge
    try:
        rows = mp.diag([1 / mp.norm(slopes[row, :], mp.inf) for row in range(len(start))])
        inverse = mp.inverse(rows * slopes) * rows
    except ZeroDivisionError:
        raise Stalled from None
    for _ in range(20 + digits // 4):
        step = -inverse * left
        place += step
        if mp.norm(step, mp.inf) < mp.mpf(10) ** -(digits + 5):
            return [x * size for x, size in zip(place, sizes, strict=True)]
        before, left = left, residual(place)
        moved = inverse * (left - before)
        inverse += (step - moved) * (step.T * inverse) / (step.T * moved)[0]
    raise Stalled


def _values(books: _Books, point: _Point) -> dict[str, Any]:
    market, demand, prices = books.market, point.demand, point.prices
    net, cost, marginal, _ = map(list, zip(*point.accounts, strict=True))
    rest = replace(market, givens=market.givens[1:]).at(books.charges(prices)[1:]) if prices[1:] else None
    sold = demand.quantity
    lists = {"m": [price or 0 for price in prices], "q": [one or 0 for one in sold], "c": marginal, "nr": net}
    lists["ac"] = [
        total / one if one else mp.inf if total else slope
        for total, one, slope in zip(cost, sold, marginal, strict=True)
    ]

    def elasticity(i: int, j: int) -> Any:
        slope = books.burden[j] * demand.slopes[i][j] / sold[i] if prices[j] else 0  # a density may be infinite at zero
        return market.call("elasticity", j, prices[j], slope)[0]

    if all(sold):
        lists["E_own"] = [elasticity(i, i) for i in range(len(sold))]
        lists["E_1"] = [elasticity(i, 0) for i in range(len(sold))]
    values: dict[str, Any] = {name: one for name, one in lists.items() if all(map(mp.isfinite, one))}
    values |= {"q_total": mp.fsum(sold), "cost": mp.fsum(cost), "NR": mp.fsum(net), "CS": demand.surplus}
    return values | {"q_without_1": [0, *(rest.quantity if rest else ())], "CS_without_1": rest.surplus if rest else 0}
