"""The households' and the solar firm's best responses, and the regulator's constraints, for any pair of bills."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp
import z3
from sympy.core.function import AppliedUndef

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.methods.lists.algebraic.logic import Logic, for_all, for_some
from closedform.derivations.methods.lists.algebraic.terms import (
    Term,
    Terms,
    Total,
    Unsupported,
    entry,
    in_plain_totals,
    simplest,
    slope,
    solved_for,
)
from closedform.derivations.methods.statements.operations import Test
from closedform.runtime.structured.model import StructuredModel

CLASSES, FAMILY = "I", "tariff"
REPORTED = ("p_s", "V", "V_even", "t")
PRICE, MOVED, EVEN = sp.symbols("p_s Delta_E V_even")
ADOPTS, STAY_BILL, SOLAR_BILL = (entry(name, CLASSES) for name in ("s", "T0", "T1"))
BILLS = (STAY_BILL, SOLAR_BILL)


def names_of(expr: Expr) -> set[str]:
    return {part.name for part in (*expr.free_symbols, *expr.atoms(AppliedUndef)) if not part.name.startswith("#")}


def some_classes_adopt(logic: Logic) -> list[Test]:
    adopts = logic.compare(ADOPTS, "==", 1)
    return [for_all(CLASSES, z3.Or(adopts, logic.compare(ADOPTS, "=="))), for_some(CLASSES, adopts)]


def no_choice(name: str) -> str:
    raise Unsupported(f"'{name}' here")


@dataclass(frozen=True)
class Market:
    """Formulas for one class. The bills, the solar price and the energy moved stand as symbols."""

    model: StructuredModel

    def read(self, name: str, *arguments: Expr) -> Expr:
        meanings = {bill.name: Term(bill, CLASSES) for bill in BILLS} | {MOVED.name: Term(MOVED)}
        return Terms(self.model, self.model.primitives, no_choice, meanings).named(name, *arguments).expr

    @cached_property
    def moved(self) -> Expr:
        return self.read(MOVED.name)

    @cached_property
    def volume(self) -> Expr:
        """What a class adds to the energy moved if it adopts."""
        if not isinstance(self.moved, Total) or self.moved.args[0].xreplace({ADOPTS: sp.S.Zero}) != 0:
            raise Unsupported(f"a {MOVED} that is not one sum over the classes that adopt")
        return self.moved.args[0].xreplace({ADOPTS: sp.S.One})

    @cached_property
    def share(self) -> Expr:
        return self.read("installed")

    @cached_property
    def rises(self) -> tuple[Expr, Expr]:
        """In the outlay of a household without solar, and of one with it."""
        old = self.read("old_outlay")
        return self.read("outlay_stay") - old, self.read("outlay_solar", PRICE) - old

    @cached_property
    def extra_outlay(self) -> Expr:
        return self.rises[1] - self.rises[0]

    @cached_property
    def threshold(self) -> Expr:
        return solved_for(self.extra_outlay, PRICE)

    @cached_property
    def surplus(self) -> Expr:
        """The firm's profit beyond its target."""
        return self.read("solar_profit", PRICE, MOVED) - self.read("solar_target")

    @cached_property
    def price(self) -> Expr:
        return sp.expand(solved_for(self.surplus, PRICE))

    @cached_property
    def balance(self) -> Expr:
        """The utility's gain beyond its target."""
        return simplest(self.read("utility_gain") - self.read("Delta_U"))

    def balance_with(self, rises: tuple[Expr, Expr]) -> Expr:
        bills = (solved_for(own - rise, bill) for own, rise, bill in zip(self.rises, rises, BILLS, strict=True))
        return self.balance.xreplace(dict(zip(BILLS, bills, strict=True)))

    @cached_property
    def weights(self) -> tuple[Expr, Expr]:
        """What the utility gains by a unit of each rise."""
        first, second = (simplest(slope(self.balance, b) / slope(r, b)) for r, b in zip(self.rises, BILLS, strict=True))
        return first, second

    @cached_property
    def even(self) -> Expr:
        return self.at_price(solved_for(in_plain_totals(self.balance_with((EVEN, EVEN))), EVEN))

    def at_price(self, expr: Expr) -> Expr:
        """With the price and the energy moved written out."""
        return simplest(expr.xreplace({PRICE: self.price}).xreplace({MOVED: self.moved}))

    def bills(self, family: str) -> dict[Expr, Expr]:
        terms = Terms(self.model, self.model.formulas({FAMILY: family}), no_choice)
        return {bill: terms.named(bill.name).expr for bill in BILLS}

    def unknowns(self, family: str) -> list[Expr]:
        """What the regulator chooses."""
        used = names_of(sp.Tuple(*self.bills(family).values())) - set(REPORTED)
        chosen = ((name, one.over) for name, one in self.model.values.items() if name in used)
        return [entry(name, over[0]) if over else sp.Symbol(name) for name, over in chosen]
