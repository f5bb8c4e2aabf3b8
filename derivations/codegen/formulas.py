"""The store's text, read back as SymPy expressions, with the second derivatives that Newton's method needs."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from closedform.derivations.calculus.cases import Expr, Facts
from closedform.derivations.calculus.notation import condition_from_text, from_text
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.codegen.writer import computable
from closedform.runtime.store import PieceRecord


def conditions(texts: list[str]) -> Facts:
    return tuple(map(condition_from_text, texts))


def step_symbol(index: int) -> Expr:
    # The space keeps it apart from every user's name.
    return sp.Symbol(f"step {index}")


@dataclass
class PieceFormulas:
    """On a staircase, each floor is an input: the whole number of the step under study."""

    record: PieceRecord
    variables: tuple[Expr, ...]

    def _on_step(self, expr: Expr) -> Expr:
        steps = {from_text(text): step_symbol(index) for index, text in enumerate(self.record.steps)}
        return computable(expr).xreplace(steps) if steps else expr

    @cached_property
    def multipliers(self) -> list[Expr]:
        return [sp.Symbol(row.multiplier) for row in self.record.rows]

    @cached_property
    def payoff(self) -> Expr:
        return self._on_step(from_text(self.record.payoff))

    @cached_property
    def gradient(self) -> list[Expr]:
        return [self._on_step(from_text(text)) for text in self.record.gradient]

    @cached_property
    def slacks(self) -> list[Expr]:
        return [self._on_step(from_text(row.slack)) for row in self.record.rows]

    @cached_property
    def jacobian(self) -> dict[tuple[int, int], Expr]:
        """The entries that are not zero."""
        entries = {(j, i): slack.diff(x) for j, slack in enumerate(self.slacks) for i, x in enumerate(self.variables)}
        return {place: entry for place, entry in entries.items() if entry != 0}

    @cached_property
    def hessian(self) -> dict[tuple[int, int], Expr]:
        """Of the Lagrangian: the entries on and below the diagonal that are not zero."""
        entries: dict[tuple[int, int], Expr] = {}
        for i, slope in enumerate(self.gradient):
            slope += sp.Add(*(price * self.jacobian.get((j, i), 0) for j, price in enumerate(self.multipliers)))
            entries |= {(i, k): derivative(slope, x) for k, x in enumerate(self.variables[: i + 1])}
        return {place: entry for place, entry in entries.items() if entry != 0}
