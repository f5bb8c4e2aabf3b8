"""The primitives as written, evaluated for the direct check. A tariff is a number for each rate and charge.

With arrays in place of those numbers, each formula gives its value under several tariffs at once.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from closedform.runtime.expressions.evaluate import evaluate_exactly, operation_name
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.inputs import Inputs, layout_of
from closedform.runtime.structured.lists import entry_name, flattened, leaves, mapped, stem
from closedform.runtime.structured.model import Quantity, StructuredModel
from closedform.runtime.structured.unroll import Unroller

Numbers = Mapping[str, Any]
_ZERO, _ONE = Fraction(0), Fraction(1)
_DIGITS = 60


@dataclass
class Primitives:
    model: StructuredModel
    inputs: Inputs
    _nodes: dict[tuple[str, bool], Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        model, layout = self.model, layout_of(self.model, self.inputs)
        self.classes, self.known = range(layout["I"]), flattened(self.inputs)
        self._whole = Unroller(model, layout, "primitives")
        bills = dict.fromkeys(("T0", "T1"), Quantity(over=("I",)))
        defines = {name: node for name, node in model.defines.items() if name != "Delta_E"}
        self._open = Unroller(replace(model, variants={}, values=model.values | bills, defines=defines), layout, "")

    def nodes(self, text: str, *, is_open: bool = False) -> Any:
        """In an open formula, the bills and the energy moved stay as names."""
        if (text, is_open) not in self._nodes:
            self._nodes[text, is_open] = (self._open if is_open else self._whole).unrolled(parse(text, "primitives"))
        return self._nodes[text, is_open]

    def value(self, text: str, numbers: Numbers, *, is_open: bool = False) -> Any:
        known = {**self.known, **numbers}
        return mapped(lambda node: _evaluated(node, known), self.nodes(text, is_open=is_open))

    def per_class(self, text: str, numbers: Numbers, *, is_open: bool = False) -> list[Any]:
        found = self.value(text, numbers, is_open=is_open)
        return found if isinstance(found, list) else [found] * len(self.classes)

    @cached_property
    def unknowns(self) -> list[str]:
        """Every entry of each rate or charge that the family's bills name."""
        used = {stem(name) for _, node in leaves(self.nodes("[T0, T1]")) for name in node.names()}
        names = (name for name in self.model.values if name in used)
        return [node.text for name in names for _, node in leaves(self.nodes(name))]

    @cached_property
    def volumes(self) -> list[Fraction]:
        alone = ([Fraction(one == other) for other in self.classes] for one in self.classes)
        return [self.value("Delta_E", flattened({"s": adopts})) for adopts in alone]

    def surplus(self, price: Any, volume: Fraction) -> Any:
        """The firm's profit beyond its target."""
        numbers = {"p_s": price, "Delta_E": volume}
        return self.value("solar_profit(p_s, Delta_E) - solar_target", numbers, is_open=True)

    def price(self, volume: Fraction) -> Fraction:
        low, high = self.surplus(_ZERO, volume), self.surplus(_ONE, volume)
        return low / (low - high)

    def savings(self, tariff: Numbers, price: Any) -> list[Any]:
        """What a household of each class gains by adopting."""
        return self.per_class("outlay_stay - outlay_solar(p_s)", {**tariff, "p_s": price})

    def thresholds(self, tariff: Numbers) -> list[Any]:
        pairs = zip(self.savings(tariff, _ZERO), self.savings(tariff, _ONE), strict=True)
        return [free / (free - dear) for free, dear in pairs]

    def rises(self, tariff: Numbers) -> Iterator[Any]:
        """In the outlay of each group that has households."""
        texts = ("installed", "outlay_stay - old_outlay", "outlay_solar(p_s) - old_outlay")
        for share, stay, solar in zip(*(self.per_class(text, tariff) for text in texts), strict=True):
            yield from [stay] * (share < 1) + [solar] * (share > 0)

    def balance(self, tariff: Numbers) -> Any:
        return self.value("utility_gain - Delta_U", tariff)

    def balance_if_all_rise_by(self, rise: Fraction, numbers: Numbers) -> Fraction:
        numbers = {**numbers, "Delta_E": self.value("Delta_E", numbers)}
        for bill, outlay in (("T0", "outlay_stay"), ("T1", "outlay_solar(p_s)")):
            names = [entry_name(bill, [one + 1]) for one in self.classes]
            low, high = (
                self.per_class(f"{outlay} - old_outlay", numbers | dict.fromkeys(names, level), is_open=True)
                for level in (_ZERO, _ONE)
            )
            numbers |= {name: (rise - a) / (b - a) for name, a, b in zip(names, low, high, strict=True)}
        return self.value("utility_gain - Delta_U", numbers, is_open=True)

    def rules(self, tariff: Numbers) -> Iterator[tuple[Any, bool]]:
        """What must not be negative, and whether it must be positive."""
        if "rules" in self.model.formulas(self.inputs):
            for rule in self._whole.test(Node("name", text="rules")).conjuncts():
                left, right = (_evaluated(side, {**self.known, **tariff}) for side in rule.args)
                yield from [(left - right, rule.op == ">")] * ("<" not in rule.op)
                yield from [(right - left, rule.op == "<")] * (">" not in rule.op)


def _evaluated(node: Node, known: Numbers) -> Any:
    """An irrational part becomes a fraction, so that it still cancels exactly against its like."""
    if not any(_may_be_irrational(part) for part in node.walk()):
        return evaluate_exactly(node, known)
    import mpmath  # slow to import

    from closedform.runtime.structured.precision import evaluate_precisely, to_fraction

    if _may_be_irrational(node) or operation_name(node) == "if":
        with mpmath.workdps(max(mpmath.mp.dps, _DIGITS)):
            return to_fraction(evaluate_precisely(node, known))
    parts = {str(place): _evaluated(arg, known) for place, arg in enumerate(node.args)}
    return evaluate_exactly(Node(node.op, tuple(Node("name", text=name) for name in parts), node.text), parts)


def _may_be_irrational(node: Node) -> bool:
    return operation_name(node) in ("sqrt", "exp", "log") or (node.op == "^" and not node.args[1].text.isdigit())
