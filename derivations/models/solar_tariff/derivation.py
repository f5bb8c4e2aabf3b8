"""Derive the rows of the regulator's linear programmes, and check what the solver and the theory rely on."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Case, Expr
from closedform.derivations.methods.lists.algebraic.logic import Logic, Premises, assumptions, for_all
from closedform.derivations.methods.lists.algebraic.terms import ListCode, Terms, Total, Unsupported, simplest, slope
from closedform.derivations.methods.statements.operations import Test
from closedform.derivations.models.solar_tariff.market import (
    ADOPTS,
    BILLS,
    CLASSES,
    FAMILY,
    MOVED,
    PRICE,
    REPORTED,
    Market,
    names_of,
    no_choice,
    some_classes_adopt,
)
from closedform.derivations.structured.sheet import Sheet

_EFFORT = 2_000_000  # in z3's own units, so that the outcome does not depend on the machine
_DECLARED = {"parameters": (FAMILY, "ic"), "decisions": ("s", "rank"), "values": REPORTED}


def derive(sheet: Sheet) -> None:
    model, market = sheet.model, Market(sheet.model)
    for table, names in _DECLARED.items():
        for name in (name for name in names if name not in getattr(model, table)):
            raise sheet.error(table, f"'{name}' is missing", "Declare it as the built-in model does.")
    with _refusing(sheet, "primitives"):
        _check_forms(sheet, market)
        _check_signs(sheet, market)
        code = ListCode(sheet, _named_totals(market))
        _adoption(sheet, code, market)
        _constraints(sheet, code, market)
    families = {}
    for number, family in enumerate(model.parameters[FAMILY].choices, 1):
        function = f"bills_{family if re.fullmatch('[a-z][a-z_]*', family) else number}"
        with _refusing(sheet, f"variants.{FAMILY}.{family}"):
            _family(sheet, code, market, family, function)
        families[family] = {"bills": function, "unknowns": [one.name for one in market.unknowns(family)]}
    sheet.fact("families", families)
    sheet.heading("Totals")
    code.explain_totals()


@contextmanager
def _refusing(sheet: Sheet, name: str) -> Iterator[None]:
    try:
        yield
    except Unsupported as what:
        remedy = "Write one formula for all classes, as the built-in model does."
        raise sheet.error(name, f"the structure cannot use {what}", remedy) from None


def _named_totals(market: Market) -> dict[Expr, str]:
    found = {}
    for name in market.model.defines:
        try:
            total = simplest(market.read(name))
        except Unsupported:
            continue
        if isinstance(total, Total) and name != MOVED.name:
            found[total] = name
    return found


def _is_rational(expr: Expr) -> bool:
    return all(power.exp.is_Integer for power in expr.atoms(sp.Pow)) and not expr.has(sp.exp, sp.log, sp.E)


def _require_affine(sheet: Sheet, name: str, expr: Expr, variables: Sequence[Expr], known: Sequence[Expr] = ()) -> None:
    allowed = {*sheet.model.numeric_parameters, *sheet.model.dimensions, *(one.name for one in (*variables, *known))}
    for stray in sorted(names_of(expr) - allowed):
        raise sheet.error(name, f"this cannot depend on '{stray}'", "Use the parameters, as the built-in model does.")
    if variables and not _is_rational(expr):
        raise sheet.error(name, "exact arithmetic cannot hold this", "Leave out roots, exp and log.")
    for variable in variables:
        if any(case.switch.has(variable) for case in expr.atoms(Case)) or simplest(slope(expr, variable)).has(
            *variables
        ):
            remedy = "Let it enter only times known numbers, so that the regulator's problem is a linear programme."
            raise sheet.error(name, f"this is not linear in '{variable.name}'", remedy)


def _check_forms(sheet: Sheet, market: Market) -> None:
    _require_affine(sheet, "define.W", market.read("W"), [], [MOVED])
    _require_affine(sheet, f"define.{MOVED}", MOVED * market.volume, [MOVED])
    _require_affine(sheet, "installed", PRICE * market.share, [PRICE], [ADOPTS])
    _require_affine(sheet, "outlay_stay", market.rises[0], BILLS[:1])
    _require_affine(sheet, "outlay_solar", market.rises[1], [BILLS[1], PRICE])
    _require_affine(sheet, "solar_profit", market.surplus, [PRICE], [MOVED])
    _require_affine(sheet, "utility_gain", market.balance, BILLS, [MOVED, ADOPTS])


def _check_signs(sheet: Sheet, market: Market) -> None:
    logic, larger = Logic(), sp.Symbol("a larger volume")
    compare = logic.compare
    terms, adopters = Terms(sheet.model, sheet.model.primitives, no_choice), some_classes_adopt(logic)
    if not Premises(logic, _refutes, assumptions(logic, terms, ["s"])).imply("", z3.And(*adopters)):
        raise sheet.error("assume", "s may not be a set of classes", "Keep the built-in model's assumptions on s.")
    volumes = [compare(MOVED, ">"), compare(larger, ">", MOVED)]
    premises = Premises(logic, _refutes, [*assumptions(logic, terms), *adopters], volumes)

    def require(name: str, words: str, test: Test) -> None:
        if not premises.imply(words, for_all(CLASSES, test)):
            raise sheet.error(
                name, f"it could not be shown that {words}", "Change it, or add what is needed to assume."
            )

    if not premises.imply("", z3.Real(CLASSES) >= 1):
        raise sheet.error("assume", "there may be no class", f'Add "{CLASSES} >= 1".')
    require(f"define.{MOVED}", "each class that adopts adds to it", compare(market.volume, ">"))
    for name, rise, bill in zip(("outlay_stay", "outlay_solar"), market.rises, BILLS, strict=True):
        require(name, "it rises with the bill", compare(slope(rise, bill), ">"))
    require("outlay_solar", "it rises with the price", compare(slope(market.extra_outlay, PRICE), ">"))
    require("solar_profit", "it rises with the price", compare(slope(market.surplus, PRICE), ">"))
    falls = compare(market.price.xreplace({MOVED: larger}), "<", market.price)
    require("solar_profit", "a larger volume earns the target at a lower price", falls)
    share = market.share
    is_share = z3.And(compare(share, "<=", 1), (compare(share, ">") == compare(ADOPTS, "==", 1)), compare(share, ">="))
    require("installed", "it is a share, and positive just where the class adopts", is_share)
    for weight, part in zip(market.weights, (1 - share, share), strict=True):
        has_part = z3.And(compare(weight, ">="), compare(weight, ">") == compare(part, ">"))
        require("utility_gain", "it rises with just those bills that some household pays", has_part)


def _refutes(step: str, tests: list[Test]) -> bool:
    solver = z3.Solver()
    solver.set("rlimit", _EFFORT)
    return bool(solver.check(*tests) == z3.unsat)


def _adoption(sheet: Sheet, code: ListCode, market: Market) -> None:
    welfare = simplest(market.read("W"))
    first = simplest(slope(welfare, MOVED))
    second = simplest(slope(first, MOVED))
    is_parabola = not (second.has(MOVED) or welfare.has(Case))
    code.function("volume", [], {"w": market.volume}, "The energy that one class moves to solar if it adopts")
    code.function("welfare", [MOVED], {"W": welfare}, "The gain in welfare")
    sheet.fact("is_parabola", is_parabola)
    sheet.fact("is_rational", _is_rational(welfare))
    sheet.heading("Stage one: who adopts")
    sheet.show(sp.Symbol("w"), "=", code.plain(market.volume), lead=f"{MOVED} is the sum over the adopting classes of")
    sheet.show(sp.Symbol("W"), "=", sp.collect(sp.expand(code.plain(welfare)), MOVED, sp.factor))
    if is_parabola:
        slopes = {"slope": first.xreplace({MOVED: sp.S.Zero}), "curvature": second}
        code.function("parabola", [], slopes, "The slope of welfare where no class adopts, and its curvature")
        sheet.show(code.plain(second), "<", sp.S.Zero, lead="The best set is the one nearest the peak of W, if")
        sheet.say("Otherwise it is all classes, or the one of least volume.")
    else:
        sheet.say("W is not quadratic, so every set of classes is compared.")


def _constraints(sheet: Sheet, code: ListCode, market: Market) -> None:
    rows = {"t": market.threshold, "installed": market.share, "stay": market.rises[0], "solar": market.rises[1]}
    code.function("price", [MOVED], {"p_s": market.price}, "The price at which a volume earns the firm its target")
    code.function("household", [], rows, "One class's threshold, its share with solar, and the rises in outlay")
    code.function("balance", [], {"balance": market.balance}, "The utility's gain beyond its target")
    code.function("even", [], {"V_even": market.even}, "The rise in outlay if all households share alike")
    threshold, most, plain = sp.Symbol("t"), sp.Symbol("V"), code.plain
    sheet.heading("Stage two: the tariff")
    sheet.show(PRICE, "<=", threshold, "=", plain(market.threshold), lead="A class adopts if")
    sheet.show(PRICE, "=", plain(market.price), lead="The firm earns its target, and the lowest adopter's t is p_s:")
    ceiling = plain(market.price).xreplace({MOVED: sheet.fresh("x")})
    sheet.show(threshold, "<", ceiling, lead="With x the volume that adopts at any other t, the firm keeps p_s if")
    sheet.show(plain(market.balance), "=", sp.S.Zero, lead="The utility earns its target if")
    for rise, words in zip(market.rises, ("without", "with"), strict=True):
        sheet.show(plain(rise), "<=", most, lead=f"For households {words} solar, if the class has any:")
    sheet.show(most, ">=", plain(market.even), lead="So whatever the bills,")
    sheet.say("For each ordering of the t, least V is a linear programme with strict inequalities.")


def _family(sheet: Sheet, code: ListCode, market: Market, family: str, function: str) -> None:
    bills: Mapping[Expr, Expr] = market.bills(family)
    for bill, expr in bills.items():
        _require_affine(sheet, f"variants.{FAMILY}.{family}.{bill.name}", expr, market.unknowns(family) or [sp.Dummy()])
    code.function(function, [], {bill.name: expr for bill, expr in bills.items()}, f"One class's bills under {family}")
    sheet.heading(f"The family {family}", 2)
    for bill, expr in bills.items():
        sheet.show(sp.Symbol(bill.name), "=", code.plain(expr))
    sheet.show(sp.Symbol("t"), "=", sp.expand(code.plain(market.threshold.xreplace(dict(bills)))))
