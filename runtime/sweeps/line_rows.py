"""Scan one piece of a problem with one decision, for all rows of a sweep at once.

Closed forms give every optimum on an edge. The scan adds the peaks between the edges, and says where it has doubts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from closedform.runtime.search.candidate import row_kinds
from closedform.runtime.search.state import EQUAL, OPEN
from closedform.runtime.special import Vector
from closedform.runtime.store import PieceRecord, ProblemRecord

_MOST_STEPS = 60


def suits_scan(problem: ProblemRecord) -> bool:
    def has_explicit_edges(piece: PieceRecord) -> bool:
        is_plain = piece.all_listed and not piece.steps and EQUAL not in row_kinds(piece)
        return is_plain and all(regime.solution for regime in piece.regimes if regime.binding)

    return len(problem.variables) == 1 and all(map(has_explicit_edges, problem.pieces))


class _Sample(NamedTuple):
    x: Vector
    payoff: Vector
    slope: Vector
    curvature: Vector
    is_inside: Vector  # up to rounding, and with open edges left out


@dataclass
class Scan:
    point: Vector
    peak: Vector  # the payoff at the best peak inside the piece, or -inf
    floor: Vector  # a payoff that some sample surely reaches
    has_doubt: Vector


@dataclass
class Line:
    derivatives: Callable[..., Vector]
    problem: ProblemRecord
    index: int

    @property
    def piece(self) -> PieceRecord:
        return self.problem.pieces[self.index]

    def grid(self, span: Vector, count: int, landmarks: list[Vector]) -> Vector:
        """For each row a sorted column: sizes across its span and far beyond, zero, and the landmarks."""
        sizes = np.vstack([np.geomspace(span[0], span[1], count), 1e3 * span[1], 1e9 * span[1]])
        is_positive = any(row.slack == self.problem.variables[0] for row in self.piece.rows)
        marks = [np.where(np.isfinite(mark), mark, 0.0) for mark in landmarks]
        return np.sort(np.vstack([sizes, 0 * span[0], *marks, *(() if is_positive else -sizes)]), axis=0)

    def at(self, givens: Vector, x: Vector) -> _Sample:
        m = len(self.piece.rows)
        prices, slope, curvature, slack, jacobian = (
            np.zeros((*shape, len(x))) for shape in ((m,), (1,), (1, 1), (m,), (m, 1))
        )
        payoff = self.derivatives(self.index, givens, x[None], prices, slope, curvature, slack, jacobian) + 0 * x
        margin = 1e-12 * abs(jacobian[:, 0] * x)
        holds = np.where(row_kinds(self.piece)[:, None] == OPEN, slack > margin, slack >= -margin)
        return _Sample(x, payoff, slope[0], curvature[0, 0], holds.all(axis=0) & np.isfinite(payoff))

    def scan(self, givens: Vector, grid: Vector) -> Scan:
        rows = grid.shape[1]
        left = self.at(givens, grid[0])
        falls_away = (grid[0] < 0) & left.is_inside & ~(left.slope > 0)
        found = Scan(np.zeros(rows), np.full(rows, -np.inf), _surely(left), falls_away)
        is_implicit = not all(regime.solution for regime in self.piece.regimes)
        for x in grid[1:]:
            right = self.at(givens, x)
            found.floor = np.maximum(found.floor, _surely(right))
            if is_implicit:
                found.has_doubt |= _may_hide_a_peak(left, right)
                if len(chosen := np.flatnonzero((left.slope > 0) & (right.slope <= 0))):
                    self._add_peaks(found, chosen, givens[:, chosen], left, right)
            left = right
        found.has_doubt |= left.is_inside & ~(left.slope < 0)
        return found

    def _add_peaks(self, found: Scan, rows: Vector, givens: Vector, left: _Sample, right: _Sample) -> None:
        """Newton's method, kept inside each bracket."""
        lo, hi = left.x[rows], right.x[rows]
        x = (lo + hi) / 2
        for _ in range(_MOST_STEPS):
            here = self.at(givens, x)
            target = x - here.slope / here.curvature
            is_done = abs(target - x) <= 1e-13 * abs(x)
            if is_done.all():
                break
            lo, hi = np.where(here.slope > 0, x, lo), np.where(here.slope > 0, hi, x)
            x = np.where(is_done, x, np.where((lo < target) & (target <= hi), target, (lo + hi) / 2))
        is_peak = is_done & (here.curvature < 0)
        found.has_doubt[rows] |= ~is_peak & (here.is_inside | left.is_inside[rows] | right.is_inside[rows])
        better = is_peak & here.is_inside & (here.payoff > found.peak[rows])
        found.point[rows[better]], found.peak[rows[better]] = target[better], here.payoff[better]


def _surely(sample: _Sample) -> Vector:
    size = abs(sample.payoff) + np.nan_to_num(abs(sample.slope * sample.x) + abs(sample.curvature) * sample.x**2)
    return np.where(sample.is_inside, sample.payoff - 1e-10 * size, -np.inf)


def _may_hide_a_peak(left: _Sample, right: _Sample) -> Vector:
    """Between two samples whose slopes agree: if the cubic through them turns, or one of them has no slope."""
    width = right.x - left.x
    noise = 1e-10 * (abs(left.payoff) + abs(right.payoff))
    first, last, rise = left.slope * width, right.slope * width, right.payoff - left.payoff
    # The cubic is monotone unless its mean slope falls below this share of the slopes at its ends.
    least = (abs(first) + abs(last) - np.sqrt(abs(first * last))) / 3
    turns = (first * last > 0) & (np.sign(first) * rise < least - noise) & (width > 1e-9 * abs(right.x))
    is_lost = (left.is_inside & ~(left.slope <= 0) & np.isnan(right.slope)) | (
        right.is_inside & ~(right.slope >= 0) & np.isnan(left.slope)
    )
    return (turns & (left.is_inside | right.is_inside)) | is_lost
