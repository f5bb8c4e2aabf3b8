"""What is left of a refuted claim: the regimes in which it holds, and a further premise under which it is proved."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, QuadraticRoot, is_undefined
from closedform.derivations.calculus.notation import condition_text
from closedform.derivations.calculus.signs import simplified, without_root
from closedform.derivations.calculus.tails import Tail, TailInverse
from closedform.derivations.calculus.tidy import factored, size
from closedform.derivations.language.claims import QUANTIFIERS, Claim, Statement, call, calls, name_node
from closedform.derivations.language.shapes import Shape
from closedform.derivations.proof.algebra.logic import conjuncts, leaves
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.proof.theory.pointwise import Pointwise
from closedform.derivations.proof.theory.slopes import Failure
from closedform.derivations.proof.verdicts import Repair
from closedform.derivations.proof.workbench import Workbench
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node

_LONGEST = 160  # characters; a longer condition helps no reader
_MOST_TRIED = 8


def repaired(bench: Workbench, claim: Claim, part: Statement, point: Point) -> Repair | None:
    """As much as there is time for. `part` is the elementary statement that fails at `point`."""
    if calls(part.nodes, *QUANTIFIERS):
        return None
    repair, failing = None, []
    with bench.solver.limited(bench.solver.remaining() * 0.98):
        regimes: dict[str, bool] = {}
        for name, failures in Pointwise(bench.atlas, bench.decider, as_pointwise(part)).by_regime():
            regimes[name] = regimes.get(name, True) and not failures
            failing += failures
        named = {name: holds for name, holds in regimes.items() if name and not Shape.of(part.show)}
        repair = Repair([name for name in named if named[name]], [name for name in named if not named[name]])
        for premise in remedies(bench, part, failing, [point]):
            if all(bench.proves(replace(whole, given=(*whole.given, premise)), rounds=1) for whole in claim.statements):
                return replace(repair, condition=str(premise))
    return repair


def as_pointwise(statement: Statement) -> Statement:
    """A monotone or convex value has a derivative of one sign, which suggests where it may be so."""
    shape = Shape.of(statement.show)
    if not shape:
        return statement
    slope = call("diff", shape.value, name_node(shape.axes[0]))
    signed = slope if shape.kind == "trend" else call("diff", slope, name_node(shape.axes[0]))
    return replace(
        statement, show=Node((">" if shape.sign > 0 else "<") + "=" * (not shape.is_strict), (signed, parse("0", "")))
    )


def remedies(bench: Workbench, part: Statement, failing: list[Failure], failures: list[Point]) -> Iterator[Node]:
    """Premises that exclude the known failures but not everything. Those that exclude the least come first."""
    floats = bench.instances[0].floats
    hunt = Hunt(floats, as_pointwise(part))
    points = [
        point
        for point in (
            hunt.points.near(hunt.points.completed(failures[index % len(failures)] if index % 2 else hunt.start))
            for index in range(40)
        )
        if hunt.points.is_inside(point)
    ]
    readings = [
        (point, reading)
        for point, reading in zip(points, hunt.readings(points), strict=True)
        if reading and reading.conclusion
    ]
    good = [point for point, reading in readings if not reading.fails]
    bad = [
        *(hunt.points.completed(point) for point in failures if not Shape.of(part.show)),
        *(point for point, reading in readings if reading.fails and reading.is_firm),
    ]

    def kept(premise: Node, points: list[Point]) -> int:
        bench.solver.remaining()
        return sum(state == 1 for state in floats.over(points, lambda site: site.truth(premise).state))

    def order(premise: Node) -> tuple[bool, int, int]:
        is_about_solution = not bench.primitives.inputs(premise) <= set(hunt.points.names)
        return is_about_solution, -kept(premise, good), premise.size

    texts = dict.fromkeys(text for text in _guesses(bench, part, failing) if len(text) <= _LONGEST)
    premises = [parse(text, "a repair") for text in texts]
    premises = [
        premise
        for premise in premises
        if premise != part.show and set(premise.names()) <= {*hunt.points.names, *bench.primitives.decisions}
    ]
    useful = [premise for premise in premises if kept(premise, good)]
    enough = sorted((premise for premise in useful if not kept(premise, bad)), key=order)
    yield from enough[:_MOST_TRIED]
    partial = sorted(
        (premise for premise in useful if premise not in enough and kept(premise, bad) < len(bad)), key=order
    )[:12]
    pairs = (Node("and", pair) for pair in permutations(partial, 2) if str(pair[0]) < str(pair[1]))
    yield from sorted((pair for pair in pairs if kept(pair, good) and not kept(pair, bad)), key=order)[:_MOST_TRIED]


def _guesses(bench: Workbench, part: Statement, failing: list[Failure]) -> Iterator[str]:
    """The denial of each thing that a failure needs."""
    facts = bench.atlas.model.domain
    for failure in failing:
        tests = [test for test in conjuncts(failure.formula) if isinstance(test, Condition)]
        tests += [test for piece in conjuncts(failure.formula) for test in leaves(piece) if test not in tests][:6]
        forms = [
            guess.values
            for _, _, chart in failure.situation.placed
            if len(chart.unknowns) <= 2
            for guess in chart.guesses(facts) or ()
        ]
        for test in (test for test in tests if test not in facts and size(test.expr) < 600):
            for values in ({}, *forms):
                yield from _denials(Condition(test.expr.xreplace(values), test.relation), bench)
    for player in bench.primitives.players:
        yield from (str(Node(rule.op[0], rule.args)) for rule in player.constraints if rule.op in ("<=", ">="))
    yield from (str(Node(test.op[0], test.args)) for test in part.given if test.op in ("<=", ">="))


def _denials(test: Condition, bench: Workbench) -> Iterator[str]:
    facts = bench.atlas.model.domain
    if is_undefined(test.expr):
        return
    plain = simplified(Condition(_without_quantile(factored(test.expr)), ">="), facts)
    if plain.expr.has(QuadraticRoot):
        plain = simplified(without_root(plain, facts), facts)
    functions = plain.expr.atoms(sp.Function)
    if plain.expr.is_number or any(not isinstance(one, sp.exp | sp.log) for one in functions):
        return
    if all(symbol.name.isidentifier() for symbol in plain.expr.free_symbols):
        yield condition_text(Condition(-plain.expr, ">=" if test.relation == ">" else ">"))
        if test.relation == "==":
            yield condition_text(Condition(plain.expr, ">"))


def _without_quantile(expr: Expr) -> Expr:
    """A quantile lies above the middle of a symmetric law just when its chance is below a half."""
    for quantile in expr.atoms(TailInverse):
        chance, law = quantile.args
        if law.support()[0] is -sp.oo and len(law.args) == 2:
            shifted = factored(expr.xreplace({quantile: law.args[0] + (mark := sp.Dummy())}))
            if not (slope := factored(shifted / mark)).has(mark, Tail):
                return slope * (1 - 2 * chance)
    return expr
