"""From the choice rule to demand, and from the supplier's objective to the conditions on prices."""

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr, rewrite
from closedform.derivations.methods.valuations import Worth, derive_demand
from closedform.derivations.structured.sheet import Sheet

PRICE, DEMAND, REVENUE, SURPLUS = sp.symbols("m q NR CS")
_LISTS = ("q", "c", "ac", "nr", "E_own", "E_1", "q_without_1")
_NUMBERS = ("q_total", "cost", "NR", "CS", "CS_without_1", "shadow", "binding")


def derive(sheet: Sheet) -> None:
    _require_layout(sheet)
    on_value, on_price, shift = _affine(sheet, "gain", sheet.primitive("gain", x := sp.Dummy(), PRICE), x, PRICE)
    paid, _ = _affine(sheet, "payment", payment := sheet.primitive("payment", PRICE), PRICE)
    rates = {"gain per value": on_value, "charge per price": -on_price, "payment per price": paid}
    sheet.function("rates", [], rates, "The slopes of the gain and of the payment. Each must be positive.")
    mass = _common(sheet, "mass", sheet.primitive("mass"))
    surplus_slope = -on_price * derive_demand(sheet, Worth(_law(sheet), on_value, shift), mass)
    sheet.heading("Conditions on prices")
    sheet.show(sp.Symbol("p"), "=", -on_price * PRICE, lead="The charge for a product is")
    _derive_conditions(sheet, payment, surplus_slope)
    sheet.heading("Scenarios")
    choices = sheet.model.parameters["scenario"].choices
    sheet.fact("scenarios", {name: _derive_scenario(sheet, name, index) for index, name in enumerate(choices, 1)})


def _derive_conditions(sheet: Sheet, payment: Expr, surplus_slope: Expr) -> None:
    cost = sheet.primitive("production_cost", DEMAND)
    if cost.has(Case):
        raise sheet.error("production_cost", "the cost has a kink or a jump", "Write it without min, max, abs or if.")
    net, marginal = payment * DEMAND - cost, _slope(cost, DEMAND)
    margin = payment - marginal
    accounts = {"nr": net, "cost": cost, "c": marginal, "margin": margin}
    accounts["stiffness"] = -DEMAND * _slope(margin, DEMAND)
    about = (
        "Net revenue, cost, marginal cost, the slope of net revenue in demand, and how fast that falls in log demand."
    )
    sheet.function("accounts", [PRICE, DEMAND], accounts, about)
    slope = sheet.fresh("relative_slope")
    about = "From the slope of the log of a demand in the price m."
    sheet.function("elasticity", [PRICE, slope], {"elasticity": -slope * PRICE}, about)

    # The chain rule. Every demand moves with the price, and `response` sums those effects per unit of this demand.
    response, on_revenue, on_surplus = map(sheet.fresh, ("response", "on_revenue", "on_surplus"))
    total = on_revenue * (net.diff(PRICE) + response * DEMAND) + on_surplus * surplus_slope * DEMAND
    condition = sp.collect(sp.expand(total / DEMAND), on_revenue)
    pull = condition.xreplace({response: sp.S.Zero})
    parts = {"pull": pull, "reaction": sp.expand(condition - pull)}
    about = "The slope of the weighted objective in one price, per unit of that demand, is the sum of these."
    sheet.function("condition", [response, on_revenue, on_surplus], parts, about)

    sheet.show(sp.Symbol("nr"), "=", net)
    sheet.show(sp.Symbol("c"), "=", marginal)
    sheet.show(sp.Symbol("margin"), "=", margin, lead="One more unit sold adds")
    sheet.say(
        "The response to the price of j is the sum over i of margin_i times the slope of q_i in that price, over q_j. "
        "Where the objective weighs NR by on_revenue and CS by on_surplus, each price that is not at a bound obeys:"
    )
    sheet.show(condition, "=", sp.S.Zero)


