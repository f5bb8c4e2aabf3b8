"""Take a piecewise expression apart, one switch at a time, dropping the branches that cannot occur."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import UNDEFINED, Case, Condition, Expr, Facts
from closedform.derivations.calculus.oracle import implied, possible
from closedform.derivations.calculus.tails import Accumulation
from closedform.derivations.calculus.tidy import is_zero


def first_case(expr: Expr, wanted: Callable[[Case], bool] = lambda _: True) -> Case | None:
    """The outermost wanted case, unless its own switch holds a case, which must be settled first."""
    if isinstance(expr, Accumulation):
        return first_case(sp.Tuple(*expr.args[2:]), wanted)
    if isinstance(expr, Case):
        if wanted(expr):
            return first_case(expr.switch, wanted) or expr
        # A wanted case under an unwanted one may be undefined on the other side of it.
        return (first_case(expr.switch, wanted) or expr) if first_case(sp.Tuple(*expr.args), wanted) else None
    for arg in expr.args:
        if found := first_case(arg, wanted):
            return found
    return None


def take(expr: Expr, case: Case, above: bool) -> Expr:
    return expr.xreplace({case: case.args[1 if above else 2]})


def open_sides(case: Case, facts: Facts) -> list[tuple[bool, Condition]]:
    """The branches of `case` that can occur. With no jump, a side that is only its border is left out."""
    upper, lower = case.sides()
    if not possible(facts, Condition(lower.expr, ">")):
        return [(True, upper)]
    if not possible(facts, Condition(upper.expr, ">") if case.smoothness else upper):
        return [(False, lower)]
    return [(True, upper), (False, lower)]


def branch(case: Case, facts: Facts, build: Callable[[bool, Facts], Expr]) -> Expr:
    """A case like `case`, whose branches `build` gives from the side and what is known there."""
    sides = open_sides(case, facts)
    if len(sides) == 1:
        return build(sides[0][0], facts)
    return case.func(case.switch, *(build(above, (*facts, side)) for above, side in sides))


def choose(kind: type[Case], switch: Expr, facts: Facts, build: Callable[[bool, Facts], Expr]) -> Expr:
    return branch(kind(switch, 1, 0, evaluate=False), facts, build)


def pruned(expr: Expr, facts: Facts) -> Expr:
    """`expr` without the branches that `facts` rule out."""
    if not expr.has(Case) or isinstance(expr, Accumulation):
        return expr
    if isinstance(expr, Case):
        return choose(expr.func, pruned(expr.switch, facts), facts, lambda up, known: pruned(expr.args[2 - up], known))
    return expr.func(*(pruned(arg, facts) for arg in expr.args))


@dataclass(frozen=True)
class Cell:
    """A region, and what some expressions reduce to there."""

    walls: Facts
    exprs: tuple[Expr, ...]


def cells(exprs: Expr, facts: Facts, wanted: Callable[[Case], bool], walls: Facts = ()) -> Iterator[Cell]:
    """Split the tuple `exprs` until no wanted case is left. Cells where one is undefined are left out."""
    while case := first_case(exprs, wanted):
        sides = open_sides(case, (*facts, *walls))
        if len(sides) == 2:
            for above, side in reversed(sides):
                if case.args[2 - above] != UNDEFINED:
                    yield from cells(take(exprs, case, above), facts, wanted, (*walls, side))
            return
        if case.args[2 - sides[0][0]] == UNDEFINED:
            return
        exprs = take(exprs, case, sides[0][0])
    yield Cell(walls, tuple(exprs))


def merged(parts: list[Cell], facts: Facts) -> list[Cell]:
    """Join the cells that have equal formulas, where their union is again a cell."""
    done: list[Cell] = []
    for part in parts:
        for other in reversed(done):
            equal = all(is_zero(one - two) for one, two in zip(part.exprs, other.exprs, strict=True))
            if equal and (walls := _union(part.walls, other.walls, facts)) is not None:
                done.remove(other)
                part = Cell(walls, other.exprs)
        done.append(part)
    return done


def _union(first: Facts, second: Facts, facts: Facts) -> Facts | None:
    shared = [
        wall for own, other in ((second, first), (first, second)) for wall in own if implied((*facts, *other), wall)
    ]
    outside = [[Condition(-wall.expr, ">") for wall in walls if wall not in shared] for walls in (first, second)]
    gaps = (possible((*facts, *shared), one, two) for one in outside[0] for two in outside[1])
    return None if any(gaps) else tuple(dict.fromkeys(shared))
