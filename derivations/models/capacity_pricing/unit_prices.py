"""The best price of one unit, sold alone to customers whose types are vectors."""

from collections.abc import Iterator

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr, in_order
from closedform.derivations.calculus.splitting import cells
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tails import Accumulation
from closedform.derivations.structured.sheet import Sheet
from closedform.runtime.primitives import Primitives


def price_unit(sheet: Sheet, market: Primitives, share: str, source: str) -> None:
    """`market` is a plain model of one seller with one price, and `share` is its define for the share that buys.

    Writes `unit_demand(price)` and `unit_prices()`, among which is the best. `source` is the primitive to blame.
    """
    symbolic, (seller,) = SymbolicModel(market, sheet.file), market.players
    (price,), facts = symbolic.decisions, symbolic.known_to(seller)
    buyers, earned = (symbolic.lower(node, source, facts) for node in (market.defines[share], seller.objective))
    pieces = list(cells(sp.Tuple(buyers, earned), facts, lambda _: True))
    equations = [case.switch for case in in_order(earned.atoms(Case))]
    equations += [piece.exprs[1].diff(price) for piece in pieces]
    prices = [root for equation in equations for root in _roots(equation, price)]
    if None in prices or earned.has(Accumulation):
        cause = "the best price of a unit has no closed form"
        raise sheet.error(source, cause, "Make the value of a unit linear in the type.")
    prices = list(dict.fromkeys([sp.S.Zero, *prices]))
    sheet.function("unit_demand", [price], {share: buyers, "earned": earned}, "The share that buys, and the profit.")
    candidates = {f"price_{number}": one for number, one in enumerate(prices, 1)}
    sheet.function("unit_prices", [], candidates, "Zero, each kink of demand, and each stationary point of profit.")
    sheet.show(sp.Symbol(share), "=", buyers)
    sheet.say("The best price is the one that earns most among zero, the kinks of demand and the stationary points:")
    for one in prices[1:]:
        sheet.show(price, "=", one)


def _roots(equation: Expr, price: Expr) -> Iterator[Expr | None]:
    """None stands for roots that have no closed form."""
    for factor in sp.Mul.make_args(sp.factor(sp.numer(sp.together(equation)))):
        if (base := factor.as_base_exp()[0]).has(price):
            is_simple = base.is_polynomial(price) and sp.degree(base, price) <= 2
            yield from in_order(sp.roots(base, price)) if is_simple else [None]
