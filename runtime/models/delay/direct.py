"""Check an answer against chains that are built from the routing rules and solved numerically."""

import math
from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext
from fractions import Fraction
from typing import Any

import mpmath

from closedform.runtime.expressions.evaluate import evaluate_exactly
from closedform.runtime.expressions.tree import Node
from closedform.runtime.models.delay.direct_lattice import Lattice
from closedform.runtime.models.delay.direct_thresholds import Pair, decimal, floor
from closedform.runtime.structured.answers import Answer, Findings
from closedform.runtime.structured.inputs import Inputs, layout_of
from closedform.runtime.structured.lists import flattened, mapped
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.precision import is_exact, to_mpf
from closedform.runtime.structured.unroll import Unroller
from closedform.runtime.verification import Verification

_METHOD = "each regime's chain built from the routing rules and solved numerically; each choice tried against the other"
_GAMES = ("F_responds", "L_announces", "regime", "Meq_L", "nash")
_WHO = {"both": (1, 1), "L": (1, 0), "F": (0, 1), "neither": (0, 0)}


class _Primitives:
    def __init__(self, model: StructuredModel, inputs: Inputs) -> None:
        self.model, self.known = model, flattened(inputs)
        self.unroller = Unroller(model, layout_of(model, inputs), "primitives")

    def __call__(self, name: str, *arguments: Fraction) -> Any:
        named = {f"argument {place}": value for place, value in enumerate(arguments)}
        call = Node("call", tuple(Node("name", text=word) for word in named), name)
        return mapped(lambda node: evaluate_exactly(node, self.known | named), self.unroller.unrolled(call))


def check(model: StructuredModel, inputs: Inputs, answer: Answer, digits: int | None, seed: int) -> Verification:
    primitive, values = _Primitives(model, inputs), answer.values
    arrivals, own, rival, coin = map(primitive, ("arrivals", "rate_L", "rate_F", "coin"))
    findings = Findings(mpmath.mpf(10) ** -digits if digits else 1e-9)
    length = sum(len(str(max(one.numerator, one.denominator))) for one in (arrivals / own, rival / own))
    with localcontext(prec=2 * (digits or 20) + 40 + 6 * length, Emax=MAX_EMAX, Emin=MIN_EMIN):
        leader = Pair(decimal(arrivals), decimal(own), decimal(rival))
        follower = Pair(leader.arrivals, leader.rival, leader.own)
        direct = _regimes_0_and_1(leader, int(inputs["C1"]) if "C1" in inputs else None) | _bounds(leader, primitive)
        if cycle := follower.cycle(follower.threshold_after(follower.equal_waits()[1])):
            direct["Mrev_L"] = sum(follower.announcer(one)[1] for one in cycle) / len(cycle)
    for name, chain in (("MQ_lb", "central_queue"), ("MQ_ub", "jockeying")):
        law = _law(primitive(chain, arrivals, max(own, rival), min(own, rival)))
        findings.require(min(law.values()) >= 0, f"the queue of {chain} grows without end")
        direct[name] = max(own, rival) * (1 - sum(law[state] for state in set(primitive("fast_idle")))) / arrivals
    both, lost = Lattice(arrivals, own, rival, coin).solve(digits)
    direct |= both | {"MQ": both["MR2_L"] if own > rival else 1 - both["MR2_L"]}
    with mpmath.workdps((digits or 15) + 20):
        direct = {name: mpmath.mpf(str(x)) if isinstance(x, Decimal) else x for name, x in direct.items()}
        for name in (name for name in model.quantities if name not in (*model.parameters, *_GAMES, "MR2_error")):
            findings.equal(name, values.get(name), direct.get(name), 0 if digits else 1e-280)
        findings.at_most("the bound on the truncation error", values.get("MR2_error", math.inf), findings.tolerance)
        findings.at_most("what the check's own truncation loses", lost, findings.tolerance)
        if not findings.problems:
            _check_games(findings, values)
    return findings.verdict(_METHOD)


