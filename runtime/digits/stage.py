"""The players who move at once: their payoffs with the later stages re-solved, and their level point on a face."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from flint import arb

from closedform.runtime.digits.agents import Agent
from closedform.runtime.digits.balls import NAN, ZERO, Point, blurred, largest, tiny, working
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.evaluate import Evaluator
from closedform.runtime.digits.faces import REACH, BlockedError, Chart, Exit, Face, Goal, Rival, Row, RunawayError
from closedform.runtime.digits.newton import newton
from closedform.runtime.digits.plans import Planner
from closedform.runtime.digits.terms import Term
from closedform.runtime.digits.valleys import Valley

_MOST_ROUNDS = 30


@dataclass(eq=False)
class Stage:
    planner: Planner
    agents: Sequence[Agent]
    later: "Stage | None"
    scales: Mapping[str, arb]
    rivals: list[Rival] = field(default_factory=list)

    @cached_property
    def names(self) -> list[str]:
        return [name for agent in self.agents for name in agent.choices]

    @cached_property
    def responses(self) -> frozenset[str]:
        return self.later.responses.union(self.later.names) if self.later else frozenset()

    def at(self, point: Point, goal: Goal) -> Evaluator:
        return Evaluator(self.planner, point, tiny(goal.tight + 5))

    def moved(self, point: Point, names: Sequence[str], change: Sequence[arb]) -> Point:
        return point | {n: (point[n] + delta * self.scales[n]).mid() for n, delta in zip(names, change, strict=True)}

    def sharp(self, point: Point) -> Point:
        """Error bounds do not cancel in a difference, so the stage's own decisions go without."""
        return point | {name: point[name].mid() for name in self.names}

    def answered(self, point: Point, later: Face | None, goal: Goal, accuracy: float) -> Point:
        return self.later.settle(point, later, Goal(accuracy, goal.guard)) if self.later and later else point

    def payoff(self, agent: Agent, point: Point, later: Face | None, goal: Goal, accuracy: float) -> arb:
        if not agent.payoff.inputs.isdisjoint(self.responses):
            point = self.answered(point, later, goal, accuracy)
        with working(accuracy + 5):
            return self.at(point, goal).value(agent.payoff)

    def measure(self, rows: Sequence[Row], point: Point, later: Face | None, goal: Goal, accuracy: float) -> list[arb]:
        if any(not isinstance(row, Term) or not row.inputs.isdisjoint(self.responses) for row in rows):
            point = self.answered(point, later, goal, accuracy)
        with working(accuracy + 5):
            here, inner = self.at(point, goal), Goal(accuracy, goal.guard)
            return [
                here.value(row) if isinstance(row, Term) else self._of_follower(row, point, later, inner)
                for row in rows
            ]

    def _of_follower(self, row: Exit | Rival, point: Point, face: Face | None, goal: Goal) -> arb:
        agent, stage = row.agent if isinstance(row, Exit) else row.stage.agents[0], self.later
        while stage and face and agent not in stage.agents:
            point = stage.sharp(point)
            stage, face = stage.later, face.later
        assert stage and face
        if isinstance(row, Rival):
            row.peak = row.stage.settle(
                point | {n: row.peak[n] for n in (*agent.choices, *stage.responses)}, row.face, goal
            )
            return stage.at(point, goal).value(agent.payoff) - stage.at(row.peak, goal).value(agent.payoff)
        chart, accuracy = face.charts[agent], 2 * goal.digits + goal.guard
        with working(accuracy + goal.guard + 5):
            start = stage.project(stage.sharp(point), chart, face, goal, accuracy)
            end = stage.project(start, chart, face, goal, accuracy, {row.row: row.side * tiny(goal.digits)})
            if not stage.allows(agent, stage.answered(end, face.later, goal, accuracy), goal):
                return NAN
            before, after = (stage.payoff(agent, one, face.later, goal, accuracy) for one in (start, end))
            slope = (after - before) / tiny(goal.digits)
            return blurred(slope, stage.at(point, goal).size(agent.payoff) * tiny(goal.digits))

    def allows(self, agent: Agent, point: Point, goal: Goal) -> bool:
        here = self.at(point, goal)
        return all(here.holds(rule.slack, rule.relation) for rule in agent.rules)

    def project(
        self,
        point: Point,
        chart: Chart,
        face: Face,
        goal: Goal,
        accuracy: float,
        levels: Mapping[Row, arb] | None = None,
    ) -> Point:
        """Move the basic decisions until each row is at zero, or at its entry in `levels`."""
        if not chart.rows:
            return point
        # A follower must find its leader on a jump to within its own, finer, notion of a tie.
        digits, step = accuracy + goal.guard, max(accuracy / 2, goal.step(face.clearance))

        def residual(change: list[arb]) -> list[arb]:
            values = self.measure(
                chart.rows, self.moved(point, chart.basic, change), face.later, goal, digits + goal.guard
            )
            return [value - (levels or {}).get(row, ZERO) for row, value in zip(chart.rows, values, strict=True)]

        with working(digits + goal.guard + 5):
            point = self.moved(point, chart.basic, newton(residual, len(chart.basic), digits, tiny(step))[0])
            return point | {name: ZERO for name in chart.basic if abs(point[name]) < tiny(digits) * self.scales[name]}

    def settle(self, point: Point, face: Face, goal: Goal, *, is_watchful: bool = False) -> Point:
        """The point of the face where each payoff is level, with error bounds. If watchful, a row may block the way."""
        accuracy = goal.accuracy(face.clearance)
        with working(accuracy + 2 * goal.guard + 5):
            point = self.project(self.sharp(point), face.joint, face, goal, accuracy)
            if any(chart.free for chart in face.charts.values()):
                point = self._summit(point, face, goal, is_watchful)
            point = self.answered(point, face.later, goal, goal.tight)
            return point | {name: blurred(point[name], tiny(goal.digits) * self.scales[name]) for name in self.names}

    def _summit(self, point: Point, face: Face, goal: Goal, is_watchful: bool) -> Point:
        for _ in range(_MOST_ROUNDS):
            point, flats = self._level(point, face, goal, is_watchful)
            before = point
            for agent, name in ((agent, name) for agent in self.agents for name in flats):
                point = Valley(self, agent, face, goal, point, flats[name], flats.keys()).top(is_watchful)
            if point is before:
                return point
        raise PrecisionError("a payoff is too flat to locate its top")

    def _level(self, point: Point, face: Face, goal: Goal, is_watchful: bool) -> tuple[Point, dict[str, Point]]:
        """Newton's method on the slopes along the face. Also the directions in which it finds no curvature."""
        accuracy, step, free = goal.accuracy(face.clearance), tiny(goal.step(face.clearance)), face.joint.free
        axes = [(agent, name) for agent in self.agents for name in face.charts[agent].free]
        latest: Point = {}  # of the responses, from which the next solve starts

        def place(change: list[arb]) -> Point:
            return self.project(self.moved(point | latest, free, change), face.joint, face, goal, accuracy)

        def slopes(change: list[arb]) -> list[arb]:
            centre = self.answered(place(change), face.later, goal, goal.digits)
            latest.update({name: centre[name] for name in self.responses})

            def height(agent: Agent, name: str, offset: arb) -> arb:
                beside = self.project(self.moved(centre, [name], [offset]), face.charts[agent], face, goal, accuracy)
                return self.payoff(agent, beside, face.later, goal, accuracy)

            return [(height(*axis, step) - height(*axis, -step)) / (2 * step) for axis in axes]

        def watch(old: list[arb], new: list[arb]) -> None:
            self.watch_step(place, old, new, face, goal, is_watchful)

        with working(30):
            here = Evaluator(self.planner, point)
            sizes = {agent: here.size(agent.payoff).max(tiny(6)) for agent in dict(axes)}
        floors = [10_000 * step * sizes[agent] for agent, _ in axes]
        change, flats = newton(slopes, len(free), goal.digits, step, floors, watch)
        return place(change), {free[column]: dict(zip(free, flat, strict=True)) for column, flat in flats.items()}

    def watch_step(
        self,
        place: Callable[[list[arb]], Point],
        old: list[arb],
        new: list[arb],
        face: Face,
        goal: Goal,
        is_watchful: bool,
    ) -> None:
        """Raises if a step crosses a row or leaves the neighbourhood."""
        length = largest(b - a for a, b in zip(old, new, strict=True))
        share = (tiny(REACH) / length).min(arb(1)).mid() if length > 0 else arb(1)

        def after(part: arb) -> Point:
            return place([a + part * (b - a) for a, b in zip(old, new, strict=True)])

        if is_watchful and face.watched and length > tiny(face.clearance + 2):
            ends = (self.measure(face.watched, after(part), face.later, goal, goal.tight + 5) for part in (ZERO, share))
            crossed = [((a / (a - b)).mid(), row) for row, a, b in zip(face.watched, *ends, strict=True) if a * b < 0]
            if crossed:
                part, row = min(crossed, key=lambda item: item[0])
                raise BlockedError(row, after(part * share))
        if largest(new) > tiny(REACH):
            raise RunawayError(f"{' and '.join(agent.name for agent in self.agents)} has no optimum near the answer")
