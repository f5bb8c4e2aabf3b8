"""From a piecewise demand curve to the best price for one unit, and the price that has a given demand."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, Kink
from closedform.derivations.calculus.oracle import implied
from closedform.derivations.calculus.splitting import first_case, open_sides, take


class Unsuitable(Exception):
    """The curve lacks a property that the formulas rest on. Holds the cause."""


def lesser(first: Expr, second: Expr) -> Expr:
    return first if second is sp.oo else Kink(second - first, first, second)


def greater(first: Expr, second: Expr) -> Expr:
    return first if second is -sp.oo else Kink(first - second, first, second)


@dataclass(frozen=True)
class Piece:
    low: Expr
    high: Expr
    demand: Expr

    def inside(self, price: Expr) -> Facts:
        gaps = (price - self.low, self.high - price)
        return tuple(Condition(gap, ">") for gap in gaps if not gap.has(sp.oo))


@dataclass
class DemandCurve:
    """The chance of a sale at `price`, where `facts` hold. Raises Unsuitable if it jumps or rises."""

    demand: Expr
    price: Expr
    facts: Facts

    def __post_init__(self) -> None:
        self.pieces = list(self._split(Piece(-sp.oo, sp.oo, self.demand)))
        for left, right in pairwise(self.pieces):
            if sp.simplify((left.demand - right.demand).subs(self.price, left.high)) != 0:
                raise Unsuitable(f"the demand jumps at the price {left.high}")
        for piece in self.pieces:
            slope = sp.factor(piece.demand.diff(self.price))
            if slope != 0 and not self._holds(piece, -slope, ">"):
                raise Unsuitable("the demand could not be shown to fall with the price")
            if piece.demand != 0 and not self._holds(piece, piece.demand, ">"):
                raise Unsuitable("the demand could not be shown to be a probability")
        if not self._holds(self.pieces[0], 1 - self.pieces[0].demand, ">="):
            raise Unsuitable("the demand could not be shown to be a probability")
        if not self.selling or not self._is_true(self.selling[-1].high, ">"):
            raise Unsuitable("nothing sells at a positive price")

    def __call__(self, price: Expr) -> Expr:
        return self.demand.xreplace({self.price: price})

    @cached_property
    def selling(self) -> list[Piece]:
        return [piece for piece in self.pieces if piece.demand != 0]

    def slope(self, piece: Piece, change: Expr) -> Expr:
        """Of the expected gain, when a sale brings the price and `change`."""
        return sp.factor(sp.diff(piece.demand * (self.price + change), self.price))

    def stationary(self, piece: Piece, change: Expr) -> Expr:
        """The gain rises below this price and falls above it, within the piece. It may lie outside, or be infinite."""
        slope = self.slope(piece, change)
        if self._holds(piece, slope, ">"):
            return sp.oo
        for root in self._roots(slope):
            sides = ((Condition(sign * (root - self.price), ">"), sign * slope) for sign in (1, -1))
            if all(self._holds(piece, rise, ">", side) for side, rise in sides):
                return sp.expand(root)
        raise Unsuitable("no formula was found for a single best price")

    def best_price(self, change: Expr) -> Expr:
        """The gain rises up to this price, and never rises after it."""
        roots = [self.stationary(piece, change) for piece in self.selling]
        for piece, root, following in zip(self.selling, roots, roots[1:], strict=False):
            falls = Condition(piece.high - root, ">")
            if root is not sp.oo and not self._is_true(piece.high - following, ">=", falls):
                raise Unsuitable("the expected revenue can have two peaks")
        best = self.selling[-1].high
        for piece, root in reversed(list(zip(self.selling, roots, strict=True))):
            if root is not sp.oo:
                own = greater(root, piece.low)
                best = own if piece.high is sp.oo else Kink(root - piece.high, best, own)
        if best is sp.oo:
            raise Unsuitable("the expected revenue rises without end")
        return best

    def inverse(self, level: Expr) -> Expr:
        """The highest price with this demand, which is positive and below the greatest."""
        chance, found = sp.Dummy("chance"), None
        for piece in reversed([piece for piece in self.selling if piece.demand.has(self.price)]):
            least, most = (
                piece.demand.subs(self.price, end) if end.is_finite is not False else bound
                for end, bound in ((piece.high, 0), (piece.low, 1))
            )
            within = Condition(chance - least, ">"), Condition(most - chance, ">")
            roots = self._roots(piece.demand - chance)
            if roots[1:]:
                roots = [x for x in roots if all(self._is_true(one.expr, ">=", *within) for one in piece.inside(x))]
            if not roots:
                raise Unsuitable("no formula was found for the price that has a given demand")
            found = roots[0] if found is None else Kink(least - chance, found, roots[0])
        return sp.S(found).xreplace({chance: level})

    def _roots(self, expr: Expr) -> list[Expr]:
        try:
            roots = sp.solve(expr, self.price)
        except NotImplementedError:
            return []
        return [root for root in roots if not root.has(sp.I, sp.LambertW, sp.Piecewise)]

    def _split(self, piece: Piece) -> Iterator[Piece]:
        case = first_case(piece.demand, lambda one: one.switch.has(self.price))
        if case is None:
            yield piece
        elif len(sides := open_sides(case, (*self.facts, *piece.inside(self.price)))) == 1:
            yield from self._split(Piece(piece.low, piece.high, take(piece.demand, case, sides[0][0])))
        else:
            for cut in self._roots(case.switch):
                if all(self._is_true(bound.expr, ">") for bound in piece.inside(cut)):
                    yield from self._split(Piece(piece.low, cut, piece.demand))
                    yield from self._split(Piece(cut, piece.high, piece.demand))
                    return
            raise Unsuitable("the kinks of the demand are not in one order for all parameters")

    def _holds(self, piece: Piece, expr: Expr, relation: str, *more: Condition) -> bool:
        return self._is_true(expr, relation, *piece.inside(self.price), *more)

    def _is_true(self, expr: Expr, relation: str, *more: Condition) -> bool:
        if expr.has(sp.oo, -sp.oo):
            return expr is sp.oo
        return implied((*self.facts, *more), Condition(expr, relation))
