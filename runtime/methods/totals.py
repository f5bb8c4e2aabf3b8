"""Call generated formulas that speak of one entry of each list, and of totals over whole lists."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from closedform.runtime.structured.solver import Code


@dataclass
class Formulas:
    """Each argument of a function is looked up by name. The facts `lists` and `totals` give each one's dimension.

    A total is remembered, so a list must not change in `known` once a formula has used it.
    """

    code: Code
    dialect: str
    known: dict[str, Any]
    sizes: Mapping[str, Any]
    _totals: dict[Any, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._given = self.code.given(self.dialect, self.known)

    def function(self, name: str, leading: int = 0, **places: int) -> Callable[..., tuple[Any, ...]]:
        """A function of its `leading` first arguments, with each dimension at its place, counted from 0."""
        rest = [self._argument(word, places) for word in self.code.record.functions[name].arguments[leading:]]
        function = self.code.function(self.dialect, name)
        return lambda *first: function(*first, *rest, self._given)

    def each(self, name: str, dimension: str, *first: Any) -> list[list[Any]]:
        """Each result of the function, as a list over the dimension."""
        rows = (self.function(name, len(first), **{dimension: at})(*first) for at in range(self.sizes[dimension]))
        return list(map(list, zip(*rows, strict=True)))

    def _argument(self, name: str, places: Mapping[str, int]) -> Any:
        facts = self.code.record.facts
        if name not in facts["totals"]:
            return self.known[name][places[facts["lists"][name]]] if name in facts["lists"] else self.known[name]
        function, dimension, outer = facts["totals"][name]
        kept = {other: places[other] for other in outer}
        if (key := (name, *kept.values())) not in self._totals:
            terms = (self.function(function, 0, **kept, **{dimension: at})()[0] for at in range(self.sizes[dimension]))
            self._totals[key] = sum(terms, Fraction(0) if self.dialect == "exact" else 0)
        return self._totals[key]
