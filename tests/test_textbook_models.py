"""One-player models whose answers are computed here, apart from the engine."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import maximize, minimize, model_of, newsvendor, solved, toml

LAWS = {
    "Uniform(20, b)": stats.uniform(20, 80),
    "Triangular(0, 20, b)": stats.triang(0.2, 0, 100),
    "Triangular(0, 90, b)": stats.triang(0.9, 0, 100),
    "Triangular(0, 0, b)": stats.triang(0, 0, 100),
    "Triangular(0, b, b)": stats.triang(1, 0, 100),
    "Normal(50, 8)": stats.norm(50, 8),
    "LogNormal(4, 0.5)": stats.lognorm(0.5, scale=math.exp(4)),
    "Exponential(1/b)": stats.expon(scale=100),
    "Logistic(50, 4)": stats.logistic(50, 4),
    "Gamma(3, 15)": stats.gamma(3, scale=15),
    "Gamma(0.4, b)": stats.gamma(0.4, scale=100),
}


def root(function, lo, hi):
    return optimize.brentq(function, lo, hi, xtol=1e-14, rtol=1e-15)


def poisson_mean(function, mean):
    n = np.arange(int(mean + 40 * mean**0.5 + 50))
    return float(stats.poisson.pmf(n, mean) @ function(n))


@pytest.mark.parametrize("law", LAWS)
def test_newsvendor_orders_the_critical_fractile(law):
    demand = LAWS[law]
    q = demand.ppf(0.6)
    below = integrate.quad(demand.ppf, 0, 0.6, epsabs=0, epsrel=1e-12, limit=200, points=[0.2])[0]
    result = solved(newsvendor(law), {"q": q, "profit": 10 * (below + 0.4 * q) - 4 * q, "service": 0.6})
    assert result.route == "closed form, global by concavity"


def test_narrow_normal_far_from_zero():
    solved(newsvendor("Normal(1000000, 0.5)"), {"q": stats.norm.ppf(0.6, 1e6, 0.5)}, rel=1e-13)


def test_discrete_demand_puts_the_optimum_on_a_kink():
    result = solved(newsvendor("Discrete([10, 20, 40], [0.25, 0.5, 0.25])"), {"q": 20, "profit": 95, "service": 0.75})
    assert result.regime == "at q = 20"


@pytest.mark.parametrize("mean", [0.3, 7.5, 5000])
def test_poisson_stock(mean):
    q = stats.poisson.ppf(0.6, mean)
    expected = {"q": q, "profit": 10 * poisson_mean(lambda n: np.minimum(n, q), mean) - 4 * q}
    solved(newsvendor("Poisson(b)"), expected | {"service": stats.poisson.cdf(q, mean)}, settings={"b": mean})


def test_poisson_stock_under_a_service_level():
    text = toml(minimize("S + E[pos(S - D)]", "S", "P[D <= S] >= 0.95"), random={"D": "Poisson(m)"}, m=140)
    solved(text, {"S": stats.poisson.ppf(0.95, 140)})


def test_a_strict_service_level_has_no_least_stock():
    text = toml(minimize("S", "S", "P[D < S] >= 0.95"), random={"D": "Poisson(m)"}, m=140)
    result = model_of(text).solve()
    assert result.status == "not-attained"
    assert result.limit["S"] == pytest.approx(stats.poisson.ppf(0.95, 140))


def test_two_poisson_products_share_a_shelf():
    text = toml(
        maximize("9*E[min(x, A)] + 6*E[min(y, B)] - x - y", "x y", "x >= 0", "y >= 0", "x + y <= 30"),
        random={"A": "Poisson(20)", "B": "Poisson(15)"},
    )

    def profit(x):
        return (
            9 * poisson_mean(lambda n: np.minimum(n, x), 20)
            + 6 * poisson_mean(lambda n: np.minimum(n, 30 - x), 15)
            - 30
        )

    best = max(range(31), key=profit)
    solved(text, {"x": best, "y": 30 - best, "payoff": profit(best)})


def test_poisson_stock_with_a_quadratic_cost_stops_between_steps():
    text = toml(maximize("10*E[min(q, D)] - q^2/2", "q", "q >= 0"), random={"D": "Poisson(6)"})
    solved(text, {"q": 10 * stats.poisson.sf(5, 6)})


def test_price_moves_a_poisson_mean():
    text = toml(maximize("p*E[min(5, D)]", "p", "p >= 0"), random={"D": "Poisson(20*exp(-p/10))"})

    def slope(p):
        mean = 20 * math.exp(-p / 10)
        return poisson_mean(lambda n: np.minimum(n, 5), mean) - p * mean / 10 * stats.poisson.cdf(4, mean)

    solved(text, {"p": root(slope, 1, 100)})


EOQ = toml(minimize("K*d/Q + h*Q/2", "Q", "Q > 0"), assume=["K > 0", "d > 0", "h > 0"], K=50, d=1200, h=3)


def test_economic_order_quantity():
    assert solved(EOQ, {"Q": 200, "cost": 600}).route.startswith("closed form")


DISCOUNT = toml(
    minimize("K*d/Q + i*c*Q/2 + c*d", "Q", "Q > 0"),
    assume=["K > 0", "d > 0", "i > 0", "0 < Q1 < Q2"],
    define={"c": "if(Q >= Q2, 4.75, if(Q >= Q1, 4.8, 5))"},
    K=49,
    d=5000,
    i=0.2,
    Q1=1000,
    Q2=2000,
)


@pytest.mark.parametrize(
    ("settings", "quantity", "price"),
    [
        ({}, 1000, 4.8),
        ({"Q1": 500}, math.sqrt(490000 / 0.96), 4.8),
        ({"Q1": 9000, "Q2": 9500}, 700, 5),
        ({"Q2": 1100}, 1100, 4.75),
    ],
)
def test_all_units_discount(settings, quantity, price):
    cost = 245000 / quantity + 0.1 * price * quantity + 5000 * price
    solved(DISCOUNT, {"Q": quantity, "c": price, "cost": cost}, settings=settings)


def test_incremental_discount():
    text = toml(
        minimize("(K + spend)*d/Q + i*spend/2", "Q", "Q > 0"),
        assume=["K > 0", "d > 0", "i > 0"],
        define={"spend": "5*min(Q, 500) + 4*pos(Q - 500)"},
        K=50,
        d=5000,
        i=0.2,
    )
    solved(text, {"Q": math.sqrt(2 * 550 * 5000 / 0.8)})


def test_backorders():
    text = toml(minimize("50*1200/Q + 3*(Q - B)^2/(2*Q) + 9*B^2/(2*Q)", "Q B", "Q > 0", "0 <= B <= Q"))
    solved(text, {"Q": 200 * math.sqrt(4 / 3), "B": 50 * math.sqrt(4 / 3)})


def test_random_yield_against_a_known_demand():
    text = toml(
        maximize("p*E[min(Y*q, d)] - c*q", "q", "q >= 0"),
        assume=["p > 0", "c > 0", "d > 0"],
        random={"Y": "Uniform(0, 1)"},
        p=10,
        c=2,
        d=100,
    )
    solved(text, {"q": 100 * math.sqrt(10 / 4)})
    solved(text, {"q": 0, "payoff": 0}, settings={"c": 6})


@pytest.mark.parametrize(
    ("law", "frozen", "demand", "demand_frozen"),
    [
        ("Uniform(0.5, 1)", stats.uniform(0.5, 0.5), "Normal(100, 20)", stats.norm(100, 20)),
        ("Uniform(0.5, 1)", stats.uniform(0.5, 0.5), "Uniform(0, 100)", stats.uniform(0, 100)),
        ("Triangular(0.5, 0.9, 1)", stats.triang(0.8, 0.5, 0.5), "Exponential(0.01)", stats.expon(scale=100)),
        ("LogNormal(0, 0.1)", stats.lognorm(0.1), "Normal(100, 20)", stats.norm(100, 20)),
        ("Gamma(20, 0.04)", stats.gamma(20, scale=0.04), "Logistic(100, 9)", stats.logistic(100, 9)),
    ],
)
def test_random_yield_against_random_demand(law, frozen, demand, demand_frozen):
    text = toml(maximize("3*E[min(Y*q, D)] - q", "q", "q >= 0"), random={"Y": law, "D": demand})

    def slope(q):
        ends = frozen.ppf([1e-15, 1 - 1e-15])
        sold = integrate.quad(lambda y: y * demand_frozen.sf(q * y) * frozen.pdf(y), *ends, points=[0.9], epsabs=1e-13)
        return 3 * sold[0] - 1

    solved(text, {"q": root(slope, 10, 400)})


PEAK_LOAD = toml(
    maximize("(a1 - q1/2 - b)*q1 + (a2 - q2/2 - b)*q2 - beta*K", "q1 q2 K", "0 <= q1 <= K", "0 <= q2 <= K"),
    assume=["a1 > 0", "a2 > 0", "b > 0", "beta > 0"],
    a1=100,
    a2=50,
    b=10,
    beta=20,
)


def test_peak_load_pricing_with_a_firm_peak():
    result = solved(PEAK_LOAD, {"q1": 70, "q2": 40, "K": 70})
    assert result.multipliers == pytest.approx({"q1 <= K": 20})


def test_peak_load_pricing_with_a_shifting_peak():
    result = solved(PEAK_LOAD, {"q1": 75, "q2": 75, "K": 75}, settings={"a2": 90})
    assert result.multipliers == pytest.approx({"q1 <= K": 15, "q2 <= K": 5})


def test_peak_load_pricing_with_capacity_as_a_maximum():
    text = toml(maximize("(90 - x/2)*x + (80 - y/2)*y - 20*max(x, y)", "x y", "x >= 0", "y >= 0"))
    assert solved(text, {"x": 75, "y": 75}).regime.startswith("at ")


@pytest.mark.parametrize(
    ("law", "noise"), [("Normal(0, 10)", stats.norm(0, 10)), ("Uniform(-20, 20)", stats.uniform(-20, 40))]
)
def test_price_setting_newsvendor_with_additive_noise(law, noise):
    text = toml(
        maximize("p*E[min(q, a - b*p + e)] - c*q", "p q", "p >= 0", "q >= 0"),
        assume=["a > 0", "b > 0", "c > 0"],
        random={"e": law},
        a=200,
        b=5,
        c=4,
    )

    def slope(p):
        z = noise.ppf(1 - 4 / p)
        return 220 - 10 * p - integrate.quad(noise.sf, z, noise.isf(1e-18), epsabs=1e-13)[0]

    p = root(slope, 10, 40)
    solved(text, {"p": p, "q": 200 - 5 * p + noise.ppf(1 - 4 / p)})


def test_price_setting_newsvendor_with_multiplicative_noise():
    text = toml(maximize("p*E[min(q, 1000*p^-2*e)] - 3*q", "p q", "p > 0", "q >= 0"), random={"e": "Uniform(0, 2)"})
    solved(text, {"p": 9, "q": 1000 / 81 * 4 / 3})


def test_a_decision_moves_the_mean_of_a_normal():
    text = toml(maximize("p*E[min(60, D)]", "p", "p >= 0"), random={"D": "Normal(200 - 5*p, 10)"})

    def slope(p):
        z = (60 - 200 + 5 * p) / 10
        return 60 - 10 * (z * stats.norm.cdf(z) + stats.norm.pdf(z)) - 5 * p * stats.norm.cdf(z)

    solved(text, {"p": root(slope, 10, 40)})


def test_bid_against_a_uniform_rival():
    text = toml(maximize("(v - b)*P[X < b]", "b", "b >= 0"), assume=["v > 0"], random={"X": "Uniform(2, 6)"}, v=8)
    solved(text, {"b": 5})
    assert solved(text, {"b": 6, "payoff": 14}, settings={"v": 20}).regime == "at b = 6"


def test_chance_constraint_has_its_shadow_price():
    text = toml(
        minimize("2*S", "S", "P[D <= S] >= level"),
        assume=["0 < level < 1"],
        random={"D": "Normal(500, 20)"},
        level=0.95,
    )
    result = solved(text, {"S": stats.norm.ppf(0.95, 500, 20)})
    assert result.multipliers == pytest.approx({"P[D <= S] >= level": 40 / stats.norm.pdf(stats.norm.ppf(0.95))})


def test_fill_rate_constraint():
    text = toml(minimize("S", "S", "E[pos(D - S)] <= 0.02*E[D]"), random={"D": "Gamma(4, 100)"})
    stock = root(lambda s: 400 * stats.gamma.sf(s, 5, scale=100) - s * stats.gamma.sf(s, 4, scale=100) - 8, 1, 5000)
    solved(text, {"S": stock})


def test_constant_absolute_risk_aversion():
    text = toml(maximize("E[-exp(-a*x*R)]", "x"), assume=["a > 0"], random={"R": "Normal(m, s)"}, a=2, m=0.08, s=0.2)
    solved(text, {"x": 1, "payoff": -math.exp(-0.08)})


def test_kelly_bet():
    text = toml(maximize("E[log(1 + f*R)]", "f"), random={"R": "Discrete([2, -1], [0.4, 0.6])"})
    solved(text, {"f": 0.1})


def test_log_utility_needs_quadrature():
    text = toml(maximize("E[log(1 + f*R)]", "f", "0 <= f <= 1"), random={"R": "Uniform(-0.8, 1)"})
    solved(text, {"f": root(lambda f: 1.8 - math.log((1 + f) / (1 - 0.8 * f)) / f, 0.01, 1)})


def test_risk_averse_newsvendor_with_poisson_demand():
    text = toml(maximize("E[sqrt(40 + 10*min(q, D) - 4*q)]", "q", "0 <= q <= 9"), random={"D": "Poisson(5)"})
    grid = np.arange(0, 9.001, 0.125)
    values = [poisson_mean(lambda n, q=q: np.sqrt(40 + 10 * np.minimum(q, n) - 4 * q), 5) for q in grid]
    solved(text, {"q": grid[np.argmax(values)], "payoff": max(values)})


def test_mean_variance_newsvendor():
    text = toml(
        maximize("E[gain] - E[(gain - E[gain])^2]/500", "q", "0 <= q <= 100"),
        random={"D": "Uniform(0, 100)"},
        define={"gain": "10*min(q, D) - 4*q"},
    )
    solved(text, {"q": root(lambda q: 6 - q / 10 - (q**2 - q**3 / 100) / 500, 1, 60)})


def test_pooled_normal_demands():
    text = toml(maximize("10*E[min(q, A + 2*B)] - 4*q", "q"), random={"A": "Normal(50, 3)", "B": "Normal(20, 2)"})
    assert solved(text, {"q": stats.norm.ppf(0.6, 90, 5)}).route.startswith("closed form")


def test_kink_that_is_not_linear_in_the_variable():
    text = toml(maximize("10*E[min(q, exp(X))] - 4*q", "q", "q >= 0"), random={"X": "Normal(4, 0.5)"})
    solved(text, {"q": math.exp(stats.norm.ppf(0.6, 4, 0.5))})


def test_cobb_douglas_firm_has_a_closed_form():
    text = toml(
        maximize("A*K^a*L^b - r*K - w*L", "K L", "K >= 0", "L >= 0"),
        assume=["A > 0", "a > 0", "b > 0", "a + b < 1", "r > 0", "w > 0"],
        A=10,
        a=0.3,
        b=0.5,
        r=0.1,
        w=2,
    )
    output = (10 * 3**0.3 * 0.25**0.5) ** 5
    assert solved(text, {"K": 3 * output, "L": 0.25 * output}).route.startswith("closed form")


def test_cost_minimisation_on_a_curved_constraint():
    text = toml(minimize("4*K + L", "K L", "sqrt(K*L) >= y", "K >= 0", "L >= 0"), assume=["y > 0"], y=3000)
    assert solved(text, {"K": 1500, "L": 6000}).multipliers == pytest.approx({"sqrt(K*L) >= y": 4})


def test_logit_prices_share_one_markup():
    shares = "((p1 - 1)*exp(3 - p1) + (p2 - 2)*exp(5 - p2))/(1 + exp(3 - p1) + exp(5 - p2))"
    markup = root(lambda m: m - 1 - (math.exp(2) + math.exp(3)) * math.exp(-m), 1, 10)
    solved(toml(maximize(shares, "p1 p2")), {"p1": 1 + markup, "p2": 2 + markup})


def test_queue_capacity():
    text = toml(
        minimize("c*mu + w*lambda/(mu - lambda)", "mu", "mu > lambda"),
        assume=["c > 0", "w > 0", "lambda > 0"],
        c=2,
        w=8,
        **{"lambda": 9},
    )
    solved(text, {"mu": 15})


def test_linear_programme():
    text = toml(maximize("3*x + 5*y", "x y", "0 <= x <= 4", "0 <= 2*y <= 12", "3*x + 2*y <= 18"))
    assert solved(text, {"x": 2, "y": 6}).multipliers == pytest.approx({"2*y <= 12": 1.5, "3*x + 2*y <= 18": 1})


def test_fixed_cost_decides_whether_to_produce():
    text = toml(maximize("(10 - q)*q - if(q > 0, F, 0)", "q", "q >= 0"), assume=["F > 0"], F=16)
    solved(text, {"q": 5, "payoff": 9})
    solved(text, {"q": 0, "payoff": 0}, settings={"F": 26})
