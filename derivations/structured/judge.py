"""Give a structured model's claim its verdict. The solver's numbers refute, and the structure's theory proves."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice, product
from random import Random
from time import monotonic
from typing import Any, get_args

from closedform.derivations.folders import derived_folder
from closedform.derivations.language.claims import (
    QUANTIFIERS,
    SHAPES,
    Statement,
    calls,
    elementary,
    is_call,
    is_condition,
    name_node,
    spelled_out,
)
from closedform.derivations.language.structured_claims import LIMIT, STATUS, Written, WrittenClaim, flat_model
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.algebra.solver import OutOfTime, Solver
from closedform.derivations.proof.quarry import Quarry, Refuted
from closedform.derivations.proof.search.confirmation import at_point
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.proof.theory.proofs import NoProof, Proof
from closedform.derivations.proof.verdicts import Verdict
from closedform.derivations.source import Source
from closedform.derivations.structured.goal import Goal, prove
from closedform.derivations.structured.instances import Shelf, ShelfInstance
from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.tree import Node
from closedform.runtime.results import Status
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.inputs import default_inputs, layout_of
from closedform.runtime.structured.lists import code_of, stem
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.unroll import FALSE

_GLANCE_SECONDS = 0.6
_SHARES = ((0.08, 0.1), (0.6, 0.1))  # of the time, for proving and then for searching
_LAST_SEARCH = 0.2
_MOST_LAYOUTS, _SMALL_SIZES, _MOST_PARTS = 12, (1, 2, 3, 4, 5), 4


@dataclass
class _Task:
    written: Written
    quarries: list[Quarry]
    proof: Proof | None = None
    turn: int = 0


@dataclass
class StructureJudge:
    source: Source
    claims: Mapping[str, WrittenClaim]
    timeout: float
    seed: int = 0
    solver: Solver = field(default_factory=Solver)
    announce: Callable[[str, Verdict], None] = lambda *_: None
    proofs: dict[str, Proof] = field(default_factory=dict)
    _derived: dict[tuple[str, ...], Structured] = field(default_factory=dict)
    _instances: dict[Any, ShelfInstance] = field(default_factory=dict)
    _verdicts: dict[str, Verdict] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.decider = Decider(self.solver)

    def derived(self, changes: tuple[str, ...] = ()) -> Structured:
        if changes not in self._derived:
            self._derived[changes] = Structured(derived_folder(self._source(changes), lambda _: None))
        return self._derived[changes]

    def _source(self, changes: tuple[str, ...]) -> Source:
        return replace(self.source, changes=(*self.source.changes, *changes))

    def instance(self, layout: Layout, changes: tuple[str, ...] = ()) -> ShelfInstance:
        def proves(statement: Statement, seconds: float) -> bool:
            with self.solver.effort(seconds):
                return self.proves(statement, layout, changes)
            return False

        if (key := (changes, frozenset(layout.items()))) not in self._instances:
            self._instances[key] = ShelfInstance.of(self._source(changes), Shelf(self.derived(changes), layout), proves)
        return self._instances[key]

    def proves(self, statement: Statement, layout: Layout, changes: tuple[str, ...] = (), rounds: int = 3) -> bool:
        try:
            prove(Goal(self.derived(changes), self.decider.at(rounds), layout, None, statement))
        except NoProof:
            return False
        return True

    def verdict(self, name: str) -> Verdict:
        """`expect` is copied to the verdict, and plays no other part."""
        if name not in self._verdicts:
            claim = self.claims[name]
            lemmas = [self.claims[lemma] for lemma in claim.using if self.verdict(lemma).verdict == "proved"]
            started = monotonic()
            self.solver.deadline = started + self.timeout
            self._verdicts[name] = replace(
                self._judged(claim, lemmas).of(claim), seconds=round(monotonic() - started, 2)
            )
        return self._verdicts[name]

    def _judged(self, claim: WrittenClaim, lemmas: list[WrittenClaim]) -> Verdict:
        tasks = [_Task(written, list(self._quarries(written))) for written in claim.statements]
        reason = f"no answer within {self.timeout:g} s"
        try:
            self._search(tasks, _GLANCE_SECONDS)
            for proving, searching in _SHARES:
                try:
                    with self.solver.limited(proving * self.timeout):
                        for task in tasks:
                            task.proof = task.proof or self._proof(task, lemmas)
                        return self._proved(claim, lemmas, tasks)
                except NoProof as failure:
                    reason = f"no proof was found, as {failure}"
                    self._search(tasks, _LAST_SEARCH * self.timeout)
                    break
                self._search(tasks, searching * self.timeout)
            if all(task.proof for task in tasks):
                return self._proved(claim, lemmas, tasks)
        except Refuted as refutation:
            verdict = refutation.quarry.verdict(claim.text, refutation.counterexample)
            supplied = f"; the claim supplied {claim.supplied}" if claim.supplied else ""
            return replace(verdict, method=verdict.method + supplied, findings=self._in_words(verdict.findings))
        except OutOfTime:
            pass
        points, steps = _tested(tasks), [step for task in tasks if task.proof for step in task.proof.steps]
        return Verdict(claim.text, "open", f"{reason}; the search tested {points} points", steps=steps, points=points)

    def _in_words(self, lines: list[str]) -> list[str]:
        """Formulas see a text as a large whole number."""
        choices = (choice for one in self.derived().primitives.quantities.values() for choice in one.choices)
        words = {str(code_of(word)): word for word in (*get_args(Status), *choices)}
        return [
            re.sub(r"(?<![\d.])\d+(?![\d.])", lambda number: words.get(number[0], number[0]), line) for line in lines
        ]

    def _layouts(self, written: Written) -> Iterator[dict[str, Any]]:
        """The default sizes and texts first, and then a seeded few of the small ones."""
        model = self.derived(written.assume).primitives
        defaults = layout_of(model, default_inputs(model))
        found = []
        for stated in written.layouts(model):
            open_sizes = [name for name in model.dimensions if name not in stated]
            for chosen in model.choices([name for name in model.switches if name not in stated]):
                sizes = (
                    dict(zip(open_sizes, one, strict=True)) for one in product(_SMALL_SIZES, repeat=len(open_sizes))
                )
                found += [defaults | chosen | one | stated for one in ({}, *sizes)]
        first, *rest = {frozenset(layout.items()): layout for layout in found}.values()
        Random(self.seed).shuffle(rest)
        return iter([first, *rest])

    def _quarries(self, written: Written) -> Iterator[Quarry]:
        return (quarry for found in islice(self._by_layout(written), _MOST_LAYOUTS) for quarry in found)

    def _by_layout(self, written: Written) -> Iterator[list[Quarry]]:
        model = self.derived(written.assume).primitives
        for layout in self._layouts(written):
            try:
                statement = written.statement(model, layout)
            except ModelError:  # an index that these sizes do not have
                continue
            flat = flat_model(model, layout)
            if FALSE in (*statement.given, *flat.assume):
                continue
            wholes = (name for name in flat.parameters if model.parameters[stem(name)].kind == "whole")
            statement = replace(statement, whole=(*statement.whole, *((name, 0) for name in wholes)))
            parts = list(elementary(statement))
            if written.somewhere:
                parts = [replace(statement, show=Node("not", (statement.show,)))]
            elif len(parts) > _MOST_PARTS and not any(map(_needs_its_own_search, parts)):
                parts = [statement]
            instance = self.instance(layout, written.assume)
            hunts = (Hunt(instance.floats, spelled_out(part, flat), self.seed, instance.shelf.draw) for part in parts)
            yield [Quarry(self.solver, instance, hunt) for hunt in hunts]

    def _search(self, tasks: list[_Task], seconds: float) -> None:
        """Each turn goes to the next layout. Raises Refuted."""
        ended = monotonic() + min(seconds, 0.7 * self.solver.remaining())
        count = sum(len(task.quarries) for task in tasks)
        while active := [task for task in tasks if task.quarries and not task.proof]:
            for task in active:
                quarry, task.turn = task.quarries[task.turn % len(task.quarries)], task.turn + 1
                self._examine(task, quarry, quarry.hunt.suspects(max(0.1, seconds / 2 / count)))
            if monotonic() > ended or all(task.turn >= len(task.quarries) and _is_one_point(task) for task in active):
                return

    def _examine(self, task: _Task, quarry: Quarry, suspects: Any) -> None:
        """A point at which the denial of a `somewhere` fails is its proof, if no rounding stands behind it."""
        try:
            quarry.examine(suspects)
        except Refuted as refutation:
            if not task.written.somewhere:
                raise
            found, instance = refutation.counterexample, quarry.instance
            assert isinstance(instance, ShelfInstance)
            denial = quarry.hunt.statement
            holds = at_point(denial, found.point, Node("and", (*denial.given, denial.show.args[0])))
            if found.is_exact or self.proves(holds, instance.shelf.layout, task.written.assume):
                shown = quarry.verdict("", found)
                point = ", ".join(f"{name} = {value}" for name, value in (shown.counterexample or {}).items())
                task.proof = Proof(
                    [f"It holds at {point}", *self._in_words(shown.findings), *shown.commands], {"an exact example"}
                )

    def _proof(self, task: _Task, lemmas: list[WrittenClaim]) -> Proof:
        written, proof = task.written, Proof()
        if written.somewhere:
            raise NoProof("no exact example was found")
        derived = self.derived(written.assume)
        known = [one for lemma in lemmas for one in lemma.statements if one.assume == written.assume]
        for layout in written.layouts(derived.primitives):

            def follow(point: dict[str, Fraction], layout: Layout = layout) -> None:
                for quarry in task.quarries:
                    assert isinstance(quarry.instance, ShelfInstance)
                    if point and layout.items() <= quarry.instance.shelf.layout.items():
                        quarry.examine(quarry.hunt.at(point))

            if sizes := ", ".join(f"{name} = {layout[name]}" for name in written.sizes):
                proof.steps.append(f"For {sizes}:")
            proof.extend(prove(Goal(derived, self.decider, layout, written, None, known, follow)))
        return proof

    def _proved(self, claim: WrittenClaim, lemmas: list[WrittenClaim], tasks: list[_Task]) -> Verdict:
        """Premises that cannot hold would prove anything."""
        proof = Proof([f"The claim {lemma.name} is proved, and may be used" for lemma in lemmas])
        if not all(map(self._has_witness, tasks)):
            reason = "it holds wherever its premises do, but no point was found at which they hold and its values exist"
            return Verdict(claim.text, "open", reason, points=_tested(tasks))
        proof.steps.append("The premises hold at some point")
        for task in tasks:
            proof.extend(task.proof or Proof())
        self.proofs[claim.name] = proof
        method = ", ".join(sorted(proof.methods)) or "identities and elimination"
        return Verdict(claim.text, "proved", method, steps=proof.steps, points=_tested(tasks))

    def _has_witness(self, task: _Task) -> bool:
        """A point at which the premises hold, and the values that the conclusion needs exist."""
        if any(quarry.hunt.witness for quarry in task.quarries):
            return True
        model, hunts = self.derived(task.written.assume).primitives, []
        for instance in {id(one.instance): one.instance for one in task.quarries}.values():
            assert isinstance(instance, ShelfInstance)
            statement = task.written.statement(model, instance.shelf.layout)
            terms = dict.fromkeys((name_node(STATUS), *_needed_terms(statement.show)))
            statement = replace(statement, show=Node("and", tuple(Node("==", (term, term)) for term in terms)))
            hunts.append(
                Hunt(instance.floats, spelled_out(statement, instance.floats.primitives), 0, instance.shelf.draw)
            )
        return any(any(hunt.suspects(0.2)) or hunt.witness for hunt in (hunts * 20)[:20])


def _needed_terms(node: Node) -> Iterator[Node]:
    """The names and second solves that are read at each point, whichever way its tests come out."""
    if node.op == "name" or (is_call(node, "at") and not is_condition(node)):
        yield node
    elif not is_call(node, "at", "if", LIMIT, *QUANTIFIERS):
        for arg in node.args[:1] if is_call(node, "diff", *SHAPES) else node.args:
            yield from _needed_terms(arg)


def _needs_its_own_search(part: Statement) -> bool:
    return bool(calls([part.show], *SHAPES, *QUANTIFIERS))


def _is_one_point(task: _Task) -> bool:
    return not any(quarry.hunt.points.movable for quarry in task.quarries)


def _tested(tasks: list[_Task]) -> int:
    return sum(quarry.hunt.tested for task in tasks for quarry in task.quarries)
