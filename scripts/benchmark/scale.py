"""The `sweep` command on a grid and on one ten times as large, and on a cluster."""

import filecmp
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from closedform.runtime.errors import excerpt
from closedform.scripts.benchmark.measurement import Measurement, Sizes

_SUBJECT, _PRICES = "streamed sweep", 1000
_WITH_PEAK = """
import atexit
from closedform.scripts.benchmark.memory import peak_bytes
from closedform.scripts.cli import main
atexit.register(lambda: print(peak_bytes()))
main()
"""


@dataclass(frozen=True)
class _Run:
    seconds: float = math.nan
    megabytes: float = math.nan
    problem: str = ""


def _sweep(points: int, out: Path, *more: str) -> _Run:
    """The whole command, in a new process. Verification is left out, because its cost does not grow with the grid."""
    grid = ["--grid", f"alpha=0.2:0.8:{points // _PRICES}", "--grid", f"p2=500:600:{_PRICES}"]
    command = [sys.executable, "-P", "-c", _WITH_PEAK, "sweep", "tou", *grid, "--no-verify", "--json", "--out"]
    started = time.perf_counter()
    done = subprocess.run([*command, str(out), *more], capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - started
    if done.returncode:
        return _Run(problem=f"exit code {done.returncode}: {excerpt(done.stderr[-300:], 300)}")
    record, peak = done.stdout.splitlines()
    if (statuses := json.loads(record)["statuses"]) != {"solved": points}:
        return _Run(problem=f"not all points were solved: {statuses}")
    return _Run(seconds, int(peak) / 1e6)


def measure(sizes: Sizes) -> Iterator[Measurement]:
    small = 100_000 if sizes.is_quick else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        _sweep(100_000, Path(folder, "warm.parquet"))  # compiles
        for ending in ("csv", "parquet"):
            out = Path(folder, f"rows.{ending}")
            short, long = _sweep(small, out), _sweep(10 * small, out)
            out.unlink(missing_ok=True)
            name, problem = f"{10 * small:,} tou points to {ending}", long.problem or short.problem
            yield Measurement(_SUBJECT, f"{small:,} tou points to {ending}", short.seconds, "s", problem=short.problem)
            yield Measurement(_SUBJECT, name, long.seconds, "s", problem=long.problem)
            yield Measurement(_SUBJECT, f"{name}, peak memory", long.megabytes, "MB", at_most=1000, problem=problem)
            ratio = long.seconds / short.seconds
            yield Measurement(_SUBJECT, f"{name}, time against {small:,}", ratio, "x", at_most=12, problem=problem)
        yield _on_a_cluster(small, Path(folder))


def _on_a_cluster(points: int, folder: Path) -> Measurement:
    name = f"files that differ between two Dask workers and a local run, at {points:,} points"
    if find_spec("distributed") is None:
        return Measurement(_SUBJECT, name, math.nan, at_most=0, problem="the extra `distributed` is not installed")
    from distributed import LocalCluster

    here, there, loopback = folder / "here.csv", folder / "there.csv", "127.0.0.1:0"
    pages = {"dashboard_address": loopback, "worker_dashboard_address": loopback}
    local = _sweep(points, here)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", local_directory=str(folder), **pages
    ) as cluster:
        remote = _sweep(points, there, "--scheduler", cluster.scheduler_address)
    problem = local.problem or remote.problem
    differ = math.nan if problem else float(not filecmp.cmp(here, there, shallow=False))
    return Measurement(_SUBJECT, name, differ, at_most=0, problem=problem)
