"""Where jobs run: in this process, or on the workers of a Dask scheduler."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from closedform.runtime.derived import Derived
from closedform.runtime.parcels import Parcel, install, own_package
from closedform.runtime.structured.derived import Structured, open_derived

if TYPE_CHECKING:
    from closedform.runtime.cluster import Cluster

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
_ONE_AT_A_TIME = threading.Lock()  # mpmath and FLINT keep one precision for the whole process


@dataclass(frozen=True)
class Workers:
    cluster: "Cluster | None" = None

    def map(
        self, task: Callable[[Any, Job], Outcome], derived: Derived | Structured, jobs: Iterable[Job]
    ) -> Iterator[Outcome]:
        """`task(derived, job)` for each job, in order. A task may run twice, so it must change nothing."""
        if self.cluster is None:
            return (task(derived, job) for job in jobs)
        structure = derived.primitives.structure if isinstance(derived, Structured) else None
        return self.cluster.map(_on_worker, (task, Parcel.of(derived.folder), own_package(structure)), jobs)


HERE = Workers()


@contextmanager
def workers_at(address: str | None, progress: Callable[[str], None]) -> Iterator[Workers]:
    if address is None:
        yield HERE
        return
    from closedform.runtime.cluster import connect  # Dask is an extra, and slow to import

    with connect(address, progress) as cluster:
        yield Workers(cluster)


def _on_worker(shared: tuple[Callable[[Any, Job], Outcome], Parcel, Parcel | None], job: Job) -> Outcome:
    task, model, package = shared
    with _ONE_AT_A_TIME:
        install(package)
        return task(_opened(model.unpack(), package and package.digest), job)


@lru_cache(4)
def _opened(folder: Path, package_digest: str | None) -> Derived | Structured:
    """An open model holds its solver, so a new package needs it opened anew."""
    return open_derived(folder)
