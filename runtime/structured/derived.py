"""A derived structured model on disk, and its solves."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from closedform.runtime import limits
from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.evaluate import evaluate_exactly
from closedform.runtime.results import Result
from closedform.runtime.store import STORE_FILE, Store, damaged, read_store
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs, checked_inputs, layout_of
from closedform.runtime.structured.lists import code_of, flattened, mapped
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.structured.solver import Code, Solver, structure_module
from closedform.runtime.structured.unroll import Unroller
from closedform.runtime.verification import Verification

LEAST_DIGITS, _GUARD_DIGITS = 20, 20


def open_derived(folder: Path) -> "Derived | Structured":
    store = read_store(folder)
    return Structured(folder, store) if store.structure else Derived(folder, store)


def _working(digits: int | None) -> AbstractContextManager[Any]:
    if digits is None:
        return nullcontext()
    import mpmath  # slow to import

    return mpmath.workdps(digits + _GUARD_DIGITS)


class Structured:
    def __init__(self, folder: Path, store: Store | None = None) -> None:
        self.folder, self.store = folder, store or read_store(folder)
        try:
            self.primitives = StructuredModel.from_data(self.store.primitives, str(folder / STORE_FILE))
        except (KeyError, TypeError, AttributeError) as error:
            raise damaged(folder / STORE_FILE, f"its primitives are incomplete ({error})") from None

    @cached_property
    def solver(self) -> Solver:
        assert self.store.structure
        module = structure_module(self.primitives.structure, "runtime", "solver")
        return module.SOLVER(self.primitives, Code(self.folder, self.primitives, self.store.structure))

    def answer(self, inputs: Inputs, digits: int | None = None) -> Answer:
        """The solver's own numbers, in the order of the file, and then the defines."""
        with _working(digits), np.errstate(all="ignore"):
            answer = self.solver.solve(inputs, digits)
            values = {name: answer.values[name] for name in self.primitives.value_names if name in answer.values}
            return replace(answer, values=values | (self._defines(inputs, values, digits) if values else {}))

    def _defines(self, inputs: Inputs, values: dict[str, Any], digits: int | None) -> dict[str, Any]:
        """One that needs a missing value, or is undefined, is left out."""
        model, found = self.primitives, {}
        if not model.defines:
            return {}
        evaluate = evaluate_exactly
        if digits:
            from closedform.runtime.structured.precision import evaluate_precisely as evaluate
        known = {name: as_number(value) for name, value in flattened(inputs | values).items()}
        for name, formulas in _unrolled_defines(model, tuple(layout_of(model, inputs).items())).items():
            with suppress(KeyError, ArithmeticError):
                found[name] = mapped(lambda part: evaluate(part, known), formulas)
        return found

    def check(self, inputs: Inputs, answer: Answer, digits: int | None = None, seed: int = 0) -> Verification | None:
        """The direct check is handed only the primitives and the answer. With `digits` it runs in floats as well."""
        if answer.status == "failed":
            return None
        check = structure_module(self.primitives.structure, "runtime", "direct").check
        rough = replace(answer, values={name: mapped(_rough, value) for name, value in answer.values.items()})
        with np.errstate(all="ignore"):
            search: Verification = check(self.primitives, inputs, rough, None, seed)
            if digits is None or answer.status != "solved":
                return search
            with _working(digits):
                local: Verification = check(self.primitives, inputs, answer, digits, seed)
        method = f"{local.method}; in double precision, {search.method}"
        gap = max(local.gap, 0.0 if search.passed else search.gap)
        return Verification(local.passed and search.passed, method, gap, local.problems + search.problems)

    def solve(self, name: str, settings: Mapping[str, Any], digits: int | None, *, verify: bool) -> Result:
        if digits is not None and (type(digits) is not int or not 1 <= digits <= limits.DIGITS):
            cause = f"{excerpt(repr(digits))} is not a number of digits"
            raise ModelError(f"{name}, digits", cause, f"Give a whole number from 1 to {limits.DIGITS}.")
        model, working = self.primitives, digits and max(digits, LEAST_DIGITS)
        inputs = checked_inputs(model, name, settings, working or LEAST_DIGITS)
        answer = self.answer(inputs, working)
        verification = self.check(inputs, answer, working) if verify else None
        if digits and verification and not verification.passed:
            answer = replace(answer, values={}, note="The check refutes the values, so they are withheld.")
        shown = {key: self.shown(key, value, digits and digits + LEAST_DIGITS) for key, value in inputs.items()}
        return Result(
            name,
            answer.status,
            {key: shown.pop(key) for key in model.parameters},
            shown,
            {key: self.shown(key, value, digits) for key, value in answer.values.items()},
            answer.regime,
            answer.multipliers,
            undetermined=answer.undetermined,
            route=answer.route,
            verification=verification,
            digits=digits,
            note=answer.note,
        )

    def shown(self, name: str, value: Any, digits: int | None = None) -> Any:
        """As users get it: floats, or Decimals with `digits`. Whole numbers, texts and booleans stay as they are."""
        is_whole = name in self.primitives.quantities and self.primitives.quantities[name].kind == "whole"

        def converted(leaf: Any) -> Any:
            if isinstance(leaf, str | bool | np.bool_):
                return leaf if isinstance(leaf, str) else bool(leaf)
            if is_whole or digits is None:
                return int(leaf) if is_whole else float(leaf) + 0.0
            from closedform.runtime.structured.precision import to_decimal  # mpmath is slow to import

            return to_decimal(leaf, digits)

        return mapped(converted, value)


@lru_cache(32)
def _unrolled_defines(model: StructuredModel, layout: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    unroller = Unroller(model, dict(layout), "define")
    return {name: unroller.unrolled(node) for name, node in model.defines.items()}


def as_number(leaf: Any) -> Any:
    """As formulas see it."""
    if isinstance(leaf, str | bool | np.bool_):
        return Fraction(code_of(leaf if isinstance(leaf, str) else bool(leaf)))
    return Fraction(leaf) if isinstance(leaf, int) else leaf


def _rough(leaf: Any) -> Any:
    return float(leaf) if hasattr(leaf, "_mpf_") else leaf
