"""Screening over purchase sets: values, traps, edited primitives, the direct check and the theory."""

import math
import shutil
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from random import Random

import mpmath
import pytest
import sympy as sp
from claims_support import SOLVER, claim_in, judge_of, theory_alone
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, checked_solve, folder_of, model_of

from closedform.derivations.calculus.notation import from_text, to_text
from closedform.derivations.calculus.specials import LambertW, LambertWLower
from closedform.derivations.methods.lambert import falling_root
from closedform.derivations.models.capacity_pricing.scene import Scene
from closedform.derivations.models.capacity_pricing.trends import trend_facts
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.algebra.logic import Every, Some
from closedform.derivations.source import Source
from closedform.derivations.structured.goal import Goal
from closedform.runtime import Model, ModelError, load
from closedform.runtime.expressions.evaluate import evaluate_arrays
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.partials import NotSmooth, partial
from closedform.runtime.special import precise, scalar
from closedform.runtime.structured.derived import Structured, as_number
from closedform.runtime.structured.inputs import checked_inputs

NAME = "capacity-pricing"
FOLDER = ROOT / "generated" / NAME
TEXT = (ROOT / "derivations" / "models" / f"{NAME}.toml").read_text(encoding="utf-8")
BENEFIT = "A*(1 - exp(-g1*z1))*(1 - exp(-g2*z2))"
MODEL, DERIVED, DECIDER = load(NAME), Structured(FOLDER), Decider(SOLVER)


def verified(model=MODEL, digits=None, **settings):
    return checked_solve(model, settings, "solved", digits=digits).values


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ({}, {"T": 0.435043082285, "profit": 13.2503364151, "x1": 2.53547380318, "y2": 3.50997127594, "shape": "cut"}),
        ({"c": 0.05, "d1": 0, "d2": 0}, {"shape": "rectangle", "x2": 5.42055098429, "y2": 5.42055098429, "t_rect": 0}),
        ({"C0": 2, "tau": 0.5}, {"t_rect": 0.47699621589, "CS": 7.30911762385, "x1_T": 1.17202491462}),
        ({"k": 4}, {"T": 1, "lam": 46.3264471898, "P0": 22.1088157299}),
        ({"k": 3.2}, {"T": 0.960518514542, "lam": 0}),
        ({"tau": 1}, {"shape": "none", "payment": 0}),
        ({"d1": 0, "d2": 0, "e1": 0, "e2": 0}, {"shape": "cut", "x1": 4.29045944115, "y1": 0, "y2": 0}),
        ({"e1": 1, "e2": 0.25}, {"x1": 2.45142533, "x2": 4.96747184075}),
        ({"e1": "1 + 1e-13", "e2": "0.25 - 1e-13"}, {"x1": 2.45142533, "x2": 4.96747184075}),
        ({"alpha": 0.1, "tau": 0}, {"T": 0.00134255176644, "profit": 0.00525610609184}),
        ({"beta": 0}, {"profit": 0, "w_U": 0, "P0": 20, "W": 22.9502558883}),
        ({"xi_B": 1.5}, {"p_B": 1 / 3, "n_B": 4 / 27}),
        ({"p_B": 0.75}, {"n_B": 1 / 16}),
    ],
)
def test_values_in_each_regime_and_at_each_trap(inputs, expected):
    values = verified(**inputs)
    assert {name: values[name] for name in expected} == {
        name: value if isinstance(value, str) else pytest.approx(value, rel=1e-9, abs=0)
        for name, value in expected.items()
    }


def test_the_market_closes_with_a_jump():
    assert verified(C0=66.32)["x1_T"] > 2.8
    closed = verified(C0=66.33)
    assert (closed["T"], closed["profit"], closed["shape"]) == (0, 0, "none") and "P0" not in closed


def test_the_height_draws_the_purchase_set():
    values, heights = verified(), MODEL.sweep({"xi1": [0, 2.25, 2.6]})["height"]
    assert list(heights) == pytest.approx([values["x2"], 2 * (math.log(73) - 2.25), 0])


@pytest.mark.parametrize(
    "inputs",
    [
        {"C0": 1e-12, "d1": 0, "d2": 0, "e1": 0, "e2": 0},
        {"A": 1e14},
        {"d1": 1e-20, "e1": 0},
        {"g1": 1e-9, "g2": 1e9, "d1": 0, "e1": 0},
    ],
)
def test_points_at_which_floats_cancel(inputs):
    rough, exact = verified(**inputs), verified(digits=20, **inputs)
    for name in ("T", "profit", "x1_T", "x2_T", "usage"):
        assert rough[name] == pytest.approx(float(exact[name]), rel=1e-9)


