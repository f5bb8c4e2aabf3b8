"""Solve a model at one point, and describe the answer."""

from dataclasses import replace
from itertools import islice, product
from typing import cast

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.games.game import Game
from closedform.runtime.games.plays import STATUS_ORDER, Move, Play
from closedform.runtime.regimes import joint_name
from closedform.runtime.results import Result, Status

_MOST_SOLUTIONS = 20


def solve_point(derived: Derived, name: str, inputs: dict[str, float]) -> Result:
    """Groups of players who do not touch are solved apart, and their answers put side by side."""
    model = derived.primitives
    held = {key: value for key, value in inputs.items() if key not in model.parameters}
    given = derived.given(inputs)
    games = [Game(derived, stages, held) for stages in derived.games]
    with np.errstate(all="ignore"):
        answers = [game.solve(given) for game in games]
    status = cast(Status, min((answer.status for answer in answers), key=STATUS_ORDER.index, default="solved"))
    result = Result(name, status, {key: inputs[key] for key in model.parameters}, held)
    if status not in ("solved", "not-attained"):
        return result

    def values_of(plays: tuple[Play, ...]) -> dict[str, float]:
        for game, play in zip(games, plays, strict=True):
            given[game.places] = play.given[game.places]
        return derived.values(given)

    choices = list(islice(product(*(answer.plays for answer in answers)), _MOST_SOLUTIONS))
    solutions = [values_of(plays) for plays in choices]
    if status == "not-attained":
        limit = {key: solutions[0][key] for key in (*model.decisions, *(player.name for player in model.players))}
        return replace(result, limit=limit | {key: value for answer in answers for key, value in answer.limits.items()})

    by_player = {player: move for play in choices[0] for player, move in play.moves.items()}
    moves = [by_player[player.name] for player in model.players]
    with np.errstate(all="ignore"):
        prices = [
            (player.name, *item)
            for player, move in zip(model.players, moves, strict=True)
            for item in move.prices().items()
        ]
        flat = {key for game, play in zip(games, choices[0], strict=True) for key in game.undetermined(play)}.union(
            *(answer.undetermined for answer in answers)
        )
    rules = [rule for _, rule, _ in prices]
    return replace(
        result,
        values=solutions[0],
        regime=joint_name([player.name for player in model.players], [move.regime for move in moves]),
        multipliers={rule if rules.count(rule) == 1 else f"{player}: {rule}": price for player, rule, price in prices},
        solutions=solutions if len(solutions) > 1 else [],
        undetermined=[key for key in model.decisions if key in flat],
        route=_route(
            [move for player, move in zip(model.players, moves, strict=True) if not held.keys() >= set(player.choose)]
        ),
    )


def _route(moves: list[Move]) -> str:
    if not moves:
        return "evaluated, with nothing left to choose"
    kind = "closed form" if all(move.is_explicit for move in moves) else "implicit"
    return kind + (", global by concavity" if all(move.is_certain for move in moves) else ", best of a global search")


def verified(derived: Derived, result: Result, seed: int = 0) -> Result:
    """`result` with the verdict of the direct check, which is handed only the primitives and the answer."""
    from closedform.runtime.direct.check import check_answer  # SciPy is slow to import

    if result.status == "failed":
        return result
    checks = [
        check_answer(derived.primitives, result.parameters, result.held, result.status, values, seed=seed)
        for values in result.solutions[:4] or [result.values or result.limit]
    ]
    return replace(result, verification=max(checks, key=lambda check: (not check.passed, check.gap)))
