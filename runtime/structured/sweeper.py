"""Solve a sweep of a structured model, one row after another. Each entry of a list is a column."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.special import Vector
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import Inputs, checked_inputs, layout_of
from closedform.runtime.structured.lists import flattened, leaves, stem
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.unroll import Unroller
from closedform.runtime.sweeps.sweeper import Chunk
from closedform.runtime.verification import Verification


@dataclass(frozen=True)
class RowsChunk(Chunk):
    solves: list[tuple[Inputs, Answer]]


def require_numbers(model: StructuredModel, place: str, names: Iterable[str]) -> None:
    for name in names:
        one = model.quantities.get(stem(name))
        if one and (not one.is_numeric or (one.over and name == stem(name))):
            remedy = f"Vary one entry, such as {name}[1]." if one.over else "Give it a column in a table of scenarios."
            raise ModelError(place, f"'{excerpt(name)}' is not a single number", remedy)


@dataclass
class RowSweeper:
    derived: Structured
    name: str
    fixed: Mapping[str, Any]
    total: int
    first: Mapping[str, float]  # the varied inputs of the first row

    @cached_property
    def _start(self) -> Inputs:
        return checked_inputs(self.derived.primitives, f"{self.name}, point 1", {**self.fixed, **self.first})

    @cached_property
    def columns(self) -> dict[str, type]:
        """The name of each value, and the type of its array. Texts and booleans are objects, and None if missing."""
        model, found = self.derived.primitives, dict[str, type]()
        unroller = Unroller(model, layout_of(model, self._start), self.name)
        for name in model.value_names:
            item = unroller.named(name)
            one = model.quantities.get(name)
            is_numeric = one.is_numeric if one else not any(node.is_condition for _, node in leaves(item))
            found |= dict.fromkeys(flattened({name: item}), float if is_numeric else object)
        return found

    def chunks(self) -> Iterator[tuple[int, int]]:
        size = min(256, max(self.total // 16, 1))
        return ((first, min(first + size, self.total)) for first in range(0, self.total, size))

    def inputs(self, varied: Mapping[str, Vector], first_row: int) -> list[Inputs]:
        rows = (
            dict(zip(varied, row, strict=True)) for row in zip(*(one.tolist() for one in varied.values()), strict=True)
        )
        fixed = {key: value for key, value in self._start.items() if key not in varied}
        return [
            checked_inputs(self.derived.primitives, f"{self.name}, point {number}", fixed | row)
            for number, row in enumerate(rows, first_row + 1)
        ]

    def solve(self, varied: Mapping[str, Vector], first_row: int) -> RowsChunk:
        derived = self.derived
        solves = [(inputs, derived.answer(inputs)) for inputs in self.inputs(varied, first_row)]
        rows = [flattened({key: derived.shown(key, one) for key, one in answer.values.items()}) for _, answer in solves]
        return RowsChunk(
            {key: derived.shown(key, value) for key, value in self._start.items()} | dict(varied),
            {name: np.array([row.get(name) for row in rows], dtype=kind) for name, kind in self.columns.items()},
            np.array([answer.status for _, answer in solves], dtype=object),
            np.array([answer.regime or "" for _, answer in solves], dtype=object),
            solves,
        )

    def verify(self, chunk: Chunk, row: int, seed: int) -> Verification:
        assert isinstance(chunk, RowsChunk)
        check = self.derived.check(*chunk.solves[row], seed=seed)
        return check or Verification(False, "none", 0.0, ("the solver did not converge",))
