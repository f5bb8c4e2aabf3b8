"""Sequential quadratic programming from one start, which also tells how the climb ended."""

import numpy as np

from closedform.runtime.search.state import (
    APPROACHED,
    ATTAINED,
    EMPTY,
    OPEN,
    STALLED,
    UNBOUNDED,
    Derivatives,
    State,
    Task,
    copy_into,
    evaluate,
    is_feasible,
    is_smooth,
    movers,
    new_state,
    payoff_size,
    residual,
    row_size,
    violation,
)
from closedform.runtime.search.steps import advance, newton_step, project, settle
from closedform.runtime.special import Vector

_FAR = 1e30  # a decision that grows past this is taken to grow for ever
_MOST_STEPS = 400


def _merit(task: Task, state: State, payoff: float, penalties: Vector) -> float:
    for j in range(len(penalties)):
        payoff -= penalties[j] * violation(task, state, j)
    return payoff


def _slope_along(state: State, step: Vector) -> float:
    slope = 0.0
    for i in range(len(step)):
        slope += residual(state, i) * step[i] if step[i] != 0 else 0.0
    return slope


def _meets_conditions(task: Task, state: State) -> bool:
    """Whether the KKT conditions hold to within rounding."""
    for i in range(len(state.point)):
        terms = abs(state.gradient[i])
        for k in range(len(state.point)):
            terms += abs(state.hessian[i, k] * state.point[k])
        if task.free[i] and abs(residual(state, i)) > 4e-15 * terms:
            return False
    for j in range(len(state.prices)):
        if state.prices[j] != 0 and abs(state.slack[j]) > 1e-14 * row_size(state, j):
            return False
    return is_feasible(task, state, 1e-14)


def _line_search(
    derivatives: Derivatives, task: Task, state: State, payoff: float, trial: State, step: Vector, penalties: Vector
) -> tuple[float, float, bool]:
    """The share of `step` that was taken (0 if none), the payoff there, and whether the full step was undefined."""
    merit = _merit(task, state, payoff, penalties)
    size, promise = payoff_size(payoff, state), payoff - merit
    for i in range(len(step)):
        promise += state.gradient[i] * step[i]
        # Where a fee takes the whole surplus, only the curvature shows how large the cancelling terms are.
        size += abs(state.hessian[i, i]) * state.point[i] ** 2 if step[i] != 0 else 0.0
    for j in range(len(penalties)):
        size += penalties[j] * row_size(state, j)
    slope = abs(_slope_along(state, step))
    length, at_edge = 1.0, False
    for attempt in range(60):
        advance(task, state.point, step, length, trial.point)
        reached = evaluate(derivatives, task, trial)
        if not is_smooth(reached, trial):
            at_edge = at_edge or attempt == 0
            length *= 0.9 if attempt == 0 else 0.5
            continue
        if not is_feasible(task, trial, 1e-12) and _merit(task, trial, reached, penalties) < merit:
            # A curved row bends away from a good step. Judge the step once it is back on the row.
            project(derivatives, task, trial, 2)
            reached = evaluate(derivatives, task, trial)
        # Near a flat top, rounding hides the gain. The slope still shows it.
        noise = size * (1e-11 if abs(_slope_along(trial, step)) < 0.9 * slope else 4e-16)
        if (
            is_smooth(reached, trial)
            and _merit(task, trial, reached, penalties) - merit >= 1e-4 * length * promise - noise
        ):
            return length, reached, at_edge
        length *= 0.5
    return 0.0, payoff, at_edge


def _finish(
    derivatives: Derivatives, task: Task, state: State, step: Vector, grain: Vector, at_edge: bool
) -> tuple[int, float]:
    """The steps have become negligible. Land on the edge or the zero that they were closing in on."""
    payoff = evaluate(derivatives, task, state)
    trial = new_state(task)
    copy_into(trial.prices, state.prices)
    advance(task, state.point, step, 1.0, trial.point)
    for i in range(len(step)):
        if task.free[i] and abs(trial.point[i]) < 100 * grain[i]:
            trial.point[i] = 0.0
    landed = settle(derivatives, task, trial)
    if not np.isfinite(landed):
        if is_feasible(task, trial, 1e-9):
            return APPROACHED, payoff
    elif is_feasible(task, trial, 1e-9) and (
        at_edge or landed >= payoff - 1e-9 * payoff_size(payoff, state) or not is_feasible(task, state, 1e-13)
    ):
        copy_into(state.point, trial.point)
    payoff = settle(derivatives, task, state)
    for j in range(len(state.prices)):
        if (
            at_edge
            and not is_smooth(payoff, state)
            and state.prices[j] != 0
            and abs(state.prices[j]) > 1e6 * (1 + abs(payoff))
        ):
            state.prices[j] *= np.inf  # the slope is infinite on the edge
    return (ATTAINED if np.isfinite(payoff) and is_feasible(task, state, 1e-9) else EMPTY), payoff


def _ends_at_zero(
    derivatives: Derivatives, task: Task, state: State, step: Vector, grain: Vector, promise: float
) -> bool:
    """Whether the gains come from closing in on a zero where the payoff is finite. -x^0.01 gains like -log(x)."""
    trial, share = new_state(task), 0.0
    copy_into(trial.point, state.point)
    for i in range(len(step)):
        if task.free[i] and abs(state.point[i]) < 100 * grain[i]:
            trial.point[i] = 0.0
            share += state.gradient[i] * step[i]
    return bool(share > 0.5 * promise and np.isfinite(evaluate(derivatives, task, trial)))


