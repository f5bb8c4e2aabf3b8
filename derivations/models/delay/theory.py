"""Prove a statement from the facts that are known of the values which it names."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import sympy as sp
import z3

from closedform.derivations.language.claims import Statement, calls, elementary, is_call, spelled_out
from closedform.derivations.language.shapes import Shape
from closedform.derivations.language.structured_claims import LIMIT, flat_model
from closedform.derivations.methods.statements.abstract_solves import BASIC, Scope, Translator, Unknowns
from closedform.derivations.methods.statements.operations import Test
from closedform.derivations.models.delay.derivation import RATES
from closedform.derivations.models.delay.facts import CLOSED, ORDER, RANGE, SILENT, SMALL, WAITS, Market
from closedform.derivations.models.delay.lemmas import Lemmas
from closedform.derivations.models.delay.values import Values
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.structured.inputs import requirements
from closedform.runtime.structured.unroll import Unroller

_GROUPS = (
    (ORDER,),
    (ORDER, WAITS),
    (SMALL,),
    (CLOSED,),
    (RANGE, SILENT),
    (ORDER, RANGE, SILENT, WAITS),
    (ORDER, RANGE, SILENT, WAITS, SMALL, CLOSED),
)
_STRATEGIES = ("default", "cells 1", "linearised")
_SECONDS = (0.2, 2.0)  # of processor time for each attempt, in the first pass and in the second
_HELD = "C1"


def prove(goal: Goal) -> None:
    known, flat = Lemmas(goal), flat_model(goal.model, goal.layout)
    for whole in elementary(goal.statement):
        part = spelled_out(whole, flat)
        part = shape.between_points(part) if (shape := Shape.of(part.show)) else part
        question = _Question(goal, known, part)
        if calls([part.show], LIMIT):
            question.prove_limit()
        else:
            question.prove(f"These facts give {whole.brief(whole.show)}")


@dataclass
class _Question:
    goal: Goal
    known: Lemmas
    statement: Statement
    unknowns: Unknowns = field(default_factory=Unknowns)
    _markets: dict[Any, Market] = field(default_factory=dict)
    _solves: dict[Any, Values] = field(default_factory=dict)

    def __post_init__(self) -> None:
        statement, model = self.statement, self.goal.model
        held = [_HELD] if _HELD in (*statement.hold, *statement.fix) else []
        self.scope = {name: z3.Real(name) for name in (*model.numeric_parameters, *statement.free, *held)}
        self.translator = Translator(self.unknowns, self._solve_at)
        for number in (1, 2):
            self.unknowns.whole(z3.RealVal(number))
        self.premises = [self._solve_at(self.scope).domain]
        self.premises += [self.scope[name] == self.translator.term(node, {})[0] for name, node in statement.fix.items()]
        self.premises += [
            self.unknowns.whole(self.scope[name]) >= least for name, least in statement.whole if name in statement.free
        ]
        self.premises += [self.translator.holds(node, self.scope) for node in statement.given]
        if not all(z3.is_true(z3.simplify(one)) for one in self.unknowns.provisos):
            # A premise that is misread where its proviso fails would rule out too much.
            self._require(
                "The premises' powers have positive bases", [self.premises[0], z3.Not(z3.And(self.unknowns.provisos))]
            )
        self.translator.axes = self.scope

    def _solve_at(self, scope: Scope) -> Values:
        model, layout = self.goal.model, self.goal.layout
        inputs = {name: scope[name] for name in (*model.numeric_parameters, _HELD) if name in scope}
        if (key := tuple(term.sexpr() for term in inputs.values())) not in self._solves:
            unroller, plain = Unroller(model, layout, "primitives"), Translator(self.unknowns, self._solve_at)
            rates, are_defined = zip(*(plain.term(unroller.named(name), inputs) for name in RATES), strict=True)
            parameters = {sp.Symbol(name): inputs[name] for name in model.numeric_parameters}
            new = Market(self.unknowns, self.known, parameters, *rates)
            market = self._markets.setdefault(key[: len(parameters)], new)
            rules = [rule for _, rule in requirements(model, tuple(layout.items()))]
            if _HELD in inputs:
                rules += [rule for _, rule in requirements(model, tuple(layout.items()), on_decisions=True)]
                self.unknowns.whole(inputs[_HELD])
            tests = [plain.holds(rule, inputs) for rule in rules] + [inputs.get(_HELD, z3.RealVal(1)) >= 1]
            self._solves[key] = Values(market, inputs.get(_HELD), z3.And(market.is_valid, *are_defined, *tests))
        return self._solves[key]

    def prove(self, step: str) -> None:
        conclusion = self.translator.holds(self.statement.show, self.scope)
        denial = z3.Not(z3.And(conclusion, *self.unknowns.provisos))
        self._require(step, [*self.premises, *self.translator.needs, denial])

    def prove_limit(self) -> None:
        """By squeezing: within 1/K of the end, the value exists and is within K times that distance of its limit."""
        show, scope, translator = self.statement.show, self.scope, self.translator
        limit, target = (
            sorted(show.args, key=lambda side: not is_call(side, LIMIT)) if show.op == "==" else (show, show)
        )
        if not is_call(limit, LIMIT) or limit.args[1].text not in scope.keys() - {_HELD} or calls([show], "at", "diff"):
            raise NoProof("a limit is proved only in the form limit(x, p, a) == b, with no second solve")
        (end, has_end), (goal, has_goal) = (translator.term(node, scope) for node in (limit.args[2], target))
        premises, axis = [*self.premises, *translator.needs], limit.args[1].text
        place, size = self.unknowns.fresh("place"), z3.RealVal(2)
        for other in (term for name, term in scope.items() if name != axis):
            magnitude = z3.Abs(other)
            size *= z3.If(other == 0, 1, 1 + magnitude + self.unknowns.quotient(z3.RealVal(1), magnitude))
        near, inner = {**scope, axis: place}, Translator(self.unknowns, self._solve_at)
        is_inside, distance = self._solve_at(near).domain, z3.Abs(place - end)
        is_near = z3.And(place != end, distance * size < 1)
        sides = [[*premises, is_near, side, z3.Not(is_inside)] for side in (place > end, place < end)]
        self._require(f"{axis} can approach {limit.args[2]}", *sides)
        value, is_defined = inner.term(limit.args[0], near)
        squeezed = z3.And(has_end, has_goal, is_defined, z3.Abs(value - goal) <= size * distance)
        denial = z3.Not(z3.And(squeezed, *inner.needs, *self.unknowns.provisos))
        step = f"Near there, {limit.args[0]} differs from {target} by at most a constant times the distance"
        self._require(step, [*premises, is_inside, is_near, denial])

    def _require(self, step: str, *denials: list[Test]) -> None:
        """That one of the denials is impossible. Few facts are tried before many, and briefly before at length."""
        for announcer in (one for market in self._markets.values() for one in market.announcers):
            announcer.relate()
        facts, solver, systems = self.unknowns.facts, self.goal.decider.solver, {}
        for denial, groups in product(denials, _GROUPS):
            collector = z3.Solver()
            collector.add(*denial, *self.unknowns.gaps(from_numbers=SMALL in groups))
            collector.add(*(fact for group in (BASIC, *groups) for fact in facts.get(group, ())))
            systems[collector.sexpr()] = collector
        for seconds, strategy in product(_SECONDS[: self.goal.decider.rounds or 1], _STRATEGIES):
            for script in list(systems):
                reply = solver.ask(script, strategy, seconds)
                if reply.answer == "unsat":
                    return self.goal.unsatisfiable(step, systems[script].assertions())
                if reply.answer == "sat":
                    del systems[script]
                    self.goal.hint({name: value for name, value in reply.model.items() if name in self.scope})
        raise NoProof("the facts that are known of these values do not imply it")
