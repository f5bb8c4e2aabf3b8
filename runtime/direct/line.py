"""Search the whole range of one decision, for many problems at once."""

import numpy as np

from closedform.runtime.direct.arithmetic import ROUNDING, TIE, Approx, Array
from closedform.runtime.direct.problem import Outcomes, Problem
from closedform.runtime.direct.projection import moved
from closedform.runtime.direct.zoom import zoom


def _grid(problem: Problem, points: Approx, place: int, samples: int) -> Array:
    """Even steps over the plausible range, and geometric ones out to the reach and in to each landmark."""
    box = problem.box(points)
    low, high = box.low[:, place, None], box.high[:, place, None]
    here = np.clip(points.value[:, problem.columns[place], None], low, high)
    size = np.maximum(np.abs(here), problem.typical[place])
    open_below, open_above = low <= -problem.reach, high >= problem.reach
    start = np.where(open_below, np.minimum(here, 0) - 2 * size, low)
    end = np.where(open_above, np.maximum(here, 0) + 2 * size, high)
    even = np.linspace(0, 1, samples // 2)[1:-1]
    near = np.geomspace(1e-9, 0.3, samples // 16) if samples > 100 else np.array([0.01])
    parts = [low, high, here, 0 * here, start + (end - start) * even, here + size * near, here - size * near]
    parts += [start + (end - start) * near, end - (end - start) * near]
    if (open_below | open_above | (end - start > 30 * size)).any():
        steps = [np.geomspace(1e-4, 1e4, samples // 4), np.geomspace(1e-12, 1e12, samples // 8)]
        far = np.concatenate([*steps, np.geomspace(1 / problem.reach, problem.reach, samples // 16)]) * size
        anchor = np.clip(0, low, high)
        parts += [anchor + far, anchor - far]
    if problem.switches:
        starts = np.hstack([here, start + (end - start) * np.linspace(0, 1, 2 + samples // 200)])
        parts.append(_on_switches(problem, points, place, starts))
    grid = np.sort(np.clip(np.hstack(parts), low, high), axis=1)
    grid[:, 1:][np.diff(grid, axis=1) <= 0] = np.nan
    return np.sort(grid, axis=1)[:, : max(1, np.isfinite(grid).sum(axis=1).max())]


def _on_switches(problem: Problem, points: Approx, place: int, starts: Array) -> Array:
    """The values of the choice that Newton's method reaches from each start, for each switch."""
    count, column = len(problem.switches), problem.columns[place]
    rows = np.repeat(np.arange(len(starts)), starts.shape[1] * count)
    spread = moved(points.take(rows), [column], np.repeat(starts.ravel(), count)[:, None])
    wanted = np.tile(np.eye(count, dtype=bool), (starts.size, 1))
    return problem.onto(spread, problem.switches, wanted).value[:, column].reshape(len(starts), -1)


def _peaks(grid: Array, found: Outcomes, most: int) -> tuple[Array, Array, Array]:
    """The row, the index and the spacing of the samples that beat their neighbours and may hide the best point."""
    score = np.pad(found.score, ((0, 0), (1, 1)), constant_values=-np.inf)
    before, own, after = score[:, :-2], score[:, 1:-1], score[:, 2:]
    gaps = np.nan_to_num(np.pad(np.diff(grid, axis=1), ((0, 0), (1, 1))))
    spacing = np.maximum(gaps[:, :-1], gaps[:, 1:])
    slope = np.fmax((own - before) / gaps[:, :-1], (own - after) / gaps[:, 1:])
    hope = own + 2 * np.nan_to_num(slope * spacing, posinf=np.inf)
    is_peak = (own > before) & (own >= after) & (hope >= own.max(axis=1, keepdims=True))
    # Ripples of noise on a plateau must not crowd out a real peak.
    is_peak &= (own - np.minimum(before, after) > found.error) | (own == own.max(axis=1, keepdims=True))
    order = np.argsort(np.where(is_peak, -own, np.inf), axis=1)[:, :most]
    rows, ranks = np.nonzero(np.take_along_axis(is_peak, order, axis=1))
    return rows, order[rows, ranks], spacing[rows, order[rows, ranks]]


def best_on_line(problem: Problem, points: Approx, place: int, samples: int, favoured: Problem | None) -> Outcomes:
    """The best value of the choice at `place`, for each point. A tie goes the way that `favoured` prefers."""
    grid = _grid(problem, points, place, samples)
    found = problem.trying(points, [problem.columns[place]], grid[:, :, None])
    rows, indices, spacing = _peaks(grid, found, 3 + samples // 200)
    centres = grid[rows, indices]
    radius = np.maximum(spacing, 1e-2 * np.maximum(np.abs(centres), problem.typical[place]))
    peaks = zoom(problem, found[rows, indices], place, centres, radius)
    found.table[rows, indices] = peaks.table
    # A fitted top is better placed than a sample beside it, whichever of them the rounding favours.
    rank = found.score
    rank[rows, indices] += TIE * peaks.error
    best = found[np.arange(len(grid)), rank.argmax(axis=1)]
    return _break_ties(found, best, problem.columns[place], favoured) if favoured else best


def best_nearby(problem: Problem, points: Approx, place: int) -> Outcomes:
    """The peak that the choice at `place` climbs to from each point."""
    box, column = problem.box(points), problem.columns[place]
    centre = np.clip(points.value[:, column], box.low[:, place], box.high[:, place])
    start = problem.outcomes(moved(points, [column], centre[:, None]))
    return zoom(problem, start, place, centre, 0.02 * np.maximum(np.abs(centre), problem.typical[place]))


def _break_ties(found: Outcomes, best: Outcomes, column: int, favoured: Problem) -> Outcomes:
    loss = best.score[:, None] - found.score
    distance = np.abs(found.points.value[:, :, column] - best.points.value[:, column, None])
    # Points beside a smooth peak tie with it in floats. A real tie is far away, on the scale of the peak's width.
    slopes_down = np.isfinite(loss) & (loss > 1e-4 * best.error[:, None] / ROUNDING)
    width = np.nan_to_num(np.where(slopes_down, distance, np.inf).min(axis=1, keepdims=True), posinf=0)
    level = loss <= TIE * best.error[:, None]
    tied = level & (distance > 1e-2 * width)
    rows = np.flatnonzero(tied.any(axis=1))
    if len(rows):
        options = Outcomes(np.concatenate([best.table[rows, None], found.table[rows]], axis=1))
        # On a plateau the place of the peak is a free choice, and not an error.
        error, value = options.points.error[:, :, column], options.points.value[:, :, column]
        error[:] = np.where(error > 1e-4 * width[rows], ROUNDING * np.abs(value), error)
        flat = Outcomes(options.table.reshape(-1, options.table.shape[2]))
        liking = favoured.formulas.at([favoured.payoff], flat.points)
        allowed = np.column_stack([np.ones(len(rows), dtype=bool), tied[rows]])
        worth = np.nan_to_num(liking.value - liking.error, nan=-np.inf).reshape(allowed.shape)
        best.table[rows] = options.table[np.arange(len(rows)), np.where(allowed, worth, -np.inf).argmax(axis=1)]
    return best
