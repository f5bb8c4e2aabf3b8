"""The commands as a user meets them: options, output and exit codes."""

import csv
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from support import COMMAND, ROOT, maximize, newsvendor, run, toml

from closedform.derivations.source import built_in_files
from closedform.runtime import load
from closedform.scripts.cli import app


@pytest.fixture(autouse=True)
def shop(cli):
    Path("shop.toml").write_text(newsvendor())


def answer(outcome, code=0):
    assert outcome.returncode == code, outcome.stderr
    return json.loads(outcome.stdout)


def assert_refused(outcome, *words):
    """One message, with a cause and a remedy, and no other output."""
    assert (outcome.returncode, outcome.stdout) == (2, "")
    message = re.sub(r"\A(?!error: )(.* \.\.\.\n)+", "", outcome.stderr)  # a slow machine shows progress first
    assert message.startswith("error: ") and message.count("error: ") == 1
    assert 2 <= len(message.splitlines()) <= 4
    assert [word for word in words if word not in outcome.stderr] == [], outcome.stderr


BAD_INPUT = {
    "solve shop.toml --set c=12": ["c = 12", "c < p"],
    "solve shop.toml --set c=nan": ["c=nan", "not a finite number"],
    "solve shop.toml --set c=inf": ["c=inf", "not a finite number"],
    "solve shop.toml --set c=1e999": ["1e999", "out of range"],
    "solve shop.toml --set c=1/0": ["1/0", "undefined"],
    "solve shop.toml --set c=": ["--set c=", "empty"],
    "solve shop.toml --set c": ["--set c", "NAME=VALUE"],
    "solve shop.toml --set P=3": ["'P'", "Did you mean 'p'?"],
    "solve shop.toml --set D=3": ["'D' is random", "--assume"],
    "solve shop.toml --set profit=3": ["'profit' is computed"],
    "solve shop.toml --assume D~Normel(5,1)": ["Normel", "Did you mean 'Normal'?"],
    "solve shop.toml --assume c>p": ["contradict"],
    "solve shop.toml --params none.json": ["none.json", "cannot read"],
    "solve shop.toml --params shop.docx": ["shop.docx", ".json, .toml, .csv, .tsv or .xlsx"],
    "solve tou --set tau=1.2 --json": ["tau = 1.2", "tau < 1"],
    "solve tuo": ["tuo", "Did you mean 'tou'?"],
    "solve none.toml": ["none.toml", "cannot read"],
    "solve .": ["cannot read"],
    "derive --latex": ["Name the model"],
    "derive shop.toml --check": ["--out DIR"],
    "verify shop.toml --set cost=1": ["'cost'"],
    "sweep shop.toml --grid c=1:9": ["c=1:9", "FROM:TO:COUNT"],
    "sweep shop.toml --grid c=1:9:2.5": ["whole number"],
    "sweep shop.toml --grid c=1:9:0": ["whole number"],
    "sweep shop.toml --grid cc=1:9:3": ["'cc'", "Did you mean 'c'?"],
    "sweep shop.toml --grid c=1:9:3 --grid c=1:2:3": ["two grids"],
    "sweep shop.toml --grid c=1:9:1e5 --grid b=1:9:1e5": ["10,000,000,000 points"],
    "sweep shop.toml --grid c=1:9:3 --set b=-1": ["b = -1", "b > 0"],
    "sweep shop.toml --grid c=1:9:3 --json": ["--out"],
    "sweep shop.toml --grid c=1:9:3 --out rows.txt": ["rows.txt", ".csv"],
    "sweep shop.toml --grid c=1:9:3 --out none/rows.csv": ["none/rows.csv", "cannot write"],
}


@pytest.mark.parametrize("command", BAD_INPUT)
def test_bad_input_gets_one_message_and_exit_code_2(cli, command):
    assert_refused(cli(*command.split()), *BAD_INPUT[command])
    assert [path.name for path in Path().iterdir()] == ["shop.toml"]


@pytest.mark.parametrize("command", ["solve", "derive", "verify", "sweep --grid c=1:2:2"])
def test_each_command_refuses_a_broken_file(cli, command):
    Path("shop.toml").write_text(newsvendor().replace("- c*q", "- cc*q"))
    assert_refused(cli(*command.split(), "shop.toml"), "shop.toml, players.profit.maximize", "'cc'", "'c'")


def test_a_parameter_needs_a_value_that_its_distribution_allows(cli):
    Path("open.toml").write_text(newsvendor("Normal(b, s)").replace("[random]", "s = {}\n[random]"))
    assert_refused(cli("solve", "open.toml"), "no value for s", "--set s=")
    assert_refused(cli("solve", "open.toml", "--set", "s=-1"), "s = -1", "D ~ Normal(b, s)")


