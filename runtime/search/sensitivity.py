"""What holds around an optimum: the shadow prices, and the directions in which the payoff is flat."""

from collections.abc import Sequence

import numpy as np

from closedform.runtime.search.candidate import Candidate
from closedform.runtime.search.climb import climb
from closedform.runtime.search.explore import TIE
from closedform.runtime.search.state import ATTAINED, EQUAL, State, movers, payoff_size, row_size
from closedform.runtime.search.steps import project
from closedform.runtime.special import Vector

_PROBE = 1e-3  # how far, relatively, a flat direction must reach


def _tight_rows(candidate: Candidate, state: State) -> list[int]:
    rows = (j for j in range(len(state.slack)) if movers(candidate.piece.task, state, j))
    return [j for j in rows if candidate.prices[j] != 0 or abs(state.slack[j]) <= 1e-12 * row_size(state, j)]


def shadow_prices(ties: Sequence[Candidate]) -> dict[str, float]:
    """The gain per unit by which each binding constraint is relaxed. On a kink, the best piece sets it."""
    prices: dict[str, float] = {}
    for tie in ties:
        state = tie.piece.at(tie.point, tie.prices)[1]
        tight = _tight_rows(tie, state)
        for j in tight:
            row = tie.piece.record.rows[j]
            if row.role == "constraint":
                prices[row.label] = max(prices.get(row.label, -np.inf), _least_price(tie, state, tight, j))
    return prices


def _least_price(tie: Candidate, state: State, tight: list[int], row: int) -> float:
    """When more rows bind than are independent, multipliers are not unique, and the gain is the least of them."""
    normals = state.jacobian[tight][:, tie.piece.free]
    if not np.isfinite([*normals.flat, *tie.prices]).all() or np.linalg.matrix_rank(normals) == len(tight):
        return float(tie.prices[row]) + 0.0
    from scipy.optimize import linprog

    bounds = [(None if tie.piece.task.kinds[j] == EQUAL else 0, None) for j in tight]
    least = linprog(np.equal(tight, row), A_eq=normals.T, b_eq=normals.T @ tie.prices[tight], bounds=bounds)
    return float(least.fun if least.success else tie.prices[row]) + 0.0


def flat_variables(candidate: Candidate) -> Vector:
    """A singular Hessian only suggests a flat direction. Each is confirmed by moving along it and solving again."""
    piece = candidate.piece
    state = piece.at(candidate.point, candidate.prices)[1]
    flat = np.zeros(len(piece.free), dtype=bool)
    scale = np.where(candidate.point != 0, abs(candidate.point), 1.0)
    # A climb can end just short of where a plateau begins.
    nearby = (piece.at(candidate.point + side * 1e-9 * scale * piece.free, candidate.prices)[1] for side in (0, 1, -1))
    for direction in next(filter(None, (_singular_directions(candidate, one, scale) for one in nearby)), []):
        for sign in (1, -1):
            target = candidate.point + sign * _PROBE * direction * scale
            moved = piece.at(target)[1]
            if not project(piece.derivatives, piece.task, moved, 20):
                continue
            outcome, payoff = climb(piece.derivatives, piece.task, moved)
            distance = abs(moved.point - candidate.point) / scale
            is_equal = abs(payoff - candidate.payoff) <= TIE * payoff_size(candidate.payoff, state)
            if outcome == ATTAINED and is_equal and distance.max() > _PROBE / 10:
                flat |= distance > 1e-4 * distance.max()
    return flat


def _singular_directions(candidate: Candidate, state: State, scale: Vector) -> list[Vector]:
    piece = candidate.piece
    priced = (candidate.prices != 0) | (piece.task.kinds == EQUAL)
    blocks = np.vstack([state.hessian, state.jacobian[priced]]) * scale
    if not np.isfinite(blocks).all():
        return []
    n = len(scale)
    tangents = _null_space(np.vstack([blocks[n:], np.eye(n)[~piece.free]]), n)
    curved = scale[:, None] * blocks[:n]
    # Tangents that carry no curvature along any tangent.
    flat = _null_space(tangents @ curved @ tangents.T, len(tangents), noise=1e-13 * abs(curved).max(initial=0))
    return [direction / abs(direction).max() for direction in flat @ tangents]


def _null_space(rows: Vector, width: int, noise: float = 0.0) -> Vector:
    sizes = abs(rows).max(axis=1, initial=0)
    rows = rows[sizes > noise] / sizes[sizes > noise, None]
    if not len(rows):
        return np.eye(width)
    _, singular_values, directions = np.linalg.svd(rows)
    return directions[np.sum(singular_values > 1e-9) :]
