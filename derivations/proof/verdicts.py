"""What `check` and `signs` return. docs/claims.md describes each field."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from types import MappingProxyType
from typing import Any

from closedform.runtime.markup import html_card
from closedform.runtime.structured.lists import spelled

_SIGN_KEY = """+ and - are strict, +0 and -0 may also be zero, and mixed takes both signs, with the one at the defaults.
A sign in brackets is only sampled. The others are proved. ? means that no sign was found in time.
"""


@dataclass(frozen=True)
class Repair:
    """What is left of a refuted claim."""

    holds_in: list[str] = field(default_factory=list)  # regimes in which it is proved
    fails_in: list[str] = field(default_factory=list)  # those in which it is not
    condition: str | None = None  # with this premise added, it is proved


@dataclass(frozen=True)
class Verdict:
    statement: str
    verdict: str  # "proved", "refuted" or "open"
    method: str
    source: str = ""
    note: str = ""
    expect: str | None = None
    steps: list[str] = field(default_factory=list)
    counterexample: dict[str, str] | None = None
    findings: list[str] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    repair: Repair | None = None
    points: int = 0  # at which the search tested it
    recheck: dict[str, int] | None = None
    seconds: float = 0.0

    @property
    def as_expected(self) -> bool:
        return self.expect in (None, self.verdict) or (self.expect == "unrefuted" and self.verdict != "refuted")

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def details(self, with_steps: bool) -> list[str]:
        """The lines that explain the verdict, without its commands."""
        lines = [f"Claim: {self.statement}", self.note and f"Note: {self.note}"]
        lines.append(f"{'Why' if self.verdict == 'open' else 'Method'}: {self.method}")
        if with_steps:
            lines += [f"{number}. {step}" for number, step in enumerate(self.steps, 1)]
        if self.counterexample:
            lines += [f"At {self.point}:", *dict.fromkeys(self.findings)]
        if repair := self.repair:
            lines += [f"It holds in the regime: {regime}" for regime in repair.holds_in]
            lines += [f"It is proved given {repair.condition}"] * (repair.condition is not None)
        if self.recheck:
            lines.append("cvc5: " + ", ".join(f"{count} {word}" for word, count in self.recheck.items()))
        return list(filter(None, lines))

    @property
    def point(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in (self.counterexample or {}).items())

    def _repr_html_(self) -> str:
        return html_card(self.verdict, [], [], [*self.details(with_steps=True), *self.commands])

    def of(self, claim: Any) -> "Verdict":
        """With the claim's own words beside it."""
        return replace(self, source=claim.source, note=claim.note, expect=claim.expect)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Verdict":
        return replace(cls(**data), repair=data["repair"] and Repair(**data["repair"]))


@dataclass(frozen=True)
class Sign:
    sign: str  # "+", "-", "0", "mixed", or "?" if no derivative could be taken
    is_proved: bool = False
    is_weak: bool = False  # the derivative may also be zero
    points: dict[str, dict[str, str]] = field(default_factory=dict)  # for "mixed": one with each sign
    condition: str | None = None  # for "mixed": where this holds the sign is never -, and elsewhere never +
    at_defaults: str | None = None  # for "mixed": the sign at the default parameters

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        """As a cell of the table."""
        if self.at_defaults:
            return f"mixed {self.at_defaults}"
        text = self.sign + "0" * self.is_weak
        return text if self.is_proved or self.sign in ("mixed", "?") else f"({text})"


class Verdicts(dict[str, Verdict]):
    """A dict that a notebook shows as a table."""

    def _repr_html_(self) -> str:
        rows = ([name, one.verdict, one.statement, one.point, one.source] for name, one in self.items())
        return html_card("claims", ["name", "verdict", "statement", "counterexample", "source"], rows)


class Signs(dict[str, dict[str, Sign]]):
    """A dict that a notebook shows as a table."""

    fixed: Mapping[str, int | str | bool] = MappingProxyType({})  # a structured model's sizes and choices

    @property
    def key(self) -> str:
        """How to read the table, and where it holds."""
        fixed = ", ".join(f"{name} = {spelled(value)}" for name, value in self.fixed.items())
        return _SIGN_KEY + f"The table is for {fixed}. A sign may differ at other sizes or choices.\n" * bool(fixed)

    def _repr_html_(self) -> str:
        rows = ([name, *row.values()] for name, row in self.items())
        return html_card("signs", ["", *next(iter(self.values()), {})], rows, [self.key])
