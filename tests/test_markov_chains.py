"""Chains from their rates, and generated code at the removable singularities of their formulas."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from closedform.derivations.codegen.functions import function_modules
from closedform.derivations.codegen.singularities import at_one, without_singularity
from closedform.derivations.methods.markov_chains import BirthDeath, NoLaw, stationary_law
from closedform.runtime.locations import generated_module
from closedform.runtime.store import FunctionRecord, StructureRecord

a, b, n, x = sp.symbols("a b n x")


def test_a_ring_spends_its_time_where_it_is_slow():
    law = stationary_law({(1, 2): a, (2, 3): b, (3, 1): sp.S.One})
    assert sp.cancel(law[1] - b / (a + b + a * b)) == 0


def test_a_repeating_tail_gives_two_servers_their_known_law():
    law = stationary_law({(0, 1): a, (1, 0): b, (1, 2): a, (2, 1): 2 * b}, repeats=True)
    assert sp.cancel(law[0] - (2 * b - a) / (2 * b + a)) == 0


@pytest.mark.parametrize("rates", [{(0, 1): a, (2, 3): a}, {(0, 1): a, (1, 2): a, (2, 0): b}])
def test_a_chain_with_no_law_is_refused(rates):
    with pytest.raises(NoLaw):
        stationary_law(rates, repeats=True)


def test_passage_moments_agree_with_the_generator():
    moments = BirthDeath(x, b).passage_moments(n, 2)
    up, down = 3, 2
    times = sp.Matrix([[up, -up, 0], [-down, up + down, -up], [0, -down, up + down]]).inv()
    for order, moment in enumerate(moments, 1):
        expected = sp.factorial(order) * (times**order * sp.ones(3, 1))[2]
        assert moment.subs({x: sp.Rational(up, down), b: down, n: 2}) == expected


def test_only_a_removable_singularity_is_rewritten():
    assert at_one((a**n - b**n).subs(b, 1) / (a - 1)) == n
    for formula in (x**n / (x - 1), (x**n - 1) / (x - 1) ** 2, x**n + 1 / x, sp.sqrt(x) / (x - 1)):
        assert without_singularity(formula) == formula


@pytest.fixture(scope="module")
def dialects(tmp_path_factory):
    """The mean of 0 to n - 1 with geometric weights. The base is a ratio of two arguments."""
    text = "(n*(a/b)^n*(a/b - 1) - a/b*((a/b)^n - 1))/((a/b - 1)*((a/b)^n - 1))"
    record = StructureRecord({"mean": FunctionRecord("", ["a", "b", "n"], {"mean": text})}, [], {})
    folder = tmp_path_factory.mktemp("generated")
    for name, code in function_modules(record, [], "0" * 12).items():
        (folder / name).write_text(code)
    return {name: generated_module(folder, name).mean for name in ("scalar", "arrays", "precise", "exact")}


@given(
    st.sampled_from([0, 1e-15, -1e-12, 7e-9, 1e-4]) | st.floats(-0.9, 3).map(lambda shift: round(shift, 3)),
    st.integers(2, 60),
)
def test_every_dialect_keeps_its_digits_at_and_near_equal_rates(dialects, shift, count):
    ratio = Fraction(1 + shift)
    expected = sum(k * ratio**k for k in range(count)) / sum(ratio**k for k in range(count))
    assert dialects["exact"](2 * ratio, Fraction(2), Fraction(count), ()) == (expected,)
    with np.errstate(all="ignore"):
        for name in ("scalar", "arrays"):
            (found,) = dialects[name](*np.array([2 * float(ratio), 2, count]), ())
            assert found == pytest.approx(float(expected), rel=1e-12)
    with mpmath.workdps(40):
        (found,) = dialects["precise"](2 * mpmath.mpf(float(ratio)), mpmath.mpf(2), mpmath.mpf(count), ())
        assert abs(found * expected.denominator / expected.numerator - 1) < 1e-36


def test_a_high_power_does_not_overflow(dialects):
    with np.errstate(all="ignore"):
        assert dialects["scalar"](*np.array([2.0, 1.0, 5000.0]), ())[0] == pytest.approx(4998)
