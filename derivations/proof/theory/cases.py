"""The cases of a scene: one for each choice of a chart for each world, and of a side for each kink under a derivative."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import sympy as sp

from closedform.derivations.calculus.cases import UNDEFINED, Case, Condition, Expr, Facts, in_order
from closedform.derivations.calculus.oracle import possible
from closedform.derivations.calculus.splitting import first_case, open_sides, pruned, take
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.calculus.tidy import factored, size
from closedform.derivations.proof.algebra.logic import (
    FALSE,
    Formula,
    compare,
    conjuncts,
    every,
    expressions,
    mapped,
    some,
    substituted,
)
from closedform.derivations.proof.theory.charts import Chart
from closedform.derivations.proof.theory.derivatives import Differentiation
from closedform.derivations.proof.theory.scene import Scene, Total, World

Placed = tuple[World, Chart, Chart]  # the chart in the model's symbols, and in the world's


@dataclass(frozen=True)
class Situation:
    """A chart for each world."""

    placed: tuple[Placed, ...]
    facts: Formula  # of the charts
    walls: Facts

    @property
    def name(self) -> str:
        return " | ".join(filter(None, (chart.name for _, chart, _ in self.placed)))

    def put(self, expr: Expr) -> Expr:
        """Later worlds may take their inputs from earlier ones."""
        for _, _, chart in reversed(self.placed):
            expr = chart.put(expr)
        return expr

    def filled(self, formula: Formula) -> Formula:
        return mapped(formula, lambda item: compare(self.put(item.expr), item.relation))


def simple_facts(formula: Formula) -> Facts:
    """The conjuncts that are cheap to reason with."""
    tests = (part for part in conjuncts(formula) if isinstance(part, Condition) and part.relation != "!=")
    return tuple(test for test in tests if not test.expr.atoms(sp.Function) and size(test.expr) < 70)


def _in_world(chart: Chart, world: World, is_moving: bool) -> Chart:
    exprs = (*chart.values, *chart.values.values(), *chart.unknowns, *chart.equations, *chart.marks, *chart.guards)
    symbols = sp.Tuple(
        *exprs, *(item.expr for item in (*chart.region, *chart.walls)), expressions(chart.extras)
    ).free_symbols
    names = world.renaming(symbols)

    def moved(exprs: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return tuple(expr.xreplace(names) for expr in exprs)

    def closure(items: Facts) -> Facts:
        return tuple(
            Condition(item.expr.xreplace(names), ">=" if is_moving and item.relation == ">" else item.relation)
            for item in items
        )

    return replace(
        chart,
        values={names[name]: value.xreplace(names) for name, value in chart.values.items()},
        unknowns=moved(chart.unknowns),
        equations=tuple(expr for expr in map(factored, moved(chart.equations)) if expr != 0),
        region=closure(chart.region),
        walls=closure(chart.walls),
        guards=() if is_moving else moved(chart.guards),
        marks=() if is_moving else moved(chart.marks),
        extras=substituted(chart.extras, names),
        inputs=tuple(in_order(sp.Tuple(*world.inputs.values()).free_symbols)),
    )


def moving_worlds(scene: Scene, formula: Formula) -> set[World]:
    """The worlds that a derivative looks at, and that move with what it is taken in."""
    totals = sp.Tuple(expressions(formula), *scene.links.values()).atoms(Total)
    sources = {link: value.free_symbols for link, value in scene.links.items()}
    for world in scene.worlds:
        sources |= dict.fromkeys(world.decisions, sp.Tuple(*world.inputs.values()).free_symbols)

    def upstream(symbols: set[Expr]) -> set[Expr]:
        further = symbols.union(*(sources.get(symbol, ()) for symbol in symbols))
        return symbols if further == symbols else upstream(further)

    seen, axes = upstream(set(sp.Tuple(*totals).free_symbols)), {total.args[1] for total in totals}
    return {world for world in scene.worlds if world.decisions & seen and upstream(world.decisions) & axes}


def situations(
    scene: Scene, formula: Formula, moving: set[World], is_empty: Callable[[Formula], bool]
) -> Iterator[Situation]:
    """Those that what `formula` says without derivatives does not rule out at a glance."""
    settled = every(*(part for part in conjuncts(formula) if not expressions(part).has(Total)))
    simple, atlas = simple_facts(settled), scene.atlas

    def extend(so_far: Situation) -> Iterator[Situation]:
        if len(so_far.placed) == len(scene.worlds):
            yield so_far
            return
        world = scene.worlds[len(so_far.placed)]
        for outline in atlas.outlines(world.key, by_face=world in moving):
            tests = simple_facts(outline.conditions(closed=True))
            names = world.renaming(sp.Tuple(*outline.marks, *(test.expr for test in tests)).free_symbols)
            if any(mark.xreplace(names) == 0 for mark in outline.marks):
                continue
            if not possible((*simple, *so_far.walls), *(test.replace(names) for test in tests)):
                continue
            for chart in atlas.refined(outline):
                here = _in_world(chart, world, world in moving)
                facts = every(so_far.facts, here.conditions(closed=False), here.extras)
                situation = Situation((*so_far.placed, (world, chart, here)), facts, (*so_far.walls, *here.walls))
                is_last = len(situation.placed) == len(scene.worlds)
                plain = (part for part in conjuncts(every(settled, facts)) if not expressions(part).has(Tail))
                if (is_last and not moving) or not is_empty(situation.filled(within(every(*plain), situation, simple))):
                    yield from extend(situation)

    return extend(Situation((), every(), ()))


def within(formula: Formula, situation: Situation, facts: Facts) -> Formula:
    """Without the branches that cannot be taken. Those under a derivative are left, as they matter nearby too."""

    def prune(item: Condition) -> Formula:
        if not item.expr.has(Case):
            return item
        hidden = {total: sp.Dummy() for total in item.expr.atoms(Total)}
        expr = pruned(item.expr.xreplace(hidden), (*facts, *situation.walls))
        return compare(expr.xreplace({mark: total for total, mark in hidden.items()}), item.relation)

    return mapped(formula, prune)


def _smooth_sides(formula: Formula, nearby: Facts, here: Facts) -> Iterator[Formula]:
    """A derivative is that of one of the formulas that meet at the point. `nearby` holds along the whole path."""
    totals = in_order(expressions(formula).atoms(Total))
    case = first_case(sp.Tuple(*totals))
    if case is None:
        yield formula
        return
    for above, side in open_sides(case, nearby):
        closed = Condition(side.expr)
        if case.args[2 - above] != UNDEFINED and possible((*nearby, *here), closed):
            changed = substituted(formula, {total: take(total, case, above) for total in totals})
            yield from _smooth_sides(every(changed, compare(side.expr, ">=")), (*nearby, side), here)


def differentiated(scene: Scene, formula: Formula, situation: Situation) -> Iterator[tuple[str, Formula]]:
    """The formulas to rule out in a situation, each with what sets it apart."""
    here = simple_facts(formula)
    formula = within(formula, situation, here)
    if not expressions(formula).has(Total):
        yield "", situation.filled(every(formula, situation.facts))
        return
    charts = [
        replace(
            chart,
            equations=tuple(map(situation.put, chart.equations)),
            inputs=tuple(sp.Tuple(*map(situation.put, chart.inputs)).free_symbols),
        )
        for _, _, chart in situation.placed
    ]
    links = {link: situation.put(value) for link, value in scene.links.items()}
    for side in _smooth_sides(formula, (*simple_facts(every(*scene.setting)), *situation.walls), here):
        whole = situation.filled(every(side, situation.facts))
        regular, pivots, hazards = _resolved(whole, Differentiation(charts, links, True))
        yield "", every(regular, *(compare(pivot, "!=") for pivot in pivots))
        if (singular := some(*(compare(pivot, "==") for pivot in pivots))) != FALSE:
            yield (
                "where the Jacobian is singular",
                every(_resolved(whole, Differentiation(charts, links, False))[0], singular),
            )
        if hazards != FALSE:
            unknown = {total: sp.Dummy("slope") for total in expressions(whole).atoms(Total)}
            yield "where a formula is not smooth", every(substituted(whole, unknown), hazards)


def _resolved(formula: Formula, calculus: Differentiation) -> tuple[Formula, list[Expr], Formula]:
    formula = mapped(formula, lambda item: compare(calculus.resolved(item.expr), item.relation))
    return every(formula, *calculus.conditions), calculus.pivots, some(*calculus.hazards)
