"""A model's primitives as SymPy expressions, with every expectation taken."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from closedform.derivations.calculus.cases import UNDEFINED, Condition, Expr, Facts, Floor, Jump
from closedform.derivations.calculus.expectation import Expectations, Intractable
from closedform.derivations.calculus.laws import Gamma, Unspecified
from closedform.derivations.calculus.notation import Lowering
from closedform.derivations.calculus.oracle import possible
from closedform.derivations.calculus.samples import SampleRank, SampleSum
from closedform.derivations.calculus.splitting import pruned
from closedform.derivations.calculus.tails import written_out
from closedform.runtime import laws
from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.primitives import Player, Primitives


@dataclass(frozen=True)
class _ModelLowering(Lowering):
    """Takes expectations, and marks where a formula of the `guarded` symbols is undefined."""

    expectations: Expectations
    facts: Facts
    guarded: frozenset[Expr] = frozenset()

    def expectation(self, expr: Expr) -> Expr:
        return self.expectations.of(expr, self.facts)

    def _guards(self, expr: Expr) -> bool:
        return bool(expr.free_symbols & self.guarded) and not expr.free_symbols & self.expectations.laws.keys()

    def power(self, base: Expr, exponent: Expr) -> Expr:
        value = base**exponent
        if not self._guards(base) or not exponent.is_Rational or (exponent.is_Integer and exponent >= 0):
            return value
        if exponent > 0:
            return Jump(base, value, UNDEFINED)
        return Jump(-base, Jump(base, UNDEFINED, value) if exponent.is_Integer else UNDEFINED, value)

    def logarithm(self, argument: Expr) -> Expr:
        return Jump(-argument, UNDEFINED, sp.log(argument)) if self._guards(argument) else sp.log(argument)


class SymbolicModel:
    def __init__(self, primitives: Primitives, file: str) -> None:
        self.primitives, self.file = primitives, file
        self.parameters = tuple(map(sp.Symbol, primitives.parameters))
        self.decisions = tuple(map(sp.Symbol, primitives.decisions))
        self.inputs = {*self.parameters, *self.decisions}
        self._taken = {*primitives.parameters, *primitives.decisions, *primitives.random, *primitives.formulas}
        plain = Lowering()
        self.laws = {
            sp.Symbol(name): Unspecified(index) if law.text == "Any" else plain.expression(primitives.inline(law))
            for index, (name, law) in enumerate(primitives.random.items())
        }
        self._expectations = Expectations(self.laws, lambda x: self.fresh(f"z_{x}"))
        for name, law in self.laws.items():
            if isinstance(law, Gamma) and law.args[0].has(*self.decisions):
                remedy = "Let the decision move the scale instead."
                raise ModelError(f"{file}, random.{name}", "a Gamma's shape cannot depend on a decision", remedy)

    def fresh(self, name: str) -> Expr:
        """A symbol whose name is not one of the user's."""
        while name in self._taken:
            name += "_"
        return sp.Symbol(name)

    @cached_property
    def domain(self) -> Facts:
        """What is known of the parameters."""
        facts = []
        for requirement in self.primitives.requirements:
            test = requirement.condition
            if test.op in COMPARISONS and test.op != "!=":
                facts.append(Lowering().condition(test))
            else:
                facts.append(Condition(Lowering().select(test, sp.S.One, sp.S.Zero), ">"))
            if not possible(tuple(facts[:-1]), facts[-1]):
                raise self._contradiction(facts)
        return tuple(dict.fromkeys(fact for fact in facts if not fact.expr.is_number))

    def _contradiction(self, facts: list[Condition]) -> ModelError:
        core = list(range(len(facts)))
        for index in range(len(facts) - 1):
            if not possible((), *(facts[other] for other in core if other != index)):
                core.remove(index)
        origins = "; ".join(self.primitives.requirements[index].origin for index in core)
        cause = f"the assumptions contradict each other: no value satisfies {origins}"
        return ModelError(f"{self.file}, assume", cause, "Remove or correct one of them.")

    def rules(self, player: Player) -> list[Node]:
        """The player's constraints, and what distributions that depend on its decisions need of them."""
        model = self.primitives
        used = {name for node in (player.objective, *player.constraints) for name in model.inline(node).names()}
        needs = (rule for name, law in model.random.items() if name in used for rule in laws.requirements(law))
        return [*player.constraints, *(rule for rule in needs if model.inputs(rule) & set(player.choose))]

    def known_to(self, player: Player | None) -> Facts:
        """What holds wherever the player may deviate to. With no player, what holds at any solution."""
        model = self.primitives
        facts = list(self.domain)
        for other in model.players:
            for rule in self.rules(other):
                node = model.inline(rule)
                binds = player in (None, other) or (player and not model.inputs(rule) & set(player.choose))
                if binds and not any(
                    part.op in ("E", "P", "/", "^", "call") and self._moves(part) for part in node.walk()
                ):
                    facts.append(Lowering().condition(node))
        return tuple(facts)

    def _moves(self, node: Node) -> bool:
        """Whether an operation makes a constraint more than a polynomial in the decisions."""
        tested = node.args[1] if node.op == "/" else node
        return node.op in ("E", "P") or bool(set(tested.names()) & set(self.primitives.decisions))

    def _require_visible_steps(self, expr: Expr) -> None:
        for total in expr.atoms(SampleSum):
            steps = written_out(total.args[0]).atoms(Floor, SampleRank)
            if any(step.has(total.args[1]) and step.has(*self.decisions) for step in steps):
                raise Intractable(
                    "a kink ties a decision to a sample and to a second sample or a Poisson variable",
                    "Two samples may meet only as a sum with fixed weights and few decimals."
                    " Otherwise combine them in one column, or give one of them another distribution.",
                )

    def lower(self, node: Node, key: str, facts: Facts, guarded: tuple[Expr, ...] = ()) -> Expr:
        """An expression, or for a comparison the expression that must not be negative."""
        lowering = _ModelLowering(self._expectations, facts, frozenset(guarded))
        node = self.primitives.inline(node)
        try:
            expr = pruned(lowering.condition(node).expr if node.is_condition else lowering.expression(node), facts)
            if guarded:
                self._require_visible_steps(expr)
            return expr
        except Intractable as refusal:
            raise ModelError(f"{self.file}, {key}", *refusal.args) from None
