"""Verdicts on small models. Each false claim is also put to the prover alone."""

from fractions import Fraction

import pytest
from claims_support import judge_of, prover_alone, verdict, with_claims
from support import maximize, minimize, newsvendor, toml

from closedform.derivations.source import Source
from closedform.runtime import ModelError

ALGEBRA = toml(x=1, y=2)
NEWS = newsvendor()
STOCK = toml(
    minimize("h*E[pos(S - D)] + p*E[pos(D - S)]", "S"),
    assume=["h > 0", "p > 0", "sd > 0"],
    random={"D": "Normal(mu, sd)"},
    h=1, p=3, mu=20, sd=4,
)  # fmt: skip
COURNOT = toml(
    maximize("(a - q1 - q2 - c1)*q1", "q1", "q1 >= 0", name="one"),
    maximize("(a - q1 - q2 - c2)*q2", "q2", "q2 >= 0", name="two"),
    assume=["0 < c1 < a", "0 < c2 < a"],
    a=12, c1=2, c2=3,
)  # fmt: skip
LEADER = toml(
    maximize("(a - q1 - q2 - c)*q1", "q1", "q1 >= 0", name="first"),
    maximize("(a - q1 - q2 - d)*q2", "q2", "q2 >= 0", name="second", stage=2),
    assume=["0 < c <= d < a"],
    a=12, c=2, d=3,
)  # fmt: skip
CONSUMER = toml(
    maximize("x^s*y^(1 - s)", "x y", "x >= 0", "y >= 0", "p*x + y <= m", name="utility"),
    assume=["0 < s < 1", "p > 0", "m > 0"],
    s=0.3, p=2, m=10,
)  # fmt: skip
ENTRY = toml(
    maximize("(a - q)*q - if(q > 0, F, 0)", "q", "q >= 0", name="profit"), assume=["a > 0", "F > 0"], a=10, F=4
)
WELLS = toml(maximize("t*x - (x^2 - 1)^2", "x"), t=0.5)
CAPACITY = toml(maximize("p*min(q, d) - q^2/2", "q", "q >= 0", name="profit"), assume=["p > 0", "d > 0"], p=3, d=5)
LOT = toml(minimize("K*d/Q + h*Q/2", "Q", "Q > 0"), assume=["K > 0", "d > 0", "h > 0"], K=50, d=100, h=2)
FIRM = toml(
    maximize("p*L^s - w*L", "L", "L >= 0", name="profit"), assume=["p > 0", "w > 0", "0 < s < 1"], p=4, w=1, s=0.5
)
CONTEST = toml(
    maximize("v1*x/(x + y) - x", "x", "x > 0", name="one"),
    maximize("v2*y/(x + y) - y", "y", "y > 0", name="two"),
    assume=["v1 > 0", "v2 > 0"],
    v1=3, v2=2,
)  # fmt: skip

