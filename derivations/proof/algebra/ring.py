"""From SymPy's expressions to polynomials. Each function that is not rational becomes a variable."""

import sympy as sp
from flint import fmpz_mpoly_ctx

from closedform.derivations.calculus.cases import Case, Condition, Expr, in_order, is_undefined
from closedform.derivations.proof.algebra.logic import (
    TRUE,
    Every,
    Formula,
    Quantified,
    Some,
    every,
    expressions,
    some,
)
from closedform.derivations.proof.algebra.polynomials import (
    NEGATIVE,
    POSITIVE,
    SIGNS,
    ZERO,
    Polynomial,
    atom,
    factors_of,
)

_MOST_TERMS = 20_000
_HIGHEST_POWER = 40


def _is_rational_step(expr: Expr) -> bool:
    return bool(expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _HIGHEST_POWER))


def kernels(expr: Expr) -> set[Expr]:
    """The symbols and functions of which `expr` is a rational function."""
    found, seen, pending = set(), set(), [expr]
    while pending:
        node = pending.pop()
        if node not in seen and not node.is_Rational:
            seen.add(node)
            if _is_rational_step(node) or isinstance(node, sp.Tuple):
                pending.extend(node.args)
            else:
                found.add(node)
    return found


def is_plain(condition: Condition) -> bool:
    return not condition.expr.has(Case) and not is_undefined(condition.expr)


class Ring:
    def __init__(self, formula: Formula) -> None:
        self.meanings = in_order(kernels(expressions(formula))) or [sp.Symbol("x")]
        self._context = fmpz_mpoly_ctx.get(("x", len(self.meanings)), "lex")
        self._one = self._context.constant(1)
        self._ratios = {name: (x, self._one) for name, x in zip(self.meanings, self._context.gens(), strict=True)}

    def _ratio(self, expr: Expr) -> tuple[Polynomial, Polynomial]:
        if expr not in self._ratios:
            self._ratios[expr] = self._converted(expr)
        return self._ratios[expr]

    def _converted(self, expr: Expr) -> tuple[Polynomial, Polynomial]:
        if expr.is_Rational:
            return self._one * expr.p, self._one * expr.q
        if expr.is_Pow:
            top, bottom = self._ratio(expr.base)[:: 1 if expr.exp > 0 else -1]
            parts = [(top, bottom)] * abs(int(expr.exp))
        else:
            parts = [self._ratio(arg) for arg in expr.args]
        top, bottom = parts[0]
        for above, below in parts[1:]:
            if max(len(top), len(bottom)) * max(len(above), len(below)) > 200 * _MOST_TERMS:
                raise OverflowError
            top, bottom = top * below + above * bottom if expr.is_Add else top * above, bottom * below
            if bottom and not bottom.is_one():
                shared = top.gcd(bottom)
                top, bottom = top / shared, bottom / shared
        if not bottom or max(len(top), len(bottom)) > _MOST_TERMS:
            raise OverflowError
        return top, bottom

    def formula(self, formula: Formula, bound: tuple[Expr, ...] = ()) -> Formula:
        """A consequence of `formula`. What cannot be said in polynomials is left out."""
        if isinstance(formula, Every | Some):
            return (every if isinstance(formula, Every) else some)(*(self.formula(p, bound) for p in formula.parts))
        if isinstance(formula, Quantified):
            body = self.formula(formula.body, (*bound, *formula.variables))
            places = tuple(self.meanings.index(name) for name in formula.variables if name in self.meanings)
            return Quantified(formula.kind, places, body) if places else body
        if not is_plain(formula) or (bound and any(part.args and part.has(*bound) for part in kernels(formula.expr))):
            return TRUE
        try:
            top, bottom = self._ratio(formula.expr)
        except OverflowError:
            return TRUE
        signs, (number, factors) = SIGNS[formula.relation], factors_of(bottom, str(bottom))
        if signs not in (ZERO, POSITIVE | NEGATIVE):
            top *= number
            for factor, power in factors:
                top *= factor ** (power % 2)
        return every(atom(top, signs), *(atom(factor, POSITIVE | NEGATIVE) for factor, _ in factors))
