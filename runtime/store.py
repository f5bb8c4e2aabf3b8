"""The symbolic store: what was derived for a model, as JSON whose formulas are text in the model language.

Loading it executes nothing. docs/architecture.md describes the format.
"""

import hashlib
import json
import types
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args, get_origin

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.files import read_text

FORMAT = 1
STORE_FILE = "store.json"


@dataclass(frozen=True)
class RowRecord:
    label: str
    role: str  # "constraint", "wall" between pieces, or "step" of a Poisson variable
    slack: str
    relation: str  # how the slack compares with zero: ">=", ">" or "=="
    multiplier: str


@dataclass(frozen=True)
class RegimeRecord:
    binding: list[int]  # rows
    cell: list[str]  # the side of each seam
    solution: dict[str, str] | None  # None when the regime is implicit
    where: list[str]
    payoff: str | None
    equations: list[str]  # each equal to zero; given for an implicit regime, and for a side of a seam


@dataclass(frozen=True)
class PieceRecord:
    payoff: str  # to be maximised: a cost is negated
    gradient: list[str]
    rows: list[RowRecord]
    steps: list[str]
    linear: bool  # every row is affine in the variables
    concave_if: list[str] | None
    all_listed: bool
    regimes: list[RegimeRecord]
    response: dict[str, str]  # of the later players, on this piece


@dataclass(frozen=True)
class ProblemRecord:
    player: str
    key: str  # ends the names of its generated functions
    variables: list[str]
    anticipates: list[str]  # the later decisions whose responses were put in
    pieces: list[PieceRecord]

    @property
    def closed_forms(self) -> list[tuple[int, RegimeRecord]]:
        """Each regime that has a closed form, with its piece. Generated code numbers them in this order."""
        return [
            (index, regime) for index, piece in enumerate(self.pieces) for regime in piece.regimes if regime.solution
        ]


@dataclass(frozen=True)
class StageRecord:
    """The joint regimes of players who move at once. A binding set counts their rows one after another."""

    problems: list[str]  # keys
    all_listed: bool
    regimes: list[RegimeRecord]

    @property
    def closed_forms(self) -> list[RegimeRecord]:
        return [regime for regime in self.regimes if regime.solution]


@dataclass(frozen=True)
class FunctionRecord:
    """Formulas that generated code computes together, from its arguments and the parameters."""

    about: str
    arguments: list[str]
    results: dict[str, str]


@dataclass(frozen=True)
class BlockRecord:
    """A part of what `derive` shows."""

    kind: str  # "heading", "subheading", "sentence" or "formula"
    text: str
    parts: list[str]  # of a formula: expressions, with a relation between each two


@dataclass(frozen=True)
class StructureRecord:
    functions: dict[str, FunctionRecord]
    outline: list[BlockRecord]
    facts: dict[str, Any]  # what the derivation tells its solver


@dataclass(frozen=True)
class Store:
    format: int
    name: str
    source_hash: str
    changes: list[str]  # the changed assumptions
    notes: list[str]
    primitives: dict[str, Any]
    values: dict[str, str]
    problems: list[ProblemRecord]
    stages: list[StageRecord]
    structure: StructureRecord | None = None  # a structured model has this, and no values, problems or stages

    def problem(self, key: str) -> ProblemRecord:
        return next(problem for problem in self.problems if problem.key == key)

    def problem_of(self, player: str, *, anticipating: bool) -> ProblemRecord:
        """With `anticipating`, the problem that has later responses put in, if one was derived."""
        own = [problem for problem in self.problems if problem.player == player]
        return max(own, key=lambda problem: bool(problem.anticipates) == anticipating)

    @cached_property
    def has_integrals(self) -> bool:
        """Whether some expectation is left to quadrature."""
        pieces = [piece for problem in self.problems for piece in problem.pieces]
        texts = [
            *self.values.values(),
            *(text for piece in pieces for text in (piece.payoff, *(row.slack for row in piece.rows))),
        ]
        return any("integral(" in text or "poisson_sum(" in text or "sample_sum(" in text for text in texts)

    @property
    def has_samples(self) -> bool:
        """Their tables are looked up by NumPy, outside compiled code."""
        return "samples" in self.primitives

    def to_text(self) -> str:
        data = {key: value for key, value in asdict(self).items() if value is not None}
        return json.dumps(data | {"checksum": _checksum(data)}, indent=1, ensure_ascii=False) + "\n"


def _checksum(data: dict[str, Any]) -> str:
    """Generated code trusts the store's sizes and order, so even a well-formed change to it is damage."""
    return hashlib.sha256(json.dumps({key: data[key] for key in data if key != "checksum"}).encode()).hexdigest()[:32]


def damaged(path: Path, cause: str) -> ModelError:
    return ModelError(
        str(path), f"the derived output is damaged: {cause}", "Delete its folder and derive the model again."
    )


def read_store(folder: Path) -> Store:
    path = folder / STORE_FILE
    try:
        data = json.loads(read_text(path, limits.STORE_BYTES))
        if data["format"] != FORMAT:
            cause = f"the store has format {excerpt(repr(data['format']))}, and this release reads format {FORMAT}"
            raise ModelError(str(path), cause, "Upgrade closedform, or derive the model again.")
        store: Store = _typed(data, Store, "store")
        if data["checksum"] != _checksum(data):
            raise damaged(path, "it has changed since it was written")
    except ModelError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise damaged(path, excerpt(str(error))) from None
    return store


def _typed(data: Any, kind: Any, where: str) -> Any:
    """`data` as an instance of the annotation `kind`."""
    origin, args = get_origin(kind), get_args(kind)
    if kind is Any:
        return data
    if origin is types.UnionType:
        return None if data is None else _typed(data, args[0], where)
    if not isinstance(data, dict if is_dataclass(kind) else origin or kind):
        raise TypeError(f"{where} has the wrong type")
    if origin is list:
        return [_typed(item, args[0], where) for item in data]
    if origin is dict:
        return {key: _typed(item, args[1], where) for key, item in data.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        present = (field for field in fields(kind) if field.name in data or field.default is MISSING)
        return kind(**{field.name: _typed(data[field.name], field.type, field.name) for field in present})
    return data
