"""What `derive` shows: for each player the payoff, its conditions, and each regime with its closed form."""

from collections.abc import Iterator

import sympy as sp

from closedform.derivations.calculus.cases import Case, Condition, Expr, QuadraticRoot
from closedform.derivations.calculus.notation import Lowering, condition_from_text, from_text, oriented, to_text
from closedform.derivations.calculus.signs import simplified
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tidy import short
from closedform.derivations.display.document import Block, Formula, Heading, Sentence, Slope
from closedform.derivations.display.readable import Readable
from closedform.derivations.display.shorthand import Shorthand
from closedform.runtime.primitives import Player, Primitives
from closedform.runtime.regimes import regime_name, stage_regime_name
from closedform.runtime.stages import games
from closedform.runtime.store import PieceRecord, ProblemRecord, RegimeRecord, StageRecord, Store

_MOST_NAMED = 12
_LONGEST = 420  # characters; a longer radical or piecewise formula helps no reader
_IN_THE_STORE = "is too long to show, and is in the store."


def outline(store: Store, name: str) -> list[Block]:
    return list(_Outline(store).blocks(name))


def player_outlines(store: Store, names: list[str]) -> dict[str, list[Block]]:
    whole = _Outline(store)
    return {player.name: list(whole.player(player)) for player in whole.primitives.players if player.name in names}


def _is_long(expr: Expr) -> bool:
    return expr.has(Case, QuadraticRoot) and len(to_text(expr)) > _LONGEST


