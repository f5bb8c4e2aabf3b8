"""Show that a formula has no solution: split its cases, add what is known of its functions, and ask the portfolio."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import sympy as sp

from closedform.derivations.calculus.cases import UNDEFINED, Case, Condition, Expr, rewrite
from closedform.derivations.calculus.splitting import first_case, pruned, take
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.proof.algebra.axioms import MeanSlope, about_levels, axioms, functions_in, sketch
from closedform.derivations.proof.algebra.enclosures import cuts, global_bounds
from closedform.derivations.proof.algebra.functions import Exp, Log, standard
from closedform.derivations.proof.algebra.logic import (
    FALSE,
    TRUE,
    Every,
    Formula,
    Quantified,
    Some,
    compare,
    conjuncts,
    every,
    expressions,
    leaves,
    mapped,
    simple_facts,
    some,
)
from closedform.derivations.proof.algebra.polynomials import script
from closedform.derivations.proof.algebra.portfolio import DIRECT, Outcome, Portfolio
from closedform.derivations.proof.algebra.ring import Ring, is_plain
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.algebra.tangents import TANGENTS, tangents

INTERVALS, SIGN_RULES = "interval arithmetic", "sign rules for distributions"
_MOST_REFINEMENTS = 60
_FEW_FUNCTIONS, _MANY_FUNCTIONS = 5, 7
_EFFORTS = (1.0, 4.0, 10.0, float("inf"))  # processor seconds for one formula, by its rounds


@dataclass(frozen=True)
class Obligation:
    """A system with no solution. `reduced` are smaller systems, one of which would have a solution if it had one."""

    ring: Ring
    formula: Formula
    reduced: tuple[Formula, ...]


@dataclass
class Decision:
    answer: str  # "unsat"; "sat", which may be an artefact of what was left out; or "unknown"
    model: dict[Expr, Fraction] = field(default_factory=dict)
    methods: set[str] = field(default_factory=set)
    obligations: list[Obligation] = field(default_factory=list)
    is_loose: bool = False  # the model gives a function a false value, so more effort may rule it out

    def absorb(self, other: "Decision") -> None:
        self.methods |= other.methods
        self.obligations += other.obligations


def _split(condition: Condition) -> Formula:
    """On the outermost case of a piecewise expression."""
    case = first_case(condition.expr)
    if case is None:
        return _settled(condition)
    sides = ((compare(case.switch, ">="), True), (compare(case.switch, "<"), False))
    return some(
        *(every(side, _settled(compare(take(condition.expr, case, up), condition.relation))) for side, up in sides)
    )


def _settled(formula: Formula) -> Formula:
    if not isinstance(formula, Condition) or is_plain(formula) or first_case(formula.expr):
        return formula
    return FALSE if formula.expr.has(UNDEFINED) and not formula.expr.has(Case) else TRUE


def _fully_split(formula: Formula) -> Formula:
    return mapped(formula, lambda item: item if is_plain(item) else _fully_split(_split(item)))


def _prepared(formula: Formula, is_quantified: bool = False) -> Formula:
    if isinstance(formula, Every | Some):
        return (every if isinstance(formula, Every) else some)(*(_prepared(p, is_quantified) for p in formula.parts))
    if isinstance(formula, Quantified):
        if formula.kind == "exists" and not is_quantified:
            return _prepared(formula.body)
        return Quantified(formula.kind, formula.variables, _fully_split(_prepared(formula.body, True)))
    return _settled(compare(standard(formula.expr), formula.relation))


def _without_dead_branches(formula: Formula) -> Formula:
    if not expressions(formula).has(Case):
        return formula
    facts = simple_facts(formula)

    def prune(item: Condition) -> Formula:
        return item if is_plain(item) else _settled(compare(pruned(item.expr, facts), item.relation))

    return mapped(formula, prune)


def _with_cases_named(formula: Formula) -> Formula | None:
    """Many kinks of polynomials are best left to the solver: each becomes a variable, with its two cases beside it."""
    whole = expressions(formula)
    cases = whole.atoms(Case)
    if len(cases) < 3 or not all(isinstance(one, Case) for one in whole.atoms(sp.Function)):
        return None
    if any(power.exp < 0 for case in cases for power in case.atoms(sp.Pow)):
        return None
    definitions: dict[Expr, tuple[Expr, Formula]] = {}

    def named(case: Expr) -> Expr:
        name, (switch, above, below) = sp.Symbol(f"case {len(definitions) + 1}"), case.args
        sides = (
            every(compare(switch, ">="), compare(name - above, "==")),
            every(compare(switch, "<"), compare(name - below, "==")),
        )
        return definitions.setdefault(case, (name, some(*sides)))[0]

    formula = mapped(formula, lambda item: compare(rewrite(item.expr, Case, named), item.relation))
    return every(formula, *(sides for _, sides in definitions.values()))


@dataclass
class Decider:
    solver: Solver
    rounds: int = 5  # of growing effort; with 0, only what is quick
    _decided: dict[Formula, tuple[int, Decision]] = field(default_factory=dict)

    def at(self, rounds: int) -> "Decider":
        """With no more effort than this."""
        return replace(self, rounds=min(rounds, self.rounds))

    def decide(self, formula: Formula) -> Decision:
        rounds, known = self._decided.get(formula, (-1, Decision("unknown")))
        # More effort does not help with many functions at once.
        own = self.at(1) if len(functions_in(formula)) > _MANY_FUNCTIONS else self
        if known.answer != "unsat" and rounds < own.rounds:
            known = Decision("unknown")
            with self.solver.effort(_EFFORTS[min(own.rounds, 3)]):
                known = own._start(_prepared(formula))
            self._decided[formula] = own.rounds, known
        return replace(known, methods=set(known.methods), obligations=list(known.obligations))

    def _start(self, formula: Formula) -> Decision:
        plain = every(*(part for part in conjuncts(formula) if not isinstance(part, Quantified)))
        if self.rounds and (named := _with_cases_named(plain)) is not None:
            decision = self._directly(named, self.rounds)
            if decision.answer == "unsat" or (decision.answer == "sat" and plain == formula):
                return decision
        return self._decide(formula)

    def _directly(self, formula: Formula, seconds: float) -> Decision:
        ring = Ring(formula)
        system = ring.formula(formula)
        for strategy in ("linearised", "default", "cells 1"):
            reply = self.solver.ask(script(system), strategy, seconds)
            if reply.answer == "unsat":
                return Decision("unsat", {}, {DIRECT}, [Obligation(ring, system, ())])
            if reply.answer == "sat":
                return Decision(
                    "sat", {name: reply.model.get(f"x{i}", Fraction(1)) for i, name in enumerate(ring.meanings)}
                )
        return Decision("unknown")

    def rules_out(self, *parts: Formula) -> bool:
        return self.decide(every(*parts)).answer == "unsat"

    def _decide(self, formula: Formula) -> Decision:
        self.solver.remaining()
        if formula == FALSE:
            return Decision("unsat")
        parts = conjuncts(formula := _without_dead_branches(formula))
        core = tuple(part for part in parts if isinstance(part, Condition) and is_plain(part))
        if sum(isinstance(one, Tail) for one in functions_in(every(*core))) > 2:
            decision = self._once(sketch(formula, core), min(self.rounds, 1), is_sketch=True)
            if decision.answer == "unsat" or not self.rounds:
                return decision if decision.answer == "unsat" else Decision("unknown")
        known, functions = axioms(core)
        # Piecewise parts, and alternatives that bring new functions, are split here. The portfolio splits the rest.
        hard = [part for part in parts if part not in core and not self._is_polynomial(part, functions)]
        known = _fully_split(known)
        if not hard:
            return self._refined(every(formula, known), functions)
        decision = self._once(every(formula, known), 0)
        if decision.answer == "unsat":
            return decision
        chosen = min(hard, key=lambda part: (isinstance(part, Some), sum(1 for _ in leaves(part))))
        total, rest = Decision("unsat"), [part for part in parts if part != chosen]
        if isinstance(chosen, Some):
            branches = (every(*rest, option) for option in chosen.parts)
        else:
            branches = (_taking(parts, first_case(chosen.expr), above) for above in (True, False))
        for branch in branches:
            decision = self._decide(branch)
            if decision.answer != "unsat":
                return decision
            total.absorb(decision)
        return total

    def _is_polynomial(self, part: Formula, functions: set[Expr]) -> bool:
        return isinstance(part, Quantified) or (all(map(is_plain, leaves(part))) and functions_in(part) <= functions)

    def _once(self, formula: Formula, rounds: int, *, is_sketch: bool = False) -> Decision:
        ring = Ring(formula)
        system = ring.formula(formula)
        outcome: Outcome = Portfolio(self.solver, len(ring.meanings), rounds, is_sketch).decide(system)
        if outcome.answer != "unsat":
            return Decision(outcome.answer, dict(zip(ring.meanings, outcome.point or (), strict=False)))
        has_tails = any(isinstance(meaning, Tail | MeanSlope) for meaning in ring.meanings)
        obligation = Obligation(ring, system, tuple(outcome.leaves))
        return Decision("unsat", {}, outcome.methods | ({SIGN_RULES} if has_tails else set()), [obligation])

    def _refined(self, formula: Formula, functions: set[Expr]) -> Decision:
        """A model may give `exp` or `log` a value that it does not have. Then bound it there, and ask again."""
        decision = self._once(formula, self.rounds)
        if (
            decision.answer != "sat"
            or not self.rounds
            or not any(isinstance(one, Exp | Log | Tail) or one is sp.pi for one in functions)
        ):
            return decision
        if (levels := _fully_split(every(*about_levels(functions)))) != TRUE:
            formula = every(formula, levels)
            if (closer := self._once(formula, min(self.rounds, 1))).answer != "sat":
                return closer if closer.answer == "unsat" else decision
            decision = closer
        bounds = list(global_bounds(functions))
        lines = every(*tangents(formula, functions))
        if lines != TRUE and (closer := self._once(every(formula, lines), self.rounds - 1)).answer == "unsat":
            return replace(closer, methods=closer.methods | {TANGENTS})
        is_loose = self.rounds == 1 and len(functions) <= _FEW_FUNCTIONS
        for _ in range(_MOST_REFINEMENTS if self.rounds > 1 else 3):
            bounds = bounds or list(cuts(functions, decision.model))
            if not bounds:
                return decision
            formula, bounds = every(formula, *bounds), []
            closer = self._directly(formula, self.rounds / 4)
            if closer.answer != "sat":
                if closer.answer == "unsat":
                    return replace(closer, methods={INTERVALS})
                break
            decision = closer
        return replace(decision, is_loose=is_loose)


def _taking(parts: tuple[Formula, ...], case: Expr, above: bool) -> Formula:
    """One side of a case, taken in every part that holds it."""

    def taken(item: Condition) -> Formula:
        return _settled(compare(take(item.expr, case, above), item.relation))

    return every(compare(case.switch, ">=" if above else "<"), *(mapped(part, taken) for part in parts))
