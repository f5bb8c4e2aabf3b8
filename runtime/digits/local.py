"""Solve a model from the primitives alone, given a point close to the solution. It is an active-set method."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from flint import arb

from closedform.runtime.digits.agents import Agent, agent_of
from closedform.runtime.digits.balls import ONE, ZERO, Point, is_nil, largest, tiny, working
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.evaluate import planner_of
from closedform.runtime.digits.faces import BlockedError, Chart, Face, Goal, Row, RunawayError
from closedform.runtime.digits.newton import NoisyError, StalledError
from closedform.runtime.digits.rivals import find_rivals
from closedform.runtime.digits.stage import Stage
from closedform.runtime.digits.survey import face_at
from closedform.runtime.primitives import Primitives
from closedform.runtime.stages import games

_MOST_FACES = 25


def solve_nearby(
    primitives: Primitives, held: Collection[str], start: Point, near: float, digits: float, guard: float
) -> Point:
    """`start` has all inputs, and decisions that are good to `near` digits. The result's decisions have `digits`.

    The inputs must be good to `input_digits`. Raises RunawayError if no solution is close by.
    """
    scales = {name: abs(start[name].mid()).max(ONE).mid() for name in primitives.decisions}
    for players in games(primitives):
        first = None
        for movers in reversed(players):
            agents = [agent_of(primitives, player, held) for player in movers]
            if agents := [agent for agent in agents if agent.choices]:
                first = Stage(planner_of(primitives), agents, first, scales)
        if first:
            start = _solve_game(primitives, first, start, near, Goal(digits, guard))
    return start


def input_digits(primitives: Primitives, digits: float, guard: float) -> float:
    """Enough for the finest differences of the last stage."""
    depth = max(map(len, games(primitives)), default=1)
    return 10 * 2.5 ** min(depth - 1, 3) * (digits + 3 * guard)


def _solve_game(primitives: Primitives, first: Stage, start: Point, near: float, goal: Goal) -> Point:
    def attempt() -> Point:
        for guard in (goal.guard, 2 * goal.guard + goal.digits / 2):
            with suppress(NoisyError):
                return _solve(first, start, Goal(goal.digits, guard), near)
        raise NoisyError("the error of a payoff hides its slope")

    try:
        return attempt()
    except RunawayError:
        if not find_rivals(primitives, first, start, goal.guard):
            raise
    return attempt()


def _solve(stage: Stage, point: Point, goal: Goal, near: float) -> Point:
    blocker: Row | None = None
    for _ in range(_MOST_FACES):
        face = face_at(stage, point, goal, near, blocker)
        near, blocker = goal.tight, None
        try:
            settled = _settle(stage, point, face, goal)
        except BlockedError as blocked:
            point, blocker = blocked.point, blocked.row
            continue
        with working(2 * goal.digits + 3 * goal.guard):
            is_far = largest((settled[n] - point[n]) / stage.scales[n] for n in stage.names) > tiny(face.clearance + 1)
            point = stage.sharp(settled)
            if is_far and _is_crowded(stage, point, face, goal):
                continue
            if not all(stage.allows(agent, point, goal) for agent in stage.agents):
                blocker = _broken_row(stage, point, face, goal)
            elif better := next(_improvements(stage, point, face, goal), None):
                point = better
            else:
                return settled
    raise PrecisionError("the constraints and kinks that bind at the answer cannot be told apart")


def _settle(stage: Stage, point: Point, face: Face, goal: Goal) -> Point:
    try:
        return stage.settle(point, face, goal, is_watchful=True)
    except StalledError:  # the differences may straddle a seam that was far from the start
        return stage.settle(point, replace(face, clearance=goal.tight), goal, is_watchful=True)


def _is_crowded(stage: Stage, point: Point, face: Face, goal: Goal) -> bool:
    """Whether the point came so near a row that the differences may have crossed it."""
    return goal.step(face_at(stage, point, goal, goal.tight).clearance) > goal.step(face.clearance)


def _broken_row(stage: Stage, point: Point, face: Face, goal: Goal) -> Row:
    chosen = face_at(stage, point, goal, goal.tight).joint.rows
    for row in chosen:
        if row not in face.joint.rows:
            return row
    raise RunawayError("no point near the answer meets the constraints")


def _improvements(stage: Stage, point: Point, face: Face, goal: Goal) -> Iterator[Point]:
    """Points just off the face at which someone is better off, the last movers first."""
    if (
        stage.later
        and face.later
        and next(_improvements(stage.later, stage.later.sharp(point), face.later, goal), None)
    ):
        yield _solve(stage.later, point, Goal(goal.tight + goal.guard, goal.guard), goal.tight)
    for agent in stage.agents:
        for edge in face.edges[agent]:
            for side in (1, -1):
                if better := _probe(stage, agent, point, face, edge, side, goal):
                    yield better


def _probe(stage: Stage, agent: Agent, point: Point, face: Face, edge: Chart, side: int, goal: Goal) -> Point | None:
    """A step of one unit in the last digit along an edge. Only a close call needs twice the digits."""
    for accuracy in (goal.tight + goal.guard, 2 * goal.digits + goal.guard):
        with working(accuracy + 2 * goal.guard + 5):
            start = stage.project(point, face.charts[agent], face, goal, accuracy)
            beside = _step_off(stage, start, face, edge, side, goal, accuracy)
            here, own = (
                stage.at(beside, goal),
                (one for one in agent.rules if one.slack.inputs.isdisjoint(stage.responses)),
            )
            is_open = all(here.holds(rule.slack, rule.relation) for rule in own)
            end = _responded(stage, beside, face, goal, accuracy) if is_open else None
            if end is None or not stage.allows(agent, end, goal):
                return None
            with working(accuracy + 5):
                gain = stage.at(end, goal).value(agent.payoff) - stage.payoff(agent, start, face.later, goal, accuracy)
        if not is_nil(gain):
            return end if gain > 0 else None
    return None


def _step_off(stage: Stage, start: Point, face: Face, edge: Chart, side: int, goal: Goal, accuracy: float) -> Point:
    step, last = tiny(goal.digits), edge.rows[-1]

    def level(offsets: list[arb]) -> arb:
        return stage.measure([last], stage.moved(start, edge.basic, offsets), face.later, goal, accuracy)[0]

    count = len(edge.basic)
    here = level([ZERO] * count)
    rise = largest(level([step if k == i else ZERO for k in range(count)]) - here for i in range(count))
    # Of parallel rows the face may hold another than the edge does.
    levels = dict(
        zip(
            edge.rows,
            map(arb.mid, stage.measure(edge.rows, start, face.later, goal, accuracy + 2 * goal.guard)),
            strict=True,
        )
    )
    return stage.project(start, edge, face, goal, accuracy, levels | {last: levels[last] + side * rise})


def _responded(stage: Stage, end: Point, face: Face, goal: Goal, accuracy: float) -> Point | None:
    """With the followers solved afresh. None if their response jumps, which is for the global search to judge."""
    if not stage.later:
        return end
    rivals = [rival for later in _later(stage) for rival in later.rivals]
    if any(lead < 0 for lead in stage.measure(rivals, end, face.later, goal, accuracy)):
        return None
    try:
        return _solve(stage.later, end, Goal(accuracy, goal.guard), goal.digits - 6)
    except RunawayError:
        return None


def _later(stage: Stage) -> list[Stage]:
    return [stage.later, *_later(stage.later)] if stage.later else []
