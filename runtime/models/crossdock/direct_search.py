"""Two ways to the best list of vehicles that know nothing of blocks: a search of all lists, and HiGHS."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from math import ceil, lcm

import numpy as np

from closedform.runtime.native_output import silenced

_FULL_SEARCH_STEPS, LOADS_HELD = 300_000, 2


@dataclass(frozen=True)
class Problem:
    loads: Sequence[Fraction]
    capacity: Fraction
    holding: Fraction
    charge: Fraction

    @property
    def is_small(self) -> bool:
        return (len(self.loads) * ceil(sum(self.loads) / self.capacity)) ** 2 <= _FULL_SEARCH_STEPS

    def least_stocks(self, vehicles: Sequence[int]) -> list[Fraction]:
        """From before the first period to the end of the last. The list of vehicles is feasible if the first is 0."""
        stocks = [Fraction(0)]
        for load, count in zip(self.loads[::-1], vehicles[::-1], strict=True):
            stocks.append(max(stocks[-1] + load - self.capacity * count, Fraction(0)))
        return stocks[::-1]

    def searched(self) -> list[int]:
        """From the last period back. An ending is dropped only if another needs no more stock and costs less.

        Unless the problem is small, plans that hold `LOADS_HELD` loads or more are left out.
        """
        scale = lcm(self.capacity.denominator, *(load.denominator for load in self.loads))
        loads, capacity = [int(load * scale) for load in self.loads], int(self.capacity * scale)
        holding, charge = (self.holding / self.charge / scale).as_integer_ratio()
        highest = sum(loads) if self.is_small else LOADS_HELD * capacity - 1
        endings: dict[int, tuple[int, int, tuple[int, ...]]] = {0: (0, 0, ())}  # by the stock that each needs
        for period in reversed(range(len(loads))):
            longer: dict[int, tuple[int, int, tuple[int, ...]]] = {}
            for after, (cost, count, later) in endings.items():
                for vehicles in range(-(-(after + loads[period]) // capacity), -1, -1):
                    if (before := max(after + loads[period] - capacity * vehicles, 0)) > (highest if period else 0):
                        break
                    ending = cost + charge * vehicles + holding * before, count + vehicles, (vehicles, *later)
                    longer[before] = min(ending, longer.get(before, ending))
            ranked = sorted(longer.items())
            bounds = accumulate((ending[0] for _, ending in ranked), min)
            endings = {need: ending for (need, ending), bound in zip(ranked, bounds, strict=True) if ending[0] == bound}
        return list(endings[0][2])

    def programmed(self, **limits: float) -> tuple[list[int] | None, bool]:
        """HiGHS's list for the integer programme, and whether it calls that optimal. Its rounding may mislead it."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import
        from scipy.sparse import bmat, eye

        # The variables are stock, deliveries and vehicles, with weights in vehicle loads.
        periods, ratio = len(self.loads), self.holding * self.capacity / self.charge
        one, loads = eye(periods), np.array([float(load / self.capacity) for load in self.loads])
        rows = bmat([[eye(periods, k=-1) - one, one, None], [None, one, -one]])
        sides = np.r_[loads, np.full(periods, -np.inf)], np.r_[loads, np.zeros(periods)]
        with silenced():
            found = milp(
                np.repeat([float(ratio / (1 + ratio)), 0, float(1 / (1 + ratio))], periods),
                integrality=np.repeat([0, 0, 1], periods),
                bounds=Bounds(0, np.inf),
                constraints=LinearConstraint(rows, *sides),
                options={"mip_rel_gap": 0, **limits},
            )
        return None if found.x is None else [round(count) for count in found.x[-periods:]], found.status == 0
