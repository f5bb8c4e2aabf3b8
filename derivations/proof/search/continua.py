"""Solutions inside a continuum, of which a solve reports one. The prover proposes them, and a proof admits them."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from closedform.derivations.language.claims import Statement, at, name_node
from closedform.derivations.proof.search.evaluation import Estimate, Number, Outside, Site, Undefined
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.precise import Precise
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Player
from closedform.runtime.solving import solve_point
from closedform.runtime.stages import games

_PROOF_SECONDS = 2


class WithProposals(Precise):
    """Each solve that has a continuum of solutions takes the next proposal first, if that is one of them."""

    proposals: Sequence[Point] = ()
    proves: Callable[[Statement, float], bool]

    def solutions(self, inputs: Mapping[str, Number]) -> list[dict[str, Estimate]]:
        key = tuple(inputs.items())
        if key not in self.solved and super().solutions(inputs) and self.proposals:
            proposal, *self.proposals = self.proposals
            if choice := self._admitted(dict(inputs), proposal):
                super().solutions(dict(inputs) | choice)
                self.solved[key] = [*self.solved[tuple((dict(inputs) | choice).items())], *self.solved[key]]
        return super().solutions(inputs)

    def _admitted(self, inputs: Point, proposal: Point) -> Point | None:
        """The proposal, completed to a solution."""
        if not all(isinstance(value, Fraction) for value in inputs.values()):
            return None
        loose = solve_point(self.derived(), "", {name: float(value) for name, value in inputs.items()}).undetermined
        touched = [
            game for game in games(self.primitives) if any(set(one.choose) & set(loose) for one in game[0] + game[-1])
        ]
        if not touched or any(game[1:] for game in touched):
            return None
        players = [player for (stage,) in touched for player in stage]
        names = [name for player in players for name in player.choose if name not in inputs]
        scratch = Site(Precise(self.primitives, self.derived, self.digits, 0), _exactly(inputs))
        try:
            values = scratch.moved(_exactly({name: proposal[name] for name in loose if name in proposal})).solution
            choice = {name: Fraction(float(values[name].value)).limit_denominator(10**6) for name in names}
            scratch.moved(_exactly(choice))
        except (Outside, Undefined):
            return None
        return choice if all(self._is_best_reply(player, inputs, choice) for player in players) else None

    def _is_best_reply(self, player: Player, inputs: Point, choice: Point) -> bool:
        numbers = {name: parse(str(value), name) for name, value in (inputs | choice).items()}
        own = {name: numbers.pop(name) for name in player.choose if name in choice}
        payoff = name_node(player.name)
        show = Node("<=" if player.sign > 0 else ">=", (payoff, at(payoff, **own)))
        return not own or self.proves(Statement(show, fix=numbers, hold=tuple(own)), _PROOF_SECONDS)


def _exactly(point: Point) -> dict[str, Estimate]:
    return {name: Estimate(value) for name, value in point.items()}
