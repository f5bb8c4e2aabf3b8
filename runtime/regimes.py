"""Names for regimes: which constraints bind, and on which piece."""

from collections.abc import Sequence
from functools import cache

from closedform.runtime.expressions.parser import parse
from closedform.runtime.store import ProblemRecord, RegimeRecord, StageRecord, Store


@cache
def _as_equation(label: str) -> str:
    left, right = parse(label, "the store").args
    return f"{right} = {left}" if not left.names() else f"{left} = {right}"


def regime_name(problem: ProblemRecord, piece: int, binding: Sequence[int], cell: Sequence[str] = ()) -> str:
    """Such as `interior`, `k2 = 0, p2 = p2_max`, `at q = 20` on a kink or jump, or `interior where q >= 100`."""
    rows = problem.pieces[piece].rows
    bound = [rows[index] for index in sorted(binding) if rows[index].relation != "=="]
    parts = [_as_equation(row.label) for row in bound if row.role == "constraint"]
    walls = [f"at {_as_equation(row.label)}" for row in bound if row.role == "wall"]
    name = ", ".join(parts + [wall for wall in walls if wall[3:] not in parts]) or "interior"
    sides = [row.label for row in rows if row.role == "wall" and row not in bound and len(problem.pieces) > 1]
    # The side of a seam is named only where it tells two regimes apart.
    if sum(regime.binding == sorted(binding) for regime in problem.pieces[piece].regimes) > 1:
        sides += cell
    return f"{name} where {' and '.join(sides)}" if sides and len(bound) < len(problem.variables) else name


def stage_regime_name(store: Store, stage: StageRecord, regime: RegimeRecord) -> str:
    rows = [row for key in stage.problems for row in store.problem(key).pieces[0].rows]
    name = ", ".join(_as_equation(rows[index].label) for index in regime.binding if rows[index].relation != "==")
    return (name or "interior") + (f" where {' and '.join(regime.cell)}" if regime.cell else "")


def joint_name(players: Sequence[str], names: Sequence[str]) -> str:
    if len(players) <= 1:
        return names[0] if names else "interior"
    return "; ".join(f"{player}: {name}" for player, name in zip(players, names, strict=True))


def listed_regimes(store: Store) -> list[str]:
    """Each player's regimes that the derivation could not rule out, as they appear in a joint name."""
    found = []
    players = store.primitives["players"]
    for problem in (store.problem_of(player, anticipating=True) for player in players):
        prefix = f"{problem.player}: " if len(players) > 1 else ""
        for index, piece in enumerate(problem.pieces):
            attained = (one for one in piece.regimes if all(piece.rows[row].relation != ">" for row in one.binding))
            found += [prefix + regime_name(problem, index, regime.binding, regime.cell) for regime in attained]
    return list(dict.fromkeys(found))
