"""What a shape such as `increasing(x, p)` means: a comparison of solves at two or three points."""

from dataclasses import dataclass, replace

from closedform.derivations.language.claims import SHAPES, Statement, at, is_call, name_node
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node

_KINDS = {"increasing": ("trend", 1), "decreasing": ("trend", -1), "convex": ("bend", 1), "concave": ("bend", -1)}
WEIGHT = "weight'"


@dataclass(frozen=True)
class Shape:
    kind: str  # "trend", "bend" or "unimodal"
    sign: int  # 1 for increasing and for convex
    is_strict: bool
    value: Node
    axes: tuple[str, ...]

    @classmethod
    def of(cls, node: Node) -> "Shape | None":
        if not is_call(node, *SHAPES):
            return None
        word = node.text.removeprefix("strictly_")
        kind, sign = _KINDS.get(word, (word, -1))
        return cls(kind, sign, word != node.text, node.args[0], tuple(axis.text for axis in node.args[1:]))

    @property
    def further(self) -> list[str]:
        """The names of the further points, such as `p'` and `p''`, which no user's name can be."""
        if len(self.axes) > 1:
            return [*(axis + "'" for axis in self.axes), WEIGHT]
        return [self.axes[0] + "'" * count for count in ((1,) if self.kind == "trend" else (1, 2))]

    def between_points(self, statement: Statement) -> Statement:
        """The same statement without the shape. The premises hold at each of its points."""
        above = (">" if self.sign > 0 else "<") + "=" * (not self.is_strict)
        names = [name_node(name) for name in self.further]
        if len(self.axes) > 1:
            *ends, weight = names
            mixed = [
                _formula("w*a + (1 - w)*b", w=weight, a=name_node(axis), b=end)
                for axis, end in zip(self.axes, ends, strict=True)
            ]
            points = [dict(zip(self.axes, values, strict=True)) for values in (ends, mixed)]
            apart = Node(
                "or", tuple(Node("!=", (name_node(axis), end)) for axis, end in zip(self.axes, ends, strict=True))
            )
            order, terms = [_formula("0 < w < 1", w=weight), apart], {"w": weight}
            test = f"w*x + (1 - w)*y {above} z"
        else:
            points = [{self.axes[0]: name} for name in names]
            terms = dict(zip("abc", [name_node(self.axes[0]), *names], strict=False))
            order = [_formula("a < b < c" if names[1:] else "a < b", **terms)]
            tests = {"trend": f"y {above} x", "bend": f"(c - b)*x + (b - a)*z {above} (c - a)*y"}
            test = tests.get(self.kind, f"x {above} y or z {above} y")
        values = dict(zip("xyz", [self.value, *(at(self.value, **point) for point in points)], strict=False))
        elsewhere = (at(node, **point) for point in points for node in statement.given)
        given = (*statement.given, *(part for node in order for part in node.conjuncts()), *elsewhere)
        pins = (
            Node("==", (point[axis], statement.fix[axis]))
            for point in points
            for axis in point
            if axis in statement.fix
        )
        return replace(
            statement,
            show=_formula(test, **terms, **values),
            given=(*given, *pins),
            free=(*statement.free, *self.further),
        )


def _formula(text: str, **parts: Node) -> Node:
    return parse(text, "a shape").substitute(parts)
