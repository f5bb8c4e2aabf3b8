"""The solar-tariff model: values, traps, refusals, edited primitives, the direct check and the theory."""

import json
import shutil
import tomllib
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import permutations
from random import Random

import pytest
from claims_support import claim_in, judge_of, theory_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, checked_solve, folder_of, model_of

from closedform.derivations.source import Source
from closedform.runtime import ModelError, load
from closedform.runtime.models.solar_tariff import direct_rivals, solver
from closedform.runtime.models.solar_tariff.adoption import every_set, near_a_parabola_top
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import checked_inputs

TEXT = (ROOT / "derivations/models/solar-tariff.toml").read_text(encoding="utf-8")
DATA = ROOT / "examples" / "data"
MODEL, DERIVED = load("solar-tariff"), Structured(ROOT / "generated/solar-tariff")
NEVADA, NEW_MEXICO = (tomllib.loads((DATA / f"{name}.toml").read_text()) for name in ("nevada", "new_mexico"))
FULL = {"pi_a": [1, 1, 1, 1]}
BINDING = FULL | {"Delta_S": 5, "Delta_C": 50}
THREE = {"pi_a": [1] * 3, "p_r0": [0.1] * 3, "e": [0] * 3}
PROP_2 = THREE | {"tariff": "linear", "d": [1000, 2000, 3000], "g": [500, 1000, 1500], "e": [200, 400, 600]}
PROP_2 |= {"h": [4000, 250, 1000], "Delta_S": 1000, "s": [0, 1, 1]}
EDITED = TEXT.replace('"(p - c_s)*volume"', '"(p/0.7 - c_s)*volume"').replace(
    "[define]",
    """[variants.tariff."rising blocks"]
"charge(n)" = "r_1*n + sum(r_step[k]*pos(n - bounds[k]), k, 1, K) + f_fix"
T0 = "charge(d)"
T1 = "charge(d - g) + s_0"
rules = "r_step >= 0 and s_0 < 500"

[define]""",
)


def solved(settings, model=MODEL):
    return checked_solve(model, settings, "solved")


def answer_at(settings, derived=DERIVED):
    inputs = checked_inputs(derived.primitives, "test", settings)
    return inputs, derived.answer(inputs)


def classes(size, seed=0):
    random = Random(seed)
    output = sorted(random.sample(range(3000, 16_000, 50), size))
    demand = [random.randrange(6000, 18_000, 50) for _ in output]
    exports = [max(g - d // 3, 0) for g, d in zip(output, demand, strict=True)]
    return {"d": demand, "g": output, "e": exports, "h": [0.05] * size, "pi_a": [1] * size, "p_r0": [0.1] * size}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"V": 0, "p_r": 0.10182, "W": 1.40916978564, "p_s": 0.0590002838551}),
        (BINDING, {"V": -47.4913587113, "p_r": 0.0980134621571}),
        (FULL | {"Delta_S": 150, "Delta_C": 20}, {"V": -20, "p_r": 0.100419635905}),
        ({"Delta_S": 1, "Delta_C": -25}, {"V": 30.3903905049}),
        (NEVADA, {"V": 121.903097025}),
        (NEW_MEXICO, {"V": 108.7573056}),
        (NEW_MEXICO | {"tariff": "two_part_free"}, {"V": 0}),
        (PROP_2 | {"ic": False, "Delta_C": 21_000}, {"V": -4}),
    ],
)
def test_values(settings, expected):
    values = solved(settings).values
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("settings", "rise"),
    [
        ({"tariff": "nevada"}, 122.115),
        ({"tariff": "nevada", "ic": False}, 0.241),
        ({"tariff": "nevada", "Delta_S": 1e-30}, 122.156),
        (NEW_MEXICO | {"c_s": 0.052}, 109.592),
        (NEW_MEXICO | {"nonneg": False}, 96.047),
        (NEW_MEXICO | {"tariff": "two_part"}, 60.035),
    ],
)
def test_small_margins_and_rules_matter(settings, rise):
    assert solved(settings).values["V"] == pytest.approx(rise, abs=5e-4)


def test_stage_one_may_leave_a_class_out():
    values = solved(FULL | {"k_c": 0.01, "m_u0": 0.0297, "Delta_S": 10, "Delta_C": 50}).values
    assert (values["s"], values["f"][0], values["V"]) == ([0, 1, 1, 1], 0, pytest.approx(-37.8592513558))
    assert solved({"c_s": 0.2}).values["s"] == [1, 0, 0, 0]
    assert solved({"c_s": 0.063}).undetermined == ["s"]


def test_households_that_stay_put_make_the_rise_jump():
    rich = {"Delta_S": 150, "Delta_C": 20}
    assert solved(rich | {"pi_a": [0.999999] * 4}).values["V"] > solved(rich | FULL).values["V"] + 1


