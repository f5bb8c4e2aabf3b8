"""The sample behind an `Empirical` law: its distinct values, exactly, and how often each occurs.

A formula names a sample by a key that is a digest of its content: `Empirical(KEY)`. Reading a model or a store
registers the samples in it, so every process that has the one has the other.
"""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.tree import Node

LAW = "Empirical"
_EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)
_ATOMS = re.compile(r"(?:-?[0-9]{1,2000}+:[1-9][0-9]{0,15}+ ?+)++")
_known: dict[int, "Sample"] = {}


@dataclass(frozen=True, eq=False)
class Sample:
    file: str  # as the model names it. Empty for a sum of samples
    column: str
    decimals: int
    atoms: str  # "unit:count" in rising order. The value is unit/10^decimals

    @classmethod
    def of(cls, file: str, column: str, numerals: Mapping[str, int]) -> "Sample":
        """From decimals and their counts."""
        counts = Counter[Decimal]()
        for numeral, count in numerals.items():
            counts[_EXACT.normalize(Decimal(numeral))] += count
        decimals = max(0, *(-int(value.as_tuple().exponent) for value in counts))
        units = sorted((int(_EXACT.scaleb(value, decimals)), count) for value, count in counts.items())
        return cls(file, column, decimals, " ".join(f"{unit}:{count}" for unit, count in units))

    @cached_property
    def key(self) -> int:
        """Short enough to be exact as a float."""
        return 1 + int(hashlib.sha256(json.dumps(self.to_data()).encode()).hexdigest()[:12], 16)

    @cached_property
    def _numbers(self) -> NDArray[Any]:
        return np.array(list(map(int, self.atoms.replace(":", " ").split())), dtype=object)

    @property
    def units(self) -> NDArray[Any]:
        """Python integers, as are the counts."""
        return self._numbers[::2]

    @property
    def counts(self) -> NDArray[Any]:
        return self._numbers[1::2]

    @cached_property
    def size(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def floats(self) -> NDArray[np.float64]:
        return (self.units / 10**self.decimals).astype(float)

    def value(self, index: int) -> Fraction:
        return Fraction(self.units[index], 10**self.decimals)

    def moment(self, power: int) -> Fraction:
        return Fraction((self.counts * self.units**power).sum(), self.size * 10 ** (self.decimals * power))

    def describe(self) -> str:
        return f"the {self.size:,} values of column '{self.column}' in {self.file}"

    def to_data(self) -> dict[str, Any]:
        return {"file": self.file, "column": self.column, "decimals": self.decimals, "atoms": self.atoms}


def register(data: Any, place: str) -> Sample:
    """The sample that `to_data` wrote. From now on its key finds it."""
    kinds = {"file": str, "column": str, "decimals": int, "atoms": str}
    if isinstance(data, dict) and {name: type(value) for name, value in data.items()} == kinds:
        sample = Sample(**data)
        if sample.key in _known:
            return _known[sample.key]
        is_readable = 0 <= sample.decimals <= 1000 and _ATOMS.fullmatch(sample.atoms)
        if (
            is_readable
            and (np.diff(sample.units) > 0).all()
            and abs(sample.units).max() < 10 ** (308 + data["decimals"])
        ):
            return _known.setdefault(sample.key, sample)
    raise ModelError(place, "a stored sample is damaged", "Derive the model again from its file.")


def sample_of(key: Any) -> Sample:
    if int(key) not in _known:
        raise ModelError(f"{LAW}({int(key)})", "the sample is missing", "Derive the model again from its file.")
    return _known[int(key)]


def samples_in(laws: Iterable[Node]) -> list[Sample]:
    return list(dict.fromkeys(sample_of(law.args[0].text) for law in laws if law.text == LAW))


def samples_to_data(laws: Iterable[Node]) -> dict[str, Any]:
    """What a store's primitives hold beside the laws."""
    samples = [sample.to_data() for sample in samples_in(laws)]
    return {"samples": samples} if samples else {}


def with_named_samples(primitives: dict[str, Any], formulas: str) -> dict[str, Any]:
    """`primitives`, with the samples that a derivation made by adding others, and that its `formulas` name."""
    made = (one.to_data() for key, one in sorted(_known.items()) if not one.file and str(key) in formulas)
    return primitives | {"samples": [*primitives["samples"], *made]} if "samples" in primitives else primitives


def register_all(primitives: Mapping[str, Any], place: str) -> None:
    for data in primitives.get("samples", ()):
        register(data, place)
