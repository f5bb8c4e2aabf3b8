"""The expression tree, and how it prints."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import eq, ge, gt, le, lt, ne
from typing import Any

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {"<": lt, "<=": le, ">": gt, ">=": ge, "==": eq, "!=": ne}
OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
COMPARISONS = tuple(RELATIONS)
CONNECTIVES = ("and", "or", "not", "implies")


@dataclass(frozen=True)
class Node:
    """One operation and its operands.

    | op | args | text |
    |---|---|---|
    | `number`, `name`, `string` | none | the spelling |
    | `+`, `*`, `and`, `or` | two or more | |
    | `/`, `^`, `implies`, each of `COMPARISONS` | two | |
    | `neg`, `not`, `E`, `P` | one | |
    | `call` | any | the function's name |
    | `=`, an argument of a call | the value, then any indices | the name that is set |
    | `index` | a list, then its indices | |
    | `list` | any | |

    `a - b` is `a + neg(b)`, and a chain of comparisons is an `and` of its links.
    """

    op: str
    args: tuple["Node", ...] = ()
    text: str = ""
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((arg.depth for arg in self.args), default=0))
        object.__setattr__(self, "size", 1 + sum(arg.size for arg in self.args))

    def __str__(self) -> str:
        return _render(self)

    @property
    def is_condition(self) -> bool:
        return self.op in COMPARISONS or self.op in CONNECTIVES

    def walk(self) -> Iterator["Node"]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.args))

    def names(self) -> list[str]:
        """The names used, in order of first appearance."""
        return list(dict.fromkeys(node.text for node in self.walk() if node.op == "name"))

    def substitute(self, replacements: Mapping[str, "Node"]) -> "Node":
        if self.op == "name":
            return replacements.get(self.text, self)
        return Node(self.op, tuple(arg.substitute(replacements) for arg in self.args), self.text)

    def conjuncts(self) -> list["Node"]:
        return [part for arg in self.args for part in arg.conjuncts()] if self.op == "and" else [self]


_BINDING = {"implies": 1, "or": 2, "and": 3, "not": 4, **dict.fromkeys(COMPARISONS, 5)}
_BINDING |= {"+": 6, "*": 7, "/": 7, "neg": 8, "^": 9}


def _operand(node: Node, least_binding: int) -> str:
    return f"({_render(node)})" if _BINDING.get(node.op, 10) < least_binding else _render(node)


def _render(node: Node) -> str:
    op, args = node.op, node.args
    match op:
        case "number" | "name":
            return node.text
        case "string":
            return json.dumps(node.text, ensure_ascii=False)
        case "call":
            return f"{node.text}({', '.join(map(_render, args))})"
        case "=":
            indices = f"[{', '.join(map(_render, args[1:]))}]" if args[1:] else ""
            return f"{node.text}{indices} = {_render(args[0])}"
        case "index":
            return f"{_operand(args[0], 10)}[{', '.join(map(_render, args[1:]))}]"
        case "list":
            return f"[{', '.join(map(_render, args))}]"
        case "E" | "P":
            return f"{op}[{_render(args[0])}]"
        case "neg":
            return "-" + _operand(args[0], 9)
        case "not":
            return "not " + _operand(args[0], 4)
        case "+":
            rest = (
                f" - {_operand(arg.args[0], 7)}" if arg.op == "neg" else f" + {_operand(arg, 7)}" for arg in args[1:]
            )
            return _operand(args[0], 6) + "".join(rest)
        case "*" | "/":
            return op.join([_operand(args[0], 7), *(_operand(arg, 9) for arg in args[1:])])
        case "^":
            return f"{_operand(args[0], 10)}^{_operand(args[1], 9)}"
    return f" {op} ".join(_operand(arg, _BINDING[op] + 1) for arg in args)
