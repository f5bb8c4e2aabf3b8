"""The comprehensive set of the plane that maximises `phi*benefit - cost`, where both are measures.

Each is given by its value on the rectangle with the corner `(z1, z2)`. Within its capacities the set keeps each square
that is worth its cost. A function of one axis takes that axis's coordinate first, as `own`, and then the `other`.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr
from closedform.derivations.methods.lambert import falling_root
from closedform.derivations.structured.sheet import Sheet


@dataclass(frozen=True)
class Axis:
    number: int
    own: Expr
    other: Expr
    margin: Expr  # the gain from more capacity, on a flat edge whose length is `other`
    capacity_cost: Expr  # at the margin
    edge: Expr | None  # the `other` at which a square breaks even
    cut_capacity: Expr | None


@dataclass(frozen=True)
class PurchaseSets:
    sheet: Sheet
    benefit_name: str
    cost_name: str

    @cached_property
    def symbols(self) -> tuple[Expr, ...]:
        return tuple(map(self.sheet.fresh, ("z1", "z2", "phi")))

    @cached_property
    def measures(self) -> tuple[Expr, Expr]:
        return self._measure(self.benefit_name), self._measure(self.cost_name)

    def _measure(self, name: str) -> Expr:
        z1, z2, _ = self.symbols
        measure = self.sheet.primitive(name, z1, z2)
        if any(case.switch.has(z1, z2) for case in measure.atoms(Case)):
            raise self.sheet.error(name, "it has a kink or a jump", "Write it without min, max, pos, abs and if.")
        if sp.expand(measure.diff(z1, z2)) == 0:
            cause = "it gives the squares of a purchase set no weight"
            raise self.sheet.error(name, cause, "Add a term that rises with both coordinates, such as c*z1*z2.")
        return measure

    @cached_property
    def fixed_cost(self) -> Expr:
        return _on_axes(self.measures[1], *self.symbols[:2])

    @cached_property
    def virtual(self) -> Expr:
        return self.symbols[2] * self.measures[0] - self.measures[1]

    @cached_property
    def _ratio(self) -> tuple[Expr, Expr]:
        """A square's virtual benefit over its cost, as `rest*exp(exponent)`."""
        z1, z2, phi = self.symbols
        benefit, cost = (sp.factor_terms(sp.together(measure.diff(z1, z2))) for measure in self.measures)
        factors = sp.Mul.make_args(phi * benefit / cost)
        exponent = sp.Add(*(factor.args[0] for factor in factors if isinstance(factor, sp.exp)))
        rest = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
        return sp.factor(rest) if rest.is_rational_function(z1, z2) else rest, sp.expand_mul(exponent)

    @cached_property
    def worth(self) -> Expr:
        """Of a square: it has the sign of the gain, and is nearly linear where benefit decays fast."""
        return sp.log(self._ratio[0]) + self._ratio[1]

    def _edge(self, other: Expr) -> Expr | None:
        rest, exponent = self._ratio
        if not rest.has(other) and (rate := exponent.diff(other)) != 0 and not rate.has(other):
            return sp.expand_mul(-self.worth.subs(other, 0) / rate)
        size, moving = rest.as_independent(other, as_Add=False)
        base, power = moving.as_base_exp()
        if exponent.has(other) or power.has(other) or (slope := base.diff(other)) == 0 or slope.has(other):
            return None
        if (base := sp.expand(base)).subs(other, 0).could_extract_minus_sign() or slope.could_extract_minus_sign():
            return None  # the base may be negative, and the positive root would be the wrong one
        return ((size * sp.exp(exponent)) ** (-1 / power) - base.subs(other, 0)) / slope

    @cached_property
    def axes(self) -> list[Axis]:
        z1, z2, _ = self.symbols
        found = []
        for number, own, other in ((1, z1, z2), (2, z2, z1)):
            margin, edge = self.virtual.diff(own), self._edge(other)
            cut = None if edge is None else falling_root(_along(margin, other, edge), own)
            found.append(Axis(number, own, other, margin, _on_axes(self.measures[1].diff(own), other), edge, cut))
        return found

    @cached_property
    def slices(self) -> dict[str, Expr]:
        """What the column at `z1`, of height `z2`, adds to each total."""
        z1, z2, _ = self.symbols
        return {"benefit": self.measures[0].diff(z1), "cost": self.measures[1].diff(z1), "usage": z2}

    @cached_property
    def _slope_totals(self) -> dict[str, Expr] | None:
        """An antiderivative of each slice along the edge, if they all have a simple one."""
        z1, z2, _ = self.symbols
        if (edge := self.axes[0].edge) is None:
            return None
        found = {name: _antiderivative(_along(one, z2, edge), z1) for name, one in self.slices.items()}
        return None if None in found.values() else found

    def write(self) -> None:
        """The functions that the solver's `purchase_sets.py` calls. A closed form is left out if there is none."""
        sheet, (z1, z2, phi) = self.sheet, self.symbols
        totals = {"benefit": self.measures[0], "cost": self.measures[1], "usage": z1 * z2}
        sheet.function("rectangle", [z1, z2], totals, "The totals of the rectangle with this corner.")
        sheet.function("column", [z1, z2], self.slices, "What the column at z1, of height z2, adds to each total.")
        for axis in self.axes:
            own, other, n = axis.own, axis.other, axis.number
            margin = {"gain": axis.margin, "bend": axis.margin.diff(own), "square": axis.margin.diff(other)}
            sheet.function(f"margin_{n}", [own, other, phi], margin, "The gain from more capacity, and its two slopes.")
            sheet.function(f"capacity_cost_{n}", [own], {"cost": axis.capacity_cost}, "The marginal cost of capacity.")
            worth = {"worth": self.worth, "slope": self.worth.diff(other)}
            sheet.function(f"worth_{n}", [own, other, phi], worth, "The log of a square's virtual benefit over cost.")
            if axis.edge is not None:
                sheet.function(f"edge_{n}", [own, phi], {"other": axis.edge}, "Where a square breaks even.")
            if axis.cut_capacity is not None:
                sheet.function(f"cut_capacity_{n}", [phi], {"x": axis.cut_capacity}, "A capacity of a cut set.")
        if self._slope_totals:
            start, end = sheet.fresh("y1"), sheet.fresh("x1")
            under = {name: one.subs(z1, end) - one.subs(z1, start) for name, one in self._slope_totals.items()}
            sheet.function("under_edge", [start, end, phi], under, "The totals of the columns under the sloping edge.")

    def show(self) -> None:
        sheet, (z1, z2, _) = self.sheet, self.symbols
        x, y = ({z1: sheet.fresh(f"{letter}1"), z2: sheet.fresh(f"{letter}2")} for letter in "xy")
        sheet.heading("The best purchase set")
        sheet.show(self.virtual.diff(z1, z2), ">=", 0, lead="within its capacities it holds each square with")
        for axis in self.axes:
            corner = {axis.own: x[axis.own], axis.other: y[axis.other]}
            sheet.show(axis.margin.xreplace(corner), "=", 0, lead=f"capacity {axis.number}:")
        sheet.heading("Cut sets", 2)
        sheet.say("Both corners lie where a square breaks even, so each capacity has an equation of its own.")
        for axis in self.axes:
            if axis.edge is not None:
                sheet.show(y[axis.other], "=", axis.edge.xreplace(x))
            if axis.cut_capacity is not None:
                sheet.show(x[axis.own], "=", axis.cut_capacity)
        if any(axis.cut_capacity is None for axis in self.axes):
            sheet.say("What has no closed form here is found by a safeguarded Newton's method.")
        sheet.heading("Rectangles", 2)
        sheet.say("If that gives y1 > x1, the set is a rectangle: y = x, at the largest root of the two conditions.")


def _on_axes(expr: Expr, *zeros: Expr) -> Expr:
    """A power of a coordinate whose exponent is a parameter is left to the numbers."""
    return expr.subs(dict.fromkeys(zeros, 0))


def _along(expr: Expr, other: Expr, edge: Expr) -> Expr:
    """Expanding an exponent lets `exp(log(x))` cancel."""
    moved = expr.subs(other, edge).replace(sp.exp, lambda argument: sp.exp(sp.expand(argument, log=False)))
    return sp.expand(moved, log=False)


def _antiderivative(expr: Expr, x: Expr) -> Expr | None:
    """Of a polynomial plus exponentials. SymPy's general search can take minutes, and quadrature does as well."""
    total = sp.S.Zero
    for term in sp.Add.make_args(expr):
        size, moving = term.as_independent(x, as_Add=False)
        moving = sp.powsimp(moving)
        if moving.is_polynomial(x):
            total += size * sp.Poly(moving, x).integrate().as_expr()
        elif isinstance(moving, sp.exp) and not (rate := moving.args[0].diff(x)).has(x):
            total += size * moving / rate
        else:
            return None
    return total
