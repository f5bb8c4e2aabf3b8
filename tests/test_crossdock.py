"""The cross-dock model: the recursion, its direct check, edited primitives, and proofs for every size."""

import shutil
from dataclasses import replace
from fractions import Fraction
from itertools import product
from time import monotonic

import pytest
from claims_support import SOLVER, claim_in, judge_of, theory_alone, with_claims
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, checked_solve, folder_of, model_of

from closedform.derivations.methods import lot_lemmas
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.source import Source
from closedform.derivations.structured.goal import Goal, prove
from closedform.runtime import Model, load
from closedform.runtime.errors import ModelError
from closedform.runtime.methods.lot_sizing import Lots
from closedform.runtime.models.crossdock.direct_search import Problem
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import checked_inputs

SOURCE = Source.find("crossdock")
HEAD = SOURCE.text.partition("[claims.")[0]
SMALL = {"w": [1], "W": 10, "U": 10, "c_cd": 100, "c_d": 100, "c_lp": 80}


def verified(model, **settings):
    return checked_solve(model, settings).values


def one_series(loads, holding):
    return verified(load("crossdock"), q=[[loads]], h_cd=holding, h=holding, **SMALL)


def edited(old, new):
    assert old in HEAD
    return HEAD.replace(old, new)


def is_proved(show, text=HEAD, **keys):
    claims = with_claims("", one={"show": show, **keys}).replace("[shorthand]", "")
    return theory_alone(Structured(folder_of(text)), claim_in(text + claims, name="one"))


def test_the_defaults():
    values = verified(load("crossdock"))
    assert (values["C_CD_i"], values["n_uc"], values["C_Rdc"]) == ([28308, 25008], [3, 4, 3, 4, 3, 3], 68042)
    assert (values["n_out"], values["C_lp"], values["C_Rz_m"][0]) == (3, 30850.5, 17145.5)
    assert values["p_star"] == pytest.approx(0.155705069124)
    assert values["sigma_bar"][1] / values["sigma_0"][1] == pytest.approx(2.79, abs=0.01)


def test_a_delivery_can_come_while_stock_is_left():
    assert one_series([9, 9, 2], 1)["y_CD"] == [[10, 10, 0]]


def test_the_fewest_vehicles_need_not_be_the_fewest_so_far():
    assert one_series([1, 1, 1, 7, 5], 0.1)["v_dc"] == [1, 0, 0, 1, 0]


def test_each_jump_is_listed_and_a_tie_goes_to_fewer_vehicles():
    assert one_series([1, 1, 8], 9)["sigma_jumps"] == [[1, 1 / 16, 0]]
    values = one_series([5, 5, 5, 5], 20)
    assert (values["jumps"], values["sigma_bar"], values["N_T"]) == ([1], [0.2], [2])


def test_decimals_are_exact_and_an_undefined_threshold_is_left_out():
    values = verified(load("crossdock"), q=[[[3, 0, 6, 3]]], w=[0.1], W=0.3, U=0.3)
    assert values["n_CD"] == [[1, 0, 2, 1]] and "sigma_0" not in values


def test_plants_join_together_and_at_their_threshold():
    model, settings = load("crossdock"), SMALL | {"q": [[[4, 6]], [[4, 6]], [[10, 10]]], "h": 50, "h_lp": 1}
    assert verified(model, **settings)["p_m"] == [20, 20, 10]
    joined = [verified(model, **settings, p_star=price)["outsources"] for price in (10, 20, 20.0001)]
    assert joined == [[1, 1, 1], [1, 1, 0], [0, 0, 0]]


def test_a_long_horizon_says_what_was_checked():
    result = load("crossdock").solve(q=[[[7 * t % 23 for t in range(130)]]], **SMALL)
    assert result.verification.passed and "less than 2 loads" in result.verification.method
    assert "jumps" not in result.values and "at most 120 periods" in result.note


def test_digits_are_exact():
    result = load("crossdock").solve(q=[[[1, 1, 1]]], digits=30, **SMALL)
    assert result.verification.passed and str(result.values["p_star"]) == "33.5" + "3" * 27


def test_a_table_of_demands(cli):
    ran = cli("solve", "crossdock", "--params", ROOT / "examples/data/plant_demands.csv", "--json")
    assert ran.returncode == 0 and "[48.0,52.0,0.0,39.0]" in "".join(ran.stdout.split())


def test_highs_prints_nothing(capfd):
    """Left to itself, the HiGHS of SciPy 1.17 prints a line for this problem."""
    loads = "0 0.85 0 0.681445 1.0208908 42.67 1.6422 0 1.19 0.85 0.34"
    Problem(list(map(Fraction, loads.split())), *map(Fraction, ("1.78", "0.0749", "9.45"))).programmed(node_limit=200)
    assert capfd.readouterr().out == ""


@given(st.lists(st.integers(0, 9), min_size=1, max_size=4), st.integers(3, 7), st.integers(1, 8), st.integers(1, 12))
def test_the_recursion_and_the_search_agree_with_listing_every_plan(loads, capacity, holding, charge):
    problem = Problem([Fraction(load) for load in loads], Fraction(capacity), Fraction(holding), Fraction(charge))
    plans = ((problem.least_stocks(plan), list(plan)) for plan in product(range(5), repeat=len(loads)))
    best = min((holding * sum(held) + charge * sum(plan), sum(plan), plan) for held, plan in plans if not held[0])
    assert Lots(loads, capacity).cheapest(holding, charge).vehicles == problem.searched() == best[2]