TRUE = [
    (ALGEBRA, "x^2 + y^2 >= 2*x*y", {}),
    (ALGEBRA, "x/y > 0 implies x*y > 0", {}),
    (ALGEBRA, "sqrt(x*y) <= (x + y)/2", {"given": ["x >= 0", "y >= 0"]}),
    (ALGEBRA, "exp(x) >= 1 + x", {}),
    (ALGEBRA, "x > 0 implies log(x) <= x - 1", {}),
    (ALGEBRA, "x > 0 implies exp(x) > x^2", {}),
    (ALGEBRA, "0 <= x <= 2 implies exp(x) < 2.5*x^2 + 1.2 + 0.4*x", {}),
    (ALGEBRA, "x > 0 and y > 0 implies log(x*y) == log(x) + log(y)", {}),
    (ALGEBRA, "exp(x + y) == exp(x)*exp(y)", {}),
    (ALGEBRA, "exists(z, z > x and z > y)", {}),
    (ALGEBRA, "forall(z, z^2 + x*z + y > 0) implies x^2 < 4*y", {}),
    (ALGEBRA, "strictly_increasing(x^3, x)", {}),
    (ALGEBRA, "convex(max(x, y*x) + abs(x - 1), x)", {}),
    (ALGEBRA, "convex(x^2 + x*y + y^2, x, y)", {}),
    (ALGEBRA, "x > 0 implies strictly_concave(log(x), x)", {}),
    (ALGEBRA, "(1 + x)^n >= 1 + n*x", {"given": "x > -1", "free": "n", "induction": {"n": 0}}),
    (NEWS, "q == b*(p - c)/p and service == 1 - c/p", {}),
    (NEWS, "diff(q, c) < 0 and diff(diff(profit, c), c) > 0", {}),
    (NEWS, "diff(profit, q) == 0", {}),
    (NEWS, "strictly_decreasing(q, c) and convex(profit, c) and strictly_concave(q, p)", {}),
    (NEWS, "concave(profit, q)", {}),
    (NEWS, "unique(q)", {}),
    (NEWS, "at(profit, q = x) <= profit", {"free": "x"}),
    (NEWS, "at(q, b = 2*b) == 2*q", {}),
    (NEWS, "q == 1/2", {"fix": {"b": 1, "p": 2, "c": 1}}),
    (NEWS, "q <= 100", {"vary": ["c"]}),
    (NEWS, "diff(q, c) <= 0 and decreasing(q, c) and increasing(profit, p) or q >= 0", {}),
    (NEWS, "q > 0 implies diff(q, c) < 0 and service == 1 - c/p", {"assume": "D ~ Any"}),
    (NEWS, "decreasing(q, c) and convex(profit, c)", {"assume": "D ~ Any"}),
    (NEWS, "q == b*log(p/c) and diff(q, b) > 0", {"assume": "D ~ Exponential(1/b)"}),
    (NEWS, "diff(q, p) > 0", {"assume": "D ~ LogNormal(1, 1)"}),
    (NEWS, "diff(q, c) < 0", {"assume": "D ~ Gamma(2, b)"}),
    (NEWS, "decreasing(q, c)", {"assume": "D ~ Poisson(b)"}),
    (STOCK, "diff(S, mu) == 1 and diff(cost, sd) > 0 and diff(cost, mu) == 0", {}),
    (STOCK, "p > h implies S > mu and diff(S, sd) > 0", {}),
    (STOCK, "P[D > mu - 40*sd] < 1", {}),
    (STOCK, "strictly_increasing(S, p) and concave(cost, p)", {}),
    (STOCK, "22.69 < S < 22.7", {"vary": []}),
    (COURNOT, "increasing(one, c2) and decreasing(q1, c1) and unique(q1, q2)", {}),
    (COURNOT, "q1 > 0 and q2 > 0 implies diff(q1, c2) == 1/3", {}),
    (COURNOT, "diff(q2, q1) <= 0", {"hold": "q1"}),
    (LEADER, "first >= second and q1 >= (a - c)/2", {}),
    (LEADER, "decreasing(first, c)", {}),
    (CONSUMER, "p*x == s*m", {}),
    (CONSUMER, "diff(x, p) < 0 and diff(y, p) == 0", {}),
    (ENTRY, "a^2 > 4*F implies q == a/2", {}),
    (ENTRY, "profit >= 0 and decreasing(q, F)", {}),
    (WELLS, "t > 0 implies x > 1", {}),
    (WELLS, "increasing(x, t) and convex(payoff, t)", {}),
    (CAPACITY, "q == min(p, d) and concave(q, p) and diff(q, d) >= 0", {}),
    (LOT, "Q == sqrt(2*K*d/h) and diff(Q, d)*d/Q == 1/2 and strictly_concave(cost, d)", {}),
    (FIRM, "L == (s*p/w)^(1/(1 - s))", {}),
    (FIRM, "diff(L, w) < 0 and diff(profit, w) == -L", {}),
    (CONTEST, "x/y == v1/v2 and diff(x, v1) > 0", {}),
]

