"""Plan an expectation: split it by linearity, order its variables and find the switches of each."""

import math
from collections.abc import Mapping

import numpy as np

from closedform.runtime.direct import atoms, integrals
from closedform.runtime.direct.arithmetic import COMPARISONS, ROUNDING, Approx, CannotCheckError
from closedform.runtime.direct.densities import Continuous
from closedform.runtime.direct.kinks import Kinks, as_line, distinct, substitute
from closedform.runtime.direct.sample_sums import Empirical, SampleSum
from closedform.runtime.direct.terms import Graph, Known, Term, evaluate, walk

Law = Continuous | atoms.Discrete | atoms.Poisson | Empirical

_MOST_CONTINUOUS = 3
_MOST_NODES = 3e7


class Expectations:
    """Makes the terms for E[...].

    With `generous`, the error of a kink counts the branch that is not taken too. That is the error of any formula
    for the same expectation in which the branches cancel, so it suits the comparison of reported values.
    """

    def __init__(self, graph: Graph, generous: bool) -> None:
        self.graph, self.kinks, self.generous = graph, Kinks(graph), generous
        self.laws: dict[str, Law] = {}
        self.nodes: dict[Term, int] = {}  # about how many nodes each integral needs at one point
        self._done: dict[Term, Term] = {}

    def of(self, term: Term) -> Term:
        if not term.random:
            return term
        if term not in self._done:
            self._done[term] = self._by_linearity(term) or self._integral(term)
        return self._done[term]

    def _by_linearity(self, term: Term) -> Term | None:
        graph, op, args = self.graph, term.op, term.args
        independent = len(args) == 2 and not args[0].random & args[1].random
        if op == "neg" or (op == "*" and independent) or (op == "/" and not args[1].random):
            return graph.apply(op, *map(self.of, args))
        if op == "+" and len(term.random) > 1:
            return graph.apply(op, *map(self.of, args))
        if len(term.random) > 2 and op == "^" and any(args[1].equals(power) for power in (2, 3, 4)):
            assert args[1].constant
            return self.of(graph.chain("*", [args[0]] * int(args[1].constant.value)))
        if len(term.random) > 2 and op == "*":
            left, right = self._addends(args[0]), self._addends(args[1])
            if len(left) * len(right) > 1:
                return graph.chain("+", [self.of(graph.apply("*", a, b)) for a in left for b in right])
        return None

    def _addends(self, term: Term) -> list[Term]:
        if len(term.random) < 2 or term.op not in ("+", "neg", "*"):
            return [term]
        parts = [self._addends(arg) for arg in term.args]
        if term.op == "*":
            return [self.graph.apply("*", a, b) for a in parts[0] for b in parts[1]]
        return parts[0] + parts[1] if term.op == "+" else [self.graph.apply("neg", part) for part in parts[0]]

    def _integral(self, integrand: Term) -> Term:
        laws = {name: self.laws[name] for name in sorted(integrand.random)}
        if sum(isinstance(law, Continuous) for law in laws.values()) > _MOST_CONTINUOUS:
            raise CannotCheckError(f"one expectation ties together {', '.join(laws)}, and the limit is three")
        nest, nodes = self._nest(integrand, laws)
        if nodes > _MOST_NODES:
            raise CannotCheckError(f"the expectation over {', '.join(laws)} needs about {nodes:.0e} nodes at a point")
        roots = [integrand, *(term for law in laws.values() for term in law.inputs)]
        inputs = tuple(part for part in walk(roots, lambda term: term.random) if part.decisions and not part.random)

        def operation(*values: Approx) -> Approx:
            if not values:
                return nest({}, 1).take(0)
            return nest(dict(zip(inputs, values, strict=True)), max(value.value.size for value in values))

        term = self.graph.call("E", operation, inputs)
        self.nodes[term] = nodes if inputs else 0
        return term

    def _nest(self, integrand: Term, laws: Mapping[str, Law]) -> tuple[integrals.Inner, int]:
        """Builds the integrals from the inside out. Sums go outside, where they leave no kinks to find."""
        graph, kinks = self.graph, self.kinks
        switches = kinks.switches(integrand)
        jumps = any(part.op in COMPARISONS for part in walk([integrand], lambda term: term.random) if part.random)

        def depth(name: str) -> tuple[bool, bool, bool, bool]:
            law = laws[name]
            curved = any(as_line(graph, switch, name) is None for switch in switches)
            is_polynomial = isinstance(law, Continuous) and law.standard.degree < math.inf
            return not isinstance(law, Continuous), isinstance(law, atoms.Discrete), curved, is_polynomial

        inner = self._innermost(integrand)
        nodes, complete = 1, True
        inside: frozenset[str] = frozenset()
        added_degree = 0.0  # what the integrals so far add to the degree of the integrand
        for name in sorted(laws, key=depth):
            law, variable = laws[name], graph.variable(name)
            inside |= {name}
            own = {switch: as_line(graph, switch, name) for switch in switches if name in switch.random}
            lines = [line for line in own.values() if line and not line[0].equals(0)]
            curves = [switch for switch, line in own.items() if line is None]
            cuts = integrals.Switches(lines, curves, complete, jumps)
            degree = kinks.degree(integrand, inside) + added_degree
            level: integrals.ContinuousIntegral | integrals.PoissonSum | integrals.DiscreteSum | SampleSum
            if isinstance(law, Continuous):
                level = integrals.ContinuousIntegral(variable, law, cuts, inner, degree)
                passed = [switch for switch in switches if switch not in own]
                passed += [line[1] for line in own.values() if line and line[0].equals(0)]
                passed += [substitute(graph, curve, name, mark) for curve in curves for mark in law.landmarks]
                switches = distinct(passed + kinks.crossings(lines, law.landmarks))
                complete = complete and not any(len(curve.random) > 1 for curve in curves)
                flat = not curves and all(not a.random and kinks.degree(b, b.random) <= 1 for a, b in lines)
                added_degree += 1 + law.standard.degree if flat else math.inf
            elif isinstance(law, atoms.Poisson):
                if law.mean.constant and law.mean.constant.value > atoms.LARGEST_FIXED_MEAN:
                    raise CannotCheckError(f"the mean of {name} is above {atoms.LARGEST_FIXED_MEAN:g}")
                level, added_degree = integrals.PoissonSum(variable, law, cuts, inner, degree), math.inf
            elif isinstance(law, Empirical):
                level, added_degree = SampleSum(variable, law, cuts, inner, degree), math.inf
            else:
                level, added_degree = integrals.DiscreteSum(variable, law, inner), math.inf
            inner, nodes = integrals.in_blocks(level, level.nodes), nodes * level.nodes
        return inner, nodes

    def _innermost(self, integrand: Term) -> integrals.Inner:
        parts = [part for part in walk([integrand], lambda term: term.random) if part.random]
        branches = [arg for part in parts if part.op in ("min", "max") for arg in part.args if arg.random]
        is_straight = self.kinks.degree(integrand, integrand.random) <= 1

        def inner(known: Known, count: int) -> Approx:
            value, error = evaluate(integrand, known)
            if self.generous and is_straight:
                error = error + sum(known[branch].error for branch in branches)
                error = error + ROUNDING * (self.kinks.degree(integrand, integrand.random) == 0)
            return Approx(value, np.broadcast_to(error, value.shape))

        return inner
