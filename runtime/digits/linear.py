"""Elimination that reveals the rank. Arb's own solver refuses a singular matrix, and idle decisions make them."""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb

from closedform.runtime.digits.balls import ONE, ZERO, is_nil


@dataclass(frozen=True)
class Elimination:
    """Gauss-Jordan with complete pivoting."""

    pivots: dict[int, int]  # the column of each row that has one
    reduced: list[list[arb]]  # the matrix, with the record of the row operations to its right
    width: int

    @classmethod
    def of(cls, matrix: Sequence[Sequence[arb]], width: int, negligible: arb = ZERO) -> "Elimination":
        count = len(matrix)
        rows = [[*row, *(ONE if k == i else ZERO for k in range(count))] for i, row in enumerate(matrix)]
        pivots: dict[int, int] = {}
        while entries := [
            (abs(rows[i][k].mid()), i, k)
            for i in range(count)
            if i not in pivots
            for k in range(width)
            if k not in pivots.values() and abs(rows[i][k]) > negligible
        ]:
            _, i, k = max(entries, key=lambda entry: entry[0])
            pivots[i] = k
            rows[i] = [entry / rows[i][k] for entry in rows[i]]
            for j in range(count):
                if j != i and not (factor := rows[j][k]).is_zero():
                    rows[j] = [entry - factor * other for entry, other in zip(rows[j], rows[i], strict=True)]
        return cls(pivots, rows, width)

    @property
    def loose(self) -> list[int]:
        """The columns without a pivot."""
        return [k for k in range(self.width) if k not in self.pivots.values()]

    def _combined(self, row: int, right: Sequence[arb]) -> arb:
        return sum((a * b for a, b in zip(self.reduced[row][self.width :], right, strict=True)), ZERO)

    def solve(self, right: Sequence[arb]) -> list[arb]:
        """A solution that is zero in the loose columns."""
        found = [ZERO] * self.width
        for row, column in self.pivots.items():
            found[column] = self._combined(row, right)
        return found

    def unmet(self, right: Sequence[arb]) -> list[arb]:
        """What `solve` leaves over in the rows without a pivot."""
        return [self._combined(row, right) for row in range(len(self.reduced)) if row not in self.pivots]

    def null_vector(self, column: int) -> list[arb]:
        found = [ONE if k == column else ZERO for k in range(self.width)]
        for row, pivot in self.pivots.items():
            found[pivot] = ZERO if is_nil(self.reduced[row][column]) else -self.reduced[row][column].mid()
        return found
