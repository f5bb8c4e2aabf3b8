"""Follow a value along one input, to find where it loses its shape."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations, pairwise

from closedform.derivations.language.shapes import Shape
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.points import Points, rounded

_SHARES = (0.03, 0.1, 0.25, 0.45, 0.65, 0.8, 0.9, 0.96, 0.99)


def line_through(points: Points, point: Point, axis: str) -> list[Fraction]:
    """Round values of the axis inside the premises, crowded about the point and towards the ends of its range."""
    if axis in points.pinned:
        return []
    centre = float(point[axis])
    size = abs(centre) or abs(float(points.defaults.get(axis, 0))) or 1.0

    def is_inside(value: Fraction) -> bool:
        return not points.broken(point | {axis: value}, {axis})

    values = {point[axis]}
    for direction in (-1, 1):
        inside, outside = 0.0, direction * size * points.random.choice((1, 3, 3, 10, 100))
        if is_inside(Fraction(centre + outside)):
            inside = outside
        for _ in range(16):
            if abs(outside - inside) > abs(inside) / 100:
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if is_inside(Fraction(centre + middle)) else (inside, middle)
        values.update(
            filter(is_inside, (_plain(centre + inside * share, abs(inside) / 200) for share in _SHARES if inside))
        )
    return sorted(values)


def _plain(value: float, slack: float) -> Fraction:
    return next(
        (short for digits in range(1, 12) if abs((short := rounded(value, digits)) - value) <= slack), Fraction(value)
    )


def worst_places(shape: Shape, curve: Sequence[tuple[Fraction, float]]) -> list[Fraction] | None:
    xs, ys = [float(x) for x, _ in curve], [y for _, y in curve]

    def fault(chosen: tuple[int, ...]) -> float:
        first, middle, last = chosen[0], chosen[1], chosen[-1]
        if shape.kind == "trend":
            return shape.sign * (ys[first] - ys[last])
        if shape.kind == "unimodal":
            return min(ys[first], ys[last]) - ys[middle]
        return shape.sign * (
            ys[middle] - ys[first] - (ys[last] - ys[first]) * (xs[middle] - xs[first]) / (xs[last] - xs[first])
        )

    places = range(len(curve))
    worst = max(pairwise(places) if shape.kind == "trend" else combinations(places, 3), key=fault, default=None)
    return worst and [curve[index][0] for index in worst]


def nearness_to_second_peak(curve: Sequence[tuple[Fraction, float]]) -> float:
    """Up to 0, as a flank levels off after having been steep. Differences of height alone do not show that."""
    top = max(range(len(curve)), key=lambda index: curve[index][1])
    span, least = float(curve[-1][0] - curve[0][0]), 2.0
    for flank in (curve[top:], curve[top::-1]):
        steepest = 0.0
        for (x, y), (further, lower) in pairwise(flank):
            fall = (y - lower) / abs(float(further - x))
            steepest = max(steepest, fall)
            if fall > steepest / 2:
                least = min(least, 1 + fall / steepest)
            elif fall > 1e-6 * steepest:
                # Measured against the steep part, a search would gain by making that steeper, which brings no peak.
                least = min(least, fall * span / (fall * span + abs(y) + abs(lower)))
    return -least
