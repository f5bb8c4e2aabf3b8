"""Solve each party's lot-sizing problem, and then the provider's price, in exact arithmetic."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, groupby, islice
from random import Random
from typing import Any

from closedform.runtime.errors import ModelError
from closedform.runtime.methods.lot_sizing import Lots, Plan
from closedform.runtime.models.crossdock.draws import draw
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.solver import Code, Solver

MOST_PERIODS, MOST_BLOCKS, MOST_PERIODS_WITH_JUMPS = 2000, 100_000_000, 120
_DOCK, _PLANT, _PROVIDER = ("h_cd", "c_cd", "W"), ("h", "c_d", "U"), ("h_lp", "c_lp", "U")
_Loads = list[Fraction]


def _pooled(members: Iterable[_Loads]) -> _Loads:
    return [sum(loads, Fraction(0)) for loads in zip(*members, strict=True)]


@dataclass(frozen=True)
class _Offer:
    price: Fraction
    plan: Plan
    cost: Fraction
    profit: Fraction


class _Chain:
    """The supply chain at one set of inputs."""

    def __init__(self, code: Code, inputs: Inputs) -> None:
        self.code, self.inputs, self.given = code, inputs, code.given("exact", inputs)
        self.rates: dict[tuple[str, ...], Any] = {party: self._rates(party) for party in (_DOCK, _PLANT, _PROVIDER)}
        weighed = [
            [[weight * units for units in row] for weight, row in zip(inputs["w"], plant, strict=True)]
            for plant in inputs["q"]
        ]
        self.plants = [_pooled(plant) for plant in weighed]
        self.products = [_pooled(product) for product in zip(*weighed, strict=True)]
        self.weights = [sum(loads) for loads in self.plants]

    def formula(self, name: str, *arguments: Any) -> tuple[Any, ...]:
        try:
            return self.code.function("exact", name)(*map(Fraction, arguments), self.given)
        except ZeroDivisionError:
            cause = f"the derived formula '{name}' divides by zero at these parameters"
            raise ModelError("crossdock, primitives", cause, "Exclude them under assume.") from None

    def _rates(self, party: tuple[str, ...]) -> tuple[Any, ...]:
        if min(rates := self.formula("rates", *map(self.inputs.get, party))) <= 0:
            cause = "the primitives give a holding cost, vehicle charge or capacity that is not positive"
            raise ModelError(f"crossdock, {', '.join(party)}", cause, "Choose values that make all three positive.")
        return rates

    def cost(self, party: tuple[str, ...], stock: Fraction, vehicles: int) -> Fraction:
        return self.formula("cost", *map(self.inputs.get, party[:2]), stock, vehicles)[0]

    def best(self, party: tuple[str, ...], loads: _Loads) -> tuple[Plan, Fraction]:
        holding, charge, capacity = self.rates[party]
        plan = Lots(loads, capacity).cheapest(holding, charge)
        return plan, self.cost(party, plan.stock, plan.count)

    def product(self, loads: _Loads, weight: Fraction) -> dict[str, Any]:
        (plan, cost), lots = self.best(_DOCK, loads), Lots(loads, self.rates[_DOCK][2])
        filled, stocks, lists_all = lots.filled(), plan.stocks, len(loads) <= MOST_PERIODS_WITH_JUMPS
        switches = islice(lots.switches(), None if lists_all else 1)
        ratios = [self.formula("tie", self.inputs["c_cd"], *switch)[0] for switch in switches]
        padded = ratios + [Fraction(0)] * (len(loads) - len(ratios))
        steps = zip([0, *stocks], stocks, loads, strict=False)
        return {
            "C_CD_i": cost,
            "N_T": plan.count,
            "iota": plan.stock / weight,
            "n_CD": plan.vehicles,
            "y_CD": [self.formula("delivery", *step)[0] / weight for step in steps],
            "I_CD": [stock / weight for stock in stocks],
            "N_min": filled.count,
            "N_max": lots.without_stock().count,
            "iota_0": sum(filled.stocks[:-1]) / weight,
            "sigma_bar": padded[0],
        } | ({"jumps": len(ratios), "sigma_jumps": padded} if lists_all else {})

    def plant(self, loads: _Loads) -> dict[str, Any]:
        plan, cost = self.best(_PLANT, loads)
        top, unused = self.formula("peak", 1)
        if unused < 0:
            raise ModelError("crossdock, top", "the highest demand is below the mean", "Correct the primitive.")
        safe = self.best(_PLANT, [top * load for load in loads])[0]
        expected = self.cost(_PLANT, safe.stock + unused * sum(accumulate(loads)), safe.count)
        price, safe_price = (self._threshold(own, sum(loads, Fraction(0))) for own in (cost, expected))
        return {
            "C_R_m": cost,
            "V_T": plan.count,
            "v_R": plan.vehicles,
            "p_m": price,
            "C_Rz_m": expected,
            "p_Z": safe_price,
        }

    def _threshold(self, cost: Fraction, weight: Fraction) -> Fraction:
        if not weight or self.formula("payment", 0, weight)[1] <= 0:
            cause = "a plant's fee does not rise with the price"
            raise ModelError("crossdock, fee", cause, "Give each plant some demand, and a fee that rises.")
        return self.formula("threshold", cost, weight)[0]

    def offer(self, price: Fraction, customers: list[int], loads: _Loads) -> _Offer:
        plan, cost = self.best(_PROVIDER, loads)
        return _Offer(
            price, plan, cost, sum(self.formula("payment", price, self.weights[m])[0] for m in customers) - cost
        )

    def offers(self, thresholds: list[Fraction]) -> dict[Fraction, _Offer]:
        """At each threshold, from the highest down. Plants with equal thresholds join together."""
        customers, loads, found = list[int](), [Fraction(0)] * len(self.plants[0]), {}
        ranked = sorted(range(len(thresholds)), key=thresholds.__getitem__, reverse=True)
        for price, group in groupby(ranked, thresholds.__getitem__):
            joining = list(group)
            customers += joining
            loads = _pooled([loads, *(self.plants[m] for m in joining)])
            found[price] = self.offer(price, customers, loads)
        return found

    def outsourcing(self, thresholds: list[Fraction], safe_thresholds: list[Fraction]) -> dict[str, Any]:
        offers = self.offers(thresholds)
        values: dict[str, Any] = {"profit_m": [offers[price].profit for price in thresholds]}
        if (price := self.inputs.get("p_star")) is None:
            chosen = max(offers.values(), key=lambda offer: (offer.profit, offer.price))
            if chosen.profit <= 0:  # then each price above all thresholds is best, and none is the highest
                return values | {"n_out": 0, "C_lp": 0, "profit_lp": 0, "outsources": [0] * len(thresholds)}
        else:
            customers = [m for m, threshold in enumerate(thresholds) if price <= threshold]
            nothing = [Fraction(0)] * len(self.plants[0])
            chosen = self.offer(price, customers, _pooled([nothing, *(self.plants[m] for m in customers)]))
        joined = [int(chosen.price <= threshold) for threshold in thresholds]
        return values | {
            "p_star": chosen.price,
            "outsources": joined,
            "outsources_Z": [int(chosen.price <= threshold) for threshold in safe_thresholds],
            "n_out": sum(joined),
            "v_lp": chosen.plan.vehicles,
            "C_lp": chosen.cost,
            "profit_lp": chosen.profit,
        }


def _by_name(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: [row[name] for row in rows] for name in rows[0]}


def _require_size(plants: int, products: int, periods: int) -> None:
    if periods > MOST_PERIODS:
        raise ModelError("crossdock, q", f"there are {periods:,} periods", f"Use at most {MOST_PERIODS:,}.")
    if (blocks := (3 * plants + 8 * products + 2) * periods**2 // 2) > MOST_BLOCKS:
        cause = f"the recursions would compare {blocks:,} blocks, and the limit is {MOST_BLOCKS:,}"
        raise ModelError("crossdock, q", cause, "Use fewer periods, plants or products.")


class Crossdock(Solver):
    regimes = ("no stock", "fewest containers", "in between")

    def solve(self, inputs: Inputs, digits: int | None) -> Answer:
        _require_size(len(inputs["q"]), len(inputs["w"]), periods := len(inputs["q"][0][0]))
        chain = _Chain(self.code, inputs)
        values = _by_name(list(map(chain.product, chain.products, inputs["w"])))
        values |= _by_name(list(map(chain.plant, chain.plants)))
        for party, names in ((_DOCK, ("C_uc", "N_uc", "n_uc")), (_PLANT, ("C_Rdc", "V_dc", "v_dc"))):
            plan, cost = chain.best(party, _pooled(chain.plants))
            values |= zip(names, (cost, plan.count, plan.vehicles), strict=True)
        values |= chain.outsourcing(values["p_m"], values["p_Z"])
        notes = ["No price earns the provider a profit."] * ("p_star" not in values)
        notes += [f"Jumps are listed for at most {MOST_PERIODS_WITH_JUMPS} periods."] * ("jumps" not in values)
        regime = self.regimes[0 if not any(values["iota"]) else 1 if values["N_T"] == values["N_min"] else 2]
        route = f"exact recursion over {periods} periods"
        return Answer("solved", values, regime, route=route, note=" ".join(notes))

    def draw(self, random: Random, layout: Layout) -> dict[str, Any]:
        return draw(random, *(int(layout[size]) for size in "MQT"))


SOLVER = Crossdock
