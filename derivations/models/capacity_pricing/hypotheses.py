"""Check, on the derived formulas, what the theorems behind `scene.py` ask of the primitives."""

from dataclasses import replace

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.methods.statements.readings import irregular, with_powers_named
from closedform.derivations.models.capacity_pricing.scene import Scene
from closedform.derivations.proof.algebra.logic import Formula, compare, conjuncts, every, some
from closedform.derivations.proof.theory.proofs import NoProof, Proof
from closedform.derivations.structured.goal import Goal

_THEOREMS = (
    "So a best set exists. It keeps each square within its capacities that is worth its cost, and at each capacity the"
    " gain from more is zero (Fermat)",
    "Virtual surplus is supermodular in the set, with strictly increasing differences in the virtual taste. So the best"
    " set grows with that taste (Topkis), and its capacities do so strictly (Edlin and Shannon)",
    "By the envelope theorem (Milgrom and Segal), no mechanism gives the seller more than the integral of the largest"
    " virtual surplus, where that is positive. Under the tariff each type picks just that set, the types up to T"
    " subscribe, and the last keeps nothing. So the tariff is optimal",
)
_PROVED: dict[str, Proof] = {}  # by the digest of the model's source


def require_hypotheses(goal: Goal) -> None:
    """For all parameters that the model allows."""
    if (digest := goal.derived.store.source_hash) not in _PROVED:
        _PROVED[digest] = _proof(replace(goal, proof=Proof()))
    goal.proof.extend(_PROVED[digest])


def _proof(goal: Goal) -> Proof:
    scene = Scene(goal)
    inputs = {name: sp.Symbol(name) for name in goal.model.numeric_parameters}
    domain = scene.domain(inputs)
    _require_measures(goal, scene, inputs, domain)
    _require_tastes(goal, scene, inputs, domain)
    for theorem in _THEOREMS:
        goal.note(theorem)
    goal.proof.methods.add("screening and monotone comparative statics")
    return goal.proof


def _require_measures(goal: Goal, scene: Scene, inputs: dict[str, Expr], domain: Formula) -> None:
    z, phi = sp.symbols("z'1 z'2"), sp.Symbol("phi'")
    benefit, cost, _ = scene.formulas("rectangle", inputs, *z)
    u, c = benefit.diff(*z), cost.diff(*z)
    quadrant = every(domain, *(compare(one, ">=") for one in z))

    def require(step: str, *denials: Formula) -> None:
        goal.impossible(step, with_powers_named(every(quadrant, some(*denials))))

    require("Benefit and cost are smooth on the closed quadrant", irregular(benefit, z), irregular(cost, z))
    require("Each square has a positive benefit and a positive cost", compare(u, "<="), compare(c, "<="))
    require("The fixed cost is positive", compare(cost.subs(dict.fromkeys(z, 0)), "<="))
    signed = _signed(domain)
    for axis, (own, other) in enumerate((z, z[::-1]), 1):
        goal.identity(f"Capacity {axis} alone gives no benefit", benefit.subs(other, 0))
        require(f"Its cost does not fall in capacity {axis}", compare(cost.diff(own).subs(other, 0), "<"))
        require(f"A square's benefit over its cost falls along axis {axis}", compare((u / c).diff(own), ">="))
        try:
            vanishes = sp.limit((u / c).subs(other, 0).xreplace(signed), own, sp.oo) == 0
        except (NotImplementedError, ValueError, TypeError):
            vanishes = False
        if not vanishes:
            raise NoProof(f"could not show that far squares on axis {axis} are not worth their cost")
        goal.note("That ratio tends to 0 (limit)")
        gain, _, square = scene.formulas(f"margin_{axis}", inputs, own, other, phi)
        goal.identity(
            "The stored gain from capacity is the slope of virtual surplus", gain, (phi * benefit - cost).diff(own)
        )
        goal.identity("The stored gain from a square is its density", square, phi * u - c)


def _signed(domain: Formula) -> dict[Expr, Expr]:
    """A twin for each parameter whose sign the assumptions state outright."""
    tests = [test for test in conjuncts(domain) if getattr(test, "relation", "") in (">", ">=") and test.expr.is_Symbol]
    weak = {test.expr: sp.Dummy(nonnegative=True) for test in tests}
    return weak | {test.expr: sp.Dummy(positive=True) for test in tests if test.relation == ">"}


def _require_tastes(goal: Goal, scene: Scene, inputs: dict[str, Expr], domain: Formula) -> None:
    t, benefit, cost, lam, gain = sp.symbols("t' benefit' cost' lam' gain'")
    (phi, taste), beta = scene.formulas("tastes", inputs, t), inputs["beta"]
    w_U, w_C, _ = scene.formulas("tariff", inputs, lam)
    payment, surplus = scene.formulas("account", inputs, phi, benefit, cost, lam)
    profit, kept, welfare = scene.formulas("totals", inputs, gain, t, lam)
    types = every(domain, compare(t, ">="), compare(1 - t, ">="))
    undefined = some(*map(irregular, (taste, phi, w_U, w_C)))
    goal.impossible("Tastes and the tariff's weights are defined", with_powers_named(every(types, undefined)))
    rising = some(irregular(taste, (t,)), compare(taste.diff(t), ">="), compare(phi.diff(t), ">="))
    goal.impossible(
        "Taste and virtual taste fall strictly in the type", with_powers_named(every(types, compare(t, ">"), rising))
    )
    weights = some(compare(beta, "<"), compare(w_C, "<="))
    goal.impossible(
        "The seller would rather have money than give it, and w_C > 0", with_powers_named(every(domain, weights))
    )
    goal.identity(
        "The virtual taste is the taste less the weighted information rent", phi, taste + beta * t * taste.diff(t)
    )
    goal.identity("Surplus is utility less payment", surplus, taste * benefit - payment)
    goal.identity(
        "For every set it is w_C times the virtual surplus less lam", surplus, w_C * (phi * benefit - cost - lam)
    )
    goal.identity("So consumer surplus is w_C times the integral of that", kept, w_C * gain)
    goal.identity("The objective is the integral of virtual surplus", profit + (1 - beta) * kept, gain + t * lam)
    goal.identity("Welfare is profit plus consumer surplus", welfare, profit + kept)
