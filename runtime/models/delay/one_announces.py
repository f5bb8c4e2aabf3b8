"""Regimes 0 and 1, in mean services of the provider that may announce. Every floor and test is exact."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import flint
import mpmath

from closedform.runtime.methods.exact_decisions import Ball, ball, last_whole, repeated, rising_root, sign
from closedform.runtime.structured.precision import to_fraction, to_mpf
from closedform.runtime.structured.solver import Code

_EXACT_BITS = 600  # a power longer than this is taken in mpmath
_SIMPLE_DENOMINATOR = 10**9


def size_in_bits(*numbers: Fraction) -> int:
    return sum(max(one.numerator, one.denominator).bit_length() - 1 for one in numbers)


def mean(numbers: list[Any], weights: list[Any] | None = None) -> Any:
    """Exact if all the terms are."""
    terms = [*numbers, *(weights or [1] * len(numbers))]
    if not all(isinstance(term, Fraction | int) for term in terms):
        terms = list(map(to_mpf, terms))
    numbers, weights = terms[: len(numbers)], terms[len(numbers) :]
    return sum(number * weight for number, weight in zip(numbers, weights, strict=True)) / sum(weights)


@dataclass
class Announcer:
    """Results are Fractions where they are exact, and else mpmath numbers at the working precision."""

    code: Code
    load: Fraction
    speed: Fraction  # the rival's service rate
    bits: int  # wanted of each root
    held: int | None = None  # the first threshold, if it is not the customers' choice
    _floors: dict[int, int] = field(default_factory=dict)
    _waits: dict[int, Any] = field(default_factory=dict)

    def exact(self, name: str, *arguments: Any) -> tuple[Any, ...]:
        return self.code.function("exact", name)(*arguments, ())

    def at(self, name: str, threshold: int) -> tuple[Any, ...]:
        """A generated function of the threshold."""
        if threshold * size_in_bits(self.load) <= _EXACT_BITS:
            return self.exact(name, Fraction(threshold), self.load)
        return self.code.function("precise", name)(mpmath.mpf(threshold), to_mpf(self.load), ())

    @cached_property
    def silent(self) -> tuple[Any, Any]:
        """The share and the wait when nobody announces."""
        load, speed = to_mpf(self.load), to_mpf(self.speed)
        (share,) = self.code.function("precise", "split")(load, speed, ())
        simple = to_fraction(share).limit_denominator(_SIMPLE_DENOMINATOR)
        if 0 < self.load * simple < 1 and (found := self.exact("split_gap", simple, self.load, self.speed))[0] == 0:
            return simple, found[1]
        return share, self.code.function("precise", "split_gap")(share, load, speed, ())[1]

    @cached_property
    def first_threshold(self) -> int:
        def is_reached(wait: int) -> bool:
            return bool(self.exact("load_at_wait", Fraction(wait), self.speed)[0] <= self.load)

        return self.held or last_whole(is_reached, max(int(self.silent[1]) - 1, 0)) + 1

    @cached_property
    def far_wait(self) -> Fraction:
        return self.exact("far_wait", self.load, self.speed)[0]

    def _excess(self, threshold: int, wait: Ball, load: Ball, speed: Ball) -> Ball:
        """It has the sign of `wait` less the rival's mean wait at this threshold."""
        discount, level = self.exact("wait_equation", wait, speed)
        return repeated(self.exact("passage_step", discount, load), threshold + 1) - level

    def is_stable(self, threshold: int) -> bool:
        """Whether overflows are further apart than the rival's services. That is the transform at a discount of 0."""

        def spare(load: Ball, speed: Ball) -> Ball:
            return repeated(self.exact("passage_step", 0 * load, load), threshold + 1) * speed - 1

        return sign(spare, self.load, self.speed) > 0

    def next_threshold(self, threshold: int) -> int:
        """The rival must be stable. Its wait is above `far_wait`, though often by less than any float."""

        def is_reached(wait: int) -> bool:
            return sign(lambda *numbers: self._excess(threshold, *numbers), wait, self.load, self.speed) <= 0

        if threshold not in self._floors:
            self._floors[threshold] = last_whole(is_reached, math.floor(self.far_wait))
        return self._floors[threshold] + 1

    def rival_wait(self, threshold: int) -> Any:
        if threshold not in self._waits:
            above = self.next_threshold(threshold)
            with flint.ctx.workprec(mpmath.mp.prec + 2 * (above * threshold).bit_length()):
                load, speed = ball(self.load), ball(self.speed)
                low, high = ball(max(self.far_wait, Fraction(above - 1))), ball(above)
                root = rising_root(lambda wait: self._excess(threshold, wait, load, speed), low, high, self.bits)
            self._waits[threshold] = mpmath.mpf(tuple(map(int, root.man_exp())))
        return self._waits[threshold]

    @cached_property
    def cycle(self) -> list[int]:
        """The thresholds that repeat for ever. There are none if the rival is unstable in some period."""
        seen, threshold = list[int](), self.first_threshold
        while threshold not in seen:
            if not self.is_stable(threshold):
                return []
            seen.append(threshold)
            threshold = self.next_threshold(threshold)
        return seen[seen.index(threshold) :]

    @cached_property
    def long_run(self) -> list[list[Any]]:
        """In each period of the cycle: the announcer's share, the rival's share, and the announcer's wait."""
        return [list(column) for column in zip(*(self.at("at_threshold", one) for one in self.cycle), strict=True)]

    def share_bound(self, name: str, margin: int) -> Any:
        """The rival's share at the threshold that follows a bound on its wait, plus `margin`."""
        function = f"{name}_{'light' if self.load < 1 else 'heavy' if self.load > 1 else 'critical'}"
        if function not in self.code.record.functions:
            return Fraction(0)  # the bound is endless
        (wait,) = self.exact(function, self.load, self.speed)
        return self.at("at_threshold", max(math.floor(wait), 0) + 1 + margin)[1]