@settings(max_examples=12)
@given(st.lists(st.integers(-8, 4), min_size=5, max_size=5), st.integers(0, 4))
def test_any_market_verifies_and_splits_its_surplus(powers, quarters):
    scaled = {name: 2.0**power for name, power in zip(("c", "d1", "e2", "C0", "g1"), powers, strict=True)}
    values = verified(beta=quarters / 4, **scaled)
    assert values["profit"] == pytest.approx(3 * quarters / 4 * values["CS"])


def test_digits():
    values = verified(digits=30, C0=2)
    assert abs(values["profit"] - Decimal("21.9273528716")) < 1e-10
    assert abs(values["profit"] - 3 * values["CS"]) < 1e-25


@pytest.mark.parametrize(
    ("inputs", "word"),
    [({"alpha": 0}, "alpha"), ({"e1": -0.5}, "e1"), ({"alpha": 1e-5}, "subscribes"), ({"digits": 500}, "at most")],
)
def test_refusals(inputs, word):
    with pytest.raises(ModelError, match=word):
        MODEL.solve(**inputs)


@pytest.mark.parametrize(
    ("old", "new", "moved"),
    [
        ("d1*z + e1*z^2/2", "d1*z + e1*z^3/3", "x1"),
        (BENEFIT, "A*g1*z1/(1 + g1*z1)*g2*z2/(1 + g2*z2)", "T"),
        (BENEFIT, "A*(g1*z1*g2*z2)^(1/4)/2", "profit"),
        ("c*z1*z2", "c*z1*z2*(1 + z1/4 + z2/8)", "usage"),
        ("k - t^alpha", "k*(1 - t)", "w_U"),
        ("a - b*z", "a - b*z^2", "p_B"),
    ],
)
def test_an_edited_primitive_moves_the_answer(old, new, moved):
    values = verified(model_of(edited(old, new)), tau=0.1, C0=10)
    assert values["shape"] != "none"
    assert values[moved] != pytest.approx(MODEL.solve(tau=0.1, C0=10, verify=False).values[moved], rel=0.01)


@pytest.mark.parametrize(
    ("old", "new", "word"),
    [
        ("k - t^alpha", "k*exp(-t)", "taste"),
        ("d1*z + e1*z^2/2", "d1*max(z, 1)", "kink"),
        (" + c*z1*z2", "", "no weight"),
        ("a - b*z", "a*b - z", "linear"),
    ],
)
def test_a_primitive_beyond_the_method_is_refused(old, new, word):
    with pytest.raises(ModelError, match=word):
        folder_of(edited(old, new))


@pytest.mark.parametrize("name", ["T", "lam", "profit", "w_U", "P0", "x2", "y1", "height", "x1_T", "t_rect", "p_B"])
def test_the_check_catches_a_corrupted_value(name):
    inputs = checked_inputs(DERIVED.primitives, NAME, {"C0": 2, "k": 3.05})
    answer = DERIVED.answer(inputs)
    wrong = replace(answer, values=answer.values | {name: answer.values[name] * (1 - 1e-5) + 1e-5 * (name == "lam")})
    assert not DERIVED.check(inputs, wrong).passed


def test_the_check_catches_a_consistent_tariff_that_is_not_the_best():
    """Customers do respond to this tariff as reported. It is only meant for another seller."""
    inputs = checked_inputs(DERIVED.primitives, NAME, {})
    other = DERIVED.answer(checked_inputs(DERIVED.primitives, NAME, {"beta": 0.8}))
    problems = " ".join(DERIVED.check(inputs, other).problems)
    assert "repricing" in problems and "discrete menu" in problems and "profit is" not in problems


def test_the_check_catches_a_market_that_is_wrongly_closed():
    closed = DERIVED.answer(checked_inputs(DERIVED.primitives, NAME, {"C0": 70}))
    assert not DERIVED.check(checked_inputs(DERIVED.primitives, NAME, {"C0": 66.326}), closed).passed


def test_the_check_catches_a_corrupted_formula(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / NAME)
    for file in (folder / "scalar.py", folder / "precise.py"):
        file.write_text(file.read_text().replace("d1 = given[6]", "d1 = 1.001*given[6]"))
    assert not Model(folder).solve().verification.passed


def proves(claim, text=TEXT, folder=FOLDER):
    return theory_alone(Structured(folder), claim_in(text, claim))


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("k <= 1 + alpha*beta implies T < 1", "k > 1 + alpha*beta implies T == 1"),
        ("decreasing(usage, tau)", "strictly_decreasing(usage, tau)"),
        ("diff(surplus, tau) <= 0", "diff(surplus, tau) < 0"),
        ("0 < T < 1 implies diff(T, C0) < 0", "diff(T, C0) < 0"),
        ("diff(w_C, alpha) <= 0", "diff(x1, k) == 0"),
        ("lam == 0 implies profit == beta*(1 + alpha)*CS", "profit == beta*(1 + alpha)*CS"),
        ("subscribes implies payment/payment == 1", "payment/payment == 1"),
        ("w_C > 0", "if(T > 0, w_C, 0) > 0"),
        ("p_B >= 1/3", "p_B > 1/3"),
    ],
)
def test_the_theory_proves_a_claim_and_not_its_mutation(true, false):
    assert proves(true)
    assert not proves(false)


