"""`closedform verify`."""

import shlex
from typing import Annotated, Any

import typer

from closedform.runtime.audits.audit import Audit, audit
from closedform.runtime.workers import workers_at
from closedform.scripts.options import (
    AsJson,
    Assume,
    Digits,
    ModelName,
    Params,
    Scheduler,
    Seed,
    Set,
    open_model,
    settings,
)
from closedform.scripts.terminal import print_json, print_table, progress, say

_MOST_SHOWN = 10


def verify(
    model: ModelName,
    points: Annotated[int, typer.Option(min=1, max=100_000, help="How many points to check.")] = 20,
    seed: Seed = 0,
    digits: Digits = None,
    assignments: Set = None,
    params: Params = None,
    assume: Assume = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Test the generated code against direct optimisation at seeded points, spread over the regimes."""
    derived, name = open_model(model, assume)
    pinned = settings(derived, assignments, params, as_written=digits is not None)
    with progress("choosing points") as report, workers_at(scheduler, report) as workers:
        outcome = audit(derived, name, pinned, points, seed, report, digits, workers)
    if as_json:
        print_json(outcome.to_dict())
    else:
        command = ["closedform", "solve", model, *(part for text in assume or () for part in ("--assume", text))]
        _show(outcome, command + (["--digits", str(digits)] if digits else []), pinned if digits else {})
    raise typer.Exit(0 if outcome.passed else 1)


def _show(outcome: Audit, command: list[str], exact: dict[str, Any]) -> None:
    print_table(("points", "regime"), ((str(count), regime) for regime, count in outcome.regimes.items()), [0])
    if outcome.unreached:
        say(f"\nNot reached by these points, though the derivation does not rule them out ({len(outcome.unreached)}):")
        say("\n".join(f"  {regime}" for regime in outcome.unreached[:_MOST_SHOWN]))
        if len(outcome.unreached) > _MOST_SHOWN:
            say("  ... (--json lists them all)")
    for failure in outcome.failures[:_MOST_SHOWN]:
        assignments = (
            part for name, value in (failure.inputs | exact).items() for part in ("--set", f"{name}={value}")
        )
        say(f"\n{shlex.join([*command, *assignments])}")
        say("\n".join(f"  {problem}" for problem in failure.problems))
    if outcome.passed:
        extent = f"to {outcome.digits} digits" if outcome.digits else f"with a largest gap of {outcome.gap:.1e}"
        say(f"\nPassed at all {outcome.points} points (seed {outcome.seed}), {extent}.", "green")
    else:
        say(f"\nFAILED at {len(outcome.failures)} of {outcome.points} points (seed {outcome.seed}).", "red")
