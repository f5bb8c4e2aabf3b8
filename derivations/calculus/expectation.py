"""Expectations of kinked and jumping expressions: split the range at each kink, and integrate each part."""

from collections.abc import Callable
from dataclasses import dataclass, field

import sympy as sp

from closedform.derivations.calculus import integration
from closedform.derivations.calculus.cases import (
    CASES,
    Case,
    Condition,
    Expr,
    Facts,
    Floor,
    Jump,
    in_order,
    rewrite,
)
from closedform.derivations.calculus.laws import Discrete, Exponential, Normal, Poisson
from closedform.derivations.calculus.oracle import implied
from closedform.derivations.calculus.samples import Empirical, SampleRank, weighted_sum
from closedform.derivations.calculus.splitting import branch, choose, first_case, take
from closedform.derivations.calculus.tails import Law, Tail
from closedform.derivations.calculus.tidy import collected, factored


class Intractable(Exception):
    """A cause and a remedy. The caller knows the place."""


@dataclass
class Expectations:
    """Takes expectations over independent variables. `bound_variable` names the variable of an integral."""

    laws: dict[Expr, Law]
    bound_variable: Callable[[Expr], Expr]
    _taken: dict[tuple[Expr, Facts], Expr] = field(default_factory=dict)
    _levels: dict[Expr, Expr] = field(default_factory=dict)

    def of(self, expr: Expr, facts: Facts) -> Expr:
        if (expr, facts) not in self._taken:
            self._taken[expr, facts] = collected(self._expect(expr, facts, self.laws, alone=True), Tail)
        return self._taken[expr, facts]

    def canonical(self, level: Expr) -> Expr:
        """One spelling for equal levels, so that their tails combine."""
        return self._levels.setdefault(sp.expand(level), level)

    def _expect(self, expr: Expr, facts: Facts, laws: dict[Expr, Law], alone: bool) -> Expr:
        drawn = in_order(expr.free_symbols & laws.keys())
        if not drawn:
            return expr
        if expr.is_Add:
            return sp.Add(*(self._expect(term, facts, laws, alone) for term in expr.args))
        groups = _independent_factors(expr, set(drawn))
        if len(groups) > 1:
            return sp.Mul(*(self._expect(group, facts, laws, alone) for group in groups))
        if isinstance(expr, Case) and not expr.switch.free_symbols & laws.keys():
            return branch(expr, facts, lambda above, known: self._expect(expr.args[2 - above], known, laws, alone))
        if merged := _merge_sum(expr, drawn, laws):
            return self._expect(merged[0], facts, laws | merged[1], alone)

        x = min(drawn, key=lambda variable: _rank(laws[variable]))
        law = laws[x]
        if isinstance(law, Discrete):
            outcomes = ((expr.xreplace({x: value}), weight) for value, weight in law.outcomes())
            return sp.Add(*(weight * self._expect(outcome, facts, laws, alone) for outcome, weight in outcomes))
        supports = tuple(fact for variable in drawn for fact in _inside_support(variable, laws[variable]))
        alone = alone and len(drawn) == 1
        inner = _Integrator(self, x, law, _with_visible_kinks(expr, x), alone).run((*facts, *supports))
        return self._expect(inner, facts, laws, alone)


def _rank(law: Law) -> int:
    """Integrate first over what keeps the result elementary."""
    return (
        0
        if isinstance(law, Discrete)
        else 1
        if law.polynomial
        else 2
        if isinstance(law, Exponential)
        else 3 + law.discrete + isinstance(law, Empirical)
    )


def _inside_support(x: Expr, law: Law) -> list[Condition]:
    if isinstance(law, Discrete):
        return []
    lo, hi = law.support()
    return [Condition(gap, ">=" if law.discrete else ">") for gap in (x - lo, hi - x) if not gap.has(sp.oo, -sp.oo)]


def _independent_factors(expr: Expr, drawn: set[Expr]) -> list[Expr]:
    """Factors of `expr` that share no random variable."""
    groups: list[Expr] = []
    for factor in sp.Mul.make_args(expr):
        linked = [group for group in groups if group.free_symbols & factor.free_symbols & drawn]
        groups = [group for group in groups if group not in linked] + [sp.Mul(factor, *linked)]
    return groups


def _merge_sum(expr: Expr, drawn: list[Expr], laws: dict[Expr, Law]) -> tuple[Expr, dict[Expr, Law]] | None:
    """Two normals, Poissons or samples that occur only through one sum are one variable of the same family."""
    for index, x in enumerate(drawn):
        for y in drawn[index + 1 :]:
            if type(laws[x]) is not type(laws[y]) or not isinstance(laws[x], Normal | Poisson | Empirical):
                continue
            slopes = [(part.diff(x), part.diff(y)) for part in _affine_parts(expr, x, y)]
            if any(sp.Tuple(*pair).has(*drawn, Case) or 0 in pair for pair in slopes):
                continue
            ratio, *others = {sp.cancel(along_y / along_x) for along_x, along_y in slopes}
            if isinstance(laws[x], Empirical):
                is_plain = not others and ratio.is_Rational
                if is_plain and (law := weighted_sum(laws[x], ratio.q, laws[y], ratio.p)) is not None:
                    return expr.xreplace({x: x / ratio.q, y: sp.S.Zero}), {x: law}
                continue
            if others or (laws[x].discrete and ratio != 1) or not ratio.is_number:
                continue
            mean = laws[x].args[0] + ratio * laws[y].args[0]
            spread = [] if laws[x].discrete else [sp.sqrt(laws[x].args[1] ** 2 + (ratio * laws[y].args[1]) ** 2)]
            return expr.xreplace({y: sp.S.Zero}), {x: laws[x].func(mean, *spread)}
    return None


