"""Prove a claim for any number of classes: z3 must derive it from the theorems whose hypotheses hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Case, Expr
from closedform.derivations.language.structured_claims import STATUS
from closedform.derivations.methods.lists.algebraic.claims import ListClaim, split
from closedform.derivations.methods.lists.algebraic.logic import for_all
from closedform.derivations.methods.lists.algebraic.terms import Scope, Term, Terms, Total, Unsupported, entry, place
from closedform.derivations.methods.statements.operations import Test
from closedform.derivations.models.solar_tariff.families import MARGIN, MOST, Fact, Family
from closedform.derivations.models.solar_tariff.market import (
    ADOPTS,
    CLASSES,
    FAMILY,
    MOVED,
    Market,
    names_of,
    some_classes_adopt,
)
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.structured.lists import code_of
from closedform.runtime.structured.model import Formula
from closedform.runtime.structured.unroll import written_out

_market = cache(Market)
_SOLVED, _INFEASIBLE = (z3.Real(STATUS) == code_of(word) for word in ("solved", "infeasible"))


def prove(goal: Goal) -> None:
    assert (source := goal.written or goal.statement)
    arguments: dict[tuple[Node, ...], _Argument] = {}
    try:
        for given, show in split(tuple(source.given), source.show):
            if given not in arguments:
                arguments[given] = _Argument(goal, given)
            arguments[given].prove(show)
    except Unsupported as what:
        raise NoProof(f"the theory does not cover {what}") from None


@dataclass
class _Argument:
    goal: Goal
    given: tuple[Node, ...]
    slopes: dict[Expr, Expr] = field(default_factory=dict)  # each symbol for a slope of V, with its parameter

    def __post_init__(self) -> None:
        self.model, self.market = self.goal.model, _market(self.goal.model)
        self.claim = ListClaim(self.goal, self._meaning, self._followers)
        self.claim.background += some_classes_adopt(self.claim.logic)
        self.on_inputs = [node for node in self.given if not self._values_in(node)]
        self.premises = self.claim.premises(self.on_inputs)

    def prove(self, show: Node) -> None:
        later = [node for node in self.given if node not in self.on_inputs]
        step = f"Hence {show}"
        needed = {name for node in (*later, show) for name in self._surely_needed(node, {})}
        if needed and needed - {"p_s", "V", "V_even", "t"} - {one.name for one in self.family.unknowns}:
            return self.goal.note(f"This family does not report what {show} needs")
        conclusion, is_defined = self.claim.conclusion(later, show)
        if not self.premises.imply("Nothing is divided by zero", is_defined):
            raise NoProof("a divisor may be zero, or a function undefined")
        if not any(map(self._values_in, (*later, show))):
            return self._derive(step, conclusion, [[], self._stage_one()])
        words, without = "It holds where no tariff is feasible", z3.Implies(_INFEASIBLE, conclusion)
        if not (needed or self._is_feasible or self.premises.imply(words, without)):
            raise NoProof("the theorems on this structure do not show that a tariff is feasible")
        return self._derive(step, z3.Implies(_SOLVED, conclusion), self._theorems())

    def _derive(self, step: str, conclusion: Test, attempts: Iterator[list[Fact]] | Sequence[list[Fact]]) -> None:
        for facts in attempts:
            if self.premises.adding(*(test for fact in facts for test in fact.tests)).imply(step, conclusion):
                self.claim.conclude([fact.words for fact in facts], step)
                return
        raise NoProof(f"the theorems on this structure do not give {excerpt(step.removeprefix('Hence '))}")

    def _theorems(self) -> Iterator[list[Fact]]:
        """The fewest first, since z3 is quicker with few."""
        yield []
        family = self.family
        if self.slopes:
            yield list(filter(None, (family.slope_bounds(*pair) for pair in self.slopes.items())))
        yield [family.floor()]
        yield [family.adoption()]
        if ceiling := list(filter(None, [family.ceiling()])):
            yield ceiling
            yield [family.floor(), *ceiling]
        yield [family.adoption(), family.outlays(), *ceiling]

    def _stage_one(self) -> list[Fact]:
        if "s" in self.claim.held:
            return []
        market, compare = self.market, self.claim.logic.compare
        own, volume = market.moved, market.volume
        rivals = (volume, Total(volume, place(CLASSES)), own + (1 - ADOPTS) * volume)
        welfare = market.read("W")
        tests = [compare(welfare.xreplace({MOVED: own}), ">=", welfare.xreplace({MOVED: x})) for x in rivals]
        return [Fact("No one class, nor one more, nor all of them give a higher W", [for_all(CLASSES, z3.And(*tests))])]

    @cached_property
    def family(self) -> Family:
        name = self.goal.chosen(FAMILY)
        formulas = self.model.formulas({FAMILY: name}) | {key: Formula(one) for key, one in self.model.defines.items()}
        ruled = set[str]()
        if "rules" in formulas and not self.claim.is_void(formulas["rules"].body):
            ruled = {"rules", *written_out(formulas["rules"].body, formulas).names()}
        return Family(self.market, name, self.premises, ruled)

    @cached_property
    def _is_feasible(self) -> bool:
        has_incentives, holds_rank = bool(self.goal.layout.get("ic", True)), "rank" in self.claim.held
        reason = self.family.feasibility(has_incentives=has_incentives, holds_rank=holds_rank)
        if reason:
            self.goal.note(reason)
        elif "ic" not in self.goal.layout:
            self.goal.chosen("ic")
        return bool(reason)

    def _meaning(self, name: str) -> Term | None:
        """Of a value that a formula gives."""
        market = self.market
        if name in ("p_s", "V_even"):
            return Term(market.at_price(market.price) if name == "p_s" else market.even)
        if name == "t":
            return Term(self.family.threshold, CLASSES)
        if name in self.model.values and self.model.values[name].over == (CLASSES,):
            return Term(self.family.substitution.get(entry(name, CLASSES), entry(name, CLASSES)), CLASSES)
        return None

    def _followers(self, expr: Expr, parameter: Expr, kind: str) -> dict[Expr, Expr]:
        """The symbol for the slope of each value in `expr` that moves with the parameter."""
        names, market = names_of(expr), self.market
        moves_adopters = "s" not in self.claim.held and sp.Tuple(market.read("W"), market.volume).has(parameter)
        unknown = {*self.model.values, "rank", STATUS, MARGIN.name, *(one.name for one in self.slopes)}
        if names & (unknown - {MOST.name}) or (moves_adopters and names & {ADOPTS.name, MOST.name}):
            raise Unsupported(f"how these values move with {parameter}")
        if MOST.name not in names:
            return {}
        self.slopes[rate := sp.Symbol(f"{kind} of V in {parameter}")] = parameter
        return {MOST: rate}

    def _values_in(self, node: Node) -> bool:
        """Whether it may speak of the second stage."""
        varied = (name for formulas in self.model.variants[FAMILY].values() for name in formulas)
        second = {*self.model.values, STATUS, *({"rank"} - self.claim.held), *varied}
        return not second.isdisjoint(self.claim.names(node))

    def _surely_needed(self, node: Node, scope: Scope) -> set[str]:
        """The values without which a point is outside the claim, whatever the sizes."""
        name, args = node.text if node.op == "call" else node.op, node.args
        if name == "all" and [str(arg) for arg in args[2:]] == ["1", CLASSES]:
            return self._surely_needed(args[0], {**scope, args[1].text: Term(sp.Symbol(f"#{args[1].text}!"))})
        if name == "implies":  # a premise that the sizes and texts settle would hide its conclusion
            is_open = args[0].op in COMPARISONS and self._quantities(args[0].args, scope)
            return self._surely_needed(args[1], scope) if is_open else set()
        sides = args if name in COMPARISONS else args[:1] if name.endswith("creasing") else ()
        return self._quantities(sides, scope) & self.model.values.keys()

    def _quantities(self, sides: Sequence[Node], scope: Scope) -> set[str]:
        """Those that are outside every choice and every total."""
        terms, found = Terms(self.model, self.claim.formulas, self.goal.chosen), set[str]()
        for side in sides:
            try:
                term = terms.term(side.args[0] if side.op == "call" and side.text == "diff" else side, scope)
            except Unsupported:
                continue
            if term.over not in (None, CLASSES):
                return set()
            found |= names_of(term.expr.xreplace(dict.fromkeys(term.expr.atoms(Case, Total), sp.Dummy())))
        return found & self.model.quantities.keys()
