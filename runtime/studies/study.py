"""A whole sweep: its blocks in order, its output, and the record of where that came from."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from importlib import metadata
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from closedform.runtime import limits
from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError
from closedform.runtime.files import atomic_text_file
from closedform.runtime.locks import exclusive
from closedform.runtime.parcels import Parcel, own_package
from closedform.runtime.results import json_safe
from closedform.runtime.structured.derived import Structured
from closedform.runtime.studies.blocks import Block, Plan, Tally, solve_block
from closedform.runtime.studies.formats import Format
from closedform.runtime.studies.grid import Grid, require_size
from closedform.runtime.studies.journal import journal_for, move_durably
from closedform.runtime.studies.rows import PlainRows
from closedform.runtime.studies.scenarios import ScenarioRows, Scenarios
from closedform.runtime.studies.structured_rows import StructuredRows, require_numbers
from closedform.runtime.sweeps.sweeper import rows_to_verify
from closedform.runtime.workers import Workers

FORMAT = 1
_USUAL_SHARE, _USUAL_LEAST, _USUAL_MOST = 0.001, 5, 20
Progress = Callable[[int], None]  # is told how many rows are done


def verified_count(total: int, share: float | None) -> int:
    """A check costs as much as thousands of rows, so the usual share is capped."""
    if share is None:
        return min(max(math.ceil(_USUAL_SHARE * total), _USUAL_LEAST), _USUAL_MOST, total)
    if not 0 <= share <= 1:
        raise ModelError("--verify-share", f"{share} is not a share", "Give a number from 0 to 1, such as 0.01.")
    if (count := math.ceil(share * total * (1 - 1e-15))) > limits.VERIFIED_ROWS:
        raise ModelError("--verify-share", f"that is {count:,} rows", f"Verify at most {limits.VERIFIED_ROWS:,}.")
    return count


class Study:
    def __init__(
        self,
        derived: Derived | Structured,
        name: str,
        settings: Mapping[str, Any],
        grid: Grid,
        scenarios: Scenarios | None,
        kind: type[Format],
        share: float | None,
        seed: int,
    ) -> None:
        self.derived, self.name, self.scenarios = derived, name, scenarios
        self.total = total = grid.size * (scenarios.count if scenarios else 1)
        require_size(name, total)
        varied = [*(scenarios.settings if scenarios else ()), *grid.names]
        if not varied:
            remedy = "Give --grid NAME=FROM:TO:COUNT, or --params with a table that has a row for each scenario."
            raise ModelError(name, "the sweep varies nothing", remedy)
        if isinstance(derived, Structured):
            require_numbers(derived.primitives, "--grid", grid.names)
        rows = (
            StructuredRows.of(derived, name, settings, varied)
            if isinstance(derived, Structured)
            else PlainRows.of(derived, name, settings, varied)
        )
        kinds = _with_text_columns(scenarios.labels if scenarios else (), rows.kinds)
        self.plan, self._wanted = Plan(rows, grid, total, kind(kinds), seed), verified_count(total, share)
        self._size = min(rows.block, max(total // 16, 8))  # a short sweep may be slow, so it is cut up too
        self._shares = np.bincount(
            rows_to_verify(total, self._wanted, seed) // self._size, minlength=-(-total // self._size)
        )

    def write(self, stream: BinaryIO, workers: Workers, progress: Progress) -> dict[str, Any]:
        """Write the rows as they come, and return the record."""
        tallies = []
        for data, tally in self._solved(0, workers, progress):
            stream.write(data)
            stream.flush()
            tallies.append(tally)
        return self._record(tallies, workers) | {"resumed": 0}

    def save(self, out: Path, workers: Workers, progress: Progress) -> dict[str, Any]:
        """Write `out` and its record, from where this sweep last stopped. Older files stay until both are whole."""
        if out.is_dir() or (self.scenarios and out.exists() and out.samefile(self.scenarios.path)):
            cause = "this is a folder" if out.is_dir() else "this would replace the scenario file"
            raise ModelError(str(out), cause, "Give --out another name.")
        try:
            with exclusive(out, wait=False), journal_for(out, self._identity()) as journal:
                resumed = min(len(journal.tallies) * self._size, self.total)
                for data, tally in self._solved(len(journal.tallies), workers, progress):
                    journal.add(data, tally)
                record = self._record(journal.tallies, workers) | {"resumed": resumed}
                journal.close()
                finished = self.plan.format.finish(journal.spool)
                with atomic_text_file(out.with_name(f"{out.name}.json")) as beside:
                    beside.write(json.dumps(json_safe(record), indent=1) + "\n")
                    move_durably(finished, out)
        except OSError as error:
            remedy = "Choose a place that you can write to. If the disk is full, free some and run this again."
            raise ModelError(str(out), f"cannot write there: {error.strerror or error}", remedy) from None
        return record

    def _solved(self, start: int, workers: Workers, progress: Progress) -> Iterator[tuple[bytes, Tally]]:
        numbers = range(start, len(self._shares))
        progress(min(start * self._size, self.total))
        results = workers.map(solve_block, self.derived, self._blocks(numbers, lambda at: range(self._shares[at])))
        for number, (data, tally) in zip(numbers, results, strict=True):
            yield (data if number else self.plan.format.heading + data), tally
            progress(self._rows_of(number)[1])

    def _rows_of(self, number: int) -> tuple[int, int]:
        return number * self._size, min((number + 1) * self._size, self.total)

    def _blocks(self, numbers: Sequence[int], turns: Callable[[int], range]) -> Iterator[Block]:
        each = self.plan.grid.size
        ranges = ((first // each, (last - 1) // each + 1) for first, last in map(self._rows_of, numbers))
        parts = self.scenarios.parts(ranges) if self.scenarios else repeat(ScenarioRows())
        for number, part in zip(numbers, parts, strict=False):
            yield Block(self.plan, *self._rows_of(number), part, turns(number))

    def _checks(self, tallies: Sequence[Tally], workers: Workers) -> list[dict[str, Any]]:
        """Checks that fell to blocks of invalid rows are made up for in other blocks."""
        checks = [check for tally in tallies for check in tally.checks]
        spare = np.cumsum([tally.unverified for tally in tallies])
        chosen = rows_to_verify(int(spare[-1]), self._wanted - len(checks), self.plan.seed)
        if more := Counter(map(int, np.ravel(spare.searchsorted(chosen, side="right")))):
            blocks = self._blocks(sorted(more), lambda at: range(made := len(tallies[at].checks), made + more[at]))
            checks += [check for _, tally in workers.map(solve_block, self.derived, blocks) for check in tally.checks]
        return sorted(checks, key=lambda check: check["row"])

    def _source(self) -> dict[str, Any]:
        store, scenarios = self.derived.store, self.scenarios
        return {
            "format": FORMAT,
            "closedform": metadata.version("closedform"),
            "model": self.name,
            "source_hash": store.source_hash,
            "assume": store.changes,
            "grid": [asdict(axis) for axis in self.plan.grid.axes],
            "scenarios": scenarios
            and {
                "file": scenarios.place,
                "sha256": scenarios.digest,
                "rows": scenarios.count,
                "labels": scenarios.labels,
            },
            "fixed": self.plan.rows.shown_fixed(self.derived),  # type: ignore[arg-type]
            "rows": self.total,
        }

    def _identity(self) -> str:
        """A digest of all that decides the rows and their checks."""
        package = own_package(self.derived.primitives.structure) if isinstance(self.derived, Structured) else None
        code = Parcel.of(self.derived.folder).digest, package and package.digest
        plan = list(self.plan.format.kinds), self._size, self._wanted, self.plan.seed
        return hashlib.sha256(json.dumps([self._source(), code, plan], sort_keys=True).encode()).hexdigest()

    def _record(self, tallies: Sequence[Tally], workers: Workers) -> dict[str, Any]:
        checks, statuses = self._checks(tallies, workers), Counter[str]()
        if self.scenarios:
            self.scenarios.require_unchanged()
        for tally in tallies:
            statuses.update(tally.statuses)
        verification = {
            "passed": all(check["passed"] for check in checks),
            "seed": self.plan.seed,
            "rows": [check["row"] for check in checks],
            "gap": max((check["gap"] for check in checks), default=0.0),
            "problems": [f"row {check['row']}: {problem}" for check in checks for problem in check["problems"]],
        }
        return self._source() | {
            "statuses": dict(statuses),
            "first_invalid": next((tally.first_invalid for tally in tallies if tally.first_invalid), None),
            "verification": verification if checks else None,
        }


def _with_text_columns(labels: Sequence[str], own: Mapping[str, type]) -> dict[str, type]:
    """The model's columns keep their names. A label or a status that would clash with one is put in brackets."""
    taken = set(own)

    def distinct(name: str) -> str:
        while name in taken:
            name = f"({name})"
        taken.add(name)
        return name

    last = dict.fromkeys(map(distinct, ("status", "regime", "reason")), str)
    return dict.fromkeys(map(distinct, labels), str) | dict(own) | last
