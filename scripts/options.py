"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from closedform.derivations.folders import derived_folder
from closedform.derivations.source import Source
from closedform.runtime import limits
from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.parameter_files import read_parameters
from closedform.runtime.structured.derived import Structured, open_derived
from closedform.scripts.terminal import progress

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A built-in name, or the path of a model file.")]
Assume = Annotated[
    list[str] | None,
    typer.Option(
        "--assume", metavar="TEXT", help='Replace a law, "D ~ Normal(50, 8)", or narrow the domain, "c < p/2".'
    ),
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter, or hold a decision.")
]
Params = Annotated[
    Path | None, typer.Option("--params", metavar="FILE", help="Read values from JSON, TOML, CSV, TSV or xlsx.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
NoVerify = Annotated[bool, typer.Option("--no-verify", help="Skip the direct numerical check.")]
Digits = Annotated[
    int | None,
    typer.Option(
        "--digits", metavar="N", min=1, max=limits.DIGITS, help="Work to N significant digits, from exact inputs."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed for the choice of points.")]


def open_model(model: str, assume: list[str] | None) -> tuple[Derived | Structured, str]:
    """The derived model and its name. A file is derived on first use."""
    source = Source.find(model, assume or ())
    with progress(f"deriving {source.name}") as report:
        return open_derived(derived_folder(source, report)), source.name


def settings(
    derived: Derived | Structured, assignments: list[str] | None, file: Path | None, *, as_written: bool = False
) -> dict[str, Any]:
    """--set overrides --params. With `as_written` the values are only checked, so that sqrt(2) is not rounded."""
    structured = derived.primitives if isinstance(derived, Structured) else None

    def read(value: Any, place: str) -> Any:
        number = value if structured else to_number(value, place)
        return value if as_written else number

    names = [*derived.primitives.parameters, *derived.primitives.decisions]
    stated = read_parameters(file, structured, names) if file else {}
    values = {name: read(value, f"{file}, {excerpt(name)}") for name, value in stated.items()}
    for assignment in assignments or ():
        name, equals, value = assignment.partition("=")
        place = f"--set {excerpt(assignment)}"
        if not equals:
            raise ModelError(place, "there is no value", "Write NAME=VALUE, as in --set c=4.")
        values[name.strip()] = read(value, place)
    return values
