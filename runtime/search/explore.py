"""Find the local optima of one piece, from starts spread over all the scales that the model's numbers suggest.

Each result is a row of a table: the outcome, the payoff, the point, then the multipliers.
"""

import numpy as np

from closedform.runtime.search.climb import climb
from closedform.runtime.search.state import (
    APPROACHED,
    ATTAINED,
    EMPTY,
    STALLED,
    UNBOUNDED,
    Derivatives,
    State,
    Task,
    copy_into,
    evaluate,
    is_smooth,
    new_state,
    payoff_size,
)
from closedform.runtime.search.steps import project
from closedform.runtime.special import Vector

TIE = 1e-12  # payoffs this close, relatively, are equal
MOST_RESULTS = 96
_ANCHORS, _MIXES = 32, 160
_MOST_CLIMBS = 40


def _uniform(seed: Vector) -> float:
    """Lehmer's generator, which gives the same starts in Python and in compiled code."""
    seed[0] = seed[0] * 48271 % 2147483647
    return seed[0] / 2147483647


def _scatter(task: Task, point: Vector, index: int, least: float, most: float, seed: Vector) -> None:
    """Start `index`. The first is 1; then come starts of one common size, and of mixed sizes and signs."""
    common = (index * 0.6180339887498949) % 1.0
    for i in range(len(point)):
        if task.free[i]:
            size = least * (most / least) ** (common if index % 2 or len(point) == 1 else _uniform(seed))
            negative = index % 4 == 3 or (index % 4 == 2 and len(point) > 1 and _uniform(seed) < 0.5)
            point[i] = 1.0 if index == 0 else (-size if negative else size) * (0.5 + _uniform(seed))


def record(outcome: int, payoff: float, state: State, results: Vector, count: int) -> int:
    if outcome == EMPTY or count == len(results):
        return count
    results[count, 0], results[count, 1] = outcome, payoff
    copy_into(results[count, 2:], state.point)
    copy_into(results[count, 2 + len(state.point) :], state.prices)
    return count + 1


def merit(outcome: Vector, payoff: Vector) -> Vector:
    """The payoff, less a margin unless it is attained: an attained value wins a tie."""
    margin = TIE * ((outcome == APPROACHED) + 100.0 * (outcome == STALLED))
    return payoff * (1 - margin * np.sign(payoff)) - margin * 1e-90


def best_result(results: Vector, count: int) -> int:
    """The row that decides, or -1."""
    best = -1
    for row in range(count):
        if best < 0 or merit(results[row, 0], results[row, 1]) > merit(results[best, 0], results[best, 1]):
            best = row
    return best


def _samples(
    derivatives: Derivatives, task: Task, state: State, span: Vector, seed: Vector, points: Vector, payoffs: Vector
) -> tuple[int, int]:
    """Feasible points: first anchors, then mixtures of them. Returns the number of anchors, and the total."""
    count = 0
    for index in range(_ANCHORS):
        _scatter(task, state.point, index, span[0], span[1], seed)
        if project(derivatives, task, state, 100):
            is_new = True
            for other in range(count):
                is_new = is_new and (points[other] != state.point).any()
            if is_new:
                payoff = evaluate(derivatives, task, state)
                copy_into(points[count], state.point)
                payoffs[count] = payoff if is_smooth(payoff, state) else -np.inf
                count += 1
    anchors = count
    for index in range(_MIXES if anchors > 1 else 0):
        first, second = index % anchors, int(_uniform(seed) * count)
        share = _uniform(seed)
        for i in range(len(state.point)):
            state.point[i] = points[first, i] + share * (points[second, i] - points[first, i])
        if first != second and project(derivatives, task, state, 20):
            payoff = evaluate(derivatives, task, state)
            copy_into(points[count], state.point)
            payoffs[count] = payoff if is_smooth(payoff, state) else -np.inf
            count += 1
    return anchors, count


