"""Solve one group of players for a table of points: stage by stage where formulas allow, and else row by row."""

import time
from dataclasses import dataclass

import numpy as np

from closedform.runtime.games.game import Game
from closedform.runtime.games.plays import STATUS_ORDER
from closedform.runtime.primitives import Player
from closedform.runtime.search.optimiser import STATUSES, Optimiser
from closedform.runtime.search.state import ATTAINED, EMPTY
from closedform.runtime.special import Vector
from closedform.runtime.sweeps.batch import Anchor, Batch, Thresholds

_RANKS = np.array([STATUS_ORDER.index(STATUSES.get(outcome, "infeasible")) for outcome in range(EMPTY + 1)])


@dataclass
class Labels:
    names: list[str]
    codes: Vector  # for each row, an index into the names

    def set(self, row: int, name: str) -> None:
        if name not in self.names:
            self.names.append(name)
        self.codes[row] = self.names.index(name)


class GameRows:
    """Writes the group's decisions into `givens`. `ranks` index `STATUS_ORDER`."""

    def __init__(
        self, game: Game, givens: Vector, weight: float, thresholds: Thresholds, anchors: dict[str, Anchor]
    ) -> None:
        self.game, self.givens, self.weight, self.thresholds, self.anchors = game, givens, weight, thresholds, anchors
        rows = givens.shape[1]
        self.ranks = np.full(rows, _RANKS[ATTAINED])
        self.regimes = {player.name: Labels([""], np.zeros(rows, dtype=np.int64)) for player in game.players}
        self.trusted = np.ones(rows, dtype=bool)

    def solve(self) -> None:
        game = self.game
        with np.errstate(all="ignore"):
            if len(game.players) == 1:
                batch = self._reply(game.plain(game.players[0]), game.players[0])
                self.givens[game.places], self.ranks = batch.points, _RANKS[batch.outcomes]
                return
            self._by_stages()
            for row in np.flatnonzero(~self.trusted).tolist():
                if time.monotonic() > self.thresholds.give_up_at:
                    self.ranks[row] = STATUS_ORDER.index("failed")
                else:
                    self._solve_row(row)

    def _reply(self, optimiser: Optimiser, player: Player) -> Batch:
        game, key = self.game, optimiser.record.key
        batch = Batch(game.derived, optimiser, self.givens, game.free[player.name], self.weight, self.thresholds)
        batch.solve(self.anchors.get(key), self.trusted)
        self.anchors[key] = batch.points[:, -1].copy(), batch.prices[:, -1].copy()
        self.regimes[player.name] = Labels(*batch.regime_names())
        self.trusted &= batch.outcomes == ATTAINED
        return batch

    def _by_stages(self) -> None:
        """The first stage proposes every decision. Each other player's own best reply must then agree."""
        game = self.game
        for index, stage in enumerate(game.stages):
            optimisers = [optimiser for player in stage if (optimiser := game.optimiser(index, player))]
            proposes = index == 0 and len(stage) == 1
            if len(optimisers) < len(stage) or (index == 0 and not proposes and not self._closed_forms()):
                self.trusted[:] = False
                return
            for player, optimiser in zip(stage, optimisers, strict=True):
                batch = self._reply(optimiser, player)
                if not proposes:
                    margin = 1e-9 * abs(batch.points) + 1e-12 * abs(self.givens[game.places]).max(axis=0)
                    self.trusted &= (abs(batch.points - self.givens[optimiser.places]) <= margin).all(axis=0)
                self.givens[optimiser.places] = np.where(self.trusted, batch.points, 0.0)
                if index == 0 and optimiser.record.anticipates:
                    self._respond(optimiser, batch)
        for player in game.bystanders:
            self._reply(game.plain(player), player)

    def _closed_forms(self) -> bool:
        nash = self.game.nash[0]
        if not nash.record or not nash.record.closed_forms:
            return False
        formulas = getattr(self.game.derived.arrays, f"equilibrium_{nash.record.problems[0]}")
        found, out = np.zeros_like(self.trusted), np.zeros_like(self.givens)
        for number in range(len(nash.record.closed_forms)):
            valid = formulas(number, self.givens, out) & np.isfinite(out[nash.places]).all(axis=0) & ~found
            self.givens[nash.places] = np.where(valid, out[nash.places], self.givens[nash.places])
            found |= valid
        self.trusted &= found
        return True

    def _respond(self, optimiser: Optimiser, batch: Batch) -> None:
        derived = self.game.derived
        places = [derived.places[name] for name in optimiser.record.anticipates]
        out = np.zeros_like(self.givens)
        for piece in np.unique(batch.pieces[self.trusted]):
            getattr(derived.arrays, f"response_{optimiser.record.key}")(piece, self.givens, out)
            self.givens[places] = np.where(self.trusted & (batch.pieces == piece), out[places], self.givens[places])
        self.trusted &= np.isfinite(self.givens[places]).all(axis=0)

    def _solve_row(self, row: int) -> None:
        answer = self.game.solve(np.nan_to_num(self.givens[:, row]), starts=0)
        self.ranks[row] = STATUS_ORDER.index(answer.status)
        if answer.status == "solved":
            self.givens[self.game.places, row] = answer.plays[0].given[self.game.places]
            for player, move in answer.plays[0].moves.items():
                self.regimes[player].set(row, move.regime)
