"""Integrals and sums of balls. The estimated error of the rule is added to each radius."""

from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import count, pairwise
from typing import TypeAlias

from flint import arb, ctx

from closedform.runtime.digits.balls import NAN, ONE, ZERO, blurred, is_nil, rounding, smallness
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.legendre import Integrand, analytic_integral

End: TypeAlias = arb | None  # None is infinite

_LARGEST_POISSON_MEAN = 1e7


@lru_cache(maxsize=200_000)
def _node(t: float, is_finite: bool, bits: int) -> tuple[arb, arb]:
    """The distance from an end and the weight: tanh-sinh on a range of length one, or exp-exp on a half line."""
    if is_finite:
        sinh, cosh = arb(t).sinh_cosh()
        distance = 1 / (1 + (arb.pi() * sinh).exp())
        return distance.mid(), arb.pi() * cosh * distance * (1 - distance)
    decay = arb(-t).exp()
    distance = (t - decay).exp()
    return distance.mid(), distance * (1 + decay)


class _Panel:
    """The double exponential rule from `start`, over `width` or without end. Its ends may be singular."""

    def __init__(self, integrand: Integrand, start: arb, width: arb, is_finite: bool) -> None:
        self.integrand, self.start, self.width, self.is_finite = integrand, start, width, is_finite
        self.end = start + width
        self.totals: list[arb] = []
        self.masses: list[arb] = []
        self.left_out: list[arb] = []
        self.reach = {1: 2.0, -1: 2.0}

    def _place(self, t: float) -> tuple[arb, arb] | None:
        """None if the node cannot be told from the end."""
        distance, weight = _node(abs(t) if self.is_finite else t, self.is_finite, ctx.prec)
        end, side = (self.end, -1) if self.is_finite and t > 0 else (self.start, 1)
        offset = side * distance * self.width
        return None if abs(offset) < 16 * (end.rad() + rounding() * abs(end)) else (end + offset, weight)

    def _walk(self, side: int, first: float, step: float) -> bool:
        """Outwards until the terms no longer count. False if one is undefined or they never fade."""
        terms: list[arb] = []
        for t in count(first, step):
            if not (place := self._place(side * t)):
                break
            terms = [value * place[1] for value in self.integrand(place[0])]
            if not all(term.is_finite() for term in terms) or t > 40:
                return False
            if not self.totals:
                self.totals, self.masses, self.left_out = ([ZERO] * len(terms) for _ in range(3))
            self.totals = [total + term for total, term in zip(self.totals, terms, strict=True)]
            self.masses = [mass + term.abs_upper() for mass, term in zip(self.masses, terms, strict=True)]
            if t >= self.reach[side] and all(
                term.abs_upper() <= (rounding() * mass).abs_upper()
                for term, mass in zip(terms, self.masses, strict=True)
            ):
                self.reach[side] = max(2.0, t - step)
                break
        if step < 0.1:
            self.left_out = [old.max(term.abs_upper()) for old, term in zip(self.left_out, terms, strict=False)]
        return True

    def integral(self) -> list[arb]:
        estimates: list[list[arb]] = []
        for level in range(2, ctx.prec.bit_length() + 4):
            step = 2.0**-level
            self.left_out = [ZERO] * len(self.totals)
            starts = ((1, 0.0, step), (-1, step, step)) if level == 2 else ((1, step, 2 * step), (-1, step, 2 * step))
            if not all(self._walk(*start) for start in starts):
                return [NAN] * len(self.integrand(self.start + self.width / 2))
            if not self.totals:
                return [blurred(ZERO, value * self.width) for value in self.integrand(self.start + self.width / 2)]
            estimates.append([total * step for total in self.totals])
            if level < 5:
                continue
            errors = [
                _error(history, mass * step, left)
                for history, mass, left in zip(
                    zip(*estimates[-3:], strict=True), self.masses, self.left_out, strict=True
                )
            ]
            if all(error is not None for error in errors):
                return [blurred(x, error) * abs(self.width) for x, error in zip(estimates[-1], errors, strict=True)]
        raise PrecisionError("an integral does not settle, so its integrand has a pole or a kink that was not located")


def _error(history: Sequence[arb], mass: arb, left_out: arb) -> arb | None:
    """None until the rule has converged. Each level about doubles the digits, of which half the gain is trusted."""
    noise = 1000 * (rounding() * mass + left_out + history[2].rad())
    before, last = (abs(first.mid() - second.mid()) for first, second in pairwise(history))
    if last <= noise or is_nil(mass):
        return noise + last
    old, new = smallness(before / mass), smallness(last / mass)
    return noise if new > 1.7 * old > 10 and 1.5 * new > smallness(noise / mass) else None


