"""Expressions to and from the text of the model language, which is how the store keeps them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import sympy as sp
from sympy.printing.str import StrPrinter

from closedform.derivations.calculus.cases import (
    CASES,
    UNDEFINED,
    Condition,
    Expr,
    Floor,
    Jump,
    Kink,
    QuadraticRoot,
    Undefined,
)
from closedform.derivations.calculus.laws import LAWS
from closedform.derivations.calculus.samples import SAMPLE_FUNCTIONS
from closedform.derivations.calculus.specials import SPECIALS
from closedform.derivations.calculus.tails import PoissonSum, Quadrature, Tail, TailInverse
from closedform.derivations.calculus.tidy import sides
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node

_DERIVED = (*CASES, *SPECIALS, Undefined, Floor, QuadraticRoot, Tail, TailInverse, Quadrature, PoissonSum)
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "min": lambda *args: reduce(lambda a, b: Kink(b - a, a, b), args),
    "max": lambda *args: reduce(lambda a, b: Kink(a - b, a, b), args),
    "pos": lambda x: Kink(x, x, sp.S.Zero),
    "abs": lambda x: Kink(x, x, -x),
    "sqrt": sp.sqrt,
    "exp": sp.exp,
    "log": sp.log,
    "pi": lambda: sp.pi,
    "infinity": lambda: sp.oo,
    **{function.spelling: function for function in _DERIVED},
    **{function.spelling: function for function in SAMPLE_FUNCTIONS},
    **LAWS,
}


@dataclass(frozen=True)
class Lowering:
    """Turns trees into SymPy expressions. Subclasses give meaning to E[...], and guard domains."""

    def expression(self, node: Node) -> Expr:
        match node.op:
            case "number":
                return sp.Rational(node.text)
            case "name":
                return sp.Symbol(node.text)
            case "E":
                return self.expectation(self.expression(node.args[0]))
            case "P":
                return self.expectation(self.select(node.args[0], sp.S.One, sp.S.Zero))
            case "call" if node.text == "if":
                return self.select(node.args[0], *map(self.expression, node.args[1:]))
        items = (item for arg in node.args for item in (arg.args if arg.op == "list" else [arg]))
        args = [self.expression(item) for item in items]
        match node.op:
            case "+":
                return sp.Add(*args)
            case "*":
                return sp.Mul(*args)
            case "neg":
                return -args[0]
            case "/":
                return args[0] * self.power(args[1], sp.S.NegativeOne)
            case "^":
                return self.power(*args)
        if node.text == "sqrt":
            return self.power(args[0], sp.S.Half)
        return self.logarithm(args[0]) if node.text == "log" else _FUNCTIONS[node.text](*args)

    def expectation(self, expr: Expr) -> Expr:
        raise ValueError("a derived expression holds no expectation")

    def power(self, base: Expr, exponent: Expr) -> Expr:
        return base**exponent

    def logarithm(self, argument: Expr) -> Expr:
        return sp.log(argument)

    def select(self, test: Node, then: Expr, otherwise: Expr) -> Expr:
        match test.op:
            case "and":
                return reduce(lambda rest, part: self.select(part, rest, otherwise), reversed(test.args), then)
            case "or":
                return reduce(lambda rest, part: self.select(part, then, rest), reversed(test.args), otherwise)
            case "not":
                return self.select(test.args[0], otherwise, then)
            case "implies":
                return self.select(test.args[0], self.select(test.args[1], then, otherwise), then)
            case "!=":
                return self.select(Node("==", test.args), otherwise, then)
        condition = self.condition(test)
        if condition.relation == ">":
            return Jump(-condition.expr, otherwise, then)
        if condition.relation == "==":
            then = Jump(-condition.expr, then, otherwise)
        return Jump(condition.expr, then, otherwise)

    def condition(self, comparison: Node) -> Condition:
        """For an equality the expression is right less left, so a multiplier prices a rise in the right side."""
        left, right = map(self.expression, comparison.args)
        relation = comparison.op.replace("<", ">")
        return Condition(left - right if ">" in comparison.op else right - left, relation)


class PositiveFirst:
    """For a printer: `p - c` rather than `-c + p`."""

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        return sorted(expr.as_ordered_terms(order), key=lambda term: term.as_coeff_Mul()[0].is_negative is True)


class Printer(PositiveFirst, StrPrinter):
    def doprint(self, expr: Expr) -> str:
        return str(super().doprint(expr)).replace("**", "^")

    def _print_Function(self, expr: Expr) -> str:
        return f"{getattr(expr, 'spelling', type(expr).__name__)}({', '.join(map(self._print, expr.args))})"

    _print_Uniform = _print_Function

    def _print_Exp1(self, expr: Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, expr: Expr) -> str:
        return "pi()"

    def _print_Infinity(self, expr: Expr) -> str:
        return "infinity()"

    def _print_NegativeInfinity(self, expr: Expr) -> str:
        return "-infinity()"

    def _print_NaN(self, expr: Expr) -> str:
        return self._print(UNDEFINED)

    _print_ComplexInfinity = _print_ImaginaryUnit = _print_NaN


def to_text(expr: Expr) -> str:
    return Printer().doprint(expr)


def from_text(text: str) -> Expr:
    return Lowering().expression(parse(text, "the store"))


def oriented(condition: Condition, subjects: tuple[Expr, ...] = ()) -> tuple[Expr, str, Expr]:
    """Left side, relation and right side, with the `subjects` on the left where that is possible."""
    left, right = sides(condition)
    if subjects and not left.has(*subjects) and right.has(*subjects) or left.is_number and not right.is_number:
        return right, condition.relation.replace(">", "<"), left
    return left, condition.relation, right


def condition_text(condition: Condition, subjects: tuple[Expr, ...] = (), printer: Printer | None = None) -> str:
    left, relation, right = oriented(condition, subjects)
    show = (printer or Printer()).doprint
    return f"{show(left)} {relation} {show(right)}"


def condition_from_text(text: str) -> Condition:
    return Lowering().condition(parse(text, "the store"))
