"""A leader whose followers have no closed form, or are partly held: they are solved afresh for each of its choices."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from closedform.runtime.expressions.parser import parse
from closedform.runtime.games.line import slope, summit
from closedform.runtime.games.plays import Answer, Move, Play
from closedform.runtime.games.ridge import top_of_ridge
from closedform.runtime.primitives import Player
from closedform.runtime.regimes import regime_name
from closedform.runtime.search.candidate import Candidate, PieceView
from closedform.runtime.search.state import ATTAINED
from closedform.runtime.special import Vector

if TYPE_CHECKING:
    from closedform.runtime.games.game import Game

_RESCAN_STARTS = 5
_FAR = 1e6
_MOST_TRIALS = 60_000
_CLIMB_TRIALS = 150  # times the square of the number of decisions; a climb that needs more has met a kink


class _OutOfTrials(Exception):
    pass


@dataclass(frozen=True)
class _Trial:
    payoff: float = np.nan
    slack: Vector = ()
    is_feasible: bool = False
    play: Play | None = None
    alternatives: int = 0

    @property
    def height(self) -> float:
        return self.payoff if self.is_feasible else -np.inf

    @property
    def regimes(self) -> list[str] | None:
        return [move.regime for move in self.play.moves.values()] if self.play and self.is_feasible else None


class Leader:
    def __init__(self, game: "Game", stage: int, player: Player, given: Vector) -> None:
        self.game, self.stage, self.player = game, stage, player
        self.plain, self.free = game.plain(player), game.free[player.name]
        self.axes: list[int] = np.flatnonzero(self.free).tolist()
        self.given = given.copy()
        self.trials: dict[bytes, _Trial] = {}
        self.starts = 0
        self.budget = _MOST_TRIALS
        self.is_unsure = False  # whether the followers' own search failed somewhere
        # Below another numerically solved leader, heights carry that search's error.
        self.noise = 2e-14 if all(game.optimiser(stage + 1, one) for one in game.stages[stage + 1]) else 1e-10

    @cached_property
    def own_rules(self) -> PieceView:
        """The constraints that no later decision affects, as a piece to project on."""
        model = self.game.derived.primitives
        later = {name for stage in self.game.stages[self.stage + 1 :] for one in stage for name in one.choose}
        piece = self.plain.pieces(self.given, self.free)[0]
        for index, row in enumerate(piece.record.rows):
            if row.role != "constraint" or model.inputs(parse(row.label, "the store")) & later - set(self.game.held):
                piece.task.inset[index], piece.task.kinds[index] = -1e100, 0
        return piece

    def trial(self, point: Vector) -> _Trial:
        if point.tobytes() not in self.trials:
            if len(self.trials) > self.budget:
                raise _OutOfTrials
            self.trials[point.tobytes()] = self._try(point, self.starts)
        return self.trials[point.tobytes()]

    def _is_allowed(self, point: Vector) -> bool:
        return bool(self.own_rules.holds(self.own_rules.at(point)[1], 1e-13).all())

    def _try(self, point: Vector, starts: int) -> _Trial:
        """Of the followers' equilibria, the leader's favourite."""
        if not self._is_allowed(point):
            return _Trial()
        self.given[self.plain.places] = point
        answer = self.game.subgame(self.stage + 1, self.given, starts)
        if answer.status != "solved":
            self.is_unsure |= answer.status == "failed"
            return _Trial()
        self.given = answer.plays[0].given.copy()  # the next trial starts from these responses
        trials = (_Trial(*self.plain.evaluate(play.given), play, len(answer.plays)) for play in answer.plays)
        return max(trials, key=lambda trial: trial.height)

    def solve(self, starts: int) -> Answer:
        if not self.plain.record.pieces:
            return Answer("infeasible")
        status, points = self._search()
        if (starts or self.stage == 0) and points:
            starts = starts or 1
            # The search took the first response that it found. If a full look disagrees, it must take them all.
            others = [point for point in self._samples()[2::9] if self.trial(point).is_feasible][:2]
            for point in (points[0], *([] if self.game.derived.store.has_integrals else others)):
                full, quick = self._try(point, starts), self.trial(point)
                if full.alternatives > quick.alternatives or not np.isclose(
                    full.height, quick.height, rtol=1e-8, atol=1e-12
                ):
                    self.starts, self.trials = _RESCAN_STARTS, {}
                    status, points = self._search()
                    break
                self.trials[point.tobytes()] = full
        if status not in ("solved", "not-attained"):
            return Answer(status)
        for point in points[1:]:
            self.trials[point.tobytes()] = self._try(point, starts or self.starts)
        payoff = self.trial(points[0]).payoff
        plays = [self._play(point) for point in points if self.trial(point).is_feasible]
        limits = {self.player.name: self.player.sign * payoff} if status != "solved" else {}
        return Answer(status, plays, limits, payoff=payoff, size=abs(payoff) * self.noise / 1e-14, close=lambda: plays)

    def _samples(self) -> list[Vector]:
        """Choices at every scale, moved onto the leader's own constraints."""
        piece, count = self.own_rules, int(self.free.sum())
        least, most = piece.span
        sizes = np.geomspace(least, most, int(np.clip(np.log(most / least) / np.log(2.5), 12, 30)))
        random = np.random.default_rng(0)
        raw = (
            [*sizes, 0.0, *-sizes] if count == 1 else [*sizes[::2], *random.choice([*sizes, *-sizes[::4]], (30, count))]
        )
        points = []
        for entries in raw:
            point = piece.start.copy()
            point[self.free] = entries
            points += [state.point] if (state := piece.nearest_feasible(point)) else []
        for far in (_FAR * most, -_FAR * most):  # a bound such as a ratio of parameters may lie beyond every size
            state = piece.nearest_feasible(np.where(self.free, far, piece.start))
            points += [state.point] if state and abs(state.point[self.free]).max() < abs(far) / 2 else []
        return list(np.unique(points, axis=0))

    def _search(self) -> tuple[str, list[Vector]]:
        samples = self._samples()
        if not samples:
            return "infeasible", []
        try:
            status, points = self._along_line(samples) if self.free.sum() == 1 else self._in_space(samples)
        except _OutOfTrials:
            return "failed", []
        if points or status != "solved":
            return status, points
        has_responses = any(trial.play for trial in self.trials.values())
        return "failed" if self.is_unsure else "infeasible" if has_responses else "no-equilibrium", []

    def _moved(self, point: Vector, axis: int, x: float) -> Vector:
        return np.where(np.arange(len(point)) == axis, x, point)

    def _along_line(self, samples: list[Vector]) -> tuple[str, list[Vector]]:
        axis = int(np.argmax(self.free))

        def at(x: float) -> _Trial:
            return self.trial(self._moved(samples[0], axis, x))

        xs = [point[axis] for point in samples]
        xs = sorted({*xs, *np.linspace(xs[0], xs[-1], 13)})
        # Projections onto one bound differ by rounding, and would leave a peak beside it no room.
        xs = [xs[0], *(b for a, b in pairwise(xs) if b - a > 1e-9 * abs(b))]
        for end in (0, -1):  # follow a payoff that is still rising at the end of the grid
            inner = 1 if end == 0 else -2
            while (
                len(xs) > 1
                and abs(xs[end]) > abs(xs[inner])
                and at(xs[end]).height > at(xs[inner]).height
                and self._is_allowed(self._moved(samples[0], axis, 1.001 * xs[end]))
            ):
                xs = sorted([*xs, 10 * xs[end]])
                if abs(xs[end]) > 1e25:
                    gains = np.diff([at(xs[end] / 10**k).height for k in (2, 1, 0)])
                    return "unbounded" if gains[1] > 0.9 * gains[0] else "not-attained", [
                        self._moved(samples[0], axis, xs[end])
                    ]
        for _ in range(3):  # look closer at the high ground, and where the followers change regime
            high = sorted(xs, key=lambda x: -at(x).height)[:4]
            gaps = [(a, b) for a, b in pairwise(xs) if a in high or b in high or at(a).regimes != at(b).regimes]
            xs = sorted({*xs, *((a + b) / 2 for a, b in gaps[:16])})
        brackets = [(xs[max(i - 1, 0)], x, xs[min(i + 1, len(xs) - 1)]) for i, x in enumerate(xs) if at(x).is_feasible]
        peaks = [one for one in brackets if at(one[1]).height >= max(at(one[0]).height, at(one[2]).height)]
        peaks.sort(key=lambda one: (-at(one[1]).height, abs(one[1])))
        tops = [summit(lambda x: at(x).height, one, self.noise) for one in peaks[:3]]
        points = self._best([self._moved(samples[0], axis, x) for x in tops])
        if points and self._is_on_open_edge(points[0], max(abs(peaks[0][0]), abs(peaks[0][2]))):
            return "not-attained", points[:1]
        return "solved", points

    def _is_on_open_edge(self, point: Vector, scale: float) -> bool:
        state = self.own_rules.at(point)[1]
        reach = 1e-9 * scale * abs(state.jacobian).sum(axis=1)
        return any(
            row.relation == ">" and state.slack[j] < reach[j] for j, row in enumerate(self.own_rules.record.rows)
        )

    def _best(self, points: list[Vector]) -> list[Vector]:
        """The distinct points that tie for the highest payoff, with a dip between each and the first."""
        if not points:
            return []
        points = sorted(points, key=lambda point: -self.trial(point).height)
        level = self.trial(points[0]).height - 10 * self.noise * abs(self.trial(points[0]).height)
        ties = [point for point in points[1:] if self.trial(point).height >= level]
        return points[:1] + [point for point in ties if self.trial((point + points[0]) / 2).height < level]

    def _steps(self, point: Vector) -> Vector:
        return max(1e-4, self.noise**0.3) * np.where(point != 0, abs(point), 1e-2 * (abs(point).max() or 1.0))

    def _slopes(self, point: Vector) -> Vector:
        """Total derivatives: a row for the payoff, then one for each constraint."""
        slopes = np.zeros((1 + len(self.trial(point).slack), len(point)))
        for row, axis in np.ndindex(slopes.shape):

            def entry(x: float, row: int = row, axis: int = axis) -> float:
                trial = self.trial(self._moved(point, axis, x))
                return [trial.payoff, *trial.slack][row] if trial.play and np.isfinite(trial.payoff) else np.nan

            slopes[row, axis] = slope(entry, point[axis], self._steps(point)[axis]) if self.free[axis] else 0.0
        return slopes

    def _derivatives(self, _: int, __: Vector, point: Vector, prices: Vector, *out: Vector) -> float:
        """In the form of a generated function, by differences."""
        gradient, hessian, slack, jacobian = out
        trial, own = self.trial(point.copy()), self.own_rules.at(point)[1]
        if not trial.play or not np.isfinite(trial.payoff):
            slack[:], jacobian[:] = own.slack[: len(slack)], own.jacobian[: len(slack)]
            return np.nan
        slopes, weights = self._slopes(point.copy()), np.array([1.0, *prices])
        gradient[:], slack[:], jacobian[:] = slopes[0], trial.slack, slopes[1:]
        for axis in self.axes:
            for step in np.array([4, -4]) * self._steps(point)[axis]:
                if self.trial(moved := self._moved(point, axis, point[axis] + step)).play:
                    hessian[axis] = weights @ (self._slopes(moved) - slopes) / step
                    break
        hessian[:] = (hessian + hessian.T) / 2
        return trial.payoff

    def _in_space(self, samples: list[Vector]) -> tuple[str, list[Vector]]:
        rules = [row for row in self.own_rules.record.rows if row.role == "constraint"]
        record = replace(self.own_rules.record, rows=rules, steps=[])
        piece = replace(self.own_rules, derivatives=self._derivatives, record=record)
        usable = [point for point in samples if self.trial(point).play]
        ends: list[Candidate] = []
        for point in sorted(usable, key=lambda point: -self.trial(point).height)[:3]:
            self.budget = len(self.trials) + _CLIMB_TRIALS * int(self.free.sum()) ** 2
            try:
                ends += piece.climb_from(point)
            except _OutOfTrials:
                break
            finally:
                self.budget = _MOST_TRIALS
        attained = [end for end in ends if end.outcome == ATTAINED]
        best = max((end.payoff for end in attained), default=-np.inf)
        if any(end.payoff == np.inf for end in ends):
            return "unbounded", []
        if any(
            trial.height > best + 1e-9 * abs(best) or (not attained and trial.is_feasible)
            for trial in self.trials.values()
        ):
            return self._on_ridge()  # a kink stalled the climb, or something higher was seen on the way
        for end in attained:
            self.trials[end.point.tobytes()] = replace(self._try(end.point, self.starts), is_feasible=True)
        return "solved", self._best([end.point for end in attained])

    def _on_ridge(self) -> tuple[str, list[Vector]]:
        start = np.frombuffer(max(self.trials, key=lambda key: self.trials[key].height))
        top = top_of_ridge(lambda point: self.trial(point).height, start, self.axes, self.noise)
        height = self.trial(top).height
        if any(trial.height > height + 1e-9 * abs(height) for trial in self.trials.values()):
            return "failed", []
        return "not-attained" if self._is_on_open_edge(top, abs(top).max()) else "solved", [top]

    def _play(self, point: Vector) -> Play:
        trial, record = self.trial(point), self.plain.record
        assert trial.play
        # A row is tight if a step of a millionth would cross it.
        nearby = (
            self._moved(point, axis, point[axis] + sign * self._steps(point)[axis] / 100)
            for axis in self.axes
            for sign in (1, -1)
        )
        crossed = [
            self.trial(other).slack if self.trial(other).play else self.own_rules.at(other)[1].slack for other in nearby
        ]
        tight = [j for j in range(len(trial.slack)) if any(j < len(slack) and slack[j] < 0 for slack in crossed)]

        def prices() -> dict[str, float]:
            slopes = self._slopes(point)
            found = np.linalg.lstsq(np.nan_to_num(slopes[1:][tight].T), -np.nan_to_num(slopes[0]))[0] if tight else []
            return {record.pieces[0].rows[j].label: float(price) for j, price in zip(tight, found, strict=True)}

        def undetermined() -> list[str]:
            def is_flat(axis: int) -> bool:
                sides = (
                    self._moved(point, axis, point[axis] + sign * 300 * self._steps(point)[axis]) for sign in (1, -1)
                )
                return any(
                    abs(self.trial(side).height - trial.payoff) <= self.noise * abs(trial.payoff) for side in sides
                )

            return [record.variables[axis] for axis in self.axes if is_flat(axis)]

        name = regime_name(replace(record, pieces=record.pieces[:1]), 0, tight)
        return Play(
            trial.play.given, trial.play.moves | {self.player.name: Move(name, False, False, prices, undetermined)}
        )
