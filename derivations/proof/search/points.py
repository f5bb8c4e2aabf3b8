"""Seeded points with round values inside a statement's premises. Many lie on a boundary or just inside one."""

import random
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from closedform.derivations.language.claims import OTHER, QUANTIFIERS, SHAPES, Statement, calls
from closedform.derivations.proof.search.evaluation import limits_of
from closedform.derivations.proof.search.floats import Point
from closedform.runtime.expressions.constants import constant_value
from closedform.runtime.expressions.evaluate import evaluate_exactly
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.primitives import Primitives

_SMALL = tuple(
    map(Fraction, ("0", "1", "1", "2", "3", "4", "5", "10", "1/2", "1/4", "3/4", "1/10", "9/10", "-1", "-2"))
)
_LARGEST = Fraction(10) ** 15
_MARGIN = Fraction(1, 10**9)


def rounded(value: Fraction | float, digits: int) -> Fraction:
    return Fraction(Decimal(f"{float(value):.{digits - 1}e}"))


def spelling(value: Fraction) -> str:
    """Exact, and as a decimal if it has a short one."""
    if value.denominator != 1 and (short := rounded(value, 15)) == value:
        return f"{Decimal(short.numerator) / short.denominator:f}" if abs(value) > 1e-7 else repr(float(value))
    return str(value)


def is_formula_of(model: Primitives, node: Node, names: set[str]) -> bool:
    """Whether `node` needs no solve and no integral."""
    inlined = model.inline(node)
    has_more = calls([inlined], "at", "diff", "limit", OTHER, *QUANTIFIERS, *SHAPES) or any(
        part.op in ("E", "P") for part in inlined.walk()
    )
    return not has_more and set(inlined.names()) <= names


