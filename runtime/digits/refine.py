"""Carry the solutions found in floats to any number of digits."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from closedform.runtime import limits
from closedform.runtime.derived import Derived
from closedform.runtime.digits import balls
from closedform.runtime.digits.balls import ZERO, Exact, Point, has_digits, is_nil, smallness, working
from closedform.runtime.digits.dialect import on_balls
from closedform.runtime.digits.effort import allowance
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.evaluate import Evaluator, planner_of, to_point
from closedform.runtime.digits.numbers import Doubts, Number, unwrap
from closedform.runtime.digits.polish import Polisher
from closedform.runtime.primitives import Primitives
from closedform.runtime.results import Result
from closedform.runtime.solving import solve_point
from closedform.runtime.stages import Stages, games
from closedform.runtime.store import ProblemRecord

_SPARE_DIGITS = 4  # so that the last digit printed is rounded correctly, but for one time in ten thousand


@dataclass(frozen=True)
class Refined:
    """One solution."""

    values: Point  # a ball that holds zero stands for zero
    enclosed: Collection[str]  # the values whose balls are proved, not estimated
    from_primitives: Collection[str]  # the decisions for which no derived condition served


def to_floats(inputs: Mapping[str, Exact]) -> dict[str, float]:
    with working(60 + balls.length(inputs.values())):
        return {name: float(x) if not is_nil(x) else 0.0 for name, x in to_point(inputs).items()}


def precise_solutions(derived: Derived, inputs: Mapping[str, Exact], digits: int) -> list[dict[str, Any]]:
    """Every reported value of each solution as an mpmath number, unverified. Empty unless the status is solved.

    `inputs` are all parameters and any held decisions, inside the domain. An undefined value is NaN.
    Raises PrecisionError if the digits cannot be had.
    """
    found = refine(derived, inputs, solve_point(derived, derived.store.name, to_floats(inputs)), digits, encloses=False)
    return list(map(midpoints, found))


def midpoints(solution: Refined) -> dict[str, Any]:
    return {name: balls.to_mpf(ZERO if is_nil(x) else x) for name, x in solution.values.items()}


def refine(
    derived: Derived, inputs: Mapping[str, Exact], rough: Result, digits: int, *, encloses: bool
) -> list[Refined]:
    """`rough` is the result in floats at the same inputs."""
    if rough.status != "solved":
        return []
    may_idle, starts = bool(rough.undetermined), rough.solutions or [rough.values]
    with allowance(limits.QUADRATURE_VALUES):
        found = [_to_digits(derived, inputs, values, digits, may_idle, encloses) for values in starts]
    kept: list[Refined] = []
    with working(digits + 20):
        for one in found:
            is_beaten = any(_beats(derived.primitives, other.values, one.values) for other in found)
            if not is_beaten and not any(_agree(derived.primitives.decisions, one.values, old.values) for old in kept):
                kept.append(one)
    return kept


def _agree(names: Collection[str], first: Point, second: Point) -> bool:
    return all(first[name].overlaps(second[name]) for name in names)


def _beats(primitives: Primitives, first: Point, second: Point) -> bool:
    """Two peaks that tie in floats may differ further on."""
    for players in ([player for stage in game for player in stage] for game in games(primitives)):
        for player in players:
            seen = [
                name
                for other in players
                if other is not player and other.stage <= player.stage
                for name in other.choose
            ]
            is_own_choice = _agree(seen, first, second) and not _agree(player.choose, first, second)
            if is_own_choice and player.sign * (first[player.name] - second[player.name]) > 0:
                return True
    return False


def _to_digits(
    derived: Derived,
    inputs: Mapping[str, Exact],
    rough: Mapping[str, float],
    digits: int,
    may_idle: bool,
    encloses: bool,
) -> Refined:
    """Raise the precision until each value has its digits. One that still cannot be told from zero is zero."""
    first = digits + 25 + balls.length(inputs.values())
    for times in (1, 2, 4) if derived.store.has_integrals else (1, 2, 4, 8, 16):
        precision = times * (first + 60) - 60
        found = _at_precision(derived, inputs, rough, precision, may_idle, encloses)
        lacking = [name for name, x in found.values.items() if not has_digits(x, digits + _SPARE_DIGITS)]
        if precision > first:
            zeros = [name for name in lacking if is_nil(found.values[name]) and smallness(found.values[name]) > first]
            undefined = [name for name in lacking if not found.values[name].is_finite()]
            lacking = [name for name in lacking if name not in (*zeros, *undefined)]
        if not lacking:
            return found
    raise PrecisionError(f"cancellation leaves too few digits of {', '.join(lacking)}")


def _first_problems(derived: Derived, game: Stages, held: Collection[str]) -> list[ProblemRecord] | None:
    """The derived problems of the first movers, if they foresee just the later decisions that are free."""
    stages = [movers for stage in game if (movers := [one for one in stage if any(n not in held for n in one.choose)])]
    later = {name for stage in stages[1:] for player in stage for name in player.choose if name not in held}
    problems = [derived.store.problem_of(player.name, anticipating=bool(later)) for player in next(iter(stages), [])]
    return problems if all(set(problem.anticipates) == later for problem in problems) else None


def _at_precision(
    derived: Derived,
    inputs: Mapping[str, Exact],
    rough: Mapping[str, float],
    digits: int,
    may_idle: bool,
    encloses: bool,
) -> Refined:
    primitives, names = derived.primitives, list(derived.places)
    enclosed, unsettled = set(inputs), list[str]()
    with working(digits):
        point = {name: balls.from_number(rough[name]) for name in primitives.decisions} | to_point(inputs)
        for game in derived.games:
            chosen = [name for stage in game for player in stage for name in player.choose if name not in inputs]
            problems, start = _first_problems(derived, game, inputs), [point[name] for name in names]
            attempts = (
                Polisher(derived, inputs, start, digits, may_idle, encloses, may_roam).solve(problems)
                for may_roam in dict.fromkeys((may_idle, True))
                if problems
            )
            if polished := next(filter(None, attempts), None):
                point |= {name: polished.given[derived.places[name]] for name in chosen}
                enclosed.update(chosen if polished.is_enclosed else ())
            else:
                unsettled += chosen
        if unsettled:
            # That method adds guard digits of its own, and each costs dearly below a leader.
            point = _from_primitives(primitives, inputs, point, unsettled, digits - 15)
        out, doubts = [0] * len(derived.store.values), Doubts.count
        on_balls(derived.precise, "values")([Number(point[name]) for name in names], out)
    if enclosed.issuperset(names) and Doubts.count == doubts:
        enclosed.update(derived.store.values)
    values = {name: point[name] for name in primitives.decisions}
    values |= dict(zip(derived.store.values, map(unwrap, out), strict=True))
    # A formula may pass through an infinity, as exp(-1/0) does. Floats survive that, and balls do not.
    if lost := [name for name, x in values.items() if not x.is_finite() and math.isfinite(rough[name])]:
        with working(digits):
            here = Evaluator(planner_of(primitives), point)
            values |= {name: here.value(here.graph.named(name)) for name in lost}
        enclosed.difference_update(lost)
    return Refined(
        values,
        [name for name in values if name in enclosed and name not in inputs and values[name].is_finite()],
        unsettled,
    )


def _from_primitives(
    primitives: Primitives, inputs: Mapping[str, Exact], point: Point, free: Collection[str], digits: int
) -> Point:
    """For a leader whose followers have no closed form, and for an optimum at which the conditions are singular."""
    from closedform.runtime.digits.local import input_digits, solve_nearby

    held, guard = set(primitives.decisions).difference(free), 20 + balls.length(inputs.values())
    ladder = [float(digits)]
    while ladder[0] > 36:
        ladder.insert(0, ladder[0] / 2)
    with working(input_digits(primitives, digits, 2 * guard + digits / 2)):
        point = point | to_point(inputs)
    near = 7 + min(max(smallness(balls.largest(point[name] for name in free)), 0), 8)
    for wanted in ladder:
        point, near = solve_nearby(primitives, held, point, near, wanted, guard), wanted - 3
    return point
