"""A leader whose followers change regime: the condition on each piece, then the candidates for its optimum."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, QuadraticRoot
from closedform.derivations.calculus.notation import condition_from_text, from_text
from closedform.derivations.calculus.oracle import implied, possible
from closedform.derivations.calculus.signs import sign_of, simplified, strictly
from closedform.derivations.calculus.tidy import short
from closedform.derivations.display.document import Block, Formula, Heading, Sentence, Slope, printed_length
from closedform.derivations.display.statements import Statements, is_long
from closedform.runtime.primitives import Player
from closedform.runtime.regimes import regime_name
from closedform.runtime.store import PieceRecord, ProblemRecord, RegimeRecord

_SHORT_RESPONSE = 30  # characters; a longer one is not repeated from the follower's regimes


def _rows(piece: PieceRecord) -> Facts:
    return tuple(Condition(from_text(row.slack), row.relation) for row in piece.rows)


def _in_responses(expr: Expr, piece: PieceRecord) -> Expr:
    """With each root said through the later decision that it determines."""
    for name, text in piece.response.items():
        response, mark = from_text(text), sp.Dummy()
        for root in sorted(response.atoms(QuadraticRoot), key=str):
            line = response.xreplace({root: mark})
            if (slope := line.diff(mark)) != 0 and not slope.has(mark):
                expr = expr.xreplace({root: (sp.Symbol(name) - line.xreplace({mark: sp.S.Zero})) / slope})
    return expr


@dataclass
class _Candidate:
    name: str
    piece: PieceRecord
    regime: RegimeRecord
    formulas: list[Formula]
    where: list[str]


@dataclass
class LeaderOutline:
    say: Statements
    player: Player
    problem: ProblemRecord

    def blocks(self) -> Iterator[Block]:
        for number, piece in enumerate(self.problem.pieces, 1):
            walls = " and ".join(row.label for row in piece.rows if row.role == "wall")
            yield Heading(f"Piece {number}" + (f": {walls}" if 0 < len(walls) < 200 else ""), 3)
            yield from self._piece(piece)
        for candidate in self._candidates():
            yield Heading(f"Regime: {candidate.name}", 3)
            if any(candidate.piece.rows[row].relation == ">" for row in candidate.regime.binding):
                yield Sentence("This point lies on an open edge: it is approached, but never reached.")
            yield from candidate.formulas
            yield from self.say.payoff(candidate.regime, self.player)
            yield from self.say.validity(candidate.where)

    def _piece(self, piece: PieceRecord) -> Iterator[Block]:
        say, readable = self.say, self.say.readable
        for name, text in piece.response.items():
            if printed_length(response := readable.solution(sp.Symbol(name), from_text(text))) <= _SHORT_RESPONSE:
                yield say.equation(sp.Symbol(name), response)
        inside = (*readable.facts, *strictly(_rows(piece)))
        if not possible(readable.facts, *strictly(_rows(piece))):
            yield Sentence("This piece is only an edge of the others.")
            return
        # The equations of an implicit regime are the same slopes, already shortened.
        level = next((one.equations for one in piece.regimes if one.equations and not one.binding and not one.cell), [])
        for variable, text in zip(self.problem.variables, level or piece.gradient, strict=False):
            slope, name = from_text(text), Slope(sp.Symbol(self.player.name), sp.Symbol(variable))
            if is_long(slope, 4000):
                yield say.equation(name, slope)
            elif sign := self.player.sign * sign_of(slope, inside):
                yield Formula((name, ">" if sign > 0 else "<", sp.S.Zero), tail="throughout")
            elif slope == 0:
                yield say.equation(name, slope)
            else:
                condition = simplified(Condition(slope, "=="), inside)
                condition = Condition(short(_in_responses(condition.expr, piece)), "==")
                yield say.solved_test(condition, f"level in {variable} when")
        if implicit := [regime for regime in piece.regimes if not regime.solution]:
            index = self.problem.pieces.index(piece)
            names = (regime_name(self.problem, index, regime.binding).split(" where ")[0] for regime in implicit)
            yield Sentence(f"Regimes with no closed form, which Newton's method solves: {'; '.join(names)}.")
        if not piece.all_listed:
            yield Sentence("Other sets of constraints may bind too.")

    def _candidates(self) -> list[_Candidate]:
        """A point that two pieces share is an optimum only if it is one on both."""
        found: list[_Candidate] = []
        for index, regime in self.problem.closed_forms:
            piece = self.problem.pieces[index]
            formulas = self.say.solution(regime, {row.multiplier for row in piece.rows})
            name = regime_name(self.problem, index, regime.binding, regime.cell)
            new = _Candidate(name, piece, regime, formulas, list(regime.where))
            same = (old for old in found if old.formulas == formulas and old.piece is not piece)
            if twin := next((old for old in same if self._lies_in(old, piece) and self._lies_in(new, old.piece)), None):
                twin.where += new.where
            else:
                found.append(new)
        facts = self.say.readable.facts

        def has_room(candidate: _Candidate) -> bool:
            stored = tuple(map(condition_from_text, candidate.where))
            forms = (stored, tuple(map(self.say.readable.condition, stored)))
            return all(possible(facts, *strictly(form)) for form in forms)

        return list(filter(has_room, found))

    def _lies_in(self, candidate: _Candidate, piece: PieceRecord) -> bool:
        point = {sp.Symbol(name): from_text(text) for name, text in (candidate.regime.solution or {}).items()}
        facts = (*self.say.readable.facts, *map(condition_from_text, candidate.regime.where))
        return all(implied(facts, Condition(short(row.expr.xreplace(point)), row.relation)) for row in _rows(piece))
