"""Interval arithmetic for `exp`, `log` and distribution functions: polynomial bounds that rule out a false model."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import arb, ctx, fmpq

from closedform.derivations.calculus.cases import Expr, in_order
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.proof.algebra.functions import STANDARD_LOGISTIC, STANDARD_NORMAL, Exp, Log, Root
from closedform.derivations.proof.algebra.logic import Formula, compare, every, some

Ball = Any
Curve = Callable[[Ball], Ball]
_BITS = 128


def _density(z: Ball) -> Ball:
    return (-z * z / 2).exp() / (2 * arb.pi()).sqrt()


def _chance(z: Ball) -> Ball:
    return (z / arb(2).sqrt()).erfc() / 2


def _sigmoid(z: Ball) -> Ball:
    return 1 / (1 + (-z).exp())


# Each function with its first two derivatives.
_NORMAL: list[Curve] = [
    lambda z: _density(z) - z * _chance(z),
    _chance,
    _density,
    lambda z: z * _density(z),
    lambda z: (z * z - 1) * _density(z),
]
_LOGISTIC: list[Curve] = [
    lambda z: (-z).exp().log1p(),
    lambda z: _sigmoid(-z),
    lambda z: _sigmoid(z) * _sigmoid(-z),
    lambda z: _sigmoid(z) * _sigmoid(-z) * (2 * _sigmoid(z) - 1),
]


def _curves(function: Expr) -> tuple[Expr, tuple[Curve, Curve, Curve], int] | None:
    """The argument; the function and two derivatives; and 1 or -1 if it rises or falls."""
    if isinstance(function, Exp):
        return function.args[0], (arb.exp, arb.exp, arb.exp), 1
    if isinstance(function, Log):
        return function.args[0], (arb.log, lambda x: 1 / x, lambda x: -1 / (x * x)), 1
    if isinstance(function, Tail) and function.args[0] <= 1:
        order, level, law = function.args
        chain = {STANDARD_NORMAL: _NORMAL, STANDARD_LOGISTIC: _LOGISTIC}.get(law, [])[1 - int(order) :]
        if len(chain) >= 3:
            return level, (chain[0], lambda z: -chain[1](z), chain[2]), -1 if order >= 0 else 0
    return None


def _ball(number: Expr) -> Ball:
    return arb(fmpq(number.p, number.q))


def _rational(exact: Ball) -> Expr:
    mantissa, exponent = exact.man_exp()
    return int(mantissa) * sp.S(2) ** int(exponent)


def _ends(ball: Ball, digits: int) -> tuple[Expr, Expr] | None:
    """Short rationals around the ball."""
    if not (ball.is_finite() and abs(ball) < 10**60):
        return None
    if abs(ball) < arb(10) ** -60:
        return -(sp.S(10) ** -59), sp.S(10) ** -59
    # An end such as 2^-(10^12) would take for ever to write out.
    lower, upper = (
        way * sp.S(10) ** -99 if end != 0 and abs(end) < arb(10) ** -100 else _rational(end)
        for way, end in ((-1, ball.lower()), (1, ball.upper()))
    )
    step = sp.S(10) ** (len(str(int(max(abs(lower), abs(upper)) * 10**61))) - 61 - digits)
    return sp.floor(lower / step) * step, sp.ceiling(upper / step) * step


def global_bounds(functions: set[Expr]) -> Iterator[Formula]:
    """Taylor and Padé bounds, which are tight at the origin, where no interval can be."""
    for function in in_order(functions):
        if function is sp.pi:
            yield _between(function, sp.Rational("3.14159265358979"), sp.Rational("3.14159265358980"))
        elif isinstance(function, Tail) and function.args[::2] in ((-1, STANDARD_NORMAL), (1, STANDARD_NORMAL)):
            # The density lies below its peak. It is also the loss plus the level times the chance.
            order, level, law = function.args
            density = function if order < 0 else function + level * Tail(0, level, law)
            yield compare(sp.Rational("0.39894228041") - density, ">")
        elif isinstance(function, Exp):
            x = function.args[0]
            yield _touching(function - 1 - x, x)
            yield _touching(1 - function * (1 - x), x)
            yield _touching(function - 1 - x - x**2 / 2 - x**3 / 6, x)
            yield _touching(x * (2 + x - function * (2 - x)), x)
        elif isinstance(function, Log):
            x = function.args[0]
            yield _touching((x - 1) * (function * (x + 1) - 2 * (x - 1)), x - 1)
            yield _touching((x - 1) * (x + 5) - function * (4 * x + 2), x - 1)
            yield _touching(function * x * (4 + 2 * x) - (x - 1) * (1 + 5 * x), x - 1)
            for root in (one for one in in_order(functions) if isinstance(one, Root) and one.args[0] == x):
                # These grow more slowly than any rational bound.
                yield _touching((root - 1) * (root + 5) - function / root.args[1] * (4 * root + 2), root - 1)


def _touching(gap: Expr, distance: Expr) -> Formula:
    """The gap is positive, except where the distance is zero."""
    return every(compare(gap, ">="), some(compare(gap, ">"), compare(distance, "==")))


def _between(expr: Expr, lower: Expr, upper: Expr) -> Formula:
    return every(compare(expr - lower, ">="), compare(upper - expr, ">="))


def cuts(functions: set[Expr], model: dict[Expr, Fraction]) -> Iterator[Formula]:
    """For each function whose value in `model` is wrong, true bounds near that point."""
    values = {name: sp.Rational(value.numerator, value.denominator) for name, value in model.items()}
    previous, ctx.prec = ctx.prec, _BITS
    try:
        found = [_cut(function, values) for function in in_order(functions) if function in values]
    finally:
        ctx.prec = previous
    return (cut for cut in found if cut)


def _cut(function: Expr, values: dict[Expr, Expr]) -> Formula | None:
    known = _curves(function)
    if not known or not (point := known[0].xreplace(values)).is_Rational:
        return None
    argument, curves, direction = known
    claimed, true = values[function], _ends(curves[0](_ball(point)), 14)
    if not true or true[0] <= claimed <= true[1]:
        return None
    if argument.is_Rational:
        return _between(function, *true)
    for digits in range(1, 12):
        size = sp.S(10) ** (
            len(str(int(max(abs(point), sp.S(10) ** -8 if isinstance(function, Log) else 1) * 10**9))) - 9
        )
        radius = size / 10**digits
        centre = sp.floor(point / radius + sp.S.Half) * radius
        around = _ball(centre) + arb(0, 1) * _ball(radius)
        value, slope = (_ends(curve(_ball(centre)), 2 * digits + 2) for curve in curves[:2])
        bend = _ends(curves[2](around) / 2, 2)
        if not (value and slope and bend):
            continue
        step, slack = argument - centre, (slope[1] - slope[0]) * radius
        lower, upper = (value[k] + slope[0] * step + (2 * k - 1) * slack + bend[k] * step**2 for k in (0, 1))
        if lower.xreplace(values) <= claimed <= upper.xreplace(values):
            continue
        near = some(compare(step - radius, ">"), compare(step + radius, "<"), _between(function, lower, upper))
        if not direction:
            return near
        above = some(compare(direction * step, "<"), compare(function - value[0], ">="))
        below = some(compare(direction * step, ">"), compare(function - value[1], "<="))
        return every(near, above, below, *_tangents(function, centre, *value))
    return None


def _tangents(function: Expr, centre: Expr, lower: Expr, upper: Expr) -> Iterator[Formula]:
    """Unlike a Taylor bound, these hold far from the centre too. The function's value there lies between the bounds."""
    x = function.args[0]
    if isinstance(function, Log):
        yield from (
            compare(upper + x / centre - 1 - function, ">="),
            compare((function - lower - 1) * x + centre, ">="),
        )
    elif isinstance(function, Exp) and lower > 0:
        yield from (
            compare(function - lower * (1 + x - centre), ">="),
            compare(upper - function * (1 - x + centre), ">="),
        )
