"""Linear prices for substitute products: values, the traps of the paper, the direct check and the theory."""

import math
from dataclasses import replace
from decimal import Decimal
from itertools import combinations

import numpy as np
import pytest
from claims_support import claim_in, judge_of, theory_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from support import checked_solve, folder_of, model_of

from closedform.derivations.source import Source
from closedform.runtime import Model, load
from closedform.runtime.errors import ModelError
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import checked_inputs
from closedform.scripts.benchmark.multiproduct import hourly, unmet_conditions

SOURCE = Source.find("multiproduct")
MODEL = load("multiproduct")
MONOPOLY = [0.159106598459, 0.117478797765, 0.0945264445285, 0.069287814216]


def verified(model=MODEL, digits=None, **changes):
    return checked_solve(model, changes, digits=digits)


def edited(old, new):
    assert SOURCE.text.count(old) == 1
    return SOURCE.text.replace(old, new)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"m": MONOPOLY, "NR": 5.28000140913, "CS": 3.91803876735}),
        ({"m": [0.05] * 4}, {"q_total": 89.8049023004, "NR": 1.48615460021}),
        ({"scenario": "weighted"}, {"NR": 4.85703646964, "W": 10.3623204203}),
        ({"scenario": "constrained", "N0": 4.49}, {"NR": 4.49, "shadow": 0.538583373623, "binding": True}),
        ({"scenario": "constrained", "N0": 1}, {"NR": 2.46067415377, "shadow": 0, "binding": False}),
        ({"scenario": "flat"}, {"m": [0.0613124840764] * 4}),  # the other root is 0.26189
        ({"lam": [10], "gamma": 1, "Bn": 50}, {"m": [0.12], "q_without_1": [0]}),  # a full Newton step can lose here
        ({"lam": [10], "gamma": 1, "Bn": 50, "scenario": "weighted", "mu": 3}, {"m": [0.02 + 0.75 / 10]}),
        ({"m": [0] * 4}, {"q_total": 100, "E_own": [0] * 4}),
    ],
)
def test_values(changes, expected):
    values = verified(**changes).values
    for name, value in expected.items():
        assert values[name] == pytest.approx(value, rel=1e-10)


def test_a_binding_requirement_is_a_weight():
    bound = verified(scenario="constrained", N0=5.2).values
    assert MODEL.solve(scenario="weighted", mu=bound["shadow"]).values["m"] == pytest.approx(bound["m"], rel=1e-9)


@pytest.mark.parametrize(("scenario", "most"), [("constrained", 5.280001), ("flat", 4.770760)])
def test_the_highest_revenue_that_can_be_required(scenario, most):
    statuses = [verified(scenario=scenario, N0=most + gap).status for gap in (-2e-6, 2e-6)]
    assert statuses == ["solved", "infeasible"]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0.5, 200), st.just(0.0) | st.floats(1e-4, 0.3)), min_size=1, max_size=5))
def test_quadrature_agrees_with_the_subset_sum(products):
    rates, prices = map(list, zip(*products, strict=True))
    terms = {
        subset: -100 * math.prod(-math.exp(-rates[j] * prices[j]) for j in subset) / sum(rates[j] for j in subset)
        for size in range(len(rates))
        for subset in combinations(range(len(rates)), size + 1)
    }
    values = MODEL.solve(lam=rates, m=prices, verify=False).values
    demands = [rate * sum(term for subset, term in terms.items() if i in subset) for i, rate in enumerate(rates)]
    assert values["q"] == pytest.approx(demands, rel=1e-7, abs=0)
    assert values["CS"] == pytest.approx(sum(terms.values()), rel=1e-10, abs=0)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(1, 300), min_size=1, max_size=6),
    st.floats(0.1, 3000),
    st.sampled_from([1, 1.3, 2, 6]),
    st.sampled_from([0, 1e-6, 0.5, 40]),
    st.sampled_from(["monopoly", "weighted", "constrained", "flat"]),
)
def test_any_solve_passes_the_direct_check(rates, capacity, exponent, weight, scenario):
    result = verified(lam=rates, Bn=capacity, gamma=exponent, mu=weight, scenario=scenario)
    assert result.status in ("solved", "infeasible")


@pytest.mark.parametrize("price", [3, 6.6, 7.2, 10])
def test_a_vanishing_demand_still_verifies(price):
    assert verified(lam=[10, 100], m=[0.1, price], gamma=1.5).values["q"][1] < 1e-120


