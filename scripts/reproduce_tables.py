"""Lay out a reproduction for the terminal."""

import shutil
import textwrap
from collections.abc import Mapping, Sequence
from decimal import ROUND_HALF_UP, Context, Decimal
from itertools import groupby

from closedform.runtime.errors import excerpt
from closedform.runtime.published.calculator import Figure
from closedform.runtime.published.comparison import Comparison, Reproduction, count_verdicts
from closedform.runtime.published.publication import Table
from closedform.scripts.terminal import print_table, say

_PADDING = 2
_PAPER_ROUNDING = Context(prec=400, rounding=ROUND_HALF_UP)
Marks = Mapping[tuple[str, str], str]  # by verdict and cause


def show(reproduction: Reproduction) -> None:
    _paragraph(f"{reproduction.model}: {reproduction.source}", "bold")
    for change in reproduction.assume:
        _paragraph(f"assuming {change}")
    comparisons = [one for _, table in reproduction.tables for one in table]
    if any(one.continuous is not None for one in comparisons):
        _paragraph("'computed' is the optimum on the paper's grid of decisions, and 'continuous' the one off it.")
    for table, table_comparisons in reproduction.tables:
        say()
        _show_table(table, table_comparisons)
    say()
    _paragraph(f"In all: {_summary(comparisons)}", "green" if reproduction.passed else "red")
    if reproduction.assume:
        _paragraph("The assumptions are not the paper's, so differences are expected. They are marked *.")


def _show_table(table: Table, comparisons: list[Comparison]) -> None:
    _paragraph(f"{table.name}: {table.about}" if table.about else table.name, "bold")
    reasons: dict[tuple[str, str], None] = dict.fromkeys((one.verdict, one.cause) for one in comparisons if one.cause)
    marks = {reason: f"[{number}{'!' * (reason[0] == 'unexplained')}]" for number, reason in enumerate(reasons, 1)}
    marks["changed", ""] = "*"
    if comparisons[0].cell.column:
        _show_rows(table.corner, comparisons, marks)
    else:
        lines = ([one.cell.row, *_texts(one, marks)] for one in comparisons)
        print_table([table.corner, "printed", "computed", "continuous"], lines, (1, 2, 3))
    _paragraph(_summary(comparisons))
    for reason in reasons:
        _paragraph(f"{marks[reason]} {reason[1]}", "red" if reason[0] == "unexplained" else None, indent=4)


def _show_rows(corner: str, comparisons: list[Comparison], marks: Marks) -> None:
    headings = [corner, "", *dict.fromkeys(one.cell.column for one in comparisons)]
    lines = []
    for label, row in groupby(comparisons, lambda one: one.cell.row):
        by_kind = zip(*(_texts(one, marks) for one in row), strict=True)
        for kind, texts in zip(("printed", "computed", "continuous"), by_kind, strict=True):
            if any(texts):
                lines.append([label if kind == "printed" else "", kind, *texts])
    widths = [max(map(len, column)) + _PADDING for column in zip(headings, *lines, strict=True)]
    for number, block in enumerate(_blocks(widths)):
        if number:
            say()
        shown = [0, 1, *block]
        print_table([headings[i] for i in shown], ([line[i] for i in shown] for line in lines), range(2, len(shown)))


def _blocks(widths: Sequence[int]) -> list[range]:
    """The columns of figures, in the fewest even blocks that fit the terminal beside the two columns of labels."""
    room, columns = _width() + _PADDING - sum(widths[:2]), range(2, len(widths))
    for count in range(1, len(columns) + 1):
        size = -(-len(columns) // count)
        blocks = [columns[first : first + size] for first in range(0, len(columns), size)]
        if all(sum(widths[i] for i in block) <= room for block in blocks):
            break
    return blocks


def _texts(one: Comparison, marks: Marks) -> tuple[str, str, str]:
    decimals = one.cell.decimals
    mark = marks.get((one.verdict, one.cause), "")
    # Off the grid a whole number is no longer whole.
    continuous = "" if one.continuous is None else _rounded(one.continuous, decimals or 1)
    return f"{one.cell.printed:.{decimals}f}", f"{mark} {_rounded(one.computed, decimals)}".strip(), continuous


def _rounded(figure: Figure, decimals: int) -> str:
    if isinstance(figure, str):
        return figure
    return f"{Decimal(repr(figure)).quantize(Decimal(1).scaleb(-decimals), context=_PAPER_ROUNDING):zf}"


def _summary(comparisons: list[Comparison]) -> str:
    counts = ", ".join(f"{count} {verdict}" for verdict, count in count_verdicts(comparisons).items() if count)
    return f"{len(comparisons)} figure{'s' * (len(comparisons) > 1)}: {counts}."


def _width() -> int:
    return shutil.get_terminal_size((100, 24)).columns


def _paragraph(text: str, style: str | None = None, indent: int = 0) -> None:
    say(textwrap.fill(excerpt(text, 1000), min(_width(), 100), subsequent_indent=" " * indent), style)
