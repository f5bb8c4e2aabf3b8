"""Run a model's generated high-precision code on balls, so that each result carries a bound on its error.

The code calls its helpers by name, and is bound here to ones that take balls.
"""

from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

from flint import arb, ctx

from closedform.runtime.digits import balls, quadrature
from closedform.runtime.digits.balls import NAN, ONE, ZERO, is_nil
from closedform.runtime.digits.effort import spend
from closedform.runtime.digits.gamma import gamma_share
from closedform.runtime.digits.legendre import Integrand
from closedform.runtime.digits.numbers import Doubts, Dual, Number, power, sign, slope_of, unwrap
from closedform.runtime.digits.sample_dialect import SAMPLE_HELPERS
from closedform.runtime.special import scalar


class _Pi(Number):
    """At whatever the working precision is."""

    ball = property(lambda _: arb.pi())

    def __init__(self) -> None:
        pass


def floor(x: arb) -> arb:
    nearest = (x.mid() + 0.5).floor().mid()
    return nearest if sign(x - nearest) >= 0 else nearest - 1 if x.is_finite() else NAN


def _normal_density(z: arb) -> arb:
    return (-z * z / 2).exp() / (2 * arb.pi()).sqrt()


def _normal_tail_inverse(chance: arb) -> arb:
    return arb(2).sqrt() * (2 * chance).erfcinv()


def _gamma_tail(shape: arb, z: arb) -> arb:
    return gamma_share(shape, z, is_upper=True)


def _gamma_density(shape: arb, z: arb) -> arb:
    return power(z, shape - 1) * (-z).exp() * shape.rgamma()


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
    while sign(_poisson_tail(n, mean) - chance) > 0:
        n += 1
    while n > 0 and sign(_poisson_tail(n - 1, mean) - chance) <= 0:
        n -= 1
    return n


def _on_balls(integrand: Callable[[Number], list[Any]]) -> Integrand:
    Doubts.count += 1

    def values(z: arb) -> list[arb]:
        spend()
        return [unwrap(value) for value in integrand(Number(z))]

    return values


def _integral(integrand: Callable[[Number], list[Any]], lo: Any, hi: Any) -> list[Number]:
    function, start, end = _on_balls(integrand), unwrap(lo), unwrap(hi)
    if start.is_nan() or end.is_nan():
        return [Number(NAN)] * len(function(ONE / 2))
    if start > end:
        return [-total for total in _integral(integrand, hi, lo)]
    first, last = (x if x.is_finite() else None for x in (start, end))
    return list(map(Number, quadrature.integrate(function, first, last, integrand.__code__)))


def _poisson_sum(integrand: Callable[[Number], list[Any]], lo: Any, hi: Any, mean: Any) -> list[Number]:
    function, start, end, rate = _on_balls(integrand), unwrap(lo), unwrap(hi), unwrap(mean)
    if start.is_nan() or end.is_nan() or not rate > 0:
        return [Number(NAN)] * len(function(ONE))
    first, last = int(float(start)) + 1 if start >= 0 else 0, int(float(end)) if end.is_finite() else None
    if end < first:
        return [Number(ZERO)] * len(function(ONE))
    return list(map(Number, quadrature.poisson_total(function, rate, first, last)))


def _sigmoid(z: arb) -> arb:
    return 1 / (1 + (-z).exp())


def _lambert(branch: int) -> Callable[..., Number]:
    return _helper(lambda z: z.lambertw(branch), lambda z: (-z.lambertw(branch)).exp() / (1 + z.lambertw(branch)))


def _helper(function: Callable[..., arb], *partials: Callable[..., arb] | None) -> Callable[..., Number]:
    """`partials` has the derivative in each argument. Where it has None, a moving argument gives an unknown slope."""

    def call(*args: Any) -> Number:
        values = list(map(unwrap, args))
        pairs = [(partial, arg) for partial, arg in zip(partials, args, strict=True) if not slope_of(arg).is_zero()]
        if not pairs:
            return Number(function(*values))
        slopes = (partial(*values) * slope_of(arg) if partial else NAN for partial, arg in pairs)
        return Dual(function(*values), sum(slopes, ZERO))

    return call


def _number(x: Any) -> Number:
    return x if isinstance(x, Number) else Number(arb(x))


HELPERS: dict[str, Any] = {
    "mpf": _number,
    "real": _number,
    "power": lambda base, exponent: _number(base) ** exponent,
    "exp": _helper(arb.exp, arb.exp),
    "log": _helper(arb.log, lambda x: 1 / x),
    "floor": _helper(floor, lambda x: ZERO),
    "normal_tail": _helper(lambda z: (z / arb(2).sqrt()).erfc() / 2, lambda z: -_normal_density(z)),
    "normal_density": _helper(_normal_density, lambda z: -z * _normal_density(z)),
    "normal_tail_inverse": _helper(_normal_tail_inverse, lambda x: -1 / _normal_density(_normal_tail_inverse(x))),
    "softplus": _helper(lambda z: z.exp().log1p(), _sigmoid),
    "sigmoid": _helper(_sigmoid, lambda z: _sigmoid(z) * _sigmoid(-z)),
    "gamma_tail": _helper(_gamma_tail, None, lambda shape, z: -_gamma_density(shape, z)),
    "gamma_density": _helper(_gamma_density, None, lambda shape, z: _gamma_density(shape, z) * ((shape - 1) / z - 1)),
    "gamma_tail_inverse": _helper(_gamma_tail_inverse, None, None),
    "poisson_tail": _helper(_poisson_tail, None, lambda n, mean: _poisson_tail(n - 1, mean) - _poisson_tail(n, mean)),
    "poisson_tail_inverse": _helper(_poisson_tail_inverse, None, None),
    "lambert_w": _lambert(0),
    "lambert_w_lower": _lambert(-1),
    "pi": _Pi(),
    "inf": Number(arb.pos_inf()),
    "nan": Number(NAN),
    "integral": _integral,
    "poisson_sum": _poisson_sum,
    **SAMPLE_HELPERS,
}


def on_balls(module: ModuleType, name: str) -> Callable[..., Any]:
    """A generated function that takes and writes Numbers. A plain integer may stand for one."""
    return FunctionType(getattr(module, name).__code__, vars(module) | HELPERS)
