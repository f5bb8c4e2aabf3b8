"""The language's operations on z3 terms. None is guarded, and z3 lets x/0 be anything."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import z3

from closedform.runtime.expressions.tree import RELATIONS

Term = Any  # z3 ships no type information
Test = Any

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: reduce(operator.mul, factors),
    "/": lambda top, bottom: real(top) / real(bottom),
    "neg": operator.neg,
    **RELATIONS,
    "and": z3.And,
    "or": z3.Or,
    "not": z3.Not,
    "implies": z3.Implies,
    "if": z3.If,
    "min": lambda *args: reduce(lambda x, y: z3.If(x <= y, x, y), args),
    "max": lambda *args: reduce(lambda x, y: z3.If(x >= y, x, y), args),
    "pos": lambda x: z3.If(x >= 0, x, 0),
    "abs": lambda x: z3.If(x >= 0, x, -x),
    "floor": lambda x: x if x.is_int() else z3.ToInt(x),
}


def real(term: Term) -> Term:
    return z3.ToReal(term) if term.is_int() else term


def repeated_product(base: Term, times: int) -> Term:
    """z3's own power is not polynomial arithmetic."""
    return OPERATIONS["*"](*[base] * times)
