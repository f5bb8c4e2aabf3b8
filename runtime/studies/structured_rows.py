"""The rows of a structured model, whose inputs and values may be texts, booleans and lists."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.inputs import require_values
from closedform.runtime.results import json_safe
from closedform.runtime.special import Vector
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.columns import input_kind, value_kinds
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import (
    Inputs,
    checked_inputs,
    layout_of,
    read_value,
    require_domain,
    require_settable,
    set_entry,
)
from closedform.runtime.structured.lists import flattened, stem
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.studies.rows import INVALID, REASONS, Column, Solved
from closedform.runtime.verification import NOT_CONVERGED, Verification

_MOST_COLUMNS = 1000  # for the entries of one list


@dataclass(frozen=True)
class StructuredRows:
    """A list has a column for each entry. If its length can vary, or it is very long, it has one cell instead."""

    fixed: Inputs
    kinds: dict[str, type]
    block: int = 64

    @classmethod
    def of(cls, derived: Structured, name: str, settings: Mapping[str, Any], varied: Sequence[str]) -> "StructuredRows":
        """What would spoil every row is refused."""
        model = derived.primitives
        for key in (*settings, *varied):
            require_settable(model, name, stem(key))
        stated = model.defaults | dict(settings)
        stated = {key: value for key, value in stated.items() if key not in varied and stem(key) not in varied}
        require_values(name, [key for key, value in stated.items() if value is None])
        whole = {key: value for key, value in stated.items() if key == stem(key)}
        fixed = {key: read_value(model.quantities[key], value, f"{name}, {key}") for key, value in whole.items()}
        for key, value in (dict.fromkeys(varied) | stated).items():
            if key != stem(key) and stem(key) not in varied:  # a varied entry is set in a copy, to test its name
                one, place = model.quantities[stem(key)], f"{name}, {excerpt(key)}"
                target = fixed if key in stated else deepcopy(fixed)
                set_entry(target, one, key, 1 if value is None else value, place, 20)
        moving = set(map(stem, varied))
        require_domain(model, name, {key: value for key, value in fixed.items() if key not in moving})
        fixed |= {key: value for key, value in settings.items() if key not in varied and stem(key) in varied}
        inputs = {key: input_kind(model.quantities[stem(key)], key) for key in varied}
        layout = layout_of(model, {key: value for key, value in fixed.items() if key in whole}, name)
        values = {
            key: kind
            for key, kind in value_kinds(model, layout, name, _MOST_COLUMNS).items()
            if stem(key) not in varied
        }
        return cls(fixed, inputs | values)

    def shown_fixed(self, derived: Structured) -> dict[str, Any]:
        return {key: derived.shown(key, value) for key, value in self.fixed.items()}

    def solve(self, derived: Structured, varied: Mapping[str, Column], reasons: Vector, total: int) -> Solved:
        """A row that already has a reason is not solved."""
        status, regime = np.full(len(reasons), INVALID, dtype=object), np.full(len(reasons), "", dtype=object)
        cells, solves = list[dict[str, Any]](), dict[int, tuple[Inputs, Answer]]()
        lists = (column if isinstance(column, list) else column.tolist() for column in varied.values())
        for row, values in enumerate(zip(*lists, strict=True)):
            settings = dict(zip(varied, values, strict=True))
            cells.append({key: _input_cell(derived, key, value) for key, value in settings.items()})
            if reasons[row]:
                continue
            try:
                inputs = checked_inputs(derived.primitives, "", self.fixed | settings)
                answer = _answer(derived, inputs)
            except ModelError as error:
                reasons[row] = excerpt(": ".join(filter(None, [error.place.strip(", "), error.cause])), 300)
                continue
            solves[row], status[row], regime[row] = (inputs, answer), answer.status, answer.regime or ""
            reasons[row] = "" if answer.status == "solved" else answer.note or REASONS[answer.status]
            for key, value in answer.values.items():
                shown = derived.shown(key, value)
                cells[-1] = ({key: _cell(shown)} if key in self.kinds else flattened({key: shown})) | cells[-1]

        def verify(row: int, seed: int) -> Verification:
            return derived.check(*solves[row], seed=seed) or NOT_CONVERGED

        columns: dict[str, Column] = {key: [row.get(key) for row in cells] for key in self.kinds}
        columns |= {key: np.array(columns[key], dtype=float) for key, kind in self.kinds.items() if kind is float}
        return Solved(columns, status, regime, reasons, verify)


def require_numbers(model: StructuredModel, place: str, names: Iterable[str]) -> None:
    for name in names:
        one = model.quantities.get(stem(name))
        if one and (not one.is_numeric or (one.over and name == stem(name))):
            remedy = f"Vary one entry, such as {name}[1]." if one.over else "Give it a column in a table of scenarios."
            raise ModelError(place, f"'{excerpt(name)}' is not a single number", remedy)


def _answer(derived: Structured, inputs: Inputs) -> Answer:
    try:
        return derived.answer(inputs)
    except ModelError:
        raise
    except (ArithmeticError, ValueError) as error:  # one extreme row must not end a long sweep
        return Answer("failed", note=f"the solver broke down with {excerpt(repr(error))}")


def _cell(value: Any) -> Any:
    return json.dumps(json_safe(value)) if isinstance(value, list) else value


def _input_cell(derived: Structured, name: str, value: Any) -> Any:
    """As it was understood. What was not stays as written, if its column can hold that."""
    quantity = derived.primitives.quantities[stem(name)]
    if (kind := input_kind(quantity, name)) is float:
        return value
    with suppress(ModelError):
        return _cell(derived.shown(name, read_value(quantity, value, "")))
    return value if kind is str else None
