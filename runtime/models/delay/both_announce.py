"""Regime 2: a chain of the two counts, cut to a band about the line where the announced waits are equal.

Two copies of the chain that differ by one customer stay that close until one server finishes a service that the other
lacks. So each move that the cut suppresses changes a server's total services by at most one, and the rate of those
moves bounds the error in its throughput.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from closedform.runtime.methods.level_chains import Grid, LevelChain, Move

MOST_LEVELS = 200_000
_MOST_STORED, _MOST_EXTRA_DIGITS = 40_000_000, 1000  # beyond float64, the blocks of all levels are kept
_FLOAT_DIGITS, _FLOAT_RANGE = 12, 700
_NONE, _UNIT, _ARRIVAL, _TIE_SLOW, _TIE_FAST, _SLOW, _FAST = range(7)


class TooLarge(Exception):
    """The chain that this accuracy needs is past the limits."""


@dataclass(frozen=True)
class Outcome:
    """Floats, or with `digits` Fractions that are only that accurate."""

    slow_share: Any
    slow_wait: Any
    fast_wait: Any
    error: Any  # a bound on what the cut changes in the share


@dataclass(frozen=True)
class Queues:
    """Time is counted in mean services of the slower server."""

    arrivals: Fraction
    fast: Fraction
    slow_at_tie: Fraction
    top: int = 0  # the most customers
    reach: int = 0  # how far the slower server's count may stray from the line

    @property
    def decay(self) -> float:
        """The logarithm of the factor by which a level is rarer than the one before it."""
        return math.log1p((1 + self.fast - self.arrivals) / self.arrivals)

    def cut_for(self, digits: int | None) -> "Queues":
        """A first guess. Nobody waits at the slower server until `fast` are at the other, so those levels stay."""
        depth = math.log(10) * (digits or _FLOAT_DIGITS) + 1
        first_wait = self.fast + 2 if digits else min(self.fast + 2, Fraction(_FLOAT_RANGE / self.decay))
        # Under a heavy load, a customer whom the band keeps stays for long, and so counts for more in the waits.
        reach = math.ceil((depth + math.log(self.fast / min(self.decay, 1))) / math.log(8 + self.fast))
        return replace(self, top=math.ceil(first_wait + depth / self.decay), reach=reach)

    def solve(self, digits: int | None) -> Outcome:
        cut, tolerance = self.cut_for(digits), Fraction(1, 10 ** (digits or _FLOAT_DIGITS))
        while True:
            time, to_slow, to_fast, ahead_slow, ahead_fast, past_top, past_band = cut._rewards(digits)
            grows = [lost > tolerance * to_slow for lost in (past_top, past_band)]
            if not any(grows):
                flow = self.arrivals * time
                waits = ahead_slow / to_slow, ahead_fast / to_fast / self.fast
                return Outcome(to_slow / flow, *waits, (past_top + past_band) / flow)
            cut = replace(cut, top=cut.top + grows[0] * (cut.top // 4 + 1), reach=cut.reach + grows[1] * 2)

    @property
    def _phases(self) -> int:
        return min(self.reach, math.floor(self.top / (1 + self.fast))) + self.reach + 2

    def _rewards(self, digits: int | None) -> list[Any]:
        tie = self.arrivals * self.slow_at_tie
        rates = (Fraction(0), Fraction(1), self.arrivals, tie, self.arrivals - tie, Fraction(1), self.fast)
        chain = LevelChain(self.top, self._phases, rates, self._describe)
        if digits is None:
            return chain.rewards()
        extra = math.ceil((self.fast + 2) * self.decay / math.log(10))  # for the slower server's tiny wait
        if self.top * self._phases**2 > _MOST_STORED or extra > _MOST_EXTRA_DIGITS:
            raise TooLarge
        return chain.precise_rewards(math.ceil(math.log2(10) * (digits + extra)) + 16)

    def _describe(self, levels: range) -> tuple[list[Move], list[list[tuple[Grid, Grid]]]]:
        """The level is the number of customers, and the phase tells how many are at the slower server."""
        total = 1 + self.fast
        line = [divmod(max(n, 0) * total.denominator, total.numerator) for n in range(levels[0] - 1, levels[-1] + 2)]
        middle = np.array([whole for whole, _ in line])[:, None]
        is_on_line = np.array([rest == 0 for _, rest in line[1:-1]])[:, None]
        least = np.maximum(middle - self.reach, 0)
        level, slow = np.array(levels)[:, None], least[1:-1] + np.arange(self._phases)
        fast = level - slow
        is_tie = is_on_line & (slow == middle[1:-1])
        prefers_slow = slow <= middle[1:-1]
        wanted = [
            (1, 1, np.where(is_tie, _TIE_SLOW, _ARRIVAL * prefers_slow)),
            (1, 0, np.where(is_tie, _TIE_FAST, _ARRIVAL * ~prefers_slow)),
            (-1, -1, _SLOW * (slow > 0)),
            (-1, 0, _FAST * (fast > 0)),
        ]
        moves, lost = [], []
        for step, change, rate in wanted:
            phase = slow + change - (least[2:] if step > 0 else least[:-2])
            is_kept = (phase >= 0) & (phase < self._phases) & (level + step <= self.top)
            moves.append(Move(step, phase * is_kept, rate * (is_kept & (fast >= 0))))
            lost.append((fast >= 0, rate * ~is_kept))
        to_slow, to_fast, exists = moves[0].rate, moves[1].rate, (fast >= 0).astype(int)
        flows = [
            (exists, np.full_like(slow, _UNIT)),
            (exists, to_slow),
            (exists, to_fast),
            (slow, to_slow),
            (fast, to_fast),
        ]
        return moves, [*([term] for term in flows), lost[:2], lost[2:]]
