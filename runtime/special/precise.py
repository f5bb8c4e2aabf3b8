"""For mpmath numbers, at the working precision."""

from collections.abc import Callable
from functools import cache
from typing import Any

import mpmath as mp

from closedform.runtime.special import scalar

mpf = real = mp.mpf
exp, floor, pi, inf, nan = mp.exp, mp.floor, mp.pi, mp.inf, mp.nan


def power(base: Any, exponent: Any) -> Any:
    if base == 0 and exponent < 0:
        return inf
    return nan if base < 0 and not mp.isint(exponent) else mp.power(base, exponent)


def log(x: Any) -> Any:
    return mp.log(x) if x >= 0 else nan


def _refine(excess: Callable[[Any], Any], slope: Callable[[Any], Any], start: float) -> Any:
    """Newton's method from a float64 root. Each step doubles the digits."""
    root = mpf(start)
    if mp.isfinite(root):
        with mp.extradps(20):
            for _ in range(mp.mp.prec.bit_length()):
                root -= excess(root) / slope(root)
    return +root


def normal_tail(z: Any) -> Any:
    return nan if mp.isnan(z) else mp.ncdf(-z)


def normal_density(z: Any) -> Any:
    return mp.npdf(z)


def normal_tail_inverse(chance: Any) -> Any:
    return _refine(lambda z: chance - normal_tail(z), normal_density, scalar.normal_tail_inverse(float(chance)))


def softplus(z: Any) -> Any:
    return mp.log1p(exp(z))


def sigmoid(z: Any) -> Any:
    return 1 / (1 + exp(-z))


def gamma_tail(shape: Any, z: Any) -> Any:
    return mp.gammainc(shape, z, inf, regularized=True) if z >= 0 else nan


def gamma_density(shape: Any, z: Any) -> Any:
    return power(z, shape - 1) * exp(-z) * mp.rgamma(shape)


def gamma_tail_inverse(shape: Any, chance: Any) -> Any:
    start = scalar.gamma_tail_inverse(float(shape), float(chance))
    return _refine(lambda z: chance - gamma_tail(shape, z), lambda z: gamma_density(shape, z), start or nan)


def lambert_w(z: Any) -> Any:
    return mp.lambertw(z).real if z >= -exp(-1) else nan


def lambert_w_lower(z: Any) -> Any:
    return mp.lambertw(z, -1).real if -exp(-1) <= z <= 0 else nan


def poisson_tail(n: Any, mean: Any) -> Any:
    return mpf(1) if n < 0 else mp.gammainc(n + 1, 0, mean, regularized=True) if mp.isfinite(n) else nan


def poisson_tail_inverse(chance: Any, mean: Any) -> Any:
    n = mpf(scalar.poisson_tail_inverse(float(chance), float(mean)))
    while poisson_tail(n, mean) > chance:
        n += 1
    while poisson_tail(n - 1, mean) <= chance:
        n -= 1
    return n


def integral(integrand: Callable[[Any], list[Any]], lo: Any, hi: Any) -> list[Any]:
    remembered = cache(integrand)
    count = len(remembered(mpf(1) / 2))
    if mp.isnan(lo) or mp.isnan(hi):
        return [nan] * count
    # No density of the language has a tail heavier than exp(-z/10), so the range can end where that is negligible.
    reach = 25 * mp.mp.dps
    start, end = (max(-reach, min(reach, limit)) for limit in (lo, hi))
    points = [start, *(point for point in (-64, -16, -4, -1, 1, 4, 16, 64) if start < point < end), end]

    def part(index: int) -> Any:
        return mp.quad(lambda z: remembered(z)[index], points)

    return [part(index) for index in range(count)]


def poisson_sum(integrand: Callable[[Any], list[Any]], lo: Any, hi: Any, mean: Any) -> list[Any]:
    spread = 3 * mp.sqrt(mean * mp.mp.dps) + 2 * mp.mp.dps
    totals = [mpf(0)] * len(integrand(mpf(1)))
    for n in range(int(max(lo + 1, mean - spread, 0)), int(max(min(hi, mean + spread), -1)) + 1):
        chance = exp(-mean) * mp.power(mean, n) / mp.factorial(n)
        totals = [total + chance * term for total, term in zip(totals, integrand(mpf(n)), strict=True)]
    return totals
