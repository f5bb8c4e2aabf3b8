"""A symbol for each value of each solve that a claim needs, and what is known of those symbols.

The facts follow from the theorems whose hypotheses `hypotheses.py` checks. Each formula in them comes from the store.
Of several best sets, a type is taken to buy the greatest.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, count, permutations
from typing import Any

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr
from closedform.derivations.methods.statements.readings import Inputs, Reader, Value, same_sign
from closedform.derivations.models.capacity_pricing.derivation import unit_market
from closedform.derivations.proof.algebra.logic import Formula, compare, every, expressions, some
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.structured.lists import code_of

_SIZES = ("x1", "x2", "benefit", "cost", "usage")  # each rises strictly with the virtual taste
_ACCOUNT = ("benefit", "cost", "payment", "surplus")
_NUMBERS = (*_SIZES, "y1", "y2", "payment", "surplus")
_TARIFF, _TOTALS = ("w_U", "w_C", "P0"), ("profit", "CS", "W")


@dataclass(eq=False)
class Market:
    inputs: Inputs
    own: dict[str, Expr]  # T, lam, t_rect, and the integral `gain`
    slopes: dict[str, Expr] = field(default_factory=dict)  # of T, by parameter


@dataclass(eq=False)
class Purchase:
    market: Market
    t: Expr
    phi: Expr
    own: dict[str, Expr]
    heights: dict[Expr, Expr] = field(default_factory=dict)  # by place
    slope: Expr | None = None  # of surplus in the type

    def has(self, shape: str, relation: str = "==") -> Formula:
        return compare(self.own["shape"] - code_of(shape), relation)

    def if_buying(self, *facts: Formula) -> Formula:
        return some(self.has("none"), every(*facts))


def _zero(*exprs: Expr) -> Formula:
    return every(*(compare(expr, "==") for expr in exprs))


def _positive(*exprs: Expr, relation: str = ">") -> Formula:
    return every(*(compare(expr, relation) for expr in exprs))


def _between(*exprs: Expr) -> Formula:
    return _positive(*(after - before for before, after in zip(exprs, exprs[1:], strict=False)), relation=">=")


class Scene:
    def __init__(self, goal: Goal) -> None:
        assert goal.derived.store.structure
        self.goal, self.record, self._numbers = goal, goal.derived.store.structure, count(1)
        self.markets: dict[Any, Market] = {}
        self.purchases: dict[Any, Purchase] = {}
        self._units: dict[Any, dict[str, Expr]] = {}

    def formulas(self, function: str, inputs: Inputs, *arguments: Expr) -> list[Expr]:
        values = {sp.Symbol(name): inputs[name] for name in self.goal.model.numeric_parameters}
        values |= dict(
            zip(map(sp.Symbol, self.record.functions[function].arguments), map(sp.S, arguments), strict=True)
        )
        return [expr.xreplace(values) for expr in self.goal.formulas(function).values()]

    def domain(self, inputs: Inputs) -> Formula:
        """The assumptions on the parameters."""
        known = set(self.goal.model.numeric_parameters)
        rules = (rule for whole in self.goal.model.assume for rule in whole.conjuncts())
        return every(*(Reader(self).may(rule, inputs, hold=True) for rule in rules if set(rule.names()) <= known))

    def _symbols(self, key: tuple[Any, ...], *names: str) -> dict[str, Expr]:
        if any(isinstance(part, sp.Basic) and part.has(sp.Dummy) for part in key):
            raise NoProof(f"the theory has no formula for this slope of {names[0]} and the values that move with it")
        number = next(self._numbers)
        return {name: sp.Symbol(f"{name} {number}") for name in names}

    def market(self, inputs: Inputs) -> Market:
        if (key := tuple(inputs[name] for name in self.record.facts["market"])) not in self.markets:
            self.markets[key] = Market(inputs, self._symbols(key, "T", "lam", "t_rect", "gain"))
        return self.markets[key]

    def purchase(self, market: Market, t: Expr) -> Purchase:
        if (key := (market, t)) not in self.purchases:
            phi = self.formulas("tastes", market.inputs, t)[0]
            self.purchases[key] = Purchase(market, t, phi, self._symbols(key, *_NUMBERS, "shape"))
        return self.purchases[key]

    def value(self, name: str, inputs: Inputs) -> Value:
        if name == "status":
            return Value(sp.Integer(code_of("solved")))
        if name in ("p_B", "n_B"):
            key = (*(inputs[one] for one in self._unit_parameters), inputs.get("p_B"))
            return Value(self._units.setdefault(key, self._symbols(key, "p_B", "n_B"))[name])
        if name in _TARIFF[:2]:  # these are formulas, so they have slopes
            is_moving = any(inputs[one].has(sp.Dummy) for one in self.record.facts["market"])
            exists = every() if is_moving else _positive(self.market(inputs).own["T"])
            return Value(self.formulas("tariff", inputs, 0)[_TARIFF.index(name)], exists)
        market = self.market(inputs)
        last, lam, gain = (market.own[key] for key in ("T", "lam", "gain"))
        if name == "P0":
            return Value(self.formulas("tariff", inputs, lam)[2], _positive(last))
        if name in _TOTALS:
            return Value(self.formulas("totals", inputs, gain, last, lam)[_TOTALS.index(name)])
        if name in market.own:
            return Value(market.own[name])
        if name.removesuffix("_T") not in (*_NUMBERS, "shape", "height"):
            raise NoProof(f"the theory knows nothing of {name}")
        purchase = self.purchase(market, last if name.endswith("_T") else inputs["tau"])
        if name == "height":
            return Value(purchase.heights.setdefault(place := inputs["xi1"], self._symbols((place,), name)[name]))
        return Value(purchase.own[name.removesuffix("_T")])

    def slope(self, name: str, parameter: str, inputs: Inputs) -> Expr | None:
        if name == "T" and parameter in self.record.facts["market"]:
            return self.market(inputs).slopes.setdefault(parameter, self._symbols((), "slope")["slope"])
        if (name, parameter) != ("surplus", "tau"):
            return None
        purchase = self.purchase(self.market(inputs), inputs["tau"])
        purchase.slope = purchase.slope or self._symbols((), "slope")["slope"]
        return purchase.slope

    @cached_property
    def _unit_parameters(self) -> list[str]:
        return list(unit_market(self.goal.model).parameters)

    def likely_needs(self, denial: Formula) -> tuple[str, ...]:
        """The groups of facts to try first. A poor guess costs only time."""
        whole, ones = expressions(denial), self.purchases.values()
        curved = sp.Tuple(*(one for one in whole.atoms(sp.Function) if not isinstance(one, Case)))
        wanted = {
            "corners": any(curved.has(*(one.own[name] for name in ("x1", "x2", "y1", "y2"))) for one in ones),
            "edges": bool(curved) and any(one.heights for one in ones),
            "orders": len(ones) > 1 and len(self.markets) == 1,
            "trends": len(self.markets) > 1 or any(market.slopes for market in self.markets.values()),
            "accounts": any(whole.has(*(one.own[name] for name in _ACCOUNT)) or one.slope for one in ones),
        }
        return tuple(name for name, is_wanted in wanted.items() if is_wanted)

    @contextmanager
    def last_subscribers(self) -> Iterator[None]:
        """For a while the facts cover their purchases too, which fix T and lam."""
        needed = dict(self.purchases)
        for market in self.markets.values():
            self.purchase(market, market.own["T"])
        yield
        self.purchases = needed

    def premises(self, one: Market | Purchase) -> Formula:
        """What must hold for its facts to apply."""
        if isinstance(one, Market):
            return self.domain(one.inputs)
        is_last = one.t == one.market.own["T"]
        return every(self.premises(one.market), *(() if is_last else (_between(0, one.t, 1),)))

    def outlines(self) -> Iterator[tuple[Formula, Formula]]:
        """Premises and a fact. These need no benefit or cost function."""
        for unit in self._units.values():
            yield every(), every(_between(0, unit["n_B"], 1), _between(0, unit["p_B"]))
        for market in self.markets.values():
            last, lam, switch, gain = market.own.values()
            bounds = every(_between(0, switch, last, 1), _between(0, lam), some(_zero(lam), _zero(1 - last)))
            yield self.premises(market), every(bounds, same_sign(last, gain))
        for purchase in self.purchases.values():
            yield self.premises(purchase), self._outline(purchase)
            for place, height in purchase.heights.items():
                yield every(self.premises(purchase), _between(0, place)), self._height(purchase, place, height)

    def _outline(self, one: Purchase) -> Formula:
        own, last = one.own, one.market.own["T"]
        x1, x2, y1, y2, usage = (own[name] for name in ("x1", "x2", "y1", "y2", "usage"))
        absent = every(one.has("none"), some(_zero(last), _positive(one.t - last)), _zero(*map(own.get, _NUMBERS)))
        cut = every(one.has("cut"), _positive(x1 - y1, x2 - y2, x1 * x2 - usage))
        rectangle = every(one.has("rectangle"), _zero(x1 - y1, x2 - y2, x1 * x2 - usage))
        present = every(_positive(last, *map(own.get, _SIZES)), _between(one.t, last), _between(0, y1), _between(0, y2))
        return some(absent, every(present, some(cut, rectangle), same_sign(last - one.t, own["surplus"])))

    def _square(self, one: Purchase, z1: Expr, z2: Expr) -> Expr:
        return self.formulas("margin_1", one.market.inputs, z1, z2, one.phi)[2]

    def _height(self, one: Purchase, place: Expr, height: Expr) -> Formula:
        x1, x2, y1, y2 = (one.own[name] for name in ("x1", "x2", "y1", "y2"))
        outside = every(some(one.has("none"), _positive(place - x1)), _zero(height))
        inside = every(one.has("none", "!="), _between(place, x1), _between(y2, height, x2))
        return some(outside, every(inside, some(_positive(place - y1), _zero(height - x2))))

    def accounts(self) -> Iterator[tuple[Formula, Formula]]:
        """What each subscriber pays and keeps."""
        for one in self.purchases.values():
            inputs, lam, own = one.market.inputs, one.market.own["lam"], one.own
            payment, surplus = self.formulas("account", inputs, one.phi, own["benefit"], own["cost"], lam)
            fixed = self.formulas("rectangle", inputs, 0, 0)[1]
            facts = [_zero(own["payment"] - payment, own["surplus"] - surplus), _positive(one.phi, own["cost"] - fixed)]
            if one.slope is not None:
                taste = self.formulas("tastes", inputs, t := sp.Dummy())[1]
                envelope = one.slope - taste.diff(t).subs(t, one.t) * own["benefit"]
                facts.append(some(_zero(one.t), _zero(one.t - 1), _zero(envelope)))
                yield self.premises(one), every(_between(one.slope, 0), some(one.has("none", "!="), _zero(one.slope)))
            yield self.premises(one), one.if_buying(*facts)

    def edges(self) -> Iterator[tuple[Formula, Formula]]:
        """A column ends at the capacity, or where a square breaks even."""
        for one in self.purchases.values():
            for place, height in one.heights.items():
                square = self._square(one, place, height)
                ends = some(_zero(square), every(_zero(height - one.own["x2"]), _positive(square)))
                known = one.if_buying(some(_positive(place - one.own["x1"]), every(_positive(one.phi), ends)))
                yield every(self.premises(one), _between(0, place)), known

    def corners(self) -> Iterator[tuple[Formula, Formula]]:
        for one in self.purchases.values():
            inputs, (x1, x2, y1, y2) = one.market.inputs, (one.own[name] for name in ("x1", "x2", "y1", "y2"))
            side, top = (self.formulas(f"margin_{n}", inputs, *at, one.phi) for n, at in ((1, (x1, y2)), (2, (x2, y1))))
            shaped = some(
                every(one.has("cut"), _zero(side[2], top[2])), every(one.has("rectangle"), _between(0, side[2]))
            )
            yield self.premises(one), one.if_buying(_zero(side[0], top[0]), shaped)

    def rectangles(self) -> Iterator[tuple[Formula, Formula]]:
        """A set lies within the rectangle of its capacities, and fills it unless it is cut."""
        for one in self.purchases.values():
            benefit, cost, _ = self.formulas("rectangle", one.market.inputs, one.own["x1"], one.own["x2"])
            spare = (one.own["x1"] - one.own["y1"], benefit - one.own["benefit"], cost - one.own["cost"])
            yield self.premises(one), one.if_buying(same_sign(*spare))

    def orders(self) -> Iterator[tuple[Formula, Formula]]:
        """Between purchases that have the same benefit and cost functions."""
        z = sp.symbols("z'1 z'2")
        for pair in combinations(self.purchases.values(), 2):
            first, second = pair
            if len({tuple(self.formulas("rectangle", one.market.inputs, *z)) for one in pair}) > 1:
                continue
            lead = second.t - first.t if first.market is second.market else first.phi - second.phi
            gaps = {name: first.own[name] - second.own[name] for name in first.own}
            both = [same_sign(lead, *map(gaps.get, _SIZES))]
            both.append(some(compare(lead, "!="), _zero(gaps["y1"], gaps["y2"], gaps["shape"])))
            for place in (place for place in first.heights if place in second.heights):
                rise = first.heights[place] - second.heights[place]
                ordered = (
                    some(compare(lead, denial), compare(rise, sign)) for denial, sign in (("<", ">="), (">", "<="))
                )
                both.append(some(compare(place, "<"), every(*ordered)))
            if first.market is second.market:
                both.append(same_sign(lead, gaps["surplus"], gaps["payment"]))
            else:
                both.append(_between(second.phi * gaps["benefit"], gaps["cost"], first.phi * gaps["benefit"]))
            known = [some(first.has("none"), second.if_buying(*both))]
            if first.market is not second.market:
                known += [
                    some(absent.has("none", "!="), buyer.if_buying(_between(absent.phi, buyer.phi)))
                    for absent, buyer in permutations(pair)
                ]
            yield every(*map(self.premises, pair)), every(*known)
