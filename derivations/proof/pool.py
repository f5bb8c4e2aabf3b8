"""Hand jobs to a few processes, and stop any that overruns. SymPy and z3 can both ignore a time-out."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from closedform.runtime.errors import ModelError

_MOST_WORKERS = 4
_START_SECONDS = 120


@dataclass(frozen=True)
class Lost:
    """A job that gave no result."""

    reason: str


class _Worker:
    def __init__(self, setup: dict[str, Any]) -> None:
        self.setup, self.is_closed = setup, False
        self.process: subprocess.Popen[str] | None = None

    def run(self, job: Sequence[Any], seconds: float) -> Any:
        if self.process is None and not self.is_closed:
            # One thread each, since the workers already fill the cores.
            environment = os.environ | {
                "PYTHONHASHSEED": "0",
                "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
                "OPENBLAS_NUM_THREADS": "1",
            }
            command = [sys.executable, "-P", "-c", "from closedform.derivations.proof.service import serve; serve()"]
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True
            )
            self._exchange(self.setup, _START_SECONDS)
        reply = self._exchange(job, seconds)
        if "error" in reply:
            raise ModelError(*reply["error"])
        if "defect" in reply:
            return Lost(
                f"the attempt broke down with {reply['defect']}. This is a defect: report it with the model file"
            )
        return reply.get("result", Lost("the attempt overran its time and was stopped"))

    def _exchange(self, message: Any, seconds: float) -> dict[str, Any]:
        if (process := self.process) is None:
            return {"defect": "a process that did not start"}
        assert process.stdin and process.stdout
        timer = threading.Timer(seconds, process.kill)
        timer.start()
        fallback: dict[str, Any] = {}
        try:
            print(json.dumps(message), file=process.stdin, flush=True)
            while "interim" in (reply := json.loads(process.stdout.readline())):
                fallback = {"result": reply["interim"]}
        except (OSError, ValueError):
            self.stop()
            return fallback
        finally:
            timer.cancel()
        return fallback if fallback and "defect" in reply else reply

    def stop(self) -> None:
        process, self.process = self.process, None
        if process:
            process.kill()
            process.wait()
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe and pipe.close()


def run_jobs(setup: dict[str, Any], jobs: Sequence[Sequence[Any]], seconds: Callable[[Any], float]) -> Iterator[Any]:
    """The result of each job in order, or `Lost`."""
    workers = [_Worker(setup) for _ in range(worker_count(len(jobs)))]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: Sequence[Any]) -> Any:
        worker = idle.get()
        try:
            return worker.run(job, seconds(job))
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            yield from threads.map(run, jobs)
        finally:
            for worker in workers:
                worker.is_closed = True
                worker.stop()


def worker_count(jobs: int) -> int:
    """Starting a process costs more than a few small claims do."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, _MOST_WORKERS, jobs // 4))
