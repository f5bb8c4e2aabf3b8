"""Search for a point at which a statement fails, steered by how near each point comes to failing."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations, pairwise

from closedform.derivations.language.claims import Statement
from closedform.derivations.language.shapes import WEIGHT, Shape
from closedform.derivations.proof.search.evaluation import Site, Truth, all_of
from closedform.derivations.proof.search.floats import Floats, Point
from closedform.derivations.proof.search.points import Points, rounded

_KEPT = 12


@dataclass(frozen=True)
class Reading:
    premises: Truth
    conclusion: Truth | None  # not asked for unless the premises hold

    @property
    def fails(self) -> bool:
        return self.conclusion is not None and self.conclusion.state != 1

    @property
    def is_firm(self) -> bool:
        return self.conclusion is not None and self.conclusion.is_firm and self.premises.is_firm

    @property
    def rank(self) -> tuple[int, float]:
        """Higher is nearer to a clear failure."""
        if self.conclusion is None:
            return 0, self.premises.margin
        return 1 + self.fails + (self.conclusion.state == -1 and self.conclusion.is_firm), -self.conclusion.margin


def read(statement: Statement, site: Site) -> Reading:
    premises = all_of([])
    for node in statement.given:
        premises = all_of([premises, site.truth(node)])
        if premises.state != 1:
            return Reading(premises, None)
    return Reading(premises, site.truth(statement.show))


@dataclass
class Hunt:
    floats: Floats
    statement: Statement
    seed: int = 0
    tested: int = 0  # points at which the premises held
    witness: Point | None = None
    _pool: list[tuple[tuple[int, float], Point]] = field(default_factory=list)
    _seen: set[tuple[Fraction, ...]] = field(default_factory=set)
    _batch: int = 2

    def __post_init__(self) -> None:
        self.shape = Shape.of(self.statement.show)
        self.flat = self.shape.between_points(self.statement) if self.shape else self.statement
        self.is_scanned = bool(self.shape and len(self.shape.axes) == 1)
        self.points = Points(self.floats.primitives, self.statement if self.is_scanned else self.flat, self.seed)
        self.flat_points = Points(self.floats.primitives, self.flat, self.seed)
        self.start = self._at_optimum(self.points.completed({WEIGHT: Fraction(1, 2)}))

    def _at_optimum(self, point: Point) -> Point:
        """Held decisions start where they would be chosen."""
        held = [name for name in self.statement.held(self.floats.primitives) if name in self.points.movable]
        free = {name: value for name, value in point.items() if name not in held}
        solution = self.floats.over([free], lambda site: site.solution)[0] if held else None
        return point | {name: Fraction(solution[name].value) for name in held} if solution else point

    def readings(self, points: list[Point]) -> list[Reading | None]:
        return self.floats.over(points, lambda site: read(self.flat, site))

    def at(self, known: Mapping[str, Fraction]) -> Iterator[Point]:
        """The suspects at or beside a point that a solver proposed. Every solution there is looked at."""
        point = self.points.completed(self.start | dict(known))
        tidy = (
            {name: value if name in self.points.pinned else rounded(value, digits) for name, value in point.items()}
            for digits in (2, 4)
        )
        near = [
            one
            for one in (*tidy, {name: value.limit_denominator(10**6) for name, value in point.items()}, point)
            if self.points.is_inside(one)
        ]
        if self.is_scanned:
            further = {name: known[name] for name in self.flat.free if name in known}
            yield from self._suspects([self.flat_points.completed(one | further) for one in near[-1:]])
        yield from self._visit(near[-1:] if self.is_scanned else near)
        for one in () if self.is_scanned else near[-1:]:
            if self.floats.over([one], self._fails_elsewhere, wants_all=True)[0]:
                yield one

    def _fails_elsewhere(self, site: Site) -> bool:
        return any(read(self.flat, replace(site, pick=pick, _terms={})).fails for pick in range(4))

    def suspects(self, seconds: float) -> Iterator[Point]:
        """At least one round is made."""
        ended = time.monotonic() + seconds
        if not self._seen and (first := self.points.entered(self.start)):
            yield from self.at(first)
        while (started := time.monotonic()) < ended and self.points.movable:
            fresh = [point for point in (self._child() for _ in range(self._batch)) if point]
            yield from self._visit(fresh)
            self._batch = max(
                1, min(2 * self._batch, 400, int(self._batch * min(0.5, seconds / 3) / (time.monotonic() - started)))
            )

    def _child(self) -> Point | None:
        draw = self.points.random
        if not self._pool:
            return self.points.entered(self.points.near(self.start), 30)
        kind = draw.random()
        parent = draw.choice(self._pool[:3] if kind < 0.4 else self._pool[:_KEPT] if kind < 0.6 else self._pool)[1]
        child = self.points.near(parent)
        settled = self._at_optimum(child) if self.witness is None and draw.random() < 0.3 else child
        return settled if self.points.is_inside(settled) else child

    def _visit(self, points: list[Point]) -> Iterator[Point]:
        points = [
            point for point in points if (key := tuple(point.values())) not in self._seen and not self._seen.add(key)
        ]
        trials = [self._worst_on_line(point) for point in points] if self.is_scanned else points
        readings = self.readings([trial for trial in trials if trial])
        found = []
        for point, trial in zip(points, trials, strict=True):
            reading = readings.pop(0) if trial else None
            self._pool.append((reading.rank if reading else (-1, 0.0), point))
            if reading and reading.conclusion:
                self.tested, self.witness = self.tested + 1, self.witness or trial
            if reading and trial and reading.fails:
                found.append((reading.rank, trial))
        self._pool.sort(key=lambda entry: entry[0], reverse=True)
        self._pool[_KEPT:] = self.points.random.sample(self._pool[_KEPT:], min(len(self._pool[_KEPT:]), 60))
        yield from (trial for _, trial in sorted(found, key=lambda entry: entry[0], reverse=True)[:2])

    def _suspects(self, points: list[Point]) -> Iterator[Point]:
        return (
            point for point, reading in zip(points, self.readings(points), strict=True) if reading and reading.fails
        )

    def _line(self, point: Point, axis: str) -> list[Fraction]:
        """Values along the axis, crowded about the point and towards the ends of its range."""
        centre = point[axis]
        size = abs(centre) or abs(self.points.defaults.get(axis, 0)) or Fraction(1)
        values = {centre}
        for direction in (-1, 1):
            inside, outside = centre, centre + direction * size * self.points.random.choice((1, 3, 10, 100))
            for _ in range(0 if self.points.is_inside(point | {axis: outside}) else 24):
                middle = (inside + outside) / 2
                inside, outside = (
                    (middle, outside) if self.points.is_inside(point | {axis: middle}) else (inside, middle)
                )
            reach = (
                outside if inside == centre and self.points.is_inside(point | {axis: outside}) else inside
            ) - centre
            shares = ("0.03", "0.1", "0.25", "0.45", "0.65", "0.8", "0.9", "0.96", "0.995")
            values |= {self._plain(centre + reach * Fraction(share), abs(reach) / 300) for share in shares if reach}
        return sorted(value for value in values if self.points.is_inside(point | {axis: value}))

    def _plain(self, value: Fraction, slack: Fraction) -> Fraction:
        return next((short for digits in range(1, 9) if abs((short := rounded(value, digits)) - value) <= slack), value)

    def _worst_on_line(self, point: Point) -> Point | None:
        """The two or three values of the axis at which the shape looks worst."""
        assert self.shape
        shape, axis = self.shape, self.shape.axes[0]

        def height(site: Site) -> float | None:
            return (
                site.term(shape.value).value
                if all(site.truth(node).state == 1 for node in self.statement.given)
                else None
            )

        places = self._line(point, axis) if axis not in self.points.pinned else []
        heights = self.floats.over([point | {axis: place} for place in places], height)
        curve = [(place, value) for place, value in zip(places, heights, strict=True) if value is not None]

        def fault(chosen: tuple[tuple[Fraction, float], ...]) -> float:
            xs, ys = [float(x) for x, _ in chosen], [y for _, y in chosen]
            if shape.kind == "trend":
                return shape.sign * (ys[0] - ys[1])
            if shape.kind == "unimodal":
                return min(ys[0], ys[2]) - ys[1]
            return shape.sign * (ys[1] - ys[0] - (ys[2] - ys[0]) * (xs[1] - xs[0]) / (xs[2] - xs[0]))

        options = list(pairwise(curve) if shape.kind == "trend" else combinations(curve, 3))
        if not options:
            return None
        return point | dict(zip((axis, *shape.further), (place for place, _ in max(options, key=fault)), strict=True))

    def simplified(self, point: Point, seconds: float) -> Point:
        """With rounder values, or the defaults, wherever the failure stays as clear."""
        ended, points = time.monotonic() + seconds, self.flat_points
        (first,) = self.readings([point])
        if not (first and first.fails):
            return point

        def kept(trials: list[Point]) -> list[Point]:
            trials = [trial for trial in trials if points.is_inside(trial)]
            least = first.rank[0], min(first.rank[1], 8.0)
            return [
                trial
                for trial, reading in zip(trials, self.readings(trials), strict=True)
                if reading and reading.fails and reading.rank >= least
            ]

        wholesale = [
            {
                name: value if name in points.pinned or value == points.defaults.get(name) else rounded(value, digits)
                for name, value in point.items()
            }
            for digits in (1, 2, 3, 5)
        ]
        point = next(iter(kept(wholesale)), point)
        for name in points.movable:
            if time.monotonic() < ended:
                point = next(iter(kept([point | {name: value} for value in points.simpler(point, name)])), point)
        return point
