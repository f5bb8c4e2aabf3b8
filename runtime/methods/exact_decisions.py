"""Signs, floors and roots of rational functions, by ball arithmetic that falls back on exact fractions."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import flint

Ball = Any  # python-flint's `arb`, or its `fmpq`
_BITS = (128, 512, 4096, 65536)
_MOST_STEPS = 200


def ball(number: Fraction | int) -> Ball:
    """At flint's working precision."""
    return flint.arb(number.numerator) / number.denominator


def sign(function: Callable[..., Ball], *arguments: Fraction | int) -> int:
    """The exact sign of a function that uses only + - * / and whole numbers."""
    for bits in _BITS:
        with flint.ctx.workprec(bits):
            value = function(*map(ball, arguments))
            if value > 0 or value < 0:
                return 1 if value > 0 else -1
    value = function(*(flint.fmpq(one.numerator, one.denominator) for one in arguments))
    return int(value > 0) - int(value < 0)


def last_whole(holds: Callable[[int], bool], start: int) -> int:
    """The largest whole number for which a test holds, given that it holds up to there and at `start`."""
    stride = 1
    while holds(start + stride):
        start, stride = start + stride, 2 * stride
    while stride := stride // 2:
        start += stride * holds(start + stride)
    return start


def repeated(step: Sequence[Ball], times: int) -> Ball:
    """Where 0 is after `times` steps `x -> (a*x + b)/(c*x + d)`, whose coefficients are positive."""
    (a, b, c, d), x = step, 0
    while times:
        if times & 1:
            x = (a * x + b) / (c * x + d)
        if times := times >> 1:
            a, b, c, d = a * a + b * c, b * (a + d), c * (a + d), d * d + b * c
    return x


def rising_root(function: Callable[[Ball], Ball], low: Ball, high: Ball, bits: int) -> Ball:
    """The root between two positive ends, to so many bits, by the method of Anderson and Björck.

    If rounding hides the function's sign at an end, that end is the root.
    """
    old, new = low.mid(), high.mid()
    at_old, at_new = function(old).mid(), function(new).mid()
    if at_old >= 0 or at_new <= 0:
        return old if at_old >= 0 else new
    tolerance = flint.arb(2) ** -bits
    for _ in range(_MOST_STEPS):
        trial = ((old * at_new - new * at_old) / (at_new - at_old)).mid()
        at_trial = function(trial).mid()
        if at_trial == 0 or abs(trial - new) < tolerance * trial:
            return trial
        if (at_trial > 0) == (at_new > 0):
            shrink = (1 - at_trial / at_new).mid()
            at_old = (at_old * shrink if shrink > 0 else at_old / 2).mid()
        else:
            old, at_old = new, at_new
        new, at_new = trial, at_trial
    raise ArithmeticError("the root was not found")
