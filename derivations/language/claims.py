"""Claims as their author wrote them, and the check that they make sense. docs/claims.md describes the language."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.functions import FUNCTIONS, Function, check_types
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Primitives
from closedform.runtime.stages import games

VERDICTS = ("proved", "refuted", "unrefuted")
SHAPES = tuple(
    prefix + shape
    for shape in ("increasing", "decreasing", "concave", "convex", "unimodal")
    for prefix in ("", "strictly_")
)
QUANTIFIERS = ("forall", "exists")
OTHER = "other solution"  # `unique(x)` says that x equals its value at any other solution
_FUNCTIONS = (
    FUNCTIONS
    | {shape: Function(("x", "p", "...") if "con" in shape else ("x", "p"), is_condition=True) for shape in SHAPES}
    | {"diff": Function(("x", "p")), "unique": Function(("x", "..."), is_condition=True)}
    | {name: Function(("x",)) for name in ("at", "default", *QUANTIFIERS)}
)


@dataclass(frozen=True)
class Statement:
    """`show` holds at every solution, for all inputs that satisfy the assumptions and `given`."""

    show: Node
    given: tuple[Node, ...] = ()
    fix: dict[str, Node] = field(default_factory=dict)
    hold: tuple[str, ...] = ()  # decisions that take any feasible value
    free: tuple[str, ...] = ()
    assume: tuple[str, ...] = ()  # changes to the model
    induction: tuple[str, int] | None = None  # a name that is a whole number, and its least value
    whole: tuple[tuple[str, int], ...] = ()  # more such names, for the search alone
    shorthand: dict[Node, Node] = field(default_factory=dict, compare=False, repr=False)  # each meaning, with its name

    @property
    def nodes(self) -> tuple[Node, ...]:
        return (*self.given, self.show)

    def brief(self, node: Node) -> str:
        """With the author's shorthand put back."""

        def folded(part: Node) -> Node:
            return self.shorthand.get(part) or Node(part.op, tuple(map(folded, part.args)), part.text)

        return excerpt(str(folded(node)), 200)

    def held(self, model: Primitives) -> tuple[str, ...]:
        return tuple(name for name in model.decisions if name in self.hold or name in self.fix)


@dataclass(frozen=True)
class Claim:
    name: str
    text: str
    statements: tuple[Statement, ...]  # all must hold
    source: str = ""
    note: str = ""
    expect: str | None = None
    using: tuple[str, ...] = ()


def is_call(node: Node, *names: str) -> bool:
    return node.op == "call" and node.text in names


def calls(nodes: Sequence[Node], *names: str) -> list[Node]:
    return [part for node in nodes for part in node.walk() if is_call(part, *names)]


def call(name: str, *args: Node) -> Node:
    return Node("call", args, name)


def name_node(name: str) -> Node:
    return Node("name", text=name)


def at(body: Node, /, **settings: Node) -> Node:
    return call("at", body, *(Node("=", (value,), name) for name, value in settings.items()))


def is_condition(node: Node) -> bool:
    if is_call(node, "at") and node.args:
        return is_condition(node.args[0])
    return node.is_condition or is_call(node, *SHAPES, *QUANTIFIERS, "unique")


def _bound(node: Node) -> tuple[str, ...]:
    return tuple(name.text for name in node.args[:-1])


def elementary(statement: Statement) -> Iterator[Statement]:
    """Statements that together say the same, each with no `and`, `implies` or `forall` at its top."""
    show, given, free = statement.show, statement.given, statement.free
    if show.op == "not" and is_call(show.args[0], "exists"):
        show = call("forall", *show.args[0].args[:-1], Node("not", show.args[0].args[-1:]))
    used = {name for node in given for name in node.names()}
    if show.op == "and" or is_call(show, "unique"):
        for part in show.args:
            part = part if show.op == "and" else Node("==", (part, call(OTHER, part)))
            yield from elementary(replace(statement, show=part))
    elif show.op == "implies":
        yield from elementary(replace(statement, show=show.args[1], given=(*given, *show.args[0].conjuncts())))
    elif is_call(show, "forall") and used.isdisjoint(_bound(show)):
        yield from elementary(replace(statement, show=show.args[-1], free=(*free, *_bound(show))))
    else:
        yield statement


