"""Balls, which are numbers with an error bound: the working precision, and the ways in and out."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath
from flint import arb, ctx, fmpq

from closedform.runtime.expressions.tree import Node

Exact: TypeAlias = Fraction | Node | Any  # a fraction, a constant expression, or an mpmath number
Point: TypeAlias = dict[str, arb]

ZERO, ONE, NAN = arb(0), arb(1), arb("nan")
_BITS_PER_DIGIT = math.log2(10)


@contextmanager
def working(digits: float) -> Iterator[None]:
    before = ctx.prec
    ctx.prec = math.ceil(digits * _BITS_PER_DIGIT) + 4
    try:
        yield
    finally:
        ctx.prec = before


def tiny(digits: float) -> arb:
    """A power of two just below `10^-digits`, so that a step of this length is exact."""
    return arb((1, -math.ceil(digits * _BITS_PER_DIGIT)))


def rounding() -> arb:
    return arb((1, -ctx.prec))


def smallness(x: arb) -> float:
    """`-log10|x|`, roughly, for numbers beyond the range of floats too."""
    if not x.is_finite():
        return -math.inf
    mantissa, exponent = x.abs_upper().man_exp()
    return -max(-1e15, min(1e15, int(exponent) + mantissa.bit_length())) / _BITS_PER_DIGIT if mantissa else math.inf


def blurred(x: arb, error: arb) -> arb:
    return x + arb(0, error.abs_upper())


def is_nil(x: arb) -> bool:
    """Whether `x` cannot be told from zero."""
    return bool(x.is_finite() and x.contains(0))


def has_digits(x: arb, digits: float) -> bool:
    return bool(x.is_finite() and x.rad() <= tiny(digits) * abs(x.mid()))


def largest(numbers: Iterable[arb]) -> arb:
    sizes = [x.abs_upper() for x in numbers]
    return max(sizes, default=ZERO) if all(size.is_finite() for size in sizes) else NAN


def power(base: arb, exponent: arb) -> arb:
    """A real power. A base that cannot be told from zero is not negative."""
    if not (base.is_finite() and exponent.is_finite()):
        return NAN
    if is_nil(base) and not exponent.is_zero():
        return NAN if not exponent > 0 else ZERO if base.is_zero() else blurred(ZERO, base.abs_upper() ** exponent)
    return ONE if exponent.is_zero() else base.sqrt() if exponent == 0.5 else base**exponent


def from_number(number: Any) -> arb:
    """A float counts as the decimal that prints it."""
    if isinstance(number, mpmath.mpf):
        sign, mantissa, exponent, _ = number._mpf_
        return arb((-int(mantissa) if sign else int(mantissa), exponent)) if mpmath.isfinite(number) else NAN
    if isinstance(number, float | str | Decimal):
        decimal = Decimal(str(number))
        return arb(format(decimal, "e")) if decimal.is_finite() else NAN
    return arb(fmpq(int(number.numerator), int(number.denominator)))


def length(numbers: Iterable[Exact]) -> int:
    """The digits that it takes to write the longest number. Differences that fine must not pass for rounding."""

    def bits(number: Exact) -> int:
        if isinstance(number, Node):
            return max((bits(Fraction(part.text)) for part in number.walk() if part.op == "number"), default=0)
        if isinstance(number, mpmath.mpf):
            return int(number._mpf_[3])
        return max(part.bit_length() for part in number.as_integer_ratio())

    return math.ceil(max(map(bits, numbers), default=0) / _BITS_PER_DIGIT)


def to_mpf(x: arb) -> Any:
    """The midpoint with all its bits, whatever mpmath's own precision is."""
    if not x.is_finite():
        return mpmath.nan
    mantissa, exponent = map(int, x.mid().man_exp())
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(mantissa, exponent))


def _context(digits: int, direction: str) -> Context:
    return Context(prec=digits, rounding=direction, Emin=MIN_EMIN, Emax=MAX_EMAX)


def _in_decimal(x: arb, digits: int) -> tuple[Decimal, Decimal]:
    exact = _context(10**9, ROUND_HALF_EVEN)
    middle, radius, exponent = x.mid_rad_10exp(digits)
    return exact.scaleb(Decimal(str(middle)), int(exponent)), exact.scaleb(Decimal(str(radius)), int(exponent))


def to_decimal(x: arb, digits: int) -> Decimal:
    """The midpoint to `digits` significant digits. Trailing zeros are kept, because they are digits too."""
    if not x.is_finite() or x.mid().is_zero():
        return Decimal(0 if x.is_finite() else "nan")
    context = _context(digits, ROUND_HALF_EVEN)
    number = context.plus(_in_decimal(x.mid(), digits + 10)[0])
    return context.quantize(number, Decimal((0, (1,), number.adjusted() + 1 - digits)))


def to_short_decimal(x: arb, digits: int) -> Decimal:
    """Without trailing zeros after the point."""
    context = _context(digits, ROUND_HALF_EVEN)
    number = Decimal(0) if is_nil(x) else context.normalize(to_decimal(x, digits))
    return Decimal(format(number, "f")) if 0 <= number.adjusted() < digits else number


def to_bounds(x: arb, digits: int) -> tuple[Decimal, Decimal]:
    """Two decimals between which the whole ball lies."""
    if x.is_zero():
        return Decimal(0), Decimal(0)
    digits = 2 if is_nil(x) else digits
    middle, radius = _in_decimal(x, digits + 10)
    return _context(digits, ROUND_FLOOR).subtract(middle, radius), _context(digits, ROUND_CEILING).add(middle, radius)
