"""A two-part tariff for 20 classes, whose thresholds have 20! orderings."""

import math
import time
from collections.abc import Iterator
from random import Random

from closedform.runtime import load
from closedform.scripts.benchmark.measurement import Measurement, Sizes

_CLASSES = 20


def measure(sizes: Sizes) -> Iterator[Measurement]:
    """The slowest of some seeded markets, in which the solar firm's incentives limit the discounts."""
    model, random, slowest, problem = load("solar-tariff"), Random(0), 0.0, ""
    for _ in range(1 if sizes.is_quick else 5):
        output = sorted(random.sample(range(3000, 16_000, 50), _CLASSES))
        demand = [random.randrange(6000, 18_000, 50) for _ in output]
        exports = [max(g - d // 3, 0) for g, d in zip(output, demand, strict=True)]
        households = [random.randint(2, 8) / 100 for _ in output]
        classes = {"d": demand, "g": output, "e": exports, "h": households, "pi_a": [1] * _CLASSES}
        started = time.perf_counter()
        result = model.solve(classes | {"p_r0": [0.1] * _CLASSES, "Delta_S": 5, "Delta_C": 100})
        slowest = max(slowest, time.perf_counter() - started)
        problem = problem if result.ok else "an answer was not verified"
    name = f"two-part tariff for {_CLASSES} classes, solved and verified"
    yield Measurement("solar-tariff", name, math.nan if problem else slowest, "s", at_most=3, problem=problem)
