"""Search a piece that a sample cuts into thousands of steps.

Solving a step is exact but slow. So quicker means choose the steps to solve: Newton's method with the curvature that
the steps have on average, and scans that evaluate every step along a path at once.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from closedform.runtime.search.candidate import Candidate, PieceView
from closedform.runtime.search.climb import climb
from closedform.runtime.search.explore import TIE
from closedform.runtime.search.scans import Scanner
from closedform.runtime.search.staircase import Cell, Staircase
from closedform.runtime.search.state import ATTAINED, new_state
from closedform.runtime.search.steps import project
from closedform.runtime.special import Vector

_COARSE_STEPS = 24  # of a staircase, solved to trace the ridge of best points
_MOST_ROUNDS = 6
_MOST_EVALUATIONS = 250
_AXIS_POINTS = 200


def search_steps(piece: PieceView) -> list[Candidate]:
    has_sample = any(piece.ladders) and piece.free.any()
    return (SampleStairs if has_sample else Staircase)(piece).search()


class _Settled(Exception):
    """The steps are now too coarse for their average to help."""


class SampleStairs(Staircase):
    def __init__(self, piece: PieceView) -> None:
        super().__init__(piece)
        self.scanner = Scanner(piece)
        self.near: Vector | None = None  # where the climb on the next step starts

    def search(self) -> list[Candidate]:
        piece = self.piece
        starts = list(islice(self._start_points(), 1 if piece.concave else None))
        self.starts = np.array(starts).reshape(-1, len(piece.free)).T
        if piece.concave or piece.free.sum() > 1:
            for _, point in self.scanner.best_points(self.starts, 1 if piece.concave else 3):
                self._solve_at(self._approach(point))
        elif starts:
            self._scan(self._axis(starts[0], int(np.argmax(piece.free))))
        for _, point in [] if piece.concave else self.scanner.best_points(self.starts, 4):
            self._solve_at(point)
        if not any(self.found.values()):  # a constraint on the sample rules those steps out
            for point in starts[:1]:
                self._survey(point)
        if not any(self.found.values()):
            return super().search()
        for _ in range(1 if piece.concave else _MOST_ROUNDS):
            before = self._value(self._best(1)[0])
            if not piece.concave and piece.free.sum() > 1:
                self._survey(self._point(self._best(1)[0]))
            for cell in self._best(1 if piece.concave else 2):
                self._walk(cell)
            if piece.free.sum() == 1 or not self._value(self._best(1)[0]) > before + TIE * abs(before):
                break
        if not piece.concave:
            best = self._best(1)[0]
            self.found[best] += piece.on_steps(np.array(best)).explore()
            self._walk(self._best(1)[0])
        return [candidate for candidates in self.found.values() for candidate in candidates]

    def _point(self, cell: Cell) -> Vector:
        return max(self.found[cell], key=lambda candidate: candidate.payoff).point

    def _moves(self, cell: Cell) -> list[Cell]:
        self.near = self._point(cell)
        return super()._moves(cell)

    def _solve(self, cell: Cell) -> list[Candidate]:
        if cell not in self.found and self.near is not None:
            found = self.piece.on_steps(np.array(cell)).climb_from(self.near)
            if found and found[0].outcome == ATTAINED:
                self.found[cell] = found
        return super()._solve(cell)

    def _solve_at(self, point: Vector, cell: Cell | None = None) -> Cell:
        self.near, cell = point, cell or tuple(self.piece.steps_at(point))
        if np.isfinite(cell).all():
            self._solve(cell)
        return cell

    def _scan(self, path: Vector) -> None:
        for cell, point in self.scanner.best_along(path, 8):
            self._solve_at(point, cell)

    def _survey(self, point: Vector) -> None:
        """Look at every step along each decision, and along the ridge of each staircase."""
        for axis in np.flatnonzero(self.piece.free):
            self._scan(self._axis(point, int(axis)))
        for place, ladder in enumerate(self.piece.ladders if self.piece.free.sum() > 1 else ()):
            if ladder:
                steps = np.unique(np.linspace(-1, ladder.last, _COARSE_STEPS).round()) - ladder.zero
                cells = [self._solve_at(moved) for moved in self._on_each_step(point, place, steps)]
                if len(ridge := [self._point(cell) for cell in cells if self.found.get(cell)]) > 1:
                    self._scan(np.array(ridge).T)

    def _axis(self, point: Vector, axis: int) -> Vector:
        sizes = np.geomspace(self.piece.span[0], self.piece.span[1], _AXIS_POINTS)
        places = np.unique([0.0, point[axis], *sizes, *-sizes, *self.starts[axis]])
        path = np.repeat(point[:, None], len(places), axis=1)
        path[axis] = places
        return path

    def _on_each_step(self, point: Vector, place: int, steps: Vector) -> Iterator[Vector]:
        """`point`, moved inside each of these steps of one staircase."""
        cell, inset = self.piece.steps_at(point), self.piece.task.inset.copy()
        own = len(inset) - 2 * (self.count - place)
        inset[-2 * self.count :] = -1e100
        for step in steps:
            cell[place] = step
            view = self.piece.on_steps(cell)
            inset[own : own + 2] = view.at(point)[1].slack[own : own + 2].sum() / 4
            state = new_state(view.task)
            state.point[:] = point
            if project(view.derivatives, view.task._replace(inset=inset), state, 20):
                yield state.point

    def _approach(self, start: Vector) -> Vector:
        """A point within a few steps of the top of the hill on which `start` lies."""
        piece, cells = self.piece, list[Vector]()
        inset = piece.task.inset.copy()
        inset[-2 * self.count :] = -1e100
        task = piece.task._replace(inset=inset)
        state = new_state(task)
        state.point[:] = start

        def averaged(_: int, __: Vector, point: Vector, prices: Vector, *outputs: Vector) -> float:
            cell, payoff = self.scanner.averaged(point, prices, outputs)
            cells.append(cell)
            is_still = len(cells) > 40 and np.ptp(cells[-15:], axis=0).max() <= 1
            if is_still or len(cells) > _MOST_EVALUATIONS:
                raise _Settled
            return payoff

        with suppress(_Settled):
            climb(averaged, task, state)
        return state.point
