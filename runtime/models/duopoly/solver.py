"""Run the recursion in the right kind of number, and solve the choice between the two models as a game."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from random import Random
from typing import Any

import numpy as np

from closedform.runtime.errors import ModelError
from closedform.runtime.methods.finite_games import nash_equilibria
from closedform.runtime.methods.stock_recursion import Stocks, count_states, over_states
from closedform.runtime.models.duopoly.profiles import STAGES, Profiles, play
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.solver import Solver

MOST_PERIODS, MOST_STATES, MOST_PRECISE_STATES = 5000, 50_000_000, 100_000
_EXACT_PERIODS = 6  # the digits of a fraction double in each period
_RETRIED_STATES, _RETRY_DIGITS = 3000, 20
_ROUNDING, _LEAST_FLOAT, _CLEAR_GAP = 2.0**-47, 1e-280, 1e-9
_PERIOD_COST, _MOST_SHARED_PERIODS = 2500, 500  # a period's fixed cost, in states
_KEPT_MARKETS = 2
_PROFILES = ("CC", "CM", "MC", "MM")
_DEVIATIONS = (("CC", "MC", "me"), ("CM", "MM", "me"), ("CC", "CM", "c"), ("MC", "MM", "c"))


@dataclass
class _Market:
    spent: int = 0  # in states
    all_stocks: Profiles | None = None


class Duopoly(Solver):
    regimes = ("ample stocks", "equal stocks", "me has less stock", "c has less stock")

    @cached_property
    def _markets(self) -> dict[tuple[Any, ...], _Market]:
        """The latest ones that were solved in floats, by all inputs but the stocks."""
        return {}

    def solve(self, inputs: Inputs, digits: int | None) -> Answer:
        states = _checked_size(inputs, digits)
        values, is_doubtful = (self._precisely(inputs, digits), False) if digits else self._in_floats(inputs, states)
        outcome = _outcome(values, digits)
        is_undecided = len(outcome) < len(_PROFILES)
        if (is_doubtful or is_undecided) and not digits and states <= _RETRIED_STATES:
            return self._retried(inputs)
        if not all(abs(value) < math.inf for value in values.values()):
            raise ModelError("duopoly", "the revenues pass the range of floats", "Use a larger unit of money.")
        notes = ["The revenues are too small or too close to decide the choice of models."] * is_undecided
        notes += ["A firm is within rounding of indifference under (C,M), and is taken to undercut."] * is_doubtful
        values |= outcome | _log_ratio(inputs, values, digits)
        return Answer("solved", values, self._regime(inputs), route="backward recursion", note=" ".join(notes))

    def all_stocks(self, inputs: Inputs) -> Profiles:
        """Every profile at every pair of stocks, in floats. A stock above T counts as T."""
        stocks = Stocks(int(inputs["T"]), 1, int(inputs["T"]))
        with np.errstate(all="ignore"):  # a dead branch may be undefined
            return self._play("arrays", inputs, 0.0, _ROUNDING, stocks, stocks)

    def _play(self, dialect: str, inputs: Inputs, zero: Any, rounding: Any, own: Stocks, rival: Stocks) -> Profiles:
        given = self.code.given(dialect, inputs)
        functions = {name: self.code.function(dialect, f"{name}_{inputs['demand']}") for name in STAGES}
        return play({name: over_states(one, given) for name, one in functions.items()}, own, rival, zero, rounding)

    def _in_floats(self, inputs: Inputs, states: int) -> tuple[dict[str, Any], bool]:
        """Once solves that differ only in the stocks have cost as much as all stocks would, those are kept."""
        periods, key = int(inputs["T"]), tuple(x for name, x in inputs.items() if name not in ("X_me", "X_c"))
        self._markets[key] = market = self._markets.pop(key, _Market())
        if len(self._markets) > _KEPT_MARKETS:
            del self._markets[next(iter(self._markets))]
        if not market.all_stocks and periods <= _MOST_SHARED_PERIODS and market.spent > periods**3 / 3:
            market.all_stocks = self.all_stocks(inputs)
        market.spent += 2 * (states + _PERIOD_COST * periods)
        profiles = market.all_stocks
        if not profiles or profiles.is_doubtful:
            profiles = self._play("arrays", inputs, 0.0, _ROUNDING, *_stocks(inputs))
        return _values(profiles, inputs), profiles.is_doubtful

    def _precisely(self, inputs: Inputs, digits: int) -> dict[str, Any]:
        """Exactly if that is cheap. Otherwise with more and more digits, until two runs agree in each value."""
        import mpmath  # slow to import

        if inputs["T"] <= _EXACT_PERIODS:
            try:
                return _values(self._play("exact", inputs, Fraction(0), 0, *_stocks(inputs)), inputs)
            except (ModelError, ZeroDivisionError):  # the stage solution is not rational
                pass
        runs: list[dict[str, Any]] = []
        for factor in (1, 2, 6):
            with mpmath.workdps(digits + factor * min(30 + int(inputs["T"]), 150)):
                profiles = self._play("precise", inputs, mpmath.mpf(0), 1000 * mpmath.eps, *_stocks(inputs))
                runs.append(_values(profiles, inputs))
                runs[-1] |= _log_ratio(inputs, runs[-1], digits)
            closeness = mpmath.mpf(10) ** (-digits - 5)
            older, newer = runs[-2:][0], runs[-1]
            inexact = {name: x for name, x in newer.items() if not isinstance(x, Fraction)}
            noise = [name for name, x in inexact.items() if abs(x - older.get(name, 0)) > closeness * abs(x)]
            if runs[1:] and not noise:
                break
        return newer | dict.fromkeys(noise, mpmath.mpf(0))

    def _retried(self, inputs: Inputs) -> Answer:
        import mpmath  # slow to import

        with mpmath.workdps(2 * _RETRY_DIGITS):
            answer = self.solve(inputs, _RETRY_DIGITS)
        values = {name: x if isinstance(x, bool) else float(x) for name, x in answer.values.items()}
        return Answer("solved", values, answer.regime, route=f"{answer.route} beyond floats", note=answer.note)

    def _regime(self, inputs: Inputs) -> str:
        own, rival = (min(inputs[name], inputs["T"]) for name in ("X_me", "X_c"))
        return self.regimes[0 if _is_ample(inputs) else 1 if own == rival else 2 if own < rival else 3]

    def draw(self, random: Random, layout: Layout) -> dict[str, Any]:
        periods = random.choice((random.randint(1, 4), random.randint(2, 16), random.randint(8, 24)))
        most = random.choices((periods + 1, periods // 3 + 1, 400), (5, 4, 1))[0]  # a claim may fix a long horizon
        own, rival = random.randint(1, most), random.randint(1, max(most, periods))
        own, rival = random.sample((own, rival), 2)
        sizes = {"T": periods, "X_me": own, "X_c": own if random.random() < 0.25 else rival}
        defaults = {name: self.model.parameters[name].default or 1 for name in self.model.numeric_parameters}
        factors = (1, 1, 1, "0.9", "0.75", "0.6", "0.5", "0.2")
        return {name: f"({value})*{random.choice(factors)}" for name, value in defaults.items()} | sizes

    def is_quick(self, inputs: Inputs) -> bool:
        return inputs["T"] <= _MOST_SHARED_PERIODS and count_states(*_stocks(inputs)) <= MOST_STATES // 4


def _stocks(inputs: Inputs) -> tuple[Stocks, Stocks]:
    own, rival = (int(min(inputs[name], inputs["T"])) for name in ("X_me", "X_c"))
    return Stocks(int(inputs["T"]), own, own), Stocks(int(inputs["T"]), rival, rival)


def _checked_size(inputs: Inputs, digits: int | None) -> int:
    if not 1 <= inputs["T"] <= MOST_PERIODS:
        raise ModelError("T", "the horizon is past the limit", f"Use from 1 to {MOST_PERIODS:,} periods.")
    if min(inputs["X_me"], inputs["X_c"]) < 1:
        raise ModelError("X_me, X_c", "a firm has no stock", "Give each at least one unit.")
    states = count_states(*_stocks(inputs))
    limit = MOST_PRECISE_STATES * 100 // max(digits, 100) if digits else MOST_STATES
    if states > limit:
        cause = f"the recursion has {states:,} states, past the limit of {limit:,}"
        remedy = "Use fewer periods or smaller stocks" + ", or leave out --digits" * bool(digits) + "."
        raise ModelError("T, X_me, X_c", cause, remedy)
    return states


def _is_ample(inputs: Inputs) -> bool:
    return min(inputs["X_me"], inputs["X_c"]) >= inputs["T"]


def _values(profiles: Profiles, inputs: Inputs) -> dict[str, Any]:
    """If no stock can run out, a zero is made of zeros alone. So it is exact."""
    values = profiles.values(int(inputs["X_me"]), int(inputs["X_c"]))
    is_exact = _is_ample(inputs) and not (isinstance(values["V_MM_me"], float) and values["V_MM_me"] < _LEAST_FLOAT)
    return {name: Fraction(0) if is_exact and value == 0 else value for name, value in values.items()}


def _log_ratio(inputs: Inputs, values: dict[str, Any], digits: int | None) -> dict[str, Any]:
    apart, competing = (values[f"V_{profile}_me"] + values[f"V_{profile}_c"] for profile in ("MM", "CC"))
    if "log_r" in values or _is_ample(inputs) or min(apart, competing) <= (0 if digits else _LEAST_FLOAT):
        return {}
    if not digits:
        return {"log_r": math.log(apart) - math.log(competing)}
    import mpmath  # slow to import

    from closedform.runtime.structured.precision import to_mpf

    return {"log_r": mpmath.log1p(to_mpf((apart - competing) / competing))}


def _outcome(values: dict[str, Any], digits: int | None) -> dict[str, bool]:
    """A profile is left out if rounding could decide a firm's gain from the other model."""
    revenues = {name: value for name, value in values.items() if name.startswith("V_")}
    if digits:
        from closedform.runtime.structured.precision import to_fraction  # mpmath is slow to import

        revenues = {name: to_fraction(value) for name, value in revenues.items()}
    doubtful = set()
    for *profiles, who in _DEVIATIONS:
        names = [f"V_{profile}_{who}" for profile in profiles]
        first, second = (revenues[name] for name in names)
        size = max(abs(first), abs(second))
        doubt = size / 10**digits if digits else _CLEAR_GAP * size + _LEAST_FLOAT
        if not abs(first - second) > doubt and not all(isinstance(values[name], Fraction) for name in names):
            doubtful.update(profiles)
    stable = nash_equilibria({tuple(one): [revenues[f"V_{one}_{who}"] for who in ("me", "c")] for one in _PROFILES})
    return {f"nash_{one}": tuple(one) in stable for one in _PROFILES if one not in doubtful}


SOLVER = Duopoly
