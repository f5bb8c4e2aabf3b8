"""One period of price competition for one customer, who buys from the cheaper firm or not at all.

A firm's future value changes by `sold` if it sells a unit, and by `lost` if its rival does. Each gain is an expected
addition to the value of a period without a sale. To undercut by an epsilon is read as the limit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Jump, Kink
from closedform.derivations.methods.demand_curves import DemandCurve, greater, lesser


def share_by(lead: Expr) -> Expr:
    """All if `lead` is positive, nothing if it is negative, and half at a tie."""
    return Jump(lead, Jump(-lead, sp.S.Half, sp.S.One), sp.S.Zero)


@dataclass(frozen=True)
class Stage:
    """The rules, for any demand whose gain has one peak. Code is generated from them, and proofs reason about them."""

    demand: Callable[[Expr], Expr]
    best_price: Callable[[Expr], Expr]  # of `sold`

    def sale(self, price: Expr, sold: Expr) -> Expr:
        return self.demand(price) * (price + sold)

    def alone(self, sold: Expr) -> Expr:
        return self.sale(self.best_price(sold), sold)

    def cut(self, rival_price: Expr, sold: Expr) -> Expr:
        """The best price that is not above the rival's."""
        return lesser(self.best_price(sold), rival_price)

    def undercut(self, rival_price: Expr, sold: Expr) -> Expr:
        return self.sale(self.cut(rival_price, sold), sold)

    def settle(self, rival_price: Expr, lost: Expr) -> Expr:
        return self.demand(rival_price) * lost

    def reply(self, rival_price: Expr, sold: Expr, lost: Expr) -> Expr:
        return greater(self.undercut(rival_price, sold), self.settle(rival_price, lost))

    def shared(self, share: Expr, price: Expr, sold: Expr, rival_chance: Expr, lost: Expr) -> Expr:
        """The firm is the cheaper one with the probability `share`."""
        return share * self.sale(price, sold) + (1 - share) * rival_chance * lost

    def contest(self, sold: Expr, lost: Expr, own: tuple[Expr, Expr], rival: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
        """The gain and the seller's price, from each firm's best and reservation price.

        The firm with the higher reservation price posts it, and the other undercuts. At a tie a coin picks the seller.
        """
        share, price, rival_price = share_by(rival[1] - own[1]), lesser(own[0], rival[1]), lesser(rival[0], own[1])
        gain = self.shared(share, price, sold, self.demand(rival_price), lost)
        return gain, share * price + (1 - share) * rival_price


def stage_of(curve: DemandCurve) -> Stage:
    change = sp.Dummy("change")
    best = curve.best_price(change)
    return Stage(curve, lambda sold: best.xreplace({change: sold}))


def reservation_price(curve: DemandCurve, stage: Stage, sold: Expr, lost: Expr) -> Expr:
    """The rival's price at which undercutting comes to pay as much as settling.

    Up to the best price a firm undercuts by an epsilon. Beyond it the gain stays at its peak, and the demand must fall.
    """
    price, chance = sp.Dummy("price"), sp.Dummy("chance", positive=True)
    close = Stage(lambda _: chance, stage.best_price)
    (crossing,) = sp.solve(close.sale(price, sold) - close.settle(price, lost), price)
    best, peak = stage.best_price(sold), stage.alone(sold)
    (level,) = sp.solve(close.settle(price, lost) - price, chance)
    beyond = curve.inverse(level.xreplace({price: peak}))
    if curve.selling[-1].high is not sp.oo:
        beyond = Jump(-peak, best, beyond)  # no sale pays, and both choices give nothing once the demand ends
    return Kink(best - crossing, crossing, beyond)