def _ascend(derivatives: Derivatives, task: Task, state: State) -> tuple[int, float]:
    """Climb on the closure of the piece."""
    n, m = len(state.point), len(state.prices)
    trial, step, penalties = new_state(task), np.zeros(n), np.zeros(m)
    radius, grain = np.zeros(n), np.zeros(n)
    for i in range(n):
        radius[i] = abs(state.point[i]) if state.point[i] != 0 else 1.0
        grain[i] = 1e-18 * min(radius[i], 1.0)
    state.prices.fill(0.0)
    payoff = evaluate(derivatives, task, state)
    if not is_smooth(payoff, state):
        # With nothing left to choose, no slope is needed.
        is_point = not task.free.any() and np.isfinite(payoff) and is_feasible(task, state, 1e-12)
        return (ATTAINED if is_point else EMPTY), payoff
    gain = last_gain = last_promise = last_stride = 0.0
    receding, at_edge = 0, False
    for _ in range(_MOST_STEPS):
        if not newton_step(task, state, radius, step, trial.prices):
            break
        copy_into(state.prices, trial.prices)
        stride = promise = 0.0
        negligible = rough = True
        for i in range(n):
            stride = max(stride, abs(step[i]))
            promise += state.gradient[i] * step[i]
            negligible = negligible and abs(step[i]) <= min(1e-11 * abs(state.point[i]) + grain[i], 0.1 * radius[i])
            rough = rough and abs(step[i]) <= 1e-7 * abs(state.point[i]) + grain[i]
        # Gains that do not shrink with the steps mean a pole.
        is_pole = negligible and gain >= 0.9 * last_gain > 1e-6 * abs(payoff) and promise > 0.01 * gain
        if is_pole and not _ends_at_zero(derivatives, task, state, step, grain, promise):
            return UNBOUNDED, np.inf
        if _meets_conditions(task, state):
            step.fill(0.0)
            return _finish(derivatives, task, state, step, grain, False)
        if negligible and stride <= last_stride:
            return _finish(derivatives, task, state, step, grain, at_edge)

        for j in range(m):
            penalties[j] = max(2 * abs(state.prices[j]), 0.5 * penalties[j])
        length, reached, at_edge = _line_search(derivatives, task, state, payoff, trial, step, penalties)
        if length == 0:
            if rough:
                return _finish(derivatives, task, state, step, grain, at_edge)
            break
        last_gain, gain = gain, reached - payoff
        copy_into(state.point, trial.point)
        payoff = evaluate(derivatives, task, state)
        for i in range(n):
            radius[i] = (
                max(radius[i], 4 * abs(step[i]))
                if length == 1 or at_edge
                else max(radius[i] * length, 2 * length * abs(step[i]))
            )
            radius[i] = max(radius[i], 1e-9 * abs(state.point[i]) + 100 * grain[i])

        # Steps that do not shrink while their worth vanishes chase a value that is never reached.
        receding = receding + 1 if stride >= 0.95 * last_stride and 0 < promise < last_promise else 0
        if is_feasible(task, state, 1e-9):
            if receding >= 10 and (promise < 1e-17 * abs(payoff) or abs(payoff) < 1e-60):
                return APPROACHED, payoff
            if np.abs(state.point).max() > _FAR or payoff > 1e200:
                return (UNBOUNDED, np.inf) if promise >= 0.99 * last_promise > 0 else (APPROACHED, payoff)
        last_promise, last_stride = promise, stride
    return (STALLED if is_feasible(task, state, 1e-9) else EMPTY), payoff


def _on_open_row(task: Task, state: State, j: int) -> bool:
    margin = 1e-12 * row_size(state, j) if movers(task, state, j) else 0.0
    return bool(task.kinds[j] == OPEN and state.slack[j] <= margin)


def climb(derivatives: Derivatives, task: Task, state: State) -> tuple[int, float]:
    """The outcome and the payoff. `state` is left at the end of the climb."""
    outcome, payoff = _ascend(derivatives, task, state)
    if outcome == EMPTY:
        return outcome, payoff
    inner = Task(task.piece, task.given, task.free, task.kinds, np.zeros(len(task.kinds)))
    for j in range(len(task.kinds)):
        if _on_open_row(task, state, j):
            inner.inset[j] = 1e-7 * (row_size(state, j) if row_size(state, j) > 0 else 1.0)
    if outcome == UNBOUNDED or not inner.inset.any():
        return _without_idle_prices(outcome, payoff, state)
    # The best point of the closure lies on an open row. The piece may be empty, or flat there.
    inside = new_state(task)
    copy_into(inside.point, state.point)
    if not project(derivatives, inner, inside, 100):
        return EMPTY, payoff
    inner_outcome, inner_payoff = _ascend(derivatives, inner, inside)
    is_flat = inner_outcome == ATTAINED and inner_payoff >= payoff - 1e-13 * payoff_size(payoff, state)
    for j in range(len(task.kinds)):
        is_flat = is_flat and (inner.inset[j] == 0 or inside.prices[j] == 0)
    if not is_flat:
        return APPROACHED, payoff
    copy_into(state.point, inside.point)
    copy_into(state.prices, inside.prices)
    return _without_idle_prices(ATTAINED, evaluate(derivatives, task, state), state)


def _without_idle_prices(outcome: int, payoff: float, state: State) -> tuple[int, float]:
    """Dragging an idle variable along a row leaves a multiplier that is only rounding."""
    for j in range(len(state.prices)):
        if 0 < abs(state.prices[j]) * row_size(state, j) < 1e-15 * abs(payoff) and row_size(state, j) > abs(
            state.slack[j]
        ):
            state.prices[j] = 0.0
    return outcome, payoff
