"""A derived model on disk: its store, its primitives and its generated code."""

from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from closedform.runtime.locations import generated_module
from closedform.runtime.primitives import Player, Primitives
from closedform.runtime.samples import LAW, samples_in
from closedform.runtime.search.optimiser import Optimiser
from closedform.runtime.special import Vector
from closedform.runtime.stages import Stages, games
from closedform.runtime.store import STORE_FILE, ProblemRecord, Store, damaged, read_store


class Derived:
    def __init__(self, folder: Path, store: Store | None = None) -> None:
        self.folder, self.store = folder, store or read_store(folder)
        try:
            self.primitives = Primitives.from_data(self.store.primitives, str(folder / STORE_FILE))
        except (KeyError, TypeError, AttributeError) as error:
            raise damaged(folder / STORE_FILE, f"its primitives are incomplete ({error})") from None
        names = [*self.primitives.parameters, *self.primitives.decisions]
        # Where each input stands in the vector that generated code calls `given`.
        self.places = {name: index for index, name in enumerate(names)}
        steps = (len(piece.steps) for problem in self.store.problems for piece in problem.pieces)
        self.width = len(names) + max(steps, default=0)

    @cached_property
    def scalar(self) -> ModuleType:
        module = generated_module(self.folder, "scalar")
        for name in ("values", *(f"concave_{problem.key}" for problem in self.store.problems)):
            if not hasattr(module, name):
                raise damaged(self.folder / "scalar.py", f"it has no function {name}")
        return module

    @cached_property
    def arrays(self) -> ModuleType:
        return generated_module(self.folder, "arrays")

    @cached_property
    def precise(self) -> ModuleType:
        return generated_module(self.folder, "precise")

    @cached_property
    def kernel(self) -> ModuleType:
        return generated_module(self.folder, "kernel")

    @cached_property
    def literals(self) -> Vector:
        model = self.primitives
        nodes = [
            *model.formulas.values(),
            *(law for law in model.random.values() if law.text != LAW),
            *(rule for p in model.players for rule in p.constraints),
        ]
        numbers = [float(part.text) for node in nodes for part in node.walk() if part.op == "number"]
        return np.array([*numbers, *(end for one in samples_in(model.random.values()) for end in one.floats[[0, -1]])])

    @property
    def is_slow(self) -> bool:
        """Whether a sweep must solve its rows one by one, in Python."""
        store = self.store
        pieces = [piece for problem in store.problems for piece in problem.pieces]
        leaders = (player for game in self.games for stage in game[:-1] for player in stage)
        return (
            store.has_integrals
            or any(piece.steps and piece.concave_if != [] for piece in pieces)
            or not all(stage.closed_forms for stage in store.stages)
            or not all(store.problem_of(player.name, anticipating=True).anticipates for player in leaders)
        )

    @cached_property
    def games(self) -> list[Stages]:
        return games(self.primitives)

    def free(self, player: Player, held: Collection[str]) -> Vector:
        return np.array([name not in held for name in player.choose])

    def optimiser(self, problem: ProblemRecord) -> Optimiser:
        places = np.array([self.places[name] for name in problem.variables])
        precise = None if self.store.has_integrals else lambda: self.precise
        return Optimiser(problem, self.scalar, places, self.literals, len(self.places), precise)

    def given(self, inputs: dict[str, Any], rows: tuple[int, ...] = ()) -> Vector:
        """The inputs in the order of generated code. Decisions that are not held are zero."""
        table = np.zeros((self.width, *rows))
        for name, value in inputs.items():
            table[self.places[name]] = value
        return table

    def values(self, given: Vector) -> dict[str, float]:
        """Every reported value at one point."""
        out = np.zeros(len(self.store.values))
        with np.errstate(all="ignore"):
            self.scalar.values(given, out)
        decisions = {name: given[self.places[name]] for name in self.primitives.decisions}
        everything = decisions | dict(zip(self.store.values, out, strict=True))
        return {name: float(value) + 0.0 for name, value in everything.items()}
