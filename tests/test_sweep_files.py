"""Sweeps that stream to a file: scenarios, bad rows, formats, verification and resuming."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import ROOT, folder_of, maximize, newsvendor, toml

from closedform.derivations import folders
from closedform.derivations.language.reader import read_model
from closedform.runtime import ModelError
from closedform.runtime.inputs import checked_point
from closedform.runtime.locks import exclusive
from closedform.runtime.reading.tables import Table
from closedform.runtime.structured.derived import Structured
from closedform.runtime.studies import journal
from closedform.runtime.studies.domain import mark_outside
from closedform.runtime.studies.formats import Csv
from closedform.runtime.studies.study import verified_count
from closedform.scripts import options, progress_bar

POOLING = (ROOT / "examples" / "pooling.toml").read_text(encoding="utf-8")
POOLING = POOLING.replace(
    "[decisions]", 'mode = { value = "a", choices = ["a", "b"] }\nrush = false\n\n[decisions]'
).replace("[claims]", 'is_full = "sold >= K"\n\n[claims]')
GRID = ["--grid", "c=1:11:41", "--grid", "b=1:9:7"]


@pytest.fixture(autouse=True)
def models(cli, monkeypatch):
    """They are derived in this process, which is quicker."""
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(options, "derived_folder", lambda source, _: folder_of(source.text))
    Path("shop.toml").write_text(newsvendor())
    Path("pool.toml").write_text(POOLING)


def rows_of(outcome):
    assert outcome.returncode == 0, outcome.stderr
    return list(csv.DictReader(io.StringIO(outcome.stdout)))


def record_of(outcome):
    assert outcome.returncode == 0, outcome.stderr
    return json.loads(outcome.stdout)


def scenario_rows(cli, text, *more, model="shop.toml"):
    Path("s.csv").write_text(text, encoding="utf-8")
    return rows_of(cli("sweep", model, "--params", "s.csv", "--no-verify", *more))


def test_a_bad_row_gets_a_status_and_a_reason_and_the_rest_go_on(cli):
    rows = scenario_rows(cli, "c,b\n4,100\n12,100\nMISSING,100\n4,\n4,100,7\n1/2,10\n")
    assert [row["status"] for row in rows] == ["solved", *["invalid"] * 4, "solved"]
    assert [float(row["q"] or "nan") for row in rows] == pytest.approx([60, *[np.nan] * 4, 9.5], nan_ok=True)
    for row, words in zip(rows[1:5], ["c < p", "'MISSING'", "blank (line 5)", "differ in length"], strict=True):
        assert words in row["reason"]


def test_a_sweep_with_no_valid_row_exits_with_1(cli):
    outcome = cli("sweep", "shop.toml", "--grid", "c=11:12:3")
    assert (outcome.returncode, "3 invalid" in outcome.stderr, "Verified" in outcome.stderr) == (1, True, False)


TENTHS = st.integers(-3, 12).map(lambda count: count / 10)
RULES = ["1 - a - b >= 0", "a + b < 1", "a + b == 0.3", "a/b > 0", "b == 0 or a/b < 3", "a <= k", "sqrt(a) >= b"]


@given(st.sampled_from(RULES), st.lists(st.tuples(TENTHS, TENTHS), min_size=1, max_size=30))
@example("1 - a - b >= 0", [(0.9, 0.1), (0.8, 0.2)])
@example("a + b < 1", [(0.7, 0.3), (0.1, 0.2)])
@example("a <= k", [(1 / 3, 0), (0.33333333333333337, 0)])
def test_a_row_is_invalid_exactly_where_solve_refuses_it(rule, points):
    model = read_model(toml(maximize("-x^2", "x"), assume=[rule], a=0, b=0, k="1/3"), "m.toml")

    def is_refused(a, b):
        try:
            return not checked_point(model, "", {"a": a, "b": b})
        except ModelError:
            return True

    reasons = np.full(len(points), "", dtype=object)
    mark_outside(model, {"k": Fraction(1, 3)}, dict(zip("ab", np.array(points).T, strict=True)), reasons)
    assert [bool(reason) for reason in reasons] == [is_refused(*point) for point in points]


def test_each_scenario_meets_each_grid_point_across_blocks_and_chunks(cli, monkeypatch):
    monkeypatch.setattr(Table.chunks, "__defaults__", (7, 0))
    rows = scenario_rows(cli, "id,b\n" + "".join(f"{n:03},{n}\n" for n in range(1, 51)), "--grid", "c=2:8:3")
    assert [(row["id"], row["c"]) for row in rows] == [(f"{n:03}", c) for n in range(1, 51) for c in "258"]
    assert [float(row["q"]) for row in rows] == pytest.approx([n * f for n in range(1, 51) for f in (0.8, 0.5, 0.2)])


def test_a_scenario_file_may_come_from_a_european_spreadsheet(cli):
    Path("s.csv").write_bytes("Meine Fälle\r\n\r\nFall;c;b\r\nKöln;2,5;1.000,0\r\n".encode("utf-16"))
    [row] = rows_of(cli("sweep", "shop.toml", "--params", "s.csv", "--no-verify"))
    assert (row["Fall"], float(row["q"])) == ("Köln", pytest.approx(750))


@pytest.mark.parametrize("text", ["name,value\nb,10\np,20\n", "b,10\np,20\n", "b,p\n10,20\n"])
def test_a_parameter_file_still_fixes_values_beside_a_grid(cli, text):
    assert [float(row["q"]) for row in scenario_rows(cli, text, "--grid", "c=2:4:2")] == pytest.approx([9, 8])


def test_set_overrides_a_column(cli):
    assert [row["q"] for row in scenario_rows(cli, "c,b\n5,1\n", "--set", "b=10")] == ["5"]


def test_labels_stay_text_in_both_formats(cli):
    labels = ["=SUM(A1:A9)", "+1", "@x", "007", 'a,"b"\nc']
    with Path("s.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("=label", "c", "status"), *((label, 4, "draft") for label in labels)])
    rows = rows_of(cli("sweep", "shop.toml", "--params", "s.csv", "--no-verify"))
    assert [row["'=label"] for row in rows] == ["'=SUM(A1:A9)", "'+1", "'@x", *labels[3:]]
    assert (rows[0]["(status)"], rows[0]["status"]) == ("draft", "solved")
    cli("sweep", "shop.toml", "--params", "s.csv", "--no-verify", "--out", "rows.parquet")
    assert pq.read_table("rows.parquet")["=label"].to_pylist() == labels


@given(st.lists(st.tuples(st.text(st.characters(codec="utf-8", exclude_characters="\0")), st.floats()), min_size=1))
def test_any_text_and_any_float_reads_back(cells):
    texts, numbers = zip(*cells, strict=True)
    data = Csv({"text": str, "number": float}).encode([list(texts), np.array(numbers)])
    rows = list(csv.reader(io.StringIO(data.decode(), newline="")))
    assert all(row[0] in (text, f"'{text}") for row, text in zip(rows, texts, strict=True))
    assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in rows)
    np.testing.assert_array_equal([float(row[1] or "nan") for row in rows], numbers)


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        ("c,bb\n4,1\n", [], ["'bb'", "Did you mean 'b'?", "--label"]),
        ("c,c\n4,1\n", [], ["twice"]),
        ("c,b\n", [], ["no scenario"]),
        ("town,land\nKöln,DE\n", [], ["no column"]),
        ("c,b\n4,1\n", ["--label", "year"], ["no column 'year'"]),
        ("c,b\n4,1\n", ["--out", "s.csv"], ["replace the scenario file"]),
        ("c,b\n4,1\n", ["--verify-share", "2"], ["from 0 to 1"]),
        ("c,4\n", [], ["varies nothing"]),
        ('c,b\n4,1\n4,"1\n', [], ["line 3", "quotation mark"]),
    ],
)
def test_a_fault_of_the_whole_file_is_refused_before_any_row(cli, text, more, words):
    Path("s.csv").write_text(text, encoding="utf-8")
    outcome = cli("sweep", "shop.toml", "--params", "s.csv", *more)
    assert (outcome.returncode, outcome.stdout) == (2, "")
    assert all(word in outcome.stderr for word in words), outcome.stderr


def test_a_column_of_numbers_is_a_label_on_request(cli):
    assert scenario_rows(cli, "year,c\n2024,4\n", "--label", "year")[0]["year"] == "2024"


def test_parquet_holds_the_rows_of_the_csv(cli):
    rows = rows_of(cli("sweep", "shop.toml", *GRID, "--no-verify"))
    record = record_of(cli("sweep", "shop.toml", *GRID, "--no-verify", "--out", "rows.parquet", "--json"))
    texts = ("status", "regime", "reason")
    typed = [
        {key: (cell if key in texts else float(cell)) if cell else None for key, cell in row.items()} for row in rows
    ]
    assert pq.read_table("rows.parquet").to_pylist() == typed
    assert record["statuses"] == {"solved": 36 * 7, "invalid": 5 * 7}
    assert {path.name for path in Path().glob("rows*")} == {"rows.parquet", "rows.parquet.json"}


def test_the_verified_rows_are_seeded_and_valid_however_few_rows_are(cli):
    def checked(*more):
        grid = ["--grid", "c=9.3:109.3:1001", "--out", "rows.csv", "--json"]
        return record_of(cli("sweep", "shop.toml", *grid, *more))["verification"]["rows"]

    first = checked()
    assert len(set(first)) == 5 and max(first) <= 7
    assert checked() == first != checked("--seed", 1)
    assert checked("--verify-share", 1) == [1, 2, 3, 4, 5, 6, 7]


def test_the_usual_share_is_capped_and_a_stated_one_is_not():
    assert [verified_count(total, None) for total in (3, 100, 10_000, 10**9)] == [3, 5, 10, 20]
    assert [verified_count(10_000, share) for share in (0, 1e-9, 0.07)] == [0, 1, 700]
    with pytest.raises(ModelError, match="at most"):
        verified_count(10**9, 0.5)


def test_scenarios_of_a_structured_model_set_lists_texts_and_booleans(cli):
    text = 'a,mode,rush\n"[4, 2]",b,TRUE\n"[10, 8, 3]",a,false\n"[4, -2]",a,true\n[4],c,true\n[4],a,maybe\n[4+,a,true\n'
    rows = scenario_rows(cli, text, model="pool.toml")
    assert [json.loads(row["x"]) for row in rows[:2]] == [[2, 1], pytest.approx([3, 2, 0])]
    assert [rows[0][key] for key in ("a", "mode", "rush", "is_full")] == ["[4.0, 2.0]", "b", "true", "false"]
    assert [row["status"] for row in rows] == ["solved"] * 2 + ["invalid"] * 4
    for row, words in zip(rows[2:], ["a > 0", "not a choice", "not a boolean", "ends too early"], strict=True):
        assert words in row["reason"]
    record = record_of(cli("sweep", "pool.toml", "--params", "s.csv", "--out", "rows.parquet", "--json"))
    assert record["verification"]["rows"] == [1, 2]
    assert pq.read_table("rows.parquet")["rush"].to_pylist() == [True, False, True, True, None, True]


def test_a_list_of_fixed_length_has_a_column_for_each_entry(cli):
    rows = scenario_rows(cli, "a[2],K\n10,5\n8,-1\n", "--set", "a[3]=1", model="pool.toml")
    assert [float(rows[0][f"x[{entry}]"]) for entry in (1, 2, 3)] == pytest.approx([2.5, 2.5, 0])
    assert "K > 0" in rows[1]["reason"]


def test_a_table_of_entries_is_one_setting(cli):
    assert [row["x[2]"] for row in scenario_rows(cli, "a\n4\n2\n", "--grid", "K=5:6:2", model="pool.toml")] == [
        "1",
        "1",
    ]


@pytest.mark.parametrize("grid", ["a=1:2:2", "mode=1:2:2", "a[9]=1:2:2", "sold=1:2:2", "K=1:2:2 --set b=0"])
def test_what_spoils_every_structured_row_is_refused(cli, grid):
    assert cli("sweep", "pool.toml", "--grid", *grid.split()).returncode == 2


def test_a_row_on_which_a_solver_breaks_down_fails_alone(cli, monkeypatch):
    answer = Structured.answer
    monkeypatch.setattr(Structured, "answer", lambda self, given: answer(self, given) if given["K"] != 2 else 1 / 0)
    outcome = cli("sweep", "pool.toml", "--grid", "K=1:3:3", "--no-verify")
    assert [row["status"] for row in csv.DictReader(io.StringIO(outcome.stdout))] == ["solved", "failed", "solved"]
    assert outcome.returncode == 1


def interrupted(cli, monkeypatch, blocks, *arguments):
    add = journal.Journal.add

    def add_some(self, *block):
        if len(self.tallies) == blocks:
            raise KeyboardInterrupt
        add(self, *block)

    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "add", add_some)
        assert cli("sweep", *arguments).returncode != 0
    [folder] = Path().glob("*.partial")
    return folder


KILLED = """
import os, signal
from closedform.runtime.studies.journal import Journal
from closedform.scripts.cli import main
add = Journal.add
Journal.add = lambda self, *block: add(self, *block) if len(self.tallies) < 5 else os.kill(os.getpid(), signal.SIGKILL)
main()
"""


def test_a_killed_sweep_resumes_to_the_same_file(cli, monkeypatch):
    monkeypatch.setattr(options, "derived_folder", folders.derived_folder)
    sweep = ["sweep", "tou", "--grid", "alpha=0.2:1.2:11", "--grid", "p2=500:600:16", "--no-verify", "--json", "--out"]
    Path("rows.csv").write_text("old")
    assert subprocess.run([sys.executable, "-c", KILLED, *sweep, "rows.csv"]).returncode == -signal.SIGKILL
    assert Path("rows.csv").read_text() == "old"
    resumed, whole = record_of(cli(*sweep, "rows.csv")), record_of(cli(*sweep, "whole.csv"))
    assert (resumed["resumed"], resumed["statuses"]) == (5 * 11, whole["statuses"])
    assert Path("rows.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert list(Path().glob("*.partial")) == []


DAMAGE = {
    "none": ("rows", lambda data: data, 6),
    "a block without its line": ("rows", lambda data: data + data[-50:], 6),
    "a block cut short": ("rows", lambda data: data[:-3], 5),
    "zeros in the first block": ("rows", lambda data: bytes(9) + data[9:], 0),
    "a line cut short": ("journal", lambda data: data[:-1], 5),
    "rubbish after the lines": ("journal", lambda data: data + b"\0\xff{", 6),
}


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize(("name", "spoil", "kept"), DAMAGE.values(), ids=DAMAGE)
def test_no_row_is_lost_or_doubled_wherever_the_writing_stopped(cli, monkeypatch, ending, name, spoil, kept):
    Path("s.csv").write_text("id,b\n" + "".join(f"{n},{n}\n" for n in range(1, 41)))
    sweep = ["shop.toml", "--params", "s.csv", "--grid", "c=2:8:3", "--no-verify", "--json", "--out"]
    file = interrupted(cli, monkeypatch, 6, *sweep, f"rows.{ending}") / name
    file.write_bytes(spoil(file.read_bytes()))
    assert record_of(cli("sweep", *sweep, f"rows.{ending}"))["resumed"] == 8 * kept
    cli("sweep", *sweep, f"whole.{ending}")
    assert Path(f"rows.{ending}").read_bytes() == Path(f"whole.{ending}").read_bytes()


def test_checks_made_before_the_stop_count(cli, monkeypatch):
    sweep = ["shop.toml", *GRID, "--json", "--out"]
    interrupted(cli, monkeypatch, 12, *sweep, "rows.csv")
    resumed, whole = (record_of(cli("sweep", *sweep, name)) for name in ("rows.csv", "whole.csv"))
    assert resumed["resumed"] and resumed["verification"] == whole["verification"]


def test_a_sweep_with_other_inputs_starts_afresh_and_keeps_the_unfinished_one(cli, monkeypatch):
    sweep = ["shop.toml", "--params", "s.csv", "--no-verify", "--json", "--out", "rows.csv"]
    Path("s.csv").write_text("c\n" + "4\n" * 40)
    folder = interrupted(cli, monkeypatch, 2, *sweep)
    assert record_of(cli("sweep", *sweep, "--set", "b=1"))["resumed"] == 0
    Path("s.csv").write_text("c\n" + "5\n" * 40)
    outcome = cli("sweep", *sweep)
    assert (record_of(outcome)["resumed"], folder.name in outcome.stderr) == (0, True)
    assert {row["q"] for row in csv.DictReader(io.StringIO(Path("rows.csv").read_text()))} == {"50"}


def test_a_scenario_file_that_changes_midway_is_refused(cli, monkeypatch):
    Path("s.csv").write_text("c\n4\n")
    monkeypatch.setattr(journal.Journal, "add", lambda self, _, tally: (self.tallies.append(tally), change()))

    def change():
        Path("s.csv").write_text("c\n5\n")

    outcome = cli("sweep", "shop.toml", "--params", "s.csv", "--no-verify", "--out", "rows.csv")
    assert (outcome.returncode, "changed" in outcome.stderr, Path("rows.csv").exists()) == (2, True, False)


def test_two_sweeps_cannot_write_one_file_at_once(cli):
    with exclusive(Path("rows.csv")):
        outcome = cli("sweep", "shop.toml", *GRID, "--out", "rows.csv")
    assert (outcome.returncode, "another process" in outcome.stderr) == (2, True)


def test_a_terminal_shows_a_bar(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(os, "environ", {"TERM": "xterm"})
    with progress_bar.progress_bar(2000) as bar:
        bar.reach(0)
        bar.reach(1000)
    assert all(part in screen.getvalue() for part in ("━", "50%", "1,000 of 2,000 rows"))
