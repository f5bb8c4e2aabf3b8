"""`python -m closedform.scripts.benchmark`."""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.scripts.benchmark import crossdock, delay, duopoly, multiproduct, scale, solar_tariff
from closedform.scripts.benchmark.measurement import FULL, QUICK, Measurement, Sizes
from closedform.scripts.benchmark.processes import command_times, peak_memory
from closedform.scripts.benchmark.report import machine, show
from closedform.scripts.benchmark.sweeps import game_sweeps, peer_sweeps
from closedform.scripts.options import AsJson
from closedform.scripts.terminal import print_json, progress

_PARTS: dict[str, Callable[[Sizes], Iterator[Measurement]]] = {
    "peers": peer_sweeps,
    "games": game_sweeps,
    "memory": peak_memory,
    "commands": command_times,
    "scale": scale.measure,
    "multiproduct": multiproduct.measure,
    "delay": delay.measure,
    "duopoly": duopoly.measure,
    "solar-tariff": solar_tariff.measure,
    "crossdock": crossdock.measure,
}


def benchmark(
    quick: Annotated[bool, typer.Option("--quick", help="Use small sizes, and skip the long derivations.")] = False,
    only: Annotated[list[str] | None, typer.Option(metavar="PART", help=f"Of {', '.join(_PARTS)}.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure speed and memory against their targets. The exit code is 1 if any is missed."""
    parts = only or list(_PARTS)
    for name in set(parts) - _PARTS.keys():
        raise ModelError("--only", f"there is no part '{excerpt(name)}'", suggest(name, _PARTS, "parts"))
    if "peers" in parts and not all(map(importlib.util.find_spec, ("casadi", "jax"))):
        remedy = 'Install the bench extra: pip install ".[bench]" in the checkout.'
        raise ModelError("benchmark", "CasADi and JAX, the peers that it times, are not both installed", remedy)
    measurements = []
    with tempfile.TemporaryDirectory() as cache, progress("starting") as report:
        os.environ["CLOSEDFORM_CACHE"] = cache  # an empty one, so that compilation is really measured
        for name in parts:
            report(f"measuring {name}")
            measurements += list(_PARTS[name](QUICK if quick else FULL))
    passed = all(one.met is not False for one in measurements)
    setting = machine() | {"sizes": "quick" if quick else "full"}
    if as_json:
        print_json({"passed": passed, **setting, "measurements": [one.to_dict() for one in measurements]})
    else:
        show(measurements, setting)
    raise typer.Exit(0 if passed else 1)


def main() -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(benchmark)
    try:
        app(prog_name="python -m closedform.scripts.benchmark")
    except ModelError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
