"""z3 formulas with unknown functions. Each use of one is a variable, so the formulas stay in real arithmetic."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any

import sympy as sp
import z3

from closedform.derivations.calculus.cases import CASES, Expr
from closedform.derivations.calculus.notation import to_text
from closedform.derivations.language.claims import call, is_call
from closedform.derivations.methods.statements.integers import Formulas
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.unroll import ZERO


def node_of(expr: Expr) -> Node:
    """A derived formula in the language of claims."""

    def plain(node: Node) -> Node:
        args = tuple(map(plain, node.args))
        if is_call(node, *(case.spelling for case in CASES)):
            return call("if", Node(">=", (args[0], ZERO)), *args[1:])
        return Node(node.op, args, node.text)

    return plain(parse(to_text(sp.S(expr)), "a derived formula"))


class UnknownFunctions:
    """Each has one argument, and must not stand under a quantifier. `axioms` covers the terms made before it."""

    def __init__(self, names: Iterable[str]) -> None:
        self._formulas = Formulas(special=self._special)
        self.uses: dict[str, dict[Node, tuple[Any, Any]]] = {name: {} for name in names}  # arguments and values

    def holds(self, test: Node) -> Any:
        return self._formulas.holds(test)

    def __call__(self, expr: Expr) -> Any:
        """A formula that is defined everywhere."""
        return self._formulas.term(node_of(expr))

    def _special(self, node: Node) -> Any:
        if node.op == "number":
            return z3.RealVal(str(sp.Rational(node.text)))
        if not is_call(node, *self.uses):
            return None
        argument, uses = self._formulas.term(node.args[0]), self.uses[node.text]
        return uses.setdefault(node, (argument, z3.Real(f"{node.text} {len(uses) + 1}")))[1]

    def axioms(self) -> Iterator[Any]:
        for uses in self.uses.values():
            yield from (z3.Implies(a == b, u == v) for (a, u), (b, v) in combinations(uses.values(), 2))
