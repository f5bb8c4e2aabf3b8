"""Find the face on which a point lies."""

import math
from collections.abc import Sequence
from itertools import combinations, islice

from flint import arb

from closedform.runtime.digits.agents import Agent
from closedform.runtime.digits.balls import ZERO, Point, is_nil, largest, smallness, tiny, working
from closedform.runtime.digits.faces import Chart, Exit, Face, Goal, Row
from closedform.runtime.digits.linear import Elimination
from closedform.runtime.digits.newton import slopes
from closedform.runtime.digits.stage import Stage
from closedform.runtime.digits.terms import Term
from closedform.runtime.digits.walls import SEAM

_MOST_EDGES = 200


def face_at(
    stage: Stage, point: Point, goal: Goal, near: float, blocker: Row | None = None, *, is_foreseen: bool = False
) -> Face:
    """Rows within `near` digits are held at zero, and so is `blocker`.

    A seam, where only the curvature jumps, holds no player. But a response has a kink there, so a stage that
    `is_foreseen` is held on its seams too. The leader then finds the kink as the zero of the follower's slope.
    """
    later = face_at(stage.later, point, goal, near, blocker, is_foreseen=True) if stage.later else None
    with working(2 * goal.tight + 2 * goal.guard):
        return _Survey(stage, stage.sharp(point), later, goal, near, blocker).face(is_foreseen)


class _Survey:
    def __init__(
        self, stage: Stage, point: Point, later: Face | None, goal: Goal, near: float, blocker: Row | None
    ) -> None:
        self.stage, self.later, self.goal, self.near = stage, later, goal, near
        self.inherited = later.others if later else ()
        self.rows = list(dict.fromkeys([*(wall for agent in stage.agents for wall in agent.walls), *self.inherited]))
        clearance = later.clearance if later else 0.0
        step, accuracy = tiny(goal.step(clearance)), goal.accuracy(clearance)
        point = stage.answered(point, later, goal, goal.tight + 5)

        def measure(change: list[arb]) -> list[arb]:
            return stage.measure(self.rows, stage.moved(point, stage.names, change), later, goal, accuracy)

        origin = [ZERO] * len(stage.names)
        values = measure(origin)
        normals = slopes(measure, origin, values, step)
        self.values = dict(zip(self.rows, values, strict=True))
        self.normals = {
            row: dict(zip(stage.names, one, strict=True)) for row, one in zip(self.rows, normals, strict=True)
        }
        self.wanted = [row for row in self.rows if row == blocker or isinstance(row, Exit) and row.row == blocker]
        self.wanted += self._broken(point)

    def _broken(self, point: Point) -> list[Row]:
        """The nearest edge of each constraint that does not hold."""
        walls, here = self.stage.planner.walls, self.stage.at(point, self.goal)
        found: list[Row] = []
        for agent in self.stage.agents:
            for rule in agent.rules:
                if not here.holds(rule.slack, rule.relation):
                    edges = [
                        *walls.merged((edge, 0) for edge in walls.branches(rule.slack)),
                        *walls.of_formula(rule.slack),
                    ]
                    found += sorted(edges, key=lambda edge: -self.nearness(edge, self.stage.names))[:1]
        return found

    def nearness(self, row: Row, names: Sequence[str]) -> float:
        """In digits, for a move of these decisions."""
        slope, value = largest(self.normals[row][name] for name in names), self.values[row]
        if slope.is_zero() or not value.is_finite():
            return -math.inf
        return math.inf if is_nil(value) else smallness(value / slope)

    def _factors(self, rows: Sequence[Row], names: Sequence[str]) -> Elimination:
        normals = ([self.normals[row][name] for name in names] for row in rows)
        scaled = [[(entry / largest(normal)).mid() for entry in normal] for normal in normals]
        return Elimination.of(scaled, len(names), tiny(self.goal.digits / 3))

    def _adds(self, row: Row, rows: Sequence[Row], names: Sequence[str]) -> bool:
        """Whether `row` is independent of `rows`, which are independent of each other."""
        return len(rows) < len(names) and len(self._factors([*rows, row], names).pivots) > len(rows)

    def chart(self, rows: Sequence[Row], names: Sequence[str]) -> Chart:
        """Each row that is independent of those before it."""
        kept: list[Row] = []
        for row in rows:
            if self._adds(row, kept, names):
                kept.append(row)
        free = tuple(names[column] for column in self._factors(kept, names).loose)
        return Chart(tuple(kept), tuple(name for name in names if name not in free), free)

    def _edges(self, tight: Sequence[Row], chart: Chart, names: Sequence[str]) -> list[Chart]:
        """The payoff is smooth in each cone that the rows cut out, so it rises in one only if it does along an edge."""
        distinct: list[Row] = []
        for row in tight:
            if all(self._adds(row, [other], names) for other in distinct):
                distinct.append(row)
        rank = len(chart.rows)
        kept = islice(combinations(distinct, rank - 1), _MOST_EDGES) if rank else ()
        options = ((some, self.chart([*some, *distinct], names)) for some in kept)
        return [edge for some, edge in options if edge.rows[:-1] == some]

    def face(self, is_foreseen: bool) -> Face:
        stage, charts, edges, watched, clearance = self.stage, dict[Agent, Chart](), {}, list[Row](), 0.0
        for agent in stage.agents:
            own = [row for row in self.rows if row in agent.walls or row in self.inherited]
            nearness = {row: self.nearness(row, agent.choices) for row in own}
            movable = sorted((row for row in own if nearness[row] > -math.inf), key=lambda row: -nearness[row])
            seams = [row for row in movable if isinstance(row, Term) and agent.walls.get(row, 0) >= SEAM]
            seams = [row for row in seams if row not in self.inherited]
            taken = self.chart([row for chart in charts.values() for row in chart.rows], stage.names).rows
            close = [row for row in movable if nearness[row] > self.near]
            # A row that repeats what others of the stage hold would leave the point unfixed, so it comes last.
            repeats = [row for row in close if not self._adds(row, taken, stage.names)]
            close = list(
                dict.fromkeys([*(row for row in self.wanted if row in movable), *sorted(close, key=repeats.count)])
            )
            tight = [row for row in close if row not in seams or (is_foreseen and row not in repeats)]
            charts[agent] = chart = self.chart(tight, agent.choices)
            edges[agent] = self._edges(tight, chart, agent.choices)
            if chart.free:
                crossing = [row for row in movable if self._adds(row, chart.rows, agent.choices)]
                clearance = max([clearance, *(nearness[row] for row in crossing)])
            watched += [row for row in movable if row not in seams and row not in tight]
        held = list(dict.fromkeys(row for chart in charts.values() for row in chart.rows))
        joint = self.chart(held, stage.names)
        # One player's move can bring a row up to another.
        clearance = max([clearance, *(self.nearness(row, stage.names) for row in watched if joint.free)])
        exits = [Exit(agent, row, side) for agent, chart in charts.items() for row in chart.rows for side in (1, -1)]
        others = (*(row for row in self.rows if row not in held), *exits, *stage.rivals)
        return Face(
            joint, charts, self.later, min(clearance, self.goal.tight), others, tuple(dict.fromkeys(watched)), edges
        )
