"""`Empirical("file", "column")`: every answer is compared with a plain sum over the sample."""

import json
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from claims_support import judge_of
from hypothesis import given
from hypothesis import strategies as st
from support import checked_solve, folder_of, maximize, minimize, model_of, newsvendor, toml
from test_reading import FORMS

from closedform.derivations.language.data_files import with_samples
from closedform.derivations.source import Source
from closedform.runtime import Model, samples
from closedform.runtime.derived import Derived
from closedform.runtime.direct.arithmetic import rounded
from closedform.runtime.direct.formulas import Formulas
from closedform.runtime.errors import InputWarning, ModelError
from closedform.runtime.expressions.parser import parse
from closedform.runtime.reading.columns import read_counts
from closedform.runtime.samples import Sample, register
from closedform.runtime.special import samples as tables
from closedform.runtime.special.ladders import ladder_of

_DRAWS = np.random.default_rng(7)
MANY = np.sort(_DRAWS.gamma(9, 11, 3000).round(2))
FEW = np.sort(_DRAWS.choice(np.arange(20.0, 200), 20, replace=False))
RETURNS = _DRAWS.normal(0.03, 0.2, 400).round(4)
LAWS = {name: f'Empirical("{name}.csv", "x")' for name in ("many", "few", "returns")}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for name, values in zip(LAWS, (MANY, FEW, RETURNS), strict=True):
        (folder / f"{name}.csv").write_text("\n".join(["x", *map(str, np.random.default_rng(0).permutation(values))]))
    return folder


def loaded(data, *players, sample="many", more=None, **rest):
    return with_samples(toml(*players, random={"D": LAWS[sample]} | (more or {}), **rest), "model.toml", (), data)


def checked(text, settings=None, **options):
    return checked_solve(model_of(text), settings, "solved", **options)


def sales(q, demand):
    return np.minimum.outer(q, demand).mean(axis=1)


def test_the_order_is_a_quantile_in_closed_form_and_sweeps_agree(data):
    text = with_samples(newsvendor(LAWS["many"]), "model.toml", (), data)
    costs = np.linspace(0.011, 9.9, 40)
    payoffs = 10 * sales(MANY, MANY) - costs[:, None] * MANY
    swept = model_of(text).sweep({"c": costs})
    assert swept["profit"] == pytest.approx(payoffs.max(axis=1), rel=1e-12)
    assert swept["service"] == pytest.approx([np.mean(q >= MANY) for q in swept["q"]], rel=1e-14)
    assert checked(text, {"c": costs[7]}).values["q"] == MANY[payoffs[7].argmax()] == swept["q"][7]
    assert Derived(folder_of(text)).store.problems[0].closed_forms


def test_many_digits_are_those_of_the_exact_sum(data):
    result = checked(with_samples(newsvendor(LAWS["many"]), "model.toml", (), data), {"c": "10/7"}, digits=40)
    q, exact = Fraction(result.values["q"]), [Fraction(str(value)) for value in MANY]
    profit = 10 * sum(min(q, value) for value in exact) / len(exact) - q * Fraction(10, 7)
    assert q in exact and abs(Fraction(result.values["profit"]) / profit - 1) < Fraction(1, 10**38)


