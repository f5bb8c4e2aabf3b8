"""What `derive` shows for a structured model: the outline that its derivation wrote."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.notation import Lowering
from closedform.derivations.display.document import Block, Formula, Heading, Sentence
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.store import BlockRecord, Store


class _WithNamedFunctions(Lowering):
    """An outline may speak of functions that have only a name, such as `F(x)`."""

    def expression(self, node: Node) -> Expr:
        if node.op == "call" and node.text == "root":
            a, b, c, sign = map(self.expression, node.args)
            return (sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a)
        try:
            return super().expression(node)
        except (KeyError, TypeError):
            return sp.Function(node.text)(*map(self.expression, node.args))


def _block(record: BlockRecord) -> Block:
    if record.kind != "formula":
        return (
            Sentence(record.text) if record.kind == "sentence" else Heading(record.text, 2 + (record.kind != "heading"))
        )
    read = _WithNamedFunctions().expression
    parts = (text if index % 2 else read(parse(text, "the store")) for index, text in enumerate(record.parts))
    return Formula(tuple(parts), record.text)


def _records(store: Store) -> list[BlockRecord]:
    return store.structure.outline if store.structure else []


def structure_outline(store: Store, name: str) -> list[Block]:
    title = store.primitives["title"]
    return [
        Heading(f"{name}: {title}" if title else name),
        *(Sentence(f"Changed assumption: {change}") for change in store.changes),
        *map(_block, _records(store)),
    ]


def structure_changes(base: Store, changed: Store) -> Iterator[Block]:
    yield Heading("What changed against the base model")
    if _records(base) == _records(changed):
        yield Sentence("No derived formula changed.")
    for word, own, other in (("was:", base, changed), ("now:", changed, base)):
        for block in (_block(record) for record in _records(own) if record not in _records(other)):
            yield (
                replace(block, lead=f"{word} {block.lead}".strip())
                if isinstance(block, Formula)
                else Sentence(f"{word} {block.text}")
            )
