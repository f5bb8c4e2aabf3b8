"""With concave gains, a plan is best if no transfer between two markets, or to idle capacity, pays."""

from fractions import Fraction
from itertools import permutations
from typing import Any

from closedform.runtime.structured.answers import Answer, Findings
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.precision import evaluate_precisely, to_fraction
from closedform.runtime.verification import Verification


def check(model: StructuredModel, inputs: Inputs, answer: Answer, digits: int | None, seed: int) -> Verification:
    gain, count = model.primitives["gain"], len(inputs["a"])

    def total(plan: list[Fraction]) -> Any:
        markets = (inputs | {"a": a, gain.arguments[0]: y} for a, y in zip(inputs["a"], plan, strict=False))
        return sum(evaluate_precisely(gain.body, market) for market in markets)

    findings = Findings(Fraction(1, 10 ** (digits or 12)))
    capacity = evaluate_precisely(model.primitives["capacity"].body, inputs)
    plan = [to_fraction(y) for y in answer.values["x"]]
    findings.require(min(plan) >= 0, "a market sells less than nothing")
    findings.at_most("the sales pass the capacity", sum(plan), capacity)
    plan.append(capacity - sum(plan))
    for giver, taker in permutations(range(count + 1), 2):
        for halvings in range(2 * (digits or 12)):
            moved, amount = plan.copy(), max(plan[giver], 0) / 2**halvings
            moved[giver], moved[taker] = plan[giver] - amount, plan[taker] + amount
            findings.at_most("a transfer earns more", total(moved), total(plan))
    return findings.verdict("transfers between markets tried")