def test_solve_prints_one_json_object(cli):
    result = answer(cli("solve", "shop.toml", "--json"))
    assert result["parameters"] == {"p": 10, "c": 4, "b": 100}
    assert result["values"] == pytest.approx({"q": 60, "service": 0.6, "profit": 180})
    assert (result["model"], result["status"], result["regime"]) == ("shop", "solved", "interior")
    assert result["verification"]["passed"] and result["verification"]["gap"] < 1e-9


def test_solve_prints_units_shadow_prices_and_what_was_held(cli):
    outcome = cli("solve", "tou", "--set", "p2_max=400", "--set", "k1=8e7", "--no-verify")
    lines = [" ".join(line.split()) for line in outcome.stdout.splitlines()]
    assert {"k1 80,000,000 MWh held base-load capacity", "p2 400 $/MWh peak price", "Not verified."} <= set(lines)
    assert lines[lines.index("binding constraint shadow price") + 1].startswith("p2 <= p2_max ")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("v.json", '{"p": 25, "c": "5/2"}'),
        ("v.json", '{"parameters": {"p": 25, "c": 2.5}}'),
        ("v.toml", "p = 25\nc = 2.5"),
        ("v.toml", "[parameters]\np = 25\nc = { value = 2.5, unit = '$' }"),
        ("v.csv", "p,c\n25,2.5\n"),
        ("v.csv", "p,25\nc,2.5\n"),
        ("v.csv", "name,value,note\np,25,dear\nc,2.5,\n"),
        ("V.CSV", "\ufeffp; c\r\n25; 2.5\r\n\r\n"),
    ],
)
def test_params_are_read_from_a_file_and_set_overrides_them(cli, name, text):
    Path(name).write_bytes(text.encode())
    result = answer(cli("solve", "shop.toml", "--params", name, "--json", "--no-verify"))
    assert result["values"]["q"] == pytest.approx(90)
    result = answer(cli("solve", "shop.toml", "--set", "c=5", "--params", name, "--json", "--no-verify"))
    assert result["values"]["q"] == pytest.approx(80)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("v.json", '{"c": NaN}', "v.json, c: nan is not a finite number"),
        ("v.json", '{"c": null}', "v.json, c: None is not a number"),
        ("v.json", '{"c": [1, 2]}', "v.json, c: [1, 2] is not a number"),
        ("v.json", '{"c": 1, "c": 2}', "'c' is given twice"),
        ("v.json", "[1]", "does not hold an object"),
        ("v.json", '{"c": 1', "not valid JSON"),
        ("v.toml", "c = true", "v.toml, c: True is not a number"),
        ("v.toml", "c == 1", "not valid TOML"),
        ("v.csv", "", "empty"),
        ("v.csv", "p,c,b\n1,2\n", "differ in length"),
        ("v.csv", "p,c\n5,1\n6,2\n", "2 rows of values"),
        ("v.csv", "p,c\n5,\n", "v.csv, c: the expression is empty"),
    ],
)
def test_a_bad_parameter_file_is_refused(cli, name, text, words):
    Path(name).write_text(text)
    assert_refused(cli("solve", "shop.toml", "--params", name), name, words)


def test_the_json_of_a_solve_repeats_it(cli):
    first = cli("solve", "tou", "--set", "alpha=0.8", "--set", "p2=560", "--json", "--no-verify")
    Path("again.json").write_text(first.stdout)
    assert answer(cli("solve", "tou", "--params", "again.json", "--json", "--no-verify")) == answer(first)


@pytest.mark.parametrize(("q", "profit"), [(50, 175), (120, 20)])
def test_a_decision_can_be_held(cli, q, profit):
    result = answer(cli("solve", "shop.toml", "--set", f"q={q}", "--json"))
    assert (result["held"], result["values"]["profit"]) == ({"q": q}, pytest.approx(profit))
    assert result["verification"]["passed"]


def test_assume_replaces_a_law_and_narrows_the_domain(cli):
    changes = ["--assume", "D ~ Uniform(b, 2*b)", "--assume", "c < p/2"]
    assert answer(cli("solve", "shop.toml", *changes, "--json"))["values"]["q"] == pytest.approx(160)
    assert_refused(cli("solve", "shop.toml", *changes, "--set", "c=6"), "c < p/2")


def test_no_optimum_is_exit_code_1(cli):
    Path("m.toml").write_text(toml(maximize("a*x", "x", "0 <= x < 1", "x >= b"), a=1, b=0))
    result = answer(cli("solve", "m.toml", "--json"), 1)
    assert (result["status"], result["values"], result["limit"]["x"]) == ("not-attained", {}, pytest.approx(1))
    outcome = cli("solve", "m.toml", "--set", "b=2")
    assert (outcome.returncode, "Status: infeasible" in outcome.stdout) == (1, True)


