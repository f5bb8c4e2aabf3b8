"""A derivation that would explode stops, and says what to simplify."""

import json

import pytest
from support import maximize, toml

from closedform.derivations import derive
from closedform.derivations.pipeline import derive_files
from closedform.derivations.source import Source
from closedform.derivations.worker import run_derivation
from closedform.runtime import Model, limits
from closedform.runtime.errors import ModelError
from closedform.runtime.files import write_folder

DUOPOLY = toml(
    *(maximize(f"(a - q1 - q2)*q{i}", f"q{i}", f"q{i} >= 0", name=f"u{i}", stage=i) for i in (1, 2)),
    assume=["a > 0"],
    a=12,
)


def source(text):
    return Source("model", "model.toml", text, ())


def test_too_many_pieces_names_the_player_and_the_remedy(monkeypatch):
    monkeypatch.setattr(limits, "PIECES", 8)
    kinks = " - ".join(f"abs(x{i} - y)" for i in range(4))
    text = toml(maximize("-y^2", "y", name="leader"), maximize(f"-{kinks}", "x0 x1 x2 x3", name="follower", stage=2))
    with pytest.raises(ModelError, match=r"(?s)players\.follower.*more than 8 pieces.*Use fewer min, max"):
        derive_files(source(text), lambda _: None)


def test_a_derivation_past_its_time_is_stopped_with_a_remedy(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "CLOSED_FORM_SECONDS", 0.001)
    monkeypatch.setattr(limits, "DERIVATION_SECONDS", 0.001)
    (tmp_path / "slow.toml").write_text(DUOPOLY + "\n# not in the cache")
    with pytest.raises(ModelError, match=r"(?s)slow\.toml.*stopped after.*Simplify the model"):
        derive(tmp_path / "slow.toml")


def test_without_time_for_closed_forms_the_implicit_route_gives_the_answer(tmp_path):
    files = derive_files(source(DUOPOLY), lambda _: None, 0)
    assert "cut short" in json.loads(files["store.json"])["notes"][0]
    write_folder(tmp_path / "model", files, replace=False)
    result = Model(tmp_path / "model").solve()
    assert result.ok and result.route.startswith("implicit")
    assert (result.values["q1"], result.values["q2"]) == pytest.approx((6, 3), rel=1e-9)


def test_where_the_search_is_cut_short_does_not_depend_on_the_clock(monkeypatch):
    """The deadline of the process stays far off, so that only the counted work can end the search."""

    class Patience(float):
        def __rmul__(self, _):
            return limits.DERIVATION_SECONDS

    monkeypatch.setattr(limits, "CLOSED_FORM_SECONDS", Patience(0.1))
    first, second = (run_derivation(source(DUOPOLY), lambda _: None) for _ in range(2))
    assert "cut short" in first["store.json"]
    assert first == second
