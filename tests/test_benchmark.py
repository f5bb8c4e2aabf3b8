"""The benchmark's peer and its verdicts. Nothing here is timed."""

import math

import numpy as np
import pytest

from closedform.runtime import load
from closedform.scripts.benchmark.measurement import Measurement
from closedform.scripts.benchmark.points import TOU_ACROSS_REGIMES, scattered
from closedform.scripts.benchmark.problems import TOU
from closedform.scripts.benchmark.processes import run_python
from closedform.scripts.benchmark.sweeps import largest_difference


def test_ipopt_agrees_with_the_engine_across_regimes():
    pytest.importorskip("casadi")
    from closedform.scripts.benchmark.peers import Ipopt

    model, points = load("tou"), scattered(TOU_ACROSS_REGIMES, 24)
    base, sweep = model.solve(verify=False), model.sweep(points)
    assert len(set(sweep.regime)) >= 4

    def difference(**changes):
        peer = Ipopt(TOU, base.parameters | base.values | changes, list(points))
        return largest_difference(sweep, peer.solve(points), base.values)

    assert difference() < 1e-6
    assert difference(c2=11.68) > 1e-6


def test_a_peer_with_no_answer_does_not_agree():
    sweep = load("tou").sweep({"alpha": [0.5]})
    assert math.isnan(largest_difference(sweep, {"k1": np.array([math.nan])}, {"k1": 1.0}))


@pytest.mark.parametrize(
    ("value", "target", "met"),
    [
        (99, {"at_least": 100}, False),
        (100, {"at_least": 100}, True),
        (2, {"at_most": 1}, False),
        (0, {"at_most": 0}, True),
        (math.nan, {"at_least": 100}, False),
        (math.nan, {"at_most": 1}, False),
        (1, {}, None),
    ],
)
def test_targets(value, target, met):
    assert Measurement("subject", "name", value, **target).met is met


def test_a_failed_process_has_no_time():
    failed = run_python(["-c", "raise SystemExit('it broke')"], {})
    assert math.isnan(failed.seconds)
    assert failed.problem == "exit code 1: it broke"


def test_a_missing_peer_gets_a_clear_message():
    hidden = "import sys; sys.modules['casadi'] = None; from closedform.scripts.benchmark.__main__ import main; main()"
    problem = run_python(["-c", hidden], {}).problem
    assert problem.startswith("exit code 2")
    assert "bench extra" in problem
