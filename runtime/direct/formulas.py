"""A model's formulas at given parameters, as functions of a table of decisions."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from closedform.runtime.direct import atoms
from closedform.runtime.direct.arithmetic import COMPARISONS, Approx
from closedform.runtime.direct.densities import continuous_law
from closedform.runtime.direct.expectations import Expectations, Law
from closedform.runtime.direct.sample_sums import Empirical
from closedform.runtime.direct.terms import Graph, Term, evaluate, walk
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Primitives
from closedform.runtime.samples import sample_of


class Formulas:
    """A table of points is an `Approx` with a row for each point and a column for each decision."""

    def __init__(self, primitives: Primitives, parameters: Mapping[str, float], generous: bool = False) -> None:
        self.primitives, self.graph = primitives, Graph()
        self.columns = {name: column for column, name in enumerate(primitives.decisions)}
        self._expectations = Expectations(self.graph, generous)
        self._named = {name: self.graph.number(float(value)) for name, value in parameters.items()}
        self._named |= {name: self.graph.decision(name) for name in self.columns}

    def named(self, name: str) -> Term:
        if name not in self._named:
            if name in self.primitives.random:
                self._expectations.laws[name] = self._law(self.primitives.random[name])
                self._named[name] = self.graph.variable(name)
            else:
                self._named[name] = self.term(self.primitives.formulas[name])
        return self._named[name]

    def term(self, node: Node) -> Term:
        graph = self.graph
        if node.op == "number":
            return graph.number(float(node.text))
        if node.op == "name":
            return self.named(node.text)
        args = [self.term(arg) for arg in node.args]
        match op := node.text if node.op == "call" else node.op:
            case "E" | "P":
                return self._expectations.of(args[0])
            case "+" | "*" | "min" | "max" | "and" | "or":
                return graph.chain(op, args)
            case "pos":
                return graph.apply("max", args[0], graph.zero)
            case "sqrt":
                return graph.apply("^", args[0], graph.number(0.5))
            case "implies":
                return graph.apply("or", graph.apply("not", args[0]), args[1])
        return graph.apply(op, graph.minus(*args)) if op in COMPARISONS else graph.apply(op, *args)

    def _law(self, law: Node) -> Law:
        if law.text == "Discrete":
            return atoms.Discrete(*(tuple(map(self.term, items.args)) for items in law.args))
        if law.text == "Empirical":
            return Empirical(sample_of(law.args[0].text))
        args = [self.term(arg) for arg in law.args]
        return atoms.Poisson(args[0]) if law.text == "Poisson" else continuous_law(self.graph, law.text, args)

    def nodes(self, terms: Iterable[Term]) -> int:
        """About how many quadrature nodes the terms need at one point."""
        return sum(self._expectations.nodes.get(part, 0) for part in walk(terms, lambda term: True))

    def at(self, terms: Sequence[Term], points: Approx) -> Approx:
        """A row for each point and a column for each term. A value that is undefined or overflows is not finite."""
        value, error = np.empty((2, len(terms), len(points.value)))
        if value.size:
            columns = Approx(points.value.T.copy(), points.error.T.copy())
            known = {self._named[name]: columns.take(column) for name, column in self.columns.items()}
            for place, term in enumerate(terms):
                value[place], error[place] = evaluate(term, known)
        return Approx(value.T, np.fmax(error, 0).T)
