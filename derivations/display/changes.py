"""What a changed assumption did to a derivation."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from closedform.derivations.display.document import Block, Formula, Heading, Sentence
from closedform.derivations.display.outline import player_outlines
from closedform.runtime.store import RegimeRecord, Store

_MOST_SHOWN = 3


def _route(regimes: list[RegimeRecord]) -> str:
    explicit = sum(regime.solution is not None for regime in regimes)
    if not explicit:
        return "implicit"
    counted = f"{explicit} closed form{'s' * (explicit > 1)}"
    return counted if explicit == len(regimes) else f"{counted} and {len(regimes) - explicit} implicit"


def _regimes(store: Store, player: str) -> list[RegimeRecord]:
    return [regime for piece in store.problem_of(player, anticipating=True).pieces for regime in piece.regimes]


def _closed_forms(blocks: list[Block], decisions: list[str]) -> list[Formula]:
    """Those of the decisions, apart from corners at a plain number."""
    equations = (block for block in blocks if isinstance(block, Formula) and block.parts[1:2] == ("=",))
    return [one for one in equations if str(one.parts[0]) in decisions and sp.Tuple(one.parts[2]).free_symbols]


def _loss(old: list[RegimeRecord], new: list[RegimeRecord]) -> Iterator[Block]:
    had, has = ([regime.solution is not None for regime in regimes] for regimes in (old, new))
    if any(had) and not any(has):
        yield Sentence("The closed form is lost, and the implicit route takes over.")
    elif has.count(False) > had.count(False):
        yield Sentence("Some closed forms are lost, and the implicit route takes over in those regimes.")


def changes(base: Store, changed: Store) -> Iterator[Block]:
    yield Heading("What changed against the base model")
    for name, law in changed.primitives["random"].items():
        if law != base.primitives["random"][name]:
            yield Sentence(f"{name} was {base.primitives['random'][name]}, and is now {law}.")
    for rule in changed.primitives["assume"][len(base.primitives["assume"]) :]:
        yield Sentence(f"The domain is narrowed to {rule}.")
    players = sorted(changed.primitives["players"], key=lambda name: -changed.primitives["players"][name]["stage"])
    moved = [
        one for one in players if base.problem_of(one, anticipating=True) != changed.problem_of(one, anticipating=True)
    ]
    if same := [player for player in players if player not in moved]:
        yield Sentence(f"Unchanged: {', '.join(same)}.")
    (shorthand, before), (own_shorthand, after) = player_outlines(base, moved), player_outlines(changed, moved)
    if moved and shorthand != own_shorthand:
        yield from (replace(block, lead="shorthand of the base model:") for block in shorthand)
    for player in moved:
        old, new = _route(_regimes(base, player)), _route(_regimes(changed, player))
        yield Heading(f"{player}: {'still ' + new if old == new else f'was {old}, now {new}'}", 2)
        yield from _loss(_regimes(base, player), _regimes(changed, player))
        for word, own, other in (("was:", before[player], after[player]), ("now:", after[player], before[player])):
            formulas = [
                block
                for block in _closed_forms(own, changed.primitives["players"][player]["choose"])
                if block not in other
            ]
            yield from (replace(block, lead=word) for block in formulas[:_MOST_SHOWN])
            if len(formulas) > _MOST_SHOWN:
                yield Sentence(f"{word} {len(formulas) - _MOST_SHOWN} more")
    for old_stage, new_stage in zip(base.stages, changed.stages, strict=False):
        if old_stage != new_stage:
            names = ", ".join(base.problem(key).player for key in old_stage.problems)
            yield Heading(
                f"Equilibrium of {names}: was {_route(old_stage.regimes)}, now {_route(new_stage.regimes)}", 2
            )
            yield from _loss(old_stage.regimes, new_stage.regimes)
