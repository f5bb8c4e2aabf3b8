"""The duopoly: values, ties, edited curves, the direct check and the theory."""

import re
from dataclasses import replace
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
from claims_support import claim_in, judge_of, theory_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, checked_solve, folder_of, model_of

from closedform.derivations.source import Source
from closedform.runtime import load
from closedform.runtime.errors import ModelError
from closedform.runtime.methods.finite_games import backward_induction, nash_equilibria
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import checked_inputs

TEXT = (ROOT / "derivations/models/duopoly.toml").read_text(encoding="utf-8")
# Without the claims and the exponential curve, an edited file is derived sooner.
BARE = re.sub(r"\[variants.demand.exponential\]\n.*", "", TEXT.partition("[shorthand]")[0])
BARE = BARE.replace('value = "exponential"', 'value = "linear"')
DERIVED = Structured(ROOT / "generated/duopoly")
LINEAR = "lam*pos(1 - alpha*pos(p))"


def values(model=None, digits=None, **inputs):
    return checked_solve(model or load("duopoly"), inputs, digits=digits).values


def inputs_of(**inputs):
    return checked_inputs(DERIVED.primitives, "test", inputs)


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ({}, {"V_CC_me": 2.44152963375, "V_MM_me": 2.7553975603, "V_CM_c": 0.962951738666, "W_me": 2.72076137157}),
        (
            {"T": 20, "X_me": 6, "X_c": 3, "alpha": 0.5, "lam": 0.6},
            {"V_CC_c": 3.52272462787, "V_MC_me": 3.20889522689, "r_me": 1.12451575394, "log_r": 0.0549532956893},
        ),
        ({"T": 4, "X_me": 3, "X_c": 3, "demand": "linear"}, {"p_CC": -0.15234375}),
        ({"T": 2, "X_me": 2, "X_c": 1, "demand": "linear"}, {"V_CC_c": 3 / 16, "V_CM_me": 0.5, "r_me": 0.25}),
        ({"T": 75, "X_me": 51, "X_c": 75, "demand": "linear"}, {"V_MM_me": 51 / 8, "p_M_me": 0.5, "p_M_c": 0.5}),
    ],
    ids=["base", "thin market", "negative price", "undercutting in the limit", "prices that floats cannot order"],
)
def test_values(inputs, expected):
    found = values(**inputs)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-10)


def test_ample_stocks_give_exact_ties_and_three_equilibria():
    found = values(T=3, X_me=10**9, X_c=3, demand="linear")
    assert [found[f"nash_{name}"] for name in ("CC", "CM", "MC", "MM")] == [True, True, True, False]
    assert found["V_CC_me"] == 0 and found["V_MM_me"] == 3 / 8 and "log_r" not in found


def test_revenues_below_the_range_of_floats_still_decide_the_game():
    found = values(lam=1e-200)
    assert found["V_CC_me"] == 0 and found["nash_CC"] and not found["nash_MC"]


def test_ordering_by_stock_agrees_with_prices_at_many_digits():
    @cache
    def belief(n, x):
        return belief(n - 1, x) + (1 - margin(n, x)) ** 2 / 8 if n and x else mpmath.mpf(0)

    def margin(n, x):
        return belief(n - 1, x) - belief(n - 1, x - 1)

    @cache
    def revenue(n, x, y):
        if not (n and x):
            return 0
        own, other = (1 + margin(n, x)) / 2, (1 + margin(n, y)) / 2 if y else 2
        share, chance = (1 + mpmath.sign(other - own)) / 2, 1 - min(own, other)
        lost = revenue(n - 1, x, y - 1) if y else 0
        sold = own + revenue(n - 1, x - 1, y)
        return (1 - chance) * revenue(n - 1, x, y) + chance * (share * sold + (1 - share) * lost)

    with mpmath.workdps(80):
        expected = float(revenue(45, 41, 43))
    assert values(T=45, X_me=41, X_c=43, demand="linear")["V_MM_me"] == pytest.approx(expected, rel=1e-12)


def test_digits():
    assert Fraction(values(T=2, X_me=2, X_c=1, demand="linear", digits=40)["W_c"]) == Fraction(113, 512)
    with mpmath.workdps(60):
        found = mpmath.mpf(str(values(T=3, X_me=3, X_c=4, digits=50)["V_MM_me"]))
        assert abs(found - 3 / (2 * mpmath.e)) < 1e-49
    assert float(values(T=9, X_me=3, X_c=2, digits=30)["r_c"]) == pytest.approx(values(T=9, X_me=3, X_c=2)["r_c"])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(1, 12),
    st.integers(1, 13),
    st.integers(1, 13),
    st.sampled_from(["exponential", "linear"]),
    st.integers(1, 20),
    st.integers(-100, 100),
)
def test_firms_are_alike_and_alpha_is_a_unit(periods, own, rival, demand, twentieths, power):
    market = {"T": periods, "demand": demand, "lam": twentieths / 20}
    first, second = values(X_me=own, X_c=rival, **market), values(X_me=rival, X_c=own, alpha=f"1e{power}", **market)
    for name in ("CC", "CM", "MC", "MM"):
        assert second[f"V_{name[::-1]}_c"] * 10.0**power == pytest.approx(first[f"V_{name}_me"], rel=1e-8, abs=1e-13)


def test_all_stocks_agree_with_single_solves_and_keep_one_table():
    profiles = DERIVED.solver.all_stocks(inputs_of(T=15))
    for own, rival in ((1, 1), (4, 9), (15, 2), (40, 14)):
        found, shared = values(X_me=own, X_c=rival), profiles.values(own, rival)
        assert shared == pytest.approx({name: found[name] for name in shared})
    assert profiles.me.CC.values.shape == (15, 15)


