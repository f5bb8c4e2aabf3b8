"""Where derived output is kept, and how its generated modules are loaded."""

import hashlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path

from closedform.runtime.store import STORE_FILE, damaged

GENERATED = Path(__file__).parent.with_name("generated")


def built_in_names() -> list[str]:
    return sorted(path.parent.name for path in GENERATED.glob(f"[!.]*/{STORE_FILE}"))


def cache_root() -> Path:
    return Path(os.environ.get("CLOSEDFORM_CACHE") or user_cache_path("closedform")).absolute()


def code_digest(*folders: Path) -> str:
    """Changes whenever any Python file below the folders does."""
    digest = hashlib.sha256()
    for path in (path for folder in folders for path in sorted(folder.rglob("*.py"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def generated_module(folder: Path, name: str) -> ModuleType:
    """Import a generated module. Its name holds a digest, so code that was derived again is loaded again."""
    path = folder.absolute() / f"{name}.py"
    place = hashlib.sha256(f"{path} {code_digest(folder)}".encode()).hexdigest()[:16]
    qualified = f"closedform_generated_{place}_{name}"
    if qualified not in sys.modules:
        spec = importlib.util.spec_from_file_location(qualified, path)
        assert spec and spec.loader
        module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except (OSError, SyntaxError, ImportError) as error:
            raise damaged(path, str(error)) from None
        sys.modules[qualified] = module
    return sys.modules[qualified]


def sibling(file: str, name: str) -> ModuleType:
    """For a generated module: another module of the same model."""
    return generated_module(Path(file).parent, name)
