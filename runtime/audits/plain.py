"""The points at which a plain model's generated code is audited."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from closedform.runtime.audits.trials import Checks, Trial, Trials
from closedform.runtime.derived import Derived
from closedform.runtime.regimes import listed_regimes
from closedform.runtime.results import Result
from closedform.runtime.sampling import Sample, Sampler
from closedform.runtime.solving import solve_point, verified
from closedform.runtime.sweeps.sweeper import Chunk, verify_row


def plain_trials(
    derived: Derived,
    name: str,
    pinned: Mapping[str, Any],
    points: int,
    seed: int,
    digits: int | None,
    progress: Callable[[str], None],
) -> Trials:
    """Each point is solved twice, alone and in a sweep, because the two take different routes through the code."""
    samples = Sampler(derived, name, pinned, seed).spread_over_regimes(points, progress)
    found = [Trial(one.inputs, one.regimes, _Point(name, _alone(one), dict(pinned), seed, digits)) for one in samples]
    players = [player.name for player in derived.primitives.players]
    return Trials(found, _examine, listed_regimes(derived.store), players)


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


def _examine(derived: Derived, point: _Point) -> Checks:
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
