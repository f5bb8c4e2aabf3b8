"""Give a claim its verdict: a glance for a counterexample, then a proof, then a longer search."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from time import monotonic

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.language.claims import Claim, Statement, elementary, spelled_out
from closedform.derivations.language.shapes import Shape
from closedform.derivations.proof.algebra.solver import OutOfTime, Solver
from closedform.derivations.proof.repairs import repaired
from closedform.derivations.proof.search.confirmation import Counterexample
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.proof.search.points import spelling
from closedform.derivations.proof.theory.proofs import NoProof, Proof
from closedform.derivations.proof.theory.prover import Prover
from closedform.derivations.proof.verdicts import Verdict
from closedform.derivations.proof.witness import premise_fault
from closedform.derivations.proof.workbench import Instance, Workbench
from closedform.derivations.source import Source
from closedform.runtime.errors import excerpt

_GLANCE_SECONDS = 0.4
_MOST_REJECTED = 6  # suspects that high precision clears, after which floats are not believed for this statement


@dataclass
class Quarry:
    """One elementary statement, in one instance of the model."""

    bench: Workbench
    instance: Instance
    hunt: Hunt
    rejected: int = 0

    def examine(self, suspects: Iterable[Point]) -> None:
        """Raises Refuted."""
        for point in suspects:
            self.bench.solver.remaining()
            if self.rejected < _MOST_REJECTED:
                simple = self.hunt.simplified(point, 2.0)
                for one in (simple, point) if simple != point else (point,):
                    if found := self.instance.confirmer.confirmed(self.hunt.flat, one):
                        raise Refuted(self, found)
                self.rejected += 1


@dataclass
class Refuted(Exception):
    quarry: Quarry
    counterexample: Counterexample


@dataclass
class Judge:
    source: Source
    claims: Mapping[str, Claim]
    timeout: float
    seed: int = 0
    solver: Solver = field(default_factory=Solver)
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
            labels = {"source": claim.source, "note": claim.note, "expect": claim.expect}
            self._verdicts[name] = replace(found, **labels, seconds=round(monotonic() - started, 2))  # type: ignore[arg-type]
        return self._verdicts[name]

    def _judged(self, claim: Claim, lemmas: list[Claim]) -> Verdict:
        quarries: dict[int, list[Quarry]] = {}
        reason, proof = f"no answer within {self.timeout:g} s", Proof()
        try:
            parts = [(self.bench(whole.assume), part) for whole in claim.statements for part in elementary(whole)]
            parts = [(bench, spelled_out(part, bench.atlas.model.primitives)) for bench, part in parts]
            for index, (bench, part) in enumerate(parts):
                quarries[index] = [self._quarry(bench, bench.instances[0], part)]
                quarries[index][0].examine(quarries[index][0].hunt.suspects(_GLANCE_SECONDS / len(parts)))
            unproved = list(quarries)
            with parts[0][0].limited(0.7 * self.timeout):
                for index, (bench, part) in enumerate(parts):
                    try:
                        proof.extend(self._proof(bench, part, lemmas, quarries[index][0]))
                    except NoProof as failure:
                        reason = f"no proof was found, as {failure}"
                        break
                    unproved.remove(index)
            if not unproved:
                return self._proved(claim, lemmas, proof, [quarry for (quarry,) in quarries.values()])
            for index in unproved:
                bench, part = parts[index]
                quarries[index] += [self._quarry(bench, instance, part) for instance in bench.instances[1:]]
            self._search([quarry for index in unproved for quarry in quarries[index]])
        except Refuted as refutation:
            return self._refuted(claim, refutation.quarry, refutation.counterexample)
        except OutOfTime:
            pass
        points = sum(quarry.hunt.tested for group in quarries.values() for quarry in group)
        return Verdict(
            claim.text,
            "open",
            f"{reason}; no counterexample was found at {points} points",
            steps=proof.steps,
            points=points,
        )

    def _quarry(self, bench: Workbench, instance: Instance, part: Statement) -> Quarry:
        return Quarry(bench, instance, Hunt(instance.floats, part, self.seed))

    def _proof(self, bench: Workbench, part: Statement, lemmas: list[Claim], quarry: Quarry) -> Proof:
        def hint(model: dict[Expr, Fraction]) -> None:
            quarry.examine(quarry.hunt.at({symbol.name: value for symbol, value in model.items() if symbol.is_Symbol}))

        proof = Prover(bench.atlas, bench.decider, hint, [one for lemma in lemmas for one in lemma.statements]).prove(
            part
        )
        shape = Shape.of(part.show)
        title = f"To show: {excerpt(str(part.show), 160)}"
        return replace(
            proof,
            steps=[title, *proof.steps],
            methods=proof.methods | ({"signs of derivatives"} if shape and not proof.methods else set()),
        )

    def _search(self, quarries: list[Quarry]) -> None:
        seconds = min(self.timeout / 4, 0.7 * self.solver.remaining())
        for _ in range(3):
            for quarry in quarries:
                self.solver.remaining()
                quarry.examine(quarry.hunt.suspects(seconds / 3 / len(quarries)))

    def _proved(self, claim: Claim, lemmas: list[Claim], proof: Proof, quarries: list[Quarry]) -> Verdict:
        """Premises that cannot hold would prove anything."""
        points = sum(quarry.hunt.tested for quarry in quarries)
        for statement in claim.statements:
            own = [
                quarry
                for quarry in quarries
                if quarry.hunt.statement.given[: len(statement.given)]
                == spelled_out(statement, quarry.bench.primitives).given
                and quarry.hunt.statement.fix == statement.fix
            ]
            if not any(quarry.hunt.witness for quarry in own) and (
                fault := premise_fault(self.bench(statement.assume), statement)
            ):
                return Verdict(claim.text, "open", fault, steps=proof.steps, points=points)
        steps = [
            *(f"The claim {lemma.name} is proved, and may be used" for lemma in lemmas),
            "The premises hold at some point",
            *proof.steps,
        ]
        self.proofs[claim.name] = proof
        return Verdict(
            claim.text,
            "proved",
            ", ".join(sorted(proof.methods)) or "identities and elimination",
            steps=steps,
            points=points,
        )

    def _refuted(self, claim: Claim, quarry: Quarry, found: Counterexample) -> Verdict:
        instance, statement = quarry.instance, quarry.hunt.statement
        shown = {
            name: str(statement.fix[name]) if name in statement.fix and len(spelling(value)) > 17 else spelling(value)
            for name, value in found.point.items()
        }
        model = instance.floats.primitives
        solves = found.solves or [
            {name: value for name, value in found.point.items() if name in (*model.parameters, *model.decisions)}
        ]
        repair = None
        with suppress(OutOfTime), quarry.bench.limited(self.timeout / 10):
            repair = repaired(quarry.bench, claim, statement, found.point)
        return Verdict(
            claim.text,
            "refuted",
            found.method,
            counterexample=shown | instance.laws or found.values or {"at": "every point"},
            findings=[excerpt(line, 300) if len(line) < 200 else "..." + line[-197:] for line in found.findings],
            commands=[instance.command(inputs) for inputs in solves],
            repair=repair,
            points=quarry.hunt.tested,
        )
