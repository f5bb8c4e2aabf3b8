"""Each player's problem as terms, from the primitives alone."""

from collections.abc import Collection
from dataclasses import dataclass

from closedform.runtime import laws
from closedform.runtime.digits.evaluate import planner_of
from closedform.runtime.digits.terms import Term
from closedform.runtime.digits.walls import KINK, Orders
from closedform.runtime.primitives import Player, Primitives


@dataclass(frozen=True)
class Rule:
    text: str
    slack: Term
    relation: str  # how the slack compares with zero


@dataclass(frozen=True, eq=False)
class Agent:
    name: str
    choices: tuple[str, ...]  # without the held ones
    payoff: Term  # to be maximised
    rules: tuple[Rule, ...]
    walls: Orders  # the edges of the constraints are among them


def agent_of(primitives: Primitives, player: Player, held: Collection[str]) -> Agent:
    planner = planner_of(primitives)
    graph, walls = planner.graph, planner.walls
    comparisons = list(player.constraints)
    used = {name for node in (player.objective, *comparisons) for name in primitives.inline(node).names()}
    for name, law in primitives.random.items():
        for needed in laws.requirements(law):
            chosen = primitives.inputs(needed) & set(primitives.decisions)
            if chosen and (name in used or chosen & set(player.choose)):
                comparisons.append(needed)
    rules = tuple(Rule(str(one), graph.slack(one), one.op.replace("<", ">")) for one in comparisons)
    payoff = graph.total([(player.sign, graph.named(player.name))])
    found = [(edge, KINK) for rule in rules for edge in walls.branches(rule.slack)]
    found += [item for term in (payoff, *(rule.slack for rule in rules)) for item in walls.of_formula(term).items()]
    choices = tuple(name for name in player.choose if name not in held)
    return Agent(player.name, choices, payoff, rules, walls.merged(found))
