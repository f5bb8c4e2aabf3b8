"""Make a system of polynomial conditions smaller: fewer variables, fewer factors and fewer equations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from math import isqrt

from flint import fmpq_mat, fmpz_mat

from closedform.derivations.proof.algebra.logic import FALSE, TRUE, Formula, conjuncts, every, leaves, mapped, some
from closedform.derivations.proof.algebra.polynomials import (
    NEGATIVE,
    POSITIVE,
    UNKNOWN,
    ZERO,
    Atom,
    Polynomial,
    atom,
    coefficients,
    composed,
    flipped,
    monomials,
    times,
    value_at,
    weight,
)
from closedform.derivations.proof.algebra.positivity import Bound, Positivity, as_bound
from closedform.derivations.proof.algebra.solver import Solver

_NONZERO = POSITIVE | NEGATIVE
_HEAVIEST = 6000
_LONGEST_JUDGED = 24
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
            if item.degrees.get(index, 0) % 2 == 0 or item.signs in (ZERO, _NONZERO) or bottom_signs == POSITIVE:
                return atom(polynomial, item.signs)
            return atom(-polynomial if bottom_signs == NEGATIVE else polynomial * bottom, item.signs)

        restore = index, lambda point: value_at(top, point) / (value_at(bottom, point) or 1)
        return System(every(mapped(self.formula, put), atom(bottom, bottom_signs)), (*self.trail, restore))


def reduced(system: System, solver: Solver, choice: int = 0, *, forgets: bool = False) -> System:
    """`choice` varies which variables the equations are solved for, and with it square roots are kept.

    With `forgets`, the bounds of a variable go when it is solved for.
    """
    system = fresh = tidied(system)
    for _ in range(200):
        solver.remaining()
        if system.formula in (TRUE, FALSE):
            break
        smaller = (
            _substituted(system)
            or _projected(system)
            or (not choice and _without_root(system))
            or (not (forgets or _is_wide(system)) and _scaled(system))
            or _shifted(system)
            or _eliminated(system, solver, max(choice - 1, 0), forgets)
            or (not forgets and _scaled(system))
        )
        if smaller:
            system = tidied(smaller, frozenset(conjuncts(system.formula)))
        elif system is fresh or set(conjuncts((fresh := tidied(system)).formula)) == set(conjuncts(system.formula)):
            break
        else:
            system = fresh
    return system


def _is_wide(system: System) -> bool:
    """With many variables, a unit of 1 would hide the bounds that the signs of coefficients rest on."""
    return len(frozenset().union(*(item.variables for item in system.core))) > 16


def _substituted(system: System) -> System | None:
    """Equations that say that a variable is a number, or another variable."""
    start = system
    while plain := next(
        (item for item in system.core if item.signs == ZERO and item.size <= 2 and item.polynomial.total_degree() == 1),
        None,
    ):
        offset, slope = coefficients(plain.polynomial, min(plain.variables))
        system = system.with_value(min(plain.variables), -offset, slope, POSITIVE)
    return None if system is start else system


def _without_root(system: System) -> System | None:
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
        plain, rooted = sum(terms[::2]), sum(terms[1::2], 0 * top)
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


def tidied(system: System, settled: frozenset[Formula] = frozenset()) -> System:
    """Drop the factors of known sign. An atom is judged by those before it only, so no argument is circular."""
    formula = system.formula
    if system.is_tidy:
        return system
    is_whole = not settled
    for _ in range(4):
        before, kept = formula, dict[str, Atom]()
        parts = sorted(conjuncts(formula), key=lambda part: (not isinstance(part, Atom), weight(part), _degree(part)))
        others = []
        for part in parts:
            is_prime = isinstance(part, Atom) and (part.size > 3 or part.is_variable) and _is_irreducible(part)
            if not is_prime and part not in settled:
                known = Positivity(list(kept.values()), steps=25 if isinstance(part, Atom) else 12)
                part = mapped(part, lambda item, known=known: _without_known_factors(item, known))
            for new in conjuncts(part):
                if isinstance(new, Atom) and new.text in kept:
                    new = atom(new.polynomial, new.signs & kept[new.text].signs)
                if new == FALSE:
                    return replace(system, formula=FALSE)
                if isinstance(new, Atom):
                    kept[new.text] = new
                else:
                    others.append(new)
        formula = every(*kept.values(), *others)
        if set(conjuncts(formula)) == set(conjuncts(before)):
            break
        if not is_whole or set(kept.values()) <= set(conjuncts(before)):
            settled = frozenset(conjuncts(formula)) if is_whole else settled | frozenset(conjuncts(before))
    return replace(system, formula=formula, is_tidy=is_whole)


def _is_irreducible(item: Atom) -> bool:
    return [power for _, power in item.factors] == [1]


def _degree(formula: Formula) -> tuple[int, bool]:
    return (formula.polynomial.total_degree(), formula.signs == _NONZERO) if isinstance(formula, Atom) else (0, False)


def _without_known_factors(item: Atom, known: Positivity) -> Formula:
    signs, rest, whole = item.signs, item.polynomial**0, POSITIVE
    open_factors = set()
    zeros = []  # the factors that may vanish
    for factor, power in item.factors:
        own = known.signs(factor) if len(factor) <= _LONGEST_JUDGED else known.stated(factor)
        whole = times(whole, own if power % 2 else times(own, own) & ~NEGATIVE)
        if own & ZERO:
            zeros.append((factor, own))
        if power % 2 and own & POSITIVE and own & NEGATIVE:
            rest *= factor
            open_factors.add(str(factor))
        elif power % 2 and own & NEGATIVE:
            signs = flipped(signs)
    if not whole & item.signs or not whole & ~item.signs:
        return TRUE if whole & item.signs else FALSE
    if signs == ZERO:
        return some(*(atom(factor, ZERO) for factor, _ in zeros))
    if signs & ZERO:
        return some(atom(rest, signs), *(atom(factor, ZERO) for factor, _ in zeros if str(factor) not in open_factors))
    nonzero = (
        atom(factor, own & ~ZERO)
        for factor, own in zeros
        if signs == _NONZERO or own != UNKNOWN or str(factor) not in open_factors
    )
    return every(TRUE if signs == _NONZERO else atom(rest, signs), *nonzero)


def _scaled(system: System) -> System | None:
    """If every condition is homogeneous in some units, choose them so that a positive variable is 1."""
    atoms = list(leaves(system.formula))
    positive = [min(item.variables) for item in system.core if item.is_variable and item.signs == POSITIVE]
    if not positive:
        return None
    used = sorted(frozenset().union(*(item.variables for item in atoms)))
    rows = {tuple(0 for _ in used)}
    for item in atoms:
        first, *others = monomials(item.text)
        rows.update(tuple(powers.get(i, 0) - first.get(i, 0) for i in used) for powers in others)
    matrix = fmpz_mat([list(row) for row in rows])
    basis, freedom = (matrix.transpose() * matrix).nullspace()
    positive.sort(key=lambda i: -sum(item.degrees.get(i, 0) * item.size for item in atoms))
    weights = [[basis[used.index(i), column] for i in positive] for column in range(freedom)]
    echelon, rank = fmpq_mat(weights).rref() if freedom else (None, 0)
    one = atoms[0].polynomial ** 0
    for row in range(rank):
        system = system.with_value(
            next(i for place, i in enumerate(positive) if echelon[row, place]), one, one, POSITIVE
        )
    return system if rank else None


def _projected(system: System) -> System | None:
    """A variable that is only bounded goes, and each of its lower bounds must lie below each upper one."""
    start = system
    clauses = [part for part in conjuncts(system.formula) if not isinstance(part, Atom)]
    tangled = frozenset().union(*(item.variables for part in clauses for item in leaves(part)))
    for index in sorted(frozenset().union(*(item.variables for item in system.core)) - tangled):
        holding = [item for item in system.core if index in item.variables]
        if not 0 < len(holding) <= 6 or any(
            item.degrees[index] > 1 or item.signs in (ZERO, _NONZERO) for item in holding
        ):
            continue
        bounds = []
        for item in holding:
            bounds.append(as_bound(item, index, system.signs.signs(item.polynomial.derivative(index))))
            if not bounds[-1]:
                break
        if None in bounds:
            continue
        lows, highs = ([bound[1] for bound in bounds if bound and bound[0] == side] for side in (True, False))
        rooms = [low.below(high) for low, high in product(lows, highs)]
        if len(rooms) <= len(holding) and weight(every(*rooms)) <= 1.5 * weight(every(*holding)):
            rest = (part for part in conjuncts(system.formula) if part not in holding)
            system = System(every(*rest, *rooms), (*system.trail, (index, _inside(lows, highs))))
    return None if system is start else system


def _inside(lows: list[Bound], highs: list[Bound]) -> Callable[[Point], Fraction]:
    def value(point: Point) -> Fraction:
        below, above = (
            [value_at(b.offset, point) / (value_at(b.slope, point) or 1) for b in side] for side in (lows, highs)
        )
        if below and above:
            return (min(above) - min(below)) / 2
        return -min(below) + (abs(min(below)) or 1) if below else min(above) - (abs(min(above)) or 1)

    return value


def _shifted(system: System) -> System | None:
    """Measure a variable from one of its bounds, or from another variable, if that saves terms."""
    atoms, best, most = list(leaves(system.formula)), None, 0
    for line in dict.fromkeys(item for item in atoms if item.size > 1 and item.polynomial.total_degree() == 1):
        for index in line.variables:
            offset, slope = coefficients(line.polynomial, index)
            top = line.polynomial.context().gen(index) - offset
            holding = [item.polynomial for item in atoms if index in item.variables]
            before = sum(map(len, holding))
            # Terms cancel only where the variables of the line occur together.
            together = sum(item.size for item in atoms if line.variables <= item.variables)
            if 6 < before < _HEAVIEST and 2 * together > before:
                saved = before - sum(len(composed(polynomial, index, top, slope)) for polynomial in holding)
                if saved > max(most, before // 8):
                    best, most = (index, top, slope, POSITIVE if slope.leading_coefficient() > 0 else NEGATIVE), saved
    return best and system.with_value(*best)


def _pivots(system: System) -> Iterator[tuple[float, Atom, int]]:
    """Each variable in which an equation is linear, with an estimate of what solving for it costs."""
    atoms = list(leaves(system.formula))
    for item in (item for item in system.core if item.signs == ZERO):
        for index in (i for i in item.variables if item.degrees.get(i, 0) == 1):
            growth = (
                len(other.polynomial.derivative(index)) * item.size ** other.degrees.get(index, 0)
                + (other.size - 1) * (len(item.polynomial.derivative(index)) - 1)
                for other in atoms
                if index in other.variables and other != item
            )
            yield sum(growth) * (item.size > 2), item, index


def _eliminated(system: System, solver: Solver, choice: int, forgets: bool) -> System | None:
    def without_bounds(index: int) -> System:
        parts = conjuncts(system.formula)
        kept = (
            part
            for part in parts
            if not (isinstance(part, Atom) and part.signs != ZERO and part.size <= 3 and index in part.variables)
        )
        return System(every(*kept), system.trail) if forgets else system

    for item in (item for item in system.core if forgets and item.signs == ZERO):
        if not Positivity([other for other in system.core if other != item], steps=600).signs(item.polynomial) & ZERO:
            return System(FALSE)

    def lost(index: int) -> int:
        return forgets and sum(index in item.variables for item in leaves(system.formula) if item.size <= 3)

    pivots = sorted(_pivots(system), key=lambda pivot: (lost(pivot[2]), pivot[0], pivot[2]))
    for known in (system.signs, Positivity(system.core, solver)):
        options = []
        for _, item, index in pivots[: 40 if forgets else 12]:
            offset, slope = coefficients(item.polynomial, index)
            signs = known.signs(slope)
            if signs in (POSITIVE, NEGATIVE) or (signs == _NONZERO and not forgets):
                options.append(without_bounds(index).with_value(index, -offset, slope, signs))
                if item.size <= 2 or forgets or len(options) > 2 + choice:
                    break
        options = sorted(
            (one for one in options if weight(one.formula) <= _HEAVIEST), key=lambda one: weight(one.formula)
        )
        if options:
            return options[min(choice, len(options) - 1)]
    return None
