"""Generate the loops over rows that numba compiles and runs on several threads."""

from closedform.runtime.store import Store

_LANE_HELPERS = ("filled", "is_running", "load", "store")

_VALUES = """
@Kernel
def values_rows(first: int, last: int, givens: Vector, out: Vector) -> None:
    given, result = np.empty(len(givens)), np.empty(len(out))
    for row in range(first, last):
        read_row(givens, row, given)
        values(given, result)
        write_row(out, row, result)
"""

_CLOSED_FORM = """
@Kernel
def closed_form_rows_{key}(first: int, last: int, regime: int, givens: Vector, points: Vector, prices: Vector, \
valid: Vector) -> None:
    given, point, price = np.empty(len(givens)), np.zeros(len(points)), np.zeros(len(prices))
    for row in range(first, last):
        read_row(givens, row, given)
        valid[row] = closed_form_{key}(regime, given, point, price)
        write_row(points, row, point)
        write_row(prices, row, price)
"""

_NEWTON = '''
@Kernel
def newton_rows_{key}(first: int, last: int, givens: Vector, points: Vector, prices: Vector, free: Vector, \
anchor: Vector, anchor_price: Vector, solved: Vector) -> None:
    """Each row starts from the last solution, and if that fails, from the anchor."""
    given, point, price = np.empty(len(givens)), anchor.copy(), anchor_price.copy()
    for row in range(first, last):
        read_row(givens, row, given)
        for attempt in range(2):
            for i in range(len(point)):
                point[i] = points[i, row] if not free[i] else anchor[i] if attempt else point[i]
            for j in range(len(price) * attempt):
                price[j] = anchor_price[j]
            if newton_{key}(given, point, price, free):
                solved[row] = True
                write_row(points, row, point)
                write_row(prices, row, price)
                break
'''


def kernel_module(store: Store, scalar_source: str, lanes: list[str], specials: list[str]) -> str:
    loops = {"values": _VALUES}
    for problem in store.problems:
        for stem, template in (("closed_form", _CLOSED_FORM), ("newton", _NEWTON)):
            if f"def {stem}_{problem.key}(" in scalar_source:
                loops[f"{stem}_{problem.key}"] = template.format(key=problem.key)
    sharing = [f"from closedform.runtime.lanes import {name} as _{name}" for name in _LANE_HELPERS]
    calling = ["from closedform.runtime.special.lanes import (", *(f"    {name}," for name in specials), ")"]
    head = [
        "import numpy as np",
        "",
        "from closedform.runtime.kernels import Kernel, read_row, write_row",
        *(sharing if lanes else []),
        "from closedform.runtime.locations import sibling",
        "from closedform.runtime.special import Vector",
        *(calling if lanes else []),
        "",
        'scalar = sibling(__file__, "scalar")',
        *(f"{name} = scalar.{name}" for name in loops),
    ]
    return "\n".join(head) + "\n\n" + "\n".join([*loops.values(), *(["", *lanes, ""] if lanes else [])])
