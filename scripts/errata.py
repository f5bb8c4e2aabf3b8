"""Write the manual's page of refuted claims from the engine's verdicts: `python -m closedform.scripts.errata FILE`."""

import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

from closedform.derivations.language.reader import read_claims
from closedform.derivations.proof.requests import check_claims
from closedform.derivations.proof.verdicts import Verdict
from closedform.derivations.source import Source, built_in_files
from closedform.runtime.files import atomic_text_file

_PREFACE = """# Errata

These statements of the papers fail as printed. `closedform check` found each counterexample and confirmed it from the
primitives. The page is written from its output by `python -m closedform.scripts.errata docs/errata.md`.

Most are slips at the edge of a range, misprints, or remarks made in passing, and leave the papers' main results
standing. Each note says which. A claim is this project's reading of the paper: the model file gives its exact form and
its shorthand. The notes are model-labelled, and the authors have not reviewed them. Parameters that a command does
not set keep their defaults.
"""


def _entry(name: str, verdict: Verdict, corrected: bool) -> Iterator[str]:
    yield f"### `{name}`"
    yield textwrap.fill(f"{verdict.source}. {verdict.note}", 120)
    own = {
        key: value
        for key, value in (verdict.counterexample or {}).items()
        if not any(f" {key}=" in line for line in verdict.commands)
    }
    point = ", ".join(f"{key} = {value}" for key, value in own.items())
    lines = [
        f"claim: {verdict.statement}",
        *verdict.commands,
        *([f"with {point}:"] if point else []),
        *verdict.findings,
    ]
    yield "\n".join(
        [
            "```",
            *(
                textwrap.fill(line, 120, subsequent_indent="    ") if not line.startswith("closedform") else line
                for line in lines
            ),
            "```",
        ]
    )
    remedies = [f"`{name}_corrected` states what holds."] * corrected
    if verdict.repair and verdict.repair.condition:
        remedies.append(f"The claim is proved given `{verdict.repair.condition}`.")
    if remedies:
        yield textwrap.fill(" ".join(remedies), 120)


def page() -> str:
    blocks = [_PREFACE.rstrip()]
    for source in map(Source.find, built_in_files()):
        claims = read_claims(source.text, source.file)[1]
        blocks.append(f"## `{source.name}`")
        for name, verdict in check_claims(source, only=[name for name in claims if claims[name].expect == "refuted"]):
            if verdict.verdict != "refuted":
                raise SystemExit(
                    f"{source.name}, {name} is {verdict.verdict}, so the page was not written: {verdict.method}"
                )
            blocks += _entry(name, verdict, f"{name}_corrected" in claims)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    with atomic_text_file(Path(sys.argv[1])) as file:
        file.write(page())