def test_region_one_ends_where_it_should():
    firm = DERIVED.solver.all_stocks(inputs_of(T=75, demand="linear")).me
    is_second = (np.diag(firm.MM.values) > np.diag(firm.CC.values)).tolist()
    assert is_second == [False] * 12 + [True] * 63


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"X_me": 2.5}, "whole"),
        ({"T": 10**9}, "horizon"),
        ({"T": 5000, "X_me": 2000, "X_c": 2000}, "states"),
        ({"T": 375, "X_me": 100, "X_c": 100, "digits": 30}, "digits"),
        ({"lam": 1.2}, "lam"),
        ({"X_c": 0}, "X_c"),
    ],
)
def test_refusals(inputs, words):
    with pytest.raises(ModelError, match=words):
        load("duopoly").solve(**inputs)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("d(p)/2", "d(p)/3"),
        (LINEAR, "lam*pos(1 - alpha*pos(p))^2"),
        (LINEAR, "lam/(1 + alpha*pos(p))^2"),
        (LINEAR, "lam*min(1, pos(3 - 2*alpha*p))"),
    ],
    ids=["belief", "quadratic", "heavy tail", "best price at a kink"],
)
def test_an_edited_primitive_moves_the_answer_and_still_verifies(old, new):
    edited = model_of(BARE.replace(old, new))
    for market in ({"T": 12, "X_me": 2, "X_c": 5}, {"T": 14, "X_me": 9, "X_c": 12, "lam": 0.7}):
        before, after = (values(model, demand="linear", **market) for model in (None, edited))
        assert abs(after["p_M_me"] - before["p_M_me"]) > 1e-7 and after["V_MM_me"] != before["V_MM_me"]
    assert values(edited, demand="linear", T=5, X_me=1, X_c=3, digits=25)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ("if(p < 1, lam, 0)", "jumps"),
        ("lam*(1 - alpha*pos(p))", "probability"),
        ("lam/(1 + alpha*pos(p))^(1/2)", "price|without end"),
        ("lam*max(pos(1 - alpha*pos(p)), pos(0.2 - alpha*pos(p)/50))", "two peaks"),
    ],
)
def test_an_unsuitable_curve_is_refused(curve, words):
    with pytest.raises(ModelError, match=words):
        folder_of(BARE.replace(LINEAR, curve))


@pytest.mark.parametrize("name", ["V_CC_me", "V_MM_c", "V_CM_c", "W_me", "r_c", "p_CC", "p_M_me", "log_r", "nash_MM"])
def test_the_check_catches_a_corrupted_value(name):
    inputs = inputs_of(T=8, X_me=2, X_c=3)
    answer = DERIVED.answer(inputs)
    wrong = True if name == "nash_MM" else answer.values[name] + 1e-7
    check = DERIVED.check(inputs, replace(answer, values=answer.values | {name: wrong}))
    assert not check.passed and name in check.problems[0]


def test_the_check_catches_formulas_of_another_curve():
    other, inputs = Structured(folder_of(BARE.replace("d(p)/2", "d(p)/3"))), inputs_of(demand="linear")
    assert not DERIVED.check(inputs, other.answer(inputs)).passed


@pytest.mark.parametrize("name", ["mm_not_nash", "cc_positive", "lemma_3", "prop_16", "cc_unique_nash"])
def test_verdicts(name):
    verdict = judge_of(Source.find("duopoly")).verdict(name)
    assert verdict.verdict == verdict.expect


def is_proved(claim, text=None):
    derived = Structured(folder_of(text)) if text else DERIVED
    return theory_alone(derived, claim_in(text or TEXT, claim), layout={"demand": "linear"})


@pytest.mark.parametrize("claim", ["V_CM_c >= 0", "diff(V_MM_me, alpha) <= 0", "not nash_MM"])
def test_the_theory_proves_other_statements(claim):
    assert is_proved(claim)


@pytest.mark.parametrize(
    "claim",
    [
        "V_CM_c > V_MM_c",
        "V_CC_me > 0",
        "X_me >= T implies V_CC_me == 0",
        "V_alone_C > V_alone_M",
        "r_me >= 0",
        "V_CC_me == V_CC_c",
        "diff(V_MM_me, lam) == 0",
        "diff(V_MM_me, alpha) >= 0",
        "at(V_CC_me, X_c = 1) == V_CC_me",
    ],
)
def test_the_theory_refuses_false_statements(claim):
    assert not is_proved(claim)


def test_a_proof_fails_for_a_curve_that_breaks_its_lemma():
    """Here every customer buys at the monopolistic price, so a firm can be sure to sell out."""
    assert not is_proved("V_CM_me > V_MM_me", BARE.replace(LINEAR, "lam*min(1, pos(3 - 2*alpha*p))"))


def test_finite_games():
    tied = {("a", "a"): (1, 1), ("a", "b"): (0, 1), ("b", "a"): (1, 0), ("b", "b"): (-1, -1)}
    assert nash_equilibria(tied) == [("a", "a"), ("a", "b"), ("b", "a")]
    assert nash_equilibria(tied, break_ties=True) == [("a", "a")]
    assert not nash_equilibria({(x, y): (x == y, x != y) for x in "ht" for y in "ht"})
    entry = {("out",): (Fraction(1, 3), 2), ("in", "fight"): (0, 0), ("in", "share"): (Fraction(1, 3), 1)}
    assert backward_induction(entry) == ("out",) and backward_induction(entry, ("in",)) == ("in", "share")
