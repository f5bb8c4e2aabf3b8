"""Put the three regimes together, and play the two games on their shares."""

import math
from contextlib import suppress
from fractions import Fraction
from random import Random
from typing import Any

import mpmath

from closedform.runtime.errors import ModelError
from closedform.runtime.methods.finite_games import backward_induction, nash_equilibria
from closedform.runtime.models.delay.both_announce import MOST_LEVELS, Outcome, Queues, TooLarge
from closedform.runtime.models.delay.one_announces import Announcer, mean, size_in_bits
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.precision import is_exact, to_fraction, to_mpf
from closedform.runtime.structured.solver import Solver

_WIDEST_RATIO, _LIGHTEST_LOAD, _HIGHEST_HELD = 10**6, Fraction(1, 10**60), 10**6
_QUICK_LEVELS = 800
_CLOSE, _CLOSE_DIGITS = 1e-10, 40  # shares that are this close in floats are compared again with more digits
_OUTCOMES = ("nobody announces", "only L announces", "both announce")
_UNSTABLE = "F is unstable"
_WHO = {(True, True): "both", (True, False): "L", (False, True): "F", (False, False): "neither"}


class DelaySolver(Solver):
    regimes = (*_OUTCOMES, _UNSTABLE)

    def solve(self, inputs: Inputs, digits: int | None) -> Answer:
        arrivals, own, rival, _ = rates = self._rates(inputs)
        queues = _queues(*rates)
        held = int(inputs["C1"]) if "C1" in inputs else None
        _require_within_limits(self._place, queues, held)
        bits = math.ceil(math.log2(10) * (digits or 16)) + 10
        # Light loads, heavy loads and unequal rates each cost as many digits as it takes to write them.
        with mpmath.workprec(bits + 64 + 2 * size_in_bits(arrivals / own, rival / own)):
            leader = Announcer(self.code, arrivals / own, rival / own, bits, held)
            follower = Announcer(self.code, arrivals / rival, own / rival, bits)
            values = _first_period(leader, own) | _long_run(leader, own)
            if follower.cycle:
                values["Mrev_L"] = mean(follower.long_run[1])
            bounds = self._exact("pooled_shares", inputs, arrivals, max(own, rival), min(own, rival))
            values |= dict(zip(("MQ_lb", "MQ_ub"), bounds, strict=True))
            values |= self._both_announce(queues, rates, digits)
            if leader.cycle:
                values |= _games(values, self._decisive_share(values, queues, rates, digits))
            regime = _OUTCOMES[values["regime"]] if leader.cycle else _UNSTABLE
            route = "closed forms with exact floors, and a truncated chain for Regime 2"
            return Answer("solved", values if digits else self._in_floats(values), regime, route=route)

    @property
    def _place(self) -> str:
        return ", ".join(self.model.parameters)

    def _exact(self, name: str, inputs: Inputs, *arguments: Fraction) -> list[Fraction]:
        try:
            return list(map(Fraction, self.code.function("exact", name)(*arguments, self.code.given("exact", inputs))))
        except ArithmeticError:
            raise ModelError(self._place, "a rate is undefined at these values", "Exclude them in assume.") from None

    def _rates(self, inputs: Inputs) -> list[Fraction]:
        arrivals, own, rival, coin = rates = self._exact("rates", inputs)
        if min(arrivals, own, rival) <= 0 or not 0 < coin < 1:
            cause = "the rates must be positive, and the coin must lie between 0 and 1"
            raise ModelError(self._place, cause, "Choose other values, or correct the primitives.")
        if arrivals >= own + rival:
            cause = (
                f"the system is overloaded: {float(arrivals):.12g} arrive, and {float(own + rival):.12g} can be served"
            )
            raise ModelError(self._place, cause, "Lower the arrival rate.")
        return rates

    def _both_announce(self, queues: Queues, rates: list[Fraction], digits: int | None) -> dict[str, Any]:
        try:
            return _shares_and_waits(queues.solve(digits and digits + 4), rates)
        except TooLarge:
            cause = f"Regime 2 needs too large a chain for {digits} digits at this load and ratio of rates"
            raise ModelError(self._place, cause, "Ask for fewer digits, or leave out --digits.") from None

    def _decisive_share(self, values: dict[str, Any], queues: Queues, rates: list[Fraction], digits: int | None) -> Any:
        share, others = values["MR2_L"], (values[name] for name in ("M0_L", "MR1_L", "Mrev_L") if name in values)
        if not digits and not is_exact(share) and any(abs(share - to_mpf(other)) < _CLOSE * share for other in others):
            with suppress(TooLarge):
                return _shares_and_waits(queues.solve(_CLOSE_DIGITS), rates)["MR2_L"]
        return share

    def _in_floats(self, values: dict[str, Any]) -> dict[str, Any]:
        for name, value in values.items():
            if not isinstance(value, str) and value > 1e300:
                raise ModelError(self._place, f"{name} is too large for double precision", "Add --digits 20.")
        return {name: float(value) if hasattr(value, "_mpf_") else value for name, value in values.items()}

    def draw(self, random: Random, layout: Layout) -> dict[str, Any]:
        """Close rates, round numbers, and the narrow places where F is unstable or silent all come up often."""
        kind = random.random()
        speed = round(math.exp(random.gauss(0, 0.1) if kind < 0.35 else random.uniform(-2.5, 2.5)), 3)
        if kind > 0.75:
            speed = random.choice((0.1, 0.15, 0.25, 0.5, 1, 1, 2, 3, 4, 6))
        load = max(round((1 + speed) * random.uniform(0.02, 0.92), random.choice((1, 2, 3))), 0.01)
        if 0.7 < kind < 0.75:
            speed, load = round(random.uniform(2.9, 3.1), 3), round(random.uniform(2.7, 3), 3)
        return {name: value for name, value in (("lam", load), ("mu", speed)) if name in self.model.parameters}

    def is_quick(self, inputs: Inputs) -> bool:
        try:
            queues = _queues(*self._rates(inputs))
            _require_within_limits("", queues, None)
        except ModelError:
            return False
        return queues.cut_for(None).top <= _QUICK_LEVELS


