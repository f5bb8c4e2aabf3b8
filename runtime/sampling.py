"""Seeded points inside a model's assumptions, spread over as many of its regimes as a search can reach."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.constants import constant_value, to_number
from closedform.runtime.expressions.evaluate import evaluate_arrays
from closedform.runtime.inputs import check_names, checked_point
from closedform.runtime.primitives import Player
from closedform.runtime.special import Vector
from closedform.runtime.sweeps.batch import Thresholds
from closedform.runtime.sweeps.sweeper import Chunk, Sweeper

_ROUNDS = 10
_REACH = 1e3  # no parameter strays further than this factor from its default
_THOROUGH = 100  # from this many points on, the search for regimes is worth compiling


@dataclass(frozen=True, eq=False)
class Sample:
    """One row of a sweep."""

    chunk: Chunk
    row: int
    players: Sequence[Player]

    @property
    def inputs(self) -> dict[str, float]:
        return self.chunk.point(self.row)

    @property
    def regimes(self) -> list[str]:
        """One for each player. In a game, a player with nothing left to choose is in no regime of its own."""
        name = self.chunk.regime[self.row]
        if not name or len(self.players) <= 1:
            return [name or f"({self.chunk.status[self.row]})"]
        return [
            f"{player.name}: held" if self.chunk.inputs.keys() >= set(player.choose) else part
            for player, part in zip(self.players, name.split("; "), strict=True)
        ]


class Sampler:
    def __init__(self, derived: Derived, name: str, pinned: Mapping[str, Any], seed: int) -> None:
        self.derived, self.name, self.model = derived, name, derived.primitives
        check_names(self.model, name, pinned)
        self.pinned = {key: float(to_number(value, f"{name}, {key}")) for key, value in pinned.items()}
        self.random = np.random.default_rng(seed)
        self.base = self._first_point()

    def _in_domain(self, columns: dict[str, Vector]) -> Vector:
        inside = np.ones(max(map(len, columns.values()), default=1), dtype=bool)
        for requirement in self.model.requirements:
            inside &= evaluate_arrays(requirement.condition, columns)
        return inside

    def _first_point(self) -> dict[str, float]:
        defaults = {key: float(constant_value(node, key)) for key, node in self.model.parameters.items() if node}
        known = defaults | self.pinned
        if missing := [key for key in self.model.parameters if key not in known]:
            columns = {key: np.full(20_000, value) for key, value in known.items()}
            columns |= {
                key: self.random.lognormal(0, 2, 20_000) * self.random.choice([1, 1, -1], 20_000) for key in missing
            }
            inside = np.flatnonzero(self._in_domain(columns))
            if not len(inside):
                cause = f"no values that satisfy the assumptions were found for {', '.join(missing)}"
                raise ModelError(self.name, cause, "Give the parameters default values in the file.")
            known = {key: float(column[inside[0]]) for key, column in columns.items()}
        return checked_point(self.model, self.name, known)

    def _mutated(self, parents: list[dict[str, float]]) -> dict[str, Vector]:
        """Move some parameters of each parent, one at a time, and undo each move that leaves the domain."""
        count, random = len(parents), self.random
        columns = {key: np.array([parent[key] for parent in parents]) for key in self.base}
        movable = [key for key in self.model.parameters if key not in self.pinned]
        spread, share = random.choice([0.2, 0.7, 1.5], count), random.choice([0.2, 0.5, 1.0], count)
        for key in random.permutation(movable):
            old, usual = columns[key], abs(self.base[key]) or 0.3
            size = np.where(old == 0, usual, abs(old)) * random.lognormal(0, spread)
            sign = np.where(old < 0, -1, 1) * random.choice([1, -1], count, p=[0.95, 0.05])
            # Four digits make a point easy to paste.
            new = np.array([float(f"{value:.4g}") for value in sign * np.clip(size, usual / _REACH, usual * _REACH)])
            columns[key] = np.where(random.random(count) < share, new, old)
            columns[key] = np.where(self._in_domain(columns), columns[key], old)
        return columns

    def spread_over_regimes(self, count: int, progress: Callable[[str], None]) -> list[Sample]:
        """Each round mutates parents drawn evenly from the regimes found so far, which reaches the rare ones."""
        derived = self.derived
        batch = (
            max(count, 8) * (10 if count >= _THOROUGH and not derived.is_slow else 1) // (4 if derived.is_slow else 1)
        )
        thresholds = (
            Thresholds(newton=0, search_seconds=0) if batch > 4 * _THOROUGH else Thresholds(search_seconds=np.inf)
        )
        sweeper = Sweeper(derived, self.name, {}, batch, thresholds)
        found: dict[str, list[Sample]] = defaultdict(list)

        def solve(columns: dict[str, Vector]) -> None:
            chunk = sweeper.solve(columns, 0)
            for row in range(len(chunk.status)):
                sample = Sample(chunk, row, self.model.players)
                for regime in sample.regimes:
                    found[regime].append(sample)

        def parents(number: int) -> list[Sample]:
            groups = [[one for one in group if one.chunk.inputs.keys() == self.base.keys()] for group in found.values()]
            groups = [group for group in groups if group]
            picks = (groups[index] for index in self.random.integers(len(groups), size=number))
            return [group[self.random.integers(len(group))] for group in picks]

        solve({key: np.array([value]) for key, value in self.base.items()})
        for number in range(_ROUNDS if self.base.keys() - self.pinned.keys() else 0):
            progress(f"looking for regimes: {len(found)} found")
            # The early rounds stay near the defaults, where the model is meant to be used.
            solve(self._mutated([self.base] * batch if number < 2 else [one.inputs for one in parents(batch)]))
        for held in self._held_sets():
            progress(f"looking for regimes with {', '.join(held)} held: {len(found)} found")
            chosen = [one for one in parents(batch // 2 + 1) if one.chunk.status[one.row] == "solved"]
            if chosen:
                columns = {key: np.array([one.inputs[key] for one in chosen]) for key in self.base}
                for key in held:
                    optimal = np.array([one.chunk.values[key][one.row] or 1.0 for one in chosen])
                    columns[key] = optimal * self.random.lognormal(0, self.random.choice([0.1, 0.5, 1.5], len(chosen)))
                solve(columns)
        for group in found.values():
            group[1:] = [group[1 + index] for index in self.random.permutation(len(group) - 1)]
        in_turn = dict.fromkeys(filter(None, chain.from_iterable(zip_longest(*found.values()))))
        return list(islice(in_turn, count))

    def _held_sets(self) -> list[list[str]]:
        """Each decision alone, and for each later stage all that comes before it, with and without a rival's move."""
        players = [player for player in self.model.players if not set(player.choose) <= self.pinned.keys()]
        sets = [[key] for key in self.model.decisions[:8] if key not in self.pinned]
        for player in players:
            before = [key for other in players if other.stage < player.stage for key in other.choose]
            sets += [before, before + list(player.choose)] if before else []
        return [
            list(held)
            for held in dict.fromkeys(tuple(key for key in held if key not in self.pinned) for held in sets)
            if held
        ]
