"""Sweeps, timed beside another way to solve the same points."""

import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from closedform.derivations import derive
from closedform.derivations.source import Source
from closedform.runtime import Model, Sweep, load
from closedform.runtime.direct.check import solve_directly
from closedform.runtime.special import Vector
from closedform.scripts.benchmark.measurement import Measurement, Sizes
from closedform.scripts.benchmark.points import (
    GAMES,
    TOU_ACROSS_REGIMES,
    TOU_INTERIOR,
    WARDS_INTERIOR,
    point_at,
    scattered,
)
from closedform.scripts.benchmark.problems import TOU, WARDS, WARDS_FILE

Columns = Mapping[str, Vector]
_AGREEMENT = 1e-6


@dataclass(frozen=True)
class Rival:
    name: str
    solve: Callable[[Columns], Columns]
    points: int
    repeats: int
    speed_up: float | None = None  # the targets
    agreement: float | None = None


def peer_sweeps(sizes: Sizes) -> Iterator[Measurement]:
    from closedform.scripts.benchmark import peers  # needs CasADi

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "wards.toml").write_text(WARDS_FILE, encoding="utf-8")
        wards = derive(Path(folder, "wards.toml"))
    for subject, model, problem, ranges in (
        ("tou sweep", load("tou"), TOU, TOU_INTERIOR),
        ("tou sweep across regimes", load("tou"), TOU, TOU_ACROSS_REGIMES),
        ("sweep of a user's file", wards, WARDS, WARDS_INTERIOR),
    ):
        base, is_interior = model.solve(verify=False), ranges is not TOU_ACROSS_REGIMES
        rivals = []
        for kind, points, speed_up in (
            (peers.Slsqp, sizes.peer // 5, None),
            (peers.Ipopt, sizes.peer, 500),
            # Plain Newton steps know no constraint, so their answers are wrong wherever one binds.
            *((kind, peers.BLOCK * sizes.blocks, 5) for kind in (peers.CasadiNewton, peers.JaxNewton) if is_interior),
        ):
            peer = kind(problem, base.parameters | base.values, list(ranges))
            rivals.append(Rival(peer.name, peer.solve, points, sizes.repeats, speed_up, speed_up and _AGREEMENT))
        yield from race(subject, model, scattered(ranges, sizes.sweep), rivals, sizes.repeats)


def game_sweeps(sizes: Sizes) -> Iterator[Measurement]:
    for name, ranges in GAMES.items():
        model = load(name)
        rival = Rival("direct solution", _direct_solver(model), sizes.direct, 0, speed_up=1000, agreement=1e-4)
        yield from race(f"{name} sweep", model, scattered(ranges, sizes.game_sweep), [rival], sizes.repeats)


def _direct_solver(model: Model) -> Callable[[Columns], Columns]:
    primitives, base = Source.find(model.name).primitives(), model.solve(verify=False)

    def solve(points: Columns) -> Columns:
        rows = range(len(next(iter(points.values()))))
        found = [solve_directly(primitives, base.parameters | point_at(points, row), {}) or {} for row in rows]
        return {name: np.array([one.get(name, math.nan) for one in found]) for name in base.values}

    return solve


def timed(work: Callable[[], Columns], repeats: int) -> tuple[Columns, float, float, float]:
    """The result, the time of a first run, and the median wall and processor times of the later ones, if any."""
    walls, processors = [], []
    for _ in range(1 + repeats):
        wall, processor = time.perf_counter(), time.process_time()
        result = work()
        walls.append(time.perf_counter() - wall)
        processors.append(time.process_time() - processor)
    return result, walls[0], statistics.median(walls[1:] or walls), statistics.median(processors[1:] or processors)


def race(subject: str, model: Model, points: Columns, rivals: list[Rival], repeats: int) -> Iterator[Measurement]:
    """The first run of each compiles whatever it needs, and is left out."""
    sweep, first, seconds, processor = timed(lambda: model.sweep(points), repeats)
    assert isinstance(sweep, Sweep)
    count, base = sweep.status.size, model.solve(verify=False).values
    yield Measurement(subject, "points", count)
    yield Measurement(subject, "regimes met", len(set(sweep.regime) - {""}))
    yield Measurement(subject, "points not solved", int(np.sum(sweep.status != "solved")), at_most=0)
    yield Measurement(subject, "compilation, once", max(first - seconds, 0), "s")
    yield Measurement(subject, "closedform, per point", 1e6 * seconds / count, "µs")
    yield Measurement(subject, "the same, summed over cores", 1e6 * processor / count, "µs")
    for rival in rivals:
        # The points are in random order, so the first ones are a fair sample.
        sample = {name: column[: rival.points] for name, column in points.items()}
        answers, _, theirs, _ = timed(partial(rival.solve, sample), rival.repeats)
        speed_up = theirs / rival.points * count / seconds
        yield Measurement(subject, f"{rival.name}, per point", 1e6 * theirs / rival.points, "µs")
        yield Measurement(subject, f"{rival.name}, speed-up", speed_up, "times", at_least=rival.speed_up)
        difference = largest_difference(sweep, answers, base)
        yield Measurement(subject, f"{rival.name}, largest difference", difference, at_most=rival.agreement)


def largest_difference(sweep: Sweep, answers: Columns, base: Mapping[str, float]) -> float:
    """Relative to the sweep's value, or to the base case's where that is zero. NaN if either has no answer."""
    differences = []
    for name, theirs in answers.items():
        ours = sweep[name][: len(theirs)]
        differences.append(abs(theirs - ours) / abs(np.where(ours == 0, base[name], ours)))
    return float(np.max(differences))