def test_a_product_whose_demand_underflows_still_gets_its_price():
    values = verified(lam=[10, 1e5], gamma=1, Bn=50).values
    diverted = 0.1 * 10 / math.expm1(1.2)  # the first product's margin, times the rate at which it takes the buyers
    assert values["q"][1] == 0
    assert values["m"][0] == pytest.approx(0.12, rel=1e-12)
    assert (values["m"][1] - 0.02) * 1e5 == pytest.approx(1 + diverted, rel=1e-3)


@pytest.mark.parametrize("changes", [{"scenario": "weighted", "mu": 0}, {"scenario": "constrained", "N0": 7}])
def test_a_market_in_which_nearly_every_unit_buys(changes):
    values = verified(**hourly(200), **changes).values
    assert values["q_total"] == pytest.approx(100, rel=1e-9)
    assert np.ptp(np.subtract(values["m"], values["c"])) < 1e-8


def test_many_products_meet_the_conditions():
    year = hourly(400)
    prices = verified(**year).values["m"]
    assert unmet_conditions(year, prices) < 1e-8 < unmet_conditions(year, [prices[0] * (1 + 1e-7), *prices[1:]])


@pytest.mark.parametrize(
    ("law", "changes", "name", "expected"),
    [
        ("Gamma(2, 1/(2*lam))", {}, "NR", 4.84119592228),
        ("Uniform(0, 2/lam)", {"lam": [10], "gamma": 1, "Bn": 50}, "m", [0.11]),
        ("Uniform(0, 2/lam)", {"lam": [10, 200], "gamma": 1, "Bn": 50}, "q", [45, 0]),  # the second is priced out
        ("Uniform(9/lam, 10/lam)", {"lam": [10], "gamma": 1}, "m", [0.9]),  # on the kink where every unit buys
    ],
)
def test_other_laws(law, changes, name, expected):
    assert verified(model_of(SOURCE.text, f"x ~ {law}"), **changes).values[name] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "law", ["Normal(1/lam, 0.02)", "LogNormal(-log(lam), 1)", "Logistic(1/lam, 0.01)", "Triangular(0, 1/lam, 3/lam)"]
)
def test_each_family_verifies(law):
    result = verified(model_of(SOURCE.text, f"x ~ {law}"), scenario="weighted")
    assert result.regime == "interior"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"Cn*(q/Bn)^gamma"', '"Cn*(exp(q/Bn) - 1) + q/lam/10"'),
        ('= "x - m"', '= "2*x - 1.5*m - 0.01"'),
        ('"payment(m)" = "m"', '"payment(m)" = "0.8*m"'),
        ('objective = "NR"', 'objective = "NR + CS/3"'),
    ],
)
def test_an_edited_primitive_moves_the_answer(old, new):
    prices = verified(model_of(edited(old, new)), digits=20).values["m"]
    assert abs(float(prices[0]) - MONOPOLY[0]) > 1e-3


def test_digits():
    (price,) = verified(lam=[7], gamma=1, digits=50).values["m"]
    assert price == Decimal("0.17619047619047619047619047619047619047619047619048")  # 1/30 + 1/7
    assert verified(scenario="constrained", N0=4, digits=30).values["NR"] == 4
    gamma = model_of(SOURCE.text, "x ~ Gamma(1, 1/lam)")  # the same law, by quadrature
    held = {"lam": [10, 15], "m": [0, 0.1], "digits": 25}
    assert verified(gamma, **held).values["q"] == MODEL.solve(**held).values["q"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lam": []}, "n >= 1"),
        ({"lam": [10, -15]}, "lam"),
        ({"gamma": 0.5}, "gamma"),
        ({"m": [0.1, 0.1]}, "same length"),
        ({"m": [0.1, -0.1, 0.1, 0.1]}, "m >= 0"),
        ({"lam": [10] * 30, "digits": 30}, "too long"),
    ],
)
def test_refused_inputs(changes, words):
    with pytest.raises(ModelError, match=words):
        MODEL.solve(**changes)


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (SOURCE.text, ["x ~ Poisson(lam)"], "continuous"),
        (SOURCE.text, ["m <= 1"], "m >= 0"),
        (edited('= "x - m"', '= "x^2 - m"'), [], "not affine"),
        (edited('objective = "NR"', 'objective = "NR*CS"'), [], "not affine"),
    ],
    ids=range(4),
)
def test_refused_models(text, changes, words):
    with pytest.raises(ModelError, match=words):
        folder_of(text, *changes)


def _problems(scenario, change):
    derived = Structured(folder_of(SOURCE.text))
    inputs = checked_inputs(derived.primitives, "model", {"scenario": scenario})

    def at(prices):
        return derived.answer(checked_inputs(derived.primitives, "model", {"m": list(prices)}))

    return " ".join(derived.check(inputs, change(derived.answer(inputs), at)).problems)