def test_list_names_the_built_in_models(cli):
    assert [model["name"] for model in answer(cli("list", "--json"))["models"]] == list(built_in_files())
    assert [line.split()[0] for line in cli("list").stdout.splitlines()] == ["model", *built_in_files()]


def test_derive_shows_conditions_and_closed_forms_and_writes_a_folder_that_loads(cli):
    outcome = cli("derive", "shop.toml", "--out", "out")
    assert outcome.returncode == 0
    assert all(words in outcome.stdout for words in ("First-order (KKT) conditions", "Regime: interior", "q = b*"))
    assert load("out/shop").solve(c=3).values["q"] == pytest.approx(70)
    assert answer(cli("derive", "shop.toml", "--json"))["store"] == json.loads(Path("out/shop/store.json").read_text())


def test_verify_is_seeded(cli):
    first, second = (answer(cli("verify", "shop.toml", "--points", 3, "--seed", 7, "--json")) for _ in range(2))
    assert first == second
    assert (first["passed"], first["seed"], first["regimes"]) == (True, 7, {"interior": 3})


def test_sweep_writes_a_plain_csv_and_its_record_beside_it(cli):
    grids = ["--grid", "c=1:9:7", "--grid", "b=0.1:0.3:3"]
    printed = answer(cli("sweep", "shop.toml", *grids, "--set", "p=11", "--out", "rows.csv", "--json"))
    rows = list(csv.DictReader(io.StringIO(Path("rows.csv").read_text())))
    assert list(rows[0]) == ["c", "b", "q", "service", "profit", "status", "regime", "reason"]
    assert [row["b"] for row in rows] == ["0.1", "0.2", "0.3"] * 7
    expected = [float(row["b"]) * (11 - float(row["c"])) / 11 for row in rows]
    assert [float(row["q"]) for row in rows] == pytest.approx(expected, rel=1e-15)

    record = json.loads(Path("rows.csv.json").read_text())
    assert printed == record | {"out": "rows.csv"}
    assert (record["format"], record["fixed"], record["statuses"]) == (1, {"p": 11}, {"solved": 21})
    assert record["source_hash"] == answer(cli("derive", "shop.toml", "--json"))["store"]["source_hash"]
    assert record["verification"]["passed"] and len(record["verification"]["rows"]) == 5


def test_sweep_to_standard_output_holds_only_rows_and_leaves_unsolved_cells_empty(cli):
    outcome = cli("sweep", "shop.toml", "--grid", "q=-50:50:2")
    assert outcome.stdout.splitlines()[1:] == [
        "-50,,,infeasible,,no choice meets the constraints",
        "50,0.5,175,solved,interior,",
    ]
    assert (outcome.returncode, "1 infeasible, 1 solved" in outcome.stderr) == (0, True)


def test_a_refused_sweep_keeps_the_old_file(cli):
    Path("rows.csv").write_text("old")
    assert cli("sweep", "shop.toml", "--grid", "c=1:9:50", "--set", "b=0", "--out", "rows.csv").returncode == 2
    assert {path.name for path in Path().iterdir()} == {"shop.toml", "rows.csv"}
    assert Path("rows.csv").read_text() == "old"


def test_a_reader_may_close_the_pipe_early():
    command = [*COMMAND, "sweep", "shop.toml", "--grid", "c=1:9:100000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline().startswith("c,q,")
        process.stdout.close()
        assert "Traceback" not in process.stderr.read()


def test_a_cache_that_cannot_be_written_is_named_with_its_remedy(cli, monkeypatch):
    monkeypatch.setenv("CLOSEDFORM_CACHE", "shop.toml/cache")
    assert_refused(cli("solve", "shop.toml"), "shop.toml/cache", "CLOSEDFORM_CACHE")


def test_output_survives_a_terminal_without_unicode(monkeypatch):
    Path("shop.toml").write_text('title = "Café α"\n' + newsvendor(), encoding="utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    outcome = run("solve", "shop.toml", "--no-verify")
    assert (outcome.returncode, outcome.stdout.splitlines()[0]) == (0, r"shop: Caf\xe9 \u03b1")


def test_a_quick_solve_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "solve", "tou", "--no-verify"]
    outcome = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in outcome.stderr.splitlines()}
    assert "numpy" in imported
    assert imported.isdisjoint({"sympy", "numba", "scipy", "z3", "mpmath"})


def test_the_reference_names_every_command_and_option():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands
    options = {name for command in commands.values() for one in command.params for name in one.opts if name[0] == "-"}
    assert "--scheduler" in options
    assert [name for name in (*commands, *options) if not re.search(f"`{name}[ `]", page)] == []
