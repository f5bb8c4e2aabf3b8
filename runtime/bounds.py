"""Guards for the limits that no parser keeps by itself. docs/limits.md lists the limits."""

import re
from contextlib import suppress
from pathlib import Path

from closedform.runtime import limits
from closedform.runtime.errors import ModelError

_KEY_PART = r"""[ \t]*+(?:[A-Za-z0-9_-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:\.{_KEY_PART}){{{limits.EXPRESSION_DEPTH}}}")
_LONG_NUMBER = re.compile(rf"\b0[xob][0-9a-fA-F_]{{{limits.NUMBER_DIGITS}}}")


def check_toml(text: str, place: str) -> None:
    """Python's TOML reader takes quadratic time over a dotted key, and reads whole numbers that it cannot print."""
    for pattern, cause in (
        (_DEEP_KEY, f"a key nests more than {limits.EXPRESSION_DEPTH} levels deep"),
        (_LONG_NUMBER, f"a number has more than {limits.NUMBER_DIGITS:,} digits"),
    ):
        if found := pattern.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise ModelError(f"{place}, line {line}", cause, "Shorten it.")


def bound_memory() -> None:
    """From here on, this process gets a MemoryError before it can exhaust the machine. Only Linux enforces it."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        most = used + limits.SYMBOLIC_BYTES
        resource.setrlimit(resource.RLIMIT_DATA, (most if soft == resource.RLIM_INFINITY else min(most, soft), hard))
