"""Who subscribes, and the totals over them, when a seller screens a continuum of types.

The formulas are those that `derivations.methods.screening` writes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

from closedform.runtime.methods.bracketed_newton import NoConvergence, Numerics

Formulas = Callable[..., tuple[Any, ...]]  # takes the name of a generated function, and its arguments
_MOST_STEPS = 2000


class Purchase(Protocol):
    @property
    def benefit(self) -> Any: ...

    @property
    def cost(self) -> Any: ...


@dataclass
class Market:
    formulas: Formulas
    numerics: Numerics
    best: Callable[[Any], Purchase]  # at a virtual taste. It need be the best only if its virtual surplus is positive

    def virtual_taste(self, t: Any) -> Any:
        return self.formulas("tastes", self.numerics.real(t))[0]

    def virtual_surplus(self, phi: Any) -> Any:
        purchase = self.best(phi)
        return phi * purchase.benefit - purchase.cost

    @cached_property
    def keenest(self) -> Any:
        return self.virtual_taste(0)

    @cached_property
    def is_served(self) -> bool:
        return bool(self.keenest > 0 and self.virtual_surplus(self.keenest) > 0)

    @cached_property
    def marginal(self) -> Any:
        """The virtual taste of the last subscriber.

        The virtual surplus is convex and its slope is the benefit. So Newton's method descends to its root, and never
        meets a taste at which the best purchase is in doubt (Dinkelbach, 1967).
        """
        phi, least = self.keenest, self.virtual_taste(1)
        for _ in range(_MOST_STEPS):
            purchase = self.best(phi)
            if not purchase.benefit > 0:
                break
            if (lower := purchase.cost / purchase.benefit) <= least:
                return least
            if phi - lower <= self.numerics.settled * phi:
                return lower
            phi = lower
        raise NoConvergence

    @cached_property
    def is_covered(self) -> bool:
        return bool(self.marginal == self.virtual_taste(1))

    @cached_property
    def multiplier(self) -> Any:
        """Of the bound on penetration."""
        return max(0, self.virtual_surplus(self.marginal)) if self.is_covered else 0

    @cached_property
    def penetration(self) -> Any:
        return 1 if self.is_covered else self.type_at(self.marginal)

    def type_at(self, phi: Any) -> Any:
        return self.formulas("type_at", phi)[0]

    def gain(self, phi: Any) -> Any:
        return self.virtual_surplus(max(phi, self.marginal)) - self.multiplier

    def totals(self, kinks: Iterable[Any]) -> tuple[Any, ...]:
        """Profit, consumer surplus and welfare. `kinks` are the types at which the purchase changes its form."""
        size, ends = self.gain(self.keenest), (0, *kinks, self.penetration)
        parts = (
            self.numerics.integral(lambda t: self.gain(self.virtual_taste(t)), lo, hi, size)
            for lo, hi in pairwise(ends)
        )
        return self.formulas("totals", sum(parts), self.penetration, self.multiplier)
