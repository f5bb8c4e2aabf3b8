"""A derived model packed for a machine that shares no disk with this one."""

import hashlib
import importlib
import shutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from closedform.runtime.errors import ModelError
from closedform.runtime.locations import cache_root
from closedform.runtime.structured.solver import package_of


@dataclass(frozen=True)
class Parcel:
    """The files of one folder, by their paths inside it."""

    name: str
    files: Mapping[str, bytes]
    digest: str

    @classmethod
    def of(cls, folder: Path) -> "Parcel":
        paths = (path for path in sorted(folder.rglob("*")) if path.is_file() and path.suffix != ".pyc")
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        digest = hashlib.sha256()
        for name, content in files.items():
            digest.update(f"{name} {len(content)} ".encode())
            digest.update(content)
        return cls(folder.name, files, digest.hexdigest()[:32])

    def unpack(self, folder: Path | None = None) -> Path:
        """Into this machine's cache. A folder that another process unpacked first is as good."""
        folder = folder or cache_root() / "received" / self.digest / self.name
        if folder.is_dir():
            return folder
        scratch = None
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            scratch = Path(tempfile.mkdtemp(".partial", ".", folder.parent))
            for name, content in self.files.items():
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / name).write_bytes(content)
            scratch.rename(folder)
        except OSError as error:
            if not folder.is_dir():
                remedy = "Start the workers with CLOSEDFORM_CACHE set to a folder that they can write to."
                raise ModelError(str(folder), f"a worker cannot write there: {error.strerror}", remedy) from None
        finally:
            if scratch:
                shutil.rmtree(scratch, ignore_errors=True)
        return folder


def own_package(structure: str | None) -> Parcel | None:
    """The package of a structure that the user wrote. The built-in ones are on every worker."""
    package = package_of(structure, "runtime") if structure else ""
    spec = find_spec(package) if package and "." not in package else None
    return Parcel.of(Path(spec.origin).parent) if spec and spec.origin else None


def install(package: Parcel | None) -> None:
    """Make this the package of its name. A worker outlives the user's edits, so it may hold an older one."""
    if package and sys.path[:1] != [place := str(package.unpack().parent)]:
        sys.path[:] = [place, *(entry for entry in sys.path if entry != place)]
        for name in [name for name in sys.modules if name.partition(".")[0] == package.name]:
            del sys.modules[name]
        importlib.invalidate_caches()
