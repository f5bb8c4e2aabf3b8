"""One point of `verify --digits`."""

from collections.abc import Mapping
from typing import Any

from closedform.runtime.derived import Derived
from closedform.runtime.digits.inputs import exact_number
from closedform.runtime.digits.solving import check_solutions, unverified
from closedform.runtime.expressions.constants import constant_value
from closedform.runtime.verification import NOT_CHECKED, Verification


def check_sample(
    derived: Derived, name: str, sample: Mapping[str, float], pinned: Mapping[str, Any], digits: int
) -> Verification:
    """A sampled float counts as the decimal that prints it. What is pinned, or still at its default, stays exact."""
    defaults = derived.primitives.parameters.items()
    kept = {key: node for key, node in defaults if node and float(constant_value(node, key)) == sample[key]}
    inputs = {key: exact_number(value, f"{name}, {key}") for key, value in {**sample, **kept, **pinned}.items()}
    result = unverified(derived, name, inputs, digits)
    if result.status != "solved":
        return Verification(False, NOT_CHECKED, 0.0, (result.note,))
    return check_solutions(derived, result, inputs)
