"""Decide with z3 which conditions can hold together.

A function that z3 does not know becomes a free variable with its known sign. So "impossible" is always sound, and
"possible" means only that no contradiction was found.
"""

from functools import cache
from typing import Any

import sympy as sp
import z3

from closedform.derivations.calculus import specials
from closedform.derivations.calculus.cases import Case, Condition, Expr, Facts, Floor, QuadraticRoot
from closedform.derivations.calculus.tails import Tail, TailInverse

# Effort is counted in z3's own steps rather than seconds, so that a derivation repeats exactly.
_EFFORT = 400_000
_POSITIVE = (sp.exp, specials.NormalTail, specials.NormalDensity, specials.Sigmoid, specials.Softplus)


class Translator:
    """Turns expressions into z3 terms, and collects what is known of the variables that it introduces."""

    def __init__(self) -> None:
        self.context = z3.Context()
        self.axioms: list[Any] = []
        self._terms: dict[Expr, Any] = {}

    def condition(self, condition: Condition) -> Any:
        term = self.term(condition.expr)
        return {">=": term >= 0, ">": term > 0, "==": term == 0}[condition.relation]

    def term(self, expr: Expr) -> Any:
        if expr not in self._terms:
            self._terms[expr] = self._translate(expr)
        return self._terms[expr]

    def _translate(self, expr: Expr) -> Any:
        if expr.is_Rational:
            return z3.RealVal(str(expr), self.context)
        if expr.is_Add or expr.is_Mul:
            return (z3.Sum if expr.is_Add else z3.Product)(*map(self.term, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= 12:
            return z3.Product(*[self.term(expr.base)] * int(expr.exp))
        if expr.is_Pow and expr.exp.is_Rational and expr.exp.q <= 2 and -12 <= expr.exp.p < -1:
            return z3.Product(*[self.term(expr.base ** sp.Rational(-1, expr.exp.q))] * -expr.exp.p)
        if isinstance(expr, Case):
            switch, above, below = expr.args
            return z3.If(self.term(switch) >= 0, self._branch(above), self._branch(below))
        atom = z3.FreshReal("v", self.context)
        self.axioms.extend(self._known(expr, atom))
        return atom

    def _branch(self, expr: Expr) -> Any:
        """A branch may be undefined where it is not taken, so it must not restrict the domain."""
        return self.term(expr) if expr.is_polynomial() else z3.FreshReal("v", self.context)

    def _known(self, expr: Expr, atom: Any) -> list[Any]:
        if expr.is_number and expr.is_comparable:
            estimate = expr.evalf(15)
            if not 1e-100 < abs(estimate) < 1e100:
                return [atom > 0] if expr.is_positive else [atom < 0] if expr.is_negative else []
            value = sp.Rational(str(estimate))
            margin = abs(value) / 10**12
            return [atom >= self.term(value - margin), atom <= self.term(value + margin)]
        if expr.is_Pow:
            return self._known_power(self.term(expr.base), expr, atom)
        if isinstance(expr, sp.exp):
            argument = self.term(expr.args[0])
            return [atom > 0, (atom > 1) == (argument > 0), (atom < 1) == (argument < 0)]
        if isinstance(expr, sp.log):
            argument = self.term(expr.args[0])
            return [argument > 0, (atom > 0) == (argument > 1), (atom < 0) == (argument < 1)]
        if isinstance(expr, _POSITIVE):
            return [atom > 0]
        if isinstance(expr, Floor):
            return [atom <= self.term(expr.args[0]), atom + 1 > self.term(expr.args[0])]
        if isinstance(expr, QuadraticRoot):
            a, b, c, sign = map(self.term, expr.args)
            return [a * atom * atom + b * atom + c == 0, sign * (2 * a * atom + b) >= 0]
        if isinstance(expr, Tail | TailInverse):
            return self._known_tail(expr, atom)
        return []

    def _known_power(self, base: Any, power: Expr, atom: Any) -> list[Any]:
        if power.exp == -1:
            return [atom * base == 1]
        if power.exp == sp.S.Half:
            return [atom >= 0, atom * atom == base]
        if power.exp == -sp.S.Half:
            return [atom * self.term(sp.sqrt(power.base)) == 1]
        if power.exp.is_Rational and power.exp.q > 1:
            return [base >= 0, atom >= 0, (atom > 0) == (base > 0)]
        return [z3.Implies(base > 0, atom > 0), z3.Implies(base == 0, atom >= 0)]

    def _known_tail(self, expr: Expr, atom: Any) -> list[Any]:
        law = expr.args[-1]
        lo, hi = law.support()
        if isinstance(expr, TailInverse):
            return [] if lo.is_infinite else [atom >= self.term(lo) if law.discrete else atom > self.term(lo)]
        order, level = expr.args[:2]
        if order < -1:
            return []
        known = [atom > 0 if order >= 0 and hi is sp.oo else atom >= 0]
        if order == 0:
            known.append(atom < 1 if lo is -sp.oo else atom <= 1)
            if lo.is_finite is not False and not law.discrete:
                known.append((atom == 1) == (self.term(level) <= self.term(lo)))
        return known


def _connected(facts: Facts, symbols: set[Expr]) -> Facts:
    """The facts that bear on `symbols`, directly or through other facts."""
    while True:
        chosen = tuple(fact for fact in facts if fact.expr.free_symbols & symbols)
        reached = symbols.union(*(fact.expr.free_symbols for fact in chosen))
        if reached == symbols:
            return chosen
        symbols = reached


@cache
def _satisfiable(conditions: Facts) -> bool:
    translator = Translator()
    solver = z3.SolverFor("QF_NRA", ctx=translator.context)
    solver.set("rlimit", _EFFORT)
    solver.add(*map(translator.condition, conditions))
    solver.add(*translator.axioms)
    return bool(solver.check() != z3.unsat)


def possible(facts: Facts, *conditions: Condition) -> bool:
    """False only if `conditions` cannot hold where `facts` do."""
    symbols = set().union(*(condition.expr.free_symbols for condition in conditions))
    return _satisfiable((*_connected(facts, symbols), *conditions))


def implied(facts: Facts, condition: Condition) -> bool:
    """True only if `condition` holds wherever `facts` do and it is defined."""
    expr = condition.expr
    if condition.relation == "==":
        return implied(facts, Condition(expr)) and implied(facts, Condition(-expr))
    return not possible(facts, Condition(-expr, ">" if condition.relation == ">=" else ">="))


def nonzero(facts: Facts, expr: Expr) -> bool:
    return not possible(facts, Condition(expr, "=="))
