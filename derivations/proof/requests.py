"""`check` and `signs`, as the command line and the API ask for them. SymPy loads only in the workers."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from closedform.derivations.folders import derived_folder
from closedform.derivations.language.claims import Claim
from closedform.derivations.language.files import read_any
from closedform.derivations.language.structured_claims import WrittenClaim, flat_model
from closedform.derivations.proof.pool import Lost, run_jobs, worker_count
from closedform.derivations.proof.verdicts import Sign, Signs, Verdict
from closedform.derivations.source import Source
from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.files import write_folder
from closedform.runtime.primitives import Primitives
from closedform.runtime.structured.inputs import checked_inputs, layout_of
from closedform.runtime.structured.lists import flattened, stem
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.unroll import Unroller, is_test

Progress = Callable[[str], None]
Runner = Callable[[dict[str, Any], Sequence[Sequence[Any]], Callable[[Any], float]], Iterator[Any]]
_GRACE_SECONDS, _SAMPLING_SECONDS, _MOST_ENTRIES = 3, 60, 4


def _setup(
    source: Source, model: Primitives | StructuredModel, timeout: float, progress: Progress, **more: Any
) -> dict[str, Any]:
    """The derivation comes first, so that no claim's time is spent on it."""
    if not 0 < timeout < 1e6:
        raise ModelError(
            "timeout", f"{timeout} is not a usable number of seconds", "Give a positive number, such as 60."
        )
    if (isinstance(model, StructuredModel) or model.players) and all(
        law.text != "Any" for law in model.random.values()
    ):
        derived_folder(source, progress)
    return {"source": asdict(source), "timeout": timeout, "claim": None, "export": False, "seed": 0} | more


def _chosen(names: Sequence[str], known: Sequence[str], place: str, kind: str) -> list[str]:
    for name in names:
        if name not in known:
            raise ModelError(place, f"'{excerpt(name)}' is not one of the {kind}", suggest(name, known, kind))
    return [name for name in known if name in names or not names]


def _lemmas(name: str, claims: Mapping[str, Claim | WrittenClaim]) -> set[str]:
    return {name}.union(*(_lemmas(lemma, claims) for lemma in claims[name].using))


def check_claims(
    source: Source,
    claim: str | None = None,
    only: Sequence[str] = (),
    timeout: float = 60,
    export: Path | None = None,
    progress: Progress = lambda _: None,
    run: Runner = run_jobs,
) -> Iterator[tuple[str, Verdict]]:
    model, claims = read_any(source.text, source.file, source.changes, claim)
    names = _chosen(only, list(claims), source.file, "claims")
    for changes in {statement.assume for name in names for statement in claims[name].statements if statement.assume}:
        read_any(source.text, source.file, (*source.changes, *changes))
    setup = _setup(source, model, timeout, progress, claim=claim, export=export is not None)

    def seconds(job: Sequence[Any]) -> float:
        return timeout * (len(_lemmas(job[1], claims)) + (export is not None)) + _GRACE_SECONDS

    results = run(setup, [("verdict", name) for name in names], seconds)
    try:
        for number, name in enumerate(names, 1):
            progress(f"checking claim {number} of {len(names)}: {excerpt(name)}")
            result, stated = next(results), claims[name]
            if isinstance(result, Lost):
                yield name, Verdict(stated.text, "open", result.reason, stated.source, stated.note, stated.expect)
                continue
            if export is not None and result["files"]:
                _write_obligations(export, name, result["files"])
            yield name, Verdict.from_dict(result["verdict"])
    finally:
        results.close()  # type: ignore[attr-defined]


def _write_obligations(export: Path, name: str, files: dict[str, str]) -> None:
    """A claim's name is the user's text, so it must not choose where the files go."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]
    folder = export / (name if plain == name and name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}")
    if folder.is_file() or any(path.suffix != ".smt2" for path in folder.glob("*")):
        raise ModelError(
            str(folder), "this holds files that closedform did not write", "Move them, or export elsewhere."
        )
    write_folder(folder, files)


def sign_axes(
    model: StructuredModel, parameters: Sequence[str], place: str
) -> tuple[list[str], list[str], dict[str, Any]]:
    """The parameters and the values that can have derivatives, entry by entry, and the default layout they are for."""
    layout = layout_of(model, checked_inputs(model, place, {}))
    flat, unroller = flat_model(model, layout), Unroller(model, layout, place)
    smooth = [name for name, one in model.quantities.items() if one.kind == "number"]
    chosen = _chosen(parameters, [name for name in smooth if name in model.parameters], place, "continuous parameters")
    defined = flattened({name: unroller.named(name) for name in model.defines})
    rows = [name for name in flat.decisions if stem(name) in smooth and not model.quantities[stem(name)].over[1:]]
    rows += [name for name in defined if not is_test(defined[name])]
    entries = [[entry for entry in flat.parameters if stem(entry) == name] for name in chosen]
    # A long list would crowd out the rest, so it gets all its columns only on request.
    columns = [entry for some in entries for entry in (some if parameters or len(some) <= _MOST_ENTRIES else some[:1])]
    return columns, rows, layout


def sign_table(
    source: Source, parameters: Sequence[str] = (), timeout: float = 60, progress: Progress = lambda _: None
) -> Signs:
    """For each value, its sign in each parameter. `timeout` is shared by the proofs of the whole table."""
    model = read_any(source.text, source.file, source.changes)[0]
    setup = _setup(source, model, timeout, progress)
    table = Signs()
    if isinstance(model, StructuredModel):
        columns, rows, table.fixed = sign_axes(model, parameters, source.file)
    else:
        columns, rows = _chosen(parameters, list(model.parameters), source.file, "parameters"), model.value_names
    share = timeout * worker_count(len(columns)) / max(len(columns), 1)
    table.update({name: {} for name in rows})
    progress("sampling the derivatives")
    results = run_jobs(setup, [("signs", name, share) for name in columns], lambda _: share + _SAMPLING_SECONDS)
    for number, (column, result) in enumerate(zip(columns, results, strict=True), 1):
        progress(f"{number} of {len(columns)} parameters done")
        for name, row in table.items():
            row[column] = Sign("?") if isinstance(result, Lost) else Sign(**result[name])
    return table
