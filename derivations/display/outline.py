"""What `derive` shows: for each player the payoff, its conditions, and each regime with its closed form."""

from collections.abc import Iterator

import sympy as sp

from closedform.derivations.calculus.cases import Condition
from closedform.derivations.calculus.notation import Lowering, condition_from_text, from_text
from closedform.derivations.calculus.oracle import possible
from closedform.derivations.calculus.signs import strictly
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.display.abbreviations import with_named_radicals
from closedform.derivations.display.document import Block, Formula, Heading, Sentence, Slope
from closedform.derivations.display.leaders import LeaderOutline
from closedform.derivations.display.mirrors import exchanged_names
from closedform.derivations.display.readable import Readable
from closedform.derivations.display.shorthand import Shorthand
from closedform.derivations.display.statements import Statements, is_long
from closedform.runtime.errors import excerpt
from closedform.runtime.primitives import Player, Primitives
from closedform.runtime.regimes import regime_name, stage_regime_name
from closedform.runtime.samples import samples_in
from closedform.runtime.stages import games
from closedform.runtime.store import PieceRecord, ProblemRecord, RegimeRecord, StageRecord, Store

_MOST_NAMED = 12
_STORED = "Its formula and its slope are in the store"
_FEW_REPLIES = 4
_LONG_CASES, _LONG_PAYOFF = 120, 300  # characters


def outline(store: Store, name: str) -> list[Block]:
    whole = _Outline(store)
    return with_named_radicals(list(whole.blocks(name)), whole.readable.model.fresh)


