"""Run jobs on a Dask scheduler's workers, in order, and in bounded memory."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from itertools import islice
from typing import Any

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt

_CONNECT_SECONDS, _LOOK_SECONDS = 10, 2
_AHEAD = 3  # jobs in flight for each thread; their results wait on the workers until it is their turn
_SAME_RELEASE = "Install the same closedform[distributed] for the scheduler and for each worker."


class _Keeper:
    """The task that holds what all jobs share. Unlike scattered data, it is made again if its worker dies."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __call__(self) -> "_Keeper":
        return self


class _Call:
    """One job. Dask searches a task's arguments for keys and further tasks, so the job is not one of them."""

    def __init__(self, function: Callable[[Any, Any], Any], job: Any, release: str, place: str) -> None:
        self.function, self.job, self.release, self.place = function, job, release, place

    def __call__(self, shared: _Keeper) -> Any:
        if (own := metadata.version("closedform")) != self.release:
            raise ModelError(self.place, f"a worker has closedform {own}, and this is {self.release}", _SAME_RELEASE)
        return self.function(shared.content, self.job)


@dataclass
class Cluster:
    client: Any
    place: str
    progress: Callable[[str], None]

    def threads(self) -> int:
        """Of all workers. While there is none, this waits."""
        deadline = time.monotonic() + limits.WORKER_SECONDS
        with self._explained():
            while not (count := sum(self.client.nthreads().values())):
                if time.monotonic() > deadline:
                    cause = f"the scheduler has had no worker for {limits.WORKER_SECONDS} s"
                    raise ModelError(self.place, cause, "Start one with `dask worker ADDRESS`, and run this again.")
                self.progress("waiting for a worker")
                time.sleep(0.2)
        return count

    def map(self, function: Callable[[Any, Any], Any], shared: Any, jobs: Iterable[Any]) -> Iterator[Any]:
        """`function(shared, job)` for each job. The jobs of a worker that dies are given to the others."""
        release, waiting, pending = metadata.version("closedform"), iter(jobs), deque[Any]()
        with self._explained(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            keeper = self.client.submit(_Keeper(shared), pure=False)
        try:
            while True:
                for job in islice(waiting, max(_AHEAD * self.threads() - len(pending), 0)):
                    with self._explained():
                        pending.append(
                            self.client.submit(_Call(function, job, release, self.place), keeper, pure=False)
                        )
                if not pending:
                    return
                yield self._result(pending[0])
                pending.popleft().release()
        finally:
            for future in (*pending, keeper):
                future.release()

    def _result(self, future: Any) -> Any:
        while True:
            with self._explained():
                try:
                    return future.result(_LOOK_SECONDS)
                except TimeoutError:
                    if future.status == "error":  # it is the job's own
                        raise
            self.threads()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        try:
            yield
        except KilledWorker:
            cause = "one job ended each worker that took it"
            raise ModelError(self.place, cause, "Read their logs. If memory ran out, raise --memory-limit.") from None
        except (CancelledError, ClosedClientError, OSError) as error:
            cause = f"the scheduler was lost: {excerpt(str(error) or type(error).__name__, 200)}"
            raise ModelError(self.place, cause, "Start it again, and run this again. A sweep resumes.") from None
        except (ImportError, RuntimeError) as error:
            if not isinstance(error, ImportError) and "deserializ" not in str(error):
                raise
            cause = f"the cluster cannot load a job: {excerpt(str(error), 200)}"
            raise ModelError(self.place, cause, _SAME_RELEASE) from None


@contextmanager
def connect(address: str, progress: Callable[[str], None]) -> Iterator[Cluster]:
    place = f"--scheduler {excerpt(address)}"
    remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    try:
        from distributed import Client
    except ImportError:
        raise ModelError(place, "Dask is not installed", 'Run: pip install "closedform[distributed]"') from None
    if not address.strip():  # Dask would start a cluster of its own
        raise ModelError(place, "the address is empty", remedy)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what it would log is raised as one message
    progress(f"connecting to {excerpt(address)}")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ModelError(place, f"no scheduler answers there: {excerpt(str(error), 200)}", remedy) from None
    try:
        yield Cluster(client, place, progress)
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)
