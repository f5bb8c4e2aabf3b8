"""Read the tables of a structured model's file. docs/structured.md describes them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from typing import Any

from closedform.derivations.language.checker import check_law
from closedform.derivations.language.reader import Reader
from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.functions import FUNCTIONS, Function, check_types
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.inputs import read_value
from closedform.runtime.structured.lists import leaves, mapped
from closedform.runtime.structured.model import Formula, Quantity, StructuredModel
from closedform.runtime.structured.solver import package_of
from closedform.runtime.structured.unroll import REDUCTIONS, Unroller, is_test

_TABLES = ("parameters", "decisions", "values", "random", "primitives", "variants", "define", "shorthand", "claims")
_KEYS = ("title", "structure", "assume", *_TABLES, "labels", "format")
_QUANTITY_KEYS = ("over", "kind", "choices", "unit", "about")
_KINDS = ("number", "whole", "text", "boolean")
FLOOR = {"floor": Function(("x",))}
_TRIAL_SIZE = 3


@dataclass
class StructuredReader(Reader):
    def read_structured(self, data: dict[str, Any], changes: Sequence[str]) -> StructuredModel:
        self.begin(data, _KEYS)
        structure = self.text(data["structure"], "structure")
        package_of(structure, "derivations", self.place("structure"))
        tables = {name: self.table(data.get(name, {}), name) for name in (*_TABLES, "labels")}
        variants = {
            name: {
                choice: self.functions(table, f"variants.{name}.{choice}")
                for choice, table in self.table(entry, f"variants.{name}").items()
            }
            for name, entry in tables["variants"].items()
        }
        parameters, decisions, values = (
            {
                name: self.quantity(section, name, entry, variants.get(name, ()))
                for name, entry in tables[section].items()
            }
            for section in _TABLES[:3]
        )
        for name in variants.keys() - {name for name, one in parameters.items() if one.kind == "text"}:
            raise self.error(f"variants.{name}", "this is not a text parameter", "Declare it under [parameters].")
        random = {name: self.named("random", name, entry, "law") for name, entry in tables["random"].items()}
        assume = self.formulas(data.get("assume", []), "assume", "assumption")
        defines = {name: self.named("define", name, entry, "define") for name, entry in tables["define"].items()}
        primitives = self.functions(tables["primitives"], "primitives")
        for name in primitives:
            self.declare(name, f"primitives.{name}")
        for name in dict.fromkeys(name for table in variants.values() for one in table.values() for name in one):
            self.declare(name, "variants")
        self.more_labels(tables["labels"])
        self.apply_changes(changes, random, assume)
        title = self.text(data.get("title", ""), "title")
        quantities = parameters, decisions, values
        model = StructuredModel(
            title, structure, tuple(assume), *quantities, random, primitives, variants, defines, self.labels
        )
        self._check(model)
        return model

    def quantity(self, section: str, name: str, entry: Any, variants: Collection[str]) -> Quantity:
        key, is_parameter = f"{section}.{name}", section == "parameters"
        self.declare(name, key)
        entry = entry if isinstance(entry, dict) else {"value" if is_parameter else "about": entry}
        self.label(name, self.table(entry, key, (*["value"] * is_parameter, *_QUANTITY_KEYS)), key)
        over, choices = (tuple(self.texts(entry.get(word, []), f"{key}.{word}")) for word in ("over", "choices"))
        choices, value = (*choices, *variants), entry.get("value")
        kind = entry.get("kind", "text" if choices else "boolean" if isinstance(value, bool) else "number")
        if kind not in _KINDS:
            raise self.error(f"{key}.kind", f"unknown kind '{excerpt(str(kind))}'", suggest(str(kind), _KINDS, "kinds"))
        if (kind == "text") != bool(choices) or (over and kind in _KINDS[2:]):
            raise self.error(key, "a text needs choices, and a list holds numbers", "Correct kind, choices or over.")
        if isinstance(value, list) and not over:
            raise self.error(key, "the list has no dimension", 'Name one: { value = [1, 2], over = "n" }.')
        default = mapped(lambda leaf: str(leaf) if isinstance(leaf, Decimal) or type(leaf) is int else leaf, value)
        quantity = Quantity(kind, over, choices, default)
        if value is not None:
            read_value(quantity, value, self.place(key))
        return quantity

    def functions(self, table: Any, section: str) -> dict[str, Formula]:
        """A key is a name, or a name with its arguments. A list in the file is a list in the formula."""
        found: dict[str, Formula] = {}
        for written, entry in self.table(table, section).items():
            key = f"{section}.{written}"
            head = parse(written, self.place(key))
            if head.op not in ("name", "call") or any(arg.op != "name" for arg in head.args) or head.text in found:
                raise self.error(key, "this does not name a new formula", 'Write cost = "...", or "cost(q)" = "...".')
            found[head.text] = Formula(self._nested(entry, key), tuple(arg.text for arg in head.args))
        return found

    def _nested(self, entry: Any, key: str) -> Node:
        if isinstance(entry, list):
            return Node("list", tuple(self._nested(item, key) for item in entry))
        return self.parsed(entry, key)

    def _check(self, model: StructuredModel) -> None:
        for name, one in model.quantities.items():
            for size in one.over:
                owner = model.parameters.get(size)
                if (size in self.declared and not (owner and owner.kind == "whole")) or not (
                    owner or size in model.dimensions
                ):
                    remedy = "Use a new name that a list parameter is over, or a whole parameter."
                    raise ModelError(
                        self.place(self.declared[name]), f"'{excerpt(size)}' cannot be a dimension", remedy
                    )
        for chosen in model.choices(list(model.variants)):
            formulas = model.formulas(chosen) | {name: Formula(node) for name, node in model.defines.items()}
            require_acyclic(formulas, self.file)
            unroller = Unroller(model, trial_layout(model) | chosen, "")
            for name, formula in formulas.items():
                unroller.place = self.place(self.declared[name] + f".{name}" * (self.declared[name] == "variants"))
                _check_formula(unroller, unroller.named(name), [*formula.arguments, *self.declared], None)
            for entry in (entry for entry in self.written if entry.role in ("law", "assumption")):
                unroller.place, is_law = entry.place, entry.role == "law"
                if is_law:
                    check_law(entry)
                unrolled = [unroller.unrolled(arg) for arg in entry.node.args] if is_law else unroller.test(entry.node)
                _check_formula(
                    unroller, unrolled, [*model.parameters, *([] if is_law else model.decisions)], not is_law
                )


def trial_layout(model: StructuredModel) -> dict[str, Any]:
    """Some layout, for checking formulas whatever the sizes will be."""
    wholes = (name for name, one in model.parameters.items() if one.kind == "whole" and not one.over)
    return dict.fromkeys((*model.dimensions, *wholes), _TRIAL_SIZE) | next(model.choices(model.switches))


def require_acyclic(formulas: Mapping[str, Formula], place: str) -> None:
    uses = {
        name: {part.text for part in one.body.walk() if part.op in ("name", "call")}.difference(one.arguments)
        for name, one in formulas.items()
    }
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        cause = f"these names are defined by each other: {' -> '.join(error.args[1][::-1])}"
        raise ModelError(place, cause, "Write one of them without the others.") from None


def _check_formula(unroller: Unroller, unrolled: Any, known: list[str], wants_condition: bool | None) -> None:
    for _, node in leaves(unrolled):
        for name in node.names():
            if name.partition("[")[0] not in known:
                raise unroller.error(node, f"'{name}' cannot be used", f"{suggest(name, known)} It must be declared.")
        functions = FUNCTIONS | FLOOR | dict.fromkeys(set(REDUCTIONS) - FUNCTIONS.keys(), Function(("list",)))
        check_types(node, is_test(node) if wants_condition is None else wants_condition, unroller.place, functions)