def player_outlines(store: Store, names: list[str]) -> tuple[list[Formula], dict[str, list[Block]]]:
    """The shorthand, and the part of the outline of each player named."""
    whole = _Outline(store)
    players = (player for player in whole.primitives.players if player.name in names)
    return list(whole.shorthand()), {player.name: list(whole.player(player)) for player in players}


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
        self.say = Statements(self.readable, is_terse=len(self.primitives.players) > 1)

    def blocks(self, name: str) -> Iterator[Block]:
        model = self.primitives
        yield Heading(f"{name}: {model.title}" if model.title else name)
        yield from (Sentence(f"Changed assumption: {change}") for change in self.store.changes)
        yield from map(Sentence, self.store.notes)
        for variable, law in model.random.items():
            if samples := samples_in([law]):
                yield Sentence(f"{variable} is drawn from {excerpt(samples[0].describe(), 300)}, written {law}.")
            else:
                yield Formula((sp.Symbol(variable), "~", Lowering().expression(law)))
        yield from self.shorthand()
        if not model.players:
            yield Sentence("The model has no players, so there is nothing to derive.")
        for game in games(model):
            for stage in reversed(game):
                for player in stage:
                    yield from self.player(player)
                if len(stage) > 1:
                    yield from self._equilibria(stage)
        yield from self.readable.notation()

    def shorthand(self) -> Iterator[Formula]:
        if meanings := self.readable.shorthand.meanings:
            parts = (part for group, meaning in meanings.items() for part in (",", group, "=", meaning))
            yield Formula(tuple(parts)[1:], "shorthand:")

    def player(self, player: Player) -> Iterator[Block]:
        game = next(game for game in games(self.primitives) if any(player in stage for stage in game))
        later = [key for stage in game for other in stage if other.stage > player.stage for key in other.choose]
        is_alone = game == [[player]]
        problem = self.store.problem_of(player.name, anticipating=True)
        role = "" if is_alone else f", foreseeing {', '.join(later)}" if later else ", in reply to the others"
        yield Heading(f"{player.name}: {player.sense} over {', '.join(problem.variables)}{role}", 2)
        for other in self.primitives.players[: self.primitives.players.index(player)]:
            if pairs := exchanged_names(self.primitives, other, player):
                exchanges = ", ".join(f"{old} for {new}" for old, new in pairs.items())
                yield Sentence(f"The problem of {other.name}, exchanging {exchanges}.")
                return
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
            if later:
                yield from LeaderOutline(self.say, player, problem).blocks()
                return
        for index, piece in enumerate(problem.pieces):
            if len(problem.pieces) > 1:
                walls = " and ".join(row.label for row in piece.rows if row.role == "wall")
                yield Heading(f"Piece {index + 1} of {player.name}: {walls or 'everywhere'}", 2)
            for key, text in piece.response.items():
                yield self.say.equation(sp.Symbol(key), self.readable.brief(from_text(text)))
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
            if len(problem.pieces) > 1 or len(piece.payoff) > _LONG_PAYOFF:
                yield Sentence(f"{player.name} = {player.objective}. {_STORED}.")
                return
            yield self.say.equation(payoff, self.readable(formula, with_defines=True))
            for variable in map(sp.Symbol, problem.variables):
                reactions = (formula.diff(other) * Slope(other, variable) for other in map(sp.Symbol, later))
                yield self.say.equation(
                    Slope(payoff, variable), self.readable(formula.diff(variable) + sp.Add(*reactions))
                )

    def _conditions(self, player: Player, problem: ProblemRecord, piece: PieceRecord) -> Iterator[Block]:
        payoff, variables = sp.Symbol(player.name), tuple(map(sp.Symbol, problem.variables))
        rows = [(sp.Symbol(row.multiplier), from_text(row.slack), row) for row in piece.rows if row.role != "step"]
        formula = player.sign * from_text(piece.payoff)
        has_cells = self.say.is_terse and any(regime.cell for regime in piece.regimes)
        if (is_long(formula, _LONG_CASES) if has_cells else is_long(formula)) and not piece.response:
            own = "Each regime has its own condition" if any(one.equations for one in piece.regimes) else _STORED
            yield Sentence(f"{player.name} = {player.objective} is piecewise. {own}.")
        else:
            shown = self.readable.brief(formula) if piece.response else self.readable(formula, with_defines=True)
            yield self.say.equation(payoff, shown)
            yield Heading("First-order (KKT) conditions", 3)
            for variable, text in zip(variables, piece.gradient, strict=True):
                pull = -player.sign * sp.Add(*(price * slack.diff(variable) for price, slack, _ in rows))
                slope = player.sign * from_text(text)
                shown = self.readable.brief(slope) if piece.response else self.readable(slope, with_defines=True)
                yield self.say.equation(Slope(payoff, variable), shown, "=", self.readable(pull))
        for price, slack, row in rows:
            sign = (price,) if row.relation == "==" else (price, ">=", sp.S.Zero)
            yield Formula((*self.say.test(Condition(slack, row.relation), subjects=variables).parts, ",", *sign))
        if rows and not self.say.is_terse:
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
            yield from (self.say.test(condition_from_text(text)) for text in piece.concave_if)
        else:
            yield Sentence("The problem is a convex programme, so a solution of its conditions is its global optimum.")

    def _regimes(self, player: Player, problem: ProblemRecord, index: int) -> Iterator[Block]:
        piece = problem.pieces[index]
        unsolved = [regime for regime in piece.regimes if not regime.solution and not regime.equations]
        # A wall's multiplier is a device of the method, not a shadow price.
        hidden = {row.multiplier for row in piece.rows if row.role != "constraint"}
        aside = self._off_the_path(problem, piece)
        earlier = tuple(sp.Symbol(key) for key in self.primitives.decisions if key not in problem.variables)
        for regime in piece.regimes:
            if regime not in unsolved and regime not in aside:
                yield Heading(f"Regime: {regime_name(problem, index, regime.binding, regime.cell)}", 3)
                if any(piece.rows[row].relation == ">" for row in regime.binding):
                    yield Sentence("This point lies on an open edge: it is approached, but never reached.")
                yield from self.say.equations(regime)
                if regime.solution:
                    yield from self.say.solution(regime, hidden)
                    if [[player]] in games(self.primitives) or problem.anticipates:
                        yield from self.say.payoff(regime, player)
                    is_named = " where " in regime_name(problem, index, regime.binding, regime.cell)
                    yield from self.say.validity(regime.where, earlier, 130 if is_named and self.say.is_terse else None)
        if aside:
            yield Heading("Other regimes", 3)
            yield Sentence(f"{len(aside)} more occur only away from an equilibrium. They are in the store.")
        if unsolved or not piece.all_listed:
            yield Heading("Regimes with no closed form", 3)
            names = [regime_name(problem, index, regime.binding) for regime in unsolved]
            more = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            more += "" if piece.all_listed else "; and any other set of binding constraints"
            yield Sentence(("; ".join(names[:_MOST_NAMED]) + more).lstrip("; ") + ".")
            yield Sentence("Newton's method solves the conditions above, and finds which constraints bind.")

    def _off_the_path(self, problem: ProblemRecord, piece: PieceRecord) -> list[RegimeRecord]:
        """Of many replies, those in which no equilibrium lies."""
        stage = next((one for one in self.store.stages if problem.key in one.problems and one.all_listed), None)
        if not stage or not stage.regimes or len(piece.regimes) <= _FEW_REPLIES:
            return []
        before = stage.problems[: stage.problems.index(problem.key)]
        first = sum(len(self.store.problem(key).pieces[0].rows) for key in before)

        def meets(reply: RegimeRecord, joint: RegimeRecord) -> bool:
            own = [row - first for row in joint.binding if first <= row < first + len(piece.rows)]
            region = strictly(tuple(map(condition_from_text, (*reply.cell, *joint.cell))))
            return own == reply.binding and possible(self.readable.facts, *region)

        return [reply for reply in piece.regimes if not any(meets(reply, joint) for joint in stage.regimes)]

    def _equilibria(self, players: list[Player]) -> Iterator[Block]:
        keys = [self.store.problem_of(player.name, anticipating=True).key for player in players]
        stage = next((one for one in self.store.stages if one.problems == keys), StageRecord(keys, False, []))
        yield Heading(f"Nash equilibrium of {', '.join(player.name for player in players)}", 2)
        prices = {row.multiplier for key in keys for one in self.store.problem(key).pieces for row in one.rows}
        for regime in stage.regimes[:_MOST_NAMED]:
            yield Heading(f"Regime: {stage_regime_name(self.store, stage, regime)}", 3)
            if regime.solution:
                yield from self.say.solution(regime, prices)
                yield from self.say.validity(regime.where)
            else:
                yield from self.say.equations(regime)
        if len(stage.regimes) > _MOST_NAMED:
            yield Heading("Other regimes", 3)
            yield Sentence(f"{len(stage.regimes) - _MOST_NAMED} more are in the store.")
        if not stage.all_listed:
            yield Sentence("Any other equilibrium is implicit: Newton's method finds the fixed points of the replies.")
        elif not stage.regimes:
            yield Sentence(
                "An equilibrium can lie only on a border between regimes. Newton's method looks for one there."
            )
