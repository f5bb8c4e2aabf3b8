"""Judge claims on the workers of a cluster. Each gets the model's source and its derivation with the work."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from closedform.derivations.folders import cache_folder
from closedform.derivations.proof.pool import run_jobs
from closedform.derivations.source import Source
from closedform.runtime.cluster import Cluster
from closedform.runtime.parcels import Parcel, install, own_package

_LARGEST_GROUP = 7  # a larger one would start a second prover on the worker's one thread
_Group = list[tuple[Sequence[Any], float]]  # jobs, each with its seconds


@dataclass(frozen=True)
class RemoteJobs:
    """Takes the place of `run_jobs`."""

    cluster: Cluster
    source: Source

    def __call__(
        self, setup: dict[str, Any], jobs: Sequence[Sequence[Any]], seconds: Callable[[Any], float]
    ) -> Iterator[Any]:
        """Neighbouring claims go together, since a prover keeps what it has learnt about the model."""
        folder = cache_folder(self.source)
        shared = setup, self.source, Parcel.of(folder) if folder.is_dir() else None, own_package(self.source.structure)
        size = min(math.ceil(len(jobs) / self.cluster.threads()), _LARGEST_GROUP) or 1
        timed = [(job, seconds(job)) for job in jobs]
        groups = (timed[first : first + size] for first in range(0, len(timed), size))
        for results in self.cluster.map(_run_group, shared, groups):
            yield from results


def _run_group(shared: tuple[dict[str, Any], Source, Parcel | None, Parcel | None], group: _Group) -> list[Any]:
    setup, source, derived, package = shared
    install(package)
    if derived:
        derived.unpack(cache_folder(source))
    return list(run_jobs(setup, [job for job, _ in group], lambda job: next(s for own, s in group if own == job)))
