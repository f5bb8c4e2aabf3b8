"""Textbook games with leaders. Each expected value is the textbook's, or solved here by SciPy."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from support import maximize, model_of, solved, toml

from closedform.runtime import load

few = settings(max_examples=6)
UNIFORM = {"D": "Uniform(0, 100)"}


def firms(*stages, **model):
    """Quantity competition at the price 12 less the total."""
    total = " - ".join(f"q{i}" for i in range(1, len(stages) + 1))
    costs = {f"c{i}": 0 for i in range(1, len(stages) + 1)}
    players = (
        maximize(f"(12 - {total} - c{i})*q{i}", f"q{i}", f"q{i} >= 0", name=f"u{i}", stage=stage)
        for i, stage in enumerate(stages, 1)
    )
    return toml(*players, assume=[f"0 <= {cost} < 12" for cost in costs], **costs, **model)


def chain(leader, follower, **model):
    """Each is a payoff, its decisions and its constraints."""
    return toml(maximize(*leader, name="supplier"), maximize(*follower, name="retailer", stage=2), **model)


def peak(function, lo, hi):
    """By a central difference of fourth order, since a flat top hides its place from a comparison of heights."""
    steps = ((-2, 1), (-1, -8), (1, 8), (2, -1))
    return optimize.brentq(lambda x: sum(weight * function(x + k * 1e-3) for k, weight in steps), lo, hi, xtol=1e-13)


@few
@given(st.floats(0, 11))
def test_a_leader_accommodates_then_limits_then_ignores_its_follower(cost):
    first = (12 + cost) / 2 if cost < 4 else max(12 - cost, 6)
    solved(firms(1, 2), {"q1": first, "q2": max(12 - cost - first, 0) / 2}, settings={"c2": cost})


@pytest.mark.parametrize(
    ("stages", "held", "quantities"),
    [
        ((1, 2, 3), {}, (6, 3, 1.5)),
        ((1, 2, 3), {"q1": 2}, (2, 5, 2.5)),
        ((1, 2, 3), {"q2": 2}, (5, 2, 2.5)),
        ((1, 2, 3), {"q3": 2}, (5, 2.5, 2)),
        ((1, 2, 2), {}, (6, 2, 2)),
        ((1, 2, 2), {"c3": 2.5}, (7, 2.5, 0)),
        ((1, 1, 2), {}, (4, 4, 2)),
    ],
)
def test_three_firms_in_stages(stages, held, quantities):
    solved(firms(*stages), dict(zip(("q1", "q2", "q3"), quantities, strict=True)), settings=held, rel=1e-8)


@few
@given(st.floats(0.05, 20))
def test_entry_is_accommodated_deterred_or_blocked(fixed):
    text = chain(
        ("(12 - x - y)*x", "x", "x >= 0"), ("(12 - x - y)*y - if(y > 0, F, 0)", "y", "y >= 0"), assume=["F > 0"], F=1
    )
    limit = max(12 - 2 * math.sqrt(fixed), 6)
    solved(text, {"x": limit, "y": 0} if limit * (12 - limit) > 18 else {"x": 6, "y": 3}, settings={"F": fixed})


@pytest.mark.parametrize("spill", [0, 0.25, 1])
def test_research_then_cournot(spill):
    labs = (maximize(f"u{i} - 2*x{i}^2", f"x{i}", f"0 <= x{i} <= 5", name=f"lab{i}") for i in (1, 2))
    margins = {i: f"10 - q1 - q2 + x{i} + b*x{3 - i}" for i in (1, 2)}
    plants = (maximize(f"({margins[i]})*q{i}", f"q{i}", f"q{i} >= 0", name=f"u{i}", stage=2) for i in (1, 2))
    effort = 10 * (2 - spill) / (18 - (2 - spill) * (1 + spill))
    expected = {"x1": effort, "x2": effort, "q1": (10 + (1 + spill) * effort) / 3}
    solved(toml(*labs, *plants, assume=["0 <= b <= 1"], b=0), expected, settings={"b": spill})


def test_sellers_move_apart_before_they_set_prices():
    shares = {"s1": "(y1 + y2)/2 + (p2 - p1)/(4*(y2 - y1))", "s2": "1 - s1"}
    places = maximize("u1", "y1", "0 <= y1 <= 0.4", name="site1"), maximize("u2", "y2", "0.6 <= y2 <= 1", name="site2")
    prices = (maximize(f"p{i}*s{i}", f"p{i}", f"p{i} >= 0", name=f"u{i}", stage=2) for i in (1, 2))
    solved(toml(*places, *prices, define=shares), {"y1": 0, "y2": 1, "p1": 2, "p2": 2})


def test_a_two_part_tariff_sells_at_cost_and_takes_the_surplus():
    text = chain(("(w - 2)*q + F", "w F", "w >= 0", "retailer >= 1"), ("(10 - q - w)*q - F", "q", "q >= 0"))
    solved(text, {"w": 2, "F": 15, "q": 4})


def test_a_buy_back_coordinates_the_chain():
    supplier = "(w - 4)*q - b*E[pos(q - D)]", "w b", "0 <= b <= w", "w <= 10", "retailer >= 45"
    retailer = "10*E[min(q, D)] + b*E[pos(q - D)] - w*q", "q", "0 <= q <= 100"
    solved(chain(supplier, retailer, random=UNIFORM), {"q": 60, "w": 8.5, "b": 7.5})


SHARING = chain(
    ("(w - 4)*q + (1 - f)*10*E[min(q, D)]", "w", "w > 0"),
    ("f*10*E[min(q, D)] - w*q", "q", "q >= 0"),
    random=UNIFORM,
    assume=["0 < f <= 1"],
    f=0.5,
)


@few
@given(st.floats(0.05, 1))
def test_revenue_sharing(share):
    order = 60 / (1 + share)
    solved(SHARING, {"q": order, "w": share * (10 - order / 10)}, settings={"f": share})


def test_revenue_sharing_with_another_demand_takes_the_implicit_route():
    demand = stats.expon(scale=50)
    order = peak(lambda q: (5 * demand.sf(q) - 4) * q + 5 * 50 * demand.cdf(q), 1, 100)
    result = solved(SHARING, {"q": order, "w": 5 * demand.sf(order)}, "D ~ Exponential(1/50)", rel=1e-8)
    assert result.route.startswith("implicit")


def test_an_indifferent_follower_is_won_by_the_leader():
    text = chain(("(1 - offer)*y", "offer", "0 <= offer <= 1"), ("y*offer + (1 - y)*0.3", "y", "0 <= y <= 1"))
    assert solved(text, {"offer": 0.3, "y": 1}).undetermined == []


def test_a_followers_idle_decision_is_reported():
    text = chain(("y - x^2", "x"), ("-(y - x)^2 + 0*z", "y z", "0 <= z <= 1"))
    assert model_of(text).solve(verify=False).undetermined == ["z"]


# A revenue whose slope cannot be inverted, so that the follower has no closed form.
REVENUE = "10*log(1 + q) + 1 - exp(-q) - q^2/10"


def revenue(q):
    return 10 * math.log(1 + q) + 1 - math.exp(-q) - q**2 / 10


def marginal(q):
    return 10 / (1 + q) + math.exp(-q) - q / 5


def test_a_leader_with_two_decisions_finds_its_followers_kink():
    text = chain(("w*q - K", "K w", "K >= 0", "w >= 0"), (f"{REVENUE} - w*q", "q", "0 <= q <= K"))
    order = peak(lambda q: (marginal(q) - 1) * q, 0.1, 5)
    solved(text, {"K": order, "q": order, "w": marginal(order)}, rel=1e-7)


def test_a_leader_with_two_decisions_finds_the_edge_of_participation():
    fee = "if(q > 0, F, 0)"
    text = chain((f"(w - 2)*q + {fee}", "w F", "w >= 0", "F >= 0"), (f"{REVENUE} - w*q - {fee}", "q", "q >= 0"))
    order = optimize.brentq(lambda q: marginal(q) - 2, 0, 10, xtol=1e-13)
    values = model_of(text).solve(verify=False).values
    assert [values[name] for name in ("w", "q", "F")] == pytest.approx([2, order, revenue(order) - 2 * order], rel=1e-7)


@pytest.mark.parametrize("share", [0, 1e-13, 1e-9, 0.3, 1 - 1e-9, 1 - 1e-13, 1])
@pytest.mark.parametrize("rival", [0.1, 0.9])
def test_a_reply_keeps_its_digits_where_the_textbook_root_cancels(share, rival):
    """The usual formula divides by the price's share of the utility rate, or by one less that share."""
    point = {"a1": 0, "a2": 0, "w": 1, "pe": 1, "lam": 1, "k": 0.45, "Pi": share, "C2": rival}
    result = load("microgrid").solve(point, verify=False)

    def excess(u):
        both_short = (1 - u) * (1 - rival) + ((1 - u) ** 2 / 2 if u + rival > 1 else rival * (1 - u - rival / 2))
        either_short = 1 - u + ((1 - rival) ** 2 / 2 if u + rival > 1 else u * (1 - rival - u / 2))
        return (1 - share) * both_short + share * either_short - 0.45

    assert result.route.startswith("closed form")
    assert result.values["C1"] == pytest.approx(optimize.brentq(excess, 0, 1, xtol=1e-16), rel=1e-13)


@pytest.mark.parametrize(
    "point",
    [
        {"w": 11.12, "pe": 6.711, "C2": 0.02},
        {"a1": 1.903, "a2": 0.955, "pe": 0.1317, "lam": 2.7e-5, "C2": 1.369197429667769},
    ],
    ids=["a bound beyond every parameter", "a peak just inside a bound"],
)
def test_a_leader_searches_its_whole_range_when_a_follower_is_held(point):
    assert load("microgrid").solve(point).ok
