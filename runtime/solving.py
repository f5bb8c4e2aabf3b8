"""Solve a model at one point, and describe the answer."""

from dataclasses import replace
from itertools import islice, product
from typing import cast

import numpy as np

from closedform.runtime.derived import Derived
from closedform.runtime.regimes import joint_name, regime_name
from closedform.runtime.results import Result, Status
from closedform.runtime.search.optimiser import Optimum
from closedform.runtime.search.sensitivity import shadow_prices

_MOST_SOLUTIONS = 20
# With several players, the first of these that any of them has is the model's status.
STATUS_ORDER = ("infeasible", "failed", "unbounded", "not-attained", "no-equilibrium", "solved")


def solve_point(derived: Derived, name: str, inputs: dict[str, float]) -> Result:
    model = derived.primitives
    held = {key: value for key, value in inputs.items() if key not in model.parameters}
    given = derived.given(inputs)
    optimisers = [derived.optimiser(problem) for problem in derived.store.problems]
    optima = [one.solve(given, np.array([key not in held for key in one.record.variables])) for one in optimisers]
    status = cast(Status, min((optimum.status for optimum in optima), key=STATUS_ORDER.index, default="solved"))
    result = Result(name, status, {key: inputs[key] for key in model.parameters}, held, route=_route(optima))
    if status not in ("solved", "not-attained"):
        return result

    bests = [optimum.best for optimum in optima if optimum.best]
    for optimiser, best in zip(optimisers, bests, strict=True):
        given[optimiser.places] = best.point
    if status == "not-attained":
        payoffs = {player.name: player.sign * best.payoff for player, best in zip(model.players, bests, strict=True)}
        return replace(result, limit={key: float(given[derived.places[key]]) for key in model.decisions} | payoffs)

    values = derived.values(given)
    solutions = []
    for choice in islice(product(*(optimum.distinct for optimum in optima)), _MOST_SOLUTIONS):
        for optimiser, candidate in zip(optimisers, choice, strict=True):
            given[optimiser.places] = candidate.point
        solutions.append(derived.values(given))
    names, multipliers, undetermined = [], {}, []
    for optimiser, optimum, best in zip(optimisers, optima, bests, strict=True):
        cell = best.closed_form.cell if best.closed_form else ()
        names.append(regime_name(optimiser.record, best.piece.index, np.flatnonzero(best.prices).tolist(), cell))
        with np.errstate(all="ignore"):
            multipliers |= shadow_prices([tie for tie in optimum.ties if tie.is_near(best)][:12])
        undetermined += [key for key, flat in zip(optimiser.record.variables, optimum.flat, strict=True) if flat]
    return replace(
        result,
        values=values,
        regime=joint_name([player.name for player in model.players], names),
        multipliers=multipliers,
        solutions=solutions if len(solutions) > 1 else [],
        undetermined=undetermined,
    )


def _route(optima: list[Optimum]) -> str:
    explicit = all(optimum.best and optimum.best.closed_form for optimum in optima)
    certain = all(optimum.is_certain for optimum in optima)
    return ("closed form" if explicit else "implicit") + (
        ", global by concavity" if certain else ", best of a global search"
    )


def verified(derived: Derived, result: Result, seed: int = 0) -> Result:
    """`result` with the verdict of the direct check, which is handed the primitives and the answer, and nothing else."""
    from closedform.runtime.direct.check import check_answer  # SciPy is slow to import

    if result.status == "failed":
        return result
    checks = [
        check_answer(derived.primitives, result.parameters, result.held, result.status, values, seed=seed)
        for values in result.solutions[:4] or [result.values or result.limit]
    ]
    return replace(result, verification=max(checks, key=lambda check: (not check.passed, check.gap)))
