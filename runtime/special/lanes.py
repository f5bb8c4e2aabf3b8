"""For compiled loops that handle several rows with each instruction. A call to the C library would prevent that.

Each function is within a few units in the last place of its scalar twin. Results below 1e-307 become 0.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from closedform.runtime.special import scalar

sqrt, real, pi, inf, nan = scalar.sqrt, scalar.real, scalar.pi, scalar.inf, scalar.nan

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_LOG_2_HEAD = 0.6931471803691238  # its low bits are zero, so its whole multiples are exact
_LOG_2_REST = 1.9082149292705877e-10
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(21, 0, -2)])
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
_MIDDLE = 5.0


def _scaled_tail(t: Any) -> Any:
    """Nearly constant on [-1, 1], which stands for all z >= 0."""
    z = _MIDDLE * (1 + t) / (1 - t)
    return (z + _MIDDLE) * erfcx(z / math.sqrt(2)) / 2


_TAIL_SERIES = Chebyshev.interpolate(_scaled_tail, 23).convert(kind=Polynomial).coef[::-1].copy()


def exp(x: Any) -> Any:
    shifted = real(x * math.log2(math.e) + _ROUNDER)
    twos = shifted - _ROUNDER
    rest, total = x - twos * _LOG_2_HEAD - twos * _LOG_2_REST, 0.0
    for k in range(14):
        total = total * rest + _EXP_SERIES[k]
    half_scale = np.int64(((shifted.view(np.int64) + 1022) & 2047) << 52).view(np.float64)
    return 0.0 if x < -707 else inf if x > 710 else 2 * total * half_scale


def log(x: Any) -> Any:
    is_tiny = x < 1e-300
    bits = real(x * (2.0**200 if is_tiny else 1.0)).view(np.int64)
    twos = (bits - 0x3FE6A09E667F3BCD) >> 52  # which leaves a factor between sqrt(1/2) and sqrt(2)
    factor = np.int64(bits - (twos << 52)).view(np.float64)
    ratio, total = (factor - 1) / (factor + 1), 0.0
    for k in range(11):
        total = total * ratio * ratio + _ATANH_SERIES[k]
    power = twos - (200.0 if is_tiny else 0.0)
    value = power * _LOG_2_HEAD + (power * _LOG_2_REST + total * ratio)
    return value if 0 < x < inf else -inf if x == 0 else inf if x == inf else nan


def normal_density(z: Any) -> Any:
    return _NORMAL_PEAK * exp(-0.5 * z * z)


def normal_tail(z: Any) -> Any:
    """The compiler sees that the density has the same exponential, and computes it once."""
    inverse = 1 / (abs(z) + _MIDDLE)
    t, total = 1 - 2 * _MIDDLE * inverse, 0.0
    for k in range(24):
        total = total * t + _TAIL_SERIES[k]
    far = exp(-0.5 * z * z) * total * inverse
    return 1 - far if z < 0 else far


def softplus(z: Any) -> Any:
    small = exp(-abs(z))
    rounded = 1 + small
    return (0.0 if z < 0 else z) + (small if rounded == 1 else log(rounded) * small / (rounded - 1))


def sigmoid(z: Any) -> Any:
    small = exp(-abs(z))
    return (small if z < 0 else 1.0) / (1 + small)
