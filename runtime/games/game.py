"""Backward induction: each stage is solved with the later ones foreseen."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.games.leader import Leader
from closedform.runtime.games.nash import Nash
from closedform.runtime.games.plays import INDIFFERENCE, Answer, Move, Play, is_near
from closedform.runtime.primitives import Player
from closedform.runtime.search.candidate import Candidate
from closedform.runtime.search.optimiser import Optimiser, Optimum
from closedform.runtime.search.state import ATTAINED
from closedform.runtime.special import Vector
from closedform.runtime.stages import Stages

THOROUGH = 16  # starts of a search for all equilibria; with 0, the first one found will do


class Game:
    """Stages are counted over the players who have something left to choose."""

    def __init__(self, derived: Derived, stages: Stages, held: Collection[str]) -> None:
        self.derived, self.held = derived, held
        self.players = [player for stage in stages for player in stage]
        self.places = np.array([derived.places[name] for player in self.players for name in player.choose])
        self.free = {player.name: derived.free(player, held) for player in self.players}
        movers = ([player for player in stage if self.free[player.name].any()] for stage in stages)
        self.stages = [stage for stage in movers if stage]
        self.bystanders = [player for player in self.players if not self.free[player.name].any()]
        self.nash = [Nash(self, index) for index in range(len(self.stages))]

    def plain(self, player: Player) -> Optimiser:
        """The player's problem with all other decisions taken as given."""
        return self.derived.optimiser(self.derived.store.problem_of(player.name, anticipating=False))

    def optimiser(self, stage: int, player: Player) -> Optimiser | None:
        """The derived problem that foresees just the later decisions that are free, if there is one."""
        if stage == len(self.stages) - 1:
            return self.plain(player)
        problem = self.derived.store.problem_of(player.name, anticipating=True)
        is_valid = problem.anticipates and not any(name in self.held for name in problem.anticipates)
        return self.derived.optimiser(problem) if is_valid else None

    def solve(self, given: Vector, starts: int = THOROUGH) -> Answer:
        answer = self.subgame(0, given, starts)
        plays = []
        for play in answer.plays:
            standing = {player: self._held_move(player, play.given) for player in self.bystanders}
            if all(standing.values()) or answer.status != "solved":
                plays.append(Play(play.given, play.moves | {one.name: move for one, move in standing.items() if move}))
        if answer.status == "solved" and not plays:
            return Answer("infeasible")
        # A held decision that breaks its own constraint can leave the others with nothing sensible to do.
        if not plays and any(self._breaks_own_rule(player, given) for player in self.bystanders):
            return Answer("infeasible")
        return replace(answer, plays=plays)

    def undetermined(self, play: Play) -> list[str]:
        """The decisions that could be otherwise. A player's indifference is not enough if the others would react."""
        flat = [(player, name) for player in self.players for name in play.moves[player.name].undetermined()]
        return [name for player, name in flat if len(self.players) == 1 or not self._is_pinned(player, name, play)]

    def _is_pinned(self, player: Player, name: str, play: Play) -> bool:
        stage = next(index for index, players in enumerate(self.stages) if player in players)
        earlier = [self.plain(other) for players in self.stages[:stage] for other in players]
        own, place = self.plain(player), self.derived.places[name]
        scale = abs(play.given[place]) or abs(play.given[self.places]).max() or 1.0

        def loses(optimiser: Optimiser, given: Vector) -> bool:
            (before, *_), (after, _, is_feasible) = optimiser.evaluate(play.given), optimiser.evaluate(given)
            return not is_feasible or after < before - INDIFFERENCE * (abs(before) + scale)

        upsets = []
        for step in (1e-3 * scale, -1e-3 * scale):
            given = play.given.copy()
            given[place] += step
            for later in self.subgame(stage + 1, given, 0).plays[:1]:
                if not loses(own, later.given):
                    # A leader who would lose breaks the tie, by a concession too small to count.
                    is_kept = not any(loses(leader, later.given) for leader in earlier)
                    upsets.append(not (is_kept and self.confirmed(stage, later.given)))
        return bool(upsets) and all(upsets)

    def _held_move(self, player: Player, given: Vector) -> Move | None:
        optimiser = self.plain(player)
        optimum = optimiser.solve(given, self.free[player.name])
        return Move.of(optimiser.record, optimum, optimum.ties[0]) if optimum.ties else None

    def _breaks_own_rule(self, player: Player, given: Vector) -> bool:
        model = self.derived.primitives
        own = [model.inputs(rule) <= {*model.parameters, *self.held} for rule in player.constraints]
        slack = self.plain(player).evaluate(given)[1]
        return any(is_own and value < 0 for is_own, value in zip(own, slack, strict=False))

    def subgame(self, stage: int, given: Vector, starts: int) -> Answer:
        if stage == len(self.stages):
            return Answer("solved", [Play(given, {})])
        if len(self.stages[stage]) > 1:
            return self.nash[stage].solve(given, starts)
        return self.reply(stage, self.stages[stage][0], given, starts)

    def reply(self, stage: int, player: Player, given: Vector, starts: int = THOROUGH) -> Answer:
        """One player's best choices, with the rest of its stage fixed."""
        optimiser = self.optimiser(stage, player)
        if optimiser:
            free = self.free[player.name]
            # Quadrature is slow, so inside a leader's search a follower climbs from where it last stood.
            is_hasty = not starts and stage > 0 and self.derived.store.has_integrals
            optimum = optimiser.improve(given, free) if is_hasty else Optimum("failed")
            optimum = optimum if optimum.ties else optimiser.solve(given, free)
            answer = self._answer(stage, player, optimiser, optimum, given)
            # The derived responses leave out borders of no width, and may include a follower's false optimum.
            if (
                not optimiser.record.anticipates
                or (answer.status == "solved" and answer.plays)
                or self._is_sound(answer)
            ):
                return answer
        return Leader(self, stage, player, given).solve(starts)

    def _is_sound(self, answer: Answer) -> bool:
        return answer.status == "not-attained" and bool(answer.plays) and bool(answer.plays[0].moves)

    def _answer(self, stage: int, player: Player, optimiser: Optimiser, optimum: Optimum, given: Vector) -> Answer:
        def plays(candidates: list[Candidate]) -> list[Play]:
            found = (self._play(stage, optimiser, optimum, candidate, given) for candidate in candidates)
            return [play for play in found if play]

        def close() -> list[Play]:
            level = best.payoff - INDIFFERENCE * optimum.size
            equal = [one for one in optimum.candidates if one.outcome == ATTAINED and one.payoff >= level]
            return plays(
                [*optimum.distinct, *(one for one in equal if not any(map(one.is_near, optimum.distinct)))][:12]
            )

        if optimum.best is None or optimum.status in ("unbounded", "failed"):
            return Answer(optimum.status)
        best = optimum.best
        if optimum.status == "not-attained":
            limits = {player.name: player.sign * best.payoff}
            return Answer(optimum.status, plays([best]), limits, payoff=best.payoff, size=optimum.size, close=close)
        # Where pieces meet, the response on one side may be one that the follower would not choose.
        found = plays(optimum.distinct) or plays(list(optimum.ties))[:1]
        return Answer("solved", found, payoff=best.payoff, size=optimum.size, close=close)

    def _play(
        self, stage: int, optimiser: Optimiser, optimum: Optimum, chosen: Candidate, given: Vector
    ) -> Play | None:
        given = given.copy()
        given[optimiser.places] = chosen.point
        moves = {optimiser.record.player: Move.of(optimiser.record, optimum, chosen)}
        if not optimiser.record.anticipates:
            return Play(given, moves)
        optimiser.function("response")(chosen.piece.index, given.copy(), given)
        later = self.confirmed(stage + 1, given)
        return later and Play(later.given, later.moves | moves)

    def confirmed(self, stage: int, given: Vector) -> Play | None:
        """The play in `given` from this stage on, if no player gains by leaving it."""
        if stage == len(self.stages):
            return Play(given, {})
        if not np.isfinite(given[self.places]).all():
            return None
        given, moves = given.copy(), {}
        scale = abs(given[self.places]).max()
        for player in self.stages[stage]:
            answer, own = self.reply(stage, player, given), self.plain(player)
            options = answer.close()
            play = next((one for one in options if is_near(one.given[own.places], given[own.places], scale)), None)
            if play:
                given[own.places] = play.given[own.places]  # exact on a bound, where a formula may be off by rounding
            else:
                payoff, _, is_feasible = own.evaluate(given)
                if not (options and is_feasible and payoff >= answer.payoff - INDIFFERENCE * answer.size):
                    return None
            moves[player.name] = (play or options[0]).moves[player.name]
        later = self.confirmed(stage + 1, given)
        return later and Play(later.given, later.moves | moves)
