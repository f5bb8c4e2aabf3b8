"""The points of an audit, which each kind of model chooses and examines in its own way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from closedform.runtime.verification import Verification

Checks = list[Verification | None]  # None where the solver did not converge


@dataclass(frozen=True)
class Trial:
    inputs: dict[str, Any]  # as they are shown
    regimes: Sequence[str]
    job: Any  # all that a worker is sent


@dataclass(frozen=True)
class Trials:
    points: list[Trial]
    examine: Callable[[Any, Any], Checks]  # takes the derived model and a job
    listed: Sequence[str]  # the regimes that the derivation does not rule out
    players: Sequence[str] = ()
