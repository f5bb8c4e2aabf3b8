"""Generate an unrolled Newton solver for a concave payoff under linear constraints.

It follows a solution from one point of a sweep to the next. It returns True only at a point that meets the KKT
conditions while the payoff is concave, which is a global optimum. Anything else is left to the general search.
"""

from collections.abc import Iterable

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.codegen.formulas import PieceFormulas
from closedform.derivations.codegen.writer import Writer, indented

_LARGEST_SYSTEM = 40


def suits_newton(pieces: list[PieceFormulas]) -> bool:
    if len(pieces) != 1:
        return False
    piece, record = pieces[0], pieces[0].record
    curved = all((i, i) in piece.hessian for i in range(len(piece.variables)))
    small = len(piece.variables) + len(record.rows) <= _LARGEST_SYSTEM
    return record.concave_if is not None and record.linear and not record.steps and curved and small


def _total(terms: Iterable[str]) -> str:
    return " + ".join(terms) or "0.0"


def newton_function(key: str, piece: PieceFormulas, writer: Writer) -> list[str]:
    steps = NewtonSteps(piece, writer, "free[{}]", "point[{}]", ["return False"])
    start = [*steps.fetch(), *(f"_price{j} = prices[{j}]" for j in range(steps.m))]
    results = [f"point[{i}] = {x}" for i, x in enumerate(steps.x)]
    results += [*(f"prices[{j}] = _price{j}" for j in range(steps.m)), "return True"]
    body = [
        '"""Improve `point` and `prices` in place. True means that they are the global optimum."""',
        f"if not concave_{key}(0, given):",
        "    return False",
        *start,
        " = ".join([*(f"_d{i}" for i in range(steps.n)), "0.0"]),
        "_least = -inf",
        "for _ in range(60):",
        *indented(
            [
                *steps.evaluate(),
                *steps.line_search(),
                "    continue",
                *steps.factorise(),
                *steps.step(),
                *steps.finish(results),
            ]
        ),
        "return False",
    ]
    return [f"def newton_{key}(given: Vector, point: Vector, prices: Vector, free: Vector) -> bool:", *indented(body)]


