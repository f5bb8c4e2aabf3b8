"""A structured model's claim is not proved by being empty, and a proof names what it takes as given."""

from dataclasses import replace

import pytest
from claims_support import judge_of, with_claims

from closedform.derivations.language.files import read_any
from closedform.derivations.source import Source

UNSTABLE = {"lam": 0.5, "mu": 0.15}


def verdict_on(model, show, **keys):
    source = Source.find(model)
    text = with_claims(source.text.partition("[shorthand]")[0], one={"show": show, **keys})
    return replace(judge_of(source), claims=read_any(text, "model.toml", ())[1], _verdicts={}).verdict("one")


@pytest.mark.parametrize(
    ("model", "show", "keys"),
    [
        ("delay", "C2 < 0", {"fix": UNSTABLE}),
        ("delay", "at(M0_L, lam = 5) > 1", {"fix": UNSTABLE}),
        ("capacity-pricing", "P0 < 0", {"fix": {"C0": 70}, "vary": []}),
        ("solar-tariff", "r_d > 5", {"vary": []}),
    ],
)
def test_a_claim_on_a_value_that_never_exists_is_open(model, show, keys):
    assert verdict_on(model, show, **keys).verdict == "open"


@pytest.mark.parametrize("show", ["lam1_F >= mu", "if(stable, C2, 0) >= 0", "lam > 1 implies D0 < 0"])
def test_a_claim_that_needs_no_missing_value_is_proved(show):
    assert verdict_on("delay", show, fix=UNSTABLE).verdict == "proved"


@pytest.mark.parametrize(
    ("model", "show"),
    [
        ("delay", "MR2_L < 1"),
        ("duopoly", "X_me == X_c implies D1_me == D1_c"),
        ("crossdock", "jumps <= N_max - N_min"),
        ("crossdock", "diff(C_uc, h_cd) >= 0"),
    ],
)
def test_a_step_that_no_machine_checked_is_listed(model, show):
    verdict = verdict_on(model, show)
    assert verdict.verdict == "proved"
    assert any(step.startswith("Taken as given") for step in verdict.steps)
