"""The truth of a statement at one point. Every number carries a bound on its error, so a tie is known as one."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, cached_property, reduce
from typing import Any, Protocol

from closedform.derivations.language.claims import OTHER, QUANTIFIERS, is_call
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.primitives import Primitives

Number = Any  # a float, or else a Fraction where it is exact and an mpmath number where it is not
_SIGNS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "==": (0,), "!=": (-1, 1)}
_TRIAL_VALUES = ("0", "1/1000", "1/50", "1/10", "3/10", "3/5", "9/10", "1", "2", "10", "1000", "-1/2", "-1", "-10")

_exact = cache(Fraction)


class Outside(Exception):
    """A solve or a derivative that the statement needs does not exist, so the point is outside the claim."""


class Undefined(Exception):
    """A formula has no value. Holds whether that is sure, or rests on a tie."""


@dataclass(frozen=True)
class Estimate:
    value: Number
    error: Number = 0


@dataclass(frozen=True)
class Truth:
    state: int  # 1 for true, -1 for false and 0 for undefined, if ties are equalities
    is_firm: bool  # it rests on no tie
    margin: float  # grows with the distance from failing
    doubt: float = 0.0  # the widest error within which two sides were called equal

    def denied(self) -> "Truth":
        return Truth(-self.state, self.is_firm, -self.margin, self.doubt)


def all_of(parts: list[Truth]) -> Truth:
    state = min((part.state for part in parts), default=1)
    is_firm = (all if state == 1 else any)(part.is_firm for part in parts if part.state == state)
    return Truth(
        state,
        is_firm,
        min((part.margin for part in parts), default=math.inf),
        max((part.doubt for part in parts), default=0.0),
    )


def any_of(parts: list[Truth]) -> Truth:
    return all_of([part.denied() for part in parts]).denied()


class Arithmetic(Protocol):
    primitives: Primitives
    rounding: Number  # relative error of one operation
    step: Fraction  # relative size of a finite difference

    @property
    def offsets(self) -> tuple[int, ...]: ...

    def number(self, exact: Fraction) -> Estimate: ...

    def operate(self, name: str, *args: Number) -> Number: ...

    def solutions(self, inputs: Mapping[str, Number]) -> list[dict[str, Estimate]]: ...

    def expectation(self, node: Node, point: Mapping[str, Number]) -> Estimate: ...


PLAIN: dict[str, Callable[..., Number]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: reduce(operator.mul, factors),
    "/": operator.truediv,
    "neg": operator.neg,
    "min": min,
    "max": max,
    "pos": lambda x: max(x, 0 * x),
    "abs": abs,
}


@dataclass
class Site:
    """One solve: its inputs, and which of its solutions is meant."""

    arithmetic: Arithmetic
    inputs: dict[str, Estimate]
    pick: int = 0
    near: "Site | None" = None  # whose solution this one continues
    _terms: dict[Node, Estimate] = field(default_factory=dict)

    @property
    def point(self) -> dict[str, Number]:
        return {name: estimate.value for name, estimate in self.inputs.items()}

    def moved(self, changes: dict[str, Estimate], *, continues: bool = False) -> "Site":
        site = Site(self.arithmetic, self.inputs | changes, self.pick, self if continues else None)
        site.require_domain(changes.keys())
        return site

    def require_domain(self, changed: Any = None) -> None:
        for test, names in limits_of(self.arithmetic.primitives):
            is_affected = changed is None or not names.isdisjoint(changed)
            if is_affected and names <= self.inputs.keys() and self.truth(test).state != 1:
                raise Outside

    @cached_property
    def solutions(self) -> list[dict[str, Estimate]]:
        model = self.arithmetic.primitives
        inputs = {
            name: value for name, value in self.point.items() if name in model.parameters or name in model.decisions
        }
        if not (found := self.arithmetic.solutions(inputs)):
            raise Outside
        return found

    @cached_property
    def solution(self) -> dict[str, Estimate]:
        if not (self.near and self.solutions[1:]):
            return self.solutions[self.pick % len(self.solutions)]
        old, names = self.near.solution, self.arithmetic.primitives.decisions
        return min(
            self.solutions, key=lambda new: sum(abs(float(new[name].value) - float(old[name].value)) for name in names)
        )

    def term(self, node: Node) -> Estimate:
        if node.op == "number":
            return self.arithmetic.number(_exact(node.text))
        if node.op == "name":
            return self.inputs[node.text] if node.text in self.inputs else self._named(node)
        if node.op in ("E", "P"):
            if node not in self._terms:
                known = (name for name in inputs_of(self.arithmetic.primitives, node) if name not in self.inputs)
                self._terms[node] = self.arithmetic.expectation(
                    node, self.point | {name: self.solution[name].value for name in known}
                )
            return self._terms[node]
        if is_call(node, "at", OTHER):
            return self._inner(node).term(node.args[0])
        if is_call(node, "diff"):
            return self._slope(node.args[0], node.args[1].text)
        if is_call(node, "if"):
            test = self.truth(node.args[0])
            if not test.state:
                raise Undefined(test.is_firm)
            return self.term(node.args[1 if test.state == 1 else 2])
        if is_call(node, "floor"):
            return self._floor(self.term(node.args[0]))
        if is_call(node, "limit"):
            raise Outside  # no point shows a limit
        return self._apply(node.text if node.op == "call" else node.op, [self.term(arg) for arg in node.args])

    def _floor(self, inner: Estimate) -> Estimate:
        """Floats take a near tie for a whole number. High precision gives no answer there unless it is exact."""
        whole = math.floor(inner.value + inner.error)
        if not isinstance(inner.value, float) and inner.error and whole > inner.value - inner.error:
            raise Outside
        return self.arithmetic.number(Fraction(whole))

    def _named(self, node: Node) -> Estimate:
        model = self.arithmetic.primitives
        if node.text not in model.decisions and inputs_of(model, node) <= self.inputs.keys():
            try:
                return self.term(model.formulas[node.text])
            except Undefined:
                if node.text in model.defines:
                    raise
                raise Outside from None
        if (found := self.solution.get(node.text)) is None:
            raise Outside  # a structured model leaves out what does not exist
        if found.value != found.value:
            return self.term(model.formulas[node.text])
        return found

    def _inner(self, node: Node) -> "Site":
        if is_call(node, OTHER):
            return Site(self.arithmetic, self.inputs, self.pick + 1)
        try:
            return self.moved({setting.text: self.term(setting.args[0]) for setting in node.args[1:]})
        except Undefined:
            raise Outside from None

    def _apply(self, name: str, args: list[Estimate]) -> Estimate:
        operate = self.arithmetic.operate
        tested = args[name == "/"]
        if name in ("/", "log", "sqrt", "^") and tested.error and abs(tested.value) <= tested.error:
            if name in ("/", "log") or (name == "^" and args[1].value < 0):
                raise Undefined(False)
            return Estimate(0 * tested.value, operate(name, 2 * tested.error, *(arg.value for arg in args[1:])))
        values = [arg.value for arg in args]
        try:
            value = operate(name, *values)
            error = 0 if isinstance(value, Fraction) else self.arithmetic.rounding * abs(value)
            for place, arg in enumerate(args):
                if arg.error and name in ("+", "neg", "abs", "pos", "min", "max"):
                    error += arg.error
                elif arg.error and not (name == "^" and place == 1 and values[0] < 0):
                    error += 2 * abs(
                        operate(name, *values[:place], arg.value + arg.error, *values[place + 1 :]) - value
                    )
        except OverflowError:
            raise Outside from None
        except (ZeroDivisionError, ValueError):
            raise Undefined(bool(tested.value != 0 or isinstance(tested.value, Fraction))) from None
        return Estimate(value, error)

    def _slope(self, node: Node, axis: str) -> Estimate:
        """One-sided at the edge of the assumptions. The spread of the neighbouring chords bounds the error."""
        arithmetic, centre = self.arithmetic, self.inputs[axis]
        step = Estimate(arithmetic.operate("*", abs(centre.value) or 1, arithmetic.number(arithmetic.step).value))
        heights = {}
        try:
            for offset in (0, *arithmetic.offsets):
                place = Estimate(arithmetic.operate("+", centre.value, offset * step.value), centre.error)
                try:
                    site = self.moved({axis: place}, continues=True) if offset else self
                except Outside:
                    continue
                heights[offset] = site.term(node)
        except Undefined:
            raise Outside from None
        pairs = ((heights[offset + 1], heights[offset]) for offset in sorted(heights) if offset + 1 in heights)
        chords = [
            self._apply("/", [self._apply("+", [upper, self._apply("neg", [lower])]), step]) for upper, lower in pairs
        ]
        if not chords:
            raise Outside
        return self._from_chords(
            chords, float(abs(heights[0].value)) / float(abs(centre.value) or 1), heights.keys() == {-1, 0, 1}
        )

    def _from_chords(self, chords: list[Estimate], scale: float, is_central: bool) -> Estimate:
        def sum_of(*terms: tuple[int, Estimate]) -> Estimate:
            return self._apply("+", [self._apply("*", [Estimate(weight), chord]) for weight, chord in terms])

        step = self.arithmetic.step
        if len(chords) == 4:
            # About a smooth point the outer chords differ three times as much as the inner ones. At a kink they do not.
            far_left, left, right, far_right = chords
            inner, outer = sum_of((1, right), (-1, left)), sum_of((1, far_right), (-1, far_left))
            if abs(inner.value) > 4 * inner.error and abs(outer.value) < 2 * abs(inner.value):
                raise Outside
            doubt = 2 * abs(sum_of((1, far_left), (-1, left), (-1, right), (1, far_right)).value)
            chords = [left, right]
        else:
            spread = sum_of((1, chords[-1]), (-1, chords[0]))
            size = max(float(abs(chord.value)) for chord in chords) + scale
            if abs(spread.value) > 4 * spread.error and float(abs(spread.value)) > math.sqrt(step) * size:
                raise Outside
            doubt = (
                abs(spread.value) * (10 * float(step) if is_central else 4) if chords[1:] else math.sqrt(step) * size
            )
        mean = self._apply("/", [self._apply("+", chords), Estimate(len(chords))])
        return Estimate(mean.value, self.arithmetic.operate("+", mean.error, doubt))

    def truth(self, node: Node) -> Truth:
        if node.op in COMPARISONS:
            return self._compared(node)
        if node.op == "not":
            return self.truth(node.args[0]).denied()
        if node.op in ("and", "or"):
            return (all_of if node.op == "and" else any_of)([self.truth(arg) for arg in node.args])
        if node.op == "implies":
            premise = self.truth(node.args[0])
            unmet = Truth(-1 if premise.state == 1 else 1, premise.is_firm, -premise.margin, premise.doubt)
            return any_of([unmet, self.truth(node.args[1])])
        if is_call(node, "at"):
            return self._inner(node).truth(node.args[0])
        if is_call(node, *QUANTIFIERS):
            return self._sampled(node)
        raise Outside  # a shape that is not a conclusion has no value at one point

    def _compared(self, node: Node) -> Truth:
        try:
            left, right = map(self.term, node.args)
        except Undefined as undefined:
            return Truth(0, undefined.args[0], 0.0)
        gap = self._apply("+", [left, self._apply("neg", [right])])
        is_tie = abs(gap.value) <= gap.error
        sign = 0 if is_tie else 1 if gap.value > 0 else -1
        size = float(abs(left.value)) + float(abs(right.value))
        clearance = math.log1p(min(float(abs(gap.value)) / (float(gap.error) + 1e-15 * size + 1e-300), 1e300))
        if 0 < float(left.value) * float(right.value) < math.inf:  # still a guide when the sides are far apart
            clearance += abs(math.log(abs(float(left.value))) - math.log(abs(float(right.value))))
        state = 1 if sign in _SIGNS[node.op] else -1
        return Truth(
            state,
            not is_tie or (isinstance(gap.value, Fraction) and not gap.error),
            state * (0 if is_tie else clearance),
            float(gap.error) if is_tie else 0.0,
        )

    def _sampled(self, node: Node) -> Truth:
        """Only a guess, from a few values of the bound variables. A proof must settle it."""
        names, found = [name.text for name in node.args[:-1]], []
        values = [self.arithmetic.number(Fraction(text)) for text in _TRIAL_VALUES]
        for index in range(len(values) * min(len(names), 3)):
            trial = {
                name: values[(index + place * (index // len(values) * (index + 1))) % len(values)]
                for place, name in enumerate(names)
            }
            if _is_excluded(node, Site(self.arithmetic, self.inputs | trial), names):
                continue
            try:
                found.append(Site(self.arithmetic, self.inputs | trial, self.pick).truth(node.args[-1]))
            except Outside:
                continue
        whole = (all_of if node.text == "forall" else any_of)(found)
        return Truth(whole.state, False, max(-50.0, min(whole.margin, 50.0)))


def _is_excluded(quantifier: Node, site: Site, names: list[str]) -> bool:
    """Whether a plain bound on the variables rules the trial out, so that no solve need be spent on it."""
    body = quantifier.args[-1]
    bounds = body.args[0] if body.op == "implies" else body if quantifier.text == "exists" else None
    plain = (test for test in (bounds.conjuncts() if bounds else ()) if set(test.names()) <= set(names))
    return any(site.truth(test).state != 1 for test in plain)


_INPUTS: dict[tuple[int, Node], tuple[Primitives, frozenset[str]]] = {}
_LIMITS: dict[int, tuple[Primitives, list[tuple[Node, frozenset[str]]]]] = {}


def inputs_of(model: Primitives, node: Node) -> frozenset[str]:
    """Remembered beside the model, which keeps its identity from being used again."""
    if (id(model), node) not in _INPUTS:
        _INPUTS[id(model), node] = model, frozenset(model.inputs(node))
    return _INPUTS[id(model), node][1]


def limits_of(model: Primitives) -> list[tuple[Node, frozenset[str]]]:
    """The assumptions and the constraints, each with the inputs that it needs."""
    if id(model) not in _LIMITS:
        tests = (
            *(item.condition for item in model.requirements),
            *(rule for one in model.players for rule in one.constraints),
        )
        _LIMITS[id(model)] = model, [(test, inputs_of(model, test)) for test in tests]
    return _LIMITS[id(model)][1]
