"""Nash equilibria within a stage, and backward induction across stages."""

from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import islice, product
from math import prod
from operator import add

import sympy as sp

from closedform.derivations.calculus.cases import UNDEFINED, Condition, Expr, Facts, Jump
from closedform.derivations.calculus.patience import Patience
from closedform.derivations.calculus.problem import Piece, Problem, Regime, cut_into_pieces, lower_problem
from closedform.derivations.calculus.regimes import faces, kkt_conditions, smooth_cells, solve_regime
from closedform.derivations.calculus.signs import strictly
from closedform.derivations.calculus.splitting import pruned
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tails import with_seams
from closedform.derivations.calculus.tidy import short
from closedform.runtime import limits
from closedform.runtime.primitives import Player

_MOST_RIVALS = 12  # regimes of one follower whose payoffs must be compared


@dataclass
class Equilibria:
    """The joint regimes of the players of one stage. A binding set counts the players' rows one after another."""

    problems: list[Problem]
    regimes: list[Regime] = field(default_factory=list)
    all_listed: bool = False


@dataclass(frozen=True)
class Outcome:
    """What later players do in one of their regimes, as formulas in earlier decisions, and where they do it."""

    response: dict[Expr, Expr]
    where: dict[Condition, str]
    cell: Facts  # the same region, in the later players' own decisions
    best: Expr = sp.S.One  # 1 where no other regime pays the follower more, and undefined elsewhere


def find_equilibria(problems: list[Problem], patience: Patience) -> Equilibria:
    """A point that meets all KKT conditions is an equilibrium if payoffs are concave, and otherwise a candidate."""
    found = Equilibria(problems)
    if not patience.remains() or any(len(problem.pieces) != 1 or problem.pieces[0].steps for problem in problems):
        return found
    pieces = [problem.pieces[0] for problem in problems]
    bindings = [
        [face for face in islice(faces(piece), limits.LISTED_REGIMES) if _is_attained(piece, face)] for piece in pieces
    ]
    count = prod(map(len, bindings))
    found.all_listed = 0 < count <= limits.LISTED_REGIMES // 4
    parts = smooth_cells(pieces, limits.LISTED_REGIMES // count if found.all_listed else 1)
    if parts is None:
        return Equilibria(problems)
    variables = tuple(variable for piece in pieces for variable in piece.variables)
    facts = tuple(fact for fact in pieces[0].facts if not fact.expr.has(*variables))
    for choice in islice(product(*bindings), None if found.all_listed else 1):
        for part in parts:
            if not patience.remains():
                return replace(found, all_listed=False)
            systems, binding, first_row = [], [], 0
            for place, (piece, face) in enumerate(zip(pieces, choice, strict=True)):
                systems.append(kkt_conditions(piece, part.exprs[first_row + place :][: 1 + len(piece.rows)], face))
                binding += [first_row + row for row in face]
                first_row += len(piece.rows)
            joint = reduce(add, systems)
            joint = replace(joint, unknowns=tuple(sorted(joint.unknowns, key=lambda unknown: unknown in variables)))
            found.regimes += [
                replace(one, binding=tuple(binding)) for one in solve_regime(joint, part.walls, facts, variables)
            ]
    return found


def _is_attained(piece: Piece, binding: tuple[int, ...]) -> bool:
    return all(piece.rows[row].condition.relation != ">" for row in binding)


def _is_explicit(regimes: list[Regime]) -> bool:
    return all(regime.solution is not None for regime in regimes)


def _outcome(regime: Regime, pieces: list[Piece]) -> Outcome:
    solution = regime.solution or {}
    response = {variable: solution[variable] for piece in pieces for variable in piece.variables}
    response |= {later: short(formula.xreplace(solution)) for later, formula in pieces[0].response.items()}
    return Outcome(response, regime.where, regime.cell)


def outcomes_of(stage: Problem | Equilibria) -> list[Outcome] | None:
    """Every way in which the stage may respond. None if some regime has no closed form."""
    if isinstance(stage, Equilibria):
        pieces = [problem.pieces[0] for problem in stage.problems if problem.pieces]
        is_complete = stage.all_listed and _is_explicit(stage.regimes)
        return [_outcome(regime, pieces) for regime in stage.regimes] if is_complete else None
    if not all(piece.all_listed and _is_explicit(piece.regimes) and not piece.steps for piece in stage.pieces):
        return None
    options = [(piece, regime) for piece in stage.pieces for regime in piece.regimes]
    found = []
    for piece, regime in options:
        rivals = [
            other for home, other in options if other is not regime and (home is not piece or piece.concave_if is None)
        ]
        if len(rivals) > _MOST_RIVALS:
            return None
        if _is_attained(piece, regime.binding):
            found.append(replace(_outcome(regime, [piece]), best=sp.Mul(*(_beats(regime, rival) for rival in rivals))))
    return found


def _beats(regime: Regime, rival: Regime) -> Expr:
    """A tie counts for both, so that the leader may pick."""
    assert regime.payoff is not None and rival.payoff is not None
    verdict = Jump(short(regime.payoff - rival.payoff), sp.S.One, UNDEFINED)
    for condition in rival.where:
        verdict = Jump(-condition.expr, sp.S.One, verdict) if condition.relation != "==" else sp.S.One
    return verdict


def anticipating(model: SymbolicModel, player: Player, outcomes: list[Outcome]) -> Problem:
    """The leader's problem with the later responses put in. Each of their regimes is a piece of it."""
    payoff, constraints = lower_problem(model, player)
    facts, pieces = model.known_to(player), []
    for outcome in outcomes:

        def foreseen(expr: Expr, outcome: Outcome = outcome) -> Expr:
            inside = pruned(with_seams(expr), (*facts, *strictly(outcome.cell))) if outcome.cell else expr
            return inside.xreplace(outcome.response)

        rules = [(Condition(foreseen(rule.expr), rule.relation), label) for rule, label in constraints]
        for piece in cut_into_pieces(model, player, foreseen(payoff) * outcome.best, rules, outcome.where):
            pieces.append(replace(piece, response=outcome.response))
    return Problem(player, pieces, anticipates=tuple(outcomes[0].response) if outcomes else ())
