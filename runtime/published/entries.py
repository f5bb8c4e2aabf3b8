"""Typed access to the entries of a TOML file. Each entry knows its place, for errors."""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node


@dataclass(frozen=True)
class Entry:
    data: Any
    file: str
    key: str = ""

    @property
    def place(self) -> str:
        return f"{self.file}, {excerpt(self.key)}" if self.key else self.file

    def error(self, cause: str, remedy: str) -> ModelError:
        return ModelError(self.place, cause, remedy)

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def __getitem__(self, key: str) -> "Entry":
        if key not in self.data:
            raise self.error(f"'{key}' is missing", f"Add {key} = ... there.")
        return self.get(key, None)

    def get(self, key: str, default: Any) -> "Entry":
        return Entry(self.data.get(key, default), self.file, f"{self.key}.{key}" if self.key else key)

    def table(self, allowed: Collection[str] | None = None, kind: str = "keys") -> dict[str, "Entry"]:
        if not isinstance(self.data, dict):
            raise self.error("this must be a table", "Write it as { key = value }, or under a [heading].")
        for key in self.data:
            if allowed is not None and key not in allowed:
                raise self.error(f"'{excerpt(key)}' is not known here", suggest(key, allowed, kind))
        return {key: self[key] for key in self.data}

    def items(self) -> list["Entry"]:
        if not isinstance(self.data, list):
            raise self.error("this must be a list", "Write it in square brackets.")
        return [Entry(item, self.file, f"{self.key}[{number}]") for number, item in enumerate(self.data, 1)]

    def text(self) -> str:
        if not isinstance(self.data, str):
            raise self.error(f"{excerpt(str(self.data))} is not a text", "Put it in quotes.")
        return self.data

    def choice(self, known: Collection[str], kind: str) -> str:
        word = str(self.data)
        if word not in known:
            raise self.error(f"'{excerpt(word)}' is not among the {kind}", suggest(word, known, kind))
        return word

    def number(self) -> Decimal:
        is_number = isinstance(self.data, int | Decimal) and not isinstance(self.data, bool)
        if not is_number or not abs(float(Decimal(self.data))) < 1e300:
            raise self.error(f"{excerpt(str(self.data))} is not a finite number", "Write a number, with no quotes.")
        return Decimal(self.data)

    def formula(self) -> Node:
        return parse(self.data if isinstance(self.data, str) else str(self.number()), self.place)
