"""All stocks and profiles of the duopoly. Run as a program with a curve and a horizon, it prints seconds and bytes."""

import math
import sys
import time
from collections.abc import Iterator

from closedform.runtime.locations import GENERATED
from closedform.runtime.models.duopoly.solver import Duopoly
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import checked_inputs
from closedform.scripts.benchmark.measurement import Measurement, Sizes
from closedform.scripts.benchmark.memory import peak_bytes
from closedform.scripts.benchmark.processes import run_python

_PERIODS = 375


def measure(sizes: Sizes) -> Iterator[Measurement]:
    for curve in ("exponential",) if sizes.is_quick else ("exponential", "linear"):
        run = run_python(["-m", __name__, curve, str(_PERIODS)], {})
        seconds, peak = (math.nan, math.nan) if run.problem else map(float, run.output.split())
        name = f"all stocks and profiles at T = {_PERIODS}, {curve}"
        yield Measurement("duopoly", name, seconds, "s", at_most=5, problem=run.problem)
        yield Measurement("duopoly", f"{name}, peak memory", peak / 1e6, "MB", at_most=500, problem=run.problem)


if __name__ == "__main__":
    started = time.perf_counter()
    derived = Structured(GENERATED / "duopoly")
    assert isinstance(derived.solver, Duopoly)
    derived.solver.all_stocks(checked_inputs(derived.primitives, "duopoly", {"demand": sys.argv[1], "T": sys.argv[2]}))
    print(time.perf_counter() - started, peak_bytes())
