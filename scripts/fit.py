"""`closedform fit`."""

from pathlib import Path
from typing import Annotated

import typer

from closedform.derivations.source import Source, built_in_files
from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.reading.dates import ORDERS
from closedform.runtime.reading.sheets import split_worksheet
from closedform.scripts.options import AsJson
from closedform.scripts.terminal import print_json


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Hourly load, as CSV, TSV or xlsx.")],
    time_zone: Annotated[
        str, typer.Option("--time-zone", "--timezone", "--tz", metavar="ZONE", help="Of the load: America/Chicago.")
    ],
    peak: Annotated[str, typer.Option(metavar="FROM-TO", help="Peak hours on the local clock: 16-21 or 7-11,17-19.")],
    weekdays: Annotated[bool, typer.Option("--weekdays", help="Saturday and Sunday have no peak.")] = False,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of load.")] = None,
    time_column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The column of times. Repeat it for a date and an hour.")
    ] = None,
    file_zone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The clock of the file's times: UTC, local, or another zone.")
    ] = None,
    is_hour_ending: Annotated[
        bool | None,
        typer.Option("--hour-ending/--hour-beginning", help="Whether a time is the end or the start of its hour."),
    ] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates like 01/02/2024.")] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="An input of the fit, such as price=120.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="The built-in model to write for.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The parameters, as TOML, JSON or CSV. Default: NAME-fit.toml.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plot, as PNG, SVG or PDF. Default: beside the parameters.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate demand in the peak and outside it from hourly load, and write a parameter file."""
    # SciPy's statistics and matplotlib take a second to import, which no other command should pay.
    from closedform.runtime.fitting.hours import on_time_line, zone_named
    from closedform.runtime.fitting.load_files import read_load
    from closedform.runtime.fitting.periods import peak_hours, peak_mask, period_of
    from closedform.runtime.fitting.recipes import apply_recipe
    from closedform.scripts import fit_plot, fit_report

    data = split_worksheet(file)[0]
    out = out or Path(f"{data.stem}-fit.toml")
    plot = plot or out.with_name(f"{out.stem}.png")
    _check_target(out, fit_report.FORMATS, data)
    _check_target(plot, fit_plot.FORMATS, data)
    if date_order not in (None, *ORDERS):
        raise ModelError("--date-order", f"'{excerpt(date_order or '')}' is not known", "Give dmy, mdy or ymd.")
    name, recipe = _recipe(model)
    zone, chosen = zone_named(time_zone, "--time-zone"), peak_hours(peak)
    clock = (
        None if file_zone is None else zone if file_zone.lower() == "local" else zone_named(file_zone, "--file-zone")
    )

    loads = read_load(file, column, time_column or (), date_order)
    hours = on_time_line(loads, zone, clock, is_hour_ending)
    is_peak = peak_mask(hours, chosen, weekdays_only=weekdays)
    periods = {
        "off_peak": period_of(hours, ~is_peak, f"{loads.place}, off-peak"),
        "peak": period_of(hours, is_peak, f"{loads.place}, peak"),
    }
    settings = {key.strip(): value for key, _, value in (text.partition("=") for text in assignments or ())}
    fitted = apply_recipe(recipe, Source.find(name).primitives(), periods, settings)

    peak_text = f"{peak}{' on weekdays' if weekdays else ''}"
    record = fit_report.record(name, loads, hours, time_zone, peak_text, periods, fitted)
    fit_plot.save(plot, f"{data.name}: {loads.column}", hours, chosen, periods)
    fit_report.save(out, record)
    if as_json:
        print_json(record | {"out": str(out), "plot": str(plot)})
    else:
        fit_report.show(record, out, plot)


def _check_target(path: Path, formats: tuple[str, ...], data: Path) -> None:
    if path.suffix.lower() not in formats:
        raise ModelError(str(path), "the kind of file is not known", f"End its name in one of {', '.join(formats)}.")
    if path.resolve() == data.resolve():
        raise ModelError(str(path), "this would replace the load file", "Choose another name.")
    if not path.absolute().parent.is_dir():
        raise ModelError(str(path), "cannot write there: there is no such folder", "Create it, or choose another.")


def _recipe(model: str | None) -> tuple[str, Path]:
    beside = {name: path.parent / "fitted" / path.name for name, path in built_in_files().items()}
    recipes = {name: path for name, path in beside.items() if path.exists()}
    name = next(iter(recipes)) if model is None and len(recipes) == 1 else model or ""
    if name not in recipes:
        raise ModelError("--model", f"load does not fit a model '{excerpt(name)}'", suggest(name, recipes, "models"))
    return name, recipes[name]
