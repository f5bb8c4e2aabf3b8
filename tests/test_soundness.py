"""Mutate proved claims. None that the numerical search can break may be proved by the prover alone.

By default a seeded sample of the built-in claims is used. With CLOSEDFORM_MUTANTS=all, every one is.
"""

import os
import random
from dataclasses import replace
from itertools import islice
from time import monotonic

import pytest
from claims_support import SOLVER, judge_of, parts_of, with_claims
from test_claims import TRUE

from closedform.derivations.language.claims import QUANTIFIERS, SHAPES, calls, elementary, is_call, spelled_out
from closedform.derivations.language.reader import read_claims
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.source import Source, built_in_files
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import COMPARISONS, Node

EVERYTHING = os.environ.get("CLOSEDFORM_MUTANTS") == "all"
FLIPS = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "<", "!=": "=="}
SWAPS = {"increasing": "decreasing", "decreasing": "increasing", "concave": "convex", "convex": "concave"}


def changed(node):
    """With a sign flipped, a constant moved, or a weak statement made strict."""
    if is_call(node, *SHAPES):
        word = node.text.removeprefix("strictly_")
        yield replace(node, text=SWAPS.get(word, "increasing"))
        if word == node.text:
            yield replace(node, text=f"strictly_{word}")
    elif node.op in COMPARISONS:
        left, right = node.args
        yield Node(FLIPS[node.op], node.args)
        moved = parse("x - (0.1 + abs(x)/20)" if "<" in node.op else "x + (0.1 + abs(x)/20)", "").substitute(
            {"x": right}
        )
        yield Node(node.op, (left, moved))
        if node.op in ("<=", ">="):
            yield Node(node.op[0], node.args)


def mutants(part):
    yield from (replace(part, show=show) for show in changed(part.show))
    yield from (replace(part, given=part.given[:place] + part.given[place + 1 :]) for place in range(len(part.given)))


def is_broken(bench, statement):
    instance = bench.instances[0]
    hunt = Hunt(instance.floats, statement)
    confirmer = instance.confirmer
    # A strict inequality may look like a tie only because a far tail hides the gap.
    return any(
        (found := confirmer._failing(hunt.flat, point, 30)) and confirmer.is_sure(hunt.flat, point, found[0], found[2])
        for point in islice(hunt.suspects(0.25), 3)
    )


def survivors(source, claims, most):
    """How many mutants the search broke, and those among them that were proved."""
    judge, draw = judge_of(source), random.Random(0)
    broken, proved = 0, []
    for claim in claims:
        bench = judge.bench(claim.statements[0].assume)
        options = [mutant for part in parts_of(claim, bench.primitives) for mutant in mutants(part)]
        options = [one for one in options if not calls(one.nodes, *QUANTIFIERS)]
        for mutant in draw.sample(options, min(most, len(options))):
            SOLVER.deadline = monotonic() + 600
            if is_broken(bench, spelled_out(next(elementary(mutant)), bench.primitives)):
                broken += 1
                proved += [(claim.name, *map(str, mutant.nodes))] * bench.proves(
                    mutant, 6 if EVERYTHING else 3, rounds=1
                )
    return broken, proved


@pytest.mark.parametrize("model", dict.fromkeys(model for model, _, _ in TRUE), ids=lambda model: str(len(model)))
def test_mutants_of_small_claims(model):
    stated = {f"claim{number}": {"show": show, **keys} for number, (own, show, keys) in enumerate(TRUE) if own == model}
    claims = read_claims(with_claims(model, **stated), "model.toml")[1]
    broken, proved = survivors(Source("model", "model.toml", model), claims.values(), 9 if EVERYTHING else 2)
    assert broken > 0
    assert proved == []


@pytest.mark.parametrize("name", [name for name in built_in_files() if Source.find(name).structure is None])
def test_mutants_of_published_claims(name):
    judge = judge_of(Source.find(name))
    claims = [claim for claim in judge.claims.values() if claim.expect == "proved"]
    SOLVER.deadline = monotonic() + 600
    atlas = judge.bench().atlas
    for game in atlas.games:  # so that no attempt spends its time on the regimes
        for outline in atlas.outlines(atlas.key(game, frozenset()), by_face=False):
            atlas.refined(outline)
    broken, proved = survivors(
        judge.source, claims if EVERYTHING else random.Random(1).sample(claims, 5), 3 if EVERYTHING else 2
    )
    print(f"{name}: {broken} mutants broken")
    assert broken >= 3
    assert proved == []
