"""Proofs from the closed form of demand, for any number of products."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.notation import Lowering
from closedform.derivations.language.claims import SHAPES, Statement, calls, elementary, spelled_out
from closedform.derivations.language.structured_claims import flat_model
from closedform.derivations.methods.lists.interchangeable import generalised
from closedform.derivations.models.multiproduct.closed_form import (
    REST,
    REST_SURPLUS,
    REST_UNSOLD,
    Laplace,
    Market,
    NoFormula,
    Reader,
)
from closedform.derivations.models.multiproduct.facts import Facts, factored, is_zero
from closedform.derivations.models.multiproduct.optimum import Optimum, by_revealed_preference
from closedform.derivations.proof.algebra.logic import Formula, every, some
from closedform.derivations.proof.theory.proofs import Argument, NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.structured.inputs import requirements
from closedform.runtime.structured.unroll import FALSE, TRUE

_MOST_PRODUCTS = 6  # the closed form doubles with each
_TOTALS = ("NR", "cost")
_ABOUT_THE_FIRST = dict.fromkeys(("E_1", "q_without_1", "CS_without_1"), 1)


def prove(goal: Goal) -> None:
    if calls([goal.written.show if goal.written else goal.statement.show], *SHAPES):
        for part in elementary(goal.statement):
            by_revealed_preference(goal, part)
        return
    assert (structure := goal.derived.store.structure)
    if not structure.facts["has_subset_sum"]:
        raise NoProof("demand has no closed form under this law")
    for market, statement in _cases(goal):
        first = len(goal.proof.steps)
        case = _Case(market, statement)
        for part in elementary(statement):
            if part.show != TRUE and FALSE not in part.given:
                case.prove(part)
        goal.proof.steps[first:] = dict.fromkeys(goal.proof.steps[first:])


def _cases(goal: Goal) -> Iterator[tuple[Market, Statement]]:
    if "n" in goal.layout:
        yield Market(goal, int(goal.layout["n"]), has_rest=False), goal.statement
        return
    assert goal.written
    most, general = generalised(goal.written, goal.model, goal.layout, "n", _TOTALS, _ABOUT_THE_FIRST)
    if most >= _MOST_PRODUCTS:
        raise NoProof("the claim names too many products at once")
    statement = general.statement(goal.model, {**goal.layout, "n": most + 1})
    goal.note(f"For n > {most}, with the products beyond the first {most + 1} as a positive weight in each integral:")
    yield Market(goal, most + 1, has_rest=True), statement
    for count in range(1, most + 1):
        try:
            statement = goal.written.statement(goal.model, {**goal.layout, "n": count})
        except ModelError:  # an index that this size does not have
            continue
        goal.note(f"For n = {count}:")
        yield Market(goal, count, has_rest=False), statement


@dataclass
class _Case:
    market: Market
    statement: Statement

    def __post_init__(self) -> None:
        market, self.goal = self.market, self.market.goal
        if market.count > _MOST_PRODUCTS:
            raise NoProof(f"the closed form is not written out for more than {_MOST_PRODUCTS} products")
        self.layout = {**self.goal.layout, "n": market.count}
        self.flat = flat_model(self.goal.model, self.layout)
        held = self.statement.held(self.flat)
        if held and set(held) != {market.entry("m", j).name for j in market.products}:
            raise NoProof("prices can be held only all together")
        self.is_held = bool(held)
        self._known: dict[tuple[tuple[Node, ...], bool, bool], Facts] = {}

    @cached_property
    def domain(self) -> Facts:
        """The assumptions that treat all products alike, and the conditions under which the closed form holds."""
        market, facts = self.market, Facts(Argument(self.goal.decider, lambda _: None, self.goal.proof))
        for rule, test in requirements(self.goal.model, tuple(self.layout.items())):
            # A define may hide a sum, which would be read over the few products that are written out.
            is_plain = self.goal.model.parameters.keys() >= {*rule.names()}
            is_alike = is_plain and not any(part.op in ("index", "call", "list") for part in rule.walk())
            if test.op in COMPARISONS and (is_alike or not market.has_rest):
                with suppress(NoProof):
                    left, right = (self._reader(facts).term(side, is_held=True) for side in test.args)
                    facts.assume(left - right, test.op)
        for bound in (
            REST,
            REST_SURPLUS,
            REST_UNSOLD,
            1 - REST_UNSOLD,
            *(market.entry("m", j) for j in market.products),
        ):
            facts.assume(bound, ">=")
        for j in market.products:
            positive = (*market.derived("rates", j), *market.derived("market", j), market.decay(j)[1])
            step = "The primitives have the signs that the closed form needs"
            is_signed = all(facts.has_sign(one, ">", step) for one in positive)
            if not (is_signed and facts.has_sign(market.derived("worth_knots", j)[0], "<=", step)):
                raise NoProof("it was not shown that the closed form holds at every price")
        if market.has_rest:  # every buyer takes exactly one product
            facts.assume(market.value("q_total") - market.total(lambda j: market.value(f"q[{j}]")), "==")
        return facts

    def _reader(self, facts: Facts) -> Reader:
        def always(expr: Expr, relation: str) -> bool:
            return self.domain.has_sign(expr, relation)

        return Reader(self.market, facts.has_sign, always, Optimum(self.market).moves_only_directly)

    def _facts(self, given: tuple[Node, ...], *, uses_optimum: bool, has_no_others: bool) -> Facts:
        """A premise that cannot be read is left out, which only makes the claim harder to prove."""
        if (key := (given, uses_optimum, has_no_others)) not in self._known:
            facts = self.domain.copy()
            facts.pins = {sp.Symbol(name): Lowering().expression(node) for name, node in self.statement.fix.items()}
            facts.has_no_others = has_no_others
            for node in (node for node in given if node.op in COMPARISONS):
                with suppress(NoProof):
                    left, right = (self._reader(facts).term(side, is_held=self.is_held) for side in node.args)
                    facts.assume(left - right, node.op)
                    if node.op == "==" and left.is_Symbol and right.is_Rational:
                        facts.pins.setdefault(left, right)
            if uses_optimum:
                Optimum(self.market).add_to(facts)
            self._known[key] = facts
        return self._known[key]

    def prove(self, part: Statement) -> None:
        """With as little as will do: first at any prices, then at optimal ones, then with the integrals written out."""
        part, reason = spelled_out(part, self.flat), ""
        given = tuple(one for node in part.given for one in node.conjuncts())
        for has_no_others in (False, True)[: 2 - self.market.has_rest]:
            for uses_optimum in (False, True)[: 2 - self.is_held]:
                try:
                    return self._show(
                        part.show, self._facts(given, uses_optimum=uses_optimum, has_no_others=has_no_others)
                    )
                except NoFormula:
                    raise
                except NoProof as failure:
                    reason = reason or str(failure)
        raise NoProof(reason)

    def _show(self, show: Node, facts: Facts) -> None:
        reader = self._reader(facts)
        is_shown = False
        if show.op in COMPARISONS:
            left, right = (reader.term(side, is_held=self.is_held) for side in show.args)
            is_shown = self._vanishes(left - right, facts) if show.op == "==" else facts.states(left - right, show.op)
        if not is_shown and show.op != "==":
            denial = self._formula(show, reader, facts, holds=False, is_whole=True)
            is_shown = facts.rules_out("The conclusion follows from the signs of its factors", denial, 2)
        if not is_shown:
            raise NoProof(f"could not show that {excerpt(str(show), 100)}")
        for expr, relation in dict.fromkeys(reader.needs):
            if not facts.has_sign(expr, relation, "Each divisor is not zero, and each base of a power is positive"):
                raise NoProof("it was not shown that the conclusion is defined")

    def _formula(self, node: Node, reader: Reader, facts: Facts, *, holds: bool, is_whole: bool = False) -> Formula:
        """That the condition holds, or that it fails. Every part of it is shown to be defined."""
        if node.op in COMPARISONS:
            left, right = (reader.term(side, is_held=self.is_held) for side in node.args)
            if (left - right).has(REST) and (node.op == "!=" or not is_whole):
                raise NoProof("a sum over all products can be treated only in a plain equation or inequality")
            return (facts.formula if holds else facts.denial)(left - right, node.op)
        if node.op == "not":
            return self._formula(node.args[0], reader, facts, holds=not holds)
        if node.op not in ("and", "or"):
            raise NoProof(f"the theory does not read {excerpt(str(node))}")
        parts = (self._formula(arg, reader, facts, holds=holds) for arg in node.args)
        return (every if (node.op == "and") == holds else some)(*parts)

    def _vanishes(self, expr: Expr, facts: Facts) -> bool:
        """As an identity, or as a multiple of what is known to be zero."""
        if is_zero(expr := facts.pinned(expr)):
            self._record("The two sides are the same formula")
            return True
        last = {self.market.entry(name, self.market.count) for name in self.goal.model.quantities}
        for zero in map(facts.pinned, facts.zeros):
            if is_zero(zero):
                continue
            multiple = factored(expr / zero)
            # Inside a sum, the multiple must be the same whichever of the rest the last product stands for.
            varies = any(one.has(Laplace, REST, REST_SURPLUS, REST_UNSOLD, *last) for one, _ in multiple)
            if not (varies and (expr.has(REST) or zero.has(REST))) and facts.are_not_zero(
                one for one, power in multiple if power < 0
            ):
                self._record("The difference of the sides is a multiple of a formula that is zero")
                return True
        return False

    def _record(self, identity: str) -> None:
        self.goal.note(f"{identity} (identity)")
        self.goal.proof.methods.add("identities and elimination")
