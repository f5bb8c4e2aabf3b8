"""A stage of a game, cut into branches on which each player's payoff and limits are single formulas."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, Jump
from closedform.derivations.calculus.concavity import is_affine
from closedform.derivations.calculus.notation import condition_text
from closedform.derivations.calculus.oracle import implied, possible
from closedform.derivations.calculus.problem import build_problem, lower_problem
from closedform.derivations.calculus.signs import essential
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.calculus.splitting import Cell, cells, merged, pruned
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tails import with_seams
from closedform.derivations.calculus.tidy import factored
from closedform.derivations.proof.algebra.logic import Formula, compare, opposite, some
from closedform.derivations.proof.theory.charts import Chart
from closedform.derivations.proof.theory.linear import determinant, numerators
from closedform.derivations.proof.theory.smoothness import rough
from closedform.runtime.primitives import Player

_MOST_CELLS = 200


class TooManyCases(Exception):
    """The case analysis would not end in any reasonable time."""


@dataclass(frozen=True)
class Limit:
    condition: Condition
    label: str
    is_wall: bool  # beyond it lies another branch


@dataclass(frozen=True)
class Choice:
    """One player's problem on a branch."""

    player: Player
    variables: tuple[Expr, ...]
    payoff: Expr
    limits: tuple[Limit, ...]
    is_convex: bool = False  # and this is the player's only piece
    has_steps: bool = False


@dataclass(frozen=True, eq=False)
class Branch:
    choices: tuple[Choice, ...]
    later: Chart  # what the later stages do
    walls: Facts  # in the decisions themselves
    seams: Facts = ()  # walls across which the slopes are continuous

    @cached_property
    def pivot(self) -> Expr:
        """Where this is not zero, the later decisions are smooth functions of the earlier ones."""
        return determinant(self.later.jacobian)

    def slope(self, expr: Expr, variable: Expr) -> Expr:
        """The derivative along the later players' response."""
        later, total = self.later, derivative(expr, variable)
        if expr.has(*later.unknowns):
            pulls = numerators(later.jacobian, [-derivative(equation, variable) for equation in later.equations])
            total += sum(derivative(expr, x) * pull for x, pull in zip(later.unknowns, pulls, strict=True)) / self.pivot
        return factored(total)

    def is_flat(self, limit: Limit, choice: Choice) -> bool:
        expr = limit.condition.expr
        return not expr.has(*self.later.unknowns) and is_affine(expr, choice.variables)

    def roughness(self, choice: Choice) -> Formula:
        moving = {*choice.variables, *self.later.unknowns}
        exprs = [choice.payoff, *(limit.condition.expr for limit in choice.limits), *self.later.equations]
        return some(rough([*exprs, *self.later.values.values()], moving.__contains__), compare(self.pivot, "=="))

    def outside(self, choice: Choice) -> Formula:
        """Holds unless the decisions are a feasible point of this branch, with every formula smooth there."""
        later = self.later
        tests = [*(limit.condition for limit in choice.limits), *self.seams]
        equations = [*later.equations, *(name - value for name, value in later.values.items())]
        return some(
            rough([choice.payoff, *equations, *(test.expr for test in tests)]),
            *(compare(later.put(guard), "==") for guard in (self.pivot, *later.guards)),
            *(compare(equation, "!=") for equation in equations),
            *map(opposite, tests),
        )


def _cells(formulas: list[Expr], facts: Facts) -> list[Cell]:
    whole = with_seams(sp.Tuple(*formulas))
    found = list(islice(cells(whole, facts, lambda _: True), _MOST_CELLS + 1))
    if len(found) > _MOST_CELLS:
        raise TooManyCases
    return found if whole.has(Jump) else merged(found, facts)


def _free(player: Player, held: frozenset[str]) -> tuple[Expr, ...]:
    return tuple(sp.Symbol(name) for name in player.choose if name not in held)


def last_stage(model: SymbolicModel, players: list[Player], held: frozenset[str]) -> Iterator[Branch]:
    """The kinks come first: inside a side of a seam, one on its border would go unseen."""
    problems = [build_problem(model, player) for player in players]
    for pieces in product(*(problem.pieces for problem in problems)):
        rows = [row for piece in pieces for row in piece.rows]
        plain = tuple(row.condition for row in rows if row.condition.expr.is_rational_function())
        facts = (*pieces[0].facts, *plain)
        if not possible(pieces[0].facts, *plain):
            continue
        formulas = [expr for piece in pieces for expr in (piece.payoff, *(row.condition.expr for row in piece.rows))]
        for cell in _cells(formulas, facts):
            exprs, choices = iter(cell.exprs), []
            for problem, piece in zip(problems, pieces, strict=True):
                payoff = next(exprs)
                limits = tuple(
                    Limit(Condition(next(exprs), row.condition.relation), row.label, row.role == "wall")
                    for row in piece.rows
                )
                is_convex = len(problem.pieces) == 1 and piece.concave_if is not None
                is_convex = is_convex and all(implied(piece.facts, item) for item in piece.concave_if or ())
                choices.append(
                    Choice(problem.player, _free(problem.player, held), payoff, limits, is_convex, bool(piece.steps))
                )
            seams = essential(cell.walls, facts)
            walls = tuple(limit.condition for choice in choices for limit in choice.limits if limit.is_wall)
            yield Branch(tuple(choices), Chart(), (*walls, *seams), seams)


def earlier_stage(model: SymbolicModel, players: list[Player], held: frozenset[str], later: Chart) -> Iterator[Branch]:
    """The borders of the later players' chart limit each leader, and so does every kink and seam of its own."""
    problems = [lower_problem(model, player) for player in players]
    shared = [fact for fact in model.known_to(players[0]) if all(fact in model.known_to(one) for one in players)]
    facts = (*shared, *later.walls)
    formulas = [
        pruned(with_seams(expr), facts)
        for payoff, rules in problems
        for expr in (payoff, *(rule.expr for rule, _ in rules))
    ]
    for cell in _cells(formulas, facts):
        labels = {
            later.put(item.expr): condition_text(item, tuple(later.values) + later.unknowns) for item in later.walls
        }
        borders = [
            Limit(
                Condition(factored(later.put(item.expr)), item.relation),
                labels.get(later.put(item.expr)) or condition_text(item),
                True,
            )
            for item in (*later.region, *essential(cell.walls, facts))
        ]
        exprs, choices = (factored(later.put(expr)) for expr in cell.exprs), []
        for player, (_, rules) in zip(players, problems, strict=True):
            payoff = next(exprs)
            own = [Limit(Condition(next(exprs), rule.relation), label, False) for rule, label in rules]
            choice = Choice(player, _free(player, held), payoff, (*own, *borders))
            choices.append(
                replace(choice, limits=tuple({one.condition: one for one in reversed(choice.limits)}.values())[::-1])
            )
        yield Branch(tuple(choices), later, (*later.walls, *cell.walls))