def _far_end(integrand: Integrand, start: arb, step: arb, width: End = None) -> arb | None:
    """Where the rest of a half line no longer counts. The distance from `start` grows by a quarter each time."""
    peaks: list[arb] = []
    faded: list[arb] = []
    while abs(step) < (1e6 if width is None else width.min(arb(1e6))):
        sizes = [(value * step).abs_upper() for value in integrand(start + step)]
        peaks = [peak.max(size) for peak, size in zip(peaks or sizes, sizes, strict=True)]
        is_faded = all(size <= (rounding() * peak / 1000).abs_upper() for size, peak in zip(sizes, peaks, strict=True))
        faded = [*faded, step] if is_faded else []
        if len(faded) == 3:
            return (start + faded[0]).mid()
        step = (1.25 * step).mid()
    return None


def _part(integrand: Integrand, lo: End, hi: End, spread: arb, label: Hashable) -> list[arb]:
    if lo is not None and hi is not None:
        if hi - lo > 1000 * spread:  # nearly all of it is empty
            start, step = (lo, spread) if abs(lo.mid()) < abs(hi.mid()) else (hi, -spread)
            end = _far_end(integrand, start, step, hi - lo)
            lo, hi = (lo, hi) if end is None else (start, end) if step > 0 else (end, start)
        return analytic_integral(integrand, lo, hi, label) or _Panel(integrand, lo, hi - lo, True).integral()
    start, step = (hi, -spread) if lo is None else (lo, spread)
    end = _far_end(integrand, start, step)
    first, last = (start, end) if step > 0 else (end, start)
    totals = None if end is None else analytic_integral(integrand, first, last, label)
    return totals or _Panel(integrand, start, step, False).integral()


def integrate(
    integrand: Integrand, lo: End, hi: End, label: Hashable, centre: arb = ZERO, spread: arb = ONE
) -> list[arb]:
    """For an integrand that carries a density, whose mass lies within some `spread`s of `centre`.

    Integrals with one `label` are taken to be alike, so each starts with the rule that served the last.
    """
    # Nodes crowd at the ends, so a range that holds a distant peak is cut there.
    cuts = [centre] if (lo is None or lo < centre - spread) and (hi is None or hi > centre + spread) else []
    parts = [
        _part(integrand, *ends, spread, (label, place, ends[0] is None, ends[1] is None))
        for place, ends in enumerate(pairwise([lo, *cuts, hi]))
    ]
    return [sum(column, ZERO) for column in zip(*parts, strict=True)]


def poisson_total(function: Integrand, mean: arb, first: int = 0, last: int | None = None) -> list[arb]:
    """`E[function(n); first <= n <= last]`, summed outwards from the mode."""
    if mean > _LARGEST_POISSON_MEAN:
        raise PrecisionError(f"a Poisson mean above {_LARGEST_POISSON_MEAN:g} has too many values to sum")
    mode = max(first, min(int(float(mean)), 10**18 if last is None else last))
    peak = (mode * mean.log() - mean - arb(mode + 1).lgamma()).exp()

    def chances(step: int) -> Iterator[tuple[int, arb]]:
        n, chance = mode, peak
        while n + step >= first and (last is None or n + step <= last):
            n, chance = n + step, chance * mean / (n + 1) if step > 0 else chance * n / mean
            yield n, chance

    totals = [peak * value for value in function(arb(mode))]
    masses = [total.abs_upper() for total in totals]
    for step in (1, -1):
        for n, chance in chances(step):
            terms = [chance * value for value in function(arb(n))]
            totals = [total + term for total, term in zip(totals, terms, strict=True)]
            masses = [mass + term.abs_upper() for mass, term in zip(masses, terms, strict=True)]
            if not all(total.is_finite() for total in totals) or abs(n - mode) > _LARGEST_POISSON_MEAN / 10:
                return [NAN] * len(totals)
            # A function that has been zero so far may start in the far tail.
            if chance < peak * rounding() ** (4 if any(mass.is_zero() for mass in masses) else 1) and not any(
                abs(term) > rounding() * mass for term, mass in zip(terms, masses, strict=True)
            ):
                totals = [
                    blurred(total, (chance + rounding() * mass) * (1 + mean))
                    for total, mass in zip(totals, masses, strict=True)
                ]
                break
    return totals
