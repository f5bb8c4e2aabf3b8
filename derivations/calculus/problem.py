"""A player's problem, cut at its kinks and jumps into pieces on which the payoff has a slope."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import sympy as sp

from closedform.derivations.calculus.cases import (
    Case,
    Condition,
    Expr,
    Facts,
    Floor,
    Kink,
    in_order,
    is_undefined,
    rewrite,
)
from closedform.derivations.calculus.concavity import concave_if, is_affine
from closedform.derivations.calculus.laws import Gamma, LogNormal
from closedform.derivations.calculus.notation import condition_text
from closedform.derivations.calculus.oracle import possible
from closedform.derivations.calculus.samples import SampleRank
from closedform.derivations.calculus.signs import essential, simplified
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.calculus.splitting import cells
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tails import Tail, written_out
from closedform.derivations.calculus.tidy import collected
from closedform.runtime import limits
from closedform.runtime.errors import ModelError
from closedform.runtime.primitives import Player


@dataclass(frozen=True)
class Row:
    """One condition on a piece: a `constraint` of the model, or a `wall` between pieces."""

    condition: Condition
    label: str
    role: str
    multiplier: Expr


@dataclass(frozen=True)
class Regime:
    """A set of binding rows within one cell, with its closed form if it has one."""

    binding: tuple[int, ...]
    cell: Facts = ()
    solution: dict[Expr, Expr] | None = None  # decisions and multipliers
    where: dict[Condition, str] = field(default_factory=dict)  # each with the wall or row that it stands for
    payoff: Expr | None = None
    equations: tuple[Expr, ...] = ()


@dataclass
class Piece:
    payoff: Expr  # to be maximised
    variables: tuple[Expr, ...]
    rows: tuple[Row, ...]
    facts: Facts  # what is known of everything but the variables
    response: dict[Expr, Expr] = field(default_factory=dict)  # what later players do on this piece
    regimes: list[Regime] = field(default_factory=list)
    all_listed: bool = False

    @cached_property
    def gradient(self) -> tuple[Expr, ...]:
        slopes = (derivative(self.payoff, variable) for variable in self.variables)
        return tuple(slope if slope.has(Case) else collected(slope, Tail) for slope in slopes)

    @cached_property
    def steps(self) -> list[Expr]:
        """The floors and ranks through which a Poisson variable or a sample makes the piece a staircase."""
        formulas = sp.Tuple(self.payoff, *(row.condition.expr for row in self.rows))
        return [step for step in in_order(written_out(formulas).atoms(Floor, SampleRank)) if step.has(*self.variables)]

    @cached_property
    def has_jumps(self) -> bool:
        """Whether the payoff or a constraint may jump at a step."""
        formulas = sp.Tuple(self.payoff, *(row.condition.expr for row in self.rows))
        moving = [part for part in formulas.atoms(Floor, SampleRank, Tail) if part.has(*self.variables)]
        return any(not isinstance(part, Tail) or (part.args[0] == 0 and part.args[2].discrete) for part in moving)

    @cached_property
    def is_linear(self) -> bool:
        return all(is_affine(row.condition.expr, self.variables) for row in self.rows)

    @cached_property
    def concave_if(self) -> Facts | None:
        """When the piece is a convex programme."""
        if self.has_jumps:
            return None
        flat = [row.condition for row in self.rows if is_affine(row.condition.expr, self.variables)]
        curved = [row.condition for row in self.rows if row.condition not in flat]
        if any(condition.relation == "==" for condition in curved):
            return None
        exprs = (self.payoff, *(condition.expr for condition in curved))
        found = [concave_if(expr, self.variables, (*self.facts, *flat)) for expr in exprs]
        return None if None in found else tuple(dict.fromkeys(item for some in found for item in some or ()))


@dataclass
class Problem:
    player: Player
    pieces: list[Piece]
    anticipates: tuple[Expr, ...] = ()  # the later decisions whose responses were put in


def _with_hard_kinks(expr: Expr) -> Expr:
    """A distribution function has a kink where its density jumps."""

    def expose(tail: Tail) -> Expr:
        order, _, law = tail.args
        fades = isinstance(law, LogNormal) or (isinstance(law, Gamma) and (law.args[0] - 1).is_positive)
        return formula if order == 0 and not fades and (formula := tail.explicit()).has(Kink) else tail

    return rewrite(expr, Tail, expose)


def lower_problem(model: SymbolicModel, player: Player) -> tuple[Expr, list[tuple[Condition, str]]]:
    """The payoff to maximise, and each constraint with its text."""
    variables = tuple(map(sp.Symbol, player.choose))
    facts, key = model.known_to(player), f"players.{player.name}"
    payoff = player.sign * model.lower(player.objective, f"{key}.{player.sense}", facts, variables)
    constraints = []
    for rule in model.rules(player):
        expr = model.lower(rule, f"{key}.subject_to", facts, variables)
        constraints.append((Condition(expr, rule.op.replace("<", ">")), str(rule)))
    return payoff, constraints


def cut_into_pieces(
    model: SymbolicModel,
    player: Player,
    payoff: Expr,
    constraints: list[tuple[Condition, str]],
    region: dict[Condition, str],
) -> list[Piece]:
    """The pieces of `payoff` inside `region`, whose walls may have labels."""
    variables = tuple(map(sp.Symbol, player.choose))
    facts = model.known_to(player)
    outside = tuple(fact for fact in facts if not fact.expr.has(*variables))
    formulas = _with_hard_kinks(sp.Tuple(payoff, *(condition.expr for condition, _ in constraints)))

    def is_hard(case: Case) -> bool:
        return case.smoothness < 2 and case.has(*variables)

    if not possible(facts, *region):
        return []
    found = list(islice(cells(formulas, facts, is_hard, tuple(region)), limits.PIECES + 1))
    if len(found) > limits.PIECES:
        raise too_many_pieces(model, player)
    pieces = []
    for cell in found:
        if is_undefined(cell.exprs[0]) and not cell.exprs[0].has(Case):
            continue
        rows = [
            (Condition(expr, condition.relation), label, "constraint")
            for expr, (condition, label) in zip(cell.exprs[1:], constraints, strict=True)
        ]
        labels = {simplified(wall, outside): region.get(wall) for wall in cell.walls}
        rows += [
            (wall, labels[wall] or condition_text(wall, variables), "wall") for wall in essential(tuple(labels), facts)
        ]
        owner = f"_{player.name}" if len(model.primitives.players) > 1 else ""
        numbered = tuple(Row(*row, model.fresh(f"lambda{index}{owner}")) for index, row in enumerate(rows, 1))
        pieces.append(Piece(cell.exprs[0], variables, numbered, outside))
    return pieces


def too_many_pieces(model: SymbolicModel, player: Player) -> ModelError:
    return ModelError(
        f"{model.file}, players.{player.name}",
        f"the kinks and jumps cut this problem into more than {limits.PIECES} pieces",
        "Use fewer min, max, pos, abs and if terms, fewer Discrete values, or a continuous distribution."
        " Bounds in subject_to and orderings in assume remove pieces too.",
    )


def build_problem(model: SymbolicModel, player: Player) -> Problem:
    """The player's problem with everyone else's decisions taken as given."""
    return Problem(player, cut_into_pieces(model, player, *lower_problem(model, player), {}))
