"""`closedform sweep`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.workers import workers_at
from closedform.scripts.options import AsJson, Assume, ModelName, NoVerify, Scheduler, Seed, Set, open_model, settings
from closedform.scripts.progress_bar import progress_bar
from closedform.scripts.terminal import print_json, progress

_MOST_PROBLEMS = 20


def sweep(
    model: ModelName,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FROM:TO:COUNT", help="An axis of the grid. Repeat it for more.")
    ] = None,
    params: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with a row for each scenario, or a file of fixed values."),
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Copy this column of the scenarios to the output.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .parquet file. Default: CSV on standard output.")
    ] = None,
    assignments: Set = None,
    assume: Assume = None,
    seed: Seed = 0,
    verify_share: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Of the rows, from 0 to 1. Default: 0.001, but 5 to 20 rows.")
    ] = None,
    no_verify: NoVerify = False,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve each scenario at each point of a grid, and verify seeded rows. Run it again to resume after a stop."""
    from closedform.runtime.studies.formats import format_of  # Arrow is slow to import
    from closedform.runtime.studies.grid import Axis, Grid
    from closedform.runtime.studies.journal import other_journals
    from closedform.runtime.studies.scenarios import Scenarios, holds_scenarios
    from closedform.runtime.studies.study import Study

    if as_json and out is None:
        raise ModelError("sweep --json", "the rows need a file of their own", "Add --out FILE.csv.")
    if no_verify and verify_share:
        raise ModelError("sweep", "--no-verify and --verify-share exclude each other", "Give one of them.")
    points, kind = Grid([Axis.parse(text) for text in grid or ()]), format_of(out)
    derived, name = open_model(model, assume)
    table = params if params and holds_scenarios(params, derived.primitives) else None
    if label and not table:
        raise ModelError("--label", "there is no table of scenarios", "Give one with --params, or drop --label.")
    fixed = settings(derived, assignments, None if table else params)
    with progress(f"reading {table or name}"):
        scenarios = Scenarios(table, derived.primitives, label or (), [*fixed, *points.names]) if table else None
    study = Study(derived, name, fixed, points, scenarios, kind, 0 if no_verify else verify_share, seed)
    is_in_the_way = out is None and sys.stdout.isatty()  # it would be drawn into the rows
    try:
        with progress_bar(study.total, hidden=is_in_the_way) as bar, workers_at(scheduler, bar.say) as workers:
            record = study.save(out, workers, bar.reach) if out else study.write(sys.stdout.buffer, workers, bar.reach)
    except KeyboardInterrupt:
        if out:
            print("Stopped. Run the same command again to resume.", file=sys.stderr)
        raise
    if as_json:
        print_json(record | {"out": str(out)})
    else:
        print("\n".join(_summary(record, out)), file=sys.stdout if out else sys.stderr)
    for folder in other_journals(out) if out else ():
        print(f"{folder} holds an unfinished sweep with other inputs. Run that again, or delete it.", file=sys.stderr)
    raise typer.Exit(0 if _is_sound(record) else 1)


def _is_sound(record: dict[str, Any]) -> bool:
    statuses, check = record["statuses"], record["verification"]
    return "failed" not in statuses and list(statuses) != ["invalid"] and (check is None or check["passed"])


def _summary(record: dict[str, Any], out: Path | None) -> list[str]:
    counts = ", ".join(f"{count:,} {status}" for status, count in record["statuses"].items())
    lines = [f"{record['rows']:,} rows{f' written to {out}' if out else ''}: {counts}."]
    if record["resumed"]:
        lines.append(f"Resumed after row {record['resumed']:,}.")
    if labels := (record["scenarios"] or {}).get("labels"):
        lines.append(f"Copied as labels: {excerpt(', '.join(labels), 300)}.")
    if record["first_invalid"]:
        lines.append(f"The first invalid one is {excerpt(record['first_invalid'], 300)}.")
    check = record["verification"]
    if check and check["passed"]:
        lines.append(
            f"Verified {len(check['rows']):,} seeded rows by direct optimisation, to a gap of {check['gap']:.1e}."
        )
    elif check:
        lines.append("VERIFICATION FAILED. Do not rely on these rows.")
        lines += [f"  {text}" for text in check["problems"][:_MOST_PROBLEMS]]
    return lines
