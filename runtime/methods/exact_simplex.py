"""A basis of a linear programme in rational numbers. HiGHS proposes it, and exact pivots confirm or mend it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq_mat

Line = Sequence[Any]  # the constant of an affine form, and then its coefficients
_NEARLY_TIGHT = 1e-6


class Unbounded(Exception):
    """The objective falls without end."""


@dataclass
class Basis:
    """Minimises `cost` over free variables while each of `rows` is at least 0. Bland's rule prevents cycling."""

    cost: Line
    rows: list[Line]
    tight: list[int | None]  # the row that each edge leaves, or None for a direction that no row holds yet
    frame: Any  # its first column is the vertex, and the others are the edges, each headed by a 1 or a 0
    pivots: int = 0

    @classmethod
    def proposed(cls, cost: Line, rows: Sequence[Line]) -> "Basis":
        size = len(cost)
        identity = fmpq_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])
        basis = cls(cost, list(rows), [None] * (size - 1), identity)
        for row in _tight_in_floats(cost, rows):
            along = basis._along(rows[row])
            if edge := basis._free_edge(along):
                basis._pivot(row, edge, along)
        return replace(basis, pivots=0)

    def extended(self, rows: Sequence[Line]) -> "Basis":
        return Basis(self.cost, [*self.rows, *rows], list(self.tight), self.frame)

    @property
    def vertex(self) -> list[Any]:
        return self._column(0).entries()[1:]

    def optimise(self) -> bool:
        """Whether the rows can hold. If so, the vertex meets them all, and no edge from it lowers the cost."""
        matrix = fmpq_mat(len(self.rows), len(self.cost), [entry for row in self.rows for entry in row])
        if not self._restore(matrix, self.cost if self._falling_edge() is None else [0] * len(self.cost)):
            return False
        while falling := self._falling_edge():
            edge, sign = falling
            slacks, rates = ((matrix * self._column(column)).entries() for column in (0, edge))
            blocks = [(slacks[row] / abs(rate), row) for row, rate in enumerate(rates) if sign * rate < 0]
            if not blocks:
                raise Unbounded
            row = min(blocks)[1]
            self._pivot(row, edge, self._along(self.rows[row]))
        return True

    def _restore(self, matrix: Any, cost: Line) -> bool:
        """The dual simplex method. A broken row that no edge can raise shows that there is no solution."""
        while broken := [row for row, slack in enumerate((matrix * self._column(0)).entries()) if slack < 0]:
            along = self._along(self.rows[broken[0]])
            if not (edge := self._free_edge(along)):
                prices = self._along(cost)
                rising = [(prices[j] / along[j], row, j) for j, row in enumerate(self.tight, 1) if along[j] > 0]
                if not rising:
                    return False
                edge = min(rising)[2]
            self._pivot(broken[0], edge, along)
        return True

    def _falling_edge(self) -> tuple[int, int] | None:
        prices = self._along(self.cost)
        if edge := self._free_edge(prices):
            return edge, -1 if prices[edge] > 0 else 1
        falling = [(row, edge) for edge, row in enumerate(self.tight, 1) if prices[edge] < 0]
        return (min(falling)[1], 1) if falling else None

    def _free_edge(self, along: Line) -> int | None:
        return next((edge for edge, row in enumerate(self.tight, 1) if row is None and along[edge]), None)

    def _along(self, line: Line) -> list[Any]:
        """The form at the vertex, and its slope along each edge."""
        return (fmpq_mat(1, len(line), list(line)) * self.frame).entries()

    def _column(self, column: int) -> Any:
        return fmpq_mat(len(self.cost), 1, [self.frame[row, column] for row in range(len(self.cost))])

    def _pivot(self, row: int, edge: int, along: Line) -> None:
        shares = [(entry - int(column == edge)) / along[edge] for column, entry in enumerate(along)]
        self.frame = self.frame - self._column(edge) * fmpq_mat(1, len(shares), shares)
        self.tight[edge - 1] = row
        self.pivots += 1


def _tight_in_floats(cost: Line, rows: Sequence[Line]) -> list[int]:
    """The rows that bind at the optimum that HiGHS finds, those with a price first. Empty if it finds none."""
    from scipy.optimize import linprog  # slow to import

    try:
        table = np.array([[float(entry) for entry in line] for line in (cost, *rows)])
    except OverflowError:
        return []
    with np.errstate(all="ignore"):
        for axis in (1, 0, 1):
            sizes = np.abs(table[:, 1:]).max(axis=axis, keepdims=True, initial=0)
            table[:, 1 - axis :] /= np.where(sizes > 0, sizes, 1)
    if not (len(rows) and cost[1:] and np.isfinite(table).all()):
        return []
    found = linprog(table[0, 1:], -table[1:, 1:], table[1:, 0], bounds=(None, None), method="highs-ds")
    if not found.success:
        return []
    order = np.lexsort((found.slack, found.ineqlin.marginals == 0))
    return [int(row) for row in order if found.slack[row] <= _NEARLY_TIGHT * (1 + abs(table[row + 1, 0]))]
