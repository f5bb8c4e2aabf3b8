"""A goal's premises and conclusion as z3 conditions on lists of any length, for a structure's theory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import sympy as sp
import z3

from closedform.derivations.calculus.cases import Case, Expr, rewrite
from closedform.derivations.methods.lists.algebraic.logic import (
    Logic,
    Premises,
    assumptions,
    for_all,
    for_some,
    names_in,
)
from closedform.derivations.methods.lists.algebraic.terms import (
    Scope,
    Term,
    Terms,
    Total,
    Unsupported,
    entry,
    moved,
    place,
    slope,
    varies_with,
)
from closedform.derivations.methods.statements.operations import Test
from closedform.derivations.structured.goal import Goal
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.lists import flattened, stem
from closedform.runtime.structured.model import Formula
from closedform.runtime.structured.unroll import number_node

_SECONDS = 4
_MONOTONE = {"increasing": ">=", "decreasing": "<=", "strictly_increasing": ">", "strictly_decreasing": "<"}


def split(given: tuple[Node, ...], show: Node) -> Iterator[tuple[tuple[Node, ...], Node]]:
    if show.op == "and":
        yield from (part for arg in show.args for part in split(given, arg))
    elif show.op == "implies":
        yield from split((*given, *show.args[0].conjuncts()), show.args[1])
    else:
        yield given, show


@dataclass
class ListClaim:
    goal: Goal
    meaning: Callable[[str], Term | None]  # the formula for a value, if it has one
    followers: Callable[[Expr, Expr, str], dict[Expr, Expr]]  # the slope or chord of each value that a parameter moves
    logic: Logic = field(default_factory=Logic)
    extremes: dict[Expr, Test] = field(default_factory=dict)  # the symbol for a least or greatest entry, and its axiom

    def __post_init__(self) -> None:
        goal, model = self.goal, self.goal.model
        assert (source := goal.written or goal.statement)
        self.formulas = model.primitives | dict(goal.written.shorthand if goal.written else {})
        self.held = {stem(name) for name in (*source.hold, *source.fix)} & model.decisions.keys()
        self.terms = _ClaimTerms(model, self.formulas, goal.chosen, claim=self)
        self.background = assumptions(self.logic, Terms(model, model.primitives, goal.chosen), self.held)
        pins = flattened({name: one for name, one in source.fix.items() if name not in model.switches})
        pins |= {name: size for name, size in goal.layout.items() if name in model.dimensions}
        values = {name: one if isinstance(one, Node) else number_node(one) for name, one in pins.items()}
        self._pins = [Node("==", (Node("name", text=name), value)) for name, value in values.items()]

    def names(self, node: Node) -> set[str]:
        """With those in the formulas that it uses, but not in a variant's."""
        formulas = self.formulas | {name: Formula(body) for name, body in self.goal.model.defines.items()}
        own = {stem(part.text) for part in node.walk() if part.op in ("name", "call")}
        return own.union(*(self.names(formulas[name].body) for name in own & formulas.keys()))

    def premises(self, given: Sequence[Node]) -> Premises:
        """From here on, a list whose entries are all equal is taken out of the totals."""
        found = self._premises(given)
        lists = [name for name in sorted(names_in(*found.tests)) if name in self.logic.dimensions]
        equal = {}
        for name in (name for name in lists if name in self.goal.model.parameters):
            dimension = self.logic.dimensions[name]
            own, first = entry(name, dimension), moved(entry(name, dimension), place(dimension), sp.S.One)
            if found.imply(f"All {name} are equal", for_all(dimension, self.logic.compare(own, "==", first))):
                equal[own] = first
        self.logic.rewritten = lambda expr: rewrite(expr, Total, lambda total: total.xreplace(equal))
        return self._premises(given) if equal else found

    def conclusion(self, given: Sequence[Node], show: Node) -> tuple[Test, Test]:
        """That these further premises imply `show`, and that all are defined."""
        read = [self.logic.read(self.terms, node, {}) for node in given]
        is_shape = show.op == "call" and show.text in _MONOTONE
        test, is_defined = self._monotone(show) if is_shape else self.logic.read(self.terms, show, {})
        whole = z3.Implies(z3.And(*self.extremes.values(), *(premise for premise, _ in read)), test)
        return whole, z3.Implies(z3.And(*self.extremes.values()), z3.And(is_defined, *(sure for _, sure in read)))

    def is_void(self, node: Node) -> bool:
        """Whether a condition holds by the texts and booleans alone."""
        try:
            terms = Terms(self.goal.model, self.formulas, self.goal.chosen)
            return bool(z3.is_true(z3.simplify(self.logic.read(terms, node, {})[0])))
        except Unsupported:
            return False

    def conclude(self, reasons: Sequence[str], step: str) -> None:
        """Name the theorems just before the step that used them."""
        steps = self.goal.proof.steps
        last = steps.pop() if steps and steps[-1].startswith(step) else step
        steps += [*(reason for reason in reasons if reason not in steps), last]

    def along(self, term: Term, axis: Node, kind: str) -> tuple[Expr, dict[Expr, Expr]]:
        """The parameter that `axis` names, and the slopes of what follows it in the term."""
        parameter = self.goal.model.parameters.get(axis.text) if axis.op == "name" else None
        if not parameter or parameter.over or term.expr.has(Case, *self.extremes):
            raise Unsupported(f"this change in {excerpt(str(axis))}")
        return sp.Symbol(axis.text), self.followers(term.expr, sp.Symbol(axis.text), kind)

    def _monotone(self, show: Node) -> tuple[Test, Test]:
        term, compare = self.terms.term(show.args[0], {}), self.logic.compare
        parameter, slopes = self.along(term, show.args[1], "chord")
        step = sp.Symbol(f"rise in {parameter}")
        later = {parameter: parameter + step} | {value: value + rate * step for value, rate in slopes.items()}
        if any(one.has(*later) or one.has(*self.extremes) or _has_index(one) for one in term.divisors):
            raise Unsupported(f"a divisor in {excerpt(str(show))}")
        test = compare((term.expr.xreplace(later) - term.expr) / step, _MONOTONE[show.text])
        test = z3.Implies(compare(step, ">"), for_all(term.over, test) if term.over else test)
        return test, z3.And(*(compare(one, "!=") for one in term.divisors))

    def _premises(self, given: Sequence[Node]) -> Premises:
        """One that cannot be read is left out. One that may be undefined counts only where it is defined."""
        tests = []
        for node in (*self._pins, *given):
            try:
                test, is_defined = self.logic.read(self.terms, node, {})
            except Unsupported:
                continue
            tests.append(test if z3.is_true(z3.simplify(is_defined)) else z3.Implies(is_defined, test))
        return Premises(self.logic, self._refutes, self.background, [*tests, *self.extremes.values()])

    def _refutes(self, step: str, tests: list[Test]) -> bool:
        collector, proof = z3.Solver(), self.goal.proof
        collector.add(*tests)
        script = collector.sexpr()
        if self.goal.decider.solver.ask(script, "default", _SECONDS).answer != "unsat":
            return False
        proof.steps += [f"{step} (z3)"] * (f"{step} (z3)" not in proof.steps)
        proof.methods.add("satisfiability modulo theories")
        proof.scripts.append((step, script))
        return True


