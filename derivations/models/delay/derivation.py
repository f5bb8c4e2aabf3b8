"""Shares and waits from the queues' transition rates.

Regimes 0 and 1 count time in mean services of the provider that may announce. `load` is then the arrival rate and
`speed` the rival's service rate, so the same formulas serve when the roles are swapped.
"""

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr, QuadraticRoot
from closedform.derivations.codegen.singularities import at_one
from closedform.derivations.methods.markov_chains import (
    BirthDeath,
    NoLaw,
    far_limit,
    fraction_coefficients,
    geometric_queue_wait,
    stationary_law,
    tidy,
)
from closedform.derivations.structured.sheet import Sheet

RATES = ("arrivals", "rate_L", "rate_F", "coin")


def derive(sheet: Sheet) -> None:
    rates = {name: _rational(sheet, name, sheet.primitive(name)) for name in RATES}
    sheet.function("rates", [], rates, "The rates of arrival and service, and L's chance at a tie.")
    load, speed, wait, threshold = map(sheet.fresh, ("load", "speed", "wait", "C"))
    sheet.say("Time is counted in mean services of L.")
    sheet.show(load, "=", rates["arrivals"] / rates["rate_L"])
    sheet.show(speed, "=", rates["rate_F"] / rates["rate_L"])
    _nobody_announces(sheet, load, speed, wait)
    moments = _one_announces(sheet, load, threshold)
    _overflow_queue(sheet, load, speed, wait)
    _wait_bounds(sheet, load, speed, threshold, moments)
    _pooled_queues(sheet)


def _rational(sheet: Sheet, name: str, expr: Expr) -> Expr:
    functions = (one for one in expr.atoms(sp.Function) if not isinstance(one, Case))
    if any(True for _ in functions) or expr.has(sp.E) or not all(one.exp.is_Integer for one in expr.atoms(sp.Pow)):
        cause = "this is not a ratio of polynomials, so floors and ties could not be decided exactly"
        raise sheet.error(name, cause, "Write it with + - * /, whole powers, min, max and if.")
    return expr


def _nobody_announces(sheet: Sheet, load: Expr, speed: Expr, wait: Expr) -> None:
    share, ratio, flow = sheet.fresh("M"), sp.Dummy(), sp.Dummy()

    def mean_wait(arrivals: Expr, service: Expr) -> Expr:
        return sp.factor(BirthDeath(ratio).mean().subs(ratio, arrivals / service) / service)

    own, rival = mean_wait(load * share, sp.S.One), mean_wait(load * (1 - share), speed)
    # Over both spare capacities, which are positive, the gap keeps its sign. It rises through its root.
    gap = sp.cancel((own - rival) * speed * (1 - load * share) * (speed - load * (1 - share)) / load)
    root = QuadraticRoot(*map(sp.factor, sp.Poly(gap, share).all_coeffs()), 1)
    flows = (sp.solve(mean_wait(flow, service) - wait, flow)[0] for service in (sp.S.One, speed))
    sheet.function("split", [load, speed], {"share": root}, "The share at which the two mean waits are equal.")
    sheet.function("split_gap", [share, load, speed], {"gap": gap, "wait": own}, "Its equation, and the wait there.")
    sheet.function("load_at_wait", [wait, speed], {"load": sum(flows)}, "The load at which both waits are this long.")
    sheet.heading("Regime 0: nobody announces")
    sheet.show(sp.Symbol("D0"), "=", own, "=", rival)
    sheet.show(sp.collect(sp.expand(gap), share, sp.factor), "=", sp.S.Zero, lead="L's share M is the rising root of")


def _one_announces(sheet: Sheet, load: Expr, threshold: Expr) -> list[Expr]:
    chain = BirthDeath(load)
    full = chain.chance(threshold, threshold)
    moments = chain.passage_moments(threshold, 2)
    # Those who join see the count at a random time, given that it is below the threshold.
    results = {"share": tidy(1 - full), "overflow": full, "wait": chain.mean(threshold - 1)}
    sheet.function("at_threshold", [threshold, load], results, "The announcer's share, its rival's, and its wait.")
    sheet.function("gaps", [threshold, load], dict(zip(("mean", "square"), moments, strict=True)), "Between overflows.")
    sheet.heading("Regime 1: customers join L while fewer than C are there")
    sheet.show(full, lead="F's share is")
    sheet.show(results["wait"], lead="The mean wait at L is")
    sheet.say("The time between arrivals at F is that of a passage from C to C + 1.")
    for name, moment in zip(("ET", "ET2"), moments, strict=True):
        sheet.show(sp.Symbol(name), "=", moment)
    return moments


