"""Solve the scenario, and report the values at its prices."""

from fractions import Fraction
from functools import partial
from random import Random
from typing import Any

import numpy as np

from closedform.runtime.errors import ModelError
from closedform.runtime.methods.valuations import MOST_ENTRIES, Market, TooManyNodes, Worths
from closedform.runtime.models.multiproduct.pricing import LOG_UNSEEN, Stalled, State, Supplier, Weights
from closedform.runtime.models.multiproduct.scenarios import Outcome, constrained, one_price
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs, default_inputs, layout_of
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.solver import Solver

MOST_PRODUCTS = 40_000


class PriceSolver(Solver):
    regimes = ("interior", "requirement slack", "requirement binds", "one price", "infeasible")

    def solve(self, inputs: Inputs, digits: int | None) -> Answer:
        count = layout_of(self.model, inputs)["n"]
        if not 0 < count <= MOST_PRODUCTS:
            raise ModelError("n", f"there are {count:,} products", f"Give from 1 to {MOST_PRODUCTS:,}.")
        worths = Worths(partial(self.code.function, "arrays"), self.code.given("arrays", inputs), count)
        if not (all((rate > 0).all() for rate in worths.each("rates")) and worths.mass > 0):
            cause = "the mass must be positive, the payment must rise, and the gain must rise with x and fall with m"
            raise ModelError("primitives", cause, "Change the parameters, or the primitives.")
        functions: dict[str, str] = {} if "m" in inputs else self.facts["scenarios"][inputs["scenario"]]
        supplier = Supplier(worths)
        try:
            outcome = self._outcome(supplier, inputs, functions)
            if outcome is None:
                return Answer("infeasible", note=_UNREACHABLE["one_price" in functions])
            if not np.isfinite(outcome.state.turnover + outcome.state.demand.surplus):
                raise ModelError("parameters", "the costs or revenues overflow", "Choose larger units.")
            if digits is None:
                values = _values(supplier, outcome.state, inputs)
            else:
                from closedform.runtime.models.multiproduct.refinement import refined  # mpmath is slow to import

                values = refined(self.code, inputs, functions, supplier, outcome, digits)
        except Stalled:
            return Answer("failed", note="The search for the prices did not converge.")
        except TooManyNodes:
            cause = f"the integrals over the valuations of {count:,} products need more than {MOST_ENTRIES:,} values"
            raise ModelError("n", cause, "Use fewer products, or a law whose density is smooth.") from None
        return self._answer(inputs, functions, supplier, outcome, values)

    def _outcome(self, supplier: Supplier, inputs: Inputs, functions: dict[str, str]) -> Outcome | None:
        if "m" in inputs:
            return Outcome(supplier.state(np.array(inputs["m"], dtype=float) * supplier.burden))
        weights = {key: Weights.read(supplier.worths.call(name)) for key, name in functions.items()}
        if "one_price" in weights:
            return one_price(supplier, weights["one_price"])
        for key, one in weights.items():
            if not one.on_revenue > 0:
                cause = f"the {key} does not rise with net revenue"
                raise ModelError(f"variants.scenario.{inputs['scenario']}", cause, "Give NR a positive weight.")
        if "requirement" in weights:
            return constrained(supplier, weights["objective"], weights["requirement"])
        return Outcome(supplier.optimum(weights["objective"]))

    def _answer(
        self, inputs: Inputs, functions: dict[str, str], supplier: Supplier, outcome: Outcome, values: dict[str, Any]
    ) -> Answer:
        regime = "prices held" if not functions else "one price" if "one_price" in functions else "interior"
        multipliers, notes, state = {}, [], outcome.state
        if "requirement" in functions:
            regime = "requirement binds" if outcome.is_binding else "requirement slack"
            values = {"shadow": outcome.shadow if outcome.is_binding else 0, "binding": outcome.is_binding} | values
            rule = self.model.formulas({"scenario": inputs["scenario"]})["requirement"].body
            multipliers = {str(rule): outcome.shadow} if outcome.is_binding else {}
        if "objective" in functions:
            lowest = supplier.worths.knots[0]
            if (state.demand.log_share == -np.inf).any():
                notes.append("A product has no buyers, so any higher price for it is as good.")
            if (state.charges < lowest).any():
                notes.append("Every unit buys, so a small common rise of the prices is as good.")
            if regime == "interior" and (notes or (state.charges == np.maximum(lowest, 0)).any()):
                regime = "at a bound"
        route = "quadrature" + {"prices held": "", "one price": " and a scan"}.get(regime, " and Newton's method")
        return Answer("solved", values, regime, multipliers, ["m"] if notes else [], route, " ".join(notes))

    def draw(self, random: Random, layout: Layout) -> dict[str, Any]:
        """Around the defaults. A large capacity or a small weight gives the low prices at which rivals matter most."""

        def near(value: Fraction, factor: float) -> Fraction:
            return Fraction(f"{float(value) * factor ** random.uniform(-1, 1):.2g}")

        drawn: dict[str, Any] = {}
        for name, default in default_inputs(self.model).items():
            if isinstance(default, list):
                drawn[name] = [near(random.choice(default), 2) for _ in range(int(layout["n"]))]
            elif self.model.parameters[name].kind == "number":
                drawn[name] = near(default, 4 if name in ("Bn", "N0") else 2)
        choices = {"gamma": ("1", "1.5", "2", "2", "3"), "mu": ("0", "0", "0.02", "0.3", "1", "5")}
        return drawn | {name: Fraction(random.choice(texts)) for name, texts in choices.items() if name in drawn}

    def is_quick(self, inputs: Inputs) -> bool:
        return bool(layout_of(self.model, inputs)["n"] <= 100)


_UNREACHABLE = {True: "No single price meets the rule.", False: "No prices meet the requirement."}


def _values(supplier: Supplier, state: State, inputs: Inputs) -> dict[str, Any]:
    """An average cost or an elasticity that is undefined for some product is left out."""
    worths, demand, burden = supplier.worths, state.demand, supplier.burden
    prices, sold = state.charges / burden, demand.quantity
    net, cost, marginal, _, _ = worths.each("accounts", prices, sold)
    rest = Market(worths.without_first()).at(state.charges[1:]) if worths.count > 1 else None
    lists = {"m": prices, "q": sold, "c": marginal, "nr": net}
    lists["ac"] = np.where((sold == 0) & (cost == 0), marginal, cost / sold)
    if demand.log_share.min() > LOG_UNSEEN:
        first = np.append(-demand.own_rate[0], demand.buyers[1:] @ demand.ratio[0])
        lists["E_own"] = worths.each("elasticity", prices, -burden * demand.own_rate)[0]
        lists["E_1"] = worths.each("elasticity", prices[0], burden[0] * first)[0]
    values = {name: one.tolist() for name, one in lists.items() if np.isfinite(one).all()}
    values |= {"q_total": float(sold.sum()), "cost": float(cost.sum()), "NR": float(net.sum()), "CS": demand.surplus}
    values |= {
        "q_without_1": [0, *(rest.quantity.tolist() if rest else ())],
        "CS_without_1": rest.surplus if rest else 0,
    }
    return values | ({"m": inputs["m"]} if "m" in inputs else {})


SOLVER = PriceSolver
