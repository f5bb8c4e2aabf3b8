"""Shares, waits and thresholds as unknowns, with what the lemmas and the definitions say of them.

A value brings its facts only when a statement needs it. Each fact is true wherever the inputs are valid.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import permutations

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.codegen.singularities import at_one
from closedform.derivations.methods.markov_chains import named_powers
from closedform.derivations.methods.statements.abstract_solves import Unknowns, polynomial, ratio
from closedform.derivations.methods.statements.operations import Term, Test
from closedform.derivations.models.delay import lemmas
from closedform.derivations.models.delay.lemmas import COUNT, LOAD, SHARE, SPEED, WAIT, Lemmas

# Groups of facts
ORDER = "shares rise with the threshold"
RANGE = "bounds on a share"
SILENT = "the equations of Regime 0"
SMALL = "tests for a threshold of 1"
WAITS = "the rival's waits"
CLOSED = "closed forms"
_at_one = cache(at_one)


@dataclass
class Threshold:
    owner: "Announcer"
    count: Term
    has_wait: bool = False

    @cached_property
    def share(self) -> Term:
        owner, share = self.owner, self.closed("at_threshold", "share")
        heavy = z3.Implies(owner.load >= 1, lemmas.heavy_share(share, self.count, owner.load))
        owner.unknowns.know(*lemmas.share_range(share, owner.load), heavy, group=RANGE)
        owner.unknowns.know(z3.Implies(self.count == 1, share == owner.value(self._first_share())), group=SMALL)
        return share

    def _first_share(self) -> Expr:
        return sp.cancel(self.owner.known.formula("at_threshold", "share", sp.S.One, LOAD))

    @cached_property
    def is_stable(self) -> Test:
        return self.owner.load * (1 - self.share) < self.owner.speed

    @cached_property
    def power(self) -> Term:
        """`load^count`."""
        load, power = self.owner.load, self.owner.unknowns.fresh("power")
        cases = [(load > 1, power >= load), (load < 1, power <= load), (load == 1, power == 1)]
        cases += [(self.count == 1, power == load), (self.count == 2, power == load * load)]
        self.owner.unknowns.know(power > 0, *(z3.Implies(*case) for case in cases), group=CLOSED)
        return power

    def closed(self, function: str, key: str) -> Term:
        owner, value = self.owner, self.owner.unknowns.fresh(key)
        owner.known.use(lemmas.falling_overflow)
        formula = owner.known.formula(function, key, COUNT, LOAD)
        hidden, powers = named_powers(formula)
        terms = {LOAD: owner.load, COUNT: self.count} | dict.fromkeys(powers, self.power)
        for where, expr in ((owner.load != 1, hidden), (owner.load == 1, _at_one(formula))):
            top, bottom = ratio(expr, terms)
            owner.unknowns.know(z3.Implies(z3.And(where, bottom != 0), value * bottom == top), group=CLOSED)
        return value

    @cached_property
    def rival_wait(self) -> Term:
        """It means nothing where the rival is unstable."""
        owner, wait, self.has_wait = self.owner, self.owner.unknowns.fresh("wait"), True
        owner.known.use(lemmas.falling_wait)
        discount, level = owner.known.equation(WAIT)
        gap = sp.cancel(owner.known.step(owner.known.step(0, discount), discount) - level)
        root = ratio(gap, owner.terms | {WAIT: wait})[0] == 0
        is_first = z3.And(self.count == 1, self.is_stable)
        owner.unknowns.know(z3.Implies(is_first, (wait < 1) == owner.is_positive(gap.subs(WAIT, 1))), group=SMALL)
        owner.unknowns.know(z3.Implies(is_first, root), group=CLOSED)
        owner.unknowns.know(z3.Implies(self.is_stable, wait > 0))
        owner.unknowns.know(z3.Implies(self.is_stable, wait > owner.far_wait), group=WAITS)
        return wait


@dataclass
class Announcer:
    """In its own unit of time."""

    unknowns: Unknowns
    known: Lemmas
    load: Term
    speed: Term
    _thresholds: dict[int, Threshold] = field(default_factory=dict)

    @property
    def terms(self) -> dict[Expr, Term]:
        return {LOAD: self.load, SPEED: self.speed}

    def value(self, expr: Expr) -> Term:
        return self.unknowns.quotient(*ratio(expr, self.terms))

    def is_positive(self, expr: Expr) -> Test:
        top, bottom = ratio(sp.cancel(expr), self.terms)
        return z3.If(bottom > 0, top > 0, top < 0)

    def threshold(self, count: Term) -> Threshold:
        return self._thresholds.setdefault(self.unknowns.whole(count).get_id(), Threshold(self, count))

    def after(self, wait: Term, margin: int = 0) -> Threshold:
        """The threshold that follows a wait which is not negative, plus a margin."""
        count = self.unknowns.fresh("threshold")
        self.unknowns.know(count >= 1 + margin, count - 1 - margin <= wait, wait < count - margin)
        return self.threshold(count)

    @cached_property
    def silent(self) -> tuple[Term, Term]:
        """The share and the wait when nobody announces."""
        self.known.use(lemmas.equal_waits)
        share, wait = self.unknowns.fresh("share"), self.unknowns.fresh("wait")
        terms = self.terms | {SHARE: share, WAIT: wait}
        gap, own = (self.known.formula("split_gap", key, SHARE, LOAD, SPEED) for key in ("gap", "wait"))
        self.unknowns.solves(share, polynomial(gap, terms), group=SILENT)
        self.unknowns.solves(wait, ratio(own - WAIT, terms)[0], group=SILENT)
        spare = self.known.formula("load_at_wait", "load", WAIT, SPEED) - LOAD
        self.unknowns.know(ratio(spare, terms)[0] == 0, group=SILENT)
        self.unknowns.know((wait < 1) == self.is_positive(spare.subs(WAIT, 1)), group=SMALL)
        self.unknowns.know(*lemmas.silent_range(share, wait, self.load, self.speed))
        return share, wait

    @cached_property
    def first(self) -> Threshold:
        return self.after(self.silent[1])

    @cached_property
    def far_wait(self) -> Term:
        return self.value(self.known.formula("far_wait", "wait", LOAD, SPEED))

    @cached_property
    def far(self) -> Threshold:
        return self.after(self.far_wait)

    @cached_property
    def cycle(self) -> tuple[Threshold, Threshold]:
        """Its least and greatest threshold. Every stable start leads to the same cycle, since the wait falls."""
        self.known.use(lemmas.settled_thresholds)
        low, high = ends = [self.threshold(self.unknowns.fresh("threshold")) for _ in range(2)]
        self.unknowns.know(self.far.count <= low.count, low.count <= high.count, high.count <= self.far.count + 1)
        for one, other in permutations(ends):
            follows = other.count - 1 <= one.rival_wait, one.rival_wait < other.count
            self.unknowns.know(one.is_stable, *follows, group=WAITS)
        return low, high

    @cached_property
    def long_run_share(self) -> Term:
        return sum(one.share for one in self.cycle) / 2

    def bound(self, name: str, margin: int) -> Term:
        """The rival's share at the threshold that follows a bound on its wait."""
        assert (structure := self.known.goal.derived.store.structure)
        sides = {"light": self.load < 1, "heavy": self.load > 1, "critical": self.load == 1}
        limit, is_finite = self.unknowns.fresh("bound"), []
        for (side, where), stated in zip(sides.items(), (LOAD < 1, LOAD > 1, sp.Eq(LOAD, 1)), strict=True):
            if f"{name}_{side}" in structure.functions:
                top, bottom = ratio(self.known.formula(f"{name}_{side}", "wait", LOAD, SPEED), self.terms)
                self.unknowns.know(z3.Implies(z3.And(where, bottom != 0), limit * bottom == top), group=CLOSED)
                if lemmas.brackets_far_wait(self.known, f"{name}_{side}", stated, from_above=margin > 0):
                    self.unknowns.know(z3.Implies(where, limit >= self.far_wait if margin else limit <= self.far_wait))
                is_finite.append(where)
        return z3.If(z3.Or(is_finite), 1 - self.after(z3.If(limit > 0, limit, 0), margin).share, 0)

    def relate(self) -> None:
        """What holds between the thresholds and powers that have come up."""
        thresholds = [one for one in self._thresholds.values() if "share" in vars(one)]
        for one, other in permutations(thresholds, 2):
            is_lower, is_same = one.count < other.count, one.count == other.count
            rises, stays = z3.Implies(is_lower, one.share < other.share), z3.Implies(is_same, one.share == other.share)
            self.unknowns.know(rises, stays, group=ORDER)
            if one.has_wait and other.has_wait:
                falls = z3.If(is_same, one.rival_wait == other.rival_wait, one.rival_wait > other.rival_wait)
                self.unknowns.know(z3.Implies(z3.And(one.count <= other.count, one.is_stable), falls), group=WAITS)
        for one in (one for one in self._thresholds.values() if "power" in vars(one)):
            for base, exponent, power in self.unknowns.powers:
                more = z3.simplify(exponent - one.count)
                if z3.is_rational_value(more) and more.as_fraction() in range(4):
                    product = z3.Product(one.power, *[self.load] * int(more.as_fraction()), 1)
                    self.unknowns.know(z3.Implies(base == self.load, power == product), group=CLOSED)


