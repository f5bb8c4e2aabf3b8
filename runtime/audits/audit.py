"""Test a model's solver against the direct check, at seeded points in its regimes."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from closedform.runtime.audits.plain import plain_trials
from closedform.runtime.audits.structured import structured_trials
from closedform.runtime.derived import Derived
from closedform.runtime.structured.derived import Structured
from closedform.runtime.verification import NOT_CONVERGED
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
    derived: Derived | Structured,
    name: str,
    pinned: Mapping[str, Any],
    points: int,
    seed: int,
    progress: Callable[[str], None],
    digits: int | None = None,
    workers: Workers = HERE,
) -> Audit:
    if isinstance(derived, Structured):
        trials = structured_trials(derived, name, pinned, points, seed, digits)
    else:
        trials = plain_trials(derived, name, pinned, points, seed, digits, progress)
    regimes, failures, gap, total = Counter[str](), [], 0.0, len(trials.points)
    outcomes = workers.map(trials.examine, derived, (trial.job for trial in trials.points))
    for number, (trial, outcome) in enumerate(zip(trials.points, outcomes, strict=True), 1):
        progress(f"checked point {number} of {total}")
        checks = [check or NOT_CONVERGED for check in outcome]
        if not all(check.passed for check in checks):
            failures.append(Failure(trial.inputs, [problem for check in checks for problem in check.problems]))
        gap = max(gap, *(check.gap for check in checks))
        regimes.update(trial.regimes)
    unreached = [regime for regime in trials.listed if regime not in regimes]
    places = {player: place for place, player in enumerate(trials.players)}
    counts = dict(sorted(regimes.most_common(), key=lambda item: places.get(item[0].partition(":")[0], len(places))))
    return Audit(name, not failures, total, seed, gap, counts, unreached, failures, digits)
