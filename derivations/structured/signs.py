"""The signs of a structured model, at its default sizes and texts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from closedform.derivations.language.claims import Statement, name_node
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.requests import sign_axes
from closedform.derivations.proof.sensitivity import Place, SignTable
from closedform.derivations.proof.verdicts import Sign
from closedform.derivations.structured.instances import ShelfInstance
from closedform.derivations.structured.judge import StructureJudge
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.inputs import default_inputs, layout_of
from closedform.runtime.structured.lists import flattened, stem
from closedform.runtime.structured.unroll import Unroller, number_node


@dataclass
class _Bench:
    """What a table of signs needs of a workbench."""

    judge: StructureJudge
    instances: list[ShelfInstance]
    solver: Solver

    def proves(self, statement: Statement, seconds: float, rounds: int = 1) -> bool:
        with self.solver.limited(seconds):
            return self.judge.proves(statement, self.instances[0].shelf.layout, (), rounds)
        return False


@dataclass
class _StructureSigns(SignTable):
    bench: Any

    @cached_property
    def values(self) -> dict[str, Node]:
        shelf = self.bench.instances[0].shelf
        model = shelf.derived.primitives
        unroller = Unroller(model, shelf.layout, "define")
        defined = flattened({name: unroller.named(name) for name in model.defines})
        return {name: defined.get(name, name_node(name)) for name in sign_axes(model, (), "signs")[1]}

    @cached_property
    def domain(self) -> Statement:
        """Whole numbers stay at their defaults."""
        model = self.bench.instances[0].shelf.derived.primitives
        defaults = flattened(default_inputs(model))
        wholes = {name: number_node(x) for name, x in defaults.items() if model.parameters[stem(name)].kind == "whole"}
        return replace(Statement(Node("==", (name_node("status"),) * 2)), fix=wholes)

    def _depends(self, name: str, parameter: str) -> bool:
        return True

    def _separated(self, name: str, parameter: str, mixed: Sign, seen: dict[str, list[Place]]) -> Sign:
        return mixed


def structure_signs(judge: StructureJudge) -> SignTable:
    model = judge.derived().primitives
    instance = judge.instance(layout_of(model, default_inputs(model)))
    return _StructureSigns(_Bench(judge, [instance], judge.solver), judge.seed)
