"""The logarithm lies below each of its tangents. That gives the inequalities of Jensen, Young and Bernoulli."""

from collections.abc import Iterator
from itertools import permutations

import sympy as sp

from closedform.derivations.calculus.cases import Expr, in_order
from closedform.derivations.proof.algebra.functions import Exp, Log, Root
from closedform.derivations.proof.algebra.logic import Formula, compare, every, expressions, some

TANGENTS = "tangents of the logarithm"
_MOST_POINTS = 7


def tangents(formula: Formula, functions: set[Expr]) -> Iterator[Formula]:
    """`functions` are those that `formula` needs to be defined."""
    known = _logarithms(formula, functions)
    for touching, other in permutations(known, 2) if 2 < len(known) <= _MOST_POINTS else ():
        gap = other - touching - touching * (known[other] - known[touching])
        yield every(compare(gap, ">="), some(compare(gap, ">"), compare(other - touching, "==")))


def _logarithms(formula: Formula, functions: set[Expr]) -> dict[Expr, Expr]:
    """Positive terms, each with its logarithm."""
    known = {sp.S.One: sp.S.Zero}
    for function in in_order(functions):
        if isinstance(function, Log):
            known[function.args[0]] = function
            known |= {1 / function.args[0]: -function} if function.args[0].is_Rational else {}
        elif isinstance(function, Exp):
            known[function] = function.args[0]
    for root in in_order(functions):
        if isinstance(root, Root) and root.args[0] in known:
            known[root] = known[root.args[0]] / root.args[1]
    # A product of powers, such as a geometric mean, is a term in its own right.
    for product in in_order(expressions(formula).atoms(sp.Mul)):
        powers = [factor.as_base_exp() for factor in product.args]
        powers = [(base, power) for base, power in powers if base in known and power.is_Integer]
        if sum(isinstance(base, Exp) for base, _ in powers) > 1:
            known.setdefault(sp.Mul(*(x**n for x, n in powers)), sp.Add(*(n * known[x] for x, n in powers)))
    return known
