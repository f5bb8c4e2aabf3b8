"""The verdict of the direct check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verification:
    passed: bool
    method: str  # one line on what was done
    gap: float  # the largest relative discrepancy: a gain that the search found, or the mismatch of a value
    problems: tuple[str, ...] = ()
