"""From a structured model's source to the files of its folder."""

from collections.abc import Callable

from closedform.derivations.codegen.functions import function_modules
from closedform.derivations.language.structured_claims import read_structured_claims
from closedform.derivations.source import Source
from closedform.derivations.structured.sheet import Sheet
from closedform.runtime.store import FORMAT, STORE_FILE, Store
from closedform.runtime.structured.solver import structure_module


def derive_structured(source: Source, progress: Callable[[str], None]) -> dict[str, str]:
    model = read_structured_claims(source.text, source.file, source.changes)[0]
    sheet = Sheet(model, source.file)
    progress("deriving the structure's formulas")
    structure_module(model.structure, "derivations", "derivation").derive(sheet)
    store = Store(
        FORMAT, source.name, source.digest, list(source.changes), [], model.to_data(), {}, [], [], sheet.record
    )
    progress("writing code")
    return {STORE_FILE: store.to_text(), **function_modules(sheet.record, model.numeric_parameters, source.digest)}
