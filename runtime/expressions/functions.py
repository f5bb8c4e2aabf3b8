"""The functions of the language, and the check that numbers and conditions stand where they belong."""

from collections.abc import Mapping
from dataclasses import dataclass

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.tree import CONNECTIVES, Node


@dataclass(frozen=True)
class Function:
    arguments: tuple[str, ...]  # "test" is a condition, and "..." allows more
    is_condition: bool = False


FUNCTIONS = {
    **dict.fromkeys(("min", "max"), Function(("a", "b", "..."))),
    **dict.fromkeys(("pos", "abs", "sqrt", "exp", "log"), Function(("x",))),
    "if": Function(("test", "a", "b")),
}


def check_types(node: Node, wants_condition: bool, place: str, functions: Mapping[str, Function] = FUNCTIONS) -> None:
    is_condition = node.is_condition
    operands = [node.op in CONNECTIVES or node.op == "P"] * len(node.args)
    if node.op in ("list", "string"):
        raise ModelError(place, f"{excerpt(str(node))} is not a number", "Group terms with round brackets.")
    if node.op == "index":
        remedy = "Square brackets follow only E, P and the lists of a structured model. Group with round brackets."
        raise ModelError(place, f"'{excerpt(str(node.args[0]))}[' is not an operator", remedy)
    if node.op == "=":
        raise ModelError(place, f"unexpected '=' in {excerpt(str(node))}", "Write == for equality.")
    if node.op == "call":
        function = _called(node, place, functions)
        is_condition = function.is_condition
        operands[0] = function.arguments[0] == "test"
    if is_condition and not wants_condition:
        cause = f"{excerpt(str(node))} is a condition where a number is needed"
        raise ModelError(place, cause, "Turn it into a number with if(test, 1, 0) or P[test].")
    if wants_condition and not is_condition:
        cause = f"{excerpt(str(node))} is a number where a condition is needed"
        raise ModelError(place, cause, "Compare it with something, as in x > 0.")
    for arg, wanted in zip(node.args, operands, strict=True):
        check_types(arg, wanted, place, functions)


def _called(node: Node, place: str, functions: Mapping[str, Function]) -> Function:
    if node.text in ("E", "P"):
        raise ModelError(place, f"{excerpt(str(node))} has round brackets", f"Write {node.text}[...].")
    if node.text not in functions:
        hint = "Did you mean 'log'?" if node.text == "ln" else suggest(node.text, functions, "functions")
        cause = f"unknown function '{node.text}' in {excerpt(str(node))}"
        raise ModelError(place, cause, f"{hint} For a product, write {node.text}*(...).")
    function = functions[node.text]
    least = len([name for name in function.arguments if name != "..."])
    if len(node.args) < least or (len(node.args) > least and "..." not in function.arguments):
        cause = f"{excerpt(str(node))} has the wrong number of arguments"
        raise ModelError(place, cause, f"Write {node.text}({', '.join(function.arguments)}).")
    return function
