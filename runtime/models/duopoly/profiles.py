"""The recursion of all four profiles, for a range of initial stocks of each firm."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from closedform.runtime.methods.stock_recursion import Array, Line, Stocks, Table

STAGES = ("alone", "believing", "reserving", "contest", "paid", "replying", "posting")
Stages = Mapping[str, Callable[..., list[Array]]]
_MATERIAL = 10**5  # a tie matters if it moves a value by this many times the rounding


class Firm:
    """One firm's values. In the name of a table, its own model comes first."""

    def __init__(self, stocks: Stocks, rival: Stocks, zero: Array) -> None:
        self.stocks, self.zero = stocks, zero
        self.belief, self.alone_C, self.alone_M = (Line(stocks, zero) for _ in range(3))
        self.CC, self.CM = Table(self.alone_C, rival), Table(self.alone_C, rival)
        self.MC, self.MM = Table(self.alone_M, rival), Table(self.alone_M, rival)

    def open(self, stages: Stages, left: int) -> None:
        """All that the firm settles without its rival's choice."""
        self.stock = np.array(self.stocks.at(left))
        self.price, gain, self.chance, slope = stages["believing"](self.belief.open(left))
        self.is_at_kink = slope == 0
        self.belief.close(gain)
        self.alone_C.close(*stages["alone"](self.alone_C.open(left)))
        nothing = self.zero.reshape(1)
        self.alone_M.close(*stages["posting"](self.alone_M.open(left), nothing, self.price, nothing + 1, nothing))
        self.changes = self.CC.open(left)
        self.prices = stages["reserving"](*self.changes)

    def reply(self, stages: Stages, left: int, rival: "Firm", rounding: Any) -> None:
        """Against a monopolistic rival. The firm undercuts when it is indifferent."""
        gain, edge, self.cut_chance = stages["replying"](*self.CM.open(left), rival.price[None])
        noise = (self.CM.values + rival.price) * (rounding * rival.chance)
        self.settles, self.is_near_tie = edge < -noise, abs(edge) < noise
        self.CM.close(gain)

    def close(self, stages: Stages, left: int, rival: "Firm", rounding: Any) -> bool:
        """Returns whether a tie that rounding may have decided moves this firm's value."""
        self.CC.close(*stages["contest"](*self.changes, *self.prices, *(one.T for one in rival.prices)))
        price, post, one = self.price[:, None], stages["posting"], self.zero + 1
        self.MM.close(*post(*self.MM.open(left), price, self._share(rival), rival.chance[None]))
        sold, lost = self.MC.open(left)
        gain = post(sold, lost, price, one * rival.settles.T, rival.cut_chance.T)[0]
        is_doubtful = False
        if (near := rival.is_near_tie.T).any():
            own = np.broadcast_to(price, near.shape)[near]
            settled = post(sold[near], lost[near], own, one * near[near], rival.cut_chance.T[near])[0]
            is_doubtful = (abs(settled - gain[near]) > _MATERIAL * rounding * self.MC.values.max()).any()
        self.MC.close(gain)
        return bool(is_doubtful)

    def _share(self, rival: "Firm") -> Array:
        """Of the demand under (M,M). Prices can differ by far less than their rounding, so stocks give their order.

        A unit's believed value falls strictly with the stock up to the periods left, for each curve that the derivation
        accepts. The best price rises strictly with that value, unless it stays at a kink of the curve.
        """
        lead = np.sign(self.stock[:, None] - rival.stock)
        if self.is_at_kink.any():
            lead[self.is_at_kink[:, None] & rival.is_at_kink & (self.price[:, None] == rival.price)] = 0
        return (lead + (self.zero + 1)) / 2


@dataclass(frozen=True)
class Profiles:
    me: Firm
    rival: Firm
    paid: Array
    is_doubtful: bool

    def values(self, own_stock: int, rival_stock: int) -> dict[str, Any]:
        """For these initial stocks, under the names of the model file."""
        me, rival = self.me, self.rival
        x, y = me.stocks.place(own_stock), rival.stocks.place(rival_stock)
        found = {"p_CC": self.paid[x, y], "V_alone_C": me.alone_C.values[x], "V_alone_M": me.alone_M.values[x]}
        for who, firm, state, order in (("me", me, (x, y), 1), ("c", rival, (y, x), -1)):
            tables = {"CC": firm.CC, "MM": firm.MM, "CM"[::order]: firm.CM, "MC"[::order]: firm.MC}
            found |= {f"V_{profile}_{who}": table.values[state] for profile, table in tables.items()}
            first = {"D1": firm.changes[0], "D2": firm.changes[1], "r": firm.prices[1]}
            found |= {f"{name}_{who}": array[state] for name, array in first.items()}
            found |= {f"W_{who}": firm.belief.values[state[0]], f"p_M_{who}": firm.price[state[0]]}
        return found


def play(stages: Stages, own: Stocks, other: Stocks, zero: Any, rounding: Any) -> Profiles:
    """`zero` shows the kind of number, and `rounding` is its relative error."""
    nothing = np.array([zero])
    me = Firm(own, other, nothing)
    rival = me if own == other else Firm(other, own, nothing)  # the rival's tables are then the same ones
    pairs, is_doubtful = {me: rival, rival: me}, False
    for left in range(1, own.periods + 1):
        for firm in pairs:
            firm.open(stages, left)
        for firm, opponent in pairs.items():
            firm.reply(stages, left, opponent, rounding)
        for firm, opponent in pairs.items():
            is_doubtful |= firm.close(stages, left, opponent, rounding)
    (paid,) = stages["paid"](*me.prices, *(one.T for one in rival.prices))
    return Profiles(me, rival, paid, is_doubtful)
