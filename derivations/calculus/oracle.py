"""Decide with z3 which conditions can hold together.

A function that z3 does not know becomes a free variable with its known sign. So "impossible" is always sound, and
"possible" means only that no contradiction was found.
"""

from functools import cache

import z3

from closedform.derivations.calculus.cases import Condition, Expr, Facts
from closedform.derivations.calculus.patience import spend
from closedform.derivations.calculus.smt import script
from closedform.derivations.calculus.units import in_natural_units

# Effort is counted in z3's own steps rather than seconds, so that a derivation repeats exactly.
_EFFORT = 20_000
_ORDERS = 8
_LONGEST_RETRY = 3000  # characters; on longer questions a single step of z3 can take minutes
_BACKSTOP = 5000  # milliseconds, for a step that the effort does not count; a question usually takes 3


@cache
def _symbols(expr: Expr) -> frozenset[Expr]:
    return frozenset(expr.free_symbols)


def _connected(facts: Facts, symbols: frozenset[Expr]) -> Facts:
    """The facts that bear on `symbols`, directly or through other facts."""
    while True:
        chosen = tuple(fact for fact in facts if _symbols(fact.expr) & symbols)
        reached = symbols.union(*(_symbols(fact.expr) for fact in chosen))
        if reached == symbols:
            return chosen
        symbols = reached


def _check(text: str, effort: int, shuffle: int = 0) -> object:
    solver = z3.With("qfnra-nlsat", shuffle_vars=bool(shuffle), seed=shuffle).solver()
    solver.set("rlimit", effort, "timeout", _BACKSTOP)
    spend("question")
    spend("character", len(text))
    solver.from_string(text)
    return solver.check()


@cache
def _satisfiable(conditions: Facts) -> bool:
    text = script(conditions)
    answer = _check(text, _EFFORT)
    if answer == z3.unknown and len(text) <= _LONGEST_RETRY:
        # The order of the variables matters more than the effort.
        text = script(in_natural_units(conditions))
        answers = (_check(text, 3 * _EFFORT, shuffle) for shuffle in range(_ORDERS))
        answer = next((answer for answer in answers if answer != z3.unknown), z3.unknown)
    return bool(answer != z3.unsat)


def possible(facts: Facts, *conditions: Condition) -> bool:
    """False only if `conditions` cannot hold where `facts` do."""
    symbols = frozenset().union(*(_symbols(condition.expr) for condition in conditions))
    return _satisfiable(tuple(dict.fromkeys((*_connected(facts, symbols), *conditions))))


def implied(facts: Facts, condition: Condition) -> bool:
    """True only if `condition` holds wherever `facts` do and it is defined."""
    expr = condition.expr
    if condition.relation == "==":
        return implied(facts, Condition(expr)) and implied(facts, Condition(-expr))
    return not possible(facts, Condition(-expr, ">" if condition.relation == ">=" else ">="))


def nonzero(facts: Facts, expr: Expr) -> bool:
    return not possible(facts, Condition(expr, "=="))
