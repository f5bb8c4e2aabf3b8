"""What is known of optimal prices without a formula for them."""

from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.notation import Lowering
from closedform.derivations.language.claims import Statement, is_call
from closedform.derivations.models.multiproduct.closed_form import REST_UNSOLD, Market
from closedform.derivations.models.multiproduct.facts import Facts, is_zero
from closedform.derivations.proof.algebra.logic import Formula, compare, every, some
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.structured.inputs import requirements

_REVENUE, _SURPLUS = sp.symbols("NR CS")
_MARGINS = (
    "So no margin is negative at an optimum. A rise in the price with the lowest negative margin would gain, since the "
    "products are substitutes, unless all margins are equal, and then a common rise would. Hence every price is "
    "positive, and the objective's slope in it is zero"
)


def problem(goal: Goal) -> dict[str, Expr]:
    """The scenario's objective, requirement or rule, in the symbols NR and CS."""
    assert (structure := goal.derived.store.structure)
    found = {}
    for key, function in structure.facts["scenarios"][goal.chosen("scenario")].items():
        on_revenue, on_surplus, constant = goal.formulas(function).values()
        found[key] = on_revenue * _REVENUE + on_surplus * _SURPLUS + constant
    return found


def _moves_the_market(goal: Goal, parameter: Expr) -> bool:
    """Whether demand, surplus or net revenue depend on it at given prices."""
    functions = ("rates", "worth_density", "worth_knots", "market", "accounts")
    stem = sp.Symbol(parameter.name.partition("[")[0])
    return any(expr.has(stem) for function in functions for expr in goal.formulas(function).values())


@dataclass
class Optimum:
    market: Market

    def _at_prices(self, expr: Expr) -> Expr:
        return expr.xreplace({symbol: self.market.value(symbol.name) for symbol in (_REVENUE, _SURPLUS)})

    def moves_only_directly(self, formula: Expr, parameter: Expr) -> bool:
        """If the problem does not hold the parameter, or by the envelope theorem inside an open range."""
        goal, stated = self.market.goal, problem(self.market.goal)
        if not (_moves_the_market(goal, parameter) or any(expr.has(parameter) for expr in stated.values())):
            goal.note(f"The supplier's problem does not depend on {parameter}")
            return True
        limits = (test for _, test in requirements(goal.model, tuple({**goal.layout, "n": self.market.count}.items())))
        is_open = all(test.op in ("<", ">") for test in limits if parameter.name in test.names())
        if is_open and list(stated) == ["objective"] and is_zero(formula - self._at_prices(stated["objective"])):
            goal.note("By the envelope theorem, the objective's slope is that at unchanged prices")
            return True
        return False

    def add_to(self, facts: Facts) -> None:
        market, stated = self.market, problem(self.market.goal)
        if "one_price" in stated:
            facts.assume(self._at_prices(stated["one_price"]), "==")
            for product in market.products[1:]:
                facts.assume(market.entry("m", product) - market.entry("m", 1), "==")
        elif "requirement" in stated:
            facts.assume(self._at_prices(stated["requirement"]), ">=")
        else:
            self._add_conditions(facts, stated["objective"])

    def _add_conditions(self, facts: Facts, objective: Expr) -> None:
        market, sold = self.market, sp.Symbol("a positive demand")
        weights = objective.diff(_REVENUE), objective.diff(_SURPLUS)
        pulls = [market.derived("condition", j, sp.S.Zero, *weights)[0] for j in market.products]
        trial = facts.copy()
        trial.assume(sold, ">")
        premises = [(weights[0], ">", "The objective rises with net revenue")]
        for j, pull in zip(market.products, pulls, strict=True):
            margin = market.derived("accounts", j, sp.S.Zero, sold)[3]
            premises.append((pull, ">=", "At unchanged demands, a higher price does not lower the objective"))
            premises.append((margin, "<", "At a price of zero the margin is negative"))
        if not all(trial.has_sign(*premise) for premise in premises):
            raise NoProof("it was not shown that the optimal prices are positive")
        market.goal.note(_MARGINS)
        relation = "==" if all(is_zero(facts.pinned(pull)) for pull in pulls) else ">="
        if relation == "==":
            market.goal.note("Demand alone moves the objective, so the highest margin is not positive either")
        elif all(facts.has_sign(pull, ">", "At unchanged demands, a higher price gains") for pull in pulls):
            relation = ">"
        facts.assume(REST_UNSOLD, ">")
        for j in market.products:
            facts.assume(market.entry("m", j), ">")
        for j in market.products:
            facts.assume(market.accounts(j)[3], relation)
        value = self._at_prices(objective)
        facts.zeros += [value.diff(market.entry("m", j)) for j in market.products[: market.count - market.has_rest]]


def by_revealed_preference(goal: Goal, statement: Statement) -> None:
    """A monotone formula of NR and CS, in a parameter that changes only how they are ranked. Any law will do."""
    show = statement.show
    if not is_call(show, "increasing", "decreasing") or statement.hold or any("m[" in name for name in statement.fix):
        raise NoProof("the theory proves no shape but a weak rise or fall at the optimum")
    axis, stated = sp.Symbol(show.args[1].text), problem(goal)
    scalars = {name for name in goal.model.numeric_parameters if not goal.model.parameters[name].over}
    is_polynomial = all(part.op in ("+", "*", "neg", "name", "number") for part in show.args[0].walk())
    if not (is_polynomial and {*show.args[0].names()} <= {*scalars, "NR", "CS"} and axis.name in scalars):
        raise NoProof("the theory proves shapes only for polynomials in NR and CS")
    if "objective" not in stated or _moves_the_market(goal, axis):
        raise NoProof(f"{axis} changes more than the ranking of net revenue and surplus")
    later = {symbol: sp.Symbol(f"later {symbol}") for symbol in (axis, _REVENUE, _SURPLUS)}
    outcome = {symbol: later[symbol] for symbol in (_REVENUE, _SURPLUS)}
    swapped = later | {value: key for key, value in later.items()}
    objective, slack = stated["objective"], stated.get("requirement", sp.S.Zero)
    limits = (test for _, test in requirements(goal.model, tuple(goal.layout.items())) if {*test.names()} <= scalars)
    domain = [Lowering().condition(test) for test in limits if test.op in ("<", "<=", ">", ">=", "==")]
    pins = [sp.Symbol(name) - Lowering().expression(node) for name, node in statement.fix.items() if name != axis.name]

    def optimal(changes: dict[Expr, Expr]) -> Formula:
        """Feasible, and no worse than the other optimum if that is feasible here too."""
        rival = (slack.xreplace(outcome), "<"), (objective - objective.xreplace(outcome), ">=")
        own = [(slack, ">="), *((one.expr, one.relation) for one in domain), *((pin, "==") for pin in pins)]
        either = some(*(compare(expr.xreplace(changes), relation) for expr, relation in rival))
        return every(either, *(compare(expr.xreplace(changes), relation) for expr, relation in own))

    value = Lowering().expression(show.args[0])
    fails = compare(value.xreplace(later) - value, "<" if show.text == "increasing" else ">")
    step = f"Of the optima at two values of {axis}, each is no worse than the other at its own, so the order holds"
    goal.impossible(step, every(optimal({}), optimal(swapped), compare(later[axis] - axis, ">"), fails))
