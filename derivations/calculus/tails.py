"""The symbols that expectations reduce to, with their rules of differentiation."""

from typing import ClassVar

import sympy as sp

from closedform.derivations.calculus.cases import Expr, rewrite


class Law(sp.Function):
    """A distribution. `laws.py` holds one subclass for each family."""

    discrete: ClassVar[bool] = False
    polynomial: ClassVar[bool] = False  # the density is a piecewise polynomial
    is_number = False

    def support(self) -> tuple[Expr, Expr]:
        return -sp.oo, sp.oo

    def moment(self, power: int) -> Expr:
        raise NotImplementedError

    def tail(self, order: int, level: Expr) -> Expr:
        """`Tail(order, level, self)` written out, for `order >= 0`. None if the family has no formula for it."""
        raise NotImplementedError

    def tail_at(self, order: Expr, level: Expr) -> Expr:
        """The tail at a rational level, if the law can give it as a rational."""
        return None

    def tail_inverse(self, chance: Expr) -> Expr:
        raise NotImplementedError

    def segments(self, x: Expr) -> list[tuple[Expr, Expr, Expr]]:
        """The density as (from, to, formula), if each formula has an elementary integral."""
        return []

    def tilted(self, rate: Expr) -> tuple[Expr, "Law"] | None:
        """`E[exp(rate*X)]`, and the law whose density is proportional to `exp(rate*x)` times this one."""
        return None

    def from_standard(self, z: Expr) -> tuple[Expr, Expr]:
        """The variable as a rising function of a `z` of unit scale, and the density of `z`."""
        raise NotImplementedError

    def to_standard(self, x: Expr) -> Expr:
        raise NotImplementedError


class Tail(sp.Function):
    """`Tail(k, z, law)` is `E[pos(X - z)^k]/k!`.

    Order 1 is the loss function, 0 is `P[X > z]`, and -1 is the density. Each order is minus the slope of the next.
    """

    nargs = 3
    spelling = "tail"
    is_number = False

    @classmethod
    def eval(cls, order: Expr, level: Expr, law: Law) -> Expr:
        if order < 0 and law.discrete:
            return sp.S.Zero
        if level.is_Rational and isinstance(law, Law) and (exact := law.tail_at(order, level)) is not None:
            return exact
        if order == 0 and isinstance(level, TailInverse) and level.args[1] == law and not law.discrete:
            return level.args[0]
        return None

    def explicit(self) -> Expr:
        order, level, law = self.args
        if order >= 0:
            return law.tail(int(order), level)
        z = sp.Dummy()
        formula = law.tail(0, z)
        for _ in range(-order):
            formula = -formula.diff(z)
        return formula.xreplace({z: level})

    def _eval_derivative(self, symbol: Expr) -> Expr:
        order, level, law = self.args
        if law.has(symbol):
            return self.explicit().diff(symbol)
        return -Tail(order - 1, level, law) * level.diff(symbol)


class TailInverse(sp.Function):
    """The least `z` with `P[X > z] <= chance`."""

    nargs = 2
    spelling = "tail_inverse"
    is_number = False

    def explicit(self) -> Expr:
        return self.args[1].tail_inverse(self.args[0])

    def _eval_derivative(self, symbol: Expr) -> Expr:
        chance, law = self.args
        z = sp.Dummy()
        shift = Tail(0, z, law).diff(symbol).xreplace({z: self})
        return (shift - chance.diff(symbol)) / Tail(-1, self, law)


class Accumulation(sp.Function):
    """`(body, variable, lo, hi, ...)`: a total over a bound variable, left to numerical evaluation."""

    is_number = False

    @classmethod
    def eval(cls, body: Expr, variable: Expr, lo: Expr, hi: Expr, *rest: Expr) -> Expr:
        return sp.S.Zero if body == 0 else None

    @property
    def free_symbols(self) -> set[Expr]:
        return set().union(*(arg.free_symbols for arg in self.args)) - {self.args[1]}


class Quadrature(Accumulation):
    """The integral of `body` over a variable of unit scale."""

    nargs = 4
    spelling = "integral"

    def _eval_derivative(self, symbol: Expr) -> Expr:
        body, z, lo, hi = self.args
        ends = [
            sign * body.xreplace({z: end}) * end.diff(symbol) for sign, end in ((1, hi), (-1, lo)) if end.has(symbol)
        ]
        return Quadrature(body.diff(symbol), z, lo, hi) + sp.Add(*ends)


class PoissonSum(Accumulation):
    """`E[body; lo < n <= hi]` for a Poisson `n`. The fifth argument is its mean."""

    nargs = 5
    spelling = "poisson_sum"

    def _eval_derivative(self, symbol: Expr) -> Expr:
        body, n, lo, hi, mean = self.args
        shifted = PoissonSum(body.xreplace({n: n + 1}), n, lo - 1, hi - 1, mean)
        return PoissonSum(body.diff(symbol), n, lo, hi, mean) + (shifted - self) * mean.diff(symbol)


def written_out(expr: Expr) -> Expr:
    """`expr` with each tail and quantile replaced by its formula."""
    return rewrite(expr, (Tail, TailInverse), lambda node: node.explicit())


def with_seams(expr: Expr) -> Expr:
    """Write out the tails of densities that come in segments."""
    return rewrite(expr, Tail, lambda tail: tail.explicit() if tail.args[2].segments(sp.Dummy()) else tail)