@pytest.mark.parametrize(
    ("player", "sample", "more", "points", "payoff"),
    [
        (maximize("(q - 20)*P[D >= q]", "q"), "many", {}, MANY, lambda q: (q - 20) * (q[:, None] <= MANY).mean(axis=1)),
        (maximize("-q", "q", "P[D <= q] >= 0.95"), "few", {}, FEW[18:], lambda q: -q),
        (maximize("-q", "q", "P[D > q] < 0.05"), "few", {}, FEW[19:], lambda q: -q),
        (maximize("-q", "q", "P[D <= q] >= 0.9"), "many", {}, MANY[2699:], lambda q: -q),
        (
            maximize("10*E[min(q, D*K)] - 4*q", "q"),
            "few",
            {"K": "Discrete([1, 2], [0.3, 0.7])"},
            np.append(FEW, 2 * FEW),
            lambda q: 3 * sales(q, FEW) + 7 * sales(q, 2 * FEW) - 4 * q,
        ),
        (
            maximize("10*E[min(q, D + W/3)] - 4*q", "q"),
            "few",
            {"W": LAWS["few"]},
            (POOLED := np.add.outer(FEW, FEW / 3).ravel()),
            lambda q: 10 * sales(q, POOLED) - 4 * q,
        ),
    ],
    ids=["jumps", "a share on its bound", "a strict share", "a chance constraint", "with Discrete", "two samples"],
)
def test_the_best_of_all_steps_is_found(data, player, sample, more, points, payoff):
    result = checked(loaded(data, player, sample=sample, more=more))
    assert result.values["payoff"] == pytest.approx(payoff(points).max(), rel=1e-12)


@pytest.mark.parametrize(
    ("objective", "sample", "more", "payoff"),
    [
        ("-E[pos(D - q)^2] - 3*q", "many", {}, lambda q: -np.mean(np.maximum(MANY - q, 0) ** 2) - 3 * q),
        ("E[log(1 + q*D)]", "returns", {}, lambda q: np.log(1 + q * RETURNS).mean()),
        ("E[sqrt(min(q, D))] - q/50", "few", {}, lambda q: np.sqrt(np.minimum(q, FEW)).mean() - q / 50),
        (
            "10*E[min(q, D + U)] - 4*q",
            "many",
            {"U": "Uniform(0, 5)"},
            lambda q: 6 * q - np.mean(np.maximum(q - MANY, 0) ** 2 - np.maximum(q - MANY - 5, 0) ** 2),
        ),
    ],
    ids=["a square", "a logarithm", "a root of a kink", "with Uniform"],
)
def test_a_curved_payoff_is_the_mean_over_the_sample(data, objective, sample, more, payoff):
    values = checked(loaded(data, maximize(objective, "q", "q >= 0"), sample=sample, more=more)).values
    assert values["payoff"] == pytest.approx(payoff(values["q"]), rel=1e-11)
    assert max(payoff(values["q"] * factor) for factor in (0.9, 0.9999, 1.0001, 1.1)) < values["payoff"]


def test_a_price_and_an_order_together_beat_those_of_every_other_step(data):
    text = loaded(data, maximize("p*E[min(q, 100 - 8*p + D)] - 4*q", "p q", "q >= 0", "0 <= p <= 40"))
    mean = sales(MANY, MANY)
    price = (132 + mean) / 16
    best = (price * (100 - 8 * price + mean) - 4 * (100 - 8 * price + MANY)).max()
    assert checked(text).values["payoff"] == pytest.approx(best, rel=1e-12)


def test_a_held_decision_leaves_the_other_to_the_search(data):
    cost = "20*b + 8*k + 15*E[min(D, b)] + 55*E[min(pos(D - b), k)] + 3100*E[pos(D - b - k)]"
    total = MANY[(8 * MANY - 3045 * sales(MANY, MANY)).argmin()]
    assert checked(loaded(data, minimize(cost, "b k", "b >= 0", "k >= 0")), {"b": 90}).values["k"] == pytest.approx(
        total - 90, rel=1e-13
    )


def test_rivals_reach_an_equilibrium(data):
    one = maximize("10*E[min(x, D - y/4)] - 4.1*x", "x", "x >= 0", name="one")
    two = maximize("10*E[min(y, D - x/4)] - 5.1*y", "y", "y >= 0", name="two")
    values = checked(loaded(data, one, two, sample="few")).values
    assert [values["x"] + values["y"] / 4, values["y"] + values["x"] / 4] == pytest.approx([FEW[11], FEW[9]])


