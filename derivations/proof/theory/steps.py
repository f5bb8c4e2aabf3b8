"""One-sided slopes of a payoff that bends at each value of a Poisson variable or a sample."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Floor, in_order
from closedform.derivations.calculus.samples import Empirical
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.calculus.tails import Accumulation, Tail
from closedform.derivations.calculus.tidy import factored
from closedform.derivations.proof.algebra.functions import just_below
from closedform.derivations.proof.algebra.logic import TRUE, Formula
from closedform.derivations.proof.theory.smoothness import rough


@dataclass(frozen=True)
class Staircase:
    """The payoff, as a function of one decision and of the loss functions that it moves."""

    payoff: Expr
    variable: Expr

    @cached_property
    def _losses(self) -> dict[Expr, Expr]:
        tails = (tail for tail in in_order(self.payoff.atoms(Tail)) if tail.args[2].discrete and tail.args[0] > 0)
        return {tail: sp.Dummy() for tail in tails if tail.has(self.variable) and not tail.args[2].has(self.variable)}

    @cached_property
    def roughness(self) -> Formula:
        """Where `slope` does not hold. A payoff that jumps at the steps is rough everywhere."""
        levels = [tail.args[1] for tail in self._losses]
        if not all(derivative(level, self.variable).is_Rational for level in levels) or any(
            total.has(*self._losses) for total in self.payoff.atoms(Accumulation)
        ):
            return TRUE
        return rough(
            [self.payoff.xreplace(self._losses), *levels], {self.variable, *self._losses.values()}.__contains__
        )

    def slope(self, way: int) -> Expr:
        """To the right if `way` is 1, and to the left if it is -1."""
        outer = self.payoff.xreplace(self._losses)
        total = derivative(outer, self.variable)
        for tail, name in self._losses.items():
            order, level, law = tail.args
            rate = derivative(level, self.variable)
            fall = Tail(order - 1, level if order > 1 else _last_passed(level, law, bool(way * rate > 0)), law)
            total -= derivative(outer, name) * rate * fall
        return factored(total.xreplace({name: tail for tail, name in self._losses.items()}))


def _last_passed(level: Expr, law: Expr, is_rising: bool) -> Expr:
    """A level that falls has a value at the level itself above it."""
    if not is_rising:
        return just_below(level, law)
    return level if isinstance(law, Empirical) else Floor(level)
