"""Titles, notes and names reach generated code, LaTeX, CSV and the terminal. They stay text there."""

import ast
import csv
import io
import json
import keyword
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import folder_of, maximize, model_of, solved, toml

from closedform.derivations.codegen.names import HELPERS, Names
from closedform.derivations.display.document import escaped
from closedform.runtime.expressions.parser import NAME_PATTERN

AWKWARD = '""" \nMARK = 1 # \\input{MARK} 100% $a_b & [bold]MARK[/x] :smile: \x1b[2J {0}'
MODEL = "\n".join(
    [
        f"title = {json.dumps(AWKWARD)}",
        toml(
            maximize("unit_price*x_1 - x_1^2", "x_1", "-x_1 >= -cap"), define={"status": "2*x_1"}, unit_price=8, cap=1
        ),
        f"[labels]\nx_1 = {{ unit = {json.dumps(AWKWARD)}, about = {json.dumps(AWKWARD)} }}",
    ]
)


@pytest.fixture
def model_file(cli):
    path = Path("it's 50% #1_{a}.toml")
    path.write_text(MODEL)
    return path


def test_titles_and_notes_never_reach_generated_code():
    modules = [path.read_text() for path in folder_of(MODEL).glob("*.py")]
    assert len(modules) >= 4
    assert all(ast.parse(text).body and "MARK" not in text for text in modules)
    assert model_of(MODEL).title == AWKWARD


def test_the_terminal_shows_markup_as_it_was_written_and_no_control_codes(cli, model_file):
    for command in ("solve", "derive"):
        shown = cli(command, model_file).stdout
        assert "[bold]MARK[/x] :smile:" in shown
        assert "\x1b" not in shown


def test_latex_escapes_text(cli, model_file):
    document = cli("derive", model_file, "--latex").stdout
    assert r"it's 50\% \#1\_\{a\}" in document
    assert r"\textbackslash{}input\{MARK\} 100\% \$a\_b \&" in document
    bare = re.sub(r"\\[#$%&_{}]", "", document)
    assert not set("%#&\x1b") & set(bare)
    assert bare.count("{") == bare.count("}") and bare.count("$") % 2 == 0


@given(st.text(st.characters(codec="utf-8") | st.sampled_from("\\{}$%&#^_~αΩ")))
def test_escaped_text_holds_no_command_of_the_users(text):
    ours = r"\\[#$%&_{}]|\\text(backslash|asciitilde|asciicircum)\{\}|\$([<>|]|\\?[A-Za-z]+|\\mathrm\{[A-Z]\})\$"
    assert not set("\\{}$%&#^_~") & set(re.sub(ours, "", escaped(text)))


def test_csv_cells_are_not_formulas_and_columns_stay_distinct(cli, model_file):
    header, *rows = csv.reader(io.StringIO(cli("sweep", model_file, "--grid", "cap=1:9:2").stdout))
    assert header == ["cap", "x_1", "status", "payoff", "(status)", "regime", "reason"]
    assert [row[-2] for row in rows] == ["'-x_1 = -cap", "interior"]


CLASHING = [
    *("given", "point", "prices", "out", "where", "nan", "inf", "real", "abs", "range", "np", "Any", "class", "None"),
    *("_t0", "_", "values", "lambda1", "normal_tail", "concave_payoff", "α", "alpha", "ﬁ", "fi", "价格", "需求"),
]


def test_names_that_generated_code_uses_itself_stay_apart():
    weights = {name: 2.0**-index for index, name in enumerate(CLASHING)}
    total = " + ".join(CLASHING)
    text = toml(
        maximize("10*E[min(free, D)] - 5*free", "free", "free >= 0"),
        random={"D": "Normal(piece, 1)"},
        define={"piece": total},
        **weights,
    )
    solved(text, {"free": sum(weights.values())}, rel=1e-13)
    assert model_of(text).sweep({"where": [0, 1]})["free"] == pytest.approx(
        [sum(weights.values()) - weights["where"] + where for where in (0, 1)], rel=1e-13
    )


@given(st.lists(st.from_regex(NAME_PATTERN, fullmatch=True) | st.sampled_from([*CLASHING, *HELPERS]), unique=True))
def test_any_names_become_distinct_python_names(names):
    identifiers = list(map(Names().of, names))
    assert len(set(identifiers)) == len(names)
    for identifier in identifiers:
        assert identifier.isascii() and identifier.isidentifier() and identifier[0] != "_"
        assert not keyword.iskeyword(identifier) and identifier not in HELPERS
