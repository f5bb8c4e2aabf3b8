"""`closedform sweep`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from closedform.runtime.errors import ModelError
from closedform.runtime.sweeps.grid import Axis, Grid
from closedform.scripts.options import AsJson, Assume, ModelName, NoVerify, Params, Seed, Set, open_model, settings
from closedform.scripts.terminal import print_json, progress

_VERIFIED_ROWS = 5


def sweep(
    model: ModelName,
    grid: Annotated[
        list[str], typer.Option(metavar="NAME=FROM:TO:COUNT", help="An axis of the grid. Repeat it for more.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Where to write. Default: standard output.")
    ] = None,
    assignments: Set = None,
    params: Params = None,
    assume: Assume = None,
    seed: Seed = 0,
    no_verify: NoVerify = False,
    as_json: AsJson = False,
) -> None:
    """Solve at every point of a grid, and verify a few seeded rows."""
    if as_json and out is None:
        raise ModelError("sweep --json", "the rows need a file of their own", "Add --out FILE.csv.")
    axes = [Axis.parse(text) for text in grid]
    derived, name = open_model(model, assume)
    points = Grid(derived, name, axes, settings(derived, assignments, params))
    count = 0 if no_verify else _VERIFIED_ROWS
    if out is None:  # a spinner would be drawn into the rows
        record = points.write(sys.stdout, count, seed, lambda _: None)
    else:
        with progress(f"solving {points.total:,} points") as report:
            record = points.save(out, count, seed, lambda done: report(f"solved {done:,} of {points.total:,} points"))
    if as_json:
        print_json(record | {"out": str(out)})
    else:
        print(_summary(record, out), file=sys.stdout if out else sys.stderr)
    is_sound = "failed" not in record["statuses"] and (no_verify or record["verification"]["passed"])
    raise typer.Exit(0 if is_sound else 1)


def _summary(record: dict[str, Any], out: Path | None) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in record["statuses"].items())
    lines = [f"{record['rows']:,} rows{f' written to {out}' if out else ''}: {counts}."]
    check = record["verification"]
    if check and check["passed"]:
        lines.append(
            f"Verified {len(check['rows'])} seeded rows by direct optimisation, to a gap of {check['gap']:.1e}."
        )
    elif check:
        lines += ["VERIFICATION FAILED. Do not rely on these rows.", *(f"  {text}" for text in check["problems"])]
    return "\n".join(lines)