def _affine_parts(expr: Expr, *variables: Expr) -> list[Expr]:
    """The largest subexpressions that are affine in `variables`."""
    if not expr.has(*variables):
        return []
    if expr.is_polynomial(*variables) and not any(expr.diff(variable).has(*variables) for variable in variables):
        return [expr]
    args = expr.args
    if expr.is_Add:
        plain = [term for term in args if _affine_parts(term, *variables) == [term]]
        args = (sp.Add(*plain), *(term for term in args if term not in plain))
    return [part for arg in args for part in _affine_parts(arg, *variables)]


def _with_visible_kinks(expr: Expr, x: Expr) -> Expr:
    """Show the kinks that the tails in `x` hide."""

    def expose(tail: Tail) -> Expr:
        if not tail.has(x) or not (formula := tail.explicit()).has(Case, Floor, SampleRank):
            return tail
        law = tail.args[2]
        if law.discrete or law.segments(x) or not isinstance(formula, Case):
            return formula
        # The formula inside the support may be undefined on its edge, where a derivative of the integral evaluates it.
        return formula.func(formula.switch, formula.args[1], tail)

    return rewrite(expr, Tail, expose)


def _degree(expr: Expr, x: Expr) -> int | None:
    """A bound on the degree in `x` of every branch, or None if one is not a polynomial."""
    if not expr.has(x):
        return 0
    if expr == x:
        return 1
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        parts = [expr.base] * int(expr.exp)
    elif expr.is_Add or expr.is_Mul or isinstance(expr, Case):
        parts = expr.args[isinstance(expr, Case) :]
    else:
        return None
    degrees = [degree for part in parts if (degree := _degree(part, x)) is not None]
    if len(degrees) < len(parts):
        return None
    return sum(degrees) if expr.is_Mul or expr.is_Pow else max(degrees)


