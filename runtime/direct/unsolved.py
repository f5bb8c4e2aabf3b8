"""Check the answers that say there is no solution."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from closedform.runtime.direct.answer import feasibility
from closedform.runtime.direct.arithmetic import ROUNDING, TIE, Approx, rounded
from closedform.runtime.direct.equilibrium import scattered
from closedform.runtime.direct.evolution import scatter
from closedform.runtime.direct.game import Game
from closedform.runtime.direct.limits import is_attained, is_unbounded
from closedform.runtime.direct.optimality import Finding, describe
from closedform.runtime.direct.problem import Problem
from closedform.runtime.direct.search import explore
from closedform.runtime.direct.solution import solve_group
from closedform.runtime.primitives import Player

_APPROACH = 1e-6  # how close, relatively, the search must come to a supremum
_EXCESS = 1e-9  # and how far it may pass it


def _together(game: Game, group: Sequence[Player]) -> Problem:
    """One chooser for all the decisions of a group. Its payoff is zero wherever all of theirs are defined."""
    graph, problems = game.formulas.graph, [game.problem(player) for player in group]
    return replace(
        problems[0],
        choices=tuple(name for problem in problems for name in problem.choices),
        payoff=graph.chain("+", [graph.apply("*", graph.zero, problem.payoff) for problem in problems]),
        constraints=[rule for problem in problems for rule in problem.constraints],
        typical=np.concatenate([problem.typical for problem in problems]),
        samples=max(problem.samples for problem in problems),
        respond=None,
        responses=frozenset(),
    )


def check_infeasible(game: Game) -> Finding:
    point, shown = game.start.value.copy(), []
    for group in game.groups():
        leader = min(group, key=lambda player: player.stage)
        # A lone leader's choice is feasible only with the responses that it really draws.
        problem = game.problem(leader) if len(game.followers(leader)) == len(group) - 1 else _together(game, group)
        best = explore(problem, rounded(point))[0]
        if not np.isfinite(best.score):
            return Finding()
        point[0] = best.points.value
        shown.append(describe(problem, point[0]))
    if feasibility(game, rounded(point)):
        return Finding()
    return Finding(1.0, f"a feasible point exists: {', '.join(shown) or 'the held decisions'}")


def _situations(game: Game, player: Player) -> list[Approx]:
    """Feasible choices of the others, against which the player's problem is tried."""
    group = next(group for group in game.groups() if player in group)
    others = [game.problem(one) for one in group if one is not player and one not in game.followers(player)]
    if not others:
        return [game.start]
    points = scattered(others, game.start, 6)
    return [game.start, *(points.take([row]) for row in range(6))]


def check_unbounded(game: Game) -> Finding:
    for player in game.movers:
        if any(is_unbounded(game.problem(player), point) for point in _situations(game, player)):
            return Finding()
    return Finding(1.0, "no payoff keeps growing, either far out or towards a pole")


def _lent_scale(problem: Problem, point: Approx) -> float:
    """A supremum of zero has no scale of its own, so the payoffs at ordinary points lend it one."""
    values = scatter(problem, point, 64, np.random.default_rng(problem.seed))
    payoffs = problem.trying(point, problem.columns, np.clip(values, -10, 10)).payoff
    return 1e-3 * float(min(np.abs(payoffs[np.isfinite(payoffs)]).max(initial=1e-297), 1.0))


def check_not_attained(game: Game, values: Mapping[str, float]) -> list[Finding]:
    findings, attained = [], []
    for player in game.movers:
        if not np.isfinite(values.get(player.name, np.nan)):
            continue
        problem, supremum = game.problem(player), player.sign * values[player.name]
        found = explore(problem, game.start)
        # The reported point may be far out, which misleads about the scales.
        plain = replace(problem, typical=np.ones_like(problem.typical), reach=1e100)
        best = found[:1].or_better(explore(plain, game.start)[:1])
        if not np.isfinite(best.score[0]):
            return [Finding(1.0, f"{player.name} has no feasible choice")]
        scale = max(abs(supremum), best.error[0] / ROUNDING, _lent_scale(plain, best.points))
        excess = float(best.payoff[0] - supremum)
        wrong = max(excess / _EXCESS, -excess / _APPROACH) > scale
        reached = f"the best {player.name} found is {player.sign * best.payoff[0]:.12g}, not {values[player.name]:.12g}"
        findings.append(Finding(min(abs(excess) / scale, 1.0), reached if wrong else ""))
        tied = found.points.value[found.score >= best.score[0] - TIE * best.error[0]]
        points = [point for point in (best.points.value[0], *tied) if is_attained(plain, rounded(point[None]))]
        attained.append(f"{player.name} reaches its best value at {describe(problem, points[0])}" if points else "")
    if not attained:
        return [Finding(1.0, "no supremum is reported")]
    return [*findings, Finding(1.0, "; ".join(attained))] if all(attained) else findings


def check_no_equilibrium(game: Game) -> Finding:
    shown = []
    for group in game.groups():
        point = solve_group(game, group)
        if point is None:
            return Finding()
        shown.append(describe(_together(game, group), point.value[0]))
    return Finding(1.0, f"an equilibrium exists: {', '.join(shown) or 'the held decisions'}")
