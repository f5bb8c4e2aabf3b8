"""The sheet on which a structure's derivation works: it reads primitives, and writes functions and an outline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.notation import Lowering, to_text
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.tree import Node
from closedform.runtime.store import BlockRecord, FunctionRecord, StructureRecord
from closedform.runtime.structured.model import Formula, StructuredModel
from closedform.runtime.structured.unroll import written_out


@dataclass
class Sheet:
    model: StructuredModel
    file: str
    record: StructureRecord = field(default_factory=lambda: StructureRecord({}, [], {}))

    def error(self, name: str, cause: str, remedy: str) -> ModelError:
        """A refusal of the primitive `name`."""
        return ModelError(f"{self.file}, {name}", cause, remedy)

    def formula(self, name: str, arguments: int = 0, **chosen: str) -> Formula:
        """A primitive that the structure needs, with the others written out in it. A list stands for one entry."""
        formulas = self.model.formulas(chosen) | {key: Formula(node) for key, node in self.model.defines.items()}
        if name not in formulas or len(formulas[name].arguments) != arguments:
            where = "".join(f" for {switch} = {excerpt(choice)}" for switch, choice in chosen.items())
            cause = f"the structure {self.model.structure} needs this formula{where}, with {arguments} arguments"
            raise self.error(name, cause, "State it as the built-in model does.")
        return Formula(written_out(formulas[name].body, formulas, formulas[name].arguments), formulas[name].arguments)

    def primitive(self, name: str, *arguments: Expr, **chosen: str) -> Expr:
        """The same in SymPy, at these arguments. Parameters are plain Symbols."""
        formula = self.formula(name, len(arguments), **chosen)
        return self.lowered(formula.body, name).xreplace(
            dict(zip(map(sp.Symbol, formula.arguments), arguments, strict=True))
        )

    def lowered(self, node: Node, name: str) -> Expr:
        """A comparison becomes the expression that must not be negative."""
        try:
            return Lowering().condition(node).expr if node.is_condition else Lowering().expression(node)
        except (KeyError, ValueError, TypeError):
            cause = f"the structure {self.model.structure} cannot use {excerpt(str(node))}"
            raise self.error(name, cause, "Write it with arithmetic and the plain functions alone.") from None

    def fresh(self, name: str) -> Expr:
        """A symbol that is not a parameter's."""
        return self.fresh(f"{name}_") if name in self.model.parameters else sp.Symbol(name)

    def function(self, name: str, arguments: Sequence[Expr], results: Mapping[str, Expr], about: str) -> None:
        """Have `name(*arguments, given)` generated. It returns the results as a tuple, in this order."""
        known = {*arguments, *map(sp.Symbol, self.model.numeric_parameters)}
        for key, expr in results.items():
            if stray := sorted(map(str, sp.S(expr).free_symbols - known)):
                raise self.error(
                    key, f"this cannot depend on '{stray[0]}'", "Use parameters and the formula's arguments."
                )
        texts = {key: to_text(sp.S(expr)) for key, expr in results.items()}
        self.record.functions[name] = FunctionRecord(about, [symbol.name for symbol in arguments], texts)

    def fact(self, name: str, value: Any) -> None:
        """JSON data for the solver and the theory."""
        self.record.facts[name] = value

    def heading(self, text: str, level: int = 1) -> None:
        self.record.outline.append(BlockRecord("heading" if level == 1 else "subheading", text, []))

    def say(self, text: str) -> None:
        self.record.outline.append(BlockRecord("sentence", text, []))

    def show(self, *parts: Expr | str, lead: str = "") -> None:
        """Expressions with a relation between each two, as in `show(x, "=", b/2)`."""
        texts = [part if isinstance(part, str) else to_text(sp.S(part)) for part in parts]
        self.record.outline.append(BlockRecord("formula", lead, texts))
