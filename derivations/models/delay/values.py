"""Each value of a solve in terms of the unknowns of its market, as the solver defines it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import z3

from closedform.derivations.methods.statements.operations import Term, Test
from closedform.derivations.models.delay import lemmas
from closedform.derivations.models.delay.facts import Market, Threshold
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.runtime.structured.lists import code_of


def _coded(cases: list[tuple[Test, str | bool]], otherwise: str | bool) -> Term:
    code = z3.RealVal(code_of(otherwise))
    for test, word in reversed(cases):
        code = z3.If(test, z3.RealVal(code_of(word)), code)
    return code


def _flag(test: Test) -> Term:
    return _coded([(test, True)], False)


@dataclass
class Values:
    """One solve, which may hold the first threshold."""

    market: Market
    held: Term | None
    domain: Test
    _found: dict[str, tuple[Term, Test]] = field(default_factory=dict)

    @cached_property
    def first(self) -> Threshold:
        return self.market.leader.first if self.held is None else self.market.leader.threshold(self.held)

    @property
    def is_stable(self) -> Test:
        self.market.known.use(lemmas.settled_thresholds)
        return self.first.is_stable

    def value(self, name: str) -> tuple[Term, Test]:
        if name not in self._found:
            if name in (always := self._always()):
                self._found[name] = always[name](), z3.BoolVal(True)
            elif name in (long_run := self._long_run()):
                self._found[name] = long_run[name](), self.is_stable
            elif name in ("Mrev_L", "nash"):
                follower = self.market.follower
                exists = z3.And(follower.first.is_stable, self.is_stable if name == "nash" else True)
                self._found[name] = self._nash() if name == "nash" else 1 - follower.long_run_share, exists
            else:
                raise NoProof(f"the theory knows nothing of {name}")
        return self._found[name]

    def _time(self, time: Term) -> Term:
        return self.market.unknowns.quotient(time, self.market.own)

    def _always(self) -> dict[str, Callable[[], Term]]:
        market, leader = self.market, self.market.leader
        return {
            "status": lambda: _coded([], "solved"),
            "M0_L": lambda: leader.silent[0],
            "D0": lambda: self._time(leader.silent[1]),
            "C1": lambda: self.first.count,
            "M1_L": lambda: self.first.share,
            "lam1_F": lambda: market.arrivals * (1 - self.first.share),
            "ET": lambda: self._time(self.first.closed("gaps", "mean")),
            "ET2": lambda: self._time(self._time(self.first.closed("gaps", "square"))),
            "stable": lambda: _flag(self.is_stable),
            "pattern": lambda: _coded(
                [(z3.Not(self.is_stable), "unstable"), (self._converges(), "converges")], "oscillates"
            ),
            "D_inf": lambda: self._time(leader.far_wait),
            "C_inf": lambda: leader.far.count,
            "MR1_F_lb": lambda: leader.bound("wait_at_most", 1),
            "MR1_F_ub": lambda: leader.bound("wait_at_least", 0),
            "MQ_lb": lambda: market.pooled("central_queue"),
            "MQ_ub": lambda: market.pooled("jockeying"),
            **{name: lambda name=name: market.both[name] for name in ("MR2_L", "DR2_L", "DR2_F", "WR2", "MQ")},
        }

    def _long_run(self) -> dict[str, Callable[[], Term]]:
        market, leader = self.market, self.market.leader
        return {
            "D1_F": lambda: self._time(self.first.rival_wait),
            "C2": lambda: leader.after(self.first.rival_wait).count,
            "C_lo": lambda: leader.cycle[0].count,
            "C_hi": lambda: leader.cycle[1].count,
            "cycle": lambda: 2 - _flag(self._converges()),
            "MR1_L": lambda: leader.long_run_share,
            "DR1_L": lambda: self._time(market.unknowns.quotient(self._waited_at_leader, leader.long_run_share)),
            "WR1": lambda: self._time(
                self._waited_at_leader + sum((1 - one.share) * one.rival_wait for one in leader.cycle) / 2
            ),
            "F_responds": lambda: _flag(self._responds()),
            "L_announces": lambda: _flag(self._announces()),
            "regime": lambda: z3.If(self._announces(), 1 + _flag(self._responds()), 0),
            "Meq_L": lambda: z3.If(self._announces(), self._after_announcing(), leader.silent[0]),
        }

    @cached_property
    def _waited_at_leader(self) -> Term:
        return sum(one.share * one.closed("at_threshold", "wait") for one in self.market.leader.cycle) / 2

    def _converges(self) -> Test:
        low, high = self.market.leader.cycle
        return low.count == high.count

    def _responds(self) -> Test:
        return self.market.both["MR2_L"] <= self.market.leader.long_run_share

    def _after_announcing(self) -> Term:
        return z3.If(self._responds(), self.market.both["MR2_L"], self.market.leader.long_run_share)

    def _announces(self) -> Test:
        return self._after_announcing() >= self.market.leader.silent[0]

    def _nash(self) -> Term:
        none, both = self.market.leader.silent[0], self.market.both["MR2_L"]
        own, rival = self.market.leader.long_run_share, 1 - self.market.follower.long_run_share
        tests: dict[str, Any] = {
            "both": (both >= rival, both <= own),
            "L": (own >= none, both > own),
            "F": (both < rival, rival <= none),
            "neither": (own < none, rival > none),
        }
        return _coded([(z3.And(pair), word) for word, pair in tests.items()], "mixed")
