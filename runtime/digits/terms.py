"""The primitives as a graph in which equal formulas are one object, and sums have one spelling."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

from closedform.runtime.expressions.tree import Node
from closedform.runtime.samples import Sample, sample_of

KINKS = ("max", "min")
_CURVED = 10**6  # the degree of what is no polynomial


@dataclass(frozen=True, eq=False)
class Term:
    """
    | op | args | data |
    |---|---|---|
    | `name` | none | the name |
    | `sum` | any | the constant, then a weight for each argument |
    | `*`, `^`, `exp`, `log`, `min`, `max`, `E` | as in the language | |
    | `if` | a difference, and two branches | how the difference compares with zero: `>=`, `>` or `==` |
    | `wave` | one | none for `sin(pi*x)`, which is zero at the whole numbers, or a sample at whose values it is |
    """

    op: str
    args: tuple["Term", ...]
    data: Any
    serial: int
    random: frozenset[str]  # the random variables that no E encloses
    inputs: frozenset[str]  # parameters and decisions, those in the distributions included

    @property
    def constant(self) -> Fraction | None:
        return self.data[0] if self.op == "sum" and not self.args else None


@dataclass(frozen=True)
class Law:
    kind: str
    args: tuple[Term, ...]  # for Discrete, the values and then their probabilities

    @property
    def is_discrete(self) -> bool:
        return self.kind in ("Discrete", "Poisson", "Empirical")

    @property
    def sample(self) -> Sample:
        return sample_of(self.args[0].constant)


class Graph:
    def __init__(self, formulas: Mapping[str, Node], random: Mapping[str, Node]) -> None:
        self._formulas, self._random = formulas, random
        self._terms: dict[Any, Term] = {}
        self._named: dict[str, Term] = {}
        self._degrees: dict[tuple[Term, frozenset[str]], int] = {}
        self.laws: dict[str, Law] = {}
        self.zero, self.one = self.number(Fraction(0)), self.number(Fraction(1))

    def _make(self, op: str, args: tuple[Term, ...], data: Any = None) -> Term:
        if (op, args, data) not in self._terms:
            random = frozenset[str]().union(*(arg.random for arg in args if op != "E"))
            inputs = frozenset[str]().union(*(arg.inputs for arg in args))
            if op == "name" and data in self.laws:
                random, inputs = frozenset([data]), inputs.union(*(arg.inputs for arg in self.laws[data].args))
            elif op == "name":
                inputs = frozenset([data])
            self._terms[op, args, data] = Term(op, args, data, len(self._terms), random, inputs)
        return self._terms[op, args, data]

    def number(self, value: Fraction) -> Term:
        return self._make("sum", (), (value,))

    def variable(self, name: str, law: Law) -> Term:
        self.laws[name] = law
        self._named[name] = self._make("name", (), name)
        return self._named[name]

    def named(self, name: str) -> Term:
        if name not in self._named and name in self._random:
            law = self._random[name]
            items = (item for arg in law.args for item in (arg.args if arg.op == "list" else [arg]))
            self.variable(name, Law(law.text, tuple(map(self.read, items))))
        if name not in self._named:
            self._named[name] = (
                self.read(self._formulas[name]) if name in self._formulas else self._make("name", (), name)
            )
        return self._named[name]

    def total(self, parts: Iterable[tuple[Fraction | int, Term]]) -> Term:
        constant, weights = Fraction(0), dict[Term, Fraction]()
        for factor, part in parts:
            own, inner = (part.data, part.args) if part.op == "sum" else ((0, Fraction(1)), (part,))
            constant += factor * own[0]
            for weight, term in zip(own[1:], inner, strict=True):
                weights[term] = weights.get(term, 0) + factor * weight
        args = tuple(sorted((term for term in weights if weights[term]), key=lambda term: term.serial))
        if len(args) == 1 and not constant and weights[args[0]] == 1:
            return args[0]
        return self._make("sum", args, (constant, *(weights[term] for term in args)))

    def minus(self, left: Term, right: Term) -> Term:
        return self.total([(1, left), (-1, right)])

    def product(self, factors: Iterable[Term]) -> Term:
        weight, args = Fraction(1), list[Term]()
        for factor in factors:
            if factor.op == "sum" and len(factor.args) == 1 and not factor.data[0]:
                weight, factor = weight * factor.data[1], factor.args[0]
            if factor.constant is not None:
                weight *= factor.constant
            else:
                args += factor.args if factor.op == "*" else [factor]
        args.sort(key=lambda term: term.serial)
        return self.total([(weight, self._make("*", tuple(args)) if len(args) > 1 else args[0] if args else self.one)])

    def over(self, top: Term, bottom: Term) -> Term:
        return self.product([top, self.apply("^", (bottom, self.number(Fraction(-1))))])

    def apply(self, op: str, args: tuple[Term, ...], data: Any = None) -> Term:
        if op == "sum":
            return self.total([(data[0], self.one), *zip(data[1:], args, strict=True)])
        if op == "^" and args[0].constant and args[1].constant == -1:
            return self.number(1 / args[0].constant)
        if op == "E" and not args[0].random:
            return args[0]
        return self.product(args) if op == "*" else self._make(op, args, data)

    def read(self, node: Node) -> Term:
        name = node.text if node.op == "call" else node.op
        match name:
            case "number":
                return self.number(Fraction(node.text))
            case "name":
                return self.named(node.text)
            case "if":
                return self.select(node.args[0], self.read(node.args[1]), self.read(node.args[2]))
            case "P":
                return self.apply("E", (self.select(node.args[0], self.one, self.zero),))
        args = tuple(map(self.read, node.args))
        match name:
            case "+" | "neg":
                return self.total((1 if name == "+" else -1, arg) for arg in args)
            case "/":
                return self.over(*args)
            case "sqrt":
                return self.apply("^", (args[0], self.number(Fraction(1, 2))))
            case "pos" | "abs":
                return self.apply("max", (args[0], self.zero if name == "pos" else self.minus(self.zero, args[0])))
            case "min" | "max":
                return reduce(lambda first, second: self.apply(name, (first, second)), args)
        return self.apply(name, args)

    def slack(self, comparison: Node) -> Term:
        """The side that should be the larger, less the other."""
        return self.minus(*map(self.read, comparison.args[:: -1 if "<" in comparison.op else 1]))

    def select(self, test: Node, then: Term, otherwise: Term) -> Term:
        match test.op:
            case "name":
                return self.select(self._formulas[test.text], then, otherwise)
            case "and":
                return reduce(lambda rest, part: self.select(part, rest, otherwise), reversed(test.args), then)
            case "or":
                return reduce(lambda rest, part: self.select(part, then, rest), reversed(test.args), otherwise)
            case "not":
                return self.select(test.args[0], otherwise, then)
            case "implies":
                return self.select(test.args[0], self.select(test.args[1], then, otherwise), then)
            case "!=":
                return self.select(Node("==", test.args), otherwise, then)
        return self.apply("if", (self.slack(test), then, otherwise), test.op.replace("<", ">"))

    def substitute(self, term: Term, values: Mapping[str, Term]) -> Term:
        """With terms in the place of random variables."""
        done = {self.named(name): value for name, value in values.items()}

        def visit(part: Term) -> Term:
            if part not in done and not part.random.isdisjoint(values):
                done[part] = self.apply(part.op, tuple(map(visit, part.args)), part.data)
            return done.get(part, part)

        return visit(term)

    def degree(self, term: Term, names: frozenset[str]) -> int | None:
        """As a polynomial in these random variables, between its kinks and jumps."""
        degree = self._degree(term, names)
        return degree if degree < _CURVED else None

    def _degree(self, term: Term, names: frozenset[str]) -> int:
        if term.random.isdisjoint(names):
            return 0
        if (term, names) not in self._degrees:
            inner = [self._degree(arg, names) for arg in term.args[term.op == "if" :]]
            exponent = term.args[1].constant if term.op == "^" else None
            if term.op in ("name", "sum", "if", *KINKS):
                degree = max(inner, default=1)
            elif term.op == "*":
                degree = sum(inner)
            elif exponent is not None and exponent.denominator == 1 and 0 <= exponent <= 12:
                degree = inner[0] * int(exponent)
            else:
                degree = _CURVED if any(inner) else 0
            self._degrees[term, names] = degree
        return self._degrees[term, names]

    def slope(self, term: Term, name: str) -> Term | None:
        """The coefficient of a random variable, if the term is a straight line in it."""
        if name not in term.random or term.op == "name":
            return self.one if name in term.random else self.zero
        inner = [slope for arg in term.args if (slope := self.slope(arg, name))]
        moving = [place for place, arg in enumerate(term.args) if name in arg.random]
        if len(inner) == len(term.args) and term.op == "sum":
            return self.total(zip(term.data[1:], inner, strict=True))
        if len(inner) == len(term.args) and term.op == "*" and len(moving) == 1:
            return self.product(inner[place] if place in moving else arg for place, arg in enumerate(term.args))
        return None
