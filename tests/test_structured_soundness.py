"""A structured model's claim is not proved by being empty or by a misread assumption, and unchecked steps show."""

from dataclasses import replace

import pytest
from claims_support import claim_in, judge_of, theory_alone, with_claims
from support import folder_of

from closedform.derivations.language.files import read_any
from closedform.derivations.source import Source
from closedform.runtime.structured.derived import Structured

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


def test_an_assumed_sum_over_all_products_is_not_read_over_a_few():
    text = Source.find("multiproduct").text.replace("[define]\n", '[define]\ntotal = "sum(lam)"\n')
    text = text.replace("assume = [", 'assume = ["total == 75", ', 1)
    derived, claim = Structured(folder_of(text)), claim_in(text, "sum(lam[k] + lam[1] - 75, k, 2, n) >= 0")
    assert theory_alone(derived, claim, layout={"n": 2})
    assert not theory_alone(derived, claim)


@pytest.mark.parametrize(("rule", "expected"), [("p_B <= 0.2", "open"), ("p_B <= 0.4", "refuted")])
def test_a_counterexample_meets_the_assumptions_on_decisions(rule, expected):
    judge = judge_of(Source.find("capacity-pricing"))
    text = with_claims(judge.source.text.partition("[shorthand]")[0], one={"show": "p_B <= 0.2", "vary": []})
    source = replace(judge.source, changes=(rule,))
    fresh = type(judge)(source, read_any(text, "model.toml", (rule,))[1], 20, solver=judge.solver)
    assert fresh.verdict("one").verdict == expected
