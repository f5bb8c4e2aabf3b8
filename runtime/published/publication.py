"""What a paper prints, and the settings at which it was computed."""

from dataclasses import dataclass, field
from decimal import Decimal

from closedform.runtime.expressions.tree import Node


@dataclass(frozen=True)
class Case:
    """One solve, and the second solve that it may be compared with."""

    settings: dict[str, Node] = field(default_factory=dict)
    baseline: dict[str, Node] = field(default_factory=dict)  # what the second solve sets differently
    grid: dict[str, float] = field(default_factory=dict)  # the step of each decision that is confined to a grid


@dataclass(frozen=True)
class Difference:
    """A known difference. Its size is recorded so that the cause cannot excuse any other."""

    cause: str
    gap: Decimal | None  # printed less computed; None where nothing can be computed


@dataclass(frozen=True)
class Cell:
    row: str
    column: str
    printed: Decimal
    decimals: int  # papers drop trailing zeros, so the figure itself does not tell
    formula: Node | None
    case: Case
    over: tuple[Case, ...] = ()  # what a statistic in the formula ranges over
    difference: Difference | None = None


@dataclass(frozen=True)
class Table:
    """The figures that stand in a paper's text make a table too, with no column names."""

    name: str
    about: str
    corner: str  # the heading of the row labels
    cells: tuple[Cell, ...]  # row by row


@dataclass(frozen=True)
class Idle:
    """What the paper prints for a decision that has no effect."""

    printed: Decimal
    cause: str


@dataclass(frozen=True)
class Publication:
    file: str
    source: str
    tables: tuple[Table, ...]
    idle: Idle | None = None
