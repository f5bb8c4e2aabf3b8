"""Derivatives that are remembered. SymPy's own walk the whole expression again at every level."""

from functools import cache

import sympy as sp

from closedform.derivations.calculus.cases import CASES, Case, Expr


@cache
def symbols_of(expr: Expr) -> frozenset[Expr]:
    if expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, Case):
        return frozenset().union(*map(symbols_of, expr.args))
    return frozenset(expr.free_symbols)


@cache
def derivative(expr: Expr, symbol: Expr) -> Expr:
    if symbol not in symbols_of(expr):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*(derivative(term, symbol) for term in expr.args))
    if expr.is_Mul:
        parts = expr.args
        moving = (index for index, part in enumerate(parts) if symbol in symbols_of(part))
        return sp.Add(*(sp.Mul(*parts[:i], derivative(parts[i], symbol), *parts[i + 1 :]) for i in moving))
    if expr.is_Pow and expr.exp.is_Integer:
        return sp.Mul(expr.exp, expr.base ** (expr.exp - 1), derivative(expr.base, symbol))
    if isinstance(expr, Case):
        kind = CASES[max(expr.smoothness - (symbol in symbols_of(expr.switch)), 0)]
        return kind(expr.switch, *(derivative(branch, symbol) for branch in expr.args[1:]))
    return expr.diff(symbol)
