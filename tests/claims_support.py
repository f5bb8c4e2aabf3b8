"""Judge claims in this process, which is quicker than the command's own workers."""

import json
import sys
from dataclasses import replace
from functools import cache
from time import monotonic

from support import folder_of

from closedform.derivations.language.claims import elementary, spelled_out
from closedform.derivations.language.files import read_any
from closedform.derivations.language.reader import read_claims
from closedform.derivations.proof import workbench
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.judge import Judge
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.source import Source
from closedform.derivations.structured.goal import Goal, prove
from closedform.derivations.structured.judge import StructureJudge

sys.setrecursionlimit(10_000)
SOLVER = Solver()
_derived_folder = workbench.derived_folder


def _in_this_process(source, progress):
    return _derived_folder(source, progress) if source.is_built_in else folder_of(source.text, *source.changes)


workbench.derived_folder = _in_this_process


def _value(entry):
    if isinstance(entry, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in entry.items()) + " }"
    return "[" + ", ".join(map(_value, entry)) + "]" if isinstance(entry, list) else json.dumps(entry)


def with_claims(model, shorthand=None, **claims):
    tables = {"shorthand": shorthand or {}, "claims": claims}
    lines = [
        f"[{title}]\n" + "".join(f"{k} = {_value(v)}\n" for k, v in table.items()) for title, table in tables.items()
    ]
    return "\n".join([model, *lines])


@cache
def judge_of(source):
    kind = Judge if source.structure is None else StructureJudge
    judge = kind(source, read_any(source.text, source.file, source.changes)[1], 120, solver=SOLVER)
    SOLVER.deadline = monotonic() + 600
    return judge


def verdict(model, show, *changes, timeout=120, **keys):
    """The verdict on one claim. A model's regimes are worked out once, for all of its claims."""
    judge = judge_of(Source("model", "model.toml", model, changes))
    claims = read_claims(with_claims(model, one={"show": show, **keys}), "model.toml", changes)[1]
    return replace(judge, claims=claims, timeout=timeout, _verdicts={}).verdict("one")


def prover_alone(model, show, *changes, **keys):
    """Whether the prover proves the claim with no search beside it to catch a mistake."""
    bench = judge_of(Source("model", "model.toml", model, changes)).bench()
    claim = read_claims(with_claims(model, one={"show": show, **keys}), "model.toml", changes)[1]["one"]
    SOLVER.deadline = monotonic() + 600
    return all(bench.proves(statement, 60, rounds=1) for statement in claim.statements)


def theory_alone(derived, claim, rounds=5, layout=None):
    """Whether a structure's theory proves the claim with no search beside it to catch a mistake."""
    SOLVER.deadline, decider = monotonic() + 600, Decider(SOLVER, rounds)
    try:
        for written in claim.statements:
            for stated in written.layouts(derived.primitives):
                assert prove(Goal(derived, decider, stated | (layout or {}), written)).steps
    except NoProof:
        return False
    return True


def claim_in(text, shown=None, name="claim"):
    """A structured model's claim by its name, or else the one that is `shown`."""
    return read_any(text, "model.toml", (), shown)[1][name]


def parts_of(claim, model):
    return [spelled_out(part, model) for statement in claim.statements for part in elementary(statement)]
