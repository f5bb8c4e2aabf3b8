"""The pure equilibria of one stage: the fixed points of the players' best responses."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from closedform.runtime.games.plays import Answer, Play
from closedform.runtime.primitives import Player
from closedform.runtime.special import Vector
from closedform.runtime.store import StageRecord

if TYPE_CHECKING:
    from closedform.runtime.games.game import Game

_MOST_STARTS = 24
_MOST_STALLS = 6  # steps in which the replies come no closer to the profile, before they count as cycling


class Nash:
    """A profile is the vector of the stage's free decisions."""

    def __init__(self, game: "Game", stage: int) -> None:
        self.game, self.stage, self.players = game, stage, game.stages[stage]
        self.names = [name for player in self.players for name in player.choose if name not in game.held]
        self.places = np.array([game.derived.places[name] for name in self.names])
        self.owners = {player.name for player in self.players}
        self.searched: dict[tuple[str, bytes], Vector | None] = {}  # cycling replies meet the same corners often
        self.recent: list[Vector] = []  # the last equilibria, from which the next search starts

    @cached_property
    def record(self) -> StageRecord | None:
        """The derived joint regimes, if they are those of the stage as it stands."""
        optimisers = [self.game.optimiser(self.stage, player) for player in self.players]
        keys = [optimiser and optimiser.record.key for optimiser in optimisers]
        is_whole = all(self.game.free[player.name].all() for player in self.players)
        return next((one for one in self.game.derived.store.stages if one.problems == keys and is_whole), None)

    def solve(self, given: Vector, starts: int) -> Answer:
        self.searched.clear()
        plays: list[Play] = []
        tried: list[Vector] = []

        def accept(profile: Vector | None) -> bool:
            if profile is None or any(self._is_same(profile, other) for other in tried):
                return False
            tried.append(profile)
            play = self._confirmed(given, profile, is_hasty=not starts and self.stage > 0)
            plays.extend([play] if play else [])
            return play is not None

        for profile in self._closed_forms(given):
            accept(profile)
        explicit = len(plays)
        is_complete = bool(plays) and self._is_exhaustive()
        if self.game.derived.store.has_integrals or not all(
            self.game.optimiser(self.stage, one) for one in self.players
        ):
            starts = min(starts, 3)
        for count, start in enumerate(() if is_complete else islice(self._starts(given), _MOST_STARTS)):
            if plays and count >= starts:
                break
            profile = self._fixed_point(given, start)
            if not accept(profile) and profile is not None and not plays:
                # A local reply may have missed a better one far away.
                accept(self._fixed_point(given, self._replies(given, profile, is_local=False)))
        for profile in () if plays else self._round_profiles(given):
            accept(profile)
        if not plays:
            return Answer(self._why_none(given))

        plays[explicit:] = map(self._as_implicit, plays[explicit:])
        plays.sort(key=lambda play: tuple(play.given[self.places]))
        self.recent = [play.given[self.places] for play in plays[:4]]
        return self._with_continuum(given, plays) if starts and self.stage == 0 else Answer("solved", plays)

    def _as_implicit(self, play: Play) -> Play:
        """Each reply may have a formula, but their fixed point was found numerically."""
        own = {name: replace(move, is_explicit=False) for name, move in play.moves.items() if name in self.owners}
        return Play(play.given, play.moves | own)

    def _with(self, given: Vector, profile: Vector) -> Vector:
        given = given.copy()
        given[self.places] = profile
        return given

    def _is_same(self, first: Vector, second: Vector) -> bool:
        return bool(np.allclose(first, second, rtol=1e-6, atol=1e-10 * abs(second).max() + 1e-14))

    def _closed_forms(self, given: Vector) -> Iterator[Vector]:
        for number in range(len(self.record.closed_forms) if self.record else 0):
            assert self.record
            out = given.copy()
            is_valid = getattr(self.game.derived.scalar, f"equilibrium_{self.record.problems[0]}")(number, given, out)
            if is_valid and np.isfinite(out).all():
                yield out[self.places]

    def _is_exhaustive(self) -> bool:
        """Every equilibrium meets the KKT conditions, so explicit regimes that are all listed leave none out."""
        return bool(self.record and self.record.all_listed and self.record.closed_forms == self.record.regimes)

    def _confirmed(self, given: Vector, profile: Vector, *, is_hasty: bool = False) -> Play | None:
        later = self.game.subgame(self.stage + 1, self._with(given, profile), 0)
        if later.status != "solved":
            return None
        if is_hasty and self.game.derived.store.has_integrals:  # the leader confirms its final choice
            return later.plays[0]
        return self.game.confirmed(self.stage, later.plays[0].given)

    def _reply(self, player: Player, given: Vector, is_local: bool) -> Vector | None:
        game, free = self.game, self.game.free[player.name]
        optimiser = game.optimiser(self.stage, player)
        if optimiser and is_local and (optimum := optimiser.improve(given, free)).ties:
            # Of equal replies the nearest, so that an indifferent player stays where it is.
            here = given[optimiser.places]
            return min((tie.point for tie in optimum.ties), key=lambda point: abs(point - here).max())[free]
        places = game.plain(player).places[free]
        key = player.name, np.delete(given, places).tobytes()
        if key not in self.searched:
            plays = game.reply(self.stage, player, given, 0).plays
            self.searched[key] = plays[0].given[places] if plays else None
        return self.searched[key]

    def _replies(self, given: Vector, profile: Vector | None, *, is_local: bool = True) -> Vector | None:
        """Each player replies in turn, to the latest choices of the others."""
        if profile is None:
            return None
        given = self._with(given, profile)
        for player in self.players:
            reply = self._reply(player, given, is_local)
            if reply is None or not abs(reply).max() < 1e25:
                return None
            given[self.game.plain(player).places[self.game.free[player.name]]] = reply
        return given[self.places]

    def _fixed_point(self, given: Vector, profile: Vector | None) -> Vector | None:
        """Newton's method on reply less profile, which also finds equilibria that repel the replies."""
        reply, slopes = self._replies(given, profile), None
        least, stalls = np.inf, 0
        visited: list[Vector] = []
        for _ in range(40):
            if profile is None or reply is None:
                return None
            scale = np.maximum(np.maximum(abs(profile), abs(reply)), 1e-9 * abs(reply).max() + 1e-300)
            error = abs((reply - profile) / scale).max()
            if error < 2e-13:
                return reply
            least, stalls = (error, 0) if error < 0.9 * least else (least, stalls + 1)
            if stalls > _MOST_STALLS or any(np.array_equal(profile, other) for other in visited):
                return None
            visited.append(profile)
            slopes = self._slopes(given, profile, reply, scale) if slopes is None else slopes
            step = np.linalg.lstsq(
                np.eye(len(scale)) - slopes * scale / scale[:, None], (reply - profile) / scale, rcond=1e-6
            )[0]
            for trial in (profile + step * scale, profile + 0.3 * step * scale, (profile + reply) / 2, reply):
                answer = self._replies(given, trial)
                shrinks = np.inf if answer is None else abs((answer - trial) / scale).max() / error
                if shrinks < 0.9:
                    break
            if error < 1e-9 and shrinks >= 0.9:  # the replies themselves are no more accurate
                return reply
            profile, reply, slopes = trial, answer, slopes if shrinks < 0.02 else None
        return None

    def _slopes(self, given: Vector, profile: Vector, reply: Vector, scale: Vector) -> Vector:
        slopes = np.zeros((len(profile), len(profile)))
        first_mover = int(self.game.free[self.players[0].name].sum())  # its old choice does not affect the replies
        for i in range(first_mover, len(profile)):
            moved = profile.copy()
            moved[i] += 1e-6 * scale[i]
            if (answer := self._replies(given, moved)) is not None:
                slopes[:, i] = (answer - reply) / (1e-6 * scale[i])
        return slopes

    def _feasible(self, given: Vector, profile: Vector) -> Vector:
        given = self._with(given, profile)
        for player in self.players:
            plain, free = self.game.plain(player), self.game.free[player.name]
            states = (piece.nearest_feasible(given[plain.places]) for piece in plain.pieces(given, free))
            points = [state.point for state in states if state]
            given[plain.places] = min(
                points, key=lambda point: abs(point - given[plain.places]).max(), default=given[plain.places]
            )
        return given[self.places]

    def _starts(self, given: Vector) -> Iterator[Vector]:
        """Common sizes first, then profiles spread over the box in which the replies fell."""
        yield from list(self.recent)
        pieces = self.game.plain(self.players[0]).pieces(given, self.game.free[self.players[0].name])
        least, most = pieces[0].span if pieces else (1.0, 1.0)
        seen: list[Vector] = []
        for size in (1.0, np.sqrt(most / 30), least, most, -most):
            profile = self._feasible(given, np.full(len(self.places), size))
            if not any(self._is_same(profile, other) for other in seen):
                yield profile
            seen.append(profile)
        replies = [reply for profile in seen if (reply := self._replies(given, profile)) is not None] or seen
        lo, hi = np.min(replies, axis=0), np.max(replies, axis=0)
        random = np.random.default_rng(0)
        for count in range(_MOST_STARTS):
            if count % 3 == 2:
                yield self._feasible(given, least * (most / least) ** random.random(len(lo)))
            else:
                yield self._feasible(
                    given, lo + (hi - lo) * (random.random(len(lo)) if count % 3 else (0.5 + 0.618 * count) % 1)
                )

    def _round_profiles(self, given: Vector) -> Iterator[Vector]:
        """Where payoffs jump, an equilibrium may attract nothing, as price equal to cost does in Bertrand's game."""
        derived = self.game.derived
        numbers = np.unique([0.0, *given[: len(derived.primitives.parameters)], *derived.literals])
        return (np.full(len(self.places), number) for number in numbers[:40])

    def _why_none(self, given: Vector) -> str:
        """A player whose problem has no solution wherever the others stand is the better explanation."""
        profiles = list(islice(self._starts(given), 4))
        for player in self.players:
            statuses = {self.game.reply(self.stage, player, self._with(given, one), 0).status for one in profiles}
            if statuses in ({"infeasible"}, {"unbounded"}):
                return statuses.pop()
        return "no-equilibrium"

    def _with_continuum(self, given: Vector, plays: list[Play]) -> Answer:
        """One play stands for a continuum, an even one if there is any. Equilibria that stand alone are all kept."""
        loose = [self._loose(given, play.given[self.places]) for play in plays]
        joined = [play for play, moving in zip(plays, loose, strict=True) if moving.any()]
        if not joined:
            return Answer("solved", plays)
        moving = np.any(loose, axis=0)
        profile = joined[0].given[self.places]
        even = self._confirmed(given, np.where(moving, profile[moving].mean(), profile))
        alone = [play for play, own in zip(plays, loose, strict=True) if not own.any()]
        names = [name for name, is_loose in zip(self.names, moving, strict=True) if is_loose]
        return Answer("solved", [self._as_implicit(even) if even else joined[0], *alone], undetermined=names)

    def _loose(self, given: Vector, profile: Vector) -> Vector:
        """Which decisions change along other equilibria close by."""
        loose = np.zeros(len(self.places), dtype=bool)
        scale = np.where(abs(profile) > 1e-9 * abs(profile).max(), abs(profile), abs(profile).max() or 1.0)
        last, every = np.eye(len(scale))[-1], np.ones(len(scale))
        for direction in (last, -last, every, -every):
            nudged = self._feasible(given, profile + 1e-3 * direction * scale)
            other = self._fixed_point(given, self._replies(given, nudged))
            distance = np.zeros(1) if other is None else abs(other - profile) / scale
            if other is not None and 1e-5 < distance.max() < 1e-2 and self._confirmed(given, other):
                loose |= distance > 1e-3 * distance.max()
        return loose
