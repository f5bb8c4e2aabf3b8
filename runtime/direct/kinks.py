"""Where an integrand stops being smooth: at the zeros of its switches."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, product

import numpy as np

from closedform.runtime.direct.arithmetic import COMPARISONS, rounded
from closedform.runtime.direct.terms import Graph, Term, evaluate, walk

_MOST_PIECES = 256


def switch_of(graph: Graph, term: Term) -> Term | None:
    """The term that is zero where `term` changes branch, or where it may be singular or sharply peaked."""
    if term.op in ("min", "max"):
        return graph.minus(*term.args)
    if term.op in ("abs", "log", "^") or term.op in COMPARISONS:
        return term.args[0]
    return term.args[1] if term.op == "/" else None


class Kinks:
    """The structure of terms as functions of the random variables."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._pieces: dict[Term, list[Term]] = {}
        self._degrees: dict[tuple[Term, frozenset[str]], float] = {}

    def switches(self, integrand: Term) -> list[Term]:
        parts = [part for part in walk([integrand], lambda term: term.random) if part.random]
        found = [switch for part in parts if (switch := switch_of(self.graph, part))]
        return distinct(piece for switch in found for piece in self.pieces(switch))

    def pieces(self, term: Term) -> list[Term]:
        """The smooth formulas that `term` chooses among, or the term itself if they are too many."""
        if not term.random or not term.args:
            return [term]
        if term not in self._pieces:
            options = [self.pieces(arg) for arg in term.args[term.op == "if" :]]
            if term.op in ("min", "max", "if"):
                found = options[0] + options[1]
            elif term.op == "abs":
                found = options[0] + [self.graph.apply("neg", piece) for piece in options[0]]
            elif math.prod(map(len, options)) <= _MOST_PIECES:
                found = [self.graph.apply(term.op, *args) for args in product(*options)]
            else:
                found = [term]
            self._pieces[term] = list(dict.fromkeys(found))
        return self._pieces[term]

    def degree(self, term: Term, names: frozenset[str]) -> float:
        """The largest polynomial degree of a piece in `names`. It is infinite if a piece is no polynomial."""
        if not term.random & names or term.op in COMPARISONS:
            return 0
        if (term, names) not in self._degrees:
            inner = [self.degree(arg, names) for arg in term.args]
            power = term.args[1].constant if term.op == "^" else None
            if term.op == "name":
                found = 1.0
            elif term.op == "*":
                found = sum(inner)
            elif power and power.value > 0 and power.value % 1 == 0:
                found = inner[0] * float(power.value)
            elif term.op in ("^", "exp", "log") or (term.op == "/" and inner[1]):
                found = math.inf if any(inner) else 0
            else:
                found = max(inner)
            self._degrees[term, names] = found
        return self._degrees[term, names]

    def crossings(self, lines: Sequence[tuple[Term, Term]], landmarks: Sequence[Term]) -> list[Term]:
        """Switches of the integral over a variable: its cuts meet each other or a landmark, or run off."""
        graph = self.graph
        found = [slope for slope, _ in lines]
        found += [graph.apply("+", graph.times(slope, mark), rest) for slope, rest in lines for mark in landmarks]
        found += [graph.minus(graph.times(a, d), graph.times(c, b)) for (a, b), (c, d) in combinations(lines, 2)]
        return found


def as_line(graph: Graph, term: Term, name: str) -> tuple[Term, Term] | None:
    """The slope and the intercept of `term` in a decision or a random variable, if it is a straight line."""
    if name not in term.random and name not in term.decisions:
        return graph.zero, term
    if term.op == "name":
        return graph.one, graph.zero
    if term.op not in ("+", "neg", "*", "/"):
        return None
    lines = [line for arg in term.args if (line := as_line(graph, arg, name))]
    if len(lines) < len(term.args):
        return None
    (a, b), (c, d) = lines[0], lines[-1]
    if term.op == "neg":
        return graph.apply("neg", a), graph.apply("neg", b)
    if term.op == "+":
        return graph.apply("+", a, c), graph.apply("+", b, d)
    if term.op == "/":
        return (graph.apply("/", a, d), graph.apply("/", b, d)) if c.equals(0) else None
    if a.equals(0) or c.equals(0):
        return graph.apply("+", graph.times(a, d), graph.times(b, c)), graph.times(b, d)
    return None


def substitute(graph: Graph, term: Term, name: str, value: Term) -> Term:
    if name not in term.random:
        return term
    if term.op == "name":
        return value
    return graph.apply(term.op, *(substitute(graph, arg, name, value) for arg in term.args))


def distinct(switches: Iterable[Term]) -> list[Term]:
    """The random switches, without the straight ones that are multiples of an earlier one at every test point."""
    random = [switch for switch in dict.fromkeys(switches) if switch.random]
    generator = np.random.default_rng(0)
    parts = walk(random, lambda term: term.op in ("+", "neg", "*"))
    leaves = [part for part in parts if part.op not in ("+", "neg", "*", "constant")]
    known = {leaf: rounded(generator.uniform(1, 2, 4) * [1, -1e3, 1e6, 1e12]) for leaf in leaves}
    kept: dict[object, Term] = {}
    for switch in random:
        values = evaluate(switch, known).value
        ratios = values / values[0]
        if np.any(values != 0):
            kept.setdefault(tuple(f"{ratio:.14e}" for ratio in ratios) if np.isfinite(ratios).all() else switch, switch)
    return list(kept.values())
