"""Ask a solver that runs in a process of its own, which can always be stopped."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path


class OutOfTime(Exception):
    """The time for this attempt is up."""


class OutOfEffort(Exception):
    """One question has had its share."""


@dataclass(frozen=True)
class Reply:
    answer: str  # "sat", "unsat" or "unknown"
    model: dict[str, Fraction] = field(default_factory=dict)


class Solver:
    def __init__(self) -> None:
        self.deadline = float("inf")  # on the monotonic clock
        self._spent, self._allowance = 0.0, float("inf")  # processor seconds, of the solver and of both
        self._process: subprocess.Popen[str] | None = None
        self._decided: dict[str, Reply] = {}
        self._tried: dict[tuple[str, str], float] = {}

    def remaining(self) -> float:
        """Seconds left. Raises OutOfTime if there are none."""
        if (left := self.deadline - time.monotonic()) <= 0:
            raise OutOfTime
        if time.process_time() + self._spent > self._allowance:
            raise OutOfEffort
        return left

    @contextmanager
    def limited(self, seconds: float) -> Iterator[None]:
        """Ends quietly when its own time is up."""
        outer = self.deadline
        self.deadline = min(outer, time.monotonic() + seconds)
        try:
            yield
        except OutOfTime:
            if time.monotonic() >= outer:
                raise
        finally:
            self.deadline = outer

    @contextmanager
    def effort(self, seconds: float) -> Iterator[None]:
        """Ends quietly after this much processor time, which does not depend on how busy the machine is."""
        outer = self._allowance
        self._allowance = min(outer, time.process_time() + self._spent + seconds)
        try:
            yield
        except OutOfEffort:
            if time.process_time() + self._spent > outer:
                raise
        finally:
            self._allowance = outer

    def ask(self, text: str, strategy: str, seconds: float) -> Reply:
        """The strategies are `default`, `linearised` and `cells N` for z3, and `cvc5`."""
        if text in self._decided and strategy != "cvc5":
            return self._decided[text]
        seconds = min(seconds, self.remaining())
        if self._tried.get((text, strategy), 0) >= seconds:
            return Reply("unknown")
        reply = self._exchange(text, strategy, seconds)
        if reply.answer == "unknown":
            self._tried[text, strategy] = seconds
        elif strategy != "cvc5":
            self._decided[text] = reply
        return reply

    def _exchange(self, text: str, strategy: str, seconds: float) -> Reply:
        if self._process is None:
            command = [sys.executable, "-P", str(Path(__file__).with_name("server.py"))]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        process = self._process
        assert process.stdin and process.stdout
        timer = threading.Timer(min(10 * seconds + 5, self.remaining() + 1), process.kill)
        timer.start()
        try:
            print(json.dumps([text, strategy, seconds]), file=process.stdin, flush=True)
            reply = json.loads(process.stdout.readline())
        except (OSError, json.JSONDecodeError):
            self.close()
            self._spent += seconds
            return Reply("unknown")
        finally:
            timer.cancel()
        self._spent += reply["seconds"]
        return Reply(reply["answer"], {name: Fraction(value) for name, value in reply.get("model", {}).items()})

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.communicate()
