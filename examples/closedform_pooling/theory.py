"""For a stated number of markets the problem is a plain model, which the general prover takes."""

from dataclasses import replace

from closedform.derivations.language.structured_claims import flat_model
from closedform.derivations.structured.goal import Goal
from closedform.runtime.expressions.parser import parse
from closedform.runtime.primitives import Player
from closedform.runtime.structured.unroll import Unroller


def prove(goal: Goal) -> None:
    unroller = Unroller(goal.model, goal.layout, "theory")
    sales = tuple(node.text for node in unroller.named("x"))
    rules = tuple(unroller.test(parse("x >= 0 and sum(x) <= capacity", "theory")).conjuncts())
    planner = Player("the planner", sales, "maximize", unroller.unrolled(parse("sum(gain(x))", "theory")), rules)
    goal.in_view(replace(flat_model(goal.model, goal.layout), players=(planner,)))
