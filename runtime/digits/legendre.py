"""Gauss-Legendre rules: exact for polynomials, and several times quicker than any other for analytic integrands."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache

from flint import arb, ctx

from closedform.runtime.digits.balls import ZERO, blurred, rounding, smallness

Integrand = Callable[[arb], Sequence[arb]]  # several functions at once

_FIRST_SIZE = 32
# Differences call for one integral many times over. This keeps the size that it took, or 0 if none would do.
_sizes: dict[Hashable, int] = {}


@lru_cache(maxsize=64)
def _nodes(size: int, bits: int) -> list[tuple[arb, arb]]:
    half = [arb.legendre_p_root(size, k, weight=True) for k in range((size + 1) // 2)]
    return half + [(-x, weight) for x, weight in reversed(half[: size // 2])]


@lru_cache(maxsize=64)
def _last_coefficients(size: int, bits: int) -> list[tuple[arb, arb]]:
    """Weights that give the two highest Legendre coefficients of the interpolant, up to a factor near one."""
    weights = ((x, (-1) ** k * (2 * weight * (1 - x * x)).sqrt()) for k, (x, weight) in enumerate(_nodes(size, bits)))
    return [(weight, 2 * x * weight) for x, weight in weights]


def gauss(function: Callable[[arb], arb], lo: arb, hi: arb, degree: int) -> arb:
    """Exact for a polynomial of this degree."""
    middle, half = (lo + hi) / 2, (hi - lo) / 2
    return half * sum(weight * function(middle + half * x) for x, weight in _nodes(degree // 2 + 1, ctx.prec))


def _apply(integrand: Integrand, lo: arb, hi: arb, size: int) -> tuple[list[arb] | None, float]:
    """The totals if the interpolant has converged down to the noise, and the digits to which it has."""
    middle, half, nodes = (lo + hi) / 2, (hi - lo) / 2, _nodes(size, ctx.prec)
    totals, digits, is_resolved = [], smallness(rounding()), True
    for values in zip(*(integrand(middle + half * x) for x, _ in nodes), strict=True):
        terms = [weight * value for (_, weight), value in zip(nodes, values, strict=True)]
        total, mass = sum(terms, ZERO), sum((term.abs_upper() for term in terms), ZERO)
        if not total.is_finite():
            return None, -1.0
        probes = zip(*_last_coefficients(size, ctx.prec), strict=True)
        tail = sum(
            abs(sum((w * value for w, value in zip(probe, values, strict=True)), ZERO).mid()) for probe in probes
        )
        if tail > 1000 * (rounding() * mass + total.rad()):
            is_resolved, digits = False, min(digits, max(smallness(tail / mass), 0.0))
        totals.append(half * blurred(total, tail + 1000 * rounding() * mass))
    return totals if is_resolved else None, digits


def analytic_integral(integrand: Integrand, lo: arb, hi: arb, label: Hashable) -> list[arb] | None:
    """None if the digits do not grow in step with the nodes, as happens beside a singularity."""
    key, wanted = (label, ctx.prec // 64), smallness(rounding())
    if len(_sizes) > 10_000:
        _sizes.clear()
    size, before = _sizes.get(key, _FIRST_SIZE), (0, 0.0)
    while 0 < size < 8 * wanted + 100:
        totals, digits = _apply(integrand, lo, hi, size)
        if totals:
            _sizes[key] = size
            return totals
        rate = (digits - before[1]) / (size - before[0])
        if digits < 0 or (size > 2 * _FIRST_SIZE and rate < 0.05 and (digits > 2 or size > wanted)):
            break
        needed = size + 1.1 * (wanted - digits) / max(rate, 1e-3)
        size, before = 16 * (int(min(2 * size, needed) - 1) // 16 + 1) + 16 * (needed < size + 16), (size, digits)
    _sizes[key] = 0
    return None
