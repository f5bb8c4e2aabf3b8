"""The supplier's problems beyond a plain maximum: one with a requirement, and one price for all products."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from closedform.runtime.models.multiproduct.pricing import Stalled, State, Supplier, Weights

_SHARES = (0.3, 0.03, 1e-3, 1e-5, 1e-8, 0.0)  # of the requirement in the weights
_GRID_RATIO = 1.25


@dataclass(frozen=True)
class Outcome:
    state: State
    shadow: float = 0.0
    is_binding: bool = False
    is_tight: bool = False  # the requirement holds with equality, even if at no cost


def constrained(supplier: Supplier, objective: Weights, requirement: Weights) -> Outcome | None:
    """Prices that maximise a mix of the two, and just meet the requirement, are the best of all that meet it."""
    free = supplier.optimum(objective)
    if requirement.of(free) >= 0:
        return Outcome(free)
    if supplier.is_saturated(free) and (outcome := _by_common_rise(supplier, objective, requirement, free)):
        return _met(outcome, requirement)
    latest, latest_share = supplier.optimum(requirement), 1.0
    if requirement.of(latest) < 0:
        return None
    seen = {0.0: requirement.of(free), 1.0: requirement.of(latest)}

    def optimum(share: float) -> State:
        nonlocal latest, latest_share
        is_near = latest_share / 4 < share < 4 * latest_share
        latest = supplier.optimum(objective.towards(requirement, share), latest if is_near else None)
        latest_share = share
        return latest

    def slack(share: float) -> float:
        if share not in seen:
            seen[share] = requirement.of(optimum(share))
        return seen[share]

    high, low = next(ends for ends in pairwise((1.0, *_SHARES)) if slack(ends[1]) < 0)
    share = min(brentq(slack, low, high, xtol=1e-20, rtol=1e-13, disp=False), 1 - 1e-16)
    return _met(Outcome(optimum(share), share / (1 - share), is_binding=True, is_tight=True), requirement)


def _by_common_rise(supplier: Supplier, objective: Weights, requirement: Weights, free: State) -> Outcome | None:
    """While nearly every unit buys, a common rise moves surplus to the supplier, and its multiplier is all but zero."""

    def rise(state: State, weights: Weights) -> float:
        demand = state.demand
        return float(weights.on_revenue * demand.quantity @ (supplier.pull(weights) - demand.exit_rate * state.margin))

    def shadow(state: State) -> float:
        return max(-rise(state, objective) / rise(state, requirement), 0.0)

    def mix(state: State) -> Weights:
        return objective.towards(requirement, shadow(state) / (1 + shadow(state)))

    if supplier.pull(objective).any() or not rise(free, requirement) > 0:
        return None
    state = supplier.state(free.charges - requirement.of(free) / rise(free, requirement))
    if not supplier.is_saturated(state):
        return None
    state = supplier.at_level(state, mix, requirement.of)
    return Outcome(state, shadow(state), is_binding=state.demand.log_outflow > -np.inf, is_tight=True)


def _met(outcome: Outcome, requirement: Weights) -> Outcome:
    """If the best prices jump as the mix changes, none of them meets the requirement exactly."""
    if not abs(requirement.of(outcome.state)) <= 1e-9 * (outcome.state.turnover + abs(requirement.constant)):
        raise Stalled
    return outcome


def one_price(supplier: Supplier, rule: Weights) -> Outcome | None:
    """The lowest root. A peak between the points of the scan is climbed, since two roots may lie close together."""

    def state(price: float) -> State:
        return supplier.state(price * supplier.burden)

    first = state(0.0)
    if rule.of(first) == 0:
        return Outcome(first)
    side, largest = -np.sign(rule.of(first)), np.finfo(float).max

    def excess(at: State) -> float:
        """Never zero, so that of a range of roots the lowest is found."""
        return max(side * rule.of(at), -largest) or 1e-300

    def root(low: float, high: float) -> Outcome:
        found = state(brentq(lambda price: excess(state(price)), low, high, xtol=1e-300, rtol=1e-15, maxiter=2000))
        if found.demand.log_share.max() < -600 and np.isinf(supplier.worths.knots[-1]).any():
            raise Stalled  # demand has underflowed, so this is no root
        return Outcome(found)

    prices, heights = [0.0, 0.0], [-np.inf, excess(first)]
    for price, at in _scan(
        supplier, first, abs(rule.constant) / max(abs(rule.on_revenue), abs(rule.on_surplus), 1e-300)
    ):
        if (height := excess(at)) > 0:
            return root(prices[-1], price)
        if heights[-2] < heights[-1] > height:
            bounds, options = (prices[-2], price), {"xatol": 1e-12 * price}
            peak = minimize_scalar(lambda x: -excess(state(x)), bounds=bounds, method="bounded", options=options)
            if peak.fun < 0:
                return root(prices[-2], peak.x)
        prices.append(price)
        heights.append(height)
    return None


def _scan(supplier: Supplier, last: State, amount: float) -> Iterator[tuple[float, State]]:
    """Rising prices, closer together where demand falls fast, until what is sold is nothing beside the amount."""
    worths, before = supplier.worths, 0.0
    top = min(float(np.max(worths.knots[-1] / supplier.burden)), 1e300)
    price = float(np.min(np.maximum(worths.landmark(0.5), worths.spread) / supplier.burden)) / 8
    while before < top and (volume := last.turnover + last.demand.surplus) > 1e-17 * amount:
        at = supplier.state((price := min(price, top)) * supplier.burden)
        is_sudden = at.demand.quantity.sum() < 0.5 * last.demand.quantity.sum()
        if is_sudden and volume > 0.1 * amount and price - before > 1e-7 * price:
            price = (before + price) / 2
            continue
        yield price, at
        before, last, price = price, at, min(price * _GRID_RATIO, price + 2 * (price - before))
