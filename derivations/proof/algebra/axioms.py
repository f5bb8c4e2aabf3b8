"""What is known of the functions in a system: their signs, their order and their slopes."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, Floor, QuadraticRoot, in_order
from closedform.derivations.calculus.samples import Empirical, SampleRank
from closedform.derivations.calculus.signs import sign_of
from closedform.derivations.calculus.specials import PoissonTail
from closedform.derivations.calculus.tails import Tail, TailInverse
from closedform.derivations.calculus.tidy import factored, is_zero, linear_terms
from closedform.derivations.proof.algebra.functions import (
    STANDARD_LOGISTIC,
    STANDARD_NORMAL,
    Exp,
    Inert,
    Log,
    Root,
    just_below,
    logarithm,
    origin,
    standard,
)
from closedform.derivations.proof.algebra.logic import Formula, compare, every, expressions, some, substituted
from closedform.derivations.proof.algebra.ring import kernels

_MOST_ORDERED = 8


class MeanSlope(Inert):
    """The size of the slope of a monotone function between two points, or any positive number if they are one."""

    nargs, spelling = 2, "mean_slope"


def functions_in(formula: Formula) -> set[Expr]:
    return {kernel for kernel in kernels(expressions(formula)) if not kernel.is_Symbol}


def axioms(core: Facts) -> tuple[Formula, set[Expr]]:
    """Consequences of the functions in `core` being defined, and those functions."""
    facts = tuple(fact for fact in core if fact.relation != "!=" and not functions_in(fact))
    found = [twin for fact in core for twin in _in_logarithms(fact, facts)]
    done: set[Expr] = set()
    while fresh := in_order(functions_in(every(*core, *found)) - done):
        done.update(fresh)
        found += [axiom for function in fresh for axiom in _alone(function, facts, done)]
    families = defaultdict(list)
    for function in in_order(done):
        if family := _family(function):
            families[family].append(function)
    for members in families.values():
        found += _together(members)
    return every(*found, *_identities(done)), done


def sketch(formula: Formula, core: Facts) -> Formula:
    """A weaker and easier formula: tails keep their signs and plain order, and twins become mean slopes."""
    facts = tuple(fact for fact in core if fact.relation != "!=" and not functions_in(fact))
    tails = sorted(
        in_order(one for one in functions_in(every(*core)) if isinstance(one, Tail)), key=lambda one: origin(one) != one
    )
    kept: list[Expr] = []
    twins, found = {}, []
    for tail in tails:
        relatives = [other for other in kept if _family(other) and _family(other) == _family(tail)]
        twin = next((other for other in relatives if is_zero(origin(other.args[1] - tail.args[1]))), None)
        if twin is not None and not tail.args[2].discrete:
            run = sp.Mul.make_args(factored(tail.args[1] - twin.args[1]))
            twins[tail] = twin - MeanSlope(twin, tail) * sp.Mul(*(sign_of(part, facts) or part for part in run))
            found.append(compare(MeanSlope(twin, tail), ">" if _is_strict(tail) else ">="))
            continue
        kept.append(tail)
        found += (axiom for axiom in _of_tail(tail, set()) if isinstance(axiom, Condition))
        found += (
            compare(sign_of(factored(other.args[1] - tail.args[1]), facts, ">=") * (tail - other), ">=")
            for other in relatives
        )
    return every(substituted(formula, twins), *found)


def _implies(premise: Expr, relation: str, conclusion: Formula) -> Formula:
    denial = {">": "<=", "<": ">=", ">=": "<", "<=": ">", "==": "!=", "!=": "=="}[relation]
    return some(compare(premise, denial), conclusion)


def _same_sign(first: Expr, second: Expr) -> Formula:
    return every(*(_implies(first, relation, compare(second, relation)) for relation in (">=", "<=", "!=")))


def _alone(function: Expr, facts: Facts, present: set[Expr]) -> Iterator[Formula]:
    if isinstance(function, Root):
        yield from (compare(function, ">="), compare(function ** function.args[1] - function.args[0], "=="))
    elif isinstance(function, QuadraticRoot):
        a, b, c, sign = function.args
        yield from (compare(a * function**2 + b * function + c, "=="), compare(sign * (2 * a * function + b), ">="))
    elif isinstance(function, Exp):
        yield from (compare(function, ">"), _same_sign(function.args[0], function - 1))
    elif isinstance(function, Log):
        argument = function.args[0]
        yield compare(argument, ">")
        parts = _signed_factors(argument, facts)
        is_whole = parts is None or parts[1] == [(argument, 1)]
        yield _same_sign(argument - 1, function) if is_whole else compare(function - _log_of(parts), "==")
    elif isinstance(function, Floor):
        yield from (compare(function.args[0] - function, ">="), compare(function + 1 - function.args[0], ">"))
    elif isinstance(function, PoissonTail):
        yield from (compare(function, ">"), compare(function - 1, "<="))
    elif isinstance(function, TailInverse) and isinstance(function.args[1], Empirical):
        lo, hi = function.args[1].support()
        yield from (compare(function - lo, ">="), compare(function - hi, "<="))
    elif isinstance(function, TailInverse) and not function.args[1].discrete:
        chance, law = function.args
        yield compare(Tail(0, function, law, evaluate=False) - chance, "==")
    elif isinstance(function, Tail):
        yield from _of_tail(function, present)


def _of_tail(tail: Expr, present: set[Expr]) -> Iterator[Formula]:
    order, level, law = tail.args
    if order < -1 or law.polynomial:
        return
    if isinstance(law, Empirical):
        yield from _of_sample_tail(tail)
        return
    lo = law.support()[0]
    if order >= 0 or lo is -sp.oo:
        yield compare(tail, ">")
    else:
        yield every(compare(tail, ">="), _implies(level - lo, ">", compare(tail, ">")))
    if order == 0:
        yield compare(tail - 1, "<=" if lo.is_finite else "<")
        if lo.is_finite:
            below, above = ("<", ">=") if law.discrete else ("<=", ">")
            yield every(
                _implies(level - lo, below, compare(tail - 1, "==")),
                _implies(level - lo, above, compare(tail - 1, "<")),
            )
    is_mixed = any(not isinstance(other, Tail) or other.args[2] != law for other in present)
    if lo.is_finite and is_mixed and law.args[-1] != 1:
        yield compare(tail - standard(tail.explicit()), "==")


def _of_sample_tail(tail: Expr) -> Iterator[Formula]:
    """A sample ends at its least and its greatest value, and each has some chance."""
    order, level, law = tail.args
    lo, hi = law.support()
    yield compare(tail, ">=")
    yield every(_implies(level - hi, ">=", compare(tail, "==")), _implies(level - hi, "<", compare(tail, ">")))
    if order == 0:
        yield compare(tail - 1, "<=")
        yield every(*(_implies(level - lo, side, compare(tail - 1, to)) for side, to in (("<", "=="), (">=", "<"))))
        for closed in (-rank.args[0] for rank in level.atoms(SampleRank)):
            if just_below(closed, law) == level:
                yield every(
                    _implies(closed - hi, ">", compare(tail, "==")), _implies(closed - hi, "<=", compare(tail, ">"))
                )
                yield _implies(closed - lo, "<=", compare(tail - 1, "=="))
    if order == 1:
        yield _implies(level - lo, "<=", compare(tail + level - law.moment(1), "=="))


def about_levels(functions: set[Expr]) -> Iterator[Formula]:
    """These tie a tail to its argument, which can be long. So they are added only if the rest is not enough."""
    for tail in (function for function in in_order(functions) if isinstance(function, Tail)):
        order, level, law = tail.args
        if order == 0 and law in (STANDARD_NORMAL, STANDARD_LOGISTIC):
            yield _same_sign(level, 1 - 2 * tail)
        if order == 1:
            yield compare(tail + level - standard(law.moment(1)), ">=" if law.support()[0].is_finite else ">")
        if order == 1 and (lo := law.support()[0]).is_finite:
            # E[min(X, z)] is at least lo, and is z whenever X >= z.
            sales, chance = standard(law.moment(1)) - tail, standard(Tail(0, just_below(level, law), law))
            yield _implies(level - lo, "<=", compare(sales - level, "=="))
            if chance in functions:
                yield _implies(
                    level - lo, ">", compare(sales - lo - (level - lo) * chance, ">=" if law.discrete else ">")
                )


def _family(function: Expr) -> object:
    """Members of a family are one monotone function at different points."""
    if isinstance(function, Tail):
        return (
            (function.args[0], function.args[2]) if function.args[0] >= 0 and not function.args[2].polynomial else None
        )
    return type(function) if isinstance(function, Exp | Log) else None


def _is_strict(function: Expr) -> bool:
    """A tail of order 0 is flat outside the support, and between the atoms of a discrete law."""
    if isinstance(function, Tail) and isinstance(function.args[2], Empirical):
        return False  # every tail is zero beyond the sample
    return not isinstance(function, Tail) or bool(function.args[0] > 0) or function.args[2].support()[0] is -sp.oo


def _together(members: list[Expr]) -> Iterator[Formula]:
    is_tail = isinstance(members[0], Tail)
    is_strict = _is_strict(members[0])
    place = int(is_tail)
    for first, second in combinations(members, 2):
        run, rise = first.args[place] - second.args[place], (second - first if is_tail else first - second)
        if is_zero(origin(run)) and not (is_tail and first.args[2].discrete):
            slope = MeanSlope(first, second)
            yield every(compare(rise - slope * run, "=="), compare(slope, ">" if is_strict else ">="))
            if is_tail and first.args[0] == 1:
                yield compare(slope - 1, "<=")
        elif len(members) <= _MOST_ORDERED:
            weakly = (_implies(run, relation, compare(rise, relation)) for relation in (">=", "<="))
            yield _same_sign(run, rise) if is_strict else every(*weakly)
        if not is_tail and isinstance(first, Exp):
            ratio = factored(first.args[0] / second.args[0])
            if ratio.is_Rational and max(abs(ratio.p), ratio.q) <= 6:
                yield compare(first**ratio.q - second**ratio.p, "==")


def _identities(present: set[Expr]) -> Iterator[Formula]:
    tails = [one for one in in_order(present) if isinstance(one, Tail)]
    for first, second in combinations(tails, 2):
        order, level, law = first.args
        if (order, law) != (second.args[0], second.args[2]):
            continue
        if order < 0 and is_zero(origin(level - second.args[1])):
            yield _implies(level - second.args[1], "==", compare(first - second, "=="))
        if law in (STANDARD_NORMAL, STANDARD_LOGISTIC) and abs(order) <= 1 and is_zero(level + second.args[1]):
            yield compare({-1: first - second, 0: first + second - 1, 1: first + level - second}[int(order)], "==")
    for level, law in dict.fromkeys(tail.args[1:] for tail in tails):
        density, chance, loss = (Tail(order, level, law, evaluate=False) for order in (-1, 0, 1))
        if law == STANDARD_NORMAL and {density, loss} & present and len({density, chance, loss} & present) > 1:
            yield every(compare(loss - density + level * chance, "=="), compare(loss, ">"), compare(loss + level, ">"))
            yield every(compare(density, ">"), compare(chance, ">"), compare(chance - 1, "<"))
        if law == STANDARD_LOGISTIC and {density, chance} <= present:
            yield compare(density - chance * (1 - chance), "==")


def _signed_factors(expr: Expr, facts: Facts) -> tuple[int, list[tuple[Expr, Expr]]] | None:
    """The sign of `expr`, and its size as a product of powers of positive factors."""
    total, found = 1, []
    number, rest = factored(expr).as_coeff_Mul()
    for prime, power in sp.factorrat(abs(number), limit=1000).items():
        found.append((sp.Integer(prime), power))
    for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(rest) if factor != 1):
        sign = 1 if isinstance(base, Exp) else sign_of(base.args[0] if isinstance(base, Root) else base, facts)
        if not sign or not power.is_Integer or (isinstance(base, Root) and sign < 0):
            return None
        total *= sign ** int(power % 2)
        found.append((sign * base, power))
    return (total * int(sp.sign(number)), found) if number != 0 else None


def _log_of(parts: tuple[int, list[tuple[Expr, Expr]]] | None) -> Expr:
    assert parts
    return sp.Add(*(power * logarithm(base) for base, power in parts[1]))


def _in_logarithms(fact: Condition, facts: Facts) -> Iterator[Formula]:
    """A comparison of two products of powers is linear in their logarithms."""
    if not fact.expr.has(Exp):
        return
    for factor in sp.Mul.make_args(factored(fact.expr)) if fact.relation == "==" else (fact.expr,):
        terms = linear_terms(factor, lambda part: part.has(Exp))
        if len(terms) != 2:
            continue
        first, second = (_signed_factors(key * coefficient, facts) for key, coefficient in terms.items())
        if first and second and first[0] != second[0]:
            twin = compare(first[0] * (_log_of(first) - _log_of(second)), fact.relation)
            yield twin if factor == fact.expr else some(compare(factor, "!="), twin)
