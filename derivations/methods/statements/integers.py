"""Statements over whole and real numbers as z3 formulas, for given sizes. `lists.inductive` covers every size."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import z3

from closedform.derivations.language.claims import Statement, call, is_call
from closedform.derivations.methods.statements.operations import OPERATIONS, real, repeated_product
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.structured.unroll import TRUE, ZERO

_LARGEST_POWER = 12


def is_reduction(node: Node) -> bool:
    """Whether it is a `sum`, `all` or the like whose range is not written out. Its operands are body, index, ends."""
    return node.op == "over"


def _every(parts: Iterable[Node]) -> Node:
    kept = tuple(dict.fromkeys(part for part in parts if part is not TRUE))
    return Node("and", kept) if kept[1:] else (*kept, TRUE)[0]


def holds(test: Node, *, value: bool = True) -> Node:
    """That the test is defined and has this value. z3 lets x/0 be anything, so each denominator is guarded."""
    if test.op == "not":
        return holds(test.args[0], value=not value)
    if test.op in ("and", "or"):
        return Node("and" if (test.op == "and") == value else "or", tuple(holds(arg, value=value) for arg in test.args))
    if test.op == "implies":
        return Node("implies" if value else "and", (holds(test.args[0]), holds(test.args[1], value=value)))
    if is_reduction(test):
        word = "all" if (test.text == "all") == value else "any"
        return Node(test.op, (holds(test.args[0], value=value), *test.args[1:]), word)
    if is_call(test, "forall", "exists"):
        word = "forall" if (test.text == "forall") == value else "exists"
        return call(word, *test.args[:-1], holds(test.args[-1], value=value))
    guards = map(_defined, test.args) if test.op in COMPARISONS else ()
    return _every([*guards, test if value else Node("not", (test,))])


def _defined(term: Node) -> Node:
    if is_call(term, "if"):
        test, *branches = term.args
        guards = [_defined(branch) for branch in branches]
        if all(guard is TRUE for guard in guards) and holds(test) is test:
            return TRUE
        return Node("or", tuple(_every([holds(test, value=not side), guards[side]]) for side in (0, 1)))
    if is_reduction(term):
        body = _defined(term.args[0])
        filled = [Node("<=", term.args[2:])] if term.text in ("min", "max") else []
        return _every([*filled, body if body is TRUE else Node(term.op, (body, *term.args[1:]), "all")])
    if term.op == "result":  # what a solve reports exists
        return TRUE
    divisors = term.args[1:] if term.op == "/" else term.args[:1] if term.op == "^" and _power(term) < 0 else ()
    guards = [Node("!=", (one, ZERO)) for one in divisors if one.op != "number" or not Fraction(one.text)]
    return _every([*map(_defined, term.args), *guards])


def _power(term: Node) -> int:
    sign, exponent = (-1, term.args[1].args[0]) if term.args[1].op == "neg" else (1, term.args[1])
    if exponent.op != "number" or not exponent.text.isdigit() or not 0 < int(exponent.text) <= _LARGEST_POWER:
        raise NoProof(f"the power in {excerpt(str(term))} is not a small whole number")
    return sign * int(exponent.text)


@dataclass
class Formulas:
    """Turns nodes into z3 terms. A name is a real variable unless it is in `whole`.

    `special` is asked first about each node, and may give the term for a value, a second solve or the like.
    """

    whole: set[str] = field(default_factory=set)
    special: Callable[[Node], Any] = lambda _: None
    _terms: dict[Node, Any] = field(default_factory=dict)

    def denial(self, statement: Statement) -> list[Any]:
        """Assertions that hold wherever the statement fails. The model's assumptions are not among them."""
        least = dict([*statement.whole, *filter(None, [statement.induction])])
        self.whole |= least.keys()
        ends = [self.term(Node("name", text=name)) >= first for name, first in least.items()]
        pins = [Node("==", (Node("name", text=name), value)) for name, value in statement.fix.items()]
        return [*ends, *map(self.holds, (*pins, *statement.given)), z3.Not(self.holds(statement.show))]

    def holds(self, test: Node) -> Any:
        return self.term(holds(test))

    def term(self, node: Node) -> Any:
        """With no guards. Raises NoProof for what is not rational arithmetic."""
        if node not in self._terms:
            found = self.special(node)
            self._terms[node] = self._plain(node) if found is None else found
        return self._terms[node]

    def _plain(self, node: Node) -> Any:
        if node.op == "number":
            value = Fraction(node.text)
            return z3.IntVal(value.numerator) if value.denominator == 1 else z3.RealVal(str(value))
        if node.op == "name":
            return (z3.Int if node.text in self.whole else z3.Real)(node.text)
        if node.op == "^":
            product = repeated_product(self.term(node.args[0]), abs(power := _power(node)))
            return product if power > 0 else 1 / real(product)
        if is_call(node, "forall", "exists"):
            *variables, body = map(self.term, node.args)
            return (z3.ForAll if node.text == "forall" else z3.Exists)(variables, body)
        if (name := node.text if node.op == "call" else node.op) not in OPERATIONS:
            raise NoProof(f"'{name}' is beyond arithmetic over whole and real numbers")
        return OPERATIONS[name](*map(self.term, node.args))
