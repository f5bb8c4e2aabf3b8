"""Solve a model to a number of digits, and describe the answer."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from closedform.runtime.derived import Derived
from closedform.runtime.digits import balls
from closedform.runtime.digits.balls import Exact, is_nil
from closedform.runtime.digits.check import LEAST_DIGITS, check_precisely
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.evaluate import to_point
from closedform.runtime.digits.refine import Refined, midpoints, refine, to_floats
from closedform.runtime.results import Result
from closedform.runtime.solving import solve_point, verified
from closedform.runtime.verification import NOT_CHECKED, Verification

_ENCLOSURE_DIGITS = 3  # more than the values have


def solve_to_digits(derived: Derived, name: str, inputs: Mapping[str, Exact], digits: int, *, verify: bool) -> Result:
    """The values are Decimals. There are none, and `note` says why, if the digits cannot be had or are refuted."""
    rough = solve_point(derived, name, to_floats(inputs))
    with balls.working(digits + 50 + 2 * balls.length(inputs.values())):
        shown = {key: balls.to_short_decimal(x, digits + LEAST_DIGITS) for key, x in to_point(inputs).items()}
    parameters, held = ({key: shown[key] for key in names} for names in (rough.parameters, rough.held))
    if rough.status != "solved":
        cause = "The solver did not converge" if rough.status == "failed" else "The status and any limit were found"
        rough = verified(derived, rough) if verify else rough
        return replace(rough, parameters=parameters, held=held, digits=digits, note=f"{cause} in double precision.")
    try:
        found = refine(derived, inputs, rough, max(digits, LEAST_DIGITS), encloses=True)
    except PrecisionError as error:
        note = f"{digits} digits cannot be had: {error}. Ask for fewer digits, or solve in double precision."
        return Result(name, "failed", parameters, held, digits=digits, note=note)

    first = found[0]
    route = f"; {', '.join(first.from_primitives)} refined on the primitives" if first.from_primitives else ""
    result = replace(rough, parameters=parameters, held=held, digits=digits, route=rough.route + route)
    if verify:
        local, search = check_solutions(derived, inputs, found, digits), _search(derived, rough, found)
        result = replace(result, verification=_joined(local, search))
        if not all(check.passed or check.method == NOT_CHECKED for check in (local, search)):
            return replace(result, values={}, solutions=[], note="The check refutes the values, so they are withheld.")
    solutions = [
        {key: Decimal(0) if is_nil(x) else balls.to_decimal(x, digits) for key, x in one.values.items()}
        for one in found
    ]
    return replace(
        result,
        values=solutions[0],
        solutions=solutions if len(solutions) > 1 else [],
        enclosure={key: balls.to_bounds(first.values[key], digits + _ENCLOSURE_DIGITS) for key in first.enclosed},
    )


def check_solutions(derived: Derived, inputs: Mapping[str, Exact], found: list[Refined], digits: int) -> Verification:
    """The worst verdict on any solution. It comes before rounding, which would move a point off a continuum."""
    checks = (check_precisely(derived.primitives, inputs, midpoints(one), digits) for one in found)
    return max(checks, key=lambda check: (not check.passed, check.gap))


def _search(derived: Derived, rough: Result, found: list[Refined]) -> Verification:
    """The global search in floats, from the refined solutions."""
    solutions = [{key: float(value) for key, value in midpoints(one).items()} for one in found]
    search = verified(derived, replace(rough, values=solutions[0], solutions=solutions)).verification
    assert search
    return search


def _joined(local: Verification, search: Verification) -> Verification:
    method = f"{local.method}; in double precision, {search.method}"
    gap = max(local.gap, 0.0 if search.passed else search.gap)
    return Verification(local.passed and search.passed, method, gap, local.problems + search.problems)
