"""A column of measurements, in which some cells are missing."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt, warn
from closedform.runtime.reading.tables import Rows, Table, open_table

_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|summe|average|mean|median|min(imum)?|max(imum)?):?", re.IGNORECASE)
_ERROR_CODE = re.compile(r"#.*|err:\d+|-?1\.#\w+", re.IGNORECASE)  # #DIV/0! and the like
_MOST_CHARACTERS = 100


def measurements(table: Table, column: str) -> Iterator[tuple[Rows, list[str | None]]]:
    """Each chunk, with its numbers as exact decimals. A blank or a word gives None, and a warning counts those."""
    skipped, summaries, total = Counter[str](), list[int](), 0
    table.column(column)
    for rows in table.chunks():
        numerals = rows.numerals(column)
        for row, (cell, numeral) in enumerate(zip(rows.texts(column), numerals, strict=True)):
            if numeral is None:
                _require_missing(cell, rows.place(row))
                skipped[cell if cell in skipped or len(skipped) < 100 else "other words"] += 1
            elif _SUMMARY.fullmatch(next(filter(None, rows.cells[row]))):
                numerals[row] = None
                summaries.append(rows.lines[row])
            elif len(numeral) > _MOST_CHARACTERS or "E" in numeral.upper() and not _is_in_range(numeral):
                raise ModelError(rows.place(row), f"{excerpt(cell, 30)} is out of range", "Change the units.")
        total += len(rows)
        if total > limits.SAMPLE_ROWS:
            raise ModelError(table.place, f"there are more than {limits.SAMPLE_ROWS:,} rows", "Use a part of them.")
        yield rows, numerals
    place = f"{table.place}, column '{excerpt(column)}'"
    kinds = ", ".join(f"{count:,} {excerpt(word, 20) or 'blank'}" for word, count in skipped.most_common(5))
    if skipped.total() + len(summaries) == total:
        cause = f"there are no numbers in it{f' ({kinds})' if kinds else ''}"
        raise ModelError(place, cause, "Name a column of numbers.")
    if skipped:
        cause = f"skipped {skipped.total():,} of {total:,} cells that hold no number ({kinds})"
        warn(place, cause, "The others are used.")
    if summaries:
        cause = f"skipped {len(summaries):,} labelled as a total, mean or other summary, of {total:,} rows"
        warn(table.sheet.at(summaries[0]), cause, "If they are measurements, change the label.")


def _is_in_range(numeral: str) -> bool:
    return abs(int(numeral.upper().partition("E")[2])) <= limits.DECIMAL_EXPONENT - _MOST_CHARACTERS


def _require_missing(cell: str, place: str) -> None:
    """To skip 12 MW, <5 or 1,23,4 would bias the sample unseen."""
    if any(map(str.isdigit, cell)) and not _ERROR_CODE.fullmatch(cell):
        cause = f"'{excerpt(cell, 40)}' holds digits, but is not a number"
        raise ModelError(place, cause, "Write the number alone, or leave the cell blank.")


def read_counts(path: Path, column: str) -> Counter[str]:
    """How often each number occurs in a column."""
    counts = Counter[str]()
    for _, numerals in measurements(open_table(path, [column]), column):
        counts.update(filter(None, numerals))
        if len(counts) > limits.SAMPLE_VALUES:
            cause = f"the column '{excerpt(column)}' has more than {limits.SAMPLE_VALUES:,} different values"
            raise ModelError(str(path), cause, "Round them to fewer digits.")
    return counts
