"""Two queues that may announce their delays."""

import shutil
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from claims_support import claim_in, judge_of, theory_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import ROOT, checked_solve, model_of

from closedform.derivations.language.structured_claims import read_structured_claims
from closedform.derivations.source import Source
from closedform.runtime import ModelError, load
from closedform.runtime.models.delay import direct_lattice
from closedform.runtime.models.delay.both_announce import Queues
from closedform.runtime.published.comparison import compare
from closedform.runtime.published.reader import read_publication
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import checked_inputs

FOLDER = ROOT / "generated" / "delay"
TEXT = (ROOT / "derivations" / "models" / "delay.toml").read_text(encoding="utf-8")
DERIVED = Structured(FOLDER)


def values(digits=None, **inputs):
    return checked_solve(load("delay"), inputs, digits=digits).values


@pytest.mark.parametrize(
    ("lam", "mu", "expected"),
    [
        ("0.89", "0.5", {"M0_L": 0.729799596166, "C2": 5, "C_lo": 4, "MR2_L": 0.644611236947, "regime": 0}),
        ("0.87", "0.5", {"pattern": "oscillates", "MR1_L": 0.825541306725, "WR1": 1.45246901508}),
        ("2.84", "3.000000001", {"F_responds": False, "regime": 1, "nash": "L"}),
        ("0.96", "0.15", {"C2": 48, "C_hi": 34, "nash": "F", "MR1_F_lb": 6.12385736372e-08}),
        ("1", "1", {"C1": 2, "C_inf": 2, "ET2": 28, "MR1_F_lb": 0, "MR2_L": 0.5, "L_announces": True}),
        ("0.999999999", "1", {"C1": 1, "ET2": 10.00000003}),
        ("1.000000007", "0.7", {"M1_L": 0.666666664333, "ET2": 27.999999216}),
        ("1.3", "1.000000000001", {"M0_L": 0.5, "MR2_L": 0.479351270146, "L_announces": False}),
        ("1e-9", "2", {"D0": 2.00000000072e-10, "D1_F": 1.66666666731e-10}),
        ("1.2", "0.5", {"D_inf": 8, "C_inf": 9, "C_lo": 9}),
        ("1.2 - 1e-30", "0.5", {"C_inf": 8}),
        ("1e-9", "1 + 1e-12", {"L_announces": True}),
    ],
)
def test_values_at_the_awkward_points(lam, mu, expected):
    found = values(lam=lam, mu=mu)
    for name, value in expected.items():
        assert found[name] == (pytest.approx(value, rel=1e-10, abs=0) if isinstance(value, float) else value), name


def test_stability_is_decided_exactly():
    unstable, stable = values(lam="0.5", mu="1/6"), values(lam="0.5", mu="1/6 + 1e-25")
    assert unstable["pattern"] == "unstable"
    assert not {"D1_F", "MR1_L", "regime", "nash"} & unstable.keys()
    assert stable["C2"] > 10**24


@settings(max_examples=25)
@given(st.integers(1, 90), st.fractions(Fraction(1, 12), 12, max_denominator=12))
def test_any_point_verifies_and_mirrors_its_swap(percent, mu):
    lam = (1 + mu) * percent / 100
    found, swapped = values(lam=str(lam), mu=str(mu)), values(lam=str(lam / mu), mu=str(1 / mu))
    assert found["MR2_L"] + swapped["MR2_L"] == pytest.approx(1)
    assert found["DR2_L"] * float(mu) == pytest.approx(swapped["DR2_F"])
    assert found.get("Mrev_L", 1) + swapped.get("MR1_L", 0) == pytest.approx(1)


def test_the_followers_wait_is_that_of_the_whole_chain():
    """Neither the solver nor the check enumerates this chain."""
    lam, mu, threshold, depth = 0.89, 0.5, 3, 120
    size, generator = (threshold + 1) * depth, sparse.lil_array(((threshold + 1) * depth,) * 2)
    for state in range(size):
        own, rival = divmod(state, depth)
        arrival = (state + depth, lam) if own < threshold else (state + 1, lam * (rival < depth - 1))
        for target, rate in (arrival, (state - depth, own > 0), (state - 1, mu * (rival > 0))):
            if rate:
                generator[target, state] += rate
                generator[state, state] -= rate
    generator[0] = 1
    seen = spsolve(generator.tocsc(), np.eye(size)[0])[-depth:]
    assert values(C1=threshold)["D1_F"] == pytest.approx(seen @ np.arange(depth) / seen.sum() / mu)


@pytest.mark.parametrize(("top", "reach"), [(12, 20), (200, 1), (25, 2)])
def test_the_truncation_bound_holds_for_a_coarse_chain(top, reach):
    queues = Queues(Fraction(12, 5), Fraction(2), Fraction(1, 2))
    time, to_slow, *_, past_top, past_band = replace(queues, top=top, reach=reach)._rewards(None)
    error = abs(to_slow / time / 2.4 - queues.solve(None).slow_share)
    assert 1e-6 < error <= (past_top + past_band) / time / 2.4


def test_the_check_gives_the_same_in_parts(monkeypatch):
    monkeypatch.setattr(direct_lattice, "_STATES_AT_ONCE", 300)
    assert values(lam=1.3)["MR2_error"] < 1e-12


