"""Whether linear inequalities, some of them strict, can hold together. For direct checks: no solver uses it.

A strict inequality must hold by a margin that is positive but infinitely small (Dutertre and de Moura 2006).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

Inequality = tuple[
    Any, bool
]  # the constant and the coefficients of what must not be negative, and whether it is strict


@dataclass(frozen=True)
class System:
    """A row for each variable and each slack. The columns are a constant, the margin, and the quantities now at 0."""

    table: Any
    at_zero: tuple[int, ...]  # by row

    @classmethod
    def unconstrained(cls, size: int) -> "System":
        table = [[fmpq(int(column == row + 2)) for column in range(size + 2)] for row in range(size)]
        return cls(np.array(table, dtype=object).reshape(size, size + 2), tuple(range(size)))

    def adding(self, inequalities: Iterable[Inequality]) -> "System | None":
        """None if they cannot hold as well. Bland's rule prevents cycling."""
        size, at_zero, added = len(self.at_zero), list(self.at_zero), []
        for line, is_strict in inequalities:
            row = np.array([line[0], fmpq(-is_strict), *[fmpq(0)] * size], dtype=object)
            added.append(sum((self.table[index] * x for index, x in enumerate(line[1:]) if x), row))
        table = np.vstack([self.table, *added])
        while True:
            broken = next((row for row in range(size, len(table)) if (table[row, 0], table[row, 1]) < (0, 0)), None)
            if broken is None:
                return System(table, tuple(at_zero))
            rates = enumerate(zip(at_zero, table[broken, 2:], strict=True))
            movable = [(row, column) for column, (row, rate) in rates if rate > 0 or (rate and row < size)]
            if not movable:
                return None
            column = min(movable)[1]
            shares = table[broken].copy()
            shares[column + 2] -= 1
            rows, columns = np.flatnonzero(table[:, column + 2]), np.flatnonzero(shares)
            table[np.ix_(rows, columns)] -= np.outer(
                table[rows, column + 2] / table[broken, column + 2], shares[columns]
            )
            at_zero[column] = broken

    @property
    def point(self) -> list[Any]:
        size = len(self.at_zero)
        margin = min([fmpq(1), *(-row[0] / row[1] for row in self.table[size:] if row[1] < 0)])
        return [row[0] + margin * row[1] for row in self.table[:size]]
