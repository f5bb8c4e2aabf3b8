"""The formulas of a published file: the model's language, without E and P, and with a few functions more."""

from collections.abc import Collection, Mapping

from closedform.runtime.errors import excerpt, suggest
from closedform.runtime.expressions.functions import FUNCTIONS, Function, check_types
from closedform.runtime.expressions.tree import Node
from closedform.runtime.published.entries import Entry
from closedform.runtime.structured.lists import code_of, stem

COMPARISONS = dict.fromkeys(("base", "change"), Function(("x",)))
STATISTICS = {
    **dict.fromkeys(("mean", "highest", "lowest"), Function(("x",))),
    "count": Function(("test",)),
    "first": Function(("test", "x")),
    "at_highest": Function(("y", "x")),
}


def read_formula(entry: Entry, names: Collection[str], more: Mapping[str, Function]) -> Node:
    formula = _flat(entry.formula())
    check_types(formula, False, entry.place, FUNCTIONS | dict(more))
    if any(part.op in ("E", "P") for part in formula.walk()):
        raise entry.error("an expectation cannot be taken here", "Name it under [define] in the model file.")
    for name in formula.names():
        if stem(name) not in names:
            raise entry.error(f"'{excerpt(name)}' cannot be used here", suggest(name, names))
    return formula


def _flat(node: Node) -> Node:
    """An entry such as `x[2]` becomes a name, and a text its code."""
    if node.op == "index" and node.args[0].op == "name" and all(arg.text.isdigit() for arg in node.args[1:]):
        return Node("name", text=str(node))
    if node.op == "string":
        return Node("number", text=str(code_of(node.text)))
    return Node(node.op, tuple(map(_flat, node.args)), node.text)


def calls(formula: Node, functions: Collection[str]) -> bool:
    return any(part.op == "call" and part.text in functions for part in formula.walk())
