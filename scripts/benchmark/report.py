"""The results as a table, with the machine that gave them."""

import math
import platform
import re
from collections.abc import Mapping, Sequence
from importlib import metadata
from itertools import groupby
from pathlib import Path

from closedform.runtime.kernels import thread_count
from closedform.scripts.benchmark.measurement import Measurement
from closedform.scripts.terminal import print_table, say

_PACKAGES = ("closedform", "numpy", "scipy", "numba", "sympy", "casadi", "jax")


def machine() -> dict[str, str]:
    described = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", described.read_text()) if described.exists() else None
    processor = model[1] if model else platform.processor() or "unknown processor"
    versions = [f"Python {platform.python_version()}", *(f"{name} {_version(name)}" for name in _PACKAGES)]
    return {
        "hardware": f"{processor}, {thread_count()} cores, {platform.system()} {platform.machine()}",
        "versions": ", ".join(versions),
    }


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"


def show(measurements: Sequence[Measurement], setting: Mapping[str, str]) -> None:
    rows = []
    for subject, group in groupby(measurements, lambda one: one.subject):
        rows.append([subject, "", "", ""])
        for one in group:
            verdict = {None: "", True: "met", False: "MISSED"}[one.met]
            rows.append([f"- {one.name}", _amount(one.value, one.unit), _target(one), verdict])
    print_table(("measure", "value", "target", "result"), rows, (1, 2))
    say()
    for one in measurements:
        if one.problem:
            say(f"{one.name}: {one.problem}", "red")
    for name, text in setting.items():
        say(f"{name.capitalize()}: {text}")


def _amount(value: float, unit: str) -> str:
    if math.isnan(value):
        return "failed"
    return f"{value:,.0f} {unit}".strip() if value >= 100 else f"{value:.3g} {unit}".strip()


def _target(one: Measurement) -> str:
    if one.at_least is not None:
        return f">= {_amount(one.at_least, one.unit)}"
    return "" if one.at_most is None else f"<= {_amount(one.at_most, one.unit)}"
