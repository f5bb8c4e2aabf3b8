"""A table with a header, from CSV, TSV or xlsx. Its rows stream in chunks, so memory does not grow with the file."""

import math
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from closedform.runtime.errors import ModelError, excerpt, suggest, warn
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.reading.marks import BadCell, Marks
from closedform.runtime.reading.numerals import COMMA, POINT, Stored, is_numeral
from closedform.runtime.reading.sheets import ONE_COLUMN, Line, Sheet, open_sheet

CHUNK_ROWS = 20_000


def open_table(path: Path, expected: Collection[str] = ()) -> "Table":
    """`expected` are names that the header may hold. They tell it from a title."""
    sheet = open_sheet(path, expected)
    line, header = _header(sheet, expected)
    if len(header) == 1 and sheet.delimiter == "," and any(cells[1:] for at, cells in sheet.head() if at > line):
        sheet = replace(sheet, delimiter=ONE_COLUMN)  # the commas stand inside the numbers
    return Table(sheet, line, header)


def plain_name(name: str) -> str:
    """The same heading, whatever its spaces and line breaks, and however its accents are composed."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _is_value(cell: str) -> bool:
    return is_numeral(cell) or (cell[:1].isdigit() and sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell)))


def _header(sheet: Sheet, expected: Collection[str]) -> Line:
    """The row with most of the expected names. Failing that, the fullest row of words."""
    head, wanted = sheet.head(), set(map(plain_name, expected))
    if not head:
        raise ModelError(sheet.place, "the file is empty", "Write a header of names, with rows of values below it.")

    def merit(row: Line) -> tuple[int, bool, int]:
        cells = [plain_name(cell) for cell in row[1] if cell]
        return len(wanted.intersection(cells)), not any(_is_value(cell) for cell in {*cells} - wanted), len(cells)

    best = max(head, key=merit)
    names, has_only_words, width = merit(best)
    if not names and not has_only_words:
        raise ModelError(sheet.place, "the table has no header", "Put a row of column names above the values.")
    for line, cells in head:
        if line < best[0] and cells[0] in wanted and any(map(is_numeral, cells[1:])):
            warn(sheet.at(line), "this stands above the header, so it is not read", "Move it into the table.")
        if not names and width == 1 and line > best[0]:  # in a single column, only its place tells it from a title
            if _is_value(cells[0]):
                break
            best = line, cells
    return best


class Table:
    def __init__(self, sheet: Sheet, header_line: int, header: Sequence[str]) -> None:
        self.sheet, self.path, self.place = sheet, sheet.path, sheet.place
        self._header_line, self._header = header_line, list(map(plain_name, header))
        self.names = [name for name in self._header if name]  # a column with no heading is not read
        self.marks = Marks(sheet, self._body)

    def _body(self) -> Iterator[Line]:
        return dropwhile(lambda row: row[0] <= self._header_line, self.sheet.lines())

    def column(self, name: str) -> int:
        plain, place = plain_name(name), self.sheet.at(self._header_line)
        if plain not in self.names:
            known = [excerpt(known) for known in self.names]
            raise ModelError(place, f"there is no column '{excerpt(name)}'", suggest(name, known, "columns"))
        if self.names.count(plain) > 1:
            raise ModelError(place, f"the column '{excerpt(name)}' is given twice", "Rename one of the two.")
        return self._header.index(plain)

    def count(self) -> int:
        """The number of rows, at the cost of one pass over the file."""
        return sum(1 for _ in self._body())

    def chunks(self, size: int = CHUNK_ROWS, skip: int = 0) -> Iterator["Rows"]:
        """The rows after the first `skip`. Empty rows do not count."""
        body, width, has_warned = islice(self._body(), skip, None), len(self._header), False
        while batch := list(islice(body, size)):
            overlong = {}
            for row, (line, cells) in enumerate(batch):
                if len(cells) == width:
                    continue
                if self.sheet.delimiter:  # in a workbook, no cell can slip into the next column
                    cause = f"the rows differ in length: this has {len(cells)} cells, and the header {width}"
                    if any(cells[width:]):
                        overlong[row] = cause
                    elif len(cells) < len(self.names) and not has_warned:
                        warn(self.sheet.at(line), cause, "The last cells of each short row count as blank.")
                        has_warned = True
                cells.extend([""] * (width - len(cells)))
            yield Rows(self, [line for line, _ in batch], [cells for _, cells in batch], overlong)


@dataclass(frozen=True)
class Rows:
    table: Table
    lines: list[int]  # where each row stands in the file
    cells: list[list[str]]
    overlong: dict[int, str]  # the rows whose cells may stand in the wrong columns, each with its reason

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return self.table.sheet.at(self.lines[row])

    def texts(self, name: str) -> list[str]:
        column = self.table.column(name)
        return [cells[column] for cells in self.cells]

    def numerals(self, name: str) -> list[str | None]:
        """Each number as an exact plain decimal, and None for any other cell. A doubtful row is refused."""
        column, marks = self.table.column(name), self.table.marks
        for row, cause in self.overlong.items():
            remedy = f"Put quotes around a cell that holds {self.table.sheet.delimiter!r}, or name the column."
            raise ModelError(self.place(row), cause, remedy)
        return [
            cell if cell.isascii() and cell.isdigit() else marks.numeral(cell, column, line)
            for cell, line in zip(self.texts(name), self.lines, strict=True)
        ]

    def numbers(self, name: str) -> tuple[NDArray[np.float64], dict[int, str]]:
        """Floats, from numbers or constant expressions. Any other cell gives NaN, and a reason under its row."""
        texts, column = self.texts(name), self.table.column(name)
        values, reasons = self._plain_floats(texts, column), {}
        if values is None:
            values = np.empty(len(texts))
            for row, cell in enumerate(texts):
                try:
                    values[row] = self._number(cell, column, row)
                except BadCell as error:
                    reasons[row] = f"{name}: {error.cause}"
        reasons |= self.overlong
        values[list(reasons)] = np.nan
        return values, reasons

    def _number(self, cell: str, column: int, row: int) -> float:
        value = float(self.table.marks.numeral(cell, column, self.lines[row]) or "nan")
        if math.isnan(value) and any(map(str.isdigit, cell)) and not looks_like_date(cell):
            with suppress(ModelError):
                value = float(to_number(cell, ""))
        if math.isfinite(value):
            return value
        cause = f"'{excerpt(cell, 40)}' is not a finite number" if cell else "the cell is blank"
        raise BadCell(self.place(row), cause, "Write a number there.")

    def _plain_floats(self, texts: list[str], column: int) -> NDArray[np.float64] | None:
        """The quick way, for a chunk of bare numbers."""
        marks, joined = self.table.marks, "\0".join(texts)
        written = [mark for mark in (POINT, COMMA) if mark in joined]
        if written[1:] or "_" in joined:
            return None
        if written and not all(isinstance(text, Stored) for text in texts):
            if column not in marks.settled:
                row = next(row for row, text in enumerate(texts) if written[0] in text)
                with suppress(BadCell):
                    marks.numeral(texts[row], column, self.lines[row])
            if marks.settled.get(column, ("",))[0] != written[0]:
                return None
        try:
            values = np.fromiter(map(float, joined.replace(COMMA, POINT).split("\0")), float)
        except ValueError:
            return None
        return values if len(values) == len(texts) and np.isfinite(values).all() else None


def looks_like_date(cell: str) -> bool:
    """2024-03-01 and 3/1/2024 would pass for arithmetic."""
    for separator in "-/":
        parts = cell.split(separator)
        if len(parts) == 3 and all(part.isdigit() for part in parts):
            lengths = list(map(len, parts))
            return lengths[1] <= 2 and sorted(lengths[::2]) in ([1, 2], [2, 2], [1, 4], [2, 4])
    return False
