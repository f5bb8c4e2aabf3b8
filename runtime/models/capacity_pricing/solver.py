"""Find the last subscriber and the tariff, and then what the reported type buys."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from random import Random
from typing import Any

import mpmath
import numpy as np

from closedform.runtime.errors import ModelError
from closedform.runtime.methods.bracketed_newton import Numerics
from closedform.runtime.methods.screening import Market
from closedform.runtime.models.capacity_pricing.purchase_sets import PurchaseSet, SetChooser, Unlimited
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs, default_inputs
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.precision import to_mpf
from closedform.runtime.structured.solver import Code, Solver

MOST_DIGITS = 200
_RESCUE_DIGITS, _RESCUE_WORKING = 16, 60  # for a point at which floats cancel
_LEAST_SHARE = 1e-280
_SHAPES = ("cut sets", "rectangles", "both shapes")
_NO_ONE = "no one is served"


@dataclass
class _Solution:
    """All that does not depend on which type is reported, in one kind of number."""

    code: Code
    inputs: Inputs
    digits: int | None

    def __post_init__(self) -> None:
        self.dialect = "scalar" if self.digits is None else "precise"
        self.given, self.numerics = self.code.given(self.dialect, self.inputs), Numerics(self.digits)
        self._functions = {name: self.code.function(self.dialect, name) for name in self.code.record.functions}
        self.chooser = SetChooser(self.formulas, self._functions, self.numerics)
        self.market = Market(self.formulas, self.numerics, self.chooser.best)

    def formulas(self, name: str, *arguments: Any) -> tuple[Any, ...]:
        if self.digits is None:  # a Python float would raise where NumPy's gives NaN
            return self._functions[name](*map(np.float64, arguments), self.given)
        return self._functions[name](*map(to_mpf, arguments), self.given)

    def exactly(self, name: str, *arguments: Any) -> tuple[Any, ...]:
        """In Fractions, if the function and its arguments are rational."""
        if all(isinstance(one, int | Fraction) for one in arguments):
            with suppress(ModelError, ZeroDivisionError):
                return self.code.function("exact", name)(*arguments, self.code.given("exact", self.inputs))
        return self.formulas(name, *arguments)

    @cached_property
    def _switch(self) -> Any:
        """The type at which the shape changes, if it does."""
        market, chooser = self.market, self.chooser
        first, last = (chooser.best(phi).shape for phi in (market.keenest, market.marginal))
        if first == last:
            return None
        sign = 1 if last == "rectangle" else -1
        phi = self.numerics.falling_root(
            lambda phi: (sign * chooser.overhang(phi), None), market.marginal, market.keenest
        )
        return min(market.type_at(min(phi, market.keenest)), market.penetration)

    @cached_property
    def regime(self) -> str:
        if not self.market.is_served:
            return _NO_ONE
        is_rectangle = self.chooser.best(self.market.keenest).shape == "rectangle"
        shapes = _SHAPES[is_rectangle if self._switch is None else 2]
        return f"{shapes}, {'all' if self.market.is_covered else 'some'} subscribe"

    @cached_property
    def values(self) -> dict[str, Any]:
        market = self.market
        last = self.chooser.best(market.marginal) if market.is_served else PurchaseSet()
        found = {f"{name}_T": getattr(last, name) for name in ("x1", "x2", "benefit", "cost")}
        if not market.is_served:
            return found | dict.fromkeys(("T", "lam", "profit", "CS", "W", "t_rect"), 0)
        if market.penetration < _LEAST_SHARE:
            cause = f"the share that subscribes is positive, but below {_LEAST_SHARE:g}"
            raise ModelError("T", cause, "Let the taste fall less steeply near type 0, as with a larger alpha.")
        kinks = [] if self._switch is None else [self._switch]
        starts_cut = self.chooser.best(market.keenest).shape == "cut"
        found |= {"T": market.penetration, "lam": market.multiplier}
        found |= {"t_rect": (*kinks, market.penetration)[0] if starts_cut else 0}
        found |= zip(("profit", "CS", "W"), market.totals(kinks), strict=True)
        found |= zip(("w_U", "w_C"), self.exactly("tariff", 0), strict=False)
        return found | {"P0": self.exactly("tariff", market.multiplier)[2]}

    def purchase(self, t: Fraction, place: Fraction) -> dict[str, Any]:
        market, real = self.market, float if self.digits is None else to_mpf
        phi = market.virtual_taste(real(t))
        if not market.is_served or phi < market.marginal:
            return vars(PurchaseSet()) | dict.fromkeys(("height", "payment", "surplus"), 0)
        chosen = self.chooser.best(phi)
        payment, surplus = self.formulas("account", phi, chosen.benefit, chosen.cost, market.multiplier)
        height = self.chooser.height(chosen, real(place), phi)
        return vars(chosen) | {
            "height": height,
            "payment": payment,
            "surplus": 0 if phi == market.marginal else surplus,
        }

    def unit(self, held: Fraction | None) -> dict[str, Any]:
        """Of prices that earn the same, the lowest."""
        prices = [held] if held is not None else sorted(p for p in self.exactly("unit_prices") if 0 <= p < 1e300)
        best = max(prices, key=lambda price: self.exactly("unit_demand", price)[1])
        return {"p_B": best, "n_B": self.exactly("unit_demand", best)[0]}

    def is_accurate(self) -> bool:
        """Whether floats have kept their digits at the margin, where the set is smallest and most cancels."""
        market = self.market
        phi = market.marginal if market.is_served else market.keenest
        if phi <= 0 or (ours := self.chooser.best(phi)).shape == "none":
            return True
        top = self.chooser.best(market.keenest)
        if abs(market.gain(market.keenest) if market.is_served else market.virtual_surplus(phi)) < 1e-4 * top.cost:
            return False
        if not market.is_served:
            return True
        with mpmath.workdps(30):
            exact = _Solution(self.code, self.inputs, 10).chooser.best(mpmath.mpf(phi))
        scales = {"y1": "x1", "y2": "x2"}
        return all(
            abs(value - getattr(exact, name)) <= 1e-12 * getattr(exact, scales.get(name, name))
            for name, value in vars(ours).items()
            if name != "shape"
        )


class CapacitySolver(Solver):
    regimes = (_NO_ONE, *(f"{shapes}, {who} subscribe" for shapes in _SHAPES for who in ("some", "all")))

    @cached_property
    def _solution(self) -> Callable[[tuple[Any, ...], int | None], _Solution]:
        """Sweeps and claims often change only what is reported, so recent markets are kept."""

        @lru_cache(32)
        def solved(market: tuple[Any, ...], digits: int | None) -> _Solution:
            inputs = dict.fromkeys(self.model.numeric_parameters, Fraction(0)) | dict(market)
            if digits is None:
                with suppress(ArithmeticError):
                    if (rough := _Solution(self.code, inputs, None)).is_accurate() and rough.values:
                        return rough
                with mpmath.workdps(_RESCUE_WORKING):
                    return _Solution(self.code, inputs, _RESCUE_DIGITS)
            return _Solution(self.code, inputs, digits)

        return solved

    def solve(self, inputs: Inputs, digits: int | None) -> Answer:
        if digits and digits > MOST_DIGITS:
            raise ModelError("digits", f"{digits} digits are too many for this model", f"Use at most {MOST_DIGITS}.")
        try:
            solution = self._solution(tuple((name, inputs[name]) for name in self.facts["market"]), digits)
            with mpmath.workdps(mpmath.mp.dps if digits else _RESCUE_WORKING):
                values, regime = solution.values | solution.purchase(inputs["tau"], inputs["xi1"]), solution.regime
        except ArithmeticError:
            return Answer("failed", note="The search for a purchase set did not converge. Check V and C.")
        except Unlimited:
            cause = "the best purchase set has no end on some axis"
            raise ModelError("V and C", cause, "Let the benefit of a far square fall below its cost.") from None
        values |= _Solution(self.code, inputs, digits).unit(inputs.get("p_B"))
        if digits is None:
            values = {name: float(x) if isinstance(x, mpmath.mpf) else x for name, x in values.items()}
        prices = {"T <= 1": float(values["lam"])} if values["lam"] else {}
        route = "closed forms for cut sets" if "cut_capacity_1" in self.code.record.functions else "Newton's method"
        return Answer("solved", values, regime, prices, route=f"{route}, and quadrature over the types")

    def draw(self, random: Random, layout: Layout) -> dict[str, Any]:
        """Around the file's own defaults, so that it serves edited primitives too."""
        defaults, drawn = default_inputs(self.model), dict[str, Any]()
        for name in (name for name in self.facts["market"] if name in defaults):
            spread = 10 ** random.uniform(-2, 0.5) if name in ("c", "C0") else 2 ** random.uniform(-1.5, 1.5)
            is_nil = name in ("d1", "d2", "e1", "e2") and random.random() < 0.2
            drawn[name] = 0 if is_nil else _rounded(defaults[name] * spread)
        if "alpha" in drawn and random.random() < 0.25:
            drawn["alpha"] = random.choice(("0.1", "0.5", "1"))
        if "k" in drawn and "alpha" in drawn and random.random() < 0.35:
            drawn["k"] = _rounded(1 + float(drawn["alpha"]) + 10 ** random.uniform(-1.3, 0.3))
        return drawn | {
            "beta": random.choice((0, 1, 1, _rounded(random.random()))),
            "tau": random.choice((0, 1, *(_rounded(random.random() ** 4) for _ in range(6)))),
            "xi1": _rounded(4 * random.random()),
            "xi_B": _rounded(2 * random.random() + 0.01),
        }


def _rounded(number: Any) -> Fraction:
    return Fraction(f"{float(number):.2g}")


SOLVER = CapacitySolver
