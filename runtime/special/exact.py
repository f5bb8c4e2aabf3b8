"""For Fractions. Unlike the other dialects, this raises ZeroDivisionError where a formula is undefined."""

import math
from fractions import Fraction

real, inf, nan = Fraction, math.inf, math.nan


def floor(x: Fraction) -> Fraction:
    return Fraction(math.floor(x))


def power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent != int(exponent):
        raise ArithmeticError("only a whole power is exact")
    return base ** int(exponent)
