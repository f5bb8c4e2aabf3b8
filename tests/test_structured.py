"""The pattern for structured models, on a structure from outside the package."""

import csv
import json
import os
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, folder_of, model_of

from closedform.derivations.language.files import read_any
from closedform.runtime import ModelError
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import checked_inputs

FILE = ROOT / "examples" / "pooling.toml"
TEXT = FILE.read_text(encoding="utf-8")


@pytest.fixture(scope="module", autouse=True)
def installed():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FILE.parent)
        patch.setenv("PYTHONPATH", str(FILE.parent), prepend=os.pathsep)
        yield


def test_lists_and_their_entries_can_be_set():
    model = model_of(TEXT)
    assert model.solve().values == {
        "x": pytest.approx([3, 2, 0]),
        "sold": pytest.approx(5),
        "profit": pytest.approx(33),
    }
    assert model.solve(a=[4, 2]).values["x"] == [2, 1]
    assert model.solve({"a[2]": 10}).values["x"] == pytest.approx([2.5, 2.5, 0])


@given(st.lists(st.integers(1, 20), min_size=1, max_size=3), st.integers(1, 20))
def test_any_sizes_verify(margins, capacity):
    result = model_of(TEXT).solve(a=margins, K=capacity)
    assert result.verification.passed
    assert result.values["sold"] == pytest.approx(min(capacity, sum(margins) / 2))


def test_an_edited_primitive_moves_the_answer():
    result = model_of(TEXT.replace("(a - b*y)*y", "(a - b*y/2)*y")).solve()
    assert result.values["x"] == pytest.approx([3.5, 1.5, 0])
    assert result.verification.passed


def test_the_direct_check_sees_a_wrong_answer():
    derived = Structured(folder_of(TEXT))
    inputs = checked_inputs(derived.primitives, "pooling", {})
    assert not derived.check(inputs, replace(derived.answer(inputs), values={"x": [3.001, 1.999, 0]})).passed


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"a": []}, "n >= 1"),
        ({"a": [1, -1]}, r"a\[2\] = -1"),
        ({"a": 3}, "not a list"),
        ({"a[4]": 1}, "no such entry"),
        ({"x": [1, 2]}, "same length"),
        ({"profit": 1}, "computed"),
        ({"k": 1}, "K"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(ModelError, match=words):
        model_of(TEXT).solve(settings)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"pooling"', '"os"', "no structure 'os'"),
        ('"pooling"', '"../x"', "no structure"),
        ("sum(x)", "sum(z)", "not a list|wrong arguments"),
        ('capacity = "K"', 'capacity = "capacity + 1"', "defined by each other"),
        (', over = "n", about = "margin', ', about = "margin', "no dimension"),
        ("x[1] >= x[2]", "x[1] >= x[9]", "outside 1 to 3"),
    ],
)
def test_a_broken_file_is_refused(old, new, words):
    with pytest.raises(ModelError, match=words):
        read_any(TEXT.replace(old, new), "model.toml")


def test_the_commands_work(cli):
    assert "y = (a - shadow)/(2*b)" in cli("derive", FILE).stdout
    solved = json.loads(cli("solve", FILE, "--set", "K=14/3", "--digits", 25, "--json").stdout)
    assert solved["values"]["x"][0] == "2.8" + "3" * 23
    assert json.loads(cli("verify", FILE, "--points", 6, "--json").stdout)["passed"]
    assert cli("sweep", FILE, "--grid", "a[1]=2:10:2", "--out", "rows.csv").returncode == 0
    rows = list(csv.DictReader(Path("rows.csv").read_text().splitlines()))
    assert [float(row["x[2]"]) for row in rows] == pytest.approx([3.5, 2])


def test_claims_are_proved_for_their_sizes_and_refuted_at_a_corner(cli):
    claims = json.loads(cli("check", FILE, "--json").stdout)["claims"]
    assert [claim["verdict"] for claim in claims.values()] == ["proved", "refuted"]
    assert "n" in claims["better_market_sells_more"]["statement"].split()


def test_a_claim_for_every_size_is_not_proved_from_some(cli):
    outcome = cli("check", FILE, "--claim", "sold <= K", "--timeout", 6, "--json")
    assert json.loads(outcome.stdout)["claims"]["claim"]["verdict"] == "open"
