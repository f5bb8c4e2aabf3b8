"""The entries of a model file, each of the type that its key needs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.parser import NAME_PATTERN, parse
from closedform.runtime.expressions.tree import CONNECTIVES, Node
from closedform.runtime.expressions.typography import plain_formula


@dataclass
class Entries:
    file: str
    declared: dict[str, str] = field(default_factory=dict)  # each name, with its key

    def place(self, key: str) -> str:
        return f"{self.file}, {excerpt(key)}" if key else self.file

    def error(self, key: str, cause: str, remedy: str) -> ModelError:
        return ModelError(self.place(key), cause, remedy)

    def table(self, entry: Any, key: str, allowed: Sequence[str] | None = None) -> dict[str, Any]:
        if not isinstance(entry, dict):
            raise self.error(key, "this must be a table", f"Write it under a heading: [{excerpt(key)}].")
        for name in entry:
            if allowed is not None and name not in allowed:
                raise self.error(key, f"unknown key '{excerpt(name)}'", suggest(name, allowed, "keys"))
        return entry

    def text(self, entry: Any, key: str) -> str:
        if not isinstance(entry, str):
            raise self.error(key, f"{excerpt(str(entry))} is not a text", "Put it in quotes.")
        return entry

    def texts(self, entry: Any, key: str) -> list[str]:
        return [self.text(item, key) for item in (entry if isinstance(entry, list) else [entry])]

    def parsed(self, entry: Any, key: str) -> Node:
        if isinstance(entry, Decimal) and not entry.is_finite():
            raise self.error(key, f"{entry} is not a finite number", "Give a finite value.")
        if isinstance(entry, bool) or not isinstance(entry, str | int | Decimal):
            raise self.error(key, f"{excerpt(str(entry))} is not a number or a formula", "Write a formula in quotes.")
        return parse(str(entry), self.place(key))

    def require_new(self, name: str, key: str) -> None:
        if not re.fullmatch(NAME_PATTERN, name) or name in CONNECTIVES:
            raise self.error(
                key,
                f"'{excerpt(name)}' cannot be a name",
                "Use letters, digits and _, begin with a letter, and avoid and, or, not and implies.",
            )
        if (plain := plain_formula(name)) != name:
            raise self.error(key, f"formulas read '{name}' as {plain}", "Use plain letters, digits and _ in a name.")
        if name in self.declared:
            raise self.error(key, f"'{name}' is declared in {self.declared[name]} too", "Rename one of them.")

    def declare(self, name: str, key: str) -> None:
        self.require_new(name, key)
        self.declared[name] = key
