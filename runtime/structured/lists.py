"""Nested lists, and the flat names of their entries, such as `q[2, 1]`. Indices start at 1."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any


def entry_name(name: str, indices: Sequence[int]) -> str:
    return f"{name}[{', '.join(map(str, indices))}]" if indices else name


def stem(name: str) -> str:
    return name.partition("[")[0]


def mapped(change: Callable[[Any], Any], item: Any) -> Any:
    return [mapped(change, part) for part in item] if isinstance(item, list) else change(item)


def leaves(item: Any, path: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Any]]:
    if isinstance(item, list):
        for index, part in enumerate(item, 1):
            yield from leaves(part, (*path, index))
    else:
        yield path, item


def flattened(items: Mapping[str, Any]) -> dict[str, Any]:
    return {entry_name(name, path): leaf for name, item in items.items() for path, leaf in leaves(item)}


def filled(shape: Sequence[int], make: Callable[[tuple[int, ...]], Any], path: tuple[int, ...] = ()) -> Any:
    """A nested list of this shape, from a function of the indices."""
    if len(path) == len(shape):
        return make(path)
    return [filled(shape, make, (*path, index)) for index in range(1, shape[len(path)] + 1)]


def code_of(word: str | bool) -> int:
    """Formulas compare texts and booleans as these numbers."""
    return int(word) if isinstance(word, bool) else 2 + zlib.crc32(word.encode())


def spelled(item: Any) -> str:
    """An input as `--set` takes it."""
    if isinstance(item, list):
        return f"[{','.join(map(spelled, item))}]"
    if isinstance(item, Fraction) and item.denominator != 1 and Fraction(repr(float(item))) == item:
        return repr(float(item))
    return str(item).lower() if isinstance(item, bool) else str(item)