FALSE = [
    (ALGEBRA, "x/x == 1", {}),
    (ALGEBRA, "sqrt(x)^2 == x", {}),
    (ALGEBRA, "x^2 + y^2 > 2*x*y", {}),
    (ALGEBRA, "(x - 1234567)^2 + y^2 > 0.000001", {}),
    (ALGEBRA, "exp(x) > 1 + x", {}),
    (ALGEBRA, "x > 0 implies exp(x) > x^3", {}),
    (ALGEBRA, "x != 0 implies increasing(-1/x, x)", {}),
    (ALGEBRA, "increasing(if(x > 0, x - 1, x), x)", {}),
    (ALGEBRA, "convex(min(x^2, 1), x)", {}),
    (ALGEBRA, "convex(x*y, x, y)", {}),
    (ALGEBRA, "diff(x^3, x) > 0", {}),
    (ALGEBRA, "exists(z, z^2 == x)", {}),
    (ALGEBRA, "2^n >= n^2", {"free": "n", "induction": {"n": 0}}),
    (NEWS, "q > b/2", {}),
    (NEWS, "p >= 2*c implies q > b/2", {}),
    (NEWS, "concave(profit, c)", {}),
    (NEWS, "strictly_concave(profit, q)", {}),
    (NEWS, "at(profit, q = x) < profit", {"free": "x"}),
    (NEWS, "q > 0", {"assume": "D ~ Any"}),
    (NEWS, "q == b*(p - c)/p", {"assume": "D ~ Exponential(1/b)"}),
    (NEWS, "strictly_decreasing(q, c)", {"assume": "D ~ Poisson(b)"}),
    (STOCK, "diff(S, sd) > 0", {}),
    (STOCK, "diff(cost, mu) > 0", {}),
    (COURNOT, "q1 > 0", {}),
    (COURNOT, "diff(q1, c2) > 0", {}),
    (LEADER, "q1 == (a - 2*c + d)/2", {}),
    (LEADER, "increasing(q1, d)", {}),
    (CONSUMER, "diff(x, s) < 0", {}),
    (ENTRY, "q == a/2", {}),
    (ENTRY, "unique(q)", {}),
    (ENTRY, "convex(q, a)", {}),
    (WELLS, "t >= 0 implies x > 0", {}),
    (CAPACITY, "strictly_increasing(q, p)", {}),
    (CONTEST, "diff(x, v2) > 0", {}),
]


def _named(cases):
    return pytest.mark.parametrize(("model", "show", "keys"), cases, ids=[show for _, show, _ in cases])


@_named(TRUE)
def test_a_true_claim_is_proved(model, show, keys):
    found = verdict(model, show, **keys)
    assert found.verdict == "proved", found
    assert found.steps


@_named(FALSE)
def test_a_false_claim_is_refuted(model, show, keys):
    found = verdict(model, show, **keys)
    assert found.verdict == "refuted", found
    assert found.counterexample


@_named(FALSE)
def test_the_prover_alone_proves_no_false_claim(model, show, keys):
    keys = dict(keys)
    assert not prover_alone(model, show, *filter(None, [keys.pop("assume", None)]), **keys)


def test_a_counterexample_is_one():
    found = verdict(NEWS, "q > b/2")
    p, c, b = (Fraction(found.counterexample[name]) for name in "pcb")
    assert 0 < c < p <= 2 * c
    assert b > 0
    assert found.commands[0].startswith("closedform solve model.toml --set ")


def test_a_counterexample_on_a_border_is_exact():
    found = verdict(NEWS, "p >= 2*c implies q > b/2")
    assert Fraction(found.counterexample["p"]) == 2 * Fraction(found.counterexample["c"])


@pytest.mark.parametrize(
    ("model", "show", "condition"),
    [(NEWS, "q > b/2", "p > 2*c"), (STOCK, "diff(S, sd) > 0", "p > h"), (COURNOT, "q1 > 0", "a + c2 > 2*c1")],
)
def test_a_repair_is_the_exact_condition(model, show, condition):
    repair = verdict(model, show).repair.condition
    assert verdict(model, [f"{repair} implies {condition}", f"{condition} implies {repair}"]).verdict == "proved"


def test_a_refuted_claim_names_the_regimes_where_it_holds():
    repair = verdict(COURNOT, "diff(q1, c2) > 0").repair
    assert repair.holds_in == ["one: interior; two: interior"]
    assert len(repair.fails_in) == 2


@pytest.mark.parametrize(
    ("model", "show", "keys"),
    [
        (NEWS, "q < 0", {"given": "c > p"}),
        (NEWS, "q < 0", {"given": "q > 2*b"}),
        (NEWS, "q < 0", {"fix": {"b": -1}}),
        (toml(maximize("a*x^3", "x"), assume=["a > 0"], a=1), "x == 0", {}),
    ],
)
def test_premises_that_cannot_hold_prove_nothing(model, show, keys):
    found = verdict(model, show, **keys)
    assert found.verdict == "open"
    assert "premises" in found.method


