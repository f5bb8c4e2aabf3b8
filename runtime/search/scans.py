"""Evaluate a piece with steps at many points at once. The generated code of a model with a sample takes arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from closedform.runtime.search.candidate import PieceView
from closedform.runtime.search.staircase import Cell
from closedform.runtime.search.state import EQUAL
from closedform.runtime.special import Vector

# How many stretches of a path are evaluated, and how many at a time. A total at each point costs far more.
_PLAIN, _WITH_TOTALS = (400_000, 20_000), (300, 64)


class _Table(NamedTuple):
    """The last axis runs over points."""

    payoff: Vector
    gradient: Vector
    hessian: Vector
    slack: Vector
    jacobian: Vector


class Scanner:
    def __init__(self, piece: PieceView) -> None:
        self.piece, self.count = piece, len(piece.record.steps)
        self.rules = len(piece.record.rows) - 2 * self.count
        texts = [piece.record.payoff, *(row.slack for row in piece.record.rows)]
        has_totals = any("integral(" in text or "_sum(" in text for text in texts)
        self.most, self.block = _WITH_TOTALS if has_totals else _PLAIN

    def _at(self, points: Vector, cells: Vector, prices: Vector | None = None) -> _Table:
        piece, (n, columns), m = self.piece, points.shape, len(self.piece.record.rows)
        given = list(piece.given)
        given[piece.first_step : piece.first_step + self.count] = cells
        outputs = [np.zeros((*shape, columns)) for shape in ((n,), (n, n), (m,), (m, n))]
        payoff = piece.derivatives(piece.index, given, points, np.zeros(m) if prices is None else prices, *outputs)
        return _Table(np.broadcast_to(payoff, columns), *outputs)

    def _blocks(self, count: int) -> list[slice]:
        return [slice(first, first + self.block) for first in range(0, count, self.block)]

    def _levels(self, points: Vector) -> Vector:
        tables = (self._at(points[:, part], np.zeros(self.count)) for part in self._blocks(points.shape[1]))
        return np.hstack([table.slack[self.rules :: 2] for table in tables])

    def _payoffs(self, points: Vector, cells: Vector) -> Vector:
        """Minus infinity where a rule is plainly broken."""
        task, found = self.piece.task, np.empty(points.shape[1])
        for part in self._blocks(len(found)):
            table = self._at(points[:, part], cells[:, part])
            slack = (table.slack - task.inset[:, None])[: self.rules]
            margin = 1e-9 * np.nan_to_num(abs(table.jacobian[: self.rules] * points[:, part]).sum(axis=1))
            holds = np.where(task.kinds[: self.rules, None] == EQUAL, -abs(slack), slack) >= -margin
            found[part] = np.where(holds.all(axis=0) & ~np.isnan(table.payoff), table.payoff, -np.inf)
        return found

    def best_points(self, points: Vector, count: int) -> list[tuple[Cell, Vector]]:
        if not points.size:
            return []
        cells = self.piece.steps_of(self._levels(points))
        return _leaders(self._payoffs(points, cells), cells, points, count)

    def best_along(self, path: Vector, count: int) -> list[tuple[Cell, Vector]]:
        """The best cells on a path of straight segments, judged at both ends of each stretch between two steps."""
        levels, knots = self._levels(path), np.arange(path.shape[1])
        places = np.unique(np.concatenate([knots, *self._crossings(levels)]))

        def along(table: Vector, at: Vector) -> Vector:
            return np.array([np.interp(at, knots, row) for row in table])

        def judged(stretches: Vector) -> tuple[Vector, Vector, Vector]:
            lower, upper = places[stretches], places[stretches + 1]
            middle = (lower + upper) / 2
            # A cell may be a single point, where one staircase steps just before another.
            points = along(path, np.concatenate([lower, upper, lower]))
            cells = self.piece.steps_of(along(levels, np.concatenate([middle, middle, lower])))
            return self._payoffs(points, cells), cells, points

        stretches = np.arange(len(places) - 1)
        while len(stretches) > self.most:  # too many to judge: close in on the best of a spread of them
            spread = stretches[:: -(-len(stretches) // self.most)]
            best = spread[np.argmax(judged(spread)[0]) % len(spread)]
            stretches = stretches[abs(stretches - best) < max(len(stretches) // 16, self.most // 2)]
        return _leaders(*judged(stretches), count)

    def _crossings(self, levels: Vector) -> list[Vector]:
        found = []
        for ladder, row in zip(self.piece.ladders, levels, strict=True):
            for knot in np.flatnonzero(np.isfinite(np.diff(row)) & (np.diff(row) != 0)) if ladder else ():
                assert ladder
                first, last = np.searchsorted(ladder.edges, sorted(row[knot : knot + 2]))
                found.append(knot + (ladder.edges[first:last] - row[knot]) / (row[knot + 1] - row[knot]))
        return found

    def averaged(self, point: Vector, prices: Vector, outputs: Sequence[Vector]) -> tuple[Vector, float]:
        """The cell and the payoff. Into `outputs` go the derivatives, with the change across nearby steps added."""
        ladders, cell = self.piece.ladders, self.piece.steps_at(point)
        reach = np.array([1 + round(ladder.last**0.5 / 2) if ladder else 1 for ladder in ladders])
        cells = cell[:, None] + np.hstack([np.zeros((self.count, 1)), np.diag(reach), -np.diag(reach)])
        table = self._at(np.repeat(point[:, None], cells.shape[1], axis=1), cells, prices)
        gradient, hessian, slack, jacobian = outputs
        for output, part in zip(outputs, table[1:], strict=True):
            output[...] = part[..., 0]
        for place in range(self.count):
            row, up, down = self.rules + 2 * place, 1 + place, 1 + self.count + place
            rate = table.jacobian[row, :, 0] / (table.slack[row, down] - table.slack[row, up])
            payoff_change, slope_change, _, slack_change, normal_change = (t[..., up] - t[..., down] for t in table)
            bend = np.outer(slope_change + prices[: self.rules] @ normal_change[: self.rules], rate)
            hessian += np.nan_to_num(bend + bend.T) / 2
            if self.piece.record.rows[-1].relation == ">":  # the piece has jumps
                gradient += np.nan_to_num(payoff_change * rate)
                jacobian[: self.rules] += np.nan_to_num(np.outer(slack_change[: self.rules], rate))
        return cell, float(table.payoff[0])


def _leaders(payoffs: Vector, cells: Vector, points: Vector, count: int) -> list[tuple[Cell, Vector]]:
    found: dict[Cell, Vector] = {}
    for column in np.argsort(-payoffs, kind="stable")[: 50 * count]:
        if payoffs[column] > -np.inf and np.isfinite(cells[:, column]).all() and len(found) < count:
            found.setdefault(tuple(cells[:, column]), points[:, column])
    return list(found.items())
