"""One block of a sweep, solved, checked and encoded. The result depends on nothing but the job."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from closedform.runtime.studies.formats import Format
from closedform.runtime.studies.grid import Grid
from closedform.runtime.studies.rows import INVALID, Column, PlainRows
from closedform.runtime.studies.scenarios import ScenarioRows
from closedform.runtime.studies.structured_rows import StructuredRows


@dataclass(frozen=True)
class Plan:
    """What all blocks share. Each scenario is solved at each point of the grid."""

    rows: PlainRows | StructuredRows
    grid: Grid
    total: int
    format: Format
    seed: int


@dataclass(frozen=True)
class Block:
    plan: Plan
    first: int
    last: int
    scenarios: ScenarioRows  # from the one that the first row belongs to
    turns: range  # the valid rows stand in a seeded order, and those at these places are verified


@dataclass(frozen=True)
class Tally:
    """What the record needs of a block. Rows count from 1."""

    statuses: dict[str, int]
    checks: list[dict[str, Any]]  # a verification and its row
    first_invalid: str

    @property
    def unverified(self) -> int:
        return sum(self.statuses.values()) - self.statuses.get(INVALID, 0) - len(self.checks)


def solve_block(derived: Any, block: Block) -> tuple[bytes, Tally]:
    plan, scenarios, numbers = block.plan, block.scenarios, np.arange(block.first, block.last)
    owners = numbers // plan.grid.size - block.first // plan.grid.size

    def spread(cells: list[Any]) -> Column:
        return [cells[owner] for owner in owners.tolist()] if plan.grid.axes else cells

    varied = {name: spread(cells) for name, cells in scenarios.settings.items()} | plan.grid.at(numbers)
    solved = plan.rows.solve(derived, varied, np.array(scenarios.problems, dtype=object)[owners], plan.total)
    columns = [*map(spread, scenarios.labels.values()), *solved.columns.values()]
    data = plan.format.encode([*columns, solved.status, solved.regime, solved.reason])

    is_invalid = solved.status == INVALID
    order = np.random.default_rng([plan.seed, block.first]).permutation(np.flatnonzero(~is_invalid))
    chosen = order[block.turns.start : block.turns.stop].tolist()
    checks = [asdict(solved.verify(row, plan.seed)) | {"row": block.first + row + 1} for row in chosen]
    bad = int(is_invalid.argmax())
    first_invalid = f"row {block.first + bad + 1}: {solved.reason[bad]}" if is_invalid[bad] else ""
    return data, Tally(dict(Counter(solved.status.tolist())), checks, first_invalid)
