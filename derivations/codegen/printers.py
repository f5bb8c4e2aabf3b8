"""The dialects of generated code, on the printers that `sympy.lambdify` uses."""

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.pycode import MpmathPrinter, PythonCodePrinter

from closedform.derivations.calculus.cases import Case, Condition, Expr, Undefined, rewrite
from closedform.derivations.calculus.tidy import sides


class _Shared:
    """Every function prints as a bare name, which the module imports from its dialect of `runtime.special`."""

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, Case):
            return self.choice(self.test(Condition(expr.switch)), *expr.args[1:])
        if isinstance(expr, Undefined) or expr in (sp.nan, sp.zoo, sp.I):
            return "nan"
        if isinstance(expr, sp.Function):
            return f"{getattr(expr, 'spelling', type(expr).__name__)}({', '.join(map(self._print, expr.args))})"
        constant = {sp.oo: "inf", -sp.oo: "-inf", sp.pi: "pi", sp.E: "exp(1)"}.get(expr)
        return constant or super()._print(expr, **options)  # type: ignore[misc]

    def _module_format(self, qualified_name: str, register: bool = True) -> str:
        return qualified_name.rpartition(".")[2]

    def _print_Symbol(self, symbol: Expr) -> str:
        return symbol.name

    def test(self, condition: Condition) -> str:
        left, right = sides(condition)
        if left.is_number and not right.is_number:
            return f"{self._print(right)} {condition.relation.replace('>', '<')} {self._print(left)}"
        return f"{self._print(left)} {condition.relation} {self._print(right)}"

    def choice(self, test: str, above: Expr, below: Expr) -> str:
        # A Python number would raise on division by zero, where the dialect's own gives NaN.
        branches = [f"real({self._print(part)})" if part.is_Number else self._print(part) for part in (above, below)]
        return f"({branches[0]} if {test} else {branches[1]})"

    def prepare(self, expr: Expr) -> Expr:
        return expr


class _Floats(_Shared):
    def _print_Integer(self, number: Expr) -> str:
        return str(number.p) if abs(number.p) < 2**31 else repr(float(number))

    def _print_Rational(self, number: Expr) -> str:
        return f"{number.p}/{number.q}" if max(abs(number.p), number.q) < 2**31 else repr(float(number))

    _print_Half = _print_Rational

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        if power.exp.is_Integer and power.exp < 0:
            return f"1/{self.parenthesize(power.base**-power.exp, 55, strict=False)}"  # type: ignore[attr-defined]
        return self._hprint_Pow(power, rational=rational)  # type: ignore[attr-defined]


class ScalarPrinter(_Floats, PythonCodePrinter):
    pass


class ArrayPrinter(_Floats, NumPyPrinter):
    def choice(self, test: str, above: Expr, below: Expr) -> str:
        return f"where({test}, {self._print(above)}, {self._print(below)})"


class _Power(sp.Function):
    spelling = "power"


class PrecisePrinter(_Shared, MpmathPrinter):
    def prepare(self, expr: Expr) -> Expr:
        """mpmath raises or turns complex where a dead branch is undefined, so such powers go through a guard."""
        return rewrite(
            expr, sp.Pow, lambda power: power if power.exp.is_Integer and power.exp > 0 else _Power(*power.args)
        )


class ExactPrinter(_Shared, PythonCodePrinter):
    def _print_Rational(self, number: Expr) -> str:
        return f"real({number.p}, {number.q})"

    _print_Half = _print_Rational

    def prepare(self, expr: Expr) -> Expr:
        return rewrite(expr, sp.Pow, lambda power: power if power.exp.is_Integer else _Power(*power.args))


@dataclass(frozen=True)
class Dialect:
    library: str  # the module of `runtime.special`
    printer: Any
    summary: str


SCALAR = Dialect("scalar", ScalarPrinter(), "One point at a time, in float64. numba compiles these same functions")
ARRAYS = Dialect("arrays", ArrayPrinter(), "NumPy: each entry of an argument may be an array of points")
PRECISE = Dialect("precise", PrecisePrinter(), "mpmath, at its working precision: give exact numbers, never floats")
EXACT = Dialect("exact", ExactPrinter(), "Fractions, for each function that is rational")
