"""Decide a system of polynomial conditions. No one tactic is enough, so several are tried with growing effort."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from closedform.derivations.proof.algebra.logic import FALSE, Formula, Quantified, Some, conjuncts, every
from closedform.derivations.proof.algebra.polynomials import UNKNOWN, ZERO, Atom, atom, script, weight
from closedform.derivations.proof.algebra.positivity import Positivity
from closedform.derivations.proof.algebra.reduction import reduced
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.algebra.systems import Point, System
from closedform.derivations.proof.algebra.tidying import tidied

DIRECT, REDUCED, EXPANDED = "nonlinear real arithmetic", "identities and elimination", "signs of coefficients"
_GLANCE = 0.08
_MOST_BRANCHES = (1, 16, 100, 10_000)
_ROUNDS = (0.25, 1.5, 8.0, 40.0, 200.0)  # seconds for one question


@dataclass
class Outcome:
    answer: str  # "unsat", "sat" or "unknown"
    point: Point | None = None
    methods: set[str] = field(default_factory=set)
    leaves: list[Formula] = field(default_factory=list)  # the reduced systems that were shown to have no solution


@dataclass
class Portfolio:
    solver: Solver
    size: int  # the number of variables
    rounds: int = len(_ROUNDS)  # with 0, only what is quick
    is_sketch: bool = False  # forget the bounds of eliminated variables, and make no long attempt
    _branches: int = 0

    def decide(self, formula: Formula) -> Outcome:
        system = System(formula)
        if formula == FALSE:
            return Outcome("unsat", None, {REDUCED})
        if _has_quantifier(formula):
            questions = ((strategy, seconds) for seconds in _ROUNDS[: self.rounds + 1] for strategy in ("default",))
            return _first(self._ask(system, *question) for question in questions)
        if (
            not self.is_sketch
            and weight(formula) < 200
            and (outcome := self._ask(system, "default", _GLANCE)).answer != "unknown"
        ):
            return outcome
        return self._branch(system)

    def _ask(self, system: System, strategy: str, seconds: float) -> Outcome:
        reply = self.solver.ask(script(system.formula), strategy, seconds)
        if reply.answer == "sat":
            point = [reply.model.get(f"x{index}", Fraction(1)) for index in range(self.size)]
            return Outcome("sat", system.original_point(point))
        return Outcome(reply.answer, None, {DIRECT, REDUCED} if system.trail else {DIRECT}, [system.formula])

    def _branch(self, whole: System) -> Outcome:
        self._branches += 1
        if self._branches > _MOST_BRANCHES[min(self.rounds, 3)]:
            return Outcome("unknown")
        whole = tidied(whole)
        if self.is_sketch and (outcome := self._expanded(whole, None, 300)).answer == "unsat":
            return outcome
        if not self.is_sketch and any(isinstance(part, Some) for part in conjuncts(whole.formula)):
            # Alternatives keep variables from being eliminated, and often play no part.
            core = reduced(System(every(*whole.core), whole.trail, is_tidy=True), self.solver)
            if (outcome := _first(self._quick(core))).answer == "unsat":
                return outcome
        system = reduced(whole, self.solver, forgets=self.is_sketch)
        if (outcome := _first(self._quick(system))).answer != "unknown" or not self.rounds:
            return outcome
        clauses = [part for part in conjuncts(system.formula) if isinstance(part, Some)]
        if not clauses:
            return outcome if self.is_sketch else _first(self._thorough(whole, system))
        clause = min(clauses, key=lambda part: (len(part.parts) > 3, -weight(part)))
        total, rest = Outcome("unsat"), [part for part in conjuncts(system.formula) if part != clause]
        for option in clause.parts:
            outcome = self._branch(System(every(*rest, option), system.trail))
            if outcome.answer != "unsat":
                return outcome
            total.methods |= outcome.methods
            total.leaves += outcome.leaves
            rest += [atom(option.polynomial, UNKNOWN & ~option.signs)] if isinstance(option, Atom) else []
        return total

    def _quick(self, system: System) -> Iterator[Outcome]:
        yield self._expanded(system, None, 150)
        yield self._ask(system, "cells 0", _GLANCE)
        if self.rounds:
            yield self._ask(system, "linearised", _GLANCE)
            yield self._expanded(system, self.solver, 150)

    def _expanded(self, system: System, solver: Solver | None, steps: int) -> Outcome:
        """Show that one of the longer conditions has the wrong sign wherever the short ones hold."""
        if system.formula == FALSE:
            return Outcome("unsat", None, {REDUCED})
        for target in sorted(system.core, key=lambda item: -item.size)[:6]:
            others = [item for item in system.core if item != target]
            if not Positivity(others, solver, steps).signs(target.polynomial) & target.signs:
                return Outcome("unsat", None, {EXPANDED, REDUCED}, [every(*system.core)])
        return Outcome("unknown")

    def _thorough(self, whole: System, system: System) -> Iterator[Outcome]:
        forms = [system]
        for number, seconds in enumerate(_ROUNDS[: self.rounds]):
            for order in (0, 1, 5, 2 + number % 3, 6 + number):
                yield self._ask(system, f"cells {order}", seconds)
            for relaxed in _relaxations(system):
                outcome = self._ask(relaxed, f"cells {number % 2}", seconds / 2)
                yield outcome if outcome.answer == "unsat" else Outcome("unknown")
            yield self._expanded(system, self.solver, 1000 * (number + 1))
            if number == 0 and any(item.signs == ZERO for item in whole.core):
                forms += [reduced(whole, self.solver, choice) for choice in (1, 2, 3)]
            for form in (*forms[1:], whole):
                yield self._expanded(form, self.solver, 300)
                yield self._ask(form, "default", seconds)


def _relaxations(system: System) -> Iterator[System]:
    """A long condition that plays no part can stall the solver, so leave out all but one or two of them."""
    long = sorted((item for item in system.core if len(item.polynomial) > 6), key=lambda item: -len(item.polynomial))
    choices = [[item] for item in long[:4]] + [[other for other in long if other != item] for item in long[:3]]
    for kept in choices if len(long) > 1 else ():
        yield System(every(*(item for item in system.core if item not in long or item in kept)), system.trail)


def _has_quantifier(formula: Formula) -> bool:
    return isinstance(formula, Quantified) or any(map(_has_quantifier, getattr(formula, "parts", ())))


def _first(outcomes: Iterator[Outcome]) -> Outcome:
    return next((outcome for outcome in outcomes if outcome.answer != "unknown"), Outcome("unknown"))
