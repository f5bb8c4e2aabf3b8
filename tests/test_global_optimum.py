"""The answer is the global optimum, or the right reason why there is none."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import maximize, minimize, model_of, newsvendor, solved, toml


@pytest.mark.parametrize(
    ("player", "expected"),
    [
        (maximize("x^3 - 3*x", "x", "-1.5 <= x <= 3"), {"x": 3}),
        (maximize("x^2", "x", "-1 <= x <= 2"), {"x": 2}),
        (minimize("x^4/4 - x^3/3 - 3*x^2", "x"), {"x": 3}),
        (minimize("x^4/2 - 3*x^3 - 3*x^2 + 4*x", "x", "x <= 0"), {"x": min(np.roots([2, -9, -6, 4]))}),
        (maximize("exp(-(x - 1)^2) + 2*exp(-(x - 500)^2/4)", "x"), {"x": 500}),
        (maximize("exp(-(x - 1)^2) + 2*exp(-400*(x - 7.3)^2)", "x", "0 <= x <= 10"), {"x": 7.3}),
        (maximize("x*y", "x y", "-2 <= x <= 1", "-3 <= y <= 4"), {"x": -2, "y": -3}),
        (maximize("x + y", "x y", "x^2 + y^2 == 2"), {"x": 1, "y": 1}),
        (minimize("x^2 + 2*y^2", "x y", "x^2 + y^2 >= 1", "x >= 0"), {"x": 1, "y": 0}),
        (minimize("100*(y - x^2)^2 + (1 - x)^2", "x y"), {"x": 1, "y": 1}),
        (maximize("-x^2 + 2*x", "x"), {"x": 1}),
        (maximize("-sqrt(x) - x", "x", "x >= 0"), {"x": 0, "payoff": 0}),
        (maximize("-x^0.01", "x", "x >= 0"), {"x": 0, "payoff": 0}),
        (maximize("(p - 2)*1000*p^-2.5*A^0.02 - A", "p A", "p > 0", "A >= 0"), {"p": 10 / 3}),
        (maximize("-(x - 2)^0.1", "x"), {"x": 2, "payoff": 0}),
        (maximize("sqrt(1 - x) + x", "x"), {"x": 0.75}),
        (maximize("log(x) - x/1e9", "x"), {"x": 1e9}),
        (maximize("log(x) - x*1e9", "x"), {"x": 1e-9}),
        (maximize("-x*log(x) - y*log(y)", "x y", "x + y == 1"), {"x": 0.5, "y": 0.5}),
        (maximize("min(2*x, y)", "x y", "x + y <= 9", "x >= 0", "y >= 0"), {"x": 3, "y": 6}),
        (minimize("abs(x - 1) + abs(x - 4) + abs(x - 9)", "x"), {"x": 4, "cost": 8}),
        (maximize("if(x == 3, 10, -x^2)", "x"), {"x": 3, "payoff": 10}),
        (maximize("if(x > 0, log(x) - x, -5)", "x"), {"x": 1}),
        (maximize("x^0.4*y^0.6", "x y", "x + 1.5*y <= 10", "x >= 0", "y >= 0"), {"x": 4, "y": 4}),
        (maximize("x*y*z", "x y z", "x*y + y*z + x*z <= 12", "x >= 0", "y >= 0", "z >= 0"), {"x": 2, "y": 2, "z": 2}),
        (maximize("x", "x", "5 <= x <= 5"), {"x": 5}),
        (minimize("x^4", "x"), {"x": 0}),
        (minimize("1 + (x - 2)^4", "x"), {"x": 2}),
        (maximize("1e15 - (x - 3)^2", "x"), {"x": 3}),
    ],
    ids=lambda value: value.get("maximize") or value.get("minimize") or "",
)
def test_finds_the_best_point(player, expected):
    result = solved(toml(player), expected)
    assert not result.solutions
    assert not result.undetermined


@pytest.mark.parametrize(
    ("player", "status"),
    [
        (maximize("3*x - sqrt(x)", "x", "x >= 0"), "unbounded"),
        (maximize("log(x)", "x"), "unbounded"),
        (minimize("log(x)", "x"), "unbounded"),
        (maximize("x^3 - 3*x", "x"), "unbounded"),
        (maximize("1/x", "x", "-1 <= x <= 1"), "unbounded"),
        (maximize("1/(x - 2)^2", "x"), "unbounded"),
        (maximize("x^-0.01", "x", "x >= 0"), "unbounded"),
        (maximize("-log(x - 2) - y^0.01", "x y", "y >= 0"), "unbounded"),
        (maximize("exp(x)", "x"), "unbounded"),
        (maximize("x*y - x^2/10 - y^2/10", "x y"), "unbounded"),
        (maximize("x - y", "x y", "x <= 2*y"), "unbounded"),
        (minimize("x^2", "x", "5 <= x <= 3"), "infeasible"),
        (minimize("x", "x", "1 < x < 1"), "infeasible"),
        (minimize("x", "x y", "x^2 + y^2 <= 1", "x + y >= 2"), "infeasible"),
        (maximize("log(x)", "x", "x <= 0"), "infeasible"),
        (minimize("x", "x", "x > 2"), "not-attained"),
        (maximize("-x^2", "x", "x > 0"), "not-attained"),
        (maximize("1 - exp(-x)", "x"), "not-attained"),
        (minimize("exp(-x)", "x"), "not-attained"),
        (minimize("1/x", "x", "x >= 1"), "not-attained"),
        (maximize("x/(1 + x)", "x", "x >= 0"), "not-attained"),
        (maximize("if(x < 1, x, 0)", "x", "x >= 0"), "not-attained"),
        (maximize("x*log(x)", "x", "0 <= x <= 0.5"), "not-attained"),
    ],
    ids=lambda value: value if isinstance(value, str) else value.get("maximize") or value.get("minimize"),
)
def test_says_why_there_is_no_optimum(player, status):
    result = model_of(toml(player)).solve()
    assert (result.status, result.values) == (status, {})
    assert result.verification.passed, result.verification.problems


def test_free_stock_against_normal_demand_is_never_enough():
    text = toml(maximize("10*E[min(q, D)]", "q", "q >= 0"), random={"D": "Normal(50, 8)"})
    result = model_of(text).solve()
    assert result.status == "not-attained"
    assert result.limit["payoff"] == pytest.approx(500)


def test_free_stock_against_bounded_demand_is_a_continuum():
    text = toml(maximize("10*E[min(q, D)]", "q", "q >= 0"), random={"D": "Uniform(0, 100)"})
    assert solved(text, {"payoff": 500}).undetermined == ["q"]


def test_lists_separate_optima():
    result = solved(toml(minimize("(x^2 - 4)^2", "x")), {"cost": 0})
    assert sorted(solution["x"] for solution in result.solutions) == pytest.approx([-2, 2])


def test_reports_a_continuum_on_a_face():
    result = solved(toml(maximize("x + y", "x y", "x + y <= 1", "x >= 0", "y >= 0")), {"payoff": 1})
    assert (result.undetermined, result.solutions) == (["x", "y"], [])


def test_reports_a_flat_stretch_between_kinks():
    result = solved(newsvendor("Discrete([10, 20], [0.6, 0.4])"), {"profit": 60})
    assert result.undetermined == ["q"]


def test_reports_a_decision_that_does_not_matter():
    text = toml(maximize("-(x - 1)^2 - a*(y - 2)^2", "x y"), assume=["a >= 0"], a=0)
    assert solved(text, {"x": 1}).undetermined == ["y"]
    assert solved(text, {"x": 1, "y": 2}, settings={"a": 1e-9}).undetermined == []


def test_a_plateau_that_touches_an_open_wall_is_attained():
    result = solved(toml(maximize("if(1 < x < 2, 7, 0)", "x")), {"payoff": 7})
    assert 1 < result.values["x"] < 2


def test_a_dead_branch_may_divide_by_zero():
    text = toml(maximize("a*x - b*x^2/2", "x", "0 <= x <= 1"), assume=["a > 0", "b >= 0"], a=1, b=0)
    solved(text, {"x": 1, "payoff": 1})


def test_a_very_flat_payoff_on_an_equality():
    text = toml(maximize("0.05*x^0.64 + 0.4*y^0.36", "x y", "x + y == 5000", "x >= 0", "y >= 0"))
    result = solved(text, {})
    x, y = result.values["x"], result.values["y"]
    assert 0.032 * x**-0.36 == pytest.approx(0.144 * y**-0.64, rel=1e-12)
    assert result.multipliers == pytest.approx({"x + y == 5000": 0.032 * x**-0.36})


def test_redundant_constraints_have_no_price_of_their_own():
    result = solved(toml(maximize("x", "x", "x <= 1", "2*x <= 2")), {"x": 1})
    assert result.multipliers == {"x <= 1": 0, "2*x <= 2": 0}


def test_a_held_decision_must_meet_its_constraints():
    assert model_of(newsvendor()).solve(q=-1).status == "infeasible"


def test_held_on_a_jump_takes_the_closed_side():
    text = toml(maximize("if(x >= 0.3, 5, 0) - x - (y - x)^2", "x y"))
    solved(text, {"y": 0.3, "payoff": 4.7}, settings={"x": 0.3})


def test_players_that_do_not_touch_are_solved_apart():
    text = toml(maximize("2*x - x^2", "x", name="first"), minimize("y", "y", "y >= 3", name="second"))
    assert solved(text, {"x": 1, "y": 3}).regime == "first: interior; second: y = 3"


QUARTIC = toml(maximize("a*x + b*x^2 + c*x^3 - x^4", "x", "lo <= x <= 3"), assume=["lo < 3"], a=0, b=0, c=0, lo=0)
coefficient = st.integers(-60, 60).map(lambda n: n / 10)


@given(coefficient, coefficient, coefficient, st.integers(-30, 20).map(lambda n: n / 10))
def test_a_quartic_on_an_interval_has_its_best_value(a, b, c, lo):
    polynomial = np.polynomial.Polynomial([0, a, b, c, -1])
    points = np.clip([lo, 3, *polynomial.deriv().roots().real], lo, 3)
    result = model_of(QUARTIC).solve(a=a, b=b, c=c, lo=lo, verify=False)
    assert result.values["payoff"] == pytest.approx(polynomial(points).max(), rel=1e-10, abs=1e-10)


SCALED = toml(
    maximize("u*(log(1 + x/s) + 2*log(1 + y*t))", "x y", "x/s + y*t <= 4", "x >= 0", "y >= 0", "exp(x/s) <= 100"),
    assume=["s > 0", "t > 0", "u > 0"],
    s=1,
    t=1,
    u=1,
)


@given(*[st.integers(-8, 8).map(lambda n: 10.0**n)] * 3)
def test_units_do_not_change_the_answer(s, t, u):
    result = model_of(SCALED).sweep({"s": s, "t": t, "u": u})
    assert [result["x"] / s, result["y"] * t, result["payoff"] / u] == pytest.approx([1, 3, math.log(32)], rel=1e-9)
