"""Each continuous law as `location + scale*value(z)`, where z has a smooth density on a known range.

Integrating over z puts the nodes at fixed quantiles, however narrow the law is and wherever it lies.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from closedform.runtime.direct.arithmetic import Array
from closedform.runtime.direct.terms import Graph, Term

Curve = Callable[[Any, Any], Any]  # of a point and the shape


@dataclass(frozen=True)
class Standard:
    weight: Curve
    edges: Callable[[Array], Array]  # from a column of shapes to rows of panel edges
    value: Curve = lambda z, shape: z
    inverse: Curve = lambda x, shape: x
    degree: float = math.inf  # of the weight, where it is a polynomial


@dataclass(frozen=True)
class Continuous:
    standard: Standard
    location: Term
    scale: Term
    shape: Term
    landmarks: tuple[Term, ...]  # values at which the density breaks, or between which its mass lies

    @property
    def inputs(self) -> tuple[Term, ...]:
        return (self.location, self.scale, self.shape, *self.landmarks)


def _fixed(*edges: float) -> Callable[[Array], Array]:
    return lambda shape: np.array([edges], dtype=float)


def _mirrored(*edges: float) -> Callable[[Array], Array]:
    return _fixed(*(-edge for edge in reversed(edges)), 0, *edges)


def _bell(z: Array, shape: Array) -> Array:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def _logistic(z: Array, shape: Array) -> Array:
    tail = np.exp(-np.abs(z))
    return tail / (1 + tail) ** 2


def _triangle(z: Array, mode: Array) -> Array:
    return 2 * np.fmin(z / mode, (1 - z) / (1 - mode))


def _gamma_peak(shape: float) -> float:
    """The logarithm of k^k e^-k / Gamma(k). Stirling's series avoids the cancellation at large k."""
    if not 0 < shape < 1e100:
        return math.nan
    if shape < 30:
        return shape * math.log(shape) - shape - math.lgamma(shape)
    square = shape * shape
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * square)) / square) / square) / shape
    return 0.5 * math.log(shape / (2 * math.pi)) - series


def _gamma(z: Array, shape: Array) -> Array:
    """The density of z = log(X/mean), which is smooth even for a shape below 1."""
    return np.exp(np.vectorize(_gamma_peak, otypes=[float])(shape) + shape * (z - np.expm1(z)))


def _gamma_edges(shape: Array) -> Array:
    """Where the density has fallen as far as a normal one has at its edges."""
    fall = np.array([2.5, 5, 8.5, 37]) ** 2 / (2 * shape)
    root = np.sqrt(2 * fall)
    z = np.hstack([-fall - np.minimum(root, 1), np.log1p(fall + root)])
    for _ in range(6):
        z -= (np.expm1(z) - z - np.hstack([fall, fall])) / np.expm1(z)
    # A small shape spreads z widely, while X itself changes only near the top.
    near_top = np.clip(np.array([-36, -18, -8, -3, 0]) - np.log(shape), z[:, 3:4], z[:, 7:8])
    return np.sort(np.hstack([z, np.zeros_like(shape), np.where(shape < 4, near_top, 0)]), axis=1)


def _exp(z: Array) -> Array:
    return np.exp(np.maximum(z, -700))


def _log(x: Array) -> Array:
    return np.log(np.maximum(x, 0))


_BELL_EDGES = _mirrored(2.5, 5, 8.5, 37)
_STANDARDS = {
    "Uniform": Standard(lambda z, shape: np.ones_like(z), _fixed(0, 1), degree=0),
    "Triangular": Standard(_triangle, lambda mode: np.hstack([0 * mode, mode, 0 * mode + 1]), degree=1),
    "Normal": Standard(_bell, _BELL_EDGES),
    "LogNormal": Standard(_bell, _BELL_EDGES, lambda z, sigma: _exp(sigma * z), lambda x, sigma: _log(x) / sigma),
    "Exponential": Standard(lambda z, shape: np.exp(-z), _fixed(0, 4, 10, 20, 40, 100, 700)),
    "Logistic": Standard(_logistic, _mirrored(3, 8, 18, 40, 100, 700)),
    "Gamma": Standard(_gamma, _gamma_edges, lambda z, shape: _exp(z), lambda x, shape: _log(x)),
}


def continuous_law(graph: Graph, name: str, args: Sequence[Term]) -> Continuous:
    location, shape, number = graph.zero, graph.one, graph.number
    if name in ("Uniform", "Triangular"):
        scale = graph.minus(args[-1], args[0])
        if name == "Triangular":
            shape = graph.apply("/", graph.minus(args[1], args[0]), scale)
        return Continuous(_STANDARDS[name], args[0], scale, shape, tuple(args))
    if name in ("Normal", "Logistic"):
        location, scale = args
        marks = [number(z) for z in ((-8, 8) if name == "Normal" else (-36, 0, 36))]
    elif name == "Exponential":
        scale = graph.apply("/", graph.one, args[0])
        marks = [graph.zero, number(36)]
    elif name == "LogNormal":
        scale, shape = graph.apply("exp", args[0]), args[1]
        marks = [graph.zero, *(graph.apply("exp", graph.times(number(z), shape)) for z in (-8, 0, 8))]
    else:
        scale, shape = graph.apply("*", *args), args[0]
        spread = graph.apply("^", shape, number(-0.5))
        marks = [graph.zero, *(graph.apply("+", graph.one, graph.times(number(z), spread)) for z in (-8, 0, 12))]
    landmarks = tuple(graph.apply("+", location, graph.times(scale, mark)) for mark in marks)
    return Continuous(_STANDARDS[name], location, scale, shape, landmarks)
