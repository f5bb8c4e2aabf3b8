"""A model made ready for claims: in symbols for the prover, and in numbers for the search."""

import math
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property

from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.folders import derived_folder
from closedform.derivations.language.claims import Statement
from closedform.derivations.language.reader import read_claims
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.algebra.logic import every
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.search.confirmation import Confirmer
from closedform.derivations.proof.search.floats import Floats
from closedform.derivations.proof.search.points import spelling
from closedform.derivations.proof.theory.atlas import Atlas
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.proof.theory.prover import Prover
from closedform.derivations.source import Source
from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.constants import constant_value

# What is true of any density is true of these, so a counterexample for one of them is a counterexample.
_STAND_INS = ("Normal(1, 1)", "Logistic(20, 10)", "Normal(-1, 3)")


@dataclass(frozen=True)
class Instance:
    """The model with a definite law for each random variable."""

    source: Source
    laws: dict[str, str]  # those that stand in for Any
    floats: Floats
    confirmer: Confirmer
    atlas: Callable[[], Atlas] | None = field(default=None, kw_only=True)

    def command(self, inputs: Mapping[str, Fraction]) -> str:
        stated = self.floats.primitives.parameters.items()
        defaults = {name: constant_value(node, name) for name, node in stated if node}
        changed = (name for name, value in inputs.items() if defaults.get(name) != value)
        words = [word for text in self.source.changes for word in ("--assume", text)]
        words += [word for name in changed for word in ("--set", f"{name}={spelling(inputs[name])}")]
        return shlex.join(["closedform", "solve", self.source.file, *words])


class Workbench:
    def __init__(self, source: Source, solver: Solver) -> None:
        self.source, self.solver, self.decider = source, solver, Decider(solver)
        self.primitives = read_claims(source.text, source.file, source.changes)[0]

    @cached_property
    def atlas(self) -> Atlas:
        """Raises ModelError if the assumptions contradict each other."""
        model = SymbolicModel(self.primitives, self.source.file)
        if self.decider.at(1).rules_out(every(*model.domain)):
            cause = "the assumptions contradict each other: no value satisfies them all"
            raise ModelError(f"{self.source.file}, assume", cause, "Remove or correct one of them.")
        return Atlas(model, self.decider)

    @cached_property
    def instances(self) -> list[Instance]:
        unspecified = [name for name, law in self.primitives.random.items() if law.text == "Any"]
        return [self._instance(dict.fromkeys(unspecified, law)) for law in _STAND_INS[: None if unspecified else 1]]

    def _instance(self, laws: dict[str, str]) -> Instance:
        source = replace(
            self.source, changes=(*self.source.changes, *(f"{name} ~ {law}" for name, law in laws.items()))
        )
        bench = Workbench(source, self.solver) if laws else self

        @cache
        def derived() -> Derived:
            return Derived(derived_folder(source, lambda _: None))

        return Instance(
            source,
            laws,
            Floats(bench.primitives, derived),
            Confirmer(bench.primitives, derived, bench.proves_with_effort),
            atlas=lambda: bench.atlas,
        )

    def proves(self, statement: Statement, seconds: float = 20, rounds: int = 3) -> bool:
        with self.solver.limited(seconds):
            try:
                Prover(self.atlas, self.decider.at(rounds)).prove(statement)
            except NoProof:
                return False
            return True
        return False

    def proves_with_effort(self, statement: Statement, seconds: float) -> bool:
        """`seconds` are processor time."""
        with self.solver.effort(seconds):
            return self.proves(statement, math.inf)
        return False
