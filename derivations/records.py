"""Turn a derivation into the text records of the store."""

from closedform.derivations.calculus.cases import Condition, Facts
from closedform.derivations.calculus.notation import condition_text, to_text
from closedform.derivations.calculus.problem import Piece, Problem, Regime, Row
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.runtime.store import PieceRecord, ProblemRecord, RegimeRecord, RowRecord


def problem_record(model: SymbolicModel, problem: Problem, key: str) -> ProblemRecord:
    pieces = [_piece_record(model, piece) for piece in problem.pieces]
    return ProblemRecord(problem.player.name, key, list(problem.player.choose), pieces)


def _piece_record(model: SymbolicModel, piece: Piece) -> PieceRecord:
    rows = list(piece.rows)
    for step in piece.steps:
        level = step.args[0]
        for side in (Condition(level - step), Condition(step + 1 - level, ">" if piece.has_jumps else ">=")):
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
        regimes=[_regime_record(regime, piece) for regime in piece.regimes],
    )


def _regime_record(regime: Regime, piece: Piece) -> RegimeRecord:
    order = [*piece.variables, *(row.multiplier for row in piece.rows)]
    solution = regime.solution and {
        name.name: to_text(regime.solution[name]) for name in order if name in regime.solution
    }
    return RegimeRecord(
        binding=list(regime.binding),
        cell=[condition_text(side, piece.variables) for side in regime.cell],
        solution=solution,
        where=_texts(regime.where),
        payoff=None if regime.payoff is None else to_text(regime.payoff),
        equations=[to_text(equation) for equation in regime.equations],
    )


def _texts(conditions: Facts) -> list[str]:
    return [condition_text(condition) for condition in conditions]
