"""For the direct check: the tariffs that keep each ordering of the thresholds, and a search through the orderings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq

from closedform.runtime.direct.strict_systems import Inequality, System
from closedform.runtime.models.solar_tariff.direct_replay import Numbers, Primitives

_MOST_WORK = 1_000_000  # in rows added, each times the square of the number of unknowns


class Unfinished(Exception):
    pass


@dataclass
class Rivals:
    """Each quantity is found under the zero tariff and under each unit tariff, which gives its coefficients."""

    primitives: Primitives
    outcome: Numbers  # who adopts, and the solar price
    work: int = 0

    def __post_init__(self) -> None:
        primitives, names = self.primitives, self.primitives.unknowns
        units = np.eye(len(names) + 1, dtype=int).astype(object) * Fraction(1)
        self.probes = {**self.outcome, **dict(zip(names, units[1:], strict=True))}
        self.adopters = {one for one in primitives.classes if self.outcome[f"s[{one + 1}]"] == 1}
        self.thresholds = [self._line(one) for one in primitives.thresholds(self.probes)]
        self.price = self._line(self.outcome["p_s"])
        self._price_for = cache(lambda volume: self._line(primitives.price(volume)))

    def common(self) -> Iterator[Inequality]:
        balance = self._line(self.primitives.balance(self.probes))
        yield from ((balance, False), (-balance, False))
        yield from ((self._line(slack), is_strict) for slack, is_strict in self.primitives.rules(self.probes))
        for one, threshold in enumerate(self.thresholds):
            yield (threshold - self.price, False) if one in self.adopters else (self.price - threshold, True)

    def rises_below(self, most: Fraction) -> Iterator[Inequality]:
        return ((self._line(most - rise), True) for rise in self.primitives.rises(self.probes))

    def ordered(self, order: Sequence[int]) -> Iterator[Inequality]:
        for place, one in enumerate(order):
            yield from self._unattractive(one, set(order[place:]))
            yield from self._under(one, order[place + 1 : place + 2])

    def system(self, inequalities: Iterable[Inequality]) -> System | None:
        return System.unconstrained(len(self.primitives.unknowns)).adding(inequalities)

    def has_a_lasting_tie(self) -> bool:
        """Whether two classes have the same threshold under every tariff."""
        return len({tuple(line) for line in self.thresholds}) < len(self.thresholds)

    def has_a_set_with_no_lowest(self, system: System) -> bool:
        """Some class is the lowest of any set. If none can be, that rules out every ordering at once."""
        left, point = set(self.primitives.classes), np.array([1, *system.point], dtype=object)
        while left:
            likely = sorted(left - self.adopters or left, key=lambda one: self.thresholds[one] @ point)
            if (lowest := next((one for one in likely if system.adding(self._unattractive(one, left))), None)) is None:
                return True
            left.remove(lowest)
        return False

    def feasible_order(self, system: System, left: set[int]) -> list[int] | None:
        """Builds orderings from the lowest class up, and drops each beginning that no tariff keeps."""
        for one in sorted(left - self.adopters or left):
            narrower = system.adding([*self._unattractive(one, left), *self._under(one, sorted(left - {one}))])
            if narrower and (rest := self.feasible_order(narrower, left - {one})) is not None:
                return [one, *rest]
        return None if left else []

    def has_feasible_tariff(self, system: System) -> bool:
        """For many classes: take any tariff, and split into the ways to mend one thing that is wrong with it."""
        if (cases := self._cases(np.array([1, *system.point], dtype=object))) is None:
            return True
        self.work += sum(map(len, cases)) * len(self.primitives.unknowns) ** 2
        if self.work > _MOST_WORK:
            raise Unfinished
        return any(self.has_feasible_tariff(one) for one in map(system.adding, cases) if one)

    def _cases(self, point: Any) -> list[list[Inequality]] | None:
        levels = [line @ point for line in self.thresholds]
        order = sorted(self.primitives.classes, key=levels.__getitem__, reverse=True)
        for size in (len(self.adopters), *range(1, len(order) + 1)):
            buyers = set(order[:size])
            if any(
                line @ point < 0 or (is_strict and line @ point == 0)
                for line, is_strict in self._unattractive(order[size - 1], buyers)
            ):
                lowest = sorted(buyers - self.adopters or buyers)
                return [
                    [*self._unattractive(one, buyers), *self._under(one, [x for x in lowest if x != one])]
                    for one in lowest
                ]
        ties = (pair for pair in pairwise(order) if levels[pair[0]] == levels[pair[1]])
        return next(([[*self._under(one, [other])], [*self._under(other, [one])]] for one, other in ties), None)

    def _unattractive(self, one: int, buyers: set[int]) -> Iterator[Inequality]:
        """That the firm gains nothing by the price at which `one` is the last of `buyers` to buy."""
        if buyers == self.adopters:
            yield self.price - self.thresholds[one], False
        elif self.primitives.inputs["ic"]:
            volume = sum(self.primitives.volumes[other] for other in buyers)
            yield self._price_for(volume) - self.thresholds[one], True

    def _under(self, one: int, others: Sequence[int]) -> Iterator[Inequality]:
        return ((self.thresholds[other] - self.thresholds[one], True) for other in others)

    def _line(self, probed: Any) -> Any:
        values = probed if isinstance(probed, np.ndarray) else [probed] * (len(self.primitives.unknowns) + 1)
        base, *others = (fmpq(one.numerator, one.denominator) for one in values)
        return np.array([base, *(one - base for one in others)], dtype=object)
