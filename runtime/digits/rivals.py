"""A leader may stop just short of making a follower jump to another peak. Find that peak, from the primitives alone."""

from collections.abc import Iterator
from contextlib import suppress

from flint import arb

from closedform.runtime.digits.balls import Point
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.faces import Goal, Rival
from closedform.runtime.digits.stage import Stage
from closedform.runtime.digits.survey import face_at
from closedform.runtime.primitives import Primitives

_NUDGE = 1e-6


def find_rivals(primitives: Primitives, leaders: Stage, point: Point, guard: float) -> bool:
    """Adds them to the later stages, and tells whether there are any."""
    found, goal = False, Goal(20, guard)
    for other in _responses(primitives, leaders, point):
        stage = leaders.later
        while stage:
            for agent in stage.agents:
                known = [point, *(rival.peak for rival in stage.rivals)]
                if all(any(abs(other[n] - one[n]) > 1e-3 * stage.scales[n] for n in agent.choices) for one in known):
                    alone = Stage(stage.planner, [agent], stage.later, stage.scales)
                    peak = point | {name: other[name] for name in (*agent.choices, *stage.responses)}
                    with suppress(PrecisionError):
                        face = face_at(alone, peak, goal, 5)
                        stage.rivals.append(Rival(alone, face, alone.settle(peak, face, goal)))
                        found = True
            stage = stage.later
    return found


def _responses(primitives: Primitives, leaders: Stage, point: Point) -> Iterator[Point]:
    """By the global search in floats, after a small move of each decision of each stage that has followers."""
    from closedform.runtime.direct.arithmetic import CannotCheckError  # SciPy is slow to import
    from closedform.runtime.direct.check import solve_directly

    parameters = {name: float(point[name]) for name in primitives.parameters}
    stage = leaders
    while stage.later:
        fixed = {name: float(point[name]) for name in primitives.decisions if name not in stage.responses}
        for name, side in ((name, side) for name in stage.names for side in (1, -1)):
            nudged = fixed | {name: fixed[name] + side * _NUDGE * float(stage.scales[name])}
            with suppress(CannotCheckError):
                if values := solve_directly(primitives, parameters, nudged):
                    yield {name: arb(values[name]) for name in primitives.decisions}
        stage = stage.later
