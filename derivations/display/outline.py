"""What `derive` shows: for each player the payoff, its conditions, and each regime with its closed form."""

from collections.abc import Iterator

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.notation import Lowering, condition_from_text, from_text, oriented
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tidy import short
from closedform.derivations.display.document import Block, Formula, Heading, Sentence, Slope
from closedform.derivations.display.readable import Readable
from closedform.runtime.primitives import Primitives
from closedform.runtime.regimes import regime_name
from closedform.runtime.store import PieceRecord, ProblemRecord, RegimeRecord, Store

_MOST_NAMED = 12


def outline(store: Store, name: str) -> list[Block]:
    return list(_Outline(store).blocks(name))


class _Outline:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.primitives = Primitives.from_data(store.primitives, store.name)
        self.players = {player.name: player for player in self.primitives.players}
        defines = {name: from_text(text) for name, text in store.values.items() if name in self.primitives.defines}
        self.readable = Readable(SymbolicModel(self.primitives, store.name), defines)

    def blocks(self, name: str) -> Iterator[Block]:
        model = self.primitives
        yield Heading(f"{name}: {model.title}" if model.title else name)
        yield from (Sentence(f"Changed assumption: {change}") for change in self.store.changes)
        yield from map(Sentence, self.store.notes)
        for variable, law in model.random.items():
            yield Formula((sp.Symbol(variable), "~", Lowering().expression(law)))
        if not self.store.problems:
            yield Sentence("The model has no players, so there is nothing to derive.")
        for problem in self.store.problems:
            yield from self._problem(problem)
        yield from self.readable.notation()

    def _problem(self, problem: ProblemRecord) -> Iterator[Block]:
        player = self.players[problem.player]
        yield Heading(f"{player.name}: {player.sense} over {', '.join(problem.variables)}", 2)
        if not problem.pieces:
            yield Sentence("The payoff is undefined at every feasible point.")
        if len(problem.pieces) > 1:
            yield Sentence(
                f"Kinks and jumps cut the problem into {len(problem.pieces)} pieces. The best of their optima is the answer."
            )
        for index, piece in enumerate(problem.pieces):
            if len(problem.pieces) > 1:
                walls = " and ".join(row.label for row in piece.rows if row.role == "wall")
                yield Heading(f"Piece {index + 1}: {walls or 'everywhere'}", 2)
            yield from self._conditions(problem, piece)
            yield from self._regimes(problem, index)

    def _test(self, text: str, lead: str = "", subjects: tuple[Expr, ...] = ()) -> Formula:
        left, relation, right = oriented(condition_from_text(text), subjects)
        return Formula((self.readable(left), relation, self.readable(right)), lead)

    def _conditions(self, problem: ProblemRecord, piece: PieceRecord) -> Iterator[Block]:
        player = self.players[problem.player]
        payoff, variables = sp.Symbol(player.name), tuple(map(sp.Symbol, problem.variables))
        rows = [(sp.Symbol(row.multiplier), from_text(row.slack), row) for row in piece.rows if row.role != "step"]
        yield Formula((payoff, "=", self.readable(player.sign * from_text(piece.payoff), with_defines=True)))
        yield Heading("First-order (KKT) conditions", 3)
        for variable, slope in zip(variables, piece.gradient, strict=True):
            pull = -player.sign * sp.Add(*(price * slack.diff(variable) for price, slack, _ in rows))
            shown = self.readable(player.sign * from_text(slope), with_defines=True)
            yield Formula((Slope(payoff, variable), "=", shown, "=", self.readable(pull)))
        for price, _, row in rows:
            sign = () if row.relation == "==" else (",", price, ">=", sp.S.Zero)
            yield Formula(
                (*self._test(f"{row.slack} {row.relation} 0", subjects=variables).parts, *(sign or (",", price)))
            )
        if rows:
            yield Sentence("Each multiplier is zero unless its constraint binds.")
        if piece.steps:
            yield Sentence(
                "The slope changes in steps. At the edge of a step, the condition holds between the slopes on its two sides."
            )
        if piece.concave_if is None:
            yield Sentence("Concavity was not established, so the candidates are compared in a global search.")
        elif piece.concave_if:
            yield Sentence(
                "A solution of these is the global optimum when the following holds. Otherwise a global search compares the candidates."
            )
            yield from map(self._test, piece.concave_if)
        else:
            yield Sentence("The problem is a convex programme, so a solution of these is its global optimum.")

    def _regimes(self, problem: ProblemRecord, index: int) -> Iterator[Block]:
        piece = problem.pieces[index]
        unsolved = [regime for regime in piece.regimes if not regime.solution and not regime.equations]
        for regime in piece.regimes:
            if regime not in unsolved:
                yield Heading(f"Regime: {regime_name(problem, index, regime.binding, regime.cell)}", 3)
                yield from self._regime(problem, regime)
        if unsolved or not piece.all_listed:
            yield Heading("Regimes with no closed form", 3)
            names = [regime_name(problem, index, regime.binding) for regime in unsolved]
            more = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            more += "" if piece.all_listed else "; and any other set of binding constraints"
            yield Sentence(("; ".join(names[:_MOST_NAMED]) + more).lstrip("; ") + ".")
            yield Sentence("Newton's method solves the conditions above, and finds which constraints bind.")

    def _regime(self, problem: ProblemRecord, regime: RegimeRecord) -> Iterator[Block]:
        if not regime.solution:
            yield Sentence("No closed form. Newton's method solves:")
            for equation in regime.equations:
                yield Formula((self.readable(short(from_text(equation))), "=", sp.S.Zero))
            return
        for name, text in regime.solution.items():
            yield Formula((sp.Symbol(name), "=", self.readable(from_text(text))))
        player = self.players[problem.player]
        yield Formula(
            (sp.Symbol(player.name), "=", self.readable(short(player.sign * from_text(regime.payoff or "0"))))
        )
        for position, text in enumerate(regime.where):
            yield self._test(text, "and" if position else "valid when")
        if not regime.where:
            yield Sentence("valid under all the assumptions")