def test_more_digits_are_checked_at_that_precision():
    result = load("delay").solve(lam="0.6", mu="1", digits=30)
    assert result.verification.passed
    assert result.verification.gap < 1e-30
    assert str(result.values["D0"]) == "0.428571428571428571428571428571"


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"lam": 1.5}, "lam"),
        ({"mu": 0}, "mu > 0"),
        ({"lam": 1.499999}, "levels"),
        ({"mu": 1e7}, "times as fast"),
        ({"C1": 1.5}, "whole"),
        ({"C1": 0}, "C1 >= 1"),
        ({"digits": 400}, "fewer digits"),
    ],
)
def test_refusals(inputs, words):
    with pytest.raises(ModelError, match=words):
        load("delay").solve(**inputs)


def test_edited_primitives_move_the_answer_and_still_verify():
    text = TEXT.replace('rate_L = "1"', 'rate_L = "5/4"').replace('coin = "1/2"', 'coin = "1/4"')
    result = model_of(text.replace('[4, 2, "slow"]', '[4, 2, "2*slow"]')).solve()
    assert result.verification.passed, result.verification.problems
    rescaled = values(lam="0.89/1.25", mu="0.5/1.25")
    assert result.values["WR1"] == pytest.approx(rescaled["WR1"] / 1.25)
    assert result.values["MR2_L"] < rescaled["MR2_L"] - 0.01
    assert result.values["MQ_lb"] < rescaled["MQ_lb"] - 0.01


def test_an_irrational_rate_is_refused():
    with pytest.raises(ModelError, match="rate_F"):
        model_of(TEXT.replace('rate_F = "mu"', 'rate_F = "sqrt(mu)"'))


def test_the_check_sees_each_wrong_value():
    inputs = checked_inputs(DERIVED.primitives, "delay", {"lam": 0.6})
    answer = DERIVED.answer(inputs)
    for name, value in answer.values.items():
        others = {"pattern": "unstable", "nash": "neither", "MR2_error": 1e-3}
        wrong = not value if isinstance(value, bool) else others.get(name) or value * 1.000001 or 1
        assert not DERIVED.check(inputs, replace(answer, values=answer.values | {name: wrong})).passed, name


def test_the_check_sees_a_wrong_formula(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "delay", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "exact.py").write_text((FOLDER / "exact.py").read_text().replace("load + s,", "load + 2*s,"))
    assert not Structured(folder).solve("delay", {}, None, verify=True).verification.passed


@cache
def claims():
    return read_structured_claims(TEXT, "delay")[1]


def is_proved(claim):
    if claim in claims():
        return theory_alone(DERIVED, claims()[claim], rounds=3)
    return theory_alone(DERIVED, claim_in(TEXT, claim), rounds=1)


@pytest.mark.parametrize(
    "claim",
    [
        *("prop_9_iii", "prop_12_corrected", "conjecture_1", "lemma_2", "lemma_4", "prop_14_lower"),
        *("diff(D0, lam) > 0", "limit(M1_L, lam, 0) == 1", "D1_F > D_inf"),
    ],
)
def test_true_claims_are_proved(claim):
    assert is_proved(claim)


@pytest.mark.parametrize(
    "claim",
    [
        "C_hi <= C_inf",
        "cycle == 1",
        "stable",
        "M1_L >= M0_L",
        "diff(D0, lam) < 0",
        "diff(C1, lam) == 0",
        "limit(M1_L, lam, 0) == 1/2",
        "limit(M1_L, lam, -1) == 7",
        "(C1 - 1)/(C1 - 1) == 1",
        "if(stable, C2, 0) >= 1",
    ],
)
def test_false_claims_are_not_proved(claim):
    assert not is_proved(claim)


@pytest.mark.parametrize(("lam", "mu"), [("0.87", "0.5"), ("1", "1"), ("1.8", "2")])
def test_the_theorys_facts_allow_the_real_values(lam, mu):
    found = values(lam=lam, mu=mu)
    for names in (
        ("M0_L", "D0", "M1_L", "ET2", "D1_F", "C2"),
        ("MR1_L", "C_lo", "C_hi", "MR1_F_ub", "MQ_ub", "regime"),
    ):
        near = " and ".join(f"abs({name} - {found[name]!r}) < 1e-9" for name in names)
        assert not is_proved(f"not (lam == {lam} and mu == {mu} and {near})")


def test_the_main_conclusion_fails_for_close_rates():
    verdict = judge_of(Source.find("delay")).verdict("main_fast_leader")
    assert verdict.verdict == "refuted"
    assert 0.8 < Fraction(verdict.counterexample["mu"]) < 1


def test_a_study_counts_only_where_its_values_exist(tmp_path):
    (path := tmp_path / "study.toml").write_text("""
        source = "test"
        studies.few = { mu = ["1/7"], lam = { above = 0, below = "2/3 + 7*mu/3", count = 3 } }
        [[figures]]
        name = "stable"
        over = { study = ["few"] }
        value = "count(stable == 1 and MR1_L > 0)"
        printed = 2
        decimals = 0
    """)
    assert compare(DERIVED, "delay", read_publication(path, DERIVED.primitives), print).counts["matched"] == 1
    assert read_publication(ROOT / "derivations/models/published/delay.toml", DERIVED.primitives).tables
