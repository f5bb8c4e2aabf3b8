"""The report's pictures, as SVG in data addresses. Names stay in the page, where they are text."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import hsv_to_rgb, to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from closedform.runtime.landscape import Patch
from closedform.runtime.special import Vector
from closedform.runtime.studies.rows import INVALID

# Tol's muted scheme, which stays distinct under colour blindness.
_COLOURS = (
    "#4477aa",
    "#ddcc77",
    "#117733",
    "#cc6677",
    "#88ccee",
    "#882255",
    "#44aa99",
    "#999933",
    "#332288",
    "#aa4499",
)
_OUTSIDE = "#f0f0f0"
_STYLE: Any = {
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "closedform",
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
}


@dataclass
class Picture:
    address: str = ""


def palette(patches: Sequence[Patch]) -> dict[str, str]:
    """One colour for each regime in all the pictures, the commonest first."""
    labels, counts = np.unique(np.concatenate([patch.labels for patch in patches]).astype(str), return_counts=True)
    ordered = [str(label) for label in labels[np.argsort(-counts, kind="stable")] if label != INVALID]
    more = (to_hex(tuple(hsv_to_rgb((index * 0.618 % 1, 0.55, 0.6 + index % 3 / 6)))) for index in range(len(ordered)))
    return dict(zip(ordered, [*_COLOURS, *more], strict=False)) | {INVALID: _OUTSIDE}


@contextmanager
def _drawing(width: float, height: float, picture: Picture) -> Iterator[Any]:
    with matplotlib.rc_context(_STYLE):
        figure = Figure((width, height), layout="constrained")
        axes = figure.add_subplot()
        yield axes
        axes.spines[["top", "right"]].set_visible(False)
        for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
            axis.set_major_locator(MaxNLocator(4))
            if max(abs(low), abs(high)) >= 1e4:
                axis.set_major_formatter(EngFormatter(sep=""))
        figure.savefig(drawn := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    picture.address = "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


def regime_map(patch: Patch, colours: Mapping[str, str], base: Mapping[str, Any]) -> str:
    (across, up), picture = patch.axes, Picture()
    cells = np.array([to_rgb(colours[label]) for label in patch.labels]).reshape(across.count, up.count, 3)
    halves = [(axis.last - axis.first) / (axis.count - 1) / 2 for axis in patch.axes]
    extent = across.first - halves[0], across.last + halves[0], up.first - halves[1], up.last + halves[1]
    with _drawing(4.4, 3.6, picture) as axes:
        axes.imshow(cells.transpose(1, 0, 2), origin="lower", extent=extent, aspect="auto", interpolation="none")
        if across.name in base and up.name in base:
            axes.plot(base[across.name], base[up.name], "o", color="white", mec="black", scalex=False, scaley=False)
        axes.set(xlabel=across.name, ylabel=up.name)
    return picture.address


def curve(patch: Patch, values: Vector, colours: Mapping[str, str], base: Mapping[str, Any]) -> str:
    """Points are joined only within a regime, so that a jump is not drawn as a slope."""
    (axis,), picture, labels = patch.axes, Picture(), patch.labels
    places = axis.at(np.arange(axis.count))
    with _drawing(2.3, 1.6, picture) as axes:
        for run in np.split(np.arange(axis.count), np.flatnonzero(labels[1:] != labels[:-1]) + 1):
            axes.plot(places[run], values[run], ".-" if len(run) < 14 else "-", color=colours[labels[run[0]]], lw=2)
        if axis.first <= base.get(axis.name, np.nan) <= axis.last:
            axes.axvline(base[axis.name], color="0.6", lw=0.8, ls=":")
        axes.set(xlabel=axis.name)
    return picture.address
