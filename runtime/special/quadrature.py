"""Numerical totals for the expectations that have no formula. Integrands return a list, and everything broadcasts."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from closedform.runtime.special.scalar import gamma_density

Integrand = Callable[[Any], list[Any]]

_REACH = 6.5  # asinh of the largest standardised value; no density of the language has mass beyond
_FIRST_LEVEL, _LAST_LEVEL = 4, 10


@cache
def _nodes(level: int) -> tuple[Any, Any, Any]:
    """Tanh-sinh nodes that `level` adds: the side, the distance from that end as a share of the range, the weight."""
    count = 4 * 2**level
    t = (np.arange(-count, count + 1) if level == _FIRST_LEVEL else np.arange(1 - count, count, 2)) / 2**level
    distance = 1 / (1 + np.exp(np.pi * np.sinh(abs(t))))
    return t > 0, distance, np.pi * np.cosh(t) * distance * (1 - distance)


def _leading_axis(integrand: Integrand, *limits: Any) -> tuple[int, ...]:
    """The shape of a new axis in front of all that the integrand and its limits already have."""
    return (-1,) + (1,) * max(np.ndim(part) for part in (*integrand(np.float64(0.5)), *limits))


def _at(integrand: Integrand, nodes: Any) -> Any:
    return np.array(np.broadcast_arrays(*integrand(nodes), nodes)[:-1], dtype=float)


def integral(integrand: Integrand, lo: Any, hi: Any) -> Any:
    """Tanh-sinh quadrature in asinh(z), refined until it settles. NaN if the integral diverges."""
    axis = _leading_axis(integrand, lo, hi)
    start, end = (np.clip(np.arcsinh(limit), -_REACH, _REACH) for limit in (lo, hi))
    total = mass = estimate = 0.0
    for level in range(_FIRST_LEVEL, _LAST_LEVEL + 1):
        upper, distance, weight = (part.reshape(axis) for part in _nodes(level))
        s = np.where(upper, end - (end - start) * distance, start + (end - start) * distance)
        heights = _at(integrand, np.sinh(s)) * np.cosh(s)
        # Far out, or on an end point, a density of zero may meet an overflow.
        heights = np.where(~np.isfinite(heights) & ((abs(s) > 2.5) | (distance < 1e-14) | (start == end)), 0.0, heights)
        if level == _FIRST_LEVEL:
            cut_off = abs(heights[:, 0]) * np.isinf(lo) + abs(heights[:, -1]) * np.isinf(hi)
        terms = heights * weight * (end - start)
        total, mass = total + terms.sum(axis=1), mass + abs(terms).sum(axis=1)
        previous, estimate = estimate, total / 2**level
        # Each level doubles the correct digits.
        if level > _FIRST_LEVEL and not np.any(abs(estimate - previous) > 1e-9 * mass / 2**level):
            break
    return np.where((cut_off > 1e-9 * mass) & (start != end), np.nan, estimate)


def poisson_sum(integrand: Integrand, lo: Any, hi: Any, mean: Any) -> Any:
    """`E[integrand(n); lo < n <= hi]`, over all values of `n` that carry mass."""
    spread = 12 * np.sqrt(mean) + 40
    first, last = np.maximum(lo + 1, np.maximum(np.floor(mean - spread), 0)), np.minimum(hi, mean + spread)
    count = np.max(np.nan_to_num(last - first + 1), initial=1)
    n = first + np.arange(min(count, 1e6)).reshape(_leading_axis(integrand, lo, hi, mean))
    chance = gamma_density(n + 1, mean)
    return np.where(n <= last, _at(integrand, n) * chance, 0.0).sum(axis=1) + (np.nan if count > 1e6 else 0.0)
