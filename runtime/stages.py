"""Who plays with whom, and in what order."""

from itertools import groupby

from closedform.runtime.primitives import Player, Primitives

Stages = list[list[Player]]


def _sees(model: Primitives, player: Player) -> set[str]:
    return (
        set(player.choose).union(*map(model.inputs, (player.objective, *player.constraints))) - model.parameters.keys()
    )


def games(model: Primitives) -> list[Stages]:
    """The players in groups whose problems do not touch. Each group is a list of stages, the first mover's first."""
    groups: list[tuple[set[str], set[str]]] = []
    for player in model.players:
        names, decisions = {player.name}, _sees(model, player)
        for group in [group for group in groups if group[1] & decisions]:
            groups.remove(group)
            names, decisions = names | group[0], decisions | group[1]
        groups.append((names, decisions))
    members = [[player for player in model.players if player.name in names] for names, _ in groups]
    members.sort(key=lambda players: model.players.index(players[0]))
    in_order = (sorted(players, key=lambda player: player.stage) for players in members)
    return [[list(stage) for _, stage in groupby(players, lambda player: player.stage)] for players in in_order]
