"""Mistakes that symbolic and numeric tools invite. A RuntimeWarning fails any test of this suite."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from support import folder_of, maximize, minimize, model_of, solved, toml

from closedform.runtime import ModelError
from closedform.runtime.derived import Derived
from closedform.runtime.special.scalar import gamma_density

PLAIN = toml(
    maximize("-(x - a)^2", "x"),
    define={
        "guarded": "if(a > 0, log(a) + 1/a + sqrt(a), -1)",
        "clipped": "max(0, min(a, 1, b))",
        "constant": "0.1",
        "cube": "a^3",
        "inverse": "b^-2",
        "ratio": "1/a",
    },
    a=1,
    b=2,
)


def test_a_dead_branch_gives_no_warning_and_no_nan():
    assert model_of(PLAIN).sweep({"a": [-4, 0, 1]})["guarded"].tolist() == [-1, -1, 2]
    assert [model_of(PLAIN).solve(a=a).values["guarded"] for a in (-4, 0, 1)] == [-1, -1, 2]


def test_an_undefined_side_value_does_not_spoil_the_answer():
    result = model_of(PLAIN).solve(a=0)
    assert result.ok and result.to_dict()["values"]["ratio"] is None


def test_min_max_and_constants_broadcast():
    sweep = model_of(PLAIN).sweep({"a": [[-1], [0.75], [5]], "b": [0.5, 2]})
    assert sweep["clipped"].tolist() == [[0, 0], [0.5, 0.75], [0.5, 1]]
    assert sweep["constant"].tolist() == [[0.1] * 2] * 3


@given(st.sampled_from([np.int8, np.uint8, np.int32, np.int64]))
def test_integer_inputs_do_not_overflow(kind):
    largest = np.iinfo(kind).max
    sweep = model_of(PLAIN).sweep({"a": np.array([largest], dtype=kind), "b": kind(4)})
    assert (sweep["cube"][0], sweep["inverse"][0]) == (pytest.approx(largest**3, rel=1e-15), 1 / 16)
    assert model_of(PLAIN).solve(a=kind(largest), verify=False).values["cube"] == pytest.approx(largest**3, rel=1e-15)


def test_decimals_reach_mpmath_exactly_and_its_dead_branches_do_not_raise():
    derived = Derived(folder_of(PLAIN))
    with mp.workdps(60):
        out = [None] * len(derived.store.values)
        derived.precise.values([mp.mpf(0), mp.mpf(3), mp.mpf(0)], out)
        values = dict(zip(derived.store.values, out, strict=True))
        assert (values["constant"], values["guarded"]) == (mp.mpf("0.1"), -1)


def test_the_domain_is_tested_in_exact_decimals():
    model = model_of(toml(maximize("-(x - a)^2", "x"), assume=["a + b <= 0.3"], a=0.1, b=0.2))
    assert model.solve().ok
    assert model.sweep({"a": [0.1]}).status.tolist() == ["solved"]
    with pytest.raises(ModelError, match="breaks"):
        model.solve(a="0.1 + 1e-30")


def test_an_equation_that_has_no_formula_still_has_a_solution():
    result = solved(
        toml(maximize("log(x) - exp(x) - x^2", "x")),
        {"x": optimize.brentq(lambda x: 1 / x - math.exp(x) - 2 * x, 0.1, 1, xtol=1e-15)},
    )
    assert result.route.startswith("implicit")


def test_the_only_stationary_point_may_be_the_worst():
    text = toml(maximize("a*(x - 1)^2", "x", "0 <= x <= 3"), a=1)
    solved(text, {"x": 3})
    solved(text, {"x": 1}, settings={"a": -1})


def test_real_roots_that_radicals_write_with_complex_numbers():
    roots = np.roots([1, 0, -7, 3]).real
    solved(toml(minimize("x^4/4 - 7*x^2/2 + a*x", "x"), a=3), {"x": roots.min()})


def test_decisions_of_very_different_sizes():
    text = toml(maximize("1e10 - (x/1e8 - 3)^2 - (y*1e6 - 2)^2 - (x/1e8 - 3)*(y*1e6 - 2)", "x y", "x >= 0", "y >= 0"))
    assert solved(text, {"x": 3e8}).values["y"] == pytest.approx(2e-6, rel=1e-9, abs=0)


def test_quadrature_finds_a_narrow_peak():
    text = toml(maximize("E[sqrt(D)]*x - x^2/2", "x"), random={"D": "Gamma(k, 1)"}, assume=["k > 0"], k=1e6)
    solved(text, {"x": float(mp.gamma(1e6 + 0.5) / mp.gamma(1e6))})
    text = toml(maximize("E[1/(1 + D^2)]*1e12*x - x^2/2", "x"), random={"D": "Normal(1000000, 0.001)"})
    solved(text, {"x": 1})


@given(st.sampled_from([0.05, 1, 2.5, 19, 21, 1e3, 1e6, 1e9]), st.integers(-400, 40))
def test_the_gamma_density_keeps_its_digits_at_any_shape(shape, steps):
    z = shape * math.exp(max(steps / 10, -8 if shape > 3 else -40) / math.sqrt(shape + 1))
    with mp.workdps(50):
        expected = float(mp.mpf(z) ** (shape - 1) * mp.exp(-z) / mp.gamma(shape))
    assert gamma_density(shape, z) == pytest.approx(expected, rel=1e-13 * (3 + math.sqrt(shape) / 10), abs=0)


RACE = toml(
    maximize("10*E[min(q, A + B)] - 4*q", "q", "q >= 0"),
    assume=["r > 0", "s > 0"],
    random={"A": "Exponential(r)", "B": "Exponential(s)"},
    r=1,
    s=2,
)


@pytest.mark.parametrize("gap", [1, 1e-3, 1e-6, 1e-9, 1e-13, 0])
def test_nearly_equal_rates_do_not_cancel(gap):
    s = mp.mpf(1 + gap)
    with mp.workdps(60):

        def tail(q):
            return (s * mp.exp(-q) - mp.exp(-s * q)) / (s - 1) if gap else (1 + q) * mp.exp(-q)

        q = mp.findroot(lambda q: tail(q) - mp.mpf("0.4"), 2)
        expected = {"q": float(q), "payoff": float(10 * mp.quad(tail, [0, q]) - 4 * q)}
    solved(RACE, expected, settings={"s": 1 + gap})
    assert model_of(RACE).sweep({"s": [1 + gap] * 2})["q"] == pytest.approx([expected["q"]] * 2, rel=1e-9)


@pytest.mark.parametrize("b", [1, 1e-8, 1e-14, 0])
def test_a_quadratic_root_does_not_cancel_as_its_leading_term_vanishes(b):
    text = toml(maximize("x - x^2/2 - b*x^3/3", "x", "x >= 0"), assume=["b >= 0"], b=1)
    solved(text, {"x": 2 / (1 + math.sqrt(1 + 4 * b))}, settings={"b": b}, rel=1e-14)


def test_a_division_by_zero_satisfies_no_assumption():
    model = model_of(toml(maximize("-(x - a)^2", "x"), assume=["1/a >= 0"], a=1))
    with pytest.raises(ModelError, match="a = 0 breaks"):
        model.solve(a=0)
    with pytest.raises(ModelError, match="a = 0 breaks"):
        model.sweep({"a": [1, 0]})


def test_contradictory_assumptions_derive_nothing():
    with pytest.raises(ModelError, match="contradict"):
        model_of(toml(maximize("-(x - a)^2", "x"), assume=["a > b", "b > a"], a=1, b=0))
