"""The value of a formula at high precision, from the primitives alone."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from math import prod
from typing import Any

from flint import arb, ctx

from closedform.runtime import limits
from closedform.runtime.digits import balls
from closedform.runtime.digits.balls import NAN, ZERO, Exact, Point, is_nil
from closedform.runtime.digits.densities import Density, density
from closedform.runtime.digits.effort import allowance, spend
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.plans import Integration, Planner
from closedform.runtime.digits.quadrature import End, poisson_total
from closedform.runtime.digits.roots import roots_on
from closedform.runtime.digits.sample_sums import sample_mean, sample_wave
from closedform.runtime.digits.terms import Graph, Term
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Primitives

Drawn = dict[Term, arb]  # the random variables that are fixed for now, and what has been computed from them

# As in floats, an integrand may be undefined in so remote a tail. That limits the digits, and the ball shows it.
_NEGLIGIBLE = 1e-30
_planners: dict[int, tuple[Primitives, Planner]] = {}


def planner_of(primitives: Primitives) -> Planner:
    """Primitives cannot be hashed. The entry keeps them alive, so their identity is not used again."""
    if id(primitives) not in _planners:
        if len(_planners) >= 16:
            del _planners[next(iter(_planners))]
        _planners[id(primitives)] = primitives, Planner(Graph(primitives.formulas, primitives.random))
    return _planners[id(primitives)][1]


@lru_cache(maxsize=4096)
def _weights(term: Term, bits: int) -> list[arb]:
    return [balls.from_number(weight) for weight in term.data]


class Evaluator:
    """At one point and the working precision. What is undefined is NaN.

    The two sides of a comparison are equal if their balls overlap, or if they differ by `tie` of their size.
    """

    def __init__(self, planner: Planner, point: Mapping[str, arb], tie: arb = ZERO) -> None:
        self.planner, self.graph, self.point, self.tie = planner, planner.graph, point, tie
        self._sure: Drawn = {}

    def value(self, term: Term, drawn: Drawn | None = None) -> arb:
        known = drawn if drawn is not None and term.random else self._sure
        found = known.get(term)
        if found is None:
            found = known[term] = self._compute(term, drawn)
        return found

    def size(self, term: Term, drawn: Drawn | None = None) -> arb:
        """The sum of the magnitudes of the term's parts."""
        if term.op != "sum":
            return abs(self.value(term, drawn))
        constant, *weights = _weights(term, ctx.prec)
        return sum((abs(w * self.value(arg, drawn)) for w, arg in zip(weights, term.args, strict=True)), abs(constant))

    def is_tied(self, term: Term, drawn: Drawn | None = None) -> bool:
        value = self.value(term, drawn)
        if any(not self.graph.laws[name].is_discrete for name in term.random):
            return value.is_zero()  # a tie has no probability, but nodes crowd towards it
        return is_nil(value) or bool(abs(value) < self.tie * self.size(term, drawn))

    def holds(self, slack: Term, relation: str, drawn: Drawn | None = None) -> bool:
        if self.is_tied(slack, drawn):
            return relation != ">"
        value = self.value(slack, drawn)
        return relation != "==" and value.is_finite() and bool(value.mid() > 0)

    def _compute(self, term: Term, drawn: Drawn | None) -> arb:
        op, args = term.op, term.args
        if op == "sum":
            total, *weights = _weights(term, ctx.prec)
            for weight, arg in zip(weights, args, strict=True):
                total = total + weight * self.value(arg, drawn)
            return total
        if op == "name":
            return self.point[term.data]
        if op == "E":
            with allowance(limits.QUADRATURE_VALUES / 10):  # a check needs more than ten, so it may as well stop here
                return self._mean(args[0], {}, args[0].random)
        if op == "if":
            if not self.value(args[0], drawn).is_finite():
                return NAN
            return self.value(args[1 if self.holds(args[0], term.data, drawn) else 2], drawn)
        first, *others = (self.value(arg, drawn) for arg in args)
        match op:
            case "*":
                return prod(others, start=first)
            case "min" | "max":
                return (first.min if op == "min" else first.max)(others[0])
            case "^":
                is_edge = not others[0].is_integer() and self.is_tied(args[0], drawn)
                return balls.power(ZERO if is_edge else first, others[0])
            case "wave" if term.data:
                return sample_wave(term.data, first)
        return first.exp() if op == "exp" else first.log() if op == "log" else first.sin_pi()

    def _mean(self, term: Term, drawn: Drawn, free: frozenset[str]) -> arb:
        """The expectation over the `free` variables."""
        free &= term.random
        if not free:
            return self.value(term, drawn)
        if term.op == "sum":
            constant, *weights = _weights(term, ctx.prec)
            return sum((w * self._mean(arg, drawn, free) for w, arg in zip(weights, term.args, strict=True)), constant)
        if len(factors := self.planner.factors(term, free)) > 1:
            return prod(self._mean(factor, drawn, free) for factor in factors)
        if (pooled := self.planner.pooled(term, free)) is not term:
            return self._mean(pooled, drawn, free | pooled.random - term.random)
        plan = self.planner.integration(term, free)
        law, variable, rest = self.graph.laws[plan.name], self.graph.named(plan.name), free - {plan.name}
        args = [self.value(arg) for arg in law.args]

        def given(x: arb) -> arb:
            spend()
            return self._mean(term, drawn | {variable: x}, rest)

        if law.kind == "Poisson":
            return poisson_total(lambda n: [given(n)], args[0])[0] if args[0] > 0 else NAN
        if law.kind == "Empirical":
            return sample_mean(law.sample, given, [self.value(root, drawn) for root in plan.roots], plan.degree)
        if law.kind == "Discrete":
            atoms = list(zip(args, args[len(args) // 2 :], strict=False))
            if any(chance < 0 for _, chance in atoms):
                return NAN
            return sum((chance * given(x) for x, chance in atoms if not is_nil(chance)), ZERO)
        if not (shape := density(law.kind, args)):
            return NAN

        def standardised(z: arb) -> arb:
            return given(shape.shift + shape.scale * z)

        total = neglected = ZERO
        for place, (lo, hi) in enumerate(pairwise(self._cuts(plan, shape, drawn))):
            part = shape.mean(standardised, lo, hi, plan.degree, (term, free, place))
            chance = None if part.is_finite() else shape.moments(lo, hi, 0)
            if chance and chance[0] < _NEGLIGIBLE:
                neglected += chance[0]
            else:
                total += part
        return balls.blurred(total, 1000 * neglected * total)

    def _cuts(self, plan: Integration, shape: Density, drawn: Drawn) -> list[End]:
        """The ends of the range of the standard variable, and each wall between them."""
        variable, (lo, *cuts, hi) = self.graph.named(plan.name), shape.knots
        cuts += [(self.value(root, drawn) - shape.shift) / shape.scale for root in plan.roots]
        # A curved wall may have a root right beside the edge of its domain, as log(x) - q has.
        edges = [cut.mid() for cut in (lo, *cuts, hi) if cut is not None and cut.is_finite()] if plan.curved else []
        beside = [(edge + side * arb((1, -k * k))).mid() for edge in edges for side in (1, -1) for k in range(3, 13)]
        for wall in plan.curved:

            def height(z: arb, wall: Term = wall) -> arb:
                return self.value(wall, drawn | {variable: shape.shift + shape.scale * z})

            cuts += roots_on(
                height, [z for z in (*shape.grid(), *beside) if (lo is None or z >= lo) and (hi is None or z <= hi)]
            )
        kept = [lo]
        for cut in sorted((cut for cut in cuts if cut is not None and cut.is_finite()), key=arb.mid):
            if (kept[-1] is None or cut > kept[-1]) and (hi is None or cut < hi):
                kept.append(cut)
        return [*kept, hi]


_CONSTANTS = Planner(Graph({}, {}))


def to_point(numbers: Mapping[str, Exact]) -> Point:
    """Exact numbers as balls at the working precision."""
    constants = Evaluator(_CONSTANTS, {})
    return {
        name: constants.value(_CONSTANTS.graph.read(number)) if isinstance(number, Node) else balls.from_number(number)
        for name, number in numbers.items()
    }


def evaluate_precisely(primitives: Primitives, node: Node, point: Mapping[str, Exact], digits: int) -> Any:
    """A formula that is not random, as an mpmath number with `digits` significant digits. A condition gives 1 or 0.

    An mpmath number in `point` is taken to be rounded, so one that is within `digits` digits of a jump is on it.
    Raises ArithmeticError if the value is undefined, and PrecisionError if the digits cannot be had.
    """
    planner = planner_of(primitives)
    graph = planner.graph
    term = graph.select(node, graph.one, graph.zero) if primitives.inline(node).is_condition else graph.read(node)
    used = {name: point[name] for name in term.inputs}
    is_exact = all(isinstance(number, Fraction | int | Node) for number in used.values())
    first = digits + 20 + balls.length([node, *(used.values() if is_exact else ())])
    for precision in (first, 2 * first + 60, 4 * first + 300):
        with balls.working(precision):
            value = Evaluator(planner, to_point(used), ZERO if is_exact else balls.tiny(digits)).value(term)
            if balls.has_digits(value, digits + 2):
                return balls.to_mpf(value)
        if precision > first and not value.is_finite():
            raise ArithmeticError(f"{node} is undefined")
        if precision > first and is_nil(value) and balls.smallness(value) > precision / 2:
            return balls.to_mpf(ZERO)
    raise PrecisionError(f"{node} loses its digits to cancellation, or to a tail in which it is undefined")