class Points:
    def __init__(self, model: Primitives, statement: Statement, seed: int = 0) -> None:
        self.random = random.Random(seed)
        self.pinned = {name: Fraction(constant_value(node, name)) for name, node in statement.fix.items()}
        self.names = list(dict.fromkeys((*model.parameters, *statement.held(model), *statement.free)))
        self.movable = [name for name in self.names if name not in self.pinned]
        self.whole = dict([*statement.whole, *filter(None, [statement.induction])])
        self.defaults = {name: Fraction(constant_value(node, name)) for name, node in model.parameters.items() if node}
        tests = (*(test for test, _ in limits_of(model)), *statement.given)
        self.plain = [test for test in tests if is_formula_of(model, test, set(self.names))]
        self.tests = [model.inline(test) for test in self.plain]
        self._names = [set(test.names()) for test in self.tests]
        inner = (part for node in (*self.tests, model.inline(statement.show)) for part in node.walk())
        self.borders = [
            part
            for part in inner
            if part.op in COMPARISONS and part.size < 400 and is_formula_of(model, part, set(self.names))
        ]

    def completed(self, known: Mapping[str, Fraction]) -> Point:
        return {
            name: self.pinned.get(name, known.get(name, self.defaults.get(name, Fraction(1)))) for name in self.names
        }

    def plain_start(self) -> Point:
        """Values near 1, which owe nothing to the defaults and so reach other regimes."""
        return self.completed({name: rounded(self.random.lognormvariate(0, 1), 1) for name in self.names})

    def _holds(self, test: Node, point: Point) -> bool:
        try:
            return bool(evaluate_exactly(test, point))
        except ArithmeticError:
            return False

    def broken(self, point: Point, changed: set[str] | None = None) -> list[Node]:
        affected = (
            test for test, names in zip(self.tests, self._names, strict=True) if changed is None or names & changed
        )
        return [test for test in affected if not self._holds(test, point)]

    def is_inside(self, point: Point) -> bool:
        is_whole = all(point[name].denominator == 1 and point[name] >= first for name, first in self.whole.items())
        return is_whole and not self.broken(point)

    def is_on_border(self, point: Point) -> bool:
        return any(self._holds(Node("==", test.args), point) for test in self.borders if test.op != "==")

    def entered(self, point: Point, tries: int = 200) -> Point | None:
        """A point near `point` that is inside."""
        point = point | {name: Fraction(max(round(point[name]), first)) for name, first in self.whole.items()}
        broken = self.broken(point)
        for _ in range(min(tries, 20_000 // (1 + sum(test.size for test in self.tests)))):
            if not broken:
                break
            test = self.random.choice(broken)
            names = [name for name in test.names() if name in self.movable] or self.movable
            if not names:
                break
            name = self.random.choice(names)
            value = self._on_border(test, name, point) if self.random.random() < 0.7 else None
            trial = point | {name: self._drawn(name, point) if value is None else value}
            if len(now := self.broken(trial)) <= len(broken):
                point, broken = trial, now
        return point if self.is_inside(point) else None

    def _drawn(self, name: str, point: Point) -> Fraction:
        draw, old = self.random, point[name]
        if name in self.whole:
            nearby = max(self.whole[name], int(old) + draw.choice((-2, -1, 1, 2)))
            return Fraction(nearby if draw.random() < 0.5 else self.whole[name] + int(draw.expovariate(0.2)))
        kind = draw.random()
        if kind < 0.1:
            return draw.choice(_SMALL)
        if kind < 0.2 or not old:
            old = self.defaults.get(name) or point[draw.choice(self.names)] or Fraction(1)
        size = (
            float(old)
            * draw.lognormvariate(0, draw.choice((0.05, 0.3, 0.8, 0.8, 2.0)))
            * (-1 if draw.random() < 0.08 else 1)
        )
        return rounded(size, 3 if abs(size / float(old) - 1) < 0.15 else draw.choice((1, 2, 2)))

    def _meeting(self, test: Node, name: str, point: Point) -> tuple[Fraction, bool] | None:
        """Where the two sides meet as one input moves, and whether that is exact."""
        if test.op not in COMPARISONS or name in self.whole:
            return None
        try:
            x, y = point[name], point[name] * Fraction(11, 10) or Fraction(1)
            for _ in range(8):
                first, second = (
                    Fraction(evaluate_exactly(test.args[0], point | {name: z}))
                    - Fraction(evaluate_exactly(test.args[1], point | {name: z}))
                    for z in (x, y)
                )
                if second == 0:
                    break
                x, y = y, (y - second * (y - x) / (second - first)).limit_denominator(10**14)
        except (ArithmeticError, ValueError):
            return None
        return None if abs(y) > _LARGEST else (y, second == 0)

    def _on_border(self, test: Node, name: str, point: Point) -> Fraction | None:
        """Where the two sides meet, or a little to one side of that."""
        if (met := self._meeting(test, name, point)) is None:
            return None
        y, is_exact = met
        if test.op == "==" or (is_exact and self.random.random() < (0.4 if "=" in test.op else 0.15)):
            return y
        digits = self.random.choice((1, 1, 2, 2, 3))
        gap = self.random.choice((-1, 1)) * self.random.uniform(1, 5) / 10**digits
        return rounded(float(y) + gap * float(abs(y) or abs(point[name]) or 1), digits + 1)

    def margins(self, point: Point) -> Iterator[Point]:
        """`point`, with one input moved to just inside a border. A regime may be a sliver along one."""
        for test in self.borders:
            for name in (name for name in self.movable if name in test.names() and name not in self.whole):
                if (met := self._meeting(test, name, point)) is not None:
                    gap = rounded((abs(met[0]) or abs(point[name]) or 1) * _MARGIN, 1)
                    trials = (point | {name: rounded(met[0] + way * gap, 12)} for way in (1, -1))
                    yield from filter(self.is_inside, trials)

    def near(self, parent: Point) -> Point:
        """Change some inputs one at a time, and keep each change that stays inside."""
        point, draw = parent, self.random
        count = max(1, round(len(self.movable) * draw.choice((0, 0.15, 0.3, 0.6, 1))))
        for name in draw.sample(self.movable, min(count, len(self.movable))):
            borders = [test for test in self.borders if name in test.names()] if draw.random() < 0.3 else []
            value = self._on_border(draw.choice(borders), name, point) if borders else None
            trial = point | {name: self._drawn(name, point) if value is None else value}
            broken = self.broken(trial, {name})
            if any(test.op == "==" for test in broken):
                point = self.entered(trial, 6) or point
            elif not broken and not 0 < abs(trial[name]) < 1 / _LARGEST and abs(trial[name]) < _LARGEST:
                point = trial
        return point

    def simpler(self, point: Point, name: str) -> Iterator[Fraction]:
        """Plainer values for one input, the plainest first."""
        value = point[name]
        options = [self.defaults.get(name, value), *(rounded(value, digits) for digits in (1, 2, 3, 5))]
        options.append(value.limit_denominator(1000))
        for option in dict.fromkeys(options):
            if (
                option != value
                and (option == self.defaults.get(name) or _length(option) < _length(value))
                and value != self.defaults.get(name)
            ):
                yield option


def _length(value: Fraction) -> int:
    return len(spelling(value).replace(".", "").lstrip("-0").rstrip("0"))