@pytest.mark.parametrize(
    "settings",
    [
        PROP_2,
        THREE
        | {"tariff": "tiered", "d": [7000, 8000, 14_000], "g": [1000, 1500, 3000], "h": [1, 1, 1]}
        | {"bounds": [5000, 9000, 12_000], "s": [0, 1, 1]},
        {"s": [0, 1, 1, 1], "rank": [4, 3, 2, 1]},
    ],
)
def test_an_infeasible_tariff_is_a_verified_status(settings):
    result = MODEL.solve(settings)
    assert (result.status, result.verification.passed, "V" in result.values) == ("infeasible", True, False)


def test_output_may_equal_demand_and_one_class_suffices():
    one = {"d": [5000], "g": [5000], "e": [100], "h": [2], "pi_a": [1], "p_r0": [0.1], "Delta_C": 10}
    assert solved(one | {"tariff": "tiered", "bounds": []}).values["V"] == -5


def test_twenty_classes_are_checked_against_every_ordering():
    result = solved(classes(20) | {"Delta_S": 5, "Delta_C": 100})
    assert (result.regime, "all 2.4e+18 orderings" in result.verification.method) == ("discounts", True)


def test_a_check_that_is_cut_short_says_so(monkeypatch):
    settings = classes(7, 4) | {"tariff": "nevada", "Delta_S": 50}
    assert "case by case" in solved(settings).verification.method
    monkeypatch.setattr(direct_rivals, "_MOST_WORK", 0)
    assert "not ruled out" in solved(settings).verification.method


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from(DERIVED.primitives.parameters["tariff"].choices))
def test_seeded_inputs_verify(seed, size, family):
    switches = {"tariff": family, "ic": seed % 4 > 0, "nonneg": seed % 3 > 0}
    assert MODEL.solve(DERIVED.solver.draw(Random(seed), {"I": size, "K": 3}) | switches).verification.passed


def test_the_search_finds_the_best_held_ordering():
    answers = (answer_at(NEW_MEXICO | {"rank": rank})[1] for rank in permutations([1, 2, 3, 4]))
    assert min(one.values["V"] for one in answers if one.status == "solved") == answer_at(NEW_MEXICO)[1].values["V"]


@given(st.lists(st.integers(1, 12), min_size=1, max_size=7), st.integers(-4, 100))
def test_the_sets_nearest_the_peak_are_found_with_their_ties(volumes, twice):
    volumes, peak = list(map(Fraction, volumes)), Fraction(twice, 2)
    found, every = (
        sorted(abs(total - peak) for total, _ in sets)
        for sets in (near_a_parabola_top(volumes, peak), every_set(volumes))
    )
    assert (found[0], found.count(found[0]) > 1) == (every[0], every.count(every[0]) > 1)


def test_digits_are_those_of_the_exact_answer():
    result = MODEL.solve(digits=40)
    exact = Fraction("0.059") + Fraction("0.0001") / Fraction("352.29244641")
    assert result.verification.passed
    assert (abs(Fraction(result.values["p_s"]) - exact) < 1e-41, result.values["V"]) == (True, Decimal(0))


def test_classes_are_read_from_a_table(cli):
    path = DATA / "new_mexico_classes.csv"
    run = cli("solve", "solar-tariff", "--params", path, "--set", "tariff=tiered", "--set", "c_s=0.052357", "--json")
    assert json.loads(run.stdout)["values"]["V"] == pytest.approx(108.7573056)


def test_reproduce_shows_the_infeasible_tariff(cli):
    report = json.loads(cli("reproduce", "solar-tariff", "--json").stdout)
    (cell, _) = next(table for table in report["tables"] if table["name"].endswith("Nevada tariff"))["cells"]
    assert (report["passed"], cell["computed"]) == (True, pytest.approx(solved(NEVADA).values["V"]))
    assert "would not adopt" in cell["cause"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"d": [1, 2]}, "same length"),
        ({"d[2]": -5}, "d > 0"),
        ({"Delta_S": 0}, "Delta_S"),
        ({"g[1]": 8000, "e[1]": 4000}, r"g\[i\] < g\[i \+ 1\]"),
        ({"s": [0, 0, 0, 0]}, "s == 1"),
        ({"rank": [1, 1, 2, 3]}, "same place"),
        ({"tariff": "flat"}, "not a choice"),
        (classes(33), "33 customer classes, and the limit is 32"),
        ({"tariff": "tiered", "bounds": list(range(200))}, "limit is 100"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(ModelError, match=words):
        MODEL.solve(settings)


def test_a_search_past_its_limit_is_refused(monkeypatch):
    monkeypatch.setattr(solver, "MOST_PROGRAMMES", 5)
    with pytest.raises(ModelError, match="more than 5 linear programmes"):
        MODEL.solve(NEW_MEXICO)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"T1 + p*g"', '"T1 + p^2*g"', "not linear in 'p_s'"),
        ('"T1 + p*g"', '"T1 - p*g"', "rises with the price"),
        ('"p_r*d"', '"p_r*d*r_d"', "not linear in 'p_r'"),
    ],
)
def test_primitives_that_give_no_linear_programme_are_refused(old, new, words):
    with pytest.raises(ModelError, match=words):
        folder_of(TEXT.replace(old, new))


