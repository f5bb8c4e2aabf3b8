"""The verdict of the direct check."""

from dataclasses import dataclass

NOT_CHECKED = "not checked"  # the method of a check that could not run


@dataclass(frozen=True)
class Verification:
    passed: bool
    method: str  # one line on what was done
    gap: float  # the largest relative discrepancy: a gain that the search found, or the mismatch of a value
    problems: tuple[str, ...] = ()


NOT_CONVERGED = Verification(False, "none", 0.0, ("the solver did not converge",))  # there was no answer to check
