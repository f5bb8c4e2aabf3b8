"""Stage two: the least objective over all orderings of the thresholds, without listing them.

Whichever class is lowest in a set, all of the set buy at its threshold. So that threshold must lie below the price
at which the set's volume earns the firm its profit. The search branches on the lowest class of a set that breaks this.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise
from typing import Any

from closedform.runtime.methods.linear_programmes import Affine, Point, Programme, Row, at_most, below

Classes = frozenset[int]
Keys = list[tuple[Any, Any]]


class TooManyProgrammes(Exception):
    pass


@dataclass(frozen=True)
class Optimum:
    limit: Point
    order: list[int]  # from the lowest threshold up, in tariffs that come as near to `limit` as one likes


@dataclass
class Orderings:
    thresholds: Sequence[Affine]
    volumes: Sequence[Any]
    adopters: Classes
    price_for: Callable[[Any], Any]  # falls with the volume
    has_incentives: bool
    most_programmes: int
    programmes: int = 0

    @cached_property
    def price(self) -> Any:
        return self._ceiling(self.adopters)

    def common_rows(self) -> Iterator[Row]:
        """Those that hold in every ordering."""
        for one, threshold in enumerate(self.thresholds):
            adopts = one in self.adopters
            yield at_most(self.price, threshold) if adopts else below(threshold, self.price)
            yield from self._capped(one, frozenset({one}) if adopts else self.adopters | {one})

    def best_in(self, root: Programme, order: Sequence[int]) -> Optimum | None:
        if frozenset(order[-len(self.adopters) :]) != self.adopters:
            return None
        caps = (row for place, one in enumerate(order) for row in self._capped(one, frozenset(order[place:])))
        cell = self._narrowed(root, [*caps, *self._chain(order)])
        return None if cell.inside is None or cell.limit is None else Optimum(cell.limit, list(order))

    def best(self, root: Programme) -> Optimum | None:
        """Best first, so the first cell whose optimum is a limit of feasible tariffs holds the infimum."""
        found = self._examined(root) if self._keys_apart(root) else None
        if not isinstance(found, frozenset):
            return found
        if not (sequenced := self._sequenced(root)):
            return None
        floor, promising = sequenced
        cells, queue, turns = [root, promising], list[tuple[Any, int, Programme]](), count(0, -1)
        while not isinstance(found, Optimum):
            for cell in (cell for cell in cells if cell.value is not None):
                heapq.heappush(queue, (max(cell.value, floor), next(turns), cell))
            if not queue:
                return None
            found = self._examined(cell := heapq.heappop(queue)[2])
            cells = list(self._branches(cell, found)) if isinstance(found, frozenset) else []
        return found

    def _sequenced(self, root: Programme) -> tuple[Any, Programme] | None:
        """Lawler's rule: put lowest the class that it costs least to put there. Gives a lower bound and a cell.

        The cell attains the bound if one tariff has every threshold at its least, as with a charge for each class.
        """
        left = frozenset(range(len(self.volumes))) if self.has_incentives else self.adopters
        floor, guide, rows = root.value, root.limit, list[Row]()
        while left and (self.has_incentives or left == self.adopters):
            best: tuple[Programme, int] | None = None
            for _, one in sorted((self.thresholds[one].at(guide or {}), one) for one in self._may_be_lowest(left)):
                trial = self._narrowed(root, self._capped(one, left))
                if trial.value is not None and (best is None or trial.value < best[0].value):
                    best = trial, one
                    if trial.value <= floor:
                        break
            if best is None:
                return None
            if best[0].value > floor:
                floor, guide = best[0].value, best[0].limit
            rows, left = [*rows, *best[0].rows], left - {best[1]}
        return floor, self._narrowed(root, rows)

    def _examined(self, cell: Programme) -> Optimum | Classes | None:
        """The optimum, or a set to branch on, or None if the cell holds no feasible tariff."""
        if cell.inside is None or cell.limit is None:
            return None
        if broken := self._broken_set(self._keys(cell.limit, cell.inside)):
            return broken
        if not (keys := self._keys_apart(cell)):
            return None
        return self._broken_set(keys) or Optimum(cell.limit, sorted(range(len(keys)), key=keys.__getitem__))

    def _keys(self, limit: Point, inside: Point) -> Keys:
        """Just inside the optimum, thresholds compare as they do there, and then as at an inner point."""
        return [(threshold.at(limit), threshold.at(inside)) for threshold in self.thresholds]

    def _keys_apart(self, cell: Programme) -> Keys | None:
        """With no tie. None if two thresholds tie throughout the cell."""
        apart: Programme | None = cell
        while apart and apart.inside is not None and cell.limit is not None:
            keys = self._keys(cell.limit, apart.inside)
            order = sorted(range(len(keys)), key=keys.__getitem__)
            if not (tie := next((pair for pair in pairwise(order) if keys[pair[0]] == keys[pair[1]]), None)):
                return keys
            # A cut by an open half-space cannot make another pair tie throughout, so no choice is regretted.
            trials = [self._narrowed(apart, self._chain(chain)) for chain in (order, tie, tie[::-1])]
            apart = next((trial for trial in trials if trial.inside is not None), None)
        return None

    def _broken_set(self, keys: Keys) -> Classes | None:
        if min(keys[one] for one in self.adopters) > (self.price, self.price):
            return self.adopters
        broken = []
        for key in set(keys) if self.has_incentives else ():
            buyers = frozenset(one for one, other in enumerate(keys) if other >= key)
            if buyers != self.adopters and key >= ((ceiling := self._ceiling(buyers)), ceiling):
                broken.append((key[0] == ceiling, len(buyers), buyers))
        return min(broken)[2] if broken else None

    def _branches(self, cell: Programme, classes: Classes) -> Iterator[Programme]:
        for one in sorted(peers := self._may_be_lowest(classes)):
            under = (below(self.thresholds[one], self.thresholds[other]) for other in sorted(peers - {one}))
            yield self._narrowed(cell, [*self._capped(one, classes), *under])

    def _may_be_lowest(self, classes: Classes) -> Classes:
        return classes - self.adopters or classes

    def _capped(self, one: int, classes: Classes) -> list[Row]:
        """What it takes for `one` to be the lowest of `classes`. The lowest adopter is the marginal class."""
        if classes == self.adopters:
            return [at_most(self.thresholds[one], self.price)]
        return [below(self.thresholds[one], self._ceiling(classes))] if self.has_incentives else []

    def _chain(self, order: Sequence[int]) -> list[Row]:
        return [below(self.thresholds[low], self.thresholds[high]) for low, high in pairwise(order)]

    def _ceiling(self, classes: Classes) -> Any:
        return self.price_for(sum(self.volumes[one] for one in classes))

    def _narrowed(self, cell: Programme, rows: Sequence[Row]) -> Programme:
        self.programmes += 1
        if self.programmes > self.most_programmes:
            raise TooManyProgrammes
        return cell.narrowed(rows)
