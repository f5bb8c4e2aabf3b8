"""The moves of a local search: a damped Newton step, a projection onto the constraints, and the last few ulps."""

import numpy as np

from closedform.runtime.search.quadratic import cholesky, solve_quadratic
from closedform.runtime.search.state import (
    EQUAL,
    Derivatives,
    State,
    Task,
    evaluate,
    is_feasible,
    movers,
    residual,
    row_size,
)
from closedform.runtime.special import Vector


def _weights(task: Task, state: State, radius: Vector) -> Vector:
    """A curvature for each variable in its own units, so that nothing below depends on scale."""
    n = len(radius)
    weights, least = np.zeros(n), np.inf
    for i in range(n):
        weights[i] = (abs(state.gradient[i]) + abs(residual(state, i) - state.gradient[i])) / radius[i]
        for k in range(n):
            weights[i] += abs(state.hessian[i, k]) * radius[k] / radius[i]
        if task.free[i] and weights[i] > 1e-290:
            least = min(least, weights[i] * radius[i] ** 2)
    for i in range(n):
        if not weights[i] > 1e-290:  # an idle variable should give way to all others
            weights[i] = (1e-4 * least if least < np.inf else 1.0) / radius[i] ** 2
    return weights


def newton_step(task: Task, state: State, radius: Vector, step: Vector, prices: Vector) -> bool:
    """The step and the next multipliers. False if the linearised constraints cannot hold.

    Damping keeps each variable within about its radius and fades at a solution, so convergence stays quadratic.
    So does the stiffness added across binding rows, which lets a payoff be concave only along them.
    """
    n = len(step)
    weights = _weights(task, state, radius)
    matrix, pull = np.zeros((n, n)), np.zeros(n)
    for attempt in range(12):
        stiffness = 1e4 if attempt == 1 else 1.0
        shift = 1e-12 if attempt < 2 else 1.001 * 4.0 ** (attempt - 7)
        for i in range(n):
            pull[i] = state.gradient[i]
            for k in range(n):
                matrix[i, k] = -state.hessian[i, k]
            slope = abs(residual(state, i)) if task.free[i] else 0.0
            matrix[i, i] += (
                slope / radius[i] + (shift if slope > 1e-290 or state.hessian[i, i] != 0 else 1e-4) * weights[i]
            )
        for j in range(len(prices)):
            give = 0.0
            for i in range(n):
                give += state.jacobian[j, i] ** 2 / weights[i] if task.free[i] else 0.0
            if (state.prices[j] != 0 or task.kinds[j] == EQUAL) and 0 < give < np.inf:
                for i in range(n):
                    spring = stiffness * state.jacobian[j, i] / give if task.free[i] else 0.0
                    pull[i] -= spring * state.slack[j]
                    for k in range(n):
                        matrix[i, k] += spring * state.jacobian[j, k] if task.free[k] else 0.0
        if cholesky(matrix) and solve_quadratic(task, state, matrix, pull, step, prices):
            return True
    return False


def project(derivatives: Derivatives, task: Task, state: State, most_steps: int) -> bool:
    """Move the point to a nearby one that meets the rows. False if none was found."""
    n = len(state.point)
    factor, pull, step, prices = np.zeros((n, n)), np.zeros(n), np.zeros(n), np.zeros(len(state.prices))
    for i in range(n):
        factor[i, i] = 1 / abs(state.point[i]) if state.point[i] != 0 else 1.0
    retreats = 0
    for _ in range(most_steps):
        evaluate(derivatives, task, state)
        if is_feasible(task, state, 1e-13):
            return True
        if np.isfinite(state.slack.sum()) and solve_quadratic(task, state, factor, pull, step, prices):
            advance(task, state.point, step, 1.0, state.point)
        elif retreats < 6 and np.any(step):  # a curved row led somewhere undefined or flat
            retreats += 1
            for i in range(n):
                step[i] *= 0.5
                state.point[i] -= step[i]
        else:
            return False
    evaluate(derivatives, task, state)
    return is_feasible(task, state, 1e-10)


def advance(task: Task, start: Vector, step: Vector, length: float, point: Vector) -> None:
    """A step that cancels a variable leaves zero, not its own rounding error."""
    for i in range(len(step)):
        moved = start[i] + length * step[i] if task.free[i] else start[i]
        point[i] = 0.0 if abs(moved) <= 1e-12 * abs(start[i]) else moved


def settle(derivatives: Derivatives, task: Task, state: State) -> float:
    """Meet binding bounds exactly, and leave no inequality broken by rounding: a jump may sit on it."""
    n = len(state.point)
    pinned = np.zeros(n, np.bool_)
    payoff = evaluate(derivatives, task, state)
    for attempt in range(4):
        for j in range(len(state.prices)):
            bound = movers(task, state, j) == 1
            broken = state.slack[j] < 0 and task.kinds[j] != EQUAL
            if not (broken or (bound and attempt < 2 and state.prices[j] != 0 and state.slack[j] != 0)):
                continue
            mover, largest = -1, -1.0
            for i in range(n):
                term = abs(state.jacobian[j, i] * state.point[i])
                if task.free[i] and state.jacobian[j, i] != 0 and (bound or not pinned[i]) and term > largest:
                    mover, largest = i, term
            if mover < 0 or (not bound and abs(state.slack[j]) > 1e-9 * row_size(state, j)):
                continue
            move = -state.slack[j] / state.jacobian[j, mover]
            if broken and attempt > 0:
                move = np.sign(move) * max(abs(move), 2.3e-16 * abs(state.point[mover]))
            if np.isfinite(move):
                state.point[mover] += move
                pinned[mover] = pinned[mover] or bound
                payoff = evaluate(derivatives, task, state)
    return payoff
