"""Read parameter values from a JSON, TOML or CSV file."""

import csv
import io
import json
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.files import parse_toml, read_text
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.tables import is_table, read_table

_CSV_LAYOUT = "Write a header of names with a row of values below it, or one name,value pair on each line."


def read_parameters(path: Path, model: StructuredModel | None = None) -> dict[str, Any]:
    """Names and values. A `parameters` table, as in a model file or the output of `solve --json`, is read too."""
    readers: dict[str, Callable[[str, str], dict[str, Any]]] = {
        ".json": _from_json,
        ".toml": parse_toml,
        ".csv": partial(_from_csv, model=model),
    }
    if path.suffix.lower() not in readers:
        raise ModelError(str(path), "the kind of file is not known", "Give a .json, .toml or .csv file.")
    data = readers[path.suffix.lower()](read_text(path), str(path))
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


def _from_csv(text: str, place: str, model: StructuredModel | None) -> dict[str, Any]:
    heading = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = next((mark for mark in ";\t" if mark in heading), ",")
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text), delimiter=delimiter)]
    except csv.Error as error:
        raise ModelError(place, f"this is not valid CSV: {error}", _CSV_LAYOUT) from None
    rows = [row for row in rows if any(row)]
    if len({len(row) for row in rows}) != 1:
        raise ModelError(place, "the rows differ in length" if rows else "the file is empty", _CSV_LAYOUT)
    if model and is_table(model, rows):
        return read_table(model, rows, place)
    has_header = len(rows[0]) >= 2 and rows[0][1].lower() == "value" and rows[0][0].lower() in ("name", "parameter")
    if has_header or (len(rows[0]) == 2 and not rows[0][1].isidentifier()):
        return _without_repeats(((row[0], row[1]) for row in rows[has_header:]), place)
    if len(rows) != 2:
        raise ModelError(place, f"there are {len(rows) - 1} rows of values, where one is needed", _CSV_LAYOUT)
    return _without_repeats(zip(*rows, strict=True), place)
