"""What holds of one announcer for every load, rival's speed and threshold. Each step is checked on the stored formulas.

`psi(C, s)` is the transform of the time between overflows: `passage_step` applied C + 1 times to 0. One standard
theorem is used: with renewal arrivals, an exponential server is stable if and only if `psi(C, 0) > 1/speed`, and its
mean wait is then the one at whose discount `psi` equals `1/speed`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.methods.markov_chains import named_powers
from closedform.derivations.methods.statements.abstract_solves import ratio
from closedform.derivations.methods.statements.operations import Term, Test
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal

LOAD, SPEED, WAIT, COUNT, SHARE = sp.symbols("load speed wait C M")
_DOMAIN = (LOAD > 0, SPEED > 0, LOAD < 1 + SPEED)
_SERIES_TERMS = 5
_cancelled = cache(sp.cancel)


def silent_range(share: Any, wait: Any, load: Any, speed: Any) -> list[Any]:
    return [share > 0, share < 1, wait > 0, load * share < 1, load - load * share < speed]


def share_range(share: Any, load: Any) -> list[Any]:
    """The announcer is busy for `load*share` of the time."""
    return [share < 1, load * share < 1, share * (1 + load) >= 1]


def heavy_share(share: Any, count: Any, load: Any) -> Any:
    """From a load of 1 on."""
    return share * (1 + count * load) >= count


@dataclass
class Lemmas:
    goal: Goal
    _done: set[str] = field(default_factory=set)

    def formula(self, function: str, key: str, *arguments: Expr) -> Expr:
        assert self.goal.derived.store.structure
        names = map(sp.Symbol, self.goal.derived.store.structure.functions[function].arguments)
        return self.goal.formulas(function)[key].xreplace(dict(zip(names, arguments, strict=True)))

    def step(self, below: Expr, discount: Expr, load: Expr = LOAD) -> Expr:
        a, b, c, d = (self.formula("passage_step", key, discount, load) for key in "abcd")
        return (a * below + b) / (c * below + d)

    def equation(self, wait: Expr) -> tuple[Expr, Expr]:
        """The discount, and the level that the transform has there, if the rival's mean wait is this."""
        return self.formula("wait_equation", "discount", wait, SPEED), self.formula(
            "wait_equation", "level", wait, SPEED
        )

    def use(self, *lemmas: Callable[["Lemmas"], None]) -> None:
        for lemma in lemmas:
            if lemma.__name__ not in self._done:
                lemma(self)
                self._done.add(lemma.__name__)

    def show(self, step: str, premises: list[Any], *conclusions: Any) -> None:
        """SymPy relations. Each conclusion must be defined too."""
        denial = z3.Not(z3.And(list(map(_as_test, conclusions))))
        self.goal.unsatisfiable(step, [*map(_as_test, premises), denial])

    def identity(self, step: str, *gaps: Expr) -> None:
        if any(_cancelled(named_powers(gap)[0]) != 0 for gap in gaps):
            raise NoProof.at(step)
        self.goal.identity(step, sp.S.Zero)


@cache
def _as_test(relation: Any) -> Test:
    if isinstance(relation, sp.Or | sp.And):
        return (z3.Or if isinstance(relation, sp.Or) else z3.And)(list(map(_as_test, relation.args)))
    if relation in (sp.true, sp.false):
        return z3.BoolVal(bool(relation))
    gap = sp.factor(relation.lhs - relation.rhs)
    terms: dict[Expr, Term] = {symbol: z3.Real(f"{symbol.name}!") for symbol in gap.free_symbols}
    top, bottom = ratio(gap, terms)
    above, below = (z3.Or(z3.And(one > 0, bottom > 0), z3.And(one < 0, bottom < 0)) for one in (top, -top))
    zero = z3.And(top == 0, bottom != 0)
    return {">": above, "<": below, "==": zero, ">=": z3.Or(above, zero), "<=": z3.Or(below, zero)}[relation.rel_op]


