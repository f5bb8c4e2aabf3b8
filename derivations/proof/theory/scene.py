"""A statement in symbols. Each solve that it speaks of is a world, whose decisions are new symbols."""

from copy import copy
from dataclasses import dataclass, field
from functools import cache

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.notation import Lowering
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tails import with_seams
from closedform.derivations.language.claims import (
    OTHER,
    QUANTIFIERS,
    SHAPES,
    Statement,
    call,
    calls,
    is_call,
    name_node,
)
from closedform.derivations.proof.algebra.functions import COPY_MARK, Inert, origin
from closedform.derivations.proof.algebra.logic import (
    FALSE,
    TRUE,
    Formula,
    Quantified,
    compare,
    every,
    some,
    substituted,
)
from closedform.derivations.proof.theory.atlas import Atlas, Key
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.primitives import Primitives

_DENIALS = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_SOLVES = ("at", "diff", OTHER)


class Total(Inert):
    """`Total(x, p)` is the total derivative. It is worked out once the charts are chosen."""

    nargs, spelling = 2, "diff"


@dataclass(frozen=True, eq=False)
class World:
    game: int
    key: Key
    inputs: dict[Expr, Expr]  # what each parameter and held decision is here
    suffix: str

    @property
    def decisions(self) -> set[Expr]:
        stages, held = self.key
        names = (name for stage in stages for player in stage for name in player.choose)
        return {sp.Symbol(name + self.suffix) for name in names if name not in held}

    def renaming(self, symbols: set[Expr]) -> dict[Expr, Expr]:
        """All but the inputs are this world's own."""
        return {symbol: self.inputs.get(symbol, sp.Symbol(symbol.name + self.suffix)) for symbol in symbols}


@dataclass(frozen=True)
class Scope:
    inputs: tuple[tuple[str, Expr], ...]  # parameters, held decisions and free variables
    twin: int = 0  # scopes that differ only here may be at different solutions

    def with_inputs(self, changes: dict[str, Expr]) -> "Scope":
        return Scope(tuple((dict(self.inputs) | changes).items()), self.twin)


@cache
def lowered(model: SymbolicModel, node: Node) -> Expr:
    """A formula of the model's own names, as it is at any solution."""
    return with_seams(model.lower(node, "claims", model.known_to(None)))


def _corners(quantifier: Node, model: Primitives) -> list[dict[str, Node]]:
    """Each variable in turn at the tightest of its lower or of its upper bounds, as the body spells them."""
    names, body = [name.text for name in quantifier.args[:-1]], quantifier.args[-1]
    corners: list[dict[str, Node]] = [{}]
    for place, name in enumerate(names):
        ends: dict[str, list[Node]] = {"min": [], "max": []}
        for test in (part for part in body.walk() if part.op in COMPARISONS):
            for side, (own, other) in enumerate((test.args, test.args[::-1])):
                is_total = not any(
                    part.op in ("/", "^") or is_call(part, "sqrt", "log") for part in model.inline(other).walk()
                )
                if own == name_node(name) and is_total and set(other.names()).isdisjoint(names[place:]):
                    ends["min" if ("<" in test.op) == (side == 0) else "max"].append(other)
        values = [call(word, *bounds) if bounds[1:] else bounds[0] for word, bounds in ends.items() if bounds]
        corners = [corner | {name: value.substitute(corner)} for corner in corners for value in values][:8]
    return [] if calls([body], *QUANTIFIERS) else corners


def _without_extremum(test: Node) -> Node | None:
    """`min(a, b) > c` as `a > c and b > c`, which needs no case split."""
    for place, side in enumerate(test.args):
        if is_call(side, "min", "max") and test.op not in ("==", "!="):
            is_each = (side.text == "min") == ((">" in test.op) == (place == 0))
            parts = (Node(test.op, (arg, test.args[1]) if place == 0 else (test.args[0], arg)) for arg in side.args)
            return Node("and" if is_each else "or", tuple(parts))
    return None


