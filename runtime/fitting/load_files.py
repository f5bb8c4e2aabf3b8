"""Find the times and the load among the columns of a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt, warn
from closedform.runtime.reading.columns import measurements
from closedform.runtime.reading.dates import Stamp, is_date, is_range, read_hour, read_stamps
from closedform.runtime.reading.numerals import is_numeral
from closedform.runtime.reading.tables import Rows, Table, open_table

_TIME = re.compile(r"dat|time|zeit|stamp|period", re.IGNORECASE)
_HOUR = re.compile(r"hour|time|zeit|stunde|heure|hora|\b(he|hr)\b", re.IGNORECASE)
_LOAD = re.compile(r"load|demand|consum|last|\b[kmg]wh?\b", re.IGNORECASE)
_ENDING = re.compile(r"(\b|_)(end|ending|he)(\b|_)|hourending", re.IGNORECASE)
_BEGINNING = re.compile(r"begin|start", re.IGNORECASE)


@dataclass(frozen=True)
class LoadFile:
    """A row for each that has a time. A missing load is NaN."""

    place: str
    column: str
    time_columns: list[str]
    stamps: list[Stamp]
    loads: list[float]
    is_hour_ending: bool | None  # None if nothing in the file says


def read_load(path: Path, column: str | None, time_columns: Sequence[str], order: str | None) -> LoadFile:
    table = open_table(path, [*filter(None, [column]), *time_columns])
    if (head := next(table.chunks(), None)) is None:
        raise ModelError(table.place, "there are no rows below the header", "Give a row for each hour.")
    if time_columns[2:]:
        raise ModelError("--time-column", "there are more than two", "Name the date, and then the hour if it is apart.")
    times = list(time_columns) or [_date_column(table, head)]
    if len(times) == 1 and (hour := _hour_column(table, head, times[0])):
        times.append(hour)
    column = column or _load_column(table, head, times)
    lines, loads, cells = list[int](), list[float](), list[tuple[str, ...]]()
    for rows, numerals in measurements(table, column):
        for line, numeral, *texts in zip(rows.lines, numerals, *map(rows.texts, times), strict=True):
            if numeral or is_date(texts[0], may_be_count=True):  # a note or a total has neither
                lines.append(line)
                loads.append(float(numeral or "nan"))
                cells.append(tuple(texts))
        if len(lines) > limits.LOAD_HOURS:
            raise ModelError(table.place, f"there are more than {limits.LOAD_HOURS:,} rows", "Use a part of them.")
    stamps = read_stamps([row[0] for row in cells], lambda row: table.sheet.at(lines[row]), order)
    if times[1:]:
        hours = (read_hour(row[1], table.sheet.at(line)) for row, line in zip(cells, lines, strict=True))
        stamps = [replace(stamp, time=hour) for stamp, hour in zip(stamps, hours, strict=True)]
    return LoadFile(table.place, column, times, stamps, loads, _is_hour_ending(times, stamps, cells[0][-1]))


def _is_hour_ending(headings: Sequence[str], stamps: Sequence[Stamp], example: str) -> bool | None:
    if any(stamp.time.days for stamp in stamps) or _ENDING.search(headings[-1]):  # the former has a 24:00
        return True
    return False if is_range(example) or _BEGINNING.search(headings[-1]) else None


def _distinct(table: Table) -> list[str]:
    return [name for name in table.names if table.names.count(name) == 1]


def _date_column(table: Table, head: Rows) -> str:
    for name in _distinct(table):
        cells, is_named = head.texts(name)[:50], bool(_TIME.search(name))
        dates = [cell for cell in cells if is_date(cell, may_be_count=is_named) and (is_named or not cell.isdigit())]
        if 2 * len(dates) > len(cells):
            return name
    cause = f"none of the columns {excerpt(', '.join(table.names))} holds dates"
    raise ModelError(table.place, cause, "Name it with --time-column, and write times like 2024-03-31 14:00.")


def _hour_column(table: Table, head: Rows, dates: str) -> str | None:
    """One is needed if the dates repeat."""
    cells = head.texts(dates)[:200]
    others = (name for name in _distinct(table) if name != dates and _HOUR.search(name))
    return next(others, None) if 2 * len(set(cells)) <= len(cells) else None


def _load_column(table: Table, head: Rows, times: Sequence[str]) -> str:
    """The only column of numbers, or the most complete of those that are named as a load."""
    counts = {name: sum(map(is_numeral, head.texts(name))) for name in _distinct(table) if name not in times}
    numeric = [name for name, count in counts.items() if 2 * count > len(head)]
    named = [name for name in numeric if _LOAD.search(name.replace("_", " "))] or numeric
    best = [name for name in named if counts[name] == max(counts[other] for other in named)]
    if len(best) != 1 or (len(numeric) > 1 and not _LOAD.search(best[0].replace("_", " "))):
        cause = f"the load could be any of {excerpt(', '.join(named), 300)}" if named else "no column holds numbers"
        raise ModelError(table.place, cause, "Name it with --column.")
    if len(named) > 1:
        cause = f"several columns hold load, and '{excerpt(best[0])}' is used as the most complete"
        warn(table.place, cause, "Choose with --column.")
    return best[0]
