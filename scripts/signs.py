"""`closedform signs`."""

from typing import Annotated

import typer

from closedform.derivations.proof.verdicts import Signs
from closedform.derivations.source import Source
from closedform.scripts.options import AsJson, Assume, ModelName
from closedform.scripts.terminal import print_json, print_table, progress, say

_WIDEST = 11  # columns


def signs(
    model: ModelName,
    parameter: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this parameter.")] = None,
    assume: Assume = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="The time for all the proofs.")] = 60,
    as_json: AsJson = False,
) -> None:
    """The sign of each value's derivative in each parameter, proved where that can be done."""
    from closedform.derivations.proof.requests import sign_table  # the other commands start sooner without it

    source = Source.find(model, assume or ())
    with progress(f"reading {source.name}") as report:
        table = sign_table(source, parameter or (), timeout, report)
    if as_json:
        cells = {name: {column: sign.to_dict() for column, sign in row.items()} for name, row in table.items()}
        print_json({"model": source.name, "signs": cells, "fixed": dict(table.fixed)})
    else:
        _show(table)


def _show(table: Signs) -> None:
    columns = list(next(iter(table.values()), {}))
    if not columns:
        say("The model has no value that could move with a parameter.")
        return
    for first in range(0, len(columns), _WIDEST):
        some = columns[first : first + _WIDEST]
        print_table(["", *some], ([name, *(str(row[column]) for column in some)] for name, row in table.items()))
        say()
    say(table.key)
    mixed = [(name, column, sign) for name, row in table.items() for column, sign in row.items() if sign.points]
    points = list(dict.fromkeys(tuple(point.items()) for _, _, sign in mixed for point in sign.points.values()))
    for name, column, sign in mixed:
        seen = ", ".join(f"{mark} at point {points.index(tuple(one.items())) + 1}" for mark, one in sign.points.items())
        rule = f"; never - if {sign.condition}, and never + otherwise (proved)" if sign.condition else ""
        say(f"diff({name}, {column}): {seen}{rule}")
    for number, point in enumerate(points, 1):
        changed = [f"{key} = {value}" for key, value in point if number == 1 or (key, value) not in points[0]]
        say(("\nPoint 1: " if number == 1 else f"Point {number}: as point 1, with ") + ", ".join(changed))