@given(st.lists(st.integers(0, 12), min_size=5, max_size=25), st.integers(2, 9), st.integers(1, 4), st.integers(1, 30))
def test_they_break_ties_alike_over_longer_horizons(loads, capacity, holding, charge):
    problem = Problem([Fraction(load) for load in loads], Fraction(capacity), Fraction(holding), Fraction(charge))
    assert Lots(loads, capacity).cheapest(holding, charge).vehicles == problem.searched()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"q": [[[1, 2], [3]]]}, "same length"),
        ({"q": [[[1, -2], [3, 4]]]}, "q >= 0"),
        ({"q": [[[0, 0], [0, 0]]]}, "any"),
        ({"h_lp": 0.25}, "h_lp"),
        ({"q": [[[1] * 2001]], "w": [1]}, "at most 2,000"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(ModelError, match=words):
        load("crossdock").solve(settings)


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ('"a*stock + c*vehicles"', '"2*a*stock + (c + 50)*vehicles"', "C_uc"),
        ('"K*vehicles"', '"0.8*K*vehicles"', "N_uc"),
        ('"before + delivery - demand"', '"before + 0.9*delivery - demand"', "V_dc"),
        ('"p*weight"', '"p*weight + 20"', "p_star"),
        ('"(1 + zeta/2)*demand"', '"(1 + 2*zeta)*demand"', "p_Z"),
    ],
)
def test_an_edited_primitive_moves_the_answer_and_still_verifies(old, new, name):
    settings = SMALL | {"q": [[[4, 6, 9]], [[10, 3, 7]]], "h": 7, "h_cd": 3, "h_lp": 1}
    assert verified(model_of(edited(old, new)), **settings)[name] != verified(load("crossdock"), **settings)[name]


@pytest.mark.parametrize("cost", ["a*stock^2 + c*vehicles", "a*stock + c*vehicles + 1", "h*stock + c*vehicles"])
def test_a_cost_that_the_recursion_cannot_serve_is_refused(cost):
    with pytest.raises(ModelError, match="period_cost"):
        folder_of(edited('"a*stock + c*vehicles"', f'"{cost}"'))


@pytest.mark.parametrize("name", ["C_uc", "p_star", "profit_lp", "sigma_bar", "p_Z", "jumps", "n_uc"])
def test_the_check_catches_a_wrong_value(name):
    derived = Structured(folder_of(HEAD))
    inputs = checked_inputs(derived.primitives, "test", SMALL | {"q": [[[1, 1, 8]], [[6, 2, 2]]]})
    answer, nudge = derived.answer(inputs), Fraction(1, 10**25)
    value = answer.values[name]
    wrong = [value[0] + nudge, *value[1:]] if isinstance(value, list) else value + nudge
    assert not derived.check(inputs, replace(answer, values=answer.values | {name: wrong})).passed


def test_the_check_catches_a_wrong_formula(tmp_path):
    folder = shutil.copytree(folder_of(HEAD), tmp_path / "model")
    code = (folder / "exact.py").read_text()
    assert ",  # holding" in code
    (folder / "exact.py").write_text(code.replace(",  # holding", " * 3,  # holding"))
    assert not Model(folder).solve().verification.passed


def test_a_small_counterexample_is_found():
    assert judge_of(SOURCE).verdict("theorem_13_a").verdict == "refuted"


@pytest.mark.parametrize("name", ["theorem_13_a_corrected", "theorem_13_c_corrected", "theorem_19_b", "lemma_3"])
def test_the_paper_is_proved_for_every_size(name):
    (written,) = judge_of(SOURCE).claims[name].statements
    SOLVER.deadline = monotonic() + 600
    proof = prove(Goal(Structured(folder_of(HEAD)), Decider(SOLVER), {}, written))
    assert "for every size" in proof.steps[-1] and proof.scripts


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("Delta_CD >= 0", "Delta_CD > 0"),
        ("concave(C_uc, h_cd)", "convex(C_uc, h_cd)"),
        ("diff(C_R, h) >= 0", "diff(C_R, h) > 0"),
        ("decreasing(C_uc, W)", "decreasing(N_uc, W)"),
        ("sigma*(T - 1)*W < 1 implies N_T == N_min", "sigma*(T - 2)*W < 1 implies N_T == N_min"),
        ("C_uc/C_uc == 1", "iota/iota == 1"),
        ("at(C_R, h = 2*h) >= C_R", "(T > 1 and at(C_R, h_cd = h_cd - 1) > 0) or h_cd > 1"),
    ],
)
def test_a_claim_is_proved_and_its_mutant_is_not(true, false):
    assert is_proved(true) and not is_proved(false)


def test_stated_sizes_fix_the_cost():
    keys = {"sizes": {"M": [1], "T": [2]}, "fix": {"W": 10, "w": [1], "c_cd": 100, "h_cd": 30}}
    show = "q[1, 1, 1] == 3 and q[1, 1, 2] == 2 implies C_CD == {}"
    assert is_proved(show.format(160), **keys) and not is_proved(show.format(200), **keys)


def test_proofs_follow_an_edited_primitive():
    text, show = edited('"K*vehicles"', '"K*vehicles/2"'), "all(N_T[i] <= most(product_load(i), {}), i, 1, Q)"
    assert is_proved(show.format("W/2"), text) and not is_proved(show.format("W"), text)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("low", {"show": "2*I[s] < K"}),
        ("low", {"show": "I[s] < 1"}),  # true where one load is the unit of weight, and only there
        ("used", {"show": "2*last(s) > K"}),
        ("direct", {"show": "a*J + c*V <= 0", "rival": ("0", "0")}),  # the rival is not feasible
    ],
)
def test_a_false_lemma_is_not_handed_out(monkeypatch, name, change):
    monkeypatch.setitem(lot_lemmas._LEMMAS, name, replace(lot_lemmas._LEMMAS[name], **change))
    SOLVER.deadline = monotonic() + 600
    with pytest.raises(NoProof):
        lot_lemmas.Lemmas(SOLVER, {}).require(name)
