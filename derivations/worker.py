"""Run a derivation in a process of its own.

SymPy and z3 can both ignore a time-out, and only a process can always be stopped. A fresh process with a fixed hash
seed also makes the output the same on every run.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from closedform.derivations.source import Source
from closedform.runtime import limits
from closedform.runtime.bounds import bound_memory
from closedform.runtime.errors import ModelError, excerpt

Progress = Callable[[str], None]
_SIMPLIFY = (
    "Simplify the model: put fewer random variables inside one min, max or if, lower the powers,"
    " or rule out cases in assume and subject_to."
)
_DEFECT = "Unless memory ran out, this is a defect. Report it with the model file; CLOSEDFORM_DEBUG=1 shows where."


class _Stopped(Exception):
    """The derivation ran out of time or broke down. Holds the cause and the remedy."""


def run_derivation(source: Source, progress: Progress) -> dict[str, str]:
    """The files of the model's folder. If closed forms cannot be had in time, the implicit route is derived instead."""
    if source.is_built_in:  # committed output must not depend on the speed of the machine
        first = 10 * limits.DERIVATION_SECONDS, 10 * limits.DERIVATION_SECONDS
    else:
        first = 3 * limits.CLOSED_FORM_SECONDS, limits.CLOSED_FORM_SECONDS
    try:
        return _run(source, progress, *first)
    except _Stopped:
        try:
            return _run(source, progress, limits.DERIVATION_SECONDS, 0)
        except _Stopped as stopped:
            raise ModelError(source.file, *stopped.args) from None


def _run(source: Source, progress: Progress, seconds: float, patience: float) -> dict[str, str]:
    environment = os.environ | {"PYTHONHASHSEED": "0", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    step, deadline = "starting", time.monotonic() + seconds
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True) as child:
        assert child.stdin and child.stdout
        timer = threading.Timer(seconds, child.kill)
        timer.start()
        try:
            print(json.dumps({"source": asdict(source), "patience": patience}), file=child.stdin, flush=True)
            for line in child.stdout:
                message = json.loads(line) if line.endswith("\n") else {}
                if "files" in message:
                    return message["files"]
                if "error" in message:
                    raise ModelError(*message["error"])
                if "exhausted" in message:
                    most = f"{limits.SYMBOLIC_BYTES / 1e9:g} GB"
                    raise _Stopped(f"the derivation needed more than {most} of memory, while {step}", _SIMPLIFY)
                if "defect" in message:
                    raise _Stopped(f"the derivation failed while {step}, with {message['defect']}", _DEFECT)
                progress(step := message.get("step", step))
        except BrokenPipeError:  # it was stopped before it had read the request
            pass
        finally:
            timer.cancel()
            child.kill()
            with suppress(BrokenPipeError):
                child.stdin.close()
    if time.monotonic() >= deadline:
        raise _Stopped(f"the derivation was stopped after {seconds} s, while {step}", _SIMPLIFY)
    raise _Stopped(f"the derivation ended with code {child.returncode} while {step}", _DEFECT)


def _send(**message: Any) -> None:
    print(json.dumps(message), flush=True)


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(1)


def serve() -> None:
    """The child's side: one request on standard input, and a line of JSON for each message back."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interruption means
    request = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    sys.setrecursionlimit(10_000)
    from closedform.derivations.pipeline import derive_files  # SymPy loads only here

    bound_memory()
    try:
        source = Source(**request["source"])
        _send(files=derive_files(source, lambda step: _send(step=step), request["patience"]))
    except ModelError as error:
        _send(error=error.args)
    except MemoryError:
        _send(exhausted=True)
    except Exception as error:
        if os.environ.get("CLOSEDFORM_DEBUG"):
            traceback.print_exc()
        _send(defect=excerpt(repr(error), 200))
    os._exit(0)
