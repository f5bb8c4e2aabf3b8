"""Move a suspect a little, so that its solution is round. A proof at a point is then free of algebraic numbers."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations, islice

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.points import rounded, spelling
from closedform.derivations.proof.theory.atlas import Atlas
from closedform.derivations.proof.theory.branches import TooManyCases

_MOST_CHOICES = 60
_FURTHEST = Fraction(1, 4)  # of a parameter's value


def with_round_solution(
    atlas: Atlas, point: Point, solution: Mapping[str, float], movable: Sequence[str]
) -> list[Point]:
    """Guesses, the plainest first. Each must be confirmed as any other suspect is."""
    found: list[Point] = []
    for digits in (2, 3, 4, 5):
        target = {name: rounded(value, digits) for name, value in solution.items()}
        try:
            equations = list(_disturbed(atlas, point, solution, target))
        except TooManyCases:
            return []
        used = [name for name in movable if any(equation.has(sp.Symbol(name)) for equation in equations)]
        for names in islice(combinations(used, len(equations)), _MOST_CHOICES if equations else 0):
            moved = _solved(equations, names, point | target)
            if moved and all(abs(moved[name] - point[name]) <= _FURTHEST * abs(point[name]) for name in names):
                found.append(point | moved)
    return sorted(found, key=lambda one: sum(len(spelling(value)) for value in one.values()))


def _disturbed(atlas: Atlas, point: Point, solution: Mapping[str, float], target: Point) -> Iterator[Expr]:
    """For each game, the equations of the solution's chart that rounding breaks."""
    exact = point | {name: Fraction(value) for name, value in solution.items()}
    for game in atlas.games:
        for chart in atlas.outlines(atlas.key(game, frozenset(point)), by_face=False):
            equations = [*chart.equations, *(name - value for name, value in chart.values.items())]
            misses = [(_at(equation, exact), _at(equation, point | target)) for equation in equations]
            if equations and all(
                after == 0 or (before.is_Rational and after.is_Rational and 10**4 * abs(before) <= abs(after))
                for before, after in misses
            ):
                yield from (equation for equation, (_, after) in zip(equations, misses, strict=True) if after != 0)
                break


def _solved(equations: list[Expr], names: Sequence[str], known: Point) -> Point | None:
    unknowns = list(map(sp.Symbol, names))
    others = {name: value for name, value in known.items() if name not in names}
    try:
        left, right = sp.linear_eq_to_matrix(
            [sp.expand(sp.numer(sp.together(_at(equation, others)))) for equation in equations], unknowns
        )
    except ValueError:  # they are not linear in these
        return None
    if not all(entry.is_Rational for entry in (*left, *right)) or left.det() == 0:
        return None
    return {name: Fraction(int(value.p), int(value.q)) for name, value in zip(names, left.solve(right), strict=True)}


def _at(expr: Expr, point: Point) -> Expr:
    return expr.xreplace({sp.Symbol(name): sp.Rational(value) for name, value in point.items()})