class NewtonSteps:
    """Rows 0 to n-1 of the KKT matrix belong to the variables, and the rest to the constraints."""

    def __init__(self, piece: PieceFormulas, writer: Writer, is_free: str, start: str, give_up: list[str]) -> None:
        """`is_free` and `start` spell those facts of a variable, given its number."""
        self.piece, self.writer = piece, writer
        self.is_free, self.start, self.give_up = is_free.format, start.format, give_up
        self.rows = piece.record.rows
        self.n, self.m = len(piece.variables), len(self.rows)
        self.x = [writer.names.of(variable.name) for variable in piece.variables]
        self.entries = {place: f"_h{place[0]}_{place[1]}" for place in piece.hessian}
        self.entries |= {(self.n + j, i): f"_a{j}_{i}" for j, i in piece.jacobian}
        self.filled: list[list[int]] = []

    def _along(self, j: int) -> list[int]:
        return [i for i in range(self.n) if (j, i) in self.piece.jacobian]

    def fetch(self) -> list[str]:
        piece = self.piece
        self.writer.fetch(sp.Tuple(piece.payoff, *piece.slacks, *piece.variables).free_symbols)
        lines, self.writer.lines = self.writer.lines, []
        return lines

    def evaluate(self) -> list[str]:
        piece = self.piece
        targets: dict[str, Expr] = {"_payoff": piece.payoff}
        targets |= {f"_g{i}": slope for i, slope in enumerate(piece.gradient)}
        targets |= {self.entries[place]: -entry for place, entry in piece.hessian.items()}
        targets |= {f"_s{j}": slack for j, slack in enumerate(piece.slacks)}
        targets |= {f"_a{j}_{i}": entry for (j, i), entry in piece.jacobian.items()}
        self.writer.assign(targets)
        margins = [_total(f"abs(_a{j}_{i}*{self.x[i]})" for i in self._along(j)) for j in range(self.m)]
        return [*self.writer.lines, *(f"_margin{j} = 1e-13*({margin})" for j, margin in enumerate(margins))]

    def line_search(self) -> list[str]:
        back = [line for i, x in enumerate(self.x) for line in (f"_d{i} *= 0.5", f"{x} -= _d{i}")]
        return [
            "# Line search: take back half of a step that lost payoff.",
            "if not _payoff >= _least:",
            *indented(back),
        ]

    def _eliminate(self, row: int, right_side: str) -> list[str]:
        """One row of the LDL' factors and of the forward solve, without the entries known to be zero."""
        lines: list[str] = []
        filled: list[int] = []
        for column in range(row + 1):
            shared = [k for k in filled if column == row or k in self.filled[column]]
            if (row, column) in self.entries or shared or column == row:
                updates = "".join(f" - _u{row}_{k}*_u{column}_{k}*_r{k}" for k in shared)
                lines.append(f"_u{row}_{column} = {self.entries.get((row, column), '0.0')}{updates}")
                filled += [column] if column < row else []
        self.filled.append(filled)
        return [*lines, f"_y{row} = {right_side}" + "".join(f" - _u{row}_{k}*_r{k}*_y{k}" for k in filled)]

    def factorise(self) -> list[str]:
        lines = [
            "# LDL' of the KKT matrix. An inverse pivot of 0 drops a held or idle variable, or a slack constraint."
        ]
        for i in range(self.n):
            lines += [
                *self._eliminate(i, f"_g{i}"),
                f"_r{i} = 0.0",
                f"if {self.is_free(i)} and (_g{i} != 0 or _h{i}_{i} != 0):",
            ]
            lines += indented(
                [f"if not _u{i}_{i} > 1e-10*abs(_h{i}_{i}):", *indented(self.give_up), f"_r{i} = 1/_u{i}_{i}"]
            )
        for j, record in enumerate(self.rows):
            row = self.n + j
            block = self._eliminate(row, f"-_s{j}")
            weight = _total(f"_u{row}_{k}**2*_r{k}" for k in self.filled[row] if k < self.n)
            block += [f"if -_u{row}_{row} > 1e-10*({weight}):", f"    _r{row} = 1/_u{row}_{row}"]
            lines.append(" = ".join([*(f"_u{row}_{k}" for k in self.filled[row]), f"_y{row}", f"_r{row}", "0.0"]))
            active = f"if _price{j} > 0 or _s{j} < -_margin{j}:"
            lines += block if record.relation == "==" else [active, *indented(block)]
        return lines

    def step(self) -> list[str]:
        size = self.n + self.m
        lines = []
        for row in reversed(range(size)):
            later = "".join(f" - _u{k}_{row}*_d{k}" for k in range(row + 1, size) if row in self.filled[k])
            lines.append(f"_d{row} = _r{row}*(_y{row}{later})")
            # On a nearly straight payoff that line is all rounding, but a binding bound gives the step exactly.
            for j in (j for j in range(self.m) if self._along(j) == [row]):
                lines += [f"if _r{self.n + j} != 0:", f"    _d{row} = -_s{j}/_a{j}_{row}"]
        lines += [f"_price{j} = -_d{self.n + j}" for j in range(self.m)]
        lines.append("# Scaling: each variable is measured against its own size, and no step more than doubles it.")
        small = (f"abs(_d{i}) <= 1e-9*abs({x}) + 1e-14*abs(_g{i})*_r{i}" for i, x in enumerate(self.x))
        # A step within rounding can still be long, so the point must lie on its binding rows already, and stay put.
        arrived = (f"(_r{self.n + j} == 0 or abs(_s{j}) <= 1e4*_margin{j})" for j in range(self.m))
        lines += [f"_done = {' and '.join([*small, *arrived])}", "_length = 1.0"]
        for i, x in enumerate(self.x):
            lines += [f"if _done and abs(_d{i}) > 1e-9*abs({x}):", f"    _d{i} = 0.0"]
            lines += [f"if abs(_d{i})*_length > abs({x}) + abs({self.start(i)}) > 0:"]
            lines += [f"    _length = (abs({x}) + abs({self.start(i)}))/abs(_d{i})"]
        on_face = (f"(_s{j} >= -_margin{j} and (_r{self.n + j} == 0 or _s{j} <= _margin{j}))" for j in range(self.m))
        lines += [
            "_least = -inf",
            f"if {' and '.join(['_payoff < inf', *on_face])}:",
            "    _least = _payoff - 1e-11*abs(_payoff)",
        ]
        return lines + [line for i, x in enumerate(self.x) for line in (f"_d{i} *= _length", f"{x} += _d{i}")]

    def finish(self, accept: list[str]) -> list[str]:
        """Bounds that bind are met exactly. The point is accepted only if every constraint and price is in order."""
        snaps, tests = [], ["_done"]
        for j, record in enumerate(self.rows):
            along, row = self._along(j), self.n + j
            after = f"_s{j}" + "".join(f" + _a{j}_{i}*_d{i}" for i in along)
            if record.relation == ">":
                tests.append(f"_r{row} == 0 and {after} > _margin{j}")
                continue
            met = f"abs({after}) <= _margin{j}" if record.relation == "==" else f"{after} >= -_margin{j}"
            if len(along) == 1:
                variable = self.piece.variables[along[0]]
                bound = -self.piece.slacks[j].xreplace({variable: sp.S.Zero}) / self.piece.jacobian[j, along[0]]
                self.writer.lines = []
                self.writer.assign({self.x[along[0]]: bound})
                snaps += [f"if _r{row} != 0:", *indented(self.writer.lines)]
                met = f"(_r{row} != 0 or {met})"
            tests.append(met if record.relation == "==" else f"_price{j} >= 0 and {met}")
        for i in range(self.n):
            if pull := [f"_price{j}*_a{j}_{i}" for j in range(self.m) if i in self._along(j)]:
                tests.append(f"(_r{i} != 0 or not {self.is_free(i)} or {_total(pull)} == 0)")
        test = ["if (", *indented([tests[0], *(f"and {part}" for part in tests[1:])]), "):"]
        return [*test, *indented([*snaps, *accept])]
