"""The slope of a best payoff, without the slopes of the choice.

The best payoff lies above the payoff at one fixed choice, and touches it. So where both have a slope, it is the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.language.claims import Statement, calls, name_node
from closedform.derivations.proof.algebra.logic import Formula, compare, expressions, some, substituted
from closedform.derivations.proof.theory.atlas import Atlas
from closedform.derivations.proof.theory.scene import Scene, Total, lowered
from closedform.derivations.proof.theory.smoothness import rough, undefined_where
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Player
from closedform.runtime.stages import Stages

ENVELOPE = "envelope theorem"


@dataclass(frozen=True)
class Tangency:
    """`total` equals `partial`, unless `exception` holds."""

    total: Expr
    partial: Expr
    exception: Formula
    edges: Formula  # of the assumptions, where the slope is one-sided. They are among the exceptions


def tangencies(scene: Scene, formula: Formula) -> Iterator[Tangency]:
    totals = expressions(formula).atoms(Total)
    # A derivative of a derivative would need the identity at the neighbours too.
    inner = sp.Tuple(*(total.args[0] for total in totals), *scene.links.values()).atoms(Total)
    for node in dict.fromkeys(calls(scene.statement.nodes, "diff")):
        if _has_fixed_options(scene, node):
            payoff, axis = lowered(scene.model, node.args[0]), sp.Symbol(node.args[1].text)
            # Placing it in a copy leaves the scene as it is if this derivative belongs to a second solve.
            placed = scene.copy().placed(payoff, scene.base)
            if (total := Total(placed, axis)) in totals - inner:
                partial = derivative(placed, axis)
                edges = _edges(scene, axis)
                yield Tangency(
                    total, partial, some(rough([placed], axis.__eq__), undefined_where([partial]), edges), edges
                )


def lone_player(atlas: Atlas, statement: Statement, value: Node) -> tuple[Player, Stages] | None:
    """The player whose payoff `value` is, with its game, if no one else in that game is left to move."""
    held = frozenset(statement.held(atlas.model.primitives))
    for game in atlas.games:
        for player in (one for stage in game for one in stage if name_node(one.name) == value):
            return (player, game) if atlas.key(game, held)[0] == ((player,),) else None
    return None


def _has_fixed_options(scene: Scene, slope: Node) -> bool:
    """Whether it is of a lone decision maker's payoff, in a parameter that is in no constraint."""
    model, axis = scene.model.primitives, slope.args[1].text
    if axis not in model.parameters or not (found := lone_player(scene.atlas, scene.statement, slope.args[0])):
        return False
    players = [one for stage in found[1] for one in stage]
    # Another game's solution may move with the parameter too.
    own = {*model.parameters, *(name for one in players for name in one.choose)}
    rules = (rule for one in players for rule in scene.model.rules(one))
    return model.inputs(found[0].objective) <= own and not any(axis in model.inputs(rule) for rule in rules)


def _edges(scene: Scene, axis: Expr) -> Formula:
    limits = [fact for fact in scene.model.domain if fact.expr.has(axis)]
    edges = some(
        rough([fact.expr for fact in limits], axis.__eq__),
        *(compare(fact.expr, "==") for fact in limits if fact.relation != ">"),
    )
    inputs = {sp.Symbol(name): value for name, value in scene.base.inputs}
    return substituted(edges, inputs)
