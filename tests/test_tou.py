"""The time-of-use model of Dong, Ng and Cheng (2017), against values that were computed apart from the engine."""

import numpy as np
import pytest
from scipy import stats

from closedform.derivations import derive
from closedform.runtime import load

TOU = load("tou")
SHIFT_ONLY = {"alpha": 1, "r1": 60645.39, "r2": 181717.23}  # prices only move demand, and profit is a saddle
NAMES = ("k1", "k2", "p0", "p1", "p2", "profit")
# None marks a price that no customer pays.
CASES = {
    "case study": ({}, (77500141.5044, 12397737.7288, 327.173143762, 250.432580952, 584.134663818, 16658973523.3)),
    "flat rate only": ({"alpha": 0}, (95607009.5758, 12573492.5271, 327.140048587, None, None, 13939976570.6)),
    "time of use only": (
        {"alpha": 1},
        (68481628.9398, 6821224.48996, None, 255.811448105, 576.794455862, 19310074716.9),
    ),
    "peak cap": ({"alpha": 1, "p2_max": 400}, (85085720.3437, 11877757.388, None, 241.473120797, 400, 17333927040.0)),
    "off-peak cap": (
        {"alpha": 1, "p1_max": 100},
        (108234965.995, 3908729.45118, None, 100, 534.773191782, 14467138000.3),
    ),
    "no peak load": (
        {"alpha": 1, "v1": 100, "v2": 140},
        (66942959.2704, 0, None, 255.496930638, 577.223658435, 19393407659.0),
    ),
    "no base load": ({"alpha": 1, "c1": 50}, (0, 73129531.6999, None, 269.629874833, 588.531137671, 17944899812.0)),
    "price order": ({"p2_max": 300}, (98542104.5625, 12572301.6241, 300, 236.140284234, 300, 14145381003.5)),
    "saddle, at the cap": (
        SHIFT_ONLY | {"p2_max": 600},
        (290817087.294, 12573495.6629, None, 573.469871672, 600, 66142779034.7),
    ),
    "saddle, below the cap": (
        SHIFT_ONLY | {"p1_max": 250, "p2_max": 1500},
        (154413699.908, 3914574.83243, None, 250, 983.803271906, 57082051373.1),
    ),
    "prices held": ({"p0": 320, "p1": 250, "p2": 560}, (79567015.5445, 12439869.1174, 320, 250, 560, 16635608534.2)),
    "capacities held": (
        {"k1": 7e7, "k2": 1e7},
        (7e7, 1e7, 331.162071846, 250.98595379, 599.627358176, 16595528242.1),
    ),
}


def assert_values(values, figures):
    expected = {name: figure for name, figure in zip(NAMES, figures, strict=True) if figure is not None}
    assert {name: float(values[name]) for name in expected} == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("case", CASES)
def test_solve_and_sweep_give_the_known_optimum(case):
    settings, figures = CASES[case]
    result = TOU.solve(settings, verify=False)
    assert_values(result.values, figures)
    assert result.undetermined == [name for name, figure in zip(NAMES, figures, strict=True) if figure is None]
    assert_values(TOU.sweep({"alpha": 0.5} | settings), figures)


@pytest.mark.parametrize(
    ("case", "regime"),
    [("case study", "interior"), ("no peak load", "k2 = 0"), ("price order", "p0 = p2, p2 = p2_max")],
)
def test_the_regime_is_named_and_the_answer_verified(case, regime):
    result = TOU.solve(CASES[case][0])
    assert result.regime == regime
    assert result.verification.passed, result.verification.problems


def test_the_capacities_meet_equation_5_of_the_paper():
    result = TOU.solve(alpha=0.7, verify=False)
    v = result.parameters | result.values
    shares = np.array([1 - v["tau"], v["tau"]])
    beyond_base = stats.norm.sf(shares * v["k1"], [v["y1"], v["y2"]], [v["sigma1"], v["sigma2"]])
    assert shares @ beyond_base == pytest.approx((v["c1"] - v["c2"]) / (v["beta2"] - v["beta1"]), rel=1e-12)


def test_the_shadow_price_of_a_cap_is_the_slope_of_profit():
    below, above = TOU.sweep({"p2_max": [399.99, 400.01]})["profit"]
    price = TOU.solve(p2_max=400, verify=False).multipliers
    assert price == pytest.approx({"p2 <= p2_max": (above - below) / 0.02}, rel=1e-7)


def test_other_noise_is_derived_again():
    model = derive("tou", assume=["eps1 ~ Normal(0, 10000000)", "eps2 ~ Logistic(0, 4000000)"])
    figures = (73983543.8415, 10459282.0802, 328.114477519, 252.495956631, 581.318902405, 17677104980.1)
    assert_values(model.solve(alpha=0.7, verify=False).values, figures)
