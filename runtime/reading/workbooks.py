"""The rows of a worksheet in an xlsx file."""

import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from closedform.runtime.errors import ModelError, excerpt, suggest, warn
from closedform.runtime.reading.numerals import Stored
from closedform.runtime.reading.sheets import Line, Sheet

_UNPACKED_BYTES = 2_000_000_000
_HELD_BYTES = 200_000_000  # of the parts that do not stream, such as the shared texts
_LAST_ROW = 1_048_576
_NO_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def open_worksheet(path: Path, title: str | None, expected: Collection[str]) -> Sheet:
    """The worksheet called `title`, or else the one that holds most of the `expected` names."""
    _inspect(path)
    with _workbook(path) as book:
        titles = [sheet.title for sheet in book.worksheets if title or sheet.sheet_state == "visible"]
    if title and title not in titles:
        raise ModelError(str(path), f"there is no sheet '{excerpt(title)}'", suggest(title, titles, "sheets"))
    sheets = {
        name: Sheet(path, f"{path}#{name}" if titles[1:] else str(path), partial(_rows, path, name))
        for name in ([title] if title else titles)
    }
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    cells = {name: {cell for _, row in sheet.head() for cell in row} for name, sheet in sheets.items()}
    found = {name: len(held & set(expected)) for name, held in cells.items() if held}
    if not found:
        raise ModelError(str(path), "the workbook is empty", "Check that it is the right file.")
    best = [name for name, count in found.items() if count == max(found.values())]
    if best[1:]:
        cause = f"the table could be on any of the sheets {excerpt(', '.join(best))}"
        raise ModelError(str(path), cause, f"Name one, as in {path.name}#{excerpt(best[0])}.")
    return sheets[best[0]]


@contextmanager
def _as_refusal(path: Path) -> Iterator[None]:
    try:
        yield
    except (ModelError, Warning):
        raise
    except Exception as error:  # a damaged workbook raises errors of many kinds, from zipfile, XML and openpyxl
        cause = f"this is not a readable xlsx workbook ({excerpt(str(error), 60)})"
        raise ModelError(str(path), cause, "Save it again as .xlsx, or as CSV.") from None


def _inspect(path: Path) -> None:
    with _as_refusal(path), zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
        sheets = [part for part in parts if part.filename.startswith("xl/worksheets/")]
        size = sum(part.file_size for part in parts)
        if size > _UNPACKED_BYTES or size - sum(part.file_size for part in sheets) > _HELD_BYTES:
            raise ModelError(str(path), f"the workbook unpacks to {size:,} bytes", "Save the sheet as CSV.")
        for part in sheets:
            with archive.open(part) as stream:
                if any(_NO_RESULT.search(block) for block in iter(partial(stream.read, 1 << 22), b"")):
                    cause = "some formulas have no stored result, so their cells count as blank"
                    warn(str(path), cause, "Open the workbook in a spreadsheet program and save it.")
                    return


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    with _as_refusal(path), path.open("rb") as file:  # given a path, openpyxl would judge by the name's ending
        with warnings.catch_warnings(action="ignore"):  # they concern styles, which are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        yield book


def _rows(path: Path, title: str, _delimiter: str) -> Iterator[Line]:
    with _workbook(path) as book:
        sheet = book[title]
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _LAST_ROW:
                raise ModelError(str(path), f"the sheet has more than {_LAST_ROW:,} rows", "Save it as CSV.")
            cells = list(map(_text, row))
            if any(cells):
                yield number, cells


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, timedelta):  # how 24:00 is stored
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value) if isinstance(value, date | time) else str(value).strip()
