"""Directions in which a payoff has no curvature: an idle decision, a faint slope, or a top as flat as `-x^4`."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from flint import arb

from closedform.runtime.digits.agents import Agent
from closedform.runtime.digits.balls import ZERO, Point, is_nil, tiny, working
from closedform.runtime.digits.faces import REACH, Face, Goal

if TYPE_CHECKING:
    from closedform.runtime.digits.stage import Stage


@dataclass(frozen=True)
class Valley:
    """One player's payoff along one such direction, as a function of the distance from `start`."""

    stage: "Stage"
    agent: Agent
    face: Face
    goal: Goal
    start: Point
    direction: Point
    loose: Collection[str]  # the decisions that lead each direction without curvature

    @cached_property
    def names(self) -> list[str]:
        return [name for name in self.face.charts[self.agent].free if not self.direction.get(name, ZERO).is_zero()]

    def _place(self, distance: arb, digits: float, *, is_exact: bool = True) -> Point:
        """The valley may bend, and a step off its floor hides its slope. So the rest is solved again."""
        stage, chart = self.stage, self.face.charts[self.agent]
        floor = replace(chart, free=tuple(name for name in chart.free if name not in self.loose))
        with working(digits + self.goal.guard + 5):
            point = stage.moved(self.start, self.names, [distance * self.direction[name] for name in self.names])
            if is_exact and floor.free and floor != chart:
                alone, face = (
                    replace(stage, agents=[self.agent]),
                    replace(self.face, joint=floor, charts={self.agent: floor}),
                )
                point = alone.sharp(alone.settle(point, face, Goal(digits / 2, self.goal.guard)))
            return stage.project(point, chart, self.face, self.goal, digits)

    def _gain(self, start: arb, end: arb, times: int, *, is_exact: bool = True) -> arb:
        digits = times * self.goal.digits + self.goal.guard
        points = (self._place(distance, digits, is_exact=is_exact) for distance in (start, end))
        before, after = (self.stage.payoff(self.agent, one, self.face.later, self.goal, digits) for one in points)
        return after - before

    def _is_idle(self) -> bool:
        wide = tiny(max(self.face.clearance, REACH) + 1)
        gains = (self._gain(ZERO, end, 2, is_exact=is_exact) for is_exact in (False, True) for end in (wide, -wide))
        return bool(wide > tiny(self.goal.digits / 8)) and any(map(is_nil, gains))

    def _rises(self, distance: arb, side: int) -> bool:
        """A peak as flat as `-x^8` takes eight times the digits to see."""
        gains = (self._gain(distance, distance + side * tiny(self.goal.digits), times) for times in (2, 4, 10))
        return bool(next((gain for gain in gains if not is_nil(gain)), ZERO) > 0)

    def top(self, is_watchful: bool) -> Point:
        """By bisection. It is `start` itself if the payoff is level there."""
        stage, face, goal = self.stage, self.face, self.goal
        least, accuracy = tiny(goal.digits), goal.accuracy(face.clearance)
        side = (
            next((side for side in (1, -1) if self._rises(ZERO, side)), 0) if self.names and not self._is_idle() else 0
        )
        if not side:
            return self.start
        lo, hi = ZERO, side * least
        while self._rises(hi, side):
            lo, hi = hi, hi * 256
            stage.watch_step(lambda ends: self._place(ends[0], accuracy), [lo], [hi], face, goal, is_watchful)
        while abs(hi - lo) > least:
            middle = ((lo + hi) / 2).mid()
            lo, hi = (middle, hi) if self._rises(middle, side) else (lo, middle)
        return stage.project(self._place(hi, accuracy), face.joint, face, goal, accuracy)
