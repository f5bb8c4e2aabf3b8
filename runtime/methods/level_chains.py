"""Long-run reward rates of a finite Markov chain whose every move goes one level up or down.

The levels are eliminated from the top, so the work grows with their number and not with its square.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

Grid = Any  # an array of whole numbers, by level and phase
_ENTRIES_AT_ONCE = 100_000
_MOST_REFINEMENTS = 400


@dataclass(frozen=True)
class Move:
    step: int  # 1 or -1, in levels
    phase: Grid  # where it leads
    rate: Grid  # a place in the chain's `rates`


@dataclass(frozen=True)
class LevelChain:
    """Level 0 has only phase 0. A state with no move is not part of the chain, and every other can move down."""

    top: int
    phases: int
    rates: Sequence[Fraction]  # the first is 0
    # For some levels: the moves, and each reward as a list of terms (a whole weight, and a place in `rates`).
    describe: Callable[[range], tuple[list[Move], list[list[tuple[Grid, Grid]]]]]

    def _eliminated(self) -> Iterator[tuple[Any, Any]]:
        """From the top level down to 1: the factors of its block, and the rewards from there until the level below.

        Then the same for level 0, whose rewards are those of a whole cycle, and which has no factors.
        """
        width, rates, ahead = self.phases, np.array(self.rates, dtype=float), None
        stride = max(_ENTRIES_AT_ONCE // width**2, 1)
        for end in range(self.top + 1, 0, -stride):
            levels = range(max(end - stride, 0), end)
            moves, rewards = self.describe(levels)
            rows, columns = np.indices((len(levels), width))
            up, known = np.zeros((len(levels), width, width)), np.zeros((len(levels), width, width + len(rewards)))
            leaving = np.zeros((len(levels), width))
            for move in moves:
                (up if move.step > 0 else known)[rows, columns, move.phase] += rates[move.rate]
                leaving += rates[move.rate]
            for place, terms in enumerate(rewards, width):
                known[:, :, place] = sum(weight * rates[rate] for weight, rate in terms)
            blocks = np.zeros_like(up)
            blocks[rows, columns, columns] = np.where(leaving > 0, leaving, 1)
            for level, block, rising, sides in zip(levels[::-1], blocks[::-1], up[::-1], known[::-1], strict=True):
                if ahead is not None:
                    back = rising @ ahead
                    block -= back[:, :width]
                    sides[:, width:] += back[:, width:]
                if level == 0:
                    yield None, sides[0, width:]
                    return
                # The transpose needs no exchange of rows, and so tiny probabilities keep their digits.
                factors, pivots, _ = dgetrf(block.T)
                ahead = dgetrs(factors, pivots, sides, 1)[0]
                yield (factors, pivots), ahead

    def rewards(self) -> list[float]:
        """In float64, up to one common factor. Memory does not grow with the levels."""
        for _, found in self._eliminated():
            last = found
        return last.tolist()

    def precise_rewards(self, bits: int) -> list[Fraction]:
        """The same from a law that is right to so many bits, by refinement with residuals in whole numbers."""
        factors = [one for one, _ in self._eliminated()][::-1]
        moves, rewards = self.describe(range(self.top + 1))
        unit = math.lcm(*(rate.denominator for rate in self.rates))
        whole = np.array([int(rate * unit) for rate in self.rates], dtype=object)
        law = np.zeros((self.top + 1, self.phases), dtype=object)
        law[0, 0] = 1 << (bits + 64)
        change = law.copy()
        residual = np.zeros_like(law)
        for _ in range(_MOST_REFINEMENTS):
            for move in moves:
                rows, columns = np.nonzero((move.rate > 0) & (change != 0))
                flows = change[rows, columns] * whole[move.rate[rows, columns]]
                residual[rows, columns] -= flows
                np.add.at(residual, (rows + move.step, move.phase[rows, columns]), flows)
            shift = max(abs(residual[1:]).max().bit_length() - unit.bit_length(), 0)
            rough = self._solved(factors, moves, (residual / (unit << shift)).astype(float))
            if np.ldexp(abs(rough).max(), min(shift - 64, 900)) < 1:
                totals = (sum((law * weight * whole[rate]).sum() for weight, rate in terms) for terms in rewards)
                return [Fraction(total, unit) for total in totals]
            change = np.frompyfunc(int, 1, 1)(np.ldexp(rough, 200)) * (1 << shift) >> 200
            law += change
        raise ArithmeticError("the refinement does not converge")

    def _solved(self, factors: list[Any], moves: list[Move], inflow: Any) -> Any:
        """The time spent in each state, before level 0 is reached, by what flows in at these rates."""
        rates, times = np.array(self.rates, dtype=float), np.zeros_like(inflow)

        def passed_on(level: int, step: int, time: Any) -> Any:
            chosen = (move for move in moves if move.step == step)
            return sum(np.bincount(one.phase[level], time * rates[one.rate[level]], self.phases) for one in chosen)

        for level in range(self.top, 1, -1):
            inflow[level - 1] += passed_on(level, -1, dgetrs(*factors[level], inflow[level])[0])
        for level in range(1, self.top + 1):
            times[level] = dgetrs(*factors[level], inflow[level] + passed_on(level - 1, 1, times[level - 1]))[0]
        return times
