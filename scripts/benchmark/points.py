"""The points of each sweep. They are scattered, so that no solver gains from starting at a neighbour's answer."""

from collections.abc import Mapping

import numpy as np

from closedform.runtime.special import Vector

Ranges = Mapping[str, tuple[float, float]]

TOU_INTERIOR: Ranges = {"alpha": (0.1, 0.9), "c1": (19, 23), "beta2": (82, 92), "v2": (180, 220)}
# Either capacity can fall to zero, and either cap can bind.
TOU_ACROSS_REGIMES: Ranges = {
    "alpha": (0.1, 0.9),
    "c1": (13, 55),
    "v2": (120, 220),
    "p1_max": (200, 350),
    "p2_max": (450, 700),
}
WARDS_INTERIOR: Ranges = {"c": (300, 500), "move": (600, 900), "refuse": (1200, 2000), "s1": (15, 22)}
# The ranges of the published tables.
GAMES: Mapping[str, Ranges] = {
    "microgrid": {"k": (1000, 8000), "pe": (0.10, 0.30)},
    "transmission": {"kG": (500_000, 1_200_000), "p": (100, 600)},
}


def scattered(ranges: Ranges, count: int) -> dict[str, Vector]:
    generator = np.random.default_rng(0)
    return {name: generator.uniform(low, high, count) for name, (low, high) in ranges.items()}


def point_at(points: Mapping[str, Vector], row: int) -> dict[str, float]:
    return {name: float(column[row]) for name, column in points.items()}
