"""All that is symbolic. SymPy loads only in the process that derives, and only when the cache has no answer."""

import os
from collections.abc import Sequence

from closedform.derivations.folders import derived_folder
from closedform.derivations.source import Source
from closedform.runtime import Model

__all__ = ["derive"]


def derive(model: str | os.PathLike[str], assume: Sequence[str] = ()) -> Model:
    """The model in a file, or a built-in one, ready to solve.

    Each text in `assume` replaces a distribution (`"D ~ Normal(50, 8)"`) or narrows the domain (`"c < p/2"`).
    """
    source = Source.find(model, [assume] if isinstance(assume, str) else assume)
    return Model(derived_folder(source, lambda _: None), source.name)
