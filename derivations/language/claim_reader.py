"""Read the [claims] and [shorthand] tables of a model file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from closedform.derivations.language.claims import VERDICTS, Claim, Statement, checked, name_node, with_values_only
from closedform.derivations.language.entries import Entries
from closedform.runtime import limits
from closedform.runtime.errors import excerpt, suggest
from closedform.runtime.expressions.constants import constant_value
from closedform.runtime.expressions.growth import check_growth
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Primitives

STATEMENT_KEYS = ("show", "given", "fix", "hold", "free", "vary", "assume", "induction")
CLAIM_KEYS = (*STATEMENT_KEYS, "parts", "using", "source", "note", "expect")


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

    def _in_order(self, uses: dict[str, Sequence[str]], section: str) -> list[str]:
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
        for claim in found.values():
            for lemma in claim.using:
                if lemma not in found:
                    cause = f"unknown claim '{excerpt(lemma)}'"
                    raise self.entries.error(f"claims.{claim.name}.using", cause, suggest(lemma, found, "claims"))
        self._in_order({name: claim.using for name, claim in found.items()}, "claims")
        return found

    def claim(self, name: str, entry: Any) -> Claim:
        entries, key = self.entries, f"claims.{name}"
        entry = entries.table(entry, key, CLAIM_KEYS) if isinstance(entry, dict) else {"show": entry}
        parts = entry.get("parts", [{}])
        if not isinstance(parts, list) or not parts:
            raise entries.error(f"{key}.parts", "this must be a list of tables", 'Write parts = [{ show = "..." }].')
        parts = [entries.table(part, f"{key}.parts", STATEMENT_KEYS) for part in parts]
        statements = tuple(self._statement([entry, part], key) for part in parts)
        expect = entries.text(entry["expect"], f"{key}.expect") if "expect" in entry else None
        if expect not in (None, *VERDICTS):
            cause = f"unknown verdict '{excerpt(str(expect))}'"
            raise entries.error(f"{key}.expect", cause, suggest(str(expect), VERDICTS, "verdicts"))
        source, note = (entries.text(entry.get(word, ""), f"{key}.{word}") for word in ("source", "note"))
        using = tuple(entries.texts(entry.get("using", []), f"{key}.using"))
        return Claim(name, spelled([entry, *parts]), statements, source, note, expect, using)

    def single(self, text: str) -> Claim:
        """A claim given on the command line."""
        place = f'--claim "{excerpt(text)}"'
        show = checked(self._expanded(parse(text, place), "claim"), self.model, (), place)
        return Claim("claim", text, (Statement(show, shorthand=self._names),))

    def _statement(self, tables: list[dict[str, Any]], key: str) -> Statement:
        """A part adds to what its claim says."""
        entries, model = self.entries, self.model

        def texts(word: str, known: Sequence[str] | None = None, kind: str = "") -> tuple[str, ...]:
            found = [text for table in tables for text in entries.texts(table.get(word, []), f"{key}.{word}")]
            for name in found:
                if known is not None and name not in known:
                    cause = f"'{excerpt(name)}' is not one of the {kind}"
                    raise entries.error(f"{key}.{word}", cause, suggest(name, known, kind))
            return tuple(dict.fromkeys(found))

        def conditions(word: str) -> tuple[Node, ...]:
            place = key if word == "show" else f"{key}.{word}"
            nodes = (self._expanded(entries.parsed(text, place), place) for text in texts(word))
            return tuple(checked(node, model, free, entries.place(place)) for node in nodes)

        free = texts("free")
        for name in free:
            entries.require_new(name, f"{key}.free")
        if not (shows := conditions("show")):
            raise entries.error(key, "the claim states nothing", 'Add show = "...".')
        fix = self._pins(tables, key, texts("vary", list(model.parameters), "parameters"))
        given = tuple(part for node in conditions("given") for part in node.conjuncts())
        hold = texts("hold", model.decisions, "decisions")
        induction = self._induction(tables, key, [name for name in (*model.parameters, *free) if name not in fix])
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

    def _pins(self, tables: list[dict[str, Any]], key: str, varied: tuple[str, ...]) -> dict[str, Node]:
        entries, model = self.entries, self.model
        pins = {}
        for table in tables:
            for name, value in entries.table(
                table.get("fix", {}), f"{key}.fix", [*model.parameters, *model.decisions]
            ).items():
                pins[name] = entries.parsed(value, f"{key}.fix.{name}")
                constant_value(pins[name], entries.place(f"{key}.fix.{name}"))
        if any("vary" in table for table in tables):
            for name, default in model.parameters.items():
                if default is None and name not in (*pins, *varied):
                    raise entries.error(f"{key}.vary", f"'{name}' has no default to stay at", "Fix it, or vary it.")
                if default is not None:
                    pins.setdefault(name, default)
        return {name: value for name, value in pins.items() if name not in varied}

    def _induction(self, tables: list[dict[str, Any]], key: str, names: list[str]) -> tuple[str, int] | None:
        key = f"{key}.induction"
        found = [
            item for table in tables for item in self.entries.table(table.get("induction", {}), key, names).items()
        ]
        if found and (len(found) > 1 or type(found[0][1]) is not int):
            raise self.entries.error(
                key, "this needs one name and its first whole value", "Write induction = { n = 1 }."
            )
        return found[0] if found else None


def spelled(tables: list[dict[str, Any]]) -> str:
    """The claim on one line, with all that limits it."""

    def listed(entry: Any, joint: str = ", ") -> str:
        if isinstance(entry, dict):
            return ", ".join(f"{name} = {_plain(value)}" for name, value in entry.items())
        return joint.join(" ".join(text.split()) for text in (entry if isinstance(entry, list) else [entry]))

    forms = {
        "given": "given {}",
        "hold": "holding {}",
        "free": "for all {}",
        "fix": "at {}",
        "vary": "at the defaults except {}",
        "assume": "assuming {}",
        "induction": "for whole numbers from {}",
        "sizes": "for {}",
    }

    def one(table: dict[str, Any]) -> str:
        limits = (form.format(listed(table[word])) for word, form in forms.items() if table.get(word))
        lead = "at some point" if table.get("somewhere") else ""
        return "; ".join(filter(None, [lead, listed(table.get("show", []), " and "), *limits]))

    parts = " and ".join(f"({one(table)})" for table in tables[1:] if table)
    return "; ".join(filter(None, [parts, one(tables[0])]))


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_plain, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
