"""Derive the rates of lot sizing, the price at which a plant is indifferent, and the stock that uncertainty leaves."""

import sympy as sp

from closedform.derivations.methods.lot_sizing import derive_rates, only_root, slopes
from closedform.derivations.models.crossdock.meaning import VALUES
from closedform.derivations.structured.sheet import Sheet

_SCALARS = ("W", "U", "c_cd", "c_d", "c_lp", "h_cd", "h", "h_lp")
_ARGUMENT_COUNTS = {"period_cost": 4, "room": 2, "stock_after": 3, "fee": 2, "top": 1}


def _require_shape(sheet: Sheet) -> None:
    """A primitive serves every party, so it gets a party's own rates only as arguments."""
    model = sheet.model
    for name, over in ({"q": ("M", "Q", "T"), "w": ("Q",)} | dict.fromkeys(_SCALARS, ())).items():
        if name not in model.numeric_parameters or model.parameters[name].over != over:
            raise sheet.error(
                name, "the structure crossdock needs this parameter", "State it as the built-in model does."
            )
    for name in sorted({*VALUES, "sigma_jumps"} - {*model.values, *model.decisions, "status"}):
        raise sheet.error(name, "the structure crossdock reports this value", "Declare it as the built-in model does.")
    shared = {name for name in model.numeric_parameters if not model.parameters[name].over} - set(_SCALARS)
    for name, count in _ARGUMENT_COUNTS.items():
        formula = sheet.formula(name, count)
        if stray := sorted(set(formula.body.names()) - shared - set(formula.arguments)):
            raise sheet.error(name, f"this cannot depend on '{stray[0]}'", "Use its arguments, or a new parameter.")


def derive(sheet: Sheet) -> None:
    _require_shape(sheet)
    a, c, size, price, weight, own, demand = map(sheet.fresh, ("a", "c", "K", "p", "weight", "own_cost", "demand"))
    derive_rates(sheet, a, c, size)

    fee = sheet.primitive("fee", price, weight)
    if not fee.is_rational_function() or not fee.has(price) or (slope := sp.factor(fee.diff(price))).has(price):
        raise sheet.error("fee", "it must be linear in the price", "Write it as p*weight, with other terms if needed.")
    threshold = only_root(own - fee, price)
    sheet.function(
        "payment", [price, weight], {"fee": fee, "slope": slope}, "A plant's fee, and its slope in the price."
    )
    sheet.function("threshold", [own, weight], {"price": threshold}, "The price at which a plant is indifferent.")
    sheet.heading("Outsourcing")
    sheet.show(price, "<=", threshold, lead="A plant outsources if")
    sheet.say("Profit rises with the price between thresholds, so the provider compares the thresholds alone.")

    top = sheet.primitive("top", demand)
    slopes(sheet, "top", top, demand)
    mean_stock, least_stock = (sheet.primitive("stock_after", sp.S.Zero, sp.S.Zero, one) for one in (demand, top))
    unused = sp.factor(mean_stock - least_stock)
    sheet.function("peak", [demand], {"top": top, "unused": unused}, "The highest demand, and the mean that is left.")
    sheet.heading("Uncertain demand")
    sheet.show(sheet.fresh("served"), "=", top, lead="A plan must meet the highest demand:")
    sheet.show(sheet.fresh("unused"), "=", unused, lead="On average, each period adds to all later stock:")
