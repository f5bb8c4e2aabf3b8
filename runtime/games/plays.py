"""What solving a game, or the rest of one, returns."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from closedform.runtime.regimes import regime_name
from closedform.runtime.search.candidate import Candidate
from closedform.runtime.search.optimiser import Optimum
from closedform.runtime.search.sensitivity import shadow_prices
from closedform.runtime.special import Vector
from closedform.runtime.store import ProblemRecord

# With several players, the first of these that any of them has is the model's status.
STATUS_ORDER = ("infeasible", "failed", "unbounded", "no-equilibrium", "not-attained", "solved")
INDIFFERENCE = 1e-11  # of a payoff's size: a follower who would lose less than this is indifferent


@dataclass(frozen=True)
class Move:
    """How one player's choice came about. The costly parts are computed only for the final answer."""

    regime: str
    is_explicit: bool
    is_certain: bool
    prices: Callable[[], dict[str, float]]
    undetermined: Callable[[], list[str]]

    @classmethod
    def of(cls, problem: ProblemRecord, optimum: Optimum, chosen: Candidate) -> "Move":
        cell = chosen.closed_form.cell if chosen.closed_form else ()
        return cls(
            regime_name(problem, chosen.piece.index, np.flatnonzero(chosen.prices).tolist(), cell),
            chosen.closed_form is not None,
            optimum.is_certain,
            lambda: shadow_prices([tie for tie in optimum.ties if tie.is_near(chosen)][:12] or [chosen]),
            lambda: [name for name, flat in zip(problem.variables, optimum.flat, strict=True) if flat],
        )


@dataclass(frozen=True)
class Play:
    given: Vector  # with the decisions of this stage and all later ones filled in
    moves: dict[str, Move]


@dataclass(frozen=True)
class Answer:
    status: str
    plays: list[Play] = field(default_factory=list)  # for "not-attained", the limit
    limits: dict[str, float] = field(default_factory=dict)  # the payoff that is not attained
    undetermined: Collection[str] = ()  # decisions along which the equilibria form a continuum
    # For one player's reply:
    payoff: float = np.nan
    size: float = 0.0
    close: Callable[[], list[Play]] = list  # plays to which the player is indifferent, up to rounding


def is_near(first: Vector, second: Vector, scale: float) -> bool:
    return bool(np.allclose(first, second, rtol=1e-7, atol=1e-11 * scale))