@dataclass
class _Integrator:
    """Integrates `expr` over the one variable `x`."""

    owner: Expectations
    x: Expr
    law: Law
    expr: Expr
    alone: bool  # no other variable is involved, so tails are the shortest answer

    def run(self, facts: Facts) -> Expr:
        degree = _degree(self.expr, self.x)
        has_tails = degree is not None and (degree <= 1 or self.law.tail(degree, self.x) is not None)
        segments = self.law.segments(self.x)
        if segments and not (has_tails and self.alone):
            return sp.Add(*(self._segment(lo, hi, density, facts) for lo, hi, density in segments))
        # Tails hold for any level, so they need no case for a kink outside the support.
        lo = -sp.oo if has_tails or self.law.discrete else self.law.support()[0]
        return self._over(self.expr, lo, sp.oo, None, facts)

    def _segment(self, lo: Expr, hi: Expr, density: Expr, facts: Facts) -> Expr:
        if hi is not sp.oo and not implied(facts, Condition(hi - lo, ">")):
            # A segment may have no width, and then its density must not divide by zero.
            density = Jump(lo - hi, sp.S.Zero, 1 / (hi - lo)) * factored(density * (hi - lo))
            facts = (*facts, Condition(hi - lo, ">"))
        return self._over(self.expr, lo, hi, density, facts)

    @property
    def _join(self) -> type[Case]:
        """Averaging over a density smooths each join by one degree."""
        roughest = min(case.smoothness for case in self.expr.atoms(Case) if case.switch.has(self.x))
        return CASES[min(roughest + (not self.law.discrete), 2)]

    def _over(self, expr: Expr, lo: Expr, hi: Expr, density: Expr | None, facts: Facts) -> Expr:
        case = first_case(expr, lambda case: case.has(self.x))
        if case is None:
            return self._smooth(expr, lo, hi, density, facts)
        if inner := first_case(case.switch):
            case = inner
        if not case.switch.has(self.x):
            return branch(case, facts, lambda above, known: self._over(take(expr, case, above), lo, hi, density, known))

        def recur(changed: Expr, known: Facts) -> Expr:
            return self._over(changed, lo, hi, density, known)

        def with_switch(switch: Expr, known: Facts) -> Expr:
            return recur(expr.xreplace({case: case.func(switch, *case.args[1:])}), known)

        offset, slope, kernel = self._linear_in_kernel(case.switch)

        def sloping(rising: bool, known: Facts) -> Expr:
            level = -offset / slope
            if kernel == self.x:
                return self._cut(expr, case, level, rising, (lo, hi, density), known)
            return self._invert(kernel, level, 1 if rising else -1, known, with_switch)

        def not_rising(known: Facts) -> Expr:
            return choose(Jump, slope, known, lambda flat, k: with_switch(offset, k) if flat else sloping(False, k))

        return choose(Jump, -slope, facts, lambda other, known: not_rising(known) if other else sloping(True, known))

    def _linear_in_kernel(self, switch: Expr) -> tuple[Expr, Expr, Expr]:
        """`switch` as `offset + slope*kernel`, where only the kernel holds the variable."""
        curved = [part for part in in_order(switch.atoms(sp.exp, sp.log, sp.Pow)) if part.has(self.x)]
        mark = sp.Dummy()
        for kernel in (self.x, *curved):
            marked = switch.xreplace({kernel: mark})
            if not marked.has(self.x) and marked.is_polynomial(mark) and not (slope := marked.diff(mark)).has(mark):
                return marked.xreplace({mark: sp.S.Zero}), sp.factor(slope), kernel
        raise self._unsolved(switch)

    def _unsolved(self, switch: Expr) -> Intractable:
        return Intractable(
            f"the kink in {switch} cannot be solved for the random variable {self.x}",
            f"Write each min, max, pos, abs or test so that {self.x} occurs once in it, or linearly.",
        )

    def _invert(self, kernel: Expr, level: Expr, sign: int, facts: Facts, again: Callable[[Expr, Facts], Expr]) -> Expr:
        """Go on with a simpler switch that has the sign of `sign*(kernel - level)`."""
        if isinstance(kernel, sp.log):
            return again(sign * (kernel.args[0] - sp.exp(level)), facts)
        base, exponent = kernel.as_base_exp()
        if isinstance(kernel, sp.exp):
            simpler = exponent - sp.log(level)
        elif exponent.has(self.x) or not (exponent.is_Rational and exponent.q > 1 or implied(facts, Condition(base))):
            raise self._unsolved(kernel)
        elif implied(facts, Condition(exponent)) or implied(facts, Condition(-exponent)):
            simpler = (base - level ** (1 / exponent)) * (1 if implied(facts, Condition(exponent)) else -1)
        else:
            raise Intractable(f"the kink in {kernel} depends on the sign of {exponent}", "Put that sign in assume.")
        return choose(Jump, -level, facts, lambda below, known: again(sign * (sp.S.One if below else simpler), known))

    def _cut(self, expr: Expr, case: Case, level: Expr, rising: bool, span: tuple[Expr, ...], facts: Facts) -> Expr:
        """Split the span at `level`, where `case` changes sides."""
        lo, hi, density = span
        if isinstance(self.law, Empirical):
            level = level if case.smoothness or not rising else self.law.edge_below(level)
        elif self.law.discrete and not case.smoothness:
            # Tails count X > level, so an atom on the closed side of a jump needs the whole number below it.
            level = -Floor(-level) - 1 if rising else Floor(level)
        level = self.owner.canonical(level)
        upper, lower = take(expr, case, rising), take(expr, case, not rising)

        def whole(part: Expr) -> Callable[[Facts], Expr]:
            return lambda known: self._over(part, lo, hi, density, known)

        def both(known: Facts) -> Expr:
            return self._over(lower, lo, level, density, known) + self._over(upper, level, hi, density, known)

        def unless(gap: Expr, then: Callable[[Facts], Expr], otherwise: Callable[[Facts], Expr], known: Facts) -> Expr:
            if gap.has(sp.oo, -sp.oo):
                return otherwise(known)
            return choose(self._join, sp.expand(gap), known, lambda holds, k: then(k) if holds else otherwise(k))

        return unless(lo - level, whole(upper), lambda known: unless(level - hi, whole(lower), both, known), facts)

    def _smooth(self, body: Expr, lo: Expr, hi: Expr, density: Expr | None, facts: Facts) -> Expr:
        if body == 0:
            return body
        if density is None:
            exact = integration.by_tails(body, self.x, lo, hi, self.law)
        else:
            exact = integration.elementary(body * density, self.x, lo, hi, facts)
        if exact is not None:
            return exact
        if case := first_case(body):
            # A kink must not hide inside an integral.
            return branch(
                case, facts, lambda above, known: self._smooth(take(body, case, above), lo, hi, density, known)
            )
        # A sum over a sample can be evaluated whatever it holds. `SymbolicModel` sees that it can be optimised too.
        if not isinstance(self.law, Empirical) and any(step.has(self.x) for step in body.atoms(Floor, SampleRank)):
            raise Intractable(
                f"the expectation over {self.x} has kinks at every value of another Poisson variable",
                "Combine the Poisson variables into one, or give one of them a Discrete distribution.",
            )
        weighted = body if density is None else body * density
        return integration.by_quadrature(weighted, self.x, lo, hi, self.law, self.owner.bound_variable(self.x))
