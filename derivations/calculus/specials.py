"""Special functions that derived formulas need. Each is a function of the same name in `runtime.special`."""

import sympy as sp

from closedform.derivations.calculus.cases import Expr


class Special(sp.Function):
    is_number = False


class NormalTail(Special):
    """`P[Z > z]` for a standard normal."""

    nargs, spelling = 1, "normal_tail"

    def fdiff(self, argindex: int = 1) -> Expr:
        return -NormalDensity(*self.args)


class NormalDensity(Special):
    nargs, spelling = 1, "normal_density"

    def fdiff(self, argindex: int = 1) -> Expr:
        return -self.args[0] * self


class NormalTailInverse(Special):
    nargs, spelling = 1, "normal_tail_inverse"

    def fdiff(self, argindex: int = 1) -> Expr:
        return -1 / NormalDensity(self)


class Softplus(Special):
    """`log(1 + exp(z))`, without overflow."""

    nargs, spelling = 1, "softplus"

    def fdiff(self, argindex: int = 1) -> Expr:
        return Sigmoid(*self.args)


class Sigmoid(Special):
    nargs, spelling = 1, "sigmoid"

    def fdiff(self, argindex: int = 1) -> Expr:
        return self * Sigmoid(-self.args[0])


class GammaTail(Special):
    """`GammaTail(shape, z)` is `P[X > z]` for a gamma of unit scale."""

    nargs, spelling = 2, "gamma_tail"

    def fdiff(self, argindex: int = 1) -> Expr:
        return -GammaDensity(*self.args) if argindex == 2 else super().fdiff(argindex)


class GammaDensity(Special):
    nargs, spelling = 2, "gamma_density"

    def fdiff(self, argindex: int = 1) -> Expr:
        shape, z = self.args
        return self * ((shape - 1) / z - 1) if argindex == 2 else super().fdiff(argindex)


class GammaTailInverse(Special):
    nargs, spelling = 2, "gamma_tail_inverse"


class PoissonTail(Special):
    """`PoissonTail(n, mean)` is `P[X > n]` for a whole `n`."""

    nargs, spelling = 2, "poisson_tail"

    def fdiff(self, argindex: int = 1) -> Expr:
        n, mean = self.args
        return PoissonTail(n - 1, mean) - self if argindex == 2 else sp.S.Zero


class PoissonTailInverse(Special):
    nargs, spelling = 2, "poisson_tail_inverse"


class LambertW(Special):
    """The `w >= -1` with `w*exp(w) = z`."""

    nargs, spelling = 1, "lambert_w"

    def fdiff(self, argindex: int = 1) -> Expr:
        return sp.exp(-self) / (1 + self)


class LambertWLower(Special):
    """The `w <= -1` with `w*exp(w) = z`, which is branch -1."""

    nargs, spelling = 1, "lambert_w_lower"

    def fdiff(self, argindex: int = 1) -> Expr:
        return sp.exp(-self) / (1 + self)


SPECIALS = tuple(Special.__subclasses__())
