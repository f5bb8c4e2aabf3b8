"""The integrals of `valuations.py` in mpmath, for a few alternatives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count, pairwise
from typing import Any

import mpmath as mp
from flint import arb

from closedform.runtime.digits.balls import to_mpf, working

MOST_IN_SUBSET_SUM = 10
Rule = list[tuple[Any, Any]]  # nodes and weights on the range from 0 to 1


@dataclass(frozen=True)
class PreciseDemand:
    quantity: list[Any]
    surplus: Any
    slopes: list[list[Any]]  # of each demand in each charge


@dataclass(frozen=True)
class PreciseMarket:
    function: Callable[[str], Callable[..., tuple[Any, ...]]]
    givens: Sequence[list[Any]]  # the parameters of each alternative
    has_subset_sum: bool
    edges: Sequence[float]  # of panels that served in floats
    digits: int

    def call(self, name: str, index: int, *arguments: Any) -> list[Any]:
        return [mp.mpf(result) for result in self.function(name)(*arguments, self.givens[index])]

    @cached_property
    def knots(self) -> list[list[Any]]:
        return [self.call("worth_knots", index) for index in range(len(self.givens))]

    def at(self, charges: Sequence[Any]) -> PreciseDemand:
        is_inside = all(charge >= knots[0] for charge, knots in zip(charges, self.knots, strict=True))
        if self.has_subset_sum and is_inside and len(charges) <= MOST_IN_SUBSET_SUM:
            return self._summed(charges)
        return self._integrated(charges)

    def _summed(self, charges: Sequence[Any]) -> PreciseDemand:
        tails, rates = zip(*(self.call("worth_decay", i, charge) for i, charge in enumerate(charges)), strict=True)
        subsets: list[tuple[tuple[int, ...], Any, Any]] = [((), mp.mpf(1), mp.mpf(0))]
        for i, (tail, rate) in enumerate(zip(tails, rates, strict=True)):
            subsets += [((*members, i), -weight * tail, total + rate) for members, weight, total in subsets]
        surplus, shared = mp.mpf(0), [[mp.mpf(0)] * len(charges) for _ in charges]
        for members, weight, total in subsets[1:]:
            (term,) = self.call("subset_term", 0, weight, total)
            surplus += term
            for i in members:
                for j in members:
                    shared[i][j] += term
        slopes = [[-rates[i] * rates[j] * part for j, part in enumerate(row)] for i, row in enumerate(shared)]
        return PreciseDemand([rate * shared[i][i] for i, rate in enumerate(rates)], surplus, slopes)

    def _laws(self, charges: Sequence[Any], surplus: Any) -> tuple[list[Any], list[Any], list[Any]]:
        """For each alternative: the chances of less and of more than this surplus, and its density."""
        below, above, density = [], [], []
        for i, charge in enumerate(charges):
            level = max(charge + surplus, self.knots[i][0])
            tail, height = self.call("worth_density", i, level)
            above.append(tail)
            below.append(1 - tail if tail < 0.999 else self.call("worth_below", i, level)[0])
            density.append(mp.mpf(0) if mp.isnan(height) else height)
        return below, above, density

    def _integrated(self, charges: Sequence[Any]) -> PreciseDemand:
        size, (mass,) = len(charges), self.call("market", 0)
        start = max(0, *(knots[0] - charge for knots, charge in zip(self.knots, charges, strict=True)))
        start = start if start > mp.eps * 1000 * max(map(abs, charges)) else mp.mpf(0)
        surplus, wins, ratios = start, [list[Any]() for _ in charges], [list[Any]() for _ in charges]
        for low, high, rule, may_end in self._panels(charges, start):
            for node, weight in rule:
                below, above, density = self._laws(charges, start + low + (high - low) * node)
                none = mp.fprod(below)
                some = 1 - none if none < 0.5 else -mp.expm1(mp.fsum(mp.log1p(-tail) for tail in above))
                surplus += (high - low) * weight * some
                for i in range(size):
                    ratios[i].append(density[i] / below[i] if below[i] else below[i])
                    wins[i].append(mass * (high - low) * weight * none * ratios[i][-1])
            faded = mp.mpf(10) ** -(self.digits + 12)
            if may_end and high * some <= faded * surplus and all(row[-1] <= faded * mp.fsum(row) for row in wins):
                break
        slopes = [[mp.fdot(wins[i], ratios[j]) if i != j else 0 for j in range(size)] for i in range(size)]
        below, _, density = self._laws(charges, start)
        for i, row in enumerate(slopes):
            others = 0 if start else mp.fprod(below[:i] + below[i + 1 :])
            row[i] = -mp.fsum(row) - (mass * density[i] * others if others else 0)
        return PreciseDemand([mp.fsum(row) for row in wins], mass * surplus, slopes)

    def _panels(self, charges: Sequence[Any], start: Any) -> Iterator[tuple[Any, Any, Rule, bool]]:
        """No panel is longer than twice its distance from a lowest worth, where a density may be singular."""
        pairs = list(zip(self.knots, charges, strict=True))
        kinks = {knot - charge - start for knots, charge in pairs for knot in knots[1:]}
        if (top := max(kinks)) < mp.inf:  # the integrands are polynomials between the kinks
            edges = sorted({mp.mpf(0), *(kink for kink in kinks if kink > 0)}) if top > 0 else []
            yield from ((*ends, _gauss(len(charges) + 1, mp.mp.dps), False) for ends in pairwise(edges))
            return
        gap, low = min(charge + start - knots[0] for knots, charge in pairs), mp.mpf(0)
        if gap < self.edges[1] / 1000:
            low = mp.mpf(self.edges[1])
            yield mp.mpf(0), low, _tanh_sinh(self.digits, mp.mp.dps), False
        while True:
            edge = next((mp.mpf(edge) for edge in self.edges if edge > low), 2 * low)
            high = min(edge, low + 2 * (low + gap))
            yield low, high, _gauss(int(1.4 * self.digits) + 12, mp.mp.dps), high >= self.edges[-1]
            low = high


@lru_cache(16)
def _gauss(order: int, working_digits: int) -> Rule:
    with working(working_digits):
        roots = [arb.legendre_p_root(order, index, weight=True) for index in range(order)]
    return [((1 - to_mpf(node)) / 2, to_mpf(weight) / 2) for node, weight in roots]


@lru_cache(16)
def _tanh_sinh(digits: int, working_digits: int) -> Rule:
    """It comes much closer to 0 than to 1, since only that end may be singular."""
    step, rule = mp.mpf(1) / (digits + 10), []
    for index in count(-int(mp.asinh(20 * digits) / step)):
        node = 1 / (1 + mp.exp(-mp.pi * mp.sinh(index * step)))
        rule.append((node, step * mp.pi * mp.cosh(index * step) * node * (1 - node)))
        if 1 - node < mp.mpf(10) ** -(digits + 8):
            break
    return rule
