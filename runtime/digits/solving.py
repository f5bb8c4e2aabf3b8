"""Solve a model to a number of digits, and describe the answer."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Context, Decimal

from closedform.runtime.derived import Derived
from closedform.runtime.digits import balls
from closedform.runtime.digits.balls import Exact, is_nil
from closedform.runtime.digits.check import LEAST_DIGITS, check_precisely
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.evaluate import to_point
from closedform.runtime.digits.refine import Refined, refine, to_floats
from closedform.runtime.results import Result
from closedform.runtime.solving import solve_point, verified
from closedform.runtime.verification import NOT_CHECKED, Verification

_ENCLOSURE_DIGITS = 3  # more than the values have


def solve_to_digits(derived: Derived, name: str, inputs: Mapping[str, Exact], digits: int, *, verify: bool) -> Result:
    """The values are Decimals. If the digits cannot be had, the status is `failed` and `note` says why."""
    result = unverified(derived, name, inputs, digits)
    result = _verified(derived, result, inputs) if verify else result
    if result.digits == digits:
        return result

    def shortened(values: dict[str, Decimal]) -> dict[str, Decimal]:
        return {key: Context(prec=digits).plus(value) for key, value in values.items()}

    return replace(
        result, digits=digits, values=shortened(result.values), solutions=list(map(shortened, result.solutions))
    )


def unverified(derived: Derived, name: str, inputs: Mapping[str, Exact], digits: int) -> Result:
    """With more digits than were asked for if those are few, because both checks start from the values."""
    digits = digits if digits >= LEAST_DIGITS else LEAST_DIGITS + 5
    rough = solve_point(derived, name, to_floats(inputs))
    with balls.working(digits + 50 + 2 * balls.length(inputs.values())):
        shown = {key: balls.to_short_decimal(x, digits + 10) for key, x in to_point(inputs).items()}
    result = replace(
        rough,
        digits=digits,
        parameters={key: shown[key] for key in rough.parameters},
        held={key: shown[key] for key in rough.held},
    )
    if rough.status != "solved":
        cause = "The solver did not converge" if rough.status == "failed" else "The status and any limit were found"
        return replace(result, note=f"{cause} in double precision.")
    try:
        found = refine(derived, inputs, rough, digits, encloses=True)
    except PrecisionError as error:
        note = f"{digits} digits cannot be had: {error}. Ask for fewer digits, or solve in double precision."
        return Result(name, "failed", result.parameters, result.held, digits=digits, note=note)
    solutions, first = [_decimals(one, digits) for one in found], found[0]
    by_search = f"; {', '.join(first.from_primitives)} refined on the primitives" if first.from_primitives else ""
    return replace(
        result,
        values=solutions[0],
        solutions=solutions if len(solutions) > 1 else [],
        enclosure={key: balls.to_bounds(first.values[key], digits + _ENCLOSURE_DIGITS) for key in first.enclosed},
        route=rough.route + by_search,
    )


def _decimals(solution: Refined, digits: int) -> dict[str, Decimal]:
    return {key: Decimal(0) if is_nil(x) else balls.to_decimal(x, digits) for key, x in solution.values.items()}


def check_solutions(derived: Derived, result: Result, inputs: Mapping[str, Exact]) -> Verification:
    """The worst verdict on the digits of any solution."""
    assert result.digits
    solutions = result.solutions or [result.values]
    checks = (check_precisely(derived.primitives, inputs, values, result.digits) for values in solutions)
    return max(checks, key=lambda check: (not check.passed, check.gap))


def _verified(derived: Derived, result: Result, inputs: Mapping[str, Exact]) -> Result:
    """`result` with the verdict of the global search and of the check of each digit. Refuted values are withheld."""
    floats = to_floats(inputs)
    rough = replace(
        result,
        parameters={key: floats[key] for key in result.parameters},
        held={key: floats[key] for key in result.held},
        values={key: float(value) for key, value in result.values.items()},
        solutions=[{key: float(value) for key, value in one.items()} for one in result.solutions],
    )
    search = verified(derived, rough).verification
    if search is None or result.status != "solved":
        return replace(result, verification=search)
    local = check_solutions(derived, result, inputs)
    problems, gap = local.problems + search.problems, max(local.gap, 0.0 if search.passed else search.gap)
    method = f"{local.method}; in double precision, {search.method}"
    result = replace(result, verification=Verification(not problems, method, gap, problems))
    if all(check.passed or check.method == NOT_CHECKED for check in (local, search)):
        return result
    return replace(
        result, values={}, solutions=[], enclosure={}, note="The check refutes the values, so they are withheld."
    )
