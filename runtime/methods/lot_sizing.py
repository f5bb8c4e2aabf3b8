"""Exact lot sizing with a charge for each vehicle, in time quadratic in the number of periods.

An optimal plan splits into blocks that start and end without stock. Only a block's first period has a part-filled
vehicle, and stock stays below one load. `derivations/methods/lot_lemmas.py` proves this for any horizon.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

Exact = Fraction | int


@dataclass(frozen=True)
class Plan:
    vehicles: list[int]  # by period
    held: list[int]  # at the end of each period, in multiples of `grain`
    grain: Fraction

    @property
    def count(self) -> int:
        return sum(self.vehicles)

    @property
    def stocks(self) -> list[Fraction]:
        return [self.grain * amount for amount in self.held]

    @property
    def stock(self) -> Fraction:
        return self.grain * sum(self.held)


class Lots:
    """Demands and a vehicle's capacity, as whole multiples of one grain, so that no ceiling is rounded."""

    def __init__(self, loads: Sequence[Exact], capacity: Exact) -> None:
        scale = lcm(capacity.denominator, *(load.denominator for load in loads))
        self.grain = Fraction(1, scale)
        self._loads = [load.numerator * (scale // load.denominator) for load in loads]
        self._capacity = capacity.numerator * (scale // capacity.denominator)

    def without_stock(self) -> Plan:
        return Plan([-(-load // self._capacity) for load in self._loads], [0] * len(self._loads), self.grain)

    def filled(self) -> Plan:
        """Each vehicle is full, and comes as late as it can."""
        plan, stock = Plan([], [], self.grain), 0
        for load in self._loads:
            lacking, stock = divmod(stock - load, self._capacity)
            plan.vehicles.append(-lacking)
            plan.held.append(stock)
        return plan

    def cheapest(self, holding: Exact, charge: Exact) -> Plan:
        """Both rates are positive. Ties go to the fewest vehicles, and then to the first list in dictionary order."""
        loads, capacity, ratio = self._loads, self._capacity, self.grain * holding / charge
        # One whole number ranks plans by cost and then by vehicles.
        spread = sum(loads) // capacity + len(loads) + 1
        per_stock, per_vehicle = ratio.numerator * spread, ratio.denominator * spread + 1
        most = ratio.denominator // ratio.numerator  # more stock than this costs more than a vehicle of its own
        ranks, starts = [0], [0]
        for end in range(1, len(loads) + 1):
            best, tied, block, stock = -1, [], 0, 0
            for start in range(end - 1, -1, -1):
                full, stock = divmod(stock + loads[start], capacity)
                block += per_vehicle * full
                rank = ranks[start] + block + (per_vehicle if stock else 0)
                if rank < best or best < 0:
                    best, tied = rank, [start]
                elif rank == best:
                    tied.append(start)
                if not 0 < stock <= most:
                    break
                block += per_stock * stock
            ranks.append(best)
            starts.append(min(tied, key=lambda start: self._plan([*starts, start]).vehicles) if tied[1:] else tied[0])
        return self._plan(starts)

    def _plan(self, starts: list[int]) -> Plan:
        """The best plan for the first `end` periods has its last block begin after `starts[end]` of them."""
        end = len(starts) - 1
        plan = Plan([0] * end, [0] * end, self.grain)
        while end:
            stock = 0
            for period in range(end - 1, starts[end] - 1, -1):
                plan.held[period] = stock
                plan.vehicles[period], stock = divmod(stock + self._loads[period], self._capacity)
            end = starts[end]
            plan.vehicles[end] += stock > 0
        return plan

    def switches(self) -> Iterator[tuple[int, Fraction]]:
        """The vehicles saved and the stock added at each change of the best plan, as holding gets cheaper."""
        last = self.without_stock()
        pending = [self.cheapest(1, len(self._loads) * self._capacity * self.grain)]
        while pending and (saved := last.count - pending[-1].count):
            added = pending[-1].stock - last.stock
            between = self.cheapest(saved, added)  # at the rates where the two cost the same
            if between.count == pending[-1].count:
                yield saved, added
                last = pending.pop()
            else:
                pending.append(between)
