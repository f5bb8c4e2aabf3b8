"""The sign of a polynomial, from its coefficients in the distances of its variables from their bounds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import islice, product
from math import inf

from closedform.derivations.proof.algebra.logic import Formula, every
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
    connected,
    degrees_of,
    factors_of,
    flipped,
    script,
    sign_of_number,
    times,
)
from closedform.derivations.proof.algebra.solver import Solver

_FEW_VARIABLES = 5
_SMALL_FACT = 8


@dataclass(frozen=True)
class Bound:
    """`slope*x + offset >= 0` from below, and `offset - slope*x >= 0` from above. The slope is positive."""

    slope: Polynomial
    offset: Polynomial
    is_strict: bool

    def below(self, upper: "Bound") -> Formula:
        room = self.slope * upper.offset + self.offset * upper.slope
        return atom(room, POSITIVE if self.is_strict or upper.is_strict else POSITIVE | ZERO)


def as_bound(item: Atom, index: int, slope_signs: int) -> tuple[bool, Bound] | None:
    """Whether an atom that is linear in the variable bounds it from below, and the bound."""
    if slope_signs not in (POSITIVE, NEGATIVE) or item.signs in (ZERO, POSITIVE | NEGATIVE):
        return None
    offset, slope = coefficients(item.polynomial if item.signs & POSITIVE else -item.polynomial, index)
    is_lower = bool(item.signs & slope_signs)
    return is_lower, Bound(slope if is_lower else -slope, offset, not item.signs & ZERO)


# What is known of a factor under some facts, and the steps that were available if they ran out.
_KNOWN: dict[tuple[str, bool, tuple[str, ...]], tuple[int, float]] = {}


@dataclass
class Positivity:
    """What `facts` say about signs. With a solver, polynomials in few variables are put to it."""

    facts: Sequence[Atom]
    solver: Solver | None = None
    steps: int = 60  # for each question
    _left: int = 0

    def __post_init__(self) -> None:
        self._small = [item for item in self.facts if item.size <= _SMALL_FACT]
        if len(_KNOWN) > 200_000:
            _KNOWN.clear()

    def signs(self, polynomial: Polynomial) -> int:
        self._left = self.steps
        texts = (
            {str(factor) for factor, _ in factors_of(polynomial, str(polynomial))[1]}
            if len(polynomial) > _SMALL_FACT
            else ()
        )
        large = (item for item in self.facts if item.size > _SMALL_FACT and item.text in texts)
        return self._signs(polynomial, [*self._small, *large])

    def stated(self, factor: Polynomial) -> int:
        text = str(factor)
        return reduce(int.__and__, (item.signs for item in self.facts if item.text == text), UNKNOWN)

    def _signs(self, polynomial: Polynomial, facts: list[Atom]) -> int:
        if polynomial.is_constant():
            return sign_of_number(polynomial.leading_coefficient() if polynomial else 0)
        number, factors = factors_of(polynomial, str(polynomial))
        found = sign_of_number(number)
        for factor, power in factors:
            signs = self._of_factor(factor, facts)
            found = times(found, signs if power % 2 else times(signs, signs) & ~NEGATIVE)
            if found == UNKNOWN:
                break
        return found

    def _of_factor(self, factor: Polynomial, facts: list[Atom]) -> int:
        """FLINT's factors lead with a positive term, as atoms do."""
        text = str(factor)
        signs = reduce(int.__and__, (item.signs for item in facts if item.text == text), UNKNOWN)
        if signs in (POSITIVE, NEGATIVE, ZERO, 0):
            return signs
        degrees = degrees_of(text)
        facts = connected((item for item in facts if item.text != text), frozenset(degrees))
        key = text, self.solver is None, tuple(item.key for item in facts)
        found, steps = _KNOWN.get(key, (UNKNOWN, 0))
        if steps < self._left:
            steps, self._left = self._left, self._left - 1
            found = self._by_expansion(factor, degrees, facts)
            if found & ZERO and self.solver:
                found &= self._by_solver(factor, facts, found)
            _KNOWN[key] = found, steps if self._left <= 0 else inf
        return signs & found

    def _by_solver(self, factor: Polynomial, facts: list[Atom], signs: int) -> int:
        assert self.solver
        own = frozenset(degrees_of(str(factor)))
        if len(own) > _FEW_VARIABLES or len(factor) > 60:
            return signs
        if len(own.union(*(item.variables for item in facts))) > _FEW_VARIABLES + 2:
            facts = [item for item in facts if item.variables <= own]
        for sign in (POSITIVE, NEGATIVE, ZERO):
            if signs & sign and signs != sign and (sign != ZERO or signs != UNKNOWN):
                question = script(every(*facts, atom(factor, sign)))
                signs &= ~sign if self.solver.ask(question, "cells 0", 0.1).answer == "unsat" else UNKNOWN
        return signs

    def _by_expansion(self, polynomial: Polynomial, degrees: dict[int, int], facts: list[Atom]) -> int:
        if self.solver:
            self.solver.remaining()
        ties = Counter(index for item in facts if len(item.variables) > 1 for index in item.variables)
        bounded = frozenset().union(*(item.variables for item in facts))
        if any(degree % 2 and index not in bounded for index, degree in degrees.items()):
            return UNKNOWN
        for index in sorted(degrees, key=lambda i: (ties[i] > 0, degrees[i] > 1, ties[i], degrees[i], i)):
            lows, highs = _bounds(facts, index)
            if not lows and not highs:
                continue
            rest = [item for item in facts if index not in item.variables]
            rooms = (low.below(high) for low, high in islice(product(lows, highs), 4))
            rest = list(dict.fromkeys([*rest, *(room for room in rooms if isinstance(room, Atom))]))
            found = UNKNOWN
            for low, high in islice(product(_or_none(lows), _or_none(highs)), 3):
                found &= self._between(polynomial, index, degrees[index], low, high, rest)
                if found != UNKNOWN:
                    break
            return found
        return _of_squares(polynomial)

    def _between(
        self, polynomial: Polynomial, index: int, degree: int, low: Bound | None, high: Bound | None, facts: list[Atom]
    ) -> int:
        """Map the range of the variable onto t >= 0. If the coefficients of t share a sign, the polynomial has it."""
        t = polynomial.context().gen(index)
        if low and high:
            top, bottom = high.offset * t - low.offset, low.slope + high.slope * t
        elif low:
            top, bottom = t - low.offset, low.slope
        else:
            assert high
            top, bottom = high.offset - t, high.slope
        parts = coefficients(composed(polynomial, index, top, bottom), index)
        signs, together = [], 0
        for part in parts + [0 * t] * (degree + 1 - len(parts)):
            signs.append(self._signs(part, facts))
            together |= signs[-1]
            if together & POSITIVE and together & NEGATIVE:
                return UNKNOWN
        first = low or high
        ends = [signs[0]] * bool(first and not first.is_strict) + [signs[-1]] * bool(
            low and high and not high.is_strict
        )
        is_strict = any(not sign & ZERO for sign in signs) and not any(sign & ZERO for sign in ends)
        return together & ~ZERO if is_strict else together | ZERO


