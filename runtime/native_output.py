"""Keep what a compiled library prints off standard output, which may hold one JSON object and nothing else."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_LOCK = threading.Lock()  # the descriptor belongs to the whole process


def _flush_c_streams() -> None:
    (ctypes.CDLL("ucrtbase") if sys.platform == "win32" else ctypes.CDLL(None)).fflush(None)


@contextmanager
def silenced() -> Iterator[None]:
    """HiGHS prints a line of its own for some integer programmes, whatever its options say."""
    with _LOCK, Path(os.devnull).open("wb") as sink:
        _flush_c_streams()
        kept = os.dup(1)
        try:
            os.dup2(sink.fileno(), 1)
            yield
        finally:
            _flush_c_streams()
            os.dup2(kept, 1)
            os.close(kept)
