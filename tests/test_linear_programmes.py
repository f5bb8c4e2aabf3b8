"""Exact linear programmes with strict inequalities, against z3."""

from fractions import Fraction

import pytest
import z3
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from closedform.runtime.direct.strict_systems import System
from closedform.runtime.methods import exact_simplex
from closedform.runtime.methods.linear_programmes import Affine, Programme, Row, at_most, below, equal

NAMES = "xyz"
X, Y, Z = map(Affine.variable, NAMES)
ROWS = st.lists(st.tuples(st.lists(st.integers(-2, 2), min_size=4, max_size=4), st.booleans()), max_size=7)


def value(line, point):
    return line[0] + sum(factor * x for factor, x in zip(line[1:], point, strict=True))


def holds(rows, point):
    return [value(line, point) > 0 if is_strict else value(line, point) >= 0 for line, is_strict in rows]


def can_hold(rows):
    return z3.Solver().check(*holds(rows, z3.Reals(list(NAMES)))) == z3.sat


@given(ROWS, st.integers(0, 7))
def test_the_infimum_and_strict_feasibility_agree_with_z3(rows, split):
    rows = [([3, 1, 0, 0], False), *rows]
    made = [Row(value(line, (X, Y, Z)), is_strict) for line, is_strict in rows]
    programme = Programme(NAMES, X, made[: split + 1]).narrowed(made[split + 1 :])
    closed = [(line, False) for line, _ in rows]
    assert (programme.inside is not None, programme.limit is not None) == (can_hold(rows), can_hold(closed))
    if programme.inside:
        assert all(holds(rows, programme.inside.values()))
    if programme.limit:
        assert all(holds(closed, programme.limit.values()))
        assert not can_hold([*closed, ([int(programme.value.p), -int(programme.value.q), 0, 0], True)])


@given(ROWS)
def test_the_direct_checks_feasibility_test_agrees_with_z3(rows):
    system = System.unconstrained(3).adding(([fmpq(x) for x in line], is_strict) for line, is_strict in rows)
    assert (system is not None) == can_hold(rows)
    assert system is None or all(holds(rows, system.point))


def test_a_closed_set_can_have_no_inside():
    programme = Programme(NAMES, X, [below(X, Y), at_most(Y, X), at_most(1, X)])
    assert (programme.value, programme.inside) == (1, None)


def test_a_margin_far_below_the_tolerance_of_highs_counts():
    tiny = Fraction(1, 10**40)
    assert Programme(NAMES, X, [below(1, X), below(X, 1 + tiny)]).inside
    assert Programme(NAMES, X, [at_most(1 + tiny, X), at_most(X, 1)]).limit is None


def test_a_basis_from_highs_needs_no_pivot_and_a_wrong_one_is_mended(monkeypatch):
    cost, rows = [0, -1, -1], [[4, -1, -2], [6, -3, -1], [0, 1, 0], [0, 0, 1]]
    basis = exact_simplex.Basis.proposed(cost, rows)
    assert (basis.optimise(), basis.vertex, basis.pivots) == (True, [fmpq(8, 5), fmpq(6, 5)], 0)
    monkeypatch.setattr(exact_simplex, "_tight_in_floats", lambda *_: [2, 3])
    mended = exact_simplex.Basis.proposed(cost, rows)
    assert (mended.optimise(), mended.vertex, mended.pivots) == (True, basis.vertex, 2)


def test_an_unbounded_objective_is_reported():
    with pytest.raises(exact_simplex.Unbounded):
        Programme(NAMES, X, equal(X, Y + Z)).limit  # noqa: B018
