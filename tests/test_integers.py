"""Statements over whole numbers and lists, for given sizes and for every size."""

from time import monotonic

import pytest
import z3
from claims_support import SOLVER

from closedform.derivations.language.claims import Statement
from closedform.derivations.methods.lists.inductive.indexing import Indexer, list_of
from closedform.derivations.methods.lists.inductive.induction import Denial, at_any_index, guarded, refute
from closedform.derivations.methods.lists.inductive.terms import at_index, fresh, make
from closedform.derivations.methods.statements.integers import Formulas
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.runtime.expressions.parser import parse

SIZE = {"n": make("whole", text="n")}
SITE = SIZE | {name: list_of(name, SIZE) for name in "xy"}


@pytest.mark.parametrize(
    ("text", "is_true"),
    [
        ("x/x == 1", False),
        ("x == 0 or x/x == 1", True),
        ("not 1/x == 0", False),
        ("1/x > 0 implies x > 0", True),
        ("if(x > 0, 1/x, 1) > 0", True),
        ("k > 0 implies k >= 1", True),
        ("x > 0 implies x >= 1", False),
        ("k == 1 implies k/2 > 0", True),
    ],
)
def test_denominators_are_guarded_and_whole_numbers_are_whole(text, is_true):
    solver = z3.Solver()
    solver.add(Formulas().denial(Statement(parse(text, "test"), whole=(("k", 0),))))
    assert solver.check() == (z3.unsat if is_true else z3.sat)


def is_proved(premise, show, direction=0):
    denial, index, SOLVER.deadline = Denial(unfolds=bool(direction)), fresh("whole"), monotonic() + 600
    premise, show = (guarded(Indexer().test(text, SITE)) for text in (premise, show))
    denial.deny(at_index(show, index) if direction else show)
    for fact in (premise, *(at_any_index(show, index, direction) if direction else ())):
        denial.add(fact)
    try:
        return bool(refute(denial, SOLVER, "The claim holds").scripts)
    except NoProof:
        return False


@pytest.mark.parametrize(
    ("premise", "show", "is_true"),
    [
        ("x <= y", "sum(x) <= sum(y)", True),
        ("x < y", "sum(x) < sum(y)", False),  # the lists may be empty
        ("n >= 1 and x < y", "sum(x) < sum(y)", True),
        ("n >= 1", "sum(x + 2*y) == sum(x) + 2*sum(y)", True),
        ("n >= 1", "sum(x*y) == sum(x)*sum(y)", False),
        ("n >= 1 and x <= 1", "sum(x) <= n", True),
        ("n >= 1", "min(x) <= max(x)", True),
        ("n >= 0", "min(x) <= max(x)", False),
        ("any(x > 0)", "x > 0", False),
        ("x >= 0", "sum(1/x) >= 0", False),
    ],
)
def test_sums_are_compared_term_by_term(premise, show, is_true):
    assert is_proved(premise, show) == is_true


def test_induction_needs_its_first_case():
    rising, show = "all(x[t] >= x[t - 1], t, 2, n)", "all(x[s] >= 0, s, 1, n)"
    assert is_proved(f"x[1] >= 0 and {rising}", show, 1)
    assert not is_proved(rising, show, 1)
    assert not is_proved(f"x[n] >= 0 and {rising}", show, -1)
