"""Rewrite formulas that are 0/0 where the base of a power is 1, such as `(x^n - 1)/(x - 1)`.

Near 1 the power becomes the start of its binomial series plus a remainder, and the vanishing factor is cancelled.
Elsewhere the formula is written in whichever of `x^n` and `x^-n` is the smaller, so that it cannot overflow.
"""

from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr, Seam

_HIGHEST_ORDER = 8
_NEAR = sp.Rational(1, 16)  # the most that (x - 1)^2*(n^2 + 1) may be; `power_tail` relies on it


class PowerTail(sp.Function):
    """`power_tail(d, n, k)` is what is left of `(1 + d)^n` after k terms of its series, over `d^k`."""

    nargs, spelling = 3, "power_tail"


@dataclass(frozen=True)
class _Fraction:
    """A product of powers of polynomials in `power`, which stands for `base^exponent`, and in `shift = base - 1`."""

    base: Expr
    exponent: Expr
    power: Expr
    shift: Expr
    factors: list[tuple[Expr, int]]
    shifted: dict[Expr, Expr]  # one symbol of the base, in terms of the shift

    def near(self) -> Expr | None:
        """None unless a denominator vanishes at 1 and the numerator makes up for it."""
        parts = [(self._divided(factor), times) for factor, times in self.factors]
        order = sum(part[1] * times for part, times in parts)
        if order < 0 or not any(part[1] and times < 0 for part, times in parts):
            return None
        whole = sp.Mul(*(part[0] ** times for part, times in parts)) * self.shift**order
        return whole.xreplace({self.shift: self.base - 1, self.power: self.base**self.exponent})

    def _divided(self, factor: Expr) -> tuple[Expr, int]:
        """The factor over the highest power of the shift that divides it, and that power."""
        shift, tail, found = self.shift, sp.Dummy(), (factor, 0)
        for order in range(1, _HIGHEST_ORDER + 1):
            start = sum(sp.expand_func(sp.binomial(self.exponent, k)) * shift**k for k in range(order))
            series = factor.xreplace(self.shifted | {self.power: start + shift**order * tail})
            quotient = sp.cancel(series / shift**order)
            if sp.denom(quotient).subs(shift, 0) == 0:
                break
            nested = sp.collect(sp.expand(quotient), tail, sp.factor)
            found = nested.xreplace({tail: PowerTail(shift, self.exponent, order)}), order
        return found

    def far(self) -> Expr:
        small, inverted, degree = sp.Dummy(), sp.S.One, 0
        for factor, times in self.factors:
            own = sp.degree(factor, self.power)
            inverted *= sp.expand(factor.xreplace({self.power: 1 / small}) * small**own) ** times
            degree += own * times
        plain = sp.Mul(*(factor**times for factor, times in self.factors))
        above = (inverted / small**degree).xreplace({small: self.base**-self.exponent})
        return Seam(self.exponent * (self.base - 1), above, plain.xreplace({self.power: self.base**self.exponent}))


def _as_fraction(expr: Expr) -> _Fraction | None:
    """None unless `expr` is rational in its symbols and one power, and has a denominator that vanishes at 1."""
    powers = [power for power in expr.atoms(sp.Pow) if not power.exp.is_Integer]
    if not powers or expr.atoms(sp.Function) or len({power.base for power in powers}) > 1:
        return None
    base, stand_in, shift = powers[0].base, sp.Dummy(), sp.Dummy()
    exponent = sp.expand(powers[0].exp).as_coeff_Add()[1].primitive()[1]
    exponent = -exponent if exponent.could_extract_minus_sign() else exponent
    if exponent.is_number or base.free_symbols & exponent.free_symbols:
        return None
    names = {}
    for power in powers:
        whole, rest = sp.expand(power.exp).as_coeff_Add()
        if not (whole.is_Integer and (times := sp.cancel(rest / exponent)).is_Integer):
            return None
        names[power] = base**whole * stand_in**times
    gap = sp.numer(sp.together(base - 1 - shift))
    symbol = next((one for one in sorted(base.free_symbols, key=str) if sp.degree(gap, one) == 1), None)
    if symbol is None:
        return None
    shifted, hidden = {symbol: sp.solve(gap, symbol)[0]}, expr.xreplace(names)
    at_one = {symbol: shifted[symbol].subs(shift, 0), stand_in: sp.S.One}
    if not any(one.exp < 0 and sp.cancel(one.base.xreplace(at_one)) == 0 for one in hidden.atoms(sp.Pow)):
        return None
    factors = [(part, int(times)) for part, times in (one.as_base_exp() for one in sp.Mul.make_args(sp.factor(hidden)))]
    return _Fraction(base, exponent, stand_in, shift, factors, shifted)


def without_singularity(expr: Expr, *, is_exact: bool = False) -> Expr:
    """An equal formula that is defined, and loses no digits, at and around a base of 1."""
    if isinstance(expr, Case):
        return expr.func(expr.switch, *(without_singularity(side, is_exact=is_exact) for side in expr.args[1:]))
    fraction = _as_fraction(expr)
    if fraction is None or (near := fraction.near()) is None:
        return expr
    if is_exact:
        return near
    return Seam(_NEAR - (fraction.base - 1) ** 2 * (fraction.exponent**2 + 1), near, fraction.far())


def at_one(expr: Expr) -> Expr:
    """The value that the singularity of `expr` hides."""
    fraction = _as_fraction(expr)
    if fraction is None or (near := fraction.near()) is None:
        raise ValueError(f"{expr} has no removable singularity")
    tails = {tail: sp.expand_func(sp.binomial(*tail.args[1:])) for tail in near.atoms(PowerTail)}
    place = {symbol: value.subs(fraction.shift, 0) for symbol, value in fraction.shifted.items()}
    return sp.factor(near.xreplace(tails).subs(place))
