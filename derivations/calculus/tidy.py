"""Shorten expressions by bounded, repeatable steps."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import sympy as sp

from closedform.derivations.calculus.cases import Case, Condition, Expr, QuadraticRoot, in_order, rewrite
from closedform.derivations.calculus.ratios import Ratio, TooLarge, mask

_MOST_GROUPED = 150


@cache
def size(expr: Expr) -> int:
    """Roughly the length in print: the leaves, and a little for each pair of brackets."""
    if not expr.args:
        return 0 if expr == -1 else 3
    if isinstance(expr, QuadraticRoot):
        return 20 + sum(map(size, expr.atoms(QuadraticRoot) - {expr}))
    return sum(size(arg) + (arg.is_Add and not expr.is_Add) for arg in expr.args)


def is_zero(expr: Expr) -> bool:
    try:
        return bool(Ratio.of(expr).top == 0)
    except (TooLarge, ZeroDivisionError):
        return False


@cache
def factored(expr: Expr) -> Expr:
    """`expr` factored, unless that would cost too much."""
    try:
        ratio = Ratio.of(expr).in_differences()
    except TooLarge:
        return expr
    except ZeroDivisionError:
        return sp.nan
    number, factors = ratio.factors()
    return sp.Mul(number, *(ratio.expr(factor) ** int(power) for factor, power in factors))


@cache
def short(expr: Expr) -> Expr:
    """The shortest of a few equal forms. A tie keeps the form given, which is usually the most accurate."""
    if not expr.args:
        return expr
    expr = rewrite(expr, QuadraticRoot, lambda root: QuadraticRoot(*map(short, root.args)))
    try:
        ratio = Ratio.of(expr).in_differences()
    except TooLarge:
        return expr
    except ZeroDivisionError:
        return sp.nan
    forms = [form for form in (ratio, *_linear_in_root(expr)) if len(form.top) + len(form.bottom) <= _MOST_GROUPED]
    return min([expr, *(_Grouping().best(form) for form in forms)], key=size)


def _linear_in_root(expr: Expr) -> list[Ratio]:
    """Use the quadratic of the outermost root to clear its square, and the root itself from the denominator."""
    roots = in_order(hidden for hidden in mask(expr)[1].values() if isinstance(hidden, QuadraticRoot))
    if not roots:
        return []
    root = max(roots, key=size)
    a, b, c, _ = root.args

    def remainder(polynomial: Any) -> tuple[Expr, Expr]:
        constant = slope = sp.S.Zero
        for coefficient in reversed(ratio.coefficients(polynomial, ratio.meanings.index(root))):
            constant, slope = ratio.expr(coefficient) - slope * c / a, constant - slope * b / a
        return constant, slope

    try:
        ratio = Ratio.of(expr)
        if root not in ratio.meanings:
            return []
        (p, q), (r, s) = remainder(ratio.top), remainder(ratio.bottom)
        norm = r**2 - r * s * b / a + s**2 * c / a
        separately = Ratio.of((p + q * root) / (r + s * root))
        together = Ratio.of((p * r - p * s * b / a + q * s * c / a + (q * r - p * s) * root) / norm)
        # A new denominator could vanish where the old form is sound.
        old = {sign * ratio.expr(factor) for factor, _ in ratio.bottom.factor()[1] for sign in (1, -1)}
        sound = [
            form
            for form in (separately, together)
            if all(
                part in old or part.has(root) for part in (form.expr(factor) for factor, _ in form.bottom.factor()[1])
            )
        ]
        return [form.in_differences() for form in sound]
    except (TooLarge, ZeroDivisionError):
        return []


class _Grouping:
    """Factor, or split a sum by one symbol and go on with both parts, whichever is shorter."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], Expr] = {}

    def best(self, ratio: Ratio) -> Expr:
        key = str(ratio.top), str(ratio.bottom)
        if key not in self._known:
            self._known[key] = min(self._forms(ratio), key=size)
        return self._known[key]

    def _forms(self, ratio: Ratio) -> Iterator[Expr]:
        top, bottom = ratio.top, ratio.bottom
        number, factors = ratio.factors()
        if len(factors) == 1 and factors[0][1] == 1:
            yield ratio.expr(top) / ratio.expr(bottom)
        else:
            parts = (self.best(Ratio(factor, bottom**0, ratio.meanings)) ** int(power) for factor, power in factors)
            yield sp.Mul(number, *parts)
        if len(top) < 2 or (len(top) > 12 and len(factors) > 1):
            return
        counts = [sum(1 for powers in top.monoms() if powers[index]) for index in range(len(ratio.meanings))]
        partial = sorted((i for i, count in enumerate(counts) if 0 < count < len(top)), key=lambda i: -counts[i])
        for index in partial[: 4 if len(top) <= 5 else 2 if len(top) <= 12 else 1]:
            rest = top.subs({index: 0})
            yield self.best(ratio.over(rest, bottom)) + self.best(ratio.over(top - rest, bottom))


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
