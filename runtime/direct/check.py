"""Check an answer against the primitives alone, or solve from them with no hint."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from closedform.runtime.direct import unsolved
from closedform.runtime.direct.answer import agreement, feasibility
from closedform.runtime.direct.arithmetic import CannotCheckError, rounded
from closedform.runtime.direct.formulas import Formulas
from closedform.runtime.direct.game import Game
from closedform.runtime.direct.optimality import Finding, deviation, slope
from closedform.runtime.direct.solution import solve_group
from closedform.runtime.primitives import Primitives
from closedform.runtime.verification import Verification

_VALUES_ONLY = "feasibility and values recomputed from the primitives"


@contextmanager
def _quietly() -> Iterator[None]:
    """Searches visit points where formulas are undefined or overflow, and treat those as infeasible."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def check_answer(
    primitives: Primitives,
    parameters: Mapping[str, float],
    held: Mapping[str, float],
    status: str,
    values: Mapping[str, float],
    *,
    seed: int = 0,
) -> Verification:
    """Whether numerical integration and search confirm `status` and `values`. docs/verification.md has the rules."""
    guess = {name: float(value) for name, value in values.items() if math.isfinite(value)}
    with _quietly():
        try:
            game = Game(Formulas(primitives, parameters), held, guess, seed)
            if status == "solved":
                method, findings = _check_solved(game, parameters, values)
            else:
                method, findings = _check_unsolved(game, status, values)
        except CannotCheckError as error:
            return Verification(False, "not checked", 0.0, (f"the direct check cannot run: {error}",))
    problems = tuple(finding.problem for finding in findings if finding.problem)
    gap = max((finding.gap if math.isfinite(finding.gap) else 1.0 for finding in findings), default=0.0)
    return Verification(not problems, method, float(gap), problems)


def _check_solved(
    game: Game, parameters: Mapping[str, float], values: Mapping[str, float]
) -> tuple[str, list[Finding]]:
    primitives, point = game.formulas.primitives, game.start
    findings = [Finding(1.0, f"{name} is not reported") for name in primitives.value_names if name not in values]
    lost = [name for name in primitives.decisions if not math.isfinite(values.get(name, 0))]
    findings += [Finding(1.0, f"{name} is not a finite number") for name in lost]
    findings = findings or feasibility(game, point)
    if findings:
        return _VALUES_ONLY, findings
    findings = agreement(Formulas(primitives, parameters, generous=True), point, values)
    for player in game.movers:
        problem = game.problem(player)
        found = deviation(problem, point, game.second_opinions(player))
        findings += [found] if found.problem else [found, slope(problem, point)]
    if not game.movers:
        return _VALUES_ONLY, findings
    search = "each player's feasible set searched for a deviation" if len(game.movers) > 1 else "feasible set searched"
    later = ", with later stages re-solved" if any(map(game.followers, game.movers)) else ""
    return f"values recomputed from the primitives; {search} numerically{later}", findings


def _check_unsolved(game: Game, status: str, values: Mapping[str, float]) -> tuple[str, list[Finding]]:
    match status:
        case "infeasible":
            return "numerical search for a feasible point", [unsolved.check_infeasible(game)]
        case "unbounded":
            return "growth of the best payoff, far out and towards poles", [unsolved.check_unbounded(game)]
        case "not-attained":
            return "numerical search for the supremum and a point at it", unsolved.check_not_attained(game, values)
        case "no-equilibrium":
            return "numerical search for an equilibrium from many starts", [unsolved.check_no_equilibrium(game)]
    raise ValueError(f"unknown status '{status}'")


def solve_directly(
    primitives: Primitives, parameters: Mapping[str, float], held: Mapping[str, float]
) -> dict[str, float] | None:
    """Every reported value of a solution that numerical search finds, or None if it finds none.

    Raises CannotCheckError if an expectation is beyond the numerical integration.
    """
    with _quietly():
        formulas = Formulas(primitives, parameters)
        game = Game(formulas, held, {}, seed=0)
        point = game.start.value.copy()
        for group in game.groups():
            found = solve_group(game, group)
            if found is None:
                return None
            columns = [formulas.columns[name] for player in group for name in player.choose]
            point[:, columns] = found.value[:, columns]
        if feasibility(game, rounded(point)):
            return None
        names = primitives.value_names
        values = formulas.at([formulas.named(name) for name in names], rounded(point)).value[0]
    return dict(zip(names, map(float, values), strict=True))
