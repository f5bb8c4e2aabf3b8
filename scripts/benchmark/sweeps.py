"""Sweeps, timed beside another way to solve the same points."""

import math
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from closedform.derivations.source import Source
from closedform.runtime import Model, Sweep, load
from closedform.runtime.direct.check import solve_directly
from closedform.runtime.special import Vector
from closedform.scripts.benchmark.measurement import Measurement, Sizes
from closedform.scripts.benchmark.points import GAMES, TOU_ACROSS_REGIMES, TOU_INTERIOR, point_at, scattered

Solver = Callable[[dict[str, float]], Mapping[str, float] | None]


@dataclass(frozen=True)
class Rival:
    name: str
    solve: Solver
    points: int
    speed_up: float  # the targets
    agreement: float


def tou_sweeps(sizes: Sizes) -> Iterator[Measurement]:
    from closedform.scripts.benchmark.peer import Peer  # needs CasADi

    model = load("tou")
    peer = Peer(model.solve(verify=False).parameters)
    rival = Rival("IPOPT", peer.solve, sizes.peer, speed_up=100, agreement=1e-6)
    for subject, ranges in (("tou sweep", TOU_INTERIOR), ("tou sweep across regimes", TOU_ACROSS_REGIMES)):
        yield from race(subject, model, scattered(ranges, sizes.sweep), rival, sizes.repeats)


def game_sweeps(sizes: Sizes) -> Iterator[Measurement]:
    for name, ranges in GAMES.items():
        model = load(name)
        rival = Rival("direct solution", _direct_solver(model), sizes.direct, speed_up=1000, agreement=1e-4)
        yield from race(f"{name} sweep", model, scattered(ranges, sizes.game_sweep), rival, sizes.repeats)


def _direct_solver(model: Model) -> Solver:
    primitives, defaults = Source.find(model.name).primitives(), model.solve(verify=False).parameters
    return lambda point: solve_directly(primitives, defaults | point, {})


def race(subject: str, model: Model, points: dict[str, Vector], rival: Rival, repeats: int) -> Iterator[Measurement]:
    """The first sweep compiles whatever the sweep needs, and is timed apart."""
    walls, processors = [], []
    for _ in range(1 + repeats):
        wall, processor = time.perf_counter(), time.process_time()
        sweep = model.sweep(points)
        walls.append(time.perf_counter() - wall)
        processors.append(time.process_time() - processor)
    count, seconds = sweep.status.size, statistics.median(walls[1:])

    # The points are in random order, so the first ones are a fair sample.
    sample = [point_at(points, row) for row in range(rival.points)]
    started = time.perf_counter()
    answers = [rival.solve(point) for point in sample]
    theirs = (time.perf_counter() - started) / len(sample)
    difference = largest_difference(sweep, answers, model.solve(verify=False).values)

    yield Measurement(subject, "points", count)
    yield Measurement(subject, "regimes met", len(set(sweep.regime) - {""}))
    yield Measurement(subject, "points not solved", int(np.sum(sweep.status != "solved")), at_most=0)
    yield Measurement(subject, "compilation, once", max(walls[0] - seconds, 0), "s")
    yield Measurement(subject, "closedform, per point", 1e6 * seconds / count, "µs")
    yield Measurement(subject, "the same, summed over cores", 1e6 * statistics.median(processors[1:]) / count, "µs")
    yield Measurement(subject, f"{rival.name}, per point of {len(sample)}", 1e6 * theirs, "µs")
    yield Measurement(subject, "speed-up", theirs * count / seconds, "times", at_least=rival.speed_up)
    yield Measurement(subject, "largest relative difference", difference, at_most=rival.agreement)


def largest_difference(sweep: Sweep, answers: list[Mapping[str, float] | None], base: Mapping[str, float]) -> float:
    """Relative to the sweep's value, or to the base case's where that is zero. NaN if either has no answer."""
    differences = []
    for row, answer in enumerate(answers):
        if answer is None:
            return math.nan
        differences += [abs(x - sweep[name][row]) / abs(sweep[name][row] or base[name]) for name, x in answer.items()]
    return float(np.max(differences))
