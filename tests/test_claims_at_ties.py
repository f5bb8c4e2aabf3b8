"""Claims whose truth turns on a tie, a step, a sliver or a far tail, and the rules that settle them."""

from dataclasses import replace
from fractions import Fraction

import pytest
from claims_support import judge_of, prover_alone, verdict, with_claims
from flint import arb
from support import maximize, minimize, newsvendor, toml

from closedform.derivations.language.reader import read_claims
from closedform.derivations.proof.algebra.enclosures import _ends
from closedform.derivations.source import Source, with_samples

ALGEBRA = toml(x=1, y=2, z=3)
POISSON = newsvendor("Poisson(b)")
LINEAR = toml(maximize("(p - c)*x", "x", "0 <= x <= K"), assume=["p > 0", "c > 0", "K > 0"], p=2, c=1, K=3)
EDGE = toml(maximize("t*x", "x", "0 <= x <= 1"), assume=["t >= 0"], t=1)
KINK = toml(maximize("p*min(q, d) - c*q", "q", "q >= 0"), assume=["0 < c < p", "d > 0"], p=3, c=1, d=2)
CES = toml(
    maximize("x^r + y^r", "x y", "x >= 0", "y >= 0", "p*x + y <= m"),
    assume=["0 < r < 1", "p > 0", "m > 0"],
    r=0.5, p=2, m=10,
)  # fmt: skip
ROOTS = toml(
    maximize("sqrt(x) + a*sqrt(y)", "x y", "x >= 0", "y >= 0", "x + y <= m"), assume=["a >= 0", "m > 0"], a=1, m=3
)
LABOUR = toml(maximize("log(w*l + y) + log(1 - l)", "l", "l >= 0"), assume=["w > 0", "y >= 0"], w=2, y=0.5)
GIVING = toml(
    maximize("log(x + y) - c*x", "x", "x >= 0", name="one"),
    maximize("log(x + y) - d*y", "y", "y >= 0", name="two"),
    assume=["c > 0", "d > 0"],
    c=1, d=2,
)  # fmt: skip
STOCK = toml(
    minimize("h*E[pos(S - D)] + p*E[pos(D - S)]", "S"),
    assume=["h > 0", "p > 0", "s > 0"],
    random={"D": "Normal(20, s)"},
    h=1, p=3, s=4,
)  # fmt: skip

TRUE = [
    (ALGEBRA, "x > 0 and y > 0 implies log((x + y)/2) >= (log(x) + log(y))/2"),
    (ALGEBRA, "x > 0 and y > 0 and 0 < z < 1 implies x^z*y^(1 - z) <= z*x + (1 - z)*y"),
    (ALGEBRA, "x > -1 and y >= 1 implies (1 + x)^y >= 1 + x*y"),
    (ALGEBRA, "x > 0 implies log(x) < sqrt(x) and x^x >= 0.69"),
    (POISSON, "P[D < q] <= (p - c)/p <= service and profit >= 0"),
    (POISSON, "diff(profit, c) == -q"),
    (EDGE, "t > 0 implies diff(payoff, t) == x"),
    (KINK, "diff(payoff, d) == p - c"),
    (CES, "p < 1 implies x > y"),
    (LABOUR, "concave(payoff, y) and increasing(payoff, y)"),
    (STOCK, "cost <= 0.4*(h + p)*s"),
]
FALSE = [
    (ALGEBRA, "x > 0 and y > 0 implies log((x + y)/2) > (log(x) + log(y))/2"),
    (ALGEBRA, "x > -1 and y >= 0 implies (1 + x)^y >= 1 + x*y"),
    (ALGEBRA, "x > 0 implies x^x >= 0.6923"),
    (POISSON, "service <= (p - c)/p"),
    (POISSON, "P[D < q] >= (p - c)/p"),
    (POISSON, "profit > 0"),
    (newsvendor("Normal(140, 30)"), "diff(q, c) < 0"),
    (LINEAR, "x == 0 or x == K"),
    (LINEAR, "unique(x)"),
    (LINEAR, "increasing(x, K)"),
    (GIVING, "x*y == 0"),
    (KINK, "diff(payoff, d) == p or diff(payoff, d) == 0"),
    (ROOTS, "y > 0"),
    (LINEAR, "concave(payoff, p)"),
    (toml(maximize("log(y - x) + x", "x"), y=1), "decreasing(payoff, y)"),
    (STOCK, "cost <= 0.398*(h + p)*s"),
]


def _named(cases):
    return pytest.mark.parametrize(("model", "show"), cases, ids=[show for _, show in cases])


@_named(TRUE)
def test_a_true_claim_is_proved(model, show):
    assert verdict(model, show).verdict == "proved"


@_named(FALSE)
def test_a_false_claim_is_refuted_and_never_proved(model, show):
    assert verdict(model, show, timeout=30).verdict == "refuted"
    assert not prover_alone(model, show)


def test_the_order_for_a_sample_is_a_quantile(tmp_path):
    (tmp_path / "sales.csv").write_text("sold\n3\n5\n5\n8\n30\n")
    model = with_samples(newsvendor('Empirical("sales.csv", "sold")'), "model.toml", (), tmp_path)
    assert verdict(model, "service >= (p - c)/p and 3 <= q <= 30 and profit > 0").verdict == "proved"
    assert not any(prover_alone(model, show) for show in ("service > (p - c)/p", "q < 30", "q > 3"))


def test_a_one_sided_slope_belongs_to_only_one_of_several_solutions():
    assert not prover_alone(EDGE, "diff(payoff, t) == x")


def _confirmed(model, show, proposals=(), **point):
    confirmer = judge_of(Source("model", "model.toml", model)).bench().instances[0].confirmer
    (statement,) = read_claims(with_claims(model, one=show), "model.toml")[1]["one"].statements
    point = {name: Fraction(value) for name, value in point.items()}
    if proposals:
        return replace(confirmer, proposals=proposals).confirmed(statement, point)
    return replace(confirmer, proves=lambda *_: False).confirmed(statement, point)


def test_a_decision_that_is_a_far_tail_from_its_bound_refutes_nothing():
    assert not _confirmed(CES, "x > 0", r="0.999", p="2.5", m=10)  # x is about 1e-398
    near = toml(maximize("1 - (x - 1 + exp(-a))^2", "x", "0 <= x <= 1"), a=1)
    assert not _confirmed(near, "x < 1", a=400)
    kink = toml(maximize("2*min(x, 1 - exp(-a)) - x", "x"), a=1)
    assert not _confirmed(kink, "x < 1", a=400)
    logit = toml(maximize("(p - c)/(1 + exp(p))", "p"), c=1)
    assert not _confirmed(logit, "diff(p, c) < 1", c=300)


def test_a_decision_that_is_held_at_its_bound_needs_no_proof():
    assert _confirmed(toml(maximize("-exp(x) - a*x", "x", "x >= 0"), a=1), "x > 0", a=1)


def test_a_proposal_counts_only_if_it_is_a_solution():
    flat = toml(maximize("1 - pos(x - 1)^12", "x", "0 <= x <= K"), assume=["K > 0"], K=2)
    assert _confirmed(flat, "x != 1/3", [{"x": Fraction(1, 3)}], K=2)
    assert not _confirmed(flat, "x <= 1", [{"x": Fraction(100_001, 100_000)}], K=2)


def test_a_ball_with_a_vanishing_end_has_short_bounds():
    lower, upper = _ends(arb(2) ** -(10**12) + arb(0, 1), 5)
    assert -2 < lower <= -1 and 1 <= upper < 2
    assert _ends(arb(0, 2**300), 5) is None