@dataclass
class Market:
    """One choice of the parameters."""

    unknowns: Unknowns
    known: Lemmas
    parameters: dict[Expr, Term]
    arrivals: Term
    own: Term
    rival: Term
    coin: Term
    announcers: list[Announcer] = field(default_factory=list)

    @property
    def is_valid(self) -> Test:
        rates = self.arrivals, self.own, self.rival, self.coin, 1 - self.coin, self.own + self.rival - self.arrivals
        return z3.And([rate > 0 for rate in rates])

    def _announcer(self, own: Term, rival: Term) -> Announcer:
        scaled = (self.unknowns.quotient(rate, own) for rate in (self.arrivals, rival))
        self.announcers.append(Announcer(self.unknowns, self.known, *scaled))
        return self.announcers[-1]

    @cached_property
    def leader(self) -> Announcer:
        return self._announcer(self.own, self.rival)

    @cached_property
    def follower(self) -> Announcer:
        return self._announcer(self.rival, self.own)

    @cached_property
    def both(self) -> dict[str, Term]:
        """Of Regime 2, only that each server is sometimes idle, and that equal servers share equally."""
        self.known.goal.note("Taken as given: in Regime 2 each server is sometimes idle, and equal ones share equally")
        share, own_wait, rival_wait = map(self.unknowns.fresh, ("share", "wait", "wait"))
        flows = (self.arrivals * share, self.own), (self.arrivals * (1 - share), self.rival)
        self.unknowns.know(own_wait > 0, rival_wait > 0, *(z3.And(flow > 0, flow < rate) for flow, rate in flows))
        is_even = z3.And(self.own == self.rival, 2 * self.coin == 1)
        self.unknowns.know(z3.Implies(is_even, z3.And(2 * share == 1, own_wait == rival_wait)))
        found = {"MR2_L": share, "DR2_L": own_wait, "DR2_F": rival_wait}
        mean = share * own_wait + (1 - share) * rival_wait
        return found | {"WR2": mean, "MQ": z3.If(self.own > self.rival, share, 1 - share)}

    def pooled(self, chain: str) -> Term:
        symbols = [sp.Dummy() for _ in range(3)]
        formula = self.known.formula("pooled_shares", chain, *symbols)
        shares = (
            self.unknowns.quotient(*ratio(formula, self.parameters | dict(zip(symbols, rates, strict=True))))
            for rates in ((self.arrivals, self.own, self.rival), (self.arrivals, self.rival, self.own))
        )
        return z3.If(self.own > self.rival, *shares)
