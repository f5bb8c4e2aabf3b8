"""The problems that the peers solve. Each is written from its model's primitives, and uses nothing derived."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Values = Mapping[str, Any]
Excess = Callable[[Any, Any], Any]  # E[pos(X - level)] for X ~ Normal(0, sd), in a peer's own numbers

# A user's file, which the engine meets for the first time.
WARDS_FILE = """
title = "Beds for three wards that borrow from each other"
assume = ["m1 > 0", "m2 > 0", "m3 > 0", "s1 > 0", "s2 > 0", "s3 > 0", "c > 0", "move > 0", "refuse > 0"]
parameters = { m1 = 120, m2 = 80, m3 = 45, s1 = 18, s2 = 15, s3 = 12, c = 400, move = 700, refuse = 1500 }
random = { D1 = "Normal(m1, s1)", D2 = "Normal(m2, s2)", D3 = "Normal(m3, s3)" }

[define]
moved = "pos(D1 - x1) + pos(D2 - x2) + pos(D3 - x3)"
refused = "pos(D1 + D2 + D3 - x1 - x2 - x3)"

[players.cost]
choose = ["x1", "x2", "x3"]
minimize = "c*(x1 + x2 + x3) + move*E[moved] + refuse*E[refused]"
subject_to = ["x1 >= 0", "x2 >= 0", "x3 >= 0"]
"""


@dataclass(frozen=True)
class Problem:
    """Each decision lies between 0 and its cap."""

    decisions: tuple[str, ...]
    payoff: str
    sign: int  # 1 if the payoff is a cost
    value: Callable[[Values, Excess], Any]
    caps: Mapping[str, str]
    ordered: tuple[tuple[str, str], ...] = ()  # pairs in which the first is at most the second


def normal_excess(exp: Callable[[Any], Any], erf: Callable[[Any], Any]) -> Excess:
    def excess(level: Any, sd: Any) -> Any:
        z = level / sd
        return sd * (exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * (1 - erf(z / math.sqrt(2))) / 2)

    return excess


def _profit(m: Values, excess: Excess) -> Any:
    k1, k2, p0, p1, p2 = (m[name] for name in TOU.decisions)
    alpha, profit = m["alpha"], -m["c1"] * k1 - m["c2"] * k2
    for period, share, own, other in ((1, 1 - m["tau"], p1, p2), (2, m["tau"], p2, p1)):
        a, b_timed, b_flat, r, sd, v = (m[f"{name}{period}"] for name in ("a", "bT", "bF", "r", "sigma", "v"))
        timed, flat = alpha * (a - b_timed * own + r * other), (1 - alpha) * (a - b_flat * p0)
        demand = timed + flat
        # Each unit costs beta1, more beyond the base load, and more again beyond all capacity.
        cost = m["beta1"] * demand + (m["beta2"] - m["beta1"]) * excess(share * k1 - demand, sd)
        cost += (v - m["beta2"]) * excess(share * (k1 + k2) - demand, sd)
        profit += own * timed + p0 * flat - cost
    return profit


def _ward_cost(m: Values, excess: Excess) -> Any:
    beds, means, spreads = ([m[f"{name}{ward}"] for ward in (1, 2, 3)] for name in "xms")
    moved = sum(excess(x - mean, sd) for x, mean, sd in zip(beds, means, spreads, strict=True))
    refused = excess(sum(beds) - sum(means), sum(sd**2 for sd in spreads) ** 0.5)
    return m["c"] * sum(beds) + m["move"] * moved + m["refuse"] * refused


TOU = Problem(
    ("k1", "k2", "p0", "p1", "p2"),
    "profit",
    -1,
    _profit,
    {price: f"{price}_max" for price in ("p0", "p1", "p2")},
    (("p1", "p0"), ("p0", "p2")),
)
WARDS = Problem(("x1", "x2", "x3"), "cost", 1, _ward_cost, {})
