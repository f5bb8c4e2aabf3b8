"""`verify` spreads its points over the regimes, repeats exactly, and notices wrong code."""

import shutil

import pytest
from support import folder_of, maximize, newsvendor, toml

from closedform.runtime.audits.audit import audit
from closedform.runtime.derived import Derived
from closedform.runtime.locations import GENERATED
from closedform.runtime.sampling import Sampler

COURNOT = toml(
    *(maximize(f"(12 - q1 - q2 - c{i})*q{i}", f"q{i}", f"q{i} >= 0", name=f"u{i}") for i in (1, 2)),
    assume=["c1 > 0", "c2 > 0"],
    c1=2,
    c2=3,
)


def run(folder, points, seed=0, **pinned):
    return audit(Derived(folder), "model", pinned, points, seed, lambda _: None)


def test_each_regime_of_a_game_is_hit_and_counted():
    outcome = run(folder_of(COURNOT), 24)
    assert (outcome.passed, outcome.unreached, outcome.points) == (True, [], 24)
    assert sum(count for regime, count in outcome.regimes.items() if regime.startswith("u1")) == 24
    assert {"u1: interior", "u2: interior", "u2: q2 = 0", "u1: held"} <= outcome.regimes.keys()


def test_a_regime_that_no_point_reaches_is_listed():
    outcome = run(folder_of(COURNOT), 4, c1=2, c2=3, q2=1)
    assert outcome.regimes.keys() <= {"u1: interior", "u1: held", "u2: held"}
    assert "u1: q1 = 0" in outcome.unreached


def test_the_seed_decides_the_points():
    def points(seed):
        sampler = Sampler(Derived(folder_of(COURNOT)), "model", {}, seed)
        return [sample.inputs for sample in sampler.spread_over_regimes(8, lambda _: None)]

    assert points(1) == points(1) != points(2)


@pytest.mark.parametrize("module", ["scalar.py", "arrays.py"])
def test_wrong_generated_code_fails(tmp_path, module):
    folder = shutil.copytree(folder_of(newsvendor()), tmp_path / "model")
    code = (folder / module).read_text()
    (folder / module).write_text(code.replace("point[0] = ", "point[0] = 0.01 + "))
    outcome = run(folder, 3)
    assert not outcome.passed
    assert "profit improves" in outcome.failures[0].problems[0]


def test_a_built_in_game_passes_with_and_without_held_decisions():
    outcome = run(GENERATED / "transmission", 10)
    assert outcome.passed
    assert 0 < outcome.regimes["V_T: held"] < outcome.points
