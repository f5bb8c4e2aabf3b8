"""What is known at one point, and the signs that follow. An integral has the sign of its integrand."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product

import sympy as sp

from closedform.derivations.calculus.cases import Expr, in_order, is_undefined, rewrite
from closedform.derivations.models.multiproduct.closed_form import REST, Laplace, without_others
from closedform.derivations.proof.algebra.logic import FALSE, TRUE, Formula, compare, every, expressions, some
from closedform.derivations.proof.algebra.ring import Ring, kernels
from closedform.derivations.proof.theory.proofs import Argument, NoProof
from closedform.runtime.expressions.tree import OPPOSITES

Factors = list[tuple[Expr, int]]
_SHORT = 12  # terms of a factor whose sign is tried


class _Decay(sp.Function):
    """`exp(-x)`, which SymPy leaves as it is."""

    is_number = False


class _Power(sp.Function):
    is_number = False


class _Fraction(Ring):
    """One formula as a ratio of polynomials in lowest terms. Raises OverflowError if they are too long."""

    def __init__(self, expr: Expr) -> None:
        super().__init__(compare(expr, "=="))
        self.top, self.bottom = self._ratio(expr)


def _separated(expr: Expr) -> Expr:
    """With exponentials and powers split into as few independent parts as their exponents allow."""

    def exponential(power: Expr) -> Expr:
        terms = (term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand(power.args[0])))
        return sp.Mul(*(_Decay(rest) ** -k if k.is_Integer else _Decay(-k * rest) for k, rest in terms))

    def split(power: Expr) -> Expr:
        if power.exp.is_Integer:
            return power
        whole = sp.floor(power.exp.as_coeff_Add()[0])
        return _Power(power.base, power.exp - whole) * power.base**whole

    return rewrite(rewrite(expr, sp.exp, exponential), sp.Pow, split)


def factored(expr: Expr) -> Factors:
    """Equal to `expr` wherever that is defined. Zero has the one factor 0."""
    if is_undefined(expr):
        raise NoProof("a formula of the claim is undefined")
    if (expr := _separated(expr)).is_Rational:
        return [(expr, 1)]
    try:
        ring = _Fraction(expr)
    except OverflowError:
        raise NoProof("the formulas grow too large") from None
    if not ring.top:
        return [(sp.S.Zero, 1)]

    def written(polynomial: Expr) -> Expr:
        monomials = (
            int(weight) * sp.Mul(*(x ** int(power) for x, power in zip(ring.meanings, powers, strict=True) if power))
            for powers, weight in polynomial.terms()
        )
        return sp.Add(*monomials)

    found: Factors = []
    for side, polynomial in ((1, ring.top), (-1, ring.bottom)):
        number, factors = polynomial.factor()
        found += [(sp.Integer(int(number)), side), *((written(one), side * power) for one, power in factors)]
    return found


def is_zero(expr: Expr) -> bool:
    if is_undefined(expr) or (expr := _separated(expr)).is_Rational:
        return bool(expr == 0)
    try:
        return not _Fraction(expr).top
    except OverflowError:
        return False


@dataclass
class Facts:
    argument: Argument
    pins: dict[Expr, Expr] = field(default_factory=dict)
    known: list[Formula] = field(default_factory=list)
    zeros: list[Expr] = field(default_factory=list)
    has_no_others: bool = False  # the integrals are then written out
    _names: dict[Expr, Expr] = field(default_factory=dict)
    _symbols: dict[Expr, Expr] = field(default_factory=dict)
    _sums: list[tuple[Expr, str]] = field(default_factory=list)
    _shown: set[tuple[Expr, str]] = field(default_factory=set)

    def copy(self) -> "Facts":
        lists = list(self.known), list(self.zeros)
        return Facts(self.argument, dict(self.pins), *lists, self.has_no_others, {}, {}, [*self._sums], {*self._shown})

    def pinned(self, expr: Expr) -> Expr:
        expr = sp.S(expr).xreplace(self.pins)
        return without_others(expr) if self.has_no_others else expr

    def assume(self, expr: Expr, relation: str) -> None:
        if relation == "==":
            self.zeros.append(expr)
        if not expr.has(REST) or expr == REST:
            self.known.append(self.formula(expr, relation))
        else:  # what is known of a sum says nothing of its terms, so it can serve only as it stands
            self._sums.append((expr, relation))

    def states(self, expr: Expr, relation: str) -> bool:
        return any(relation == known and is_zero(self.pinned(expr - one)) for one, known in self._sums)

    def formula(self, expr: Expr, relation: str) -> Formula:
        """Equivalent wherever `expr` is defined. Each integral becomes a symbol, and its sign is added to `known`."""
        return compare(sp.Mul(*(self._named(one) ** power for one, power in factored(self.pinned(expr)))), relation)

    def denial(self, expr: Expr, relation: str) -> Formula:
        return self.formula(expr, OPPOSITES[relation])

    def has_sign(self, expr: Expr, relation: str, step: str = "A factor has one sign") -> bool:
        if (expr, relation) in self._shown or self.rules_out(step, self.denial(expr, relation)):
            self._shown.add((expr, relation))
            return True
        return False

    def are_not_zero(self, factors: Iterable[Expr]) -> bool:
        """For factors that `factored` gave. They are tried only if they are short."""
        factors = list(factors)
        return all(len(sp.Add.make_args(one)) <= _SHORT for one in factors) and all(
            self.rules_out("A divisor is not zero", compare(self._named(one), "==")) for one in factors
        )

    def rules_out(self, step: str, denial: Formula, rounds: int = 1) -> bool:
        if denial in (TRUE, FALSE):
            return bool(denial == FALSE or FALSE in self.known)
        return self.argument.shows(step, every(denial, *self._bearing_on(denial)), rounds)

    def _bearing_on(self, formula: Formula) -> Iterable[Formula]:
        symbols, waiting, found = expressions(formula).free_symbols, self.known, list[Formula]()
        while near := [one for one in waiting if one == FALSE or expressions(one).free_symbols & symbols]:
            symbols = symbols | expressions(every(*near)).free_symbols
            waiting, found = [one for one in waiting if one not in near], found + near
        return found

    def _named(self, factor: Expr) -> Expr:
        """The factor as a polynomial: with a symbol for each function, and one for all its integrals together."""
        if factor not in self._names:
            functions = (one for one in in_order(kernels(factor)) if not (one.is_Symbol or isinstance(one, Laplace)))
            plain = factor.xreplace({one: self._symbol_for(one) for one in functions})
            outside, inside = plain.as_independent(Laplace, as_Add=True)
            self._names[factor] = outside + (self._integral(inside) if inside != 0 else 0)
        return self._names[factor]

    def _symbol_for(self, function: Expr) -> Expr:
        if function in self._symbols:
            return self._symbols[function]
        symbol = self._symbols[function] = sp.Symbol(f"value of {function}")
        inner = function.args[0] if function.args else function
        if isinstance(function, _Power) and self.has_sign(inner, ">"):
            self.known.append(compare(symbol, ">"))
        elif isinstance(function, sp.log) and inner.is_Rational and inner > 0:
            self.known += [compare(symbol - 1 + 1 / inner, ">"), compare(symbol - inner + 1, "<")]
        elif isinstance(function, _Decay):
            self.known.append(compare(symbol, ">"))
            self._order(function, sp.S.Zero, sp.S.One)
        logarithms = [one for one in self._symbols if isinstance(one, sp.log) and one.args[0].is_Rational]
        for decay, logarithm in product([one for one in self._symbols if isinstance(one, _Decay)], logarithms):
            if function in (decay, logarithm) and logarithm.args[0] > 0:
                self._order(decay, self._symbols[logarithm], 1 / logarithm.args[0])
        return symbol

    def _order(self, decay: Expr, place: Expr, value: Expr) -> None:
        """It falls as its argument rises, and has this value at this place."""
        beyond, drop = decay.args[0] - place, value - self._symbols[decay]
        if beyond.is_polynomial():
            self.known.append(some(*(every(compare(beyond, side), compare(drop, side)) for side in ("<", "==", ">"))))

    def _integral(self, expr: Expr) -> Expr:
        symbol, s, atoms = sp.Symbol(f"integral {expr}"), sp.Symbol("the surplus s"), expr.atoms(Laplace)
        if any(term.as_independent(Laplace)[1] not in atoms for term in sp.Add.make_args(expr)):
            return symbol
        fades = {rate: sp.Symbol(f"fade at {rate}") for atom in atoms for rate in atom.args[1:]}
        integrand = expr.xreplace({one: s ** one.args[0] * sp.Mul(*map(fades.get, one.args[1:])) for one in atoms})
        inside = [compare(s, ">"), *(compare(bound, ">") for fade in fades.values() for bound in (fade, 1 - fade))]
        sign, is_strict = 1, True
        for factor, power in factored(integrand):
            relations = (">", "<", ">=", "<=") if len(sp.Add.make_args(factor)) <= _SHORT else ()
            step = "Each factor of an integrand keeps one sign, and so does the integral"
            near = [bound for bound in inside if bound.expr.free_symbols <= factor.free_symbols]
            shown = (one for one in relations if self.rules_out(step, every(compare(factor, OPPOSITES[one]), *near)))
            if (relation := next(shown, None)) is None:
                return symbol
            sign, is_strict = sign * (-1 if "<" in relation else 1) ** power, is_strict and "=" not in relation
        self.known.append(compare(sp.Integer(int(sign)) * symbol, ">" if is_strict else ">="))
        return symbol