def _choose_starts(task: Task, points: Vector, payoffs: Vector, anchors: int) -> Vector:
    """On a line, every sample that tops its neighbours. Otherwise the best samples, and a spread of the rest."""
    count = len(payoffs)
    chosen = np.zeros(count, np.bool_)
    places = points[:, np.argmax(task.free)]
    for k in range(count):
        if not payoffs[k] > -np.inf:
            continue
        if task.free.sum() == 1:
            below = np.argmax(np.where(places < places[k], places, -np.inf))
            above = np.argmin(np.where(places > places[k], places, np.inf))
            is_end = not places[below] < places[k] < places[above]
            chosen[k] = is_end or (payoffs[k] > payoffs[below] and payoffs[k] >= payoffs[above])
        else:
            chosen[k] = (
                (payoffs > payoffs[k]).sum() < 5
                and (payoffs[:k] != payoffs[k]).all()
                or k % (3 if k < anchors else 16) == 0
            )
    return chosen


def explore(
    derivatives: Derivatives, task: Task, start: Vector, concave: bool, linear: bool, span: Vector, results: Vector
) -> int:
    """Fill `results` and return their number. `start` holds the held variables, and `span` the least and most sizes."""
    state, seed = new_state(task), np.full(1, 12345, np.int64)
    copy_into(state.point, start)
    count = 0
    if not task.free.any():
        outcome, payoff = climb(derivatives, task, state)
        return record(outcome, payoff, state, results, count)
    _scatter(task, state.point, 0, span[0], span[1], seed)
    if project(derivatives, task, state, 100):
        outcome, payoff = climb(derivatives, task, state)
        count = record(outcome, payoff, state, results, count)
        if concave and outcome in (ATTAINED, APPROACHED, UNBOUNDED):
            return count
    elif linear:
        return count

    points, payoffs = np.zeros((_ANCHORS + _MIXES, len(start))), np.zeros(_ANCHORS + _MIXES)
    copy_into(state.point, start)
    state.prices.fill(0.0)
    anchors, total = _samples(derivatives, task, state, span, seed, points, payoffs)
    chosen = _choose_starts(task, points[:total], payoffs[:total], anchors)
    for _ in range(min(chosen.sum(), _MOST_CLIMBS)):
        k = int(np.argmax(np.where(chosen, payoffs[:total], -np.inf)))
        chosen[k] = False
        copy_into(state.point, points[k])
        outcome, payoff = climb(derivatives, task, state)
        count = record(outcome, payoff, state, results, count)
        if concave and outcome == ATTAINED:
            return count
    for k in range(anchors):  # a corner with an infinite slope cannot start a climb, but it may be the best point
        if payoffs[k] == -np.inf:
            copy_into(state.point, points[k])
            state.prices.fill(0.0)
            payoff = evaluate(derivatives, task, state)
            best = best_result(results, count)
            if np.isfinite(payoff) and (best < 0 or payoff > results[best, 1]):
                count = record(ATTAINED if total == 1 else STALLED, payoff, state, results, count)

    # A term with a small coefficient takes over only far beyond the model's own numbers.
    for far in (1 / span[0], -1 / span[0], span[1] / span[0], -span[1] / span[0]):
        for i in range(len(start)):
            state.point[i] = far if task.free[i] else start[i]
        state.prices.fill(0.0)
        best = best_result(results, count)
        if best >= 0 and project(derivatives, task, state, 20):
            payoff = evaluate(derivatives, task, state)
            if is_smooth(payoff, state) and payoff > results[best, 1] + 1e-6 * payoff_size(payoff, state):
                outcome, payoff = climb(derivatives, task, state)
                count = record(outcome, payoff, state, results, count)

    # Good optima tend to lie near each other.
    for _ in range(8 if count and len(start) > 1 else 0):
        best = best_result(results, count)
        for i in range(len(start)):
            state.point[i] = results[best, 2 + i] * (4.0 ** (2 * _uniform(seed) - 1) if task.free[i] else 1.0)
        if project(derivatives, task, state, 100):
            outcome, payoff = climb(derivatives, task, state)
            count = record(outcome, payoff, state, results, count)
    return count
