"""Check each digit of an answer, by solving again from the primitives alone."""

from collections.abc import Mapping
from typing import Any

from flint import arb

from closedform.runtime import limits
from closedform.runtime.digits import balls
from closedform.runtime.digits.agents import agent_of
from closedform.runtime.digits.balls import Exact, Point, is_nil, smallness, tiny, working
from closedform.runtime.digits.effort import allowance
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.evaluate import Evaluator, planner_of, to_point
from closedform.runtime.digits.faces import RunawayError
from closedform.runtime.digits.local import input_digits, solve_nearby
from closedform.runtime.primitives import Primitives
from closedform.runtime.verification import NOT_CHECKED, Verification

LEAST_DIGITS = 20


def check_precisely(
    primitives: Primitives, inputs: Mapping[str, Exact], values: Mapping[str, Any], digits: int
) -> Verification:
    """Whether `values` lie within one unit of their last digit of a local solution. They may be decimal strings.

    `inputs` are the parameters and the held decisions. Whether a better point lies far away is for `check_answer`.
    The solve starts from `values`, so they should have ten digits or more, whatever `digits` is.
    """
    method = f"solved again to {digits} digits from the primitives, with each binding constraint and kink tested"
    if missing := [name for name in primitives.value_names if name not in values]:
        return Verification(False, method, 1.0, tuple(f"{name} is not reported" for name in missing))
    guard = 20 + balls.length(inputs.values())
    with working(2 * (digits + guard)):
        reported = {name: balls.from_number(values[name]).mid() for name in primitives.value_names}
    if lost := [name for name in primitives.decisions if not reported[name].is_finite()]:
        return Verification(False, method, 1.0, tuple(f"{name} is not a finite number" for name in lost))
    try:
        with allowance(limits.QUADRATURE_VALUES):
            found, broken = _solve_again(primitives, inputs, reported, digits, guard)
    except RunawayError as error:
        return Verification(False, method, 1.0, (str(error),))
    except PrecisionError as error:
        return Verification(False, NOT_CHECKED, 0.0, (f"the check cannot reach {digits} digits: {error}",))
    with working(digits + 2 * guard):
        gaps = {name: _gap(reported[name], found[name]) for name in reported}
        wrong = [name for name in reported if not gaps[name] <= _unit(reported[name], digits)]
        problems = [*broken, *(_mismatch(name, reported[name], found[name], digits) for name in wrong)]
        return Verification(not problems, method, float(balls.largest(gaps.values())), tuple(problems))


def _solve_again(
    primitives: Primitives, inputs: Mapping[str, Exact], reported: Point, digits: int, guard: int
) -> tuple[Point, list[str]]:
    """Each value with a few digits to spare, and the constraints that fail."""
    planner, held = planner_of(primitives), inputs.keys() - primitives.parameters.keys()
    start = {name: reported[name] for name in primitives.decisions}
    small = max((smallness(x) for x in start.values() if not x.is_zero()), default=0.0)
    if any(x.is_zero() for x in reported.values()):  # a difference between long inputs must not pass for a zero
        small = max(small, balls.length(inputs.values()))
    near, wanted = max(digits - 3.0, 7.0), max(digits, LEAST_DIGITS) + 8 + min(max(small, 0), 2 * guard + 2 * digits)
    for _ in range(3):
        with working(input_digits(primitives, wanted, 2 * guard + wanted / 2)):
            start |= to_point(inputs)
        start = solve_nearby(primitives, held, start, near, wanted, guard)
        with working(wanted + guard):
            here = Evaluator(planner, start, tiny(wanted + guard / 2))
            found = {name: here.value(planner.graph.named(name)) for name in reported}
            rules = (rule for player in primitives.players for rule in agent_of(primitives, player, held).rules)
            broken = [
                f"the constraint {one.text} does not hold" for one in rules if not here.holds(one.slack, one.relation)
            ]
            broken += [
                f"{one.name} is undefined at the answer"
                for one in primitives.players
                if not found[one.name].is_finite()
            ]
            shortfall = max((_shortfall(reported[name], found[name], digits) for name in found), default=0.0)
        if shortfall <= 0 or broken:
            return found, broken
        near, wanted = wanted - 2, wanted + min(shortfall + 5, 2 * wanted + 200)
    raise PrecisionError("a value loses its digits to cancellation")


def _shortfall(reported: arb, found: arb, digits: int) -> float:
    """The digits that `found` lacks to settle whether `reported` is right."""
    if not (reported.is_finite() and found.is_finite()) or reported.is_zero():
        return 0.0
    return digits + 2 - smallness(found.rad() / abs(reported).max(abs(found.mid())))


def _gap(reported: arb, found: arb) -> arb:
    if not (reported.is_finite() and found.is_finite()):
        return arb(int(reported.is_finite() != found.is_finite()))
    if reported.is_zero():
        return arb(int(not is_nil(found)))
    return (abs(found.mid() - reported) / abs(reported).max(abs(found.mid()))).mid()


def _unit(reported: arb, digits: int) -> arb:
    """One unit of the last digit, relative to the value."""
    if reported.is_zero() or not reported.is_finite():
        return arb(0)
    return arb(10) ** (balls.to_decimal(reported, digits).adjusted() + 1 - digits) / abs(reported)


def _mismatch(name: str, reported: arb, found: arb, digits: int) -> str:
    place = min(digits, max(1, int(smallness(_gap(reported, found))) + 1))
    first, second = (
        _ending(str(balls.to_decimal(x, min(digits, place + 4))))
        for x in (reported, arb(0) if is_nil(found) else found)
    )
    return f"{name} is reported as {first}, but the primitives give {second} (they part near digit {place})"


def _ending(text: str) -> str:
    return text if len(text) <= 44 else f"{text[:12]}...{text[-20:]}"
