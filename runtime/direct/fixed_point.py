"""Find a point that a round of best responses leaves in place, for many problems at once."""

from collections.abc import Callable

import numpy as np

from closedform.runtime.direct.arithmetic import TIE, Approx, Array
from closedform.runtime.direct.projection import moved

_ROUNDS = 30
_PATIENCE = 3  # rounds without progress before the responses count as cycling


def settle(sweep: Callable[[Approx], Approx], points: Approx, columns: list[int]) -> tuple[Approx, Array, Array]:
    """The last sweep of each point, whether it stayed put, and how much the sweep's errors are amplified.

    Anderson's extrapolation converges in a few rounds, and also where plain iteration is unstable.
    """
    count, depth = len(points.value), min(len(columns) - 1, 5)
    result = Approx(points.value.copy(), points.error.copy())
    settled, gain = np.zeros(count, dtype=bool), np.ones(count)
    rows, x = np.arange(count), points.value[:, columns]
    inputs, outputs = np.empty((2, count, len(columns), 0))
    closest, stalls = np.full(x.shape, np.inf), np.zeros(count)
    for step in range(_ROUNDS):
        swept = sweep(moved(result.take(rows), columns, x))
        image, error = swept.value[:, columns], swept.error[:, columns]
        valid = np.isfinite(image).all(axis=1)
        result.value[rows[valid]], result.error[rows[valid]] = swept.take(valid)
        settled[rows] = (np.abs(image - x) <= TIE * error).all(axis=1)
        result.error[np.ix_(rows[valid], columns)] += np.abs(image - x)[valid]
        distance = np.abs(image - x)
        progress = ((distance > 0) & (distance < 0.7 * closest[rows])).any(axis=1)
        closest[rows[progress]] = np.minimum(closest[rows], np.where(distance > 0, distance, np.inf))[progress]
        stalls[rows] = np.where(progress, 0, stalls[rows] + 1)
        going = valid & ~settled[rows] & (stalls[rows] < _PATIENCE + depth)
        rows, error = rows[going], error[going]
        if not len(rows):
            break
        # The first sweep starts from an arbitrary point, so it says little about the map near its image.
        kept = slice(-depth if step > 1 else inputs.shape[2], None)
        inputs = np.dstack([inputs[going][:, :, kept], x[going]])
        outputs = np.dstack([outputs[going][:, :, kept], image[going]])
        x = image[going]
        if inputs.shape[2] > 1:
            scale = np.abs(outputs).max(axis=2, keepdims=True) + np.abs(inputs).max(axis=2, keepdims=True) + 1e-300
            residuals = (outputs - inputs) / scale
            changes = np.diff(residuals, axis=2)
            mix = np.linalg.pinv(changes, rcond=1e-10) @ residuals[:, :, -1:]
            x = x - (np.diff(outputs, axis=2) @ mix)[:, :, 0]
            shift = np.abs(np.diff(inputs, axis=2) / scale)[:, :, -1].max(axis=1)
            change = np.abs(changes[:, :, -1]).max(axis=1) + (error / scale[:, :, 0]).max(axis=1)
            gain[rows] = np.fmax(gain[rows], np.minimum(shift / change, 1e4))
    return result, settled, gain
