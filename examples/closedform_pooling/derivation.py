"""Each market sells until its marginal gain falls to the capacity's shadow price."""

import sympy as sp

from closedform.derivations.structured.sheet import Sheet


def derive(sheet: Sheet) -> None:
    sold, shadow = sheet.fresh("y"), sheet.fresh("shadow")
    slope = sp.diff(sheet.primitive("gain", sold), sold)
    if len(roots := sp.solve(slope - shadow, sold)) != 1:
        raise sheet.error("gain", "no single quantity has a given marginal gain", "Use a simpler concave gain.")
    sheet.function("wanted", [shadow], {"wanted": roots[0]}, "What a market wants at a shadow price.")
    sheet.function("bounds", [], {"slope": slope.subs(sold, 0), "capacity": sheet.primitive("capacity")}, "Bounds.")
    sheet.heading("In each market that is served")
    sheet.show(slope, "=", shadow)
    sheet.show(sold, "=", roots[0])
