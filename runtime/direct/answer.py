"""Whether a reported point is feasible, and its reported values follow from the primitives."""

import math
from collections.abc import Mapping

import numpy as np

from closedform.runtime.direct.arithmetic import ROUNDING, TIE, Approx, rounded
from closedform.runtime.direct.formulas import Formulas
from closedform.runtime.direct.game import Game
from closedform.runtime.direct.optimality import PRECISION, Finding

_AGREEMENT = 1e-9
_CANCELLATION = PRECISION / ROUNDING  # in error bounds, so 1e-11 of the terms that make up a value


def feasibility(game: Game, point: Approx) -> list[Finding]:
    findings = []
    noise = TIE * ROUNDING * np.abs(point.value).max(initial=0)  # a true zero beside larger decisions
    for player in game.players:
        rules = game.constraints[player.name]
        slacks = game.formulas.at([rule.slack for rule in rules], point)
        blurs = game.formulas.at([rule.slack for rule in rules], Approx(point.value, point.error + noise)).error
        for place, rule in enumerate(rules):
            slack = slacks.take((0, place))
            if not rule.holds(slack, _CANCELLATION * slack.error + blurs[0, place]):
                gap = np.fmin(abs(slack.value) * ROUNDING / slack.error, 1)
                findings.append(Finding(float(gap), f"the constraint {rule.text} does not hold"))
    if findings:
        return findings
    payoffs = game.formulas.at([game.formulas.named(player.name) for player in game.players], point).value[0]
    undefined = [player.name for player, payoff in zip(game.players, payoffs, strict=True) if not np.isfinite(payoff)]
    return [Finding(1.0, f"{name} is undefined at the answer") for name in undefined]


def agreement(formulas: Formulas, point: Approx, values: Mapping[str, float]) -> list[Finding]:
    names = formulas.primitives.value_names
    found = formulas.at([formulas.named(name) for name in names], rounded(point.value))
    findings = []
    for name, value, error in zip(names, found.value[0], found.error[0], strict=True):
        reported = float(values[name])
        gap = float(math.isfinite(value) != math.isfinite(reported))
        if math.isfinite(value) and math.isfinite(reported) and value != reported:
            scale = max(abs(value), abs(reported)) + _CANCELLATION * error / _AGREEMENT
            gap = float(abs(value / scale - reported / scale))
        wrong = f"{name} is reported as {reported:.12g}, but the primitives give {value:.12g}"
        findings.append(Finding(gap, wrong if gap > _AGREEMENT else ""))
    return findings
