"""What the inductions use of the derived prices, shown for the curves that the model file states."""

from dataclasses import dataclass, replace
from functools import cache

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, in_order
from closedform.derivations.calculus.oracle import implied
from closedform.derivations.calculus.splitting import cells
from closedform.derivations.language.claims import Statement, elementary
from closedform.derivations.language.structured_claims import flat_model
from closedform.derivations.methods.demand_curves import DemandCurve
from closedform.derivations.methods.statements.unknown_functions import node_of
from closedform.derivations.models.duopoly.derivation import market
from closedform.derivations.models.duopoly.undercutting import Stage
from closedform.derivations.proof.theory.proofs import NoProof, Proof
from closedform.derivations.structured.goal import Goal
from closedform.derivations.structured.sheet import Sheet
from closedform.runtime.expressions.parser import parse
from closedform.runtime.structured.model import StructuredModel

SOLD, LOST, PRICE = sp.symbols("own_sale_ rival_sale_ price_")


@cache
def _curve(model: StructuredModel, name: str, choice: str) -> DemandCurve:
    return market(Sheet(model, "the model"), name, choice)[0]


@dataclass
class Lemmas:
    goal: Goal

    def curve(self, name: str) -> DemandCurve:
        return _curve(self.goal.model, name, self.goal.chosen("demand"))

    def derived(self, function: str, result: str, *arguments: Expr) -> Expr:
        """A formula of the store, at these arguments."""
        assert (record := self.goal.derived.store.structure)
        name = f"{function}_{self.goal.chosen('demand')}"
        symbols = map(sp.Symbol, record.functions[name].arguments)
        return self.goal.formulas(name)[result].xreplace(dict(zip(symbols, arguments, strict=True)))

    def best(self, sold: Expr) -> Expr:
        return self.derived("reserving", "best", sold, LOST)

    def posted(self, sold: Expr) -> Expr:
        return self.derived("believing", "price", sold)

    def show(self, step: str, test: str, **terms: Expr) -> None:
        claim = parse(test, "a lemma").substitute({name: node_of(term) for name, term in terms.items()})
        plain = flat_model(self.goal.model, self.goal.layout, with_solves=False)
        free = tuple(name for name in claim.names() if name not in plain.parameters)
        # A lemma's own cases would crowd the proof, and a point at which it fails says nothing of the claim.
        apart = replace(self.goal, lemmas=(), hint=lambda _: None, proof=Proof())
        try:
            for part in elementary(Statement(claim, free=free)):
                apart.in_view(plain, part)
        except NoProof:
            raise NoProof.at(step) from None
        methods = ", ".join(sorted(apart.proof.methods)) or "identity"
        self.goal.proof.extend(replace(apart.proof, steps=[f"{step} ({methods})"]))

    def single_peaks(self) -> None:
        """The curves are continuous, so the signs of the slopes settle it by the mean value theorem."""
        self.goal.note("The derivation showed that each demand curve is a continuous probability that never rises")
        for name, best in (("d", self.best(SOLD)), ("believed", self.posted(SOLD))):
            curve = self.curve(name)
            for piece in curve.selling:
                bounds = {f"g{i}": bound.expr for i, bound in enumerate(piece.inside(PRICE))}
                inside = " and ".join(f"{gap} > 0" for gap in bounds)
                self.show(
                    f"Where {name} is {node_of(piece.demand)}, the gain rises up to the derived price and then falls",
                    f"{inside} implies (p < best implies slope >= 0) and (p > best implies slope <= 0)",
                    **bounds,
                    p=PRICE,
                    best=best,
                    slope=curve.slope(piece, SOLD).xreplace({curve.price: PRICE}),
                )

    def monopolistic_prices(self) -> None:
        price = self.posted(SOLD)
        self.show(
            "If a sale does not raise the believed value, the monopolistic price is positive and may find no buyer",
            "sold <= 0 implies p > 0 and chance < 1 and (sold == 0 implies chance > 0)",
            sold=SOLD,
            p=price,
            chance=self.curve("d")(price),
        )

    def reservation_prices(self) -> None:
        stage, price = Stage(self.curve("d"), self.best), self.derived("reserving", "r", SOLD, LOST)
        self.show("The derived reservation price is always defined", "r == r", r=price)
        gap = stage.undercut(price, SOLD) - stage.settle(price, LOST)
        quiet = Lemmas(replace(self.goal, proof=Proof()))
        step = "At that price, undercutting and settling gain the same in each case of the formulas"
        for cell in cells(sp.Tuple(gap), self.curve("d").facts, lambda _: True):
            if sp.simplify(cell.exprs[0]) != 0:
                terms, premises = {"gap": cell.exprs[0]}, ["0 < 1"]
                for i, wall in enumerate(cell.walls):
                    terms[f"g{i}"] = wall.expr
                    premises.append(f"g{i} {wall.relation} 0")
                    if (twin := self._without_logarithm(wall.expr)) is not None:
                        terms[f"h{i}"] = twin
                        premises.append(f"(h{i} > 0 and g{i} > 0 or h{i} == 0 and g{i} == 0)")
                quiet.show(step, f"{' and '.join(premises)} implies gap == 0", **terms)
        self.goal.proof.extend(replace(quiet.goal.proof, steps=[step]))

    def _without_logarithm(self, expr: Expr) -> Expr | None:
        """A formula of the same sign, if this one is linear in a logarithm."""
        value = sp.Dummy()
        for logarithm in in_order(expr.atoms(sp.log)):
            linear = expr.xreplace({logarithm: value})
            slope = linear.diff(value)
            for sign in () if slope.has(value) else (1, -1):
                if implied(self.curve("d").facts, Condition(sign * slope, ">")):
                    return sign * (logarithm.args[0] - sp.exp(sp.expand(-linear.subs(value, 0) / slope)))
        return None

    def unit_of_price(self, name: str) -> None:
        """Each rule of a stage is homogeneous in prices and values, so all of them are then inverse to `name`."""
        scale, sides = sp.Symbol(name), dict[str, Expr]()
        for key in ("d", "believed"):
            demand = self.curve(key)(PRICE)
            sides |= {key: demand, f"scaled_{key}": demand.xreplace({scale: sp.S.One, PRICE: scale * PRICE})}
        self.show(
            f"The demand depends on {name} only through its product with the price, so values are inverse to it",
            "scale > 0 and d == scaled_d and believed == scaled_believed",
            scale=scale,
            **sides,
        )
