"""What generated code asks of a sample, beyond floats. The dialect supplies its own kind of number."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from closedform.runtime.special import samples
from closedform.runtime.special.ladders import ladder_of


@dataclass(frozen=True)
class ExactSamples:
    number: Callable[[Fraction], Any]
    sign: Callable[[Any], float]
    nan: Any

    def rank(self, level: Any, key: Any) -> Any:
        """Floats come within a step or two, and exact comparison does the rest."""
        ladder = ladder_of(int(float(key)))
        if not math.isfinite(guess := float(ladder.rank(float(level)))):
            return self.nan
        step = int(guess)
        while abs(step) < 10**14 and self.sign(level - self.number(ladder.exact_edge(step))) < 0:
            step -= 1
        while abs(step) < 10**14 and self.sign(level - self.number(ladder.exact_edge(step + 1))) >= 0:
            step += 1
        return self.number(Fraction(step))

    def _of_step(self, read: Callable[[int], Fraction], step: Any) -> Any:
        return self.number(read(round(float(step)))) if math.isfinite(float(step)) else self.nan

    def edge(self, step: Any, key: Any) -> Any:
        return self._of_step(ladder_of(int(float(key))).exact_edge, step)

    def anchor(self, step: Any, key: Any) -> Any:
        return self._of_step(ladder_of(int(float(key))).exact_anchor, step)

    def tail(self, order: Any, step: Any, key: Any) -> Any:
        return self._of_step(lambda whole: ladder_of(int(float(key))).exact_tail(int(float(order)), whole), step)

    def quantile(self, chance: Any, key: Any) -> Any:
        if not (self.sign(chance) >= 0 and self.sign(chance - 1) < 0):
            return self.nan
        ladder = ladder_of(int(float(key)))
        step = int(ladder.rank(samples.sample_quantile(min(max(float(chance), 0), 1 - 1e-15), float(key))))

        def is_enough(step: int) -> bool:
            return self.sign(self.number(ladder.exact_tail(0, step)) - chance) <= 0

        while not is_enough(step):
            step += 1
        while is_enough(step - 1):
            step -= 1
        return self.number(ladder.exact_edge(step))

    def total(self, integrand: Callable[[Any], list[Any]], lo: Any, hi: Any, key: Any) -> list[Any]:
        ladder, first, last = ladder_of(int(float(key))), float(lo), float(hi)
        totals = [self.number(Fraction(0))] * len(integrand(self.number(ladder.exact_edge(1))))
        if math.isnan(first) or math.isnan(last):
            return [self.nan] * len(totals)
        for step, count in enumerate(ladder.counts, -ladder.zero):
            if count and first < step <= last:
                terms = integrand(self.number(ladder.exact_edge(step)))
                totals = [total + count * term for total, term in zip(totals, terms, strict=True)]
        return [total / ladder.size for total in totals]
