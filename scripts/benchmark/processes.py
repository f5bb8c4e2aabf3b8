"""Wall time and memory of fresh processes, each with an empty cache."""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from closedform.derivations.source import built_in_files
from closedform.runtime.errors import excerpt
from closedform.scripts.benchmark.measurement import Measurement, Sizes

_COMMAND = ("-c", "from closedform.scripts.cli import main; main()")
_PATIENCE_SECONDS = 600
_NEWSVENDOR = """
assume = ["0 < c < p", "b > 0"]
parameters = { p = 10, c = 4, b = 100 }
random = { D = "Uniform(0, b)" }
players.profit = { choose = ["q"], maximize = "p*E[min(q, D)] - c*q", subject_to = ["q >= 0"] }
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    output: str
    problem: str


def run_python(arguments: Sequence[str], files: Mapping[str, str]) -> Run:
    """In a new folder that holds only `files`. A run that fails has no time."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        environment = os.environ | {"CLOSEDFORM_CACHE": str(Path(folder, "cache"))}
        command, pipe = [sys.executable, "-P", *arguments], subprocess.PIPE
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=pipe, stderr=pipe, text=True) as process:
            try:
                output, errors = process.communicate(timeout=_PATIENCE_SECONDS)
            except subprocess.TimeoutExpired:
                process.terminate()  # unlike a kill, this lets the command end its own worker
                return Run(math.nan, "", f"stopped after {_PATIENCE_SECONDS} s")
        seconds = time.perf_counter() - started
    if process.returncode:
        last_lines = " ".join(f"{output}\n{errors}".strip().splitlines()[-3:])
        return Run(math.nan, output, f"exit code {process.returncode}: {excerpt(last_lines, 300)}")
    return Run(seconds, output, "")


def peak_memory(sizes: Sizes) -> Iterator[Measurement]:
    run = run_python(["-m", "closedform.scripts.benchmark.memory", str(sizes.sweep)], {})
    megabytes = math.nan if run.problem else int(run.output) / 1e6
    name = f"tou sweep of {sizes.sweep:,} points"
    yield Measurement("peak memory", name, megabytes, "MB", at_most=1000, problem=run.problem)


def command_times(sizes: Sizes) -> Iterator[Measurement]:
    yield _timed("solve tou --no-verify", ["solve", "tou", "--no-verify"], {}, 1, sizes.repeats)
    yield _timed("solve tou, verified", ["solve", "tou"], {}, 5, sizes.repeats)
    yield _first_derivation("newsvendor", _NEWSVENDOR, 5, sizes.repeats)
    if not sizes.is_quick:
        for name, path in built_in_files().items():
            yield _first_derivation(name, path.read_text(encoding="utf-8"), 60 if name == "tou" else 120, 1)
        laws = ["--assume", "X1 ~ Normal(6, 1.5)", "--assume", "X2 ~ Normal(6, 1.5)"]
        yield _timed("derive, solve and verify normal microgrid", ["solve", "microgrid", *laws], {}, 60, 1)


def _first_derivation(name: str, text: str, target: float, repeats: int) -> Measurement:
    """From a copy of the file, so that no committed output can stand in for the work."""
    return _timed(f"first derivation of {name}", ["derive", "model.toml"], {"model.toml": text}, target, repeats)


def _timed(name: str, arguments: Sequence[str], files: Mapping[str, str], target: float, repeats: int) -> Measurement:
    runs = [run_python([*_COMMAND, *arguments], files) for _ in range(repeats)]
    problem = next((run.problem for run in runs if run.problem), "")
    seconds = math.nan if problem else statistics.median(run.seconds for run in runs)
    return Measurement("command", name, seconds, "s", at_most=target, problem=problem)
