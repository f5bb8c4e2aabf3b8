"""Reduce conditions to what the assumptions leave open."""

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, QuadraticRoot
from closedform.derivations.calculus.oracle import implied
from closedform.derivations.calculus.tidy import factored, short, size


def sign_of(expr: Expr, facts: Facts, relation: str = ">") -> int:
    """1 or -1 if `expr` is known to be positive or negative (weakly, for ">="), else 0."""
    return next((sign for sign in (1, -1) if implied(facts, Condition(sign * expr, relation))), 0)


def simplified(condition: Condition, facts: Facts) -> Condition:
    """The same condition without its factors of known sign."""
    kept = sp.S.One
    for factor in sp.Mul.make_args(factored(condition.expr)):
        base, exponent = factor.as_base_exp()
        sign = sign_of(factor, facts) if factor != 0 else 0
        if not sign and exponent.is_Integer and exponent < 0:
            # A denominator that keeps one sign wherever it is not zero.
            sign = sign_of(base, facts, ">=") ** -exponent
        kept *= sign or factor
    best = min(short(kept), condition.expr, key=size)
    return Condition(best, condition.relation)


def essential(conditions: Facts, facts: Facts) -> Facts:
    """`conditions` without those that the facts and the others imply."""
    kept = list(dict.fromkeys(conditions))
    for condition in sorted(kept, key=lambda item: -size(item.expr)):
        others = tuple(other for other in kept if other != condition)
        if implied(facts, condition) or (others and implied((*facts, *others), condition)):
            kept.remove(condition)
    return tuple(kept)


def strictly(conditions: Facts) -> Facts:
    """The inside of a region. What holds only on its border belongs to a neighbour."""
    return tuple(Condition(item.expr, ">") if item.relation == ">=" and item.expr != 0 else item for item in conditions)


def without_root(condition: Condition, facts: Facts) -> Condition:
    """A root lies above a level just when its quadratic has the right sign there, if both are on one branch."""
    roots = condition.expr.atoms(QuadraticRoot)
    if len(roots) != 1 or condition.relation == "==":
        return condition
    root, mark = roots.pop(), sp.Dummy()
    marked = condition.expr.xreplace({root: mark})
    slope = factored(marked.diff(mark))
    if slope.has(mark) or not (direction := sign_of(slope, facts)):
        return condition
    a, b, c, sign = root.args
    level = -marked.xreplace({mark: sp.S.Zero}) / slope
    plain = Condition(factored(-direction * sign * (a * level**2 + b * level + c)), condition.relation)
    is_equal = implied(facts, Condition(sign * (2 * a * level + b))) or (
        implied((*facts, condition), plain) and implied((*facts, plain, Condition(root**2)), condition)
    )
    return plain if is_equal else condition
