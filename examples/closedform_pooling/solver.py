"""Bisect on the shadow price until the markets want no more than the capacity."""

from random import Random
from typing import Any

from closedform.runtime.errors import ModelError
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.solver import Solver


class Pooling(Solver):
    regimes = ("full", "spare capacity")

    def solve(self, inputs: Inputs, digits: int | None) -> Answer:
        if "x" in inputs:
            raise ModelError("x", "this structure cannot hold its decisions", "Set parameters only.")
        dialect = "precise" if digits else "scalar"
        wanted, bounds = (self.code.function(dialect, name) for name in ("wanted", "bounds"))
        markets = [self.code.given(dialect, inputs | {"a": a}) for a in inputs["a"]]

        def sales(shadow: Any) -> list[Any]:
            return [max(0, *wanted(shadow, market)) for market in markets]  # an exact 0 can refute a claim

        high, capacity = max(bounds(market) for market in markets)
        low = 0 * high
        if sum(sales(low)) <= capacity:
            return Answer("solved", {"x": sales(low)}, "spare capacity")
        for _ in range(4 * (digits or 16) + 40):
            middle = (low + high) / 2
            low, high = (middle, high) if sum(sales(middle)) > capacity else (low, middle)
        return Answer("solved", {"x": sales(high)}, "full", {"capacity": float(high)})

    def draw(self, random: Random, layout: Layout) -> dict[str, Any]:
        margins = [random.randint(1, 12) for _ in range(int(layout["n"]))]
        return {"a": margins, "b": random.randint(1, 3), "K": random.randint(1, 12)}


SOLVER = Pooling
