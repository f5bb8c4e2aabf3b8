"""Appendix B's price against its primitives, in exact arithmetic."""

from fractions import Fraction
from itertools import pairwise
from typing import Any

import mpmath

from closedform.runtime.expressions.parser import parse
from closedform.runtime.structured.answers import Findings
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.precision import evaluate_precisely, to_fraction
from closedform.runtime.structured.unroll import written_out

_SQUARE, _RIVALS = ((0, 0), (1, 0), (1, 1), (0, 1)), 40


def check_unit(model: StructuredModel, inputs: Inputs, values: dict[str, Any], findings: Findings) -> None:
    def value(text: str) -> Fraction:
        with mpmath.workdps(mpmath.mp.dps + 15):
            return to_fraction(evaluate_precisely(written_out(parse(text, "Appendix B"), model.primitives), inputs))

    corners, cost = [value(f"u_B(xi_B, {a}, {b})") for a, b in _SQUARE], value("c_B(xi_B)")
    price = to_fraction(values["p_B"])
    findings.equal("n_B", values["n_B"], _share(corners, price), findings.tolerance)
    if "p_B" in inputs:
        return findings.equal("p_B", values["p_B"], inputs["p_B"])
    top = max(*corners, Fraction(0))
    nudge, earned = top * to_fraction(findings.tolerance), (price - cost) * _share(corners, price)
    for rival in (price - nudge, price + nudge, *(top * step / _RIVALS for step in range(_RIVALS + 1))):
        # The exact comparison pins the price to within the nudge, though profit is flat there.
        is_better = rival >= 0 and 2 * abs(rival - price) > nudge and (rival - cost) * _share(corners, rival) > earned
        findings.require(not is_better, f"the price {float(rival):.12g} earns more than p_B")
    return None


def _share(corners: list[Fraction], price: Fraction) -> Fraction:
    """The area of the types that buy. Their value is linear, so they form a polygon."""
    points, ends = list[tuple[Any, Any]](), list(zip(_SQUARE, corners, strict=True))
    for ((a, b), here), ((next_a, next_b), there) in pairwise([*ends, ends[0]]):
        if here >= price:
            points.append((a, b))
        if (here >= price) != (there >= price):
            along = (price - here) / (there - here)
            points.append((a + along * (next_a - a), b + along * (next_b - b)))
    return Fraction(sum(a * next_b - b * next_a for (a, b), (next_a, next_b) in pairwise(points + points[:1]))) / 2