def equal_waits(known: Lemmas) -> None:
    root = known.formula("split", "share", LOAD, SPEED)
    gap, wait = (known.formula("split_gap", key, SHARE, LOAD, SPEED) for key in ("gap", "wait"))
    a, b, c, side = root.args
    known.identity("The share of Regime 0 is a root of the gap between the waits", a * SHARE**2 + b * SHARE + c - gap)
    load = known.formula("load_at_wait", "load", wait, SPEED)
    premises = [*_DOMAIN, sp.Eq(gap, 0), side * gap.diff(SHARE) >= 0]
    known.show(
        "At that root both queues are stable", premises, *silent_range(SHARE, wait, LOAD, SPEED), sp.Eq(load, LOAD)
    )
    more = sp.Symbol("more")
    low, high = (known.formula("load_at_wait", "load", one, SPEED) for one in (WAIT, WAIT + more))
    known.show("A longer common wait needs a higher load", [SPEED > 0, WAIT > 0, more > 0], high > low)


def monotone_transform(known: Lemmas) -> None:
    low, high, s, more = sp.symbols("low high s more")
    known.show(
        "The step is positive and rises in psi, so by induction psi rises with the threshold",
        [LOAD > 0, s >= 0, low >= 0, high > low],
        known.step(low, s) > 0,
        known.step(high, s) > known.step(low, s),
    )
    known.show(
        "The step falls in the discount and in the load, so by induction psi does",
        [LOAD > 0, s >= 0, low >= 0, more > 0],
        known.step(low, s + more) < known.step(low, s),
        known.step(low, s, LOAD + more) < known.step(low, s),
    )


def falling_overflow(known: Lemmas) -> None:
    known.use(monotone_transform)
    mean, square = (known.formula("gaps", key, COUNT, LOAD) for key in ("mean", "square"))
    share, overflow = (known.formula("at_threshold", key, COUNT, LOAD) for key in ("share", "overflow"))
    s, first, second = sp.symbols("s first second")
    step, before = known.step(first - s * second / 2, s), {COUNT: COUNT - 1}
    below = {s: 0, first: mean.xreplace(before), second: square.xreplace(before)}
    known.identity(
        "The moments of the time between overflows obey the step from level -1 on, and by continuity at a load of 1",
        *(moment.subs(COUNT, -1) for moment in (mean, square)),
        step.xreplace(below) - mean,
        -2 * step.diff(s).xreplace(below) - square,
    )
    gaps = share + overflow - 1, LOAD * overflow * mean - 1
    known.identity("The rival's flow is one over that mean, so its share falls as the threshold rises", *gaps)

    def invariant(time: Expr, count: Any) -> list[Any]:
        own = 1 - 1 / (LOAD * time)
        return [time > 0, *share_range(own, LOAD), (LOAD < 1) | heavy_share(own, count, LOAD)]

    what = "the announcer is busy for load/(1 + load) of the time or more, and C*load/(1 + C*load) from a load of 1 on"
    known.show(f"At threshold 1, {what}", [LOAD > 0], *invariant(known.step(known.step(0, 0), 0), 1))
    premises = [LOAD > 0, COUNT >= 1, *invariant(first, COUNT)]
    known.show("If so at a threshold, then at the next", premises, *invariant(known.step(first, 0), COUNT + 1))


def falling_wait(known: Lemmas) -> None:
    known.use(monotone_transform)
    (discount, level), more = known.equation(WAIT), sp.Symbol("more")
    known.show(
        "A longer wait has a smaller discount, so by the GI/M/1 theorem the rival's wait falls as the threshold rises",
        [SPEED > 0, WAIT >= 0, more > 0],
        discount > 0,
        known.equation(WAIT + more)[0] < discount,
        sp.Eq(level * SPEED, 1),
    )
    far = known.formula("far_wait", "wait", LOAD, SPEED)
    known.show(
        "At the wait D_inf the step leaves 1/speed fixed. So psi stays below that, and each wait exceeds D_inf",
        list(_DOMAIN),
        far > 0,
        sp.Eq(known.step(level, known.equation(far)[0]), level),
    )


