"""Theorems on a tariff family, for any number of classes. Each is offered only once its hypotheses are proved.

They rest on what the derivation has checked: volumes are positive, the price that earns the firm its target falls
with the volume, and the utility gains by each bill that some household pays. So for any ordering, the thresholds
p_s + epsilon*(steps above the marginal class), with those of the other classes far below, meet every strict constraint.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Expr, in_order
from closedform.derivations.methods.lists.algebraic.logic import Premises, for_all, for_some, other_place
from closedform.derivations.methods.lists.algebraic.terms import Total, entry, moved, place, simplest, slope, solved_for
from closedform.derivations.methods.statements.operations import Test
from closedform.derivations.models.solar_tariff.market import ADOPTS, CLASSES, PRICE, Market, names_of

MOST, MARGIN = sp.Symbol("V"), entry("(t - p_s)", CLASSES)
_HERE, _THERE = place(CLASSES), other_place(CLASSES)
Direction = dict[Expr, Expr]  # how far each scalar unknown moves


@dataclass(frozen=True)
class Fact:
    words: str
    tests: list[Test]


def there(expr: Expr) -> Expr:
    return moved(expr, _HERE, _THERE)


def for_pairs(test: Test) -> Test:
    return for_all(CLASSES, for_all(CLASSES, test, _THERE))


@dataclass
class Family:
    market: Market
    name: str
    premises: Premises
    ruled: Collection[str]  # the names in the family's rules, if it has any here

    def __post_init__(self) -> None:
        self.compare, self.unknowns = self.premises.logic.compare, self.market.unknowns(self.name)
        self.bills = self.market.bills(self.name)

    @cached_property
    def substitution(self) -> dict[Expr, Expr]:
        """A class's own charge with solar, if it has one, is written in terms of its threshold."""
        stay, _ = self.bills.values()
        threshold = self.market.threshold.xreplace(self.bills)
        for charge in (one for one in self._own_charges() if not stay.has(one)):
            if self._never_zero(f"{charge.name} moves the threshold of its class", slope(threshold, charge)):
                return {charge: self.market.at_price(solved_for(threshold - PRICE - MARGIN, charge))}
        return {}

    def written(self, expr: Expr) -> Expr:
        return self.market.at_price(expr.xreplace(self.bills).xreplace(self.substitution))

    @cached_property
    def threshold(self) -> Expr:
        return self.written(self.market.threshold)

    @cached_property
    def balance(self) -> Expr:
        return self.written(self.market.balance)

    @cached_property
    def rises(self) -> list[Expr]:
        return [self.written(rise) for rise in self.market.rises]

    @cached_property
    def lever(self) -> Direction | None:
        """A change of the tariff that moves the utility's gain, and no threshold."""
        for direction in self._directions(sp.S.Zero):
            words = f"Moving {_named(direction)} at fixed thresholds moves the utility's gain"
            if self._never_zero(words, _along(self.balance, direction)):
                return direction
        return None

    def feasibility(self, *, has_incentives: bool, holds_rank: bool) -> str | None:
        """Why a tariff is feasible, if that can be shown."""
        if self.ruled or not self.lever:
            return None
        if self.substitution or self._is_triangular():
            rank = entry("rank", CLASSES)
            fits = z3.Implies(self.compare(ADOPTS, ">", there(ADOPTS)), self.compare(rank, ">", there(rank)))
            if not holds_rank or self.premises.imply("The adopters rank highest", for_pairs(fits)):
                return "So any thresholds can be set, and the utility's target met: every such ordering is feasible"
        elif not (has_incentives or holds_rank) and self._has_ladder():
            return "So the thresholds can rise with the class and pass p_s anywhere, at the utility's target: feasible"
        return None

    def floor(self) -> Fact:
        words = "The utility's target fixes a weighted mean of the rises in outlay, so V >= V_even for any bills"
        return Fact(words, [self.compare(MOST, ">=", self.market.even)])

    def ceiling(self) -> Fact | None:
        """From the limit in which every adopter is indifferent, so that both outlays of a class are equal."""
        if self.ruled or not (self.substitution and self.lever):
            return None
        for charge in (one for one in self._own_charges() if one not in self.substitution):
            if self._never_zero(f"{charge.name} moves the outlay of its class", slope(self.rises[0], charge)):
                words = (
                    "With indifferent adopters and every rise at V_even the utility meets its target, so V <= V_even"
                )
                return Fact(words, [self.compare(MOST, "<=", self.market.even)])
        step = sp.Dummy()
        tariff = dict.fromkeys([*self.unknowns, MARGIN], sp.S.Zero) | {u: step * x for u, x in self.lever.items()}
        balance, rise = (simplest(expr.xreplace(tariff)) for expr in (self.balance, self.rises[0]))
        rise = rise.xreplace({step: solved_for(balance, step)})
        words = f"Feasible tariffs tend to one with indifferent adopters and {_named(self.lever)} set by the utility's"
        return Fact(
            f"{words} target, so V is at most its largest rise", [for_some(CLASSES, self.compare(MOST, "<=", rise))]
        )

    def adoption(self) -> Fact:
        compare, margin = self.compare, self.threshold - self.written(PRICE)
        adopts = compare(ADOPTS, "==", 1)
        sides = z3.And(z3.Implies(adopts, compare(margin, ">=")), z3.Or(adopts, compare(margin, "<=")))
        tests = [for_all(CLASSES, sides), for_some(CLASSES, z3.And(adopts, compare(margin, "==")))]
        return Fact("At the limit, adopters have t >= p_s, one of them t = p_s, and the others t <= p_s", tests)

    def outlays(self) -> Fact:
        compare, share = self.compare, self.market.share
        groups = zip((compare(share, "<", 1), compare(share, ">")), self.rises, strict=True)
        tests = [for_all(CLASSES, z3.Implies(exists, compare(rise, "<=", MOST))) for exists, rise in groups]
        return Fact(
            "The utility meets its target, and no outlay rises by more than V", [compare(self.balance, "=="), *tests]
        )

    def slope_bounds(self, rate: Expr, parameter: Expr) -> Fact | None:
        """On each chord of V, in a parameter that enters the utility's constraint alone."""
        market, pull = self.market, simplest(slope(self.balance, parameter))
        others = sp.Tuple(*self.bills.values(), *market.rises, market.price, market.volume, market.share)
        if others.has(parameter) or parameter.name in self.ruled or pull.has(parameter, MARGIN, *self.unknowns):
            return None
        if not self.lever:
            return None
        rates = [-pull * _along(rise, self.lever) / _along(self.balance, self.lever) for rise in self.rises]
        tests = [for_some(CLASSES, z3.Or(*(self.compare(rate, op, one) for one in rates))) for op in ("<=", ">=")]
        words = (
            f"Moving {_named(self.lever)} offsets any change in {parameter}, so each chord of V lies between the least"
        )
        return Fact(f"{words} and the greatest rate at which that moves an outlay", tests)

    def _own_charges(self) -> Iterator[Expr]:
        totals = sp.Tuple(*sp.Tuple(*self.bills.values()).atoms(Total))
        return (one for one in self.unknowns if one.has(_HERE) and not totals.has(one) and one.name not in self.ruled)

    def _never_zero(self, words: str, expr: Expr) -> bool:
        return self.premises.imply(words, for_all(CLASSES, self.compare(expr, "!=")))

    def _directions(self, change: Expr) -> list[Direction]:
        """Those that move every threshold by `change`, as an identity in all else."""
        scalars = [one for one in self.unknowns if one.is_Symbol and one.name not in self.ruled]
        if not (weights := {one: sp.Dummy() for one in scalars}):
            return []
        gap = sp.numer(simplest(_along(self.threshold, weights) - change))
        gap = gap.xreplace({part: sp.Dummy() for part in in_order(gap.atoms(sp.Function))})
        others = in_order(gap.free_symbols - set(weights.values()))
        equations = sp.Poly(gap, *others).coeffs() if others else [gap]
        found = []
        for solution in sp.linsolve(equations, *weights.values()):
            for unit in weights.values():
                chosen = solution.xreplace({weight: sp.Integer(weight == unit) for weight in weights.values()})
                found.append({one: size for one, size in zip(scalars, chosen, strict=True) if size})
        return list(filter(None, found))

    def _is_triangular(self) -> bool:
        """With the classes sorted by some list, each has a rate that moves its threshold and no earlier one."""
        compare = self.compare
        for rate in (one for one in self.unknowns if one.args and not one.has(_HERE)):
            effect, dimension = simplest(slope(self.threshold, rate)), rate.args[0].name[1:]
            lists = (name for name in sorted(names_of(effect)) if self.premises.logic.dimensions.get(name) == CLASSES)
            for key in (entry(name, CLASSES) for name in lists):
                differ = for_pairs(z3.Or(compare(_HERE, "==", _THERE), compare(key, "!=", there(key))))
                spared = for_all(CLASSES, z3.Or(compare(there(key), ">=", key), compare(there(effect), "==")), _THERE)
                own = for_all(CLASSES, for_some(dimension, z3.And(compare(effect, "!="), spared)))
                words = f"Some {rate.name} moves each class's threshold, and none of a class with less {key.name}"
                if self.premises.imply(f"No two {key.name} are equal", differ) and self.premises.imply(words, own):
                    return True
        return False

    def _has_ladder(self) -> bool:
        def neighbours(expr: Expr, relation: str) -> Test:
            test = self.compare(expr, relation, moved(expr, _HERE, _HERE + 1))
            return for_all(CLASSES, z3.Implies(self.compare(_HERE + 1, "<=", sp.Symbol(CLASSES)), test))

        shifts = self._directions(sp.S.One)
        if not (shifts and self.premises.imply("The adopters are the last classes", neighbours(ADOPTS, "<="))):
            return False
        words = f"Moving {_named(shifts[0])} shifts all thresholds alike, and the effect of {{}} is strictly monotone"
        return any(
            self.premises.imply(words.format(one), neighbours(slope(self.threshold, one), relation))
            for one in self.unknowns
            if one.is_Symbol
            for relation in "<>"
        )


def _along(expr: Expr, direction: Direction) -> Expr:
    return sp.Add(*(size * slope(expr, unknown) for unknown, size in direction.items()))


def _named(direction: Direction) -> str:
    return " with ".join(map(str, direction))
