"""A structured model as its author wrote it. Nothing here is derived."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Label
from closedform.runtime.samples import register_all, samples_to_data

Layout = Mapping[str, int | str | bool]  # sizes of dimensions, texts, booleans, and whole numbers that bound an index


@dataclass(frozen=True)
class Quantity:
    """A parameter, a decision or a value."""

    kind: str = "number"  # or "whole", "text" or "boolean"
    over: tuple[str, ...] = ()  # the dimensions of a list
    choices: tuple[str, ...] = ()  # of a text
    default: Any = None  # a text, a boolean, the text of a constant, or a list of such

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "whole")

    @property
    def options(self) -> tuple[str | bool, ...]:
        return (True, False) if self.kind == "boolean" else self.choices


@dataclass(frozen=True)
class Formula:
    body: Node
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class StructuredModel:
    title: str
    structure: str
    assume: tuple[Node, ...]
    parameters: dict[str, Quantity]
    decisions: dict[str, Quantity]
    values: dict[str, Quantity]  # what the structure's solver reports besides the decisions
    random: dict[str, Node]
    primitives: dict[str, Formula]
    variants: dict[str, dict[str, dict[str, Formula]]]  # by text parameter and choice: more primitives
    defines: dict[str, Node]
    labels: dict[str, Label] = field(default_factory=dict)

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return self.parameters | self.decisions | self.values

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """As written, and None where the file gives none."""
        return {name: one.default for name, one in self.parameters.items()}

    @cached_property
    def whole_numbers(self) -> list[str]:
        """The single whole parameters, which may bound an index."""
        return [name for name, one in self.parameters.items() if one.kind == "whole" and not one.over]

    @cached_property
    def dimensions(self) -> list[str]:
        """A list parameter fixes the size of each."""
        return list(dict.fromkeys(name for one in self.parameters.values() for name in one.over))

    @cached_property
    def numeric_parameters(self) -> list[str]:
        """In the order of the `given` of generated code."""
        return [name for name, one in self.parameters.items() if one.is_numeric]

    @cached_property
    def switches(self) -> list[str]:
        """The parameters that are texts or booleans."""
        return [name for name, one in self.parameters.items() if not one.is_numeric]

    @property
    def value_names(self) -> list[str]:
        return [*self.decisions, *self.values, *self.defines]

    def formulas(self, chosen: Mapping[str, Any]) -> dict[str, Formula]:
        """The primitives, with those of each variant that is `chosen`."""
        found = dict(self.primitives)
        for name, variants in self.variants.items():
            found |= variants.get(chosen.get(name, ""), {})
        return found

    def choices(self, names: list[str]) -> Iterator[dict[str, str | bool]]:
        """Each way to set these texts and booleans, the defaults first."""
        ordered = (
            sorted(one.options, key=lambda option: option != one.default)
            for one in map(self.parameters.get, names)
            if one
        )
        return (dict(zip(names, options, strict=True)) for options in product(*ordered))

    def to_data(self) -> dict[str, Any]:
        def spelled(formulas: dict[str, Formula]) -> dict[str, Any]:
            return {name: {"arguments": one.arguments, "body": str(one.body)} for name, one in formulas.items()}

        return {
            "title": self.title,
            "structure": self.structure,
            "assume": [str(rule) for rule in self.assume],
            **{key: {name: vars(one) for name, one in getattr(self, key).items()} for key in _QUANTITIES},
            "random": {name: str(law) for name, law in self.random.items()},
            "primitives": spelled(self.primitives),
            "variants": {
                name: {choice: spelled(formulas) for choice, formulas in variants.items()}
                for name, variants in self.variants.items()
            },
            "define": {name: str(node) for name, node in self.defines.items()},
            "labels": {name: vars(label) for name, label in self.labels.items()},
            **samples_to_data(self.random.values()),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any], place: str) -> "StructuredModel":
        def formulas(table: dict[str, Any]) -> dict[str, Formula]:
            return {name: Formula(parse(one["body"], place), tuple(one["arguments"])) for name, one in table.items()}

        def quantities(table: dict[str, Any]) -> dict[str, Quantity]:
            return {
                name: Quantity(one["kind"], tuple(one["over"]), tuple(one["choices"]), one["default"])
                for name, one in table.items()
            }

        register_all(data, place)
        parameters, decisions, values = (quantities(data[key]) for key in _QUANTITIES)
        return cls(
            data["title"],
            data["structure"],
            tuple(parse(text, place) for text in data["assume"]),
            parameters,
            decisions,
            values,
            {name: parse(text, place) for name, text in data["random"].items()},
            formulas(data["primitives"]),
            {
                name: {choice: formulas(table) for choice, table in variants.items()}
                for name, variants in data["variants"].items()
            },
            {name: parse(text, place) for name, text in data["define"].items()},
            {name: Label(**label) for name, label in data["labels"].items()},
        )


_QUANTITIES = ("parameters", "decisions", "values")
