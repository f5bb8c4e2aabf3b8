"""For the direct check: a demand curve as its author wrote it, on arrays of floats or of mpmath numbers."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from closedform.runtime.expressions.evaluate import ARRAY_OPERATIONS, operation_name
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.model import Formula, StructuredModel
from closedform.runtime.structured.unroll import ONE, ZERO, written_out

Array = Any
PRICE = "the price"  # the space keeps it apart from every parameter
_SLOPES = {
    name: parse(text, name)
    for name, text in {
        "neg": "-du",
        "*": "du*v + u*dv",
        "/": "(du - u*dv/v)/v",
        "^": "v*u^(v - 1)*du",
        "exp": "exp(u)*du",
        "log": "du/u",
        "sqrt": "du/(2*sqrt(u))",
        "pos": "if(u >= 0, du, 0)",
        "abs": "if(u >= 0, du, -du)",
        "min": "if(u <= v, du, dv)",
        "max": "if(u >= v, du, dv)",
    }.items()
}


def curve_of(model: StructuredModel, name: str, inputs: Mapping[str, Any]) -> Node:
    formulas = model.formulas(inputs) | {key: Formula(node) for key, node in model.defines.items()}
    return written_out(Node("call", (Node("name", text=PRICE),), name), formulas)


def slope_of(node: Node) -> Node:
    """By the chain rule, and from one side at a kink."""
    name, args = operation_name(node), node.args
    if PRICE not in node.names():
        return ZERO
    if node.op == "name":
        return ONE
    if name == "+":
        return Node("+", tuple(map(slope_of, args)))
    if name == "if":
        return Node("call", (args[0], *map(slope_of, args[1:])), name)
    if name == "^" and PRICE in args[1].names():
        return slope_of(Node("call", (Node("*", (args[1], Node("call", args[:1], "log"))),), "exp"))
    first, second = args[0], Node(node.op, args[1:], node.text) if args[2:] else args[-1]
    return _SLOPES[name].substitute({"u": first, "v": second, "du": slope_of(first), "dv": slope_of(second)})


class Numbers:
    """Floats, or mpmath numbers at the working precision."""

    def __init__(self, *, is_precise: bool) -> None:
        self.operations, self.epsilon = ARRAY_OPERATIONS, 2.0**-52
        self.of: Callable[[Any], Any] = np.float64
        if is_precise:
            import mpmath  # slow to import

            from closedform.runtime.structured.precision import to_mpf

            self.of, self.epsilon = to_mpf, +mpmath.eps
            functions = {"exp": mpmath.exp, "log": mpmath.log, "sqrt": mpmath.sqrt, "^": mpmath.power}
            self.operations = ARRAY_OPERATIONS | {
                name: np.frompyfunc(_guarded(function), 1 + (name in "^/"), 1)
                for name, function in (functions | {"/": mpmath.fdiv}).items()
            }

    def array(self, values: Any) -> Array:
        return np.array([self.of(value) for value in values])

    def function(self, node: Node, inputs: Mapping[str, Any]) -> Callable[[Array], Array]:
        if node.op == "name" and node.text == PRICE:
            return lambda price: price
        if node.op in ("name", "number"):
            constant = self.array([inputs[node.text] if node.op == "name" else Fraction(node.text)])
            return lambda _: constant
        operation, parts = self.operations[operation_name(node)], [self.function(arg, inputs) for arg in node.args]
        return lambda price: operation(*(part(price) for part in parts))


def _guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """A dead branch may be undefined, which floats take in silence."""

    def guarded(*args: Any) -> Any:
        try:
            value = function(*args)
        except ZeroDivisionError:
            return np.nan
        return value if hasattr(value, "_mpf_") else np.nan

    return guarded
