"""The data behind each `Empirical("file", "column")`.

The samples are appended to the text of the model. That text is what keys the cache and what other processes get, so
a changed file is derived again, and nothing later needs the file.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.expressions.typography import plain_formula
from closedform.runtime.files import parse_toml
from closedform.runtime.reading.sheets import split_worksheet
from closedform.runtime.samples import LAW, Sample, register

TABLE = "loaded_samples"
Loaded = dict[tuple[str, str], Sample]  # by file and column


def with_samples(text: str, file: str, changes: Sequence[str], folder: Path) -> str:
    """A path starts from `folder`. One that only `changes` name may start from the working folder instead."""
    if not any(LAW in plain_formula(part) for part in (text, *changes)):
        return text
    from closedform.runtime.reading.columns import read_counts

    data = parse_toml(text, file)
    if TABLE in data:
        raise ModelError(file, f"unknown key '{TABLE}'", "Remove it.")
    own = data["random"] if isinstance(data.get("random"), dict) else {}
    changed = dict(map(_change, changes))
    in_file = [law for name, law in own.items() if name not in changed]
    in_file += [_change(change)[1] for change in _claims_changes(data.get("claims"))]
    places = dict.fromkeys(_named_data(changed.values()), (folder, Path())) | dict.fromkeys(
        _named_data(in_file), (folder,)
    )
    for (name, column), folders in places.items():
        sample = Sample.of(name, column, read_counts(_located(name, folders), column))
        # The hexadecimal keeps the user's names out of TOML's way.
        names = json.dumps([name, column]).encode().hex()
        text += f"\n[[{TABLE}]]\nnames = '{names}'\ndecimals = {sample.decimals}\natoms = '{sample.atoms}'\n"
    return text


def without_samples(text: str) -> str:
    return text.partition(f"\n[[{TABLE}]]\n")[0]


def loaded_samples(tables: Any, place: str) -> Loaded:
    """What `with_samples` appended."""
    found: Loaded = {}
    try:
        for table in tables:
            file, column = json.loads(bytes.fromhex(table["names"]))
            data = {"file": file, "column": column, "decimals": table["decimals"], "atoms": table["atoms"]}
            found[file, column] = register(data, place)
    except (TypeError, KeyError, ValueError):
        raise ModelError(place, f"unknown key '{TABLE}'", "Remove it.") from None
    return found


def bound(law: Node, samples: Loaded, place: str) -> Node:
    """`law`, with the key of its sample in the place of the file and the column."""
    if law.text != LAW:
        return law
    if (named := _file_and_column(law)) not in samples or named is None:
        cause = f"{excerpt(str(law))} {'names data that was not loaded' if named else 'has the wrong arguments'}"
        raise ModelError(place, cause, f'Write {LAW}("file.csv", "column") in a model file or in --assume.')
    return Node("call", (Node("number", text=str(samples[named].key)),), LAW)


def _change(text: str) -> tuple[str, str]:
    name, _, law = plain_formula(text).partition("~")
    return name.strip(), law


def _claims_changes(entry: Any) -> Iterator[str]:
    if isinstance(entry, str) and LAW in entry:
        yield entry
    for part in entry.values() if isinstance(entry, dict) else entry if isinstance(entry, list) else ():
        yield from _claims_changes(part)


def _file_and_column(law: Node) -> tuple[str, str] | None:
    is_plain = law.text == LAW and [arg.op for arg in law.args] == ["string", "string"]
    return (law.args[0].text, law.args[1].text) if is_plain else None


def _named_data(laws: Any) -> Iterator[tuple[str, str]]:
    for law in laws:
        with suppress(ModelError):  # the reader of the model reports it, with its place
            if isinstance(law, str) and (named := _file_and_column(parse(law, ""))):
                yield named


def _located(name: str, folders: Sequence[Path]) -> Path:
    if not name or not name.isprintable():
        raise ModelError(f'{LAW}("{excerpt(name)}")', "this is not the name of a file", "Separate folders with /.")
    paths = [folder / name.replace("\\", "/") for folder in folders]
    found: dict[Path, Path] = {}
    for path in paths:
        with suppress(OSError):
            if (file := split_worksheet(path)[0]).is_file():
                found.setdefault(file.resolve(), path)
    if len(found) > 1:
        cause = "there is a file of this name beside the model, and another in the working folder"
        raise ModelError(name, cause, "Give the full path.")
    if not found:
        remedy = f"Check the path. It starts from the model's folder{' or the working one' if folders[1:] else ''}."
        raise ModelError(str(paths[0]), "there is no such data file", remedy)
    return found.popitem()[1]
