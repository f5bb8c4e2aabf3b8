"""Roots of a line plus one exponential, in Lambert's W."""

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Jump
from closedform.derivations.calculus.specials import LambertW, LambertWLower


def falling_root(expr: Expr, x: Expr) -> Expr | None:
    """The root at which `level + slope*x + size*exp(rate*x)` falls. None if `expr` has another form.

    There `w = size*rate*exp(rate*x)/slope` has `w*exp(w)` free of `x`. The expression's own slope is `slope*(1 + w)`,
    so the sign of `slope` picks the branch.
    """
    groups: dict[Expr, Expr] = {}
    for term in sp.Add.make_args(sp.expand(expr, log=False)):
        coefficient, moving = term.as_independent(x, as_Add=False)
        groups[sp.powsimp(moving)] = groups.get(sp.powsimp(moving), sp.S.Zero) + coefficient
    level, slope = (sp.together(groups.pop(key, sp.S.Zero)) for key in (sp.S.One, x))
    if len(groups) != 1:
        return None
    ((exponential, size),) = groups.items()
    if not isinstance(exponential, sp.exp) or (rate := sp.cancel(exponential.args[0] / x)).has(x):
        return None
    level_root = sp.log(-level / size) / rate
    if slope == 0:
        return level_root
    shift = sp.factor_terms(sp.cancel(level / slope))
    argument = sp.factor(size * rate / slope) * sp.exp(-rate * shift)
    upper, lower = (-shift - branch(argument) / rate for branch in (LambertW, LambertWLower))
    return Jump(slope, Jump(-slope, level_root, lower), upper)
