"""Textbook games whose players move at once. Each expected value is the textbook's, or solved here by SciPy."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from support import maximize, model_of, solved, toml

few = settings(max_examples=10)


def rivals(payoff, choose, *constraints, count=2, **model):
    """Like players, in whose texts `{i}` is the player's number and `{j}` the other's."""

    def player(i):
        own, *rest = (text.format(i=i, j=3 - i) for text in (payoff, choose, *constraints))
        return maximize(own, *rest, name=f"u{i}")

    return toml(*map(player, range(1, count + 1)), **model)


def profiles(result, *names):
    return [tuple(values[name] for name in names) for values in result.solutions or [result.values]]


CONTEST = rivals(
    "V*x{i}/(x1 + x2) - c{i}*x{i}", "x{i}", "x{i} >= 0", assume=["V > 0", "c1 > 0", "c2 > 0"], V=8, c1=1, c2=1
)


@few
@given(st.floats(0.01, 1e6), st.floats(0.1, 10), st.floats(0.1, 10))
def test_a_contest_has_its_closed_form(prize, c1, c2):
    expected = {"x1": prize * c2 / (c1 + c2) ** 2, "x2": prize * c1 / (c1 + c2) ** 2}
    result = solved(CONTEST, expected, settings={"V": prize, "c1": c1, "c2": c2})
    assert result.route.startswith("closed form")


@pytest.mark.parametrize(("held", "reply"), [(0.5, 1.5), (9, 0)])
def test_a_held_effort_draws_the_best_reply(held, reply):
    solved(CONTEST, {"x2": reply}, settings={"x1": held})


def test_no_effort_is_best_against_an_absent_rival():
    result = model_of(CONTEST).solve(x1=0)
    assert (result.status, result.verification.passed) == ("not-attained", True)


@pytest.mark.parametrize(("c3", "efforts"), [(1, [2, 2, 2]), (1.6, [20 / 9, 20 / 9, 5 / 9]), (3, [2.25, 2.25, 0])])
def test_the_weakest_of_three_contestants_drops_out(c3, efforts):
    costs = {"c1": 1, "c2": 1, "c3": 1}
    domain = [f"{name} > 0" for name in costs]
    text = rivals("9*x{i}/(x1 + x2 + x3) - c{i}*x{i}", "x{i}", "x{i} >= 0", count=3, assume=domain, **costs)
    solved(text, dict(zip(("x1", "x2", "x3"), efforts, strict=True)), settings={"c3": c3})


@pytest.mark.parametrize("r", [0.5, 1.5])
def test_a_contest_with_an_exponent_is_solved_implicitly(r):
    text = rivals("8*x{i}^r/(x1^r + x2^r) - x{i}", "x{i}", "x{i} >= 0", assume=["r > 0"], r=1)
    assert solved(text, {"x1": 2 * r, "x2": 2 * r}, settings={"r": r}).route.startswith("implicit")


@few
@given(*[st.just(0.0) | st.floats(1e-200, 4)] * 2, st.floats(0.05, 0.95))
def test_prices_of_differentiated_goods(c1, c2, d):
    domain = ["0 < d < 1", "c1 >= 0", "c2 >= 0"]
    text = rivals("(p{i} - c{i})*(10 - p{i} + d*p{j})", "p{i}", "p{i} >= 0", assume=domain, d=0.5, c1=1, c2=1)
    expected = {"p1": (2 * (10 + c1) + d * (10 + c2)) / (4 - d**2), "p2": (2 * (10 + c2) + d * (10 + c1)) / (4 - d**2)}
    solved(text, expected, settings={"c1": c1, "c2": c2, "d": d})


def test_prices_on_hotellings_line():
    share = {"s1": "P[p1 + t*X <= p2 + t*(1 - X)]", "s2": "1 - s1"}
    model = {"random": {"X": "Uniform(0, 1)"}, "define": share, "assume": ["t > 0"], "t": 1, "c1": 1, "c2": 1.6}
    solved(rivals("(p{i} - c{i})*s{i}", "p{i}", "p{i} >= 0", **model), {"p1": 2.2, "p2": 2.4, "s1": 0.6})


def test_identical_goods_sell_at_cost_and_at_no_other_price():
    payoff = "(p{i} - c)*(10 - p{i})*if(p{i} < p{j}, 1, if(p1 == p2, 1/2, 0))"
    result = solved(rivals(payoff, "p{i}", "0 <= p{i} <= 10", assume=["0 < c < 10"], c=2), {"p1": 2, "p2": 2})
    assert (result.undetermined, result.solutions) == ([], [])


def spill_over(law):
    payoff = "8*E[min(q{i}, D{i} + pos(D{j} - q{j}))] - c*q{i}"
    return rivals(payoff, "q{i}", "q{i} >= 0", random={"D1": law, "D2": law}, assume=["0 < c < 8"], c=5)


@pytest.mark.parametrize(("cost", "order"), [(7.25, 25), (5, 50), (7.52, 20)])
def test_newsvendors_with_uniform_demand_have_a_closed_form(cost, order):
    result = solved(spill_over("Uniform(0, 100)"), {"q1": order, "q2": order}, settings={"c": cost})
    assert result.route.startswith("closed form")


@pytest.mark.parametrize(
    ("law", "demand"),
    [
        ("Normal(100, 20)", stats.norm(100, 20)),
        ("LogNormal(0, 0.5)", stats.lognorm(0.5)),
        ("Gamma(3, 2)", stats.gamma(3, 0, 2)),
    ],
)
def test_newsvendors_meet_the_fractile_of_their_whole_demand(law, demand):
    def service(q):
        spilled = integrate.quad(lambda d: demand.cdf(2 * q - d) * demand.pdf(d), q, 2 * q, epsabs=1e-13)[0]
        return demand.cdf(q) ** 2 + spilled

    order = optimize.brentq(lambda q: service(q) - 3 / 8, demand.ppf(0.1), demand.ppf(0.9), xtol=1e-12)
    solved(spill_over(law), {"q1": order, "q2": order}, rel=1e-7)


PUBLIC_GOOD = rivals("a{i}*log(g1 + g2) - g{i}", "g{i}", "g{i} >= 0", assume=["a1 > 0", "a2 > 0"], a1=3, a2=3)


def test_equal_contributors_have_a_continuum_of_equilibria():
    result = solved(PUBLIC_GOOD, {"g1": 1.5, "g2": 1.5})
    assert (result.undetermined, result.solutions) == (["g1", "g2"], [])


def test_the_keener_contributor_pays_alone():
    assert solved(PUBLIC_GOOD, {"g1": 3, "g2": 0}, settings={"a2": 2}).undetermined == []


def test_a_lone_equilibrium_is_listed_beside_a_continuum():
    result = solved(rivals("if(x1 + x2 <= 1, x{i}, 0)", "x{i}", "0 <= x{i} <= 1"), {"x1": 0.5, "x2": 0.5})
    assert result.undetermined == ["x1", "x2"]
    assert profiles(result, "x1", "x2")[1:] == [(1, 1)]


@pytest.mark.parametrize(
    ("text", "equilibria"),
    [
        (rivals("2*x1*x2 + (1 - x1)*(1 - x2)", "x{i}", "0 <= x{i} <= 1"), [(0, 0), (1 / 3, 1 / 3), (1, 1)]),
        (rivals("-(x{i} - 2.5*x{j}^2/(1 + x{j}^2))^2", "x{i}", "x{i} >= 0"), [(0, 0), (0.5, 0.5), (2, 2)]),
        (rivals("(12 - x1 - x2)*x{i} - if(x{i} > 0, 12, 0)", "x{i}", "x{i} >= 0"), [(0, 6), (4, 4), (6, 0)]),
        (rivals("(-1)^{i}*(2*x1 - 1)*(2*x2 - 1)", "x{i}", "0 <= x{i} <= 1"), [(0.5, 0.5)]),
    ],
    ids=["coordination", "an unstable middle", "fixed costs", "matching pennies"],
)
def test_every_equilibrium_is_listed(text, equilibria):
    result = solved(text, {})
    assert profiles(result, "x1", "x2") == [pytest.approx(one, abs=1e-9) for one in equilibria]
    assert result.undetermined == []


@pytest.mark.parametrize(
    "text",
    [
        rivals("4*if(x{i} > x{j}, 1, if(x1 == x2, 1/2, 0)) - x{i}", "x{i}", "x{i} >= 0"),
        rivals("-(x{i} - x{j} - 1)^2", "x{i}"),
    ],
    ids=["all-pay auction", "endless outbidding"],
)
def test_a_game_without_an_equilibrium_says_so(text):
    result = model_of(text).solve()
    assert (result.status, result.verification.passed) == ("no-equilibrium", True)
