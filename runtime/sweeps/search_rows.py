"""The general search over the rows of a sweep. It is compiled once, and calls any model's code through a pointer."""

from functools import cache
from typing import Any

import numpy as np

from closedform.runtime.kernels import compile_function, read_row
from closedform.runtime.search.explore import MOST_RESULTS, best_result, explore
from closedform.runtime.search.state import Derivatives, Task, copy_into
from closedform.runtime.special import Vector


def search_rows(
    first: int,
    last: int,
    derivatives: Derivatives,
    piece: int,
    kinds: Vector,
    linear: bool,
    free: Vector,
    givens: Vector,
    starts: Vector,
    concave: Vector,
    spans: Vector,
    out: Vector,
) -> None:
    """Write the deciding result of one piece into each row of `out`."""
    given, start = np.empty(len(givens)), np.empty(len(free))
    results = np.zeros((MOST_RESULTS, out.shape[1]))
    task = Task(piece, given, free, kinds, np.zeros(len(kinds)))
    for row in range(first, last):
        read_row(givens, row, given)
        read_row(starts, row, start)
        count = explore(derivatives, task, start, concave[row], linear, spans[row], results)
        best = best_result(results, count)
        if best >= 0:
            copy_into(out[row], results[best])


@cache
def _derivatives_signature() -> Any:
    from numba import float64, int64

    vector, matrix = float64[::1], float64[:, ::1]
    return float64(int64, vector, vector, vector, vector, matrix, vector, matrix)


@cache
def compiled_derivatives(derivatives: Derivatives) -> Any:
    return compile_function(derivatives, _derivatives_signature())


@cache
def compiled_search() -> Any:
    from numba import boolean, float64, int64, types, void

    pointer, flags, table = types.FunctionType(_derivatives_signature()), boolean[::1], float64[:, ::1]
    arguments = (int64, int64, pointer, int64, int64[::1], boolean, flags, table, table, flags, table, table)
    return compile_function(search_rows, void(*arguments))
