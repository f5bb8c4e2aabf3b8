"""Run a model's generated high-precision code on balls, so that each result carries a bound on its error.

The code calls its helpers by name, and is bound here to ones that take balls.
"""

import operator
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

from flint import arb, ctx

from closedform.runtime.digits import balls, quadrature
from closedform.runtime.digits.balls import NAN, ONE, ZERO, is_nil
from closedform.runtime.digits.gamma import gamma_share
from closedform.runtime.special import scalar

_INFINITY = arb.pos_inf()


class Doubts:
    """Counts the steps whose error bound is an estimate: a comparison of overlapping balls, or a quadrature."""

    count = 0


def unwrap(number: Any) -> arb:
    return number.ball if isinstance(number, Number) else arb(number)


def _arithmetic(operation: Callable[[arb, arb], arb]) -> tuple[Callable[..., "Number"], Callable[..., "Number"]]:
    return (
        lambda self, other: Number(operation(self.ball, other.ball if isinstance(other, Number) else other)),
        lambda self, other: Number(operation(arb(other), self.ball)),
    )


def _sign(x: arb) -> float:
    if is_nil(x):
        Doubts.count += not x.is_zero()
        return 0
    return 1 if x > 0 else -1 if x < 0 else float("nan")


def _comparison(relation: Callable[[float, int], bool]) -> Any:
    return lambda self, other: relation(_sign(self.ball - unwrap(other)), 0)


def _power(base: arb, exponent: arb) -> arb:
    Doubts.count += is_nil(base) and not base.is_zero() and not exponent.is_integer()
    return balls.power(base, exponent)


class Number:
    """A ball for which overlap means equality. To Arb, neither of two overlapping balls is at least the other."""

    __slots__ = ("ball",)

    def __init__(self, ball: arb) -> None:
        self.ball = ball

    def __neg__(self) -> "Number":
        return Number(-self.ball)

    def __abs__(self) -> "Number":
        return Number(abs(self.ball))

    def __pow__(self, exponent: Any) -> "Number":
        return Number(_power(self.ball, unwrap(exponent)))

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    __lt__, __le__, __eq__, __ge__, __gt__ = map(
        _comparison, (operator.lt, operator.le, operator.eq, operator.ge, operator.gt)
    )


class _Pi(Number):
    """At whatever the working precision is."""

    ball = property(lambda _: arb.pi())

    def __init__(self) -> None:
        pass


def floor(x: arb) -> arb:
    nearest = (x.mid() + 0.5).floor().mid()
    return nearest if _sign(x - nearest) >= 0 else nearest - 1 if x.is_finite() else NAN


def _normal_density(z: arb) -> arb:
    return (-z * z / 2).exp() / (2 * arb.pi()).sqrt()


def _normal_tail_inverse(chance: arb) -> arb:
    return arb(2).sqrt() * (2 * chance).erfcinv()


def _gamma_tail(shape: arb, z: arb) -> arb:
    return gamma_share(shape, z, is_upper=True)


def _gamma_density(shape: arb, z: arb) -> arb:
    return _power(z, shape - 1) * (-z).exp() * shape.rgamma()


def _gamma_tail_inverse(shape: arb, chance: arb) -> arb:
    """Newton's method from a float. The result is a ball at whose ends the tail lies on either side of `chance`."""
    z = arb(float(scalar.gamma_tail_inverse(float(shape), float(chance))))
    for _ in range(ctx.prec.bit_length() + 20):
        step = (_gamma_tail(shape, z) - chance) / _gamma_density(shape, z)
        z = (z + step).mid()
        if is_nil(step) or not z > 0:
            break
    reach = 16 * (step.abs_upper() + balls.rounding() * z)
    is_between = _gamma_tail(shape, (z - reach).mid()) > chance > _gamma_tail(shape, (z + reach).mid())
    return balls.blurred(z, 2 * reach) if is_between else NAN


def _poisson_tail(n: arb, mean: arb) -> arb:
    if n < 0 or not (n.is_finite() and mean > 0):
        return ONE if n < 0 else NAN
    return gamma_share(n + 1, mean, is_upper=False)


def _poisson_tail_inverse(chance: arb, mean: arb) -> arb:
    n = arb(float(scalar.poisson_tail_inverse(float(chance), float(mean))))
    while _sign(_poisson_tail(n, mean) - chance) > 0:
        n += 1
    while n > 0 and _sign(_poisson_tail(n - 1, mean) - chance) <= 0:
        n -= 1
    return n


def _on_balls(integrand: Callable[[Number], list[Any]]) -> quadrature.Integrand:
    Doubts.count += 1
    return lambda z: [unwrap(value) for value in integrand(Number(z))]


def _integral(integrand: Callable[[Number], list[Any]], lo: Any, hi: Any) -> list[Number]:
    function, start, end = _on_balls(integrand), unwrap(lo), unwrap(hi)
    if start.is_nan() or end.is_nan():
        return [Number(NAN)] * len(function(ONE / 2))
    if start > end:
        return [-total for total in _integral(integrand, hi, lo)]
    return list(map(Number, quadrature.integrate(function, *(x if x.is_finite() else None for x in (start, end)))))


def _poisson_sum(integrand: Callable[[Number], list[Any]], lo: Any, hi: Any, mean: Any) -> list[Number]:
    function, start, end, rate = _on_balls(integrand), unwrap(lo), unwrap(hi), unwrap(mean)
    if start.is_nan() or end.is_nan() or not rate > 0:
        return [Number(NAN)] * len(function(ONE))
    first, last = int(float(start)) + 1 if start >= 0 else 0, int(float(end)) if end.is_finite() else None
    if end < first:
        return [Number(ZERO)] * len(function(ONE))
    return list(map(Number, quadrature.poisson_total(function, rate, first, last)))


def _wrapped(function: Callable[..., arb]) -> Callable[..., Number]:
    return lambda *args: Number(function(*map(unwrap, args)))


_FUNCTIONS: dict[str, Callable[..., arb]] = {
    "mpf": lambda x: x,
    "real": lambda x: x,
    "exp": arb.exp,
    "log": arb.log,
    "floor": floor,
    "power": _power,
    "normal_tail": lambda z: (z / arb(2).sqrt()).erfc() / 2,
    "normal_density": _normal_density,
    "normal_tail_inverse": _normal_tail_inverse,
    "softplus": lambda z: z.exp().log1p(),
    "sigmoid": lambda z: 1 / (1 + (-z).exp()),
    "gamma_tail": _gamma_tail,
    "gamma_density": _gamma_density,
    "gamma_tail_inverse": _gamma_tail_inverse,
    "poisson_tail": _poisson_tail,
    "poisson_tail_inverse": _poisson_tail_inverse,
}
HELPERS: dict[str, Any] = {name: _wrapped(function) for name, function in _FUNCTIONS.items()}
HELPERS |= {
    "pi": _Pi(),
    "inf": Number(_INFINITY),
    "nan": Number(NAN),
    "integral": _integral,
    "poisson_sum": _poisson_sum,
}


def on_balls(module: ModuleType, name: str) -> Callable[..., Any]:
    """A generated function that takes and writes Numbers. A plain integer may stand for one."""
    return FunctionType(getattr(module, name).__code__, vars(module) | HELPERS)
