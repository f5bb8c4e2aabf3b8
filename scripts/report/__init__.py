"""`closedform report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from closedform.derivations.source import Source
from closedform.runtime.errors import ModelError
from closedform.runtime.files import atomic_text_file
from closedform.scripts.options import AsJson, Assume, ModelName, Params, Set, open_model, settings
from closedform.scripts.terminal import print_json, progress, say


class Part(StrEnum):
    plots = "plots"
    signs = "signs"
    claims = "claims"
    tables = "tables"


def report(
    model: ModelName,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The page. By default, MODEL.html.")] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FROM:TO", help="Plot along this parameter. The first two make the map of regimes."),
    ] = None,
    skip: Annotated[list[Part] | None, typer.Option(help="Leave out a slow part.")] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="The time for each claim, and for all signs.")] = 60,
    points: Annotated[int, typer.Option(min=1, max=100_000, help="How many points to verify.")] = 12,
    assignments: Set = None,
    params: Params = None,
    assume: Assume = None,
    as_json: AsJson = False,
) -> None:
    """Write one HTML page that works offline: the derivation, plots, signs, claims, tables and verification."""
    from closedform.scripts.report.contents import Request, gather  # the other commands start sooner without these
    from closedform.scripts.report.page import render

    source = Source.find(model, assume or ())
    path = out or Path(f"{source.name}.html")
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise ModelError(f"--out {path}", "this is not the name of a page", "Give a file name that ends in .html.")
    derived, _ = open_model(model, assume)
    request = Request(settings(derived, assignments, params), vary or [], set(map(str, skip or ())), timeout, points)
    # The file is opened first, so that a folder that cannot be written is refused before the long work.
    with atomic_text_file(path) as file, progress(f"reading {source.name}") as step:
        contents = gather(source, derived, request, step)
        file.write(render(contents))
    if as_json:
        print_json(
            {"model": source.name, "out": str(path), "passed": not contents.warnings, "warnings": contents.warnings}
        )
    else:
        say("\n".join([f"The report is in {path}.", *contents.warnings]))
    raise typer.Exit(1 if contents.warnings else 0)
