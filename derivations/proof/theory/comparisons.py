"""What a global optimum has and a local one lacks: it does at least as well as every other feasible choice."""

from collections.abc import Iterator
from itertools import permutations

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Facts
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tails import Tail, with_seams
from closedform.derivations.proof.algebra.logic import (
    TRUE,
    Formula,
    Quantified,
    compare,
    every,
    expressions,
    simple_facts,
    some,
    substituted,
)
from closedform.derivations.proof.theory.cases import Situation, within
from closedform.derivations.proof.theory.scene import Scene, Total, World
from closedform.derivations.proof.theory.smoothness import undefined_where
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Player

_FEW_SYMBOLS = 7


def against_rivals(scene: Scene, situation: Situation) -> Formula:
    found = []
    for world, chart, _ in situation.placed:
        beats = every(chart.reserve, TRUE if chart.is_reply else scene.atlas.beats_rivals(world.key, chart))
        found.append(substituted(beats, world.renaming(expressions(beats).free_symbols)))
    return situation.filled(every(*found))


def between_worlds(scene: Scene, situation: Situation) -> Formula:
    """Revealed preference: in each world, a player could have made the choice that it makes in another."""
    pairs = (pair for pair in permutations(scene.worlds, 2) if pair[0].game == pair[1].game)
    held = ((world, other) for world in scene.worlds for other in _fully_held(scene, world))
    formula = every(*(item for pair in (*pairs, *held) for item in _preferences(scene, *pair)))
    return situation.filled(within(formula, situation, simple_facts(every(*scene.setting))))


def against_all(scene: Scene, situation: Situation) -> Formula:
    """The definition of a best choice itself. A solver can use it only on very small problems."""
    found = []
    for world, chart, _ in situation.placed:
        for player in world.key[0][0] if len(world.key[0]) == 1 and not chart.is_reply else ():
            others = {sp.Symbol(name): sp.Symbol(f"any {name}") for name in player.choose if name not in world.key[1]}
            body = situation.filled(_no_gain(scene.model, player, world, others))
            if len(expressions(body).free_symbols) <= _FEW_SYMBOLS and not expressions(body).has(Tail, sp.exp, sp.log):
                found.append(Quantified("forall", tuple(others.values()), body))
    return every(*found)


def _fully_held(scene: Scene, world: World) -> Iterator[World]:
    """A second solve that leaves nothing to choose has no world of its own, but it still offers a choice."""
    game = scene.atlas.games[world.game]
    for scope in scene.scopes:
        inputs = dict(scope.inputs)
        if all(name in inputs for stage in game for player in stage for name in player.choose):
            yield World(world.game, ((), frozenset()), {sp.Symbol(name): value for name, value in inputs.items()}, "")


def _preferences(scene: Scene, own: World, other: World) -> Iterator[Formula]:
    (first, *later), held = own.key
    for player in first:
        moved = {sp.Symbol(name) for name in player.choose if name not in held}
        if later:
            # The other world's followers answer that choice only if nothing else differs.
            is_same = all(other.inputs.get(name) == value for name, value in own.inputs.items())
            if (
                len(first) > 1
                or not is_same
                or list(other.key[0][-len(later) :]) != later
                or not other.key[1] <= held | set(player.choose)
            ):
                continue
            moved |= {sp.Symbol(name) for stage in later for one in stage for name in one.choose}
        yield _no_gain(scene.model, player, own, other.renaming(moved))


def _no_gain(model: SymbolicModel, player: Player, world: World, deviation: dict[Expr, Expr]) -> Formula:
    def at(expr: Expr, changes: dict[Expr, Expr]) -> Expr:
        return expr.xreplace(world.renaming(expr.free_symbols) | changes)

    def lowered(node: Node, facts: Facts) -> Expr:
        return with_seams(model.lower(node, f"players.{player.name}", facts))

    payoff = player.sign * lowered(player.objective, model.known_to(player))
    slacks = [(at(lowered(rule, model.domain), deviation), rule.op) for rule in model.rules(player)]
    broken = (compare(slack, {"==": "!=", "<": "<=", ">": "<="}.get(op, "<")) for slack, op in slacks)
    there = at(payoff, deviation)
    if there.has(Total):
        return every()
    gaps = undefined_where([there, *(slack for slack, _ in slacks)])
    return some(compare(at(payoff, {}) - there, ">="), *broken, gaps)
