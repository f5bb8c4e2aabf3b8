"""Find a solution with no hint."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from closedform.runtime.direct.arithmetic import Approx, rounded
from closedform.runtime.direct.equilibrium import nash, play, scattered
from closedform.runtime.direct.game import Game
from closedform.runtime.direct.limits import is_attained
from closedform.runtime.direct.optimality import deviation
from closedform.runtime.direct.problem import Problem
from closedform.runtime.direct.projection import Box, moved, project
from closedform.runtime.direct.search import explore, nearby_response
from closedform.runtime.primitives import Player

_STARTS = 24
_FARTHEST = 1e11  # beyond this, rounding can hide that the players chase each other for ever


def _rescaled(game: Game, point: Approx) -> Game:
    return Game(game.formulas, game.held, dict(zip(game.formulas.columns, point.value[0], strict=True)), game.seed)


def _candidates(game: Game, group: Sequence[Player]) -> Iterator[Approx]:
    first = [player for player in group if player.stage == min(one.stage for one in group)]
    later = [player for player in group if player not in first]
    # Later players that no leader moves still have to choose before a leader can judge its own choice.
    start = play(game.stages(later, 1), game.start, None, 1)
    start = rounded(np.where(np.isfinite(start.value), start.value, game.start.value))
    if len(first) == 1:
        best = explore(game.problem(first[0]), start)[:1]
        # The second search knows the scales.
        problem = _rescaled(game, best.points).problem(first[0])
        best = best.or_better(explore(problem, rounded(best.points.value))[:1])
        if np.isfinite(best.score[0]):
            if len(problem.columns) > 1:
                yield nearby_response(problem, best.points).points
            yield best.points
        return
    (leaders,) = game.stages(first, 1)
    yield from _distinct(nash(leaders, start, None))
    starts = scattered(leaders, start, 4 if later else _STARTS)
    yield from _distinct(nash(leaders, starts, None))
    if not later:
        yield from _distinct(_level_points(leaders, starts))


def _distinct(points: Approx) -> Iterator[Approx]:
    _, rows = np.unique(points.value.astype(np.float32), axis=0, return_index=True)
    return (points.take([row]) for row in rows if np.abs(points.value[row]).max() < _FARTHEST)


def _level_points(players: Sequence[Problem], starts: Approx) -> Approx:
    """Where each payoff is level in its own choices. Best responses miss it if all are indifferent there."""
    pairs = [(problem, column) for problem in players for column in problem.columns]

    def slopes(at: Approx) -> Approx:
        found = []
        for problem, column in pairs:
            x = at.value[:, [column]]
            step = 1e-3 * (np.abs(x) + 1e-2)
            up, down = (problem.formulas.at([problem.payoff], moved(at, [column], x + side * step)) for side in (1, -1))
            found.append(((up.value - down.value) / step, (up.error + down.error) / step / 100))
        return Approx(*map(np.hstack, zip(*found, strict=True)))

    boxes = [problem.box(starts) for problem in players]
    low, high, typical = (np.hstack(part) for part in zip(*((b.low, b.high, b.typical) for b in boxes), strict=True))
    box = Box([column for _, column in pairs], low, high, typical)
    return project(slopes, starts, box, np.ones(len(pairs), dtype=bool), np.zeros(len(pairs)))


def solve_group(game: Game, group: Sequence[Player]) -> Approx | None:
    """A point at which each player of the group attains its best payoff, if the search finds one."""
    for candidate in _candidates(game, group):
        if np.isfinite(candidate.value).all():
            problems = [_rescaled(game, candidate).problem(player) for player in group]
            point = rounded(candidate.value)
            if not all(np.isfinite(replace(one, respond=None).outcomes(point).score[0]) for one in problems):
                continue
            stable = len(group) == 1 or not any(deviation(problem, candidate).problem for problem in problems)
            if stable and all(is_attained(problem, point) for problem in problems):
                return point
    return None
