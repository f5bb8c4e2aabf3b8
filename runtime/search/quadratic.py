"""A small dense quadratic programme, by the dual active-set method of Goldfarb and Idnani (1983).

SciPy's solvers cannot be called from compiled code, which is where a sweep needs this one.
"""

import numpy as np

from closedform.runtime.search.state import EQUAL, State, Task, row_size
from closedform.runtime.special import Vector


def cholesky(matrix: Vector) -> bool:
    """Replace the lower triangle by its Cholesky factor. False if the matrix is not safely positive definite."""
    for i in range(len(matrix)):
        for k in range(i + 1):
            entry = matrix[i, k]
            for r in range(k):
                entry -= matrix[i, r] * matrix[k, r]
            if k < i:
                matrix[i, k] = entry / matrix[k, k]
            elif 1e-14 * matrix[i, i] < entry < np.inf and entry > 0:
                matrix[i, i] = np.sqrt(entry)
            else:
                return False
    return True


def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def _forward(factor: Vector, free: Vector, right: Vector, out: Vector) -> None:
    for i in range(len(out)):
        entry = right[i] if free[i] else 0.0
        for k in range(i):
            entry -= factor[i, k] * out[k]
        out[i] = entry / factor[i, i]


def _backward(factor: Vector, right: Vector, out: Vector) -> None:
    for i in range(len(out) - 1, -1, -1):
        entry = right[i]
        for k in range(i + 1, len(out)):
            entry -= factor[k, i] * out[k]
        out[i] = entry / factor[i, i]


def _decompose(normals: Vector, members: Vector, count: int, basis: Vector, shares: Vector) -> None:
    """Gram-Schmidt on the rows `members[:count + 1]`.

    `basis[count]` is left as the part of the last row that the others do not span, and `shares` as the rest of it.
    """
    triangle = np.zeros((count + 1, count + 1))
    for a in range(count + 1):
        for i in range(basis.shape[1]):
            basis[a, i] = normals[members[a], i]
        for _ in range(2):  # the second pass restores orthogonality
            for b in range(a):
                overlap = _dot(basis[b], basis[a]) / _dot(basis[b], basis[b])
                triangle[b, a] += overlap
                for i in range(basis.shape[1]):
                    basis[a, i] -= overlap * basis[b, i]
    for a in range(count - 1, -1, -1):
        shares[a] = triangle[a, count]
        for b in range(a + 1, count):
            shares[a] -= triangle[a, b] * shares[b]


def _pin(task: Task, state: State, active: Vector, step: Vector) -> None:
    """Take exactly each step that active rows fix in turn. At a bound of zero, rounding would never settle."""
    pinned = ~task.free
    for _ in range(min(len(active), 3)):
        for j in active:
            loose, count, slack = 0, 0, state.slack[j]
            for i in range(len(step)):
                if state.jacobian[j, i] != 0 and not pinned[i]:
                    loose, count = i, count + 1
                elif step[i] != 0:
                    slack += state.jacobian[j, i] * step[i]
            if count == 1:
                step[loose], pinned[loose] = -slack / state.jacobian[j, loose], True


def solve_quadratic(task: Task, state: State, factor: Vector, pull: Vector, step: Vector, prices: Vector) -> bool:
    """Maximise `pull.step - |factor' step|^2/2` under the linearised rows. False if they cannot all hold."""
    n, m = len(step), len(prices)
    normals, position = np.zeros((m, n)), np.zeros(n)
    basis, shares = np.zeros((n + 1, n)), np.zeros(n + 1)
    members, signs, settled = np.zeros(n + 1, np.int64), np.ones(m), np.zeros(m, np.bool_)
    _forward(factor, task.free, pull, position)
    for j in range(m):
        _forward(factor, task.free, state.jacobian[j], normals[j])
        prices[j] = 0.0
    count = 0
    for _ in range(8 * m + 8):
        _backward(factor, position, step)
        _pin(task, state, members[:count], step)
        row, worst, shortfall, size = -1, 0.0, 0.0, 0.0
        for j in range(m):
            if settled[j]:
                continue
            slack, terms = state.slack[j], row_size(state, j)
            for i in range(n):
                if step[i] != 0:
                    slack += state.jacobian[j, i] * step[i]
                    terms += abs(state.jacobian[j, i] * step[i])
            missing = abs(slack) if task.kinds[j] == EQUAL else -slack
            if missing > 4e-16 * terms and missing >= worst * terms:
                row, worst, shortfall, size = j, missing / terms, -slack, terms
        if row < 0:
            for j in range(m):
                prices[j] *= signs[j]
            return True
        if shortfall * signs[row] < 0:  # an equality that is exceeded acts as the opposite inequality
            signs[row] = -signs[row]
            for i in range(n):
                normals[row, i] = -normals[row, i]
        shortfall = abs(shortfall)
        while not settled[row]:
            members[count] = row
            _decompose(normals, members, count, basis, shares)
            room = _dot(basis[count], basis[count])
            moves = count < n and room > 1e-24 * _dot(normals[row], normals[row])
            length, leaving = (shortfall / room if moves else np.inf), -1
            if not moves and shortfall <= 1e-11 * size:
                settled[row] = True  # it repeats the active rows, up to rounding
                break
            for a in range(count):
                if task.kinds[members[a]] != EQUAL and shares[a] > 0 and prices[members[a]] < length * shares[a]:
                    length, leaving = prices[members[a]] / shares[a], a
            if not length < np.inf:
                return False
            for a in range(count):
                prices[members[a]] -= length * shares[a]
            prices[row] += length
            if moves:
                shortfall -= length * room
                for i in range(n):
                    position[i] += length * basis[count, i]
            if leaving < 0:
                settled[row] = True
                count += 1
            else:
                settled[members[leaving]] = False
                prices[members[leaving]] = 0.0
                count -= 1
                members[leaving] = members[count]
    return False
