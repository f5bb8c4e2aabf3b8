"""One elementary statement in one instance of a model: from suspects to a refutation."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice, permutations

from closedform.derivations.language.claims import calls
from closedform.derivations.proof.algebra.functions import COPY_MARK
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.search.confirmation import Counterexample
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.proof.search.points import spelling
from closedform.derivations.proof.search.round_solutions import with_round_solution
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
                for one in self._with_round_solution(simple) or ([simple, point] if simple != point else [point]):
                    if found := confirmer.confirmed(statement, one):
                        raise Refuted(self, found)
            self.rejected += 1

    def _with_round_solution(self, point: Point) -> list[Point]:
        """At most one suspect beside `point`, if confirming it will take a proof."""
        hunt, model = self.hunt, self.instance.floats.primitives
        if not (self.instance.atlas and model.players and self.instance.confirmer.needs_algebraic_proof(hunt.flat)):
            return []
        solution = hunt.floats.over([point], lambda site: site.solution)[0] or {}
        chosen = {name: float(solution[name].value) for name in model.decisions if name in solution.keys() - point}
        movable = [name for name in hunt.flat_points.movable if name in model.parameters]
        guesses = with_round_solution(self.instance.atlas(), point, chosen, movable)
        guesses = list(islice(filter(hunt.flat_points.is_inside, guesses), 20))
        return list(islice(hunt.failing(guesses), 1))

    def examine_continuum(self, known: Mapping[str, Fraction]) -> None:
        """The solver's own decisions may be solutions that a solve does not report. Raises Refuted."""
        hunt, model = self.hunt, self.instance.floats.primitives
        point = hunt.flat_points.completed(hunt.start | dict(known))
        if calls(hunt.flat.nodes, "diff") or not (model.players and hunt.floats.has_continuum(point)):
            return
        worlds = defaultdict[str, Point](dict)
        for symbol, value in known.items():
            name, _, world = symbol.partition(COPY_MARK)
            if name in model.decisions and symbol not in point:
                worlds[world][name] = value
        # A solve may also keep the solution that it reports.
        for proposals in islice(permutations([*worlds.values(), {}]), 6):
            self.solver.remaining()
            if found := replace(self.instance.confirmer, proposals=proposals).confirmed(hunt.flat, point):
                raise Refuted(self, found)

    def examine_margins(self) -> None:
        """Floats cannot take a slope so near a border, so these points go straight to high precision."""
        hunt, rejected = self.hunt, self.rejected
        if hunt.shape is None and calls(hunt.statement.nodes, "diff"):
            for point in hunt.points.margins(hunt.witness or hunt.start):
                self.examine([point])
                self.rejected = rejected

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
