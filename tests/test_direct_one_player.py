"""The direct check accepts right answers to one-player problems, and rejects wrong ones."""

import json
import math
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import check_at

from closedform.derivations.language.reader import read_model
from closedform.runtime.direct.check import check_answer, solve_directly


def model(objective, rules="", choose="x", law="Uniform(0, 100)", extra=""):
    constraints = json.dumps([rule for rule in rules.split(";") if rule])
    player = f'choose = {json.dumps(list(choose))}\nmaximize = "{objective}"\nsubject_to = {constraints}'
    return read_model(f'[random]\nD = "{law}"\n{extra}\n[players.payoff]\n{player}', "test.toml")


NEWSVENDOR = ("10*E[min(x, D)] - 4*x", "x >= 0")
NORMAL_FRACTILE = 0.2533471031357997  # the standard normal's quantile at 0.6

# The model, a right answer and a wrong one.
PROBLEMS = {
    "newsvendor": (NEWSVENDOR, [60], [60.0001]),
    "narrow demand": ((*NEWSVENDOR, "x", "Normal(1000000, 0.5)"), [1e6 + NORMAL_FRACTILE / 2], [1e6 + 0.13]),
    "counts": ((*NEWSVENDOR, "x", "Poisson(4)"), [4], [5]),
    "chance constraint": (("-x", "P[D <= x] >= 0.9"), [90], [90.001]),
    "chance constraint on atoms": (("-x", "P[D <= x] >= 0.9", "x", "Poisson(4)"), [7], [7.01]),
    "a law that moves": (("x*E[D]", "x >= 0", "x", "Uniform(0, 10 - x)"), [5], [4.99]),
    "a second peak": (("-(x^2 - 1)^2 - (x - 1)^2/1000",), [1], [-0.9995]),
    "a stationary minimum": (("x^2", "-1 <= x <= 2"), [2], [0]),
    "a peak far away": (("max(-x^2, 1 - (x - 3e9)^2)",), [3e9], [0]),
    "a spike": (("-x^2/1e6 + 2*pos(1 - 1e5*abs(x - 737.3))",), [737.3], [0]),
    "a spike in a plane": (("-x^2 - y^2 + 99*pos(1 - 1e4*(abs(x - 3) + abs(x + y)))", "", "xy"), [3, -3], [0, 0]),
    "a closed jump": (("if(3*x <= 1, x, 0)", "0 <= x <= 1"), [math.nextafter(1 / 3, 1)], [0.3333]),
    "a fixed cost": (("4*x - x^2 - if(x > 0, 4.001, 0)", "x >= 0"), [0], [2]),
    "a large constant": (("1e6 - (x - 1)^2",), [1], [1.0001]),
    "a true zero": (("-x^2",), [1e-17], [1e-6]),
    "undefined at a bound": (("log(x) - x", "x >= 0"), [1], [1.00001]),
    "a plateau": (("min(x, 1)", "x >= 0"), [17], [0.999999]),
    "an idle decision": (("-(x - 2)^2", "y >= x", "xy"), [2, 9], [2.001, 9]),
    "a continuum": (("x + y", "x + y <= 1; x >= 0; y >= 0", "xy"), [0.3, 0.7], [0.3, 0.6999]),
    "a saddle": (("x*y", "-1 <= x <= 1; -1 <= y <= 1", "xy"), [-1, -1], [0, 0]),
    "a ridge": (("3*min(x, 2*y) - (x + y)^2/2", "", "xy"), [4 / 3, 2 / 3], [1.332, 0.666]),
    "mixed scales": (("-(x/1e8 - y/100)^2 - (y/100 - 3)^2", "x >= 0", "xy"), [3e8, 300], [3.0001e8, 300.01]),
    "an equality": (("sqrt(x) + 2*sqrt(y)", "x + y == 5000", "xy"), [1000, 4000], [1000.01, 3999.99]),
    "a circle": (("3*x + 4*y", "x^2 + y^2 == 25", "xy"), [3, 4], [-3, -4]),
    "a jump outside": (("if(x + y > 1, 9, x*y)", "x + y <= 1; x >= 0; y >= 0", "xy"), [0.5, 0.5], [0.4, 0.6]),
    "a wrong vertex": (
        ("3*x + 2*y + 4*z", "x + y + 2*z <= 4; 2*x + 3*z <= 5; x >= 0; y >= 0; z >= 0", "xyz"),
        [2.5, 1.5, 0],
        [0, 2 / 3, 5 / 3],
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_right_answer_passes_and_the_wrong_one_fails(name):
    parts, right, wrong = PROBLEMS[name]
    primitives = model(*parts)
    result = check_at(primitives, *right)
    assert result.passed, result.problems
    assert result.gap < 1e-9
    assert not check_at(primitives, *wrong).passed


@pytest.mark.parametrize("name", ["newsvendor", "counts", "a spike", "a ridge", "mixed scales", "a circle"])
def test_solving_with_no_hint(name):
    parts, right, _ = PROBLEMS[name]
    primitives = model(*parts)
    found = solve_directly(primitives, {}, {})
    assert [found[decision] for decision in primitives.decisions] == pytest.approx(right, rel=1e-6)


def test_each_reported_value_is_recomputed():
    extra = '[define]\nservice = "P[D <= x]"\nzero = "x/600 - 0.1"\npole = "1/(x - 60)"'
    primitives = model(*NEWSVENDOR, extra=extra)
    right = {"x": 60, "payoff": 180, "service": 0.6, "zero": 1e-17, "pole": math.inf}
    assert check_answer(primitives, {}, {}, "solved", right).passed
    for name, wrong in [("payoff", 180.0001), ("service", math.nan), ("zero", 1e-9), ("pole", 0), ("x", math.nan)]:
        result = check_answer(primitives, {}, {}, "solved", right | {name: wrong})
        assert result.problems[0].startswith(name)
        assert math.isfinite(result.gap)


def test_a_held_decision_need_not_be_best_but_must_be_feasible():
    primitives = model(*NEWSVENDOR)
    assert check_answer(primitives, {}, {"x": 50}, "solved", {"x": 50, "payoff": 175}).passed
    assert not check_answer(primitives, {}, {"x": 50}, "solved", {"x": 60, "payoff": 180}).passed
    assert not check_answer(primitives, {}, {"x": -1}, "solved", {"x": -1, "payoff": -6}).passed
    assert check_answer(primitives, {}, {"x": -1}, "infeasible", {}).passed
    assert not check_answer(primitives, {}, {"x": 1}, "infeasible", {}).passed


@pytest.mark.parametrize(
    ("parts", "x"), [(("x", "x <= 1"), 1.000001), (("x", "x < 1"), 1), (("if(x < 1, x, 0)",), math.nextafter(1, 0))]
)
def test_a_point_past_an_edge_or_on_an_open_one_is_no_solution(parts, x):
    assert not check_answer(model(*parts), {}, {}, "solved", {"x": x, "payoff": x}).passed


@pytest.mark.parametrize(
    ("parts", "is_infeasible"),
    [
        (("x", "5 <= x <= 3"), True),
        (("x", "x > 1; x <= 1"), True),
        (("log(x)", "x <= 0"), True),
        (("x", "x^2 + y^2 <= 1; x + y >= 1.415", "xy"), True),
        (("x", "x^2 + y^2 <= 1; x + y >= 1.414", "xy"), False),
        (("x", "(x - 12345)^2 <= 1e-6"), False),
        (("x", "x*y == 7e9; x - y == 3", "xy"), False),
        (("sqrt(1e-6 - (x - 77)^2)",), False),
    ],
)
def test_infeasible(parts, is_infeasible):
    assert check_answer(model(*parts), {}, {}, "infeasible", {}).passed == is_infeasible


@pytest.mark.parametrize(
    ("parts", "is_unbounded"),
    [
        (("3*x - sqrt(x)", "x >= 0"), True),
        (("log(x)",), True),
        (("exp(x)",), True),
        (("x^5",), True),
        (("1/x", "0 < x <= 1"), True),
        (("1/(x - 3)^2",), True),
        (("-log(abs(x - 3))", "0 <= x <= 5"), True),
        (("x + y", "x - y == 1", "xy"), True),
        (("x - (x - y)^2", "", "xy"), True),
        (("x", "y >= x^2", "xy"), True),
        (("1 - 1/x", "x >= 1"), False),
        (("x - x^2/1e14",), False),
        (("1/(x + 1e-9)", "x >= 0"), False),
        (("x", "2 <= x <= 1"), False),
        (NEWSVENDOR, False),
    ],
)
def test_unbounded(parts, is_unbounded):
    assert check_answer(model(*parts), {}, {}, "unbounded", {}).passed == is_unbounded


@pytest.mark.parametrize(
    ("parts", "point", "supremum", "is_right"),
    [
        (("x", "x < 1"), [1], 1, True),
        (("-x", "x > 0"), [0], 0, True),
        (("if(x < 1, x, 0)",), [1], 1, True),
        (("if(x > 0, 1 - x, 0)",), [0], 1, True),
        (("x*log(x)", "0 <= x <= 0.5"), [0], 0, True),
        (("1 - 1/x", "x >= 1"), [1e12], 1, True),
        (("-1/x", "x >= 1"), [math.inf], 0, True),
        (("1 - exp(-x)",), [50], 1, True),
        (("-exp(-x)",), [800], 0, True),
        (("E[min(x, D)]", "x >= 0", "x", "Normal(50, 8)"), [1e3], 50, True),
        (("x*y", "x + y < 2; x >= 0; y >= 0", "xy"), [1, 1], 1, True),
        (("-1/x - (y - 1)^2", "x > 0", "xy"), [1e15, 1], 0, True),
        (("x", "x < 1"), [1], 1.001, False),
        (("x", "x < 1"), [0.9], 0.9, False),
        (("x", "x <= 1"), [1], 1, False),
        (("if(x <= 1, x, 0)",), [1], 1, False),
        (("min(x, 1)", "x < 2"), [2], 1, False),
        (("E[min(x, D)]",), [1e9], 50, False),
        (("log(x)",), [1e9], math.log(1e9), False),
    ],
)
def test_not_attained(parts, point, supremum, is_right):
    primitives = model(*parts)
    values = dict(zip(primitives.decisions, point, strict=True)) | {"payoff": supremum}
    result = check_answer(primitives, {}, {}, "not-attained", values)
    assert result.passed == is_right, result.problems


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(peak=st.floats(0.1, 10), cap=st.floats(0.1, 10), unit=st.sampled_from([1e-4, 1, 1e8]))
def test_a_capped_parabola_at_any_scale(peak, cap, unit):
    primitives = model(f"x*({2 * peak * unit!r} - x)", f"0 <= x <= {cap * unit!r}")
    best = min(peak, cap) * unit
    assert check_at(primitives, best).passed
    assert not check_at(primitives, best * (1 - 1e-5)).passed


def test_rounding_in_a_constraint_buys_no_gain():
    assert check_at(model("y", "x^2 + y^2 <= 1; x >= 1", "xy"), 1, 0).passed


def test_a_model_with_no_players_has_only_values():
    primitives = read_model('[parameters]\na = 2\n[define]\nb = "a^2"', "test.toml")
    assert check_answer(primitives, {"a": 3}, {}, "solved", {"b": 9}).passed
    assert not check_answer(primitives, {"a": 3}, {}, "solved", {"b": 4}).passed


def test_a_long_sum():
    primitives = model(" + ".join(f"{k}*x" for k in range(1, 1201)) + " - x^2")
    assert check_at(primitives, 1200 * 1201 / 4).passed


def test_a_seed_fixes_the_result():
    primitives = model(*PROBLEMS["a ridge"][0])
    assert check_at(primitives, 1, 1) == check_at(primitives, 1, 1)


def test_the_check_loads_nothing_symbolic_or_compiled():
    code = "import sys, closedform.runtime.direct.check; print({'sympy', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
