"""The numbers that generated code computes with at high precision."""

import operator
from collections.abc import Callable
from typing import Any

from flint import arb

from closedform.runtime.digits import balls
from closedform.runtime.digits.balls import ZERO, is_nil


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


def sign(x: arb) -> float:
    if is_nil(x):
        Doubts.count += not x.is_zero()
        return 0
    return 1 if x > 0 else -1 if x < 0 else float("nan")


def _comparison(relation: Callable[[float, int], bool]) -> Any:
    return lambda self, other: relation(sign(self.ball - unwrap(other)), 0)


def power(base: arb, exponent: arb) -> arb:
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
        return self if sign(self.ball) >= 0 else -self

    def __pow__(self, exponent: Any) -> "Number":
        return Number(power(self.ball, unwrap(exponent)))

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    __lt__, __le__, __eq__, __ge__, __gt__ = map(
        _comparison, (operator.lt, operator.le, operator.eq, operator.ge, operator.gt)
    )


def slope_of(number: Any) -> arb:
    return number.slope if isinstance(number, Dual) else ZERO


def _chained(operation: Callable[[arb, arb], arb], rule: Callable[[arb, arb, arb, arb], arb]) -> tuple[Any, Any]:
    def apply(left: Any, right: Any) -> "Dual":
        a, b = unwrap(left), unwrap(right)
        return Dual(operation(a, b), rule(a, b, slope_of(left), slope_of(right)))

    return apply, lambda self, other: apply(other, self)


def _power_rule(a: arb, b: arb, da: arb, db: arb) -> arb:
    return (ZERO if da.is_zero() else b * power(a, b - 1) * da) + (ZERO if db.is_zero() else power(a, b) * a.log() * db)


class Dual(Number):
    """With its derivative in one input. An enclosure needs that bounded, and a difference only estimates it."""

    __slots__ = ("slope",)

    def __init__(self, ball: arb, slope: arb) -> None:
        self.ball, self.slope = ball, slope

    def __neg__(self) -> "Dual":
        return Dual(-self.ball, -self.slope)

    __add__, __radd__ = _chained(operator.add, lambda a, b, da, db: da + db)
    __sub__, __rsub__ = _chained(operator.sub, lambda a, b, da, db: da - db)
    __mul__, __rmul__ = _chained(operator.mul, lambda a, b, da, db: da * b + a * db)
    __truediv__, __rtruediv__ = _chained(operator.truediv, lambda a, b, da, db: (da - a / b * db) / b)
    __pow__, __rpow__ = _chained(power, _power_rule)
