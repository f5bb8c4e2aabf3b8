"""Choose units in which some positive symbols equal 1. A question about signs then has fewer variables."""

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr, Facts, QuadraticRoot, in_order


def in_natural_units(conditions: Facts) -> Facts:
    positive = [item.expr for item in conditions if item.expr.is_Symbol and item.relation == ">"]
    units = natural_units([item.expr for item in conditions], in_order(set(positive)))
    ones = {symbol: sp.S.One for symbol, unit in units.items() if unit == symbol}
    return tuple(condition.replace(ones) for condition in conditions)


def natural_units(exprs: list[Expr], positive: list[Expr]) -> dict[Expr, Expr]:
    """Each symbol's unit, as a product of powers of the first `positive` symbols that can serve as base units."""
    symbols = in_order(set().union(*(expr.free_symbols for expr in exprs)))
    symbols = [symbol for symbol in positive if symbol in symbols] + [s for s in symbols if s not in positive]
    balances: set[Expr] = set()

    def dimension(expr: Expr) -> Expr:
        """Linear in the symbols, each of which stands for its own dimension. What must be equal goes to `balances`."""
        if expr.is_Symbol:
            return expr
        if expr.is_Mul:
            return sp.Add(*map(dimension, expr.args))
        if expr.is_Pow and expr.exp.is_Rational:
            return expr.exp * dimension(expr.base)
        if expr.is_Add or isinstance(expr, Case):
            first, *others = map(dimension, expr.args)
            first, *others = others if isinstance(expr, Case) else (first, *others)
            balances.update(other - first for other in others)
            return first
        if isinstance(expr, QuadraticRoot):
            a, b, c = map(dimension, expr.args[:3])
            balances.add(0 if expr.args[1] == 0 else a + c - 2 * b)
            return (c - a) / 2
        balances.update(expr.free_symbols)
        return sp.S.Zero

    for expr in exprs:
        dimension(expr)
    rows = [[sp.S(balance).coeff(symbol) for symbol in symbols] for balance in balances]
    freedoms = sp.Matrix(rows or [[0] * len(symbols)]).nullspace() if symbols else []
    if not freedoms:
        return {}
    powers, columns = sp.Matrix.hstack(*freedoms).T.rref()
    bases = [(row, symbols[column]) for row, column in enumerate(columns) if symbols[column] in positive]
    return {symbol: sp.Mul(*(base ** powers[row, i] for row, base in bases)) for i, symbol in enumerate(symbols)}
