"""Give a name to each long square root that an outline uses more than once."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from closedform.derivations.calculus.cases import Expr, QuadraticRoot, in_order
from closedform.derivations.display.document import Block, Formula, printed_length

_LONG = 24  # characters


def _exprs(block: Block) -> Expr:
    return sp.Tuple(
        *(part for part in (block.parts if isinstance(block, Formula) else ()) if not isinstance(part, str))
    )


def with_named_radicals(blocks: list[Block], fresh: Callable[[str], Expr]) -> list[Block]:
    """Each name is defined after the formula that first uses it."""
    uses = Counter(
        node for block in blocks for node in sp.preorder_traversal(_exprs(block)) if isinstance(node, QuadraticRoot)
    )
    names: dict[Expr, Expr] = {}
    done: list[Block] = []
    for block in blocks:
        roots = in_order(_exprs(block).atoms(QuadraticRoot) - names.keys())
        new = [root for root in roots if uses[root] > 1 and printed_length(root) > _LONG]
        names |= {root: fresh(f"R{number}") for number, root in enumerate(new, len(names) + 1)}
        if isinstance(block, Formula):
            parts = tuple(part if isinstance(part, str) else part.xreplace(names) for part in block.parts)
            block = replace(block, parts=parts)
        done += [block, *(Formula((names[root], "=", root), "with") for root in new)]
    return done
