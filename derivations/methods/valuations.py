"""Demand and surplus from a distribution of valuations.

Each unit of a mass has an independent worth for each of n alternatives, and pays a charge for the one that it takes. It
takes the one whose worth exceeds the charge most, or none. `runtime/methods/valuations.py` does the integrals.
"""

from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus import specials
from closedform.derivations.calculus.cases import Case, Expr, Jump
from closedform.derivations.calculus.tails import Law
from closedform.derivations.structured.sheet import Sheet


@dataclass(frozen=True)
class Worth:
    """`scale*x + shift`, where `x` follows a continuous `law` and the scale is positive."""

    law: Law
    scale: Expr
    shift: Expr

    def of(self, x: Expr) -> Expr:
        return x if x.is_infinite else self.scale * x + self.shift

    def above(self, level: Expr) -> Expr:
        """The chance of more than `level`, for a level that is not below the lowest worth."""
        x = sp.Dummy()
        tail = self.law.tail(0, x)
        if isinstance(tail, Case) and not self.law.support()[0].is_infinite:
            tail = tail.args[2]
        return tail.xreplace({x: (level - self.shift) / self.scale})

    @property
    def knots(self) -> list[Expr]:
        """The lowest worth, those at which the density has a corner, and the highest."""
        return [self.of(x) for x in (self.law.args if self.law.polynomial else self.law.support())]


def derive_demand(sheet: Sheet, worth: Worth, mass: Expr) -> Expr:
    """Writes the functions `worth_*` and `market`. Returns the slope of surplus in a charge, per unit of its demand."""
    level, chance = sheet.fresh("level"), sheet.fresh("chance")
    above = worth.above(level)
    logarithm = _logarithm(-above.diff(level))
    law = {"above": above, "log_density": logarithm, "score": logarithm.diff(level)}
    sheet.function("worth_law", [level], law, "The chance of a higher worth, the log of the density, and its slope.")
    plain = {"above": above, "density": -above.diff(level)}
    sheet.function("worth_density", [level], plain, "The same chance and the density, where nothing underflows.")
    sheet.function("worth_below", [level], {"below": _complement(above)}, "The chance of a lower worth, however small.")
    landmark = worth.law.from_standard(1 - chance)[0] if worth.law.polynomial else worth.law.tail_inverse(chance)
    about = "The worth that is exceeded with this chance, or in a bounded law by this part of its range."
    sheet.function("worth_landmark", [chance], {"level": worth.of(landmark)}, about)
    knots = {f"knot {index}": knot for index, knot in enumerate(worth.knots, 1)}
    sheet.function("worth_knots", [], knots, "The lowest worth, the corners of the density, and the highest worth.")
    sheet.function("market", [], {"mass": mass}, "The mass of units.")

    sheet.heading("Demand and surplus")
    sheet.say(
        "F is the distribution of the worth of one alternative, and p is its charge. At a level above the lowest worth:"
    )
    sheet.show(sp.Symbol("F"), "=", 1 - above)
    slope = _show_integrals(sheet, mass)
    sheet.fact("has_subset_sum", _derive_subset_sum(sheet, worth, above, level, mass))
    return slope


def _show_integrals(sheet: Sheet, mass: Expr) -> Expr:
    """The integrands for alternatives i and j among any number of others."""
    s, own_charge, rival_charge = sp.Dummy("s"), sp.Dummy("p_i"), sp.Dummy("p_j")
    own, rival = sp.Function("F_i")(own_charge + s), sp.Function("F_j")(rival_charge + s)
    none_beats = own * rival * sp.Function("others")(s)
    wins = mass * none_beats / own * own.diff(s)  # i gives the surplus s, and no other gives more
    surplus = mass * (1 - none_beats)  # the mean of the best surplus is the integral of its tail
    product, ratio, rival_ratio = sp.symbols("P r_i r_j")
    names = {own.diff(s): ratio * own, rival.diff(s): rival_ratio * rival}

    def named(integrand: Expr) -> Expr:
        return sp.expand(integrand.xreplace(names)).subs(none_beats, product)

    sheet.say(
        "P is the product of all F_j(p_j + s), the chance that no surplus exceeds s, and r_j is the slope of "
        "log F_j(p_j + s). Each of these is integrated over s from 0 on:"
    )
    sheet.show(named(wins), lead="The demand for i:")
    sheet.show(named(wins.diff(rival_charge)), lead="Its slope in the charge of another, j:")
    sheet.show(sp.factor(named(surplus)), lead="The surplus:")
    sheet.show(named(surplus.diff(own_charge)), lead="Its slope in the charge of i:")
    sheet.say("A rise of all charges only moves the lower end of these integrals. That gives a demand's own slope.")
    return sp.cancel(surplus.diff(own_charge) / wins)


def _derive_subset_sum(sheet: Sheet, worth: Worth, above: Expr, level: Expr, mass: Expr) -> bool:
    """If each tail is a multiple of an exponential in s, the product multiplies out and each term has an integral."""
    rate = sp.cancel(-above.diff(level) / above) if not above.has(Case) else level
    if rate.has(level) or worth.knots[0].is_infinite:
        return False
    sheet.function("worth_decay", [level], {"above": above, "rate": rate}, "The tail at a level, and its rate of fall.")
    s, weight, total = sp.Dummy(), sheet.fresh("weight"), sheet.fresh("total_rate")
    positive = sp.Dummy(positive=True)
    term = sp.integrate(-mass * weight * sp.exp(-positive * s), (s, 0, sp.oo)).xreplace({positive: total})
    about = "One set's part of the surplus, from the product of its negated tails and the sum of its rates."
    sheet.function("subset_term", [weight, total], {"term": term}, about)
    sheet.heading("Closed form", 2)
    sheet.say(
        "P multiplies out into a term for each set of alternatives. Its weight is the product of F_j(p_j) - 1 over the "
        "set. The surplus is the sum of these over the sets that are not empty:"
    )
    sheet.show(term)
    sheet.show(rate, lead="A demand is the sum over the sets that hold it, times its rate")
    return True


def _logarithm(density: Expr) -> Expr:
    """Without the underflow of the density itself."""
    if density.has(Case):
        return sp.log(density)
    density = sp.factor_terms(density)
    parts, plain = [], sp.S.One
    for factor in sp.Mul.make_args(density):
        if isinstance(factor, sp.exp):
            parts.append(factor.args[0])
        elif isinstance(factor, specials.Sigmoid):
            parts.append(-specials.Softplus(-factor.args[0]))
        elif isinstance(factor, specials.NormalDensity | specials.GammaDensity):
            # From the value at a central point, by the integral of the logarithmic slope.
            *shape, place = factor.args
            z, centre = sp.Dummy(), shape[0] if shape else sp.S.Zero
            rise = sp.integrate(sp.expand(factor.func(*shape, z).diff(z) / factor.func(*shape, z)), z)
            parts.append(rise.xreplace({z: place}) - rise.xreplace({z: centre}))
            plain *= factor.func(*shape, centre)
        else:
            plain *= factor
    return sp.Add(*parts, sp.log(plain))


def _complement(above: Expr) -> Expr:
    """`1 - above`, in a form that keeps its digits when it is small."""
    if isinstance(above, specials.NormalTail | specials.Sigmoid):
        return above.func(-above.args[0])
    if isinstance(above, sp.exp):
        return specials.PoissonTail(0, -above.args[0])
    if isinstance(above, specials.GammaTail):
        shape, z = above.args
        return Jump(shape - 1, specials.PoissonTail(shape - 1, z), 1 - above)
    return 1 - above
