"""Whether two numbers that agree to every digit are equal, or differ by a far tail."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

from closedform.derivations.language.claims import is_call, name_node
from closedform.derivations.proof.search.evaluation import Estimate, Number, Outside, Site, Undefined
from closedform.derivations.proof.search.points import rounded
from closedform.derivations.proof.search.precise import Precise
from closedform.runtime.expressions.tree import Node
from closedform.runtime.stages import games

_NIL = 1e-30
# Over this step a smooth peak loses about 1e-48 of its height, and a corner or a kink about 1e-24.
_STEP, _LEAST_LOSS = Fraction(1, 10**24), 1e-36


def sites_of(precise: Precise) -> list[Site]:
    """One for each solve so far, without the neighbours that finite differences use. They have their own arithmetic."""
    arithmetic = Precise(precise.primitives, precise.derived, 60, 0)
    arithmetic.solved = dict(precise.solved)
    places: dict[object, tuple[tuple[str, Number], ...]] = {}
    for key in (key for key, solutions in precise.solved.items() if solutions):
        places.setdefault(
            tuple((name, round(float(x), 12) if abs(x) < 1 else f"{float(x):.12g}") for name, x in key), key
        )
    return [Site(arithmetic, _estimates(dict(key))) for key in places.values()]


def _estimates(point: Mapping[str, Number]) -> dict[str, Estimate]:
    return {name: Estimate(value) for name, value in point.items()}


def may_hide_tail(site: Site) -> bool:
    """Whether an exponential or a power is of an extreme size, or has a base of zero. The true base may be 1e-400."""
    model = site.arithmetic.primitives
    nodes = (model.inline(node) for player in model.players for node in (player.objective, *player.constraints))
    parts = [part for node in nodes for part in node.walk() if _is_steep(part) and not model.random_names(part)]
    chosen = set(model.decisions).difference(site.inputs)
    try:
        for part in parts:
            size = abs(site.term(part.args[0] if is_call(part, "log") else part).value)
            if not _NIL < size < 1 / _NIL and (size or model.inputs(part) & chosen):
                return True
    except (Outside, Undefined):
        return True
    return False


def _is_steep(node: Node) -> bool:
    return (node.op == "^" and not node.args[1].text.isdigit()) or is_call(node, "exp", "log")


def round_corners(precise: Precise, site: Site) -> Iterator[tuple[str, Fraction]]:
    """The decisions that a bound or a kink holds at a round number."""
    for own in (one for one in sites_of(precise) if one.point.items() <= site.point.items() and not may_hide_tail(one)):
        own.pick = site.pick
        for name in (name for name in precise.primitives.decisions if name not in own.inputs):
            value = own.solution[name].value
            short = rounded(value, 6)
            if abs(precise.operate("+", value, -short)) <= _NIL**1.8 * abs(value) and is_cornered(own, name):
                yield name, short


def is_cornered(site: Site, decision: str) -> bool:
    """Whether each small step in the decision is infeasible, or costs its owner in proportion to the step."""
    model = site.arithmetic.primitives
    players = next(
        players
        for players in ([one for stage in game for one in stage] for game in games(model))
        if any(decision in one.choose for one in players)
    )
    owner = next(one for one in players if decision in one.choose)
    rivals = (name for one in players if one.stage <= owner.stage and one is not owner for name in one.choose)
    held = {name: Estimate(site.solution[name].value) for name in rivals if name not in site.inputs}
    value, best = site.solution[decision].value, site.solution[owner.name].value
    for way in (1, -1):
        step = site.arithmetic.operate("*", way * _STEP, max(abs(value), 1))
        try:
            there = site.moved(held | {decision: Estimate(site.arithmetic.operate("+", value, step))})
            loss = owner.sign * (best - there.term(name_node(owner.name)).value)
        except (Outside, Undefined):
            continue
        if loss < _LEAST_LOSS * abs(best) or loss <= _LEAST_LOSS**1.2:
            return False
    return True
