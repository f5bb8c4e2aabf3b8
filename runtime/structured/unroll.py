"""Write a formula over lists, texts and primitives out as formulas of plain numbers, for given sizes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.evaluate import evaluate_exactly
from closedform.runtime.expressions.partials import NotSmooth, partial
from closedform.runtime.expressions.tree import COMPARISONS, CONNECTIVES, Node
from closedform.runtime.structured.lists import code_of, entry_name, filled, leaves, mapped
from closedform.runtime.structured.model import Formula, Layout, StructuredModel

Unrolled = Any  # a node, or a nested list of nodes
Scope = Mapping[str, Unrolled]
REDUCTIONS = ("sum", "prod", "all", "any", "min", "max", "each")
ZERO, ONE = Node("number", text="0"), Node("number", text="1")
TRUE, FALSE = Node("<", (ZERO, ONE)), Node(">", (ZERO, ONE))
_TESTS = ("forall", "exists", "unique", "increasing", "decreasing", "concave", "convex", "unimodal")


class Unsized(Exception):
    """The layout lacks this size, text or whole number."""


def number_node(value: int | Fraction) -> Node:
    if value < 0:
        return Node("neg", (number_node(-value),))
    top = Node("number", text=str(value.numerator))
    return top if value.denominator == 1 else Node("/", (top, Node("number", text=str(value.denominator))))


def is_test(node: Node) -> bool:
    if node.op == "call" and node.text == "at" and node.args:
        return is_test(node.args[0])
    return node.is_condition or (node.op == "call" and node.text.removeprefix("strictly_") in _TESTS)


def _joined(op: str, parts: Sequence[Node]) -> Node:
    """With what is known to be true or false taken out."""
    neutral, absorbing = {"and": (TRUE, FALSE), "or": (FALSE, TRUE), "+": (ZERO, None), "*": (ONE, None)}[op]
    kept = [part for part in parts if part != neutral]
    return absorbing if absorbing and absorbing in kept else Node(op, tuple(kept)) if kept[1:] else (*kept, neutral)[0]


@dataclass
class Unroller:
    """Operations apply to lists entry by entry. A list of conditions means that all of them hold."""

    model: StructuredModel
    layout: Layout
    place: str
    macros: Mapping[str, Formula] = field(default_factory=dict)  # further formulas, like the primitives
    pinned: set[str] = field(default_factory=set)  # the whole numbers whose values in the layout were used
    spellings: dict[Node, Node] | None = None  # if given, it collects how each written-out formula was named
    _steps: int = 0
    _lists: dict[str, Unrolled] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._formulas = self.model.formulas(self.layout) | dict(self.macros)
        self._varied = {
            name: switch for switch, table in self.model.variants.items() for one in table.values() for name in one
        }

    def error(self, node: Node, cause: str, remedy: str) -> ModelError:
        return ModelError(self.place, f"{cause} in {excerpt(str(node))}", remedy)

    def test(self, node: Node, scope: Scope | None = None) -> Node:
        parts = (self._as_test(node, leaf) for _, leaf in leaves(self.unrolled(node, scope)))
        return _joined("and", list(parts))

    def _as_test(self, whole: Node, node: Node) -> Node:
        if is_test(node):
            return node
        inner = node
        while inner.op == "call" and inner.text == "at":
            inner = inner.args[0]
        if inner.op == "name" and (one := self.model.quantities.get(inner.text)) and one.kind == "boolean":
            return Node("==", (node, ONE))
        if node in (ZERO, ONE):
            return TRUE if node == ONE else FALSE
        raise self.error(whole, "a number stands where a condition is needed", "Compare it, as in x > 0.")

    def unrolled(self, node: Node, scope: Scope | None = None) -> Unrolled:
        scope = scope or {}
        self._steps += 1
        if self._steps > 10 * limits.EXPANDED_NODES:
            raise self.error(node, "there are too many terms", "Use smaller sizes.")
        match node.op:
            case "number":
                return node
            case "string":
                return number_node(code_of(node.text))
            case "name":
                return scope[node.text] if node.text in scope else self._named(node, scope)
            case "list":
                return [self.unrolled(arg, scope) for arg in node.args]
            case "index":
                return self._entry(node, scope)
            case "call":
                return self._called(node, scope)
            case "=":
                raise self.error(node, "unexpected '='", "Write == for equality.")
        if node.op in CONNECTIVES:
            return self._connected(node, scope)
        args = [self.unrolled(arg, scope) for arg in node.args]
        if node.op in COMPARISONS:
            self._check_texts(node)
            return self._each(node, lambda *sides: _compared(node.op, sides), args)
        return self._each(node, lambda *parts: Node(node.op, parts), args)

    def named(self, name: str) -> Unrolled:
        return self.unrolled(Node("name", text=name))

    def size(self, name: str) -> int:
        if name not in self.layout:
            raise Unsized(name)
        self.pinned |= {name} & self.model.parameters.keys()
        return int(self.layout[name])

    def _named(self, node: Node, scope: Scope) -> Unrolled:
        name, model = node.text, self.model
        if name in model.switches:
            if name not in self.layout:
                raise Unsized(name)
            return number_node(code_of(self.layout[name]))  # type: ignore[arg-type]
        if name in model.quantities:
            if name not in self._lists:
                shape = [self.size(dimension) for dimension in model.quantities[name].over]
                self._lists[name] = filled(shape, lambda path: Node("name", text=entry_name(name, path)))
            return self._lists[name]
        if name in model.dimensions:
            return number_node(self.size(name))
        if name in model.defines:
            return self._noted(node, self.unrolled(model.defines[name]))
        if name in self._formulas or name in self._varied:
            return self._applied(node, scope)
        return node

    def _applied(self, node: Node, scope: Scope) -> Unrolled:
        """Without brackets, a formula's arguments stand for the names that they spell."""
        name = node.text
        if name not in self._formulas:
            if (switch := self._varied[name]) not in self.layout:
                raise Unsized(switch)
            cause = f"'{name}' is not stated for {switch} = {excerpt(str(self.layout[switch]))}"
            raise self.error(node, cause, f"State it there, or fix {switch}.")
        formula = self._formulas[name]
        given = node.args if node.op == "call" else [Node("name", text=word) for word in formula.arguments]
        if len(given) != len(formula.arguments):
            cause = f"'{name}' has the wrong number of arguments"
            raise self.error(node, cause, f"Write {name}({', '.join(formula.arguments)}).")
        arguments = {word: self.unrolled(arg, scope) for word, arg in zip(formula.arguments, given, strict=True)}
        outer = {word: item for word, item in scope.items() if word in self.model.random}
        return self._noted(node, self.unrolled(formula.body, outer | arguments), *arguments.values())

    def _noted(self, node: Node, meaning: Unrolled, *arguments: Unrolled) -> Unrolled:
        if self.spellings is not None and all(isinstance(part, Node) for part in (meaning, *arguments)):
            written = Node(node.op, arguments if node.args else (), node.text)
            if meaning.size > written.size + 2:
                self.spellings[meaning] = written
        return meaning

    def _whole(self, node: Node, scope: Scope) -> int:
        formula = self.unrolled(node, scope)
        names = [] if isinstance(formula, list) else formula.names()
        kinds = (self.model.parameters.get(name) for name in names)
        try:
            if not isinstance(formula, list) and all(one and one.kind == "whole" for one in kinds):
                value = evaluate_exactly(formula, {name: Fraction(self.size(name)) for name in names})
                if value == int(value):
                    return int(value)
        except (ArithmeticError, KeyError):
            pass
        raise self.error(node, "an index is not a known whole number", "Build it from sizes and other indices.")

    def _entry(self, node: Node, scope: Scope) -> Unrolled:
        return self._picked(node, self.unrolled(node.args[0], scope), node.args[1:], scope)

    def _picked(self, node: Node, item: Unrolled, indices: Sequence[Node], scope: Scope) -> Unrolled:
        for index in (self._whole(arg, scope) for arg in indices):
            if not isinstance(item, list):
                raise self.error(node, "what is indexed is not a list", "Remove the index.")
            if not 1 <= index <= len(item):
                raise self.error(
                    node, f"the index {index} is outside 1 to {len(item)}", "Guard it, or limit the sizes."
                )
            item = item[index - 1]
        return item

    def _connected(self, node: Node, scope: Scope) -> Node:
        """What a known operand makes needless is not looked at, so `i < n implies x[i + 1] > 0` is safe."""
        if node.op in ("and", "or"):
            parts = []
            for arg in node.args:
                parts.append(self.test(arg, scope))
                if parts[-1] == (FALSE if node.op == "and" else TRUE):
                    break
            return _joined(node.op, parts)
        first = self.test(node.args[0], scope)
        if node.op == "not":
            return {TRUE: FALSE, FALSE: TRUE}.get(first) or Node("not", (first,))
        if first == FALSE or (second := self.test(node.args[1], scope)) == TRUE:
            return TRUE
        return second if first == TRUE else Node("implies", (first, second))

    def _called(self, node: Node, scope: Scope) -> Unrolled:
        name, args = node.text, node.args
        if name in self._formulas or name in self._varied:
            return self._applied(node, scope)
        if name in REDUCTIONS and (len(args) == 1 or name not in ("min", "max")):
            return self._reduced(node, scope)
        if name == "if" and len(args) == 3:
            return self._chosen(node, scope)
        if name == "at" and args[1:] and all(setting.op == "=" for setting in args[1:]):
            settings = tuple(part for setting in args[1:] for part in self._settings(setting, scope))
            return mapped(lambda body: Node("call", (body, *settings), "at"), self.unrolled(args[0], scope))
        if name in ("forall", "exists") and args:
            # A new name keeps a formula's own variable apart from one that its arguments hold.
            taken = {word for item in scope.values() for _, leaf in leaves(item) for word in leaf.names()}
            bound = {arg.text: Node("name", text=_unused(arg.text, taken)) for arg in args[:-1]}
            return Node("call", (*bound.values(), self.test(args[-1], {**scope, **bound})), name)
        if name == "partial" and args:
            return self._partial(node, scope)
        if name == "ceil":
            return self.unrolled(Node("neg", (Node("call", tuple(Node("neg", (x,)) for x in args), "floor"),)), scope)
        return self._each(node, lambda *parts: Node("call", parts, name), [self.unrolled(arg, scope) for arg in args])

    def _partial(self, node: Node, scope: Scope) -> Unrolled:
        """The formula is written out at stand-ins for its arguments, so that nothing else moves with them."""
        applied, *orders = node.args
        places = [self._whole(order, scope) - 1 for order in orders]
        if applied.op != "call" or not places or not all(0 <= place < len(applied.args) for place in places):
            raise self.error(node, "'partial' has the wrong arguments", "Write partial(f(x, y), 2) for the slope in y.")
        stand_ins = [Node("name", text=f"argument {self._steps}.{place}") for place in range(len(applied.args))]
        body = self.unrolled(Node("call", tuple(stand_ins), applied.text), scope)

        def slope(formula: Node, *actual: Node) -> Node:
            for place in places:
                formula = partial(formula, stand_ins[place].text)
            return formula.substitute({one.text: arg for one, arg in zip(stand_ins, actual, strict=True)})

        try:
            return self._each(node, slope, [body, *(self.unrolled(arg, scope) for arg in applied.args)])
        except NotSmooth:
            raise self.error(node, "the formula may have a kink", "Use diff instead.") from None

    def _chosen(self, node: Node, scope: Scope) -> Unrolled:
        tests = mapped(lambda leaf: self._as_test(node, leaf), self.unrolled(node.args[0], scope))
        if tests in (TRUE, FALSE):
            return self.unrolled(node.args[1 if tests == TRUE else 2], scope)
        branches = [self.unrolled(arg, scope) for arg in node.args[1:]]
        return self._each(node, lambda *parts: Node("call", parts, "if"), [tests, *branches])

    def _settings(self, setting: Node, scope: Scope) -> list[Node]:
        if setting.text in (*self.model.switches, *self.model.dimensions):
            raise self.error(setting, "a second solve cannot change this", "Use a part of the claim for each setting.")
        targets = self._picked(setting, self.unrolled(Node("name", text=setting.text), scope), setting.args[1:], scope)
        pairs = self._each(setting, lambda *pair: pair, [targets, self.unrolled(setting.args[0], scope)])
        return [Node("=", (value,), target.text) for _, (target, value) in leaves(pairs)]

    def _reduced(self, node: Node, scope: Scope) -> Unrolled:
        name, args = node.text, node.args
        if len(args) == 4 and args[1].op == "name":
            span = range(self._whole(args[2], scope), self._whole(args[3], scope) + 1)
            items = [self.unrolled(args[0], {**scope, args[1].text: number_node(index)}) for index in span]
        elif len(args) != 1 or name == "each" or not isinstance(items := self.unrolled(args[0], scope), list):
            remedy = f"Write {name}(formula, i, first, last)" + f", or {name}(list)" * (name != "each") + "."
            raise self.error(node, f"'{name}' has the wrong arguments", remedy)
        if name == "each":
            return items
        if name in ("all", "any"):
            return _joined("and" if name == "all" else "or", [self._as_test(node, leaf) for _, leaf in leaves(items)])
        if name in ("sum", "prod"):
            return self._each(node, lambda *parts: _joined("+" if name == "sum" else "*", parts), items)
        if not items:
            raise self.error(node, "the list is empty", "Guard it, or limit the sizes.")
        return self._each(node, lambda *parts: Node("call", parts, name) if parts[1:] else parts[0], items)

    def _each(self, node: Node, build: Callable[..., Any], args: Sequence[Unrolled]) -> Unrolled:
        lengths = {len(arg) for arg in args if isinstance(arg, list)}
        if not lengths:
            return build(*args)
        if len(lengths) > 1:
            raise self.error(node, "lists of different lengths are combined", "Index them.")
        rows = ([arg[index] if isinstance(arg, list) else arg for arg in args] for index in range(lengths.pop()))
        return [self._each(node, build, row) for row in rows]

    def _check_texts(self, node: Node) -> None:
        for word, other in (node.args, node.args[::-1]):
            while other.op == "call" and other.text == "at" and other.args:
                other = other.args[0]
            one = self.model.quantities.get(other.text) if other.op == "name" else None
            if word.op == "string" and one and word.text not in one.choices:
                raise self.error(node, f"{other} is never {word}", suggest(word.text, one.choices, "choices"))


def _compared(op: str, sides: tuple[Node, ...]) -> Node:
    test = Node(op, sides)
    if all(part.op in ("number", "neg", "+", "*") for side in sides for part in side.walk()):
        return TRUE if evaluate_exactly(test, {}) else FALSE
    return test


def _unused(name: str, taken: set[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def written_out(node: Node, formulas: Mapping[str, Formula], bound: Sequence[str] = ()) -> Node:
    """With these formulas put in and nothing unrolled, so that a list stands for any one of its entries."""
    args = tuple(written_out(arg, formulas, bound) for arg in node.args)
    if node.op not in ("name", "call") or node.text not in formulas or node.text in bound:
        return Node(node.op, args, node.text)
    formula = formulas[node.text]
    body = written_out(formula.body, formulas, formula.arguments)
    return body.substitute(dict(zip(formula.arguments, args, strict=False)))
