"""Move rows in and out of the work array of a generated solver that advances a block of them together.

The array holds `LANES` numbers for each quantity: first `given`, then the prices, then the values.
"""

import numpy as np

from closedform.runtime.special import Vector

LANES = 32


def filled(quantities: int, start: Vector) -> Vector:
    work = np.zeros(quantities * LANES)
    for index in range(len(start) * LANES):
        work[index] = start[index // LANES]
    return work


def load(
    work: Vector, first: int, last: int, varied: Vector, places: Vector, start: Vector, decisions: int, states: Vector
) -> None:
    """A lane goes on from its last solution, if that is nearer than `start`. Spare lanes repeat the last row."""
    for lane in range(LANES):
        row, lead = min(first + lane, last - 1), 0.0
        for index in range(len(places)):
            new, old = varied[index, row], work[places[index] * LANES + lane]
            lead += (abs(new - start[places[index]]) - abs(new - old)) / (abs(new) + abs(old) + 1e-300)
        if not (states[lane] == 1 and lead > 0):
            for index in range(decisions, len(start)):
                work[index * LANES + lane] = start[index]
        for index in range(len(places)):
            work[places[index] * LANES + lane] = varied[index, row]


def is_running(states: Vector) -> bool:
    count = 0
    for lane in range(LANES):
        count += states[lane] == 0
    return count > 0


def store(
    work: Vector, first: int, last: int, decisions: int, n: int, m: int, states: Vector, out: Vector, binding: Vector
) -> None:
    count = min(LANES, last - first)
    for index in range(len(out)):
        source, target = work[(decisions + index + (m if index >= n else 0)) * LANES :], out[index, first:]
        for lane in range(count):
            target[lane] = source[lane] + 0.0
    for lane in range(count):
        bits = 0
        for j in range(m):
            bits |= (work[(decisions + n + j) * LANES + lane] != 0) << j
        binding[first + lane] = bits if states[lane] == 1 else -1
