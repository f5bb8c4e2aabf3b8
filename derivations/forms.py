"""A store's closed forms as ordinary SymPy expressions, which a user can simplify, differentiate and lambdify."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr, QuadraticRoot, rewrite
from closedform.derivations.calculus.notation import from_text
from closedform.derivations.calculus.tails import Quadrature, written_out
from closedform.derivations.codegen.formulas import conditions
from closedform.runtime.regimes import regime_name, stage_regime_name
from closedform.runtime.store import RegimeRecord, Store

_STANDARD: dict[str, Callable[..., Expr]] = {
    "normal_tail": lambda z: sp.erfc(z / sp.sqrt(2)) / 2,
    "normal_density": lambda z: sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi),
    "normal_tail_inverse": lambda chance: sp.sqrt(2) * sp.erfinv(1 - 2 * chance),
    "softplus": lambda z: sp.log(1 + sp.exp(z)),
    "sigmoid": lambda z: 1 / (1 + sp.exp(-z)),
    "gamma_tail": lambda shape, z: sp.uppergamma(shape, z) / sp.gamma(shape),
    "gamma_density": lambda shape, z: z ** (shape - 1) * sp.exp(-z) / sp.gamma(shape),
    "lambert_w": sp.LambertW,
    "lambert_w_lower": lambda z: sp.LambertW(z, -1),
    "floor": sp.floor,
    "undefined": lambda: sp.nan,
}


@dataclass(frozen=True)
class ClosedForm:
    """The formulas of one regime. Where the regions of several overlap, the one with the best payoff is the answer."""

    players: tuple[str, ...]
    regime: str
    formulas: dict[str, Expr]
    where: tuple[Expr, ...] = ()

    def _repr_latex_(self) -> str:
        rows = [f"{sp.latex(sp.Symbol(name))} &= {sp.latex(expr)}" for name, expr in self.formulas.items()]
        rows += [rf"&\text{{where }} {sp.latex(test)}" for test in self.where]
        return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"


def _ordinary(expr: Expr) -> Expr:
    def standard(call: Expr) -> Expr:
        if isinstance(call, Case):
            return sp.Piecewise((call.args[1], call.switch >= 0), (call.args[2], True))
        if isinstance(call, QuadraticRoot):
            a, b, c, sign = call.args
            return (
                sign * sp.sqrt(-c / a) if b == 0 and a.is_positive else (sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a)
            )
        if isinstance(call, Quadrature):
            return sp.Integral(call.args[0], call.args[1:])
        spelling = getattr(call, "spelling", "")
        return _STANDARD.get(spelling, sp.Function(spelling))(*call.args) if spelling else call

    return rewrite(written_out(expr), sp.Function, standard)


def _formulas(texts: Mapping[str, str]) -> dict[str, Expr]:
    return {name: _ordinary(from_text(text)) for name, text in texts.items()}


def _form(store: Store, players: tuple[str, ...], name: str, regime: RegimeRecord) -> ClosedForm:
    tables = [store.primitives["players"][player] for player in players]
    chosen = [decision for table in tables for decision in table["choose"]]
    formulas = _formulas({key: text for key, text in (regime.solution or {}).items() if key in chosen})
    if regime.payoff and len(players) == 1:
        formulas[players[0]] = _ordinary(from_text(regime.payoff)) * (-1 if "minimize" in tables[0].values() else 1)
    where = (sp.Rel(_ordinary(test.expr), 0, test.relation) for test in conditions(regime.where))
    return ClosedForm(players, name, formulas, tuple(where))


def stored_forms(store: Store) -> Iterator[ClosedForm]:
    for name, function in (store.structure.functions if store.structure else {}).items():
        yield ClosedForm((), name, _formulas(function.results))
    for problem in store.problems:
        for piece, regime in problem.closed_forms:
            yield _form(store, (problem.player,), regime_name(problem, piece, regime.binding, regime.cell), regime)
    for stage in store.stages:
        players = tuple(store.problem(key).player for key in stage.problems)
        yield from (_form(store, players, stage_regime_name(store, stage, one), one) for one in stage.closed_forms)
