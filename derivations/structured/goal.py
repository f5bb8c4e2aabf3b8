"""What a structure's theory is asked to prove, and the checked steps that it may take."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property
from importlib.util import find_spec
from typing import Any

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.notation import from_text
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.language.claims import Statement, calls, elementary
from closedform.derivations.language.structured_claims import LIMIT, Written, flat_model, needs_solves
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.algebra.logic import Formula
from closedform.derivations.proof.theory.atlas import Atlas
from closedform.derivations.proof.theory.proofs import Argument, NoProof, Proof
from closedform.derivations.proof.theory.prover import Prover
from closedform.runtime.primitives import Primitives
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.lists import spelled
from closedform.runtime.structured.model import Layout, StructuredModel
from closedform.runtime.structured.solver import package_of, structure_module
from closedform.runtime.structured.unroll import FALSE, TRUE, Unsized

_ATLASES: dict[tuple[int, str], Atlas] = {}


@dataclass
class Goal:
    """A statement, for every input in a layout. A size or text that the layout lacks may be anything.

    Each method adds a step to the proof, or raises NoProof.
    """

    derived: Structured
    decider: Decider
    layout: Layout
    written: Written | None  # None if the statement was not written by a user
    unrolled: Statement | None = None
    lemmas: Sequence[Written] = ()  # proved already
    hint: Callable[[dict[str, Fraction]], None] = lambda _: None  # is told of points at which a step fails
    proof: Proof = field(default_factory=Proof)

    @property
    def model(self) -> StructuredModel:
        return self.derived.primitives

    @cached_property
    def statement(self) -> Statement:
        """In plain numbers. Raises Unsized if that needs a size, or a text, which the layout lacks."""
        assert (found := self.unrolled or (self.written and self.written.statement(self.model, self.layout)))
        return found

    def chosen(self, name: str) -> Any:
        """A size or text of the layout. If a text is not there yet, the goal is put again for each choice."""
        if name not in self.layout:
            raise Unsized(name)
        return self.layout[name]

    def formulas(self, function: str) -> dict[str, Expr]:
        """The results of a derived function, from the store."""
        assert self.derived.store.structure
        return {key: _read(text) for key, text in self.derived.store.structure.functions[function].results.items()}

    def note(self, step: str) -> None:
        """A step that needs no check, because it only says what the next ones show."""
        self.proof.steps.append(step)

    def in_view(self, view: Primitives, statement: Statement | None = None, step: str = "") -> None:
        """Give a statement to the prover of plain models. Each real solve must be a solve of `view` too."""
        statement = statement or self.statement
        known = {*view.parameters, *view.decisions, *view.formulas}
        if not _speaks_only_of(statement, known):
            raise NoProof("the derived formulas do not cover all that the claim speaks of")
        lemmas = [
            _pinned_in(one, known) for one in self._lemmas() if _speaks_only_of(one, known) and one.fix.keys() <= known
        ]
        if (key := (id(self.decider.solver), str(view.to_data()))) not in _ATLASES:
            _ATLASES[key] = Atlas(SymbolicModel(view, self.derived.store.name), self.decider)
        prover = Prover(_ATLASES[key], self.decider, self._follow, lemmas)
        proof = prover.prove(_pinned_in(statement, known))
        self.proof.steps += filter(None, [step])
        self.proof.extend(proof)

    def identity(self, step: str, left: Expr, right: Expr = sp.S.Zero) -> None:
        """That two formulas are equal wherever both are defined."""
        if sp.expand(sp.numer(sp.together(sp.expand(left - right)))) != 0:
            raise NoProof.at(step)
        self.proof.steps.append(f"{step} (identity)")
        self.proof.methods.add("identities and elimination")

    def impossible(self, step: str, denial: Formula, rounds: int = 3) -> None:
        """That a formula of `proof.algebra.logic` has no real solution."""
        Argument(self.decider, self._follow, self.proof).require(step, denial, rounds)

    def unsatisfiable(self, step: str, denial: Iterable[z3.BoolRef], seconds: float = 20) -> None:
        """That these z3 assertions, which may hold integers, have no solution. z3 lets x/0 be anything."""
        collector = z3.Solver()
        collector.add(*denial)
        script = collector.sexpr()
        reply = self.decider.solver.ask(script, "default", seconds)
        if reply.answer != "unsat":
            self.hint(reply.model)
            raise NoProof.at(step)
        self.proof.steps.append(f"{step} (z3)")
        self.proof.methods.add("satisfiability modulo theories")
        self.proof.scripts.append((step, script))

    def _follow(self, model: dict[Expr, Fraction]) -> None:
        self.hint({symbol.name: value for symbol, value in model.items() if symbol.is_Symbol})

    def _lemmas(self) -> Iterable[Statement]:
        """Those that were proved for this very layout, and for real values of their free variables."""
        for lemma in self.lemmas:
            if not (lemma.whole or lemma.somewhere) and any(
                one.items() <= self.layout.items() for one in lemma.layouts(self.model)
            ):
                try:
                    yield lemma.statement(self.model, self.layout)
                except Unsized:
                    continue


_read = cache(from_text)


def _speaks_only_of(statement: Statement, known: set[str]) -> bool:
    bound = {arg.text for node in calls(statement.nodes, "forall", "exists") for arg in node.args[:-1]}
    used = {part.text for node in statement.nodes for part in node.walk() if part.op in ("name", "=")}
    return used | set(statement.hold) <= known | bound | set(statement.free) and not calls(
        statement.nodes, LIMIT, "floor"
    )


def _pinned_in(statement: Statement, known: set[str]) -> Statement:
    return replace(statement, fix={name: node for name, node in statement.fix.items() if name in known})


def prove(goal: Goal) -> Proof:
    """Raises NoProof. A text that turns out to matter gives a case for each of its choices."""
    try:
        _prove(goal)
        return goal.proof
    except Unsized as missing:
        if (name := str(missing)) not in goal.model.switches or name in goal.layout:
            raise NoProof(
                f"it was not shown for every {name}. List some with sizes = {{ {name} = [1, 2, 3] }}"
            ) from None
    proof = Proof()
    for choice in goal.model.parameters[name].options:
        proof.steps.append(f"Where {name} is {spelled(choice)}:")
        proof.extend(prove(replace(goal, layout={**goal.layout, name: choice}, proof=Proof())))
    return proof


def _prove(goal: Goal) -> None:
    try:
        statement = goal.statement
    except Unsized as missing:
        if str(missing) in goal.model.switches:
            raise
    else:
        if statement.show == TRUE or FALSE in statement.given:
            return goal.note("It holds by its form alone")
        if not (needs_solves(statement, goal.model) or statement.whole or calls(statement.nodes, LIMIT, "floor")):
            for part in elementary(statement):
                goal.in_view(flat_model(goal.model, goal.layout, with_solves=False), part)
            return None
    if not find_spec(f"{package_of(goal.model.structure, 'derivations')}.theory"):
        raise NoProof("the structure has no theory to prove it from")
    return structure_module(goal.model.structure, "derivations", "theory").prove(goal)
