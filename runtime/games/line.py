"""The highest point of a function of one variable that may have kinks, jumps and gaps, from its values alone."""

from collections.abc import Callable

import numpy as np

Height = Callable[[float], float]  # -inf where the point is not allowed
_GOLDEN = 0.3819660112501051


def slope(height: Height, x: float, step: float) -> float:
    """By differences of fourth order, on one side if the other is not allowed."""
    values = [height(x + k * step) for k in (-2, -1, 1, 2)]
    if np.isfinite(values).all():
        return (values[0] - 8 * values[1] + 8 * values[2] - values[3]) / (12 * step)
    step = step if np.isfinite(values[2]) else -step
    return float(np.dot([-25, 48, -36, 16, -3], [height(x + k * step) for k in range(5)])) / (12 * step)


def _narrow(height: Height, bracket: tuple[float, float, float], width: float) -> tuple[float, float, float]:
    """Golden section. The middle of the bracket stays the highest point seen."""
    lo, best, hi = bracket
    while hi - lo > width:
        trial = best + _GOLDEN * (hi - best) if hi - best > best - lo else best - _GOLDEN * (best - lo)
        if trial in (lo, best, hi):
            break
        if height(trial) > height(best):
            lo, best, hi = (best, trial, hi) if trial > best else (lo, trial, best)
        else:
            lo, hi = (lo, trial) if trial > best else (trial, hi)
    return lo, best, hi


def _is_top(height: Height, x: float, scale: float, noise: float) -> bool:
    return all(height(x + sign * share * scale) <= height(x) + noise for share in (1e-6, 1e-10) for sign in (1, -1))


def _level_point(height: Height, x: float, step: float) -> float:
    """Where the slope vanishes. A flat top hides that point from a comparison of heights."""
    curvature = (height(x + step) - 2 * height(x) + height(x - step)) / step**2
    for _ in range(3 if -np.inf < curvature < 0 else 0):
        move = -slope(height, x, step) / curvature
        x += move if abs(move) < 30 * step else np.nan
        if not abs(move) > 1e-7 * step:
            break
    return x


def summit(height: Height, bracket: tuple[float, float, float], noise: float) -> float:
    """The top inside the bracket. `noise` is the relative error of a height."""
    lo, best, hi = bracket
    scale = abs(best) or hi - lo
    if best in (lo, hi) and _is_top(height, best, scale, 0.0):
        return best
    bracket = _narrow(height, bracket, 2e-3 * min(scale, hi - lo))
    for share, width in ((max(3e-4, noise**0.25), 1e-7), (1e-5, 0.0)):
        best = bracket[1]
        scale = abs(best) or scale
        margin = noise * abs(height(best))
        x = _level_point(height, best, share * min(scale, 10 * (hi - lo)))
        if np.isfinite(x) and height(x) >= height(best) - margin and _is_top(height, x, scale, margin):
            return x
        bracket = _narrow(height, bracket, max(width, 1e-15) * scale)
    return bracket[1]
