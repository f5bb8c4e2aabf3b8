"""Who responds to whom, and how much effort each search may take."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from closedform.runtime import laws
from closedform.runtime.direct.arithmetic import Approx, rounded
from closedform.runtime.direct.equilibrium import play
from closedform.runtime.direct.formulas import Formulas
from closedform.runtime.direct.problem import Constraint, Problem
from closedform.runtime.direct.terms import Term
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Player

_REACH = 1e30
_RESPONSE_REACH = 1e15  # times the size of the answer


class Game:
    """The players of a model, with some decisions held. `guess` only sets the scales and where searches start."""

    def __init__(self, formulas: Formulas, held: Mapping[str, float], guess: Mapping[str, float], seed: int) -> None:
        self.formulas, self.held, self.seed = formulas, held, seed
        self.players = formulas.primitives.players
        self.start = rounded(np.array([[held.get(name, guess.get(name, 1.0)) for name in formulas.columns]], float))
        self.constraints = {player.name: self._constraints(player) for player in self.players}
        self.movers = [player for player in self.players if self.choices(player)]

    def choices(self, player: Player) -> tuple[str, ...]:
        return tuple(name for name in player.choose if name not in self.held)

    def _constraints(self, player: Player) -> list[Constraint]:
        """The player's own, and the needs of the distributions that it uses or moves."""
        primitives = self.formulas.primitives
        rules = list(player.constraints)
        used = {name for node in (player.objective, *rules) for name in primitives.inline(node).names()}
        for name, law in primitives.random.items():
            for rule in laws.requirements(law):
                chosen = primitives.inputs(rule) & set(primitives.decisions)
                if chosen and (name in used or chosen & set(player.choose)):
                    rules.append(rule)
        return [self._constraint(rule) for rule in rules]

    def _constraint(self, rule: Node) -> Constraint:
        sides = rule.args[::-1] if rule.op in ("<", "<=") else rule.args
        slack = self.formulas.graph.minus(*map(self.formulas.term, sides))
        return Constraint(str(rule), slack, rule.op == "==", rule.op in ("<", ">"))

    def _terms(self, player: Player) -> list[Term]:
        return [self.formulas.named(player.name), *(rule.slack for rule in self.constraints[player.name])]

    def _watches(self, player: Player, other: Player) -> bool:
        return any(term.decisions & set(self.choices(other)) for term in self._terms(player))

    def _closure(self, first: Player, linked: Callable[[Player, Player], bool]) -> list[Player]:
        found = [first]
        for known in found:
            found += [player for player in self.movers if player not in found and linked(player, known)]
        return found

    def followers(self, leader: Player) -> list[Player]:
        """The later players whose choices move with the leader's."""
        moved = self._closure(leader, lambda one, known: one.stage > leader.stage and self._watches(one, known))
        return moved[1:]

    def groups(self) -> list[list[Player]]:
        """The sets of players whose problems touch."""
        groups: list[list[Player]] = []
        for player in self.movers:
            if not any(player in group for group in groups):
                groups.append(self._closure(player, lambda a, b: self._watches(a, b) or self._watches(b, a)))
        return groups

    def stages(self, players: Sequence[Player], depth: int) -> list[list[Problem]]:
        """The players' problems stage by stage, to be solved inside `depth` searches."""
        ordered = sorted(players, key=lambda player: (player.stage, self.players.index(player)))
        grouped = groupby(ordered, key=lambda player: player.stage)
        return [[self.problem(player, depth) for player in stage] for _, stage in grouped]

    def second_opinions(self, leader: Player) -> Iterator[Problem]:
        """The leader's problem under other seeds, if some response comes from a random search."""
        if any(len(self.choices(follower)) > 1 for follower in self.followers(leader)):
            guess = dict(zip(self.formulas.columns, self.start.value[0], strict=True))
            for shift in (1, 2, 3):
                yield Game(self.formulas, self.held, guess, self.seed + shift).problem(leader)

    def problem(self, player: Player, depth: int = 0) -> Problem:
        formulas, choices, followers = self.formulas, self.choices(player), self.followers(player)
        payoff = formulas.named(player.name)
        sizes = np.abs(self.start.value[0, [formulas.columns[name] for name in choices]])
        typical = np.where(sizes > 1e-12, sizes, 1.0)
        nodes = formulas.nodes(term for one in (player, *followers) for term in self._terms(one))
        later = self.stages(followers, depth + 1)
        # Each level of nesting multiplies the work, and so does a stage with several choices.
        levels = depth + len(later) + any(sum(len(one.choices) for one in stage) > 1 for stage in later)
        if levels == 0:
            samples = int(np.clip(2e6 // (nodes + 1), 64, 4000))
        elif depth == 0:
            samples = 400 if levels == 1 and nodes < 100 else 96 if nodes < 100 else 48
        else:
            samples = 96 if levels == 1 and nodes == 0 else 32
        return Problem(
            name=player.name,
            formulas=formulas,
            choices=choices,
            payoff=payoff if player.sign > 0 else formulas.graph.apply("neg", payoff),
            constraints=self.constraints[player.name],
            typical=typical,
            samples=samples,
            reach=float(typical.max(initial=1)) * (_RESPONSE_REACH if depth else _REACH),
            seed=self.seed,
            respond=partial(_respond, later, 3 if nodes == 0 and depth == 0 else 1) if later else None,
            responses=frozenset(name for follower in followers for name in self.choices(follower)),
        )


def _respond(stages: Sequence[Sequence[Problem]], starts: int, points: Approx, leader: Problem) -> Approx:
    return play(stages, points, leader, starts)
