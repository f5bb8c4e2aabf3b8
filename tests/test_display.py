"""What `derive` shows is short, and true."""

import re
import shutil
import subprocess
from functools import cache

import pytest
from support import folder_of, maximize, newsvendor, toml

from closedform.derivations.display.changes import changes
from closedform.derivations.display.document import as_latex, as_text
from closedform.derivations.display.outline import outline
from closedform.runtime import load
from closedform.runtime.expressions.evaluate import evaluate_arrays
from closedform.runtime.expressions.parser import parse
from closedform.runtime.locations import GENERATED
from closedform.runtime.store import read_store

SMALL_GRID = {"lam": 1, "hours": 1, "p": 10, "b2": 10}
WHOLESALE = toml(
    maximize("(w - c)*q", "w", "c <= w <= p", name="supplier"),
    maximize("p*E[min(q, D)] - w*q", "q", "q >= 0", name="retailer", stage=2),
    random={"D": "Uniform(0, b)"},
    assume=["0 < c < p", "b > 0"],
    p=10,
    c=4,
    b=100,
)


@cache
def blocks_of(folder):
    return outline(read_store(folder), "model")


def shown(folder):
    return as_text(blocks_of(folder), width=1000)


def valid_regimes(text, heading, inputs):
    """Read the page as a person would: the values of each regime under `heading` whose conditions hold."""
    text = re.sub(r"(\w)'", r"\1_", text)
    known = dict(inputs)

    def value(formula):
        return evaluate_arrays(parse(formula, "the page"), known)

    shorthand = re.search(r"shorthand: (.*)", text)[1].split(", ")
    for name, formula in (line.split(" = ") for line in (*shorthand, *re.findall(r"with (R\d+ = .*)", text))):
        if set(parse(formula, "the page").names()) <= known.keys():
            known[name] = value(formula)
    section = re.search(rf"^  {heading}.*?(?=^  \S|\Z)", text, re.MULTILINE | re.DOTALL)[0]
    return [
        {name: float(value(formula)) for name, formula in re.findall(r"^ +(\w+) = (.*)", regime, re.MULTILINE)}
        for regime in section.split("Regime:")[1:]
        if all(map(value, re.findall(r"^ +(?:valid when|and) (.*)", regime, re.MULTILINE)))
    ]


@pytest.mark.parametrize("name", ["microgrid", "transmission"])
def test_a_built_in_game_fits_on_two_screens(name):
    text = as_text(blocks_of(GENERATED / name))
    assert len(text.splitlines()) <= 110
    assert "too long to show" not in text


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "heading", "point"),
    [
        *(("microgrid", heading, {"k": k}) for k in (4000, 13000) for heading in ("V_total", "F_central", "v_solo")),
        *(("microgrid", "Nash", {"k": k, "Pi": 6000}) for k in (4000, 13000)),
        *(
            ("transmission", "Pi_G", SMALL_GRID | {"s": 2, "v": 3, "kT": 1, "b1": 4, "kG": cost, "T": line})
            for cost, line in ((4, 1), (4, 4), (4, 8), (7.5, 8), (1, 11))
        ),
    ],
)
def test_the_one_valid_regime_on_the_page_gives_the_solution(name, heading, point):
    result = load(name).solve(point, verify=False)
    (values,) = valid_regimes(shown(GENERATED / name), heading, result.parameters | result.held)
    assert values and values == pytest.approx({key: result.values[key] for key in values}, rel=1e-10)


def test_like_players_are_shown_once():
    assert "The problem of V1, exchanging C1 for C2, a1 for a2, X1 for X2." in shown(GENERATED / "microgrid")


def test_unlike_players_are_both_shown():
    players = (maximize(f"(a - q1 - q2 - {i})*q{i}", f"q{i}", f"q{i} >= 0", name=f"u{i}") for i in (1, 2))
    text = shown(folder_of(toml(*players, a=12)))
    assert "exchanging" not in text and "d(u2)/d(q2)" in text


def test_the_idle_line_is_among_the_regimes():
    text = shown(GENERATED / "transmission")
    assert "Regime: interior where G <= b1 and G <= T" in text
    assert "d(V_T)/d(T) < 0 throughout" in text


def test_a_changed_distribution_says_which_closed_form_is_lost():
    base, changed = (read_store(folder_of(WHOLESALE, *change)) for change in ((), ("D ~ Normal(50, 8)",)))
    text = as_text(list(changes(base, changed)))
    assert "D was Uniform(0, b), and is now Normal(50, 8)." in text
    assert "was: q = b*(1 - w/p)" in text and "now: q = F_D^-1(1 - w/p)" in text
    assert re.search(r"supplier: was 1 closed form, now .*implicit\n +.*implicit route takes over", text)


def test_a_narrower_domain_that_changes_nothing_says_so():
    base, changed = (read_store(folder_of(newsvendor(), *change)) for change in ((), ("c < p/2",)))
    assert "Unchanged: profit." in as_text(list(changes(base, changed)))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("name", ["microgrid", "transmission", "tou"])
def test_the_latex_compiles(tmp_path, name):
    (tmp_path / "model.tex").write_text(as_latex(blocks_of(GENERATED / name)), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "model.tex"]
    outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert outcome.returncode == 0, outcome.stdout[-2000:]
