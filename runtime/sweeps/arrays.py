"""A sweep over arrays in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from closedform.runtime import limits
from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.inputs import check_names
from closedform.runtime.results import Sweep
from closedform.runtime.special import Vector
from closedform.runtime.sweeps.sweeper import Sweeper, rows_to_verify, verify_row


def _as_floats(value: Any, place: str) -> Vector:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ModelError(place, "the rows have different lengths", "Give a rectangular array.") from None
    if array.dtype.kind in "iuf":
        return array.astype(float, copy=False)
    return np.array([float(to_number(item, place)) for item in array.ravel().tolist()]).reshape(array.shape)


def sweep_arrays(derived: Derived, name: str, settings: Mapping[str, Any], verify: int, seed: int) -> Sweep:
    check_names(derived.primitives, name, settings)
    if not settings:
        raise ModelError(name, "the sweep varies nothing", 'Give an array for a parameter: sweep({"name": values}).')
    arrays = {key: _as_floats(value, f"{name}, {key}") for key, value in settings.items()}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{key} {array.shape}" for key, array in arrays.items())
        remedy = "Give equal lengths, or for a grid give each array its own axis, as in values[:, None]."
        raise ModelError(name, f"the arrays do not broadcast: {shapes}", remedy) from None
    total = int(np.prod(shape, dtype=object))
    if total > limits.GRID_POINTS:
        raise ModelError(name, f"the sweep has {total:,} points", f"Use at most {limits.GRID_POINTS:,}.")

    varied = {key: np.broadcast_to(array, shape).flatten() for key, array in arrays.items()}
    values = {key: np.empty(total) for key in derived.primitives.value_names}
    status, regime = np.empty(total, dtype=object), np.empty(total, dtype=object)
    sweeper, chosen, checks = Sweeper(derived, name, {}, total), rows_to_verify(total, verify, seed), {}
    for first, last in sweeper.chunks():
        part = slice(first, last)
        chunk = sweeper.solve({key: column[part] for key, column in varied.items()}, first)
        status[part], regime[part] = chunk.status, chunk.regime
        for key, column in values.items():
            column[part] = chunk.values[key]
        for row in chosen[(chosen >= first) & (chosen < last)]:
            checks[int(row)] = verify_row(derived, chunk, row - first, seed)
    columns = {key: column.reshape(shape) for key, column in (varied | values | varied).items()}
    return Sweep(name, columns, status.reshape(shape), regime.reshape(shape), checks)
