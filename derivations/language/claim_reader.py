"""Read the [claims] and [shorthand] tables of a model file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from closedform.derivations.language.claim_tables import ClaimTables, StatementTables, require_lemmas
from closedform.derivations.language.claims import Claim, Statement, checked, name_node, with_values_only
from closedform.derivations.language.entries import Entries
from closedform.runtime import limits
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.constants import constant_value
from closedform.runtime.expressions.growth import check_growth
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Primitives


@dataclass
class ClaimReader:
    entries: Entries
    model: Primitives
    shorthand: dict[str, Node]

    @classmethod
    def of(cls, entries: Entries, model: Primitives, table: dict[str, Any]) -> "ClaimReader":
        """Shorthand may use other shorthand, in any order."""
        written = {}
        for name, entry in table.items():
            entries.declare(name, f"shorthand.{name}")
            written[name] = entries.parsed(entry, f"shorthand.{name}")
        reader = cls(entries, model, {})
        for name in reader._in_order({name: node.names() for name, node in written.items()}, "shorthand"):
            reader.shorthand[name] = reader._expanded(written[name], f"shorthand.{name}")
        return reader

    @cached_property
    def _names(self) -> dict[Node, Node]:
        meanings = (self.model.inlined | self.shorthand).items()
        named = ((name, node) for name, node in meanings if node.args and name not in self.model.value_names)
        return {with_values_only(node, self.model): name_node(name) for name, node in named}

    def _in_order(self, uses: Mapping[str, Sequence[str]], section: str) -> list[str]:
        try:
            return [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            circle = error.args[1][::-1]
            cause = f"these rest on each other: {' -> '.join(circle)}"
            raise self.entries.error(f"{section}.{circle[0]}", cause, "Write one of them without the others.") from None

    def _expanded(self, node: Node, key: str) -> Node:
        node = node.substitute(self.shorthand)
        if node.size > limits.EXPANDED_NODES or node.depth > limits.EXPRESSION_DEPTH:
            raise self.entries.error(key, "with its shorthand written out, this is too large", "Use fewer layers.")
        check_growth(node, self.entries.place(key))
        return node

    def claims(self, table: dict[str, Any]) -> dict[str, Claim]:
        found = {name: self.claim(name, entry) for name, entry in table.items()}
        using = {name: claim.using for name, claim in found.items()}
        require_lemmas(self.entries, using)
        self._in_order(using, "claims")
        return found

    def claim(self, name: str, entry: Any) -> Claim:
        tables = ClaimTables.of(self.entries, name, entry)
        statements = tuple(map(self._statement, tables.statements()))
        expect = tables.expect() if "expect" in tables.own else None
        source, note = tables.text("source"), tables.text("note")
        return Claim(name, tables.spelled(), statements, source, note, expect, tables.using())

    def single(self, text: str) -> Claim:
        """A claim given on the command line."""
        place = f'--claim "{excerpt(text)}"'
        show = checked(self._expanded(parse(text, place), "claim"), self.model, (), place)
        return Claim("claim", text, (Statement(show, shorthand=self._names),))

    def _statement(self, tables: StatementTables) -> Statement:
        entries, model, key, texts = self.entries, self.model, tables.key, tables.texts

        def conditions(word: str) -> tuple[Node, ...]:
            place = key if word == "show" else f"{key}.{word}"
            nodes = (self._expanded(entries.parsed(text, place), place) for text in texts(word))
            return tuple(checked(node, model, free, entries.place(place)) for node in nodes)

        free = tables.free()
        tables.require_show()
        shows = conditions("show")
        fix = self._pins(tables, texts("vary", list(model.parameters), "parameters"))
        given = tuple(part for node in conditions("given") for part in node.conjuncts())
        hold = texts("hold", model.decisions, "decisions")
        induction = self._induction(tables, [name for name in (*model.parameters, *free) if name not in fix])
        return Statement(
            Node("and", shows) if shows[1:] else shows[0],
            given,
            fix,
            hold,
            free,
            texts("assume"),
            induction,
            shorthand=self._names,
        )

    def _pins(self, tables: StatementTables, varied: tuple[str, ...]) -> dict[str, Node]:
        entries, model, key = self.entries, self.model, tables.key
        pins = {}
        for name, value in tables.items("fix", [*model.parameters, *model.decisions]):
            pins[name] = entries.parsed(value, f"{key}.fix.{name}")
            constant_value(pins[name], entries.place(f"{key}.fix.{name}"))
        if tables.has("vary"):
            for name, default in model.parameters.items():
                if default is None and name not in (*pins, *varied):
                    raise entries.error(f"{key}.vary", f"'{name}' has no default to stay at", "Fix it, or vary it.")
                if default is not None:
                    pins.setdefault(name, default)
        return {name: value for name, value in pins.items() if name not in varied}

    def _induction(self, tables: StatementTables, names: list[str]) -> tuple[str, int] | None:
        key, found = f"{tables.key}.induction", tables.items("induction", names)
        if found and (len(found) > 1 or type(found[0][1]) is not int):
            raise self.entries.error(
                key, "this needs one name and its first whole value", "Write induction = { n = 1 }."
            )
        return found[0] if found else None