@pytest.mark.parametrize(
    ("objective", "status"), [("(q - 20)*P[D > q]", "not-attained"), ("E[max(q, D)] - q/2", "unbounded")]
)
def test_a_model_with_no_optimum_says_so(data, objective, status):
    result = model_of(loaded(data, maximize(objective, "q", "q >= 0"), sample="few")).solve()
    assert (result.status, result.verification.passed) == (status, True)


def test_a_decision_between_two_samples_is_refused(data):
    with pytest.raises(ModelError, match="second sample"):
        model_of(loaded(data, maximize("E[min(100, D + q*W)] - 4*q", "q"), more={"W": LAWS["few"]}))


def test_the_direct_check_rejects_an_order_that_is_one_value_off(data, monkeypatch):
    model = model_of(with_samples(newsvendor(LAWS["many"]), "model.toml", (), data))
    wrong = MANY[model.solve(c=4.1, verify=False).values["q"] < MANY][1]
    monkeypatch.setattr(model_module(model), "sample_quantile", lambda *_: wrong)
    result = model.solve(c=4.1)
    assert result.values["q"] == wrong and not result.verification.passed


def model_module(model):
    return next(one for one in vars(model).values() if isinstance(one, Derived)).scalar


def test_claims_know_that_a_sample_ends(data):
    claims = {
        "decreasing(q, c)": "proved",
        "strictly_decreasing(q, c)": "refuted",
        f"E[D] == {int(FEW.sum())}/20": "proved",
        "E[pos(D - b)] > 0": "refuted",
        "P[D > b] > 0": "refuted",
        "strictly_decreasing(E[pos(D - b)], b)": "refuted",
        "b >= 200 implies E[pos(D - b)] == 0": "proved",
    }
    listed = "".join(f"\nc{index} = '{claim}'" for index, claim in enumerate(claims))
    text = with_samples(f"{newsvendor(LAWS['few'])}\n[claims]{listed}", "model.toml", (), data)
    judge = judge_of(Source("model", "model.toml", text))
    assert {claim: judge.verdict(f"c{index}").verdict for index, claim in enumerate(claims)} == claims


def test_a_changed_file_is_derived_again_and_the_result_needs_no_file(cli, tmp_path):
    Path("model").mkdir()
    Path("model/shop.toml").write_text(newsvendor('Empirical("days.csv", "sold")'))
    Path("model/days.csv").write_text("day,sold\n1,30\n2,MISSING\n3,\n4,10\n5,20\n")
    with pytest.warns(InputWarning, match=r"skipped 2 of 5 cells .*1 MISSING, 1 blank"):
        assert json.loads(cli("solve", "model/shop.toml", "--json").stdout)["values"]["q"] == 20
    Path("model/days.csv").write_text("day,sold\n1,30\n4,10\n5,21\n")
    assert json.loads(cli("solve", "model/shop.toml", "--json").stdout)["values"]["q"] == 21
    assert "the 3 values of column 'sold' in days.csv" in cli("derive", "model/shop.toml", "--out", "out").stdout
    assert Source.find("model/shop.toml").as_written == Path("model/shop.toml").read_text()
    shutil.rmtree("model")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(samples, "_known", {})
        ladder_of.cache_clear()
        result = Model(tmp_path / "out" / "shop").solve()
        assert (result.values["q"], result.verification.passed) == (21, True)


def test_an_assumption_finds_its_file_beside_the_model_or_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model").mkdir()
    Path("model/shop.toml").write_text(newsvendor('Empirical("gone.csv", "x")'))

    def values():
        model = Source.find("model/shop.toml", ["D ∼ Empirical(“a.csv”, 'x')"]).primitives()
        return samples.samples_in(model.random.values())[0].floats.tolist()

    Path("a.csv").write_text("x\n1\n")
    assert values() == [1]
    Path("model/a.csv").write_text("x\n2\n")
    with pytest.raises(ModelError, match="beside the model, and another"):
        values()
    Path("a.csv").unlink()
    assert values() == [2]


