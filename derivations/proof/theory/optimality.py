"""The conditions that a best choice must meet on a branch. No constraint qualification is taken on trust."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, starmap

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts
from closedform.derivations.calculus.oracle import possible
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.calculus.tidy import factored, linear_terms
from closedform.derivations.proof.algebra.logic import FALSE, TRUE, Formula, Some, compare, every, opposite, some
from closedform.derivations.proof.theory.branches import Branch, Choice, Limit
from closedform.derivations.proof.theory.linear import block, determinant, numerators
from closedform.derivations.proof.theory.smoothness import rough
from closedform.derivations.proof.theory.steps import Staircase

Step = dict[int, Expr]  # how far each decision moves, by its place


@dataclass(frozen=True)
class Face:
    """One player's part of a chart."""

    binding: tuple[Limit, ...] = ()
    equations: tuple[Expr, ...] = ()
    region: Facts = ()
    guards: tuple[Expr, ...] = ()
    marks: tuple[Expr, ...] = ()
    extras: Formula = TRUE
    is_regular: bool = True


@dataclass(frozen=True)
class Optimality:
    branch: Branch
    choice: Choice

    def gradient(self, expr: Expr) -> tuple[Expr, ...]:
        return tuple(self.branch.slope(expr, variable) for variable in self.choice.variables)

    @property
    def moving(self) -> list[Limit]:
        """The limits that can stop the player."""
        limits = (limit for limit in self.choice.limits if limit.condition.relation != ">")
        return [limit for limit in limits if any(slope != 0 for slope in self.gradient(limit.condition.expr))]

    @property
    def is_flat(self) -> bool:
        return all(self.branch.is_flat(limit, self.choice) for limit in self.moving)

    def faces(self, facts: Facts) -> Iterator[Face]:
        """With multipliers that are not zero on independent limits, as Carathéodory's theorem allows."""
        if self.choice.has_steps:
            yield Face(extras=self.along_axes(), is_regular=False)
            return
        moving = self.moving
        equalities = tuple(limit for limit in moving if limit.condition.relation == "==")
        others = [limit for limit in moving if limit not in equalities]
        known = (*facts, *(limit.condition for limit in self.choice.limits if self.branch.is_flat(limit, self.choice)))

        def extend(binding: tuple[Limit, ...], rest: list[Limit]) -> Iterator[Face]:
            tight = (
                Condition(limit.condition.expr, "==") for limit in binding if self.branch.is_flat(limit, self.choice)
            )
            if len(binding) <= len(self.choice.variables) and possible(known, *tight):
                yield from self._on_face(binding)
                for place, limit in enumerate(rest):
                    yield from extend((*binding, limit), rest[place + 1 :])

        roughness = self.branch.roughness(self.choice)
        edges = roughness.parts if isinstance(roughness, Some) else (roughness,)
        smooth = every(*map(opposite, edges)) if all(isinstance(edge, Condition) for edge in edges) else TRUE
        if len(self.choice.variables) == 1 and equalities:
            yield Face(equalities, tuple(limit.condition.expr for limit in equalities))
        else:
            yield from (replace(face, extras=every(smooth, face.extras)) for face in extend(equalities, others))
        if (unusual := self._unusual(equalities)) != FALSE:
            yield Face(extras=every(unusual, *self._no_steep_gain()), is_regular=False)

    def _no_steep_gain(self) -> Iterator[Formula]:
        """A term `c*x^s` with `c > 0` and `0 < s < 1` outgrows every smooth one as `x` leaves zero."""
        for axis, variable in enumerate(() if self.branch.later.unknowns else self.choice.variables):
            terms = linear_terms(self.choice.payoff, lambda part, variable=variable: part.has(variable))
            for power in (key for key in terms if key.is_Pow and not key.exp.is_Integer and not key.exp.has(variable)):
                if (slope := power.base.diff(variable)).is_number:
                    others = [
                        *(key for key in terms if key != power),
                        *terms.values(),
                        *(limit.condition.expr for limit in self.choice.limits),
                    ]
                    excuses = ((power.base, "!="), (terms[power], "<="), (power.exp, "<="), (power.exp - 1, ">="))
                    for step in self._steps(axis, 1 if slope > 0 else -1):
                        moved = {self.choice.variables[place] for place in step}
                        if not power.has(*(moved - {variable})):
                            hazards = some(rough(others, moved.__contains__), rough(list(map(sp.S, step.values()))))
                            yield some(*starmap(compare, excuses), self._blocked(step), hazards, *self._open_edges())

    def _steps(self, axis: int, way: int) -> Iterator[Step]:
        """Along the axis, and then along each flat limit, such as a budget, at the expense of one other decision."""
        yield {axis: way}
        for limit in (limit for limit in self.moving if self.branch.is_flat(limit, self.choice)):
            normal = self.gradient(limit.condition.expr)
            for other in (other for other, slope in enumerate(normal) if other != axis and slope * normal[axis] != 0):
                yield {axis: way, other: factored(-way * normal[axis] / normal[other])}

    def _unusual(self, equalities: tuple[Limit, ...]) -> Formula:
        """Where a slope may not exist, or the limits' gradients cancel among themselves (Fritz John)."""
        suspects = [] if len(self.choice.variables) == 1 else list(equalities) if self.is_flat else self.moving
        balance = self._balance(sp.S.Zero, suspects, "singular") if suspects else FALSE
        weights = (self._multiplier("singular", index) for index in range(len(suspects)))
        return some(
            self.branch.roughness(self.choice), every(balance, some(*(compare(weight, "!=") for weight in weights)))
        )

    def _on_face(self, binding: tuple[Limit, ...]) -> Iterator[Face]:
        slopes = self.gradient(self.choice.payoff)
        if not binding:
            yield Face((), slopes, extras=self._second_order(slopes))
            return
        normals = tuple(zip(*(self.gradient(limit.condition.expr) for limit in binding), strict=True))
        tight, passed = tuple(limit.condition.expr for limit in binding), list[Condition]()
        rows = range(len(binding))
        minors = {
            basis: determinant(block(normals, basis, rows)) for basis in combinations(range(len(slopes)), len(binding))
        }
        for basis in sorted(
            (basis for basis in minors if minors[basis] != 0), key=lambda one: not minors[one].is_number
        ):
            pivot = minors[basis]
            prices = numerators(block(normals, basis, rows), [-slopes[index] for index in basis])
            rest = (index for index in range(len(slopes)) if index not in basis)
            level = (slopes[i] * pivot + sum(p * n for p, n in zip(prices, normals[i], strict=True)) for i in rest)
            signed = [price for price, limit in zip(prices, binding, strict=True) if limit.condition.relation != "=="]
            region = (*passed, *(Condition(factored(price * pivot)) for price in signed))
            # A lone decision is stopped by a limit even where that limit's slope is zero.
            guards = () if len(slopes) == 1 and not self.is_flat else (pivot,)
            yield Face(binding, (*tight, *level), region, guards, tuple(signed))
            if pivot.is_number:
                return
            passed.append(Condition(pivot, "=="))

    def _second_order(self, slopes: tuple[Expr, ...]) -> Formula:
        if self.choice.is_convex or len(slopes) > (1 if self.choice.payoff.has(Tail) else 3):
            return TRUE
        hessian = tuple(tuple(-entry for entry in self.gradient(slope)) for slope in slopes)
        subsets = (rows for count in range(len(slopes)) for rows in combinations(range(len(slopes)), count + 1))
        bends = every(*(compare(determinant(block(hessian, rows, rows)), ">=") for rows in subsets))
        roughness = self.branch.roughness(self.choice)
        if len(slopes) == 1:
            return some(bends, every(self._blocked({0: 1}), self._blocked({0: -1})), roughness, *self._open_edges())
        borders = (*(limit.condition for limit in self.moving), *self.branch.seams)
        return some(bends, *(compare(item.expr, "==") for item in borders), roughness, *self._open_edges())

    def _open_edges(self) -> list[Formula]:
        """The closure of a chart has these points, and they lie on another branch."""
        tests = (*(limit.condition for limit in self.choice.limits if limit.is_wall), *self.branch.seams)
        return [compare(test.expr, "==") for test in tests if test.relation == ">"]

    def _blocked(self, step: Step) -> Formula:
        """Holds unless a small multiple of the step stays on the branch."""
        stops = []
        for limit in (*self.moving, *(Limit(seam, "", True) for seam in self.branch.seams)):
            test, normal = limit.condition, self.gradient(limit.condition.expr)
            is_flat = self.branch.is_flat(limit, self.choice)
            slope = sp.Add(*(normal[axis] * size for axis, size in step.items()))
            slope = factored(slope) if len(step) > 1 else slope
            if slope != 0 if is_flat else any(normal[axis] != 0 for axis in step):
                outward = compare(slope, "<" if is_flat else "<=")
                stops.append(TRUE if test.relation == "==" else every(compare(test.expr, "=="), outward))
        return some(*stops)

    def _multiplier(self, purpose: str, index: int) -> Expr:
        return sp.Symbol(f"{purpose} multiplier {index + 1} of {self.choice.player.name}")

    def _balance(self, payoff: Expr, limits: list[Limit], purpose: str) -> Formula:
        totals, found = list(self.gradient(payoff)), []
        for index, limit in enumerate(limits):
            price, test = self._multiplier(purpose, index), limit.condition
            totals = [total + price * slope for total, slope in zip(totals, self.gradient(test.expr), strict=True)]
            if test.relation != "==":
                found += [compare(price, ">="), some(compare(price, "=="), compare(test.expr, "=="))]
        return every(*(compare(total, "==") for total in totals), *found)

    def at_once(self, purpose: str = "KKT") -> Formula:
        """The conditions of every face in one formula."""
        if self.choice.has_steps:
            return self.along_axes()
        equalities = tuple(limit for limit in self.moving if limit.condition.relation == "==")
        if len(self.choice.variables) == 1:
            return self.along_axes()
        return some(self._balance(self.choice.payoff, self.moving, purpose), self._unusual(equalities))

    def along_axes(self) -> Formula:
        """No step in one decision alone is a gain."""
        if self.choice.has_steps:
            return every(*map(self._between_steps, range(len(self.choice.variables))))
        slopes = enumerate(self.gradient(self.choice.payoff))
        sides = (
            some(compare(way * slope, "<="), self._blocked({axis: way})) for axis, slope in slopes for way in (1, -1)
        )
        return some(every(*sides), self.branch.roughness(self.choice))

    def _between_steps(self, axis: int) -> Formula:
        variable = self.choice.variables[axis]
        stairs = Staircase(self.choice.payoff, variable)
        tests = [*(limit.condition.expr for limit in self.choice.limits), *(seam.expr for seam in self.branch.seams)]
        if (roughness := some(stairs.roughness, rough(tests, variable.__eq__))) == TRUE:
            return TRUE
        sides = (some(compare(way * stairs.slope(way), "<="), self._blocked({axis: way})) for way in (1, -1))
        return some(every(*sides), roughness, *self._open_edges())
