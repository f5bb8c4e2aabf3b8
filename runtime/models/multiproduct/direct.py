"""Check an answer by integrating customers' choices from the primitives, and by searching for better prices."""

from typing import Any

import numpy as np

from closedform.runtime.models.multiproduct.direct_market import Array, FloatMarket, Slopes, Stated
from closedform.runtime.models.multiproduct.direct_search import (
    Aim,
    best_prices,
    best_single_price,
    marginal_costs,
    payment_slopes,
)
from closedform.runtime.structured.answers import Answer, Findings
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.verification import Verification

_INTEGRATION = "numerical integration of customers' choices"
_MOST_SPARE_DIGITS = 150  # with which a tiny demand still shows in a difference of totals
_ALWAYS_THERE = ("m", "q", "q_total", "nr", "cost", "NR", "CS", "q_without_1", "CS_without_1")


def check(model: StructuredModel, inputs: Inputs, answer: Answer, digits: int | None, seed: int) -> Verification:
    market = FloatMarket(stated := Stated(model, inputs))
    if answer.status != "solved":
        return _check_refusal(market, inputs, answer, seed)
    if missing := [name for name in _ALWAYS_THERE if name not in answer.values]:
        return Verification(False, _INTEGRATION, 0.0, (f"{missing[0]} is missing",))
    if digits is None:
        audit = _Audit(market, inputs, answer)
        return audit.findings.verdict(audit.locally() + audit.globally(seed))
    import mpmath  # slow to import

    from closedform.runtime.models.multiproduct.direct_digits import DigitsMarket

    shares = [sold / market.mass for sold in market.numbers(answer.values["q"]) if sold > 0]
    spare = int(min(-np.log10(min(shares, default=1.0)), _MOST_SPARE_DIGITS))
    with mpmath.workdps(DigitsMarket.working_digits(digits) + spare), np.errstate(all="ignore"):
        cuts = market.landmarks(market.numbers(answer.values["m"]))
        audit = _Audit(DigitsMarket(stated, digits, spare, market.spread, cuts), inputs, answer)
        return audit.findings.verdict(f"{audit.locally()}, to {digits} digits")


def _check_refusal(market: FloatMarket, inputs: Inputs, answer: Answer, seed: int) -> Verification:
    findings, formulas = Findings(market.tolerance), market.stated.formulas
    name = next((name for name in ("requirement", "one_price") if name in formulas), None)
    if answer.status != "infeasible" or "m" in inputs or name is None:
        findings.require(False, f"nothing in the primitives makes this problem {answer.status}")
        return findings.verdict(_INTEGRATION)
    if name == "one_price":
        _require_no_root(market, findings, None)
        return findings.verdict(f"{_INTEGRATION}, over a scan of single prices")
    aim = Aim(market, (1, name))
    prices, tried = best_prices(market, aim, seed, None)
    slack, size = aim.at(prices, market.demand(prices))
    findings.at_most("Some prices meet the requirement, with slack", slack, 0, size)
    return findings.verdict(f"{_INTEGRATION}, at {tried} price lists")


def _require_no_root(market: FloatMarket, findings: Findings, below: float | None) -> None:
    aim, ones = Aim(market, (1, "one_price")), np.ones(market.count)

    def rule(price: float, *, is_rough: bool = True) -> tuple[Any, Any]:
        return aim.at(price * ones, market.demand(price * ones, is_rough=is_rough))

    side = -np.sign(rule(0.0)[0])
    price = best_single_price(market, lambda price: side * rule(price)[0], below)
    excess, size = rule(price, is_rough=False)
    findings.at_most(f"The rule is met below the price {price:.9g}, where it is passed by", side * excess, 0, size)