def spelled_out(statement: Statement, model: Primitives) -> Statement:
    """With what is implicit about decisions made explicit: one that is differentiated by, or shaped over, is held."""
    if is_call(statement.show, *SHAPES):
        moved = (axis.text for axis in statement.show.args[1:] if axis.text in model.decisions)
        statement = replace(statement, hold=tuple(dict.fromkeys((*statement.hold, *moved))))
    owners = {
        name: (game, player) for game in games(model) for stage in game for player in stage for name in player.choose
    }

    def visit(node: Node, held: frozenset[str]) -> Node:
        if is_call(node, "unique"):
            tests = (Node("==", (part, call(OTHER, part))) for part in node.args)
            return visit(Node("and", tuple(tests)), held)
        if is_call(node, "at"):
            body = visit(node.args[0], held | {setting.text for setting in node.args[1:]})
            return call("at", body, *(visit(setting, held) for setting in node.args[1:]))
        if is_call(node, "diff") and node.args[1].text in owners.keys() - held:
            game, owner = owners[node.args[1].text]
            names = (name for stage in game for one in stage if one.stage <= owner.stage for name in one.choose)
            return visit(at(node, **{name: name_node(name) for name in names if name not in held}), held)
        return Node(node.op, tuple(visit(arg, held) for arg in node.args), node.text)

    *given, show = (visit(node, frozenset(statement.held(model))) for node in statement.nodes)
    return replace(statement, show=show, given=tuple(given))


def with_values_only(node: Node, model: Primitives) -> Node:
    """Defines that a solve does not report are written out."""
    return node.substitute({name: body for name, body in model.inlined.items() if name not in model.value_names})


def checked(
    node: Node, model: Primitives, free: Sequence[str], place: str, more: Mapping[str, Function] | None = None
) -> Node:
    """A premise or conclusion, with defaults, conditions and random defines written out. It may call `more`."""
    node = _Checker(model, place).visit(with_values_only(node, model), tuple(free))
    if loose := model.random_names(node):
        cause = f"{excerpt(str(node))} is random, because of '{loose[0]}'"
        raise ModelError(place, cause, "Put the random part inside E[...] or P[...].")
    functions = _FUNCTIONS | dict(more or {})
    check_types(_as_plain(node, place, functions), True, place, functions)
    return node


def _as_plain(node: Node, place: str, functions: Mapping[str, Function]) -> Node:
    """The formula without its second solves and quantifiers, whose own operands are checked here."""
    if is_call(node, "at"):
        for setting in node.args[1:]:
            check_types(_as_plain(setting.args[0], place, functions), False, place, functions)
        return _as_plain(node.args[0], place, functions)
    if is_call(node, *QUANTIFIERS):
        return Node("not", (_as_plain(node.args[-1], place, functions),))
    return Node(node.op, tuple(_as_plain(arg, place, functions) for arg in node.args), node.text)


@dataclass(frozen=True)
class _Checker:
    model: Primitives
    place: str

    def error(self, node: Node, cause: str, remedy: str) -> ModelError:
        return ModelError(self.place, f"{cause} in {excerpt(str(node))}", remedy)

    def visit(self, node: Node, free: tuple[str, ...], outer: Node | None = None) -> Node:
        model = self.model
        inputs = [*model.parameters, *model.decisions, *free]
        if node.op == "name" and node.text not in (known := [*inputs, *model.random, *model.formulas]):
            remedy = f"{suggest(node.text, known)} A variable of the claim's own must be listed under free."
            raise self.error(outer or node, f"unknown name '{node.text}'", remedy)
        if node.op in ("E", "P") and calls([node], *(_FUNCTIONS.keys() - FUNCTIONS.keys() - {"default"})):
            raise self.error(node, "an expectation holds a claim's function", "Put E[...] or P[...] inside it instead.")
        if is_call(node, "if") and calls(node.args[:1], *SHAPES, *QUANTIFIERS, "unique"):
            raise self.error(node, "a test is a claim of its own", "Use implies instead of if.")
        if is_call(node, "default"):
            default = model.parameters.get(node.args[0].text) if len(node.args) == 1 else None
            if default is None:
                raise self.error(node, "there is no default", "Name one parameter that has a value in the file.")
            return default
        if is_call(node, *QUANTIFIERS):
            names = [name.text for name in node.args[:-1] if name.op == "name"]
            if not names or len(names) < len(node.args) - 1 or set(names) & {*inputs, *model.random, *model.formulas}:
                raise self.error(
                    node, "a quantifier needs new names", f"Write {node.text}(x, y, test), with unused names."
                )
            free += tuple(names)
        if is_call(node, "at"):
            if len(node.args) < 2 or any(setting.op != "=" or setting.args[1:] for setting in node.args[1:]):
                raise self.error(node, "a setting is missing", "Write at(x, name = value).")
            self.require_inputs(node, [setting.text for setting in node.args[1:]], inputs)
        if is_call(node, "diff", *SHAPES):
            visited = [self.visit(arg, free, node) for arg in node.args[1:]]
            self.require_inputs(node, [str(arg) for arg in visited], inputs)
        return Node(node.op, tuple(self.visit(arg, free, outer or node) for arg in node.args), node.text)

    def require_inputs(self, node: Node, names: list[str], inputs: list[str]) -> None:
        for name in names:
            if name not in inputs:
                raise self.error(
                    node, f"'{excerpt(name)}' is not a parameter, decision or free variable", suggest(name, inputs)
                )
            if names.count(name) > 1:
                raise self.error(node, f"'{name}' occurs twice", "Name it once.")
