"""Folders that a release wrote still load. They are never derived again: a new format gets a new folder."""

import pytest
from scipy import optimize, stats
from support import ROOT

from closedform.runtime import load

FOLDER = ROOT / "tests" / "released" / "format_1"


def test_a_plain_model():
    model = load(FOLDER / "stock")
    best = optimize.brentq(lambda q: 10 * stats.norm.sf(q, 50, 8) - 4 - q / 50, 0, 100)
    assert model.solve().ok
    assert float(model.solve(digits=20).values["q"]) == pytest.approx(best, rel=1e-10)
    for rows in (2, 100_000):  # the second is compiled
        assert model.sweep({"c": [4.0] * rows})["q"][-1] == pytest.approx(best, rel=1e-10)


def test_a_structured_model(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    result = load(FOLDER / "pooling").solve()
    assert result.ok
    assert result.values["x"] == pytest.approx([3, 2, 0])
