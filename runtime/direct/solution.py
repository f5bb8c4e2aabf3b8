"""Find a solution with no hint."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from closedform.runtime.direct.arithmetic import Approx, rounded
from closedform.runtime.direct.equilibrium import nash, play, scattered
from closedform.runtime.direct.game import Game
from closedform.runtime.direct.limits import is_attained
from closedform.runtime.direct.optimality import deviation
from closedform.runtime.direct.search import explore, nearby_response
from closedform.runtime.primitives import Player

_STARTS = 24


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
    yield nash(leaders, start, None)
    if not later:
        leaders = [replace(problem, samples=max(problem.samples, 64)) for problem in leaders]
    found = nash(leaders, scattered(leaders, start, 4 if later else _STARTS), None)
    _, rows = np.unique(found.value.astype(np.float32), axis=0, return_index=True)
    for row in rows:
        yield found.take([row])


def solve_group(game: Game, group: Sequence[Player]) -> Approx | None:
    """A point at which each player of the group attains its best payoff, if the search finds one."""
    for candidate in _candidates(game, group):
        if np.isfinite(candidate.value).all():
            problems = [_rescaled(game, candidate).problem(player) for player in group]
            stable = len(group) == 1 or not any(deviation(problem, candidate).problem for problem in problems)
            if stable and all(is_attained(problem, candidate) for problem in problems):
                return rounded(candidate.value)
    return None
