"""Where a formula is not smooth. A wall is a term that is zero there, and has no kink of its own."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from itertools import product
from math import prod

from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.terms import KINKS, Graph, Term

# Each wall has the order of the first derivative that may break on it. Integrating across it adds one.
Orders = dict[Term, int]
JUMP, KINK, SEAM = 0, 1, 2
_MOST_BRANCHES = 256
_MOST_ATOMS = 200


class Walls:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.branches = cache(self._branches)
        self.of_integrand = cache(self._of_integrand)
        self.of_formula = cache(self._of_formula)
        self.root = cache(self._root)
        self.remaining = cache(self._remaining)

    def _branches(self, term: Term) -> tuple[Term, ...]:
        """The smooth formulas that the term may equal. Inside a random term, sure parts count as smooth."""
        if term.op in ("name", "E"):
            return (term,)
        options = [self.branches(arg) if arg.random or not term.random else (arg,) for arg in term.args]
        if term.op in ("if", *KINKS):
            return tuple(dict.fromkeys(options[-2] + options[-1]))
        if prod(map(len, options)) > _MOST_BRANCHES:
            return (term,)
        return tuple(dict.fromkeys(self.graph.apply(term.op, args, term.data) for args in product(*options)))

    def merged(self, walls: Iterable[tuple[Term, int]]) -> Orders:
        """Without constants, and with one of each set of multiples."""
        found: Orders = {}
        for wall, order in walls:
            if wall.constant is None:
                wall = self.graph.total([(1 / wall.data[1], wall)]) if wall.op == "sum" else wall
                found[wall] = min(order, found.get(wall, order))
        return found

    def _own(self, term: Term) -> list[tuple[Term, int]]:
        if term.op in KINKS:
            return [(wall, KINK) for wall in self.branches(self.graph.minus(*term.args))]
        exponent = term.args[1].constant if term.op == "^" else None
        is_polynomial = exponent is not None and exponent.denominator == 1 and exponent >= 0
        if term.op in ("if", "log", "^") and not is_polynomial:
            return [(wall, JUMP) for wall in self.branches(term.args[0])]
        return []

    def _of_integrand(self, term: Term) -> Orders:
        """The walls that some random variable moves."""
        inner = (item for arg in term.args if arg.random for item in self.of_integrand(arg).items())
        return self.merged(item for item in (*self._own(term), *inner) if item[0].random)

    def _of_formula(self, term: Term) -> Orders:
        """The walls among the parameters and decisions, once all random variables are integrated out."""
        args = self.graph.laws[term.data].args if term.op == "name" and term.random else term.args
        found = [item for arg in args for item in self.of_formula(arg).items()]
        found += [item for item in self._own(term) if not item[0].random]
        if term.op == "E":
            laws = self.graph.laws
            sizes = {name: len(law.sample.units) for name, law in laws.items() if law.kind == "Empirical"}
            names = sorted(term.args[0].random, key=lambda name: (laws[name].is_discrete, sizes.get(name, 0), name))
            left = self.remaining(term.args[0], tuple(names))
            found += [(branch, order) for wall, order in left.items() for branch in self.branches(wall)]
        return self.merged(found)

    def _root(self, wall: Term, name: str) -> Term | None:
        """The value of a random variable on the wall, if the wall is straight in it."""
        graph = self.graph
        slope = graph.slope(wall, name)
        return slope and graph.over(graph.substitute(wall, {name: graph.zero}), graph.minus(graph.zero, slope))

    def knots(self, name: str) -> tuple[Term, ...]:
        """Where a density is not smooth."""
        law = self.graph.laws[name]
        if law.kind in ("Uniform", "Triangular"):
            return law.args
        return (self.graph.zero,) if law.kind in ("Exponential", "Gamma", "LogNormal") else ()

    def _remaining(self, integrand: Term, names: tuple[str, ...]) -> Orders:
        """The walls of what is left when these variables are integrated out, in this order."""
        if not names:
            return self.of_integrand(integrand)
        walls, name = self.remaining(integrand, names[:-1]), names[-1]
        crossed = {wall: order for wall, order in walls.items() if name in wall.random}
        found = [item for item in walls.items() if item[0] not in crossed]
        if self.graph.laws[name].is_discrete:
            found += [(left, order) for wall, order in crossed.items() for left in self._at_atoms(wall, name)]
            return self.merged(found)
        places = [(knot, JUMP) for knot in self.knots(name)]
        places += [(root, order) for wall, order in crossed.items() if (root := self.root(wall, name))]
        for (wall, order), (place, other) in product(crossed.items(), places):
            if place is not self.root(wall, name):
                found.append((self.graph.substitute(wall, {name: place}), order + other + 1))
        return self.merged(found)

    def _at_atoms(self, wall: Term, name: str) -> list[Term]:
        graph, law = self.graph, self.graph.laws[name]
        if law.kind == "Discrete":
            atoms = law.args[: len(law.args) // 2]
        elif len(wall.random) == 1 and (root := self.root(wall, name)):
            return [graph.apply("wave", (root,), law.sample if law.kind == "Empirical" else None)]
        elif law.kind == "Empirical":
            if len(law.sample.units) > _MOST_ATOMS:
                raise PrecisionError(f"the kinks at the values of {name} are too many to follow")
            atoms = tuple(graph.number(law.sample.value(index)) for index in range(len(law.sample.units)))
        else:
            atoms = tuple(graph.number(Fraction(n)) for n in range(200 if len(wall.random) == 1 else 12))
        return [graph.substitute(wall, {name: atom}) for atom in atoms]
