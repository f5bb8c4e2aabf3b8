"""Write the manual's page of refuted claims from the verdicts: `python -m closedform.scripts.errata FILE [MODEL]`."""

import re
import sys
import textwrap
from collections.abc import Collection, Iterator
from pathlib import Path

from closedform.derivations.language.files import read_any
from closedform.derivations.proof.requests import check_claims
from closedform.derivations.proof.verdicts import Verdict
from closedform.derivations.source import Source, built_in_files
from closedform.runtime.files import atomic_text_file
from closedform.runtime.structured.lists import stem

_PREFACE = """# Errata

These statements of the papers fail as printed. `closedform check` found each counterexample and confirmed it from the
primitives. The page is written from its output by `python -m closedform.scripts.errata docs/errata.md`.

Most are slips at the edge of a range, misprints, or remarks made in passing, and leave the papers' main results
standing. Each note says which. A claim is this project's reading of the paper: the model file gives its exact form and
its shorthand. The notes are model-labelled, and the authors have not reviewed them. Parameters that a command does
not set keep their defaults.
"""


def _entry(name: str, verdict: Verdict, settable: Collection[str], corrected: bool) -> Iterator[str]:
    yield f"### `{name}`"
    yield textwrap.fill(f"{verdict.source}. {verdict.note}", 120)
    own = {key: value for key, value in (verdict.counterexample or {}).items() if stem(key) not in settable}
    point = ", ".join(f"{key} = {value}" for key, value in own.items())
    lines = [
        f"claim: {verdict.statement}",
        *verdict.commands,
        *([f"with {point}:"] if point else []),
        *dict.fromkeys(verdict.findings),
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


def _section(source: Source) -> str:
    model, claims = read_any(source.text, source.file)
    blocks = [f"## `{source.name}`"]
    for name, verdict in check_claims(source, only=[name for name in claims if claims[name].expect == "refuted"]):
        if verdict.verdict != "refuted":
            raise SystemExit(f"{source.name}, {name} is {verdict.verdict}, so nothing was written: {verdict.method}")
        blocks += _entry(name, verdict, [*model.parameters, *model.decisions], f"{name}_corrected" in claims)
    return "\n\n".join(blocks)


def main(path: Path, names: list[str]) -> None:
    """With `names`, the sections of the other models stay as they are."""
    fresh = {name: _section(Source.find(name)) for name in names or built_in_files()}
    old = re.split(r"\n+(?=## `)", path.read_text(encoding="utf-8").rstrip())[1:] if names and path.exists() else []
    sections = {section.split("`")[1]: section for section in old} | fresh
    with atomic_text_file(path) as file:
        file.write("\n\n".join([_PREFACE.rstrip(), *(sections[name] for name in sorted(sections))]) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
