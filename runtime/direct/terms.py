"""Expressions as a shared graph, with the parameters folded in, and its evaluation on arrays."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import groupby

import numpy as np

from closedform.runtime.direct.arithmetic import OPERATIONS, Approx, rounded


@dataclass(eq=False)
class Term:
    """A constant, a name, an `E`, or one of `OPERATIONS`. Equal terms of one `Graph` are the same object."""

    op: str
    args: tuple["Term", ...] = ()
    decisions: frozenset[str] = frozenset()
    random: frozenset[str] = frozenset()  # those that no E encloses
    constant: Approx | None = None
    operation: Callable[..., Approx] | None = None

    def equals(self, number: float) -> bool:
        return self.constant is not None and bool(self.constant.value == number)


Known = dict[Term, Approx]


def evaluate(term: Term, known: Known) -> Approx:
    """The term's value. `known` gives the names, and keeps each intermediate result."""
    found = term.constant or known.get(term)
    if found is None:
        assert term.operation is not None
        found = known[term] = term.operation(*[evaluate(arg, known) for arg in term.args])
    return found


def walk(roots: Iterable[Term], enter: Callable[[Term], object]) -> list[Term]:
    """Each term once, looking inside those that `enter` accepts."""
    seen: dict[Term, None] = {}
    pending = list(roots)
    while pending:
        term = pending.pop()
        if term not in seen:
            seen[term] = None
            if enter(term):
                pending.extend(term.args)
    return list(seen)


class Graph:
    def __init__(self) -> None:
        self._terms: dict[object, Term] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def number(self, value: float) -> Term:
        return self._constant(rounded(np.float64(value)))

    def _constant(self, number: Approx) -> Term:
        value, error = np.float64(number.value), np.float64(number.error)
        return self._terms.setdefault((value, error), Term("constant", constant=Approx(value, error)))

    def decision(self, name: str) -> Term:
        return self._terms.setdefault(name, Term("name", decisions=frozenset([name])))

    def variable(self, name: str) -> Term:
        return self._terms.setdefault(name, Term("name", random=frozenset([name])))

    def apply(self, op: str, *args: Term) -> Term:
        if op == "+" and self.zero in args:
            return args[args[0] is self.zero]
        if op == "*" and self.one in args:
            return args[args[0] is self.one]
        if op == "neg" and args[0].op == "neg" and args[0].random:  # a sure operand is opaque inside an integral
            return args[0].args[0]
        if (op, args) not in self._terms:
            self._terms[op, args] = self.call(op, OPERATIONS[op], args)
        return self._terms[op, args]

    def call(self, op: str, operation: Callable[..., Approx], args: tuple[Term, ...]) -> Term:
        if all(arg.constant for arg in args):
            return self._constant(operation(*(arg.constant for arg in args)))
        decisions = frozenset[str]().union(*(arg.decisions for arg in args))
        random = frozenset[str]().union(*(arg.random for arg in args))
        return Term(op, args, decisions, random, operation=operation)

    def chain(self, op: str, args: Iterable[Term]) -> Term:
        """An associative operation on many terms. The sure ones combine first, outside any integral."""

        def balanced(terms: list[Term]) -> Term:  # a long sum must not make a deep tree
            half = len(terms) // 2
            return self.apply(op, balanced(terms[:half]), balanced(terms[half:])) if half else terms[0]

        def kind(term: Term) -> tuple[int, bool]:
            return len(term.random), bool(term.decisions)

        kinds = [balanced(list(terms)) for _, terms in groupby(sorted(args, key=kind), key=kind)]
        return reduce(lambda a, b: self.apply(op, a, b), kinds)

    def minus(self, a: Term, b: Term) -> Term:
        return self.apply("+", a, self.apply("neg", b))

    def times(self, a: Term, b: Term) -> Term:
        """A product in which zero absorbs even an undefined factor."""
        return self.zero if a.equals(0) or b.equals(0) else self.apply("*", a, b)
