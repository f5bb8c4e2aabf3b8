"""For the direct check: the tariffs that keep each ordering of the thresholds, and a search through the orderings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from closedform.runtime.methods.strict_systems import Inequality, System
from closedform.runtime.models.solar_tariff.replay import Numbers, Primitives

ALWAYS_FINISHED, _MOST_TESTS = 6, 1500  # classes, and partial orderings tried for more classes than that


class Unfinished(Exception):
    pass


@dataclass
class Rivals:
    """Each quantity is found under the zero tariff and under each unit tariff, which gives its coefficients."""

    primitives: Primitives
    outcome: Numbers  # who adopts, and the solar price
    tests: int = 0

    def __post_init__(self) -> None:
        primitives, names = self.primitives, self.primitives.unknowns
        units = np.eye(len(names) + 1, dtype=int).astype(object) * Fraction(1)
        self.probes = {**self.outcome, **dict(zip(names, units[1:], strict=True))}
        self.adopters = {one for one in primitives.classes if self.outcome[f"s[{one + 1}]"] == 1}
        self.thresholds = [self._line(one) for one in primitives.thresholds(self.probes)]
        self.price = self._line(self.outcome["p_s"])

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
            self.tests += 1
            if self.tests > _MOST_TESTS and len(self.thresholds) > ALWAYS_FINISHED:
                raise Unfinished
            narrower = system.adding([*self._unattractive(one, left), *self._under(one, sorted(left - {one}))])
            if narrower and (rest := self.feasible_order(narrower, left - {one})) is not None:
                return [one, *rest]
        return None if left else []

    def _unattractive(self, one: int, buyers: set[int]) -> Iterator[Inequality]:
        """That the firm gains nothing by the price at which `one` is the last of `buyers` to buy."""
        if buyers == self.adopters:
            yield self.price - self.thresholds[one], False
        elif self.primitives.inputs["ic"]:
            volume = sum(self.primitives.volumes[other] for other in buyers)
            yield self._line(self.primitives.price(Fraction(volume))) - self.thresholds[one], True

    def _under(self, one: int, others: Sequence[int]) -> Iterator[Inequality]:
        return ((self.thresholds[other] - self.thresholds[one], True) for other in others)

    def _line(self, probed: Any) -> Any:
        values = probed if isinstance(probed, np.ndarray) else [probed] * (len(self.primitives.unknowns) + 1)
        base, *others = (fmpq(one.numerator, one.denominator) for one in values)
        return np.array([base, *(one - base for one in others)], dtype=object)
