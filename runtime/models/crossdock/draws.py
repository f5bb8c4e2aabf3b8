"""Seeded inputs in small whole numbers, where ties and full vehicles are common."""

from fractions import Fraction
from random import Random
from typing import Any

# The cost of holding a full load for a period, over that of a vehicle.
_RATIOS = (0.01, 0.1, 0.5, 0.8, 0.9, 0.95, 0.99, 1, 1.25, 2, 2.5, 3, 4, 5, 6, 8, 9, 10, 20)


def _loads(random: Random, periods: int, capacity: int) -> list[int]:
    """Light loads leave room to save vehicles, and equal ones make several savings tie."""
    if random.random() < 0.3:
        return [random.randint(1, capacity // 2)] * periods
    bands = ((0, 2), (1, 2), (1, capacity // 2), (0, capacity), (capacity - 2, capacity), (0, 3 * capacity))
    low, high = random.choice(bands)
    loads = [random.randint(low, high) for _ in range(periods)]
    loads[random.choice((-1, random.randrange(periods)))] = random.choice((1, 2, random.randint(1, capacity)))
    return loads


def _demand(random: Random, plants: int, products: int, periods: int, capacity: int) -> list[list[list[int]]]:
    demand, kind = [[[0] * periods for _ in range(products)] for _ in range(plants)], random.random()
    if kind < 0.15:
        return [[_loads(random, periods, capacity) for _ in range(products)] for _ in range(plants)]
    if kind < 0.35:  # the plants' spare room adds up to just under a load, so pooling alone frees no vehicle
        spare = [int(capacity > plants)] * plants
        for _ in range(capacity - 1 - sum(spare)):
            spare[random.randrange(plants)] += 1
        for plant, room in zip(demand, spare, strict=True):
            plant[0] = [capacity - room] * periods
        return demand
    for place in range(max(plants, products)):  # one series each keeps the loads small
        demand[place % plants][place % products] = _loads(random, periods, capacity)
    return [*demand[:-1], demand[0]] if kind < 0.45 else demand


def draw(random: Random, plants: int, products: int, periods: int) -> dict[str, Any]:
    capacity = random.choice((5, 10, 10, 10, 20))
    h_cd, h = (Fraction(str(random.choice(_RATIOS))) * 100 / capacity for _ in range(2))
    is_plain = random.random() < 0.8
    return {
        "q": _demand(random, plants, products, periods, capacity),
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
