"""Each step of the prover's algebra keeps every solution. Random systems are built around a point that solves them."""

from fractions import Fraction
from time import monotonic

import mpmath
import pytest
import sympy as sp
from claims_support import SOLVER
from flint import fmpz_mpoly_ctx
from hypothesis import example, given, settings
from hypothesis import strategies as st

from closedform.derivations.calculus.cases import Condition
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.proof.algebra.axioms import about_levels, axioms
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.algebra.enclosures import cuts, global_bounds
from closedform.derivations.proof.algebra.functions import STANDARD_LOGISTIC, STANDARD_NORMAL, Exp, Log
from closedform.derivations.proof.algebra.logic import FALSE, Every, Some, compare, every, some
from closedform.derivations.proof.algebra.polynomials import Atom, atom, factors_of, script, sign_of_number, value_at
from closedform.derivations.proof.algebra.positivity import Positivity
from closedform.derivations.proof.algebra.reduction import reduced
from closedform.derivations.proof.algebra.solver import OutOfTime, Solver
from closedform.derivations.proof.algebra.systems import System
from closedform.derivations.proof.algebra.tangents import tangents

RING = fmpz_mpoly_ctx.get(("x", 4), "lex")
LARGE = -6 * (10**30 * RING.gen(0) ** 2 + RING.gen(1) ** 2) * (7 * 10**20 * RING.gen(0) ** 2 + RING.gen(1) ** 2)
X, Y = sp.symbols("x y")
points = st.lists(st.fractions(-3, 3, max_denominator=2), min_size=4, max_size=4)
terms = st.dictionaries(st.tuples(*[st.sampled_from([0, 0, 0, 1, 1, 2])] * 4), st.integers(-3, 3), max_size=3)
polynomials = st.one_of(
    st.sampled_from(RING.gens()),
    terms.map(RING.from_dict),
    st.builds(lambda a, b: RING.from_dict(a) * RING.from_dict(b), terms, terms),
    st.builds(lambda a, b, n: a - b + n, *[st.sampled_from(RING.gens())] * 2, st.integers(-2, 2)),
)
drafts = st.lists(st.tuples(polynomials, st.integers(0, 7), st.booleans()), min_size=2, max_size=8)


@pytest.fixture(autouse=True)
def time_enough():
    SOLVER.deadline = monotonic() + 600


def true_atoms(draft, point):
    found = []
    for polynomial, extra, is_equation in draft:
        value = value_at(polynomial, point)
        if is_equation and extra < 3:
            found.append(atom(polynomial * value.denominator - value.numerator, 2))
        else:
            found.append(atom(polynomial, sign_of_number(value) | (extra & 2)))
    return [item for item in found if isinstance(item, Atom)]


@given(polynomials)
@example(LARGE)
def test_factors_multiply_back(polynomial):
    if polynomial:
        product, factors = factors_of(polynomial, str(polynomial))
        for factor, power in factors:
            assert factor.leading_coefficient() > 0
            product *= factor**power
        assert product == polynomial


@settings(max_examples=200)
@given(points, drafts, polynomials)
def test_the_signs_of_coefficients_allow_the_true_sign(point, draft, target):
    assert Positivity(true_atoms(draft, point)).signs(target) & sign_of_number(value_at(target, point))


@settings(max_examples=100)
@given(points, drafts, polynomials, st.integers(0, 2), st.booleans())
def test_reduction_keeps_a_solution(point, draft, other, choice, forgets):
    *core, last = true_atoms(draft, point) or [every()]
    smaller = reduced(System(every(*core, some(last, atom(other, 4)))), SOLVER, choice, forgets=forgets)
    assert smaller.formula != FALSE
    assert SOLVER.ask(script(smaller.formula), "default", 1).answer != "unsat"


@settings(max_examples=60)
@given(st.fractions(0, 3, max_denominator=2), st.fractions(-3, 3, max_denominator=2), terms, terms, st.integers(0, 7))
def test_squaring_away_a_root_keeps_a_solution(root, other, plain, rooted, extra):
    r, u, v, _ = RING.gens()
    point = [root, root**2, other, Fraction(1)]
    target = RING.from_dict(plain) + r * RING.from_dict(rooted)
    facts = [atom(r, 6), atom(r**2 - u, 2), atom(v, sign_of_number(other))]
    smaller = reduced(System(every(*facts, *true_atoms([(target, extra, False)], point))), SOLVER)
    assert SOLVER.ask(script(smaller.formula), "default", 1).answer != "unsat"


def _normal(order, z):
    chance = mpmath.ncdf(-z)
    return {-1: mpmath.npdf(z), 0: chance, 1: mpmath.npdf(z) - z * chance}[order]


