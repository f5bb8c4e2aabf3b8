"""The tou problem in CasADi, solved by IPOPT. It is written from the model's primitives, and uses nothing derived."""

import math
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

_DECISIONS = ("k1", "k2", "p0", "p1", "p2")
_COLD = {"tol": 1e-12, "bound_relax_factor": 0, "print_level": 0, "sb": "yes"}
_LINEAR_CONSTRAINTS = {"jac_c_constant": "yes", "jac_d_constant": "yes"}
_WARM = {"warm_start_init_point": "yes", "mu_init": 1e-13}


def _excess(level: Any, sd: Any) -> Any:
    """E[pos(X - level)] for X ~ Normal(0, sd)."""
    z = level / sd
    return sd * (casadi.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * (1 - casadi.erf(z / math.sqrt(2))) / 2)


def _profit(m: Mapping[str, Any]) -> Any:
    k1, k2, p0, p1, p2 = (m[name] for name in _DECISIONS)
    alpha, profit = m["alpha"], -m["c1"] * k1 - m["c2"] * k2
    for period, share, own, other in ((1, 1 - m["tau"], p1, p2), (2, m["tau"], p2, p1)):
        a, b_timed, b_flat, r, sd, v = (m[f"{name}{period}"] for name in ("a", "bT", "bF", "r", "sigma", "v"))
        timed, flat = alpha * (a - b_timed * own + r * other), (1 - alpha) * (a - b_flat * p0)
        demand = timed + flat
        # Each unit costs beta1, more beyond the base load, and more again beyond all capacity.
        cost = m["beta1"] * demand + (m["beta2"] - m["beta1"]) * _excess(share * k1 - demand, sd)
        cost += (v - m["beta2"]) * _excess(share * (k1 + k2) - demand, sd)
        profit += own * timed + p0 * flat - cost
    return profit


class Peer:
    """Built once. Each solve starts from IPOPT's own solution of the base case, and its multipliers."""

    def __init__(self, defaults: Mapping[str, float]) -> None:
        self._defaults = dict(defaults)
        quantity, price = defaults["a1"], defaults["a1"] / defaults["bT1"]
        self._scales, self._money = np.array([quantity, quantity, price, price, price]), quantity * price
        x, p = casadi.SX.sym("x", len(_DECISIONS)), casadi.SX.sym("p", len(defaults))
        symbols = {name: p[i] for i, name in enumerate(defaults)}
        symbols |= {name: x[i] * self._scales[i] for i, name in enumerate(_DECISIONS)}
        order = casadi.vertcat(x[2] - x[3], x[4] - x[2])  # p1 <= p0 <= p2
        problem = {"x": x, "p": p, "f": -_profit(symbols) / self._money, "g": order}

        def solver(options: Mapping[str, Any]) -> Any:
            ipopt = _COLD | _LINEAR_CONSTRAINTS | dict(options)
            return casadi.nlpsol("tou", "ipopt", problem, {"ipopt": ipopt, "print_time": False, "calc_lam_p": False})

        base = solver({})(x0=[1, 0.1, 0.8, 0.6, 1.2], **self._arguments({}))
        self._start = {"x0": base["x"], "lam_x0": base["lam_x"], "lam_g0": base["lam_g"]}
        self._solver = solver(_WARM)

    def _arguments(self, settings: Mapping[str, float]) -> dict[str, Any]:
        values = self._defaults | dict(settings)
        caps = np.array([np.inf, np.inf, values["p0_max"], values["p1_max"], values["p2_max"]])
        return {"p": list(values.values()), "lbx": 0, "ubx": caps / self._scales, "lbg": 0, "ubg": np.inf}

    def solve(self, settings: Mapping[str, float]) -> dict[str, float]:
        """The decisions and the profit. A solve that fails shows as a difference from the engine's answer."""
        found = self._solver(**self._start, **self._arguments(settings))
        decisions = dict(zip(_DECISIONS, map(float, found["x"].full().ravel() * self._scales), strict=True))
        return decisions | {"profit": -float(found["f"]) * self._money}
