"""List the regimes of a piece, and solve the KKT conditions of each in closed form where that can be done."""

import random
from collections.abc import Iterator
from itertools import islice

import numpy as np
import sympy as sp

from closedform.derivations.calculus.cases import Case, Condition, Expr, Facts, is_undefined, rewrite
from closedform.derivations.calculus.elimination import Solution, Unsolved, solve, split_powers
from closedform.derivations.calculus.oracle import implied, possible
from closedform.derivations.calculus.problem import Piece, Problem, Regime
from closedform.derivations.calculus.signs import essential, simplified
from closedform.derivations.calculus.splitting import Cell, cells
from closedform.derivations.calculus.tails import Accumulation, Tail
from closedform.derivations.calculus.tidy import factored, mask, short
from closedform.runtime import limits

# Past this many regimes, a piece whose interior has no closed form is not worth solving at its corners.
_FEW_REGIMES = 40


def find_regimes(problem: Problem, *, closed_forms: bool) -> None:
    budget = max(limits.LISTED_REGIMES // max(len(problem.pieces), 1), 8)
    for piece in problem.pieces:
        listed = list(islice(faces(piece), budget + 1))
        piece.all_listed = len(listed) <= budget
        listed = sorted(listed, key=len) if piece.all_listed else listed[:1]
        piece.regimes = [Regime(binding) for binding in listed]
        # A staircase is solved by inverting its tail, which is right only where it is concave.
        if not closed_forms or not listed or (piece.steps and piece.concave_if != ()):
            continue
        parts = list(islice(smooth_cells(piece), budget // len(listed) + 1))
        if len(parts) * len(listed) > budget:
            continue
        first = [regime for part in parts for regime in _regimes(piece, part, listed[0])]
        if len(listed) <= _FEW_REGIMES or all(regime.solution is not None for regime in first):
            piece.regimes = first + [
                one for binding in listed[1:] for part in parts for one in _regimes(piece, part, binding)
            ]


def with_seams(expr: Expr) -> Expr:
    """Write out the tails of densities that come in segments."""
    return rewrite(expr, Tail, lambda tail: tail.explicit() if tail.args[2].segments(sp.Dummy()) else tail)


def smooth_cells(piece: Piece) -> Iterator[Cell]:
    """The payoff and the rows, on each side of every seam."""
    formulas = with_seams(sp.Tuple(piece.payoff, *(row.condition.expr for row in piece.rows)))
    plain = tuple(row.condition for row in piece.rows if not row.condition.expr.has(Case, Tail))
    return cells(formulas, (*piece.facts, *plain), lambda case: case.has(*piece.variables))


def faces(piece: Piece) -> Iterator[tuple[int, ...]]:
    """The sets of rows that can bind together and are independent. The first has the equalities alone."""
    conditions = [row.condition for row in piece.rows]
    slopes = _generic_slopes(conditions, piece.variables)
    moving = [index for index, condition in enumerate(conditions) if condition.expr.has(*piece.variables)]
    equalities = tuple(index for index in moving if conditions[index].relation == "==")

    def extend(binding: tuple[int, ...], rest: list[int]) -> Iterator[tuple[int, ...]]:
        closed = (Condition(item.expr, "==" if index in binding else ">=") for index, item in enumerate(conditions))
        if not possible(piece.facts, *closed):
            return
        yield tuple(sorted(binding))
        for place, index in enumerate(rest):
            if np.linalg.matrix_rank(slopes[[*binding, index]]) > len(binding):
                yield from extend((*binding, index), rest[place + 1 :])

    return extend(equalities, [index for index in moving if index not in equalities])


def _generic_slopes(conditions: list[Condition], variables: tuple[Expr, ...]) -> np.ndarray:
    """The rows' Jacobian at an arbitrary point, which has the generic rank."""
    entries, _ = mask(sp.Tuple(*(condition.expr.diff(variable) for condition in conditions for variable in variables)))
    draws = random.Random(0)
    point = {symbol: sp.Float(draws.uniform(1, 2)) for symbol in sorted(entries.free_symbols, key=str)}
    slopes = np.array(entries.xreplace(point), dtype=float).reshape(len(conditions), len(variables))
    return slopes / np.maximum(abs(slopes).max(axis=1, keepdims=True, initial=0), 1e-300)


def kkt_system(
    piece: Piece, exprs: tuple[Expr, ...], binding: tuple[int, ...]
) -> tuple[tuple[Expr, ...], Facts, Facts]:
    """For the payoff and rows in `exprs`: the equations, the other rows, and the signs of the multipliers."""
    payoff, *slacks = exprs
    rows = piece.rows
    lagrangian = payoff + sp.Add(*(rows[index].multiplier * slacks[index] for index in binding))
    equations = (*(lagrangian.diff(variable) for variable in piece.variables), *(slacks[index] for index in binding))
    slack = tuple(Condition(slacks[i], row.condition.relation) for i, row in enumerate(rows) if i not in binding)
    signs = tuple(Condition(rows[index].multiplier) for index in binding if rows[index].condition.relation != "==")
    return equations, slack, signs


def strictly(conditions: Facts) -> Facts:
    """The inside of a region. What holds only on its border belongs to a neighbour."""
    return tuple(Condition(item.expr, ">") if item.relation == ">=" and item.expr != 0 else item for item in conditions)


def _is_singular(equations: tuple[Expr, ...], binding: tuple[Expr, ...], variables: tuple[Expr, ...]) -> bool:
    """Whether a slope is infinite on the face, as that of sqrt(x) is at 0. No KKT point lies there."""
    at_zero = {variable: sp.S.Zero for variable in variables if variable in binding or -variable in binding}
    return is_undefined(sp.Tuple(*equations).xreplace(at_zero))


def _regimes(piece: Piece, cell: Cell, binding: tuple[int, ...]) -> list[Regime]:
    equations, slack, signs = kkt_system(piece, cell.exprs, binding)
    on_face = tuple(Condition(equation, "==") for equation in equations[len(piece.variables) :])
    if not possible(piece.facts, *cell.walls, *slack, *on_face):
        return []
    if _is_singular(equations, equations[len(piece.variables) :], piece.variables):
        return []
    unknowns = (*(piece.rows[index].multiplier for index in binding), *piece.variables)
    # A row that does not bind may still be tight where two rows pin a variable between them.
    inside = tuple(item for item in strictly(slack) if possible(piece.facts, *on_face, *slack, item))
    try:
        if sp.Tuple(*equations).has(Accumulation):
            raise Unsolved
        solutions = solve(equations, unknowns, (*piece.facts, *cell.walls, *inside))
    except Unsolved:
        met = (Condition(equation, "==") for equation in equations)
        if not piece.steps and not possible(piece.facts, *cell.walls, *slack, *signs, *met):
            return []
        return [Regime(binding, cell.walls, equations=equations)]

    conditions = (*cell.walls, *slack, *signs)
    if not binding and len(piece.variables) == 1 and piece.concave_if != ():
        conditions += (Condition(-equations[0].diff(piece.variables[0])),)
    found = []
    for solution in solutions:
        where = region_of(solution, conditions, equations, piece.facts)
        if where is not None:
            payoff = short(split_powers(cell.exprs[0].xreplace(solution.values), piece.facts))
            walls = essential(cell.walls, (*piece.facts, *slack))
            found.append(Regime(binding, walls, solution.values, where, payoff))
    return found


def region_of(solution: Solution, conditions: Facts, equations: tuple[Expr, ...], facts: Facts) -> Facts | None:
    """Where `solution` meets `conditions`. None if that is nowhere, or only on a border."""
    placed = (*solution.needs, *(condition.replace(solution.values) for condition in conditions))
    if any(
        is_undefined(expr) for expr in (*(item.expr for item in placed), sp.Tuple(*equations).xreplace(solution.values))
    ):
        return None
    reduced = tuple(simplified(Condition(factored(item.expr), item.relation), facts) for item in placed)
    if not possible(facts, *reduced):
        return None
    where = essential(reduced, facts)
    loose = tuple(item for item in strictly(where) if not implied(facts, Condition(-item.expr)))
    return where if len(loose) == len(where) and possible(facts, *loose) else None
