"""The lines of an outline: an equation, a condition, a regime."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Case, Condition, Expr, QuadraticRoot
from closedform.derivations.calculus.concavity import is_affine
from closedform.derivations.calculus.notation import condition_from_text, from_text, oriented, to_text
from closedform.derivations.calculus.signs import essential, simplified
from closedform.derivations.display.document import Block, Formula, Sentence, printed_length
from closedform.derivations.display.readable import Readable
from closedform.runtime.primitives import Player
from closedform.runtime.store import RegimeRecord

_LONGEST = 420  # characters; a longer radical or piecewise formula helps no reader
_ONE_LINE = 100
_IN_THE_STORE = "is too long to show, and is in the store."


def is_long(expr: Expr, limit: int = _LONGEST) -> bool:
    return expr.has(Case, QuadraticRoot) and len(to_text(expr)) > limit


@dataclass
class Statements:
    readable: Readable
    is_terse: bool  # with several players, there is no room for every detail

    def equation(self, left: Expr, right: Expr, *rest: Expr | str) -> Formula:
        return Formula((left,), tail=_IN_THE_STORE) if is_long(right) else Formula((left, "=", right, *rest))

    def test(self, condition: Condition, lead: str = "", subjects: tuple[Expr, ...] = ()) -> Formula:
        if is_long(condition.expr):
            return Formula((), lead, f"a condition holds that {_IN_THE_STORE}")
        left, relation, right = oriented(condition, subjects)
        return Formula((self.readable(left), relation, self.readable(right)), lead)

    def solved_test(self, condition: Condition, lead: str = "", subjects: tuple[Expr, ...] = ()) -> Formula:
        """Solved for one symbol, if that is no longer."""
        condition = self.readable.condition(condition)
        plain = self.test(condition, lead)
        if not self.is_terse or plain.tail:
            return plain

        def cost(formula: Formula) -> int:
            left, _, right = formula.parts
            liking = 12 * (left in subjects) + 8 * (left in self.readable.shorthand.meanings)
            return printed_length(left) + printed_length(right) + 8 * (right == 0) - liking

        return min([plain, *(Formula(parts, lead) for parts in self.readable.isolated(condition))], key=cost)

    def equations(self, regime: RegimeRecord) -> Iterator[Block]:
        if not regime.solution:
            yield Sentence("No closed form. Newton's method solves:")
        for text in regime.equations if not regime.solution or not regime.binding else ():
            equation = simplified(Condition(from_text(text), "=="), self.readable.facts)
            if not (regime.solution and is_affine(equation.expr, tuple(map(sp.Symbol, regime.solution)))):
                yield self.solved_test(equation, "condition:" if regime.solution else "")

    def solution(self, regime: RegimeRecord, hidden: Collection[str] = ()) -> list[Formula]:
        shown = ((sp.Symbol(name), text) for name, text in (regime.solution or {}).items() if name not in hidden)
        return [self.equation(name, self.readable.solution(name, from_text(text))) for name, text in shown]

    def payoff(self, regime: RegimeRecord, player: Player) -> Iterator[Block]:
        if regime.payoff and not (self.is_terse and len(regime.payoff) > 3 * _LONGEST):
            value = self.readable.payoff(player.sign * from_text(regime.payoff))
            if not self.is_terse or printed_length(value) <= _ONE_LINE:
                yield self.equation(sp.Symbol(player.name), value)

    def validity(
        self, texts: Sequence[str], subjects: tuple[Expr, ...] = (), most: int | None = None
    ) -> Iterator[Block]:
        """Past `most` characters, the heading's region says it better."""
        conditions = tuple(map(condition_from_text, texts))
        conditions = essential(conditions, self.readable.facts) if self.is_terse else conditions
        leads = ["valid when", *["and"] * len(conditions)]
        tests = [self.solved_test(item, lead, subjects) for item, lead in zip(conditions, leads, strict=False)]
        length = sum(printed_length(part) for test in tests for part in test.parts)
        if not tests:
            yield Sentence("valid under all the assumptions")
        elif most and length > most:
            yield Sentence("valid when this lies in the region above")
        elif self.is_terse and length <= _ONE_LINE and all(test.parts for test in tests):
            yield Formula(tuple(part for test in tests for part in ("and", *test.parts))[1:], leads[0])
        else:
            yield from tests
