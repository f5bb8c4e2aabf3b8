"""One spelling for each function that is not rational, so that equal values become the same variable."""

from collections.abc import Callable
from functools import cache

import sympy as sp

from closedform.derivations.calculus import specials
from closedform.derivations.calculus.cases import UNDEFINED, Expr, Floor, Jump, QuadraticRoot
from closedform.derivations.calculus.laws import Gamma, Logistic, Normal
from closedform.derivations.calculus.samples import Empirical
from closedform.derivations.calculus.tails import Accumulation, Tail, TailInverse
from closedform.derivations.calculus.tidy import factored

STANDARD_NORMAL, STANDARD_LOGISTIC = Normal(0, 1), Logistic(0, 1)
COPY_MARK = "@"  # a symbol of a second solve is the model's name, this mark and a number
_HIGHEST_ROOT = 4


class Inert(sp.Function):
    """SymPy neither merges nor evaluates these."""

    is_number = False


class Exp(Inert):
    nargs, spelling = 1, "exp"


class Log(Inert):
    nargs, spelling = 1, "log"


class Root(Inert):
    """`Root(u, n)` is the non-negative n-th root."""

    nargs, spelling = 2, "nth_root"


class SignedPower(Inert):
    """A power of a negative number, of which nothing is known."""

    nargs, spelling = 2, "power"


def origin(expr: Expr) -> Expr:
    """`expr` in the model's own names."""
    return expr.xreplace({symbol: sp.Symbol(symbol.name.partition(COPY_MARK)[0]) for symbol in expr.free_symbols})


def just_below(level: Expr, law: Expr) -> Expr:
    """The level whose tail is `P[X >= level]`."""
    if isinstance(law, Empirical):
        return law.edge_below(level)
    return -Floor(-level) - 1 if law.discrete else level


def logarithm(argument: Expr) -> Expr:
    if isinstance(argument, Exp):
        return argument.args[0]
    if isinstance(argument, Root):
        return logarithm(argument.args[0]) / argument.args[1]
    return sp.S.Zero if argument == 1 else Log(factored(argument))


def _exponential(argument: Expr) -> Expr:
    factors = []
    for term in sp.Add.make_args(sp.expand_mul(argument)):
        number, rest = term.as_coeff_Mul()
        if abs(number.p) > 6:
            factors.append(Exp(factored(abs(number) * rest)) ** sp.sign(number))
        elif isinstance(rest, Log) and number.q == 1:
            factors.append(rest.args[0] ** number)
        elif number != 0:
            factors.append(Exp(factored(rest / number.q)) ** number.p)
    return sp.Mul(*factors)


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_Integer:
        return base**exponent
    if exponent.is_Rational and exponent.q <= _HIGHEST_ROOT:
        return Root(factored(base), exponent.q) ** exponent.p
    at_zero = Jump(-exponent, Jump(exponent, sp.S.One, UNDEFINED), sp.S.Zero)
    negative = UNDEFINED if exponent.is_Rational else SignedPower(base, exponent)
    return Jump(-base, Jump(base, at_zero, negative), _exponential(exponent * logarithm(base)))


def _tail(order: Expr, level: Expr, law: Expr) -> Expr:
    if not isinstance(law, Normal | Logistic):
        return Tail(order, factored(level), law)
    if order not in (-1, 0, 1) and (formula := Tail(order, level, law).explicit()) is not None:
        return standard(formula)
    return law.args[1] ** order * Tail(order, factored(law.to_standard(level)), law.func(0, 1))


_SPECIALS: dict[type, Callable[..., Expr]] = {
    specials.NormalTail: lambda z: _tail(0, z, STANDARD_NORMAL),
    specials.NormalDensity: lambda z: _tail(-1, z, STANDARD_NORMAL),
    specials.NormalTailInverse: lambda chance: TailInverse(factored(chance), STANDARD_NORMAL),
    specials.Sigmoid: lambda z: _tail(0, -z, STANDARD_LOGISTIC),
    specials.Softplus: lambda z: _tail(1, -z, STANDARD_LOGISTIC),
    specials.GammaTail: lambda shape, z: _tail(0, z, Gamma(shape, 1)),
    specials.GammaDensity: lambda shape, z: _tail(-1, z, Gamma(shape, 1)),
}


@cache
def standard(expr: Expr) -> Expr:
    """An equal expression, wherever `expr` is defined."""
    if expr is sp.E:
        return Exp(1)
    if not expr.args or isinstance(expr, Accumulation | Inert):
        return expr
    args = [standard(arg) for arg in expr.args]
    if expr.is_Pow:
        return _power(*args)
    if isinstance(expr, sp.exp | sp.log):
        return _exponential(*args) if isinstance(expr, sp.exp) else logarithm(*args)
    if isinstance(expr, Tail):
        return _tail(*args)
    if isinstance(expr, TailInverse) and isinstance(args[1], Normal | Logistic):
        return args[1].from_standard(TailInverse(factored(args[0]), args[1].func(0, 1)))[0]
    if isinstance(expr, QuadraticRoot):
        return QuadraticRoot(*map(factored, args))
    if type(expr) in _SPECIALS:
        return _SPECIALS[type(expr)](*args)
    return expr if tuple(args) == expr.args else expr.func(*args)
