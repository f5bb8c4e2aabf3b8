"""Continuous-time Markov chains, stated by their transition rates: stationary laws and passage times."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from closedform.derivations.calculus.cases import Expr

Rates = Mapping[tuple[int, int], Expr]  # by the state that is left and the state that is entered


class NoLaw(Exception):
    """The rates do not fix one stationary law. Holds the reason."""


def stationary_law(rates: Rates, *, repeats: bool = False) -> dict[int, Expr]:
    """The long-run share of time in each state.

    With `repeats`, the rates between the last two states go on for ever, and the last entry is the mass of that whole
    geometric tail. The law then holds where the tail's rate up is below its rate down.
    """
    states = sorted({state for move in rates for state in move})
    generator = sp.zeros(len(states))
    for (source, target), rate in rates.items():
        generator[states.index(target), states.index(source)] += rate
        generator[states.index(source), states.index(source)] -= rate
    solutions = DomainMatrix.from_Matrix(generator).to_field().nullspace().to_Matrix()
    if solutions.rows != 1:
        raise NoLaw("the states fall into groups that never reach each other")
    weights = list(solutions)
    if repeats:
        # A tail that is entered and left by one pair of moves can be cut off without changing the other ratios.
        up, down = (states[-2], states[-1]), (states[-1], states[-2])
        if {move for move in rates if states[-1] in move} != {up, down}:
            raise NoLaw("the last state must be joined, both ways, to the one before it and to no other")
        weights[-1] /= 1 - rates[up] / rates[down]
    total = sp.cancel(sum(weights))
    return {state: sp.factor(weight / total) for state, weight in zip(states, weights, strict=True)}


@dataclass(frozen=True)
class BirthDeath:
    """A count that rises at the rate `ratio*down`, and falls at the rate `down` unless it is 0.

    Formulas in a symbolic level are 0/0 at a ratio of 1. The code generator removes that.
    """

    ratio: sp.Symbol
    down: Expr = sp.S.One

    @cached_property
    def _growth(self) -> Expr:
        """From one level's probability to the next one's."""
        law = stationary_law({(0, 1): self.ratio * self.down, (1, 0): self.down})
        return sp.cancel(law[1] / law[0])

    def _total(self, power: int, top: Expr) -> Expr:
        """The sum of `level^power` times the level's weight, up to `top`."""
        total = (1 - self._growth ** (top + 1)) / (1 - self._growth)
        for _ in range(power):
            total = self.ratio * total.diff(self.ratio)
        return total

    def chance(self, level: Expr, top: Expr) -> Expr:
        """The stationary probability of a level, when the count cannot pass `top`."""
        return tidy(self._growth**level / self._total(0, top))

    def mean(self, top: Expr | None = None) -> Expr:
        """The stationary mean of the count. With no `top`, the ratio must be below 1."""
        level = sp.Dummy()
        mean = tidy(self._total(1, level) / self._total(0, level))
        return sp.factor(mean.subs(self.ratio**level, 0)) if top is None else tidy(mean.subs(level, top))

    def passage_step(self, below: Expr, discount: Expr) -> Expr:
        """`(1 - E[exp(-discount*T)])/discount` for the time T from one level to the next, from that of the level below.

        It is 0 below level 0. At a discount of 0 it is the mean of T.
        """
        here, s, up = sp.Dummy(), sp.Dummy(), self.ratio * self.down
        # The first move either ends the passage, or calls for the passage from below and then for this one again.
        first_move = (up + self.down * (1 - s * below) * (1 - s * here)) / (up + self.down + s)
        (solution,) = sp.solve(1 - s * here - first_move, here)
        return sp.cancel(solution).subs(s, discount)

    def moment_steps(self, count: int) -> tuple[list[Expr], list[Expr]]:
        """Symbols for the first moments of the passage from the level below, and this level's moments in them."""
        below, s = list(sp.symbols(f"moment1:{count + 1}", cls=sp.Dummy)), sp.Dummy()
        series = sum(moment * (-s) ** k / sp.factorial(k + 1) for k, moment in enumerate(below))
        step = self.passage_step(series, s)
        return below, [sp.cancel((-1) ** k * (k + 1) * step.diff(s, k).subs(s, 0)) for k in range(count)]

    def passage_moments(self, level: Expr, count: int) -> list[Expr]:
        """The first moments of the time from `level` to the next one, by undetermined coefficients."""
        n, power = sp.Dummy(), sp.Dummy()  # power stands for ratio^-(n + 1)
        found: list[Expr] = []
        below, steps = self.moment_steps(count)
        for order, step in enumerate(steps, 1):
            terms = [n**i * power**j for i, j in product(range(order), range(order + 1))]
            unknowns = sp.symbols(f"c:{len(terms)}", cls=sp.Dummy)
            trial = sp.Add(*(unknown * term for unknown, term in zip(unknowns, terms, strict=True)))
            earlier = [one.subs({n: n - 1, power: power * self.ratio}, simultaneous=True) for one in (*found, trial)]
            gap = sp.Poly(sp.expand(trial - step.subs(zip(below, earlier, strict=False))), n, power)
            (solution,) = sp.linsolve([*gap.coeffs(), trial.subs({n: -1, power: 1})], unknowns)
            found.append(trial.subs(zip(unknowns, solution, strict=True)))
        return [tidy(one.subs({power: self.ratio ** -(level + 1), n: level})) for one in found]


def tidy(expr: Expr) -> Expr:
    """Factored, with each power such as `x^(2*n + 1)` written in `x^n`."""
    hidden, powers = named_powers(expr)
    return sp.factor(hidden).xreplace(powers)


def named_powers(expr: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """`expr` with a symbol for each `base^name`, and what those symbols stand for."""
    symbols: dict[Expr, Expr] = {}

    def named(power: Expr) -> Expr:
        terms = sp.expand(power.exp).as_coefficients_dict().items()
        return sp.Mul(*(
            (power.base if name == 1 else symbols.setdefault(power.base**name, sp.Dummy("power"))) ** times
            for name, times in terms
        ))  # fmt: skip

    hidden = expr.xreplace({power: named(power) for power in expr.atoms(sp.Pow) if not power.exp.is_number})
    return hidden, {symbol: power for power, symbol in symbols.items()}


def far_limit(expr: Expr, level: sp.Symbol, *, grows: bool) -> Expr | None:
    """The limit of a rational function of `level` and `ratio^level`, where that power grows or else vanishes."""
    hidden, powers = named_powers(expr)
    if not powers:
        return None if expr.has(level) else expr
    (power,) = powers
    limit = sp.factor(sp.cancel(hidden.subs(power, 1 / power) if grows else hidden).subs(power, 0))
    return None if limit.has(level, sp.zoo, sp.nan) else limit


def fraction_coefficients(step: Expr, variable: Expr) -> list[Expr]:
    """The a, b, c and d of a step `(a*x + b)/(c*x + d)`. Repeating the step multiplies their matrices."""
    return [sp.expand(side).coeff(variable, k) for side in sp.fraction(sp.cancel(step)) for k in (1, 0)]


def geometric_queue_wait(discount: Expr, service: Expr) -> Expr:
    """The mean wait at an exponential server with renewal arrivals, whose count at arrivals has a geometric law.

    `discount` is where the arrivals' transform, in the form of `passage_step`, equals `1/service`. The law's ratio is
    then `1 - discount/service`, and each customer ahead takes one service.
    """
    ratio = sp.Dummy()
    return sp.factor(BirthDeath(ratio).mean().subs(ratio, 1 - discount / service) / service)
