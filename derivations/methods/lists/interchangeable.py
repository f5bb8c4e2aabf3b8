"""Reduce a claim about any number of interchangeable items to a few small sizes.

A claim that names at most K items at once, by its indices and quantifiers, is proved for sizes 1 to K as it stands.
Every larger size is covered by one more statement, about K + 1 items beside any number of others:

- Quantifiers range over the first K. Any K items can be relabelled as those.
- The last item stands for each of the rest in turn. In a sum its term carries the factor REST.

A side that is `A + REST*B` is then truly `A` plus a `B` for each of the rest. So a relation to zero that holds for
every `REST >= 0` holds for the true sum. The caller must keep each side linear in REST, and the others unknown.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count

from closedform.derivations.language.claims import call, is_call, name_node
from closedform.derivations.language.structured_claims import Written
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.structured.model import Formula, Layout, StructuredModel
from closedform.runtime.structured.unroll import ONE, REDUCTIONS, number_node

REST = "the rest"
_QUANTIFIED, _SUMMED = "quantified ", "summed "
_MOST_NODES = 20_000


def generalised(
    written: Written,
    model: StructuredModel,
    layout: Layout,
    size: str,
    totals: Collection[str],
    named: Mapping[str, int],
) -> tuple[int, Written]:
    """K, and the statement for K + 1 items. `totals` are values that are sums, and `named` are those about one item."""
    formulas = model.formulas(layout) | {name: Formula(node) for name, node in model.defines.items()}
    lists = {name for name, one in model.quantities.items() if one.over}
    varied = {name for table in model.variants.values() for one in table.values() for name in one}
    rewriter = _Rewriter(size, lists, {*totals}, varied, formulas | dict(written.shorthand))
    show, *given = (rewriter.condition(rewriter.expanded(node, {})) for node in (written.show, *written.given))
    used = {name for node in (show, *given) for name in node.names()}
    literals = max([0, *rewriter.literals, *(index for name, index in named.items() if name in used)])
    most = max(literals + _depth(show), 1)
    last = {_LAST: number_node(most)}
    given = [node.substitute(last) for node in given]
    return most, replace(
        written, show=show.substitute(last), given=tuple(given), free=(*written.free, REST), shorthand={}
    )


_LAST = "last quantified"


def _depth(node: Node) -> int:
    return is_call(node, "all") + max(map(_depth, node.args), default=0)


def _refusal(node: Node) -> NoProof:
    words = str(node).replace(_QUANTIFIED, "i").replace(_SUMMED, "k")[:80]
    return NoProof(f"{words} cannot be treated for every size. List some with sizes")


@dataclass
class _Rewriter:
    size: str
    lists: set[str]
    totals: set[str]
    varied: set[str]
    formulas: Mapping[str, Formula]
    literals: list[int] = field(default_factory=list)
    _numbers: Iterator[int] = field(default_factory=count)

    def _index(self, kind: str) -> Node:
        return name_node(f"{_SUMMED if kind == 'sum' else _QUANTIFIED}{next(self._numbers)}")

    def expanded(self, node: Node, scope: Mapping[str, Node]) -> Node:
        """With every formula put in, and a name of its own for every index."""
        if node.op == "name" and node.text in scope:
            return scope[node.text]
        if node.op in ("name", "call") and (formula := self.formulas.get(node.text)):
            if len(node.args) != len(formula.arguments):
                raise _refusal(node)
            arguments = (self.expanded(arg, scope) for arg in node.args)
            return self.expanded(formula.body, dict(zip(formula.arguments, arguments, strict=True)))
        if is_call(node, "all", "sum") and len(node.args) == 4:
            index = self._index(node.text)
            body = self.expanded(node.args[0], {**scope, node.args[1].text: index})
            return call(node.text, body, index, *(self.expanded(arg, scope) for arg in node.args[2:]))
        found = Node(node.op, tuple(self.expanded(arg, scope) for arg in node.args), node.text)
        if node.op in ("name", "call") and node.text in self.varied or found.size > _MOST_NODES:
            raise _refusal(node)
        return found

    def _entry(self, node: Node, index: Node) -> Node:
        """Of a formula that applies to lists entry by entry."""
        if node.op == "name" and node.text in self.lists:
            return Node("index", (node, index))
        if node.op in ("index", "=") or (is_call(node, *REDUCTIONS) and (len(node.args) == 1 or node.text == "all")):
            return node
        return Node(node.op, tuple(self._entry(arg, index) for arg in node.args), node.text)

    def _ranging(self, node: Node) -> tuple[Node, Node, Node]:
        """The body, index and first value of an `all` or a `sum`, which must run to the last item."""
        if len(node.args) == 1:
            index = self._index(node.text)
            if (body := self._entry(node.args[0], index)) == node.args[0]:
                raise _refusal(node)
            return body, index, ONE
        body, index, first, last = node.args
        if (
            last != name_node(self.size)
            or not self._is_literal(first)
            or self._entry(body, index) != body
            and node.text == "sum"
        ):
            raise _refusal(node)
        self.literals[-1] -= 1  # only the items before it are set apart
        return body, index, first

    def _is_literal(self, node: Node) -> bool:
        if is_whole := node.op == "number" and node.text.isdigit():
            self.literals.append(int(node.text))
        return is_whole

    def condition(self, node: Node) -> Node:
        """Here a quantifier may stand, since the whole holds only if each instance does."""
        if node.op == "and":
            return Node("and", tuple(map(self.condition, node.args)))
        if is_call(node, "all"):
            body, index, first = self._ranging(node)
            return call("all", self.condition(body), index, first, name_node(_LAST))
        if node.op == "implies":
            return Node("implies", (self.plain(node.args[0]), self.condition(node.args[1])))
        if node.op in COMPARISONS and self._entry(node, ONE) != node:
            return self.condition(call("all", node))
        return self.plain(node)

    def plain(self, node: Node, *, is_summed: bool = False) -> Node:
        """A formula in which an index only picks an entry, or is compared in a way that relabelling keeps."""
        if node.op in COMPARISONS and self._is_about_labels(node):
            return node
        if node.op in ("index", "="):
            body, *indices = node.args
            if not all(_is_index(index) or self._is_literal(index) for index in indices):
                raise _refusal(node)
            if node.op == "=" and (indices or node.text not in self.lists):
                return Node("=", (self.plain(body, is_summed=is_summed), *indices), node.text)
            if node.op == "=" or len(indices) != 1:
                raise _refusal(node)
            return node if body.op == "name" else self.plain(self._entry(body, indices[0]), is_summed=is_summed)
        if is_call(node, "sum") and not is_summed:
            body, index, first = self._ranging(node)
            weight = call("if", Node("==", (index, name_node(self.size))), name_node(REST), ONE)
            return call(
                "sum", Node("*", (self.plain(body, is_summed=True), weight)), index, first, name_node(self.size)
            )
        is_reduction = is_call(node, *REDUCTIONS) and (len(node.args) == 1 or node.text not in ("min", "max"))
        barred = {self.size, *self.lists, *(self.totals if is_summed else ())}
        if is_reduction or node.op == "list" or _is_index(node) or (node.op == "name" and node.text in barred):
            raise _refusal(node)
        return Node(node.op, tuple(self.plain(arg, is_summed=is_summed) for arg in node.args), node.text)

    def _is_about_labels(self, node: Node) -> bool:
        for one, other in (node.args, node.args[::-1]):
            if (_is_index(one) or one == name_node(self.size)) and self._is_literal(other):
                return True
        return node.op in ("==", "!=") and all(map(_is_index, node.args))


def _is_index(node: Node) -> bool:
    return node.op == "name" and node.text.startswith((_QUANTIFIED, _SUMMED))
