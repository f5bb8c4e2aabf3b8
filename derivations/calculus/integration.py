"""Integrate a smooth expression against one distribution: exactly where a rule applies, else by quadrature."""

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, Floor
from closedform.derivations.calculus.oracle import implied, nonzero
from closedform.derivations.calculus.samples import Empirical
from closedform.derivations.calculus.tails import Law, PoissonSum, Quadrature, Tail


def _by_growth(body: Expr, x: Expr) -> dict[Expr, Expr] | None:
    """`body` as a sum of `polynomial*exp(rate*x)`, keyed by rate. None if it is not one."""
    if body.is_polynomial(x):
        return {sp.S.Zero: body}
    growth = {}
    for power in body.atoms(sp.exp):
        rate = sp.factor(power.args[0].diff(x))
        if rate.has(x):
            return None
        if rate != 0:
            growth[power] = (sp.Dummy(), rate)
    marked = body.xreplace({power: mark * power.xreplace({x: sp.S.Zero}) for power, (mark, _) in growth.items()})
    marks = dict(growth.values())
    if not marks or not marked.is_polynomial(x, *marks):
        return None
    parts: dict[Expr, Expr] = {}
    for powers, polynomial in sp.Poly(marked, *marks, domain="EX").terms():
        rate = sp.factor(sp.Add(*(power * rate for power, rate in zip(powers, marks.values(), strict=True))))
        parts[rate] = parts.get(rate, 0) + polynomial
    return parts


def _slopes(polynomial: Expr, x: Expr) -> list[Expr]:
    """The polynomial and its derivatives, down to the constant one."""
    found = [polynomial]
    while found[-1].has(x):
        found.append(found[-1].diff(x))
    return found


def _above(polynomial: Expr, x: Expr, level: Expr, law: Law) -> Expr:
    """`E[polynomial; X > level]`, by Taylor's formula about `level`."""
    if level is sp.oo:
        return sp.S.Zero
    slopes = list(enumerate(_slopes(polynomial, x)))
    if level == law.support()[0] and not law.discrete or level is -sp.oo:
        return sp.Add(*(slope.xreplace({x: sp.S.Zero}) * law.moment(k) / sp.factorial(k) for k, slope in slopes))
    return sp.Add(*(slope.xreplace({x: level}) * Tail(k, level, law) for k, slope in slopes))


def by_tails(body: Expr, x: Expr, lo: Expr, hi: Expr, law: Law) -> Expr | None:
    """`E[body; lo < X <= hi]` in terms of tails, or None if they cannot express it."""
    parts = _by_growth(body, x)
    if parts is None:
        return None
    total = sp.S.Zero
    for rate, polynomial in parts.items():
        tilt = (sp.S.One, law) if rate == 0 else law.tilted(rate)
        if tilt is None:
            return None
        factor, tilted = tilt
        total += factor * (_above(polynomial, x, lo, tilted) - _above(polynomial, x, hi, tilted))
    orders = {(tail.args[0], tail.args[2]) for tail in total.atoms(Tail) if tail.args[0] > 1}
    return None if any(family.tail(int(order), x) is None for order, family in orders) else total


def elementary(integrand: Expr, x: Expr, lo: Expr, hi: Expr, facts: Facts) -> Expr | None:
    """The plain integral of polynomials times exponentials, or None if it is not one, or may divide by zero."""
    parts = _by_growth(integrand, x)
    if parts is None:
        return None
    total = sp.S.Zero
    for rate, polynomial in parts.items():
        slopes = list(enumerate(_slopes(polynomial, x)))
        if hi is sp.oo and not implied(facts, Condition(-rate, ">")):
            return None
        if rate == 0:
            total += sp.Add(
                *(slope.xreplace({x: lo}) * (hi - lo) ** (k + 1) / sp.factorial(k + 1) for k, slope in slopes)
            )
        elif nonzero(facts, rate):
            primitive = sp.exp(rate * x) * sp.Add(*((-1) ** k * slope / rate ** (k + 1) for k, slope in slopes))
            total += (0 if hi is sp.oo else primitive.xreplace({x: hi})) - primitive.xreplace({x: lo})
        else:
            return None
    return total


def by_quadrature(body: Expr, x: Expr, lo: Expr, hi: Expr, law: Law, variable: Expr) -> Expr:
    """The same expectation, left to numerical evaluation. For a law with segments, `body` includes the density."""
    if isinstance(law, Empirical):
        return law.total(body.xreplace({x: variable}), variable, lo, hi)
    if law.discrete:
        first, last = (end if end.is_infinite else Floor(end) for end in (lo, hi))
        return PoissonSum(body.xreplace({x: variable}), variable, first, last, law.args[0])
    value, weight = law.from_standard(variable)
    first, last = (end if end.is_infinite else law.to_standard(end) for end in (lo, hi))
    return Quadrature(body.xreplace({x: value}) * weight, variable, -sp.oo if first.has(sp.zoo) else first, last)
