"""One elementary statement in one instance of a model: from suspects to a refutation."""

from collections.abc import Iterable
from dataclasses import dataclass

from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.search.confirmation import Counterexample
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.proof.search.points import spelling
from closedform.derivations.proof.verdicts import Verdict
from closedform.derivations.proof.workbench import Instance

_MOST_REJECTED = 30  # suspects that high precision clears, after which floats are not believed for this statement


@dataclass
class Quarry:
    solver: Solver
    instance: Instance
    hunt: Hunt
    rejected: int = 0

    def examine(self, suspects: Iterable[Point]) -> None:
        """Raises Refuted."""
        for point in suspects:
            self.solver.remaining()
            if self.rejected >= _MOST_REJECTED:
                continue
            confirmer, statement = self.instance.confirmer, self.hunt.flat
            if confirmer.seems_to_fail(statement, point):
                simple = self.hunt.simplified(point, 2.0)
                for one in (simple, point) if simple != point else (point,):
                    if found := confirmer.confirmed(statement, one):
                        raise Refuted(self, found)
            self.rejected += 1

    def verdict(self, text: str, found: Counterexample) -> Verdict:
        instance, fix = self.instance, self.hunt.statement.fix
        shown = {
            name: str(fix[name]) if name in fix and len(spelling(value)) > 17 else spelling(value)
            for name, value in found.point.items()
        }
        model = instance.floats.primitives
        solves = found.solves or [
            {name: value for name, value in found.point.items() if name in (*model.parameters, *model.decisions)}
        ]
        return Verdict(
            text,
            "refuted",
            found.method,
            counterexample=shown | instance.laws or found.values or {"at": "every point"},
            findings=found.findings,
            commands=list(filter(None, map(instance.command, solves))),
            points=self.hunt.tested,
        )


@dataclass
class Refuted(Exception):
    quarry: Quarry
    counterexample: Counterexample
