"""Dimensionless groups, such as `k' = k*lam/pe` or a position within a range, in which closed forms are short."""

from dataclasses import dataclass, field

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, QuadraticRoot, in_order, rewrite
from closedform.derivations.calculus.oracle import implied
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tidy import is_zero, short
from closedform.derivations.calculus.units import natural_units


@dataclass
class Shorthand:
    meanings: dict[Expr, Expr] = field(default_factory=dict)  # each group, in the model's names
    inverse: dict[Expr, Expr] = field(default_factory=dict)  # each replaced name, in the groups
    facts: Facts = ()

    @classmethod
    def discover(cls, model: SymbolicModel, formulas: list[Expr]) -> "Shorthand":
        """Only radicals with a linear term grow long enough to need one."""
        roots = in_order(sp.Tuple(*formulas).atoms(QuadraticRoot))
        if not any(root.args[1] != 0 for root in roots):
            return cls()
        positive = [symbol for symbol in model.parameters if implied(model.domain, Condition(symbol, ">"))]
        known = model.known_to(None)
        premises = sp.Tuple(*(fact.expr for fact in known))
        positive.sort(key=lambda symbol: (-sum(root.count(symbol) for root in roots), -premises.count(symbol)))
        units = natural_units([*formulas, *premises], positive)
        origins = {symbol: _origin(symbol, model, roots) for symbol in units}
        # A unit that other parameters share stays in the formulas, so dividing by it gains nothing.
        shared = {unit: sp.S.One for symbol, unit in units.items() if unit.is_Symbol and unit != symbol}
        found = cls()
        for symbol, unit in units.items():
            origin = origins[symbol]
            unit = unit.xreplace(shared) if origin == 0 else unit
            if unit != symbol and (len(unit.free_symbols) > 1 or origin != 0):
                group = sp.Symbol(f"{symbol}'")
                found.meanings[group], found.inverse[symbol] = (symbol - origin) / unit, origin + unit * group
        found.facts = tuple(fact.replace(found.inverse) for fact in known)
        return found

    def applied(self, expr: Expr) -> Expr:
        if not self.inverse:
            return expr
        return short(
            rewrite(expr.xreplace(self.inverse), QuadraticRoot, lambda root: root.func(*map(short, root.args)))
        )


def _origin(symbol: Expr, model: SymbolicModel, roots: list[Expr]) -> Expr:
    """The parameter from which a decision is measured in the most radicals, or zero."""

    def shifts(origin: Expr) -> int:
        holding = (root for root in roots if root.has(symbol))
        return sum(all(is_zero(arg.diff(symbol) + arg.diff(origin)) for arg in root.args) for root in holding)

    best = max(model.parameters, key=shifts, default=None) if symbol in model.decisions else None
    return best if best is not None and shifts(best) else sp.S.Zero
