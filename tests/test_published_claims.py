"""The papers' claims. `closedform check MODEL` judges all of them. Here is a spread of the kinds."""

import re

import pytest
from claims_support import judge_of
from support import ROOT

from closedform.derivations.source import Source, built_in_files

CHOSEN = {
    "tou": "k1_zero_dominated lemma_1 prop_1_i prop_3 prop_4_i profit_caps profit_sigma remark_1 study_k1_shortage",
    "microgrid": "theorem_1_unique theorem_1_unique_corrected prop_1_any_capacity prop_4_sigma_down theorem_6",
    "transmission": "lemma_8_c theorem_7_c theorem_8 theorem_9_a prop_13_a_corrected prop_15_b",
}


@pytest.mark.parametrize(("model", "name"), [(model, name) for model in CHOSEN for name in CHOSEN[model].split()])
def test_a_published_claim_gets_its_verdict(model, name):
    verdict = judge_of(Source.find(model)).verdict(name)
    assert verdict.verdict == verdict.expect, verdict


@pytest.mark.parametrize("model", built_in_files())
def test_each_claim_has_a_source_and_each_false_one_is_in_the_manual(model):
    claims = judge_of(Source.find(model)).claims
    assert all(claim.source and claim.expect for claim in claims.values())
    section = (ROOT / f"docs/models/{model}.md").read_text(encoding="utf-8").split("\n## Errata\n")[1]
    assert re.findall(r"^### `(\w+)`", section, re.M) == [name for name in claims if claims[name].expect == "refuted"]
