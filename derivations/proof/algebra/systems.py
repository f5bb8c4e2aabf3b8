"""A system of polynomial conditions, with the way back to the variables that it started in."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from closedform.derivations.proof.algebra.logic import Formula, conjuncts, every, mapped
from closedform.derivations.proof.algebra.polynomials import (
    NEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Atom,
    Polynomial,
    atom,
    composed,
    value_at,
)
from closedform.derivations.proof.algebra.positivity import Positivity

Point = list[Fraction]
Restore = tuple[int, Callable[[Point], Fraction]]  # a variable, and its value before a step, from the point after it


@dataclass(frozen=True)
class System:
    """It has a solution if the system that it came from has one."""

    formula: Formula
    trail: tuple[Restore, ...] = ()
    is_tidy: bool = False

    @cached_property
    def core(self) -> list[Atom]:
        return [part for part in conjuncts(self.formula) if isinstance(part, Atom)]

    @cached_property
    def signs(self) -> Positivity:
        return Positivity(self.core)

    def original_point(self, point: Point) -> Point:
        point = list(point)
        for index, restore in reversed(self.trail):
            point[index] = restore(point)
        return point

    def with_value(self, index: int, top: Polynomial, bottom: Polynomial, bottom_signs: int) -> "System":
        """Put `top/bottom` in the place of a variable. The bottom is not zero."""

        def put(item: Atom) -> Formula:
            if index not in item.variables:
                return item
            polynomial = composed(item.polynomial, index, top, bottom)
            if item.degrees.get(index, 0) % 2 == 0 or item.signs in (ZERO, NONZERO) or bottom_signs == POSITIVE:
                return atom(polynomial, item.signs)
            return atom(-polynomial if bottom_signs == NEGATIVE else polynomial * bottom, item.signs)

        restore = index, lambda point: value_at(top, point) / (value_at(bottom, point) or 1)
        return System(every(mapped(self.formula, put), atom(bottom, bottom_signs)), (*self.trail, restore))
