"""The derived first-order conditions of a stage, with chosen rows binding: their root, and a box that holds it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from flint import arb, arb_mat, ctx

from closedform.runtime.digits.balls import ONE, ZERO, blurred, is_nil, largest, rounding, smallness, tiny, working
from closedform.runtime.digits.dialect import floor
from closedform.runtime.digits.linear import Elimination
from closedform.runtime.digits.numbers import Doubts, Dual, Number, slope_of, unwrap
from closedform.runtime.digits.sample_dialect import SAMPLES
from closedform.runtime.special.ladders import ladder_of_step
from closedform.runtime.store import PieceRecord, ProblemRecord

Given = list[arb]  # laid out as generated code expects
Binding = tuple[int, int]  # a block, and one of its rows


@dataclass(frozen=True)
class Local:
    payoff: arb
    gradient: dict[int, arb]
    hessian: dict[tuple[int, int], arb]
    slack: dict[int, arb]
    jacobian: dict[tuple[int, int], arb]


@dataclass(frozen=True)
class Block:
    """One player on one piece of its problem."""

    problem: ProblemRecord
    piece: int
    derivatives: Callable[..., Any]
    places: Sequence[int]  # of its variables in `given`
    free: Sequence[int]  # the variables that are not held
    steps: Sequence[arb] = ()  # the whole numbers that pick one step of a staircase

    @property
    def record(self) -> PieceRecord:
        return self.problem.pieces[self.piece]

    def at(self, given: Given, prices: dict[int, arb] | None = None, along: int | None = None) -> Local:
        """With `along`, a place in `given`, each entry is replaced by its derivative in that input."""
        numbers = [Dual(x, ONE) if place == along else Number(x) for place, x in enumerate((*given, *self.steps))]
        read = unwrap if along is None else slope_of
        multipliers = [Number((prices or {}).get(row, ZERO)) for row in range(len(self.record.rows))]
        outputs: list[dict[Any, Any]] = [{}, {}, {}, {}]
        payoff = self.derivatives(self.piece, numbers, [numbers[place] for place in self.places], multipliers, *outputs)
        tables = (defaultdict(arb, {key: read(value) for key, value in table.items()}) for table in outputs)
        return Local(read(payoff), *tables)

    def levels(self, given: Given) -> list[arb]:
        """The quantities whose floors are the steps."""
        count, rows = len(self.record.steps), len(self.record.rows)
        slack = replace(self, steps=[ZERO] * count).at(given).slack if count else {}
        return [slack[row] for row in range(rows - 2 * count, rows, 2)]

    def steps_at(self, given: Given, nudge: float = 0.0) -> list[arb]:
        """The steps that hold the levels, once those have moved by the share `nudge`."""
        steps = []
        for formula, level in zip(self.record.steps, self.levels(given), strict=True):
            if ladder := ladder_of_step(formula):
                steps.append(SAMPLES.rank(level + nudge * (ladder.grain + abs(level)), ladder.key))
            else:
                steps.append(floor(level + nudge * (1 + abs(level))))
        return steps


@dataclass(frozen=True)
class Conditions:
    """The unknowns are the free decisions, then a multiplier for each binding row."""

    blocks: Sequence[Block]
    binding: Sequence[Binding]
    given: Given

    @cached_property
    def variables(self) -> list[tuple[int, int]]:
        return [(b, i) for b, block in enumerate(self.blocks) for i in block.free]

    def placed(self, unknowns: Sequence[arb]) -> Given:
        given = list(self.given)
        for (b, i), x in zip(self.variables, unknowns, strict=False):
            given[self.blocks[b].places[i]] = x
        return given

    def prices(self, unknowns: Sequence[arb], block: int) -> dict[int, arb]:
        pairs = zip(self.binding, unknowns[len(self.variables) :], strict=True)
        return {row: price for (b, row), price in pairs if b == block}

    def evaluate(self, unknowns: Sequence[arb], along: int | None = None) -> tuple[list[arb], list[Local]]:
        """The residuals, and what each block's code returned."""
        given, prices = self.placed(unknowns), [self.prices(unknowns, b) for b in range(len(self.blocks))]
        states = [block.at(given, own, along) for block, own in zip(self.blocks, prices, strict=True)]
        slopes = [
            sum((price * states[b].jacobian[row, i] for row, price in prices[b].items()), states[b].gradient[i])
            for b, i in self.variables
        ]
        return slopes + [states[b].slack[row] for b, row in self.binding], states

    def _own_jacobian(self, states: Sequence[Local]) -> list[list[arb]]:
        """Without the effect of one player's decisions on another's conditions, which is not generated."""
        upper = [
            [states[b].hessian[i, k] if b == c else ZERO for c, k in self.variables]
            + [states[b].jacobian[row, i] if b == c else ZERO for c, row in self.binding]
            for b, i in self.variables
        ]
        lower = [
            [states[b].jacobian[row, k] if b == c else ZERO for c, k in self.variables] + [ZERO] * len(self.binding)
            for b, row in self.binding
        ]
        return upper + lower

    def _jacobian(self, unknowns: list[arb], residuals: list[arb], states: list[Local]) -> list[list[arb]]:
        matrix, owners = self._own_jacobian(states), [b for b, _ in (*self.variables, *self.binding)]
        share = arb((1, -ctx.prec // 2))
        for column, (b, _) in enumerate(self.variables if len(self.blocks) > 1 else ()):
            step = (share * abs(unknowns[column]).max(tiny(6))).mid()
            moved = self.evaluate([x + step if k == column else x for k, x in enumerate(unknowns)])[0]
            for row in (row for row, owner in enumerate(owners) if owner != b):
                slope = (moved[row] - residuals[row]) / step
                matrix[row][column] = ZERO if is_nil(slope) else blurred(slope, 1000 * share * slope)
        return matrix

    def _bounded_jacobian(self, box: list[arb]) -> list[list[arb]]:
        """Balls that hold the Jacobian at every point of the box."""
        matrix = self._own_jacobian(self.evaluate(box)[1])
        for column, (b, i) in enumerate(self.variables if len(self.blocks) > 1 else ()):
            for row, slope in enumerate(self.evaluate(box, self.blocks[b].places[i])[0]):
                matrix[row][column] = slope
        return matrix

    def _start(self) -> list[arb]:
        """The decisions as given, and the multipliers that fit them."""
        decisions = [self.given[self.blocks[b].places[i]].mid() for b, i in self.variables]
        if not self.binding:
            return decisions
        residuals, states = self.evaluate(decisions + [ZERO] * len(self.binding))
        normals = [row[len(decisions) :] for row in self._own_jacobian(states)[: len(decisions)]]
        prices = Elimination.of(normals, len(self.binding)).solve([-slope for slope in residuals[: len(decisions)]])
        return decisions + [price.mid() for price in prices]

    def _step(self, unknowns: list[arb], negligible: arb) -> tuple[list[arb], list[int]]:
        """Newton's step in units of each unknown's size, and the unknowns that the conditions leave open."""
        residuals, states = self.evaluate(unknowns)
        scales = _scales(unknowns)
        rows = [
            [a * b for a, b in zip(row, scales, strict=True)] for row in self._jacobian(unknowns, residuals, states)
        ]
        sizes = [size if (size := largest(row)) > 0 else ONE for row in rows]
        factors = Elimination.of(
            [[x / size for x in row] for row, size in zip(rows, sizes, strict=True)], len(rows), negligible
        )
        return factors.solve([-value / size for value, size in zip(residuals, sizes, strict=True)]), factors.loose

    def root(self, digits: float, *, may_idle: bool) -> list[arb] | None:
        """Newton's method, at a precision that grows as it converges. With `may_idle`, open decisions stay as given."""
        with working(40):
            unknowns = self._start()
        reached, last = 5.0, 5.0
        for _ in range(25 + int(digits).bit_length()):
            precision = min(digits, 4 * max(reached, 5) + 40)
            with working(precision):
                steps, loose = self._step(unknowns, tiny(9) if may_idle else ZERO)
                changes = [step * scale for step, scale in zip(steps, _scales(unknowns), strict=True)]
            if not all(step.is_finite() for step in steps):
                return None
            unknowns = [(x + change).mid() for x, change in zip(unknowns, changes, strict=True)]
            last, reached = reached, smallness(largest(steps))
            is_spent = all(is_nil(step) or abs(step) < tiny(precision - 3) for step in steps)
            if is_spent and precision == digits:
                errors = (4 * (abs(change) + rounding() * abs(x)) for x, change in zip(unknowns, changes, strict=True))
                box = [blurred(x, error) for x, error in zip(unknowns, errors, strict=True)]
                is_open = any(column < len(self.variables) for column in loose)
                return box if (may_idle or not is_open) and all(map(is_nil, self.evaluate(box)[0])) else None
            if reached < min(last, 0) - 1:
                return None
            reached = max(reached, precision) if is_spent else reached
        return None

    def enclosure(self, root: list[arb]) -> list[arb] | None:
        """Krawczyk's test. It proves that a box holds just one root, and returns a box that holds that root."""
        doubts, centre = Doubts.count, [x.mid() for x in root]
        reach = 1000 * (rounding() + largest(x.rad() / scale for x, scale in zip(root, _scales(centre), strict=True)))
        box = [blurred(x, reach * scale) for x, scale in zip(centre, _scales(centre), strict=True)]
        slopes = arb_mat(self._bounded_jacobian(box))
        try:
            inverse = slopes.mid().inv().mid()
        except ZeroDivisionError:
            return None
        offsets = arb_mat([[wide - x] for wide, x in zip(box, centre, strict=True)])
        moves = (slopes**0 - inverse * slopes) * offsets - inverse * arb_mat([[x] for x in self.evaluate(centre)[0]])
        image = [x + move for x, move in zip(centre, moves.entries(), strict=True)]
        is_inside = all(wide.contains_interior(x) for wide, x in zip(box, image, strict=True))
        return image if is_inside and Doubts.count == doubts else None


def _scales(unknowns: Sequence[arb]) -> list[arb]:
    return [abs(x).max(tiny(6)).mid() for x in unknowns]
