"""The base of a structure's solver, and its access to generated code."""

import importlib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from random import Random
from types import ModuleType
from typing import Any

import numpy as np

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.locations import generated_module
from closedform.runtime.store import StructureRecord, damaged
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs
from closedform.runtime.structured.lists import mapped
from closedform.runtime.structured.model import Layout, StructuredModel


def package_of(structure: str, folder: str, place: str = "structure") -> str:
    """A built-in structure, or else an installed package. The prefix keeps a file from importing any other."""
    if re.fullmatch(r"[a-z][a-z0-9_]*", structure):
        for package in (f"closedform.{folder}.models.{structure}", f"closedform_{structure}"):
            if (spec := find_spec(package)) and spec.origin:
                return package
    remedy = f"Install the package closedform_{excerpt(structure)}, or put its folder on PYTHONPATH."
    raise ModelError(place, f"there is no structure '{excerpt(structure)}'", remedy)


def structure_module(structure: str, folder: str, name: str) -> ModuleType:
    return importlib.import_module(f"{package_of(structure, folder)}.{name}")


@dataclass
class Code:
    """The generated modules. The dialects are `scalar`, `arrays`, `precise` (mpmath) and `exact` (Fractions)."""

    folder: Path
    model: StructuredModel
    record: StructureRecord

    @cached_property
    def _modules(self) -> dict[str, ModuleType]:
        return {}

    def function(self, dialect: str, name: str) -> Callable[..., tuple[Any, ...]]:
        """It takes its own arguments and then `given`, and returns a tuple."""
        if dialect not in self._modules:
            self._modules[dialect] = generated_module(self.folder, dialect)
        if not hasattr(self._modules[dialect], name):
            raise damaged(self.folder / f"{dialect}.py", f"it has no function {name}")
        return getattr(self._modules[dialect], name)

    def given(self, dialect: str, inputs: Mapping[str, Any]) -> list[Any]:
        """The numeric parameters in the dialect's numbers. In floats, a list becomes an array."""
        values = [inputs[name] for name in self.model.numeric_parameters]
        if dialect == "precise":
            from closedform.runtime.structured.precision import to_mpf  # mpmath is slow to import

            return mapped(to_mpf, values)
        return values if dialect == "exact" else [np.array(value, dtype=float)[()] for value in values]


class Solver(ABC):
    regimes: tuple[str, ...] = ()  # all that `verify` should try to reach

    def __init__(self, model: StructuredModel, code: Code) -> None:
        self.model, self.code, self.facts = model, code, code.record.facts

    @abstractmethod
    def solve(self, inputs: Inputs, digits: int | None) -> Answer:
        """In floats, or to `digits` in Fractions and mpmath numbers. The working precision then has 20 digits more.

        Raises ModelError for inputs beyond the structure's limits.
        """

    @abstractmethod
    def draw(self, random: Random, layout: Layout) -> dict[str, Any]:
        """Seeded settings with the sizes and texts of `layout`, spread over the regimes and quick to solve."""

    def is_quick(self, inputs: Inputs) -> bool:
        """Whether a search that needs thousands of solves can afford this one."""
        return True
