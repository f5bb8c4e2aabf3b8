"""The stage solutions of each profile, from the true and the believed demand curve."""

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Facts
from closedform.derivations.calculus.notation import Lowering
from closedform.derivations.methods.demand_curves import DemandCurve, Unsuitable
from closedform.derivations.models.duopoly.undercutting import Stage, reservation_price, stage_of
from closedform.derivations.structured.sheet import Sheet
from closedform.runtime.expressions.tree import COMPARISONS, Node

_PARAMETERS = ("T", "X_me", "X_c")
_REMEDY = "Use a continuous curve that falls from at most 1, is flat for low prices, and gives the revenue one peak."


def derive(sheet: Sheet) -> None:
    model = sheet.model
    for name in _PARAMETERS:
        if name not in model.parameters or model.parameters[name].kind != "whole":
            raise sheet.error(name, "the structure needs this whole parameter", 'Declare it with kind = "whole".')
    if model.switches != ["demand"] or not model.parameters["demand"].choices:
        raise sheet.error("demand", "the structure needs this text parameter, and no other", "Declare it alone.")
    for choice in model.parameters["demand"].choices:
        if not (choice.isascii() and choice.isidentifier()):
            raise sheet.error("demand", "the name of a curve is not a word", "Use letters, digits and underscores.")
        _derive_for(sheet, choice)


def _domain(sheet: Sheet) -> Facts:
    """The plain assumptions. To leave one out is safe."""
    tests = (test for rule in sheet.model.assume for test in rule.conjuncts())
    plain = (test for test in tests if test.op in COMPARISONS and test.op not in ("==", "!="))
    numbers = set(sheet.model.numeric_parameters)
    return tuple(Lowering().condition(test) for test in plain if _is_arithmetic(test, numbers))


def _is_arithmetic(test: Node, numbers: set[str]) -> bool:
    return set(test.names()) <= numbers and all(part.op not in ("call", "list", "index") for part in test.walk())


def market(sheet: Sheet, name: str, choice: str) -> tuple[DemandCurve, Stage]:
    price = sheet.fresh("p")
    demand = sheet.primitive(name, price, demand=choice)
    try:
        if demand.has(*map(sp.Symbol, _PARAMETERS)):
            raise Unsuitable("the demand depends on the horizon or a stock")
        curve = DemandCurve(demand, price, _domain(sheet))
        stage = stage_of(curve)
        if name == "d":
            curve.inverse(price)
    except Unsuitable as cause:
        raise sheet.error(f"{name} for demand = {choice}", str(cause), _REMEDY) from None
    return curve, stage


def _derive_for(sheet: Sheet, choice: str) -> None:
    (curve, stage), (_, belief) = (market(sheet, name, choice) for name in ("d", "believed"))
    sold, lost, price, share, chance = map(sheet.fresh, ("D1", "D2", "q", "share", "rival_chance"))
    own, rival = ((sheet.fresh(f"{who}best"), sheet.fresh(f"{who}r")) for who in ("", "rival_"))
    best, reserve, posted = stage.best_price(sold), reservation_price(curve, stage, sold, lost), belief.best_price(sold)

    def function(name: str, arguments: list[Expr], about: str, **results: Expr) -> None:
        sheet.function(f"{name}_{choice}", arguments, results, about)

    function("alone", [sold], "A competitive firm whose rival has sold out.", gain=stage.alone(sold))
    function(
        "believing",
        [sold],
        "A monopolistic firm: its price, the gain that it expects, the true demand, and the price's slope.",
        price=posted,
        gain=belief.alone(sold),
        chance=stage.demand(posted),
        slope=posted.diff(sold),
    )
    function("reserving", [sold, lost], "A competitive firm's best price and reservation price.", best=best, r=reserve)
    gain, paid = stage.contest(sold, lost, own, rival)
    function("contest", [sold, lost, *own, *rival], "A competitive firm's gain against another.", gain=gain)
    function("paid", [*own, *rival], "The seller's price between competitive firms.", price=paid)
    function(
        "replying",
        [sold, lost, price],
        "A competitive firm against a known price: its gain, its edge from undercutting, and its demand then.",
        gain=stage.reply(price, sold, lost),
        edge=stage.undercut(price, sold) - stage.settle(price, lost),
        chance=stage.demand(stage.cut(price, sold)),
    )
    function(
        "posting",
        [sold, lost, price, share, chance],
        "The true gain of a monopolistic firm, which is the cheaper one with the probability `share`.",
        gain=stage.shared(share, price, sold, chance, lost),
    )
    sheet.heading(f"With {choice} demand")
    sheet.say(f"A firm's future value changes by {sold} if it sells a unit, and by {lost} if its rival does.")
    for piece in curve.selling:
        if piece.demand.has(curve.price):
            sheet.show(curve.slope(piece, sold), "=", sp.S.Zero, lead="First-order condition of a seller")
    sheet.show(own[0], "=", best, lead="Best price")
    sheet.show(own[1], "=", reserve.xreplace({best: own[0]}), lead="Reservation price")
    sheet.show(sheet.fresh("p_M"), "=", posted, lead="Monopolistic price")
    sheet.say("The firm with the higher reservation price posts it. The other sells at the lower of that and its best.")
