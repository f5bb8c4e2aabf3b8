"""What a claim's entry in a model file looks like, for plain and structured models alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from closedform.derivations.language.claims import VERDICTS
from closedform.derivations.language.entries import Entries
from closedform.runtime.errors import excerpt, suggest

_STATEMENT_KEYS = ("show", "given", "fix", "hold", "free", "vary", "assume", "induction")
_CLAIM_KEYS = (*_STATEMENT_KEYS, "parts", "using", "source", "note", "expect")


@dataclass(frozen=True)
class StatementTables:
    """A claim's own table, and then that of one part, which adds to it."""

    entries: Entries
    key: str
    tables: tuple[dict[str, Any], ...]

    def has(self, word: str) -> bool:
        return any(word in table for table in self.tables)

    def texts(self, word: str, known: Sequence[str] | None = None, kind: str = "") -> tuple[str, ...]:
        """`kind` is what the `known` names are called."""
        key = f"{self.key}.{word}"
        found = [text for table in self.tables for text in self.entries.texts(table.get(word, []), key)]
        for name in found:
            if known is not None and name not in known:
                fault = f"is not one of the {kind}" if kind else "cannot stand here"
                raise self.entries.error(key, f"'{excerpt(name)}' {fault}", suggest(name, known, kind or "names"))
        return tuple(dict.fromkeys(found))

    def items(self, word: str, known: Sequence[str]) -> list[tuple[str, Any]]:
        found = (self.entries.table(table.get(word, {}), f"{self.key}.{word}", known) for table in self.tables)
        return [item for table in found for item in table.items()]

    def free(self) -> tuple[str, ...]:
        names = self.texts("free")
        for name in names:
            self.entries.require_new(name, f"{self.key}.free")
        return names

    def require_show(self) -> None:
        if not self.texts("show"):
            raise self.entries.error(self.key, "the claim states nothing", 'Add show = "...".')


@dataclass(frozen=True)
class ClaimTables:
    entries: Entries
    key: str
    own: dict[str, Any]
    parts: list[dict[str, Any]]

    @classmethod
    def of(
        cls, entries: Entries, name: str, entry: Any, part_keys: Sequence[str] = (), own_keys: Sequence[str] = ()
    ) -> "ClaimTables":
        """Beyond the usual keys, any table may have `part_keys`, and the claim's own may have `own_keys`."""
        key, allowed = f"claims.{name}", (*_CLAIM_KEYS, *part_keys, *own_keys)
        own = entries.table(entry, key, allowed) if isinstance(entry, dict) else {"show": entry}
        parts = own.get("parts", [{}])
        if not isinstance(parts, list) or not parts:
            raise entries.error(f"{key}.parts", "this must be a list of tables", 'Write parts = [{ show = "..." }].')
        parts = [entries.table(part, f"{key}.parts", (*_STATEMENT_KEYS, *part_keys)) for part in parts]
        return cls(entries, key, own, parts)

    def statements(self) -> list[StatementTables]:
        return [StatementTables(self.entries, self.key, (self.own, part)) for part in self.parts]

    def text(self, word: str) -> str:
        return self.entries.text(self.own.get(word, ""), f"{self.key}.{word}")

    def expect(self) -> str:
        if (verdict := self.text("expect")) not in VERDICTS:
            cause = f"unknown verdict '{excerpt(verdict)}'"
            raise self.entries.error(f"{self.key}.expect", cause, suggest(verdict, VERDICTS, "verdicts"))
        return verdict

    def using(self) -> tuple[str, ...]:
        return tuple(self.entries.texts(self.own.get("using", []), f"{self.key}.using"))

    def spelled(self) -> str:
        return _spelled([self.own, *self.parts])


def require_lemmas(entries: Entries, using: Mapping[str, Sequence[str]]) -> None:
    """`using` holds the lemmas of each claim."""
    for name, lemmas in using.items():
        for lemma in lemmas:
            if lemma not in using:
                cause = f"unknown claim '{excerpt(lemma)}'"
                raise entries.error(f"claims.{name}.using", cause, suggest(lemma, using, "claims"))


def _spelled(tables: list[dict[str, Any]]) -> str:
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
