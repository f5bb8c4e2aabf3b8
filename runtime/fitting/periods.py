"""The peak and the rest: the load in each, and the distributions that fit it."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.fitting.hours import Hours

_FEWEST_HOURS = 10
_RANGE = re.compile(r"(\d{1,2})(?::00)?\s*[-–]\s*(\d{1,2})(?::00)?")


@dataclass(frozen=True)
class _Family:
    law: Any  # of scipy.stats
    arguments: Callable[..., tuple[float, ...]]  # in the model language, from SciPy's
    starts_at_zero: bool = False


_FAMILIES = {
    "Normal": _Family(stats.norm, lambda mean, sd: (mean, sd)),
    "Logistic": _Family(stats.logistic, lambda loc, scale: (loc, scale)),
    "Uniform": _Family(stats.uniform, lambda lo, width: (lo, lo + width)),
    "Triangular": _Family(stats.triang, lambda share, lo, width: (lo, lo + share * width, lo + width)),
    "LogNormal": _Family(stats.lognorm, lambda sigma, _, median: (np.log(median), sigma), True),
    "Gamma": _Family(stats.gamma, lambda shape, _, scale: (shape, scale), True),
    "Exponential": _Family(stats.expon, lambda _, mean: (1 / mean,), True),
}


@dataclass(frozen=True)
class Candidate:
    family: str
    numbers: tuple[float, ...]  # SciPy's: any shape, then the location and the scale
    aic: float
    distance: float  # Kolmogorov's: the largest difference from the sample's distribution function

    @property
    def frozen(self) -> Any:
        return _FAMILIES[self.family].law(*self.numbers)

    def __str__(self) -> str:
        return _spelled(self.family, self.numbers)

    def as_noise(self, factor: float) -> str | None:
        """The law of `factor` times the deviation from the mean, if the language can state it."""
        if _FAMILIES[self.family].starts_at_zero:
            return None
        *shape, location, scale = self.numbers
        return _spelled(self.family, (*shape, factor * (location - self.frozen.mean()), factor * scale), 12)


def _spelled(family: str, numbers: tuple[float, ...], digits: int = 7) -> str:
    return f"{family}({', '.join(f'{number:.{digits}g}' for number in _FAMILIES[family].arguments(*numbers))})"


@dataclass(frozen=True)
class Period:
    share: float  # of all hours, those in gaps included
    loads: NDArray[np.float64]
    candidates: list[Candidate]  # the best first

    @property
    def mean(self) -> float:
        return float(self.loads.mean())

    @property
    def sd(self) -> float:
        return float(self.loads.std())


def peak_hours(text: str) -> set[int]:
    """`7-11,17-19` is from 07:00 to 11:00 and from 17:00 to 19:00. A range may pass midnight."""
    place, found = f'--peak "{excerpt(text)}"', set[int]()
    for part in text.split(","):
        match = _RANGE.fullmatch(part.strip())
        if not match or int(match[1]) > 23 or int(match[2]) > 24 or int(match[1]) == int(match[2]):
            raise ModelError(place, "this is not a range of whole hours", "Write FROM-TO, as in 16-21 or 7-11,17-19.")
        first, last = int(match[1]), int(match[2])
        found.update(hour % 24 for hour in range(first, last if last > first else last + 24))
    return found


def peak_mask(hours: Hours, peak: set[int], *, weekdays_only: bool) -> NDArray[np.bool_]:
    """An hour belongs to the period in which its middle lies."""
    middles = (start + timedelta(minutes=30) for start in hours.starts)
    return np.array([middle.hour in peak and not (weekdays_only and middle.weekday() > 4) for middle in middles])


def period_of(hours: Hours, mask: NDArray[np.bool_], place: str) -> Period:
    loads = hours.loads[mask & ~np.isnan(hours.loads)]
    if len(loads) < _FEWEST_HOURS:
        cause = f"only {len(loads)} hours have a load, and a fit needs {_FEWEST_HOURS}"
        raise ModelError(place, cause, "Check --peak, or give a longer file.")
    if not np.ptp(loads) > 1e-9 * abs(loads).max() or loads.mean() <= 0:
        cause = "the load never varies" if loads.mean() > 0 else "the mean load is not positive"
        raise ModelError(place, cause, "Check that --column names the load.")
    return Period(float(mask.mean()), loads, sorted(_candidates(loads), key=lambda candidate: candidate.aic))


def _candidates(loads: NDArray[np.float64]) -> Iterator[Candidate]:
    """By maximum likelihood. A family that cannot give some of the loads is left out."""
    for name, family in _FAMILIES.items():
        if family.starts_at_zero and loads.min() <= 0:
            continue
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                numbers = tuple(map(float, _fitted(family, loads)))
            except (ValueError, RuntimeError):  # SciPy's FitError
                continue
            law = family.law(*numbers)
            aic = 2 * len(family.arguments(*numbers)) - 2 * float(law.logpdf(loads).sum())
        if np.isfinite(aic):
            yield Candidate(name, numbers, aic, float(stats.ks_1samp(loads, law.cdf, method="asymp").statistic))


def _fitted(family: _Family, loads: NDArray[np.float64]) -> tuple[float, ...]:
    if family.starts_at_zero:
        return family.law.fit(loads, floc=0)
    lo, width = loads.min(), np.ptp(loads)
    unit = (loads - lo) / width  # SciPy's search has absolute tolerances
    if family.law is stats.uniform:
        return lo, width * (1 + 1e-15)
    if family.law is stats.triang:  # from its own start, the search can end with loads outside the triangle
        *shape, location, scale = family.law.fit(unit, np.clip(3 * unit.mean() - 1, 0.1, 0.9), loc=-0.05, scale=1.1)
    else:
        *shape, location, scale = family.law.fit(unit)
    return (*shape, lo + width * location, width * scale)
