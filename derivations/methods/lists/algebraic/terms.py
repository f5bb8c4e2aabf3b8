"""Formulas over lists of any length, as SymPy expressions in one entry of each list and in totals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from closedform.derivations.calculus.cases import Expr, in_order, rewrite
from closedform.derivations.calculus.notation import Lowering
from closedform.derivations.structured.sheet import Sheet
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.tree import COMPARISONS, CONNECTIVES, Node
from closedform.runtime.structured.lists import code_of
from closedform.runtime.structured.model import Formula, StructuredModel

_ARITHMETIC = ("+", "*", "/", "^", "neg", "min", "max", "pos", "abs", "sqrt", "exp", "log")


class Unsupported(Exception):
    """Holds what cannot be written for lists of every length."""


class Total(sp.Function):
    """`Total(term, place)` adds the term over all places of one dimension."""

    nargs = 2

    def _eval_is_commutative(self) -> bool:
        return True


def place(dimension: str) -> Expr:
    """The index of the entry for which a list stands."""
    return sp.Symbol(f"#{dimension}")


def entry(name: str, dimension: str) -> Expr:
    return sp.Function(name)(place(dimension))


def varies_with(expr: Expr, index: Expr) -> bool:
    is_bound = isinstance(expr, Total) and expr.args[1] == index
    return expr == index or (not is_bound and any(varies_with(arg, index) for arg in expr.args))


def moved(expr: Expr, index: Expr, to: Expr) -> Expr:
    """With the free occurrences of `index` replaced."""
    if expr == index or not varies_with(expr, index):
        return to if expr == index else expr
    if isinstance(expr, Total) and to.has(expr.args[1]):
        raise Unsupported("a sum within a sum over the same list")
    return expr.func(*(moved(arg, index, to) for arg in expr.args))


def in_plain_totals(expr: Expr) -> Expr:
    """Each total is split into totals of single products, so that equal sums look alike."""

    def split(total: Expr) -> Expr:
        term, index = total.args
        parts = []
        for product in sp.Add.make_args(sp.expand(term)):
            inner = sp.Mul(*(factor for factor in sp.Mul.make_args(product) if varies_with(factor, index)))
            size = Total(inner, index) if inner != 1 else sp.Symbol(index.name[1:])
            parts.append(product / inner * size)
        return sp.Add(*parts)

    return rewrite(expr, Total, split)


def slope(expr: Expr, variable: Expr) -> Expr:
    """In a symbol, or in one entry of a list, which totals may hold too."""
    if not (totals := [total for total in in_order(expr.atoms(Total)) if total.has(variable)]):
        return expr.diff(variable)
    outermost = {total: sp.Dummy() for total in totals}
    flat, found = expr.xreplace(outermost), sp.S.Zero
    for total, symbol in outermost.items():
        term, index = total.args
        inner = slope(term, variable)
        found += flat.diff(symbol) * (inner if variable.has(index) or inner == 0 else Total(inner, index))
    return (found + flat.diff(variable)).xreplace({symbol: total for total, symbol in outermost.items()})


def simplest(expr: Expr) -> Expr:
    """One fraction, with no common factor. It is 0 if the formula vanishes by algebra alone."""
    expr = in_plain_totals(expr)
    atoms = {part: sp.Dummy() for part in in_order(expr.atoms(sp.Function))}
    return sp.cancel(expr.xreplace(atoms)).xreplace({symbol: part for part, symbol in atoms.items()})


def solved_for(expr: Expr, variable: Expr) -> Expr:
    """Where a formula that is affine in the variable vanishes."""
    return simplest(-expr.xreplace({variable: sp.S.Zero}) / slope(expr, variable))


@dataclass(frozen=True)
class Term:
    expr: Expr
    over: str | None = None  # the dimension, if it is a list
    divisors: tuple[
        Expr, ...
    ] = ()  # as written, before anything cancels; 0 stands for any other risk of being undefined


Scope = Mapping[str, Term]


@dataclass
class Terms:
    """Reads the model language. A name in `meanings` stands for that term, whatever the model says of it."""

    model: StructuredModel
    formulas: Mapping[str, Formula]
    chosen: Callable[[str], Any]
    meanings: Mapping[str, Term] = field(default_factory=dict)

    def named(self, name: str, *arguments: Expr) -> Term:
        return self.applied(self.formula(name), [Term(argument) for argument in arguments])

    def formula(self, name: str) -> Formula:
        if name in self.model.defines:
            return Formula(self.model.defines[name])
        if name in self.formulas:
            return self.formulas[name]
        for switch, variants in self.model.variants.items():
            if any(name in one for one in variants.values()) and name in (one := variants[self.chosen(switch)]):
                return one[name]
        raise Unsupported(f"'{name}', which is not stated")

    def is_formula(self, name: str) -> bool:
        varied = (one for variants in self.model.variants.values() for one in variants.values())
        return name in self.model.defines or name in self.formulas or any(name in one for one in varied)

    def applied(self, formula: Formula, arguments: list[Term]) -> Term:
        if len(arguments) != len(formula.arguments):
            raise Unsupported(f"{excerpt(str(formula.body))} with {len(arguments)} arguments")
        return self.term(formula.body, dict(zip(formula.arguments, arguments, strict=True)))

    def term(self, node: Node, scope: Scope) -> Term:
        name, args = node.text, node.args
        match node.op:
            case "number":
                return Term(sp.Rational(name))
            case "string":
                return Term(sp.Integer(code_of(name)))
            case "name":
                return scope.get(name) or self.meanings.get(name) or self._name(name, scope)
            case "index" if len(args) == 2:
                return self.picked(self.term(args[0], scope), self.term(args[1], scope).expr)
            case "call" if self.is_formula(name):
                return self.applied(self.formula(name), [self.term(arg, scope) for arg in args])
            case "call" if name in ("sum", "each"):
                inner, dimension = self.listed(node, scope)
                if name == "sum":
                    return Term(Total(inner.expr, place(dimension)), inner.over, inner.divisors)
                return Term(inner.expr, common_dimension([inner, Term(0, dimension)]), inner.divisors)
            case "call" if name == "if":
                return self._choice(node, scope)
        if (name if node.op == "call" else node.op) not in _ARITHMETIC or (name in ("min", "max") and not args[1:]):
            raise Unsupported(excerpt(str(node)))
        parts = [self.term(arg, scope) for arg in args]
        divisors = [parts[1].expr] if node.op == "/" else []
        if name in ("sqrt", "log") or (node.op == "^" and not parts[1].expr.is_Integer):
            divisors = [sp.S.Zero]
        elif node.op == "^" and parts[1].expr < 0:
            divisors = [parts[0].expr]
        return self._built(Node(node.op, _slots(0, len(parts)), name), parts, divisors)

    def picked(self, whole: Term, index: Expr) -> Term:
        if not whole.over:
            raise Unsupported("an index on what is not a list")
        here = place(whole.over)
        return Term(moved(whole.expr, here, index), None, tuple(moved(one, here, index) for one in whole.divisors))

    def listed(self, node: Node, scope: Scope) -> tuple[Term, str]:
        """One item of a reduction, which may itself be a list, and the dimension that the items run over."""
        if len(node.args) == 1 and (whole := self.term(node.args[0], scope)).over:
            return Term(whole.expr, None, whole.divisors), whole.over
        if len(node.args) == 4:
            index, (first, last) = sp.Dummy(), (self.term(arg, scope).expr for arg in node.args[2:])
            body = self.term(node.args[0], {**scope, node.args[1].text: Term(index)})
            if first == 1 and str(last) in self.model.dimensions and body.over != str(last):
                expr, *divisors = (moved(one, index, place(str(last))) for one in (body.expr, *body.divisors))
                return Term(expr, body.over, tuple(divisors)), str(last)
        raise Unsupported(f"{excerpt(str(node))}, which does not run over one whole list")

    def _name(self, name: str, scope: Scope) -> Term:
        stem, _, index = name.removesuffix("]").partition("[")
        if index.isdigit():
            return self.picked(self.term(Node("name", text=stem), {}), sp.Integer(int(index)))
        if name in self.model.switches:
            return Term(sp.Integer(code_of(self.chosen(name))))
        if self.is_formula(name):
            formula = self.formula(name)
            return self.applied(formula, [self.term(Node("name", text=word), scope) for word in formula.arguments])
        over = self.model.quantities[name].over if name in self.model.quantities else ()
        if over[1:]:
            raise Unsupported(f"the table {name}")
        return Term(entry(name, over[0]), over[0]) if over else Term(sp.Symbol(name))

    def _choice(self, node: Node, scope: Scope) -> Term:
        parts = [self.term(arg, scope) for arg in node.args[1:]]

        def slotted(test: Node) -> Node:
            if test.op in CONNECTIVES:
                return Node(test.op, tuple(map(slotted, test.args)))
            if test.op not in COMPARISONS:
                return slotted(Node("==", (test, Node("number", text="1"))))
            parts.extend(self.term(side, scope) for side in test.args)
            return Node(test.op, _slots(len(parts) - 2, len(parts)))

        test = slotted(node.args[0])
        return self._built(Node("call", (test, *_slots(0, 2)), "if"), parts, [])

    def _built(self, shape: Node, parts: list[Term], divisors: list[Expr]) -> Term:
        expr = Lowering().expression(shape)
        expr = expr.xreplace({sp.Symbol(f"#{number}"): part.expr for number, part in enumerate(parts)})
        return Term(expr, common_dimension(parts), (*divisors, *(one for part in parts for one in part.divisors)))


def common_dimension(parts: list[Term]) -> str | None:
    if len(found := {part.over for part in parts if part.over}) > 1:
        raise Unsupported("lists over different dimensions in one formula")
    return next(iter(found), None)


def _slots(first: int, end: int) -> tuple[Node, ...]:
    return tuple(Node("name", text=f"#{number}") for number in range(first, end))


@dataclass
class ListCode:
    """Has such formulas generated, for `runtime.methods.totals`."""

    sheet: Sheet
    names: dict[Expr, str]  # of the totals that the model names itself
    _lists: dict[str, str] = field(default_factory=dict)
    _totals: dict[str, list[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.sheet.fact("lists", self._lists)
        self.sheet.fact("totals", self._totals)

    def function(self, name: str, leading: list[Expr], results: Mapping[str, Expr], about: str) -> None:
        plain = {key: self.plain(expr) for key, expr in results.items()}
        model = self.sheet.model
        given = {sp.Symbol(key) for key in model.numeric_parameters if not model.parameters[key].over}
        used = set().union(*(expr.free_symbols for expr in plain.values()))
        self.sheet.function(name, [*leading, *in_order(used - given - set(leading))], plain, about)

    def plain(self, expr: Expr) -> Expr:
        """With a symbol for each entry and each total."""
        if isinstance(expr, Total):
            return sp.Symbol(self._total(expr))
        if isinstance(expr, AppliedUndef) and str(expr.args[0])[1:] in self.sheet.model.dimensions:
            self._lists[expr.name] = expr.args[0].name[1:]
            return sp.Symbol(expr.name)
        if isinstance(expr, AppliedUndef) or (expr.is_Symbol and expr.name.startswith("#")):
            raise Unsupported("one particular entry, or an index as a number")
        return expr.func(*map(self.plain, expr.args)) if expr.args else expr

    def _total(self, total: Expr) -> str:
        if total not in self.names:
            self.names[total] = self.sheet.fresh(f"total_{len(self.names) + 1}").name
        if (name := self.names[total]) not in self._totals:
            term, index = total.args
            outer = [one for one in self.sheet.model.dimensions if varies_with(total, place(one))]
            function = f"term_{len(self._totals) + 1}"
            self._totals[name] = [function, index.name[1:], outer]
            self.function(function, [], {"term": term}, f"One term of a total over {index.name[1:]}")
        return name

    def explain_totals(self) -> None:
        for total, name in list(self.names.items()):
            if name in self._totals:
                self.sheet.show(self.plain(total.args[0]), lead=f"{name} is the sum over {total.args[1].name[1:]} of")
