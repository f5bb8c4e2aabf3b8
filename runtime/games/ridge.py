"""The top of a function of several variables that lies on a kink or at a cliff, from its values alone.

One variable is optimised out for each setting of the others. That puts every point on the ridge, and along the ridge
the function is smooth again.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from closedform.runtime.games.line import Height, summit
from closedform.runtime.special import Vector

Surface = Callable[[Vector], float]  # -inf where the point is not allowed
_LADDER = (1e-3, 1e-2, 0.1, 0.3, 1.0)
_MOST_CYCLES = 8
_MOST_STEPS = 20
_SPAN = 5e-5  # of a difference, relative to the variable


def _top_near(height: Height, start: float, scale: float, noise: float) -> float:
    """The rungs reach across a plateau or a gap beside the start."""
    xs = sorted(start + scale * step for step in (0.0, *_LADDER, *(-rung for rung in _LADDER)))
    for _ in range(40):
        best = max(range(len(xs)), key=lambda index: (height(xs[index]), -abs(xs[index] - start)))
        if height(xs[best]) == -np.inf:
            return start
        if 0 < best < len(xs) - 1:
            return summit(height, (xs[best - 1], xs[best], xs[best + 1]), noise)
        xs = sorted([*xs, start + 3 * (xs[best] - start)])
    return start


def _along(surface: Surface, point: Vector, direction: Vector, noise: float) -> Vector:
    """The line is measured in the variable that moves most, so that steps are relative to its size."""
    axis = int(np.argmax(abs(direction) / np.where(point != 0, abs(point), 1.0)))

    def at(x: float) -> Vector:
        moved = point + direction * ((x - point[axis]) / direction[axis])
        moved[axis] = x
        return moved

    return at(_top_near(cache(lambda x: surface(at(x))), point[axis], abs(direction[axis]), noise))


def _newton(surface: Surface, point: Vector, steps: Vector, noise: float) -> tuple[Vector, bool]:
    """The highest point reached, and whether it is a smooth top. Each row of `steps` is one variable's scale."""
    for _ in range(_MOST_STEPS):
        here = surface(point)
        up, down = (np.array([surface(point + side * _SPAN * step) for step in steps]) for side in (1, -1))
        curvature = np.diag(up + down - 2 * here)
        for i, k in combinations(range(len(steps)), 2):
            curvature[i, k] = curvature[k, i] = surface(point + _SPAN * (steps[i] + steps[k])) - up[i] - up[k] + here
        if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).max() >= 0:
            break
        move = np.linalg.solve(curvature, (down - up) / 2) * _SPAN
        margin = noise * abs(here)
        trials = (point + share * move @ steps / max(abs(move).max(), 1) for share in (1, 0.3, 0.1))
        better = next((trial for trial in trials if surface(trial) >= here - margin), None)
        if better is None:
            break
        point = better
        if abs(move).max() < 1e-7:  # differences straddle a kink, so look closer
            beside = (surface(point + side * 1e-6 * step) for step in steps for side in (1, -1))
            return point, max(beside) <= surface(point) + margin
    return point, False


def top_of_ridge(surface: Surface, start: Vector, axes: list[int], noise: float) -> Vector:
    """The last of `axes` is optimised out. Where the rest is not smooth, Powell's conjugate directions search it."""
    *outer, inner = axes
    steps = np.diag(np.where(start != 0, abs(start), abs(start).max() or 1.0))
    ridge: list[Vector] = []

    def lifted(point: Vector) -> Vector:
        nearest = min(ridge, key=lambda known: abs((known - point) / steps.diagonal())[outer].max(), default=start)
        if ridge and np.array_equal(nearest[outer], point[outer]):
            return nearest
        guides = (nearest, max(ridge, key=surface, default=start), start)
        point = max((np.where(steps[inner] != 0, guide, point) for guide in guides), key=surface)
        point = _along(surface, point, steps[inner], noise)
        ridge.extend([point] if surface(point) > -np.inf else [])
        return point

    def height(point: Vector) -> float:
        return surface(lifted(point))

    point, directions = start, [steps[axis] for axis in outer]
    for _ in range(_MOST_CYCLES):
        origin, is_top = _newton(height, point, steps[outer], 100 * noise)
        point = origin
        for direction in () if is_top else directions:
            point = _along(height, point, direction, 100 * noise)
        stride = abs((point - origin) / steps.diagonal()).max()
        if len(outer) == 1 or stride < 1e-8:
            break
        directions = [*directions[1:], (point - origin) / stride]
        point = _along(height, point, directions[-1], 100 * noise)
    return lifted(point)
