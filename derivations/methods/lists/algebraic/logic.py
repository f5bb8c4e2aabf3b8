"""Prove conditions on lists of every length, by instantiating their quantifiers for z3.

An index is a whole number, but z3 is told only that it is real. That and the finite instantiation both lose
information, so a contradiction that z3 finds is a true one.
"""

import operator
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations
from typing import Any

import sympy as sp
import z3
from sympy.core.function import AppliedUndef

from closedform.derivations.calculus.cases import Case, Expr, in_order
from closedform.derivations.methods.lists.algebraic.terms import (
    Scope,
    Term,
    Terms,
    Total,
    Unsupported,
    common_dimension,
    moved,
    place,
    simplest,
    varies_with,
)
from closedform.derivations.methods.statements.operations import OPERATIONS, Test, repeated_product
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.tree import COMPARISONS, CONNECTIVES, RELATIONS, Node

_ROUNDS, _MOST_INDICES = 3, 24


def other_place(dimension: str) -> Expr:
    """A second index into a list."""
    return sp.Symbol(f"#{dimension}!other")


def for_all(dimension: str, test: Test, index: Expr = None) -> Test:
    """Of a test on the entry for which a list stands, or on that at `index`."""
    bound = z3.Real((index or place(dimension)).name)
    return z3.ForAll([bound], z3.Implies(z3.And(bound >= 1, bound <= z3.Real(dimension)), test))


def for_some(dimension: str, test: Test) -> Test:
    return z3.Not(for_all(dimension, z3.Not(test)))


