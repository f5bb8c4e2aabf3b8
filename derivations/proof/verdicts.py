"""What `check` and `signs` return. docs/claims.md describes each field."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any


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
