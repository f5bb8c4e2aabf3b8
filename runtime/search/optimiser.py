"""The global optimum of one player's problem: closed forms where they are valid, and the search for the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from types import ModuleType

import numpy as np

from closedform.runtime.search.candidate import Candidate, PieceView
from closedform.runtime.search.explore import TIE, merit
from closedform.runtime.search.sample_stairs import search_steps
from closedform.runtime.search.sensitivity import flat_variables
from closedform.runtime.search.state import APPROACHED, ATTAINED, OPEN, STALLED, UNBOUNDED, State, is_feasible
from closedform.runtime.special import Vector
from closedform.runtime.store import ProblemRecord

STATUSES = {ATTAINED: "solved", APPROACHED: "not-attained", UNBOUNDED: "unbounded", STALLED: "failed"}


@dataclass(frozen=True)
class Optimum:
    status: str
    best: Candidate | None = None
    ties: tuple[Candidate, ...] = ()  # all attained candidates as good as the best, which is the first
    candidates: tuple[Candidate, ...] = ()
    is_certain: bool = False  # every piece is concave, so the search was exhaustive

    @cached_property
    def distinct(self) -> list[Candidate]:
        found: list[Candidate] = []
        for tie in self.ties:
            if not any(tie.is_near(other) or _is_same_top(tie, other) for other in found):
                found.append(tie)
        return found

    @cached_property
    def size(self) -> float:
        """Of the terms in the payoff, against which a difference of payoffs is measured."""
        attained = (candidate for candidate in self.candidates if candidate.outcome == ATTAINED)
        contenders = sorted(attained, key=lambda candidate: -candidate.payoff)[:6]
        with np.errstate(all="ignore"):
            return max((abs(one.payoff) + _curvature(one.piece.at(one.point)[1]) for one in contenders), default=0.0)

    @cached_property
    def flat(self) -> Vector:
        """Which variables can move without loss."""
        with np.errstate(all="ignore"):
            return np.any([flat_variables(tie) for tie in self.ties[:12]], axis=0)


def _is_same_top(first: Candidate, second: Candidate) -> bool:
    """Climbs end apart on a very flat top. Two optima are different only if there is a dip between them."""
    if first.piece.index != second.piece.index or first.piece.record.steps:
        return False
    with np.errstate(all="ignore"):
        between = [first.piece.at(first.point + share * (second.point - first.point)) for share in (0.382, 0.5)]
    level = first.payoff - TIE * abs(first.payoff) - 1e-30
    return all(payoff >= level and is_feasible(first.piece.task, state, 1e-9) for payoff, state in between)


def size_span(numbers: Vector) -> Vector:
    """The least and the greatest size of a start, from the numbers along the first axis."""
    sizes = np.where(numbers == 0, 1.0, abs(numbers))
    return np.clip([sizes.min(axis=0, initial=1.0) / 30, sizes.max(axis=0, initial=1.0) * 30], 1e-12, 1e18)


@dataclass(frozen=True)
class Optimiser:
    record: ProblemRecord
    code: ModuleType  # the generated scalar module
    places: Vector  # of the variables in `given`
    literals: Vector  # the numbers written in the model
    first_step: int
    precise: Callable[[], ModuleType] | None  # loads the mpmath module, unless that would be too slow

    def function(self, stem: str) -> Vector:
        return getattr(self.code, f"{stem}_{self.record.key}", None)

    def pieces(self, given: Vector, free: Vector) -> list[PieceView]:
        derivatives, concave = self.function("derivatives"), self.function("concave")
        start = np.where(free, 0.0, given[self.places])
        others = np.delete(given[: self.first_step], self.places[free])
        span = size_span(np.concatenate([others, self.literals]))
        return [
            PieceView(
                derivatives, record, index, given, start, free, bool(concave(index, given)), span, self.first_step
            )
            for index, record in enumerate(self.record.pieces)
        ]

    def solve(self, given: Vector, free: Vector) -> Optimum:
        """The entries of `given` for free variables are ignored."""
        with np.errstate(all="ignore"):
            pieces = self.pieces(given, free)
            candidates = self._closed_forms(pieces) if free.all() else []
            settled = {candidate.piece.index for candidate in candidates if candidate.piece.concave}
            for piece in pieces:
                if piece.index not in settled:
                    candidates += search_steps(piece) if piece.record.steps else piece.explore()
            is_certain = not free.any() or all(piece.concave for piece in pieces)
            while not is_certain and (best := _best(candidates)) and self.is_rounding_error(best):
                candidates = [candidate for candidate in candidates if candidate is not best]
            return _decide(candidates, is_certain)

    def improve(self, given: Vector, free: Vector) -> Optimum:
        """The best of one climb on each piece, from the variables' values in `given`. Quick, but only local."""
        with np.errstate(all="ignore"):
            pieces = self.pieces(given, free)
            candidates = self._closed_forms(pieces) if free.all() else []
            settled = {candidate.piece.index for candidate in candidates if candidate.piece.concave}
            for piece in (piece for piece in pieces if piece.index not in settled):
                candidates += search_steps(piece) if piece.record.steps else piece.climb_from(given[self.places])
            return _decide(candidates, False)

    def evaluate(self, given: Vector) -> tuple[float, Vector, bool]:
        """At the point in `given`: the payoff, the slack of each constraint, and whether the point is feasible."""
        point = given[self.places]
        with np.errstate(all="ignore"):
            pieces = [piece.on_steps(piece.steps_at(point)) for piece in self.pieces(given, np.zeros(len(point), bool))]
            states = [(piece, *piece.at(point)) for piece in pieces]
            # Only if no piece holds the point exactly may rounding be forgiven.
            for tolerance, (piece, payoff, state) in product((0.0, 1e-12), states):
                is_wall = np.array([row.role == "wall" for row in piece.record.rows], dtype=bool)
                is_rule = np.array([row.role == "constraint" for row in piece.record.rows], dtype=bool)
                if piece.holds(state, tolerance)[is_wall].all():
                    is_allowed = bool(np.isfinite(payoff) and piece.holds(state, 1e-13)[is_rule].all())
                    return payoff, state.slack[is_rule], is_allowed
        return np.nan, np.zeros(0), False

    def is_rounding_error(self, candidate: Candidate) -> bool:
        """Near a removable singularity, cancellation can fake a peak or a pole. High precision tells."""
        if self.precise is None:
            return False
        import mpmath

        piece = candidate.piece
        payoff, state = piece.at(candidate.point)
        with mpmath.workdps(150):
            inputs = ([mpmath.mpf(number) for number in vector] for vector in (piece.given, state.point, state.prices))
            derivatives = getattr(self.precise(), f"derivatives_{self.record.key}")
            exact = float(derivatives(piece.index, *inputs, {}, {}, {}, {}))
        return abs(exact - payoff) > 1e-6 * abs(exact) + 1e-12 * (1 + abs(state.point).max())

    def _closed_forms(self, pieces: list[PieceView]) -> list[Candidate]:
        found = []
        for number, (index, regime) in enumerate(self.record.closed_forms):
            piece = pieces[index]
            point, prices = np.zeros(len(self.places)), np.zeros(len(piece.record.rows))
            # Whether the limit on an open row is also attained inside is for the search to say.
            if any(piece.task.kinds[row] == OPEN for row in regime.binding):
                continue
            if self.function("closed_form")(number, piece.given, point, prices) and np.isfinite(prices).all():
                piece = piece.on_steps(piece.steps_at(point))
                payoff = piece.at(point)[0]
                if np.isfinite(payoff) and np.isfinite(point).all():
                    found.append(Candidate(piece, ATTAINED, payoff, point, prices, regime))
        return found


