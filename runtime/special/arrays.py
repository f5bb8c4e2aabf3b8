"""For NumPy arrays."""

from typing import Any

import numpy as np

from closedform.runtime.special import quadrature, scalar
from closedform.runtime.special.scipy_functions import gammainc, ndtr

exp, log, sqrt, floor, real, where = np.exp, np.log, np.sqrt, np.floor, np.float64, np.where
pi, inf, nan = scalar.pi, scalar.inf, scalar.nan
normal_density, normal_tail_inverse = scalar.normal_density, scalar.normal_tail_inverse
softplus, sigmoid = scalar.softplus, scalar.sigmoid
gamma_tail, gamma_density, gamma_tail_inverse = scalar.gamma_tail, scalar.gamma_density, scalar.gamma_tail_inverse
lambert_w, lambert_w_lower = scalar.lambert_w, scalar.lambert_w_lower
poisson_tail_inverse = np.vectorize(scalar.poisson_tail_inverse, otypes=[float])
integral, poisson_sum = quadrature.integral, quadrature.poisson_sum


def normal_tail(z: Any) -> Any:
    return ndtr(-z)


def poisson_tail(n: Any, mean: Any) -> Any:
    return where(n < 0, 1.0, gammainc(n + 1, mean))
