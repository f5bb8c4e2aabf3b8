"""`closedform derive`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from closedform.derivations.folders import derived_folder, publish, stale_files
from closedform.derivations.source import Source, built_in_files
from closedform.derivations.worker import run_derivation
from closedform.runtime.errors import ModelError
from closedform.runtime.locations import GENERATED, built_in_names
from closedform.runtime.store import read_store
from closedform.scripts.options import AsJson, Assume
from closedform.scripts.terminal import print_json, progress, say


def derive(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="A name or a path. Without it, every built-in model.")
    ] = None,
    assume: Assume = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the store and code to DIR/MODEL.")] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX document.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Write nothing, and fail if the output is stale.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show the conditions, regimes and closed forms, and write the store and the generated code."""
    if model is None and (assume or latex):
        raise ModelError("derive", "--assume and --latex apply to one model", "Name the model.")
    sources = [Source.find(name, assume or ()) for name in ([model] if model is not None else built_in_files())]
    if check:
        _check(sources, out, as_json, everything=model is None)
        return
    folders = {source.name: _write(source, out) for source in sources}
    if model is None:
        if as_json:
            print_json({"folders": {name: str(folder) for name, folder in folders.items()}})
        else:
            say("\n".join(f"{name}: up to date in {folder}" for name, folder in folders.items()))
    else:
        _show(sources[0], folders[sources[0].name], latex, as_json)


def _fresh_files(source: Source) -> dict[str, str]:
    source.model()  # a broken file is refused before a process is started
    with progress(f"deriving {source.name}") as report:
        return run_derivation(source, report)


def _write(source: Source, out: Path | None) -> Path:
    if out is None and not source.is_built_in:
        with progress(f"deriving {source.name}") as report:
            return derived_folder(source, report)
    folder = (out or GENERATED) / source.name
    publish(folder, _fresh_files(source))
    return folder


def _check(sources: list[Source], out: Path | None, as_json: bool, *, everything: bool) -> None:
    if out is None and not all(source.is_built_in for source in sources):
        raise ModelError("derive --check", "there is no output to compare with", "Name its folder with --out DIR.")
    stale = [
        f"{source.name}/{name}"
        for source in sources
        for name in stale_files((out or GENERATED) / source.name, _fresh_files(source))
    ]
    if everything and out is None:
        stale += [f"{name}/" for name in built_in_names() if name not in built_in_files()]
    if as_json:
        print_json({"up_to_date": not stale, "stale": stale})
    else:
        say(f"Stale: {', '.join(stale)}\nRun the same command without --check." if stale else "Up to date.")
    raise typer.Exit(1 if stale else 0)


def _show(source: Source, folder: Path, latex: bool, as_json: bool) -> None:
    from closedform.derivations.display.derivation import derivation_blocks  # SymPy is slow to import
    from closedform.derivations.display.document import as_latex, as_text

    store = read_store(folder)
    record = {"model": source.name, "folder": str(folder), "store": json.loads(store.to_text())}
    if as_json and not latex:
        print_json(record)
        return
    with progress("setting out the formulas") as report:
        text = (as_latex if latex else as_text)(derivation_blocks(source, store, report))
    if as_json:
        print_json(record | {"latex": text})
        return
    print(text, end="")
    print(f"\nThe store and the code are in {folder}", file=sys.stderr)
