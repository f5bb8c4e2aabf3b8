"""Sign conditions on polynomials with whole coefficients, and their text in SMT-LIB."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import prod
from typing import Any

from flint import fmpq_mpoly_ctx

from closedform.derivations.proof.algebra.logic import FALSE, TRUE, Every, Formula, Quantified, Some, leaves

Polynomial = Any  # FLINT's fmpz_mpoly

# A set of signs is a sum of these.
NEGATIVE, ZERO, POSITIVE, UNKNOWN = 1, 2, 4, 7
NONZERO = POSITIVE | NEGATIVE
SIGNS = {">": POSITIVE, ">=": POSITIVE | ZERO, "==": ZERO, "!=": POSITIVE | NEGATIVE}
_OPERATORS = {1: "<", 2: "=", 3: "<=", 4: ">", 5: "distinct", 6: ">="}


def flipped(signs: int) -> int:
    return signs & ZERO | (signs & NEGATIVE) << 2 | (signs & POSITIVE) >> 2


def times(first: int, second: int) -> int:
    return (first | second) & ZERO | (second if first & POSITIVE else 0) | (flipped(second) if first & NEGATIVE else 0)


def sign_of_number(number: Any) -> int:
    return POSITIVE if number > 0 else NEGATIVE if number < 0 else ZERO


class Atom:
    """The polynomial, which is primitive and leads with a positive term, has one of these signs."""

    __slots__ = ("degrees", "key", "polynomial", "signs", "size", "text", "variables")

    def __init__(self, polynomial: Polynomial, signs: int) -> None:
        self.polynomial, self.signs, self.size, self.text = polynomial, signs, len(polynomial), str(polynomial)
        self.key, self.degrees = f"{signs} {self.text}", degrees_of(self.text)
        self.variables = frozenset(self.degrees)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Atom) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def factors(self) -> list[tuple[Polynomial, int]]:
        return factors_of(self.polynomial, self.text)[1]

    @property
    def is_variable(self) -> bool:
        return self.text[1:].isdigit()


@lru_cache(20_000)
def degrees_of(text: str) -> dict[int, int]:
    """Of each variable that occurs. Reading the text is quicker than asking FLINT about every variable."""
    found: dict[int, int] = {}
    for index, power in set(re.findall(r"x(\d+)\^?(\d*)", text)):
        found[int(index)] = max(found.get(int(index), 0), int(power or 1))
    return dict(sorted(found.items()))


@lru_cache(5000)
def monomials(text: str) -> list[dict[int, int]]:
    """The powers in each term."""
    terms = re.split(r" [-+] ", text)
    return [{int(index): int(power or 1) for index, power in re.findall(r"x(\d+)\^?(\d*)", term)} for term in terms]


_FACTORED: dict[tuple[int, str], tuple[int, list[tuple[Polynomial, int]]]] = {}


def factors_of(polynomial: Polynomial, text: str) -> tuple[int, list[tuple[Polynomial, int]]]:
    """A number, and factors that lead with a positive term."""
    key = polynomial.context().nvars(), text
    if key not in _FACTORED:
        if len(_FACTORED) > 50_000:
            _FACTORED.clear()
        _FACTORED[key] = _factored(polynomial, degrees_of(text))
    return _FACTORED[key]


def _factored(polynomial: Polynomial, degrees: dict[int, int]) -> tuple[int, list[tuple[Polynomial, int]]]:
    """What is linear in some variable is prime if its two coefficients share nothing. That is quick to see."""
    if linear := [index for index, degree in degrees.items() if degree == 1]:
        slope, offset = polynomial.derivative(linear[-1]), polynomial.subs({linear[-1]: 0})
        shared = slope.gcd(offset)
        prime = polynomial / shared
        sign = 1 if prime.leading_coefficient() > 0 else -1
        number, others = (shared.leading_coefficient(), []) if shared.is_constant() else factors_of(shared, str(shared))
        return sign * number, [*others, (sign * prime, 1)]
    # python-flint 0.9 overflows when it sorts factors with large whole coefficients, but not with rational ones.
    context = polynomial.context()
    number, factors = fmpq_mpoly_ctx.from_context(context).from_dict(polynomial.to_dict()).factor()
    whole = [({powers: value.p for powers, value in factor.terms()}, power) for factor, power in factors]
    return number.p, [(context.from_dict(terms), power) for terms, power in whole]


def atom(polynomial: Polynomial, signs: int) -> Formula:
    if polynomial.is_constant():
        return TRUE if sign_of_number(polynomial.leading_coefficient() if polynomial else 0) & signs else FALSE
    if signs in (0, UNKNOWN):
        return TRUE if signs else FALSE
    if polynomial.leading_coefficient() < 0:
        polynomial, signs = -polynomial, flipped(signs)
    return Atom(polynomial.primitive()[1], signs)


def coefficients(polynomial: Polynomial, index: int) -> list[Polynomial]:
    """Of one variable, from the constant term up."""
    variable, found = polynomial.context().gen(index), list[Polynomial]()
    while polynomial or not found:
        found.append(polynomial.subs({index: 0}))
        polynomial = (polynomial - found[-1]) / variable
    return found


def composed(polynomial: Polynomial, index: int, top: Polynomial, bottom: Polynomial) -> Polynomial:
    """The polynomial at `top/bottom`, times `bottom` to the power of its degree."""
    *lower, total = coefficients(polynomial, index)
    scale = bottom**0
    for coefficient in reversed(lower):
        scale *= bottom
        total = total * top + coefficient * scale
    return total


def value_at(polynomial: Polynomial, point: Sequence[Fraction]) -> Fraction:
    terms = (
        int(number) * prod(x ** int(power) for x, power in zip(point, powers, strict=True) if power)
        for powers, number in polynomial.terms()
    )
    return Fraction(sum(terms))


def weight(formula: Formula) -> int:
    return sum(item.size for item in leaves(formula))


def connected(atoms: Iterable[Atom], variables: frozenset[int]) -> list[Atom]:
    """The atoms that bear on `variables`, directly or through others."""
    atoms = list(atoms)
    while True:
        chosen = [item for item in atoms if item.variables & variables]
        reached = variables.union(*(item.variables for item in chosen))
        if reached == variables:
            return chosen
        variables = reached


@lru_cache(5000)
def _term(text: str) -> str:
    terms = []
    for term in text.replace(" - ", " + -").split(" + "):
        factors = ["(- 1.0)"] * term.startswith("-")
        for factor in term.removeprefix("-").split("*"):
            base, _, power = factor.partition("^")
            factors += [base + ".0" * base.isdigit()] * int(power or 1)
        terms.append(factors[0] if len(factors) == 1 else f"(* {' '.join(factors)})")
    return terms[0] if len(terms) == 1 else f"(+ {' '.join(terms)})"


def _assertion(formula: Formula) -> str:
    if isinstance(formula, Every | Some):
        word, empty = ("and", "true") if isinstance(formula, Every) else ("or", "false")
        return f"({word} {' '.join(map(_assertion, formula.parts))})" if formula.parts else empty
    if isinstance(formula, Quantified):
        return f"({formula.kind} ({' '.join(f'(x{i} Real)' for i in formula.variables)}) {_assertion(formula.body)})"
    return f"({_OPERATORS[formula.signs]} {_term(formula.text)} 0.0)"


def script(formula: Formula) -> str:
    """Declarations and assertions. Variable `i` is `xi`, so no user's text reaches the solver."""
    used = sorted(frozenset().union(*(item.variables for item in leaves(formula))))
    parts = formula.parts if isinstance(formula, Every) else (formula,)
    return "\n".join([*(f"(declare-const x{i} Real)" for i in used), *(f"(assert {_assertion(p)})" for p in parts)])
