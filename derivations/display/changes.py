"""What a changed assumption did to a derivation."""

from collections.abc import Iterator
from dataclasses import replace

from closedform.derivations.display.document import Block, Formula, Heading, Sentence
from closedform.derivations.display.outline import player_outlines
from closedform.runtime.store import RegimeRecord, Store

_MOST_SHOWN = 6


def _route(regimes: list[RegimeRecord]) -> str:
    explicit = sum(regime.solution is not None for regime in regimes)
    if not explicit:
        return "implicit"
    counted = f"{explicit} closed form{'s' * (explicit > 1)}"
    return counted if explicit == len(regimes) else f"{counted} and {len(regimes) - explicit} implicit"


def _regimes(store: Store, player: str) -> list[RegimeRecord]:
    return [regime for piece in store.problem_of(player, anticipating=True).pieces for regime in piece.regimes]


def changes(base: Store, changed: Store) -> Iterator[Block]:
    yield Heading("What changed against the base model")
    for name, law in changed.primitives["random"].items():
        if law != base.primitives["random"][name]:
            yield Sentence(f"{name} was {base.primitives['random'][name]}, and is now {law}.")
    for rule in changed.primitives["assume"][len(base.primitives["assume"]) :]:
        yield Sentence(f"The domain is narrowed to {rule}.")
    players = list(changed.primitives["players"])
    moved = [
        one for one in players if base.problem_of(one, anticipating=True) != changed.problem_of(one, anticipating=True)
    ]
    if same := [player for player in players if player not in moved]:
        yield Sentence(f"Unchanged: {', '.join(same)}.")
    before, after = player_outlines(base, moved), player_outlines(changed, moved)
    for player in moved:
        old, new = _route(_regimes(base, player)), _route(_regimes(changed, player))
        yield Heading(f"{player}: {'still ' + new if old == new else f'was {old}, now {new}'}", 2)
        if new == "implicit" != old:
            yield Sentence("The closed form is lost, and the implicit route takes over.")
        for word, own, other in (("was:", before[player], after[player]), ("now:", after[player], before[player])):
            formulas = [block for block in own if isinstance(block, Formula) and block not in other and not block.tail]
            yield from (replace(block, lead=f"{word} {block.lead}".strip()) for block in formulas[:_MOST_SHOWN])
            if len(formulas) > _MOST_SHOWN:
                yield Sentence(f"{word} {len(formulas) - _MOST_SHOWN} more formulas")
    for old_stage, new_stage in zip(base.stages, changed.stages, strict=False):
        if old_stage != new_stage:
            names = ", ".join(base.problem(key).player for key in old_stage.problems)
            yield Heading(
                f"Equilibrium of {names}: was {_route(old_stage.regimes)}, now {_route(new_stage.regimes)}", 2
            )
