"""Test a model's generated code against the direct check, at seeded points in its regimes."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.regimes import listed_regimes
from closedform.runtime.results import Result
from closedform.runtime.sampling import Sample, Sampler
from closedform.runtime.solving import solve_point, verified
from closedform.runtime.sweeps.sweeper import Chunk, verify_row
from closedform.runtime.verification import Verification
from closedform.runtime.workers import HERE, Workers


@dataclass(frozen=True)
class Failure:
    inputs: dict[str, Any]
    problems: list[str]


@dataclass(frozen=True)
class Audit:
    model: str
    passed: bool
    points: int
    seed: int
    gap: float
    regimes: dict[str, int]  # with several players, a point counts once for each
    unreached: list[str]
    failures: list[Failure]
    digits: int | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def audit(
    derived: Derived,
    name: str,
    pinned: Mapping[str, Any],
    points: int,
    seed: int,
    progress: Callable[[str], None],
    digits: int | None = None,
    workers: Workers = HERE,
) -> Audit:
    """Each point is solved twice, alone and in a sweep, because the two take different routes through the code."""
    samples = Sampler(derived, name, pinned, seed).spread_over_regimes(points, progress)
    regimes, failures, gap = Counter[str](), [], 0.0
    jobs = (_Point(name, _alone(sample), dict(pinned), seed, digits) for sample in samples)
    for number, (sample, checks) in enumerate(zip(samples, workers.map(_examine, derived, jobs), strict=True), 1):
        progress(f"checked point {number} of {len(samples)}")
        problems = [
            problem for check in checks for problem in (check.problems if check else ["the solver did not converge"])
        ]
        if not all(check and check.passed for check in checks):
            failures.append(Failure(sample.inputs, problems))
        gap = max([gap, *(check.gap for check in checks if check)])
        regimes.update(sample.regimes)
    unreached = [regime for regime in listed_regimes(derived.store) if regime not in regimes]
    players = [player.name for player in derived.primitives.players]
    places = {regime: players.index(owner) for regime in regimes if (owner := regime.partition(":")[0]) in players}
    counts = dict(sorted(regimes.most_common(), key=lambda item: places.get(item[0], len(players))))
    return Audit(name, not failures, len(samples), seed, gap, counts, unreached, failures, digits)


@dataclass(frozen=True)
class _Point:
    name: str
    swept: Chunk  # of one row
    pinned: Mapping[str, Any]
    seed: int
    digits: int | None


def _alone(sample: Sample) -> Chunk:
    """A worker need not be sent the other rows."""
    chunk, row = sample.chunk, slice(sample.row, sample.row + 1)
    values = {key: column[row] for key, column in chunk.values.items()}
    return Chunk(sample.inputs, values, chunk.status[row], chunk.regime[row])


def _examine(derived: Derived, point: _Point) -> list[Verification | None]:
    result = solve_point(derived, point.name, point.swept.point(0))
    checks = [verified(derived, result, point.seed).verification]
    if point.digits and result.status == "solved":
        from closedform.runtime.digits.audit import check_sample  # FLINT and mpmath are slow to import

        checks.append(check_sample(derived, result, point.pinned, point.digits))
    if not _agree(result, point.swept):
        checks.append(verify_row(derived, point.swept, 0, point.seed))
    return checks


def _agree(result: Result, swept: Chunk) -> bool:
    values = [swept.values[key][0] for key in result.values]
    same_values = np.allclose(values, list(result.values.values()), rtol=1e-10, atol=0, equal_nan=True)
    return bool(swept.status[0] == result.status and same_values)
