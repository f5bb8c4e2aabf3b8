"""The direct check's Regime 2: the generator of both counts as a sparse matrix, with a truncation of its own."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_STATES_AT_ONCE, _MOST_ROUNDS = 100_000, 400


@dataclass(frozen=True)
class _Part:
    """The states with some totals. Rates are whole numbers, in a unit that makes them so."""

    exists: Any  # a place whose counts would be negative holds no state
    moves: list[tuple[Any, Any, Any]]  # the states left, the states entered and the rates; a state is its place here
    rewards: list[Any]  # time, arrivals at L and at F, customers ahead of those, and moves that are cut off
    leaving: Any


@dataclass(frozen=True)
class Lattice:
    arrivals: Fraction
    own: Fraction
    rival: Fraction
    coin: Fraction

    def solve(self, digits: int | None) -> tuple[dict[str, Any], Any]:
        """The values, and the rate of the moves that the truncation cuts off, for each arrival."""
        ratio, depth = float(max(self.own / self.rival, self.rival / self.own)), 2.31 * ((digits or 10) + 2)
        decay = math.log1p((self.own + self.rival) / self.arrivals - 1)
        top = math.ceil((depth + 3) / decay + min(ratio + 3, math.inf if digits else 720 / decay))
        reach = math.ceil((depth + math.log(ratio / min(decay, 1))) / math.log(7 + ratio))
        if digits:
            totals: list[Any] = self._refined(top, reach, math.ceil(3.33 * (digits + 8) + 1.45 * (ratio + 3) * decay))
        else:
            totals = self._by_parts(top, reach)
        _, to_own, to_rival, ahead_own, ahead_rival, lost = totals
        waits, flow = (ahead_own / self.own, ahead_rival / self.rival), to_own + to_rival
        values = {"MR2_L": to_own / flow, "DR2_L": waits[0] / to_own, "DR2_F": waits[1] / to_rival}
        return values | {"WR2": sum(waits) / flow}, lost / flow

    def _part(self, totals: range, top: int, reach: int, *, exactly: bool) -> _Part:
        """A state is numbered by its total, and then by its count at L."""
        width, slope = 2 * reach + 1, float(self.own / (self.own + self.rival))

        def least(total: Any) -> Any:
            return np.rint(total * slope).astype(int) - reach

        total = np.repeat(np.array(totals), width)
        at_own = least(total) + np.tile(np.arange(width), len(totals))
        at_rival, speed = total - at_own, self.rival / self.own
        exists = (at_own >= 0) & (at_rival >= 0)
        longer = np.sign(at_own.astype(object) * speed.numerator - at_rival.astype(object) * speed.denominator)
        rates = [self.arrivals * part for part in (1, self.coin, 0, 1 - self.coin)] + [self.own, self.rival]
        unit = math.lcm(*(rate.denominator for rate in rates))
        table = np.array([int(rate * unit) if exactly else float(rate / self.own) for rate in rates], dtype=object)
        table = table if exactly else table.astype(float)
        choice = longer.astype(int) + 1
        wanted = [
            (1, 1, table[[0, 1, 2]][choice]),
            (1, 0, table[[2, 3, 0]][choice]),
            (-1, -1, table[np.where(at_own > 0, 4, 2)]),
            (-1, 0, table[np.where(at_rival > 0, 5, 2)]),
        ]
        moves, kept, lost = [], [], 0
        for step, change, rate in wanted:
            place = at_own + change - least(total + step)
            inside = exists & (place >= 0) & (place < width) & (total + step <= top)
            kept.append(rate * inside)
            lost = lost + rate * (exists & ~inside)
            (sources,) = np.nonzero(kept[-1])
            moves.append((sources, ((total + step - totals[0]) * width + place)[sources], rate[sources]))
        rewards = [exists, kept[0], kept[1], kept[0] * at_own, kept[1] * at_rival, lost]
        return _Part(exists, moves, rewards, sum(kept))

    def _by_parts(self, top: int, reach: int) -> list[float]:
        """The rewards of one cycle. Each part is reduced to where it is left and what it earns, from the top down."""
        width = 2 * reach + 1
        stride, beyond = _STATES_AT_ONCE // width, np.zeros((width, width + 6))
        ends = [*range(top + 1, 1, -stride), 1]
        for end, start in zip(ends, [*ends[1:], 0], strict=True):
            part = self._part(range(start, end), top, reach, exactly=False)
            size = len(part.leaving)
            sources, targets, rates = map(np.concatenate, zip(*part.moves, strict=True))
            flows = sparse.csc_array((rates, (sources, targets + width)), shape=(size, size + 2 * width))
            back = flows[-width:, -width:] @ beyond
            sides = np.column_stack(part.rewards).astype(float)
            sides[-width:] += back[:, width:]
            if start == 0:
                return sides[reach].tolist()
            returns = sparse.block_diag([sparse.csc_array((size - width, size - width)), back[:, :width]])
            matrix = sparse.diags_array(np.where(part.exists, part.leaving, 1)) - flows[:, width:-width] - returns
            times = _factored(matrix.T).solve(np.eye(size, width)).T
            beyond = np.hstack([times[:, :width] @ flows[:width, :width], times @ sides])
        raise AssertionError("the last part is the empty system")

    def _refined(self, top: int, reach: int, bits: int) -> list[Fraction]:
        """The rewards under a law whose balance equations are corrected, in whole numbers, until they hold."""
        part = self._part(range(top + 1), top, reach, exactly=True)
        size, scale = len(part.leaving), max(part.leaving)
        sources, targets, rates = map(np.concatenate, zip(*part.moves, strict=True))
        (rest,) = np.nonzero(part.exists & (np.arange(size) != reach))
        inflows = sparse.csr_array(((rates / scale).astype(float), (targets, sources)), shape=(size, size))
        factors = _factored((sparse.diags_array((part.leaving / scale).astype(float)) - inflows).tocsr()[rest][:, rest])
        law = np.zeros(size, dtype=object)
        law[reach] = 2 ** (bits + 80)
        for _ in range(_MOST_ROUNDS):
            surplus = -law * part.leaving
            np.add.at(surplus, targets, law[sources] * rates)
            unit = max(abs(surplus[rest]).max() // scale, 1)
            correction = factors.solve((surplus[rest] / (unit * scale)).astype(float))
            if unit * math.ceil(abs(correction).max()) < 2**80:
                break
            law[rest] += np.array([int(one * 2.0**100) * unit >> 100 for one in correction.tolist()], dtype=object)
        return [Fraction((law * reward).sum()) for reward in part.rewards]


def _factored(matrix: Any) -> Any:
    """Pivots stay on the diagonal, which dominates, so that tiny probabilities keep their digits."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
