"""The direct check's numerical expectations, against exact values and mpmath."""

import math

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closedform.derivations.language.reader import read_model
from closedform.runtime.direct.check import check_answer, solve_directly

UNIT, BELL = "Uniform(0, 1)", "Normal(0, 1)"


def model(formula, laws):
    random = "\n".join(f'{name} = "{law}"' for name, law in laws.items())
    text = f'[random]\n{random}\n[players.value]\nchoose = ["q"]\nmaximize = "{formula}"'
    return read_model(text, "test.toml")


def value(formula, q=1.0, **laws):
    found = solve_directly(model(formula, laws), {}, {"q": q})
    return found and found["value"]


def close(expected):
    return pytest.approx(float(expected), rel=2e-12, abs=0)


def normal_loss(z):
    with mpmath.workdps(40):
        return mpmath.npdf(z) - z * mpmath.ncdf(-z)


def gamma_above(shape, x):
    return mpmath.gammainc(shape, x, mpmath.inf, regularized=True)


@pytest.mark.parametrize(
    ("law", "q", "loss", "above"),
    [
        ("Uniform(2, 6)", 3, 9 / 8, 3 / 4),
        ("Triangular(0, 1, 4)", 2, 8 / 36, 1 / 3),
        ("Triangular(0, 0, 1)", 0.5, 1 / 24, 1 / 4),
        ("Normal(50, 8)", 54, 8 * normal_loss(0.5), mpmath.ncdf(-0.5)),
        ("Normal(0, 1)", 7, normal_loss(7), mpmath.ncdf(-7)),
        ("LogNormal(0, 2)", 1, math.exp(2) * mpmath.ncdf(2) - 0.5, 0.5),
        ("Exponential(1/4)", 6, 4 * math.exp(-1.5), math.exp(-1.5)),
        ("Logistic(1, 2)", 5, 2 * math.log1p(math.exp(-2)), 1 / (1 + math.exp(2))),
        *(
            (f"Gamma({k}, 1)", x, k * gamma_above(k + 1, x) - x * gamma_above(k, x), gamma_above(k, x))
            for k, x in [(0.0625, 0.01), (0.5, 1), (3, 2), (400, 390)]
        ),
        ("Poisson(2)", 1, 1 + math.exp(-2), 1 - 3 * math.exp(-2)),
        ("Discrete([1, 2, 4], [0.25, 0.5, 0.25])", 2, 0.5, 0.25),
    ],
)
def test_kinks_and_jumps_under_each_law(law, q, loss, above):
    assert value("E[pos(X - q)]", q, X=law) == close(loss)
    assert value("P[X > q]", q, X=law) == close(above)
    # The same integral, written so that it is not straight between its kinks.
    assert value("E[sqrt(pos(X - q)^2)]", q, X=law) == close(loss)


@pytest.mark.parametrize(
    ("formula", "q", "laws", "expected"),
    [
        ("E[exp(-q*X)]", 6, {"X": "Normal(1, 2)"}, math.exp(-6 + 72)),
        ("E[log(1 + q*X)]", 1, {"X": UNIT}, 2 * math.log(2) - 1),
        ("E[sqrt(q*X)]", 1, {"X": UNIT}, 2 / 3),
        ("E[log(q*X)]", 1, {"X": "Exponential(1)"}, -mpmath.euler),
        ("E[log(q*X)]", 1, {"X": "Gamma(0.3, 1)"}, mpmath.digamma(0.3)),
        ("E[(q*X - E[q*X])^2]", 2, {"X": "Gamma(3, 5)"}, 300),
        ("E[min(X^2, q)]", 0.25, {"X": UNIT}, 1 / 24 + 1 / 8),
        ("P[exp(X) < q]", 2, {"X": BELL}, mpmath.ncdf(math.log(2))),
        ("P[X*(1 - X) > q]", 0.25 - 2**-14, {"X": "Uniform(0, 1.1)"}, 2**-6 / 1.1),
        ("P[X == q]", 3, {"X": "Poisson(2)"}, 8 / 6 * math.exp(-2)),
        ("P[X <= q]", 1e6, {"X": "Poisson(1000000)"}, gamma_above(1000001, 1000000)),
        ("E[(X - q)^2]", 5000, {"X": "Poisson(q)"}, 5000),
        ("E[X^2]", 2, {"X": "Gamma(q, q)"}, 24),
        ("P[X <= q]", 1e6 + 0.5, {"X": "Normal(1000000, 0.5)"}, mpmath.ncdf(1)),
        ("E[pos(X + Y - q)]", 1, {"X": UNIT, "Y": UNIT}, 1 / 6),
        ("E[pos(X + Y - q)]", 1, {"X": "Normal(0, 3)", "Y": "Normal(0, 4)"}, 5 * normal_loss(0.2)),
        ("P[X + Y < q]", 30, {"X": "Uniform(0, 100)", "Y": "Normal(0, 0.001)"}, 0.3),
        ("P[X*Y < q]", 0.5, {"X": UNIT, "Y": UNIT}, 0.5 + 0.5 * math.log(2)),
        ("P[X^2 + Y^2 < q]", 1, {"X": UNIT, "Y": UNIT}, math.pi / 4),
        ("E[min(X, Y, q)]", 1, {"X": "Exponential(1)", "Y": "Exponential(2)"}, (1 - math.exp(-3)) / 3),
        ("P[X < q*Y]", 1, {"X": "Exponential(1)", "Y": "Poisson(2)"}, 1 - math.exp(2 * (math.exp(-1) - 1))),
        ("E[max(X, Y, q*Z)]", 1, {"X": UNIT, "Y": UNIT, "Z": UNIT}, 3 / 4),
        ("E[pos(X + Y + Z - q)]", 0, {"X": BELL, "Y": BELL, "Z": BELL}, math.sqrt(3) * normal_loss(0)),
        ("E[(q*(W + X) + Y - Z)^2]", 2, dict.fromkeys("WXYZ", BELL), 10),
    ],
)
def test_other_integrands(formula, q, laws, expected):
    assert value(formula, q, **laws) == close(expected)


@pytest.mark.parametrize(
    ("formula", "law"),
    [("E[log(X - q/2)]", UNIT), ("E[q/X]", UNIT), ("E[X]", "Uniform(q, 0)"), ("E[X]", "Poisson(-q)")],
)
def test_an_undefined_expectation_makes_the_point_infeasible(formula, law):
    assert value(formula, X=law) is None


def test_too_many_tied_variables_fail_with_the_reason():
    primitives = model("E[min(W + X + Y + Z, q)]", dict.fromkeys("WXYZ", UNIT))
    result = check_answer(primitives, {}, {"q": 4}, "solved", {"q": 4, "value": 2})
    assert not result.passed
    assert "W, X, Y, Z" in result.problems[0]


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(mean=st.integers(-1000, 1000), sd=st.sampled_from([0.25, 1, 64]), eighths=st.integers(-40, 40))
def test_the_normal_loss_anywhere(mean, sd, eighths):
    found = value("E[pos(X - q)]", mean + sd * eighths / 8, X=f"Normal({mean}, {sd})")
    assert found == pytest.approx(float(sd * normal_loss(eighths / 8)), rel=1e-11, abs=0)
