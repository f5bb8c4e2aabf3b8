"""A file as rows of cells, before anything is known of what they mean. The rows stream, and can be read again."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from closedform.runtime.errors import ModelError
from closedform.runtime.files import cannot_read
from closedform.runtime.reading.encodings import encoding_of, undecodable

Line = tuple[int, list[str]]  # the number of a line, and its cells without the space around them
HEAD_ROWS = 200  # the header is sought among this many
ONE_COLUMN = "\x1f"  # a delimiter that separates nothing
_DELIMITERS = "\t;,|"  # a tie goes to the earlier, since commas also stand inside numbers
_LONGEST_LINE = 1_000_000
_HINT = re.compile(r'"?(sep|decimal)=(.)"?[,;\t]*', re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    path: Path
    place: str
    read: Callable[[str], Iterator[Line]]  # given the delimiter
    delimiter: str = ""  # none in a workbook
    stated_mark: str | None = None

    def lines(self) -> Iterator[Line]:
        """The rows that are not empty."""
        return self.read(self.delimiter)

    def head(self) -> list[Line]:
        return list(islice(self.lines(), HEAD_ROWS))

    def at(self, line: int) -> str:
        return f"{self.place}, {'line' if self.delimiter else 'row'} {line}"


def open_sheet(path: Path, expected: Collection[str] = ()) -> Sheet:
    """`expected` are names that the file may hold. They settle the code page, the delimiter and the worksheet."""
    file, worksheet = split_worksheet(path)
    try:
        with file.open("rb") as stream:
            start = stream.read(4)
            if start == b"PK\x03\x04":
                from closedform.runtime.reading.workbooks import open_worksheet  # openpyxl is slow to import

                return open_worksheet(file, worksheet, expected)
            if start == b"\xd0\xcf\x11\xe0":
                cause = "this is an old .xls workbook, or one with a password"
                raise ModelError(str(path), cause, "Save it as .xlsx with no password, or as CSV.")
            stream.seek(0)
            encoding = encoding_of(file, iter(partial(stream.read, 1 << 20), b""), expected)
    except OSError as error:
        raise cannot_read(path, error) from None
    hints: dict[str, str] = {}
    for text in islice(_texts(file, encoding), 2):
        if not (hint := _HINT.fullmatch(text.rstrip("\r\n"))):
            break
        hints[hint[1].lower()] = hint[2]
    if hints.get("decimal", ".") not in ".," or hints.get("sep") in ('"', " "):
        raise ModelError(str(path), "the line with sep= or decimal= is not understood", "Write sep=; or decimal=,")
    sheet = Sheet(file, str(path), partial(_rows, file, encoding, len(hints)), ",", hints.get("decimal"))
    if "sep" in hints:
        return replace(sheet, delimiter=hints["sep"])
    fits = {delimiter: _fit(replace(sheet, delimiter=delimiter), expected) for delimiter in _DELIMITERS}
    return replace(sheet, delimiter=max(fits, key=lambda delimiter: fits[delimiter]))


def is_sheet(path: Path) -> bool:
    """Whether the name is that of a table."""
    return split_worksheet(path)[0].suffix.lower() in (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls")


def split_worksheet(path: Path) -> tuple[Path, str | None]:
    """`book.xlsx#Costs` names a worksheet."""
    named = re.fullmatch(r"(.+\.xls[xm])#(.+)", path.name, re.IGNORECASE)
    return (path.with_name(named[1]), named[2]) if named else (path, None)


def _fit(sheet: Sheet, expected: Collection[str]) -> tuple[int, int, bool]:
    """How well a delimiter serves: the names that it finds, and the rows that it splits alike."""
    rows: list[list[str]] = []
    with suppress(ModelError):  # with the right delimiter, the fault is reported when the rows are read
        rows.extend(cells for _, cells in islice(sheet.lines(), HEAD_ROWS))
    widths = Counter(map(len, rows))
    alike = max((count for width, count in widths.items() if width > 1 and 2 * count >= widths[1]), default=0)
    return len({cell for row in rows for cell in row} & set(expected)), alike, not alike and sheet.delimiter == ","


def _texts(path: Path, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding, newline="") as file:
            while text := file.readline(_LONGEST_LINE):
                if len(text) == _LONGEST_LINE:
                    cause = f"a line has {_LONGEST_LINE:,} characters or more"
                    raise ModelError(str(path), cause, "Check that the file is a table, with a line for each row.")
                yield text
    except OSError as error:
        raise cannot_read(path, error) from None
    except UnicodeError:
        raise undecodable(path, encoding) from None


def _rows(path: Path, encoding: str, skipped: int, delimiter: str) -> Iterator[Line]:
    texts = islice(_texts(path, encoding), skipped, None)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            cells = list(map(str.strip, row))
            if any(cells):
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        remedy = 'Close each quotation mark at the end of its cell, and write one inside a cell as "".'
        raise ModelError(f"{path}, line {line}", f"this is not valid CSV: {error}", remedy) from None
