"""Price every hour of a year. Run as a program with a count of products, it solves once and prints its figures."""

import json
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from closedform.runtime import load
from closedform.runtime.locations import GENERATED
from closedform.runtime.models.multiproduct.direct_market import FloatMarket, Stated
from closedform.runtime.models.multiproduct.direct_search import marginal_costs
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import checked_inputs
from closedform.scripts.benchmark.measurement import Measurement, Sizes
from closedform.scripts.benchmark.memory import peak_bytes
from closedform.scripts.benchmark.processes import run_python

_NAME, _HOURS = "multiproduct", 8760


def hourly(count: int) -> dict[str, Any]:
    """Rates with a daily and a seasonal cycle, no two alike. The periods share the capacity of the paper's four."""
    hours = np.arange(count)
    rates = 20 + 6 * np.cos(2 * np.pi * (hours - 3) / 24) + 2 * np.cos(2 * np.pi * hours / count + 1)
    return {"lam": rates.tolist(), "Bn": 120 / count, "Cn": 4 / count}


def unmet_conditions(settings: dict[str, Any], prices: list[float]) -> float:
    """The largest slope of net revenue in one price, over that product's demand. It is found from the primitives."""
    model = Structured(GENERATED / _NAME).primitives
    market, at = FloatMarket(Stated(model, checked_inputs(model, _NAME, settings))), np.array(prices)
    with np.errstate(all="ignore"):
        sold, _ = market.demand(at)
        slopes = market.slopes(at, at - marginal_costs(market, sold), 1)
    return float(np.abs(1 + slopes.valued[0] / sold).max())


def _figures(count: int) -> dict[str, float]:
    model, settings = load(_NAME), hourly(count)
    model.solve()  # so that no import is timed
    started = time.perf_counter()
    prices = model.solve(settings, verify=False).values["m"]
    solved = time.perf_counter()
    check = model.solve(settings).verification
    if not (check and check.passed):
        sys.exit("the direct check failed")
    seconds = {"solve": solved - started, "verified": time.perf_counter() - solved}
    return seconds | {"megabytes": peak_bytes() / 1e6, "unmet": unmet_conditions(settings, prices)}


def measure(sizes: Sizes) -> Iterator[Measurement]:
    counts = (_HOURS // 4, _HOURS) if sizes.is_quick else (_HOURS // 8, _HOURS // 4, _HOURS // 2, _HOURS, 2 * _HOURS)
    seconds = []
    for count in counts:
        run = run_python(["-m", __spec__.name, str(count)], {})
        found = {} if run.problem else json.loads(run.output)
        seconds.append(found.get("solve", math.nan))
        rows: list[tuple[str, str, str, float | None]]
        rows = [(f"solve {count:,} products", "solve", "s", 10 if count == _HOURS else None)]
        if count == _HOURS:
            rows += [
                ("the same with the direct check", "verified", "s", 10),
                ("peak memory of both", "megabytes", "MB", 1000),
                ("largest unmet condition, relative to demand", "unmet", "", 1e-8),
            ]
        for name, key, unit, most in rows:
            yield Measurement(_NAME, name, found.get(key, math.nan), unit, at_most=most, problem=run.problem)
    exponent = math.nan if np.isnan(seconds).any() else float(np.polyfit(np.log(counts), np.log(seconds), 1)[0])
    yield Measurement(_NAME, "time grows as n to the power", exponent, at_most=1.3)


if __name__ == "__main__":
    print(json.dumps(_figures(int(sys.argv[1]))))
