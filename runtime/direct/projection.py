"""Move points onto constraints, or onto the kinks of a payoff, by Gauss-Newton steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from closedform.runtime.direct.arithmetic import ROUNDING, Approx, Array

_STEPS = 40


@dataclass(frozen=True)
class Box:
    """The columns that may move, their bounds in each row, and a typical size of each."""

    columns: list[int]
    low: Array
    high: Array
    typical: Array

    def take(self, rows: Array) -> "Box":
        return Box(self.columns, self.low[rows], self.high[rows], self.typical)


def moved(points: Approx, columns: list[int], values: Array) -> Approx:
    """A copy of `points` with other values in some columns."""
    value, error = points.value.copy(), points.error.copy()
    value[..., columns], error[..., columns] = values, ROUNDING * np.abs(values)
    return Approx(value, error)


def project(slack: Callable[[Approx], Approx], points: Approx, box: Box, equal: Array, least: Array) -> Approx:
    """Tries to make each slack zero where `equal`, and at least `least` error bounds elsewhere."""
    x = points.value[:, box.columns]
    rows = np.arange(len(x))
    equal = np.broadcast_to(equal, (len(x), equal.shape[-1]))
    active = equal.copy()
    for step in range(_STEPS):
        here = moved(points.take(rows), box.columns, x[rows])
        found = slack(here)
        wrong = np.where(equal[rows], np.abs(found.value) > found.error, found.value < (least - 1) * found.error)
        going = wrong.any(axis=1)
        if not going.any():
            break
        rows, here, found, wrong = rows[going], here.take(going), found.take(going), wrong[going]
        # Constraints stay active for a few steps, or a point would zigzag in their corner.
        active[rows] = wrong | (active[rows] if step % 4 else equal[rows])
        shortfall = np.where(equal[rows], 0, least * found.error) - found.value
        part = box.take(rows)
        change = _step(slack, here, found, part, np.where(active[rows], shortfall, 0), active[rows])
        # Steps towards zero would shrink for ever without reaching it.
        stepped = np.where(np.abs(x[rows] + change) < 1e-7 * np.abs(x[rows]), 0, x[rows] + change)
        x[rows] = np.clip(stepped, part.low, part.high)
        if step >= 4:
            rows = rows[(x[rows] != here.value[:, box.columns]).any(axis=1)]
    return moved(points, box.columns, x)


def _step(
    slack: Callable[[Approx], Approx], here: Approx, found: Approx, box: Box, shortfall: Array, active: Array
) -> Array:
    x = here.value[:, box.columns]
    count, size = x.shape
    scale = np.abs(x) + 1e-2 * box.typical
    reach = np.where(x + 1e-7 * scale > box.high, -1e-7, 1e-7)
    shifted = x[:, None] + np.eye(size) * (reach * scale)[:, None]
    around = slack(moved(here.take(np.repeat(np.arange(count), size)), box.columns, shifted.reshape(-1, size)))
    slopes = (around.value.reshape(count, size, -1) - found.value[:, None]) / reach[:, :, None]
    slopes = np.where(np.isfinite(slopes) & active[:, None], slopes, 0)
    change = np.zeros_like(x)
    for _ in range(3):  # each pass freezes the decisions that the last one pushed through a bound
        norms = np.abs(slopes).max(axis=1)
        norms[norms == 0] = np.inf
        normals = slopes / norms[:, None]
        gram = normals.transpose(0, 2, 1) @ normals + 1e-13 * np.eye(active.shape[1])
        change = (normals @ np.linalg.solve(gram, np.nan_to_num(shortfall / norms)[:, :, None]))[:, :, 0] * scale
        blocked = ((x <= box.low) & (change < 0)) | ((x >= box.high) & (change > 0))
        if not blocked.any():
            break
        slopes[blocked] = 0
    return np.where(np.isfinite(change), change, 0)
