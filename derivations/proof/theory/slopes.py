"""What a statement with derivatives comes to in one situation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from closedform.derivations.calculus.cases import UNDEFINED, Condition, Facts, in_order
from closedform.derivations.calculus.oracle import possible
from closedform.derivations.calculus.splitting import first_case, open_sides, take
from closedform.derivations.calculus.tidy import size
from closedform.derivations.proof.algebra.logic import (
    FALSE,
    TRUE,
    Formula,
    compare,
    conjuncts,
    every,
    expressions,
    leaves,
    mapped,
    simple_facts,
    some,
    substituted,
)
from closedform.derivations.proof.theory.cases import Situation, within
from closedform.derivations.proof.theory.derivatives import Differentiation
from closedform.derivations.proof.theory.linear import Tick
from closedform.derivations.proof.theory.scene import Scene, Total


@dataclass(frozen=True)
class Failure:
    """What must hold if the statement fails in one situation."""

    situation: Situation
    kind: str
    formula: Formula
    slopes: "Slopes | None" = None

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.situation.name, self.kind]))


def failures_in(situation: Situation, scene: Scene, formula: Formula, tick: Tick) -> Iterator[Failure]:
    here = simple_facts(formula)
    formula = within(formula, situation, here)
    if not expressions(formula).has(Total):
        yield Failure(situation, "", situation.filled(every(formula, situation.facts)))
        return
    for side in _smooth_sides(formula, (*simple_facts(every(*scene.setting)), *situation.walls), here):
        yield from Slopes(scene, situation, situation.filled(every(side, situation.facts)), tick).failures()


def _smooth_sides(formula: Formula, nearby: Facts, here: Facts) -> Iterator[Formula]:
    """A derivative is that of one of the formulas that meet at the point. `nearby` holds along the whole path."""
    totals = in_order(expressions(formula).atoms(Total))
    case = first_case(sp.Tuple(*totals))
    if case is None:
        yield formula
        return
    for above, side in open_sides(case, nearby):
        if case.args[2 - above] != UNDEFINED and possible((*nearby, *here), Condition(side.expr)):
            changed = substituted(formula, {total: take(total, case, above) for total in totals})
            yield from _smooth_sides(every(changed, compare(side.expr, ">=")), (*nearby, side), here)


@dataclass(frozen=True)
class Slopes:
    scene: Scene
    situation: Situation
    formula: Formula  # whose derivatives are of smooth expressions
    tick: Tick

    def _calculus(self, *, by_cramer: bool) -> Differentiation:
        put = self.situation.put
        charts = [
            replace(
                chart,
                equations=tuple(map(put, chart.equations)),
                inputs=tuple(in_order(put(sp.Tuple(*chart.inputs)).free_symbols)),
            )
            for _, _, chart in self.situation.placed
        ]
        links = {link: put(value) for link, value in self.scene.links.items()}
        return Differentiation(charts, links, by_cramer, self.tick)

    @cached_property
    def _explicit(self) -> Differentiation:
        return self._calculus(by_cramer=True)

    @cached_property
    def _linearised(self) -> Differentiation:
        return self._calculus(by_cramer=False)

    def _resolved(self, formula: Formula, calculus: Differentiation) -> Formula:
        return mapped(formula, lambda item: compare(calculus.resolved(item.expr), item.relation))

    def failures(self) -> Iterator[Failure]:
        explicit = self._explicit
        regular = every(self._resolved(self.formula, explicit), *explicit.conditions)
        singular, hazards = some(*(compare(pivot, "==") for pivot in explicit.pivots)), some(*explicit.hazards)
        yield Failure(self.situation, "", every(regular, *(compare(pivot, "!=") for pivot in explicit.pivots)), self)
        if singular != FALSE:
            formula = every(self._resolved(self.formula, self._linearised), *self._linearised.conditions, singular)
            yield Failure(self.situation, "where the Jacobian is singular", formula)
        if hazards != FALSE:
            unknown = {total: sp.Dummy("slope") for total in expressions(self.formula).atoms(Total)}
            formula = every(substituted(self.formula, unknown), hazards)
            yield Failure(self.situation, "where a formula is not smooth", formula)

    def from_the_right(self) -> Formula:
        """A derivative on a border is that of the chart which a rise in its input leads into."""
        found = []
        decisions = set().union(*(world.decisions for world in self.scene.worlds))
        calculus = self._calculus(by_cramer=True)
        for world, _, chart in self.situation.placed:
            own = self.situation.moving.get(world, set())
            if len(own) != 1 or not own <= set(chart.inputs) or not chart.is_regular:
                continue
            (axis,) = own
            limits = (test for part in self.scene.setting for test in leaves(part) if test.expr.has(axis))
            tests = [test for test in limits if test.relation != ">" and not test.expr.has(*decisions)]
            if any(test.relation != ">=" or test.expr.atoms(sp.Function) for test in tests):
                continue
            edges = (every(compare(test.expr, "=="), compare(test.expr.diff(axis), "<=")) for test in tests)
            walls = (self.situation.put(item.expr) for item in chart.region if item.relation != "==")
            inward = every(*(some(compare(wall, ">"), compare(Total(wall, axis), ">=")) for wall in walls))
            found.append(some(self._resolved(inward, calculus), *edges))
        return some(every(*found), *calculus.hazards) if set(calculus.pivots) <= set(self._explicit.pivots) else TRUE

    def by_signs(self, rules_out: Callable[[Formula], bool]) -> Formula:
        """A weaker formula, in which the decisions' own slopes are symbols of known sign."""
        explicit, linearised = self._explicit, self._linearised
        formula = self._resolved(self.formula, linearised)
        plain = (part for part in conjuncts(self.formula) if not expressions(part).has(Total))
        known = every(*plain, *(compare(pivot, "!=") for pivot in explicit.pivots))
        signs = []
        for key, symbol in linearised.rates.items():
            rate = explicit.rates.get(key)
            if symbol.is_Symbol and rate is not None and rate != symbol and key[0] == linearised.first_unknown(key[0]):
                sign = next((sign for sign in (1, -1) if rules_out(every(known, compare(sign * rate, "<")))), 0)
                signs.append(compare(sign * symbol, ">="))
        # The longest equation is the one that the signs stand in for.
        shorter = sorted(linearised.conditions, key=lambda item: size(expressions(item)))[:-1]
        return every(formula, *shorter, *signs) if every(*signs) != TRUE else TRUE
