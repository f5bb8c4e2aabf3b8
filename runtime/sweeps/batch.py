"""Solve one player's problem for a table of points, each by the fastest route that is certain to be right there.

Closed forms come first, with a scan where one decision is not concave; then the generated Newton solver; then the
general search.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.kernels import in_blocks, is_compiled
from closedform.runtime.regimes import regime_name
from closedform.runtime.search.candidate import Candidate, row_kinds
from closedform.runtime.search.explore import merit
from closedform.runtime.search.optimiser import STATUSES, Optimiser, size_span
from closedform.runtime.search.state import APPROACHED, ATTAINED, EMPTY, EQUAL, OPEN, STALLED, UNBOUNDED
from closedform.runtime.special import Vector
from closedform.runtime.sweeps.line_rows import Line, suits_scan
from closedform.runtime.sweeps.search_rows import compiled_derivatives, compiled_search, search_rows

_OUTCOMES = {status: outcome for outcome, status in STATUSES.items()} | {"infeasible": EMPTY}
_ANCHORS = 6
_SCANS = ((32, 1), (400, 4))  # the sizes in a grid, and from how many rows on it pays; a finer one clears doubts
Anchor = tuple[Vector, Vector]  # a point and its multipliers


@dataclass(frozen=True)
class Thresholds:
    """When compiling pays: from a number of rows on, or from an expected time in Python."""

    formulas: float = 5_000_000
    newton: float = 3000
    search_seconds: float = 30  # compiling the general search takes about this long, once for all models
    give_up_at: float = math.inf  # on the monotonic clock: rows that then still need a search of their own fail
    lanes: float = 100_000


class Batch:
    """`givens` has a column for each row of the sweep. `weight` says how many such tables the whole sweep has."""

    def __init__(
        self,
        derived: Derived,
        optimiser: Optimiser,
        givens: Vector,
        free: Vector,
        weight: float,
        thresholds: Thresholds,
    ) -> None:
        self.derived, self.optimiser, self.record = derived, optimiser, optimiser.record
        self.givens, self.free, self.thresholds = givens, free, thresholds
        self.weight = 0 if derived.store.has_integrals or derived.store.has_samples else weight
        rows = givens.shape[1]
        self.points = givens[optimiser.places]
        self.prices = np.zeros((max((len(piece.rows) for piece in self.record.pieces), default=0), rows))
        self.pieces = np.zeros(rows, dtype=np.int64)
        self.forms = np.full(rows, -1)  # which closed form gave each row, if any
        self.outcomes = np.full(rows, ATTAINED)
        self.solved = np.zeros(rows, dtype=bool)
        self.anchor: Anchor | None = None

    def solve(self, anchor: Anchor | None, wanted: Vector) -> None:
        """`anchor` is a solution near the first row, if one is known. Rows that are not `wanted` may be skipped."""
        self.anchor = anchor
        with np.errstate(all="ignore"):
            if self.free.all() and self.record.closed_forms:
                self._closed_forms()
            self.solved |= ~wanted
            if not self.free.any():
                self._evaluate()
            elif self.optimiser.function("newton"):
                self._newton()
            self._search()

    def regime_names(self) -> tuple[list[str], Vector]:
        """The distinct names, and the index of each row's."""
        binding = self.prices != 0
        keys = self.pieces * 2**16 + self.forms + 1
        for block in range(0, len(binding), 24):
            bits = binding[block : block + 24]
            keys = keys * 2**24 + (2.0 ** np.arange(len(bits)) @ bits).astype(np.int64)
            keys = np.unique(keys, return_inverse=True)[1] if len(binding) > 24 else keys
        # Neighbouring rows mostly share a regime, so only the first of each run is looked at.
        changes = np.concatenate([[True], keys[1:] != keys[:-1]])
        heads = np.flatnonzero(changes)
        _, first, index = np.unique(keys[heads], return_index=True, return_inverse=True)
        rows: Vector = heads[first] if self.record.pieces else []
        cells = [*(regime.cell for _, regime in self.record.closed_forms), []]
        names = [
            regime_name(self.record, self.pieces[row], np.flatnonzero(binding[:, row]).tolist(), cells[self.forms[row]])
            for row in rows
        ]
        return names or [""], index[np.cumsum(changes) - 1]

    def _concave(self, piece: int, givens: Vector) -> Vector:
        concave = getattr(self.derived.arrays, f"concave_{self.record.key}")(piece, givens)
        return np.broadcast_to(concave, givens.shape[1]).copy()

    def _closed_form(self, number: int) -> tuple[Vector, Vector, Vector]:
        points, prices = np.zeros_like(self.points), np.zeros_like(self.prices)
        rows = len(self.solved)
        if rows * self.weight >= self.thresholds.formulas:
            valid = np.zeros(rows, dtype=bool)
            kernel = getattr(self.derived.kernel, f"closed_form_rows_{self.record.key}")
            kernel(rows, number, self.givens, points, prices, valid, compiled=True)
        else:
            valid = getattr(self.derived.arrays, f"closed_form_{self.record.key}")(number, self.givens, points, prices)
        return valid & np.isfinite(points.sum(axis=0) + prices.sum(axis=0)), points, prices

    def _on_piece(self, piece: int, points: Vector) -> tuple[Vector, Vector]:
        """The payoff and the slacks."""
        (n, rows), m = points.shape, len(self.prices)
        tables = [np.zeros((*shape, rows)) for shape in ((m,), (n,), (n, n), (m,), (m, n))]
        derivatives = getattr(self.derived.arrays, f"derivatives_{self.record.key}")
        return derivatives(piece, self.givens, points, *tables), tables[3]

    def _evaluate(self) -> None:
        """With every variable held, a row is settled if it plainly lies in a piece."""
        for index, piece in enumerate(self.record.pieces):
            if not piece.steps and not self.derived.store.has_integrals:
                payoff, slack = self._on_piece(index, self.points)
                kinds, slack = row_kinds(piece)[:, None], slack[: len(piece.rows)]
                holds = np.where(kinds == OPEN, slack > 0, np.where(kinds == EQUAL, slack == 0, slack >= 0))
                inside = holds.all(axis=0) & np.isfinite(payoff) & ~self.solved
                self.pieces[inside], self.solved[inside] = index, True

    def _closed_forms(self) -> None:
        """A row is settled when every piece is concave there and has a valid regime, and the best one is attained."""
        pieces = self.record.pieces
        if len(pieces) > 1 and any(piece.steps for piece in pieces):
            return
        covered = np.zeros((len(pieces), len(self.solved)), dtype=bool)
        best = np.full(len(self.solved), -np.inf)
        attained = np.zeros_like(self.solved)
        can_scan = suits_scan(self.record) and not self.derived.store.has_integrals
        landmarks: list[list[Vector]] = [[] for _ in pieces]
        concave = np.array([self._concave(index, self.givens) for index in range(len(pieces))])
        has_rivals = len(pieces) > 1 or (can_scan and not concave.all())
        for number, (index, regime) in enumerate(self.record.closed_forms):
            valid, points, prices = self._closed_form(number)
            payoff = self._on_piece(index, points)[0] if has_rivals else 0.0
            landmarks[index] += [points[0]] if can_scan else []
            is_open = bool(np.any(row_kinds(pieces[index])[regime.binding] == OPEN))
            payoff = merit(APPROACHED if is_open else ATTAINED, payoff)
            covered[index] |= valid & np.isfinite(payoff)
            better = valid & (payoff > best)
            for table, new in (
                (best, payoff),
                (self.points, points),
                (self.prices, prices),
                (self.pieces, index),
                (self.forms, number),
                (attained, not is_open),
            ):
                np.copyto(table, new, where=better)
        settled = covered & concave
        if can_scan and has_rivals:
            self.solved = self._scan(settled, landmarks, best, attained)
        else:
            self.solved = attained & settled.all(axis=0)
        self.forms[~self.solved] = -1

    def _scan(self, settled: Vector, landmarks: list[list[Vector]], best: Vector, attained: Vector) -> Vector:
        """The rows whose best candidate is attained and beats every sample of the pieces that are not settled."""
        derivatives = getattr(self.derived.arrays, f"derivatives_{self.record.key}")
        floor, has_doubt = np.full_like(best, -np.inf), np.zeros_like(attained)
        for index in range(len(self.record.pieces)):
            rows = np.flatnonzero(~settled[index])
            for sizes, least in _SCANS:
                if len(rows) < least:
                    break
                givens, marks = self.givens[:, rows], [mark[rows] for mark in landmarks[index]]
                line = Line(derivatives, self.record, index)
                found = line.scan(givens, line.grid(self._spans(givens), sizes, marks))
                floor[rows] = np.maximum(floor[rows], found.floor)
                # A closed form keeps its place against the same peak found again, but not against one beside it.
                is_same = np.isclose(found.point, self.points[0, rows], rtol=1e-9, atol=0)
                better = found.peak > best[rows] + np.where(is_same, 1e-12, -4e-15) * abs(found.peak)
                taken, rows = rows[better], rows[found.has_doubt]
                self.points[0, taken], best[taken], attained[taken] = found.point[better], found.peak[better], True
                self.prices[:, taken], self.pieces[taken], self.forms[taken] = 0.0, index, -1
            has_doubt[rows] = True
        return attained & ~has_doubt & (best >= floor)

    def _spans(self, givens: Vector) -> Vector:
        others = np.delete(givens[: self.optimiser.first_step], self.optimiser.places[self.free], axis=0)
        literals = np.broadcast_to(self.optimiser.literals[:, None], (len(self.optimiser.literals), givens.shape[1]))
        return size_span(np.vstack([others, literals]))

    def _newton(self) -> None:
        """Follow the solution from an anchor that the search solved. Rows that it loses get a new anchor."""
        concave = self._concave(0, self.givens)
        kernel = getattr(self.derived.kernel, f"newton_rows_{self.record.key}")
        compiled = np.sum(concave & ~self.solved) * self.weight >= self.thresholds.newton
        for attempt in range(_ANCHORS):
            rows = np.flatnonzero(concave & ~self.solved)
            if len(rows) == 0:
                return
            if self.anchor is None or attempt:
                row = rows[len(rows) // 2]
                self._solve_row(row)
                self.anchor = self.points[:, row].copy(), self.prices[:, row].copy()
            whole = len(rows) == len(self.solved)
            givens, points, prices = (
                t if whole else np.ascontiguousarray(t[:, rows]) for t in (self.givens, self.points, self.prices)
            )
            solved = np.zeros(len(rows), dtype=bool)
            kernel(len(rows), givens, points, prices, self.free, *self.anchor, solved, compiled=compiled)
            if not whole:
                self.points[:, rows], self.prices[:, rows] = points, prices
            self.solved[rows] |= solved

    def _search(self) -> None:
        """In Python, until the time spent shows that compiled code would be quicker for the whole sweep."""
        rest = np.flatnonzero(~self.solved)
        can_compile = self.weight > 0 and not any(piece.steps for piece in self.record.pieces)
        patience = self.thresholds.search_seconds / (20 if is_compiled(search_rows) else 1)
        started = time.perf_counter()
        for done, row in enumerate(rest.tolist(), 1):
            if time.monotonic() > self.thresholds.give_up_at:
                self.outcomes[~self.solved] = STALLED
                return
            if not self.solved[row]:
                self._solve_row(row)
            expected = (time.perf_counter() - started) / done * (len(rest) - done) * self.weight
            if can_compile and expected > patience:
                self._compiled_search(rest[done:])
                can_compile = False

    def _compiled_search(self, rows: Vector) -> None:
        givens, starts = np.ascontiguousarray(self.givens[:, rows]), np.ascontiguousarray(self.points[:, rows])
        spans = np.ascontiguousarray(self._spans(givens).T)
        derivatives = compiled_derivatives(self.optimiser.function("derivatives"))
        n = len(self.free)
        best = np.full(len(rows), -np.inf)
        self.outcomes[rows] = EMPTY
        for index, piece in enumerate(self.record.pieces):
            out = np.zeros((len(rows), 2 + n + len(piece.rows)))
            out[:, :2] = EMPTY, -np.inf
            arguments = (index, row_kinds(piece), piece.linear, self.free, givens, starts, self._concave(index, givens))
            in_blocks(compiled_search(), len(rows), 256, derivatives, *arguments, spans, out)
            score = merit(out[:, 0], out[:, 1])
            better = score > best
            best[better], taken = score[better], rows[better]
            self.outcomes[taken], self.pieces[taken], self.prices[:, taken] = out[better, 0], index, 0.0
            self.points[:, taken] = out[better, 2 : 2 + n].T
            self.prices[: len(piece.rows), taken] = out[better, 2 + n :].T
        self.solved[rows] = self.outcomes[rows] != STALLED
        for row in rows[np.isin(self.outcomes[rows], (APPROACHED, UNBOUNDED))]:
            piece = self.optimiser.pieces(self.givens[:, row].copy(), self.free)[self.pieces[row]]
            limit = Candidate(piece, self.outcomes[row], np.nan, self.points[:, row], self.prices[:, row])
            self.solved[row] = not self.optimiser.is_rounding_error(limit)

    def _solve_row(self, row: int) -> None:
        optimum = self.optimiser.solve(self.givens[:, row].copy(), self.free)
        self.outcomes[row], self.solved[row], self.prices[:, row] = _OUTCOMES[optimum.status], True, 0.0
        if best := optimum.best:
            self.points[:, row], self.pieces[row] = best.point, best.piece.index
            self.prices[: len(best.prices), row] = best.prices
            forms = enumerate(self.record.closed_forms)
            self.forms[row] = next((number for number, (_, regime) in forms if regime is best.closed_form), -1)
