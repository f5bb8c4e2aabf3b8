"""Where a formula may fail to be smooth. No derivative is trusted there."""

from collections.abc import Callable, Iterator

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr, Floor, QuadraticRoot, in_order, is_undefined
from closedform.derivations.calculus.samples import SAMPLE_FUNCTIONS
from closedform.derivations.calculus.slopes import symbols_of
from closedform.derivations.calculus.specials import GammaDensity, GammaTail, PoissonTail
from closedform.derivations.calculus.tails import Accumulation, PoissonSum, Tail, TailInverse
from closedform.derivations.proof.algebra.logic import TRUE, Formula, compare, every, some


def rough(exprs: list[Expr], moves: Callable[[Expr], bool] | None = None) -> Formula:
    """Holds wherever one of `exprs` is undefined or not smooth. Parts in which no symbol `moves` are passed over."""
    found: list[Formula] = []
    seen, pending = set(), list(exprs)
    if any(is_undefined(expr) and not expr.has(Case) for expr in exprs):
        return TRUE
    while pending:
        node = pending.pop()
        if node in seen or not node.args or (moves and not any(map(moves, symbols_of(node)))):
            continue
        seen.add(node)
        found += _edges(node)
        pending += node.args[2:] if isinstance(node, Accumulation) else node.args
    return some(*found)


def _edges(node: Expr) -> Iterator[Formula]:
    if node.is_Pow and not (node.exp.is_Integer and node.exp > 0):
        yield compare(node.base, "==" if node.exp.is_Integer else "<=")
    elif isinstance(node, sp.log | GammaTail | GammaDensity):
        yield compare(node.args[-1], "<=")
    elif isinstance(node, Case):
        yield compare(node.switch, "==")
    elif isinstance(node, QuadraticRoot):
        a, b, c, sign = node.args
        yield some(compare(b**2 - 4 * a * c, "<="), every(compare(a, "=="), compare(sign * b, "<=")))
    elif isinstance(node, (Floor, PoissonSum, PoissonTail, *SAMPLE_FUNCTIONS)) or (
        isinstance(node, Tail | TailInverse) and node.args[-1].discrete
    ):
        yield TRUE
    elif isinstance(node, TailInverse):
        yield some(compare(node.args[0], "<="), compare(node.args[0] - 1, ">="))
    elif isinstance(node, Tail) and node.args[0] <= 0 and (edge := node.args[2].support()[0]).is_finite:
        yield compare(node.args[1] - edge, "==")


def undefined_where(exprs: list[Expr]) -> Formula:
    """Holds wherever one of `exprs` is undefined, and perhaps elsewhere."""
    if any(map(is_undefined, exprs)):
        return TRUE
    found: list[Formula] = []
    for node in in_order(sp.Tuple(*exprs).atoms(sp.Pow, sp.log)):
        if isinstance(node, sp.log) or not (node.exp.is_Rational and node.exp > 0):
            found += _edges(node)
        elif not node.exp.is_Integer:
            found.append(compare(node.base, "<"))
    return some(*found)