@pytest.mark.parametrize(
    ("law", "content", "message"),
    [
        ('Empirical("b.csv", "x")', "x\n1\n", "b.csv: there is no such data file"),
        ('Empirical("a.csv", "lode")', "load\n1\n", "no column 'lode'\nDid you mean 'load'"),
        ('Empirical("a.csv", "x")', "x\nn/a\n", r"no numbers in it \(1 n/a\)"),
        ('Empirical("a.csv", "x")', "x\n1\n12 MW\n", "line 3: '12 MW' holds digits"),
        ('Empirical("a.csv", "x")', "x\n1e999\n", "out of range"),
        ('Empirical("a.csv")', "x\n1\n", "random.D: .* wrong arguments"),
        ("Empirical(5)", "x\n1\n", "wrong arguments"),
    ],
)
def test_bad_data_is_refused(tmp_path, law, content, message):
    (tmp_path / "a.csv").write_text(content)
    (tmp_path / "m.toml").write_text(newsvendor(law))
    with pytest.raises(ModelError, match=message):
        Source.find(tmp_path / "m.toml").model()


def test_a_total_below_the_data_is_not_a_measurement(tmp_path):
    (tmp_path / "a.csv").write_text("day,x\nMon,1\nTue,2\nTotal,3\n")
    with pytest.warns(InputWarning, match="line 4: skipped 1 labelled as a total"):
        assert read_counts(tmp_path / "a.csv", "x") == {"1": 1, "2": 1}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_data_file_gives_the_same_sample(tmp_path, form):
    (tmp_path / form).write_bytes(FORMS[form]([["day", "größe"], [1, 1250.5], [2, -0.25], [3, 1250.5], [4, 2000]]))
    sample = Sample.of("", "", read_counts(tmp_path / form, "größe"))
    assert (sample.decimals, sample.atoms) == (2, "-25:1 125050:2 200000:1")


@pytest.mark.parametrize("atoms", ["", "2:1 1:1", "1:0", "1.5:1", "1:1 x"])
def test_a_damaged_sample_is_refused(atoms):
    with pytest.raises(ModelError, match="damaged"):
        register({"file": "f", "column": "c", "decimals": 0, "atoms": atoms}, "store.json")


@given(st.lists(st.integers(-300, 300), min_size=1, max_size=150), st.integers(-400, 400), st.sampled_from([0, 10**9]))
def test_the_tables_and_the_direct_sums_equal_the_plain_sums(units, level, offset):
    values, z = [Fraction(unit, 4) + offset for unit in units], Fraction(level, 4) + offset
    counts = {str(float(value)): values.count(value) for value in values}
    key = register(Sample.of("a.csv", "x", counts).to_data(), "test").key
    step = tables.sample_rank(float(z), key)
    assert tables.sample_edge(step, key) <= z < tables.sample_edge(step + 1, key)
    chance, loss, square = (sum((x - z) ** k for x in values if x > z) / Fraction(len(values)) for k in range(3))
    gap = tables.sample_anchor(step, key) - float(z)
    assert tables.sample_tail(1, step, key) + gap * tables.sample_tail(0, step, key) == pytest.approx(float(loss))
    assert chance == 1 or tables.sample_quantile(float(chance), key) == max(x for x in values if x <= z)

    defines = {"a": "P[D > z]", "b": "E[pos(D - z)]", "c": "E[pos(D - z)^2]"}
    model = Source("m", "m", toml(random={"D": "Uniform(0, 1)"}, define=defines, z=0)).primitives()
    model.random["D"] = parse(f"Empirical({key})", "test")
    with np.errstate(all="ignore"):
        formulas = Formulas(model, {"z": float(z)})
        found = formulas.at([formulas.named(name) for name in defines], rounded(np.zeros((1, 0))))
    assert (abs(found.value[0] - np.array([chance, loss, square], float)) <= 8 * found.error[0] + 1e-12).all()
