"""Judge each printed figure against the computed one."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal, get_args

from closedform.runtime.derived import Derived
from closedform.runtime.published.calculator import IDLE, Calculator, Figure
from closedform.runtime.published.publication import Cell, Idle, Publication, Table
from closedform.runtime.structured.derived import Structured

# "changed" takes the place of "known" and "unexplained" when the assumptions are not the paper's.
Verdict = Literal["matched", "known", "unexplained", "changed"]
# A figure exactly between two printed ones, such as 3.125, may be rounded either way despite floating-point error.
_HALF_A_DIGIT = 0.5 + 1e-9


@dataclass(frozen=True)
class Comparison:
    cell: Cell
    computed: Figure
    continuous: Figure | None  # the same figure off the grid, where there is one
    verdict: Verdict
    cause: str

    def to_dict(self) -> dict[str, Any]:
        cell = self.cell
        data = {"row": cell.row, "column": cell.column, "printed": float(cell.printed), "decimals": cell.decimals}
        return data | {key: getattr(self, key) for key in ("computed", "continuous", "verdict", "cause")}


@dataclass(frozen=True)
class Reproduction:
    model: str
    source: str
    assume: list[str]
    tables: list[tuple[Table, list[Comparison]]]

    @property
    def counts(self) -> dict[str, int]:
        return count_verdicts(one for _, comparisons in self.tables for one in comparisons)

    @property
    def passed(self) -> bool:
        return not self.counts["unexplained"]

    def to_dict(self) -> dict[str, Any]:
        """The object that `closedform reproduce --json` prints."""
        tables = [
            {
                "name": table.name,
                "about": table.about,
                "counts": count_verdicts(comparisons),
                "cells": [one.to_dict() for one in comparisons],
            }
            for table, comparisons in self.tables
        ]
        summary = {key: getattr(self, key) for key in ("model", "source", "assume", "passed", "counts")}
        return summary | {"tables": tables}


def count_verdicts(comparisons: Iterable[Comparison]) -> dict[str, int]:
    counts = Counter(one.verdict for one in comparisons)
    return {verdict: counts[verdict] for verdict in get_args(Verdict)}


def compare(
    derived: Derived | Structured, name: str, publication: Publication, report: Callable[[str], None]
) -> Reproduction:
    changes = list(derived.store.changes)
    calculator = Calculator(derived, publication.file, is_changed=bool(changes))
    tables = []
    for table in publication.tables:
        comparisons = []
        for cell in table.cells:
            report(f"computing {table.name}: {cell.row}")
            computed = calculator.figure(cell, on_grid=True)
            has_grid = any(case.grid for case in cell.over or [cell.case])
            continuous = calculator.figure(cell, on_grid=False) if has_grid else None
            verdict, cause = _judge(cell, computed, publication.idle, is_changed=bool(changes))
            comparisons.append(Comparison(cell, computed, continuous, verdict, cause))
        tables.append((table, comparisons))
    return Reproduction(name, publication.source, changes, tables)


def _judge(cell: Cell, computed: Figure, idle: Idle | None, *, is_changed: bool) -> tuple[Verdict, str]:
    matches, known = _rounds_to(computed, cell.printed, cell.decimals), cell.difference
    if is_changed:
        return "matched" if matches else "changed", ""
    if known is None:
        if idle and computed == IDLE and cell.printed == idle.printed:
            return "known", idle.cause
        return ("matched", "") if matches else ("unexplained", "No cause is recorded for this difference.")
    if matches:
        return "unexplained", "A difference is recorded here, but the figures now agree. Remove the record."
    if known.gap is None:
        return "known", known.cause
    decimals = max(cell.decimals, -int(known.gap.as_tuple().exponent))
    if _rounds_to(computed, cell.printed - known.gap, decimals):
        return "known", known.cause
    return "unexplained", f"The recorded cause explains a gap of {known.gap}, and the gap is now another."


def _rounds_to(computed: Figure, figure: Decimal, decimals: int) -> bool:
    return not isinstance(computed, str) and abs(Decimal(computed) - figure).scaleb(decimals) <= _HALF_A_DIGIT
