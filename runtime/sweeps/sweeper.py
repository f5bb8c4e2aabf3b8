"""Solve a sweep chunk by chunk, so that memory does not grow with its size."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.games.game import Game
from closedform.runtime.games.plays import STATUS_ORDER
from closedform.runtime.inputs import check_columns, with_defaults
from closedform.runtime.regimes import joint_name
from closedform.runtime.results import Result, Status
from closedform.runtime.solving import solve_point, verified
from closedform.runtime.special import Vector
from closedform.runtime.sweeps.batch import Anchor, Thresholds
from closedform.runtime.sweeps.game_rows import GameRows, Labels
from closedform.runtime.sweeps.lane_rows import Lanes
from closedform.runtime.verification import NOT_CONVERGED, Verification

_CHUNK = 65_536
_SOLVED = STATUS_ORDER.index("solved")


@dataclass(frozen=True)
class Chunk:
    inputs: dict[str, Any]  # a float or an array for each parameter and held decision
    values: dict[str, Vector]
    status: Vector
    regime: Vector

    def point(self, row: int) -> dict[str, float]:
        return {key: float(value[row] if np.ndim(value) else value) for key, value in self.inputs.items()}


@dataclass
class Sweeper:
    derived: Derived
    name: str
    fixed: Mapping[str, Any]
    total: int
    thresholds: Thresholds = field(default_factory=Thresholds)
    _anchors: dict[str, Anchor] = field(default_factory=dict)
    _lanes: Lanes | None = None

    @property
    def columns(self) -> dict[str, type]:
        """The name of each value, and the type of its array."""
        return dict.fromkeys(self.derived.primitives.value_names, float)

    def verify(self, chunk: Chunk, row: int, seed: int) -> Verification:
        return verify_row(self.derived, chunk, row, seed)

    def chunks(self) -> Iterator[tuple[int, int]]:
        return row_ranges(self.total, 8, _CHUNK)

    def inputs(self, varied: Mapping[str, Vector], first_row: int) -> dict[str, Any]:
        """The varied columns with everything else, checked against the assumptions."""
        model = self.derived.primitives
        inputs = with_defaults(model, self.name, {**self.fixed, **varied})
        for key in inputs.keys() - varied.keys():
            inputs[key] = float(to_number(inputs[key], f"{self.name}, {key}"))
        check_columns(model, self.name, inputs, first_row)
        return inputs

    def solve(self, varied: Mapping[str, Vector], first_row: int) -> Chunk:
        return self.solve_checked(self.inputs(varied, first_row), max(map(len, varied.values()), default=1))

    def solve_checked(self, inputs: dict[str, Any], rows: int) -> Chunk:
        """`inputs` are complete, and inside the assumptions."""
        if not self._lanes and self.total >= self.thresholds.lanes:
            self._lanes = Lanes.around(self.derived, inputs)
        if not self._lanes:
            return self._solve_generally(inputs, rows, self.total / rows)
        found = self._lanes.solve(inputs, rows)
        chunk = Chunk(inputs, found.values, np.array(["solved"], dtype=object).repeat(rows), found.regime)
        if len(left := found.unsolved):
            some = {key: value[left] if np.ndim(value) else value for key, value in inputs.items()}
            rest = self._solve_generally(some, len(left), self.total / rows)
            chunk.status[left], chunk.regime[left] = rest.status, rest.regime
            for key, column in chunk.values.items():
                column[left] = rest.values[key]
        return chunk

    def _solve_generally(self, inputs: dict[str, Any], rows: int, weight: float) -> Chunk:
        derived = self.derived
        givens = derived.given(inputs, (rows,))
        ranks = np.full(rows, _SOLVED)
        regimes: dict[str, Labels] = {}
        for stages in derived.games:
            table = GameRows(Game(derived, stages, inputs), givens, weight, self.thresholds, self._anchors)
            table.solve()
            ranks, regimes = np.minimum(ranks, table.ranks), regimes | table.regimes
        names, codes = _joint_regimes(
            {player.name: regimes[player.name] for player in derived.primitives.players}, rows
        )
        solved = ranks == _SOLVED
        values = {key: np.where(solved, column + 0.0, np.nan) for key, column in self._values(givens).items()}
        return Chunk(inputs, values, np.array(STATUS_ORDER, dtype=object)[ranks], names[np.where(solved, codes, -1)])

    def _values(self, givens: Vector) -> dict[str, Vector]:
        derived, rows = self.derived, givens.shape[1]
        out = np.zeros((len(derived.store.values), rows))
        with np.errstate(all="ignore"):
            if derived.store.has_integrals:  # each point needs hundreds of nodes
                for first in range(0, rows, 16):
                    derived.arrays.values(givens[:, first : first + 16], out[:, first : first + 16])
            elif self.total >= self.thresholds.formulas and not self._lanes and not derived.store.has_samples:
                derived.kernel.values_rows(rows, givens, out, compiled=True)
            else:
                derived.arrays.values(givens, out)
        decisions = {name: givens[derived.places[name]] for name in derived.primitives.decisions}
        return decisions | dict(zip(derived.store.values, out, strict=True))


def _joint_regimes(regimes: dict[str, Labels], rows: int) -> tuple[Vector, Vector]:
    """The joint names that occur, then an empty one, and the index of each row's."""
    choices: list[tuple[str, ...]] = [()]
    codes = np.zeros(rows, dtype=np.int64)
    for labels in regimes.values():
        count = len(labels.names)
        codes = codes * count + labels.codes
        occurs = np.bincount(codes) > 0
        choices = [(*choices[code // count], labels.names[code % count]) for code in np.flatnonzero(occurs)]
        codes = (np.cumsum(occurs) - 1)[codes]
    return np.array([*(joint_name(list(regimes), choice) for choice in choices), ""], dtype=object), codes


def verify_row(derived: Derived, chunk: Chunk, row: int, seed: int) -> Verification:
    """The direct check of the numbers that the sweep itself produced."""
    inputs, status = chunk.point(row), cast(Status, chunk.status[row])
    limit = solve_point(derived, "", inputs).limit if status == "not-attained" else {}
    parameters = {key: inputs.pop(key) for key in derived.primitives.parameters}
    values = {key: float(column[row]) for key, column in chunk.values.items()} if status == "solved" else {}
    checked = verified(derived, Result("", status, parameters, inputs, values, limit=limit), seed)
    return checked.verification or NOT_CONVERGED


def row_ranges(total: int, least: int, most: int) -> Iterator[tuple[int, int]]:
    """A short sweep may be a slow one, so it is cut up too, to show progress."""
    size = min(most, max(total // 16, least))
    return ((first, min(first + size, total)) for first in range(0, total, size))


def rows_to_verify(total: int, count: int, seed: int) -> Vector:
    return np.sort(np.random.default_rng(seed).choice(total, min(count, total), replace=False))
