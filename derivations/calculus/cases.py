"""Piecewise expressions as decision trees, and the conditions that select their branches."""

from dataclasses import dataclass
from typing import Any, ClassVar

import sympy as sp

Expr = Any  # SymPy ships no type information


@dataclass(frozen=True)
class Condition:
    """`expr >= 0`, `expr > 0` or `expr == 0`."""

    expr: Expr
    relation: str = ">="

    def replace(self, replacements: dict[Expr, Expr]) -> "Condition":
        return Condition(self.expr.xreplace(replacements), self.relation)


Facts = tuple[Condition, ...]


class Undefined(sp.Function):
    """The value of a formula outside its domain."""

    nargs = 0
    spelling = "undefined"
    is_number = False


UNDEFINED = Undefined()


class Case(sp.Function):
    """`above` where `switch >= 0`, else `below`. The subclass says how smooth the join is."""

    nargs = 3
    smoothness: ClassVar[int]

    @classmethod
    def eval(cls, switch: Expr, above: Expr, below: Expr) -> Expr:
        if above == below:
            return above
        if switch.is_number and switch.is_comparable:
            return above if switch >= 0 else below
        return None

    @property
    def switch(self) -> Expr:
        return self.args[0]

    def sides(self) -> tuple[Condition, Condition]:
        """Where each branch is right. At a join with no jump, both are."""
        return Condition(self.switch), Condition(-self.switch, ">=" if self.smoothness else ">")

    def _eval_derivative(self, symbol: Expr) -> Expr:
        switch, above, below = self.args
        moves = switch.has(symbol)
        return CASES[max(self.smoothness - moves, 0)](switch, above.diff(symbol), below.diff(symbol))

    def _eval_is_commutative(self) -> bool:
        return True


class Jump(Case):
    """The value may jump."""

    smoothness, spelling = 0, "jump"


class Kink(Case):
    """The value is continuous."""

    smoothness, spelling = 1, "kink"


class Seam(Case):
    """The value and its slope are continuous."""

    smoothness, spelling = 2, "seam"


CASES = (Jump, Kink, Seam)


class Floor(sp.Function):
    """The floor, whose slope counts as zero: its steps are walls of their own."""

    nargs = 1
    spelling = "floor"
    is_integer = True

    @classmethod
    def eval(cls, argument: Expr) -> Expr:
        if argument.is_integer or argument.is_Rational:
            return sp.floor(argument)
        whole = sp.Add(*(term for term in sp.Add.make_args(argument) if term.is_integer))
        return cls(argument - whole) + whole if whole != 0 else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sp.S.Zero


class QuadraticRoot(sp.Function):
    """The root of `a*x^2 + b*x + c` at which the slope has the given sign. It stays finite as `a` goes to 0."""

    nargs = 4
    spelling = "root"

    def _eval_derivative(self, symbol: Expr) -> Expr:
        a, b, c, _ = (arg.diff(symbol) for arg in self.args)
        return -(a * self**2 + b * self + c) / (2 * self.args[0] * self + self.args[1])


def is_undefined(expr: Expr) -> bool:
    return bool(expr.has(UNDEFINED, sp.nan, sp.zoo, sp.I)) or expr in (sp.oo, -sp.oo)


def in_order(items: Any) -> list[Expr]:
    """A fixed order for a set, so that a derivation repeats exactly."""
    return sorted(items, key=sp.default_sort_key)


def rewrite(expr: Expr, kind: Any, rule: Any) -> Expr:
    """Apply `rule` to each subexpression of type `kind`, innermost first."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            args = tuple(map(visit, node.args))
            rebuilt = node.func(*args) if args != node.args else node
            done[node] = rule(rebuilt) if isinstance(rebuilt, kind) else rebuilt
        return done[node]

    return visit(expr)
