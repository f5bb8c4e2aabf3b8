"""Seeded inputs. Round numbers make demands and net demands tie, which is where tariffs become infeasible."""

from fractions import Fraction
from random import Random
from typing import Any

from closedform.runtime.structured.model import Layout

_TRIES = 100


def drawn(random: Random, layout: Layout) -> dict[str, Any]:
    classes, bounds = range(int(layout["I"])), int(layout.get("K", 0))
    step = random.choice((1000, 1000, 1000, 1000, 10))
    # The best of several tries has few levels of net demand, so classes share them and each can have its own rate.
    tries = (_usage(random, len(classes), step) for _ in range(random.choice((1, _TRIES, _TRIES, _TRIES))))
    levels, demand, output = min(tries, key=lambda usage: len(usage[0]))
    ends = [*levels[:-1], *(levels[-1] + step * n for n in range(max(bounds - len(levels) + 1, 0)))]
    is_plain = random.random() < 0.7  # all of a class install, and there is one old rate
    settings: dict[str, Any] = {
        "d": demand,
        "g": output,
        "e": [max(g * random.randint(0, 8) // 10, g - d) for d, g in zip(demand, output, strict=True)],
        "h": [random.randint(1, 5) for _ in classes],
        "pi_a": [Fraction(10 if is_plain else random.choice((1, 5, 10)), 10) for _ in classes],
        "p_r0": [Fraction(10 if is_plain else random.randint(8, 12), 100) for _ in classes],
        "bounds": sorted(random.sample(ends, bounds)),
        "Delta_S": random.choice((Fraction(1, 10_000), 1, 10, 100, 1000)),
        "Delta_C": random.choice((0, 0, -50, 20, 100, 1000)),
        "k_c": Fraction(random.choice((0, 0, 5, 10, 30)), 1000),
    }
    if random.random() < 0.7:
        order = random.sample(classes, len(classes))
        adopters = order[random.randrange(len(order)) :]
        settings["s"] = [int(one in adopters) for one in classes]
        if random.random() < 0.7:
            settings["rank"] = [order.index(one) + 1 for one in classes]
    return settings


def _usage(random: Random, size: int, step: int) -> tuple[list[int], list[int], list[int]]:
    output = sorted(step * n for n in random.sample(range(1, max(5000 // step, size) + 1), size))
    demand = [step * random.randint(6000 // step, 9000 // step) for _ in output]
    return sorted({*demand, *(d - g for d, g in zip(demand, output, strict=True))}), demand, output
