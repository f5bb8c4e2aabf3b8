"""A table with a row for each scenario. Its columns set parameters, hold decisions or carry labels."""

import difflib
import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.files import cannot_read
from closedform.runtime.primitives import Primitives
from closedform.runtime.reading.numerals import is_numeral
from closedform.runtime.reading.sheets import HEAD_ROWS, is_sheet, open_sheet
from closedform.runtime.reading.tables import Rows, open_table, plain_name
from closedform.runtime.structured.lists import stem
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.tables import is_table

_USUAL_LABELS = ("scenario", "label", "name", "id", "case", "run", "note", "notes", "comment", "description")


@dataclass(frozen=True)
class ScenarioRows:
    """The default is one scenario that sets nothing, which is what a grid alone needs."""

    labels: dict[str, list[str]] = field(default_factory=dict)
    settings: dict[str, list[Any]] = field(default_factory=dict)  # floats, or cells for a text, boolean or list
    problems: list[str] = field(default_factory=lambda: [""])  # why a row could not be read

    def part(self, first: int, last: int) -> "ScenarioRows":
        labels, settings = ({key: one[first:last] for key, one in table.items()} for table in self._tables)
        return ScenarioRows(labels, settings, self.problems[first:last])

    def then(self, more: "ScenarioRows") -> "ScenarioRows":
        pairs = zip(self._tables, more._tables, strict=True)
        labels, settings = ({key: ours.get(key, []) + one for key, one in theirs.items()} for ours, theirs in pairs)
        return ScenarioRows(labels, settings, self.problems + more.problems)

    @property
    def _tables(self) -> tuple[dict[str, list[Any]], ...]:
        return self.labels, self.settings


def _settable(model: Primitives | StructuredModel) -> list[str]:
    return [*model.parameters, *model.decisions]


def holds_scenarios(path: Path, model: Primitives | StructuredModel) -> bool:
    """Not so a parameter file: JSON, TOML, a table whose names run down, or one with a row for each entry of a list."""
    if not is_sheet(path):
        return False
    names = _settable(model)
    rows = [cells for _, cells in open_sheet(path, names).head()]
    named = [[column for column, cell in enumerate(cells) if stem(cell) in names] for cells in rows]
    top = next((row for row, columns in enumerate(named) if columns), None)
    if top is None:
        return True
    column = named[top][0]
    runs_down = any(column in columns for columns in named[top + 1 :]) or not rows[top + 1 :]
    if len(named[top]) == 1 and (runs_down or any(map(is_numeral, rows[top][column + 1 : column + 2]))):
        return False
    headed = [column for column, cell in enumerate(rows[top]) if cell]
    table = [[cells[column] if column < len(cells) else "" for column in headed] for cells in rows[top:]]
    return not (isinstance(model, StructuredModel) and is_table(model, table))


class Scenarios:
    """The file is read through once at the start, so that a fault in it is refused before any time is spent."""

    def __init__(
        self, path: Path, model: Primitives | StructuredModel, labels: Collection[str], overridden: Collection[str]
    ) -> None:
        self._table, self._model = open_table(path, [*_settable(model), *labels]), model
        self.path, self.place, self.digest = self._table.path, str(path), self._digest()
        for name in (*labels, *self._table.names):
            self._table.column(name)
        if (sample := next(self._table.chunks(HEAD_ROWS), None)) is None:
            raise ModelError(self.place, "there is no scenario", "Put a row for each below the header.")
        stated = set(map(plain_name, labels))
        self.labels = [name for name in self._table.names if name in stated or self._is_label(name, sample)]
        settings = [name for name in self._table.names if name not in self.labels]
        if not settings:
            known = suggest(self.labels[0], _settable(model))
            raise ModelError(self.place, "no column is named after a parameter or a decision", known)
        self.settings = [name for name in settings if name not in overridden]
        self.count = sum(len(self._read(rows).problems) for rows in self._table.chunks())

    def _digest(self) -> str:
        try:
            with self._table.path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise cannot_read(self._table.path, error) from None

    def require_unchanged(self) -> None:
        if self._digest() != self.digest:
            raise self._changed()

    def _changed(self) -> ModelError:
        return ModelError(self.place, "the file changed during the sweep", "Run the sweep again.")

    def _is_label(self, name: str, sample: Rows) -> bool:
        """A misspelt parameter must not pass for a label, since every row would then be solved at its default."""
        settable = _settable(self._model)
        if stem(name) in settable:
            return False
        if name.casefold() in _USUAL_LABELS:
            return True
        cells = [cell for cell in sample.texts(name) if cell]
        values = sum(is_numeral(cell) or cell[0] == "[" or cell.lower() in ("true", "false") for cell in cells)
        is_near = difflib.get_close_matches(name.casefold(), [one.casefold() for one in settable], cutoff=0.8)
        if not is_near and 2 * values < max(len(cells), 1):
            return True
        remedy = f'{suggest(name, settable)} To copy the column to the output, add --label "{excerpt(name)}".'
        raise ModelError(self.place, f"the column '{excerpt(name)}' is not a parameter or a decision", remedy)

    def _is_number(self, name: str) -> bool:
        one = self._model.quantities[stem(name)] if isinstance(self._model, StructuredModel) else None
        return one is None or (one.is_numeric and (not one.over or name != stem(name)))

    def _read(self, rows: Rows) -> ScenarioRows:
        settings, problems = dict[str, list[Any]](), [""] * len(rows)
        for name in self.settings:
            if self._is_number(name):
                numbers, reasons = rows.numbers(name)
                settings[name] = numbers.tolist()
            else:
                settings[name] = list(map(str, rows.texts(name)))
                reasons = {row: f"{name}: the cell is blank" for row, cell in enumerate(settings[name]) if not cell}
            for row, reason in (reasons | rows.overlong).items():
                problems[row] = problems[row] or f"{reason} (line {rows.lines[row]})"
        return ScenarioRows({name: list(map(str, rows.texts(name))) for name in self.labels}, settings, problems)

    def parts(self, ranges: Iterable[tuple[int, int]]) -> Iterator[ScenarioRows]:
        """The scenarios from each first to each last. The ranges ascend, and may overlap."""
        chunks, held, start = self._table.chunks(), ScenarioRows(problems=[]), 0
        for first, last in ranges:
            while (end := start + len(held.problems)) < last:
                if (rows := next(chunks, None)) is None:
                    raise self._changed()
                dropped = min(first, end) - start
                held, start = held.part(dropped, end - start).then(self._read(rows)), start + dropped
            yield held.part(first - start, last - start)