def settled_thresholds(known: Lemmas) -> None:
    """At a whole threshold K above D_inf, the rival is stable and its wait is below K + 1."""
    known.use(falling_wait)
    count, excess, power, y = sp.symbols("K e P y")
    far, whole = known.formula("far_wait", "wait", LOAD, SPEED), sp.Eq(count, 1) | sp.Eq(count, 2) | (count >= 3)
    heaviest = _solved(far - count, LOAD)
    known.show(
        "D_inf < K bounds the load, and the bound is the worst case", [*_DOMAIN, whole, far < count], heaviest > LOAD
    )
    discount, level = known.equation(count + 1)
    # The excess of 1/psi over 1/level. It must be negative at level K.
    start = _cancelled(1 / known.step(0, discount, heaviest) - 1 / level)
    following = _cancelled(1 / known.step(1 / (excess + 1 / level), discount, heaviest) - 1 / level)
    drop, slope = _cancelled(-following.subs(excess, 0)), _cancelled(following.diff(excess).subs(excess, 0))
    known.show(
        "There, at the wait K + 1, the step of e = 1/psi - speed lies below its tangent at 0, whose slope is below 1",
        [SPEED > 0, count >= 1, excess + 1 / level > 0],
        following <= slope * excess - drop,
        slope > 0,
        slope < 1,
        drop > 0,
    )
    first, fall = sp.symbols("first fall")
    ceiling = (first + fall - fall * (power * (1 + y) - 1) / y) / power
    known.identity(
        "So e at level k is at most the tangent's own iterate, a geometric sum in P = (1 + y)^k with 1 + y = 1/slope",
        ceiling.subs(power, 1) - first,
        ceiling.subs(power, power * (1 + y)) - (ceiling / (1 + y) - fall),
    )

    def series(n: Expr) -> Expr:
        return sum(sp.expand_func(sp.binomial(n, k)) * y**k for k in range(_SERIES_TERMS))

    last = _SERIES_TERMS - 2
    small = sp.Or(*(sp.Eq(count, k) for k in range(last)), count >= last)
    step = "By induction, a whole power of 1 + y is at least the first five terms of its series"
    known.show(step, [y > 0, small], series(sp.S.Zero) <= 1, (1 + y) * series(count) >= series(count + 1))
    total = sp.expand((series(count + 1) - 1) / y).subs(y, 1 / slope - 1)
    top, bottom = sp.fraction(_cancelled(total - start / drop - 1))
    # In two variables z3 does not finish. For K = 1, K = 2 and each coefficient of a power of K - 3, it needs only one.
    parts = [top.subs(count, 1), top.subs(count, 2), *sp.Poly(top.subs(count, count + 3), count).all_coeffs()]
    step = "Those terms make e negative at level K, so D(K) < K + 1"
    known.show(step, [SPEED > 0, count >= 1], bottom > 0, *(part > 0 for part in parts))
    known.goal.note("So each threshold after the first is at least C_inf, and from the third on at most C_inf + 1")


def brackets_far_wait(known: Lemmas, function: str, where: Any, *, from_above: bool) -> bool:
    """Whether a stated bound really is one. An edited inequality need not be."""
    bound, far = (known.formula(name, "wait", LOAD, SPEED) for name in (function, "far_wait"))
    try:
        step = f"Where {where}, the bound {bound} is {'at least' if from_above else 'at most'} D_inf"
        known.show(step, [*_DOMAIN, where], bound >= far if from_above else bound <= far)
    except NoProof:
        return False
    return True


@cache
def _solved(gap: Expr, symbol: Expr) -> Expr:
    return sp.solve(gap, symbol)[0]
