"""One point of `verify --digits`."""

from collections.abc import Mapping
from typing import Any

from closedform.runtime.derived import Derived
from closedform.runtime.digits.check import LEAST_DIGITS
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.inputs import exact_number
from closedform.runtime.digits.refine import refine
from closedform.runtime.digits.solving import check_solutions
from closedform.runtime.expressions.constants import constant_value
from closedform.runtime.results import Result
from closedform.runtime.verification import NOT_CHECKED, Verification


def check_sample(derived: Derived, rough: Result, pinned: Mapping[str, Any], digits: int) -> Verification:
    """A sampled float counts as the decimal that prints it. What is pinned, or still at its default, stays exact."""
    name, sample = rough.model, rough.parameters | rough.held
    defaults = derived.primitives.parameters.items()
    kept = {key: node for key, node in defaults if node and float(constant_value(node, key)) == sample[key]}
    inputs = {key: exact_number(value, f"{name}, {key}") for key, value in {**sample, **kept, **pinned}.items()}
    try:
        found = refine(derived, inputs, rough, max(digits, LEAST_DIGITS), encloses=False)
    except PrecisionError as error:
        return Verification(False, NOT_CHECKED, 0.0, (f"{digits} digits cannot be had: {error}",))
    return check_solutions(derived, inputs, found, digits)
