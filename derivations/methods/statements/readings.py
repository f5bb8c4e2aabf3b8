"""Read a claim as a formula, where a theory supplies a term for each value of each solve.

A reading is generous: it holds wherever the claim's text might. So showing that a denial is impossible is sound.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, count
from typing import Protocol

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr, in_order, is_undefined, rewrite
from closedform.derivations.calculus.notation import Lowering
from closedform.derivations.language.claims import is_call
from closedform.derivations.proof.algebra.logic import FALSE, TRUE, Formula, compare, every, expressions, mapped, some
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.tree import COMPARISONS, OPPOSITES, Node

Inputs = Mapping[str, Expr]  # of one solve, and the claim's free variables
_PLAIN = ("min", "max", "pos", "abs", "sqrt", "exp", "log")


@dataclass(frozen=True)
class Value:
    term: Expr
    exists: Formula = TRUE  # a point at which the solve does not report it is outside the claim


class Solves(Protocol):
    def value(self, name: str, inputs: Inputs) -> Value:
        """Raises NoProof if the term would hide how it depends on a Dummy, which stands for a moving input."""

    def slope(self, name: str, parameter: str, inputs: Inputs) -> Expr | None:
        """Of a value, wherever it exists. None leaves it to plain differentiation."""

    def domain(self, inputs: Inputs) -> Formula:
        """The assumptions."""


def irregular(expr: Expr, moving: tuple[Expr, ...] = ()) -> Formula:
    """Where `expr` may be undefined, or not smooth in the `moving` symbols."""
    parts = [compare(one.args[0], "<=") for one in in_order(expr.atoms(sp.log))]
    parts += [_irregular_power(one.base, one.exp, moving) for one in in_order(expr.atoms(sp.Pow))]
    return TRUE if is_undefined(expr) or any(one.has(*moving) for one in expr.atoms(Case)) else some(*parts)


def _irregular_power(base: Expr, exponent: Expr, moving: tuple[Expr, ...]) -> Formula:
    if exponent.is_Integer:
        return compare(base, "==") if exponent < 0 else FALSE
    if sp.Tuple(base, exponent).has(*moving):
        return compare(base, "<=")
    return some(compare(base, "<"), every(compare(base, "=="), compare(exponent, "<=")))


@dataclass(frozen=True)
class _Terms(Lowering):
    """Collects the doubts before SymPy can cancel a factor that causes one."""

    reader: "Reader"
    inputs: Inputs
    doubts: list[Formula]
    needs: list[Formula]
    moving: tuple[Expr, ...] = ()

    def _within(self, inputs: Inputs, doubts: list[Formula] | None = None, *moving: Expr) -> "_Terms":
        return _Terms(self.reader, inputs, self.doubts if doubts is None else doubts, self.needs, self.moving + moving)

    def expression(self, node: Node) -> Expr:
        if node.op == "name":
            return self.inputs[node.text] if node.text in self.inputs else self._value(node.text)
        if is_call(node, "at"):
            return self._within(self.moved(node)).expression(node.args[0])
        if is_call(node, "diff"):
            return self._slope(node.args[0], node.args[1].text)
        if is_call(node, "limit"):
            return self._limit(node.args[0], node.args[1].text, self.expression(node.args[2]))
        if is_call(node, "if"):  # a solve in a dead branch need not exist
            return Lowering.expression(replace(self, needs=[]), node)
        if node.op == "call" and node.text not in _PLAIN:
            raise NoProof(f"the theory does not cover {excerpt(str(node))}")
        return super().expression(node)

    def moved(self, node: Node) -> Inputs:
        return {**self.inputs, **{setting.text: self.expression(setting.args[0]) for setting in node.args[1:]}}

    def _value(self, name: str) -> Expr:
        value = self.reader.solves.value(name, self.inputs)
        if not self.moving:
            self.needs.extend((self.reader.solves.domain(self.inputs), value.exists))
        return value.term

    def power(self, base: Expr, exponent: Expr) -> Expr:
        self.doubts.append(_irregular_power(base, exponent, self.moving))
        return base**exponent

    def logarithm(self, argument: Expr) -> Expr:
        self.doubts.append(compare(argument, "<="))
        return sp.log(argument)

    def _along(self, body: Node, name: str, place: Expr) -> tuple[Expr, Expr]:
        """The value and the slope of a formula that is smooth in `name`, at this place."""
        moving, doubts = sp.Dummy(name), list[Formula]()
        self._within({**self.inputs, name: place}).expression(body)  # what the point itself needs
        expr = self._within({**self.inputs, name: moving}, doubts, moving).expression(body)
        for doubt in (*doubts, irregular(expr, (moving,))):
            self.doubts.append(mapped(doubt, lambda test: compare(test.expr.subs(moving, place), test.relation)))
        return expr.subs(moving, place), expr.diff(moving).subs(moving, place)

    def _slope(self, body: Node, name: str) -> Expr:
        if name not in self.inputs:
            raise NoProof(f"the theory has no slopes in {name}")
        if body.op == "name" and body.text not in self.inputs and not self.moving:
            self._value(body.text)
            if (slope := self.reader.solves.slope(body.text, name, self.inputs)) is not None:
                return slope
        return self._along(body, name, self.inputs[name])[1]

    def _limit(self, body: Node, name: str, place: Expr) -> Expr:
        """Of a difference quotient, which is a slope that has to exist."""
        if body.op == "/" and body.args[1] == Node("name", text=name) and place == 0:
            value, slope = self._along(body.args[0], name, place)
            if sp.expand(value) == 0:
                return slope
        raise NoProof("the theory takes only limits of difference quotients")


@dataclass
class Reader:
    solves: Solves
    doubts: list[Formula] = field(default_factory=list)  # where some comparison that was read may be undefined

    def term(self, node: Node, inputs: Inputs) -> Expr:
        return _Terms(self, inputs, self.doubts, []).expression(node)

    def may(self, node: Node, inputs: Inputs, *, hold: bool, is_trusted: bool = False) -> Formula:
        """Where the condition may hold, or may fail. If `is_trusted`, the caller rules the doubts out."""

        def part(inner: Node, *, turned: bool = False) -> Formula:
            return self.may(inner, inputs, hold=hold != turned, is_trusted=is_trusted)

        terms = _Terms(self, inputs, [], [])
        if node.op == "not":
            return part(node.args[0], turned=True)
        if node.op in ("and", "or", "implies"):
            parts = (part(arg, turned=node.op == "implies" and not i) for i, arg in enumerate(node.args))
            return (every if (node.op == "and") == hold else some)(*parts)
        if is_call(node, "at"):
            found = self.may(node.args[0], terms.moved(node), hold=hold, is_trusted=is_trusted)
        elif node.op in COMPARISONS:
            difference = terms.expression(node.args[0]) - terms.expression(node.args[1])
            found = TRUE if is_undefined(difference) else compare(difference, node.op if hold else OPPOSITES[node.op])
        else:
            raise NoProof(f"the theory does not cover {excerpt(str(node))} in this place")
        self.doubts += [every(*terms.needs, doubt) for doubt in terms.doubts if doubt != FALSE]
        return every(*terms.needs, some(found, *(() if is_trusted else terms.doubts)))


def with_powers_named(formula: Formula) -> Formula:
    """A power whose exponent is not a number becomes a variable, with its sign and order beside it."""
    names: dict[Expr, Expr] = {}
    numbers = count(1)

    def named(power: Expr) -> Expr:
        if power.exp.is_Rational:
            return power
        return names[power] if power in names else names.setdefault(power, sp.Symbol(f"power {next(numbers)}"))

    if all(power.exp.is_Rational for power in expressions(formula).atoms(sp.Pow)):
        return formula
    formula = mapped(formula, lambda test: compare(rewrite(test.expr, sp.Pow, named), test.relation))
    return every(formula, *_of_powers(names))


def _of_powers(names: dict[Expr, Expr]) -> Iterator[Formula]:
    def unless(*powers: Expr) -> Formula:
        return some(*(test for one in powers for test in (compare(one.base, "<"), compare(one.exp, "<="))))

    for power, name in names.items():
        yield some(compare(power.base, "<="), compare(name, ">"))
        yield some(unless(power), every(same_sign(power.base, name), same_sign(power.base - 1, name - 1)))
    for first, second in combinations(names, 2):
        rise = names[first] - names[second]
        if first.exp == second.exp:
            yield some(unless(first, second), same_sign(first.base - second.base, rise))
        elif first.base == second.base and (link := _link(first, second, names)) is not None:
            yield some(compare(first.base, "<="), compare(link, "=="))
        elif first.base == second.base:
            run = (first.exp - second.exp) * (first.base - 1) * first.base
            yield some(unless(first, second), same_sign(run, rise))


def _link(first: Expr, second: Expr, names: dict[Expr, Expr]) -> Expr | None:
    """An equation between two powers of one positive base, if one exponent is a whole affine function of the other."""
    for one, other in ((first, second), (second, first)):
        for times in (1, -1, 2, -2, 3):
            if (rest := sp.expand(one.exp - times * other.exp)).is_Integer:
                return names[one] - names[other] ** times * one.base**rest
    return None


def same_sign(*exprs: Expr) -> Formula:
    return some(*(every(*(compare(expr, relation) for expr in exprs)) for relation in ("<", "==", ">")))
