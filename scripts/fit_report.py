"""What `fit` prints, and the parameter file that it writes."""

import json
import shlex
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from closedform.runtime.errors import excerpt
from closedform.runtime.files import atomic_text_file
from closedform.runtime.fitting.hours import Hours
from closedform.runtime.fitting.load_files import LoadFile
from closedform.runtime.fitting.periods import Period
from closedform.runtime.fitting.recipes import Fitted
from closedform.scripts.terminal import print_table, say

FORMAT = 1
FORMATS = (".toml", ".json", ".csv")
_HEADINGS = {
    "measured": "Measured from the load",
    "assumed": "Load alone cannot identify these, so they are assumed",
    "untouched": "Load alone cannot identify these, and they are not set",
}


def record(
    model: str, file: LoadFile, hours: Hours, zone: str, peak: str, periods: Mapping[str, Period], fitted: Fitted
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "model": model,
        "file": file.place,
        "column": file.column,
        "time_columns": file.time_columns,
        "time_zone": zone,
        "file_zone": hours.clock,
        "hour_ending": hours.is_hour_ending,
        "peak": peak,
        "hours": {
            "first": hours.starts[0].isoformat(" ", "minutes"),
            "last": hours.starts[-1].isoformat(" ", "minutes"),
            "count": len(hours.starts),
            "missing": int(np.isnan(hours.loads).sum()),
            "longest_gap": hours.longest_gap,
            "repeated_rows": hours.repeats,
            "impossible_rows": hours.impossible,
            "clock_changes": hours.clock_changes,
        },
        "periods": {name: _period_record(period) for name, period in periods.items()},
        "parameters": fitted.measured | fitted.assumed,
        "measured": list(fitted.measured),
        "assumed": list(fitted.assumed),
        "untouched": fitted.untouched,
        "not_identified": [*fitted.assumed, *fitted.untouched],
        "given": fitted.given,
        "notes": fitted.notes,
        "assume": fitted.noise,
    }


def _period_record(period: Period) -> dict[str, Any]:
    return {
        "share": period.share,
        "hours": len(period.loads),
        "mean": period.mean,
        "sd": period.sd,
        "min": float(period.loads.min()),
        "max": float(period.loads.max()),
        "demand": period.share * period.mean,
        "candidates": [{"law": str(one), "aic": one.aic, "distance": one.distance} for one in period.candidates],
    }


def _origin(data: Mapping[str, Any]) -> list[str]:
    hours, label = data["hours"], "end" if data["hour_ending"] else "start"
    lines = [
        f"Load: '{data['column']}' in {data['file']}",
        f"Times: '{' and '.join(data['time_columns'])}', zone {data['file_zone']}, each the {label} of its hour",
        f"Hours: {hours['count']:,}, which start from {hours['first']} to {hours['last']}",
        f"Missing hours: {hours['missing']:,}. Repeated rows: {hours['repeated_rows']:,}."
        f" Clock changes: {hours['clock_changes']}",
        f"Peak: {data['peak']}, on the clock of {data['time_zone']}",
    ]
    return [excerpt(line, 400) for line in lines]


def _note(data: Mapping[str, Any], kind: str) -> str:
    text = str(data["notes"][kind])
    for name, value in data["given"].items():
        text = text.replace(f"`{name}`", f"{value:g}")
    return text


def save(path: Path, data: Mapping[str, Any]) -> None:
    if path.suffix.lower() == ".json":
        lines = [json.dumps(data, indent=1)]
    elif path.suffix.lower() == ".csv":
        kinds = ((name, kind) for kind in ("measured", "assumed") for name in data[kind])
        lines = ["name,value,origin", *(f"{name},{data['parameters'][name]!r},{kind}" for name, kind in kinds)]
    else:
        lines = list(_toml(data))
    with atomic_text_file(path) as file:
        file.write("\n".join(lines) + "\n")


def _toml(data: Mapping[str, Any]) -> Iterator[str]:
    yield from (f"# {line}" for line in (f"Written by closedform fit, for {data['model']}.", *_origin(data)))
    yield f"format = {FORMAT}\n\n[parameters]"
    for kind, heading in _HEADINGS.items():
        names = f": {', '.join(data[kind])}" if kind == "untouched" else ""
        yield from (f"# {line}" for line in textwrap.wrap(f"{heading}{names}. {_note(data, kind)}", 110))
        yield from (f"{name} = {data['parameters'][name]!r}" for name in data[kind] if name in data["parameters"])


def show(data: Mapping[str, Any], out: Path, plot: Path) -> None:
    say("\n".join([*_origin(data), ""]))
    periods = {name.replace("_", "-"): period for name, period in data["periods"].items()}
    figures = ("mean", "sd", "min", "max", "demand")
    print_table(
        ("period", "share of time", "hours", "mean load", "sd", "min", "max", "demand (share x mean)"),
        (
            (name, f"{one['share']:.4f}", f"{one['hours']:,}", *(f"{one[key]:,.6g}" for key in figures))
            for name, one in periods.items()
        ),
        right=range(1, 8),
    )
    for name, period in periods.items():
        say()
        best = period["candidates"][0]["aic"]
        print_table(
            (f"{name} load, best fit first", "AIC above the best", "largest error in F"),
            ((one["law"], f"{one['aic'] - best:,.1f}", f"{one['distance']:.4f}") for one in period["candidates"]),
            right=(1, 2),
        )
    for kind, heading in _HEADINGS.items():
        values = data["parameters"]
        entries = ", ".join(f"{name}={values[name]:.6g}" if name in values else name for name in data[kind])
        say(f"\n{heading}:", "bold")
        for text in (entries, _note(data, kind)):
            say(textwrap.fill(text, 110, initial_indent="  ", subsequent_indent="  "))
    command = ["closedform", "solve", data["model"], "--params", str(out)]
    say(f"\nWrote {out} and {plot}. To solve:\n  {shlex.join(command)}")
    if not all(" ~ Normal(" in change for change in data["assume"]):
        changes = shlex.join(word for change in data["assume"] for word in ("--assume", change))
        say(f"That has Normal noise. For the best fits that can be centred on zero, add:\n  {changes}")
