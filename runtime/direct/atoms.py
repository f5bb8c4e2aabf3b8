"""The discrete laws, as lists of atoms."""

from dataclasses import dataclass

import numpy as np

from closedform.runtime.direct.arithmetic import Approx, Array
from closedform.runtime.direct.terms import Known, Term, evaluate

LARGEST_FIXED_MEAN = 1e10
LARGEST_CHOSEN_MEAN = 1e5  # a mean that moves with the decisions needs a new sum at every point


@dataclass(frozen=True)
class Discrete:
    values: tuple[Term, ...]
    probabilities: tuple[Term, ...]

    @property
    def inputs(self) -> tuple[Term, ...]:
        return self.values + self.probabilities

    def atoms(self, known: Known, count: int) -> tuple[Approx, Approx]:
        """The values and their probabilities, with a row for each integral."""

        def table(terms: tuple[Term, ...]) -> Approx:
            parts = zip(*(evaluate(term, known) for term in terms), strict=True)
            return Approx(*(np.stack([np.broadcast_to(one, count) for one in part], axis=1) for part in parts))

        return table(self.values), table(self.probabilities)


@dataclass(frozen=True)
class Poisson:
    mean: Term

    @property
    def inputs(self) -> tuple[Term, ...]:
        return (self.mean,)


def poisson_reach(mean: Array) -> Array:
    """How far from the mean the probabilities stay above about 1e-30."""
    return np.ceil(12 * np.sqrt(mean) + 40)


def poisson_atoms(mean: Array) -> tuple[Array, Array]:
    """Counts and probabilities, a row for each mean. Ratios from the mode outwards avoid huge factorials."""
    mean = mean[:, None]
    mode = np.floor(mean)
    steps = np.arange(1, poisson_reach(mean).max() + 1)
    down = steps[: int(mode.max())]
    below = np.cumprod(np.maximum(mode - down + 1, 0) / mean.astype(np.longdouble), axis=1)
    above = np.cumprod(mean.astype(np.longdouble) / (mode + steps), axis=1)
    weights = np.hstack([below[:, ::-1], np.ones_like(mode), above])
    counts = np.maximum(np.hstack([mode - down[::-1], mode, mode + steps]), 0)
    return counts, (weights / weights.sum(axis=1, keepdims=True)).astype(float)
