"""`load`, `solve` and `sweep` from Python."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes
from support import ROOT, maximize, model_of, newsvendor, toml

from closedform.runtime import ModelError, kernels, load

DISCOUNT = (ROOT / "examples" / "order_discount.toml").read_text()
PEAK_LOAD = (ROOT / "examples" / "peak_load.toml").read_text()


@pytest.mark.parametrize("c", [2.5, "5/2", Fraction(5, 2), Decimal("2.5"), np.float32(2.5), np.array(2.5)])
def test_solve_takes_any_kind_of_number(c):
    assert model_of(newsvendor()).solve(c=c, verify=False).values["q"] == pytest.approx(75)


@pytest.mark.parametrize("c", [np.nan, np.inf, None, True, 1j, "cheap", [1, 2], np.array([1.0, 2.0]), 10**400, 10])
def test_solve_refuses_what_is_not_a_value_of_the_domain(c):
    with pytest.raises(ModelError, match=r"\bc\b"):
        model_of(newsvendor()).solve(c=c)


def test_solve_verifies_by_default_and_sweep_on_request():
    model, costs = model_of(newsvendor()), {"c": np.linspace(1, 9, 40)}
    assert model.solve().verification.passed
    assert model.solve(verify=False).verification is None
    assert model.sweep(costs).verifications == {}
    assert [check.passed for check in model.sweep(costs, verify=3).verifications.values()] == [True] * 3


@pytest.mark.parametrize(("name", "words"), [("tuo", "Did you mean 'tou'"), ("shop.toml", "derived first")])
def test_load_says_what_to_do(name, words):
    with pytest.raises(ModelError, match=words):
        load(name)


@given(mutually_broadcastable_shapes(num_shapes=3, max_dims=3, min_side=0, max_side=3))
def test_arrays_broadcast(shapes):
    random = np.random.default_rng(0)
    p, c, b = (random.uniform(lo, lo + 4, shape) for lo, shape in zip((6, 1, 50), shapes.input_shapes, strict=True))
    sweep = model_of(newsvendor()).sweep({"p": p, "c": c, "b": b})
    assert {column.shape for column in (*sweep.values(), sweep.status, sweep.regime)} == {shapes.result_shape}
    np.testing.assert_allclose(sweep["q"], b * (p - c) / p, rtol=1e-14)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "varies nothing"),
        ({"c": [1, 2], "b": [1, 2, 3]}, r"do not broadcast: c \(2,\), b \(3,\)"),
        ({"c": [[1, 2], [3]]}, "different lengths"),
        ({"c": [1, 2, 10]}, "point 3: c = 10, p = 10 breaks"),
        ({"c": [1, np.nan]}, "point 2, c: nan"),
        ({"c": [1, None]}, "None is not a number"),
        ({"C": [1]}, "Did you mean 'c'"),
    ],
)
def test_a_bad_sweep_is_refused(settings, words):
    with pytest.raises(ModelError, match=words):
        model_of(newsvendor()).sweep(settings)


def test_a_sweep_neither_changes_nor_shares_its_input():
    costs = np.array([1.0, 2.0])
    model_of(newsvendor()).sweep({"c": costs})["c"][:] = 0
    assert costs.tolist() == [1, 2]


def test_an_unsolved_row_holds_nan_and_its_status():
    model = model_of(toml(maximize("x - a*x^2", "x", "x >= b", "b*x <= 9"), assume=["a >= 0", "b >= 0"], a=1, b=0))
    sweep = model.sweep({"a": [1, 0, 1], "b": [0, 0, 4]})
    assert sweep.status.tolist() == ["solved", "unbounded", "infeasible"]
    np.testing.assert_equal(sweep["x"], [0.5, np.nan, np.nan])


def assert_agrees_with_solve(model, settings, rows):
    sweep = model.sweep(settings)
    for row in rows:
        result = model.solve({name: column[row] for name, column in settings.items()}, verify=False)
        assert (sweep.status[row], sweep.regime[row]) == ("solved", result.regime)
        assert {name: sweep[name][row] for name in result.values} == pytest.approx(result.values, rel=1e-9)
    return sweep


@pytest.mark.parametrize(
    ("text", "name", "ends", "regimes"),
    [
        (DISCOUNT, "threshold", (101, 3000), 3),
        (PEAK_LOAD, "a_night", (5, 101), 3),
        (PEAK_LOAD, "seats", (10, 701), 3),
        (newsvendor("Discrete([10, 20, 40], [0.25, 0.5, 0.25])"), "c", (0.3, 9.9), 3),
        (newsvendor("Normal(b - 100, 50)"), "b", (1, 200), 2),
    ],
    ids=["jump", "constraints", "held decision", "kinks", "corner"],
)
def test_a_sweep_agrees_with_solve_across_regimes(text, name, ends, regimes):
    sweep = assert_agrees_with_solve(model_of(text), {name: np.linspace(*ends, 20)}, range(20))
    assert len(set(sweep.regime)) == regimes


def scattered_tou(count):
    random = np.random.default_rng(1)
    ranges = {"alpha": (0.05, 0.95), "c1": (12, 55), "v1": (90, 160), "v2": (90, 220), "p2_max": (250, 900)}
    return {name: random.uniform(*ends, count) for name, ends in ranges.items()}


def test_the_compiled_sweep_agrees_with_solve_in_any_order_and_on_any_number_of_threads(monkeypatch):
    model, settings = load("tou"), scattered_tou(20_000)
    sweep = model.sweep(settings)
    assert "machine_code" in vars(model._derived.kernel.newton_rows_profit)
    assert set(sweep.status) == {"solved"}
    _, one_of_each = np.unique(sweep.regime, return_index=True)
    assert len(one_of_each) >= 6
    assert_agrees_with_solve(model, settings, [*one_of_each, *range(0, 20_000, 2000)])

    # Each row starts from the one before it, which must leave no trace in the answer.
    backwards = model.sweep({name: column[::-1] for name, column in settings.items()})
    for name in model.decisions:
        np.testing.assert_allclose(backwards[name][::-1], sweep[name], rtol=1e-8)

    monkeypatch.setattr(kernels, "thread_count", lambda: 1)
    np.testing.assert_array_equal(model.sweep(settings)["k1"], sweep["k1"])


@given(st.integers(1, 99), st.integers(1, 99), st.integers(-6, 12))
def test_a_dearer_unit_never_raises_the_order(first, second, magnitude):
    costs = sorted([first / 10, second / 10])
    sweep = model_of(newsvendor("Normal(b, 50)")).sweep({"c": costs, "b": 10.0**magnitude})
    assert sweep["q"][0] >= sweep["q"][1] >= 0
    assert sweep["profit"][0] >= sweep["profit"][1] - 1e-12 * abs(sweep["profit"][1])