def _logistic(order, z):
    chance = 1 / (1 + mpmath.exp(z))
    return {-1: chance * (1 - chance), 0: chance, 1: mpmath.log1p(mpmath.exp(-z))}[order]


def true_value(expr, point):
    if expr.is_Rational or expr.is_Symbol:
        number = point.get(expr, expr)
        return mpmath.mpf(number.numerator) / number.denominator
    if isinstance(expr, Tail):
        return (_normal if expr.args[2] == STANDARD_NORMAL else _logistic)(
            int(expr.args[0]), true_value(expr.args[1], point)
        )
    operation = {sp.Add: mpmath.fsum, sp.Mul: mpmath.fprod}.get(type(expr))
    args = [true_value(arg, point) for arg in expr.args]
    return operation(args) if operation else {sp.Pow: mpmath.power, Exp: mpmath.exp, Log: mpmath.log}[type(expr)](*args)


def holds(formula, point):
    if isinstance(formula, Every | Some):
        return (all if isinstance(formula, Every) else any)(holds(part, point) for part in formula.parts)
    value = mpmath.chop(true_value(formula.expr, point), 1e-50)
    return {">": value > 0, ">=": value >= 0, "==": value == 0, "!=": value != 0}[formula.relation]


TAILS = [Tail(k, z, law) for k in (-1, 0, 1) for z in (X, -X, Y) for law in (STANDARD_NORMAL, STANDARD_LOGISTIC)]
FUNCTIONS = [Exp(X), Exp(X / 2), Exp(Y), Log(X**2 + 1), Log(Y**2 + sp.S.Half), *TAILS]
numbers = st.fractions(-5, 5, max_denominator=20)


@pytest.fixture(scope="module")
def known():
    formula, functions = axioms(tuple(Condition(function**2) for function in FUNCTIONS))
    return every(formula, *about_levels(functions), *global_bounds(functions))


@given(numbers, numbers)
def test_the_axioms_are_true(known, x, y):
    with mpmath.workdps(70):
        assert len(known.parts) > 100
        assert [part for part in known.parts if not holds(part, {X: x, Y: y})] == []


@given(numbers, numbers)
def test_the_tangents_are_true(x, y):
    functions = {Exp(X), Exp(Y), Log(X**2 + 1), Log(sp.S(2))}
    lines = list(tangents(compare(Exp(X) * (X**2 + 1) / Exp(Y) - 1, ">"), functions))
    with mpmath.workdps(70):
        assert len(lines) == 7 * 6
        assert all(holds(line, {X: x, Y: y}) for line in lines)


@settings(max_examples=120)
@given(
    st.sampled_from([one for one in FUNCTIONS if one.args[::2] != (-1, STANDARD_LOGISTIC)]),
    numbers,
    st.fractions(-1, 1, max_denominator=1000),
    st.sampled_from([-1, 1, 0.001]),
)
def test_an_enclosure_is_true_everywhere_and_excludes_the_false_value(function, x, shift, error):
    with mpmath.workdps(70):
        wrong = Fraction(str(true_value(function, {X: x, Y: x}) + error))
        (cut,) = cuts({function}, {X: x, Y: x, function: wrong})
        assert all(holds(cut, dict.fromkeys((X, Y), x + shift * scale)) for scale in (0, Fraction(1, 100), 1, 3))
    pinned = (compare(name - sp.Rational(value), "==") for name, value in ((X, x), (Y, x), (function, wrong)))
    assert Decider(SOLVER, 0).rules_out(cut, *pinned)


def test_a_denominator_is_never_taken_to_be_zero():
    assert Decider(SOLVER).rules_out(compare(Y / X, ">="), compare(X, "=="))
    assert not Decider(SOLVER).rules_out(some(compare(Y / X, ">="), compare(Y - 1, "==")), compare(X, "=="))


def test_a_solver_that_overruns_is_stopped_and_replaced():
    names = [f"x{index}" for index in range(12)]
    cubes = " ".join(
        f"(* {a} {b} {c} {a})" for a, b, c in zip(names, names[3:] + names[:3], names[5:] + names[:5], strict=True)
    )
    hard = "".join(f"(declare-const {name} Real)" for name in names)
    hard += f"(assert (> (+ {cubes}) (* 1.01 (+ {' '.join(f'(* {x} {x} {x} {x})' for x in names)}))))"
    solver = Solver()
    assert solver.ask(hard, "cells 0", 0.05).answer == "unknown"
    assert solver.ask("(declare-const x0 Real)(assert (< (* x0 x0) 0.0))", "default", 5).answer == "unsat"
    solver.deadline = monotonic()
    with pytest.raises(OutOfTime):
        solver.ask(hard, "cells 1", 5)
    solver.close()
