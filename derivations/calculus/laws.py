"""The families of distributions. Each gives its density or its partial moments, and its tails follow from those."""

from collections.abc import Callable
from functools import cache

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from closedform.derivations.calculus import specials
from closedform.derivations.calculus.cases import Expr, Floor, Kink, Seam
from closedform.derivations.calculus.samples import Empirical
from closedform.derivations.calculus.tails import Law, Tail, TailInverse
from closedform.derivations.calculus.tidy import factored


def _tail_from_moments(order: int, level: Expr, moment: Callable[[int], Expr]) -> Expr:
    """Expand `(X - level)^order/order!`, given the moments of `X` over the part above `level`."""
    terms = (sp.binomial(order, power) * moment(power) * (-level) ** (order - power) for power in range(order + 1))
    return sp.Add(*terms) / sp.factorial(order)


def _on_positive_half(law: Law, order: int, level: Expr, inside: Expr) -> Expr:
    """A tail whose formula `inside` holds for `level > 0`."""
    return (Seam if order else Kink)(-level, _tail_from_moments(order, level, law.moment), inside)


class _PiecewisePolynomial(Law):
    polynomial = True

    def support(self) -> tuple[Expr, Expr]:
        return self.args[0], self.args[-1]

    def from_standard(self, z: Expr) -> tuple[Expr, Expr]:
        lo, hi = self.support()
        return lo + (hi - lo) * z, hi - lo

    def to_standard(self, x: Expr) -> Expr:
        lo, hi = self.support()
        return (x - lo) / (hi - lo)

    def moment(self, power: int) -> Expr:
        x = sp.Dummy()
        return sp.factor(sp.Add(*(_area(x**power * density, x, lo, hi) for lo, hi, density in self.segments(x))))

    def tail(self, order: int, level: Expr) -> Expr:
        # Generic arguments, so that a segment of zero width cancels instead of dividing by zero.
        generic = self.func(*_GENERIC[: len(self.args)])
        actual = dict(zip(generic.args, self.args, strict=True)) | {_LEVEL: level}
        return _polynomial_tail(generic, order).xreplace(actual).xreplace(_EMPTY_SEGMENT)


_LEVEL, *_GENERIC = (sp.Symbol(f"argument {index}") for index in range(4))


@cache
def _polynomial_tail(law: Law, order: int) -> Expr:
    x, z = sp.Dummy("x"), _LEVEL
    weight = (x - z) ** order / sp.factorial(order)
    join = Seam if order else Kink
    formula, beyond = sp.S.Zero, sp.S.Zero
    segments = law.segments(x)
    for lo, hi, density in reversed(segments):
        whole = beyond + _area(weight * density, x, lo, hi)
        if beyond == 0:
            inside = factored(_area(weight * density, x, z, hi))
        else:
            inside = factored(whole) - factored(_area(weight * density, x, lo, z))
        formula, beyond = join(z - hi, formula, inside), whole
    return join(segments[0][0] - z, factored(beyond), formula)


# A segment of zero width is never selected, whatever its formula gives.
_EMPTY_SEGMENT = {sp.zoo: sp.S.Zero, sp.nan: sp.S.Zero}


def _area(polynomial: Expr, x: Expr, lo: Expr, hi: Expr) -> Expr:
    antiderivative = sp.Poly(polynomial, x).integrate().as_expr()
    return antiderivative.xreplace({x: hi}) - antiderivative.xreplace({x: lo})


class Uniform(_PiecewisePolynomial):
    def segments(self, x: Expr) -> list[tuple[Expr, Expr, Expr]]:
        lo, hi = self.args
        return [(lo, hi, 1 / (hi - lo))]


class Triangular(_PiecewisePolynomial):
    def segments(self, x: Expr) -> list[tuple[Expr, Expr, Expr]]:
        lo, mode, hi = self.args
        sides = [(lo, mode, x - lo), (mode, hi, hi - x)]
        return [(a, b, 2 * rise / ((b - a) * (hi - lo))) for a, b, rise in sides if sp.expand(b - a) != 0]


class Normal(Law):
    def moment(self, power: int) -> Expr:
        mean, sd = self.args
        even = range(0, power + 1, 2)
        return sp.Add(*(sp.binomial(power, k) * mean ** (power - k) * sd**k * sp.factorial2(k - 1) for k in even))

    def tail(self, order: int, level: Expr) -> Expr:
        mean, sd = self.args
        z = (level - mean) / sd
        lower, current = specials.NormalDensity(z), specials.NormalTail(z)
        for k in range(1, order + 1):
            lower, current = current, (lower - z * current) / k
        return sd**order * current

    def tail_inverse(self, chance: Expr) -> Expr:
        return self.from_standard(specials.NormalTailInverse(chance))[0]

    def tilted(self, rate: Expr) -> tuple[Expr, Law]:
        mean, sd = self.args
        return sp.exp(rate * mean + rate**2 * sd**2 / 2), Normal(mean + rate * sd**2, sd)

    def from_standard(self, z: Expr) -> tuple[Expr, Expr]:
        return self.args[0] + self.args[1] * z, specials.NormalDensity(z)

    def to_standard(self, x: Expr) -> Expr:
        return (x - self.args[0]) / self.args[1]


class _PositiveLaw(Law):
    def support(self) -> tuple[Expr, Expr]:
        return sp.S.Zero, sp.oo


