"""The direct check: customers optimise against the reported tariff, and no other way of selling may beat it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
from flint import ctx

from closedform.runtime.models.capacity_pricing.direct_customers import Customers, Sets, Unsettled, integrated
from closedform.runtime.models.capacity_pricing.direct_staircases import Staircases, best_menu
from closedform.runtime.models.capacity_pricing.direct_tape import Arithmetic, Array, Tape
from closedform.runtime.models.capacity_pricing.direct_unit import check_unit
from closedform.runtime.structured.answers import Answer, Findings
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import Formula, StructuredModel
from closedform.runtime.structured.unroll import written_out
from closedform.runtime.verification import Verification

_OF_TYPE = ("x1", "x2", "y1", "y2", "height", "usage", "benefit", "cost", "payment", "surplus")
_OF_MARKET = ("T", "lam", "profit", "CS", "W", "x1_T", "x2_T", "benefit_T", "cost_T", "t_rect")
_TARIFF = ("w_U", "w_C", "P0")
_SAMPLED_TYPES, _MENU_SETS, _MOST_STEPS, _RESCUE_DIGITS = 24, 40, 500, 12


def check(model: StructuredModel, inputs: Inputs, answer: Answer, digits: int | None, seed: int) -> Verification:
    verification = _checked(model, inputs, answer, Arithmetic(digits), digits, seed)
    if digits is None and not verification.passed:  # the primitives can cancel in floats, as for very small sets
        with mpmath.workdps(_RESCUE_DIGITS + 40):
            return _checked(model, inputs, answer, Arithmetic(_RESCUE_DIGITS), None, seed)
    return verification


def _checked(
    model: StructuredModel, inputs: Inputs, answer: Answer, arithmetic: Arithmetic, digits: int | None, seed: int
) -> Verification:
    findings, values = (
        Findings(Arithmetic(None).tolerance if digits is None else mpmath.mpf(10) ** -digits),
        answer.values,
    )
    wanted = (*_OF_TYPE, *_OF_MARKET, "shape", "p_B", "n_B", *(_TARIFF if values.get("T") else ()))
    if missing := [name for name in wanted if not isinstance(x := values.get(name), str) and not _is_finite(x)]:
        findings.require(False, f"the answer has no number for {', '.join(missing)}")
        return findings.verdict("none")
    check_unit(model, inputs, values, findings)
    method = "customers optimise against the tariff, and no change in the price of one increment pays"
    try:
        with ctx.workprec(mpmath.mp.prec):
            audit = _Audit(model, inputs, values, arithmetic, findings)
            audit.served(seed) if values["T"] else audit.unserved()
            if digits is None:
                method += audit.against_staircases(seed)
    except Unsettled:
        findings.require(False, "a customer's best purchase could not be found from the primitives")
    return findings.verdict(method if digits is None else f"at {digits} digits, {method}")


def _is_finite(value: Any) -> bool:
    return value is not None and abs(value) < np.inf


@dataclass
class _Audit:
    model: StructuredModel
    inputs: Inputs
    values: dict[str, Any]
    arithmetic: Arithmetic
    findings: Findings

    def __post_init__(self) -> None:
        tape, number = Tape(self.arithmetic, self.inputs), self.arithmetic.number
        formulas = self.model.primitives | {name: Formula(node) for name, node in self.model.defines.items()}
        taste, *measures = (
            Formula(written_out(one.body, formulas, one.arguments), one.arguments)
            for one in map(formulas.__getitem__, ("taste", "V", "C"))
        )
        self._taste, self._taste_slope = tape.function([taste], ()), tape.function([taste], (0,))
        self.customers = Customers(tape, measures, self._start)
        self.fixed_cost = self.customers.measures(*[self.arithmetic.array([0])] * 2)[1][0]
        self.keenest, self.beta = self.taste(self.arithmetic.array([0]))[0], number(self.inputs["beta"])
        self.w_U, self.w_C, self.P0, self.T = (number(self.values.get(name, 0)) for name in (*_TARIFF, "T"))

    @cached_property
    def rough(self) -> "_Audit":
        is_rough = self.arithmetic.digits is None
        return self if is_rough else _Audit(self.model, self.inputs, self.values, Arithmetic(None), self.findings)

    @cached_property
    def staircases(self) -> Staircases:
        return Staircases(self.rough.customers.measures, float(self.keenest))

    def _start(self, ratios: Array) -> list[Array]:
        """Beyond floats, from where floats arrive."""
        if self.rough is not self:
            try:
                return self.rough.customers.capacities(ratios.astype(float))
            except Unsettled:
                pass
        return [np.full(len(ratios), 1.5 * side) for side in self.rough.staircases.scale]

    def taste(self, types: Array) -> Array:
        return self._taste(types)[0]

    def ratios(self, types: Array) -> Array:
        """Utility less payment is `w_C*(ratio*benefit - cost)` and a constant."""
        return self.arithmetic.plain((self.taste(types) - self.w_U) / self.w_C)

    def payments(self, benefit: Array, cost: Array) -> Array:
        return benefit * self.w_U + (cost - self.fixed_cost) * self.w_C + self.P0

    def equal(self, name: str, direct: Any, scale: Any = 0) -> None:
        self.findings.equal(name, self.values[name], *map(self.arithmetic.reported, (direct, scale)))

    def vanishes(self, what: str, amount: Any, scale: Any) -> None:
        self.findings.at_most(what, self.arithmetic.reported(abs(amount)), 0, self.arithmetic.reported(scale))

    def unserved(self) -> None:
        """Not even the keenest type may value a set above its cost."""
        for name in (*_OF_TYPE, *_OF_MARKET):
            self.equal(name, 0)
        self.equal("shape", "none")
        if self.keenest > 0:
            benefit, cost = self.staircases.best(np.array([float(self.keenest)]))
            if float(self.keenest) * benefit[0] > 0.9 * cost[0]:  # a grid cannot settle so close a call
                best = self._breaking_even(0 * self.fixed_cost, self.arithmetic.number(cost[0] / benefit[0]))
                shown = map(self.arithmetic.reported, (self.keenest, best))
                self.findings.at_most("the keenest taste, against the least cost of a unit of benefit", *shown)

    def _breaking_even(self, charge: Any, ratio: Any) -> Any:
        """The ratio at which the best set just covers its cost and this charge, from a ratio above it."""
        for _ in range(_MOST_STEPS):
            best = self.customers.sets(self.arithmetic.array([ratio]))
            before, ratio = ratio, self.arithmetic.plain((best.cost + charge) / best.benefit)[0]
            if abs(ratio - before) <= self.arithmetic.settled * ratio:
                return ratio
        raise Unsettled

    @cached_property
    def least(self) -> Any:
        """The ratio of a customer who is indifferent to subscribing."""
        return self._breaking_even(self.P0 / self.w_C - self.fixed_cost, self.ratios(self.arithmetic.array([0]))[0])

    def subscribers(self, types: Array) -> tuple[Array, Sets]:
        ratios = self.ratios(types)
        ratios = np.where(ratios < self.least, self.arithmetic.array([self.least]), ratios)
        return ratios, self.customers.sets(ratios)

    def served(self, seed: int) -> None:
        self.findings.require(0 <= self.values["t_rect"] <= self.values["T"] <= 1, "0 <= t_rect <= T <= 1 fails")
        self.findings.require(self.values["w_C"] > 0, "the tariff does not rise with cost")
        if self.values["w_C"] > 0 and self.values["T"] > 0:
            self._margin()
            self._reported_type()
            self._population()
            self._sampled_types(seed)

    def _repricing(self, types: Array, benefit: Array, price: Array, cost: Array) -> Array:
        """What the seller gains, for each further buyer, by cutting the price of an increment that ties these types.

        The new buyers pay the price. The old ones pay less, and the seller counts the share `beta` of that as lost.
        """
        return price - cost + types * self._taste_slope(types)[0] * benefit * self.beta

    def _margin(self) -> None:
        last, best = self.arithmetic.array([self.T]), self.customers.sets(self.arithmetic.array([self.least]))
        scale, payment = best.benefit[0] * self.keenest, self.payments(best.benefit, best.cost)
        self.vanishes("the surplus of type T", (self.taste(last) * best.benefit - payment)[0], scale)
        self.equal("lam", self._repricing(last, best.benefit, payment, best.cost)[0], scale)
        is_slack = self.values["lam"] == 0 or (self.values["lam"] > 0 and self.values["T"] == 1)
        self.findings.require(is_slack, "a change in the fixed charge would pay")
        for name, direct in zip(_OF_MARKET[5:9], (*best.capacities, best.benefit, best.cost), strict=True):
            self.equal(name, direct[0])

    def _reported_type(self) -> None:
        own, values = self.arithmetic.array([self.inputs["tau"]]), self.values
        lead = self.arithmetic.reported((self.ratios(own)[0] - self.least) * self.w_C / self.keenest)
        buys = values["shape"] != "none" if abs(lead) <= self.findings.tolerance * 1e-5 else lead > 0
        if not buys:
            for name in _OF_TYPE:
                self.equal(name, 0)
            return self.equal("shape", "none")
        ratios, best = self.subscribers(own)
        (x1, x2), payment = best.capacities, self.payments(best.benefit, best.cost)
        place = self.arithmetic.array([self.inputs["xi1"]])
        height = np.where(place <= x1, self.customers.edge(0, place, x2, ratios), 0 * x2)
        surplus = self.taste(own) * best.benefit - payment
        found = (x1, x2, *best.flats, height, best.usage, best.benefit, best.cost, payment, surplus)
        scales = {"y1": x1[0], "y2": x2[0], "height": x2[0], "surplus": payment[0] * 1e-4}
        for name, direct in zip(_OF_TYPE, found, strict=True):
            if name != "height" or abs(place[0] / x1[0] - 1) > 1e-12:  # the height jumps at the capacity
                self.equal(name, direct[0], scales.get(name, 0))
        if abs(corner := self._corners(ratios, best)[0]) > self.findings.tolerance:
            self.equal("shape", "rectangle" if corner > 0 else "cut")
        return self.findings.require(values["shape"] != "none", "type tau would subscribe")

    def _corners(self, ratios: Array, best: Sets) -> list[Any]:
        """Positive where the square at both capacities is worth its price, so that the set is a rectangle."""
        benefit, cost = self.customers.densities(*best.capacities)
        return list(map(self.arithmetic.reported, ratios * benefit / cost - 1))

    def _population(self) -> None:
        def accounts(types: Array) -> Array:
            best = self.subscribers(types)[1]
            return np.array([self.taste(types) * best.benefit, self.payments(best.benefit, best.cost), best.cost])

        ends = self.arithmetic.array(dict.fromkeys((0, self.values["t_rect"], self.values["T"])))
        utility, paid, cost = np.sum([integrated(accounts, lo, hi, self.arithmetic) for lo, hi in pairwise(ends)], 0)
        for name, direct in (("profit", paid - cost), ("CS", utility - paid), ("W", utility - cost)):
            self.equal(name, direct, paid * 1e-2)

    def _sampled_types(self, seed: int) -> None:
        """Their shapes agree with `t_rect`, and the squares on which they tie are priced as well as can be."""
        shares = np.r_[1, np.random.default_rng(seed).random(6)]
        switch, tolerance = self.arithmetic.number(self.values["t_rect"]), self.findings.tolerance
        types = np.r_[self.arithmetic.array(shares) * self.T, self.arithmetic.array([0, switch])]
        ratios, best = self.subscribers(types)
        *corners, first, at_switch = self._corners(ratios, best)
        early = (corner for t, corner in zip(types, corners, strict=False) if t < switch or switch == self.T)
        is_right = all(corner <= tolerance for corner in early) and (first > 0) == (self.values["t_rect"] == 0)
        self.findings.require(is_right or abs(first) <= tolerance, "t_rect is not the first type to buy a rectangle")
        if 0 < self.values["t_rect"] < self.values["T"]:
            scale = self.arithmetic.reported(self.keenest / ratios[-1])
            self.findings.at_most("the worth of the corner that type t_rect buys", abs(at_switch), 0, scale)
        # A square with a unit of benefit ties a type if its cost is that type's ratio.
        types, ratios = types[: len(shares)], ratios[: len(shares)]
        for gain in self._repricing(types, 0 * ratios + 1, ratios * self.w_C + self.w_U, ratios):
            self.vanishes("the gain from repricing a square", gain, self.keenest)

    def against_staircases(self, seed: int) -> str:
        """In floats. Returns what to add to the method."""
        rough, values, findings = self.rough, self.values, self.findings
        if not rough.keenest > 0:
            return ""
        shares = np.random.default_rng(seed).random(_SAMPLED_TYPES)
        types = np.r_[0, rough.T, 1, rough.T * shares[::2], shares[1::2]]
        ratios = np.maximum(rough.ratios(types), 0) if values["T"] else np.zeros(0)
        spread = np.r_[np.linspace(0, 1, _MENU_SETS), np.geomspace(1e-9, 0.1, _MENU_SETS // 4)]
        benefit, cost = self.staircases.best(np.r_[ratios, rough.keenest * spread])
        if values["T"]:
            best, tastes = self.subscribers(self.arithmetic.array(types))[1], rough.taste(types)
            own = tastes * best.benefit.astype(float) - self.payments(best.benefit, best.cost).astype(float)
            rival = (tastes[:, None] * benefit - rough.payments(benefit, cost))[:, np.isfinite(cost)].max(axis=1)
            for t, kept, other, size in zip(types, own, rival, best.benefit.astype(float), strict=True):
                what = f"the surplus of type {t:.6g} from another set"
                findings.at_most(what, other, kept if t <= rough.T else 0, rough.keenest * size)
        regard = 1 - rough.beta
        ours, menu = values["profit"] + regard * values["CS"], best_menu(benefit, cost, rough.taste, regard)
        findings.at_most("the objective of a discrete menu", menu, ours, 1e-4 * rough.T * rough.fixed_cost)
        reached = f", and reaches {menu / ours:.2%} of it" if ours > 0 else ""
        return f"; no staircase on a grid suits a customer better; a menu of them does not beat the tariff{reached}"
