"""Whether the decimal mark of a column is a point or a comma."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from closedform.runtime.errors import ModelError, excerpt, warn
from closedform.runtime.reading.numerals import COMMA, POINT, is_numeral, mark_shown_by, read_numeral
from closedform.runtime.reading.sheets import ONE_COLUMN, Line, Sheet

_NAMES = {POINT: "point", COMMA: "comma"}
_CUSTOM = {",": POINT, ";": COMMA}  # a spreadsheet separates with semicolons where the comma is taken
_NEIGHBOUR_ROWS = 10_000
_BARE = re.compile(r"-?[0-9]{1,99}([.,])[0-9]{1,99}")  # most cells, which need no closer look
_TWO_WAYS_IN_FORMULA = re.compile(r"(?<![\w.])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")


class BadCell(ModelError):
    """A fault of one cell, after which the other rows can still be read."""


class Marks:
    """A column's own cells decide. If all of them could be read both ways, the other columns and the delimiter do."""

    def __init__(self, sheet: Sheet, lines: Callable[[], Iterable[Line]]) -> None:
        self.sheet, self.lines = sheet, lines
        self.settled: dict[int, tuple[str, str]] = {}  # each column's mark, and what shows it

    def numeral(self, cell: str, column: int, line: int) -> str | None:
        """The number in a cell as a plain decimal, or None if it holds something else."""
        if (bare := _BARE.fullmatch(cell)) and self.settled.get(column, ("",))[0] == bare[1]:
            return cell.replace(COMMA, POINT)
        readings = {mark: read_numeral(cell, mark) for mark in _NAMES}
        if readings[POINT] == readings[COMMA]:
            if readings[POINT] is None:
                self._refuse_doubtful(cell, column, line)
            return readings[POINT]
        mark, reason = self.settled.get(column) or self._settle(cell, column, line)
        if readings[mark] is None:
            cause = f"'{excerpt(cell)}' does not fit the decimal {_NAMES[mark]} of {reason}"
            raise BadCell(self.sheet.at(line), cause, "Use one decimal mark throughout the column.")
        return readings[mark]

    def _refuse_doubtful(self, cell: str, column: int, line: int) -> None:
        if cell.startswith("(") and cell.endswith(")") and is_numeral(cell[1:-1]):
            cause = f"'{excerpt(cell)}' is ambiguous, because accounts write negative numbers in brackets"
            raise BadCell(self.sheet.at(line), cause, "Write it without brackets, with a minus sign if it has one.")
        if _TWO_WAYS_IN_FORMULA.search(cell) and self.settled.get(column, (POINT,))[0] == COMMA:
            cause = f"'{excerpt(cell)}' is ambiguous, because a point separates thousands in this column"
            raise BadCell(self.sheet.at(line), cause, "Write it as one number.")

    def _settle(self, cell: str, column: int, line: int) -> tuple[str, str]:
        if self.sheet.stated_mark:
            found = self.sheet.stated_mark, f"the line decimal={self.sheet.stated_mark}"
        else:
            found = next(self._shown(column), None) or (self._inferred(cell, line), f"'{cell}' in line {line}")
        self.settled[column] = found
        return found

    def _shown(self, column: int) -> Iterator[tuple[str, str]]:
        for line, cells in self.lines():
            if column < len(cells) and (mark := mark_shown_by(cells[column])):
                yield mark, f"'{excerpt(cells[column])}' in line {line}"

    def _inferred(self, cell: str, line: int) -> str:
        """The mark for a cell such as 1,500 or 1.500."""
        sheet, written = self.sheet, POINT if POINT in cell else COMMA
        rows = islice(self.lines(), _NEIGHBOUR_ROWS)
        nearby = {mark for _, cells in rows for other in cells if (mark := mark_shown_by(other))}
        custom = _CUSTOM.get(sheet.delimiter)
        if len(nearby) == 1 and (custom is None or custom in nearby or written in nearby):
            return nearby.pop()
        if not nearby and written == POINT and sheet.delimiter in (",", ONE_COLUMN):
            return POINT
        either = f"'{cell}' could be {read_numeral(cell, POINT)} or {read_numeral(cell, COMMA)}"
        cause = f"{either}, since a {_NAMES[written]} may mark decimals or separate thousands"
        remedy = "Store it as a number, not as text."
        if sheet.delimiter:
            remedy = "To state the decimal mark, put decimal=. or decimal=, on a first line of its own."
        if nearby or (written, custom) in ((POINT, COMMA), (COMMA, None)):
            raise ModelError(sheet.at(line), f"the number is ambiguous: {cause}", remedy)
        mark = custom or POINT
        warn(sheet.at(line), f"{cause}. It is read as {read_numeral(cell, mark)}, and its column likewise", remedy)
        return mark
