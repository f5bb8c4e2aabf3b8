"""`closedform check`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from closedform.derivations.source import Source
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.workers import workers_at
from closedform.scripts.options import AsJson, Assume, ModelName, Scheduler
from closedform.scripts.terminal import print_json, print_table, progress, say

if TYPE_CHECKING:
    from closedform.derivations.proof.verdicts import Verdict

_STYLES = {"proved": "green", "refuted": "red", "open": "yellow"}


def check(
    model: ModelName,
    claim: Annotated[str | None, typer.Option(metavar="TEXT", help="Check this claim instead of the file's.")] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Check only this claim of the file.")] = None,
    assume: Assume = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="The time for each claim.")] = 60,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each proof's obligations as SMT-LIB.")
    ] = None,
    steps: Annotated[bool, typer.Option("--steps", help="List the steps of every proof.")] = False,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Give each claim a verdict: proved, refuted with a counterexample, or open."""
    from closedform.derivations.proof.pool import run_jobs  # the other commands start sooner without these
    from closedform.derivations.proof.requests import Runner, check_claims

    if claim is not None and only:
        raise ModelError("check", "--claim and --only exclude each other", "Give one of them.")
    source = Source.find(model, assume or ())
    with progress(f"reading {source.name}") as report, workers_at(scheduler, report) as workers:
        run: Runner = run_jobs
        if workers.cluster:
            from closedform.derivations.proof.remote import RemoteJobs

            run = RemoteJobs(workers.cluster, source)
        verdicts = dict(check_claims(source, claim, only or (), timeout, export, report, run))
    if as_json:
        print_json({"model": source.name, "claims": {name: verdict.to_dict() for name, verdict in verdicts.items()}})
    else:
        _show(verdicts, steps or len(verdicts) == 1)
    raise typer.Exit(0 if all(verdict.as_expected for verdict in verdicts.values()) else 1)


def _show(verdicts: dict[str, "Verdict"], with_steps: bool) -> None:
    if not verdicts:
        say('The model states no claims. Add a [claims] table, or give one with --claim "...".')
        return
    if len(verdicts) > 1:
        rows = (
            (name, one.verdict, "" if one.as_expected else f"expected {one.expect}", one.source)
            for name, one in verdicts.items()
        )
        print_table(("claim", "verdict", "note", "source"), rows)
        say()
    for name, verdict in verdicts.items():
        if with_steps or verdict.verdict != "proved" or verdict.recheck:
            say(f"{excerpt(name)}: {verdict.verdict}", f"bold {_STYLES[verdict.verdict]}")
            say("".join(f"  {line}\n" for line in _details(verdict, with_steps)))
    counts = Counter(verdict.verdict for verdict in verdicts.values())
    say(", ".join(f"{counts[word]} {word}" for word in _STYLES) + ".")
    if surprises := [excerpt(name) for name, verdict in verdicts.items() if not verdict.as_expected]:
        say(f"Not as expected: {', '.join(surprises)}", "red")


def _details(verdict: "Verdict", with_steps: bool) -> list[str]:
    return [*(excerpt(line, 2000) for line in verdict.details(with_steps)), *verdict.commands]
