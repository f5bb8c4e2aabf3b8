"""Roots of quadratics in their textbook form.

A square root is written as the root of `x^2 - u`, which SymPy leaves whole and `short` can clear from a denominator.
"""

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Facts, QuadraticRoot, rewrite
from closedform.derivations.calculus.signs import sign_of
from closedform.derivations.calculus.tidy import factored, short, size


def _square_root(square: Expr, facts: Facts) -> Expr:
    """With the squares of known sign outside."""
    number, rest = factored(square).as_coeff_Mul()
    outside, radical = sp.sqrt(abs(number)).as_coeff_Mul()
    inside = sp.sign(number) * radical**2
    for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(rest)):
        pairs = int(exponent / 2) if exponent.is_Integer else 0
        sign = sign_of(base, facts, ">=") if pairs else 0
        outside *= (sign * base) ** pairs if sign else 1
        inside *= base ** (exponent - 2 * pairs * abs(sign))
    return outside * (sp.sqrt(inside) if inside.is_number else QuadraticRoot(1, 0, -short(inside), 1))


def with_radicals(expr: Expr, facts: Facts) -> Expr:
    if not expr.has(QuadraticRoot):
        return expr

    def textbook(root: QuadraticRoot) -> Expr:
        a, b, c, sign = root.args
        if (a, b, sign) == (1, 0, 1):
            return root
        forms = [(sign * _square_root(b**2 - 4 * a * c, facts) - b) / (2 * a)]
        if direction := sign_of(a, facts):
            forms.append(sign * direction * _square_root((b**2 - 4 * a * c) / (4 * a**2), facts) - b / (2 * a))
        return min(
            map(short, reversed(forms)),
            key=lambda form: size(form) + sum(size(r.args[2]) for r in form.atoms(QuadraticRoot)),
        )

    plain = rewrite(expr, QuadraticRoot, textbook)
    return min(_without_powers(short(plain)), _with_roots_named(plain), key=_size)


def _size(expr: Expr) -> int:
    """A root of one symbol is as quick to read as a short product."""
    brief = [root for root in expr.atoms(QuadraticRoot) if len(root.free_symbols) == 1]
    return size(expr.xreplace({root: sp.Dummy() for root in brief}))


def _without_powers(expr: Expr) -> Expr:
    def folded(power: Expr) -> Expr:
        root, exponent = power.args
        return (-root.args[2]) ** (exponent / 2) if isinstance(root, QuadraticRoot) and exponent.is_even else power

    return rewrite(expr, sp.Pow, folded)


def _with_roots_named(expr: Expr) -> Expr:
    """If the radicand is linear in a symbol, say that symbol through the root. A ratio then often cancels."""
    roots = list(expr.atoms(QuadraticRoot))
    if len(roots) != 1:
        return _without_powers(expr)
    root, mark = roots[0], sp.Dummy()
    radicand, forms = -root.args[2], [expr]
    for symbol in sorted(radicand.free_symbols, key=str):
        if (slope := radicand.diff(symbol)).is_number and slope != 0:
            value = symbol + (mark**2 - radicand) / slope
            forms.append(short(expr.xreplace({root: mark}).xreplace({symbol: sp.expand(value)})).xreplace({mark: root}))
    return _without_powers(min(forms, key=_size))
