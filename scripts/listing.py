"""`closedform list`."""

from closedform.derivations.source import Source, built_in_files
from closedform.scripts.options import AsJson
from closedform.scripts.terminal import print_json, print_table


def list_models(as_json: AsJson = False) -> None:
    """List the built-in models."""
    models = {name: Source.find(name).model() for name in built_in_files()}
    if as_json:
        described = (
            {
                "name": name,
                "title": model.title,
                "parameters": list(model.parameters),
                "decisions": list(model.decisions),
            }
            for name, model in models.items()
        )
        print_json({"models": list(described)})
    else:
        print_table(
            ("model", "about", "decisions"),
            ((name, model.title, ", ".join(model.decisions)) for name, model in models.items()),
        )
