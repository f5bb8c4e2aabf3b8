"""The direct check's Regimes 0 and 1: balance equations, eliminated numerically in long decimals.

The elimination does the same at every level, so its matrix is squared to reach a high threshold.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal, getcontext
from fractions import Fraction
from typing import Any

import numpy as np

_ONE = Decimal(1)


def decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator


def _resolution() -> Decimal:
    """Numbers that agree to half of the digits count as equal. The digits grow with those of the inputs."""
    return _ONE.scaleb(-getcontext().prec // 2)


def floor(number: Decimal) -> int:
    return math.floor(number + _resolution() * abs(number))


def _after(step: Any, times: int, start: list[Any]) -> list[Decimal]:
    """`start` after so many linear steps, up to a common factor."""
    matrix, vector = np.array(step, dtype=object) * _ONE, np.array(start, dtype=object)
    while times:
        if times % 2:
            vector = matrix @ vector
        matrix, times = matrix @ matrix, times // 2
        matrix = matrix / abs(matrix).max()
    return vector.tolist()


def _root(function: Callable[[Decimal], Decimal], low: Decimal, high: Decimal) -> Decimal:
    """Of a function that rises through zero between the two, by Ridders' method."""
    at_low, at_high, last = function(low), function(high), high
    while True:
        middle = (low + high) / 2
        at_middle = function(middle)
        trial = middle - (middle - low) * at_middle / (at_middle**2 - at_low * at_high).sqrt()
        if abs(trial - last) <= _resolution() ** Decimal("1.4") * trial:
            return trial
        for place, value in ((middle, at_middle), (last := trial, function(trial))):
            if value == 0:
                return place
            if low < place < high:
                low, at_low, high, at_high = (place, value, high, at_high) if value < 0 else (low, at_low, place, value)


@dataclass
class Pair:
    """The rates of arrival, of the provider that may announce, and of its rival."""

    arrivals: Decimal
    own: Decimal
    rival: Decimal
    _waits: dict[int | None, Decimal] = field(default_factory=dict)

    def threshold_after(self, wait: Decimal) -> int:
        """The least count whose announced wait exceeds the rival's mean."""
        return floor(wait * self.own) + 1

    def equal_waits(self) -> tuple[Decimal, Decimal]:
        """The share and the wait, by bisection, when each queue gets a Poisson stream."""

        def wait(flow: Decimal, service: Decimal) -> Decimal:
            return flow / (service - flow) / service

        low, high = max(self.arrivals - self.rival, 0 * _ONE), min(self.arrivals, self.own)
        for _ in range(3 * getcontext().prec - 30):
            flow = (low + high) / 2
            low, high = (flow, high) if wait(flow, self.own) < wait(self.arrivals - flow, self.rival) else (low, flow)
        return flow / self.arrivals, wait(flow, self.own)

    def announcer(self, threshold: int) -> tuple[Decimal, Decimal, Decimal]:
        """Its share, its rival's share and its mean wait. The flows across each cut of its chain are equal."""
        up = self.arrivals / self.own
        # A level's weight and that times its count; then the sums of those two over the levels below it.
        step = [[up, 0, 0, 0], [up, up, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1]]
        full, _, joined, ahead = _after(step, threshold, [1, 0, 0, 0])
        return joined / (joined + full), full / (joined + full), ahead / joined / self.own

    def gaps(self, threshold: int) -> tuple[Decimal, Decimal]:
        """Two moments of the time from one overflow to the next, from the first move out of each level."""
        hold, back = 1 / self.arrivals, self.own / self.arrivals
        square: list[Any] = [hold**2, 2 * hold * back, back**2, 0]
        # One, the mean time to rise a level, its square, and the second moment.
        step = [[1, 0, 0, 0], [hold, back, 0, 0], square, [*(2 * term for term in square[:3]), back]]
        one, mean, _, second = _after(step, threshold + 1, [1, 0, 0, 0])
        return mean / one, second / one

    @property
    def endless(self) -> int:
        """A threshold beyond which nothing changes in the digits that count."""
        digits, drift = getcontext().prec, abs((self.arrivals / self.own).ln())
        return math.ceil(digits / drift) if drift else 10 ** (digits // 3)

    def rival_wait(self, threshold: int | None) -> Decimal:
        """The chain of both counts has a law that falls by one factor with each customer at the rival."""
        if threshold not in self._waits:
            low, high = 0 * _ONE, _ONE / 2
            while self._imbalance(high, threshold) < 0:
                low, high = high, 1 - (1 - high) / 8
            factor = _root(lambda trial: self._imbalance(trial, threshold), low, high)
            self._waits[threshold] = factor / (1 - factor) / self.rival
        return self._waits[threshold]

    def _imbalance(self, factor: Decimal, threshold: int | None) -> Decimal:
        """Outflow less inflow where the announcer is full, once the states below are in balance."""
        arrivals, own = self.arrivals, self.own
        out = arrivals + own + self.rival * (1 - factor)
        if threshold is None:
            lower = 2 * own / (out + (out**2 - 4 * arrivals * own).sqrt())
        else:
            before, here = _after([[0, own], [-arrivals, out]], threshold - 1, [own, out - own])
            lower = before / here
        return (factor * (out - arrivals * lower) - arrivals) / (1 - factor)

    def cycle(self, threshold: int) -> list[int]:
        """The thresholds of the long run, or none if the rival is ever overloaded."""
        history: list[int] = []
        while threshold not in history:
            if self.arrivals * self.announcer(threshold)[1] >= self.rival * (1 - _resolution()):
                return []
            history.append(threshold)
            threshold = self.threshold_after(self.rival_wait(threshold))
        return history[history.index(threshold) :]
