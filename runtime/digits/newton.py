"""Newton's method on a function that gives only values. Unknowns are in units of their own size."""

from collections.abc import Callable, Sequence

from flint import arb

from closedform.runtime.digits.balls import ZERO, is_nil, largest, smallness, tiny
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.linear import Elimination

Residual = Callable[[list[arb]], list[arb]]
_MOST_STEPS = 60


class NoisyError(PrecisionError):
    """More guard digits may help."""


class StalledError(PrecisionError):
    """Finer differences may help."""


def slopes(residual: Residual, x: list[arb], here: Sequence[arb], step: arb) -> list[list[arb]]:
    """Forward differences, a row for each equation. An entry that is lost in the noise is zero."""
    moved = [residual([entry + step if k == i else entry for k, entry in enumerate(x)]) for i in range(len(x))]
    changes = ([column[row] - value for column in moved] for row, value in enumerate(here))
    return [[ZERO if is_nil(one) or not one.is_finite() else (one / step).mid() for one in row] for row in changes]


class _Inverse:
    """Of the slopes, with each row scaled to one. What is below the error of the differences counts as zero."""

    def __init__(self, rows: list[list[arb]], count: int, step: arb, floors: Sequence[arb] | None) -> None:
        sizes = [largest(row) for row in rows]
        self.weights = [1 / size if size > (floors[i] if floors else 0) else ZERO for i, size in enumerate(sizes)]
        scaled = [[(entry * weight).mid() for entry in row] for row, weight in zip(rows, self.weights, strict=True)]
        self.factors = Elimination.of(scaled, count, 1000 * step)

    def step(self, residuals: Sequence[arb]) -> list[arb]:
        return self.factors.solve([-value * weight for value, weight in zip(residuals, self.weights, strict=True)])


def newton(
    residual: Residual,
    count: int,
    digits: float,
    step: arb,
    floors: Sequence[arb] | None = None,
    watch: Callable[[list[arb], list[arb]], None] | None = None,
) -> tuple[list[arb], dict[int, list[arb]]]:
    """The root near zero, and a direction for each unknown that the equations leave open. Those unknowns stay at zero.

    An equation whose slopes all lie below its entry in `floors` says nothing. `watch` sees each step first.
    """
    x, last = [ZERO] * count, 0.0
    inverse: _Inverse | None = None
    for _ in range(_MOST_STEPS):
        here = residual(x)
        if not all(value.is_finite() for value in here):
            raise PrecisionError("a payoff or a constraint is undefined next to the answer")
        change = inverse.step(here) if inverse else []
        reached = smallness(largest(entry.mid() for entry in change))
        # Old slopes serve while they finish the work in fewer steps than new ones would cost.
        if not inverse or reached < min(last + 3, digits + 6) or reached + (count + 2) * (reached - last) < digits:
            inverse = _Inverse(slopes(residual, x, here, step), count, step, floors)
            change = inverse.step(here)
        if largest(entry.rad() for entry in change) > tiny(digits):
            raise NoisyError("the error of a payoff hides its slope")
        moved = [(entry + delta).mid() for entry, delta in zip(x, change, strict=True)]
        if watch:
            watch(x, moved)
        x, last = moved, smallness(largest(entry.mid() for entry in change))
        if last > digits:
            return x, {column: inverse.factors.null_vector(column) for column in inverse.factors.loose}
    raise StalledError("Newton's method does not converge on the primitives")