class _Outline:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.primitives = Primitives.from_data(store.primitives, store.name)
        model = SymbolicModel(self.primitives, store.name)
        regimes = [regime for problem in store.problems for _, regime in problem.closed_forms]
        regimes += [regime for stage in store.stages for regime in stage.closed_forms]
        decisions = self.primitives.decisions
        formulas = [
            from_text(text) for one in regimes for key, text in (one.solution or {}).items() if key in decisions
        ]
        defines = {name: from_text(text) for name, text in store.values.items() if name in self.primitives.defines}
        self.readable = Readable(model, defines, Shorthand.discover(model, formulas))

    def blocks(self, name: str) -> Iterator[Block]:
        model = self.primitives
        yield Heading(f"{name}: {model.title}" if model.title else name)
        yield from (Sentence(f"Changed assumption: {change}") for change in self.store.changes)
        yield from map(Sentence, self.store.notes)
        for variable, law in model.random.items():
            yield Formula((sp.Symbol(variable), "~", Lowering().expression(law)))
        for group, meaning in self.readable.shorthand.meanings.items():
            yield Formula((group, "=", meaning), "shorthand:")
        if not model.players:
            yield Sentence("The model has no players, so there is nothing to derive.")
        for game in games(model):
            for stage in reversed(game):
                for player in stage:
                    yield from self.player(player)
                if len(stage) > 1:
                    yield from self._equilibria(stage)
        yield from self.readable.notation()

    def player(self, player: Player) -> Iterator[Block]:
        game = next(game for game in games(self.primitives) if any(player in stage for stage in game))
        later = [key for stage in game for other in stage if other.stage > player.stage for key in other.choose]
        is_alone = game == [[player]]
        problem = self.store.problem_of(player.name, anticipating=True)
        role = "" if is_alone else f", foreseeing {', '.join(later)}" if later else ", in reply to the others"
        yield Heading(f"{player.name}: {player.sense} over {', '.join(problem.variables)}{role}", 2)
        if later and not problem.anticipates:
            yield from self._implicit_leader(player, problem, later)
            return
        if not problem.pieces:
            yield Sentence("The payoff is undefined at every feasible point.")
        if len(problem.pieces) > 1:
            cause = "The later regimes" if later else "Kinks and jumps"
            yield Sentence(
                f"{cause} cut the problem into {len(problem.pieces)} pieces. The best of their optima is the answer."
            )
        for index, piece in enumerate(problem.pieces):
            if len(problem.pieces) > 1:
                walls = " and ".join(row.label for row in piece.rows if row.role == "wall")
                yield Heading(f"Piece {index + 1} of {player.name}: {walls or 'everywhere'}", 2)
            for key, text in piece.response.items():
                yield from self._equation(sp.Symbol(key), self.readable.brief(from_text(text)))
            yield from self._conditions(player, problem, piece)
            yield from self._regimes(player, problem, index)

    def _implicit_leader(self, player: Player, problem: ProblemRecord, later: list[str]) -> Iterator[Block]:
        yield Sentence(
            "The later responses have no closed form, so this problem is implicit."
            " The later conditions are solved for each choice, and a global search finds the best."
        )
        payoff = sp.Symbol(player.name)
        for piece in problem.pieces[:1]:
            formula = player.sign * from_text(piece.payoff)
            yield from self._equation(payoff, self.readable(formula, with_defines=True))
            for variable in map(sp.Symbol, problem.variables):
                reactions = (formula.diff(other) * Slope(other, variable) for other in map(sp.Symbol, later))
                yield from self._equation(
                    Slope(payoff, variable), self.readable(formula.diff(variable) + sp.Add(*reactions))
                )

    def _equation(self, left: Expr, right: Expr, *rest: Expr | str) -> Iterator[Block]:
        yield Formula((left,), tail=_IN_THE_STORE) if _is_long(right) else Formula((left, "=", right, *rest))

    def _test(self, condition: Condition, lead: str = "", subjects: tuple[Expr, ...] = ()) -> Formula:
        if _is_long(condition.expr):
            return Formula((), lead, f"a condition holds that {_IN_THE_STORE}")
        left, relation, right = oriented(condition, subjects)
        return Formula((self.readable(left), relation, self.readable(right)), lead)

    def _conditions(self, player: Player, problem: ProblemRecord, piece: PieceRecord) -> Iterator[Block]:
        payoff, variables = sp.Symbol(player.name), tuple(map(sp.Symbol, problem.variables))
        rows = [(sp.Symbol(row.multiplier), from_text(row.slack), row) for row in piece.rows if row.role != "step"]
        formula = player.sign * from_text(piece.payoff)
        if _is_long(formula) and not piece.response:
            yield Sentence(
                f"{player.name} = {player.objective}, which is piecewise. Each regime below has its own condition."
            )
        else:
            shown = self.readable.brief(formula) if piece.response else self.readable(formula, with_defines=True)
            yield from self._equation(payoff, shown)
            yield Heading("First-order (KKT) conditions", 3)
            for variable, text in zip(variables, piece.gradient, strict=True):
                pull = -player.sign * sp.Add(*(price * slack.diff(variable) for price, slack, _ in rows))
                slope = player.sign * from_text(text)
                shown = self.readable.brief(slope) if piece.response else self.readable(slope, with_defines=True)
                yield from self._equation(Slope(payoff, variable), shown, "=", self.readable(pull))
        for price, slack, row in rows:
            sign = (price,) if row.relation == "==" else (price, ">=", sp.S.Zero)
            yield Formula((*self._test(Condition(slack, row.relation), subjects=variables).parts, ",", *sign))
        if rows:
            yield Sentence("Each multiplier is zero unless its constraint binds.")
        if piece.steps:
            yield Sentence(
                "The slope changes in steps. At the edge of a step, zero lies between the slopes on its two sides."
            )
        if piece.concave_if is None:
            yield Sentence("Concavity was not established, so the candidates are compared in a global search.")
        elif piece.concave_if:
            yield Sentence(
                "A solution is the global optimum if the following holds."
                " Otherwise a global search compares the candidates."
            )
            yield from (self._test(condition_from_text(text)) for text in piece.concave_if)
        else:
            yield Sentence("The problem is a convex programme, so a solution of its conditions is its global optimum.")

    def _regimes(self, player: Player, problem: ProblemRecord, index: int) -> Iterator[Block]:
        piece = problem.pieces[index]
        unsolved = [regime for regime in piece.regimes if not regime.solution and not regime.equations]
        # A wall's multiplier is a device of the method, not a shadow price.
        hidden = {row.multiplier for row in piece.rows if row.role != "constraint"}
        for regime in piece.regimes:
            if regime not in unsolved:
                yield Heading(f"Regime: {regime_name(problem, index, regime.binding, regime.cell)}", 3)
                if any(piece.rows[row].relation == ">" for row in regime.binding):
                    yield Sentence("This point lies on an open edge: it is approached, but never reached.")
                yield from self._regime(regime, hidden, player)
        if unsolved or not piece.all_listed:
            yield Heading("Regimes with no closed form", 3)
            names = [regime_name(problem, index, regime.binding) for regime in unsolved]
            more = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            more += "" if piece.all_listed else "; and any other set of binding constraints"
            yield Sentence(("; ".join(names[:_MOST_NAMED]) + more).lstrip("; ") + ".")
            yield Sentence("Newton's method solves the conditions above, and finds which constraints bind.")

    def _equilibria(self, players: list[Player]) -> Iterator[Block]:
        keys = [self.store.problem_of(player.name, anticipating=True).key for player in players]
        stage = next((one for one in self.store.stages if one.problems == keys), StageRecord(keys, False, []))
        yield Heading(f"Nash equilibrium of {', '.join(player.name for player in players)}", 2)
        for regime in stage.regimes:
            yield Heading(f"Regime: {stage_regime_name(self.store, stage, regime)}", 3)
            yield from self._regime(regime, set(), None)
        if not stage.all_listed:
            yield Sentence("Any other equilibrium is implicit: Newton's method finds the fixed points of the replies.")
        elif not stage.regimes:
            yield Sentence(
                "No point meets all the players' conditions, except perhaps at special values of the parameters."
            )

    def _regime(self, regime: RegimeRecord, hidden: set[str], player: Player | None) -> Iterator[Block]:
        readable = self.readable
        if not regime.solution:
            yield Sentence("No closed form. Newton's method solves:")
        for text in regime.equations if not regime.solution or not regime.binding else ():
            equation = readable.condition(simplified(Condition(from_text(text), "=="), readable.facts))
            yield self._test(equation, "condition:" if regime.solution else "")
        if not regime.solution:
            return
        for name, text in regime.solution.items():
            if name not in hidden:
                yield from self._equation(sp.Symbol(name), readable.brief(from_text(text)))
        if player and regime.payoff and len(self.primitives.players) == 1:
            yield from self._equation(
                sp.Symbol(player.name), readable.brief(short(player.sign * from_text(regime.payoff)))
            )
        for position, text in enumerate(regime.where):
            yield self._test(readable.condition(condition_from_text(text)), "and" if position else "valid when")
        if not regime.where:
            yield Sentence("valid under all the assumptions")
