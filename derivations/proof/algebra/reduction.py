"""Make a system of polynomial conditions smaller: fewer variables, fewer factors and fewer equations."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import product

from flint import fmpq_mat, fmpz_mat

from closedform.derivations.proof.algebra.logic import FALSE, TRUE, conjuncts, every, leaves
from closedform.derivations.proof.algebra.polynomials import (
    NEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Atom,
    coefficients,
    composed,
    monomials,
    value_at,
    weight,
)
from closedform.derivations.proof.algebra.positivity import Bound, Positivity, as_bound
from closedform.derivations.proof.algebra.roots import without_root
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.algebra.systems import Point, System
from closedform.derivations.proof.algebra.tidying import tidied

_HEAVIEST = 6000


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
            or (not choice and without_root(system))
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
    if not freedom:
        return None
    echelon, rank = fmpq_mat(weights).rref()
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
            item.degrees[index] > 1 or item.signs in (ZERO, NONZERO) for item in holding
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
            if signs in (POSITIVE, NEGATIVE) or (signs == NONZERO and not forgets):
                options.append(without_bounds(index).with_value(index, -offset, slope, signs))
                if item.size <= 2 or forgets or len(options) > 2 + choice:
                    break
        options = sorted(
            (one for one in options if weight(one.formula) <= _HEAVIEST), key=lambda one: weight(one.formula)
        )
        if options:
            return options[min(choice, len(options) - 1)]
    return None
