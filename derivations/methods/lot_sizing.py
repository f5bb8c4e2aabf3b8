"""Reduce the primitives of one period to the three rates of lot sizing with a charge for each vehicle."""

from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Floor
from closedform.derivations.structured.sheet import Sheet


@dataclass(frozen=True)
class Rates:
    holding: Expr  # for a unit of stock and a period
    charge: Expr  # for a vehicle
    capacity: Expr  # what one vehicle adds to the stock


def slopes(sheet: Sheet, name: str, formula: Expr, *variables: Expr) -> list[Expr]:
    """Refuses the primitive unless it is a sum of multiples of the variables, none of them zero."""
    found = [sp.factor(formula.diff(variable)) for variable in variables] if formula.is_rational_function() else []
    rest = formula - sum(slope * variable for slope, variable in zip(found, variables, strict=False))
    if not found or 0 in found or any(slope.has(*variables) for slope in found) or sp.cancel(rest) != 0:
        words = " and ".join(map(str, variables))
        cause = f"the recursion needs a formula that is linear in {words}, with no constant term"
        raise sheet.error(name, cause, "Build each factor from parameters with + - * / and whole powers.")
    return found


def only_root(equation: Expr, unknown: Expr) -> Expr:
    """Of an equation that is linear in the unknown."""
    return sp.factor(-equation.subs(unknown, 0) / equation.diff(unknown))


def derive_rates(sheet: Sheet, a: Expr, c: Expr, size: Expr) -> Rates:
    """Reads `period_cost`, `room` and `stock_after`. Generates `rates`, `cost`, `delivery` and `tie`."""
    names = ("stock", "vehicles", "before", "delivery", "demand", "saved", "added")
    stock, vehicles, before, delivery, demand, saved, added = map(sheet.fresh, names)
    cost = sheet.primitive("period_cost", a, c, stock, vehicles)
    holding, charge = slopes(sheet, "period_cost", cost, stock, vehicles)
    if charge.has(a) or sp.cancel(holding / a).has(a):
        cause = "the cost of stock must be a multiple of the first argument, and that of a vehicle free of it"
        raise sheet.error("period_cost", cause, "Write it as a*stock + c*vehicles, with other factors if needed.")
    (room,) = slopes(sheet, "room", sheet.primitive("room", size, vehicles), vehicles)
    after = sheet.primitive("stock_after", before, delivery, demand)
    kept, arriving, used = slopes(sheet, "stock_after", after, before, delivery, demand)
    if (kept, used) != (1, -1) or not arriving.is_positive:
        cause = "the recursion needs stock that keeps, and that falls by the demand"
        raise sheet.error("stock_after", cause, "Only the delivery may have a factor, which is a positive number.")
    rates = Rates(holding, charge, sp.factor(arriving * room))
    tie = sp.factor(only_root(cost.subs({stock: added, vehicles: -saved}, simultaneous=True), a) / c)
    sheet.function("rates", [a, c, size], vars(rates), "The rates of a party's lot-sizing problem.")
    sheet.function("cost", [a, c, stock, vehicles], {"cost": cost}, "The cost of a plan with these totals.")
    arrival = {"delivery": only_root(after - stock, delivery)}
    sheet.function("delivery", [before, stock, demand], arrival, "The delivery that leaves this stock.")
    sheet.function(
        "tie", [c, saved, added], {"sigma": tie}, "The ratio a/c at which added stock offsets saved vehicles."
    )
    _outline(sheet, rates, tie, saved, added)
    return rates


def _outline(sheet: Sheet, rates: Rates, tie: Expr, saved: Expr, added: Expr) -> None:
    """The bounds on `added` are those that the lemmas of `lot_lemmas.py` prove."""
    names = ("sigma", "T", "rmin", "later", "stock", "total", "stocks", "block")
    sigma, periods, least, later, stock, total, stocks, block = map(sheet.fresh, names)
    sheet.heading("Lot sizing")
    sheet.say("A best plan splits into blocks without stock at their ends, and fills all but a block's first vehicle.")
    sheet.show(
        stock, "=", later - rates.capacity * Floor(later / rates.capacity), lead="Given the later demand of a block:"
    )
    vehicles = -Floor(-total / rates.capacity)
    sheet.show(block, "=", rates.charge * vehicles + rates.holding * stocks, lead="The cost of a block:")
    sheet.heading("Thresholds of sigma = a/c")
    sheet.show(sigma, "=", tie, lead="Two plans cost the same:")
    most = (periods - 1) * rates.capacity
    sheet.show(sigma, "<", tie.subs({saved: 1, added: most}), lead="The fewest vehicles are best:")
    sheet.show(sigma, ">", tie.subs({saved: 1, added: least}), lead="No stock is held (rmin is the least last load):")
