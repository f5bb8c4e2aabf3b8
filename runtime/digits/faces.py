"""A face is a set of rows that are held at zero. On a face every payoff is smooth."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from closedform.runtime.digits.agents import Agent
from closedform.runtime.digits.balls import Point
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.terms import Term

if TYPE_CHECKING:
    from closedform.runtime.digits.stage import Stage


REACH = 3  # in digits: no decision moves further than this from where it starts


@dataclass(frozen=True)
class Goal:
    """How exactly a stage is to be solved. All figures count digits."""

    digits: float
    guard: float

    @property
    def tight(self) -> float:
        """A row that is nearer than this is at zero."""
        return self.digits + self.guard / 2

    def step(self, clearance: float) -> float:
        """A central difference is off by the square of its step, or by the step itself if it crosses a row."""
        return 2 + (self.digits / 2 if clearance < self.digits / 2 else self.tight)

    def accuracy(self, clearance: float) -> float:
        """Of a payoff, so that its differences give the slope in full, and the curvature in part."""
        step = self.step(clearance)
        return max(self.digits + step, 2 * step + self.digits / 4) + self.guard


@dataclass(frozen=True)
class Exit:
    """The slope of a follower's payoff as it leaves one row. Where that is zero, its response changes regime."""

    agent: Agent
    row: "Row"
    side: int


@dataclass(eq=False)
class Rival:
    """What a follower would lose by going to another of its peaks. Where that is zero, its response jumps."""

    stage: "Stage"  # with this follower alone
    face: "Face"
    peak: Point


Row: TypeAlias = Term | Exit | Rival


@dataclass(frozen=True)
class Chart:
    """Independent rows, the decisions that they fix, and the decisions that are left to move."""

    rows: tuple[Row, ...]
    basic: tuple[str, ...]
    free: tuple[str, ...]


@dataclass(frozen=True)
class Face:
    joint: Chart
    charts: dict[Agent, Chart]
    later: "Face | None"
    clearance: float  # in digits: the nearest other row is about this far away
    others: tuple[Row, ...] = ()  # those of this stage and of later ones, which an earlier mover may run into
    watched: tuple[Row, ...] = ()  # those that this stage may not cross
    edges: dict[Agent, list[Chart]] = field(default_factory=dict)  # each leaves its last row and keeps the rest


class BlockedError(Exception):
    """A step ran into a row."""

    def __init__(self, row: Row, point: Point) -> None:
        self.row, self.point = row, point


class RunawayError(PrecisionError):
    """There is no optimum close by."""
