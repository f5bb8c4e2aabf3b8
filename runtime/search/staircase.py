"""Search a piece that a Poisson variable cuts into endlessly many steps, by walking from step to step."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from closedform.runtime.search.candidate import Candidate, PieceView
from closedform.runtime.search.explore import TIE
from closedform.runtime.search.state import UNBOUNDED, new_state, row_size
from closedform.runtime.search.steps import project
from closedform.runtime.special import Vector

Cell = tuple[float, ...]
_SCANNED = 60  # with one staircase and no concavity, this many steps are tried from zero and each side of the best


class Staircase:
    def __init__(self, piece: PieceView) -> None:
        self.piece = piece
        self.count = len(piece.record.steps)
        self.found: dict[Cell, list[Candidate]] = {}

    def search(self) -> list[Candidate]:
        if not self.piece.free.any():
            # On a step's edge, rounding may put the point in the cell on either side.
            cell = self.piece.steps_at(self.piece.start)
            return self._solve(tuple(cell)) or self._solve(tuple(cell - 1))
        for cell in self._starts():
            if self._solve(cell) and self.piece.concave:
                break
        for cell in self._best(1 if self.piece.concave else 3):
            self._walk(cell)
        for cell in [] if self.piece.concave else self._best(1):
            if self.count == 1:
                for offset in range(-_SCANNED, _SCANNED):
                    self._solve((cell[0] + offset,))
            self.found[cell] += self.piece.on_steps(np.array(cell)).explore()
            self._walk(self._best(1)[0])
        return [candidate for candidates in self.found.values() for candidate in candidates]

    def _solve(self, cell: Cell) -> list[Candidate]:
        """One climb is enough for a step, which is narrow."""
        if cell not in self.found:
            self.found[cell] = replace(self.piece.on_steps(np.array(cell)), concave=True).explore()
        return self.found[cell]

    def _value(self, cell: Cell) -> float:
        return max((candidate.payoff for candidate in self._solve(cell)), default=-np.inf)

    def _best(self, count: int) -> list[Cell]:
        return sorted((cell for cell, found in self.found.items() if found), key=self._value, reverse=True)[:count]

    def _starts(self) -> Iterator[Cell]:
        for point in self._start_points():
            yield tuple(self.piece.steps_at(point))
        for number in range(-1, _SCANNED):
            yield (float(number),) * self.count

    def _start_points(self) -> Iterator[Vector]:
        piece = self.piece
        sizes = np.geomspace(piece.span[0], piece.span[1], 40)
        for size in (1.0, *sizes, *-sizes[::4]):
            state = new_state(piece.task)
            state.point[:] = np.where(piece.free, size, piece.start)
            relaxed = np.zeros(len(piece.record.rows))
            relaxed[-2 * self.count :] = -1e100
            for _ in range(2):
                task = piece.on_steps(piece.steps_at(state.point)).task._replace(inset=relaxed)
                project(piece.derivatives, task, state, 20)
            if np.isfinite(piece.steps_at(state.point)).all():
                yield state.point

    def _moves(self, cell: Cell) -> list[Cell]:
        """Towards every cell that touches the best point of this one, and without concavity along each axis too."""
        best = max(self.found[cell], key=lambda candidate: candidate.payoff)
        state = best.piece.at(best.point)[1]
        rows = range(len(state.slack) - 2 * self.count, len(state.slack))
        tight = np.array([state.slack[j] <= 1e-9 * row_size(state, j) for j in rows]).reshape(-1, 2)
        moves = list(product(*([0.0, *np.array([-1.0, 1.0])[sides]] for sides in tight)))[1:]
        if not self.piece.concave:
            moves += [tuple(sign * axis) for axis in np.eye(self.count) for sign in (1, -1)]
        return moves

    def _walk(self, cell: Cell) -> None:
        stride = 1.0
        while self._value(cell) < np.inf:
            if max(map(abs, cell)) > 1e14:
                self.found[cell] = [replace(self.found[cell][0], outcome=UNBOUNDED, payoff=np.inf)]
                return
            moved = (tuple(np.add(cell, np.multiply(stride, move))) for move in self._moves(cell))
            best = max(moved, key=self._value, default=cell)
            if self._value(best) > self._value(cell) + 1e-3 * TIE * abs(self._value(cell)):
                cell, stride = best, stride * 2
            elif stride > 1:
                stride = max(stride // 4, 1.0)
            else:
                return
