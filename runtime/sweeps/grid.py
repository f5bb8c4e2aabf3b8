"""A sweep over a grid, streamed to a CSV file."""

import csv
import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from closedform.runtime import limits
from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.files import atomic_text_file
from closedform.runtime.special import Vector
from closedform.runtime.structured.derived import Structured
from closedform.runtime.sweeps.choice import sweeper_for
from closedform.runtime.sweeps.sweeper import Chunk, rows_to_verify

FORMAT = 1


@dataclass(frozen=True)
class Axis:
    name: str
    first: float
    last: float
    count: int

    @classmethod
    def parse(cls, text: str) -> "Axis":
        place, remedy = f'--grid "{excerpt(text)}"', 'Write NAME=FROM:TO:COUNT, as in "c=1:9:100".'
        name, _, bounds = text.partition("=")
        if bounds.count(":") != 2:
            raise ModelError(place, "this is not a grid", remedy)
        first, last, count = (to_number(part, place) for part in bounds.split(":"))
        if count != int(count) or count < 1 or (count == 1 and first != last):
            raise ModelError(place, "the count must be a whole number, and at least 2 for a range", remedy)
        return cls(name.strip(), float(first), float(last), int(count))

    def at(self, index: Vector) -> Vector:
        """Weighted ends give 0.3 where adding steps gives 0.30000000000000004, and hit both ends exactly."""
        steps = max(self.count - 1, 1)
        inner = (self.first * (steps - index) + self.last * index) / steps
        return np.where(index == 0, self.first, np.where(index == steps, self.last, inner))


class Grid:
    """The product of the axes. The last one varies fastest."""

    def __init__(
        self, derived: Derived | Structured, name: str, axes: Sequence[Axis], fixed: Mapping[str, Any]
    ) -> None:
        names = [axis.name for axis in axes]
        if repeated := [key for key in names if names.count(key) > 1]:
            raise ModelError("--grid", f"'{repeated[0]}' has two grids", "Give it one.")
        self.axes, self.total = axes, math.prod(axis.count for axis in axes)
        if self.total > limits.GRID_POINTS:
            raise ModelError("--grid", f"the grid has {self.total:,} points", f"Use at most {limits.GRID_POINTS:,}.")
        others = {key: value for key, value in fixed.items() if key not in names}
        self.sweeper = sweeper_for(derived, name, others, self.total, {axis.name: axis.first for axis in axes})
        self.sweeper.require_variable("--grid", names)
        self.values = [key for key in self.sweeper.columns if key not in names]

    def _varied(self) -> Iterator[tuple[int, dict[str, Vector]]]:
        for first, last in self.sweeper.chunks():
            indices = np.unravel_index(np.arange(first, last), [axis.count for axis in self.axes])
            yield first, {axis.name: axis.at(index) for axis, index in zip(self.axes, indices, strict=True)}

    def write(self, file: TextIO, verify: int, seed: int, progress: Callable[[int], None]) -> dict[str, Any]:
        """Write the CSV, and return the record of where it came from."""
        for first, varied in self._varied():  # a bad point is refused before any time is spent
            self.sweeper.inputs(varied, first)
        names = [*(axis.name for axis in self.axes), *self.values]
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*names, *(f"({word})" if word in names else word for word in ("status", "regime"))])
        chosen, checks, statuses = rows_to_verify(self.total, verify, seed), {}, Counter[str]()
        for first, varied in self._varied():
            chunk = self.sweeper.solve(varied, first)
            writer.writerows(self._rows(chunk))
            statuses.update(chunk.status.tolist())
            for row in chosen[(chosen >= first) & (chosen < first + len(chunk.status))]:
                checks[int(row) + 1] = self.sweeper.verify(chunk, row - first, seed)
            progress(first + len(chunk.status))
        from importlib import metadata  # slow to import, and no other command needs it

        store = self.sweeper.derived.store
        return {
            "format": FORMAT,
            "closedform": metadata.version("closedform"),
            "model": self.sweeper.name,
            "source_hash": store.source_hash,
            "assume": store.changes,
            "grid": [asdict(axis) for axis in self.axes],
            "fixed": {key: value for key, value in chunk.inputs.items() if key not in varied},
            "rows": self.total,
            "statuses": dict(statuses),
            "verification": {
                "passed": all(check.passed for check in checks.values()),
                "seed": seed,
                "rows": list(checks),
                "gap": max(check.gap for check in checks.values()),
                "problems": [f"row {row}: {problem}" for row, check in checks.items() for problem in check.problems],
            }
            if checks
            else None,
        }

    def _rows(self, chunk: Chunk) -> Iterator[tuple[Any, ...]]:
        columns = [*(chunk.inputs[axis.name] for axis in self.axes), *(chunk.values[key] for key in self.values)]
        return zip(*map(_cells, (*columns, chunk.status, chunk.regime)), strict=True)

    def save(self, path: Path, verify: int, seed: int, progress: Callable[[int], None]) -> dict[str, Any]:
        """Write the CSV and, beside it, its record. Neither replaces an older file until both are complete."""
        if path.suffix.lower() != ".csv":
            raise ModelError(str(path), "a sweep is written as CSV", "End the file's name in .csv.")
        with atomic_text_file(path.with_name(f"{path.name}.json")) as beside, atomic_text_file(path) as file:
            record = self.write(file, verify, seed, progress)
            beside.write(json.dumps(record, indent=1) + "\n")
        return record


def _cells(column: Vector) -> list[Any]:
    if column.dtype != object:
        return np.where(np.isnan(column), np.array(None), column.astype(object)).tolist()
    words = {word: _as_text(word) for word in set(column.tolist())}
    return [words[word] for word in column.tolist()]


def _as_text(word: str | bool | None) -> str | None:
    """A spreadsheet would take a regime such as "-x = 1" for a formula."""
    if isinstance(word, bool):
        return str(word).lower()
    return f"'{word}" if word and word.startswith(("-", "+", "=", "@")) else word