def test_an_edited_profit_moves_the_answer_and_a_new_family_solves():
    model = model_of(EDITED)
    assert solved({}, model).values["p_s"] == pytest.approx(0.7 * 0.0590002838551)
    values = solved({"tariff": "rising blocks", "Delta_S": 1}, model).values
    assert (min(values["r_step"]) >= 0, values["s_0"] <= 500, values["V"] > 0) == (True, True, True)


def test_a_cost_curve_need_not_be_a_line():
    model = model_of(TEXT.replace('"c_u0 - k_c*Delta_E/E0"', '"c_u0*exp(-k_c*Delta_E/E0)"'))
    result = model.solve(FULL | {"k_c": 2, "c_s": 0.08}, digits=25)
    assert (result.verification.passed, sum(result.values["s"]) < 4) == (True, True)


@pytest.mark.parametrize("name", ["V", "V_even", "p_s", "p_r", "W"])
def test_the_check_catches_a_corrupted_value(name):
    inputs, answer = answer_at(BINDING)
    wrong = answer.values | {name: answer.values[name] * (1 + Fraction(1, 10**8))}
    assert not DERIVED.check(inputs, replace(answer, values=wrong)).passed


@pytest.mark.parametrize(
    ("settings", "other", "words"),
    [
        (BINDING, {"rank": [1, 2, 3, 4]}, "lower V"),
        (classes(7) | {"Delta_S": 5, "Delta_C": 100}, {"rank": [1, 2, 3, 4, 5, 6, 7]}, "lower V"),
        (BINDING, {"s": [0, 1, 1, 1]}, "welfare"),
        ({"tariff": "nevada"}, {"ic": False}, "breach"),
        ({"s": [0, 1, 1, 1]}, {"rank": [4, 3, 2, 1]}, "is feasible"),
    ],
)
def test_the_check_catches_the_answer_to_another_problem(settings, other, words):
    assert words in " ".join(DERIVED.check(answer_at(settings)[0], answer_at(settings | other)[1]).problems)


def test_the_check_catches_a_corrupted_formula(tmp_path):
    folder = shutil.copytree(DERIVED.folder, tmp_path / "model", ignore=shutil.ignore_patterns("__pycache__"))
    code = (folder / "exact.py").read_text()
    assert "d*p_r," in code
    (folder / "exact.py").write_text(code.replace("d*p_r,", "d*p_r + 1,"))
    assert not Structured(folder).solve("model", {}, None, verify=True).verification.passed


def is_proved(name, old="", new="", text=TEXT):
    head, tail = text.split(f"[claims.{name}]")
    body = tail.split("\n[claims.")[0]
    assert old in body
    source = head.split("[claims.")[0] + f"[claims.{name}]" + body.replace(old, new)
    return theory_alone(DERIVED if text == TEXT else Structured(folder_of(text)), claim_in(source, name=name))


@pytest.mark.parametrize("name", ["prop_1", "prop_3", "prop_4_corrected", "prop_7_ii"])
def test_the_theory_proves_claims_for_every_size(name):
    assert is_proved(name)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("prop_1", "two_part_free", "two_part"),
        ("prop_3", ", ic = false", ""),
        ("prop_4_corrected", '"distinct_demands", ', ""),
        ("prop_4_corrected", '"rate_for_each_demand", ', ""),
        ("prop_6", '"adopters_rank_highest"', '"I > 1"'),
        ("prop_7_i", '"one_old_rate", ', ""),
        ("prop_7_i", "Delta_C > 0", "Delta_C >= 0"),
        ("lemma_1", ">= 0", "> 0"),
        ("cs_unavoidable", '"V > 0"', '"V/(V - 1) != 1"'),
        ("sens_Delta_C", "V, Delta_C", "V, Delta_S"),
        ("sens_Delta_C", "decreasing", "increasing"),
    ],
)
def test_the_theory_refuses_a_false_mutation(name, old, new):
    assert not is_proved(name, old, new)


def test_the_theory_follows_an_edited_primitive():
    claim = ("lemma_1", "all(s[i] == 1 implies g[i]*(p_r - p_s) - f[i] >= 0, i, 1, I)", "p_s > c_s")
    assert (is_proved(*claim), is_proved(*claim, EDITED)) == (True, False)


@pytest.mark.parametrize(("name", "verdict"), [("prop_2", "proved"), ("prop_4", "refuted")])
def test_exact_examples_settle_claims_on_feasibility(name, verdict):
    assert judge_of(Source.find("solar-tariff")).verdict(name).verdict == verdict
