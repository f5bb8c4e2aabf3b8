"""What generated code asks of a sample, in floats. Every argument but the key may be an array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from closedform.runtime.special.ladders import ladder_of

_BLOCK = 200_000  # terms of a sum at a time


def sample_rank(level: Any, key: Any) -> Any:
    return ladder_of(int(key)).rank(level)


def sample_edge(step: Any, key: Any) -> Any:
    return ladder_of(int(key)).edge(step)


def sample_anchor(step: Any, key: Any) -> Any:
    ladder = ladder_of(int(key))
    return ladder.edges[ladder.index(step + 1, ladder.last)] + 0 * step  # NaN stays NaN


def sample_tail(order: Any, step: Any, key: Any) -> Any:
    ladder = ladder_of(int(key))
    return ladder.tails(int(order))[ladder.index(step + 1, ladder.last + 1)] + 0 * step


def sample_quantile(chance: Any, key: Any) -> Any:
    """A chance that equals a step's but for rounding counts as equal, so a tie always gives the least value."""
    ladder = ladder_of(int(key))
    beyond = np.searchsorted(ladder.tails(0)[:0:-1], np.minimum(chance * (1 + 1e-15), 1 - 1e-16), side="right")
    value = ladder.edges[np.minimum(ladder.last + 1 - beyond, ladder.last)]
    return np.where((chance >= 0) & (chance < 1), value, np.nan)[()]


def sample_sum(integrand: Callable[[Any], list[Any]], lo: Any, hi: Any, key: Any) -> Any:
    """`E[integrand(X)]` over the values whose steps are above `lo`, up to `hi`."""
    ladder = ladder_of(int(key))
    shape = np.broadcast_shapes(*map(np.shape, (*integrand(ladder.edges[0]), lo, hi)))
    weights, total = ladder.weights, np.where(np.isnan(lo) | np.isnan(hi), np.nan, 0.0)
    places = np.flatnonzero(weights)
    first, last = np.searchsorted(places - ladder.zero, [np.min(np.nan_to_num(lo)), np.max(hi)], side="right")
    places = places[first:last] if first < last else places[:1]
    for block in np.array_split(places, min(len(places), 1 + len(places) * int(np.prod(shape)) // _BLOCK)):
        at = block.reshape(-1, *(1,) * len(shape))
        is_inside = (at - ladder.zero > lo) & (at - ladder.zero <= hi)
        terms = (np.where(is_inside, term * weights[at], 0.0) for term in integrand(ladder.edges[at]))
        total = total + np.array([np.broadcast_to(term, (len(block), *shape)).sum(axis=0) for term in terms])
    return total
