"""Let one process at a time write a place. The system frees a lock when its holder ends, however it ends."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from closedform.runtime.errors import ModelError
from closedform.runtime.locations import cache_root


@contextmanager
def exclusive(path: Path, *, wait: bool = True) -> Iterator[None]:
    """The lock lives in the cache, which keeps the user's folder clean. Without a usable cache there is none."""
    from filelock import FileLock, Timeout  # slow to import

    lock = cache_root() / "locks" / hashlib.sha256(bytes(path.resolve())).hexdigest()[:32]
    with ExitStack() as held:
        with suppress(OSError):
            lock.parent.mkdir(parents=True, exist_ok=True)
            try:
                held.enter_context(FileLock(lock, timeout=-1 if wait else 0))
            except Timeout:
                raise ModelError(
                    str(path), "another process is writing this", "Wait for it to end, or write elsewhere."
                ) from None
        yield
