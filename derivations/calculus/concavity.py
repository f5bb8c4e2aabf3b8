"""Find conditions on the parameters under which a payoff is concave. Then any point that meets KKT is the best."""

from itertools import combinations, islice

import sympy as sp

from closedform.derivations.calculus.cases import Case, Condition, Expr, Facts
from closedform.derivations.calculus.oracle import implied, possible
from closedform.derivations.calculus.ratios import mask
from closedform.derivations.calculus.signs import essential, sign_of, simplified, strictly
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.calculus.splitting import cells
from closedform.derivations.calculus.tails import Accumulation, Tail, with_seams
from closedform.derivations.calculus.tidy import factored, linear_terms, size

_LARGEST_BLOCK = 5
_MOST_CELLS = 24
_LARGEST_MINOR = 3000


def is_affine(expr: Expr, variables: tuple[Expr, ...]) -> bool:
    return _is_of_degree(expr, variables, 1)


def _is_of_degree(expr: Expr, variables: tuple[Expr, ...], degree: int) -> bool:
    masked, back = mask(expr)
    if any(hidden.has(*variables) for hidden in back.values()) or not masked.is_polynomial(*variables):
        return False
    return not masked.has(*variables) or sp.Poly(masked, *variables, domain="EX").total_degree() <= degree


def concave_if(expr: Expr, variables: tuple[Expr, ...], facts: Facts) -> Facts | None:
    """Conditions free of `variables` that make `expr` concave where `facts` hold. None if none were found."""
    if is_affine(expr, variables):
        return ()
    quadratic, others = sp.S.Zero, []
    for key, coefficient in linear_terms(expr, lambda part: part.has(*variables)).items():
        if _is_of_degree(key, variables, 2):
            quadratic += coefficient * key
        else:
            others.append(coefficient * key)
    fixed = tuple(fact for fact in facts if not fact.expr.has(*variables))
    # A sum of concave terms is concave. Failing that, the terms may make up for each other.
    best = None
    for terms in ([quadratic, *others], [with_seams(expr)]):
        found = [_term_conditions(term, variables, facts) for term in terms]
        if None in found:
            continue
        conditions = essential(tuple(simplified(item, fixed) for some in found for item in some or ()), fixed)
        if possible(fixed, *strictly(conditions)) and (best is None or len(conditions) < len(best)):
            best = conditions
        if best == () or (best and len(variables) > 2):
            break
    return best


def _term_conditions(term: Expr, variables: tuple[Expr, ...], facts: Facts) -> Facts | None:
    coefficient, key = term.as_independent(*variables, as_Add=False)
    if isinstance(key, Tail) and key.args[0] >= 1 and not key.args[2].has(*variables):
        # A loss function is convex and falling.
        inner = concave_if(key.args[1], variables, facts)
        return None if inner is None else (Condition(-coefficient), *inner)
    if term.has(Accumulation) or any(tail.args[2].discrete and tail.has(*variables) for tail in term.atoms(Tail)):
        return None
    # What is left has only seams, so it is concave if it is so on each side of them.
    parts = list(islice(cells(sp.Tuple(term), facts, lambda case: case.has(*variables)), _MOST_CELLS + 1))
    if len(parts) > _MOST_CELLS:
        return None
    conditions: Facts = ()
    for part in parts:
        if (found := _hessian_conditions(part.exprs[0], variables, (*facts, *part.walls))) is None:
            return None
        conditions += found
    return conditions


def _hessian_conditions(expr: Expr, variables: tuple[Expr, ...], facts: Facts) -> Facts | None:
    """Every principal minor of minus the Hessian must be at least zero."""
    used = [variable for variable in variables if expr.has(variable)]
    if not used:
        return ()
    curvature = -sp.Matrix([[factored(derivative(derivative(expr, x), y)) for x in used] for y in used])
    conditions: list[Condition] = []
    for block in curvature.connected_components():
        if len(block) > _LARGEST_BLOCK:
            return None
        for rows in (list(chosen) for count in range(len(block)) for chosen in combinations(block, count + 1)):
            masked, back = mask(sp.Tuple(*curvature[rows, rows]))
            minor = _determinant(sp.Matrix(len(rows), len(rows), list(masked))).xreplace(back)
            if size(minor) > _LARGEST_MINOR or (found := _sign_condition(minor, variables, facts)) is None:
                return None
            conditions.extend(found)
    return tuple(conditions)


def _determinant(matrix: Expr) -> Expr:
    """By cofactors and unexpanded, which stays cheap however long the entries are."""
    if matrix.rows == 1:
        return matrix[0]
    columns = (column for column in range(matrix.cols) if matrix[0, column] != 0)
    return sp.Add(*((-1) ** j * matrix[0, j] * _determinant(matrix.minor_submatrix(0, j)) for j in columns))


def _sign_condition(minor: Expr, variables: tuple[Expr, ...], facts: Facts) -> Facts | None:
    minor = factored(minor)
    fixed, moving = minor.as_independent(*variables, as_Add=False)
    if minor == 0 or (not minor.has(Case) and implied(facts, Condition(minor))):
        return ()
    sign = sign_of(moving, facts, ">=")
    squares = sp.Mul(*(part for part in sp.Mul.make_args(fixed) if part.is_Pow and part.exp.is_even))
    return (Condition(sign * fixed / squares),) if sign else None
