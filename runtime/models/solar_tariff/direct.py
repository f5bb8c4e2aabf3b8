"""Check a tariff from the primitives: replay the choices that it induces, and look for better sets and orderings."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from closedform.runtime.expressions.evaluate import evaluate_arrays
from closedform.runtime.models.solar_tariff.direct_replay import Numbers, Primitives
from closedform.runtime.models.solar_tariff.direct_rivals import Rivals, Unfinished
from closedform.runtime.structured.answers import Answer, Findings
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.lists import flattened, mapped
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.verification import Verification

_FLOAT_DIGITS, _CONFIRMED = 12, 20
_MOST_LISTED, _MOST_ENUMERATED = 20, 6  # classes whose every set, and whose every ordering, is tried


def check(model: StructuredModel, inputs: Inputs, answer: Answer, digits: int | None, seed: int) -> Verification:
    findings, primitives = Findings(Fraction(1, 10 ** (digits or _FLOAT_DIGITS))), Primitives(model, inputs)
    values = {name: mapped(_exact, value) for name, value in answer.values.items()}
    adopts, is_solved = values.get("s", []), answer.status == "solved"
    needed = (
        {"V", "V_even", "p_s", *primitives.unknowns, *flattened({"t": adopts, "rank": adopts})} if is_solved else set()
    )
    findings.require(is_solved or answer.status == "infeasible", f"the problem is never {answer.status}")
    findings.require(
        len(adopts) == len(primitives.classes) and {1} <= set(adopts) <= {0, 1}, "s is not a set of classes"
    )
    findings.require(needed <= flattened(values).keys(), "the answer lacks a value")
    if findings.problems:
        return findings.verdict("the form of the answer")
    for name in values.keys() & inputs.keys():
        findings.equal(name, values[name], inputs[name])
    methods = [] if "s" in inputs else [_check_adoption(primitives, adopts, findings)]
    outcome = flattened({"s": adopts})
    rivals = Rivals(primitives, outcome | {"p_s": primitives.price(primitives.value("Delta_E", outcome))})
    scale = max(map(abs, primitives.per_class("old_outlay", {})))
    _check_defines(primitives, values, findings, scale)
    if is_solved:
        _check_limit(rivals, values, findings, scale)
        methods.append("replay of the households' and the firm's choices")
    methods.append(_check_rivals(rivals, values["V"] - findings.tolerance * scale if is_solved else None, findings))
    return findings.verdict(f"{'; '.join(methods)}; in exact arithmetic")


def _exact(number: Any) -> Fraction:
    if not hasattr(number, "_mpf_"):
        return Fraction(number)
    from closedform.runtime.structured.precision import to_fraction  # mpmath is slow to import

    return to_fraction(number)


def _check_adoption(primitives: Primitives, adopts: list[Fraction], findings: Findings) -> str:
    """Floats rank the sets, and the best of them are compared exactly."""
    volumes, size = primitives.volumes, len(adopts)
    own = sum(int(s) << place for place, s in enumerate(adopts))
    if size <= _MOST_LISTED:
        masks, method = np.arange(1, 1 << size), f"all {(1 << size) - 1:,} sets of adopters"
    else:
        flips = [0, *(1 << place for place in range(size))]
        near = {base ^ a ^ b ^ c for base in (0, own) for a in flips for b in flips for c in flips}
        masks = np.array(sorted({*near, (1 << size) - 1} - {0}))
        method = "only the sets of adopters that are small, or differ in at most three classes"
    moved = sum(float(volume) * (masks >> place & 1) for place, volume in enumerate(volumes))
    rough = evaluate_arrays(primitives.nodes("W", is_open=True), {**primitives.known, "Delta_E": moved}) + 0 * moved

    def welfare(mask: int) -> Fraction:
        volume = sum(volume for place, volume in enumerate(volumes) if mask >> place & 1)
        return primitives.value("W", {"Delta_E": volume}, is_open=True)

    best = masks[np.argpartition(-rough, min(_CONFIRMED, len(masks) - 1))[:_CONFIRMED]]
    findings.at_most("welfare with other adopters", max(map(welfare, best.tolist())), welfare(own))
    return method


def _check_defines(primitives: Primitives, values: dict[str, Any], findings: Findings, scale: Fraction) -> None:
    numbers = flattened(values)
    for name in (name for name in primitives.model.defines if name in values):
        findings.equal(name, values[name], mapped(Fraction, primitives.value(name, numbers)), scale)


def _check_limit(rivals: Rivals, values: dict[str, Any], findings: Findings, scale: Fraction) -> None:
    """The tariff meets the closed constraints of its ordering, and some other tariff meets the strict ones."""
    primitives, reported, price = rivals.primitives, flattened(values), rivals.outcome["p_s"]
    tariff = {**rivals.outcome, **{name: reported[name] for name in primitives.unknowns}}
    revenue = abs(primitives.balance_if_all_rise_by(values["V_even"] + scale, rivals.outcome))
    findings.equal("p_s", values["p_s"], price)
    findings.equal("t", values["t"], primitives.thresholds(tariff), price)
    findings.equal("V", values["V"], max(primitives.rises(tariff)), scale)
    even = primitives.balance_if_all_rise_by(values["V_even"], rivals.outcome)
    findings.equal("the utility's excess gain at V_even", even, 0, revenue)
    order = sorted(primitives.classes, key=values["rank"].__getitem__)
    findings.require(sorted(values["rank"]) == [one + 1 for one in primitives.classes], "rank is not an ordering")
    rows = [*rivals.common(), *rivals.ordered(order)]
    point = [1, *(tariff[name] for name in primitives.unknowns)]
    for line, _ in rows:
        terms = [_fraction(factor) * x for factor, x in zip(line, point, strict=True)]
        findings.at_most("the tariff's breach of a constraint", -sum(terms), 0, sum(map(abs, terms)))
    if not (system := rivals.system(rows)):
        findings.require(False, "no tariff keeps the reported ordering strictly")
    elif not findings.problems:
        inner = dict(zip(primitives.unknowns, map(_fraction, system.point), strict=True))
        step = Fraction(1, 1000)
        _replay(rivals, tariff | {name: (1 - step) * tariff[name] + step * x for name, x in inner.items()}, findings)


def _fraction(number: Any) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def _replay(rivals: Rivals, tariff: Numbers, findings: Findings) -> None:
    """Under a tariff beside the limit, the firm tries each price at which a class turns, and households respond."""
    primitives, price = rivals.primitives, rivals.outcome["p_s"]

    def buyers(offer: Fraction) -> set[int]:
        return {one for one, saving in enumerate(primitives.savings(tariff, offer)) if saving >= 0}

    thresholds = primitives.thresholds(tariff)
    findings.require(len(set(thresholds)) == len(thresholds), "two classes have the same threshold")
    findings.require(price in thresholds, "no class is marginal at p_s")
    findings.require(buyers(price) == rivals.adopters, "other classes than s adopt at p_s")
    for offer in set(thresholds) - {price} if primitives.inputs["ic"] else ():
        surplus = primitives.surplus(offer, sum((primitives.volumes[one] for one in buyers(offer)), Fraction(0)))
        findings.require(surplus < 0, f"the firm earns no less at the price {float(offer):.15g}")


def _check_rivals(rivals: Rivals, most: Fraction | None, findings: Findings) -> str:
    """That no tariff is feasible, or none keeps every rise below `most`."""
    primitives, problem = rivals.primitives, "a tariff is feasible" if most is None else "a tariff has a lower V"
    system = rivals.system([*rivals.common(), *(() if most is None else rivals.rises_below(most))])
    if "rank" in primitives.inputs:
        order = sorted(primitives.classes, key=primitives.inputs["rank"].__getitem__)
        findings.require(not (system and system.adding(rivals.ordered(order))), problem)
        return "the held ordering"
    count = math.factorial(len(rivals.adopters)) * math.factorial(len(primitives.classes) - len(rivals.adopters))
    orderings = f"{count:,} orderings" if count < 10**9 else f"{count:.1e} orderings"
    if not system or rivals.has_a_lasting_tie() or rivals.has_a_set_with_no_lowest(system):
        return f"all {orderings}, by constraints that they share"
    if len(primitives.classes) <= _MOST_ENUMERATED:
        found = rivals.feasible_order(system, set(primitives.classes))
        findings.require(found is None, f"{problem}, with the classes in the order {[one + 1 for one in found or ()]}")
        return f"all {orderings}, by enumeration"
    try:
        findings.require(not rivals.has_feasible_tariff(system), problem)
    except Unfinished:
        return f"only some of the {orderings}, so a better tariff is not ruled out"
    return f"all {orderings}, case by case"
