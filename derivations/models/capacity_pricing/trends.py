"""How the market moves with a parameter that makes every set better, or every set worse, for the seller."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.methods.statements.readings import Inputs, irregular, with_powers_named
from closedform.derivations.models.capacity_pricing.scene import Market, Scene
from closedform.derivations.proof.algebra.logic import Formula, compare, every, some

_Z1, _Z2, _TYPE = _PLACES = sp.symbols("z'1 z'2 t'")
_GROWING = ("x1", "x2", "usage", "benefit")


@dataclass(frozen=True)
class Trend:
    sign: int  # 1 if a rise makes each set better
    is_strict: bool  # each non-empty set is strictly better for each type above 0, at a rate that is never zero
    keeps_slopes: bool  # of the taste and the virtual taste


def _merits(scene: Scene, inputs: Inputs) -> list[Expr]:
    """A set's virtual surplus, where it is positive, rises with each of these."""
    benefit, cost, _ = scene.formulas("rectangle", inputs, _Z1, _Z2)
    costs = (cost.diff(_Z1, _Z2), cost.diff(_Z1).subs(_Z2, 0), cost.diff(_Z2).subs(_Z1, 0), cost.subs({_Z1: 0, _Z2: 0}))
    return [scene.formulas("tastes", inputs, _TYPE)[0], benefit.diff(_Z1, _Z2), *(-one for one in costs)]


def _trend(scene: Scene, name: str) -> Trend | None:
    goal, moved, other = scene.goal, sp.Symbol(name), sp.Symbol(f"{name}'")
    inputs = {key: sp.Symbol(key) for key in goal.model.numeric_parameters}
    merits = [merit for merit in _merits(scene, inputs) if merit.has(moved)]
    rises = [merit.xreplace({moved: other}) - merit for merit in merits]
    both = every(scene.domain(inputs), scene.domain(inputs | {name: other}), compare(_TYPE - 1, "<="))

    def shows(step: str, relation: str, *denial: Formula) -> bool:
        system = with_powers_named(every(both, *(compare(place, relation) for place in _PLACES), *denial))
        if (decision := goal.decider.at(1).decide(system)).answer == "unsat":
            goal.proof.record(step, decision)
        return decision.answer == "unsat"

    for sign, word in ((1, "higher"), (-1, "lower")):
        order = compare(sign * (other - moved), ">")
        step = f"A {word} {name} lowers no virtual taste and no benefit, and raises no cost"
        if shows(step, ">=", order, some(*(compare(rise, "<") for rise in rises))):
            rough = some(*(irregular(merit, (moved,)) for merit in merits))
            flat = (
                some(compare(r, "<="), compare(sign * m.diff(moved), "<=")) for r, m in zip(rises, merits, strict=True)
            )
            is_strict = any(shows("One of these moves strictly", ">", order, some(rough, one)) for one in flat)
            goal.note("So each type's set grows, and with it the virtual surplus (Topkis; Danskin)")
            tastes = scene.formulas("tastes", inputs, _TYPE)
            return Trend(sign, is_strict, not any(one.diff(_TYPE).has(moved) for one in tastes))
    return None


def trend_facts(scene: Scene) -> Iterator[tuple[Formula, Formula]]:
    """Premises and a fact, for markets that differ in one parameter, and for each slope of T."""
    for market in scene.markets.values():
        for name, slope in market.slopes.items():
            if (trend := _trend(scene, name)) and trend.is_strict:
                at_corner = some(compare(market.own["T"], "=="), compare(market.own["T"] - 1, "=="))
                yield scene.premises(market), some(at_corner, compare(trend.sign * slope, ">"))
    for first, second in combinations(scene.markets.values(), 2):
        names = [name for name in scene.record.facts["market"] if first.inputs[name] != second.inputs[name]]
        if len(names) == 1 and (trend := _trend(scene, names[0])):
            for better, worse in ((first, second), (second, first)):
                lead = trend.sign * (better.inputs[names[0]] - worse.inputs[names[0]])
                premises = every(scene.premises(better), scene.premises(worse), compare(lead, ">="))
                yield premises, every(*_ordered(scene, better, worse, trend))
                if trend.is_strict:
                    last = worse.own["T"]
                    rise = some(compare(last, "=="), compare(last - 1, "=="), compare(better.own["T"] - last, ">"))
                    yield every(premises, compare(lead, ">")), rise


def _ordered(scene: Scene, better: Market, worse: Market, trend: Trend) -> Iterator[Formula]:
    """`gain` and a type's surplus are integrals of the benefit times a slope of taste, by the envelope condition."""
    for name in ("T", "lam", *["gain"] * trend.keeps_slopes):
        yield compare(better.own[name] - worse.own[name], ">=")
    objectives = (one.own["gain"] + one.own["T"] * one.own["lam"] for one in (better, worse))
    yield compare(next(objectives) - next(objectives), ">=")
    for big, small in product(scene.purchases.values(), repeat=2):
        if (big.market, small.market) == (better, worse) and big.t == small.t:
            sizes = [big.own[name] - small.own[name] for name in (*_GROWING, *["surplus"] * trend.keeps_slopes)]
            heights = [
                some(compare(place, "<"), compare(height - small.heights[place], ">="))
                for place, height in big.heights.items()
                if place in small.heights
            ]
            known = every(*(compare(size, ">=") for size in sizes), *heights)
            yield some(compare(big.t, "<"), compare(big.t - 1, ">"), known)
