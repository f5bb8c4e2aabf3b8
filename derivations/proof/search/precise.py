"""Statements in exact or high-precision arithmetic, with every solve open to a check from the primitives."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import mpmath

from closedform.derivations.proof.search.evaluation import PLAIN, Estimate, Number, Outside, Undefined
from closedform.runtime import limits
from closedform.runtime.derived import Derived
from closedform.runtime.digits.check import check_precisely
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.evaluate import evaluate_precisely
from closedform.runtime.digits.refine import precise_solutions
from closedform.runtime.direct.check import check_answer
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Primitives

_OPERATIONS: dict[str, Callable[..., Any]] = PLAIN | {
    "^": mpmath.power,
    "sqrt": mpmath.sqrt,
    "exp": mpmath.exp,
    "log": mpmath.log,
}


def _is_exact(number: Number) -> bool:
    return isinstance(number, Fraction | int)


def _inexact(number: Number) -> Any:
    return mpmath.mpf(number.numerator) / number.denominator if _is_exact(number) else mpmath.mpf(number)


class Precise:
    """Use it inside `with precise.working():`. A finite difference of each order costs a third of the digits."""

    offsets = (-2, -1, 1, 2)

    def __init__(self, primitives: Primitives, derived: Callable[[], Derived], digits: int, order: int) -> None:
        self.primitives, self.derived = primitives, derived
        self.digits = digits + digits // 2 * order
        self.step, self.rounding = Fraction(1, 10 ** (digits // 2)), mpmath.mpf(10) ** -self.digits
        self.solved: dict[tuple[tuple[str, Number], ...], list[dict[str, Any]]] = {}

    def working(self) -> Any:
        return mpmath.workdps(self.digits + 20)

    def number(self, exact: Fraction) -> Estimate:
        return Estimate(exact)

    def operate(self, name: str, *args: Number) -> Number:
        if all(map(_is_exact, args)):
            exact = [Fraction(arg) for arg in args]
            if name in PLAIN:
                return PLAIN[name](*exact)
            if name == "^" and exact[1].denominator == 1 and abs(exact[1]) <= limits.POWER:
                return exact[0] ** int(exact[1])
        if name == "exp" and abs(args[0]) > 1e6:
            raise OverflowError
        value = _OPERATIONS[name](*map(_inexact, args))
        if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
            raise ValueError
        return value

    def _estimate(self, value: Any) -> Estimate:
        return Estimate(value, 100 * self.rounding * abs(value))

    def solutions(self, inputs: Mapping[str, Number]) -> list[dict[str, Estimate]]:
        key = tuple(inputs.items())
        if key not in self.solved:
            try:
                self.solved[key] = precise_solutions(self.derived(), inputs, self.digits)
            except PrecisionError:
                raise Outside from None
        return [{name: self._estimate(value) for name, value in values.items()} for values in self.solved[key]]

    def expectation(self, node: Node, point: Mapping[str, Number]) -> Estimate:
        try:
            return self._estimate(evaluate_precisely(self.primitives, node, point, self.digits))
        except PrecisionError:
            raise Outside from None
        except ArithmeticError:
            raise Undefined(True) from None

    def has_exact_solves(self) -> bool:
        return not self.solved

    def solves_hold_up(self) -> bool:
        """Whether the primitives confirm each solve so far: to every digit, and as the global optimum."""
        searched = set()
        for key, solutions in self.solved.items():
            floats = {name: float(value) for name, value in key}
            parameters = {name: floats.pop(name) for name in self.primitives.parameters}
            # The points of one finite difference are one point to a search in floats.
            place = tuple(round(float(value), 12) if abs(value) < 1 else f"{float(value):.12g}" for _, value in key)
            for values in solutions[:4]:
                if not check_precisely(self.primitives, dict(key), values, self.digits - 2).passed:
                    return False
                rough = {name: float(value) for name, value in values.items()}
                if (
                    place not in searched
                    and not check_answer(self.primitives, parameters, floats, "solved", rough).passed
                ):
                    return False
            searched.add(place)
        return True
