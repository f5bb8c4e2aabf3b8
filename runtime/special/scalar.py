"""For one float64 at a time, in Python or under numba. The functions without a branch serve arrays too."""

import math
from typing import Any

import numpy as np

from closedform.runtime.special.scipy_functions import gammainc, gammaincc, gammainccinv, gammaln, lambertw, ndtri

exp, log, sqrt, floor, real = np.exp, np.log, np.sqrt, np.floor, np.float64
pi, inf, nan = np.float64(np.pi), np.float64(np.inf), np.float64(np.nan)
_ROOT_HALF = math.sqrt(0.5)
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


def normal_tail(z: Any) -> Any:
    return real(0.5 * math.erfc(z * _ROOT_HALF))


def normal_density(z: Any) -> Any:
    return _NORMAL_PEAK * exp(-0.5 * z * z)


def normal_tail_inverse(chance: Any) -> Any:
    return -ndtri(chance)


def softplus(z: Any) -> Any:
    return np.maximum(z, 0.0) + np.log1p(exp(-abs(z)))


def sigmoid(z: Any) -> Any:
    return exp(np.minimum(z, 0.0)) / (1 + exp(-abs(z)))


def gamma_tail(shape: Any, z: Any) -> Any:
    return gammaincc(shape, z)


def _stirling_series(x: Any) -> Any:
    y = 1 / (x * x)
    return (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y / 1680))) / x


def _stirling_error(x: Any) -> Any:
    """What Stirling's formula leaves of log Gamma(x): by subtraction up to 20, and by its series from there."""
    near = np.minimum(x, 20.0)
    beyond = _stirling_series(np.maximum(x, 20.0)) - _stirling_series(20.0)
    return gammaln(near) - (near - 0.5) * log(near) + near + log(_NORMAL_PEAK) + beyond


def gamma_density(shape: Any, z: Any) -> Any:
    """Written around the peak, because the terms of the textbook formula cancel for a large shape."""
    ratio = z / shape
    log_ratio = log(ratio) + ((z - shape) / shape - (ratio - 1)) / np.maximum(ratio, 1.0)  # undoes the ratio's rounding
    return _NORMAL_PEAK / sqrt(shape) * exp((shape - 1) * log_ratio - (z - shape) - _stirling_error(shape))


def gamma_tail_inverse(shape: Any, chance: Any) -> Any:
    return gammainccinv(shape, chance)


def _real_lambert(z: Any, branch: int) -> Any:
    """It is complex, so numba cannot compile it. Only a structured model's code, which is never compiled, calls it."""
    w = lambertw(z, branch)
    return np.where(z == -exp(-1.0), -1.0, np.where(w.imag == 0, w.real, nan))[()]


def lambert_w(z: Any) -> Any:
    return _real_lambert(z, 0)


def lambert_w_lower(z: Any) -> Any:
    return _real_lambert(z, -1)


def poisson_tail(n: Any, mean: Any) -> Any:
    return real(1.0) if n < 0 else gammainc(n + 1, mean)


def poisson_tail_inverse(chance: Any, mean: Any) -> Any:
    if not (0 < chance < 1 and 0 < mean < 1e15):
        return nan
    below, above = real(-1.0), floor(mean + 40 * sqrt(mean) + 800)
    while above - below > 1:
        middle = floor((below + above) / 2)
        if poisson_tail(middle, mean) <= chance:
            above = middle
        else:
            below = middle
    return above
