"""Check what a user sets for a structured model, and complete it with the defaults."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from closedform.runtime import laws, limits
from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.expressions.evaluate import evaluate_exactly
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.inputs import require_values
from closedform.runtime.structured.lists import entry_name, filled, flattened, leaves, mapped, stem
from closedform.runtime.structured.model import Quantity, StructuredModel
from closedform.runtime.structured.unroll import TRUE, Unroller, Unsized

Inputs = dict[str, Any]  # each parameter and held decision: a Fraction, a text, a boolean, or nested lists of Fractions
_ENTRY = re.compile(r"([^\[]+)\[\s*(\d{1,9}(?:\s*,\s*\d{1,9})*)\s*\]")


def checked_inputs(model: StructuredModel, place: str, settings: Mapping[str, Any], digits: int = 20) -> Inputs:
    """A constant such as sqrt(2) becomes a fraction with twice the `digits`. A name such as `x[2]` sets one entry."""
    settable = model.parameters | model.decisions
    for name in map(str, settings):
        require_settable(model, place, stem(name))
    stated = model.defaults | {name: value for name, value in settings.items() if name in settable}
    require_values(place, [name for name in model.parameters if stated[name] is None and name not in settings])
    inputs = {name: read_value(settable[name], value, f"{place}, {name}", digits) for name, value in stated.items()}
    for name in (name for name in settings if name not in settable):
        set_entry(inputs, settable[stem(name)], name, settings[name], f"{place}, {excerpt(name)}", digits)
    require_domain(model, place, inputs)
    return inputs


def require_settable(model: StructuredModel, place: str, name: str) -> None:
    if name in model.random:
        raise ModelError(place, f"'{name}' is random and cannot be set", f'Change its law: --assume "{name} ~ ...".')
    if name in (*model.values, *model.defines, *model.dimensions) and name not in model.parameters:
        raise ModelError(place, f"'{name}' is computed and cannot be set", "Set a parameter that it depends on.")
    if name not in (settable := [*model.parameters, *model.decisions]):
        raise ModelError(place, f"there is no parameter or decision '{excerpt(name)}'", suggest(name, settable))


def read_value(quantity: Quantity, value: Any, place: str, digits: int = 20) -> Any:
    if quantity.kind == "boolean":
        if (word := str(value).strip().lower()) not in ("true", "false"):
            raise ModelError(place, f"{excerpt(repr(value))} is not a boolean", "Write true or false.")
        return word == "true"
    if quantity.kind == "text":
        if (word := str(value).strip().strip("\"'")) not in quantity.choices:
            raise ModelError(place, f"'{excerpt(word)}' is not a choice", suggest(word, quantity.choices, "choices"))
        return word
    return _numbers(quantity, value, len(quantity.over), place, digits)


def _numbers(quantity: Quantity, value: Any, depth: int, place: str, digits: int) -> Any:
    if not depth:
        number = _fraction(value, place, digits)
        if quantity.kind == "whole" and number.denominator != 1:
            raise ModelError(place, f"{float(number):.12g} is not a whole number", "Round it.")
        return number
    if isinstance(value, str) and value.lstrip().startswith("[") and (node := parse(value, place)).op == "list":
        value = [str(arg) for arg in node.args]
    if not isinstance(value, list | tuple) and not (np.ndim(value) and hasattr(value, "tolist")):
        example = "[" * len(quantity.over) + "1, 2" + "]" * len(quantity.over)
        remedy = f"Give a list over {', '.join(quantity.over)}, such as {example}."
        raise ModelError(place, f"{excerpt(str(value))} is not a list", remedy)
    if len(value) > limits.LIST_ENTRIES:
        raise ModelError(place, f"the list has {len(value):,} entries", f"Use at most {limits.LIST_ENTRIES:,}.")
    items = value if isinstance(value, list | tuple) else value.tolist()
    return [_numbers(quantity, item, depth - 1, place, digits) for item in items]


def _fraction(value: Any, place: str, digits: int) -> Fraction:
    if type(value) in (float, Decimal) and math.isfinite(value) and 1e-290 < abs(value) < 1e290:
        return Fraction(str(value))  # a long list is read much sooner without the grammar
    return _constant(value, place, digits) if isinstance(value, str) else Fraction(to_number(value, place))


@lru_cache(4096)
def _constant(text: str, place: str, digits: int) -> Fraction:
    if isinstance(number := to_number(text, place), Fraction):
        return number
    import mpmath  # slow to import

    from closedform.runtime.structured.precision import evaluate_precisely

    with mpmath.workdps(2 * digits + 10):
        return Fraction(str(evaluate_precisely(parse(text, place), {})))


def set_entry(inputs: Inputs, quantity: Quantity, name: str, value: Any, place: str, digits: int) -> None:
    match, item = _ENTRY.fullmatch(name), inputs.get(stem(name))
    path = tuple(map(int, match[2].split(","))) if match else ()
    if not path or item is None or path not in dict(leaves(item)):
        raise ModelError(place, "there is no such entry", f"Count from 1, or set the whole of {stem(name)}.")
    for index in path[:-1]:
        item = item[index - 1]
    item[path[-1] - 1] = _numbers(quantity, value, 0, place, digits)


def layout_of(model: StructuredModel, inputs: Mapping[str, Any], place: str = "") -> dict[str, Any]:
    """The sizes, texts, booleans and whole numbers. Lists over one dimension must agree in length."""
    layout: dict[str, Any] = {name: inputs[name] for name in model.switches if name in inputs}
    owners = {}
    for name in model.whole_numbers:
        if name in inputs:
            layout[name], owners[name] = int(inputs[name]), name
    for name, value in inputs.items():
        level = [value]
        for dimension in model.quantities[name].over:
            for length in map(len, level):
                if layout.setdefault(dimension, length) != length:
                    cause = f"it has {length} entries over {dimension}, and {owners[dimension]} has {layout[dimension]}"
                    raise ModelError(f"{place}, {name}", cause, f"Give each list over {dimension} the same length.")
                owners.setdefault(dimension, name)
            layout.setdefault(dimension, 0)
            owners.setdefault(dimension, name)
            level = [item for items in level for item in items]
    return layout


@lru_cache(256)
def requirements(
    model: StructuredModel, layout: tuple[tuple[str, Any], ...], *, on_decisions: bool = False
) -> list[tuple[Node, Node]]:
    """Each plain condition of the assumptions and the laws, after the rule that it comes from.

    Rules that need a size which the layout lacks are left out.
    """
    unroller, found = Unroller(model, dict(layout), "assume"), list[tuple[Node, Node]]()
    written = [*model.assume, *(rule for law in model.random.values() for rule in laws.requirements(law))]
    for rule in (part for whole in written for part in whole.conjuncts()):
        if model.decisions.keys().isdisjoint(rule.names()) != on_decisions:
            with suppress(Unsized):
                found += [(rule, test) for test in unroller.test(rule).conjuncts() if test != TRUE]
    return found


def require_domain(model: StructuredModel, place: str, inputs: Inputs) -> None:
    layout, flat = layout_of(model, inputs, place), flattened(inputs)
    key = tuple(layout.items())
    on_held = requirements(model, key, on_decisions=True) if model.decisions.keys() & inputs.keys() else []
    for rule, test in (*requirements(model, key), *on_held):
        try:
            if not flat.keys() >= set(test.names()) or evaluate_exactly(test, flat):
                continue
        except ArithmeticError:
            pass
        shown = [f"{name} = {float(flat[name]):.12g}" for name in test.names()[:6]]
        shown += [_size_of(model, name, layout) for name in rule.names() if name in layout and not shown]
        cause = f"{', '.join(shown)} breaks the assumption {rule}" if shown else f"nothing satisfies {rule}"
        raise ModelError(place, cause, "Choose values that satisfy it, or change the model file.")


def _size_of(model: StructuredModel, name: str, layout: Mapping[str, Any]) -> str:
    owners = [key for key, one in model.parameters.items() if name in one.over]
    return f"{name} = {layout[name]}" + (f" (a length of {owners[0]})" if owners else "")


def default_inputs(model: StructuredModel) -> Inputs:
    stated = {name: one for name, one in model.parameters.items() if one.default is not None}
    return {name: read_value(one, one.default, name) for name, one in stated.items()}


def from_flat(model: StructuredModel, layout: Mapping[str, Any], flat: Mapping[str, Any]) -> Inputs:
    """The inputs whose entries are in `flat`. Raises KeyError if a list is there only in part."""
    inputs = {}
    for name, one in (model.parameters | model.decisions).items():
        if not one.is_numeric:
            inputs[name] = layout[name]
        elif name in model.parameters or any(stem(key) == name for key in flat):
            names = filled([layout[size] for size in one.over], lambda path, name=name: entry_name(name, path))  # type: ignore[misc]
            inputs[name] = mapped(flat.__getitem__, names)
    return inputs