class _Audit:
    """The market works in floats or at high precision, and its arrays hold either kind of number."""

    def __init__(self, market: Any, inputs: Inputs, answer: Answer) -> None:
        self.market, self.inputs, self.values = market, inputs, answer.values
        self.findings = Findings(market.tolerance)
        self.prices = market.numbers(answer.values["m"])
        self.demand = market.demand(self.prices)
        self.problem = set() if "m" in inputs else market.stated.formulas.keys()
        # Rounding decides whether a price at the highest worth still sells a little.
        self.least = market.mass * (1e-6 if market.is_bounded else market.least)

    def locally(self) -> str:
        market, prices, findings = self.market, self.prices, self.findings
        findings.require(all(prices >= 0), "a price is negative")
        margins = self._check_values()
        forwards = market.slopes(prices, margins, 1)
        if market.has_slopes(prices):
            self._check_elasticities(forwards)
        if "m" in self.inputs:
            self._compare("m", market.numbers(self.inputs["m"]))
        if "one_price" in self.problem:
            self._compare("m", prices * 0 + prices[0])
            gap, size = Aim(market, (1, "one_price")).at(prices, self.demand)
            findings.equal("the difference of the rule's sides", gap, 0, size + self.least * prices[0])
        if "objective" not in self.problem:
            return _INTEGRATION
        if "requirement" in self.problem:
            slack, size = Aim(market, (1, "requirement")).at(prices, self.demand)
            findings.at_most("The requirement is missed", -slack, 0, size)
            shadow, is_binding = self.values.get("shadow", -1), self.values.get("binding")
            findings.require(shadow >= 0 and (is_binding or not shadow), "shadow is negative, or binding denies it")
            findings.equal("the slack of a binding requirement", slack if is_binding else 0, 0, size)
        self._require_no_rise(forwards, 1, self.demand[0] > self.least)
        # Where the slope upwards is zero, and a law's end makes no kink, that settles the other direction too.
        gains, doubt = self._gains(forwards)
        if market.is_bounded or not all(abs(gains) <= doubt):
            # A product that sells nothing yet would at once sell a little, at the marginal cost of that.
            costs = marginal_costs(market, np.where(self.demand[0] > self.least / 1000, self.demand[0], self.least))
            backwards = market.slopes(prices, market.formula("payment", prices) - costs, -1)
            self._require_no_rise(backwards, -1, prices > 0)
        return f"{_INTEGRATION}, and a move of each price"

    def globally(self, seed: int) -> str:
        if "one_price" in self.problem:
            _require_no_root(self.market, self.findings, float(self.prices[0]))
            return ", over a scan of lower prices"
        if "objective" not in self.problem:
            return ""
        aim = self._aim()
        rival, tried = best_prices(self.market, aim, seed, self.prices)
        value, size = aim.at(self.prices, self.demand)
        if aim.at(rival, self.market.demand(rival, is_rough=True))[0] > value - 1e-6 * size:
            better = aim.at(rival, self.market.demand(rival))[0]
            self.findings.at_most("Other prices do better", better, value, size + self.least * self.prices.max())
        return f"; a search over {tried} price lists"

    def _aim(self) -> Aim:
        """Prices that maximise this Lagrangian, and leave no slack if the shadow price is positive, are optimal."""
        (shadow,) = self.market.numbers([self.values.get("shadow", 0)])
        return Aim(self.market, (1, "objective"), *[(shadow, "requirement")] * ("requirement" in self.problem))

    def _compare(self, name: str, direct: Array, scale: Array = 0) -> None:
        """Only the worst entry of a list is put on record."""
        if name not in self.values or len(self.values[name]) != len(direct):
            self.findings.require(False, f"{name} is missing, or has the wrong length")
            return
        reported = self.market.numbers(self.values[name])
        sizes = np.maximum(np.maximum(abs(reported), abs(direct)), scale)
        gaps = (abs(reported - direct) / np.where(sizes > 0, sizes, 1)).astype(float)
        worst = int(np.argmax(np.nan_to_num(gaps, nan=np.inf)))
        self.findings.equal(f"{name}[{worst + 1}]", reported[worst], direct[worst], sizes[worst])

    def _check_values(self) -> Array:
        """Costs are checked at the reported demands, once those are. Returns the margins."""
        market, prices, values, least = self.market, self.prices, self.values, self.least
        rest, rest_surplus = market.demand(prices, 1)
        self._compare("q", self.demand[0], least)
        self._compare("q_without_1", rest, least)
        sold = market.numbers(values["q"]) if len(values["q"]) == market.count else self.demand[0]
        paid, cost = market.formula("payment", prices) * sold, market.formula("production_cost", sold)
        marginal, sizes = marginal_costs(market, sold), abs(paid) + abs(cost)
        self._compare("nr", paid - cost, sizes)
        # A fixed cost, or underflow, blurs the differences. Without sales they give only a bound.
        sells = sold > market.least**2
        divisor = np.where(sells, sold, 1)
        blur = (abs(cost) / 100 + market.least**2 * 1e20) / divisor
        blur = np.where(sells, blur, 2 * abs(marginal) / market.tolerance)
        if "c" in values or all(sells):
            self._compare("c", marginal, blur)
        if "ac" in values or all(sells):
            self._compare("ac", np.where(sells, cost / divisor, marginal), blur)
        for name, direct, scale in (
            ("q_total", self.demand[0].sum(), least),
            ("cost", cost.sum(), 0),
            ("NR", (paid - cost).sum(), sizes.sum()),
            ("CS", self.demand[1], least * market.spread.max()),
            ("CS_without_1", rest_surplus, least * market.spread.max()),
        ):
            self.findings.equal(name, values[name], direct, scale)
        return market.formula("payment", prices) - marginal

    def _check_elasticities(self, forwards: Slopes) -> None:
        market, sold = self.market, self.demand[0]
        is_seen = sold > 100 * self.least  # with less, a difference may reach past the highest worth
        for name, slopes, prices, spread in (
            ("E_own", forwards.own, self.prices, market.spread),
            ("E_1", forwards.first, self.prices[:1], market.spread[:1]),
        ):
            if name in self.values or all(is_seen):
                direct = -slopes * prices / np.where(is_seen, sold, 1)
                doubt = 3 * abs(direct[0] - direct[-1]) + market.slope_tolerance * (abs(direct[0]) + prices / spread)
                self._compare(name, direct[0], np.where(is_seen, doubt / market.tolerance, 1e300))

    def _gains(self, slopes: Slopes) -> tuple[Array, Array]:
        """The objective's slope in each price, and the error that differences may leave in it."""
        market, aim = self.market, self._aim()
        direct = payment_slopes(market, self.prices) * self.demand[0]
        gains = (direct + slopes.valued) * aim.on_revenue + slopes.surplus * aim.on_surplus
        turnover = (
            abs(direct) + abs(slopes.own[0]) * market.formula("payment", self.prices) + market.mass * market.unseen
        )
        size = turnover * abs(aim.on_revenue) + abs(slopes.surplus[0] * aim.on_surplus)
        return gains[0], size * market.slope_tolerance + 3 * abs(gains[0] - gains[-1])

    def _require_no_rise(self, slopes: Slopes, side: int, can_move: Array) -> None:
        gains, doubt = self._gains(slopes)
        ratios = np.where(can_move, side * gains / np.where(doubt > 0, doubt, 1), 0).astype(float)
        worst = int(np.argmax(np.nan_to_num(ratios, nan=np.inf)))
        what = f"A {'higher' if side > 0 else 'lower'} m[{worst + 1}] does better, at the rate"
        self.findings.at_most(what, side * gains[worst] * can_move[worst], 0, doubt[worst] / self.market.tolerance)
