"""What the search knows at one point of one piece."""

from typing import Any, NamedTuple

import numpy as np

from closedform.runtime.special import Vector

# Kinds of row.
CLOSED, EQUAL, OPEN = 0, 1, 2
# How a climb ends.
ATTAINED, APPROACHED, UNBOUNDED, STALLED, EMPTY = 0, 1, 2, 3, 4

# Calls a generated `derivatives_*` function.
Derivatives = Any


class Task(NamedTuple):
    piece: int
    given: Vector
    free: Vector  # False for a held variable
    kinds: Vector  # of each row
    inset: Vector  # how far each row is moved inwards


class State(NamedTuple):
    point: Vector
    prices: Vector
    gradient: Vector
    hessian: Vector
    slack: Vector
    jacobian: Vector


def new_state(task: Task) -> State:
    n, m = len(task.free), len(task.kinds)
    return State(np.zeros(n), np.zeros(m), np.zeros(n), np.zeros((n, n)), np.zeros(m), np.zeros((m, n)))


def copy_into(target: Vector, source: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


def evaluate(derivatives: Derivatives, task: Task, state: State) -> float:
    """The payoff at `state.point`. A held variable is left with no slope and no curvature."""
    point, prices, gradient, hessian, slack, jacobian = state
    payoff = np.float64(derivatives(task.piece, task.given, point, prices, gradient, hessian, slack, jacobian))
    for j in range(len(slack)):
        slack[j] -= task.inset[j]
    for i in range(len(point)):
        if not task.free[i]:
            gradient[i] = 0.0
            for k in range(len(point)):
                hessian[i, k] = hessian[k, i] = 0.0
    return payoff


def is_smooth(payoff: float, state: State) -> bool:
    return bool(np.isfinite(payoff + state.gradient.sum() + state.hessian.sum() + state.slack.sum()))


def row_size(state: State, j: int) -> float:
    """The size of the terms in row `j`, against which its slack is measured."""
    size = abs(state.slack[j])
    for i in range(len(state.point)):
        if state.point[i] != 0:
            size += abs(state.jacobian[j, i] * state.point[i])
    return size


def payoff_size(payoff: float, state: State) -> float:
    size = abs(payoff)
    for i in range(len(state.point)):
        if state.point[i] != 0:
            size += abs(state.gradient[i] * state.point[i])
    return size


def violation(task: Task, state: State, j: int) -> float:
    return abs(state.slack[j]) if task.kinds[j] == EQUAL else max(-state.slack[j], 0.0)


def is_feasible(task: Task, state: State, tolerance: float) -> bool:
    for j in range(len(task.kinds)):
        if np.isnan(state.slack[j]) or violation(task, state, j) > tolerance * row_size(state, j):
            return False
    return True


def movers(task: Task, state: State, j: int) -> int:
    """How many free variables row `j` depends on."""
    count = 0
    for i in range(len(state.point)):
        if task.free[i] and state.jacobian[j, i] != 0:
            count += 1
    return count


def residual(state: State, i: int) -> float:
    """The slope of the Lagrangian."""
    slope = state.gradient[i]
    for j in range(len(state.prices)):
        if state.prices[j] != 0:
            slope += state.prices[j] * state.jacobian[j, i]
    return slope
