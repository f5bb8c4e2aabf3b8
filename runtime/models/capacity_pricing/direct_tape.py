"""Evaluate primitives and their slopes over arrays, in floats or beyond them. This serves the direct check alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import mpmath
import numpy as np
from flint import arb

from closedform.runtime.expressions.evaluate import ARRAY_OPERATIONS, operation_name
from closedform.runtime.expressions.partials import partial
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.model import Formula

Array = Any  # of floats, or of arbs
_MIDPOINTS = np.frompyfunc(lambda ball: ball.mid() if ball.is_finite() else arb.nan(), 1, 1)


@dataclass(frozen=True)
class Arithmetic:
    """Floats, or with `digits` the midpoints of arbs, which are many times quicker than mpmath's numbers."""

    digits: int | None

    @cached_property
    def tolerance(self) -> Any:
        return 1e-8 if self.digits is None else arb(10) ** -self.digits

    @cached_property
    def settled(self) -> Any:
        """A relative Newton step below this leaves an error near its square."""
        return 1e-9 if self.digits is None else arb(10) ** -(6 * self.digits // 10 + 5)

    def number(self, value: Any) -> Any:
        if self.digits is None:
            return np.float64(value)
        return (arb(value.numerator) / value.denominator if isinstance(value, Fraction) else arb(value)).mid()

    def array(self, values: Any) -> Array:
        return np.array([self.number(value) for value in values], dtype=object if self.digits else float)

    def plain(self, values: Array) -> Array:
        return values if self.digits is None else _MIDPOINTS(values)

    def reported(self, value: Any) -> Any:
        """As an answer's numbers are."""
        if self.digits is None or not isinstance(value, arb):
            return value
        return mpmath.mpf(value.mid()) if value.is_finite() else mpmath.nan


@dataclass
class Tape:
    """Formulas as steps. Equal steps are shared, and those that use parameters alone are taken once."""

    arithmetic: Arithmetic
    parameters: Mapping[str, Fraction]
    _steps: list[tuple[Any, ...]] = field(default_factory=list)
    _places: dict[tuple[Any, ...], int] = field(default_factory=dict)
    _constants: dict[int, Any] = field(default_factory=dict)

    def _placed(self, *step: Any) -> int:
        if step not in self._places:
            self._places[step] = len(self._steps)
            self._steps.append(step)
        return self._places[step]

    def _read(self, node: Node, arguments: Sequence[str]) -> int:
        if node.op == "name" and node.text in arguments:
            return self._placed("argument", arguments.index(node.text))
        if node.op in ("name", "number"):
            value = self.parameters[node.text] if node.op == "name" else Fraction(node.text)
            self._constants[place := self._placed("number", value)] = self.arithmetic.number(value)
            return place
        name, args = operation_name(node), [self._read(arg, arguments) for arg in node.args]
        place = self._placed(name, *args)
        if place not in self._constants and all(arg in self._constants for arg in args):
            self._constants[place] = np.asarray(ARRAY_OPERATIONS[name](*map(self._constants.get, args)))[()]
        return place

    def function(self, formulas: Sequence[Formula], *orders: tuple[int, ...]) -> Callable[..., list[Array]]:
        """For each order, each formula, differentiated in the arguments that the order lists."""
        places = [self._read(_differentiated(one, order), one.arguments) for order in orders for one in formulas]
        needed, pending = set[int](), list(places)
        while pending:
            if (place := pending.pop()) not in needed and place not in self._constants:
                needed.add(place)
                pending += self._steps[place][1:] if self._steps[place][0] != "argument" else ()
        steps = [(place, self._steps[place]) for place in sorted(needed)]
        # An arb would take an array beside it for one number, so constants are arrays too.
        constants = {place: np.asarray(value)[None] for place, value in self._constants.items()}

        def evaluate(*arguments: Array) -> list[Array]:
            known = dict(constants)
            for place, (name, *args) in steps:
                operands = (known[arg] for arg in args)
                known[place] = arguments[args[0]] if name == "argument" else ARRAY_OPERATIONS[name](*operands)
            shape = np.broadcast_shapes(*map(np.shape, arguments))
            return [np.broadcast_to(known[place], shape) for place in places]

        return evaluate


@lru_cache(256)
def _differentiated(formula: Formula, order: tuple[int, ...]) -> Node:
    return partial(_differentiated(formula, order[:-1]), formula.arguments[order[-1]]) if order else formula.body
