"""All that is shown of a derivation, for either kind of model."""

from collections.abc import Callable
from dataclasses import replace

from closedform.derivations.display.changes import changes
from closedform.derivations.display.document import Block
from closedform.derivations.display.outline import outline
from closedform.derivations.display.structures import structure_changes, structure_outline
from closedform.derivations.folders import derived_folder
from closedform.derivations.source import Source
from closedform.runtime.store import Store, read_store


def derivation_blocks(source: Source, store: Store, progress: Callable[[str], None]) -> list[Block]:
    blocks = (structure_outline if store.structure else outline)(store, source.name)
    if source.changes:
        base = read_store(derived_folder(replace(source, changes=()), progress))
        blocks += (structure_changes if store.structure else changes)(base, store)
    return blocks
