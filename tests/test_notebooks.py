"""What notebooks and papers take from the engine: HTML, frames, SymPy and LaTeX."""

import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy as sp
from support import maximize, minimize, model_of, newsvendor, toml

from closedform.derivations import Sign, Verdict, closed_forms
from closedform.derivations.display.derivation import derivation_blocks
from closedform.derivations.display.document import Formula, as_latex
from closedform.derivations.display.mathml import as_mathml
from closedform.derivations.proof.verdicts import Signs, Verdicts
from closedform.derivations.source import Source, built_in_files
from closedform.runtime import load


def cells(shown):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(shown._repr_html_()).iter("tr")]


def test_results_are_tables():
    model = model_of(newsvendor())
    assert ["D", "~ Uniform(0, b)"] in cells(model)
    assert ["q", "60"] in cells(model.solve())
    assert cells(model.sweep({"c": [4, 5]}))[2][:2] == ["5", "50"]
    assert cells(Signs(q={"c": Sign("-", True), "p": Sign("+")}))[1] == ["q", "-", "(+)"]


def test_a_verdict_keeps_its_text():
    verdict = Verdict("q<b and b>c", "refuted", "<b>x</b>", counterexample={"b": "1"})
    assert cells(Verdicts({"<i>": verdict}))[1] == ["<i>", "refuted", "q<b and b>c", "b = 1"]
    assert "Method: <b>x</b>" in [part.text for part in ElementTree.fromstring(verdict._repr_html_())]


def test_a_name_cannot_bring_markup_into_a_formula():
    (term,) = as_mathml(Formula((sp.Symbol("<b>"),)))
    assert "".join(ElementTree.fromstring(term).itertext()) == "<b>"


def test_a_sweep_becomes_a_frame():
    frame = model_of(newsvendor()).sweep({"c": np.array([[2], [4]]), "b": [10, 100]}).to_frame()
    assert list(frame) == ["c", "b", "q", "service", "profit", "status", "regime"]
    assert list(frame["q"]) == pytest.approx([8, 80, 6, 60])


def forms_of(text, tmp_path):
    (tmp_path / "model.toml").write_text(text)
    return closed_forms(tmp_path / "model.toml")


def test_closed_forms_are_plain_sympy(tmp_path):
    (form,) = [one for one in forms_of(newsvendor("Normal(b, 8)"), tmp_path) if one.regime == "interior"]
    point, solved = {"p": 10, "c": 4, "b": 100}, model_of(newsvendor("Normal(b, 8)")).solve().values
    assert {name: float(expr.subs(point)) for name, expr in form.formulas.items()} == pytest.approx(
        {name: solved[name] for name in form.formulas}
    )
    assert "q" in form.formulas
    assert all(test.subs(point) for test in form.where)
    assert "erf" in form._repr_latex_()


def test_a_cost_keeps_its_sign_and_a_game_has_joint_forms(tmp_path):
    k, a = sp.symbols("k a")
    (form,) = forms_of(toml(minimize("k/Q + Q", "Q", "Q > 0"), assume=["k > 0"], k=4), tmp_path)
    assert (form.formulas["Q"].subs(k, 9), form.formulas["cost"].subs(k, 9)) == (3, 6)
    rivals = maximize("(a - x - y)*x", "x", name="one"), maximize("(a - x - y)*y", "y", name="two")
    joint = forms_of(toml(*rivals, a=3), tmp_path)[-1]
    assert (joint.players, joint.formulas) == (("one", "two"), {"x": a / 3, "y": a / 3})


def test_a_built_in_games_forms_give_its_solution():
    result = load("transmission").solve(kG=1_200_000, p=100, verify=False)
    point = result.parameters | {"T": result.values["T"]}
    forms = [one for one in closed_forms("transmission") if one.players == ("Pi_G",)]
    values = [(one, [test.lhs.subs(point) for test in one.where]) for one in forms]
    valid = [one for one, margins in values if all(margin.is_real and margin >= 0 for margin in margins)]
    assert [float(one.formulas["G"].subs(point)) for one in valid] == [pytest.approx(result.values["G"])]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
@pytest.mark.parametrize("name", built_in_files())
def test_the_latex_compiles(cli, name):
    blocks = derivation_blocks(Source.find(name), load(name)._derived.store, print)
    Path("model.tex").write_text(as_latex(blocks), encoding="utf-8")
    outcome = subprocess.run(["pdflatex", "-halt-on-error", "model.tex"], capture_output=True, text=True, input="")
    assert outcome.returncode == 0, outcome.stdout[-1000:]
    assert all(as_mathml(block) for block in blocks if isinstance(block, Formula))
