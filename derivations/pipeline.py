"""From a model's source to the files of its folder: the store, then code written from the store."""

from collections.abc import Callable

from closedform.derivations.calculus.notation import to_text
from closedform.derivations.calculus.problem import build_problem
from closedform.derivations.calculus.regimes import find_regimes
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.codegen.modules import generate_modules
from closedform.derivations.codegen.names import Names
from closedform.derivations.records import problem_record
from closedform.derivations.source import Source
from closedform.runtime.store import FORMAT, STORE_FILE, Store


def derive_files(source: Source, progress: Callable[[str], None], *, closed_forms: bool = True) -> dict[str, str]:
    store = derive_store(source, progress, closed_forms=closed_forms)
    progress("writing code")
    return {STORE_FILE: store.to_text(), **generate_modules(store)}


def derive_store(source: Source, progress: Callable[[str], None], *, closed_forms: bool = True) -> Store:
    primitives = source.primitives()
    model = SymbolicModel(primitives, source.file)
    keys = Names()
    problems = []
    for player in primitives.players:
        progress(f"taking expectations for {player.name}")
        problem = build_problem(model, player)
        progress(f"finding regimes and closed forms for {player.name}")
        find_regimes(problem, closed_forms=closed_forms)
        problems.append(problem_record(model, problem, keys.of(player.name)))

    progress("taking expectations for the reported values")
    facts = model.known_to(None)
    values = {
        name: to_text(model.lower(formula, f"{'define' if name in primitives.defines else 'players'}.{name}", facts))
        for name, formula in primitives.formulas.items()
        if name in primitives.value_names
    }
    notes = [] if closed_forms else ["The search for closed forms did not finish, so every regime is implicit."]
    return Store(
        FORMAT, source.name, source.digest, list(source.changes), notes, primitives.to_data(), values, problems
    )
