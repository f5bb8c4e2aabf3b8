"""Total derivatives by the implicit function theorem, once each world has its chart."""

from dataclasses import dataclass, field

import sympy as sp

from closedform.derivations.calculus.cases import Expr, rewrite
from closedform.derivations.calculus.slopes import derivative, symbols_of
from closedform.derivations.calculus.tidy import factored
from closedform.derivations.proof.algebra.logic import Formula, compare
from closedform.derivations.proof.theory.charts import Chart
from closedform.derivations.proof.theory.linear import Tick, block, determinant, largest_minor, numerators
from closedform.derivations.proof.theory.scene import Total
from closedform.derivations.proof.theory.smoothness import rough


@dataclass
class Differentiation:
    """With `by_cramer`, slopes are ratios of determinants. Otherwise they are unknowns of the linearised equations."""

    charts: list[Chart]  # in the symbols of their worlds
    links: dict[Expr, Expr]
    by_cramer: bool
    tick: Tick
    conditions: list[Formula] = field(default_factory=list)
    pivots: list[Expr] = field(default_factory=list)  # what Cramer's rule divides by
    hazards: list[Formula] = field(default_factory=list)  # where a formula is not smooth
    rates: dict[tuple[Expr, Expr], Expr] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._owners = {unknown: chart for chart in self.charts for unknown in chart.unknowns}
        self._unexplained: set[Expr] = set()

    def first_unknown(self, symbol: Expr) -> Expr | None:
        """The decision of the earliest mover in the chart that holds `symbol`."""
        return self._owners[symbol].unknowns[0] if symbol in self._owners else None

    def resolved(self, expr: Expr) -> Expr:
        return rewrite(expr, Total, lambda total: self._along(*total.args)) if expr.has(Total) else expr

    def _along(self, expr: Expr, axis: Expr, skipped: tuple[Expr, ...] = ()) -> Expr:
        symbols = sorted(symbols_of(expr).difference(skipped), key=str)
        rates = {symbol: rate for symbol in symbols if (rate := self._rate(symbol, axis)) != 0}
        self.hazards.append(rough([expr], lambda symbol: bool(rates) and (symbol in rates or symbol in skipped)))
        return factored(sp.Add(*(derivative(expr, symbol) * rate for symbol, rate in rates.items())))

    def _rate(self, symbol: Expr, axis: Expr) -> Expr:
        if symbol == axis:
            return sp.S.One
        if (symbol, axis) not in self.rates:
            if symbol in self.links:
                self.rates[symbol, axis] = self._along(self.resolved(self.links[symbol]), axis)
            elif symbol in self._owners:
                self._solve(self._owners[symbol], axis)
            else:
                self.rates[symbol, axis] = self._unknown(symbol, axis) if symbol in self._unexplained else sp.S.Zero
        return self.rates[symbol, axis]

    def _unknown(self, symbol: Expr, axis: Expr) -> Expr:
        rate = sp.Symbol(f"d({symbol})/d({axis})")
        self._unexplained.add(rate)
        return rate

    def _solve(self, chart: Chart, axis: Expr) -> None:
        unknowns = chart.unknowns
        if all(self._rate(symbol, axis) == 0 for symbol in chart.inputs):
            self.rates |= {(unknown, axis): sp.S.Zero for unknown in unknowns}
            return
        rates = [self._unknown(unknown, axis) for unknown in unknowns]
        if chart.is_regular:
            self.hazards.append(rough(list(chart.equations), unknowns.__contains__))
            matrix, pushes = chart.jacobian, [self._along(equation, axis, unknowns) for equation in chart.equations]
            rows, columns = largest_minor(matrix, self.tick) if self.by_cramer else ((), ())
            others = [column for column in range(len(unknowns)) if column not in columns]
            square = block(matrix, rows, columns)
            right = [-pushes[row] - sum(matrix[row][column] * rates[column] for column in others) for row in rows]
            self.pivots.append(determinant(square))
            for column, top in zip(columns, numerators(square, right, self.tick), strict=True):
                rates[column] = factored(top / self.pivots[-1])
            for row in (row for row in range(len(matrix)) if row not in rows):
                change = pushes[row] + sum(entry * rate for entry, rate in zip(matrix[row], rates, strict=True))
                self.conditions.append(compare(factored(change), "=="))
        self.rates |= {(unknown, axis): rate for unknown, rate in zip(unknowns, rates, strict=True)}
