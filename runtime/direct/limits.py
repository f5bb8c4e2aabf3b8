"""Evidence that a payoff has no best value: it grows without limit, or only approaches its supremum."""

from dataclasses import replace

import numpy as np

from closedform.runtime.direct.arithmetic import ROUNDING, TIE, Approx, Array, rounded
from closedform.runtime.direct.problem import Outcomes, Problem
from closedform.runtime.direct.projection import Box, project
from closedform.runtime.direct.search import explore

_BOXES = (1e6, 1e12, 1e24, 1e48, 1e96)
_LEADER_BOXES = (1e3, 1e6, 1e12)  # the responses are not followed any further
_POLE_DISTANCES = np.array([1e-7, 1e-10, 1e-13])
_NEAR = 1e-11  # a point this close to an edge, relatively, is pressed against it


def _keeps_growing(ladder: Outcomes) -> Array:
    """Whether each row of three payoffs rises by steps that do not shrink."""
    first, second = np.diff(ladder.payoff, axis=-1).T
    return (first > TIE * ladder.error[..., :2].sum(axis=-1)) & np.isfinite(second) & (second >= 0.9 * first)


def is_unbounded(problem: Problem, point: Approx) -> bool:
    """The best payoff in ever larger boxes, or ever closer to one point, rises by steps that do not shrink.

    The number of digits doubles from box to box, so even log(log(x)) counts as growth.
    """
    found: list[Outcomes] = []
    for reach in _LEADER_BOXES if problem.respond else _BOXES:
        best = explore(replace(problem, reach=reach), point)[:1]
        found.append(best)
        if np.isfinite(best.score[0]):
            point = rounded(best.points.value)
            if best.score[0] > 1e250 or _has_pole(problem, point):
                return True
    ladder = Outcomes(np.vstack([best.table for best in found]))
    # Along a ridge such as x - y == 1, floats run out before the boxes do.
    drowned = ladder.error[-1] > 1e-3 * abs(ladder.payoff[-1]) and ladder.score[-1] > 1e3 * abs(ladder.score[0]) > 0
    return bool(drowned or _keeps_growing(ladder[-3:]))


def _has_pole(problem: Problem, point: Approx) -> bool:
    here = point.value[0, problem.columns]
    size = len(here)
    directions = np.vstack([np.eye(size), np.ones(size), np.random.default_rng(0).normal(size=(4 * size, size))])
    directions = np.vstack([directions, -directions]) * np.where(np.abs(here) > 1e-15, np.abs(here), 1)
    trials = here + directions[:, None] * _POLE_DISTANCES[:, None]
    found = problem.trying(point, problem.columns, trials.reshape(1, -1, size))
    ladders = Outcomes(found.table.reshape(len(directions), 3, -1))
    # The search must have passed the closest rung, or the ladder climbs a mere step or a finite peak.
    return bool((_keeps_growing(ladders) & (problem.outcomes(point).payoff > ladders.payoff[:, -1])).any())


def is_attained(problem: Problem, point: Approx) -> bool:
    """Whether a best point is a real maximum, and not the last float on the way to an open edge or to infinity."""
    found = problem.outcomes(point)
    here = point.value[0, problem.columns]
    if np.abs(here).max() > problem.reach / 10:
        return False
    return not _is_at_open_edge(problem, found) and not _is_on_asymptote(problem, found)


def _is_at_open_edge(problem: Problem, found: Outcomes) -> bool:
    """Whether the payoff is lost on stepping exactly onto the jumps, poles and strict bounds that the point touches."""
    point, columns = found.points, problem.columns
    edges = [*problem.switches, *(rule.slack for rule in problem.constraints)]
    blurred = Approx(point.value, point.error + _NEAR * np.abs(point.value) + 1e-18)
    heights = problem.formulas.at(edges, blurred)
    touched = [edge for edge, near in zip(edges, np.abs(heights.value[0]) <= heights.error[0], strict=True) if near]
    if not touched:
        return _is_at_open_atom(problem, found)
    value = point.value.copy()
    value[:, columns] = np.where(np.abs(value[:, columns]) < 1e-18, 0, value[:, columns])
    endless = np.full((1, len(columns)), np.inf)
    box, every = Box(columns, -endless, endless, problem.typical), np.ones(len(touched), dtype=bool)
    limit = project(lambda at: problem.formulas.at(touched, at), rounded(value), box, every, np.zeros(len(touched)))
    strict = [rule.slack for rule in problem.constraints if rule.is_strict]
    slack = problem.formulas.at(strict, limit)
    if (slack.value <= TIE * slack.error).any():
        return True
    return _is_lost_at(problem, found, limit)


def _is_at_open_atom(problem: Problem, found: Outcomes) -> bool:
    """The jumps at the values of a discrete law are not listed. A point beside a short decimal is tried on it."""
    value = found.points.value
    short = np.array([[float(f"{number:.9g}") for number in value[0]]])
    return _is_lost_at(problem, found, rounded(np.where(np.abs(short - value) <= 1e-12 * np.abs(value), short, value)))


def _is_lost_at(problem: Problem, found: Outcomes, limit: Approx) -> bool:
    lost = found.payoff[0] - problem.outcomes(limit).payoff[0]
    return bool(lost > 1e-6 * max(abs(found.payoff[0]), found.error[0] / ROUNDING) + 1e-12)


def _is_on_asymptote(problem: Problem, found: Outcomes) -> bool:
    """Whether the payoff stays level further out, and nears that level ever more slowly on the way.

    Both exp(-x) and pos(1 - x) end level in floats. But the last digits of the first take as long to go as the
    ones before them, while those of the second vanish all at once.
    """
    point, columns = found.points, problem.columns
    here, size = point.value[0, columns], len(columns)
    noise = TIE * found.error[0] + 1e-300
    for mask in [*np.eye(size), *([np.ones(size)] if size > 1 else [])]:

        def loss(factors: Array, mask: Array = mask) -> Array:
            trials = here * np.where(mask > 0, factors[:, None], 1)
            outcomes = problem.trying(point, columns, trials[None])[0]
            unmoved = np.isclose(outcomes.points.value[:, columns], trials, rtol=1e-3, atol=0).all(axis=1)
            return np.where(unmoved, found.payoff[0] - outcomes.payoff - outcomes.error, np.inf)

        if not (here * mask).any() or (loss(np.array([2.0, 1e3])) > noise).any():
            continue
        levels = np.array([1e7, 1e4, 10]) * noise
        low, width = np.full(3, -250.0), 250.0
        for _ in range(9):
            width /= 32
            losses = loss(np.exp(low[:, None] + width * np.arange(1, 32)).ravel()).reshape(3, -1)
            low = low + width * ((losses > levels[:, None]) * np.arange(1, 32)).max(axis=1)
        early, late = np.diff(np.exp(low))
        if early > 1e-9 * np.exp(low[0]) and late >= 0.4 * early:
            return True
    return False