@dataclass
class Scene:
    atlas: Atlas
    statement: Statement
    worlds: list[World] = field(default_factory=list)
    links: dict[Expr, Expr] = field(default_factory=dict)  # the inputs of second solves, in terms of the first
    setting: list[Formula] = field(default_factory=list)  # what holds because the solves exist
    pins: list[Formula] = field(default_factory=list)  # fixed inputs that a derivative or a shape moves
    _scopes: dict[object, Scope] = field(default_factory=dict)
    _worlds: dict[object, World] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.model, statement = self.atlas.model, self.statement
        primitives = self.model.primitives
        moved = {axis.text for node in calls(statement.nodes, "diff", *SHAPES) for axis in node.args[1:]}
        inputs = {
            name: sp.Symbol(name) for name in (*primitives.parameters, *statement.held(primitives), *statement.free)
        }
        for name, node in statement.fix.items():
            if name in moved:
                self.pins.append(compare(inputs[name] - Lowering().expression(node), "=="))
            else:
                inputs[name] = Lowering().expression(node)
        self.base = self._entered(Scope(tuple(inputs.items())))

    def copy(self) -> "Scene":
        twin = copy(self)
        for name in ("worlds", "links", "setting", "_scopes", "_worlds"):
            setattr(twin, name, copy(getattr(self, name)))
        return twin

    @property
    def scopes(self) -> list[Scope]:
        return [self.base, *self._scopes.values()]

    def _entered(self, scope: Scope) -> Scope:
        primitives, inputs = self.model.primitives, dict(scope.inputs)
        self.setting.append(
            substituted(every(*self.model.domain), {sp.Symbol(name): value for name, value in inputs.items()})
        )
        rules = (rule for player in primitives.players for rule in self.model.rules(player))
        self.setting += [self._rule(rule, scope) for rule in rules if primitives.inputs(rule) <= inputs.keys()]
        return scope

    def _rule(self, rule: Node, scope: Scope) -> Formula:
        """Lowered with the assumptions alone, since the constraints must not simplify themselves away."""
        slack = with_seams(self.model.lower(rule, "subject_to", self.model.domain))
        return compare(self.placed(slack, scope), rule.op.replace("<", ">"))

    def world(self, decision: str, scope: Scope) -> World:
        primitives, inputs = self.model.primitives, dict(scope.inputs)
        index, game = next(
            (i, game)
            for i, game in enumerate(self.atlas.games)
            if any(decision in one.choose for stage in game for one in stage)
        )
        players = [player for stage in game for player in stage]
        used = set().union(*(primitives.inputs(node) for one in players for node in (one.objective, *one.constraints)))
        used |= {name for player in players for name in player.choose}
        identity = index, scope.twin, tuple(sorted((name, inputs[name]) for name in used & inputs.keys()))
        if identity not in self._worlds:
            suffix = "" if scope == self.base else f"{COPY_MARK}{len(self.worlds) + len(self.links) + 1}w"
            known = {sp.Symbol(name): value for name, value in inputs.items()}
            self._worlds[identity] = World(index, self.atlas.key(game, frozenset(inputs)), known, suffix)
            self.worlds.append(self._worlds[identity])
            self.setting += [self._rule(rule, scope) for player in players for rule in self.model.rules(player)]
        return self._worlds[identity]

    def placed(self, expr: Expr, scope: Scope) -> Expr:
        inputs, decisions = dict(scope.inputs), self.model.primitives.decisions
        values = {}
        for symbol in sorted(expr.free_symbols, key=str):
            if symbol.name in inputs:
                values[symbol] = inputs[symbol.name]
            elif symbol.name in decisions:
                values |= self.world(symbol.name, scope).renaming({symbol})
        return expr.xreplace(values)

    def inner(self, node: Node, scope: Scope) -> Scope:
        """The scope of the body of a second solve."""
        if is_call(node, OTHER):
            return Scope(scope.inputs, scope.twin + 1)
        changes = {setting.text: self.term(setting.args[0], scope) for setting in node.args[1:]}
        moved = {part.args[1].text for part in calls(node.args[:1], "diff")}
        # A name that is differentiated by gets a symbol of its own, so that the outer solve does not move with it.
        changes = {name: value for name, value in scope.inputs if name in moved} | changes
        identity = scope, frozenset(changes.items()), frozenset(moved)
        if identity not in self._scopes:
            for name, value in changes.items():
                if name in moved or not (value.is_Rational or origin(value) == sp.Symbol(name)):
                    changes[name] = sp.Symbol(f"{name}{COPY_MARK}{len(self.worlds) + len(self.links) + 1}")
                    self.links[changes[name]] = value
            self._scopes[identity] = self._entered(scope.with_inputs(changes))
        return self._scopes[identity]

    def premises(self) -> Formula:
        """All that is known. Ask for it last, once every term has made its worlds."""
        given = [self.truth(node, self.base) for node in self.statement.given]
        links = (compare(link - value, "==") for link, value in self.links.items())
        return every(*given, *self.pins, *links, *self.setting)

    def term(self, node: Node, scope: Scope) -> Expr:
        return _Terms(self, scope).expression(node)

    def truth(self, node: Node, scope: Scope, value: bool = True, surely: bool = True) -> Formula:
        """Holds where `node` has this truth value. Unless `surely`, it holds where `node` is undefined too."""
        if node.op in COMPARISONS and (plain := _without_extremum(node)) and surely:
            return self.truth(plain, scope, value)
        if node.op in COMPARISONS:
            gap = self.term(node.args[0], scope) - self.term(node.args[1], scope)
            test = compare(gap, node.op if value else _DENIALS[node.op])
            return test if surely else some(test, *(self.undefined(side, scope) for side in node.args))
        if node.op == "not":
            return self.truth(node.args[0], scope, not value, surely)
        if node.op in ("and", "or"):
            return (every if (node.op == "and") == value else some)(
                *(self.truth(arg, scope, value, surely) for arg in node.args)
            )
        if node.op == "implies":
            premise = self.truth(node.args[0], scope, not value, not value)
            return (some if value else every)(premise, self.truth(node.args[1], scope, value, surely))
        if is_call(node, "at"):
            return self.truth(node.args[0], self.inner(node, scope), value, surely)
        if not is_call(node, *QUANTIFIERS) or self._solves_within(node):
            return TRUE
        bound = {name.text: sp.Dummy(name.text) for name in node.args[:-1]}
        body = self.truth(node.args[-1], scope.with_inputs(bound), value, surely)
        if (node.text == "exists") == value:
            return Quantified("exists", tuple(bound.values()), body)
        # Solvers are weak on quantifiers, and the corners of the range often settle the matter.
        corners = (
            self.truth(node.args[-1].substitute(corner), scope, value, surely)
            for corner in _corners(node, self.model.primitives)
        )
        return every(Quantified("forall", tuple(bound.values()), body), *corners)

    def _solves_within(self, node: Node) -> bool:
        """A solve for each value of a bound variable cannot be written down."""
        return bool(calls(node.args[-1:], *_SOLVES))

    def undefined(self, node: Node, scope: Scope) -> Formula:
        primitives = self.model.primitives
        if node.op == "name":
            return self.undefined(primitives.defines[node.text], scope) if node.text in primitives.defines else FALSE
        if is_call(node, "diff"):  # a point where it does not exist is outside the claim
            return FALSE
        if is_call(node, "at", OTHER):
            return self.undefined(node.args[0], self.inner(node, scope))
        if is_call(node, "if") and not primitives.random_names(primitives.inline(node.args[0])):
            test = node.args[0] if node.args[0].op != "name" else primitives.inlined[node.args[0].text]
            sides = (
                (self.undefined(arg, scope), value) for arg, value in zip(node.args[1:], (True, False), strict=True)
            )
            return some(
                self.undefined(test, scope),
                *(every(self.truth(test, scope, value), side) for side, value in sides if side != FALSE),
            )
        return some(*(self.undefined(arg, scope) for arg in node.args), self._outside_domain(node, scope))

    def _outside_domain(self, node: Node, scope: Scope) -> Formula:
        primitives = self.model.primitives
        if not (node.op in ("/", "^") or is_call(node, "sqrt", "log")):
            return FALSE
        tested = node.args[node.op == "/"]
        if primitives.random_names(primitives.inline(node if node.op == "^" else tested)):
            return FALSE
        exponent = self.term(node.args[1], scope) if node.op == "^" else None
        if exponent is None:
            return compare(self.term(tested, scope), {"/": "==", "sqrt": "<", "log": "<="}[node.text or node.op])
        if exponent.is_Integer and exponent >= 0:
            return FALSE
        base = self.term(tested, scope)
        return some(
            FALSE if exponent.is_Integer else compare(base, "<"), every(compare(base, "=="), compare(exponent, "<"))
        )


@dataclass(frozen=True)
class _Terms(Lowering):
    scene: Scene
    scope: Scope

    def expression(self, node: Node) -> Expr:
        scene, scope = self.scene, self.scope
        if not calls([node], *_SOLVES):
            return scene.placed(lowered(scene.model, node), scope)
        if is_call(node, "diff"):
            return Total(self.expression(node.args[0]), dict(scope.inputs)[node.args[1].text])
        if is_call(node, "at", OTHER):
            return scene.term(node.args[0], scene.inner(node, scope))
        return super().expression(node)

    def select(self, test: Node, then: Expr, otherwise: Expr) -> Expr:
        if is_call(test, "at"):
            return _Terms(self.scene, self.scene.inner(test, self.scope)).select(test.args[0], then, otherwise)
        return super().select(test, then, otherwise)
