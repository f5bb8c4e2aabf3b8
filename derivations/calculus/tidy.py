"""Shorten expressions by bounded, repeatable steps."""

from typing import Any

import sympy as sp

from closedform.derivations.calculus.cases import Case, Condition, Expr, in_order

_MOST_TERMS = 600


def size(expr: Expr) -> int:
    """Roughly the length in print: the leaves, and a little for each pair of brackets."""
    if not expr.args:
        return 0 if expr == -1 else 3
    return sum(size(arg) + (arg.is_Add and not expr.is_Add) for arg in expr.args)


def expanded_terms(expr: Expr) -> int:
    """A bound on the number of terms over a common denominator: the cost of expanding or factoring."""
    return max(_terms(expr))


def _terms(expr: Expr) -> tuple[int, int]:
    if expr.is_Pow and expr.exp.is_Integer:
        top, bottom = (sp.binomial(count + abs(expr.exp) - 1, abs(expr.exp)) for count in _terms(expr.base))
        return (int(top), int(bottom)) if expr.exp > 0 else (int(bottom), int(top))
    if not (expr.is_Add or expr.is_Mul):
        return 1, 1
    top, bottom = (0 if expr.is_Add else 1), 1
    for part_top, part_bottom in map(_terms, expr.args):
        if expr.is_Add:
            top, bottom = top * part_bottom + part_top * bottom, bottom * part_bottom
        else:
            top, bottom = top * part_top, bottom * part_bottom
    return min(top, 10**9), min(bottom, 10**9)


def mask(expr: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """`expr` as a rational function of symbols, with the way back. Polynomial tools then leave functions alone."""
    marks: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.is_Symbol or node.is_Rational:
            return node
        if node.is_Add or node.is_Mul or isinstance(node, sp.Tuple):
            return node.func(*map(visit, node.args))
        if node.is_Pow and node.exp.is_Integer and abs(node.exp) <= 24:
            return visit(node.base) ** node.exp
        whole = sp.floor(node.exp.as_coeff_Add()[0]) if node.is_Pow and not node.exp.is_Integer else 0
        if 0 < abs(whole) <= 24:
            return visit(node.base) ** whole * visit(node.base ** (node.exp - whole))
        return marks.setdefault(node, sp.Symbol(f"#{len(marks)}"))

    return visit(expr), {mark: node for node, mark in marks.items()}


def factored(expr: Expr, most_terms: int = _MOST_TERMS) -> Expr:
    """`expr` factored, unless that would cost too much."""
    if expanded_terms(expr) > most_terms:
        return expr
    masked, back = mask(expr)
    return sp.factor(masked).xreplace(back)


def short(expr: Expr) -> Expr:
    """The shortest of a few equal forms. A tie keeps the form given, which is usually the most accurate."""
    if not expr.args or expanded_terms(expr) > _MOST_TERMS:
        return expr
    masked, back = mask(expr)
    product = sp.factor(masked)
    forms = [masked, product, _each_factor_grouped(product), _grouped(sp.expand(masked))]
    return min((form.xreplace(back) for form in forms), key=size)


def _each_factor_grouped(product: Expr) -> Expr:
    parts = (part.as_base_exp() for part in sp.Mul.make_args(product))
    return _product(*(_grouped(base) ** exponent for base, exponent in parts))


def _product(*factors: Expr) -> Expr:
    """A product that does not spread a number over a sum."""
    number, rest = sp.Mul(*(f for f in factors if f.is_Number)), sp.Mul(*(f for f in factors if not f.is_Number))
    return sp.Mul(number, rest, evaluate=False) if rest.is_Add and abs(number) != 1 else number * rest


def _grouped(total: Expr) -> Expr:
    """Pull the commonest symbol out of a sum, again and again."""
    if not total.is_Add or len(total.args) > 60:
        return total
    counts = {symbol: sum(term.has(symbol) for term in total.args) for symbol in in_order(total.free_symbols)}
    best, few = total, 3 < len(total.args) <= 5
    for symbol in sorted(counts, key=lambda name: -counts[name])[: 4 if few else 2 if len(total.args) <= 12 else 1]:
        if 2 - few <= counts[symbol] < len(total.args):
            rest, holding = total.as_independent(symbol, as_Add=True)
            parts = (min(part, _each_factor_grouped(sp.factor(part)), key=size) for part in (rest, holding))
            best = min(best, sp.Add(*parts), key=size)
    return best


def linear_terms(expr: Expr, matters: Any) -> dict[Expr, Expr]:
    """`expr` as a sum of `coefficient*key`, where a coefficient holds nothing that `matters`."""
    if not matters(expr):
        return {sp.S.One: expr}
    found: dict[Expr, Expr] = {}
    if expr.is_Add:
        for term in expr.args:
            for key, coefficient in linear_terms(term, matters).items():
                found[key] = found.get(key, 0) + coefficient
        return found
    held = [factor for factor in sp.Mul.make_args(expr) if matters(factor)]
    coefficient = sp.Mul(*(factor for factor in sp.Mul.make_args(expr) if not matters(factor)))
    if len(held) == 1 and held[0].is_Add:
        return {key: coefficient * inner for key, inner in linear_terms(held[0], matters).items()}
    return {sp.Mul(*held): coefficient}


def collected(expr: Expr, kind: Any) -> Expr:
    """One term for each function of type `kind`, so that those which cancel are gone."""
    if isinstance(expr, Case):
        return expr.func(expr.switch, *(collected(arg, kind) for arg in expr.args[1:]))
    terms = linear_terms(expr, lambda part: part.has(kind, Case)).items()
    return sp.Add(*(short(factor) * (collected(key, kind) if isinstance(key, Case) else key) for key, factor in terms))


def sides(condition: Condition) -> tuple[Expr, Expr]:
    """The condition as `left >= right`, with no leading minus on either side."""
    terms = sp.Add.make_args(condition.expr)
    negative = [term for term in terms if term.could_extract_minus_sign()]
    return sp.Add(*(term for term in terms if term not in negative)), -sp.Add(*negative)
