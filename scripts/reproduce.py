"""`closedform reproduce`."""

from pathlib import Path

import typer

from closedform.derivations.source import Source, built_in_files
from closedform.runtime.errors import ModelError, excerpt
from closedform.scripts.options import AsJson, Assume, ModelName, open_model
from closedform.scripts.terminal import print_json, progress


def reproduce(model: ModelName, assume: Assume = None, as_json: AsJson = False) -> None:
    """Set a paper's printed figures beside the computed ones, with the cause of each difference."""
    # Imported here, so that the other commands start without them.
    from closedform.runtime.published.comparison import compare
    from closedform.runtime.published.reader import read_publication
    from closedform.scripts.reproduce_tables import show

    source = Source.find(model, assume or ())
    path = published_file(model)
    if not path.is_file():
        having = ", ".join(name for name in built_in_files() if published_file(name).is_file())
        remedy = f"Record them in {path}, or choose a model that has some: {having}."
        raise ModelError(excerpt(model), "this model has no published tables", remedy)
    publication = read_publication(path, source.model())
    derived, name = open_model(model, assume)
    with progress("computing") as report:
        reproduction = compare(derived, name, publication, report)
    if as_json:
        print_json(reproduction.to_dict())
    else:
        show(reproduction)
    raise typer.Exit(0 if reproduction.passed else 1)


def published_file(model: str) -> Path:
    """It has the name of the model file, in the folder `published` beside it."""
    path = built_in_files().get(model, Path(model))
    return path.parent / "published" / path.name
