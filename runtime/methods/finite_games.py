"""Equilibria of finite games in pure strategies.

Payoffs are compared as they are given, with no tolerance, so a tie is a tie only if the numbers are equal. Pass
fractions, or the same object for two payoffs that are equal in theory.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeVar

Action = TypeVar("Action", bound=Hashable)
Payoffs = Mapping[tuple[Action, ...], Sequence[Any]]  # a payoff for each player, by the actions that are taken


def nash_equilibria(payoffs: Payoffs[Action], *, break_ties: bool = False) -> list[tuple[Action, ...]]:
    """The profiles at which no player gains by a change of its own action, when all move at once.

    With `break_ties`, an indifferent player takes the action whose profile comes first in `payoffs`.
    """
    rank = {profile: place for place, profile in enumerate(payoffs)}

    def tempts(other: tuple[Action, ...], profile: tuple[Action, ...]) -> bool:
        movers = [player for player, (new, old) in enumerate(zip(other, profile, strict=True)) if new != old]
        if len(movers) != 1:
            return False
        new, old = payoffs[other][movers[0]], payoffs[profile][movers[0]]
        return bool(new > old or (break_ties and new == old and rank[other] < rank[profile]))

    return [profile for profile in payoffs if not any(tempts(other, profile) for other in payoffs)]


def backward_induction(payoffs: Payoffs[Action], history: tuple[Action, ...] = ()) -> tuple[Action, ...]:
    """The subgame-perfect play after `history`, when the players move in turn and see the earlier moves.

    Each key of `payoffs` is a whole play, whose k-th action is the k-th player's. A play may end before all have moved.
    An indifferent player takes the action that comes first in `payoffs`.
    """
    if history in payoffs:
        return history
    mover = len(history)
    actions = dict.fromkeys(play[mover] for play in payoffs if play[:mover] == history)
    if not actions:
        raise ValueError(f"no play begins with {history}")
    plays = [backward_induction(payoffs, (*history, action)) for action in actions]
    return max(plays, key=lambda play: payoffs[play][mover])
