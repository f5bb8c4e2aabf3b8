"""Sweep a structured model in memory, one row after another. Each entry of a list is a column.

A bad row ends the sweep with an error. A sweep to a file (`runtime/studies/`) marks that row and goes on.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from closedform.runtime.special import Vector
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.columns import value_kinds
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import Inputs, checked_inputs, layout_of
from closedform.runtime.structured.lists import flattened
from closedform.runtime.sweeps.sweeper import Chunk, row_ranges
from closedform.runtime.verification import NOT_CONVERGED, Verification


@dataclass(frozen=True)
class RowsChunk(Chunk):
    solves: list[tuple[Inputs, Answer]]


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
        model = self.derived.primitives
        kinds = value_kinds(model, layout_of(model, self._start), self.name)
        return {name: float if kind is float else object for name, kind in kinds.items()}

    def chunks(self) -> Iterator[tuple[int, int]]:
        return row_ranges(self.total, 1, 256)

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
        return self.derived.check(*chunk.solves[row], seed=seed) or NOT_CONVERGED
