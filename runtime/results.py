"""What a solve and a sweep return."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from closedform.runtime.errors import suggest
from closedform.runtime.verification import Verification

Status = Literal["solved", "infeasible", "unbounded", "not-attained", "no-equilibrium", "failed"]
Value = Any  # a float, or a Decimal with digits; in a structured model also an int, text, boolean or list


def json_safe(data: Any) -> Any:
    """JSON has no NaN and no infinity, so they become null. A Decimal becomes a string, which keeps its digits."""
    if isinstance(data, dict):
        return {key: json_safe(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [json_safe(item) for item in data]
    if isinstance(data, Decimal):
        return str(data) if data.is_finite() else None
    return None if isinstance(data, float) and not math.isfinite(data) else data


def _spelled(value: Value) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spelled, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Result:
    """The answer at one point, with its evidence. docs/reference.md describes each field."""

    model: str
    status: Status
    parameters: dict[str, Value]
    held: dict[str, Value] = field(default_factory=dict)
    values: dict[str, Value] = field(default_factory=dict)
    regime: str | None = None
    multipliers: dict[str, float] = field(default_factory=dict)
    solutions: list[dict[str, Value]] = field(default_factory=list)
    undetermined: list[str] = field(default_factory=list)
    limit: dict[str, float] = field(default_factory=dict)
    route: str = ""
    verification: Verification | None = None
    digits: int | None = None
    enclosure: dict[str, tuple[Decimal, Decimal]] = field(default_factory=dict)
    note: str = ""

    @property
    def ok(self) -> bool:
        """Solved, and not contradicted by the direct check."""
        return self.status == "solved" and (self.verification is None or self.verification.passed)

    def to_dict(self) -> dict[str, Any]:
        """The object that `closedform solve --json` prints."""
        occasional = ("solutions", "undetermined", "limit", "digits", "enclosure", "note")
        return json_safe({key: value for key, value in asdict(self).items() if value or key not in occasional})

    def __str__(self) -> str:
        lines = [f"{self.model}: {self.status}" + (f" ({self.regime})" if self.regime else "")]
        width = max(map(len, self.values), default=0)
        lines += [f"  {name:<{width}}  {_spelled(value)}" for name, value in self.values.items()]
        lines += [self.note] if self.note else []
        if self.verification:
            lines.append(
                "verified" if self.verification.passed else f"NOT VERIFIED: {'; '.join(self.verification.problems)}"
            )
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class Sweep(Mapping[str, NDArray[np.float64]]):
    """The answers at many points: an array for each varied input and each value. A row that is not solved holds NaN."""

    model: str
    columns: dict[str, NDArray[np.float64]] = field(repr=False)
    status: NDArray[np.object_] = field(repr=False)
    regime: NDArray[np.object_] = field(repr=False)
    verifications: dict[int, Verification] = field(default_factory=dict, repr=False)  # by flat index

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name not in self.columns:
            raise KeyError(f"The sweep has no column {name!r}. {suggest(str(name), self.columns, 'columns')}")
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)
