"""Expressions as SMT-LIB terms.

A function outside polynomial arithmetic becomes a variable, with axioms that say what is known of it.
"""

import hashlib
from dataclasses import dataclass
from functools import cache

import sympy as sp

from closedform.derivations.calculus import specials
from closedform.derivations.calculus.cases import Case, Condition, Expr, Facts, Floor, QuadraticRoot
from closedform.derivations.calculus.tails import Tail, TailInverse

_POSITIVE = (specials.NormalTail, specials.NormalDensity, specials.Sigmoid, specials.Softplus)
_HIGHEST_POWER = 12


@dataclass(frozen=True)
class Term:
    text: str
    variables: tuple[str, ...] = ()
    axioms: tuple[str, ...] = ()


def _join(template: str, *parts: Term) -> Term:
    return Term(
        template.format(*(part.text for part in parts)),
        tuple(dict.fromkeys(name for part in parts for name in part.variables)),
        tuple(dict.fromkeys(axiom for part in parts for axiom in part.axioms)),
    )


def _apply(operator: str, parts: list[Term]) -> Term:
    return parts[0] if len(parts) == 1 else _join(f"({operator}{' {}' * len(parts)})", *parts)


def _variable(expr: Expr, role: str = "v") -> Term:
    """Named by content, so that a query reads the same whatever was asked before it."""
    name = role + hashlib.sha256(sp.srepr(expr, order="none").encode()).hexdigest()[:12]
    return Term(name, (name,))


@cache
def term(expr: Expr) -> Term:
    if expr.is_Rational:
        size = f"(/ {abs(expr.p)}.0 {expr.q}.0)"
        return Term(f"(- {size})" if expr < 0 else size)
    if expr.is_Add or expr.is_Mul:
        return _apply("+" if expr.is_Add else "*", [term(arg) for arg in expr.args])
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _HIGHEST_POWER:
        return _apply("*", [term(expr.base)] * int(expr.exp))
    if expr.is_Pow and expr.exp.is_Rational and expr.exp.q <= 2 and 1 < abs(expr.exp.p) <= _HIGHEST_POWER:
        return _apply("*", [term(expr.base ** (expr.exp / abs(expr.exp.p)))] * abs(expr.exp.p))
    if isinstance(expr, Case):
        # A branch may be undefined where it is not taken, so it must not restrict the domain.
        branches = (term(part) if part.is_polynomial() else _variable(part, "b") for part in expr.args[1:])
        return _join("(ite (>= {} 0) {} {})", term(expr.switch), *branches)
    atom = _variable(expr)
    template, operands = _known(expr)
    if not template:
        return atom
    axiom = _join(template, atom, *map(term, operands))
    return Term(atom.text, axiom.variables, (*axiom.axioms, axiom.text))


def _known(expr: Expr) -> tuple[str, tuple[Expr, ...]]:
    """An axiom in which {0} is the expression's own variable, and the further terms that it uses."""
    if expr.is_number and expr.is_comparable:
        estimate = expr.evalf(15)
        if not 1e-100 < abs(estimate) < 1e100:
            return "(> {0} 0)" if expr.is_positive else "(< {0} 0)" if expr.is_negative else "", ()
        value = sp.Rational(str(estimate))
        return "(<= {1} {0} {2})", (value - abs(value) / 10**12, value + abs(value) / 10**12)
    if expr.is_Pow:
        return _known_power(expr)
    if isinstance(expr, sp.exp):
        return "(and (> {0} 0) (= (> {0} 1) (> {1} 0)) (= (< {0} 1) (< {1} 0)))", expr.args
    if isinstance(expr, sp.log):
        return "(and (> {1} 0) (= (> {0} 0) (> {1} 1)) (= (< {0} 0) (< {1} 1)))", expr.args
    if isinstance(expr, _POSITIVE):
        return "(> {0} 0)", ()
    if isinstance(expr, Floor):
        return "(and (<= {0} {1}) (> (+ {0} 1) {1}))", expr.args
    if isinstance(expr, QuadraticRoot):
        return "(and (= (+ (* {1} {0} {0}) (* {2} {0}) {3}) 0) (>= (* {4} (+ (* 2 {1} {0}) {2})) 0))", expr.args
    return _known_tail(expr) if isinstance(expr, Tail | TailInverse) else ("", ())


def _known_power(power: Expr) -> tuple[str, tuple[Expr, ...]]:
    base, exponent = power.args
    if exponent in (-1, -sp.S.Half):
        return "(= (* {0} {1}) 1)", (base**-exponent,)
    if exponent == sp.S.Half:
        return "(and (>= {0} 0) (= (* {0} {0}) {1}))", (base,)
    if exponent.is_Rational and exponent.q > 1:
        return "(and (>= {1} 0) (>= {0} 0) (= (> {0} 0) (> {1} 0)))", (base,)
    return "(and (=> (> {1} 0) (> {0} 0)) (=> (= {1} 0) (>= {0} 0)))", (base,)


def _known_tail(expr: Expr) -> tuple[str, tuple[Expr, ...]]:
    law = expr.args[-1]
    lo, hi = law.support()
    if isinstance(expr, TailInverse):
        return ("", ()) if lo is -sp.oo else ("(>= {0} {1})" if law.discrete else "(> {0} {1})", (lo,))
    order, level = expr.args[:2]
    if order < -1:
        return "", ()
    sign = "(> {0} 0)" if order >= 0 and hi is sp.oo else "(>= {0} 0)"
    if order != 0:
        return sign, ()
    if lo is -sp.oo or law.discrete:
        return f"(and {sign} ({'<=' if law.discrete else '<'} {{0}} 1))", ()
    return f"(and {sign} (<= {{0}} 1) (= (= {{0}} 1) (<= {{1}} {{2}})))", (level, lo)


def _test(condition: Condition) -> Term:
    return _join(f"({condition.relation.replace('==', '=')} {{}} 0)", term(condition.expr))


def script(conditions: Facts) -> str:
    """Declarations and assertions that are satisfiable if the conditions can hold together."""
    whole = _apply("and", [Term("true"), *map(_test, conditions)])
    declarations = (f"(declare-const {name} Real)" for name in whole.variables)
    return "\n".join([*declarations, *(f"(assert {text})" for text in (whole.text, *whole.axioms))])
