"""List the regimes of a piece, and solve the KKT conditions of each in closed form where that can be done."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import sympy as sp

from closedform.derivations.calculus.cases import Case, Condition, Expr, Facts, QuadraticRoot, is_undefined
from closedform.derivations.calculus.elimination import Solution, Unsolved, solve, split_powers
from closedform.derivations.calculus.notation import condition_text
from closedform.derivations.calculus.oracle import implied, possible
from closedform.derivations.calculus.patience import Patience
from closedform.derivations.calculus.problem import Piece, Problem, Regime
from closedform.derivations.calculus.ratios import mask
from closedform.derivations.calculus.signs import essential, simplified, strictly, without_root
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.calculus.splitting import Cell, cells, merged
from closedform.derivations.calculus.tails import Accumulation, Tail, with_seams
from closedform.derivations.calculus.tidy import factored, short
from closedform.runtime import limits

# Past this many regimes, a piece whose interior has no closed form is not worth solving at its corners.
_FEW_REGIMES = 40
_MOST_CELLS = 24


@dataclass(frozen=True)
class Conditions:
    """The KKT conditions of one regime, of one player or of several at once."""

    unknowns: tuple[Expr, ...]  # multipliers first
    stationarity: tuple[Expr, ...]
    tight: tuple[Expr, ...]  # the rows that bind
    slack: Facts
    signs: Facts  # of the multipliers, and of the second derivative

    def __add__(self, other: "Conditions") -> "Conditions":
        return Conditions(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def find_regimes(problem: Problem, patience: Patience) -> None:
    budget = max(limits.LISTED_REGIMES // max(len(problem.pieces), 1), 8)
    for piece in problem.pieces:
        listed = list(islice(faces(piece), budget + 1))
        piece.all_listed = len(listed) <= budget
        listed = sorted(listed, key=len) if piece.all_listed else listed[:1]
        piece.regimes = [Regime(binding) for binding in listed]
        # A staircase is solved by inverting its tail, which is right only where it is concave.
        if not listed or (piece.steps and piece.concave_if != ()) or not patience.remains():
            continue
        parts = smooth_cells([piece], budget // len(listed))
        if parts is None:
            continue
        first = _regimes(piece, parts, listed[0], patience)
        if len(listed) <= _FEW_REGIMES or all(regime.solution is not None for regime in first):
            piece.regimes = first + [
                regime for binding in listed[1:] for regime in _regimes(piece, parts, binding, patience)
            ]


def _regimes(piece: Piece, parts: list[Cell], binding: tuple[int, ...], patience: Patience) -> list[Regime]:
    found: list[Regime] = []
    for part in parts:
        if not patience.remains():
            return [*found, Regime(binding)]
        conditions = kkt_conditions(piece, part.exprs, binding)
        for regime in solve_regime(conditions, part.walls, piece.facts, piece.variables, is_smooth=not piece.steps):
            payoff = regime.solution and short(split_powers(part.exprs[0].xreplace(regime.solution), piece.facts))
            found.append(replace(regime, binding=binding, payoff=payoff))
    return found


def smooth_cells(pieces: list[Piece], most: int) -> list[Cell] | None:
    """Each piece's payoff and rows, in turn, on every side of their seams. None if there are too many sides."""
    rows = [row.condition for piece in pieces for row in piece.rows]
    formulas = (expr for piece in pieces for expr in (piece.payoff, *(row.condition.expr for row in piece.rows)))
    variables = [variable for piece in pieces for variable in piece.variables]
    facts = (*pieces[0].facts, *(row for row in rows if not row.expr.has(Case, Tail)))
    most = min(most, _MOST_CELLS)
    parts = list(islice(cells(with_seams(sp.Tuple(*formulas)), facts, lambda case: case.has(*variables)), most + 1))
    return merged(parts, facts) if len(parts) <= most else None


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
    entries, _ = mask(sp.Tuple(*(derivative(condition.expr, x) for condition in conditions for x in variables)))
    draws = random.Random(0)
    point = {symbol: sp.Float(draws.uniform(1, 2)) for symbol in sorted(entries.free_symbols, key=str)}
    slopes = np.array(entries.xreplace(point), dtype=float).reshape(len(conditions), len(variables))
    return slopes / np.maximum(abs(slopes).max(axis=1, keepdims=True, initial=0), 1e-300)


