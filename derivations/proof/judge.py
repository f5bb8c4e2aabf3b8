"""Give a claim its verdict: a glance for a counterexample, then a proof, then a longer search."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from time import monotonic

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.language.claims import Claim, Statement, elementary, spelled_out
from closedform.derivations.proof.algebra.solver import OutOfTime, Solver
from closedform.derivations.proof.quarry import Quarry, Refuted
from closedform.derivations.proof.repairs import repaired
from closedform.derivations.proof.search.confirmation import Counterexample
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.proof.theory.proofs import NoProof, Proof
from closedform.derivations.proof.theory.prover import Prover
from closedform.derivations.proof.verdicts import Verdict
from closedform.derivations.proof.witness import premise_fault
from closedform.derivations.proof.workbench import Workbench
from closedform.derivations.source import Source

_GLANCE_SECONDS = 0.4
_SHARES = ((0.08, 0.12), (0.35, 0.12), (0.25, 0.1))  # of the time, for proving and then for searching
_SHARES_ALONG_LINES = ((0.08, 0.3), (0.22, 0.25), (0.15, 0.1))  # each point of such a search costs twenty solves


@dataclass
class _Task:
    """One elementary part of a statement."""

    bench: Workbench
    whole: Statement
    part: Statement
    seed: int
    proof: Proof | None = None
    _quarries: dict[int, Quarry] = field(default_factory=dict)

    @property
    def tested(self) -> int:
        return sum(quarry.hunt.tested for quarry in self._quarries.values())

    def quarry(self, index: int) -> Quarry:
        if index not in self._quarries:
            instance = self.bench.instances[index]
            self._quarries[index] = Quarry(self.bench.solver, instance, Hunt(instance.floats, self.part, self.seed))
        return self._quarries[index]

    def prove(self, lemmas: list[Claim]) -> None:
        if self.proof is None:
            known = [statement for lemma in lemmas for statement in lemma.statements]
            self.proof = Prover(self.bench.atlas, self.bench.decider, self._follow, known).prove(self.part)
            premises = self.part.given[len(self.whole.given) :]
            condition = f", if {' and '.join(map(self.part.brief, premises))}" if premises else ""
            self.proof.steps.insert(0, f"To show: {self.part.brief(self.part.show)}{condition}")

    def _follow(self, model: dict[Expr, Fraction]) -> None:
        """A point at which the solver cannot rule out a failure may be a counterexample."""
        quarry, known = self.quarry(0), {symbol.name: value for symbol, value in model.items() if symbol.is_Symbol}
        quarry.examine(quarry.hunt.at(known, insists=quarry.rejected < 2))
        quarry.examine_continuum(known)


@dataclass
class Judge:
    source: Source
    claims: Mapping[str, Claim]
    timeout: float
    seed: int = 0
    solver: Solver = field(default_factory=Solver)
    announce: Callable[[str, Verdict], None] = lambda *_: None  # a verdict that is sure, before its trimmings
    proofs: dict[str, Proof] = field(default_factory=dict)
    _benches: dict[tuple[str, ...], Workbench] = field(default_factory=dict)
    _verdicts: dict[str, Verdict] = field(default_factory=dict)

    def bench(self, changes: tuple[str, ...] = ()) -> Workbench:
        if changes not in self._benches:
            self._benches[changes] = Workbench(
                replace(self.source, changes=(*self.source.changes, *changes)), self.solver
            )
        return self._benches[changes]

    def verdict(self, name: str) -> Verdict:
        """`expect` is copied to the verdict, and plays no other part."""
        if name not in self._verdicts:
            claim = self.claims[name]
            lemmas = [self.claims[lemma] for lemma in claim.using if self.verdict(lemma).verdict == "proved"]
            started = monotonic()
            self.solver.deadline = started + self.timeout
            found = self._judged(claim, lemmas)
            self._verdicts[name] = replace(found.of(claim), seconds=round(monotonic() - started, 2))
        return self._verdicts[name]

    def _judged(self, claim: Claim, lemmas: list[Claim]) -> Verdict:
        tasks: list[_Task] = []
        reason = f"no answer within {self.timeout:g} s"
        try:
            for bench, whole in ((self.bench(whole.assume), whole) for whole in claim.statements):
                parts = (spelled_out(part, bench.atlas.model.primitives) for part in elementary(whole))
                tasks += (_Task(bench, whole, part, self.seed) for part in parts)
            self._search(tasks, _GLANCE_SECONDS, is_glance=True)
            # A search between two spells of proving finds an easy counterexample before a hard proof uses up the time.
            is_scanned = all(task.quarry(0).hunt.is_scanned for task in tasks)
            for proving, searching in _SHARES_ALONG_LINES if is_scanned else _SHARES:
                try:
                    with self.solver.limited(proving * self.timeout):
                        for task in tasks:
                            task.prove(lemmas)
                        break
                except NoProof as failure:
                    reason = f"no proof was found, as {failure}"
                    unproved = [task for task in tasks if not task.proof]
                    self._search(unproved, _GLANCE_SECONDS)
                    with self.solver.limited(self.timeout / 5):
                        for task in unproved:
                            task.quarry(0).examine_margins()
                    self._search(unproved, self.timeout / 5)
                    break
                self._search([task for task in tasks if not task.proof], searching * self.timeout)
            if all(task.proof for task in tasks):
                return self._proved(claim, lemmas, tasks)
        except Refuted as refutation:
            return self._refuted(claim, refutation.quarry, refutation.counterexample)
        except OutOfTime:
            pass
        points = sum(task.tested for task in tasks)
        steps = [step for task in tasks if task.proof for step in task.proof.steps]
        return Verdict(claim.text, "open", f"{reason}; the search tested {points} points", steps=steps, points=points)

    def _search(self, tasks: list[_Task], seconds: float, *, is_glance: bool = False) -> None:
        quarries = [
            task.quarry(index) for task in tasks for index in range(1 if is_glance else len(task.bench.instances))
        ]
        rounds, seconds = 1 if is_glance else 3, min(seconds, 0.7 * self.solver.remaining())
        for quarry in quarries * rounds:
            self.solver.remaining()
            quarry.examine(quarry.hunt.suspects(seconds / rounds / len(quarries)))

    def _proved(self, claim: Claim, lemmas: list[Claim], tasks: list[_Task]) -> Verdict:
        """Premises that cannot hold would prove anything."""
        points, proof = sum(task.tested for task in tasks), Proof()
        for task in tasks:
            proof.extend(task.proof or Proof())
        for whole in claim.statements:
            is_met = any(task.quarry(0).hunt.witness for task in tasks if task.whole is whole)
            if not is_met and (fault := premise_fault(self.bench(whole.assume), whole)):
                return Verdict(claim.text, "open", fault, points=points)
        used = (f"The claim {lemma.name} is proved, and may be used" for lemma in lemmas)
        self.proofs[claim.name] = proof
        method = ", ".join(sorted(proof.methods)) or "identities and elimination"
        return Verdict(
            claim.text, "proved", method, steps=[*used, "The premises hold at some point", *proof.steps], points=points
        )

    def _refuted(self, claim: Claim, quarry: Quarry, found: Counterexample) -> Verdict:
        statement, verdict = quarry.hunt.statement, quarry.verdict(claim.text, found)
        self.announce(claim.name, verdict.of(claim))
        with suppress(OutOfTime), self.solver.limited(self.timeout / 10):
            return replace(verdict, repair=repaired(self.bench(statement.assume), claim, statement, found.point))
        return verdict
