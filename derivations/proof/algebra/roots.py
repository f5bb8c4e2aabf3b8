"""Remove a square root from a system by squaring."""

from fractions import Fraction
from math import isqrt

from closedform.derivations.proof.algebra.logic import every, leaves, mapped, some
from closedform.derivations.proof.algebra.polynomials import (
    NEGATIVE,
    POSITIVE,
    ZERO,
    Polynomial,
    atom,
    coefficients,
    flipped,
    value_at,
)
from closedform.derivations.proof.algebra.systems import Point, System


def without_root(system: System) -> System | None:
    """Where `r >= 0` and `a*r^2 = u`, a condition that is linear in `r` can be squared."""
    for equation in (item for item in system.core if item.signs == ZERO):
        for index in (i for i, degree in equation.degrees.items() if degree == 2):
            constant, middle, lead = coefficients(equation.polynomial, index)
            root = lead.context().gen(index)
            if middle and (centred := _centred(system, index, lead, middle)):
                return centred
            if middle or system.signs.signs(root) & NEGATIVE:
                continue
            if (sign := system.signs.signs(lead)) in (POSITIVE, NEGATIVE):
                square = (-constant, lead) if sign == POSITIVE else (constant, -lead)
                if found := _squared(system, index, *square):
                    return found
    return None


def _centred(system: System, index: int, lead: Polynomial, middle: Polynomial) -> System | None:
    """Complete the square, where an atom says which of the two roots is meant."""
    root = lead.context().gen(index)
    side = atom(2 * lead * root + middle, POSITIVE | ZERO)
    stated = next((item for item in system.core if item.text == side.text and item.signs & ZERO), None)
    if not stated or stated.signs == ZERO or (signs := system.signs.signs(lead)) not in (POSITIVE, NEGATIVE):
        return None
    return system.with_value(index, (root if stated.signs == side.signs else -root) - middle, 2 * lead, signs)


def _squared(system: System, index: int, top: Polynomial, bottom: Polynomial) -> System | None:
    changes = {}
    for item in {item for item in leaves(system.formula) if index in item.variables}:
        parts = list(enumerate(coefficients(item.polynomial, index)))
        most = (len(parts) - 1) // 2
        terms = [part * top ** (power // 2) * bottom ** (most - power // 2) for power, part in parts]
        plain, rooted = sum(terms[::2], 0 * top), sum(terms[1::2], 0 * top)
        slope = system.signs.signs(rooted)
        if slope == ZERO:
            changes[item] = atom(plain, item.signs)
        elif slope in (POSITIVE, NEGATIVE) and len(plain) + len(rooted) <= 80:
            plain, signs = (plain, item.signs) if slope == POSITIVE else (-plain, flipped(item.signs))
            # The sum is positive if its plain part is, and otherwise has the sign of this difference of squares.
            squares = atom(rooted**2 * top - plain**2 * bottom, signs)
            changes[item] = (
                some(atom(plain, POSITIVE), squares)
                if signs & POSITIVE
                else every(atom(plain, NEGATIVE | ZERO), squares)
            )
        else:
            return None

    def root(point: Point) -> Fraction:
        square = abs(value_at(top, point) / (value_at(bottom, point) or 1))
        return Fraction(isqrt(square.numerator * square.denominator * 10**80), square.denominator * 10**40)

    formula = every(mapped(system.formula, lambda item: changes.get(item, item)), atom(top, POSITIVE | ZERO))
    return System(formula, (*system.trail, (index, root)))
