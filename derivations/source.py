"""What a derivation starts from: the text of a model file, and the assumptions changed on top of it."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from closedform.derivations.language.data_files import with_samples, without_samples
from closedform.derivations.language.files import read_any
from closedform.derivations.language.reader import read_model
from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.files import parse_toml, read_text
from closedform.runtime.primitives import Primitives
from closedform.runtime.structured.model import StructuredModel

_BUILT_IN = Path(__file__).parent / "models"


def built_in_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


@dataclass(frozen=True)
class Source:
    name: str
    file: str  # as errors show it
    text: str  # with the samples that it names appended
    changes: Sequence[str] = ()

    @classmethod
    def find(cls, model: str | os.PathLike[str], changes: Sequence[str] = ()) -> "Source":
        """`model` is a built-in name or a path."""
        built_in = built_in_files()
        path = built_in[model] if isinstance(model, str) and model in built_in else Path(model)
        if not path.suffix and len(path.parts) <= 1 and not path.exists():
            remedy = f"{suggest(path.name, built_in, 'built-in models')} For a model of your own, give its .toml file."
            raise ModelError(excerpt(str(model)), "there is no built-in model or file of that name", remedy)
        folder = Path() if path.parent == _BUILT_IN else path.parent
        return cls(path.stem, str(model), with_samples(read_text(path), str(model), changes, folder), tuple(changes))

    @property
    def is_built_in(self) -> bool:
        return self.file in built_in_files() and not self.changes

    @property
    def as_written(self) -> str:
        return without_samples(self.text)

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps([self.text, *self.changes]).encode()).hexdigest()

    @property
    def structure(self) -> str | None:
        """The name of its structure, if it is a structured model."""
        found = parse_toml(self.text, self.file).get("structure") if "structure" in self.text else None
        return None if found is None else str(found)

    def model(self) -> Primitives | StructuredModel:
        """Of either kind, with its claims checked too."""
        if self.structure is None:
            return self.primitives()
        return read_any(self.text, self.file, self.changes)[0]

    def primitives(self) -> Primitives:
        return read_model(self.text, self.file, self.changes)
