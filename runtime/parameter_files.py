"""Read parameter values from a JSON, TOML, CSV, TSV or xlsx file."""

import difflib
import json
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.files import parse_toml, read_text
from closedform.runtime.reading.marks import Marks
from closedform.runtime.reading.numerals import is_numeral
from closedform.runtime.reading.sheets import HEAD_ROWS, Line, Sheet, is_sheet, open_sheet
from closedform.runtime.reading.tables import looks_like_date
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.tables import is_table, read_table

_LAYOUT = "Write a header of names with a row of values below it, or one name,value pair on each line."


def read_parameters(path: Path, model: StructuredModel | None = None, names: Collection[str] = ()) -> dict[str, Any]:
    """Names and values. A `parameters` table, as in a model file or the output of `solve --json`, is read too.

    `names` are those that can be set. They tell the table from a title above it.
    """
    names = {*names, *((*model.dimensions, *model.parameters, *model.decisions) if model else ())}
    if is_sheet(path):
        return _from_sheet(open_sheet(path, names), model, names)
    reader = {".json": _from_json, ".toml": parse_toml}.get(path.suffix.lower())
    if reader is None:
        raise ModelError(str(path), "the kind of file is not known", "Give a .json, .toml, .csv, .tsv or .xlsx file.")
    data = reader(read_text(path, expected=names), str(path))
    if isinstance(data.get("parameters"), dict):
        data = data["parameters"] | (data["held"] if isinstance(data.get("held"), dict) else {})
    return {name: entry.get("value", entry) if isinstance(entry, dict) else entry for name, entry in data.items()}


def _without_repeats(pairs: Iterable[tuple[str, Any]], place: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ModelError(place, f"'{excerpt(name)}' is given twice", "Keep one of the two.")
        found[name] = value
    return found


def _from_json(text: str, place: str) -> dict[str, Any]:
    remedy = 'Write one object of names and values: {"c": 4}.'
    try:
        data = json.loads(text, parse_float=Decimal, object_pairs_hook=lambda pairs: _without_repeats(pairs, place))
    except ModelError:
        raise
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise ModelError(place, f"this is not valid JSON: {error}", remedy) from None
    if not isinstance(data, dict):
        raise ModelError(place, "the file does not hold an object", remedy)
    return data


def _from_sheet(sheet: Sheet, model: StructuredModel | None, names: Collection[str]) -> dict[str, Any]:
    lines = list(islice(sheet.lines(), limits.LIST_ENTRIES + HEAD_ROWS))
    if not lines or len(lines) == limits.LIST_ENTRIES + HEAD_ROWS:
        cause = f"there are more than {limits.LIST_ENTRIES:,} rows" if lines else "the file is empty"
        raise ModelError(sheet.place, cause, _LAYOUT)
    lines = _aligned(sheet, _below_titles(lines, names))
    rows, marks = [cells for _, cells in lines], Marks(sheet, lambda: lines)

    def value(row: int, column: int) -> str:
        line, cell = lines[row][0], rows[row][column]
        if looks_like_date(cell):
            raise ModelError(sheet.at(line), f"'{cell}' looks like a date", "Write a number there.")
        return marks.numeral(cell, column, line) or cell

    if model and is_table(model, rows):
        read = [name not in model.dimensions for name in rows[0]]
        body = [
            [value(row, column) if read[column] else cell for column, cell in enumerate(rows[row])]
            for row in range(1, len(rows))
        ]
        return read_table(model, [rows[0], *body], sheet.place)
    first = [cell.lower() for cell in rows[0]]
    if "value" in first[1:] and rows[0][0] not in names:
        pairs = ((rows[row][0], value(row, first.index("value"))) for row in range(1, len(rows)))
    elif len(first) > 1 and not _is_header(rows, names):
        if stray := [line for line, cells in lines if any(map(is_numeral, cells[2:]))]:
            remedy = f"{_LAYOUT} A number with a comma needs quotes."
            raise ModelError(sheet.at(stray[0]), "there are several numbers after the name", remedy)
        pairs = ((rows[row][0], value(row, 1)) for row in range(len(rows)))
    elif len(rows) == 2:
        pairs = ((name, value(1, column)) for column, name in enumerate(rows[0]))
    else:
        raise ModelError(sheet.place, f"there are {len(rows) - 1} rows of values, where one is needed", _LAYOUT)
    return _without_repeats(pairs, sheet.place)


def _is_header(rows: Sequence[Sequence[str]], names: Collection[str]) -> bool:
    """Whether the names run across. A text may stand where a second name would."""
    names_run_down = rows[0][1] not in names and all(cells[0] in names for cells in rows)
    return rows[0][1].isidentifier() and not names_run_down


def _below_titles(lines: list[Line], names: Collection[str]) -> list[Line]:
    """A row that could be a misspelt setting is kept, to be refused by name."""
    start = next((row for row, (_, cells) in enumerate(lines) if any(cell in names for cell in cells)), 0)
    if sum(cell in names for cell in lines[start][1]) > 1:
        return lines[start:]
    for row in reversed(range(start)):
        if "value" in map(str.lower, lines[row][1][1:]):
            return lines[row:]
    for row, (_, cells) in enumerate(lines[:start]):
        filled = [cell for cell in cells if cell]
        if filled[1:] and (is_numeral(filled[1]) or difflib.get_close_matches(filled[0], names, cutoff=0.65)):
            return lines[row:]
    return lines[start:]


def _aligned(sheet: Sheet, lines: list[Line]) -> list[Line]:
    """Rows of one length, without the columns that are empty throughout. A note at the end may be left out."""
    used = sorted({column for _, cells in lines for column, cell in enumerate(cells) if cell})
    first = lines[0][1]
    has_pairs = "value" in map(str.lower, first) or (len(first) > 1 and not first[1].isidentifier())
    for line, cells in lines if sheet.delimiter else ():
        if any(cells[len(first) :]) or (len(cells) <= used[-1] and not has_pairs):
            remedy = f"{_LAYOUT} A number with a comma needs quotes."
            raise ModelError(sheet.at(line), "the rows differ in length", remedy)
    return [(line, [cells[column] if column < len(cells) else "" for column in used]) for line, cells in lines]