def _or_none(bounds: list[Bound]) -> Sequence[Bound | None]:
    return bounds or (None,)


def _bounds(facts: list[Atom], index: int) -> tuple[list[Bound], list[Bound]]:
    """Those that involve other variables come first, since they are usually the tighter."""
    found: tuple[list[Bound], list[Bound]] = ([], [])
    holding = (item for item in facts if item.degrees.get(index) == 1)
    for item in sorted(holding, key=lambda item: (len(item.variables) == 1, bool(item.signs & ZERO))):
        if bound := as_bound(item, index, _of_monomials(item.polynomial.derivative(index), facts)):
            found[not bound[0]].append(bound[1])
    return found


def _of_monomials(polynomial: Polynomial, facts: list[Atom]) -> int:
    """From the signs of single variables alone."""
    if polynomial.is_constant():
        return sign_of_number(polynomial.leading_coefficient())
    stated = atom(polynomial, POSITIVE)
    for item in facts:
        if item.text == stated.text and not item.signs & ZERO:
            return item.signs if stated.signs == POSITIVE else flipped(item.signs)
    own = {min(item.variables): item.signs for item in facts if item.is_variable}
    return _sum(_monomial_signs(polynomial, own))


def _monomial_signs(polynomial: Polynomial, own: dict[int, int]) -> Iterator[int]:
    for powers, number in polynomial.terms():
        signs = sign_of_number(number)
        for index, power in enumerate(powers):
            if power:
                base = own.get(index, UNKNOWN)
                signs = times(signs, base if power % 2 else times(base, base) & ~NEGATIVE)
        yield signs


def _sum(terms: Iterator[int]) -> int:
    together, may_vanish = 0, True
    for signs in terms:
        together, may_vanish = together | signs, may_vanish and bool(signs & ZERO)
        if together & POSITIVE and together & NEGATIVE:
            return UNKNOWN
    return together if may_vanish else together & ~ZERO


def _of_squares(polynomial: Polynomial) -> int:
    return _sum(_monomial_signs(polynomial, {}))
