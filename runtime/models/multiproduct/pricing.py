"""The prices that maximise a weighted sum of net revenue and consumer surplus, in floats.

The search works in charges, the prices as they count in a unit's gain. It starts where all margins are equal, which is
the optimum when the objective has no pull of its own, and goes on by Newton's method.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, gmres

from closedform.runtime.methods.valuations import Demand, Market, Worths
from closedform.runtime.special import Vector

_SATURATED = 1e-4  # the part of demand that a common rise of the charges by one spread would lose
_DENSE_SIZE, _MOST_STEPS, _MOST_HALVINGS = 150, 150, 40
LOG_UNSEEN = -460  # a share below 1e-200


class Stalled(Exception):
    """The search did not converge."""


@dataclass(frozen=True)
class Weights:
    on_revenue: float
    on_surplus: float
    constant: float = 0.0
    parts: tuple[tuple[float, "Weights"], ...] = ()  # of a mix, since a tiny share is lost in the sum

    @classmethod
    def read(cls, results: Sequence[Any]) -> "Weights":
        on_revenue, on_surplus, constant = map(float, results)
        return cls(on_revenue, on_surplus, constant)

    def of(self, state: "State") -> float:
        return self.on_revenue * state.revenue + self.on_surplus * state.demand.surplus + self.constant

    def towards(self, other: "Weights", share: float) -> "Weights":
        parts = ((1 - share, self), (share, other))
        on_revenue = sum(part * one.on_revenue for part, one in parts)
        return Weights(on_revenue, sum(part * one.on_surplus for part, one in parts), 0.0, parts)


@dataclass(frozen=True)
class State:
    charges: Vector
    demand: Demand
    revenue: float
    turnover: float  # the size of the terms that make up the net revenue
    marginal_cost: Vector
    margin: Vector
    stiffness: Vector


class Supplier:
    def __init__(self, worths: Worths) -> None:
        self.worths, self.market = worths, Market(worths)
        _, self.burden, paid = worths.each("rates")
        self.passed_on = paid / self.burden  # the payment for one more unit of charge

    def state(self, charges: Vector) -> State:
        demand = self.market.at(charges)
        # A marginal cost that is nearly constant would jump to zero where demand underflows.
        least = np.where(demand.log_share > -np.inf, 1e-280 * self.worths.mass, 0.0)
        net, cost, *slopes = self.worths.each("accounts", charges / self.burden, np.maximum(demand.quantity, least))
        marginal, margin, stiffness = slopes
        turnover = float(np.abs(net).sum() + np.abs(cost).sum())
        return State(charges, demand, float(net.sum()), turnover, marginal, margin, np.nan_to_num(stiffness))

    def pull(self, weights: Weights) -> Vector:
        """What a higher charge adds to the objective per unit sold, before demand responds."""
        parts = weights.parts or ((1.0, weights),)
        total = sum(part * self._condition(0.0, one)[0] for part, one in parts)
        return total / (weights.on_revenue * self.burden)

    def _condition(self, response: Vector, weights: Weights) -> tuple[Vector, ...]:
        return self.worths.call("condition", self.burden * response, weights.on_revenue, weights.on_surplus)

    def conditions(self, state: State, weights: Weights) -> Vector:
        """The Jacobian of demand is symmetric, so the response to each charge is a slope along the margins."""
        demand = state.demand
        response = demand.slopes(state.margin[:, None])[:, 0]
        if np.isfinite(top := demand.log_share.max()):
            # The mean response holds no terms between products. Where nearly all units buy, it would drown in them.
            shares = np.exp(demand.log_share - top)
            response += shares @ (-demand.exit_rate * state.margin - response) / shares.sum()
        reaction = self._condition(response, weights)[1] / (weights.on_revenue * self.burden)
        return np.where(demand.log_share > -np.inf, self.pull(weights) + reaction, 0.0)

    def optimum(self, weights: Weights, near: State | None = None) -> State:
        pull = self.pull(weights)
        if not pull.any():
            # It can stall where a nearly constant marginal cost leaves a product a demand too small for floats.
            with suppress(Stalled):
                return self.equal_margins(0.0, self._first_state, 1e-10)
        state = near or self._best_equal_margins(float(pull.mean()))
        if pull.min() > 0 and self.is_saturated(state) and (state.charges > self._floor).all():

            def excess(state: State) -> float:
                lost = np.logaddexp.reduce(state.demand.log_exit + np.log(np.maximum(state.margin, 0.0)))
                return float(np.arcsinh(max(lost - np.log(pull @ np.exp(state.demand.log_share)), -1e6)))

            if ((level := self.at_level(state, lambda _: weights, excess)).charges > self._floor).all():
                return level
        return self._within_bounds(weights, state, self._floor if pull.min() >= 0 else 0 * self._floor)

    def is_saturated(self, state: State) -> bool:
        """Whether nearly every unit buys. The objective then hardly depends on the common level of the charges."""
        return bool(state.demand.log_outflow < np.log(_SATURATED / np.median(self.worths.spread)))

    def at_level(self, state: State, weights: Callable[[State], Weights], excess: Callable[[State], float]) -> State:
        """The largest product's charge is set so that `excess`, which rises with it, is zero. The others follow."""
        leader, seen = int(np.argmax(state.demand.log_share)), dict[float, float]()

        def settled(charge: float) -> State:
            nonlocal state
            state = self.state(np.maximum(state.charges + charge - state.charges[leader], 0.0))
            for _ in range(2):
                state = self._within_bounds(weights(state), state, 0 * self._floor, leader)
            return state

        def height(charge: float) -> float:
            if charge not in seen:
                seen[charge] = excess(settled(charge))
            return seen[charge]

        low = high = float(state.charges[leader])
        for step in 1e-3 * self.worths.spread[leader] * 4.0 ** np.arange(20):
            low, high = (max(low - step, 0.0), low) if height(low) > 0 else (high, high + step)
            if height(low) <= 0 <= height(high):
                return settled(brentq(height, low, high, xtol=1e-13 * high, disp=False))
        raise Stalled

    def _within_bounds(self, weights: Weights, state: State, lower: Vector, held: int | None = None) -> State:
        upper = np.maximum(self.worths.knots[-1], 0.0)
        if held is not None:
            lower[held] = upper[held] = state.charges[held]
        # The slopes are defined just inside the range. A charge that stays at its edge is then put on the bound.
        spread = self.worths.spread
        inner = (
            lower + 1e-13 * (spread + lower),
            np.where(upper < np.inf, upper - 1e-7 * np.minimum(spread, upper), upper),
        )
        inner = np.minimum(inner[0], upper), np.maximum(inner[1], lower)
        state = self._climbed(weights, state, *inner)
        is_low, is_high = state.charges <= inner[0], state.charges >= inner[1]
        if not ((is_low | is_high) & (lower < upper)).any():
            return state
        bounds = [np.where(is_high, upper, np.where(is_low, lower, edge)) for edge in inner]
        return self._climbed(weights, state, *bounds)

    @cached_property
    def _floor(self) -> Vector:
        """If a charge is below the lowest worth then every unit buys, and all charges can rise at no loss of demand."""
        return np.maximum(self.worths.knots[0], 0.0)

    @property
    def _first_state(self) -> State:
        charges = np.maximum(self.worths.landmark(0.5 / self.worths.count), 0.0)
        for doubling in range(60):
            if np.isfinite((state := self.state(charges)).stiffness + state.margin).all():
                return state
            charges = charges + self.worths.spread * 2**doubling
        raise Stalled

    def _best_equal_margins(self, pull: float) -> State:
        """Those at which raising all charges together gains nothing."""
        tolerance, latest, seen = 1e-2, self._first_state, dict[float, float]()
        if pull <= 0:
            return self.equal_margins(0.0, latest, tolerance)

        def excess(margin: float) -> float:
            nonlocal latest
            if margin not in seen:
                latest = self.equal_margins(margin, latest, tolerance)
                seen[margin] = float(np.arcsinh(np.clip(np.log(margin / pull) + latest.demand.log_outflow, -1e6, 1e6)))
            return seen[margin]

        unit = float(np.median(self.worths.spread * self.passed_on))
        low = high = max(float(np.mean(latest.margin)), unit) if self.worths.count > 8 else pull * unit
        for step in range(1, 25):
            if excess(low) <= 0 <= excess(high):
                break
            low, high = (low / 1.5**step, low) if excess(low) > 0 else (high, high * 1.5**step)
        else:
            return latest  # no unit buys at any positive margin
        margin = brentq(excess, low, high, xtol=3 * tolerance * min(unit, low), rtol=1e-14, disp=False)
        return self.equal_margins(margin, latest, tolerance)

    def equal_margins(self, margin: float, state: State, tolerance: float) -> State:
        """Both sides go through asinh, since a steep cost is close to an exponential in the charge."""
        unit = self.worths.spread * self.passed_on

        def gaps(state: State) -> Vector:
            return np.arcsinh((state.margin + state.marginal_cost - margin) / unit) - np.arcsinh(
                state.marginal_cost / unit
            )

        for _ in range(_MOST_STEPS if tolerance < 1e-6 else 20):
            demand, gap = state.demand, gaps(state)
            direct = self.passed_on / np.hypot(unit, state.margin + state.marginal_cost - margin)
            indirect = state.stiffness / np.hypot(unit, state.marginal_cost)

            def times(
                step: Vector, direct: Vector = direct, indirect: Vector = indirect, at: Demand = demand
            ) -> Vector:
                return direct[:, None] * step - indirect[:, None] * at.slopes(step)

            step = _solved(times, direct + indirect * demand.own_rate, -gap)
            size = self._size(step, state.charges) if tolerance < 1e-6 else np.abs(step / self.worths.spread).max()
            if size <= tolerance:
                return self.state(np.maximum(state.charges + step, 0.0)) if size > 0 and tolerance < 1e-6 else state
            for halving in range(_MOST_HALVINGS if tolerance < 1e-6 else 6):  # a start is not worth more
                trial = self.state(np.maximum(state.charges + step / 2**halving, 0.0))
                if np.linalg.norm(gaps(trial)) < (1 - 0.1 / 2**halving) * np.linalg.norm(gap):
                    state = trial
                    break
            else:
                break
        if tolerance < 1e-6 and not size < 1e-7:
            raise Stalled
        return state

    def _size(self, step: Vector, charges: Vector) -> float:
        """Relative to the charge or the spread of worths, whichever is less, but not below what rounding allows."""
        spread = self.worths.spread
        return float(np.max(np.abs(step) / (np.minimum(spread, charges + 1e-5 * spread) + 1e-4 * charges)))

    def _climbed(self, weights: Weights, state: State, lower: Vector, upper: Vector) -> State:
        def moved(step: Vector) -> State:
            return self.state(np.clip(state.charges + step, lower, upper))

        def unmet(state: State) -> tuple[Vector, Vector]:
            """The conditions that no bound excuses, and the change of margin that each alone would ask for."""
            slope, rate = self.conditions(state, weights), state.demand.own_rate
            slope[((state.charges <= lower) & (slope <= 0)) | ((state.charges >= upper) & (slope >= 0))] = 0.0
            return slope, np.nan_to_num(slope / rate)

        if ((state.charges < lower) | (state.charges > upper)).any():
            state = moved(0.0)
        for count in range(_MOST_STEPS):
            if count == 40:
                lower, upper = _holding(state, lower, upper)
            slope, wanted = unmet(state)
            response = self.passed_on + np.maximum(state.stiffness, 0) * state.demand.own_rate  # of a margin
            is_free = (slope != 0) | ((lower < state.charges) & (state.charges < upper))
            step = self._newton_step(weights, state, slope, is_free & (state.demand.own_rate > 0))
            if (size := self._size(step, state.charges)) < 1e-9:
                return moved(step) if size else state
            noise = 1e-12 * (weights.on_revenue * state.turnover + abs(weights.on_surplus) * state.demand.surplus)
            reach = 2 * (self.worths.spread + state.charges)
            trials = (
                moved(np.clip(direction, -reach, reach) / 2**halving)
                for direction, halvings in ((step, 8), (wanted / response, _MOST_HALVINGS))
                if (state.demand.quantity * slope) @ direction > -noise
                for halving in range(halvings)
            )
            # The objective cannot see a product with a tiny demand, so its condition decides where the objective ties.
            for trial in trials:
                gain = weights.of(trial) - weights.of(state)
                if gain > noise or (gain >= -noise and self._norm(unmet(trial)[1]) < self._norm(wanted)):
                    state = trial
                    break
            else:
                if size < 1e-6:
                    return state
                if not (is_free & (state.demand.log_share < LOG_UNSEEN)).any():
                    break
                lower, upper = _holding(state, lower, upper)
        raise Stalled

    def _norm(self, step: Vector) -> float:
        return float(np.linalg.norm(step / self.worths.spread))

    def _newton_step(self, weights: Weights, state: State, slope: Vector, is_free: Vector) -> Vector:
        """For each condition divided by its demand's own slope, which is nearly linear in the charge."""
        demand, pull, free = state.demand, self.pull(weights), is_free[:, None]
        curved, diagonal = demand.curvature(state.margin)
        rate, extra = demand.own_rate, -slope * np.minimum(demand.edge_score, 0.0)
        diagonal = diagonal + extra - (pull + self.passed_on) * rate
        is_convex = ~(diagonal < -1e-3 * self.passed_on * rate)
        extra = extra + np.where(is_convex, -self.passed_on * rate - diagonal, 0.0)
        diagonal = np.where(is_convex, -self.passed_on * rate, diagonal) - state.stiffness * rate**2

        def times(whole: Vector) -> Vector:
            step = np.where(free, whole, 0.0)
            moved = demand.slopes(step)
            margins = self.passed_on[:, None] * step - state.stiffness[:, None] * moved
            return np.where(
                free, pull[:, None] * moved + demand.slopes(margins) + curved(step) + extra[:, None] * step, whole
            )

        return _solved(times, np.where(is_free, diagonal, 1.0), np.where(is_free, -slope, 0.0))


def _holding(state: State, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Bounds that hold each charge whose demand is so small that underflow may have spoilt its condition."""
    is_unseen = state.demand.log_share < LOG_UNSEEN
    return np.where(is_unseen, state.charges, lower), np.where(is_unseen, state.charges, upper)


def _solved(times: Callable[[Vector], Vector], diagonal: Vector, right: Vector) -> Vector:
    """A linear system, from the product of its matrix with columns. NaN if it is singular."""
    count, scale = len(right), diagonal[:, None]
    if count > _DENSE_SIZE:
        operator = LinearOperator((count, count), lambda step: times(step.reshape(-1, 1)) / scale, dtype=float)
        return gmres(operator, right / diagonal, rtol=1e-7, restart=40, maxiter=2)[0]
    try:
        return np.linalg.solve(times(np.eye(count)) / scale, right / diagonal)
    except np.linalg.LinAlgError:
        return np.full(count, np.nan)
