"""Write the errata on each model's page from the verdicts: `python -m closedform.scripts.errata FOLDER [MODEL ...]`."""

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

_HEADING = "## Errata"
_PREFACE = "These statements fail as printed. [The list of models](../models.md#errata) says how to read them."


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
    blocks = [_HEADING, _PREFACE]
    for name, verdict in check_claims(source, only=[name for name in claims if claims[name].expect == "refuted"]):
        if verdict.verdict != "refuted":
            raise SystemExit(f"{source.name}, {name} is {verdict.verdict}, so nothing was written: {verdict.method}")
        blocks += _entry(name, verdict, [*model.parameters, *model.decisions], f"{name}_corrected" in claims)
    return "\n\n".join(blocks)


def main(folder: Path, names: list[str]) -> None:
    """The errata end a page. What comes before them stays."""
    for name in names or built_in_files():
        path, section = folder / f"{name}.md", _section(Source.find(name))
        kept = path.read_text(encoding="utf-8").partition(f"\n{_HEADING}\n")[0].rstrip()
        with atomic_text_file(path) as file:
            file.write(f"{kept}\n\n{section}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
