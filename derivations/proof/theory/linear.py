"""Determinants and Cramer's rule for the small systems of the implicit function theorem."""

from collections.abc import Callable, Sequence
from itertools import combinations

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.tidy import factored

Matrix = tuple[tuple[Expr, ...], ...]
Tick = Callable[[], object]  # is called between steps, and raises once time is up
_DETERMINANTS: dict[Matrix, Expr] = {(): sp.S.One}


def determinant(matrix: Matrix, tick: Tick = lambda: None) -> Expr:
    if matrix not in _DETERMINANTS:
        terms = [
            (-1) ** column * entry * determinant(tuple(row[:column] + row[column + 1 :] for row in matrix[1:]), tick)
            for column, entry in enumerate(matrix[0])
            if entry != 0
        ]
        tick()
        _DETERMINANTS[matrix] = factored(sp.Add(*terms))
    return _DETERMINANTS[matrix]


def block(matrix: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
    return tuple(tuple(matrix[row][column] for column in columns) for row in rows)


def numerators(matrix: Matrix, right: Sequence[Expr], tick: Tick = lambda: None) -> list[Expr]:
    """The solution of `matrix*x = right`, times the determinant."""
    rows = list(zip(matrix, right, strict=True))
    return [
        determinant(tuple((*row[:column], entry, *row[column + 1 :]) for row, entry in rows), tick)
        for column in range(len(matrix))
    ]


def largest_minor(matrix: Matrix, tick: Tick) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The rows and columns of a largest square block whose determinant is not identically zero."""
    rows = [index for index, row in enumerate(matrix) if any(entry != 0 for entry in row)]
    columns = [index for index in range(len(matrix[0]) if matrix else 0) if any(row[index] != 0 for row in matrix)]
    return next(
        (some_rows, some_columns)
        for size in range(min(len(rows), len(columns)), -1, -1)
        for some_rows in combinations(rows, size)
        for some_columns in combinations(columns, size)
        if determinant(block(matrix, some_rows, some_columns), tick) != 0
    )
