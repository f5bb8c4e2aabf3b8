"""One layout of a structured model, made ready for the search that plain models use."""

import math
import shlex
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import Any

from closedform.derivations.language.claims import Statement
from closedform.derivations.language.structured_claims import STATUS, flat_model
from closedform.derivations.proof.search.confirmation import Confirmer
from closedform.derivations.proof.search.evaluation import Estimate, Number, Outside
from closedform.derivations.proof.search.floats import Floats, Key, Point
from closedform.derivations.proof.search.precise import Precise
from closedform.derivations.proof.workbench import Instance
from closedform.derivations.source import Source
from closedform.runtime.errors import ModelError
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.derived import Structured, as_number
from closedform.runtime.structured.inputs import (
    Inputs,
    default_inputs,
    from_flat,
    layout_of,
    read_value,
    require_domain,
)
from closedform.runtime.structured.lists import flattened, mapped, spelled, stem
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.precision import is_exact, to_fraction

_SOLVE_ERROR = 1e-9


def _unused() -> Any:
    raise AssertionError("a structured model has no plain derivation")


@dataclass(frozen=True)
class Shelf:
    """A structured model with its sizes and texts fixed, so that each input and value is one number."""

    derived: Structured
    layout: Layout

    def inputs(self, flat: Mapping[str, Number]) -> Inputs:
        """Raises Outside unless the numbers are inputs of this layout. A float counts as the decimal that prints it."""
        model = self.derived.primitives
        exact = {name: Fraction(repr(x)) if isinstance(x, float) else to_fraction(x) for name, x in flat.items()}
        if any(x.denominator != 1 and model.quantities[stem(name)].kind == "whole" for name, x in exact.items()):
            raise Outside
        try:
            inputs = from_flat(model, self.layout, exact)
            layout_of(model, inputs)
        except (KeyError, ModelError):
            raise Outside from None
        return inputs

    def answer(self, inputs: Inputs, digits: int | None) -> Answer:
        try:
            answer = self.derived.answer(inputs, digits)
        except ModelError:
            raise Outside from None
        if answer.status == "failed":
            raise Outside
        return answer

    def meets_assumptions(self, inputs: Inputs, answer: Answer) -> bool:
        """The solver is not bound by an assumption on a decision, but a counterexample is."""
        model = self.derived.primitives
        names = (name for name, one in model.decisions.items() if one.is_numeric and name in answer.values)
        chosen = {name: mapped(to_fraction, answer.values[name]) for name in names}
        try:
            require_domain(model, "a counterexample", chosen | inputs)
        except ModelError:
            return False
        return True

    def draw(self, random: Random) -> Point:
        model = self.derived.primitives
        drawn = self.derived.solver.draw(
            random,
            {
                key: one
                for key, one in self.layout.items()
                if key not in model.numeric_parameters or key in model.dimensions
            },
        )
        numeric = {name: value for name, value in drawn.items() if model.quantities[name].is_numeric}
        return flattened({name: read_value(model.quantities[name], value, name) for name, value in numeric.items()})


def _estimates(answer: Answer, error: Any) -> list[dict[str, Estimate]]:
    """The entries of a list share one absolute error."""
    found = {STATUS: Estimate(as_number(answer.status))}
    for name, value in answer.values.items():
        numbers = {key: as_number(leaf) for key, leaf in flattened({name: value}).items()}
        finite = {key: x for key, x in numbers.items() if is_exact(x) or abs(x) < math.inf}
        size = max((abs(x) for x in finite.values() if not is_exact(x)), default=0)
        found |= {key: Estimate(x, 0 if is_exact(x) else error * (size or 1)) for key, x in finite.items()}
    return [found]


class ShelfFloats(Floats):
    def __init__(self, shelf: Shelf) -> None:
        super().__init__(flat_model(shelf.derived.primitives, shelf.layout), _unused)
        self.shelf = shelf

    def solutions(self, inputs: Mapping[str, Number]) -> list[dict[str, Estimate]]:
        self._wants_all = False
        return super().solutions(inputs)

    def _solve(self, keys: list[Key], until: float) -> None:
        for key in keys:
            self._solved[key] = []
            if time.monotonic() > until:
                self._unfinished.append(key)
                continue
            try:
                if self.shelf.derived.solver.is_quick(inputs := self.shelf.inputs(dict(key))):
                    (found,) = _estimates(self.shelf.answer(inputs, None), _SOLVE_ERROR)
                    self._solved[key] = [{name: _in_floats(one) for name, one in found.items()}]
            except Outside:
                continue


def _in_floats(one: Estimate) -> Estimate:
    value = float(one.value)
    return Estimate(value, float(one.error) or (0.0 if value.is_integer() else Floats.rounding * abs(value)))


class ShelfPrecise(Precise):
    def __init__(self, shelf: Shelf, digits: int, order: int) -> None:
        super().__init__(flat_model(shelf.derived.primitives, shelf.layout), _unused, digits, order)
        self.shelf, self._answers = shelf, dict[Any, tuple[Inputs, Answer]]()

    def solutions(self, inputs: Mapping[str, Number]) -> list[dict[str, Estimate]]:
        if (key := tuple(inputs.items())) not in self._answers:
            exact = self.shelf.inputs(inputs)
            self._answers[key], self.solved[key] = (exact, self.shelf.answer(exact, self.digits)), []
        return _estimates(self._answers[key][1], 100 * self.rounding)

    def has_exact_solves(self) -> bool:
        return all(not one.error for _, answer in self._answers.values() for one in _estimates(answer, 1)[0].values())

    def solves_hold_up(self) -> bool:
        """The points of one finite difference are checked once."""
        places = {tuple(f"{float(value):.12g}" for _, value in key): one for key, one in self._answers.items()}
        if not all(self.shelf.meets_assumptions(*one) for one in places.values()):
            return False
        checks = (self.shelf.derived.check(inputs, answer, self.digits - 2) for inputs, answer in places.values())
        return all(check and check.passed for check in checks)


@dataclass
class ShelfConfirmer(Confirmer):
    shelf: Shelf | None = None

    def precise(self, digits: int, order: int) -> Precise:
        assert self.shelf
        return ShelfPrecise(self.shelf, digits, order)

    def _is_true_tie(self, statement: Statement, point: Point) -> bool:
        """Nothing is known of what the solver computes, so only exact numbers can tie."""
        return False


@dataclass(frozen=True)
class ShelfInstance(Instance):
    shelf: Shelf

    @classmethod
    def of(cls, source: Source, shelf: Shelf, proves: Callable[[Statement, float], bool]) -> "ShelfInstance":
        floats = ShelfFloats(shelf)
        words = {name: spelled(shelf.layout[name]) for name in shelf.derived.primitives.switches}
        return cls(source, words, floats, ShelfConfirmer(floats.primitives, _unused, proves, shelf=shelf), shelf)

    def command(self, inputs: Mapping[str, Fraction]) -> str:
        defaults = default_inputs(self.shelf.derived.primitives)
        changed = {name: value for name, value in self.shelf.inputs(inputs).items() if defaults.get(name) != value}
        words = [word for text in self.source.changes for word in ("--assume", text)]
        words += [word for name, value in changed.items() for word in ("--set", f"{name}={spelled(value)}")]
        return shlex.join(["closedform", "solve", self.source.file, *words])
