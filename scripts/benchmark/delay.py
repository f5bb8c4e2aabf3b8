"""The essay's study of delay announcements: 11 ratios of the service rates, at 200 loads each."""

import time
from collections.abc import Iterator

import numpy as np

from closedform.runtime import load
from closedform.scripts.benchmark.measurement import Measurement, Sizes

_SPEEDS = (1 / 6, 1 / 5, 1 / 4, 1 / 3, 1 / 2, 1, 2, 3, 4, 5, 6)
_LOADS, _QUICK_LOADS, _MOST_SECONDS = 200, 20, 60


def measure(sizes: Sizes) -> Iterator[Measurement]:
    model, count = load("delay"), _QUICK_LOADS if sizes.is_quick else _LOADS
    speeds, steps = (axis.ravel() for axis in np.meshgrid(_SPEEDS, np.arange(1, count + 1)))
    started = time.perf_counter()
    sweep = model.sweep({"mu": speeds, "lam": (1 + speeds) * steps / (count + 1)})
    seconds = time.perf_counter() - started
    name = f"study of {len(speeds)} points, all regimes"
    yield Measurement("delay", name, seconds, "s", at_most=_MOST_SECONDS * count / _LOADS)
    yield Measurement("delay", "largest truncation bound", float(sweep["MR2_error"].max()), at_most=1e-12)
