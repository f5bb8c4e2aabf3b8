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
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.lists import stem
from closedform.runtime.sweeps.choice import sweeper_for
from closedform.runtime.sweeps.sweeper import rows_to_verify


def _as_floats(value: Any, place: str) -> Vector:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ModelError(place, "the rows have different lengths", "Give a rectangular array.") from None
    if array.dtype.kind in "iuf":
        return array.astype(float, copy=False)
    return np.array([float(to_number(item, place)) for item in array.ravel().tolist()]).reshape(array.shape)


def _whole_settings(derived: Derived | Structured, name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A list, text or boolean of a structured model is the same at every point."""
    if isinstance(derived, Derived):
        check_names(derived.primitives, name, settings)
        return {}
    kinds = derived.primitives.quantities
    return {
        key: one for key, one in settings.items() if key in kinds and (kinds[key].over or not kinds[key].is_numeric)
    }


def _stacked(columns: dict[str, Vector]) -> dict[str, Vector]:
    """Each list of values once more, with its entries along the last axes."""
    entries: dict[str, list[str]] = {}
    for name in (name for name in columns if name != stem(name)):
        entries.setdefault(stem(name), []).append(name)
    stacks = {name: np.stack([columns[entry] for entry in names], axis=-1) for name, names in entries.items()}
    sizes = {name: map(int, names[-1][len(name) + 1 : -1].split(",")) for name, names in entries.items()}
    return {name: stack.reshape(*stack.shape[:-1], *sizes[name]) for name, stack in stacks.items()}


def sweep_arrays(
    derived: Derived | Structured, name: str, settings: Mapping[str, Any], verify: int, seed: int
) -> Sweep:
    fixed = _whole_settings(derived, name, settings)
    settings = {key: value for key, value in settings.items() if key not in fixed}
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
    sweeper = sweeper_for(derived, name, fixed, total, {key: float(one[0]) for key, one in varied.items() if total})
    values: dict[str, Vector] = {key: np.empty(total, dtype=kind) for key, kind in sweeper.columns.items()}
    status, regime = np.empty(total, dtype=object), np.empty(total, dtype=object)
    chosen, checks = rows_to_verify(total, verify, seed), {}
    for first, last in sweeper.chunks():
        part = slice(first, last)
        chunk = sweeper.solve({key: column[part] for key, column in varied.items()}, first)
        status[part], regime[part] = chunk.status, chunk.regime
        for key, column in values.items():
            column[part] = chunk.values[key]
        for row in chosen[(chosen >= first) & (chosen < last)]:
            checks[int(row)] = sweeper.verify(chunk, row - first, seed)
    columns = {key: column.reshape(shape) for key, column in (varied | values | varied).items()}
    columns |= _stacked({key: columns[key] for key in values})
    return Sweep(name, columns, status.reshape(shape), regime.reshape(shape), checks)
