"""List parameters from a CSV table: a column for each parameter, and a row for each entry."""

from collections.abc import Sequence
from typing import Any

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.structured.lists import filled
from closedform.runtime.structured.model import StructuredModel


def is_table(model: StructuredModel, rows: Sequence[Sequence[str]]) -> bool:
    """Whether the header names a list, and what stands below is not written as one."""
    lists = [column for column, name in enumerate(rows[0]) if name in model.quantities and model.quantities[name].over]
    is_header = all(name.isidentifier() for name in rows[0])
    return bool(lists and rows[1:]) and is_header and not rows[1][lists[0]].startswith("[")


def read_table(model: StructuredModel, rows: Sequence[Sequence[str]], place: str) -> dict[str, Any]:
    """A column named after a dimension holds its labels, whose order of first appearance is that of the lists."""
    header, known = rows[0], [*model.dimensions, *model.parameters, *model.decisions]
    for name in header:
        if name not in known or header.count(name) > 1:
            cause = f"the column '{excerpt(name)}' is {'given twice' if name in known else 'not known'}"
            raise ModelError(place, cause, "Keep one of the two." if name in known else suggest(name, known))
    columns = {name: [row[index] for row in rows[1:]] for index, name in enumerate(header)}
    labels = {name: columns.pop(name) for name in header if name in model.dimensions}
    return {name: _nested(name, cells, model.quantities[name].over, labels, place) for name, cells in columns.items()}


def _nested(name: str, cells: list[str], over: tuple[str, ...], labels: dict[str, list[str]], place: str) -> Any:
    if len(over) == 1 and not labels:
        return cells
    if missing := [size for size in over if size not in labels]:
        raise ModelError(place, f"{name} needs a column '{missing[0]}'", f"Label each row by {', '.join(over)}.")
    found: dict[tuple[str, ...], str] = {}
    for row, cell in enumerate(cells):
        key = tuple(labels[size][row] for size in over)
        if cell and found.setdefault(key, cell) != cell:
            cause = f"{name} is {excerpt(cell)} here, and {excerpt(found[key])} in an earlier row"
            raise ModelError(f"{place}, row {row + 2}", cause, "Give it one value.")
    orders = [list(dict.fromkeys(labels[size])) for size in over]

    def entry(path: tuple[int, ...]) -> str:
        key = tuple(order[index - 1] for order, index in zip(orders, path, strict=True))
        if key not in found:
            where = ", ".join(f"{size} = {excerpt(label)}" for size, label in zip(over, key, strict=True))
            raise ModelError(
                place, f"{name} has no value{f' for {where}' if where else ''}", "Add it, even if it is 0."
            )
        return found[key]

    return filled(list(map(len, orders)), entry)
