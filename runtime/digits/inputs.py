"""What a user sets, kept exact: no decimal or constant expression passes through a float."""

from collections.abc import Mapping
from fractions import Fraction
from numbers import Rational
from typing import Any

import mpmath

from closedform.runtime import limits
from closedform.runtime.digits import balls
from closedform.runtime.digits.balls import Exact
from closedform.runtime.digits.evaluate import Evaluator, planner_of, to_point
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.constants import constant_value, to_number
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.inputs import with_defaults
from closedform.runtime.primitives import Primitives


def check_digits(digits: Any, place: str) -> None:
    if isinstance(digits, bool) or not isinstance(digits, int) or not 1 <= digits <= limits.DIGITS:
        cause = f"{excerpt(repr(digits))} is not a number of digits"
        raise ModelError(place, cause, f"Give a whole number from 1 to {limits.DIGITS}.")


def exact_number(value: object, place: str) -> Exact:
    """A fraction, or else the constant expression itself."""
    if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) and abs(value) < 1e308:
        return value
    number = constant_value(value, place) if isinstance(value, Node) else to_number(value, place)
    if isinstance(value, Rational):
        return number
    node = value if isinstance(value, Node) else parse(str(value), place)
    # A fraction that came out of min(sqrt(2), ...) was chosen in floats.
    return number if isinstance(number, Fraction) and all(part.op != "call" for part in node.walk()) else node


def exact_point(model: Primitives, place: str, settings: Mapping[str, Any], digits: int) -> dict[str, Exact]:
    """All parameters in order, then the held decisions. The assumptions must hold at this precision."""
    check_digits(digits, f"{place}, digits")
    given = with_defaults(model, place, settings) | {k: v for k, v in model.parameters.items() if k not in settings}
    exact = {name: exact_number(value, f"{place}, {name}") for name, value in given.items()}
    planner = planner_of(model)
    with balls.working(2 * digits + 50 + 3 * balls.length(exact.values())):
        point = to_point(exact)
        for name in (name for name, x in point.items() if not x.is_finite()):
            cause = f"{excerpt(str(exact[name]))} is undefined"
            raise ModelError(f"{place}, {name}", cause, "Give a finite number, or a constant expression.")
        here, graph = Evaluator(planner, point), planner.graph
        for requirement in model.requirements:
            if here.value(graph.select(requirement.condition, graph.one, graph.zero)) != 1:
                names = requirement.condition.names()
                shown = ", ".join(f"{name} = {balls.to_short_decimal(point[name], 25)}" for name in names)
                cause = f"{shown} breaks {requirement.origin}" if shown else f"nothing satisfies {requirement.origin}"
                remedy = "Choose values that satisfy it exactly: write 1/3, not 0.3333333333333333."
                is_equation = requirement.condition.op == "=="
                raise ModelError(
                    place, cause, remedy if is_equation else "Choose values that satisfy it, or change the model file."
                )
    return exact
