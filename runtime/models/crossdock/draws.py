"""Seeded inputs in small whole numbers, where ties and full vehicles are common."""

from fractions import Fraction
from random import Random
from typing import Any

_RATIOS = (0.01, 0.1, 0.3, 0.5, 0.8, 0.9, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 20)  # of a held load to a vehicle


def _loads(random: Random, periods: int, capacity: int) -> list[int]:
    """Light loads leave room to save vehicles. Nearly full ones keep their vehicles when they are pooled."""
    bands = ((0, 2), (1, 2), (1, capacity // 2), (0, capacity), (capacity - 2, capacity), (0, 3 * capacity))
    low, high = random.choice(bands)
    loads = [random.randint(low, high) for _ in range(periods)]
    loads[random.randrange(periods)] = random.randint(1, capacity)
    return loads


def draw(random: Random, plants: int, products: int, periods: int) -> dict[str, Any]:
    capacity = random.choice((5, 10, 10, 10, 20))
    demand = [[[0] * periods for _ in range(products)] for _ in range(plants)]
    # Each plant and each product gets one series, so that their loads stay small.
    for place in range(max(plants, products)):
        demand[place % plants][place % products] = _loads(random, periods, capacity)
    if random.random() < 0.2:
        demand = [[_loads(random, periods, capacity) for _ in range(products)] for _ in range(plants)]
    if random.random() < 0.1:
        demand[-1] = demand[0]
    h_cd, h = (Fraction(str(random.choice(_RATIOS))) * 100 / capacity for _ in range(2))
    is_plain = random.random() < 0.8
    return {
        "q": demand,
        "w": [1 if is_plain else random.choice((0.1, 0.5, 2, 3)) for _ in range(products)],
        "W": capacity,
        "U": capacity if is_plain else random.choice((0.3, 4, 7)),
        "c_cd": 100,
        "c_d": 100,
        "c_lp": random.choice((10, 80, 99)),
        "h_cd": h_cd,
        "h": h,
        "h_lp": h * random.choice((1, 5, 9)) / 10,
        "zeta": random.choice((0, 0.1, 0.5, 1, 2)),
    }
