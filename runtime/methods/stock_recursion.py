"""Backward recursion over the stocks of sellers, of whom at most one sells one unit in a period.

Only the values of one period are kept, and only for the stocks that can occur in it. A stock above the number of
periods left cannot run out, so it counts as that number. The stage solution is a generated function.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any  # of floats, or of Fractions or mpmath numbers as objects
_BLOCK = 8192  # states for one call of a stage function, so that its temporaries stay in the processor's cache


@dataclass(frozen=True)
class Stocks:
    """A seller starts the `periods` with any stock from `least` to `most`."""

    periods: int
    least: int
    most: int

    def at(self, left: int) -> range:
        """The positive stocks that can occur with so many periods left."""
        return range(min(max(self.least - self.periods + left, 1), left), min(self.most, left) + 1)

    def place(self, stock: int) -> int:
        return self.at(self.periods).index(min(stock, self.periods))

    def widened(self, values: Array, left: int, sold_out: Array) -> Array:
        """From the next period's rows to those for `at(left)` and one unit less."""
        now = self.at(left)
        if left == 1:
            return np.concatenate([sold_out, sold_out])
        return np.concatenate([sold_out[: now[0] == 1], values, values[-1:][: now[-1] == left]])


def count_states(*sellers: Stocks) -> int:
    sizes = [[len(seller.at(left)) for left in range(1, seller.periods + 1)] for seller in sellers]
    return int(np.prod(sizes, axis=0).sum())


class Line:
    """The values of a seller who has no rival."""

    def __init__(self, stocks: Stocks, zero: Array) -> None:
        self.stocks, self.zero = stocks, zero.reshape(1)
        self.values = self.next = self.zero

    def open(self, left: int) -> Array:
        """Go back to this period. Returns the change in value from a sale."""
        self.next = self.stocks.widened(self.values, left, self.zero)
        return self.next[:-1] - self.next[1:]

    def close(self, gain: Array) -> None:
        self.values = self.next[1:] + gain


class Table:
    """A seller's values, with a row for each own stock and a column for each of the rival's.

    `alone` holds the values once the rival has sold out, and must be opened first.
    """

    def __init__(self, alone: Line, rival: Stocks) -> None:
        self.alone, self.rival = alone, rival
        self.values = alone.zero.reshape(1, 1)

    def open(self, left: int) -> tuple[Array, Array]:
        """Go back to this period. Returns the changes in value from an own sale, and from the rival's."""
        own, rival = self.alone.stocks.at(left), self.rival.at(left)
        wide = np.full((len(own) + 1, len(rival) + 1), self.alone.zero[0])
        if left > 1:
            rows, columns = self.values.shape
            top, side = int(own[0] == 1), int(rival[0] == 1)
            wide[top : top + rows, side : side + columns] = self.values
            wide[top + rows :] = wide[top + rows - 1]
            wide[:, side + columns :] = wide[:, side + columns - 1, None]
            wide[:, :side] = self.alone.next[:, None]
        self.values = wide[1:, 1:]
        return wide[:-1, 1:] - self.values, wide[1:, :-1] - self.values

    def close(self, gain: Array) -> None:
        self.values = self.values + gain


def over_states(function: Callable[..., tuple[Any, ...]], given: Sequence[Any]) -> Callable[..., list[Array]]:
    """A generated function of arrays that broadcast. If they hold objects, it takes one state at a time."""

    def apply(*arguments: Array) -> list[Array]:
        if arguments[0].dtype == object:
            results = np.frompyfunc(lambda *state: function(*state, given), len(arguments), 1)(*arguments)
            return [np.array(one, dtype=object).reshape(results.shape) for one in zip(*results.flat, strict=True)]
        shape = arguments[0].shape
        if arguments[0].size <= _BLOCK:
            return [one if np.shape(one) == shape else np.full(shape, one) for one in function(*arguments, given)]
        found, step = list[Array](), max(_BLOCK * shape[0] // arguments[0].size, 1)
        for first in range(0, shape[0], step):
            rows = slice(first, first + step)
            block = function(*(one[rows] if len(one) > 1 else one for one in arguments), given)
            found = found or [np.empty(shape) for _ in block]
            for whole, part in zip(found, block, strict=True):
                whole[rows] = part
        return found

    return apply
