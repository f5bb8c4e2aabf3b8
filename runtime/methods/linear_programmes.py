"""Linear programmes with strict inequalities, in exact arithmetic.

Call generated formulas with `Affine` unknowns, and they return the rows. A programme with strict rows has an infimum:
the optimum of its closure, provided that some point meets the strict rows strictly. The two are found apart.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import fmpq

from closedform.runtime.methods.exact_simplex import Basis, Line

Point = Mapping[str, Any]
_CONSTANT, _MARGIN = "", " margin"  # no variable has these names


def rational(number: Any) -> Any:
    return fmpq(number.numerator, number.denominator) if isinstance(number, Fraction) else fmpq(number)


def fraction(number: Any) -> Fraction:
    return Fraction(int(number.p), int(number.q))


@dataclass(frozen=True)
class Affine:
    terms: Mapping[str, Any]

    @classmethod
    def variable(cls, name: str) -> "Affine":
        return cls({name: fmpq(1)})

    @classmethod
    def of(cls, item: Any) -> "Affine":
        return item if isinstance(item, Affine) else cls({_CONSTANT: rational(item)})

    def at(self, point: Point) -> Any:
        return sum((factor * point[name] if name else factor for name, factor in self.terms.items()), fmpq(0))

    def __add__(self, other: Any) -> "Affine":
        terms = dict(self.terms)
        for name, factor in Affine.of(other).terms.items():
            terms[name] = terms.get(name, 0) + factor
        return Affine(terms)

    def __mul__(self, number: Any) -> "Affine":
        scale = rational(number)
        return Affine({name: factor * scale for name, factor in self.terms.items()})

    def __truediv__(self, number: Any) -> "Affine":
        return self * (1 / rational(number))

    def __neg__(self) -> "Affine":
        return self * -1

    def __sub__(self, other: Any) -> "Affine":
        return self + -other

    def __rsub__(self, other: Any) -> "Affine":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


@dataclass(frozen=True)
class Row:
    """`slack >= 0`, or `slack > 0`."""

    slack: Affine
    is_strict: bool = False


def at_most(low: Any, high: Any) -> Row:
    return Row(Affine.of(high) - low)


def below(low: Any, high: Any) -> Row:
    return Row(Affine.of(high) - low, is_strict=True)


def equal(left: Any, right: Any) -> list[Row]:
    return [at_most(left, right), at_most(right, left)]


@dataclass(eq=False)
class Programme:
    """Minimises `objective`. HiGHS solves a new programme, and one with further rows starts from its parent's basis."""

    variables: Sequence[str]
    objective: Affine
    rows: Sequence[Row]
    parent: "Programme | None" = None

    def narrowed(self, rows: Iterable[Row]) -> "Programme":
        return Programme(self.variables, self.objective, list(rows), self)

    @cached_property
    def limit(self) -> Point | None:
        """An optimum of the closure, or None if even that is empty. Raises Unbounded."""
        return dict(zip(self.variables, self._closed.vertex, strict=True)) if self._closed else None

    @cached_property
    def value(self) -> Any:
        """The objective at `limit`, or None."""
        return None if self.limit is None else self.objective.at(self.limit)

    @cached_property
    def inside(self) -> Point | None:
        """A point that meets every row, the strict ones strictly, or None if there is none."""
        if not self._widest:
            return None
        *point, margin = self._widest.vertex
        return dict(zip(self.variables, point, strict=True)) if margin > 0 else None

    @cached_property
    def _closed(self) -> Basis | None:
        lines = [_line(row.slack, self.variables) for row in self.rows]
        if self.parent:
            return _optimal(self.parent._closed and self.parent._closed.extended(lines))
        return _optimal(Basis.proposed(_line(self.objective, self.variables), lines))

    @cached_property
    def _widest(self) -> Basis | None:
        """Maximises a margin of at most 1 that all strict rows keep."""
        names, margin = [*self.variables, _MARGIN], Affine.variable(_MARGIN)
        lines = [_line(row.slack - margin if row.is_strict else row.slack, names) for row in self.rows]
        if self.parent:
            return _optimal(self.parent._widest and self.parent._widest.extended(lines))
        return _optimal(Basis.proposed(_line(-margin, names), [_line(1 - margin, names), *lines]))


def _line(form: Affine, variables: Sequence[str]) -> Line:
    return [form.terms.get(name, 0) for name in (_CONSTANT, *variables)]


def _optimal(basis: Basis | None) -> Basis | None:
    return basis if basis and basis.optimise() else None
