"""Prove a statement over lists for every size, by asking z3 about finitely many entries.

A quantifier that is assumed is used at each index in sight. One that must be shown gets a new index, at which it would
fail. A sum is an unknown with laws that follow from its definition: it grows by its last term, and it is compared
term by term. Induction is one obligation, with the statement at the neighbouring index among its premises.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import z3

from closedform.derivations.methods.lists.inductive.terms import (
    ONE,
    ZERO,
    Term,
    at_index,
    dimension_of,
    ends_of,
    joined,
    make,
    number,
    over,
    put,
    stored,
)
from closedform.derivations.methods.statements.integers import Formulas, holds
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.theory.proofs import NoProof, Proof
from closedform.runtime.expressions.tree import COMPARISONS, CONNECTIVES, Node

_SECONDS = (1, 1, 1, 2)  # on the processor, for each round of instances
_MOST_ASSERTIONS = 2000


def guarded(test: Term) -> Term:
    return stored(holds(test))


def _inside(term: Term, index: Term) -> Term:
    first, last = ends_of(term)
    return make("and", make("<=", first, index), make("<=", index, last))


def _sums_in(term: Term, factor: Term) -> Iterator[tuple[Term, Term]]:
    """Some of the sums of which the term is a linear combination, each with its factor."""
    if term.op == "over" and term.text == "sum":
        yield term, factor
    elif term.op == "whole":  # a size counts its entries
        yield over("sum", lambda _: ONE, ONE, term), factor
    elif term.op in ("+", "neg"):
        for arg in term.args:
            yield from _sums_in(arg, make("neg", factor) if term.op == "neg" else factor)
    elif term.op == "/":
        yield from _sums_in(term.args[0], make("/", factor, term.args[1]))
    elif term.op == "*":
        for place, arg in enumerate(term.args):
            yield from _sums_in(arg, make("*", factor, *term.args[:place], *term.args[place + 1 :]))


@cache
def _unknowns_at(term: Term, variable: Term) -> frozenset[Term]:
    """The outermost entries, results and sums that change with this index."""
    if variable not in term.loose:
        return frozenset()
    if term.op in ("entry", "result", "over"):
        return frozenset([term])
    return frozenset().union(*(_unknowns_at(arg, variable) for arg in term.args))


def _is_quantifier(term: Term) -> bool:
    return term.op == "over" and term.text in ("all", "any")


@dataclass
class Denial:
    """Assertions with no quantifier, which hold wherever the facts do. `about` gives the facts on a solved problem."""

    about: Callable[[Term], Iterable[Term]] = lambda _: ()
    unfolds: bool = False  # whether to use that a sum grows by its last term
    assertions: list[Any] = field(default_factory=list)
    _indices: dict[str, dict[Term, None]] = field(default_factory=lambda: defaultdict(dict))
    _general: list[tuple[Term, int, bool]] = field(default_factory=list)
    _folded: list[Term] = field(default_factory=list)
    _seen: set[Term] = field(default_factory=set)
    _done: set[Any] = field(default_factory=set)
    _names: dict[Any, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._formulas = Formulas(special=self._unknown)

    def add(self, fact: Term, *, compares: bool = False) -> None:
        """With `compares`, the comparisons that it takes to use the fact are tried term by term."""
        if self._is_new(fact, "added"):
            self.assertions.append(self._formulas.term(fact))
        self._visit(fact, 1, compares)

    def deny(self, show: Term) -> None:
        self.add(make("not", show), compares=True)

    def split(self, whole: Term) -> None:
        """Try the signs of a whole number apart. Without that, z3 may branch for ever on its unbounded parts."""
        assert whole.is_whole
        self.add(make("or", make("<=", whole, number(-1)), make("==", whole, ZERO), make(">=", whole, ONE)))

    def compare(self, test: Term) -> None:
        """Add what it takes to show this comparison term by term."""
        left, right = test.args
        groups = defaultdict(list)
        for part, factor in (*_sums_in(left, ONE), *_sums_in(right, number(-1))):
            groups[ends_of(part)].append((part, factor))
        for sign in [ONE] * (test.op not in ("<", "<=")) + [number(-1)] * (test.op not in (">", ">=")):
            for group in (one for one in groups.values() if any(part.args[0] is not ONE for part, _ in one)):
                self._add_termwise(group, sign, is_strict=test.op in ("<", ">", "!="))

    def _add_termwise(self, group: list[tuple[Term, Term]], sign: Term, *, is_strict: bool) -> None:
        def combined(pick: Callable[[Term], Term]) -> Term:
            return make("*", sign, joined("+", [make("*", factor, pick(part)) for part, factor in group]))

        def terms(word: str, op: str, bound: Term) -> Term:
            return over(word, lambda i: make(op, combined(lambda part: at_index(part, i)), bound), *ends)

        total, ends = combined(lambda part: part), ends_of(group[0][0])
        found = [make(">=", total, ZERO), terms("all", "<=", total)]
        found += [make("implies", terms("any", ">", ZERO), make(">", total, ZERO))] * is_strict
        self.add(make("implies", terms("all", ">=", ZERO), make("and", *found)), compares=True)

    def deepen(self, *, is_choosy: bool) -> None:
        """One more round of instances. If it is choosy, a fact is used only where it speaks of something in sight."""
        indices = {name: list(found) for name, found in self._indices.items()}
        folded, self._folded = self._folded, []
        for total in folded:
            first, last = ends_of(total)
            shorter = make("position", make("+", last, number(-1)), text=dimension_of(total))
            rest = make("over", *total.args[:3], shorter, text="sum")
            grown = make("call", make("<", last, first), ZERO, make("+", rest, at_index(total, last)), text="if")
            self.add(make("==", total, grown))
        for quantifier, sign, compares in self._general:  # the list grows, as quantifiers nest
            for index in indices.get(dimension_of(quantifier)) or ends_of(quantifier)[:1]:
                is_wanted = compares or not is_choosy or self._bears(quantifier, index)
                if (
                    is_wanted
                    and len(self.assertions) < _MOST_ASSERTIONS
                    and self._is_new(quantifier, sign, compares, index)
                ):
                    self._link(quantifier, sign, compares, index, "implies" if sign > 0 else "and")

    def _bears(self, quantifier: Term, index: Term) -> bool:
        unknowns = _unknowns_at(*quantifier.args[:2])
        return not unknowns or any(
            _is_quantifier(one) or put(one, quantifier.args[1], index) in self._seen for one in unknowns
        )

    def _is_new(self, *key: Any) -> bool:
        is_new = key not in self._done
        self._done.add(key)
        return is_new

    def _link(self, quantifier: Term, sign: int, compares: bool, index: Term, op: str) -> None:
        body = at_index(quantifier, index)
        pair = quantifier, make(op, _inside(quantifier, index), body)
        self.assertions.append(self._formulas.term(make("implies", *pair[::sign])))
        self._visit(body, sign, compares)

    def _witness(self, term: Term) -> Term:
        """An index of its own, which is in the range unless that is empty."""
        index = make("whole", text=f"?{term.serial}")
        self.add(make("implies", make("<=", *ends_of(term)), _inside(term, index)))
        self._indices[dimension_of(term)][index] = None
        return index

    def _visit(self, term: Term, sign: int, compares: bool = False) -> None:
        """The sign is 1 for a condition that is assumed, -1 for one that must be shown, and else 0."""
        if not self._is_new(term, sign, compares):
            return
        self._seen.add(term)
        if term.op in CONNECTIVES:
            for place, arg in enumerate(term.args):
                self._visit(arg, -sign if term.op == "not" or (term.op, place) == ("implies", 0) else sign, compares)
        elif _is_quantifier(term):
            self._visit_quantifier(term, sign, compares)
        elif term.op == "over":
            self._visit_reduction(term)
        elif term.op in ("result", "entry"):
            self._note_indices(term)
            is_new = term.op == "result" and self._is_new(term.args[0], "described")
            for fact in self.about(term.args[0]) if is_new else ():
                self.add(fact)
        else:
            for arg in term.args:
                self._visit(arg, 0)
            if compares and sign < 0 and term.op in COMPARISONS and term.args[0] is not term.args[1]:
                self.compare(term)
            if term.text == "floor" and term.op == "call":
                self._visit_floor(term)

    def _visit_floor(self, term: Term) -> None:
        """A floor and a ceiling of the same number differ by a whole one."""
        (inside,) = term.args
        if (
            other := make("call", inside.args[0] if inside.op == "neg" else make("neg", inside), text="floor")
        ) in self._seen:
            self.split(make("+", term, other))

    def _visit_quantifier(self, term: Term, sign: int, compares: bool) -> None:
        self._note_indices(term.args[0])
        if not sign:
            self._visit(term, 1)
            self._visit(term, -1)
        elif (term.text == "all") == (sign > 0):
            self._general.append((term, sign, compares))
        else:
            self._link(term, sign, compares, self._witness(term), "and" if sign > 0 else "implies")

    def _visit_reduction(self, term: Term) -> None:
        self._note_indices(term.args[0])
        ends = ends_of(term)
        if term.text == "sum":
            if self.unfolds or ends[1].text != dimension_of(term):
                self._note_indices(term.args[3])
            self._folded += [term] * self.unfolds
            if term.args[1] not in term.args[0].loose:
                count = make("call", make("+", ends[1], make("neg", ends[0]), ONE), text="pos")
                self.add(make("==", term, make("*", count, term.args[0])))
        else:
            self.add(make("implies", make("<=", *ends), make("==", term, at_index(term, self._witness(term)))))
            self.add(over("all", lambda i: make("<=" if term.text == "min" else ">=", term, at_index(term, i)), *ends))

    def _note_indices(self, term: Term) -> None:
        if term.op == "position" and not term.loose:
            self._indices[term.text][term.args[0]] = None
        elif self._is_new(term, "noted"):
            for arg in term.args[:1] if term.op == "over" else term.args:
                self._note_indices(arg)

    def _unknown(self, node: Node) -> Any:
        """Names go by order of appearance, so that a script does not depend on what was proved before it."""
        term = stored(node)
        sort = z3.IntSort() if term.is_whole else z3.RealSort()
        key: Any = term
        args: tuple[Term, ...] = ()
        if term.op == "position":
            return self._formulas.term(term.args[0])
        if term.op in ("==", "<=", ">=") and term.args[0] is term.args[1]:
            return z3.BoolVal(True)
        if term.op == "entry":
            key, args = term.text, term.args
        elif term.op == "result":
            key, args = (term.text, term.args[0]), term.args[1:]
        elif term.op == "over" and term.text == "sum":
            key, args = term.args[:3], term.args[3:]
        elif term.op == "over" and term.text != "each":
            sort = z3.BoolSort() if term.text in ("all", "any") else sort
        elif term.op not in ("whole", "name"):
            return None
        word = "".join(filter(str.isalpha, term.text.encode("ascii", "ignore").decode())) or "index"
        name = self._names.setdefault(key, f"{word}_{len(self._names)}")
        return z3.Function(name, *[z3.IntSort()] * len(args), sort)(*map(self._formulas.term, args))


def refute(denial: Denial, solver: Solver, step: str, method: str = "z3, for every size", patience: float = 1) -> Proof:
    """Raises NoProof unless the assertions contradict each other after a few rounds."""
    for seconds in _SECONDS:
        count = len(denial.assertions)
        denial.deepen(is_choosy=True)
        if len(denial.assertions) == count:
            denial.deepen(is_choosy=False)
        collector = z3.Solver()
        collector.add(*denial.assertions)
        if solver.ask(script := collector.sexpr(), "linearised", patience * seconds).answer == "unsat":
            return Proof([f"{step} ({method})"], {"satisfiability modulo theories"}, scripts=[(step, script)])
    raise NoProof(f"this step fails: {step}")


def at_any_index(statement: Term, index: Term, direction: int = 0) -> list[Term]:
    """What may be assumed where an `all` first fails: going up (1), going down (-1), or in no order (0)."""
    before = make("+", index, number(-direction))
    earlier = [make("implies", _inside(statement, before), at_index(statement, before))] * abs(direction)
    return [_inside(statement, index), *earlier]
