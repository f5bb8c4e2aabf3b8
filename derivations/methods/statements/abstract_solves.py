"""Statements in z3's real arithmetic, where the values of each solve are unknowns that a theory describes by facts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations
from typing import Any, Protocol

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.language.claims import is_call
from closedform.derivations.methods.statements.operations import OPERATIONS, Term, Test, repeated_product
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.runtime.expressions.evaluate import evaluate_exactly, operation_name
from closedform.runtime.expressions.tree import RELATIONS, Node

Scope = Mapping[str, Term]
BASIC = "basic"  # the group of facts that every attempt gets
_HIGHEST_POWER = 16


def polynomial(expr: Expr, terms: Mapping[Expr, Term]) -> Term:
    if expr.is_Rational:
        return z3.RealVal(str(expr))
    if expr.is_Add or expr.is_Mul:
        return OPERATIONS["+" if expr.is_Add else "*"](*(polynomial(arg, terms) for arg in expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return repeated_product(polynomial(expr.base, terms), int(expr.exp))
    if expr not in terms:
        raise NoProof(f"{expr} is not a polynomial")
    return terms[expr]


def ratio(expr: Expr, terms: Mapping[Expr, Term]) -> tuple[Term, Term]:
    top, bottom = sp.fraction(sp.together(expr))
    return polynomial(top, terms), polynomial(bottom, terms)


@dataclass
class Unknowns:
    """Real unknowns, and true facts about them. Facts come in groups, so that an attempt can leave some out."""

    facts: dict[str, list[Test]] = field(default_factory=dict)
    powers: list[tuple[Term, Term, Term]] = field(default_factory=list)  # base, exponent and value
    provisos: list[Test] = field(default_factory=list)  # slopes and powers are right only where these hold
    _wholes: dict[int, Term] = field(default_factory=dict)
    _named: dict[Any, tuple[Term, ...]] = field(default_factory=dict)
    _equations: dict[int, Term] = field(default_factory=dict)
    _count: int = 0

    def fresh(self, name: str) -> Term:
        self._count += 1
        return z3.Real(f"{name}!{self._count}")

    def know(self, *facts: Test, group: str = BASIC) -> None:
        self.facts.setdefault(group, []).extend(facts)

    def whole(self, term: Term) -> Term:
        return self._wholes.setdefault(term.get_id(), term)

    def gaps(self, *, from_numbers: bool) -> Iterator[Test]:
        """Whole numbers are treated as reals that are equal or at least 1 apart."""
        wholes = (one for one in self._wholes.values() if from_numbers or not z3.is_rational_value(one))
        for one, other in combinations(wholes, 2):
            if not z3.is_rational_value(z3.simplify(one - other)):
                yield z3.Or(one == other, one >= other + 1, other >= one + 1)

    def _once(self, name: str, operands: tuple[Term, ...], describe: Callable[[Term], Any]) -> Term:
        if (key := (name, *(one.get_id() for one in operands))) not in self._named:
            self._named[key] = (self.fresh(name), *operands)  # kept, so that their ids are not used again
            describe(self._named[key][0])
        return self._named[key][0]

    def solves(self, unknown: Term, equation: Term, where: Test = True, group: str = BASIC) -> None:
        """The unknown is a continuous root of the equation, which therefore gives its slopes."""
        self._equations[unknown.get_id()] = equation
        self.know(z3.Implies(where, equation == 0), group=group)

    def quotient(self, top: Term, bottom: Term) -> Term:
        if z3.is_rational_value(bottom := z3.simplify(bottom)) and bottom.as_fraction():
            return top if bottom.as_fraction() == 1 else top * z3.RealVal(1 / bottom.as_fraction())
        return self._once("ratio", (top, bottom), lambda new: self.solves(new, new * bottom - top, bottom != 0))

    def root(self, square: Term) -> Term:
        def describe(new: Term) -> None:
            self.solves(new, new * new - square, square >= 0)
            self.know(new >= 0)

        return self._once("root", (square,), describe)

    def floor(self, number: Term) -> Term:
        return self._once("floor", (number,), lambda new: self.know(self.whole(new) <= number, number < new + 1))

    def power(self, base: Term, exponent: Term) -> Term:
        """Of a positive base."""

        def describe(new: Term) -> None:
            self.know(new > 0)
            self.powers.append((base, exponent, new))

        return self._once("power", (base, exponent), describe)

    def slope(self, term: Term, axis: Term, *, partly: bool = False) -> Term:
        """With `partly`, all other unknowns are held."""
        parts = [] if z3.is_app_of(term, z3.Z3_OP_ITE) else term.children()
        slopes = [self.slope(part, axis, partly=partly) for part in parts]
        if z3.is_add(term) or z3.is_sub(term) or z3.is_app_of(term, z3.Z3_OP_UMINUS):
            return term.decl()(*slopes)
        if z3.is_mul(term):
            return z3.Sum([z3.Product(*parts[:i], one, *parts[i + 1 :]) for i, one in enumerate(slopes)])
        if z3.is_app_of(term, z3.Z3_OP_ITE):
            test, *branches = term.children()
            if not all(
                z3.is_arith(side) and _is_zero(self.slope(side, axis, partly=partly)) for side in test.children()
            ):
                raise NoProof("a derivative would be taken across a kink")
            return z3.If(test, *(self.slope(branch, axis, partly=partly) for branch in branches))
        if not z3.is_const(term):
            raise NoProof("a derivative has no formula")
        if partly or term.eq(axis) or "!" not in str(term):
            return z3.RealVal(int(term.eq(axis)))
        if term.get_id() not in self._equations:
            raise NoProof("the theory has no formula for the slope of a value that rests on a floor or a chain")
        equation, held = self._equations[term.get_id()], z3.Real("held")
        along = self.slope(equation, term, partly=True)
        across = z3.substitute(self.slope(z3.substitute(equation, (term, held)), axis), (held, term))
        self.provisos.append(along != 0)
        return z3.RealVal(0) if _is_zero(across) else self.quotient(-across, along)


def _is_zero(term: Term) -> bool:
    return bool(z3.simplify(term).eq(z3.RealVal(0)))


class Solve(Protocol):
    @property
    def domain(self) -> Test:
        """That its inputs are valid."""

    def value(self, name: str) -> tuple[Term, Test]:
        """The value, and that it exists. Raises NoProof if the theory does not know it."""


@dataclass
class Translator:
    """A condition is true, false or undefined. `needs` gathers what must exist for a point to be inside the claim."""

    unknowns: Unknowns
    solve_at: Callable[[Scope], Solve]
    axes: Scope = field(default_factory=dict)  # the one scope in which derivatives may be taken
    needs: list[Test] = field(default_factory=list)
    _is_sure: bool = True  # not within a branch of `if`, which may never be evaluated

    def holds(self, node: Node, scope: Scope) -> Test:
        return self._truth(node, scope)[0]

    def _truth(self, node: Node, scope: Scope) -> tuple[Test, Test]:
        """That it holds, and that it fails."""
        if node.op in RELATIONS:
            (left, right), is_defined = self._terms(node.args, scope)
            test = RELATIONS[node.op](left, right)
            return z3.And(is_defined, test), z3.And(is_defined, z3.Not(test))
        if is_call(node, "at"):
            return self._truth(node.args[0], self._inner(node, scope))
        if not node.is_condition:
            raise NoProof(f"the theory cannot use {node.text}")
        holds, fails = zip(*(self._truth(arg, scope) for arg in node.args), strict=True)
        if node.op == "not":
            return fails[0], holds[0]
        if node.op == "implies":
            return z3.Implies(*holds), z3.And(holds[0], fails[1])
        return (z3.And(holds), z3.Or(fails)) if node.op == "and" else (z3.Or(holds), z3.And(fails))

    def _inner(self, node: Node, scope: Scope) -> Scope:
        if not self._is_sure:
            raise NoProof("the theory cannot use a second solve within a branch of if")
        values, is_defined = self._terms([setting.args[0] for setting in node.args[1:]], scope)
        inner = {**scope, **{setting.text: value for setting, value in zip(node.args[1:], values, strict=True)}}
        self.needs += [is_defined, self.solve_at(inner).domain]
        return inner

    def _terms(self, nodes: Any, scope: Scope) -> tuple[list[Term], Test]:
        found = [self.term(node, scope) for node in nodes]
        return [term for term, _ in found], z3.And([is_defined for _, is_defined in found])

    def term(self, node: Node, scope: Scope) -> tuple[Term, Test]:
        """The number, and that it is defined."""
        if node.op == "number":
            number = Fraction(node.text)
            return self.unknowns.whole(z3.RealVal(number)) if number in range(8) else z3.RealVal(number), True
        if node.op == "name" and node.text in scope:
            return scope[node.text], True
        if node.op == "name":
            value, exists = self.solve_at(scope).value(node.text)
            self.needs += [exists] * self._is_sure
            return value, True
        if is_call(node, "at"):
            return self.term(node.args[0], self._inner(node, scope))
        if is_call(node, "if"):
            return self._branches(node, scope)
        if is_call(node, "diff") and scope is self.axes and node.args[1].text in scope:
            value, is_defined = self.term(node.args[0], scope)
            return self.unknowns.slope(value, scope[node.args[1].text]), is_defined
        args, is_defined = self._terms(node.args, scope)
        value, in_range = self._power(node, *args) if node.op == "^" else self._applied(node, args)
        return value, z3.And(is_defined, in_range)

    def _branches(self, node: Node, scope: Scope) -> tuple[Term, Test]:
        (holds, fails), was_sure = self._truth(node.args[0], scope), self._is_sure
        self._is_sure = False
        (then, has_then), (otherwise, has_otherwise) = (self.term(arg, scope) for arg in node.args[1:])
        self._is_sure = was_sure
        return z3.If(holds, then, otherwise), z3.Or(z3.And(holds, has_then), z3.And(fails, has_otherwise))

    def _applied(self, node: Node, args: list[Term]) -> tuple[Term, Test]:
        match name := operation_name(node):
            case "+" | "*" | "neg" | "min" | "max" | "abs" | "pos":
                return OPERATIONS[name](*args), True
            case "/":
                return self.unknowns.quotient(*args), args[1] != 0
            case "sqrt":
                return self.unknowns.root(args[0]), args[0] >= 0
            case "floor":
                return self.unknowns.floor(args[0]), True
        raise NoProof(f"the theory cannot use {node.text or node.op} here")

    def _power(self, node: Node, base: Term, exponent: Term) -> tuple[Term, Test]:
        try:
            times = evaluate_exactly(node.args[1], {})
        except (KeyError, ArithmeticError):
            times = None
        if not isinstance(times, Fraction) or times.denominator != 1 or not 0 < abs(times) <= _HIGHEST_POWER:
            self.unknowns.provisos.append(base > 0)  # some powers of other bases are defined too
            return self.unknowns.power(base, exponent), True
        product = repeated_product(base, abs(int(times)))
        return (product, True) if times > 0 else (self.unknowns.quotient(z3.RealVal(1), product), base != 0)