@dataclass
class Logic:
    """Translates. Each test is right wherever its formula is defined."""

    rewritten: Callable[[Expr], Expr] = lambda expr: expr  # equal under the premises, and simpler
    totals: dict[str, Expr] = field(default_factory=dict)  # those that are single numbers, by their names in z3
    dimensions: dict[str, str] = field(default_factory=dict)  # of each list

    def compare(self, left: Expr, relation: str, right: Expr = sp.S.Zero) -> Test:
        top, bottom = sp.fraction(simplest(self.rewritten(sp.S(left - right))))
        holds, number = RELATIONS[relation], self.number(top)
        if relation in ("==", "!=") or (bottom.is_number and bottom > 0):
            return z3.BoolVal(bool(holds(top, 0))) if top.is_Rational else holds(number, 0)
        is_positive = self.number(bottom) > 0
        return z3.Or(z3.And(is_positive, holds(number, 0)), z3.And(z3.Not(is_positive), holds(0, number)))

    def number(self, expr: Expr) -> Any:
        if expr.is_Rational:
            return z3.RealVal(str(expr))
        if expr.is_Symbol:
            return z3.Real(expr.name)
        if expr.is_Add or expr.is_Mul:
            return OPERATIONS["+" if expr.is_Add else "*"](*map(self.number, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= 12:
            power = repeated_product(self.number(expr.base), abs(int(expr.exp)))
            return power if expr.exp > 0 else 1 / power
        if isinstance(expr, Case):
            return z3.If(self.number(expr.switch) >= 0, *map(self.number, expr.args[1:]))
        if isinstance(expr, AppliedUndef):
            return _function(expr.name, [self.number(expr.args[0])])
        # Anything else is some function of the indices in it.
        indices = [one for one in in_order(expr.free_symbols) if one.name.startswith("#") and varies_with(expr, one)]
        for number, index in enumerate(indices):
            expr = moved(expr, index, sp.Symbol(f"_{number}"))
        name = "".join(letter if letter not in "|\\" else "?" for letter in str(expr))
        if isinstance(expr, Total) and not indices:
            self.totals[name] = expr
        return _function(name, [self.number(index) for index in indices])

    def read(self, terms: Terms, node: Node, scope: Scope) -> tuple[Test, Test]:
        """A condition, and one under which all of it is defined."""
        if node.op in CONNECTIVES:
            first, is_defined = self.read(terms, node.args[0], scope)
            if node.op == "implies" and z3.is_false(first):
                return z3.BoolVal(True), is_defined
            rest = [self.read(terms, arg, scope) for arg in node.args[1:]]
            join = OPERATIONS[node.op]
            return join(first, *(test for test, _ in rest)), z3.And(is_defined, *(sure for _, sure in rest))
        if node.op == "call" and node.text in ("all", "any"):
            return self._quantified(terms, node, scope)
        if node.op in COMPARISONS:
            return self._compared(terms, node, scope, for_all)
        if node.op in ("name", "call") and node.text not in scope and terms.is_formula(node.text):
            formula = terms.formula(node.text)
            given = node.args or [Node("name", text=word) for word in formula.arguments]
            inner = {word: terms.term(arg, scope) for word, arg in zip(formula.arguments, given, strict=True)}
            return self.read(terms, formula.body, inner)
        if node.op == "name":
            return self.read(terms, Node("==", (node, Node("number", text="1"))), scope)
        raise Unsupported(excerpt(str(node)))

    def _compared(self, terms: Terms, node: Node, scope: Scope, over: Callable[[str, Test], Test]) -> tuple[Test, Test]:
        left, right = sides = [terms.term(arg, scope) for arg in node.args]
        test, nonzero = self.compare(left.expr, node.op, right.expr), []
        for divisor in dict.fromkeys((*left.divisors, *right.divisors)):
            lists = (name for name in terms.model.dimensions if varies_with(divisor, place(name)))
            nonzero.append(reduce(lambda inner, name: for_all(name, inner), lists, self.compare(divisor, "!=")))
        return over(dimension, test) if (dimension := common_dimension(sides)) else test, z3.And(*nonzero)

    def _quantified(self, terms: Terms, node: Node, scope: Scope) -> tuple[Test, Test]:
        body, is_all = node.args[0], node.text == "all"
        if len(node.args) == 1 and body.op in COMPARISONS:
            return self._compared(terms, body, scope, for_all if is_all else for_some)
        if len(node.args) != 4 or not (is_all or _is_one_test(terms, body, scope, node.args[1].text)):
            raise Unsupported(excerpt(str(node)))
        first, last = (terms.term(arg, scope).expr for arg in node.args[2:])
        dimension = next((name for name in terms.model.dimensions if last.has(sp.Symbol(name))), "")
        index = sp.Symbol(f"#{dimension}!{node.args[1].text}!{node.size}!{len(scope)}")
        if any(term.expr.has(index) for term in scope.values()):
            raise Unsupported(excerpt(str(node)))
        test, is_defined = self.read(terms, body, {**scope, node.args[1].text: Term(index)})
        inside, bound = z3.And(self.compare(index, ">=", first), self.compare(index, "<=", last)), [self.number(index)]
        whole = z3.ForAll(bound, z3.Implies(inside, test)) if is_all else z3.Exists(bound, z3.And(inside, test))
        return whole, z3.ForAll(bound, z3.Implies(inside, is_defined))


def _is_one_test(terms: Terms, body: Node, scope: Scope, index: str) -> bool:
    """`any` of a list of tests means any entry, where a list alone means all of them."""
    inner = {**scope, index: Term(sp.Dummy())}
    if body.op in ("name", "call") and terms.is_formula(body.text):
        return terms.formula(body.text).body.op in CONNECTIVES
    return body.op not in COMPARISONS or not any(terms.term(side, inner).over for side in body.args)


def _function(name: str, arguments: Sequence[Any]) -> Any:
    return z3.Function(name, *[z3.RealSort()] * (len(arguments) + 1))(*arguments)


def parts_of(tests: Sequence[Test]) -> Iterator[Any]:
    """Each symbol and each entry in them, once."""
    pending, seen = list(tests), set()
    while pending:
        part = pending.pop()
        if (key := part.get_id()) not in seen:
            seen.add(key)
            pending += part.children()
            if z3.is_app(part) and part.decl().kind() == z3.Z3_OP_UNINTERPRETED:
                yield part


def names_in(*tests: Test) -> set[str]:
    return {part.decl().name() for part in parts_of(tests)}


@dataclass
class _Grounding:
    indices: dict[int, tuple[Any, str]] = field(default_factory=dict)  # each with its dimension, if that is known
    witnesses: dict[int, tuple[Test, Test]] = field(default_factory=dict)
    usable: Sequence[tuple[Any, str]] = ()

    def weakened(self, test: Test, is_wanted: bool) -> Test:
        """Without quantifiers: what holds for all is kept for the known indices, and what holds for some gets one."""
        if z3.is_quantifier(test):
            dimension = test.var_name(0)[1:].partition("!")[0]
            if test.is_forall() == is_wanted:
                fitting = (index for index, over in self.usable if not (over and dimension) or over == dimension)
                return z3.And(*(self.weakened(z3.substitute_vars(test.body(), one), is_wanted) for one in fitting))
            if test.get_id() not in self.witnesses:
                witness = z3.Real(f"index {len(self.witnesses) + 1}")
                self.indices[witness.get_id()] = witness, dimension
                self.witnesses[test.get_id()] = test, z3.substitute_vars(test.body(), witness)
            return self.weakened(self.witnesses[test.get_id()][1], is_wanted)
        kind = test.decl().kind()
        if kind == z3.Z3_OP_NOT:
            return self.weakened(test.arg(0), not is_wanted)
        if kind not in (z3.Z3_OP_AND, z3.Z3_OP_OR, z3.Z3_OP_IMPLIES):
            return test if is_wanted else z3.Not(test)
        flips = [kind == z3.Z3_OP_IMPLIES and number == 0 for number in range(test.num_args())]
        parts = [self.weakened(part, is_wanted != flip) for part, flip in zip(test.children(), flips, strict=True)]
        return (z3.And if (kind == z3.Z3_OP_AND) == is_wanted else z3.Or)(*parts)


def grounded(tests: Sequence[Test]) -> list[Test]:
    """Conditions on real numbers alone, which can hold if the tests can."""
    grounding = _Grounding()
    found = [grounding.weakened(test, True) for test in tests]
    for index in (z3.RealVal(1), *(arg for part in parts_of(found) for arg in part.children())):
        grounding.indices.setdefault(index.get_id(), (index, ""))
    for _ in range(_ROUNDS):
        if len(grounding.usable) < min(len(grounding.indices), _MOST_INDICES):
            grounding.usable = list(grounding.indices.values())[:_MOST_INDICES]
            found = [grounding.weakened(test, True) for test in tests]
    entries = [part for part in parts_of(found) if part.num_args()]
    for first, second in combinations(entries, 2):
        if first.decl().eq(second.decl()):
            same = z3.And(*map(operator.eq, first.children(), second.children()))
            found.append(z3.Implies(same, first == second))
    numbers = [(part, z3.Real(f"{part.decl().name()} at {number}")) for number, part in enumerate(entries)]
    return [z3.substitute(z3.And(*found), *numbers)]


@dataclass
class Premises:
    """What is known, and what follows. `refutes` is told the step, and says whether the tests have no solution."""

    logic: Logic
    refutes: Callable[[str, list[Test]], bool]
    background: Sequence[Test]  # each is used only where all its lists occur
    tests: Sequence[Test] = ()
    _signs: dict[str, list[Test]] = field(default_factory=dict)

    def adding(self, *tests: Test) -> "Premises":
        signs = {name: found for name, found in self._signs.items() if found}
        return Premises(self.logic, self.refutes, self.background, [*self.tests, *tests], signs)

    def imply(self, step: str, conclusion: Test, *facts: Test) -> bool:
        if z3.is_true(z3.simplify(conclusion)):
            return True
        tests = [z3.Not(conclusion), *facts]
        totals = sorted(names_in(*tests, *self.tests) & self.logic.totals.keys())
        return self._refutes(step, [*tests, *(sign for name in totals for sign in self._sign(name))])

    def _refutes(self, step: str, tests: list[Test]) -> bool:
        tests = [*tests, *self.tests]
        names = names_in(*tests)
        sizes = set(self.logic.dimensions.values())
        return self.refutes(
            step, grounded([*tests, *(one for one in self.background if names_in(one) - sizes <= names)])
        )

    def _sign(self, name: str) -> list[Test]:
        """A total of terms that are not negative is at least each of them."""
        if name not in self._signs:
            term, index = self.logic.totals[name].args
            dimension, total, self._signs[name] = index.name[1:], z3.Real(name), []
            words = str(term).replace(f"({index})", "")
            if self._refutes(f"No {words} is negative", [for_some(dimension, self.logic.compare(term, "<"))]):
                self._signs[name] = [total >= 0, for_all(dimension, total >= self.logic.number(term))]
                if self._refutes(f"Some {words} is positive", [for_all(dimension, self.logic.compare(term, "<="))]):
                    self._signs[name] = [total > 0]
        return self._signs[name]


def assumptions(logic: Logic, terms: Terms, held: Collection[str] = ()) -> list[Test]:
    """Those of the model's that can be read and divide by nothing. One on a decision binds only if it is held."""
    model = terms.model
    logic.dimensions |= {name: one.over[0] for name, one in model.quantities.items() if one.over}
    found = [z3.Real(size) >= 0 for size in model.dimensions]
    for rule in (part for whole in model.assume for part in whole.conjuncts()):
        try:
            test, is_defined = logic.read(terms, rule, {})
        except Unsupported:
            continue
        if z3.is_true(z3.simplify(is_defined)) and (names_in(test) & model.decisions.keys()) <= set(held):
            found.append(test)
    return found
