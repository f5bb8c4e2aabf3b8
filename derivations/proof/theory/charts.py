"""A chart is one way to meet the conditions that every solution must meet. A game's charts cover its solutions."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from typing import Any

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Facts
from closedform.derivations.calculus.elimination import Solution, Unsolved, solve
from closedform.derivations.calculus.ratios import Ratio, TooLarge
from closedform.derivations.calculus.signs import strictly
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.calculus.tidy import factored, size
from closedform.derivations.proof.algebra.decider import Decider, Decision
from closedform.derivations.proof.algebra.logic import TRUE, Formula, compare, every, expressions, substituted
from closedform.derivations.proof.theory.linear import Matrix


@dataclass(frozen=True, eq=False)
class Chart:
    name: str = ""
    values: dict[Expr, Expr] = field(default_factory=dict)  # the decisions that are explicit
    unknowns: tuple[Expr, ...] = ()  # the others
    equations: tuple[Expr, ...] = ()  # each is zero throughout the chart
    region: Facts = ()
    walls: Facts = ()  # those of the region that select a formula, in the decisions themselves
    guards: tuple[Expr, ...] = ()  # not zero where the chart is a best reply
    marks: tuple[Expr, ...] = ()  # not zero, or else a neighbouring chart holds the point
    extras: Formula = TRUE
    reserve: Formula = TRUE  # more conditions, which are costly and seldom needed
    is_regular: bool = True  # otherwise nothing is known of how the solution moves
    is_reply: bool = True  # each point of it is a solution, not only a candidate
    inputs: tuple[Expr, ...] = ()  # within a world, the symbols that its solve depends on
    branch: Any = None  # of the first stage
    neighbours: tuple[tuple[Any, int], ...] = ()  # branches that may lie beyond a wall, each with a player's place

    def put(self, expr: Expr) -> Expr:
        return expr.xreplace(self.values)

    def conditions(self, *, closed: bool) -> Formula:
        """A path of solutions inside the chart ends in the `closed` chart."""
        region = (
            compare(item.expr, ">=" if closed and item.relation == ">" else item.relation) for item in self.region
        )
        marks = () if closed else (compare(expr, "!=") for expr in (*self.marks, *self.guards))
        return substituted(every(*(compare(expr, "==") for expr in self.equations), *region, *marks), self.values)

    @cached_property
    def jacobian(self) -> Matrix:
        return tuple(tuple(factored(derivative(row, unknown)) for unknown in self.unknowns) for row in self.equations)

    def guesses(self, facts: Facts) -> list[Solution] | None:
        """Closed forms for the unknowns. They hold for generic parameters only, so a proof must check them."""
        if not self.unknowns:
            return [Solution({}, ())]
        if not self.is_regular or len(self.equations) < len(self.unknowns):
            return None
        try:
            inside = strictly(tuple(item.replace(self.values) for item in self.region))
            return solve(self.equations, self.unknowns, (*facts, *inside))
        except Unsolved:
            return None


def vanishing_factors(expr: Expr) -> list[Expr]:
    """The distinct factors of the numerator."""
    try:
        ratio = Ratio.of(expr)
    except (TooLarge, ZeroDivisionError):
        return [expr]
    return [ratio.expr(factor) for factor, _ in ratio.top.factor()[1]] if ratio.top != 0 else [sp.S.Zero]


@dataclass
class Refinery:
    """Drops the charts that hold no point, and solves their equations where that is safe."""

    decider: Decider
    domain: Formula
    evidence: Decision = field(default_factory=lambda: Decision("unsat"))

    def rules_out(self, *parts: Formula) -> bool:
        formula = every(self.domain, *parts)
        decision = self.decider.at(int(_is_algebraic(formula))).decide(formula)
        if decision.answer == "unsat":
            self.evidence.absorb(decision)
        return decision.answer == "unsat"

    def refined(self, chart: Chart, is_checked: bool = False) -> list[Chart]:
        """Charts that cover the same solutions."""
        chart = replace(chart, equations=tuple(dict.fromkeys(factored(chart.put(expr)) for expr in chart.equations)))
        chart = replace(chart, equations=tuple(expr for expr in chart.equations if expr != 0))
        if len(expressions(every(chart.conditions(closed=True), chart.extras)).atoms(Tail)) > 2:
            return [chart]  # such charts are costly to decide, and seldom empty
        if not is_checked and self.rules_out(chart.conditions(closed=False)):
            return []
        if chart.is_regular:
            for index, factors in self._factorings(chart):
                others = chart.equations[:index] + chart.equations[index + 1 :]
                options = [
                    factor for factor in factors if len(factors) == 1 or not self.rules_out(compare(factor, "=="))
                ]
                parts = (replace(chart, equations=(*others, factor)) for factor in options)
                return [found for part in parts for found in self.refined(part, len(options) == 1)]
            if solved := self._solved(chart):
                return self.refined(solved, True)
        extras = substituted(chart.extras, chart.values)
        return [] if extras != TRUE and self.rules_out(chart.conditions(closed=False), extras) else [chart]

    def _factorings(self, chart: Chart) -> Iterator[tuple[int, list[Expr]]]:
        for index, equation in enumerate(chart.equations):
            factors = vanishing_factors(equation)
            if len(factors) != 1 or (
                size(factored(factors[0])) < size(equation) and not factored(equation / factors[0]).is_number
            ):
                yield index, factors
        # The conditions of two like players differ by a multiple of the difference of their choices.
        for (first, second), sign in product(combinations(range(len(chart.equations)), 2), (-1, 1)):
            one, other = chart.equations[first], chart.equations[second]
            if len(chart.unknowns) <= 3 and not one.has(Tail):
                factors = vanishing_factors(one + sign * other)
                if len(factors) > 1 and any(_is_balance(factor, chart.unknowns) for factor in factors):
                    yield second, factors

    def _solved(self, chart: Chart) -> Chart | None:
        """With one unknown made explicit, from an equation that is linear in it."""
        for equation, unknown in product(sorted(chart.equations, key=size), reversed(chart.unknowns)):
            slope = factored(derivative(equation, unknown))
            if slope == 0 or slope.has(*chart.unknowns):
                continue
            value = factored(unknown - equation / slope)
            if not value.has(unknown) and self.rules_out(chart.conditions(closed=True), compare(slope, "==")):
                values = {name: factored(known.xreplace({unknown: value})) for name, known in chart.values.items()}
                unknowns = tuple(other for other in chart.unknowns if other != unknown)
                return replace(chart, values=values | {unknown: value}, unknowns=unknowns)
        return None


def _is_algebraic(formula: Formula) -> bool:
    """Otherwise it is costly to show that a chart is not empty, and that is the usual answer."""
    whole = expressions(formula)
    return not whole.has(Tail, sp.exp, sp.log) and all((2 * power.exp).is_Integer for power in whole.atoms(sp.Pow))


def _is_balance(factor: Expr, unknowns: tuple[Expr, ...]) -> bool:
    slopes = [derivative(factor, unknown) for unknown in unknowns]
    return all(slope.is_number for slope in slopes) and sum(slope != 0 for slope in slopes) == 2