def test_assumptions_that_contradict_each_other_are_refused():
    with pytest.raises(ModelError, match="contradict"):
        verdict(toml(assume=["x^2 + y^2 < 1", "x*y > 1"], x=1, y=1), "x > 5")


def test_a_true_claim_beyond_the_prover_is_not_refuted_by_rounding():
    """The gap is below 1e-300, and E[...] hides it from the rules for distribution functions."""
    model = toml(assume=["m > 40"], random={"D": "Normal(m, 1)"}, m=50)
    assert verdict(model, "E[if(D > 0, 1, exp(-D^2))] < 1", timeout=6).verdict != "refuted"


def test_expect_changes_no_verdict():
    assert {verdict(NEWS, "q > b/2", expect=word).verdict for word in ("proved", "refuted", "unrefuted")} == {"refuted"}


def test_a_lemma_is_used_only_once_it_is_proved():
    claims = {
        "bernoulli": {"show": "n >= 0 implies x^2 >= -n", "free": "n"},
        "false": "x > 5",
        "misuse": {"show": "x > 4", "using": ["false", "bernoulli"]},
        "square": "exp(x) >= 1 + x",
        "use": {"show": "exp(x) > x", "using": "square"},
    }
    judge = judge_of(Source("model", "model.toml", with_claims(ALGEBRA, **claims)))
    assert judge.verdict("misuse").verdict == "refuted"
    assert judge.verdict("use").steps[0] == "The claim square is proved, and may be used"


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ("diff(q, cost) < 0", "unknown name 'cost'"),
        ("diff(q, service) < 0", "not a parameter"),
        ("q + 1", "a condition is needed"),
        ("D > 0", "is random"),
        ("at(q) > 0", "at(x, name = value)"),
        ("at(q, profit = 1) > 0", "not a parameter"),
        ("at(q, c = 1, c = 2) > 0", "twice"),
        ("max(q = 1, 2) > 0", "Write =="),
        ("exists(q, q > 0)", "new names"),
        ("E[diff(q, c)] > 0", "expectation"),
        ("incresing(q, c)", "Did you mean 'increasing'"),
        ({"show": "q > 0", "hold": ["c"]}, "decisions"),
        ({"show": "q > 0", "free": ["c"]}, "declared"),
        ({"show": "q > 0", "fix": {"c": "p"}}, "not a finite number"),
        ({"show": "q > 0", "using": "none"}, "unknown claim"),
        ({"show": "q > 0", "using": "one"}, "rest on each other"),
        ({"show": "q > 0", "expect": "true"}, "unknown verdict"),
        ({"show": "q > 0", "induction": {"c": 0.5}}, "whole value"),
        ({"given": "q > 0"}, "states nothing"),
    ],
)
def test_a_bad_claim_is_refused_with_its_place(claim, words):
    with pytest.raises(ModelError) as refusal:
        Source("model", "model.toml", with_claims(NEWS, one=claim)).primitives()
    assert "claims.one" in str(refusal.value)
    assert words in str(refusal.value)


def test_a_slope_of_the_best_payoff_is_not_proved_from_premises_that_pin_its_parameter():
    seller = toml(maximize("(a - q - c)*q", "q", "q >= 0", name="profit"), assume=["a > c > 0"], a=10, c=2)
    assert "envelope" in verdict(seller, "diff(profit, c) <= 0").method
    assert not prover_alone(seller, "diff(profit, c) >= 0", given=["c == 1"])
    assert not prover_alone(seller, "diff(profit, c) >= 0", fix={"c": 1})


def test_premises_that_are_equations_are_met_by_root_finding_unless_they_contradict():
    model = newsvendor("Normal(b, 8)")
    balance = "p*P[D > q] == c"
    assert verdict(model, "P[D > q] < 1", hold=["q"], given=[balance, "E[min(q, D)] == 0.9*b"]).verdict == "proved"
    assert verdict(model, "q < 0", hold=["q"], given=[balance, "p*P[D > q] == c + b"], timeout=10).verdict == "open"