def _overflow_queue(sheet: Sheet, load: Expr, speed: Expr, wait: Expr) -> None:
    below, discount = sheet.fresh("psi"), sheet.fresh("s")
    step, queue_wait = BirthDeath(load).passage_step(below, discount), geometric_queue_wait(discount, speed)
    (at_wait,) = sp.solve(queue_wait - wait, discount)
    (limit,) = sp.solve(step.subs(below, 1 / speed).subs(discount, at_wait) - 1 / speed, wait)
    entries = dict(zip("abcd", fraction_coefficients(step, below), strict=True))
    sheet.function("passage_step", [discount, load], entries, "A level maps the transform x to (a*x + b)/(c*x + d).")
    about = "The rival's wait is this long if the transform at this discount equals this level."
    sheet.function("wait_equation", [wait, speed], {"discount": at_wait, "level": 1 / speed}, about)
    sheet.function("far_wait", [load, speed], {"wait": sp.factor(limit)}, "The rival's wait at an endless threshold.")
    sheet.say("Let psi = (1 - E[exp(-s*T)])/s for a passage time T. It is 0 below level 0.")
    sheet.show(step, lead="At the next level it is")
    sheet.show(sp.Symbol("D"), "=", queue_wait, lead="Where psi = 1/speed at level C, F's mean wait is")
    sheet.show(sp.Symbol("D_inf"), "=", sp.factor(limit), lead="At the fixed point of the step,")


def _wait_bounds(sheet: Sheet, load: Expr, speed: Expr, threshold: Expr, moments: list[Expr]) -> None:
    """One function for each side of a load of 1, since the limits differ."""
    discount = sp.Dummy()
    service = [sp.diff(speed / (speed + discount), discount, k).subs(discount, 0) * (-1) ** k for k in (1, 2)]
    sheet.heading("Bounds on F's wait at an endless threshold")
    for name in ("wait_at_least", "wait_at_most"):
        general = sheet.primitive(name, *moments, *service)
        bare = _rational(sheet, name, sheet.primitive(name, *(symbols := [sp.Dummy() for _ in range(4)])))
        if bare.has(Case) or not bare.free_symbols <= set(symbols) or not _is_a_time(bare, symbols):
            raise sheet.error(name, "this is not a time made of the four moments", "Use them alone, with + - * /.")
        limits = {side: far_limit(general, threshold, grows=side == "heavy") for side in ("light", "heavy")}
        limits["critical"] = _polynomial_limit(sheet.primitive(name, *map(at_one, moments), *service), threshold)
        for side, limit in limits.items():
            if limit is None and side != "critical":
                raise sheet.error(name, "this has no finite limit for a large threshold", "State another inequality.")
            if limit is not None:
                sheet.function(f"{name}_{side}", [load, speed], {"wait": limit}, f"A bound at a {side} load.")
                sheet.show(limit, lead=f"{name}, for a load {'<>='[list(limits).index(side)]} 1, is")


def _is_a_time(bound: Expr, moments: list[Expr]) -> bool:
    """Whether it doubles when all times do. Otherwise the choice of a unit of time would change it."""
    doubled = {moment: moment * factor for moment, factor in zip(moments, (2, 4, 2, 4), strict=True)}
    return bool(sp.cancel(bound.xreplace(doubled) - 2 * bound) == 0)


def _polynomial_limit(expr: Expr, level: Expr) -> Expr | None:
    limit = sp.factor(sp.cancel(expr.subs(level, 1 / level)).subs(level, 0))
    return None if limit.has(sp.zoo, sp.nan) else limit


def _pooled_queues(sheet: Sheet) -> None:
    arguments = arrivals, fast, _ = [sheet.fresh(name) for name in ("a", "fast", "slow")]
    idle = {sheet.lowered(node, "fast_idle") for node in sheet.formula("fast_idle").body.args}
    shares = {}
    sheet.heading("The faster server's share in the chains that bound Regime 2")
    for name in ("central_queue", "jockeying"):
        try:
            law = stationary_law(_moves(sheet, name, arguments), repeats=True)
        except NoLaw as reason:
            raise sheet.error(name, f"the chain has no stationary law: {reason}", "Correct its moves.") from None
        if not idle or not idle <= law.keys() - {max(law)}:
            raise sheet.error("fast_idle", f"this must list states of {name} before its last", "Write, say, [1, 3].")
        shares[name] = sp.factor(fast * (1 - sum(law[state] for state in idle)) / arrivals)
        sheet.show(sp.Symbol(name), "=", shares[name])
    sheet.function("pooled_shares", arguments, shares, "The faster server's share in the two bounding chains.")


def _moves(sheet: Sheet, name: str, arguments: list[Expr]) -> dict[tuple[int, int], Expr]:
    formula, rates = sheet.formula(name, len(arguments)), dict[tuple[int, int], Expr]()
    names = dict(zip(map(sp.Symbol, formula.arguments), arguments, strict=True))
    for row in formula.body.args if formula.body.op == "list" else [formula.body]:
        entries = [sheet.lowered(node, name).xreplace(names) for node in row.args] if row.op == "list" else []
        if len(entries) != 3 or not all(state.is_Integer for state in entries[:2]) or entries[2].has(Case):
            raise sheet.error(name, f"{row} is not a move", 'Write [from, to, "rate"], with whole numbers as states.')
        move = int(entries[0]), int(entries[1])
        rates[move] = rates.get(move, 0) + _rational(sheet, name, entries[2])
    return rates
