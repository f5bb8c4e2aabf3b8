"""Play every profile again from the demand curves alone, and look for a better price in each state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from closedform.runtime.models.duopoly.direct_curves import Array, Numbers, curve_of
from closedform.runtime.models.duopoly.direct_prices import PriceSearch
from closedform.runtime.structured.answers import Answer, Findings
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.verification import Verification

_PROFILES = ("CC", "CM", "MC", "MM")
_TOLERANCE, _LEAST_FLOAT = 1e-9, 1e-270
_TIE = 256  # in units of rounding


@dataclass
class _Period:
    """One firm's view of one period. Stock 0 is the first row and the first column of each table."""

    stocks: Array
    tables: dict[str, Array]  # by the firm's own model and then the rival's
    belief: Array


class _Market:
    def __init__(self, model: StructuredModel, inputs: Inputs, findings: Findings, *, is_precise: bool) -> None:
        self.numbers, self.findings, self.is_precise = Numbers(is_precise=is_precise), findings, is_precise
        self.true, self.believed = (
            PriceSearch(curve_of(model, name, inputs), inputs, self.numbers) for name in ("d", "believed")
        )
        findings.require(self.true.has_one_peak and self.believed.has_one_peak, "the revenue has more than one peak")
        self.first: dict[str, Any] = {}

    def values(self, periods: int, stocks: tuple[int, int]) -> dict[str, Any]:
        zeros = self.numbers.array([0])
        firms = [_Period(np.array([0]), dict.fromkeys(_PROFILES, zeros[None]), zeros)] * 2
        for left in range(1, periods + 1):
            # More units than periods cannot be sold, and no more can have gone than periods have passed.
            spans = [(min(max(x - periods + left, 1), left), min(x, left)) for x in stocks]
            firms = self._earlier(firms, [np.arange(least, most + 1) for least, most in spans])
        found = self.first | {"V_alone_C": firms[0].tables["CC"][1, 0], "V_alone_M": firms[0].tables["MM"][1, 0]}
        for who, firm, order in zip(("me", "c"), firms, (1, -1), strict=True):
            found |= {f"V_{name[::order]}_{who}": table[1, 1] for name, table in firm.tables.items()}
            found[f"W_{who}"] = firm.belief[1]
        return found

    def _earlier(self, later: list[_Period], stocks: list[Array]) -> list[_Period]:
        sides = [_Side(self, later[i], later[1 - i], stocks[i], stocks[1 - i]) for i in (0, 1)]
        firms = [side.against(rival) for side, rival in (sides, sides[::-1])]
        for who, side in zip(("me", "c"), sides, strict=True):
            first = {"r": side.reserve, "p_M": side.posted, "D1": side.sold["CC"], "D2": side.lost["CC"]}
            self.first |= {f"{name}_{who}": array.flat[0] for name, array in first.items()}
        self.first["p_CC"] = sides[0].paid.flat[0]
        return firms

    def require_no_better(self, what: str, other: Array, gain: Array, value: Array) -> None:
        worst = ((other - gain) / (abs(value) + self.true.revenue)).max(initial=0)
        self.findings.require(bool(worst <= self.findings.tolerance), f"in some state a firm gains by {what}")


