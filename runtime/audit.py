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
from closedform.runtime.sweeps.sweeper import verify_row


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
) -> Audit:
    """Each point is solved twice, alone and in a sweep, because the two take different routes through the code."""
    samples = Sampler(derived, name, pinned, seed).spread_over_regimes(points, progress)
    regimes, failures, gap = Counter[str](), [], 0.0
    for number, sample in enumerate(samples, 1):
        progress(f"checking point {number} of {len(samples)}")
        result = solve_point(derived, name, sample.inputs)
        checks = [verified(derived, result, seed).verification]
        if digits and result.status == "solved":
            from closedform.runtime.digits.audit import check_sample  # FLINT and mpmath are slow to import

            checks.append(check_sample(derived, result, pinned, digits))
        if not _agree(result, sample):
            checks.append(verify_row(derived, sample.chunk, sample.row, seed))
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


def _agree(result: Result, sample: Sample) -> bool:
    swept = [sample.chunk.values[key][sample.row] for key in result.values]
    same_values = np.allclose(swept, list(result.values.values()), rtol=1e-10, atol=0, equal_nan=True)
    return bool(sample.chunk.status[sample.row] == result.status and same_values)
