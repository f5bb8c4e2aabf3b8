"""Solve the stages of a game numerically, for many earlier choices at once."""

from collections.abc import Sequence

import numpy as np

from closedform.runtime.direct.arithmetic import TIE, Approx
from closedform.runtime.direct.evolution import scatter
from closedform.runtime.direct.fixed_point import settle
from closedform.runtime.direct.problem import Outcomes, Problem
from closedform.runtime.direct.projection import moved
from closedform.runtime.direct.search import best_response, nearby_response


def play(stages: Sequence[Sequence[Problem]], points: Approx, favoured: Problem | None, starts: int) -> Approx:
    """The choices of each stage in turn. A row is NaN where some stage has no equilibrium."""
    if not stages:
        return points
    points = _best_equilibrium(stages[0], points, favoured, starts)
    if len(stages) == 1:
        return points
    # The error of this stage moves the later ones. The milder side counts, as the other may be a jump.
    columns = [column for problem in stages[0] for column in problem.columns]
    x, error = points.value[:, columns], points.error[:, columns]
    shifted = [moved(points, columns, x + side * error) for side in (0, -1, 1)]
    later = play(stages[1:], Approx(*map(np.vstack, zip(*shifted, strict=True))), favoured, starts)
    value, below, above = np.split(later.value, 3)
    spread = np.nan_to_num(np.fmin(np.abs(below - value), np.abs(above - value)))
    return Approx(value, later.error[: len(value)] + spread)


def _best_equilibrium(players: Sequence[Problem], points: Approx, favoured: Problem | None, starts: int) -> Approx:
    if len(players) == 1:
        return _chosen(players[0], best_response(players[0], points, favoured))
    found = nash(players, points, favoured)
    rows = np.flatnonzero(np.isnan(found.value).any(axis=1) | (starts > 1))
    if not len(rows):
        return found
    others = nash(players, scattered(players, points.take(rows), max(starts, 3)), favoured)
    options = Approx(
        *(
            np.concatenate([first[rows, None], rest.reshape(len(rows), -1, rest.shape[1])], axis=1)
            for first, rest in zip(found, others, strict=True)
        )
    )
    flat = Approx(*(part.reshape(-1, part.shape[2]) for part in options))
    worth = 0 * flat.value.sum(axis=1)
    if favoured:
        liking = favoured.formulas.at([favoured.payoff], flat)
        worth = worth + (liking.value - liking.error)[:, 0]
    pick = np.nan_to_num(worth, nan=-np.inf).reshape(len(rows), -1).argmax(axis=1)
    found.value[rows], found.error[rows] = options.take((np.arange(len(rows)), pick))
    return found


def scattered(players: Sequence[Problem], points: Approx, count: int) -> Approx:
    """`count` starts for each point: every choice low, every choice high, and others at random."""
    starts = points.take(np.repeat(np.arange(len(points.value)), count))
    for index, problem in enumerate(players):
        generator = np.random.default_rng([problem.seed, index])
        values = scatter(problem, points, max(count, 4), generator)[:, -count:]
        box = problem.box(points)
        values[:, 0] = np.where(box.low > -problem.reach, box.low, -3 * problem.typical)
        values[:, 1] = np.where(box.high < problem.reach, box.high, 3 * problem.typical)
        starts = moved(starts, problem.columns, values.reshape(-1, len(problem.columns)))
    return starts


def _chosen(problem: Problem, found: Outcomes) -> Approx:
    """The points of `found`, or NaN where the player has no feasible choice or runs off to infinity."""
    points = found.points
    exists = np.isfinite(found.score) & (np.abs(points.value[:, problem.columns]) < problem.reach / 10).all(axis=1)
    return Approx(np.where(exists[:, None], points.value, np.nan), points.error)


def nash(players: Sequence[Problem], points: Approx, favoured: Problem | None) -> Approx:
    """An equilibrium reached from each point, or NaN. Local responses find it, and global ones confirm it."""
    columns = [column for problem in players for column in problem.columns]

    def sweep(at: Approx, is_global: bool = False) -> Approx:
        error = at.error.copy()
        for problem in players:
            at = moved(at, columns, at.value[:, columns])
            found = best_response(problem, at, favoured) if is_global else nearby_response(problem, at)
            at = _chosen(problem, found)
            error[:, problem.columns] = at.error[:, problem.columns]
        return Approx(at.value, error)

    result = Approx(np.full_like(points.value, np.nan), points.error.copy())
    rows, current = np.arange(len(points.value)), sweep(points, True)
    for _ in range(3):
        valid = np.isfinite(current.value).all(axis=1)
        rows, current = rows[valid], current.take(valid)
        if not len(rows):
            break
        reached, settled, gain = settle(sweep, current, columns)
        current = sweep(reached, True)
        shift = np.abs(current.value - reached.value)[:, columns]
        blur = (current.error + reached.error)[:, columns]
        # One player's error moves the others, so the largest relative one applies to all.
        size = np.abs(current.value[:, columns])
        shared = np.fmin(np.nan_to_num(blur / size, posinf=0), 1e-6).max(axis=1, keepdims=True) * size
        stays = settled & (shift <= TIE * (blur + shared)).all(axis=1)
        current.error[:, columns] = (current.error[:, columns] + shift) * 2 * gain[:, None]
        result.value[rows[stays]], result.error[rows[stays]] = current.take(stays)
        again = settled & ~stays  # a player left for another peak
        rows, current = rows[again], current.take(again)
    return result
