"""The solver that advances a block of rows together, and its special functions."""

import math

import numba
import numpy as np
import pytest
from scipy import special
from support import folder_of, minimize, toml

from closedform.runtime.derived import Derived
from closedform.runtime.kernels import compile_function
from closedform.runtime.special import lanes
from closedform.runtime.sweeps.batch import Thresholds
from closedform.runtime.sweeps.sweeper import Sweeper

POOLED = toml(
    minimize("c*(x + y) + E[pos(X - x)] + v*E[pos(X + Y - x - y)] + w*y^2", "x y", "x >= 0", "y >= 0", "x + y <= cap"),
    assume=["c > 0", "v > 0", "cap > 0"],
    random={"X": "Normal(10, 3)", "Y": "Normal(2, 4)"},
    define={"total": "x + y"},
    c=1,
    v=3,
    w=0.05,
    cap=100,
)


@pytest.mark.parametrize(
    ("name", "exact", "points", "error"),
    [
        ("exp", np.exp, np.linspace(-700, 709, 2001), 5e-16),
        ("log", np.log, np.concatenate([np.geomspace(1e-320, 1e308, 2001), np.linspace(0.5, 2, 2000)]), 7e-16),
        ("normal_tail", lambda z: special.ndtr(-z), np.linspace(-9, 4, 2001), 1e-14),
        ("normal_tail", lambda z: special.ndtr(-z), np.linspace(4, 37, 2001), 5e-13),  # z*z is rounded
        ("sigmoid", special.expit, np.linspace(-700, 700, 2001), 1e-15),
        ("softplus", lambda z: np.logaddexp(0, z), np.linspace(-60, 60, 2001), 1e-15),
    ],
)
def test_a_function_has_the_digits_of_the_library(name, exact, points, error):
    with np.errstate(all="ignore"):
        found = np.array([getattr(lanes, name)(x) for x in points])
    assert np.max(abs(found / exact(points) - 1)) < error


def test_compiled_functions_keep_their_limits():
    exp, log, tail = (
        compile_function(one, numba.float64(numba.float64)) for one in (lanes.exp, lanes.log, lanes.normal_tail)
    )
    assert [exp(-math.inf), exp(-1e5), exp(709.9), exp(1e5), log(0), log(math.inf)] == [
        0,
        0,
        *[math.inf] * 2,
        -math.inf,
        math.inf,
    ]
    assert [tail(math.inf), tail(-math.inf), tail(1e200)] == [0, 1, 0]
    assert all(math.isnan(value) for value in (exp(math.nan), log(math.nan), log(-1), tail(math.nan)))


@pytest.mark.parametrize("held", [[], ["y"]])
def test_lanes_give_the_answers_of_the_general_route(held):
    """The ranges hold corners, a binding sum, and costs that are not convex, which lanes must pass on."""
    derived, draw = Derived(folder_of(POOLED)), np.random.default_rng(0)
    ranges = {"c": (0.2, 3.5), "cap": (5, 25), "w": (-0.005, 0.2)} | dict.fromkeys(held, (0, 4))
    columns = {name: draw.uniform(*ends, 301) for name, ends in ranges.items()}
    quick, plain = (Sweeper(derived, "", {}, 301, Thresholds(lanes=rows)) for rows in (0, math.inf))
    ours, theirs = quick.solve(columns, 0), plain.solve(columns, 0)
    unsolved = quick._lanes.solve(ours.inputs, 301).unsolved
    assert set(np.flatnonzero(columns["w"] < 0)) <= set(unsolved)
    assert 0 < len(unsolved) < 100
    assert (list(ours.regime), list(ours.status)) == (list(theirs.regime), list(theirs.status))
    assert len(set(ours.regime)) >= 2
    for name, column in theirs.values.items():
        assert ours.values[name] == pytest.approx(column, rel=1e-10, abs=1e-12)
    assert all(quick.verify(ours, row, 0).passed for row in range(3))
