"""The comprehensive set of the plane with the largest virtual surplus.

The formulas are those that `derivations.models.capacity_pricing.purchase_sets` writes. The axes are numbered 1 and 2.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from closedform.runtime.methods.bracketed_newton import NoConvergence, Numerics
from closedform.runtime.methods.screening import Formulas

_PLAIN_STEPS = 12


class Unlimited(Exception):
    """The set has no end on some axis."""


@dataclass(frozen=True)
class PurchaseSet:
    """Its corners are `(y1, x2)` and `(x1, y2)`."""

    shape: str = "none"
    x1: Any = 0
    x2: Any = 0
    y1: Any = 0
    y2: Any = 0
    benefit: Any = 0
    cost: Any = 0
    usage: Any = 0


@dataclass
class SetChooser:
    formulas: Formulas
    written: Collection[str]  # the names of the generated functions, which say what has a closed form
    numerics: Numerics
    _latest: dict[str, Any] = field(default_factory=dict)  # each kind of root starts from the one before
    _rectangles: dict[float, tuple[Any, Any]] = field(default_factory=dict)  # their corners, by virtual taste
    _chosen: dict[Any, PurchaseSet] = field(default_factory=dict)

    def _root(self, kind: str, function: Any, hi: Any, start: Any = None) -> Any:
        start = start if start is not None and 0 < start <= hi else self._latest.get(kind)
        self._latest[kind] = self.numerics.falling_root(function, 0, hi, start)
        return self._latest[kind]

    def edge(self, axis: int, own: Any, phi: Any) -> Any:
        """How far along the other axis the squares at `own` are worth their cost."""
        own, zero = self.numerics.real(own), self.numerics.real(0)
        if f"edge_{axis}" in self.written:
            return max(self.formulas(f"edge_{axis}", own, phi)[0], zero)
        # A square on an axis may have no finite worth, as under a power law. It then counts as worth its cost.
        if self.formulas(f"worth_{axis}", own, zero, phi)[0] <= 0:
            return zero
        if own == 0 and not self.formulas(f"worth_{axis}", own, zero + 1, phi)[0] < math.inf:
            return math.inf
        return self._root(f"edge {axis}", lambda other: self.formulas(f"worth_{axis}", own, other, phi), math.inf)

    def _cut_corner(self, axis: int, phi: Any) -> tuple[Any, Any]:
        """The capacity, and the length of its flat edge, if the other capacity does not bind."""

        def margin(own: Any) -> tuple[Any, ...]:
            return self.formulas(f"margin_{axis}", own, self.edge(axis, own, phi), phi)

        if (reach := self.edge(3 - axis, 0, phi)) <= 0 or margin(self.numerics.real(0))[0] <= 0:
            return 0, 0
        reach = reach if reach == reach else math.inf
        if reach < math.inf and self.formulas(f"capacity_cost_{axis}", reach)[0] == 0:
            return reach, 0  # the root is double, and Newton's method would lose half its digits
        # Lambert's form overflows or cancels near a change of branch. So it is refined, and dropped if it is wild.
        closed = self.formulas(f"cut_capacity_{axis}", phi)[0] if f"cut_capacity_{axis}" in self.written else None
        capacity = self._root(f"cut {axis}", margin, reach, closed)
        if math.inf in (capacity, length := self.edge(axis, capacity, phi)):
            raise Unlimited
        return capacity, length

    def overhang(self, phi: Any) -> Any:
        """It is positive where the best set is a rectangle: a cut set's side would be longer than it is tall."""
        (_, y2), (x2, _) = self._cut_corner(1, phi), self._cut_corner(2, phi)
        return y2 - x2

    def best(self, phi: Any) -> PurchaseSet:
        """The greatest set at which no small change pays. Where there is none, any set with a loss, or no set."""
        if phi not in self._chosen:
            (x1, y2), (x2, y1) = self._cut_corner(1, phi), self._cut_corner(2, phi)
            if not (x1 and x2):
                self._chosen[phi] = PurchaseSet()
            elif y2 < x2:
                self._chosen[phi] = PurchaseSet("cut", x1, x2, y1, y2, *self._cut_totals(x1, x2, y1, phi))
            else:
                x1, x2 = self._continued(x1, x2, phi) or self._rectangle(x1, x2, phi)
                self._rectangles[float(phi)] = x1, x2
                self._chosen[phi] = PurchaseSet("rectangle", x1, x2, x1, x2, *self.formulas("rectangle", x1, x2))
        if (chosen := self._chosen[phi]).benefit != chosen.benefit or chosen.cost != chosen.cost:
            raise NoConvergence
        return chosen

    def _continued(self, most1: Any, most2: Any, phi: Any) -> tuple[Any, Any] | None:
        """Plain Newton steps from the nearest rectangle so far. None once they leave the bounds, or concavity."""
        if not self._rectangles:
            return None
        rough = float(phi)
        x1, x2 = self._rectangles[min(self._rectangles, key=lambda other: abs(other - rough))]
        for _ in range(_PLAIN_STEPS):
            gain1, bend1, square = self.formulas("margin_1", x1, x2, phi)
            gain2, bend2, _ = self.formulas("margin_2", x2, x1, phi)
            if not (bend1 < 0 and (determinant := bend1 * bend2 - square**2) > 0):
                break
            step1, step2 = (
                (square * gain2 - bend2 * gain1) / determinant,
                (square * gain1 - bend1 * gain2) / determinant,
            )
            x1, x2 = x1 + step1, x2 + step2
            if not (0 < x1 <= most1 and 0 < x2 <= most2):
                break
            if max(abs(step1) / x1, abs(step2) / x2) <= self.numerics.settled:
                return x1, x2
        return None

    def _rectangle(self, most1: Any, most2: Any, phi: Any) -> tuple[Any, Any]:
        """The gain from `x1`, while `x2` responds, rises through a saddle and then falls through the maximum."""

        def response(x1: Any) -> Any:
            if self.formulas("margin_2", self.numerics.real(0), x1, phi)[0] <= 0:
                return self.numerics.real(0)
            return self._root("side", lambda x2: self.formulas("margin_2", x2, x1, phi), most2)

        def margin(x1: Any) -> tuple[Any, Any]:
            if not (x2 := response(x1)):
                return 1, 0
            gain, bend, square = self.formulas("margin_1", x1, x2, phi)
            slope = bend - square**2 / self.formulas("margin_2", x2, x1, phi)[1]
            return (gain, slope) if slope < 0 else (1, 0)

        x1 = self._root("top", margin, most1, min(most1, self._latest.get("top", most1)))
        return x1, response(x1)

    def _cut_totals(self, x1: Any, x2: Any, y1: Any, phi: Any) -> list[Any]:
        start = self.numerics.real(y1)
        if "under_edge" in self.written:
            under = self.formulas("under_edge", start, x1, phi)
        else:
            column = cache(lambda z: self.formulas("column", z, self.edge(1, z, phi)))
            sizes = column((start + x1) / 2)
            under = tuple(
                self.numerics.integral(lambda z, i=i: column(z)[i], start, x1, size, is_smooth=True)  # type: ignore[misc]
                for i, size in enumerate(sizes)
            )
        return [flat + sloping for flat, sloping in zip(self.formulas("rectangle", start, x2), under, strict=True)]

    def height(self, chosen: PurchaseSet, place: Any, phi: Any) -> Any:
        if place > chosen.x1 or chosen.shape == "none":
            return 0
        return chosen.x2 if place <= chosen.y1 else self.edge(1, place, phi)