def _queues(arrivals: Fraction, own: Fraction, rival: Fraction, coin: Fraction) -> Queues:
    slow = min(own, rival)
    return Queues(arrivals / slow, max(own, rival) / slow, coin if own <= rival else 1 - coin)


def _require_within_limits(place: str, queues: Queues, held: int | None) -> None:
    use = queues.arrivals / (1 + queues.fast)
    if queues.fast > _WIDEST_RATIO:
        cause = f"one server is more than {_WIDEST_RATIO:,} times as fast as the other"
        raise ModelError(place, cause, "Choose closer rates.")
    if use < _LIGHTEST_LOAD:
        raise ModelError(place, "the load is below 1e-60 of the capacity", "Raise the arrival rate.")
    if 1 - use < Fraction(1, MOST_LEVELS) or queues.cut_for(None).top > MOST_LEVELS:
        cause = f"at {float(use):.8g} of the capacity, Regime 2 needs a chain of more than {MOST_LEVELS:,} levels"
        raise ModelError(
            place,
            cause,
            "Lower the arrival rate. The limit is near 0.9998 of the capacity, or 0.996 at extreme ratios.",
        )
    if held and held > _HIGHEST_HELD:
        raise ModelError("C1", f"the threshold is above {_HIGHEST_HELD:,}", "Choose a lower one.")


def _times(number: Any, factor: Fraction) -> Any:
    return number * factor if is_exact(number) else number * to_mpf(factor)


def _first_period(leader: Announcer, rate: Fraction) -> dict[str, Any]:
    """With what does not depend on the later periods."""
    threshold = leader.first_threshold
    (share, overflow, _), (gap, square) = leader.at("at_threshold", threshold), leader.at("gaps", threshold)
    return {
        "M0_L": leader.silent[0],
        "D0": _times(leader.silent[1], 1 / rate),
        "C1": threshold,
        "M1_L": share,
        "lam1_F": _times(overflow, leader.load * rate),
        "ET": _times(gap, 1 / rate),
        "ET2": _times(square, 1 / rate**2),
        "D_inf": leader.far_wait / rate,
        "C_inf": math.floor(leader.far_wait) + 1,
        "MR1_F_lb": leader.share_bound("wait_at_most", 1),
        "MR1_F_ub": leader.share_bound("wait_at_least", 0),
    }


def _long_run(leader: Announcer, rate: Fraction) -> dict[str, Any]:
    if not (cycle := leader.cycle):
        return {"stable": False, "pattern": "unstable"}
    shares, overflows, waits = leader.long_run
    return {
        "stable": True,
        "pattern": "oscillates" if cycle[1:] else "converges",
        "D1_F": _times(leader.rival_wait(leader.first_threshold), 1 / rate),
        "C2": leader.next_threshold(leader.first_threshold),
        "C_lo": min(cycle),
        "C_hi": max(cycle),
        "cycle": len(cycle),
        "MR1_L": mean(shares),
        "DR1_L": _times(mean(waits, shares), 1 / rate),
        "WR1": _times(mean([*waits, *map(leader.rival_wait, cycle)], [*shares, *overflows]), 1 / rate),
    }


def _shares_and_waits(found: Outcome, rates: list[Fraction]) -> dict[str, Any]:
    _, own, rival, coin = rates
    slow, error = to_mpf(found.slow_share), to_mpf(found.error)
    waits = [_times(to_mpf(wait), 1 / min(own, rival)) for wait in (found.slow_wait, found.fast_wait)]
    if own == rival and 2 * coin == 1:  # nothing tells the two apart
        slow, error, waits = Fraction(1, 2), Fraction(0), waits[:1] * 2
    shares, order = [slow, 1 - slow], 1 if own <= rival else -1
    values = {"MR2_L": shares[::order][0], "MQ": shares[1], "MR2_error": error, "WR2": mean(waits, shares)}
    return values | dict(zip(("DR2_L", "DR2_F"), waits[::order], strict=True))


def _games(values: dict[str, Any], both: Any) -> dict[str, Any]:
    """An action is whether to announce. Announcing is listed first, so an indifferent provider does it."""

    def payoffs(share: Any) -> tuple[Fraction, Fraction]:
        return to_fraction(share), 1 - to_fraction(share)

    plays = {(True, True): payoffs(both), (True, False): payoffs(values["MR1_L"]), (False,): payoffs(values["M0_L"])}
    play = backward_induction(plays)
    found: dict[str, Any] = {
        "F_responds": backward_induction(plays, (True,))[1],
        "L_announces": play[0],
        "regime": sum(play),
        "Meq_L": values[("M0_L", "MR1_L", "MR2_L")[sum(play)]],
    }
    if "Mrev_L" in values:
        plays[False, True], plays[False, False] = payoffs(values["Mrev_L"]), plays.pop((False,))
        equilibria = nash_equilibria(plays, break_ties=True)
        found["nash"] = next((word for profile, word in _WHO.items() if profile in equilibria), "mixed")
    return found


SOLVER = DelaySolver
