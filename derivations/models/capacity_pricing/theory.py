"""Prove a claim from the facts of `scene.py`, or hand it to the general prover if it is about Appendix B alone."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain

import sympy as sp

from closedform.derivations.language.claims import Statement, call, elementary, is_call
from closedform.derivations.language.shapes import Shape
from closedform.derivations.methods.statements.readings import Reader, with_powers_named
from closedform.derivations.models.capacity_pricing.derivation import unit_market
from closedform.derivations.models.capacity_pricing.hypotheses import require_hypotheses
from closedform.derivations.models.capacity_pricing.scene import Scene
from closedform.derivations.models.capacity_pricing.trends import trend_facts
from closedform.derivations.proof.algebra.decider import Decision
from closedform.derivations.proof.algebra.logic import (
    Every,
    Formula,
    Some,
    conjuncts,
    every,
    opposite,
    some,
)
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.expressions.tree import Node

Selection = tuple[str, ...]  # of groups of facts
Facts = list[tuple[Formula, Formula]]  # each after its premises
_ZERO = Node("number", text="0")
_GROUPS = ("outlines", "accounts", "edges", "orders", "trends", "corners", "rectangles")
# Fewer facts make a smaller system, so each group is tried before all of them are.
_SELECTIONS = ((), _GROUPS[:1], *((_GROUPS[0], group) for group in _GROUPS[1:]))


def prove(goal: Goal) -> None:
    unit, is_founded = unit_market(goal.model), False
    for part in elementary(goal.statement):
        names = {name for node in part.nodes for name in node.names()} - set(part.free)
        if names & {"p_B", "n_B"} and names <= {*unit.parameters, "p_B", "n_B"}:
            goal.in_view(unit, part, "Appendix B's unit is a plain model of one seller and one price")
            continue
        if not is_founded:
            require_hypotheses(goal)
            is_founded = True
        for pointwise in _pointwise(part):
            _prove_part(goal, pointwise, part.brief(part.show))


def _pointwise(statement: Statement) -> Iterator[Statement]:
    if shape := Shape.of(statement.show):
        if "p_B" in shape.axes:
            raise NoProof("the claim mixes a shape in p_B with the main model")
        return elementary(shape.between_points(statement))
    return iter([statement])


def _as_trend(statement: Statement) -> Statement | None:
    """A weak trend that gives the weak sign of a slope. Premises are dropped, since they need not hold nearby."""
    show = statement.show
    if show.op in ("<=", ">=") and is_call(show.args[0], "diff") and show.args[1] == _ZERO:
        value, axis = show.args[0].args
        if axis.text not in (*statement.fix, *statement.free):
            trend = call("increasing" if show.op == ">=" else "decreasing", value, axis)
            return replace(statement, show=trend, given=())
    return None


def _prove_part(goal: Goal, statement: Statement, text: str) -> None:
    try:
        _prove_at_points(goal, statement, text)
    except NoProof:
        if not (trend := _as_trend(statement)):
            raise
        for pointwise in _pointwise(trend):
            _prove_at_points(goal, pointwise, f"{trend.brief(trend.show)}, so {text}")


def _prove_at_points(goal: Goal, statement: Statement, text: str) -> None:
    scene = Scene(goal)
    reader, conclusion = Reader(scene), Reader(scene)
    inputs = {name: sp.Symbol(name) for name in (*goal.model.numeric_parameters, *statement.free, *statement.hold)}
    inputs |= {name: reader.term(node, inputs) for name, node in statement.fix.items()}
    denial = conclusion.may(statement.show, inputs, hold=False, is_trusted=True)
    premises = every(scene.domain(inputs), *(reader.may(node, inputs, hold=True) for node in statement.given))

    @cache
    def facts(group: str) -> Facts:
        return list(trend_facts(scene) if group == "trends" else getattr(scene, group)())

    def require(step: str, failure: Formula, first: Selection) -> Decision:
        decision = _ruled_out(goal, scene, every(premises, failure), (first, *_SELECTIONS), facts)
        if decision is None:
            raise NoProof(f"could not show that {step}")
        return decision

    if conclusion.doubts:
        defined = Decision("unsat")
        for doubt in dict.fromkeys(conclusion.doubts):
            defined.absorb(require(f"each term of {text} is defined", doubt, ()))
        goal.proof.record("Each term of what follows is defined", defined)
    likely = ("outlines", *scene.likely_needs(every(premises, denial)))
    goal.proof.record(f"It holds that {text}", require(text, denial, likely))


def _ruled_out(
    goal: Goal, scene: Scene, denial: Formula, selections: Iterable[Selection], facts: Callable[[str], Facts]
) -> Decision | None:
    stated = set(conjuncts(denial))

    def system(known: Iterable[tuple[Formula, Formula]]) -> Formula:
        unmet = (
            some(*(_negated(part) for part in conjuncts(given) if part not in stated), fact) for given, fact in known
        )
        return with_powers_named(every(denial, *unmet))

    def systems() -> Iterator[Formula]:
        yield from (system(chain.from_iterable(map(facts, selection))) for selection in selections)
        with scene.last_subscribers():
            about_margins = system(chain(scene.outlines(), scene.accounts(), scene.orders()))
        yield about_margins
        yield system(chain.from_iterable(map(facts, _GROUPS)))

    waiting: Iterable[Formula] = systems()
    for rounds in (1, 2, 3):
        undecided = []
        for one in waiting:
            if (decision := goal.decider.at(rounds).decide(one)).answer == "unsat":
                return decision
            if decision.answer == "unknown":
                undecided.append(one)
        waiting = undecided
    return None


def _negated(formula: Formula) -> Formula:
    if isinstance(formula, Every | Some):
        return (some if isinstance(formula, Every) else every)(*map(_negated, formula.parts))
    return opposite(formula)
