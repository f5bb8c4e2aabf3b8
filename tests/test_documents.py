"""The examples in the documents and in examples/ run, and give what is shown."""

import re
import shlex
from pathlib import Path

import pytest
from scipy import stats
from support import ROOT, solved

from closedform.derivations.source import built_in_files
from closedform.runtime import limits

PAGES = ["README.md", "docs/tutorial.md", "docs/language.md", "docs/reference.md", "docs/precision.md"]
PAGES += ["docs/claims.md", "docs/report.md", "docs/sweeps.md"]
BLOCK = re.compile(r"(?:`(?P<file>\S+\.toml)`[^`]*)?^```(?P<kind>\w*)\n(?P<text>.*?)^```$", re.MULTILINE | re.DOTALL)
EXAMPLES = {
    "bakery": {"q": 80 + 120 * 3 / 4},
    "franchise": {"w": (9 + 1) / 2, "x": (9 - 5) / 2.5},
    "order_discount": {"Q": 800, "cost": 90 * 3 + 0.25 * 11.5 * 400 + 11.5 * 2400},
    "peak_load": {"fare_day": 4 + 16, "fare_night": 4},
    "pooling": {"sold": 5, "profit": 7 * 3 + 6 * 2},
    "spare_parts": {"spares": stats.poisson.ppf(0.95, 6.5)},
}


def as_pattern(shown):
    """`...` stands for any text."""
    return ".*".join(re.escape(part.strip("\n")) for part in shown.split("..."))


@pytest.mark.parametrize("page", PAGES)
def test_a_page_does_what_it_shows(cli, page):
    """A TOML block is saved under the file name that precedes it. Console and Python blocks are run."""
    blocks = list(BLOCK.finditer((ROOT / page).read_text(encoding="utf-8")))
    assert {"console", "python"} & {block["kind"] for block in blocks}
    for block in blocks:
        if block["kind"] == "toml" and block["file"]:
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
        elif block["kind"] == "python":
            exec(block["text"], {})
        elif block["kind"] == "console":
            for session in f"\n{block['text']}".split("\n$ closedform ")[1:]:
                command, _, shown = session.partition("\n")
                outcome = cli(*shlex.split(command))
                printed = (outcome.stdout or outcome.stderr).strip("\n")
                assert re.fullmatch(as_pattern(shown), printed, re.DOTALL), f"{command}\n{printed}"
                assert outcome.returncode == (2 if shown.startswith("error:") else 0)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_an_example_solves(path, monkeypatch):
    monkeypatch.syspath_prepend(path.parent)
    solved(path.read_text(encoding="utf-8"), EXAMPLES[path.stem])


def test_links_lead_somewhere_and_the_readme_lists_each_page():
    def targets(page):
        links = re.findall(r"\]\((?!https?:)([^)#\s]+\.md)[^)]*\)", page.read_text(encoding="utf-8"))
        return {(page.parent / link).resolve() for link in links}

    pages = {page.resolve() for page in (ROOT / "docs").glob("*.md")}
    assert targets(ROOT / "README.md") == pages
    of_models = {(ROOT / "docs" / "models" / f"{name}.md").resolve() for name in built_in_files()}
    assert of_models <= targets(ROOT / "docs" / "models.md")
    assert [target for page in pages | of_models for target in targets(page) if not target.exists()] == []


def test_the_page_of_limits_gives_each_limit():
    rows = re.findall(r"^\| `([A-Z_]+)` \| ([\d,]+) \|", (ROOT / "docs" / "limits.md").read_text(), re.MULTILINE)
    assert dict(rows) == {name: f"{value:,}" for name, value in vars(limits).items() if name.isupper()}