class _Side:
    """One firm's choices in all states of a period."""

    def __init__(self, market: _Market, later: _Period, rival: _Period, stocks: Array, rival_stocks: Array) -> None:
        self.market, self.stocks, true = market, stocks, market.true
        same, less = (np.searchsorted(later.stocks, x).clip(max=len(later.stocks) - 1) for x in (stocks, stocks - 1))
        full, down = (
            np.searchsorted(rival.stocks, y).clip(max=len(rival.stocks) - 1) for y in (rival_stocks, rival_stocks - 1)
        )
        self.stay, self.sold, self.lost = {}, {}, {}
        for name, table in later.tables.items():
            self.stay[name] = stay = table[same][:, full]
            self.sold[name], self.lost[name] = table[less][:, full] - stay, table[same][:, down] - stay
        margin = later.belief[less] - later.belief[same]
        self.posted = market.believed.best(margin)
        self.is_at_kink = market.believed.is_at_kink(self.posted, margin)
        self.belief = later.belief[same] + market.believed.gain(self.posted, margin)
        self.alone = {}
        for model in "CM":
            values = later.tables[model * 2][:, 0]
            sold = values[less] - values[same]
            self.alone[model] = values[same] + true.gain(true.best(sold) if model == "C" else self.posted, sold)
        self.reserve = true.reservation(self.sold["CC"], self.lost["CC"])
        self._offers: tuple[Array, Array, Array, Array] | None = None

    def offers(self, rival: "_Side") -> tuple[Array, Array, Array, Array]:
        """Its price if it undercuts a competitive rival; and its price, choice and gain against a monopolistic one."""
        if self._offers is None:
            market, true, posted, sold = self.market, self.market.true, rival.posted[None], self.sold["CM"]
            price = true.cut(posted, sold)
            undercut, settle = true.gain(price, sold), true.demand(posted) * self.lost["CM"]
            tie = (self.stay["CM"] + posted) * (true.demand(posted) * _TIE * market.numbers.epsilon)
            gain = np.maximum(undercut, settle)
            self._require_best("CM", posted, gain, ...)
            self._offers = true.cut(rival.reserve.T, self.sold["CC"]), price, undercut + tie >= settle, gain
        return self._offers

    def against(self, rival: "_Side") -> _Period:
        true, own, posted = self.market.true, self.posted[:, None], rival.posted[None]
        cut, _, _, reply = self.offers(rival)
        rival_cut, rival_price, is_undercut, _ = (one.T for one in rival.offers(self))

        def gain(name: str, share: Array, price: Array, other: Array) -> Array:
            return share * true.gain(price, self.sold[name]) + (1 - share) * true.demand(other) * self.lost[name]

        share = ((self.reserve < rival.reserve.T) * 1 + (self.reserve <= rival.reserve.T)) / 2
        self._require_best("CC", rival.reserve.T, true.gain(cut, self.sold["CC"]), share > 0)
        self._require_best("CC", rival_cut, true.demand(rival_cut) * self.lost["CC"], share < 1)
        self.paid = share * cut + (1 - share) * rival_cut
        gains = {
            "CC": gain("CC", share, cut, rival_cut),
            "CM": reply,
            "MC": gain("MC", 1 - is_undercut, own, rival_price),
            "MM": gain("MM", (1 + self._lead(rival)) / 2, own, posted),
        }
        zero, tables = self.market.numbers.array([0]), {}
        for name, added in gains.items():
            tables[name] = table = np.full((added.shape[0] + 1, added.shape[1] + 1), zero[0])
            table[1:, 0], table[1:, 1:] = self.alone[name[0]], self.stay[name] + added
        return _Period(np.append(0, self.stocks), tables, np.append(zero, self.belief))

    def _lead(self, rival: "_Side") -> Array:
        """The sign by which this firm is cheaper. Where prices agree to the rounding, more stock makes it so."""
        gap = rival.posted - self.posted[:, None]
        is_clear = abs(gap) > self.market.believed.unit * self.market.numbers.epsilon * 2**20
        by_stock = np.sign(self.stocks[:, None] - rival.stocks) * ~(self.is_at_kink[:, None] & rival.is_at_kink)
        return np.where(is_clear, 2 * (gap > 0) - 1, by_stock)

    def _require_best(self, name: str, rival_price: Array, gain: Array, where: Any) -> None:
        """No price does better against the rival's: above it, just below it, or on a grid of all lower ones."""
        market, true = self.market, self.market.true
        price = rival_price if where is ... else rival_price[where]
        gain, stay, sold, lost = (one[where] for one in (gain, self.stay[name], self.sold[name], self.lost[name]))
        if gain.size:
            chance = true.demand(price)
            market.require_no_better("a price above its rival's", chance * lost, gain, stay)
            market.require_no_better("a price just below its rival's", chance * (price + sold), gain, stay)
            if not market.is_precise:
                market.require_no_better("a lower price", true.best_on_grid(price, sold), gain, stay)


def check(model: StructuredModel, inputs: Inputs, answer: Answer, digits: int | None, seed: int) -> Verification:
    findings = Findings(Numbers(is_precise=True).of(10) ** -digits if digits else _TOLERANCE)
    market = _Market(model, inputs, findings, is_precise=bool(digits))
    periods = int(inputs["T"])
    stocks = int(min(inputs["X_me"], periods)), int(min(inputs["X_c"], periods))
    direct, reported = market.values(periods, stocks), answer.values
    spare = 1e-10 if digits else 1.0  # the working precision has more digits than are asked for
    for name, value in direct.items():
        scale = market.true.revenue if name[0] in "VW" else market.true.unit
        findings.equal(name, reported.get(name), value, spare * scale)
    apart, competing = (direct[f"V_{name}_me"] + direct[f"V_{name}_c"] for name in ("MM", "CC"))
    if min(stocks) == periods:
        findings.equal("log_r", reported.get("log_r"), None)
    elif competing > _LEAST_FLOAT:
        findings.equal("log_r", reported.get("log_r"), market.numbers.operations["log"](apart / competing), spare)
    _check_choice(findings, reported, direct, is_ample=min(stocks) == periods)
    return findings.verdict("a numerical recursion, with a search for a better price in each state")


def _check_choice(findings: Findings, reported: dict[str, Any], direct: dict[str, Any], *, is_ample: bool) -> None:
    """A profile is judged where rounding cannot decide a firm's gain from the other model."""
    other = {"C": "M", "M": "C"}
    for name in _PROFILES:
        switches = (("me", other[name[0]] + name[1]), ("c", name[0] + other[name[1]]))
        pairs = [(direct[f"V_{name}_{who}"], direct[f"V_{changed}_{who}"]) for who, changed in switches]
        if all(is_ample or abs(new - old) > 1e-6 * max(new, old) + _LEAST_FLOAT for old, new in pairs):
            findings.equal(f"nash_{name}", reported.get(f"nash_{name}"), not any(new > old for old, new in pairs))
