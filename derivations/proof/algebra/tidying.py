"""Simplify each condition of a system by what the shorter ones say."""

from dataclasses import replace
from functools import partial

from closedform.derivations.proof.algebra.logic import FALSE, TRUE, Formula, conjuncts, every, mapped, some
from closedform.derivations.proof.algebra.polynomials import (
    NEGATIVE,
    NONZERO,
    POSITIVE,
    UNKNOWN,
    ZERO,
    Atom,
    atom,
    flipped,
    times,
    weight,
)
from closedform.derivations.proof.algebra.positivity import Positivity
from closedform.derivations.proof.algebra.systems import System

_LONGEST_JUDGED = 24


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
                part = mapped(part, partial(_without_known_factors, known=known))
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
    return (formula.polynomial.total_degree(), formula.signs == NONZERO) if isinstance(formula, Atom) else (0, False)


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
        if signs == NONZERO or own != UNKNOWN or str(factor) not in open_factors
    )
    return every(TRUE if signs == NONZERO else atom(rest, signs), *nonzero)
