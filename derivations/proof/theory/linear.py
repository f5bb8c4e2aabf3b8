"""Determinants and Cramer's rule for the small systems of the implicit function theorem."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.tidy import factored

Matrix = tuple[tuple[Expr, ...], ...]


@cache
def determinant(matrix: Matrix) -> Expr:
    if not matrix:
        return sp.S.One
    terms = (
        (-1) ** column * entry * determinant(tuple(row[:column] + row[column + 1 :] for row in matrix[1:]))
        for column, entry in enumerate(matrix[0])
        if entry != 0
    )
    return factored(sp.Add(*terms))


def block(matrix: Matrix, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
    return tuple(tuple(matrix[row][column] for column in columns) for row in rows)


def numerators(matrix: Matrix, right: Sequence[Expr]) -> list[Expr]:
    """The solution of `matrix*x = right`, times the determinant."""
    return [
        determinant(tuple((*row[:column], entry, *row[column + 1 :]) for row, entry in zip(matrix, right, strict=True)))
        for column in range(len(matrix))
    ]


def largest_minor(matrix: Matrix) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The rows and columns of a largest square block whose determinant is not identically zero."""
    rows = [index for index, row in enumerate(matrix) if any(entry != 0 for entry in row)]
    columns = [index for index in range(len(matrix[0]) if matrix else 0) if any(row[index] != 0 for row in matrix)]
    return next(
        (some_rows, some_columns)
        for size in range(min(len(rows), len(columns)), -1, -1)
        for some_rows in combinations(rows, size)
        for some_columns in combinations(columns, size)
        if determinant(block(matrix, some_rows, some_columns)) != 0
    )