def kkt_conditions(piece: Piece, exprs: tuple[Expr, ...], binding: tuple[int, ...]) -> Conditions:
    """For the payoff and rows of `piece` as they are in one cell."""
    payoff, *slacks = exprs
    rows = piece.rows
    lagrangian = payoff + sp.Add(*(rows[index].multiplier * slacks[index] for index in binding))
    stationarity = tuple(derivative(lagrangian, variable) for variable in piece.variables)
    signs = tuple(Condition(rows[index].multiplier) for index in binding if rows[index].condition.relation != "==")
    if not binding and len(piece.variables) == 1 and piece.concave_if != () and not piece.response:
        signs += (Condition(-derivative(stationarity[0], piece.variables[0])),)
    return Conditions(
        unknowns=(*(rows[index].multiplier for index in binding), *piece.variables),
        stationarity=stationarity,
        tight=tuple(slacks[index] for index in binding),
        slack=tuple(Condition(slacks[i], row.condition.relation) for i, row in enumerate(rows) if i not in binding),
        signs=signs,
    )


def _is_singular(conditions: Conditions, variables: tuple[Expr, ...]) -> bool:
    """Whether a slope is infinite on the face, as that of sqrt(x) is at 0. No KKT point lies there."""
    at_zero = {x: sp.S.Zero for x in variables if x in conditions.tight or -x in conditions.tight}
    return is_undefined(sp.Tuple(*conditions.stationarity).xreplace(at_zero))


def solve_regime(
    conditions: Conditions, walls: Facts, facts: Facts, variables: tuple[Expr, ...], *, is_smooth: bool = True
) -> list[Regime]:
    """A regime for each closed form that is valid somewhere, or one implicit regime, or none."""
    equations, slack = (*conditions.stationarity, *conditions.tight), conditions.slack
    on_face = tuple(Condition(expr, "==") for expr in conditions.tight)
    if not possible(facts, *walls, *slack, *on_face) or _is_singular(conditions, variables):
        return []
    # A row that does not bind may still be tight where two rows pin a variable between them.
    sides = {item: possible(facts, *on_face, *walls, *slack, item) for item in strictly((*walls, *slack))}
    inside = tuple(item for item, has_room in sides.items() if has_room)
    pinned = tuple(Condition(item.expr, "==") for item, has_room in sides.items() if not has_room)
    met = (Condition(factored(equation), "==") for equation in equations)
    if is_smooth and not possible(facts, *pinned, *walls, *slack, *inside, *conditions.signs, *met):
        return []
    cell = essential(walls, (*facts, *slack))
    try:
        if sp.Tuple(*equations).has(Accumulation):
            raise Unsolved
        solutions = solve(equations, conditions.unknowns, (*facts, *walls, *inside))
    except Unsolved:
        return [Regime((), cell, equations=equations)]
    found = []
    for solution in solutions:
        labels = {item: condition_text(item, variables) for item in (*cell, *slack)}
        where = _region(solution, (*cell, *slack, *conditions.signs), labels, facts)
        if where is not None and not is_undefined(sp.Tuple(*equations).xreplace(solution.values)):
            found.append(Regime((), cell, solution.values, where, equations=equations if cell else ()))
    return found


def _region(
    solution: Solution, conditions: Facts, labels: dict[Condition, str], facts: Facts
) -> dict[Condition, str] | None:
    """Where `solution` meets `conditions`, each with the label of its origin. None if that is only a border."""
    placed = dict.fromkeys(solution.needs, "") | {
        item.replace(solution.values): labels.get(item, "") for item in conditions
    }
    if any(is_undefined(factored(item.expr)) for item in placed):
        return None
    reduced = {}
    for item, label in placed.items():
        plain = Condition(short(item.expr), item.relation) if item.expr.has(QuadraticRoot) else item
        if item not in solution.needs:
            plain = without_root(simplified(plain, facts), (*facts, *solution.needs))
        reduced[simplified(plain, facts)] = label
    if not possible(facts, *reduced):
        return None
    where = essential(tuple(reduced), facts)
    on_border = any(implied(facts, Condition(-item.expr)) for item in where) or not possible(facts, *strictly(where))
    return None if on_border else {item: reduced[item] for item in where}
