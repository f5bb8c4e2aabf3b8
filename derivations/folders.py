"""Where derived output lives: `generated/` for the built-in models, the cache for all else, or a folder of choice."""

import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from closedform.derivations.source import Source
from closedform.derivations.worker import Progress, run_derivation
from closedform.runtime.errors import ModelError
from closedform.runtime.files import write_folder
from closedform.runtime.locations import GENERATED, cache_root, code_digest
from closedform.runtime.locks import exclusive
from closedform.runtime.store import STORE_FILE, read_store
from closedform.runtime.structured.solver import package_of

_COMMON_FILES = (STORE_FILE, "scalar.py", "arrays.py", "precise.py")
_OWN_FILES = {*_COMMON_FILES, "kernel.py", "exact.py", "__pycache__"}


@cache
def _engine_digest() -> str:
    return code_digest(Path(__file__).parent, Path(__file__).parent.with_name("runtime"))


def _key(source: Source) -> str:
    """A structure from another package is part of the engine too."""
    spec = source.structure is not None and find_spec(package_of(source.structure, "derivations", source.file))
    own = code_digest(Path(spec.origin).parent) if spec and spec.origin else ""
    return hashlib.sha256(f"{source.digest} {_engine_digest()}{own}".encode()).hexdigest()[:32]


def cache_folder(source: Source) -> Path:
    return cache_root() / "models" / _key(source)


def _is_complete(folder: Path, source: Source) -> bool:
    paths = (folder / name for name in (*_COMMON_FILES, "kernel.py" if source.structure is None else "exact.py"))
    return all(path.is_file() and path.stat().st_size for path in paths)


def derived_folder(source: Source, progress: Progress) -> Path:
    """A folder that holds the derivation of `source`, which is made if there is none yet."""
    committed = GENERATED / source.name
    if source.is_built_in and (committed / STORE_FILE).exists() and read_store(committed).source_hash == source.digest:
        return committed
    folder = cache_folder(source)
    if not _is_complete(folder, source):
        source.model()  # a broken file is refused before a process is started
        files = run_derivation(source, progress)
        try:
            with exclusive(folder):
                write_folder(folder, files, replace=folder.exists() and not _is_complete(folder, source))
        except ModelError as error:
            raise ModelError(error.place, error.cause, "Set CLOSEDFORM_CACHE to a folder you can write to.") from None
    return folder


def stale_files(folder: Path, files: dict[str, str]) -> list[str]:
    """The names under which `folder` differs from `files`."""
    present = {path.name: path.read_bytes() for path in folder.glob("*") if path.is_file()}
    return sorted(name for name in {*present, *files} if name not in files or present.get(name) != files[name].encode())


def publish(folder: Path, files: dict[str, str]) -> None:
    """Replace an earlier derivation in `folder`, and nothing else."""
    with exclusive(folder):
        present = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
        if folder.is_file() or present - _OWN_FILES or (present and STORE_FILE not in present):
            cause = "this holds files that closedform did not write"
            raise ModelError(str(folder), cause, "Move them, or choose another folder with --out.")
        if stale_files(folder, files):
            write_folder(folder, files)
