"""Other ways to solve a sweep. Each gets variables scaled to 1, and starts from the solution of the base case."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import casadi
import numpy as np
from scipy import optimize, special

from closedform.runtime.kernels import thread_count
from closedform.runtime.special import Vector
from closedform.scripts.benchmark.problems import Excess, Problem, normal_excess

BLOCK, _NEWTON_STEPS = 4096, 6
_IPOPT = {"tol": 1e-12, "bound_relax_factor": 0, "print_level": 0, "sb": "yes"}
_LINEAR_CONSTRAINTS = {"jac_c_constant": "yes", "jac_d_constant": "yes"}
_WARM = {"warm_start_init_point": "yes", "mu_init": 1e-13}


class Peer(ABC):
    """Built once, for the parameters that are `varied`. The others are constants to it."""

    name: str

    def __init__(self, problem: Problem, base: Mapping[str, float], varied: Sequence[str]) -> None:
        """`base` holds the default parameters, with the decisions and the payoff there."""
        self.problem, self.base, self.varied = problem, dict(base), list(varied)
        self.scales = np.array([base[name] for name in problem.decisions])
        self.money = problem.sign * abs(base[problem.payoff])
        self.size = len(self.scales)
        places = {name: np.eye(self.size)[i] * self.scales[i] for i, name in enumerate(problem.decisions)}
        rows = [(places[high] - places[low]) / base[high] for low, high in problem.ordered]
        self.order = np.reshape(rows, (-1, self.size))
        self._build()

    def objective(self, x: Any, p: Any, excess: Excess) -> Any:
        values = self.base | {name: p[i] for i, name in enumerate(self.varied)}
        values |= {name: x[i] * self.scales[i] for i, name in enumerate(self.problem.decisions)}
        return self.problem.value(values, excess) / self.money

    def caps(self, p: Vector) -> Vector:
        values = self.base | dict(zip(self.varied, p, strict=True))
        return (
            np.array([values.get(self.problem.caps.get(name, ""), np.inf) for name in self.problem.decisions])
            / self.scales
        )

    def solve(self, points: Mapping[str, Vector]) -> dict[str, Vector]:
        """The decisions and the payoff. A solve that fails shows as a difference from the engine's answer."""
        found = self._solve(np.column_stack([points[name] for name in self.varied])) * [*self.scales, self.money]
        return dict(zip((*self.problem.decisions, self.problem.payoff), found.T, strict=True))

    @abstractmethod
    def _build(self) -> None: ...

    @abstractmethod
    def _solve(self, table: Vector) -> Vector:
        """For each row of parameters, the scaled decisions and then the objective."""

    def _symbolic(self) -> tuple[Any, Any, Any]:
        x, p = casadi.SX.sym("x", self.size), casadi.SX.sym("p", len(self.varied))
        return x, p, self.objective(x, p, normal_excess(casadi.exp, casadi.erf))


class Slsqp(Peer):
    name = "SciPy SLSQP"

    def _build(self) -> None:
        self._excess = normal_excess(np.exp, special.erf)
        self._constraints = [optimize.LinearConstraint(row, 0) for row in self.order]

    def _solve(self, table: Vector) -> Vector:
        found = (
            optimize.minimize(
                self.objective,
                np.ones(self.size),
                (p, self._excess),
                "SLSQP",
                "cs",  # complex steps give the gradient to full precision
                bounds=optimize.Bounds(0, self.caps(p)),
                constraints=self._constraints,
                options={"ftol": 1e-16, "maxiter": 300},
            )
            for p in table
        )
        return np.array([[*one.x, one.fun] for one in found])


class Ipopt(Peer):
    name = "CasADi + IPOPT"

    def _build(self) -> None:
        x, p, objective = self._symbolic()
        programme = {"x": x, "p": p, "f": objective, "g": casadi.mtimes(casadi.sparsify(casadi.DM(self.order)), x)}

        def solver(options: Mapping[str, Any]) -> Any:
            settings = {"ipopt": _IPOPT | _LINEAR_CONSTRAINTS | dict(options), "print_time": False, "calc_lam_p": False}
            return casadi.nlpsol("peer", "ipopt", programme, settings)

        base = solver({})(x0=1, **self._arguments(np.array([self.base[name] for name in self.varied])))
        self._start = {"x0": base["x"], "lam_x0": base["lam_x"], "lam_g0": base["lam_g"]}
        self._solver = solver(_WARM)

    def _arguments(self, p: Vector) -> dict[str, Any]:
        return {"p": p, "lbx": 0, "ubx": self.caps(p), "lbg": 0, "ubg": np.inf}

    def _solve(self, table: Vector) -> Vector:
        found = (self._solver(**self._start, **self._arguments(p)) for p in table)
        return np.array([[*one["x"].full().ravel(), float(one["f"])] for one in found])


class CasadiNewton(Peer):
    """Plain steps on the gradient, mapped over blocks on every core. It knows no constraint."""

    name = "CasADi mapped Newton"

    def _build(self) -> None:
        x, p, objective = self._symbolic()
        hessian, gradient = casadi.hessian(objective, x)
        step = casadi.Function("step", [x, p], [x - casadi.solve(hessian, gradient)], {"cse": True})
        point = casadi.SX.ones(self.size)
        for _ in range(_NEWTON_STEPS):
            point = step(point, p)
        whole = casadi.Function(
            "whole", [p], [casadi.vertcat(point, casadi.substitute(objective, x, point))], {"cse": True}
        )
        self._buffer, self._run = whole.map(BLOCK, "thread", thread_count()).buffer()

    def _solve(self, table: Vector) -> Vector:
        found = np.empty((len(table), self.size + 1))
        for first in range(0, len(table), BLOCK):
            self._buffer.set_arg(0, table[first : first + BLOCK].data)
            self._buffer.set_res(0, found[first : first + BLOCK].data)
            self._run()
        return found


class JaxNewton(Peer):
    """The same steps under `jit` and `vmap`."""

    name = "JAX vmap Newton"

    def _build(self) -> None:
        import jax

        jax.config.update("jax_enable_x64", True)
        excess = normal_excess(jax.numpy.exp, jax.scipy.special.erf)

        def objective(x: Any, p: Any) -> Any:
            return self.objective(x, p, excess)

        def whole(p: Any) -> Any:
            x = jax.numpy.ones(self.size)
            for _ in range(_NEWTON_STEPS):
                x -= jax.numpy.linalg.solve(jax.hessian(objective)(x, p), jax.grad(objective)(x, p))
            return jax.numpy.append(x, objective(x, p))

        self._block = jax.jit(jax.vmap(whole))

    def _solve(self, table: Vector) -> Vector:
        return np.concatenate([self._block(table[first : first + BLOCK]) for first in range(0, len(table), BLOCK)])
