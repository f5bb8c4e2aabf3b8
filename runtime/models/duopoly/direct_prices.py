"""For the direct check: best prices and reservation prices by numerical search, in many states at once.

A firm's future value changes by `sold` if it sells a unit, and by `lost` if its rival does.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from closedform.runtime.expressions.tree import Node
from closedform.runtime.models.duopoly.direct_curves import Array, Numbers, slope_of

_FAR = 2.0 ** np.arange(2.25, 60, 0.25)
_GRID = np.concatenate([-_FAR[::-8], np.linspace(-4, 0, 33)[:-1], np.linspace(0, 4, 257), _FAR])  # in units of price
_MOST_STEPS = 100_000
_NEGLIGIBLE = 1e-20  # a share of the greatest demand, below which slopes may underflow


class PriceSearch:
    def __init__(self, curve: Node, inputs: Mapping[str, Any], numbers: Numbers) -> None:
        self.numbers = numbers
        self.demand, self._slope = (numbers.function(node, inputs) for node in (curve, slope_of(curve)))
        rough, sizes = Numbers(is_precise=False).function(curve, inputs), 2.0 ** np.arange(-1010, 950)
        revenues = np.nan_to_num(sizes * rough(sizes))
        self.unit, self.revenue = sizes[np.argmax(revenues)], revenues.max()
        self._prices, self._chances = self.unit * _GRID, rough(self.unit * _GRID)
        # Each price of the grid beats the one before it if `sold` is below its switch.
        fall, rise = -np.diff(self._chances), np.diff(self._prices * self._chances)
        sells = self._chances[1:] > _NEGLIGIBLE * self._chances[0]
        switches = np.where(sells, rise / np.where(fall > 0, fall, 0.0), -np.inf)
        self._switches = np.minimum.accumulate(switches)
        self.has_one_peak = bool((fall >= 0).all() and not (switches > self._switches + 1e-6 * abs(switches)).any())
        self._grid = numbers.array(self._prices)
        self._turns = self._turn(self._grid)

    def gain(self, price: Array, sold: Array) -> Array:
        return self.demand(price) * (price + sold)

    def best_on_grid(self, rival_price: Array, sold: Array) -> Array:
        """The greatest gain of the grid's prices below the rival's. It rests on no slope."""
        below = np.searchsorted(self._prices, rival_price) - 1
        place = np.minimum(np.searchsorted(-self._switches, -sold), below)
        return self._chances[place] * (self._prices[place] + sold)

    def best(self, sold: Array) -> Array:
        place = np.searchsorted(-self._turns, -sold).clip(1, len(self._grid) - 1)
        left, right = ((self._grid[at], self._turns[at] - sold) for at in (place - 1, place))
        return self._root(lambda price, rows: self._turn(price) - sold[rows], left, right, abs(sold) + self.unit)

    def is_at_kink(self, price: Array, sold: Array) -> Array:
        step = self.unit * 2.0**-40
        return abs(self._turn(price - step) - self._turn(price + step)) > self.unit * 2.0**-20

    def cut(self, rival_price: Array, sold: Array) -> Array:
        """The best price up to the rival's."""
        price = np.broadcast_to(rival_price, sold.shape).copy()
        if (is_past := sold > self._turn(rival_price)).any():
            price[is_past] = np.minimum(self.best(sold[is_past]), price[is_past])
        return price

    def reservation(self, sold: Array, lost: Array) -> Array:
        """The rival's price at which the best price below it gains as much as a higher one."""
        price = lost - sold  # there an own sale is worth as much as the rival's
        low = self.cut(price, sold)
        if (is_past := low < price).any():
            low, high, lost = low[is_past], price[is_past], lost[is_past]
            peak = self.gain(low, sold[is_past])

            def excess(at: Array, rows: Any) -> Array:
                return self.demand(at) * lost[rows] - peak[rows]

            left, right = ((at, excess(at, ...)) for at in (low, high))
            price[is_past] = self._root(excess, left, right, abs(peak))
        return price

    def _turn(self, price: Array) -> Array:
        """The gain rises at this price if `sold` is below this."""
        chance, fall = self.demand(price), -self._slope(price)
        turn = np.where(fall > 0, chance / np.where(fall > 0, fall, 1) - price, np.inf)
        return np.where(chance > _NEGLIGIBLE * self._chances[0], turn, -np.inf)

    def _root(
        self,
        excess: Callable[[Array, Array], Array],
        left: tuple[Array, Array],
        right: tuple[Array, Array],
        size: Array,
    ) -> Array:
        """Where a falling function passes zero: by the Illinois method, with bisection at every fourth step."""
        (low, above), (high, below), close = left, right, 4 * self.numbers.epsilon
        found, rows, was_low = low.copy(), np.arange(len(low)), np.zeros(len(low), dtype=int)
        for step in range(_MOST_STEPS):
            is_smooth = (above > below) & (above < np.inf) & (below > -np.inf) & (step % 4 != 3)
            weight = np.where(is_smooth, above, 1) / np.where(is_smooth, above - below, 2)
            found[rows] = middle = low + (high - low) * np.minimum(np.maximum(weight, 0), 1)
            value = excess(middle, rows)
            is_open = (abs(value) > size[rows] * close) & (high - low > (abs(middle) + self.unit) * close)
            if not is_open.any():
                break
            is_low = value > 0
            above = np.where(is_low, value, np.where(was_low < 0, above / 2, above))
            below = np.where(is_low, np.where(was_low > 0, below / 2, below), value)
            state = (np.where(is_low, middle, low), np.where(is_low, high, middle), above, below, 2 * is_low - 1, rows)
            low, high, above, below, was_low, rows = (one[is_open] for one in state)
        return found
