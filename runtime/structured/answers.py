"""What a structure's solver returns, and the record that its direct check keeps."""

from dataclasses import dataclass, field
from typing import Any

from closedform.runtime.results import Status
from closedform.runtime.structured.lists import entry_name, leaves
from closedform.runtime.verification import Verification

_MOST_PROBLEMS = 10


@dataclass(frozen=True)
class Answer:
    """A value is a number, a text, a boolean or nested lists of numbers. One that does not exist is left out.

    A number is an int or a Fraction only if it is exact, because verdicts rest on that.
    """

    status: Status
    values: dict[str, Any] = field(default_factory=dict)
    regime: str | None = None
    multipliers: dict[str, float] = field(default_factory=dict)
    undetermined: list[str] = field(default_factory=list)
    route: str = ""
    note: str = ""


@dataclass
class Findings:
    """Collects discrepancies. Each is relative to the larger of its two sides and `scale`."""

    tolerance: Any
    gap: float = 0.0
    problems: list[str] = field(default_factory=list)

    def equal(self, name: str, reported: Any, direct: Any, scale: Any = 0) -> None:
        """Numbers, texts, booleans or lists. None stands for a value that does not exist."""
        ours, theirs = dict(leaves(reported)), dict(leaves(direct))
        if ours.keys() != theirs.keys():
            self.require(False, f"{name} does not have the entries that the primitives give")
            return
        for path, value in ours.items():
            other = theirs[path]
            if any(isinstance(one, str | bool | None) for one in (value, other)):
                self.require(value == other, f"{entry_name(name, path)} is {value}, but the primitives give {other}")
            elif not self._is_small(value, other, scale):
                words = f"{float(value):.15g}, but the primitives give {float(other):.15g}"
                self.require(False, f"{entry_name(name, path)} is {words}")

    def at_most(self, what: str, value: Any, bound: Any, scale: Any = 0) -> None:
        value, bound = _alike(value, bound)
        if not value <= bound and not self._is_small(value, bound, scale):
            self.require(False, f"{what}: {float(value):.15g} exceeds {float(bound):.15g}")

    def require(self, holds: bool, problem: str) -> None:
        if not holds and len(self.problems) < _MOST_PROBLEMS:
            self.problems.append(problem)

    def _is_small(self, first: Any, second: Any, scale: Any) -> bool:
        first, second, scale, tolerance = _alike(first, second, scale, self.tolerance)
        if first == second:
            return True
        gap = abs(first - second) / max(abs(first), abs(second), abs(scale))
        self.gap = max(self.gap, float(gap)) if gap == gap else float("inf")
        return bool(gap <= tolerance)

    def verdict(self, method: str) -> Verification:
        return Verification(not self.problems, method, self.gap, tuple(self.problems))


def _alike(*numbers: Any) -> tuple[Any, ...]:
    """Fractions and mpmath numbers do not mix."""
    if not any(hasattr(number, "_mpf_") for number in numbers):
        return numbers
    from closedform.runtime.structured.precision import to_mpf  # mpmath is slow to import

    return tuple(map(to_mpf, numbers))
