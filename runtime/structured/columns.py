"""The columns that a structured model's inputs and values take in a sweep, and the type of each."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from closedform.runtime.errors import ModelError
from closedform.runtime.structured.lists import entry_name, leaves, stem
from closedform.runtime.structured.model import Quantity, StructuredModel
from closedform.runtime.structured.unroll import Unroller, Unsized

_KINDS = {"number": float, "whole": float, "text": str, "boolean": bool}


def input_kind(quantity: Quantity, name: str) -> type:
    return str if quantity.over and name == stem(name) else _KINDS[quantity.kind]


def value_kinds(
    model: StructuredModel, layout: Mapping[str, Any], place: str, most: float = math.inf
) -> dict[str, type]:
    """`layout` lacks what varies. A list of varying length, or with over `most` entries, is one column of text."""
    known = next(model.choices([name for name in model.switches if name not in layout])) | dict(layout)
    kinds: dict[str, type] = {}
    for name in model.value_names:
        quantity = model.quantities.get(name)
        try:
            item, is_sized = Unroller(model, known, place).named(name), True
        except Unsized:
            item, is_sized = [] if quantity else _at_some_size(model, known, name), False
        entries = dict(leaves(item))
        is_condition = any(node.is_condition for node in entries.values())
        kind = _KINDS[quantity.kind] if quantity else bool if is_condition else float
        if isinstance(item, list) and not (is_sized and len(entries) <= most):
            kinds[name] = str
        else:
            kinds |= {entry_name(name, path): kind for path in entries}
    return kinds


def _at_some_size(model: StructuredModel, known: Mapping[str, Any], define: str) -> Any:
    """This shows whether it is a list, a number or a condition. It may name x[3], so the sizes grow until it can."""
    for size in (1, 4, 16, 64):
        with suppress(ModelError, Unsized):
            return Unroller(
                model, dict.fromkeys([*model.dimensions, *model.whole_numbers], size) | dict(known), ""
            ).named(define)
    return []
