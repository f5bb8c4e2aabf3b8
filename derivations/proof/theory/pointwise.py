"""Prove a statement about one point by showing that it cannot fail in any chart."""

from collections.abc import Iterator, Sequence
from copy import copy

import sympy as sp

from closedform.derivations.calculus.cases import Case
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.language.claims import SHAPES, Statement, calls, elementary, spelled_out
from closedform.derivations.proof.algebra.decider import Decider, Decision
from closedform.derivations.proof.algebra.logic import (
    FALSE,
    TRUE,
    Formula,
    compare,
    conjuncts,
    every,
    expressions,
    some,
    substituted,
)
from closedform.derivations.proof.theory.atlas import Atlas
from closedform.derivations.proof.theory.cases import Situation, moving_worlds, situations
from closedform.derivations.proof.theory.comparisons import against_all, against_rivals, between_worlds
from closedform.derivations.proof.theory.envelope import ENVELOPE, tangencies
from closedform.derivations.proof.theory.proofs import Hint, NoProof, Proof
from closedform.derivations.proof.theory.scene import Scene, Scope, Total
from closedform.derivations.proof.theory.slopes import Failure, failures_in

IMPLICIT, CONDITIONS, COMPARED = "implicit function theorem", "optimality conditions", "comparison of payoffs"
_MOST_FAILURES = 4


class Pointwise:
    def __init__(self, atlas: Atlas, decider: Decider, statement: Statement, lemmas: Sequence[Statement] = ()) -> None:
        self.atlas, self.decider = atlas, decider
        self.scene = scene = Scene(atlas, statement)
        self.denial = scene.truth(statement.show, scene.base, False, False)
        scene.premises()
        self.lemmas = every(*(instance for lemma in lemmas for instance in _instances(scene, lemma)))
        self.premises = every(scene.premises(), self.lemmas)
        self.formula = every(self.denial, self.premises)
        self.moving = moving_worlds(scene, self.formula)

    def _about(self, formula: Formula) -> "Pointwise":
        twin = copy(self)
        twin.formula, twin.moving = formula, moving_worlds(self.scene, formula)
        return twin

    def by_envelope(self) -> Proof:
        """With each slope of a best payoff taken at a fixed choice. Raises NoProof."""
        found = list(tangencies(self.scene, self.formula))
        if not found:
            raise NoProof
        proof = Proof(["The best payoff has the slope of the payoff at the best choice, held fixed"], {ENVELOPE})
        plain = substituted(self.formula, {one.total: one.partial for one in found})
        proof.extend(self._about(plain).prove(lambda _: None))
        exception = some(*(one.exception for one in found))
        step = "That leaves the kinks, and the edges of the assumptions"
        if (decision := self._decide(every(_without_slopes(self.formula), exception), 1)).answer != "unsat":
            proof.steps.append(step)
            proof.extend(self._about(every(self.formula, exception)).prove(lambda _: None))
        elif exception != FALSE:
            proof.record(f"{step}, which the premises exclude", decision)
        return proof

    def one_slope_at_edges(self) -> Proof:
        """A best payoff's one-sided slope is that of one solution, but is compared with each. Raises NoProof."""
        proof = Proof()
        found = [one for one in tangencies(self.scene, self.formula) if one.edges != FALSE]
        if not found:
            return proof
        stated = expressions(
            every(self.denial, *(self.scene.truth(node, self.scene.base) for node in self.scene.statement.given))
        )
        hidden = stated.xreplace({total: sp.Dummy() for total in stated.atoms(Total)})
        decisions = set().union(*(world.decisions for world in self.scene.worlds))
        for one in found:
            if hidden.has(*decisions):
                twin = copy(self)
                twin.scene = scene = self.scene.copy()
                other = scene.placed(one.partial, Scope(scene.base.inputs, twin=1))
                differ = every(_without_slopes(scene.premises()), one.edges, compare(one.partial - other, "!="))
                proof.steps.append("At the edges of the assumptions, every solution gives the payoff the same slope")
                proof.extend(twin._about(differ).prove(lambda _: None))
        return proof

    def _decide(self, formula: Formula, rounds: int) -> Decision:
        return self.decider.at(rounds).decide(formula)

    def failures(self, formula: Formula | None = None, proof: Proof | None = None) -> Iterator[Failure]:
        def is_empty(part: Formula) -> bool:
            decision = self._decide(part, 0)
            if proof and decision.answer == "unsat":
                proof.obligations += [("A regime that the premises exclude", one) for one in decision.obligations]
                proof.methods |= decision.methods
            return decision.answer == "unsat"

        formula = self.formula if formula is None else formula
        for situation in situations(self.scene, formula, self.moving, is_empty):
            yield from failures_in(situation, self.scene, formula, self.decider.solver.remaining)

    def by_regime(self) -> Iterator[tuple[str, list[Failure]]]:
        """Each situation that the premises allow, with the failures in it that are not quickly ruled out."""
        for situation in situations(self.scene, self.premises, self.moving, self.decider.at(0).rules_out):
            if not self.decider.at(0).rules_out(
                situation.filled(every(_without_slopes(self.premises), situation.facts))
            ):
                failures = failures_in(situation, self.scene, self.formula, self.decider.solver.remaining)
                yield situation.name, [one for one in failures if self._decide(one.formula, 1).answer != "unsat"]

    def ruled_out(self, failure: Failure, rounds: int = 5) -> Decision:
        """Local conditions are tried first, as comparisons of payoffs raise the degree."""
        plain = self._decide(failure.formula, min(rounds, 1))
        if plain.answer == "unsat":
            return plain
        if failure.slopes and rounds and (decision := self._with_slopes(failure, plain)).answer == "unsat":
            return decision
        rivals, worlds = (extra(self.scene, failure.situation) for extra in (against_rivals, between_worlds))
        options = dict.fromkeys((TRUE, worlds, rivals, every(worlds, rivals)))
        decisions = {TRUE: plain}
        for effort in dict.fromkeys(min(effort, rounds) for effort in (1, 2, 5)):
            for extra in options:
                if extra not in decisions or (effort > 1 and _may_yield(decisions[extra])):
                    decisions[extra] = decision = self._decide(every(failure.formula, extra), effort)
                    if decision.answer == "unsat":
                        decision.methods |= {COMPARED} if extra != TRUE else set()
                        return decision
            if not _may_yield(decisions[every(worlds, rivals)]):
                break
        if rounds and (best := against_all(self.scene, failure.situation)) != TRUE:
            decision = self._decide(every(failure.formula, best), 1)
            decision.methods.add(COMPARED)
            if decision.answer == "unsat":
                return decision
            # A point at which no solve would swap with another is the better hint.
            decisions = {best: decision} | decisions if worlds != TRUE else decisions | {best: decision}
        return next((one for one in reversed(decisions.values()) if one.answer == "sat"), plain)

    def _with_slopes(self, failure: Failure, plain: Decision) -> Decision:
        assert failure.slopes
        if plain.answer == "sat":
            inward = failure.slopes.from_the_right()
            return plain if inward == TRUE else self._decide(every(failure.formula, inward), 2)
        signs = Decision("unsat")

        def rules_out(formula: Formula) -> bool:
            signs.absorb(decision := self._decide(formula, 1))
            return decision.answer == "unsat"

        decision = self._decide(failure.slopes.by_signs(rules_out), 1)
        decision.absorb(signs)
        return decision

    def prove(self, hint: Hint) -> Proof:
        """Raises NoProof."""
        proof, failed, later = Proof(), [], []
        is_plain = not expressions(self.formula).has(Case, Tail)
        if self.scene.worlds and not expressions(self.formula).has(Total) and (is_plain or self.scene.scopes[1:]):
            preferred = between_worlds(self.scene, Situation((), TRUE, ()))
            if (decision := self._decide(every(self.formula, preferred), 0)).answer == "unsat":
                proof.methods |= {COMPARED} if preferred != TRUE else set()
                proof.record(
                    "It holds at all feasible points" + " that no player would swap" * (preferred != TRUE), decision
                )
                return proof
        if self.scene.worlds:
            proof.methods.add(CONDITIONS)
            proof.steps.append(
                "Every solution meets the optimality conditions of a case below, or of one that is excluded"
            )
        if expressions(self.formula).has(Total) and self.moving:
            proof.methods.add(IMPLICIT)
            proof.steps.append("The derivatives follow from differentiating those conditions")

        def settle(failure: Failure, rounds: int) -> None:
            decision = self.ruled_out(failure, rounds)
            if decision.answer == "unsat":
                proof.record(
                    f"It cannot fail in the case: {failure.name}" if failure.name else "It cannot fail", decision
                )
            elif decision.answer == "unknown" and rounds == 1:
                later.append(failure)
            elif decision.is_loose and rounds == 1:
                hint(decision.model)
                later.append(failure)
            else:
                failed.append(failure.name or "the general case")
                if decision.model:
                    hint(decision.model)

        for failure in self.failures(proof=proof):
            settle(failure, 1)
            if len(failed) >= _MOST_FAILURES:
                break
        for failure in later:
            if not failed:
                settle(failure, 5)
        if failed:
            raise NoProof(f"the case '{failed[0]}' was not settled")
        return proof


