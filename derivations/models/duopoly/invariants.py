"""Properties of the value tables, proved by induction on the periods left.

The steps apply the rules from which the code is generated to an unknown demand curve. Of that curve and its best prices
they use only what `lemmas.py` has shown.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, permutations
from typing import Any

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.methods.demand_curves import lesser
from closedform.derivations.methods.statements.unknown_functions import UnknownFunctions, node_of
from closedform.derivations.models.duopoly.lemmas import Lemmas
from closedform.derivations.models.duopoly.undercutting import Stage, share_by
from closedform.derivations.structured.goal import Goal
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node

# A firm has the stock x and its rival y, with n periods left. A table's name has the firm's own model first.
TABLES = ("CC", "CM", "MC", "MM")
INVARIANTS = {
    "MM": "MM >= 0 and (n >= 1 and x >= 1 and y == 0 implies MM > 0)",
    "MC": "MC >= 0",
    "CM": "CM >= MM and (n >= 1 and x >= 1 and y >= 1 implies CM > MM)",
    "CC": "CC >= 0 and (x >= n and y >= n implies CC == 0) and (x >= 1 and x >= y and y < n implies CC > 0)",
}
_STAGE = Stage(sp.Function("d"), sp.Function("best"))
_N, _X, _Y, _PRICE, _RIVAL_PRICE = sp.symbols("n x y p q")


def invariant(name: str, **terms: Node) -> Node:
    return parse(INVARIANTS[name], "an invariant").substitute(terms)


def _apart(first: Any, second: Any) -> Any:
    """Of two whole numbers."""
    return z3.And(*(z3.Or(first - second <= gap, first - second >= gap + 1) for gap in (-2, -1, 0, 1)))


def _changes(table: str) -> tuple[Expr, Expr, Expr]:
    stay, sold, lost = (sp.Symbol(f"{table}_{move}") for move in ("stay", "sold", "lost"))
    return stay, sold - stay, lost - stay


@dataclass
class _Step:
    """The hypotheses of one obligation."""

    reals: UnknownFunctions = field(default_factory=lambda: UnknownFunctions(("d", "best")))
    facts: list[Any] = field(default_factory=list)

    def beats(self, price: Expr, sold: Expr, cap: Expr | None = None) -> None:
        """From the single peak: no price, up to any cap, gains more than the best one."""
        gain = self.reals(_STAGE.sale(price, sold))
        if cap is None:
            self.facts.append(gain <= self.reals(_STAGE.alone(sold)))
        else:
            self.facts.append(z3.Implies(self.reals(price - cap) <= 0, gain <= self.reals(_STAGE.undercut(cap, sold))))

    def concludes(self, goal: Goal, step: str, conclusion: Any) -> None:
        chances = self.reals.uses["d"].values()
        shape = [z3.And(chance >= 0, chance <= 1) for _, chance in chances]
        shape += [z3.Implies(p <= q, high >= low) for (p, high), (q, low) in permutations(chances, 2)]
        goal.unsatisfiable(step, [*self.facts, *shape, *self.reals.axioms(), z3.Not(conclusion)], 8)

    def statement(self, name: str, state: tuple[Expr, ...], value: Callable[[str], Expr]) -> Any:
        terms = dict(zip("nxy", state, strict=True)) | {table: value(table) for table in TABLES}
        return self.reals.holds(invariant(name, **{key: node_of(term) for key, term in terms.items()}))

    def assume_next_period(self, name: str, own: Expr, rival: Expr, prefix: str = "") -> None:
        """The induction hypothesis, and that values vanish without a period or a unit."""
        for move, x, y in (("stay", own, rival), ("sold", own - 1, rival), ("lost", own, rival - 1)):
            values = {table: sp.Symbol(f"{prefix}{table}_{move}") for table in TABLES}
            zeros = z3.And(*(self.reals(value) == 0 for value in values.values()))
            known = self.statement(name, (_N - 1, x, y), values.__getitem__)
            self.facts += [
                z3.Implies(z3.And(self.reals(x) >= 0, self.reals(y) >= 0), known),
                z3.Implies(z3.Or(self.reals(_N) == 1, self.reals(x) == 0), zeros),
            ]

    def assume_monopolistic_prices(self) -> None:
        """In the last period no unit has a future value, so both firms post the same price."""
        reals, demand = self.reals, _STAGE.demand
        self.facts += [z3.And(reals(price) > 0, reals(demand(price)) < 1) for price in (_PRICE, _RIVAL_PRICE)]
        last = z3.And(reals(_PRICE) == reals(_RIVAL_PRICE), reals(demand(_PRICE)) > 0)
        self.facts.append(z3.Implies(reals(_N) == 1, last))


@dataclass
class Inductions:
    goal: Goal
    _proved: set[str] = field(default_factory=set)

    def prices_are_positive(self) -> None:
        if "W" in self._proved:
            return
        lemmas, step = Lemmas(self.goal), _Step()
        lemmas.single_peaks()
        low, middle, high = sp.symbols("W0 W1 W2")
        step.facts += [step.reals(gap) >= 0 for gap in (low, middle - low, high - middle)]
        step.beats(_STAGE.best_price(low - middle), middle - high)
        step.beats(sp.S.Zero, -low)
        first, second, third = (
            step.reals(value + _STAGE.alone(less - value)) for less, value in ((0, low), (low, middle), (middle, high))
        )
        words = "By induction on the periods left, the believed value is not negative and never falls with the stock"
        step.concludes(self.goal, words, z3.And(first >= 0, third >= second))
        lemmas.monopolistic_prices()
        self._proved.add("W")

    def prove(self, name: str) -> None:
        if name in self._proved:
            return
        self.prices_are_positive()
        if name == "CC":
            Lemmas(self.goal).reservation_prices()
        self.goal.note(f"With n periods left, own stock x and rival stock y: {INVARIANTS[name]}")
        base = _Step()
        base.facts += [z3.Or(base.reals(_N) == 0, base.reals(_X) == 0), *(base.reals(k) >= 0 for k in (_N, _X, _Y))]
        conclusion = base.statement(name, (_N, _X, _Y), lambda _: sp.S.Zero)
        base.concludes(self.goal, "This holds without a period or a unit", conclusion)
        for words, rival, rule in (("has sold out", sp.S.Zero, _alone), ("has stock", _Y, _with_rival)):
            for case, step, values in rule(name):
                wholes = [step.reals(whole) for whole in (sp.S.One, _N, _X, _Y)]
                step.facts += [*(whole >= 1 for whole in wholes), *(_apart(*pair) for pair in combinations(wholes, 2))]
                step.assume_next_period(name, _X, rival)
                step.assume_monopolistic_prices()
                conclusion = step.statement(name, (_N, _X, rival), values.__getitem__)
                step.concludes(
                    self.goal, f"This carries over to one more period if the rival {words}{case}", conclusion
                )
        self._proved.add(name)


_Cases = Iterator[tuple[str, _Step, dict[str, Expr]]]


def _alone(name: str) -> _Cases:
    step, values = _Step(), {}
    for table in TABLES:
        stay, sold, _ = _changes(table)
        values[table] = stay + (_STAGE.alone(sold) if table[0] == "C" else _STAGE.sale(_PRICE, sold))
    if name[0] == "C":
        step.beats(_PRICE, _changes(name)[1])
    yield "", step, values


def _with_rival(name: str) -> _Cases:
    step, (stay, sold, lost) = _Step(), _changes(name)
    if name == "CC":
        yield from _contest()
        return
    values = dict.fromkeys(TABLES, sp.S.Zero)
    both, own, rival = _changes("MM")
    values["MM"] = both + _STAGE.shared(
        share_by(_RIVAL_PRICE - _PRICE), _PRICE, own, _STAGE.demand(_RIVAL_PRICE), rival
    )
    if name == "CM":
        values[name] = stay + _STAGE.reply(_RIVAL_PRICE, sold, lost)
        step.beats(_PRICE, sold, _RIVAL_PRICE)
    elif name == "MC":  # whatever the rival does
        choice, cut = sp.symbols("choice cut")
        values[name] = stay + _STAGE.shared(share_by(choice), _PRICE, sold, _STAGE.demand(cut), lost)
    yield "", step, values


def _contest() -> _Cases:
    (stay, sold, lost), (_, rival_sold, rival_lost) = _changes("CC"), _changes("rival_CC")
    own, rival, paying = sp.symbols("r rival_r paying")
    gain, _ = _STAGE.contest(sold, lost, (_STAGE.best_price(sold), own), (_STAGE.best_price(rival_sold), rival))
    for words, sign in (("lower", -1), ("the same", 0), ("higher", 1)):
        step = _Step()
        reals = step.reals
        step.facts.append(reals(share_by(own - rival)) == reals(sp.Rational(1 + sign, 2)))
        step.assume_next_period("CC", _Y, _X, "rival_")
        step.facts += [reals(paying) > 0, reals(_STAGE.demand(paying)) > 0]
        for price, change, other in ((own, sold, lost), (rival, rival_sold, rival_lost)):
            step.facts.append(reals(_STAGE.undercut(price, change)) == reals(_STAGE.settle(price, other)))
            step.beats(paying, change)
        step.beats(lesser(_STAGE.best_price(sold), own), sold, rival)
        yield f" and the own reservation price is {words}", step, dict.fromkeys(TABLES, stay + gain)
