"""Prove a claim from the facts of `scene.py`, or hand it to the general prover if it is about Appendix B alone."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import sympy as sp

from closedform.derivations.language.claims import Statement, call, elementary, is_call
from closedform.derivations.language.shapes import Shape
from closedform.derivations.methods.readings import Reader, with_powers_named
from closedform.derivations.models.capacity_pricing.derivation import unit_market
from closedform.derivations.models.capacity_pricing.hypotheses import require_hypotheses
from closedform.derivations.models.capacity_pricing.scene import Scene
from closedform.derivations.proof.algebra.logic import (
    FALSE,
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

_ZERO = Node("number", text="0")
# Fewer facts make a smaller system, so each selection is tried before all of them are.
_SELECTIONS = (
    (),
    ("outlines",),
    ("outlines", "edges"),
    ("outlines", "orders"),
    ("outlines", "accounts"),
    ("outlines", "corners"),
    ("outlines", "rectangles"),
    ("outlines", "accounts", "last", "orders"),
    ("outlines", "accounts", "edges", "corners", "rectangles", "orders"),
)


def prove(goal: Goal) -> None:
    unit, is_founded = unit_market(goal.model), False
    for part in elementary(goal.statement):
        names = {name for node in part.nodes for name in node.names()} - set(part.free)
        if names & {"p_B", "n_B"} and names <= {*unit.parameters, "p_B", "n_B"}:
            goal.in_view(unit, part, "Appendix B's unit is a plain model of one seller and one price")
            continue
        if not is_founded:
            require_hypotheses(goal, Scene(goal))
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
    scene = Scene(goal)
    reader = Reader(scene)
    inputs = {name: sp.Symbol(name) for name in (*goal.model.numeric_parameters, *statement.free, *statement.hold)}
    inputs |= {name: reader.term(node, inputs) for name, node in statement.fix.items()}
    try:
        conclusion = Reader(scene)
        denial = conclusion.may(statement.show, inputs, hold=False, is_trusted=True)
    except NoProof:
        if not (trend := _as_trend(statement)):
            raise
        for pointwise in _pointwise(trend):
            _prove_part(goal, pointwise, f"{trend.brief(trend.show)}, so {text}")
        return
    premises = every(scene.domain(inputs), *(reader.may(node, inputs, hold=True) for node in statement.given))
    for doubt in dict.fromkeys(conclusion.doubts):
        _rule_out(goal, scene, every(premises, doubt), "Each of its terms is defined", is_listed=False)
    _rule_out(goal, scene, every(premises, denial), f"It holds that {text}")


def _rule_out(goal: Goal, scene: Scene, denial: Formula, step: str, *, is_listed: bool = True) -> None:
    selections = dict.fromkeys((("outlines", *scene.likely_needs(denial)), *_SELECTIONS) if is_listed else _SELECTIONS)
    for rounds in (1, 2, 3):
        for selection in list(selections):
            decision = goal.decider.at(rounds).decide(_with_facts(scene, denial, selection))
            if decision.answer == "unsat":
                if is_listed or f"{step} " not in goal.proof.steps[-1]:
                    return goal.proof.record(step, decision)
                return goal.proof.obligations.extend((step, one) for one in decision.obligations)
            if decision.answer == "sat":
                del selections[selection]
    raise NoProof(f"could not show that {step.removeprefix('It holds that ').replace('Each', 'each')}")


def _with_facts(scene: Scene, denial: Formula, selection: tuple[str, ...]) -> Formula:
    known = dict(scene.purchases)
    if "last" in selection:
        scene.add_last_subscribers()
    stated = set(conjuncts(denial))
    facts = [
        some(*(_negated(part) for part in conjuncts(premises) if part not in stated), fact)
        for premises, fact in chain.from_iterable(getattr(scene, name)() for name in selection if name != "last")
    ]
    scene.purchases = known
    return with_powers_named(every(denial, *facts)) if denial != FALSE else denial


def _negated(formula: Formula) -> Formula:
    if isinstance(formula, Every | Some):
        return (some if isinstance(formula, Every) else every)(*map(_negated, formula.parts))
    return opposite(formula)