def _has_index(expr: Expr) -> bool:
    return any(one.name.startswith("#") and varies_with(expr, one) for one in expr.free_symbols)


@dataclass(kw_only=True)
class _ClaimTerms(Terms):
    claim: ListClaim

    def term(self, node: Node, scope: Scope) -> Term:
        if node.op == "name" and node.text not in scope and (found := self.claim.meaning(node.text)):
            return Term(found.expr, found.over, (sp.denom(sp.together(found.expr)),))
        if node.op == "call" and node.text in ("min", "max") and len(node.args) == 1:
            return self._extreme(node, scope)
        if node.op == "call" and node.text == "diff" and node.args[1].text not in scope:
            term = self.term(node.args[0], scope)
            parameter, slopes = self.claim.along(term, node.args[1], "slope")
            total = sum((slope(term.expr, value) * rate for value, rate in slopes.items()), slope(term.expr, parameter))
            return Term(total, term.over, term.divisors)
        return super().term(node, scope)

    def _extreme(self, node: Node, scope: Scope) -> Term:
        item, dimension = self.listed(node, scope)
        if _has_index(Total(item.expr, place(dimension))):
            raise Unsupported(excerpt(str(node)))
        symbol, compare = sp.Symbol(f"{node.text} of {item.expr}"), self.claim.logic.compare
        bound = for_all(dimension, compare(symbol, "<=" if node.text == "min" else ">=", item.expr))
        attained = z3.Implies(z3.Real(dimension) >= 1, for_some(dimension, compare(symbol, "==", item.expr)))
        self.claim.extremes[symbol] = z3.And(bound, attained)
        return Term(symbol, None, (*item.divisors, sp.Symbol(dimension)))
