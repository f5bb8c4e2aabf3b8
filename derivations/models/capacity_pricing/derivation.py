"""Screening, where what each type buys is a set of the plane. Appendix B's unit is priced apart."""

import sympy as sp

from closedform.derivations.calculus.cases import Case
from closedform.derivations.methods.screening import Screening
from closedform.derivations.models.capacity_pricing.purchase_sets import PurchaseSets
from closedform.derivations.models.capacity_pricing.unit_prices import price_unit
from closedform.derivations.structured.sheet import Sheet
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Player, Primitives
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.unroll import written_out

_NEEDED = ("beta", "tau", "xi1", "xi_B")


def derive(sheet: Sheet) -> None:
    for name in (name for name in _NEEDED if name not in sheet.model.numeric_parameters):
        raise sheet.error(name, "the structure needs this parameter", "State it as the built-in model does.")
    sets = PurchaseSets(sheet, "V", "C")
    screening = Screening(sheet, "taste", 1 - sp.Symbol("beta"), sets.fixed_cost)
    for part in (screening, sets):
        part.write()
        part.show()
    used = sp.Tuple(*sets.measures, screening.virtual_taste).free_symbols
    sheet.fact("market", [name for name in sheet.model.numeric_parameters if sp.Symbol(name) in used])
    for name in {"tau", "xi1"} & set(map(str, used)):
        raise sheet.error(name, "it only says what is reported, so no primitive may use it", "Add a new parameter.")
    sheet.heading("Usage only, with vector types (Appendix B)")
    z, a, b = map(sheet.fresh, "zab")
    value, _ = sheet.primitive("u_B", z, a, b), sheet.primitive("c_B", z)
    if any(sp.expand(value.diff(one)).has(a, b) for one in (a, b)) or value.has(Case):
        raise sheet.error("u_B", "the value of a unit is not linear in the type", "Write it as in a - b*z.")
    price_unit(sheet, unit_market(sheet.model), "n_B", "u_B")


def unit_market(model: StructuredModel) -> Primitives:
    """Appendix B as a plain model."""

    def read(text: str) -> Node:
        return written_out(parse(text, "Appendix B"), model.primitives)

    first, second = ("type_" * (1 + max(name.count("type_") for name in model.quantities)) + one for one in "ab")
    share, earned = read(f"P[u_B(xi_B, {first}, {second}) >= p_B]"), read("(p_B - c_B(xi_B))*n_B")
    names = [name for name in model.numeric_parameters if name in (*share.names(), *earned.names())]
    rules = (rule for whole in model.assume for rule in whole.conjuncts())
    return Primitives(
        "One unit, priced alone",
        tuple(rule for rule in rules if set(rule.names()) <= set(names)),
        dict.fromkeys(names),
        dict.fromkeys((first, second), read("Uniform(0, 1)")),
        {"n_B": share},
        (Player("the unit's profit", ("p_B",), "maximize", earned, (read("p_B >= 0"),)),),
        {},
    )
