"""Solve a system of equations in closed form, one unknown at a time.

Every step keeps all solutions, for generic parameters. When no step applies the system is reported as unsolved, so an
empty answer does mean that there is no solution.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, QuadraticRoot, in_order, is_undefined, rewrite
from closedform.derivations.calculus.oracle import implied, nonzero, possible
from closedform.derivations.calculus.ratios import Ratio, TooLarge, mask
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.calculus.tails import Tail, TailInverse
from closedform.derivations.calculus.tidy import factored, is_zero, linear_terms, short, size

_MOST_STEPS = 80


class Unsolved(Exception):
    """No closed form was found."""


@dataclass(frozen=True)
class Solution:
    values: dict[Expr, Expr]
    needs: Facts  # what must hold for the values to exist


@dataclass(frozen=True)
class _System:
    equations: tuple[Expr, ...]
    unknowns: tuple[Expr, ...]  # in the order in which to eliminate them
    facts: Facts
    values: tuple[tuple[Expr, Expr], ...] = ()
    needs: Facts = ()
    depth: int = 0

    def given(self, target: Expr, value: Expr, used: Expr, *needs: Condition) -> "_System":
        """The system once `target`, an unknown or a function of some, is known. That uses up one equation."""
        change = {target: value}
        return _System(
            tuple(equation.xreplace(change) for equation in self.equations if equation != used),
            tuple(unknown for unknown in self.unknowns if unknown != target),
            tuple(fact.replace(change) for fact in self.facts),
            (*((name, known.xreplace(change)) for name, known in self.values), (target, value)),
            (*(need.replace(change) for need in self.needs), *needs),
            self.depth,
        )

    def swapping(self, old: Expr, *new: Expr) -> "_System":
        return replace(self, equations=(*new, *(equation for equation in self.equations if equation != old)))

    def may_hold(self) -> bool:
        """False if the equations, or a value already found, contradict the facts."""
        met = [Condition(equation, "==") for equation in self.equations]
        doubts = [*met, *self.needs, *(fact for fact in self.facts if fact.expr.is_number)]
        return any(is_undefined(doubt.expr) for doubt in doubts) or possible(self.facts, *doubts)

    def holds(self, expr: Expr) -> bool:
        return not expr.free_symbols.isdisjoint(self.unknowns)


def solve(equations: tuple[Expr, ...], unknowns: tuple[Expr, ...], facts: Facts) -> list[Solution]:
    """All solutions of `equations == 0` that may satisfy `facts`. Raises Unsolved."""
    shifts = _shifts(equations, unknowns)
    shifted = {unknown: unknown + origin for unknown, origin in shifts.items()}
    moved = tuple(equation.xreplace(shifted) for equation in equations)
    found: list[Solution] = []
    try:
        for system in _solved(_System(moved, unknowns, tuple(fact.replace(shifted) for fact in facts))):
            wanted = (
                (name, value) for name, value in system.values if name in unknowns or not (shifts or name.is_Symbol)
            )
            values = {name: short(split_powers(value, facts)) + shifts.get(name, 0) for name, value in wanted}
            if not any(map(is_undefined, values.values())) and values not in [solution.values for solution in found]:
                found.append(Solution(values, system.needs))
    except TooLarge:
        raise Unsolved from None
    return found


def _shifts(equations: tuple[Expr, ...], unknowns: tuple[Expr, ...]) -> dict[Expr, Expr]:
    """Unknowns that occur only as their distance from a parameter. That distance is the simpler thing to solve for."""
    system = sp.Tuple(*equations)
    if system.atoms(sp.Function):
        return {}
    shifts: dict[Expr, Expr] = {}
    for origin in in_order(system.free_symbols - set(unknowns)):
        for unknown, sign in product(in_order(system.free_symbols & set(unknowns)), (1, -1)):
            if all(is_zero(sign * derivative(one, unknown) + derivative(one, origin)) for one in equations):
                shifts[unknown] = shifts.get(unknown, 0) + sign * origin
                break
    return shifts


def _solved(system: _System) -> Iterator[_System]:
    if any(map(is_undefined, (*system.equations, *(fact.expr for fact in system.facts)))):
        return
    factors = [found for equation in system.equations if (found := _factors(equation, system)) is not None]
    if not all(factors):
        return
    system = replace(system, equations=tuple(sorted(dict.fromkeys(sp.Mul(*found) for found in factors), key=size)))
    if system.depth > _MOST_STEPS:
        raise Unsolved
    system = replace(system, depth=system.depth + 1)
    if not system.unknowns:
        yield system
        return
    for step in (
        _plainly_linear,
        _product,
        _invertible,
        _symmetric,
        _linear,
        _quadratic,
        _common_root,
        _without_radical,
    ):
        if (branches := step(system)) is not None:
            for branch in branches:
                if len(branches) == 1 or branch.may_hold():
                    yield from _solved(branch)
            return
    raise Unsolved


def _factors(equation: Expr, system: _System) -> list[Expr] | None:
    """The factors that can vanish. None if the equation always holds."""
    try:
        ratio = Ratio.of(split_powers(equation, system.facts))
    except ZeroDivisionError:
        return []
    if ratio.top == 0:
        return None
    factors = (ratio.expr(factor) for factor, _ in ratio.top.factor()[1])
    return [factor for factor in factors if system.holds(factor) and not nonzero(system.facts, factor)]


def split_powers(expr: Expr, facts: Facts) -> Expr:
    """Turn `(a*b^c)^d` into `a^d*b^(c*d)` where `b` is positive."""

    def split(power: Expr) -> Expr:
        if power.exp.is_Integer or power.exp == sp.S.Half or not (power.base.is_Mul or power.base.is_Pow):
            return power
        parts = [factor.as_base_exp() for factor in sp.Mul.make_args(power.base)]
        positive = [part for part in parts if not part[0].is_number and implied(facts, Condition(part[0], ">"))]
        rest = sp.Mul(*(base**exponent for base, exponent in parts if (base, exponent) not in positive))
        return rest**power.exp * sp.Mul(*(base ** sp.factor(exponent * power.exp) for base, exponent in positive))

    return rewrite(expr, sp.Pow, split)


def _coefficients(equation: Expr, unknown: Expr) -> list[Expr]:
    """From the highest power down. Empty if the equation is not a polynomial in the unknown."""
    ratio = Ratio.of(equation)
    if [meaning for meaning in ratio.meanings if unknown in meaning.free_symbols] != [unknown]:
        return []
    return [ratio.expr(part) for part in reversed(ratio.coefficients(ratio.top, ratio.meanings.index(unknown)))]


def _of_degree(system: _System, degree: int) -> Iterator[tuple[Expr, Expr, list[Expr]]]:
    for unknown in system.unknowns:
        for equation in system.equations:
            if len(coefficients := _coefficients(equation, unknown)) == degree + 1:
                yield equation, unknown, coefficients


def _plainly_linear(system: _System) -> list[_System] | None:
    options = [option for option in _of_degree(system, 1) if not system.holds(option[2][0])]
    if not options:
        return None
    equation, unknown, (slope, offset) = min(options, key=lambda option: system.holds(option[2][1]))
    return [system.given(unknown, factored(-offset / slope), equation)]


def _product(system: _System) -> list[_System] | None:
    for equation in system.equations:
        if len(factors := [factor for factor in sp.Mul.make_args(equation) if system.holds(factor)]) > 1:
            return [system.swapping(equation, factor) for factor in factors]
    return None


def _symmetric(system: _System) -> list[_System] | None:
    """The conditions of two like players differ by a multiple of the difference of their choices."""
    for (first, second), sign in product(combinations(system.equations, 2), (-1, 1)):
        if size(first) > 2 * size(second) or size(second) > 2 * size(first):
            continue
        factors = _factors(first + sign * second, system) or []
        if any(
            len(_coefficients(factor, unknown)) == 2 and factor.free_symbols <= set(system.unknowns)
            for factor in factors
            for unknown in system.unknowns
        ):
            return [system.swapping(second, factor) for factor in factors]
    return None


def _linear(system: _System) -> list[_System] | None:
    for equation, unknown, (slope, offset) in _of_degree(system, 1):
        generic = system.given(unknown, factored(-offset / slope), equation)
        return [generic] if nonzero(system.facts, slope) else [generic, system.swapping(equation, slope, offset)]
    return None


def _quadratic(system: _System) -> list[_System] | None:
    for equation, unknown, coefficients in _of_degree(system, 2):
        if any(map(system.holds, coefficients)):
            continue
        a, b, c = map(short, coefficients)
        real = Condition(short(b**2 - 4 * a * c))
        return [system.given(unknown, QuadraticRoot(a, b, c, sign), equation, real) for sign in (1, -1)]
    return None


def _common_root(system: _System) -> list[_System] | None:
    """Cancel the leading power between two polynomials. Symmetric conditions then fall into factors."""
    for unknown in system.unknowns:
        polynomials = [
            (equation, found) for equation in system.equations if (found := _coefficients(equation, unknown))
        ]
        polynomials.sort(key=lambda pair: len(pair[1]))
        for index, (low, low_terms) in enumerate(polynomials):
            if system.holds(low_terms[0]):
                continue
            for high, high_terms in polynomials[index + 1 :]:
                lift = unknown ** (len(high_terms) - len(low_terms))
                return [system.swapping(high, high * low_terms[0] - low * high_terms[0] * lift)]
    return None


def _without_radical(system: _System) -> list[_System] | None:
    """A root that holds unknowns becomes an unknown itself, with its polynomial as one more equation."""
    roots = sp.Tuple(*system.equations).atoms(QuadraticRoot)
    roots |= {sp.sqrt(power.base) for power in sp.Tuple(*system.equations).atoms(sp.Pow) if (2 * power.exp).is_odd}
    for root in in_order(root for root in roots if system.holds(root) and len(system.values) < 12):
        new = sp.Symbol(f"root {len(system.values)}")
        a, b, c, sign = root.args if isinstance(root, QuadraticRoot) else (1, 0, -root.base, 1)
        side = Condition(sign * (2 * a * new + b))

        def lifted(expr: Expr, root: Expr = root, new: Expr = new) -> Expr:
            masked, back = mask(expr)
            return masked.xreplace({mark: new if hidden == root else hidden for mark, hidden in back.items()})

        equations = (*map(lifted, system.equations), a * new**2 + b * new + c)
        facts = (*(Condition(lifted(fact.expr), fact.relation) for fact in system.facts), Condition(side.expr, ">"))
        values = (*((name, lifted(value)) for name, value in system.values), (root, new))
        return [_System(equations, (*system.unknowns, new), facts, values, (*system.needs, side), system.depth)]
    return None


def _invertible(system: _System) -> list[_System] | None:
    """An equation of two terms in one unknown, whose ratio is a tail, a logarithm, an exponential or a power."""
    for equation in system.equations:
        for unknown in system.unknowns:
            terms = linear_terms(equation, lambda part, unknown=unknown: unknown in part.free_symbols)
            if len(terms) != 2:
                continue
            (first, a), (second, b) = sorted(terms.items(), key=lambda term: -size(term[0]) - (term[0] != 1))
            kernel, value = sp.powsimp(first / second, combine="exp"), factored(-b / a)
            if inverse := _inverse(kernel, value, system):
                simpler, *needs = inverse
                system = system.given(kernel, value, equation, *needs)
                return [replace(system, equations=(simpler, *system.equations))]
    return None


def _inverse(kernel: Expr, value: Expr, system: _System) -> tuple[Expr, *tuple[Condition, ...]] | None:
    """An equation that says `kernel == value` more simply, and what it needs."""
    positive = Condition(value, ">")
    if kernel.is_Pow and not kernel.exp.is_Integer or kernel.is_Pow and abs(kernel.exp) > 2:
        if system.holds(kernel.exp) or not implied(system.facts, Condition(kernel.base)):
            return None
        return kernel.base - split_powers(value ** sp.factor(1 / kernel.exp), system.facts), positive
    if system.holds(value):
        return None
    if isinstance(kernel, sp.exp):
        return kernel.args[0] - sp.log(value), positive
    if isinstance(kernel, sp.log):
        return (kernel.args[0] - sp.exp(value),)
    if isinstance(kernel, Tail):
        order, level, law = kernel.args
        if order == 0 and not law.polynomial and not system.holds(law):
            return level - TailInverse(value, law), positive, Condition(1 - value, ">")
    return None