def _best(candidates: list[Candidate]) -> Candidate | None:
    return max(candidates, key=lambda candidate: merit(candidate.outcome, candidate.payoff), default=None)


def _curvature(state: State) -> float:
    """The size of the payoff's terms, where the payoff itself is near zero."""
    return float(abs(state.point) @ np.nan_to_num(abs(state.hessian), posinf=0.0) @ abs(state.point))


def _decide(candidates: list[Candidate], is_certain: bool) -> Optimum:
    best = _best(candidates)
    if best is None:
        return Optimum("infeasible", is_certain=is_certain)
    if best.outcome != ATTAINED:
        return Optimum(STATUSES[best.outcome], best, (), tuple(candidates), is_certain)
    level = best.payoff - TIE * abs(best.payoff) - 1e-26 * _curvature(best.piece.at(best.point)[1]) - 1e-100
    equal = [candidate for candidate in candidates if candidate.payoff >= level]
    ties = [candidate for candidate in equal if candidate.outcome == ATTAINED]
    ties = [tie for tie in ties if not any(_is_shoulder(tie, other) for other in ties)]
    ties.sort(key=lambda tie: (tie.closed_form is None, np.abs(tie.point).sum()))
    optimum = Optimum("solved", ties[0], tuple(ties), tuple(candidates), is_certain)
    # Far out in a tail the slope underflows to zero, and the limit passes for a plateau.
    for limit in equal:
        if limit.outcome == APPROACHED and not limit.prices.any() and all(_is_beyond(tie, limit) for tie in ties):
            return replace(optimum, status="not-attained", best=limit, ties=())
    return optimum


def _is_shoulder(edge: Candidate, peak: Candidate) -> bool:
    """The edge of one piece ties with a flat peak just inside the next, but only by rounding."""
    if edge.piece.index == peak.piece.index or not edge.prices.any() or peak.prices.any():
        return False
    distance, size = abs(edge.point - peak.point).max(), abs(peak.point).max()
    return bool(1e-9 * size < distance < 1e-4 * size and peak.payoff >= edge.payoff - 4e-15 * abs(edge.payoff))


def _is_beyond(tie: Candidate, limit: Candidate) -> bool:
    same_piece = tie.piece.index == limit.piece.index
    return same_piece and np.abs(tie.point).max() > np.abs(limit.point).max() and not tie.prices.any()
