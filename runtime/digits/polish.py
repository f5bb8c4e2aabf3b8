"""Carry the first stage of a game from floats to high precision, by its derived closed forms and conditions.

Floats cannot tell on which side of a border a point lies. So every piece and regime close by is solved, and the
choice among them is made again.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice, product
from typing import Any

from flint import arb

from closedform.runtime.derived import Derived
from closedform.runtime.digits.balls import ONE, ZERO, is_nil, largest, working
from closedform.runtime.digits.conditions import Binding, Block, Conditions, Given, Local
from closedform.runtime.digits.dialect import on_balls
from closedform.runtime.digits.numbers import Doubts, Number, unwrap
from closedform.runtime.store import ProblemRecord

_MOST_REGIMES = 150
_MOST_PIECES = 32


@dataclass(frozen=True)
class Polished:
    given: Given
    blocks: Sequence[Block]
    payoff: arb  # of the first block
    is_enclosed: bool  # the balls are proved to hold the solution of this regime
    is_attained: bool = True


@dataclass(frozen=True)
class Polisher:
    derived: Derived
    held: Collection[str]
    start: Given  # the inputs, and the decisions found in floats
    digits: float
    may_idle: bool  # floats found a continuum
    encloses: bool
    may_roam: bool  # a slope that floats cannot see may carry the solution far

    def _function(self, stem: str, problem: ProblemRecord) -> Any:
        return on_balls(self.derived.precise, f"{stem}_{problem.key}")

    def solve(self, problems: Sequence[ProblemRecord]) -> Polished | None:
        """With the later stages' responses filled in. None if the derived conditions do not settle it."""
        with working(40):
            options = [self._blocks_near(problem) for problem in problems]
        found = self._best(options[0], self.start) if len(problems) == 1 else self._equilibrium(options)
        if not found or not found.is_attained:
            return None
        doubts = Doubts.count
        given = self._responded(found.blocks[0], found.given)
        is_finite = all(x.is_finite() for x in given)
        return (
            replace(found, given=given, is_enclosed=found.is_enclosed and Doubts.count == doubts) if is_finite else None
        )

    def _responded(self, block: Block, given: Given) -> Given:
        out = list(map(Number, given))
        if block.problem.anticipates:
            self._function("response", block.problem)(block.piece, list(out), out)
        return list(map(unwrap, out))

    def _distance(self, given: Given) -> arb:
        return largest((x.mid() - old.mid()) / abs(old).max(ONE) for x, old in zip(given, self.start, strict=True))

    def _is_near(self, given: Given) -> bool:
        return bool(self._distance(given) < 1e-3)

    def _is_in_reach(self, blocks: Sequence[Block], given: Given) -> bool:
        """Near the float solution, or far along a ridge on which floats see no difference."""
        if self._is_near(given) or not self.may_roam:
            return self._is_near(given)
        homes = [replace(block, steps=block.steps_at(self.start)) for block in blocks]
        pairs = [
            (home.at(self.start).payoff, block.at(given).payoff) for home, block in zip(homes, blocks, strict=True)
        ]
        return all(abs(new - old) < 1e-10 * abs(old) + 1e-13 for old, new in pairs)

    def _blocks_near(self, problem: ProblemRecord) -> list[Block]:
        """The pieces that touch the float solution, and pay as much there."""
        places = [self.derived.places[name] for name in problem.variables]
        free = [i for i, name in enumerate(problem.variables) if name not in self.held]
        derivatives, found = self._function("derivatives", problem), list[tuple[Block, Local]]()
        for piece in range(len(problem.pieces)):
            whole = Block(problem, piece, derivatives, places, free)
            sides = (map(float, whole.steps_at(self.start, nudge)) for nudge in (1e-9, -1e-9))
            floors = [sorted(set(pair)) for pair in zip(*sides, strict=True)]
            for block in (replace(whole, steps=list(map(arb, steps))) for steps in product(*floors)):
                state = block.at(self.start)
                is_inside = all(self._room(block, state, row) > -1e-9 for row in range(len(block.record.rows)))
                if is_inside and state.payoff.is_finite() and self._is_near(self._responded(block, self.start)):
                    found.append((block, state))
        best = max((float(state.payoff) for _, state in found), default=0.0)

        def margin(state: Local) -> float:
            slopes = (abs(float(state.gradient[i])) * (1 + abs(float(self.start[places[i]]))) for i in free)
            return 1e-7 * (abs(best) + sum(slopes)) + 1e-13

        return [block for block, state in found if not float(state.payoff) < best - margin(state)]

    def _room(self, block: Block, state: Local, row: int) -> float:
        """The slack of a row at the float solution, against the size of its terms."""
        slack = state.slack[row]
        reach = [abs(state.jacobian[row, i]) * (abs(self.start[place]) + 1e-5) for i, place in enumerate(block.places)]
        size = sum((part for part in reach if part.is_finite()), abs(slack))
        if is_nil(slack) or abs(slack) < 1e-13 * largest(self.start) and not size > 2 * abs(slack):
            return 0.0  # the row may hang on another player's decision, which is a float too
        return float(slack / size)

    def _best(self, blocks: Sequence[Block], given: Given) -> Polished | None:
        """Of one player. Of equal payoffs, one that is attained, and then the nearest."""
        found: list[Polished] = []
        for block in blocks:
            own = [one for one in self._closed_forms(block, given) if self._is_in_reach(one.blocks, one.given)]
            if not any(self._is_near(one.given) for one in own):
                own += islice(self._roots([block], given), 1)
            if not own:
                return None
            found += own
        tops = [one for one in found if not any(other.payoff > one.payoff for other in found)]
        return min(
            tops,
            key=lambda one: (not one.is_attained, float(self._distance(one.given)) > 1e-9, not one.is_enclosed),
            default=None,
        )

    def _closed_forms(self, block: Block, given: Given) -> Iterator[Polished]:
        problem, numbers = block.problem, list(map(Number, given))
        for number, (piece, regime) in enumerate(problem.closed_forms if len(block.free) == len(block.places) else ()):
            if piece != block.piece or any(block.record.rows[row].relation == ">" for row in regime.binding):
                continue
            point, prices, doubts = [0] * len(block.places), [0] * len(block.record.rows), Doubts.count
            is_valid = self._function("closed_form", problem)(number, numbers, point, prices)
            if is_valid and all(unwrap(x).is_finite() for x in (*point, *prices)):
                is_enclosed, placed = Doubts.count == doubts, list(given)
                for place, x in zip(block.places, point, strict=True):
                    placed[place] = unwrap(x)
                home = replace(block, steps=block.steps_at(placed))
                if (payoff := home.at(placed).payoff).is_finite():
                    yield Polished(placed, [home], payoff, is_enclosed)

    def _equilibrium(self, options: list[list[Block]]) -> Polished | None:
        if explicit := next(self._joint_closed_forms(options), None):
            return explicit
        for blocks in islice(product(*options), _MOST_PIECES):
            for found in islice(self._roots(blocks, self.start), 1):
                if found.is_attained and all(
                    self._stays(*pair, found.given) for pair in zip(blocks, options, strict=True)
                ):
                    return found
        return None

    def _stays(self, block: Block, choices: list[Block], given: Given) -> bool:
        """Whether no neighbouring piece pays the player more."""
        others = [other for other in choices if other is not block]
        replies = (reply for other in others if (reply := self._best([other], given)))
        return not any(reply.payoff > block.at(given).payoff for reply in replies)

    def _joint_closed_forms(self, options: list[list[Block]]) -> Iterator[Polished]:
        blocks = [
            choices[0] for choices in options if len(choices) == 1 and len(choices[0].free) == len(choices[0].places)
        ]
        keys = [block.problem.key for block in blocks]
        for stage in (
            stage for stage in self.derived.store.stages if stage.problems == keys and len(keys) == len(options)
        ):
            for number in range(len(stage.closed_forms)):
                out, doubts = list(map(Number, self.start)), Doubts.count
                is_valid = self._function("equilibrium", blocks[0].problem)(number, list(out), out)
                if is_valid and self._is_near(given := list(map(unwrap, out))):
                    yield Polished(given, blocks, ZERO, Doubts.count == doubts)

    def _roots(self, blocks: Sequence[Block], given: Given) -> Iterator[Polished]:
        for binding in islice(self._bindings(blocks), _MOST_REGIMES):
            conditions = Conditions(blocks, binding, given)
            for may_idle in (True, False) if self.may_idle else (False,):
                root = conditions.root(self.digits, may_idle=may_idle)
                if root and (found := self._admitted(conditions, root)):
                    yield found

    def _bindings(self, blocks: Sequence[Block]) -> Iterator[list[Binding]]:
        """First the rows that are tight in floats, then the sets that differ from those by ever more rows."""
        rooms, equalities = dict[Binding, float](), list[Binding]()
        with working(40):
            for b, block in enumerate(blocks):
                state = block.at(self.start)
                for row, record in enumerate(block.record.rows):
                    if any(not state.jacobian[row, i].is_zero() for i in block.free):
                        rooms[b, row] = abs(self._room(block, state, row))
                        equalities += [(b, row)] if record.relation == "==" else []
        tight = {row for row, room in rooms.items() if room < 1e-10}.union(equalities)
        unsure = [row for row in sorted(rooms, key=rooms.__getitem__) if rooms[row] < 1e-6 or self.may_roam]
        unsure = [row for row in unsure if row not in equalities]
        for count in range(len(unsure) + 1):
            for flipped in combinations(unsure, count):
                yield sorted(tight.symmetric_difference(flipped))

    def _admitted(self, conditions: Conditions, root: list[arb]) -> Polished | None:
        """If the root is feasible, no multiplier is negative, and it is the solution that floats found."""
        states, is_attained = conditions.evaluate(root)[1], True
        for b, (block, state) in enumerate(zip(conditions.blocks, states, strict=True)):
            prices = conditions.prices(root, b)
            for row, record in enumerate(block.record.rows):
                slack, is_equality = state.slack[row], record.relation == "=="
                if (
                    not (is_nil(slack) or slack > 0 and not is_equality)
                    or prices.get(row, ZERO) < 0
                    and not is_equality
                ):
                    return None
                is_attained &= record.relation != ">" or bool(slack > 0)
        if not (self._is_in_reach(conditions.blocks, conditions.placed(root)) and states[0].payoff.is_finite()):
            return None
        box = conditions.enclosure(root) if self.encloses else None
        return Polished(conditions.placed(box or root), conditions.blocks, states[0].payoff, bool(box), is_attained)
