"""Find each party's best plan again, replay it through the primitives, and let the plants answer each price."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate, pairwise
from math import ceil
from typing import Any

from closedform.runtime.expressions.evaluate import evaluate_exactly
from closedform.runtime.models.crossdock.direct_search import LOADS_HELD, Problem
from closedform.runtime.structured.answers import Answer, Findings
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.unroll import written_out
from closedform.runtime.verification import Verification

_HIGHS_PERIODS, _HIGHS_VEHICLES, _HIGHS_NODES, _HIGHS_PROBLEMS = 12, 10_000, 200, 40
_Terms = tuple[Fraction, Fraction, Fraction]  # the holding cost, vehicle charge and capacity that a party faces


@dataclass(frozen=True)
class _Outcome:
    vehicles: list[int]
    deliveries: list[Fraction]
    stocks: list[Fraction]
    cost: Fraction


@dataclass
class _Checker:
    model: StructuredModel
    inputs: Inputs
    values: dict[str, Any]
    uses_highs: bool
    findings: Findings = field(default_factory=lambda: Findings(0))
    _outcomes: dict[Any, _Outcome] = field(default_factory=dict)
    limited: int = 0
    programmed: int = 0
    matched: int = 0

    def __post_init__(self) -> None:
        formulas, inputs = self.model.primitives, self.inputs
        self._bodies = {name: written_out(one.body, formulas, one.arguments) for name, one in formulas.items()}
        self.plants, self.products = range(len(inputs["q"])), range(len(inputs["w"]))
        self.dock, self.plant, self.provider = (
            (inputs[a], inputs[c], inputs[capacity])
            for a, c, capacity in (("h_cd", "c_cd", "W"), ("h", "c_d", "U"), ("h_lp", "c_lp", "U"))
        )
        self.own_loads = [self.loads([m], self.products) for m in self.plants]

    def primitive(self, name: str, *arguments: Any) -> Fraction:
        named = dict(zip(self.model.primitives[name].arguments, map(Fraction, arguments), strict=True))
        return evaluate_exactly(self._bodies[name], self.inputs | named)

    def loads(self, plants: Sequence[int], products: Sequence[int]) -> list[Any]:
        q, w = self.inputs["q"], self.inputs["w"]
        return [sum(w[i] * sum(q[m][i][t] for m in plants) for i in products) for t in range(len(q[0][0]))]

    def problem(self, loads: list[Fraction], terms: _Terms) -> Problem:
        a, c, capacity = terms
        carried = self.primitive("stock_after", 0, self.primitive("room", capacity, 1), 0)
        return Problem(loads, carried, *(self.primitive("period_cost", a, c, *unit) for unit in ((1, 0), (0, 1))))

    def replayed(
        self, terms: _Terms, vehicles: list[int], deliveries: list[Fraction], loads: list[Fraction]
    ) -> _Outcome:
        stocks, cost = [Fraction(0)], Fraction(0)
        for count, delivery, load in zip(vehicles, deliveries, loads, strict=True):
            stocks.append(self.primitive("stock_after", stocks[-1], delivery, load))
            is_feasible = stocks[-1] >= 0 and 0 <= delivery <= self.primitive("room", terms[2], count)
            self.findings.require(is_feasible, "a plan overloads its vehicles or misses a demand")
            cost += self.primitive("period_cost", *terms[:2], stocks[-1], count)
        return _Outcome(vehicles, deliveries, stocks[1:], cost)

    def _carried_out(self, problem: Problem, terms: _Terms, vehicles: list[int]) -> _Outcome:
        steps = zip(pairwise(problem.least_stocks(vehicles)), problem.loads, strict=True)
        arriving = self.primitive("stock_after", 0, 1, 0)
        deliveries = [(after - before + load) / arriving for (before, after), load in steps]
        return self.replayed(terms, vehicles, deliveries, list(problem.loads))

    def best(self, loads: list[Fraction], terms: _Terms, *, asks_highs: bool = True) -> _Outcome:
        if (key := (*loads, *terms)) not in self._outcomes:
            problem = self.problem(loads, terms)
            self._outcomes[key] = found = self._carried_out(problem, terms, problem.searched())
            self.limited += not problem.is_small
            is_affordable = len(loads) <= _HIGHS_PERIODS and sum(found.vehicles) <= _HIGHS_VEHICLES
            if asks_highs and self.uses_highs and is_affordable and self.programmed < _HIGHS_PROBLEMS:
                self._compare_with_highs(problem, terms, found)
        return self._outcomes[key]

    def _compare_with_highs(self, problem: Problem, terms: _Terms, found: _Outcome) -> None:
        """Its list counts only as an exact replay finds it."""
        vehicles = problem.programmed(node_limit=_HIGHS_NODES)[0]
        self.programmed += 1
        if vehicles is not None and not problem.least_stocks(vehicles)[0]:
            cost = self._carried_out(problem, terms, vehicles).cost
            self.findings.at_most("the cost against that of the plan from HiGHS", found.cost, cost)
            self.matched += cost == found.cost

    def expect(self, **direct: Any) -> None:
        for name, value in direct.items():
            self.findings.equal(name, self.values.get(name), value)

    def check_products(self) -> None:
        loads, w = [self.loads(self.plants, [i]) for i in self.products], self.inputs["w"]
        found, capacity = [self.best(one, self.dock) for one in loads], self.problem([], self.dock).capacity
        spare = [[ceil(total / capacity) * capacity - total for total in accumulate(one)] for one in loads]
        self.expect(
            C_CD_i=[one.cost for one in found],
            N_T=[sum(one.vehicles) for one in found],
            n_CD=[one.vehicles for one in found],
            iota=[sum(found[i].stocks) / w[i] for i in self.products],
            I_CD=[[stock / w[i] for stock in found[i].stocks] for i in self.products],
            y_CD=[[delivery / w[i] for delivery in found[i].deliveries] for i in self.products],
            N_min=[ceil(sum(one) / capacity) for one in loads],
            N_max=[sum(ceil(load / capacity) for load in one) for one in loads],
            iota_0=[sum(spare[i][:-1]) / w[i] for i in self.products],
        )
        for i in self.products:
            self._check_jumps(i, loads[i], capacity)

    def _check_jumps(self, product: int, loads: list[Fraction], capacity: Fraction) -> None:
        """Cost is concave in the ratio. So no jump is missed if each plan is best at both ends of its stretch."""
        top, is_listed = self.values["sigma_bar"][product], "jumps" in self.values
        listed = self.values["sigma_jumps"][product] if is_listed else [top]
        ratios, vehicles = [ratio for ratio in listed if ratio > 0], [ceil(load / capacity) for load in loads]
        name = f"product {product + 1}"
        self.findings.equal(f"sigma_bar of {name}", top, max(ratios, default=0))
        for ratio in ratios:
            terms = (ratio * self.dock[1], *self.dock[1:])
            below = self.best(loads, terms, asks_highs=False)
            above = self._carried_out(self.problem(loads, terms), terms, vehicles)
            is_jump = below.cost == above.cost and sum(below.vehicles) < sum(vehicles)
            self.findings.require(is_jump, f"the plan of {name} does not jump as stated at {float(ratio):.15g}")
            vehicles = below.vehicles
        if is_listed or not ratios:
            self.findings.require(sum(vehicles) == ceil(sum(loads) / capacity), f"a jump of {name} is missing")
        if is_listed:
            self.findings.equal(f"jumps of {name}", self.values["jumps"][product], len(ratios))

    def check_pools(self) -> None:
        loads = self.loads(self.plants, self.products)
        up, down = self.best(loads, self.dock), self.best(loads, self.plant)
        self.expect(C_uc=up.cost, N_uc=sum(up.vehicles), n_uc=up.vehicles)
        self.expect(C_Rdc=down.cost, V_dc=sum(down.vehicles), v_dc=down.vehicles)

    def _expected_cost(self, loads: list[Fraction]) -> Fraction:
        """The plan must serve the highest demands. Its cost is linear in demand, so the mean gives the expectation."""
        safe = self.best([self.primitive("top", load) for load in loads], self.plant)
        return self.replayed(self.plant, safe.vehicles, safe.deliveries, loads).cost

    def check_plants(self) -> None:
        alone = [self.best(loads, self.plant) for loads in self.own_loads]
        costs, expected = [one.cost for one in alone], list(map(self._expected_cost, self.own_loads))
        self.expect(C_R_m=costs, V_T=[sum(one.vehicles) for one in alone], v_R=[one.vehicles for one in alone])
        self.expect(C_Rz_m=expected)
        weights = list(map(sum, self.own_loads))
        for name, own in (("p_m", costs), ("p_Z", expected)):
            fees = [self.primitive("fee", *pair) for pair in zip(self.values[name], weights, strict=True)]
            self.findings.equal(f"the fee at {name}", fees, own)
        self._check_price(weights, costs, expected)

    def _check_price(self, weights: list[Any], costs: list[Fraction], expected: list[Fraction]) -> None:
        served: dict[tuple[int, ...], _Outcome] = {}

        def response(price: Fraction) -> dict[str, Any]:
            fees = [self.primitive("fee", price, weight) for weight in weights]
            joined = [int(fee <= cost) for fee, cost in zip(fees, costs, strict=True)]
            if (customers := tuple(m for m in self.plants if joined[m])) not in served:
                served[customers] = self.best(self.loads(customers, self.products), self.provider)
            plan = served[customers]
            return {
                "outsources": joined,
                "n_out": len(customers),
                "C_lp": plan.cost,
                "profit_lp": sum(fees[m] for m in customers) - plan.cost,
                "v_lp": plan.vehicles,
                "outsources_Z": [int(fee <= cost) for fee, cost in zip(fees, expected, strict=True)],
            }

        steps = sorted(self.values["p_m"])
        prices = [steps[0] - 1, *steps, *((low + high) / 2 for low, high in pairwise(steps)), steps[-1] + 1]
        profits = {price: response(price)["profit_lp"] for price in prices}
        self.expect(profit_m=[profits[price] for price in self.values["p_m"]])
        price = self.inputs.get("p_star", max(prices, key=lambda price: (profits[price], price)))
        found = response(price) | {"p_star": price}
        if "p_star" not in self.inputs and not found["n_out"]:
            found |= dict.fromkeys(("p_star", "v_lp", "outsources_Z"))
        self.expect(**found)

    def method(self) -> str:
        total = len(self._outcomes)
        words = f"exact search of every list of vehicles in {total - self.limited} of {total} lot-sizing problems"
        if self.limited:
            words += f", and in the rest of every list that holds less than {LOADS_HELD} loads"
        if self.programmed:
            words += f"; HiGHS on {self.programmed}, which reached the same cost in {self.matched}"
        elif self.uses_highs:
            words += "; too large for HiGHS"
        return f"{words}; the plants' choices at, between and beyond the thresholds"


def check(model: StructuredModel, inputs: Inputs, answer: Answer, digits: int | None, seed: int) -> Verification:
    """Every comparison is exact, whatever the digits."""
    checker = _Checker(model, inputs, answer.values, uses_highs=digits is None)
    checker.check_products()
    checker.check_pools()
    checker.check_plants()
    return checker.findings.verdict(checker.method())