@pytest.mark.parametrize("name", ["q", "c", "ac", "nr", "E_own", "E_1", "q_without_1"])
def test_the_check_sees_a_wrong_entry(name):
    def change(answer, _):
        return replace(
            answer, values=answer.values | {name: [*answer.values[name][:3], answer.values[name][3] * 1.00001]}
        )

    assert f"{name}[4]" in _problems("monopoly", change)


def test_the_check_sees_wrong_prices_and_statuses():
    assert "does better" in _problems("monopoly", lambda _, at: at(np.multiply(MONOPOLY, [1, 1, 1.00001, 1])))
    assert "do better" in _problems("monopoly", lambda _, at: at([*MONOPOLY[:3], 30]))  # stalled where the slope fades
    assert "is met below" in _problems("flat", lambda _, at: at([0.26189] * 4))
    for scenario in ("monopoly", "constrained", "flat"):
        assert _problems(scenario, lambda answer, _: replace(answer, status="infeasible", values={}))


def test_the_check_sees_a_corrupted_formula(tmp_path):
    for path in folder_of(SOURCE.text).glob("*.*"):
        text = path.read_text()
        (tmp_path / path.name).write_text(text.replace("on_revenue*response,", "on_revenue*response*1.001,"))
    assert not Model(tmp_path).solve().verification.passed


def test_verdicts():
    judge = judge_of(SOURCE)
    for name in ("eq_23", "marginal_cost_pricing"):
        assert judge.verdict(name).verdict == judge.claims[name].expect


def theory_proves(claim, text=SOURCE.text):
    head = text[: text.index("[claims.")]
    return theory_alone(Structured(folder_of(head)), claim_in(f"{head}[claims.one]\n{claim}", name="one"))


HELD, MONOPOLIST, WEIGHTED = 'hold = ["m"]', 'fix = { scenario = "monopoly" }', 'fix = { scenario = "weighted" }'


@pytest.mark.parametrize(
    ("keys", "true", "false"),
    [
        (HELD, "all(diff(CS, m[j]) == -q[j], j, 1, n)", "all(diff(W, m[j]) == -q[j], j, 1, n)"),
        (HELD, "NR == sum(m*q) - cost", "NR == nr[1]"),
        (HELD, "q_total <= Q0", "q_total < Q0"),
        (HELD, "q[1] <= Q0*z[1] or n > 1", "q[1] == Q0*z[1]"),  # true for one product only
        (HELD, "n == 2 implies q_total == q[1] + q[2]", "n >= 2 implies q_total == q[1] + q[2]"),
        (HELD, "sum(2*q) == 2*sum(q)", "sum(q)*sum(m) == sum(q*m)*sum(q/q)"),
        (HELD, "q_total == sum(q) and CS > 0", "q_total == sum(q[i], i, 2, n)"),
        (HELD, "q/q == 1", "m/m == 1"),
        (HELD, "lam[1]*m[1] >= log(2) implies gained[2] < q[2]", "lam[1]*m[1] >= log(1.9) implies gained[2] < q[2]"),
        (MONOPOLIST, "all(ramsey(j, 1), j, 1, n)", "all(ramsey(j, beta), j, 1, n)"),
        (MONOPOLIST, "diff(NR, Cn) < 0", "diff(q[1], Cn) == 0"),  # the second would hold if prices stood still
        (WEIGHTED, "m >= c", "m > c"),
        (WEIGHTED, "decreasing(CS, mu)", "increasing(W, mu)"),
        ('fix = { scenario = "constrained" }', "decreasing(W, N0)", "m == c"),
        ('fix = { scenario = "constrained" }', "NR >= N0", "nr[1] >= N0"),
    ],
)
def test_the_theory_proves_a_claim_and_not_its_mutation(keys, true, false):
    assert theory_proves(f'{keys}\nshow = "{true}"')
    assert not theory_proves(f'{keys}\nshow = "{false}"')


def test_the_theory_follows_the_primitives():
    doubled = edited('= "x - m"', '= "x - 2*m"')
    assert not theory_proves(f'{HELD}\nshow = "E_own == lam*m"', doubled)
    assert theory_proves(f'{HELD}\nshow = "E_own == 2*lam*m"', doubled)
    subsidised = edited('"payment(m)" = "m"', '"payment(m)" = "m + 1"')  # prices may then be zero
    assert not theory_proves(f'{MONOPOLIST}\nshow = "m > 0"', subsidised)