def holds(formula, numbers):
    if isinstance(formula, Every | Some):
        return (all if isinstance(formula, Every) else any)(holds(part, numbers) for part in formula.parts)
    value = float(formula.expr.xreplace(numbers))
    value = value if abs(value) > 1e-9 else 0
    return {"==": value == 0, "!=": value != 0, ">": value > 0, ">=": value >= 0}[formula.relation]


@pytest.mark.parametrize("seed", range(4))
def test_each_fact_of_the_theory_holds_of_real_solves(seed):
    SOLVER.deadline = math.inf
    random, scene, numbers = Random(seed), Scene(Goal(DERIVED, DECIDER, {}, None)), {}
    first, other = DERIVED.solver.draw(random, {}), DERIVED.solver.draw(random, {})
    for changed in ((), ("tau",), ("k", "alpha", "beta"), ("A",), ("beta",), ("k",), ("c",), ("e1",)):
        inputs = checked_inputs(DERIVED.primitives, NAME, first | {name: other[name] for name in changed})
        values, terms = DERIVED.answer(inputs).values, {name: sp.Rational(one) for name, one in inputs.items()}
        for name, value in values.items():
            if (term := scene.value(name, terms).term).is_Symbol:
                numbers[term] = sp.Float(float(as_number(value)))
        market = scene.market(terms)
        numbers[market.own["gain"]] = sp.Float(values["CS"] / values.get("w_C", 1))
        last = scene.purchase(market, market.own["T"]).own
        at_last = DERIVED.answer(inputs | {"tau": Fraction(values["T"]) * (1 - Fraction(1, 10**14))}).values
        numbers |= {symbol: sp.Float(float(as_number(at_last[name]))) for name, symbol in last.items()}
    for group in (scene.outlines, scene.accounts, scene.edges, scene.corners, scene.rectangles, scene.orders):
        assert all(holds(premises, numbers) and holds(fact, numbers) for premises, fact in group()), group
    trends = [holds(fact, numbers) for premises, fact in trend_facts(scene) if holds(premises, numbers)]
    assert trends and all(trends)


def test_the_theory_checks_its_hypotheses_on_edited_primitives():
    text = edited("d1*z + e1*z^2/2", "e1*z^2/2 - d1*z")
    assert not proves("y1 <= x1", text, folder_of(text))


def test_verdicts():
    judge = judge_of(Source.find(NAME))
    for name in ("theorem_fixed_charge", "prop_4_capacities", "prop_4_tariff", "lemma_2_interval"):
        verdict = judge.verdict(name)
        assert verdict.verdict == verdict.expect


@pytest.mark.parametrize("slope", [-2, 0, sp.Rational(1, 2)])
def test_lambert_gives_the_falling_root(slope):
    x, b = sp.symbols("x b")
    expr = 3 * sp.exp(-x) + b * x - 2
    root = from_text(to_text(falling_root(expr, x))).subs(b, slope)
    root = root.replace(LambertW, sp.LambertW).replace(LambertWLower, lambda z: sp.LambertW(z, -1)).evalf(30)
    assert abs(expr.subs({x: root, b: slope})) < 1e-25 and expr.diff(x).subs({x: root, b: slope}) < 0
    assert falling_root(expr + x**2, x) is None


@pytest.mark.parametrize("name", ["lambert_w", "lambert_w_lower"])
def test_lambert_w_is_real_or_undefined(name):
    for function in (getattr(scalar, name), lambda z: getattr(precise, name)(mpmath.mpf(z))):
        w = float(function(-0.2))
        assert w * math.exp(w) == pytest.approx(-0.2) and (w < -1) == name.endswith("lower")
        assert math.isnan(function(-0.4)) and math.isnan(function(1.0)) == name.endswith("lower")


@pytest.mark.parametrize("text", ["x^3*exp(-a*x)", "log(1 + x)/sqrt(a + x)", "x^x - x^a", "if(a > 1, x^2, 0)"])
def test_partial_derivatives(text):
    node = parse(text, "test")
    ahead, behind = (evaluate_arrays(node, {"x": 0.7 + step, "a": 1.5}) for step in (1e-6, -1e-6))
    assert evaluate_arrays(partial(node, "x"), {"x": 0.7, "a": 1.5}) == pytest.approx((ahead - behind) / 2e-6)
    with pytest.raises(NotSmooth):
        partial(parse(f"max({text}, 1)", "test"), "x")
