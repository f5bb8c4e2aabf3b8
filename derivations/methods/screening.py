"""Screening over a continuum of types: the envelope condition, the virtual surplus, the tariff and participation.

Type `t` is uniform on [0, 1] and gains `taste(t)*benefit` from a purchase that costs the seller `cost`. Low types are
keen. The seller maximises profit plus `regard` times the customers' surplus. What is bought plays no part here.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.structured.sheet import Sheet


@dataclass(frozen=True)
class Screening:
    sheet: Sheet
    name: str  # of the primitive that gives the taste
    regard: Expr
    fixed_cost: Expr  # the part of `cost` that the fixed charge stands for

    @cached_property
    def symbols(self) -> tuple[Expr, ...]:
        return tuple(map(self.sheet.fresh, ("t", "phi", "benefit", "cost", "lam", "T", "gain")))

    @cached_property
    def taste(self) -> Expr:
        return self.sheet.primitive(self.name, self.symbols[0])

    @cached_property
    def envelope(self) -> Expr:
        """The slope of a subscriber's surplus in its type. Its choice is optimal, so only the taste moves it."""
        t, _, benefit, *_ = self.symbols
        return sp.diff(self.taste * benefit, t)

    @cached_property
    def virtual_taste(self) -> Expr:
        """By parts, the total surplus is the integral of `-t*envelope`, since the last subscriber keeps none."""
        t, _, benefit, cost, *_ = self.symbols
        rent = -t * self.envelope
        integrand = sp.expand(self.taste * benefit - cost - rent + self.regard * rent)
        constant, moving = integrand.coeff(benefit).as_independent(t, as_Add=True)
        return constant + sp.factor(moving)

    @cached_property
    def weights(self) -> tuple[Expr, Expr]:
        """On benefit and on cost. They make each type's own gain a multiple of the seller's virtual surplus."""
        t = self.symbols[0]
        on_cost = sp.factor(sp.simplify(self.taste.diff(t) / self.virtual_taste.diff(t)))
        on_benefit = sp.factor(sp.expand(self.taste - on_cost * self.virtual_taste))
        if on_cost.has(t, sp.nan) or on_benefit.has(t):
            cause = "with this taste no tariff that weighs benefit and cost is optimal"
            raise self.sheet.error(self.name, cause, "Write it as a constant less a multiple of one power of the type.")
        return on_benefit, on_cost

    @cached_property
    def type_at(self) -> Expr:
        """The inverse of the virtual taste."""
        t, phi, *_ = self.symbols
        constant, moving = self.virtual_taste.as_independent(t, as_Add=True)
        size, power = moving.as_independent(t, as_Add=False)
        base, exponent = sp.powsimp(power).as_base_exp()
        if base != t:
            cause = "the virtual taste cannot be solved for the type"
            raise self.sheet.error(self.name, cause, "Write it as a constant less a multiple of one power of the type.")
        return ((constant - phi) / -size) ** (1 / exponent)

    def _surplus(self, fixed_charge: Expr) -> Expr:
        """Of the type whose virtual taste is `phi`."""
        _, phi, benefit, *_ = self.symbols
        return (self.weights[0] + self.weights[1] * phi) * benefit - self._payment(fixed_charge)

    def _payment(self, fixed_charge: Expr) -> Expr:
        _, _, benefit, cost, *_ = self.symbols
        return fixed_charge + self.weights[0] * benefit + self.weights[1] * (cost - self.fixed_cost)

    @cached_property
    def fixed_charge(self) -> Expr:
        """Participation: the last subscriber keeps no surplus, and its virtual surplus is the multiplier `lam`."""
        _, phi, benefit, cost, lam, *_ = self.symbols
        return sp.factor(self._surplus(sp.S.Zero).subs(cost, phi * benefit - lam))

    @cached_property
    def surplus(self) -> Expr:
        return sp.factor(self._surplus(self.fixed_charge))

    @cached_property
    def totals(self) -> dict[str, Expr]:
        """In terms of `gain`, the integral over the subscribers of the virtual surplus less `lam`."""
        _, phi, benefit, cost, lam, last, gain = self.symbols
        kept = sp.factor(self.surplus.subs(cost, phi * benefit - lam - gain))
        profit = sp.factor(gain - self.regard * kept) + last * lam
        return {"profit": profit, "CS": kept, "W": sp.factor(profit + kept - last * lam) + last * lam}

    def write(self) -> None:
        """The functions that `runtime.methods.screening` calls."""
        sheet, (t, phi, benefit, cost, lam, last, gain) = self.sheet, self.symbols
        tastes = {"virtual": self.virtual_taste, "taste": self.taste}
        sheet.function("tastes", [t], tastes, "The virtual taste of a type, and its own.")
        sheet.function("type_at", [phi], {"t": self.type_at}, "The type with this virtual taste.")
        tariff = dict(zip(("w_U", "w_C", "P0"), (*self.weights, self.fixed_charge), strict=True))
        sheet.function("tariff", [lam], tariff, "The weights on benefit and on variable cost, and the fixed charge.")
        account = {"payment": self._payment(self.fixed_charge), "surplus": self.surplus}
        sheet.function("account", [phi, benefit, cost, lam], account, "What a subscriber pays and keeps.")
        sheet.function("totals", [gain, last, lam], self.totals, "Totals over the subscribers.")

    def show(self) -> None:
        sheet, (t, phi, benefit, cost, lam, _, _) = self.sheet, self.symbols
        sheet.heading("Screening")
        sheet.show(sp.Function("slope")(sheet.fresh("surplus"), t), "=", self.envelope, lead="envelope condition:")
        sheet.say("Integrating by parts turns the seller's objective into the integral of a virtual surplus.")
        sheet.show(sp.Function("G")(phi), "=", phi * benefit - cost, lead="virtual surplus, at the best purchase:")
        sheet.show(phi, "=", self.virtual_taste, lead="virtual taste:")
        sheet.heading("Participation")
        sheet.say(
            "Types subscribe while G is not negative. If G is positive even for type 1, then T = 1 and lam is that G. "
            "Otherwise lam = 0, and at the root of G:"
        )
        sheet.show(sheet.fresh("T"), "=", self.type_at)
        sheet.heading("The tariff")
        for name, formula in zip(("w_U", "w_C", "P0"), (*self.weights, self.fixed_charge), strict=True):
            sheet.show(sheet.fresh(name), "=", formula)
        sheet.show(sheet.fresh("surplus"), "=", self.surplus)
        sheet.say("So each customer's own best purchase is the one with the largest virtual surplus.")
        sheet.say(f"With gain for the integral of G - {lam} over the subscribers:")
        for name, formula in self.totals.items():
            sheet.show(sheet.fresh(name), "=", formula)