def _may_yield(decision: Decision) -> bool:
    return decision.answer == "unknown" or decision.is_loose


def _without_slopes(formula: Formula) -> Formula:
    return every(*(part for part in conjuncts(formula) if not expressions(part).has(Total)))


def _instances(scene: Scene, lemma: Statement) -> Iterator[Formula]:
    """A proved statement, at each solve of the scene that holds the same decisions."""
    primitives = scene.model.primitives
    for part in (spelled_out(part, primitives) for part in elementary(lemma)):
        if calls(part.nodes, *SHAPES) or part.induction or part.assume != scene.statement.assume:
            continue
        for scope in scene.scopes:
            inputs = dict(scope.inputs)
            if part.held(primitives) != tuple(
                name for name in primitives.decisions if name in inputs
            ) or not inputs.keys() >= set(part.free):
                continue
            # A lemma says nothing where a solve or a derivative of its own does not exist.
            trial = scene.copy()
            pins = (compare(inputs[name] - trial.term(node, scope), "!=") for name, node in part.fix.items())
            excuses = [*pins, *(trial.truth(node, scope, False, False) for node in part.given)]
            instance = some(*excuses, trial.truth(part.show, scope))
            known = expressions(every(scene.premises(), scene.truth(scene.statement.show, scene.base))).atoms(Total)
            is_covered = (len(trial.worlds), len(trial.scopes)) == (len(scene.worlds), len(scene.scopes))
            if is_covered and expressions(instance).atoms(Total) <= known:
                yield instance
