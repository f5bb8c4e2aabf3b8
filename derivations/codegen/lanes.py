"""Generate the Newton solver once more, for a block of rows that the processor advances together.

The steps and the tests are those of the scalar solver. Each row's state lies in one array at constant offsets, and
nothing calls the C library, so the compiler can give each instruction several rows.
"""

import ast
from collections.abc import Callable, Mapping, Sequence

from closedform.derivations.calculus.cases import Expr, Facts
from closedform.derivations.codegen.formulas import PieceFormulas
from closedform.derivations.codegen.names import HELPERS
from closedform.derivations.codegen.newton import NewtonSteps
from closedform.derivations.codegen.writer import Writer, indented
from closedform.runtime.lanes import LANES

_AVAILABLE = {"exp", "log", "sqrt", "real", "pi", "inf", "nan", "normal_density", "normal_tail", "softplus", "sigmoid"}
_LANE = f"for _lane in range({LANES}):"


def _cell(row: int) -> str:
    return f"_work[{row * LANES} + _lane]"


def lanes_function(
    piece: PieceFormulas,
    concave_if: Facts,
    givens: Sequence[Expr],
    values: Sequence[Expr],
    new_writer: Callable[[Mapping[Expr, str]], Writer],
) -> tuple[list[str], list[str]]:
    """The lines, and the special functions that they call. There are none if one of those has no form for lanes."""
    inputs = {symbol: _cell(row) for row, symbol in enumerate(givens)}
    n, m = len(piece.variables), len(piece.slacks)
    first_decision, first_value = len(givens) - n, len(givens) + m
    first_step = first_value + len(values)
    state = _cell(first_step + n + 1)  # 0 while it runs, and then 1 if it is solved or -1 if not
    steps = NewtonSteps(piece, new_writer(inputs), "_free{}", "_anchor{}", ["_state = -1.0"])
    carried = {f"_price{j}": _cell(len(givens) + j) for j in range(m)}
    carried |= {f"_d{i}": _cell(first_step + i) for i in range(n)} | {"_least": _cell(first_step + n), "_state": state}
    saved = [f"{cell} = {name}" for name, cell in carried.items()]
    saved += [f"{inputs[variable]} = {x}" for variable, x in zip(piece.variables, steps.x, strict=True)]
    fetched, evaluated = steps.fetch(), steps.evaluate()
    advance = [*steps.factorise(), *steps.step(), *steps.finish(["_state = 1.0 if _state == 0 else _state"])]
    # With one way round the loop, and no `continue`, the compiler turns the branches into masks.
    step = [
        *fetched,
        *(f"{name} = {cell}" for name, cell in carried.items()),
        "if _state == 0:",
        *indented([*evaluated, *steps.line_search(), "else:", *indented(advance)]),
        *saved,
    ]
    opener, closer = new_writer(inputs), new_writer(inputs)
    is_concave = opener.assign({}, concave_if)
    opening = [*opener.lines, f"{state} = 0.0 if {is_concave} else -1.0", f"{carried['_least']} = -inf"]
    opening += [f"{_cell(first_step + i)} = 0.0" for i in range(n)]
    closer.assign({_cell(first_value + index): value for index, value in enumerate(values)})
    states = f"_work[{(first_step + n + 1) * LANES} :]"
    block = [
        f"_load(_work, _first, _last, _varied, _places, _start, {first_decision}, {states})",
        *(_LANE, *indented(opening)),
        "for _ in range(16):",
        *indented([_LANE, *indented(step), f"if not _is_running({states}):", "    break"]),
        *(_LANE, *indented(closer.lines)),
        f"_store(_work, _first, _last, {first_decision}, {n}, {m}, {states}, out, _binding)",
    ]
    body = [
        '"""`_start` is a `given` with a solution in it, and then its prices. `_varied` replaces its `_places`.',
        "",
        "`out` gets the decisions and then the values. `_binding` gets a bit for each price, or -1 if unsolved.",
        '"""',
        f"_work = _filled({first_step + n + 2}, _start)",
        *(f"_free{i}, _anchor{i} = free[{i}], _start[{first_decision + i}]" for i in range(n)),
        f"for _first in range(_begin, _last, {LANES}):",
        *indented(block),
    ]
    tables = ", ".join(f"{name}: Vector" for name in ("_varied", "_places", "_start", "free", "out", "_binding"))
    lines = ["@Kernel", f"def newton_lanes(_begin: int, _last: int, {tables}) -> None:", *indented(body)]
    called = {node.id for node in ast.walk(ast.parse("\n".join(lines))) if isinstance(node, ast.Name)} & set(HELPERS)
    return (lines, sorted(called)) if called <= _AVAILABLE else ([], [])
