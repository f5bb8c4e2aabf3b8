"""The partial derivative of a formula, as a formula. Every other name stays as it is."""

from closedform.runtime.expressions.evaluate import operation_name
from closedform.runtime.expressions.tree import Node

_ZERO, _ONE, _TWO = (Node("number", text=text) for text in "012")


class NotSmooth(Exception):
    """Holds a part of the formula that may have a kink, or is not plain arithmetic."""


def _sum(*terms: Node) -> Node:
    kept = tuple(term for term in terms if term != _ZERO)
    return Node("+", kept) if kept[1:] else (*kept, _ZERO)[0]


def _product(*factors: Node) -> Node:
    for place, factor in enumerate(factors):
        if factor.op == "neg":
            return _negative(_product(*factors[:place], *factor.args, *factors[place + 1 :]))
    kept = tuple(part for one in factors for part in (one.args if one.op == "*" else (one,)) if part != _ONE)
    return _ZERO if _ZERO in kept else Node("*", kept) if kept[1:] else (*kept, _ONE)[0]


def _negative(node: Node) -> Node:
    return node if node == _ZERO else node.args[0] if node.op == "neg" else Node("neg", (node,))


def _ratio(top: Node, bottom: Node) -> Node:
    return top if top == _ZERO else Node("/", (top, bottom))


def partial(node: Node, name: str) -> Node:
    """Raises NotSmooth."""
    operation, args = operation_name(node), node.args
    if name not in node.names():
        return _ZERO
    if operation == "name":
        return _ONE
    if operation == "if" and name not in args[0].names():
        return Node("call", (args[0], partial(args[1], name), partial(args[2], name)), "if")
    if operation not in ("+", "neg", "*", "/", "^", "exp", "log", "sqrt"):
        raise NotSmooth(node)
    slopes = [partial(arg, name) for arg in args]
    match operation:
        case "+":
            return _sum(*slopes)
        case "neg":
            return _negative(slopes[0])
        case "*":
            return _sum(*(_product(*args[:i], slope, *args[i + 1 :]) for i, slope in enumerate(slopes)))
        case "/":
            return _ratio(_sum(slopes[0], _negative(_product(node, slopes[1]))), args[1])
        case "exp":
            return _product(node, slopes[0])
        case "log":
            return _ratio(slopes[0], args[0])
        case "sqrt":
            return _ratio(slopes[0], _product(_TWO, node))
    base, power = args
    in_base = _product(power, _lowered(base, power), slopes[0])
    return _sum(in_base, _product(node, Node("call", (base,), "log"), slopes[1]))


def _lowered(base: Node, power: Node) -> Node:
    """A whole power stays whole, so that the slopes of a polynomial are defined at zero."""
    if power.op != "number" or not power.text.isdigit():
        return Node("^", (base, Node("+", (power, _negative(_ONE)))))
    lower = int(power.text) - 1
    return _ONE if lower <= 0 else base if lower == 1 else Node("^", (base, Node("number", text=str(lower))))
