"""Rational functions on FLINT, which expands and factors far faster than SymPy. Other functions count as symbols."""

from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from closedform.derivations.calculus.cases import Expr, in_order
from closedform.derivations.calculus.patience import spend

Polynomial = Any
_MOST_TERMS = 5000


class TooLarge(Exception):
    """Expanding would cost too much."""


def mask(expr: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """`expr` as a rational function of symbols, with the way back."""
    marks: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.is_Symbol or node.is_Rational:
            return node
        if node.is_Add or node.is_Mul or isinstance(node, sp.Tuple):
            return node.func(*map(visit, node.args))
        if node.is_Pow and node.exp.is_Integer and abs(node.exp) <= 24:
            return visit(node.base) ** node.exp
        whole = sp.floor(node.exp.as_coeff_Add()[0]) if node.is_Pow and not node.exp.is_Integer else 0
        if 0 < abs(whole) <= 24:
            return visit(node.base) ** whole * visit(node.base ** (node.exp - whole))
        return marks.setdefault(node, sp.Symbol(f"#{len(marks)}"))

    return visit(expr), {mark: node for node, mark in marks.items()}


@dataclass(frozen=True)
class Ratio:
    """`top/bottom` in lowest terms. Generator `i` stands for `meanings[i]`."""

    top: Polynomial
    bottom: Polynomial
    meanings: tuple[Expr, ...]

    @classmethod
    def of(cls, expr: Expr) -> "Ratio":
        """Raises TooLarge, or ZeroDivisionError if a denominator vanishes."""
        masked, back = mask(expr)
        symbols = in_order(masked.free_symbols) or [sp.Symbol("#")]
        context = fmpq_mpoly_ctx.get(("x", len(symbols)), "lex")
        generators = dict(zip(symbols, context.gens(), strict=True))
        meanings, one = tuple(back.get(symbol, symbol) for symbol in symbols), context.constant(1)

        def visit(node: Expr) -> "Ratio":
            if node.is_Rational or node.is_Symbol:
                return cls(generators[node] if node.is_Symbol else one * fmpq(node.p, node.q), one, meanings)
            if node.is_Pow:
                base, power = visit(node.base), abs(int(node.exp))
                if comb(max(len(base.top), len(base.bottom)) + power - 1, power) > 50 * _MOST_TERMS:
                    raise TooLarge
                return base.over(*(base.top**power, base.bottom**power)[:: 1 if node.exp > 0 else -1])
            if not (node.is_Add or node.is_Mul):
                raise ZeroDivisionError
            total = visit(node.args[0])
            for part in map(visit, node.args[1:]):
                top = total.top * part.top if node.is_Mul else total.top * part.bottom + part.top * total.bottom
                total = total.over(top, total.bottom * part.bottom)
            return total

        return visit(masked).without_radical_squares()

    def over(self, top: Polynomial, bottom: Polynomial) -> "Ratio":
        if bottom == 0:
            raise ZeroDivisionError
        if max(len(top), len(bottom)) > _MOST_TERMS:
            raise TooLarge
        shared = top.gcd(bottom)
        return Ratio(top / shared, bottom / shared, self.meanings)

    def without_radical_squares(self) -> "Ratio":
        """Use that the square of `sqrt(u)` is `u`."""
        for index, meaning in enumerate(self.meanings):
            if (
                meaning.is_Pow
                and meaning.exp == sp.S.Half
                and max(self.top.degrees()[index], self.bottom.degrees()[index]) > 1
            ):
                return Ratio.of(self._folded(self.top, index) / self._folded(self.bottom, index))
        return self

    def _folded(self, polynomial: Polynomial, index: int) -> Expr:
        root = self.meanings[index]
        parts = enumerate(self.coefficients(polynomial, index))
        return sp.Add(*(self.expr(part) * root.base ** (power // 2) * root ** (power % 2) for power, part in parts))

    def coefficients(self, polynomial: Polynomial, index: int) -> list[Polynomial]:
        """Of one generator, from the constant term up."""
        parts: list[dict[tuple[int, ...], Any]] = [{} for _ in range(max(polynomial.degrees()[index], 0) + 1)]
        for powers, coefficient in polynomial.terms():
            parts[powers[index]][(*powers[:index], 0, *powers[index + 1 :])] = coefficient
        return [polynomial.context().from_dict(part) for part in parts]

    def differences(self) -> list[tuple[int, int]]:
        """The pairs of symbols that matter only through their difference."""
        plain = [index for index, meaning in enumerate(self.meanings) if meaning.is_Symbol]
        slopes = {i: (self.top.derivative(i), self.bottom.derivative(i)) for i in plain}
        pairs = combinations((i for i in plain if any(slope != 0 for slope in slopes[i])), 2)
        return [(i, j) for i, j in pairs if all(a + b == 0 for a, b in zip(slopes[i], slopes[j], strict=True))]

    def in_differences(self) -> "Ratio":
        """The same, with each such difference as one generator. That is shorter, and does not cancel numerically."""
        ratio, used = self, set[int]()
        for i, j in self.differences():
            if not used & {i, j}:
                used |= {i, j}
                meanings = (*ratio.meanings[:i], ratio.meanings[i] - ratio.meanings[j], *ratio.meanings[i + 1 :])
                ratio = Ratio(ratio.top.subs({j: 0}), ratio.bottom.subs({j: 0}), meanings)
        return ratio

    def expr(self, polynomial: Polynomial) -> Expr:
        spend("term", len(polynomial))
        terms = (
            sp.Mul(
                sp.Rational(int(number.p), int(number.q)),
                *(m ** int(e) for m, e in zip(self.meanings, powers, strict=True) if e),
            )
            for powers, number in polynomial.terms()
        )
        return sp.Add(*terms)

    def factors(self) -> tuple[Expr, list[tuple[Polynomial, int]]]:
        """A number, and each irreducible factor with its power, which is negative in the denominator."""
        (upper, above), (lower, below) = self.top.factor(), self.bottom.factor()
        number = upper / lower
        return sp.Rational(int(number.p), int(number.q)), [*above, *((factor, -power) for factor, power in below)]
