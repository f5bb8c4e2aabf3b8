"""What a solve and a sweep return."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.markup import html_card
from closedform.runtime.verification import Verification

if TYPE_CHECKING:
    import pandas

_ROWS_SHOWN = 5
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

    def _heading(self) -> str:
        return f"{self.model}: {self.status}" + (f" ({self.regime})" if self.regime else "")

    def _remarks(self) -> list[str]:
        lines = [self.note] if self.note else []
        if self.verification:
            lines.append(
                "verified" if self.verification.passed else f"NOT VERIFIED: {'; '.join(self.verification.problems)}"
            )
        return lines

    def __str__(self) -> str:
        width = max(map(len, self.values), default=0)
        values = [f"  {name:<{width}}  {_spelled(value)}" for name, value in self.values.items()]
        return "\n".join([self._heading(), *values, *self._remarks()])

    def _repr_html_(self) -> str:
        columns = self.solutions or [self.values]
        titles = [f"solution {number}" for number in range(1, len(columns) + 1)] if self.solutions else ["value"]
        rows = ([name, *(excerpt(_spelled(column[name]), 2000) for column in columns)] for name in self.values)
        prices = (f"{rule} binds, at a shadow price of {price:.10g}" for rule, price in self.multipliers.items())
        idle = [f"not unique: {', '.join(self.undetermined)}"] * bool(self.undetermined)
        return html_card(self._heading(), ["name", *titles], rows, [*prices, *idle, *self._remarks()])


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

    def _table(self) -> dict[str, NDArray[Any]]:
        """One row for each point. A list has a column for each entry."""
        shape = self.status.shape
        flat: dict[str, Any] = {name: one.ravel() for name, one in self.columns.items() if one.shape == shape}
        for name, labels in (("status", self.status), ("regime", self.regime)):
            flat[f"{name} of the solve" if name in flat else name] = labels.ravel()
        return flat

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each point, with its status and regime."""
        try:
            import pandas
        except ImportError:
            raise ModelError("to_frame", "pandas is not installed", "Run pip install pandas.") from None
        return pandas.DataFrame(self._table())

    def _repr_html_(self) -> str:
        table, count = self._table(), self.status.size
        rows = ([_spelled(column[row]) for column in table.values()] for row in range(min(count, _ROWS_SHOWN)))
        title = f"{self.model}: {np.sum(self.status == 'solved'):,} of {count:,} points solved"
        return html_card(title, list(table), rows, ["to_frame() has all the rows"] * (count > _ROWS_SHOWN))
