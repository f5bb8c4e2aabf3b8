"""A sweep of a game gives what single solves give, by whichever route."""

import numpy as np
import pytest
from support import maximize, model_of, toml

from closedform.runtime import load

SMALL_GRID = {"lam": 1, "hours": 1, "p": 10, "b2": 10, "s": 2, "v": 3, "b1": 1}


def duopoly(second_stage, price="12 - q1 - q2"):
    players = (
        maximize(f"({price} - {cost})*q{i}", f"q{i}", f"q{i} >= 0", name=f"u{i}", stage=stage)
        for i, cost, stage in ((1, 1, 1), (2, "c", second_stage))
    )
    return model_of(toml(*players, assume=["0 < c < 12"], c=1))


def assert_matches_solves(model, fixed, varied, rel=1e-8):
    sweep = model.sweep(fixed | varied)
    for row in range(len(sweep.status)):
        result = model.solve(fixed | {name: column[row] for name, column in varied.items()}, verify=False)
        assert sweep.status[row] == result.status == "solved"
        assert {name: sweep[name][row] for name in result.values} == pytest.approx(result.values, rel=rel, abs=1e-10)
    return sweep


def test_cournot_across_the_exit_of_a_firm():
    cost = np.linspace(0.5, 11.5, 1001)
    sweep = duopoly(1).sweep({"c": cost}, verify=3)
    assert sweep["q2"] == pytest.approx(np.maximum(13 - 2 * cost, 0) / 3, abs=1e-12)
    assert sweep["q1"] == pytest.approx(np.minimum((10 + cost) / 3, 5.5))
    assert [check.passed for check in sweep.verifications.values()] == [True] * 3


def test_a_leader_across_its_three_regimes():
    cost = np.linspace(0.5, 11.5, 1001)
    sweep = duopoly(2).sweep({"c": cost})
    assert sweep["q1"] == pytest.approx(np.minimum((10 + cost) / 2, np.maximum(12 - cost, 5.5)))
    assert len({regime.split(";")[0] for regime in sweep.regime}) >= 3


@pytest.mark.parametrize("second_stage", [1, 2])
def test_a_game_without_closed_forms(second_stage):
    model = duopoly(second_stage, "6*exp(-q1 - q2) + 6 - q1 - q2")
    assert_matches_solves(model, {}, {"c": np.array([1.0, 2.0])}, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "fixed", "varied"),
    [
        ("microgrid", {}, {"k": np.linspace(1000, 17000, 6)}),
        ("microgrid", {"k": 8000}, {"Pi": np.linspace(0, 17520, 6)}),
        ("microgrid", {"Pi": 15000}, {"C2": np.linspace(0, 25, 6)}),
        ("transmission", SMALL_GRID | {"kG": 4}, {"kT": np.linspace(0.5, 4.9, 5)}),
        ("transmission", SMALL_GRID | {"kG": 4, "kT": 1}, {"T": np.linspace(0, 12, 6)}),
    ],
)
def test_the_built_in_games_across_regimes(name, fixed, varied):
    assert len(set(assert_matches_solves(load(name), fixed, varied).regime)) > 1


def test_a_row_without_an_equilibrium_leaves_the_others_alone():
    players = (
        maximize("-(x - y)^2", "x", "0 <= x <= 1", name="hunter"),
        maximize("a*(x - y)^2 - y", "y", "0 <= y <= 1", name="prey"),
    )
    sweep = model_of(toml(*players, assume=["a > 0"], a=1)).sweep({"a": np.array([0.5, 4, 0.25])})
    assert list(sweep.status) == ["solved", "no-equilibrium", "solved"]
    assert sweep["y"] == pytest.approx([0, np.nan, 0], nan_ok=True)


def test_a_leader_with_two_peaks_takes_the_higher_in_each_row():
    fixed = SMALL_GRID | {"s": 4, "v": 15, "kG": 4, "b1": 4}
    sweep = assert_matches_solves(load("transmission"), fixed, {"kT": np.linspace(8.5, 11, 12)})
    assert np.diff(sweep["T"]).min() < -1  # the line jumps from one peak to the other


def test_a_scan_does_not_mistake_a_local_peak_for_the_answer():
    text = toml(maximize("a*x^5 - x^4 + 3*x^3 - 2*x^2 + x/10", "x", "x >= 0"), a=0)
    sweep = model_of(text).sweep({"a": np.array([-0.5, 0, 1e-3, 0.5])}, verify=2)
    assert list(sweep.status) == ["solved", "solved", "unbounded", "unbounded"]
    assert sweep["x"][1] == pytest.approx(np.roots([-4, 9, -4, 0.1]).max(), rel=1e-12)
    assert all(check.passed for check in sweep.verifications.values())


def test_a_flat_peak_beats_the_edge_just_beside_it():
    """A line that costs next to nothing stops just short of the city's peak demand."""
    model, point = load("transmission"), {"p": 3447, "lam": 0.008, "v": 200}
    sweep = assert_matches_solves(model, point, {"kT": np.geomspace(3, 300, 5)}, rel=1e-10)
    assert (sweep["T"] < 200).all()
    assert model.solve(point, kT=30, verify=False).solutions == []
