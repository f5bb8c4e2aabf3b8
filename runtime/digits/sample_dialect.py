"""What generated code asks of a sample, on balls."""

from collections.abc import Callable
from typing import Any

from flint import arb

from closedform.runtime.digits.balls import NAN, from_number
from closedform.runtime.digits.effort import spend
from closedform.runtime.digits.numbers import Doubts, Number, sign, unwrap
from closedform.runtime.special.exact_samples import ExactSamples

SAMPLES = ExactSamples(from_number, sign, NAN)


def _lookup(function: Callable[..., arb]) -> Callable[..., Number]:
    """It is constant between steps, so it has no slope."""
    return lambda *args: Number(function(*map(unwrap, args)))


def _total(integrand: Callable[[Number], list[Any]], lo: Any, hi: Any, key: Any) -> list[Number]:
    Doubts.count += 1  # the slopes of the terms are not carried

    def values(x: arb) -> list[arb]:
        spend()
        return list(map(unwrap, integrand(Number(x))))

    return list(map(Number, SAMPLES.total(values, unwrap(lo), unwrap(hi), unwrap(key))))


SAMPLE_HELPERS: dict[str, Any] = {
    "sample_rank": _lookup(SAMPLES.rank),
    "sample_edge": _lookup(SAMPLES.edge),
    "sample_anchor": _lookup(SAMPLES.anchor),
    "sample_tail": _lookup(SAMPLES.tail),
    "sample_quantile": _lookup(SAMPLES.quantile),
    "sample_sum": _total,
}
