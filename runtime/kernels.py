"""Compile loops over rows with numba, keep the machine code on disk, and run them on several threads.

Tables hold one row of a sweep in each column, so that each quantity is contiguous.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from closedform.runtime.locations import cache_root, code_digest
from closedform.runtime.special import Vector, scipy_functions

_COMPILING = threading.RLock()
_registered: set[Any] = set()


def read_row(table: Vector, row: int, vector: Vector) -> None:
    for i in range(len(vector)):
        vector[i] = table[i, row]


def write_row(table: Vector, row: int, vector: Vector) -> None:
    for i in range(len(vector)):
        table[i, row] = vector[i]


def thread_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """They are kept, because a new thread starts on its parent's core. A forked process needs its own."""
    return ThreadPoolExecutor(thread_count())


def in_blocks(loop: Callable[..., None], rows: int, block: int, *arguments: Any) -> None:
    """Blocks have a fixed size, so that results do not depend on the number of threads."""
    firsts = iter(range(0, rows, block))

    def work() -> None:
        for first in firsts:
            loop(first, min(first + block, rows), *arguments)

    others = [_threads(os.getpid()).submit(work) for _ in range(min(thread_count(), -(-rows // block)) - 1)]
    work()
    for other in others:
        other.result()


class Kernel:
    """A function of `(first, last, ...)` that handles those rows."""

    def __init__(self, loop: Callable[..., None]) -> None:
        self.loop = loop

    @cached_property
    def machine_code(self) -> Callable[..., None]:
        return compile_function(self.loop)

    def __call__(self, rows: int, *arguments: Any, compiled: bool) -> None:
        if compiled:
            self.machine_code(0, 0, *arguments)  # compiles here, not in a thread
            in_blocks(self.machine_code, rows, 4096, *arguments)
        else:
            with np.errstate(all="ignore"):
                self.loop(0, rows, *arguments)


def compile_function(function: Any, signature: Any = None) -> Any:
    import numba

    _bind_scipy()
    with _COMPILING, _cache_for(function):
        _register_callees(function)
        return numba.njit(*filter(None, [signature]), cache=True, nogil=True, error_model="numpy")(function)


@cache
def _runtime_digest() -> str:
    return code_digest(Path(__file__).parent)


def _cache_folder(function: Any) -> Path:
    """numba notices a change only in a function's own file. This folder changes with all that it may call."""
    return cache_root() / "compiled" / _runtime_digest()[:16] / function.__module__


def is_compiled(function: Any) -> bool:
    return any(_cache_folder(function).rglob(f"*{function.__name__}*.nbc"))


@contextmanager
def _cache_for(function: Any) -> Iterator[None]:
    from numba import config

    before = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_folder(function))
    try:
        yield
    finally:
        config.CACHE_DIR = before


def _register_callees(function: Any) -> None:
    """Let compiled code call the plain Python functions that `function` names."""
    from numba.extending import register_jitable

    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        ours = isinstance(callee, FunctionType) and callee.__module__.startswith("closedform")
        if ours and callee not in _registered:
            _registered.add(callee)
            # A call would keep a loop from handling several rows at once.
            inlined = (
                {"forceinline": True, "fastmath": {"contract"}} if callee.__module__.endswith("special.lanes") else {}
            )
            register_jitable(error_model="numpy", **inlined)(callee)
            _register_callees(callee)


@cache
def _bind_scipy() -> None:
    """Link to SciPy's C routines by name. A function pointer could not be cached."""
    from llvmlite import binding
    from numba import types
    from numba.extending import get_cython_function_address, overload

    def bind(function: Any) -> None:
        symbol, count = f"closedform_{function.__name__}", function.__code__.co_argcount
        binding.add_symbol(symbol, get_cython_function_address("scipy.special.cython_special", function.__name__))
        # Cython's routines take a last flag that concerns Python dispatch only.
        routine = types.ExternalFunction(symbol, types.float64(*[types.float64] * count, types.intc))
        call = (lambda x: routine(x, 0)) if count == 1 else (lambda x, y: routine(x, y, 0))
        overload(function, strict=False)(lambda *_: call)
        _registered.add(function)

    for function in scipy_functions.COMPILED:
        bind(function)
