"""Search for a point at which a statement fails, steered by how near each point comes to failing."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from random import Random

from closedform.derivations.language.claims import Statement
from closedform.derivations.language.shapes import WEIGHT, Shape
from closedform.derivations.proof.search.evaluation import Site, Truth, all_of
from closedform.derivations.proof.search.floats import Floats, Point
from closedform.derivations.proof.search.lines import line_through, nearness_to_second_peak, worst_places
from closedform.derivations.proof.search.points import Points, rounded
from closedform.runtime.expressions.tree import Node

_KEPT = 12
_POINT_SECONDS = 2


@dataclass(frozen=True)
class Reading:
    premises: Truth
    conclusion: Truth | None  # not asked for unless the premises hold
    unmet: int = 0  # how many premises there are from the first that fails

    @property
    def fails(self) -> bool:
        return self.conclusion is not None and self.conclusion.state != 1

    @property
    def is_firm(self) -> bool:
        return self.conclusion is not None and self.conclusion.is_firm and self.premises.is_firm

    @property
    def doubt(self) -> float:
        return max(self.premises.doubt, self.conclusion.doubt if self.conclusion else 0.0)

    @property
    def rank(self) -> tuple[int, float]:
        """Higher is nearer to a clear failure."""
        if self.conclusion is None:
            return -self.unmet, self.premises.margin or -50.0
        return 1 + self.fails + (self.conclusion.state == -1 and self.conclusion.is_firm), -self.conclusion.margin


def read(statement: Statement, site: Site) -> Reading:
    premises = all_of([])
    for place, node in enumerate(statement.given):
        premises = all_of([premises, site.truth(node)])
        if premises.state != 1:
            return Reading(premises, None, len(statement.given) - place)
    return Reading(premises, site.truth(statement.show))


@dataclass
class Hunt:
    floats: Floats
    statement: Statement
    seed: int = 0
    draw: Callable[[Random], Point] | None = None  # the model's own way to spread points
    tested: int = 0  # points at which the premises held
    witness: Point | None = None
    _pool: list[tuple[tuple[int, float], Point]] = field(default_factory=list)
    _seen: set[tuple[Fraction, ...]] = field(default_factory=set)
    _batch: int = 10

    def __post_init__(self) -> None:
        self.shape = Shape.of(self.statement.show)
        self.flat = self.shape.between_points(self.statement) if self.shape else self.statement
        self.is_scanned = bool(self.shape and len(self.shape.axes) == 1)
        self.points = Points(self.floats.primitives, self.statement if self.is_scanned else self.flat, self.seed)
        self.flat_points = Points(self.floats.primitives, self.flat, self.seed)
        drawn = self.draw(self.points.random) if self.draw else {}
        unstated = {name: value for name, value in drawn.items() if name not in self.points.defaults}
        self.start = self._at_optimum(self.points.completed(unstated | {WEIGHT: Fraction(1, 2)}))

    def _at_optimum(self, point: Point) -> Point:
        """Held decisions start where they would be chosen."""
        held = [name for name in self.statement.held(self.floats.primitives) if name in self.points.movable]
        free = {name: value for name, value in point.items() if name not in held}
        solution = self.floats.over([free], lambda site: site.solution)[0] if held else None
        return (
            point | {name: Fraction(solution[name].value) for name in held if name in solution} if solution else point
        )

    def readings(self, points: list[Point], until: float = math.inf) -> list[Reading | None]:
        return self.floats.over(points, lambda site: read(self.flat, site), until=until)

    def at(self, known: Mapping[str, Fraction], *, insists: bool = False) -> Iterator[Point]:
        """The suspects at or beside a point that a solver proposed. Every solution there is looked at.

        With `insists`, the point is a suspect even if floats see no failure.
        """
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
            yield from self.failing([self.flat_points.completed(one | further) for one in near[-1:]])
        yield from self._visit(near[-1:] if self.is_scanned else near, time.monotonic() + _POINT_SECONDS)
        for one in () if self.is_scanned else near[-1:]:
            if insists or self._fails_elsewhere(one):
                yield one

    def _fails_elsewhere(self, point: Point) -> bool:
        """A batch gives one solution at each point. This looks at the others, if there are any."""

        def fails(site: Site) -> bool:
            picks = range(min(len(site.solutions), 4)) if site.solutions[1:] else ()
            return any(read(self.flat, Site(site.arithmetic, site.inputs, pick)).fails for pick in picks)

        return bool(self.floats.primitives.players and self.floats.over([point], fails, wants_all=True)[0])

    def suspects(self, seconds: float) -> Iterator[Point]:
        """The starting point is always tried."""
        ended, spare = time.monotonic() + seconds, 0.0
        if not self._seen and self.draw and not self.points.is_inside(self.start):
            # The model's own draws reach the premises sooner than a walk from the defaults does.
            drawn = (self.points.completed(self.start | self.draw(self.points.random)) for _ in range(30))
            yield from self._visit(list(islice(filter(self.points.is_inside, drawn), 8)), time.monotonic() + 1)
        if not self._seen and (first := self.points.entered(self.start)):
            yield from self.at(first)
        while (started := time.monotonic()) < ended and self.points.movable:
            fresh = [point for point in (self._child() for _ in range(self._batch)) if point]
            yield from self._visit(fresh, ended)
            spent = time.monotonic() - started
            # A batch has a fixed cost, so it shrinks only when it is really slow.
            self._batch = max(1, self._batch // 2) if spent > 1.5 else min(self._batch * (3 if spent < 0.5 else 1), 500)
            # Solutions often multiply just on a border.
            edges = (point for point in fresh if not self.is_scanned and self.points.is_on_border(point))
            spare += spent / 5
            while spare > 0 and (edge := next(edges, None)):
                started = time.monotonic()
                yield from [edge] * self._fails_elsewhere(edge)
                spare -= time.monotonic() - started

    def _child(self) -> Point | None:
        draw = self.points.random
        # The author's own values come first, since a counterexample near them says more.
        if not self._pool or draw.random() < (0.1 if len(self._seen) < 40 else 0.6 if len(self._seen) < 80 else 0.25):
            start = self.points.plain_start() if draw.random() < 0.8 else self.start
            return self.points.entered(self.points.completed(start | self.draw(draw)) if self.draw else start, 30)
        kind = draw.random()
        parent = draw.choice(self._pool[:3] if kind < 0.4 else self._pool[:_KEPT] if kind < 0.6 else self._pool)[1]
        child = self.points.near(parent)
        settled = self._at_optimum(child) if self.witness is None and draw.random() < 0.3 else child
        return settled if self.points.is_inside(settled) else child

    def _visit(self, points: list[Point], until: float) -> Iterator[Point]:
        fresh = {key: point for point in points if (key := tuple(point.values())) not in self._seen}
        points = list(fresh.values())
        self._seen.update(fresh)
        trials: Sequence[Point | None] = points
        guides: list[float | None] = []
        if self.is_scanned:
            points = self._meeting_premises(points, until)
            trials, guides = self._worst_on_lines(points, until)
        readings = self.readings([trial for trial in trials if trial], until)
        found = []
        for place, (point, trial) in enumerate(zip(points, trials, strict=True)):
            reading = readings.pop(0) if trial else None
            # A tie may be a derivative too small for floats, so the search is not drawn to it.
            is_tie = bool(reading and reading.fails and not reading.is_firm)
            rank = (1, -50.0) if is_tie else reading.rank if reading else (-100, 0.0)
            guide = guides[place] if guides and rank[0] == 1 else None
            self._pool.append((rank if guide is None else (1, guide), point))
            if reading and reading.conclusion:
                self.tested, self.witness = self.tested + 1, self.witness or trial
            if reading and trial and reading.fails:
                found.append((reading.rank, trial))
        self._pool.sort(key=lambda entry: entry[0], reverse=True)
        self._pool[_KEPT:] = self.points.random.sample(self._pool[_KEPT:], min(len(self._pool[_KEPT:]), 60))
        yield from (trial for _, trial in sorted(found, key=lambda entry: entry[0], reverse=True)[:2])

    def _meeting_premises(self, points: list[Point], until: float) -> list[Point]:
        """A line costs many solves, so it is drawn only through these. The others still guide the search."""
        premises = replace(self.statement, show=Node("and", ()))
        readings = self.floats.over(points, lambda site: read(premises, site), until=until)
        pairs = [(point, reading) for point, reading in zip(points, readings, strict=True) if reading]
        self._pool += [(reading.rank, point) for point, reading in pairs if reading.unmet]
        return [point for point, reading in pairs if not reading.unmet]

    def failing(self, points: list[Point]) -> Iterator[Point]:
        return (
            point for point, reading in zip(points, self.readings(points), strict=True) if reading and reading.fails
        )

    def _worst_on_lines(self, points: list[Point], until: float) -> tuple[list[Point | None], list[float | None]]:
        """For each point, the values of the axis at which the shape looks worst, and any better guide than they are."""
        assert self.shape
        shape, axis = self.shape, self.shape.axes[0]
        tests = [node for node in self.statement.given if node not in self.points.plain]

        def height(site: Site) -> float | None:
            return site.term(shape.value).value if all(site.truth(node).state == 1 for node in tests) else None

        lines = [line_through(self.points, point, axis) for point in points]
        rows = [point | {axis: place} for point, line in zip(points, lines, strict=True) for place in line]
        heights = iter(self.floats.over(rows, height, is_inside=True, until=until))
        curves = [[(place, value) for place in line if (value := next(heights)) is not None] for line in lines]
        guides = [nearness_to_second_peak(curve) if curve and shape.kind == "unimodal" else None for curve in curves]
        worst = (worst_places(shape, curve) for curve in curves)
        names = (axis, *shape.further)
        return [
            point | dict(zip(names, places, strict=True)) if places else None
            for point, places in zip(points, worst, strict=True)
        ], guides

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
