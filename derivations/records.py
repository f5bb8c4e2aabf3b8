"""Turn a derivation into the text records of the store."""

from closedform.derivations.calculus.cases import Condition, Expr, Facts
from closedform.derivations.calculus.games import Equilibria
from closedform.derivations.calculus.notation import condition_from_text, condition_text, to_text
from closedform.derivations.calculus.problem import Piece, Problem, Regime, Row
from closedform.derivations.calculus.samples import SampleEdge, SampleRank
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tidy import short
from closedform.runtime.store import PieceRecord, ProblemRecord, RegimeRecord, RowRecord, StageRecord


def problem_record(model: SymbolicModel, problem: Problem, key: str) -> ProblemRecord:
    pieces = [_piece_record(model, piece) for piece in problem.pieces]
    anticipates = [decision.name for decision in problem.anticipates]
    return ProblemRecord(problem.player.name, key, list(problem.player.choose), anticipates, pieces)


def stage_record(equilibria: Equilibria, keys: list[str]) -> StageRecord:
    pieces = [piece for problem in equilibria.problems for piece in problem.pieces]
    return StageRecord(keys, equilibria.all_listed, [_regime_record(regime, pieces) for regime in equilibria.regimes])


def _piece_record(model: SymbolicModel, piece: Piece) -> PieceRecord:
    rows = list(piece.rows)
    for step in piece.steps:
        level = step.args[0]
        lower, upper = (SampleEdge(n, step.args[1]) if isinstance(step, SampleRank) else n for n in (step, step + 1))
        for side in (Condition(level - lower), Condition(upper - level, ">" if piece.has_jumps else ">=")):
            rows.append(Row(side, to_text(level), "step", model.fresh(f"lambda{len(rows) + 1}")))
    return PieceRecord(
        payoff=to_text(piece.payoff),
        gradient=[to_text(slope) for slope in piece.gradient],
        rows=[
            RowRecord(row.label, row.role, to_text(row.condition.expr), row.condition.relation, row.multiplier.name)
            for row in rows
        ],
        steps=[to_text(step) for step in piece.steps],
        linear=piece.is_linear,
        concave_if=None if piece.concave_if is None else _texts(piece.concave_if),
        all_listed=piece.all_listed,
        regimes=[_regime_record(regime, [piece]) for regime in piece.regimes],
        response={decision.name: to_text(formula) for decision, formula in piece.response.items()},
    )


def _regime_record(regime: Regime, pieces: list[Piece]) -> RegimeRecord:
    variables = tuple(variable for piece in pieces for variable in piece.variables)
    solution = None
    if regime.solution:
        later = {name: short(formula.xreplace(regime.solution)) for name, formula in pieces[0].response.items()}
        later |= _on_walls(regime, pieces[0]) if later and len(pieces) == 1 else {}
        order = [*variables, *later, *(row.multiplier for piece in pieces for row in piece.rows)]
        formulas = regime.solution | later
        solution = {name.name: to_text(formulas[name]) for name in order if name in formulas}
    return RegimeRecord(
        binding=list(regime.binding),
        cell=[condition_text(side, variables) for side in regime.cell],
        solution=solution,
        where=_texts(tuple(regime.where)),
        payoff=None if regime.payoff is None else to_text(regime.payoff),
        equations=[to_text(short(equation)) for equation in regime.equations],
    )


def _on_walls(regime: Regime, piece: Piece) -> dict[Expr, Expr]:
    """A follower's wall that binds, such as `G >= T`, gives its decision more simply than its own formula does."""
    found = {}
    for row in (piece.rows[index] for index in regime.binding if piece.rows[index].role == "wall"):
        wall = condition_from_text(row.label).expr
        later = [decision for decision in piece.response if wall.has(decision)]
        if len(later) == 1 and wall.diff(later[0]).is_number:
            found[later[0]] = short((later[0] - wall / wall.diff(later[0])).xreplace(regime.solution or {}))
    return {decision: formula for decision, formula in found.items() if not formula.has(decision)}


def _texts(conditions: Facts) -> list[str]:
    return [condition_text(condition) for condition in conditions]
