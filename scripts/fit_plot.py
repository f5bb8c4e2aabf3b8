"""The plot of `fit`: the day's profile, and each period's load against the distributions that fit it best."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from closedform.runtime.errors import excerpt
from closedform.runtime.files import write_bytes
from closedform.runtime.fitting.hours import Hours
from closedform.runtime.fitting.periods import Period

FORMATS = (".png", ".svg", ".pdf")
_STYLES = (("#0072B2", "-"), ("#D55E00", "--"), ("#009E73", ":"))  # told apart without colour too
_GREY = "#BBBBBB"


def save(path: Path, title: str, hours: Hours, peak: set[int], periods: Mapping[str, Period]) -> None:
    figure = Figure(figsize=(10, 9.5), layout="constrained")
    figure.suptitle(excerpt(title), parse_math=False)
    grid = figure.add_gridspec(3, len(periods))
    _profile(figure.add_subplot(grid[0, :]), hours, peak)
    for column, (name, period) in enumerate(periods.items()):
        _densities(figure.add_subplot(grid[1, column]), name.replace("_", "-").capitalize(), period)
        _quantiles(figure.add_subplot(grid[2, column]), period)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the font may lack a letter of the title
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=110)
    write_bytes(path, image.getvalue())


def _profile(axes: Axes, hours: Hours, peak: set[int]) -> None:
    of_day, is_present = np.array([start.hour for start in hours.starts]), ~np.isnan(hours.loads)
    groups = (hours.loads[is_present & (of_day == hour)] for hour in range(24))
    rows = [(one.mean(), *np.quantile(one, [0.1, 0.9])) if len(one) else (np.nan,) * 3 for one in groups]
    (mean, low, high), edges = np.array(rows).T, np.arange(25)
    for hour in sorted(peak):
        axes.axvspan(hour, hour + 1, color="#F0E442", alpha=0.3, lw=0, label="peak hours" if hour == min(peak) else "")
    axes.stairs(high, edges, baseline=low, fill=True, color=_GREY, alpha=0.7, label="10% to 90%")
    axes.stairs(mean, edges, baseline=None, color="black", label="mean")
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel="local time of day", ylabel="load")
    axes.legend(frameon=False, loc="upper left", ncols=3)
    axes.use_sticky_edges = False
    axes.margins(y=0.15)


def _densities(axes: Axes, name: str, period: Period) -> None:
    axes.hist(period.loads, bins=min(50, int(len(period.loads) ** 0.5) + 1), density=True, color=_GREY)
    span = np.linspace(period.loads.min() - period.sd / 2, period.loads.max() + period.sd / 2, 400)
    for rank, (candidate, (colour, dashes)) in enumerate(zip(period.candidates, _STYLES, strict=False), 1):
        axes.plot(span, candidate.frozen.pdf(span), color=colour, ls=dashes, label=f"{rank}. {candidate.family}")
    axes.set(title=f"{name}: {period.share:.1%} of the time", xlabel="load", ylabel="density", yticks=[])
    axes.legend(frameon=False)


def _quantiles(axes: Axes, period: Period) -> None:
    """Capacity depends on the upper tail, which a density hides."""
    count = len(period.loads)
    shares = 1 / (1 + np.exp(np.linspace(np.log(count), -np.log(count), 200)))
    measured = np.quantile(period.loads, shares)
    axes.axline((period.mean, period.mean), slope=1, color=_GREY, label="perfect fit")
    for candidate, (colour, dashes) in zip(period.candidates, _STYLES, strict=False):
        axes.plot(measured, candidate.frozen.ppf(shares), color=colour, ls=dashes)
    axes.set(xlabel="measured quantile", ylabel="fitted quantile")
    axes.legend(frameon=False)
