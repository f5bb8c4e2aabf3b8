"""Rewrite stored formulas as a person would write them: with F and L, the model's own defines, and short radicals."""

from collections.abc import Iterator

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, QuadraticRoot, in_order, rewrite
from closedform.derivations.calculus.oracle import implied
from closedform.derivations.calculus.signs import sign_of, simplified, strictly
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tails import Accumulation, Tail, TailInverse
from closedform.derivations.calculus.tidy import factored, short, size
from closedform.derivations.display.document import Block, Formula, Heading, Named, Sentence, printed_length
from closedform.derivations.display.radicals import with_radicals
from closedform.derivations.display.shorthand import Shorthand

_LONG = 24  # an argument of this size gets a name
_MEANINGS = {
    "F": "F_{0}(z) is P[{0} <= z]",
    "f": "f_{0} is the density of {0}",
    "L": "L_{0}(z) is E[pos({0} - z)]",
    "Q": "F_{0}^-1(u) is the least z with P[{0} <= z] >= u",
}


def with_positive_factors(expr: Expr, facts: Facts) -> Expr:
    """`(1 - tau)` rather than `-(tau - 1)`, with what all terms share in front."""

    def turned(product: Expr) -> Expr:
        parts, sign = [], 1
        for base, exponent in (factor.as_base_exp() for factor in product.args):
            flips = base.is_Add and exponent.is_Integer and size(base) < _LONG and sign_of(base, facts, ">=") < 0
            parts.append((-base if flips else base) ** exponent)
            sign *= (-1) ** exponent if flips else 1
        if (sign * sp.Mul(*parts)).could_extract_minus_sign():
            differences = (part for part in parts if part.is_Add and len(part.args) == 2 and size(part) < 2 * _LONG)
            for part in differences:
                if sum(term.could_extract_minus_sign() for term in part.args) == 1 and not sign_of(part, facts, ">="):
                    return sp.Mul(-sign, -part, *(other for other in parts if other is not part))
        return sign * sp.Mul(*parts)

    expr = rewrite(expr, sp.Mul, turned)
    shared = sp.Mul(*set.intersection(*(set(sp.Mul.make_args(term)) for term in sp.Add.make_args(expr))))
    shared = shared.as_coeff_Mul()[1]
    return shared * sp.Add(*(term / shared for term in expr.args)) if expr.is_Add else expr


