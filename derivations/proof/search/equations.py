"""Move a point until it meets premises that are equations. A random search almost never lands on one."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.hunt import Hunt
from closedform.runtime.special import Vector

_STARTS, _STEPS, _NUDGE = 12, 25, 1e-6


def points_on_equations(hunt: Hunt) -> Iterator[Point]:
    """Candidates only: the caller tests them. Inputs that a plain equation ties together stay as they are."""
    points = hunt.points
    premises = (part for node in hunt.statement.given if node not in points.plain for part in node.conjuncts())
    equations = [node for node in premises if node.op == "=="]
    tied = {name for test in points.tests if test.op == "==" for name in test.names()} | points.whole.keys()
    names = [name for name in points.movable if name not in tied]

    def misses(trials: list[Point]) -> Vector:
        found = hunt.floats.over(trials, lambda site: [[site.term(arg).value for arg in one.args] for one in equations])
        sides = np.array([one or np.full((len(equations), 2), np.nan) for one in found], dtype=float)
        return (sides[..., 0] - sides[..., 1]) / (abs(sides).sum(axis=-1) + 1e-300)

    def moved(point: Point, shares: Vector) -> Point:
        return point | {
            name: Fraction(float(point[name]) * (1 + x)) for name, x in zip(names, shares, strict=True) if x
        }

    for attempt in range(_STARTS if equations and names else 0):
        point = points.entered(points.plain_start() if attempt else hunt.start)
        for _ in range(_STEPS if point else 0):
            assert point
            here, *beside = misses([point, *(moved(point, row) for row in _NUDGE * np.eye(len(names)))])
            if not abs(here).max() > 2e-16:
                break
            # An input that cannot move without leaving the premises gets no share of the shortest step.
            step = -np.linalg.pinv(np.nan_to_num((np.array(beside) - here).T / _NUDGE), 1e-8) @ here
            trials = [moved(point, step / 2**k / max(1, 2 * abs(step).max())) for k in range(8)]
            gains = abs(here).max() - abs(misses(trials)).max(axis=1)
            better = [trial for trial, gain in zip(trials, gains, strict=True) if gain > 0 and points.is_inside(trial)]
            if not better:
                break
            point = better[0]
        yield from filter(None, [point])