def _derive_scenario(sheet: Sheet, name: str, index: int) -> dict[str, str]:
    """An objective, an objective with a requirement, or the rule for one price. Each is affine in NR and CS."""
    stated = sheet.model.formulas({"scenario": name})
    keys = [key for key in ("objective", "requirement", "one_price") if key in stated]
    if keys not in (["objective"], ["objective", "requirement"], ["one_price"]):
        remedy = "State an objective, with or without a requirement, or else one_price."
        raise sheet.error(f"variants.scenario.{name}", "this is not a problem that the structure knows", remedy)
    sheet.heading(name, 2)
    functions: dict[str, str] = {}
    for key in keys:
        place, body = f"variants.scenario.{name}.{key}", sheet.formula(key, scenario=name).body
        relations = {"requirement": (">=", "<="), "one_price": ("==",)}.get(key)
        if body.op not in relations if relations else body.is_condition:
            remedy = f"Compare two sides with {' or '.join(relations)}." if relations else "Write a formula."
            raise sheet.error(place, "this has the wrong form", remedy)
        expr = _common(sheet, place, sheet.lowered(body, place))
        weights = dict(
            zip(("on_revenue", "on_surplus", "constant"), _affine(sheet, place, expr, REVENUE, SURPLUS), strict=True)
        )
        functions[key] = f"{key}_{index}"
        sheet.function(functions[key], [], weights, f"The {key} of scenario {index}, as weights on NR and CS.")
        if relations:
            sheet.show(expr, relations[0].replace("==", "="), sp.S.Zero, lead=_LEADS[key])
        else:
            sheet.show(expr, lead="Maximise")
    return functions


_LEADS = {"requirement": "Subject to", "one_price": "All products share the lowest price at which"}


def _slope(expr: Expr, symbol: Expr) -> Expr:
    """With each power as one power, so that it is defined at zero wherever it has a limit there."""
    return rewrite(
        rewrite(expr, sp.Pow, lambda power: _Power(*power.args)).diff(symbol), _Power, lambda one: sp.Pow(*one.args)
    )


class _Power(sp.Function):
    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        return exponent * _Power(base, exponent - 1) if argindex == 1 else self * sp.log(base)


def _affine(sheet: Sheet, name: str, expr: Expr, *variables: Expr) -> list[Expr]:
    """The slopes, and then the constant."""
    slopes = [sp.factor(expr.diff(variable)) for variable in variables]
    if any(slope.has(*variables) for slope in slopes) or any(case.has(*variables) for case in expr.atoms(Case)):
        raise sheet.error(name, "this formula is not affine", "Write it as a sum of multiples and a constant.")
    return [*slopes, expr.xreplace(dict.fromkeys(variables, sp.S.Zero))]


def _common(sheet: Sheet, name: str, expr: Expr) -> Expr:
    for key, one in sheet.model.parameters.items():
        if one.over and expr.has(sp.Symbol(key)):
            raise sheet.error(name, f"this is one number for all products, but {key} is a list", "Leave the list out.")
    return expr


def _law(sheet: Sheet) -> Expr:
    ((name, node),) = sheet.model.random.items()
    if node.text == "Any" or (law := sheet.lowered(node, f"random.{name}")).discrete:
        cause = "the valuations need a stated continuous law, so that ties between products do not count"
        raise sheet.error(f"random.{name}", cause, "Use one such as Exponential, Gamma, Normal or Uniform.")
    return law


def _require_layout(sheet: Sheet) -> None:
    model, remedy = sheet.model, "State it as the built-in model does."
    shapes = {name: one.over for name, one in (model.decisions | model.values).items()}
    if shapes != dict.fromkeys(("m", *_LISTS), ("n",)) | dict.fromkeys(_NUMBERS, ()) or list(model.decisions) != ["m"]:
        raise sheet.error("values", "these are not the decision and the values that the structure reports", remedy)
    if model.dimensions != ["n"] or "n" in model.parameters or any(one.over[1:] for one in model.parameters.values()):
        raise sheet.error("parameters", "each list must be over the products, n", remedy)
    if "scenario" not in model.switches or model.parameters["scenario"].kind != "text":
        raise sheet.error("parameters", "the text parameter scenario is missing", remedy)
    if len(model.random) != 1:
        raise sheet.error("random", "the structure needs exactly one law, that of the valuations", remedy)
    on_prices = {str(part) for rule in model.assume for part in rule.conjuncts() if "m" in part.names()}
    if on_prices != {"m >= 0"}:
        raise sheet.error("assume", "the one assumption on prices must be m >= 0", "Hold prices with --set m=[...].")