class Readable:
    def __init__(self, model: SymbolicModel, defines: dict[str, Expr], shorthand: Shorthand) -> None:
        self.model, self.shorthand, self.facts = model, shorthand, (*model.known_to(None), *shorthand.facts)
        plain = {name: expr for name, expr in defines.items() if expr.args and not expr.is_number}
        self.defines = sorted(plain.items(), key=lambda item: -size(item[1]))
        self.arguments: dict[Expr, Expr] = {}
        self._conditions: dict[Condition, Condition] = {}
        self.meanings: dict[str, None] = {}

    def __call__(self, expr: Expr, *, with_defines: bool = False) -> Expr:
        expr = with_positive_factors(with_radicals(expr, self.facts), self.facts)
        expr = rewrite(expr, (Tail, TailInverse), self._named)
        return self._with_defines(expr) if with_defines else expr

    def brief(self, expr: Expr) -> Expr:
        """For a closed form: in the model's shorthand, unless that is longer."""
        return min(self(expr), self(self.shorthand.applied(expr)), key=printed_length)

    def solution(self, name: Expr, expr: Expr) -> Expr:
        """A decision that has a shorthand may read best as its origin, plus its unit times the rest."""
        forms = [self.brief(expr)]
        if name in self.shorthand.inverse and expr.has(QuadraticRoot):
            group = sp.Symbol(f"{name}'")
            scaled = self(self.shorthand.applied(self.shorthand.meanings[group].xreplace({name: expr})))
            forms.insert(0, self.shorthand.inverse[name].xreplace({group: scaled}))
        return min(forms, key=printed_length)

    def payoff(self, expr: Expr) -> Expr:
        return self.brief(short(expr))

    def isolated(self, condition: Condition) -> Iterator[tuple[Expr, str, Expr]]:
        """The condition solved for each symbol in which it is linear, with a slope of known sign."""
        for symbol in in_order(condition.expr.free_symbols):
            if condition.expr.atoms(sp.Function) or (slope := factored(condition.expr.diff(symbol))).has(symbol):
                continue
            if sign := sign_of(slope, self.facts):
                level = short(-condition.expr.xreplace({symbol: sp.S.Zero}) / slope)
                yield symbol, condition.relation if sign > 0 else condition.relation.replace(">", "<"), self(level)

    def condition(self, condition: Condition) -> Condition:
        if condition not in self._conditions:
            self._conditions[condition] = self._plainest(condition)
        return self._conditions[condition]

    def _plainest(self, condition: Condition) -> Condition:
        """A condition of validity, without its factors of known sign."""
        forms = [condition.expr, self.shorthand.applied(condition.expr)]
        plain = (
            simplified(Condition(with_radicals(form, self.facts), condition.relation), self.facts) for form in forms
        )
        return self._without_radical(min(plain, key=lambda item: printed_length(item.expr)))

    def _without_radical(self, condition: Condition) -> Condition:
        """Its sign changes only with a factor of its product with its conjugate. One such factor may say it all."""
        roots = condition.expr.atoms(QuadraticRoot)
        if len(roots) != 1 or condition.relation == "==" or printed_length(condition.expr) > 200:
            return condition
        root = roots.pop()
        norm = factored(short(condition.expr * condition.expr.xreplace({root: -root})))
        factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(norm) if not factor.is_number)
        facts = (*strictly(self.facts), Condition(-root.args[2]))
        for other in (Condition(sign * short(base), condition.relation) for base in factors for sign in (1, -1)):
            pairs = ((condition, other), (other, condition))
            if size(other.expr) < size(condition.expr) and all(implied((*facts, one), two) for one, two in pairs):
                return other
        return condition

    def _with_defines(self, expr: Expr) -> Expr:
        for name, formula in self.defines:
            if formula.free_symbols <= expr.free_symbols and not formula.atoms(sp.Function):
                expr = min(expr, expr.subs(formula, sp.Symbol(name)), key=size)
        return expr

    def _named(self, tail: Expr) -> Expr:
        law = tail.args[-1]
        variable = next((name for name in in_order(self.model.laws) if self.model.laws[name] == law), None)
        if variable is None or (isinstance(tail, Tail) and abs(tail.args[0]) > 1):
            self.meanings["tail(k, z, law) is E[pos(X - z)^k]/k! for an X of that law, and P[X > z] for k = 0"] = None
            return tail
        letter = "Q" if isinstance(tail, TailInverse) else "fFL"[tail.args[0] + 1]
        self.meanings[_MEANINGS[letter].format(variable)] = None
        argument = short(1 - tail.args[0]) if letter == "Q" else self._argument(tail.args[1])
        named = Named(sp.Symbol(letter), variable, argument)
        return 1 - named if letter == "F" else named

    def _argument(self, level: Expr) -> Expr:
        if size(level) < _LONG or level.has(Named, Accumulation) or not level.free_symbols <= self.model.inputs:
            return level
        return self.arguments.setdefault(level, self.model.fresh(f"z{len(self.arguments) + 1}"))

    def notation(self) -> list[Block]:
        """What the names introduced so far stand for."""
        named = [
            Formula((name, "=", with_positive_factors(short(self._with_defines(level)), self.facts)))
            for level, name in self.arguments.items()
        ]
        blocks: list[Block] = [*(Sentence(f"{meaning}.") for meaning in self.meanings), *named]
        return [Heading("Notation", 2), *blocks] if blocks else []
