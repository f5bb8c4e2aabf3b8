"""Close in on a peak along one decision, for many problems at once, and measure how well it is located."""

import numpy as np

from closedform.runtime.direct.arithmetic import ROUNDING, TIE, Array
from closedform.runtime.direct.problem import Outcomes, Problem

NODES = np.arange(-4.0, 5.0)
_POWERS = np.vander(NODES, 6, increasing=True)
_FIT = np.linalg.pinv(_POWERS)
_ROUNDS = 45


def fit(window: Outcomes) -> tuple[Array, Array, Array]:
    """A quintic through each row of payoffs at `NODES`, the noise in them, and whether it fits to that noise."""
    heights = window.payoff - window.payoff[:, 4:5]
    coefficients = heights @ _FIT.T
    misfit = np.abs(heights - coefficients @ _POWERS.T).max(axis=1)
    noise = np.sort(window.error, axis=1)[:, 4]
    return coefficients.T, window.error.max(axis=1), misfit <= noise / 2


def _horner(coefficients: Array, x: Array) -> Array:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _summit(coefficients: Array, noise: Array, start: Array) -> tuple[Array, Array]:
    """The top of each quintic near the node `start`, and its error, both in nodes."""
    slope = coefficients[1:] * np.arange(1, 6)[:, None]
    bend = slope[1:] * np.arange(1, 5)[:, None]
    low, high = np.maximum(start - 1, -4), np.minimum(start + 1, 4)
    top = start
    for _ in range(7):
        rise, curvature = _horner(slope, top), _horner(bend, top)
        step = np.where(np.abs(rise) > 0, rise / np.maximum(-curvature, 1e-300), 0)
        top, before = np.minimum(np.maximum(top + step, low), high), top
        if (np.abs(top - before) < 1e-15).all():
            break
    at_end = (np.abs(top) == 4) & (rise * np.sign(top) > 30 * noise)
    blur = noise * (1 + top**4 / 16) / np.abs(curvature) + 3 * np.abs(step)
    return top, np.where(at_end, 0, np.fmin(blur, 4))


def zoom(problem: Problem, start: Outcomes, place: int, centre: Array, radius: Array) -> Outcomes:
    """The peak near `centre` in the choice at `place`. `start` holds the outcomes at the centres.

    Each round tries nine points. Once a quintic fits them, its top is far more precise than any comparison of
    payoffs. At a kink or a jump none fits, and the window shrinks until it is flat.
    """
    column = problem.columns[place]
    box = problem.box(start.points)
    low, high = box.low[:, place], box.high[:, place]
    best, centre, radius = Outcomes(start.table.copy()), centre.copy(), np.minimum(radius, (high - low) / 2)
    blur, fitted = radius.copy(), np.zeros(len(centre), dtype=bool)
    rows = np.arange(len(centre))
    # A leader pays for a whole solve in each round, and its followers' errors blur the last digits anyway.
    finest = 1e-13 if problem.respond else ROUNDING / 4
    floor = finest * problem.typical[place] * (1 if problem.respond else 1e-6)
    for _ in range(_ROUNDS):
        if not len(rows):
            break
        step = radius[rows] / 4
        middle = np.clip(centre[rows], low[rows] + radius[rows], high[rows] - radius[rows])
        trials = middle[:, None] + step[:, None] * NODES
        trials[:, 0] = np.where(centre[rows] - radius[rows] <= low[rows], low[rows], trials[:, 0])
        trials[:, -1] = np.where(centre[rows] + radius[rows] >= high[rows], high[rows], trials[:, -1])
        window = problem.trying(best[rows].points, [column], trials[:, :, None])
        node, winner = window.score.argmax(axis=1), window.best()
        at = trials[np.arange(len(rows)), node]
        better = winner.score > best.score[rows]
        clearly = winner.score > best.score[rows] + winner.error
        runs_on = clearly & (np.abs(NODES[node]) == 4) & (at > low[rows]) & (at < high[rows])
        best.table[rows[better]], centre[rows[better]] = winner.table[better], at[better]

        coefficients, noise, fits = fit(window)
        top, doubt = _summit(coefficients, noise, NODES[node])
        peak = np.where(top == -4, trials[:, 0], np.where(top == 4, trials[:, -1], middle + step * top))
        height = window.payoff[:, 4] + _horner(coefficients, top)
        inside = (np.abs(top) < 4) | (peak == low[rows]) | (peak == high[rows])
        smooth = fits & inside & (doubt < 0.1) & (height >= best.score[rows] - noise)
        level = np.ptp(window.payoff, axis=1) <= TIE * noise
        tiny = step <= np.maximum(finest * np.abs(centre[rows]), floor)
        centre[rows[smooth]], fitted[rows] = peak[smooth], smooth
        blur[rows] = np.where(smooth, doubt * step, np.where(tiny & (finest < ROUNDING), 0, radius[rows]))
        radius[rows] = np.minimum(np.where(runs_on, 3 * radius[rows], step), (high[rows] - low[rows]) / 2)
        rows = rows[~(smooth | tiny | (level & (winner.score >= best.score[rows] - TIE * noise)))]

    if fitted.any():
        rows = np.flatnonzero(fitted)
        found = problem.trying(best[rows].points, [column], centre[rows, None, None])[:, 0]
        kept = found.payoff + TIE * found.error >= best.score[rows]
        best.table[rows[kept]] = found.table[kept]
        blur[rows[~kept]] = 4 * radius[rows[~kept]]
    # A projection passes the doubt about one choice on to the others.
    for other in problem.columns if problem.couplings else [column]:
        best.points.error[:, other] += blur
    return best
