"""Find players whose problems differ only in their names."""

from typing import Any

from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Player, Primitives


def exchanged_names(model: Primitives, first: Player, second: Player) -> dict[str, str] | None:
    """The pairs of names whose exchange turns the one problem into the other, if there are any."""
    if (first.sense, len(first.choose), first.stage) != (second.sense, len(second.choose), second.stage):
        return None
    letters = {pair for pair in zip(first.choose[0], second.choose[0], strict=False) if pair[0] != pair[1]}
    table = str.maketrans({old: new for pair in letters for old, new in (pair, pair[::-1])})
    names = [*model.decisions, *model.parameters, *model.random]
    swap = {name: name.translate(table) for name in names if name.translate(table) in names}
    if [swap.get(name) for name in first.choose] != list(second.choose):
        return None

    def shape(node: Node, change: dict[str, str]) -> Any:
        if node.op == "name" and node.text in model.random:
            return change.get(node.text, node.text), shape(model.inline(model.random[node.text]), change)
        parts = [shape(arg, change) for arg in node.args]
        text = change.get(node.text, node.text) if node.op == "name" else node.text
        return node.op, text, sorted(parts, key=repr) if node.op in ("+", "*") else parts

    def problem(player: Player, change: dict[str, str]) -> Any:
        nodes = (player.objective, *player.constraints, *(rule.condition for rule in model.requirements))
        objective, *rules = (shape(model.inline(node), change) for node in nodes)
        return objective, sorted(rules, key=repr)

    if problem(first, swap) != problem(second, {}):
        return None
    return {old: new for old, new in swap.items() if names.index(old) < names.index(new)}
