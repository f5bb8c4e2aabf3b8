"""The cases of a scene: one for each choice of a chart for each world."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import sympy as sp

from closedform.derivations.calculus.cases import Case, Condition, Expr, Facts, in_order
from closedform.derivations.calculus.oracle import possible
from closedform.derivations.calculus.splitting import pruned
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.calculus.tidy import factored
from closedform.derivations.proof.algebra.logic import (
    Formula,
    compare,
    conjuncts,
    every,
    expressions,
    mapped,
    simple_facts,
    substituted,
)
from closedform.derivations.proof.theory.charts import Chart
from closedform.derivations.proof.theory.scene import Scene, Total, World

Placed = tuple[World, Chart, Chart]  # the chart in the model's symbols, and in the world's


@dataclass(frozen=True)
class Situation:
    """A chart for each world."""

    placed: tuple[Placed, ...]
    facts: Formula  # of the charts
    walls: Facts
    moving: dict[World, set[Expr]] = field(default_factory=dict)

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


def moving_worlds(scene: Scene, formula: Formula) -> dict[World, set[Expr]]:
    """The worlds that a derivative looks at, each with the inputs that move it."""
    totals = sp.Tuple(expressions(formula), *scene.links.values()).atoms(Total)
    sources = {link: value.free_symbols for link, value in scene.links.items()}
    for world in scene.worlds:
        sources |= dict.fromkeys(world.decisions, sp.Tuple(*world.inputs.values()).free_symbols)

    def upstream(symbols: set[Expr]) -> set[Expr]:
        further = symbols.union(*(sources.get(symbol, ()) for symbol in symbols))
        return symbols if further == symbols else upstream(further)

    found: dict[World, set[Expr]] = {}
    for total, world in product(totals, scene.worlds):
        if world.decisions & upstream(total.args[0].free_symbols) and total.args[1] in upstream(world.decisions):
            found.setdefault(world, set()).add(total.args[1])
    return found


def situations(
    scene: Scene, formula: Formula, moving: dict[World, set[Expr]], is_empty: Callable[[Formula], bool]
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
                situation = Situation(
                    (*so_far.placed, (world, chart, here)), facts, (*so_far.walls, *here.walls), moving
                )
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