class LogNormal(_PositiveLaw):
    def moment(self, power: int) -> Expr:
        mu, sigma = self.args
        return sp.exp(power * mu + power**2 * sigma**2 / 2)

    def tail(self, order: int, level: Expr) -> Expr:
        def above(power: int) -> Expr:
            return self.moment(power) * specials.NormalTail(self.to_standard(level) - power * self.args[1])

        return _on_positive_half(self, order, level, _tail_from_moments(order, level, above))

    def tail_inverse(self, chance: Expr) -> Expr:
        return self.from_standard(specials.NormalTailInverse(chance))[0]

    def from_standard(self, z: Expr) -> tuple[Expr, Expr]:
        return sp.exp(self.args[0] + self.args[1] * z), specials.NormalDensity(z)

    def to_standard(self, x: Expr) -> Expr:
        return (sp.log(x) - self.args[0]) / self.args[1]


class Exponential(_PositiveLaw):
    def moment(self, power: int) -> Expr:
        return sp.factorial(power) / self.args[0] ** power

    def segments(self, x: Expr) -> list[tuple[Expr, Expr, Expr]]:
        return [(sp.S.Zero, sp.oo, self.args[0] * sp.exp(-self.args[0] * x))]

    def tail(self, order: int, level: Expr) -> Expr:
        return _on_positive_half(self, order, level, sp.exp(-self.args[0] * level) / self.args[0] ** order)

    def tail_inverse(self, chance: Expr) -> Expr:
        return -sp.log(chance) / self.args[0]

    def from_standard(self, z: Expr) -> tuple[Expr, Expr]:
        return z / self.args[0], 1 / self.args[0]

    def to_standard(self, x: Expr) -> Expr:
        return x * self.args[0]


class Logistic(Law):
    def moment(self, power: int) -> Expr:
        loc, scale = self.args
        central = {k: (scale * sp.pi) ** k * abs((2**k - 2) * sp.bernoulli(k)) for k in range(0, power + 1, 2)}
        return sp.Add(*(sp.binomial(power, k) * loc ** (power - k) * value for k, value in central.items()))

    def tail(self, order: int, level: Expr) -> Expr:
        if order > 1:
            return None
        z = self.to_standard(level)
        return self.args[1] * specials.Softplus(-z) if order else specials.Sigmoid(-z)

    def tail_inverse(self, chance: Expr) -> Expr:
        return self.from_standard(sp.log((1 - chance) / chance))[0]

    def from_standard(self, z: Expr) -> tuple[Expr, Expr]:
        return self.args[0] + self.args[1] * z, specials.Sigmoid(z) * specials.Sigmoid(-z)

    def to_standard(self, x: Expr) -> Expr:
        return (x - self.args[0]) / self.args[1]


class Gamma(_PositiveLaw):
    def moment(self, power: int) -> Expr:
        shape, scale = self.args
        return sp.Mul(*(shape + k for k in range(power))) * scale**power

    def tail(self, order: int, level: Expr) -> Expr:
        shape, scale = self.args

        def above(power: int) -> Expr:
            return self.moment(power) * specials.GammaTail(shape + power, level / scale)

        return _on_positive_half(self, order, level, _tail_from_moments(order, level, above))

    def tail_inverse(self, chance: Expr) -> Expr:
        return self.args[1] * specials.GammaTailInverse(self.args[0], chance)

    def from_standard(self, z: Expr) -> tuple[Expr, Expr]:
        shape, scale = self.args
        unit = shape * sp.exp(z / sp.sqrt(shape))
        return scale * unit, specials.GammaDensity(shape, unit) * unit / sp.sqrt(shape)

    def to_standard(self, x: Expr) -> Expr:
        shape, scale = self.args
        return sp.sqrt(shape) * sp.log(x / (shape * scale))


class Poisson(_PositiveLaw):
    discrete = True

    def _moment_above(self, power: int, share: Callable[[int], Expr]) -> Expr:
        return sp.Add(*(stirling(power, k) * self.args[0] ** k * share(k) for k in range(power + 1)))

    def moment(self, power: int) -> Expr:
        return self._moment_above(power, lambda _: 1)

    def tail(self, order: int, level: Expr) -> Expr:
        def share(k: int) -> Expr:
            return specials.PoissonTail(Floor(level) - k, self.args[0])

        return _tail_from_moments(order, level, lambda power: self._moment_above(power, share))

    def tail_inverse(self, chance: Expr) -> Expr:
        return specials.PoissonTailInverse(chance, self.args[0])

    def tilted(self, rate: Expr) -> tuple[Expr, Law]:
        mean = self.args[0]
        return sp.exp(mean * (sp.exp(rate) - 1)), Poisson(mean * sp.exp(rate))


class Discrete(Law):
    """Its arguments are the values, then their probabilities."""

    discrete = True

    def outcomes(self) -> list[tuple[Expr, Expr]]:
        count = len(self.args) // 2
        return list(zip(self.args[:count], self.args[count:], strict=True))


class Moment(sp.Function):
    """`Moment(k, law)` is `E[X^k]`."""

    nargs, spelling = 2, "moment"
    is_number = False


class Unspecified(Law):
    """`Any`: some continuous density that is positive on the whole line. Its argument tells two of them apart."""

    spelling = "Any"

    def moment(self, power: int) -> Expr:
        return Moment(power, self) if power else sp.S.One

    def tail(self, order: int, level: Expr) -> Expr:
        return Tail(order, level, self)

    def tail_inverse(self, chance: Expr) -> Expr:
        return TailInverse(chance, self)

    def from_standard(self, z: Expr) -> tuple[Expr, Expr]:
        return z, Tail(-1, z, self)

    def to_standard(self, x: Expr) -> Expr:
        return x


LAWS = {
    law.__name__: law
    for law in (Uniform, Triangular, Normal, LogNormal, Exponential, Logistic, Gamma, Poisson, Discrete, Empirical)
}