def _regimes_0_and_1(pair: Pair, held: int | None) -> dict[str, Any]:
    (silent_share, silent_wait), far = pair.equal_waits(), pair.rival_wait(None)
    first = held or pair.threshold_after(silent_wait)
    (share, overflow, _), cycle = pair.announcer(first), pair.cycle(first)
    found = {"M0_L": silent_share, "D0": silent_wait, "C1": first, "M1_L": share, "lam1_F": pair.arrivals * overflow}
    found |= dict(zip(("ET", "ET2"), pair.gaps(first), strict=True))
    found |= {"D_inf": far, "C_inf": pair.threshold_after(far), "stable": bool(cycle)}
    if not cycle:
        return found | {"pattern": "unstable"}
    periods = [(*pair.announcer(one), pair.rival_wait(one)) for one in cycle]
    served, waited = sum(period[0] for period in periods), sum(period[0] * period[2] for period in periods)
    return found | {
        "pattern": "converges" if len(cycle) == 1 else "oscillates",
        "D1_F": pair.rival_wait(first),
        "C2": pair.threshold_after(pair.rival_wait(first)),
        "C_lo": min(cycle),
        "C_hi": max(cycle),
        "cycle": len(cycle),
        "MR1_L": served / len(cycle),
        "DR1_L": waited / served,
        "WR1": (waited + sum(period[1] * period[3] for period in periods)) / len(cycle),
    }


def _bounds(pair: Pair, primitive: _Primitives) -> dict[str, Any]:
    """The stated inequalities, with the moments at a threshold so high that they have settled."""
    found: dict[str, Any] = {}
    service = 1 / Fraction(pair.rival)
    for name, inequality, margin in (("MR1_F_lb", "wait_at_most", 1), ("MR1_F_ub", "wait_at_least", 0)):
        near, far = (
            decimal(primitive(inequality, *map(Fraction, pair.gaps(one * pair.endless)), service, 2 * service**2))
            for one in (1, 2)
        )
        is_endless = abs(far) > abs(near) * Decimal("1.5") + 1 / pair.own
        found[name] = 0 if is_endless else pair.announcer(max(floor(far * pair.own), 0) + 1 + margin)[1]
    return found


def _law(moves: list[list[Fraction]]) -> dict[Fraction, Fraction]:
    """By removing one state after another. The last state stands for its whole geometric tail."""
    states = sorted({state for move in moves for state in move[:2]})
    rates = {(i, j): Fraction(sum(move[2] for move in moves if move[:2] == [i, j])) for i in states for j in states}
    tail = rates[states[-2], states[-1]] / rates[states[-1], states[-2]]
    for place in range(len(states) - 1, 0, -1):
        gone, kept = states[place], states[:place]
        leaving = sum(rates[gone, j] for j in kept)
        for i in kept:
            rates[i, gone] /= leaving
            for j in kept:
                rates[i, j] += rates[i, gone] * rates[gone, j]
    weights = {states[0]: Fraction(1)}
    for state in states[1:]:
        weights[state] = Fraction(sum(weight * rates[i, state] for i, weight in weights.items()))
    weights[states[-1]] /= 1 - tail
    return {state: weight / sum(weights.values()) for state, weight in weights.items()}


def _check_games(findings: Findings, values: dict[str, Any]) -> None:
    """On the shares, which have been checked. F gains what L loses."""
    expected = _GAMES[: 5 if "Mrev_L" in values else 4] if values["stable"] else ()
    if tuple(name for name in _GAMES if name in values) != expected:
        findings.require(False, "the games must be reported exactly where their shares exist")
    if not expected or findings.problems:
        return

    def may_choose(announces: Any, with_it: Any, without: Any) -> bool:
        if is_exact(with_it) and is_exact(without):
            return bool(announces) == (with_it >= without)
        gain = to_mpf(with_it) - to_mpf(without)
        return bool((gain if announces else -gain) >= -findings.tolerance * abs(to_mpf(without)))

    none, leader, both = values["M0_L"], values["MR1_L"], values["MR2_L"]
    responds, announces = values["F_responds"], values["L_announces"]
    findings.require(may_choose(responds, -both, -leader), "F would gain by another response")
    findings.require(may_choose(announces, both if responds else leader, none), "L would gain by its other choice")
    findings.equal("regime", values["regime"], announces * (1 + responds))
    findings.equal("Meq_L", values["Meq_L"], (both if responds else leader) if announces else none)
    if "nash" in values:
        share = {(0, 0): none, (1, 0): leader, (0, 1): values["Mrev_L"], (1, 1): both}
        stays = {
            word: may_choose(i, share[1, j], share[0, j]) and may_choose(j, -share[i, 1], -share[i, 0])
            for word, (i, j) in _WHO.items()
        }
        is_right = stays.get(values["nash"], not any(stays.values()))
        findings.require(is_right, f"'{values['nash']}' is not the equilibrium of the simultaneous game")
