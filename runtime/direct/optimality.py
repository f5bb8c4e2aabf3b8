"""Whether a player can do better than a given point."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from closedform.runtime.direct.arithmetic import ROUNDING, TIE, Approx, Array, rounded
from closedform.runtime.direct.kinks import as_line
from closedform.runtime.direct.problem import Outcomes, Problem
from closedform.runtime.direct.search import explore
from closedform.runtime.direct.zoom import NODES, fit

PRECISION = 1e-11  # the relative error that an answer's decisions may have at a kink or on a constraint
_OFFSET = 1e-7  # how far, relatively, they may be from a smooth peak


@dataclass(frozen=True)
class Finding:
    """A measured relative discrepancy and, if it is too large, the reason for failing."""

    gap: float = 0.0
    problem: str = ""


def describe(problem: Problem, point: Array) -> str:
    names = [*problem.choices, *sorted(problem.responses)]
    return ", ".join(f"{name} = {point[problem.formulas.columns[name]]:.12g}" for name in names)


def resolution(point: Array) -> Array:
    """How far each decision may be off. A true zero may come out as rounding noise."""
    return PRECISION * np.abs(point) + ROUNDING * max(1.0, np.abs(point).max(initial=0))


def _allowance(problem: Problem, point: Array) -> float:
    """What errors within the resolution can cost. Two steps to a side measure the slope, and skip a jump."""
    steps = np.array([1, 2, -1, -2])[:, None, None] * np.diag(resolution(point))
    payoffs = problem.formulas.at([problem.payoff], rounded((point + steps).reshape(-1, len(point)))).value
    near, far = payoffs.reshape(2, 2, -1).transpose(1, 0, 2)
    return float(np.nan_to_num(np.abs(far - near), posinf=0).max(axis=0).sum())


def _slips_along_a_curve(problem: Problem, point: Approx, best: Outcomes) -> bool:
    """Where a curved constraint only touches another, a violation of one ulp is a step of the root of an ulp."""
    graph, columns = problem.formulas.graph, problem.columns
    slacks = [rule.slack for rule in problem.couplings]
    curved = [slack for slack in slacks if not all(as_line(graph, slack, name) for name in problem.choices)]
    found = problem.formulas.at(curved, point)
    step = np.abs(best.points.value - point.value[0])[columns]
    return bool((np.abs(found.value) <= TIE * found.error).any() and (step <= 2 * _OFFSET * problem.typical).all())


def _reconsidered(first: Outcomes, fresh: list[Outcomes], size: float) -> list[Outcomes]:
    """The solves at one choice that have an answer, the first with the error that the others leave it.

    One solve's estimate of its error can be far too large by chance, and would then hide a real gain. The fresh solves
    start from its responses and may all stay there, so their agreement counts only down to `_OFFSET`.
    """
    solved, first = [one for one in fresh if one.score > -np.inf], Outcomes(first.table.copy())
    if doubts := [float(max(one.error, abs(one.payoff - first.payoff))) for one in solved]:
        first.error[...] = min(float(first.error), max(*doubts, _OFFSET * size))
    return [first, *solved]


def deviation(problem: Problem, point: Approx, second_opinions: Iterable[Problem] = ()) -> Finding:
    """The gain from the best choice that a search of the whole feasible set finds.

    A search seeks out any error in the responses. So a gain must survive the problems in `second_opinions`, which
    solve the later stages afresh.
    """
    payoff, error = (float(part[0, 0]) for part in problem.formulas.at([problem.payoff], point))
    best = explore(problem, point)[0]
    if not best.payoff > payoff + error:
        return Finding()
    fresh = [other.outcomes(rounded(best.points.value[None]))[0] for other in second_opinions]
    best, *others = _reconsidered(best, fresh, error / ROUNDING)
    if not best.score > payoff + error:
        return Finding()
    allowed = TIE * (error + best.error) + _allowance(problem, point.value[0]) + _allowance(problem, best.points.value)
    best = min([best, *others], key=lambda one: float(one.score))
    gain = max(float(best.score - payoff - error), 0.0)
    gap = float(np.fmin(gain / np.max([abs(payoff), abs(best.payoff), error / ROUNDING]), 1))
    if gain <= allowed or _slips_along_a_curve(problem, point, best):
        return Finding(min(gap, PRECISION))
    return Finding(gap, f"{problem.name} improves by {gain:.3g} at {describe(problem, best.points.value)}")


def slope(problem: Problem, point: Approx) -> Finding:
    """Whether the payoff is smooth along some choice and not level. This sees errors too small to cost anything."""
    slack = problem.formulas.at([rule.slack for rule in problem.constraints], point)
    binding = np.abs(slack.value[0]) <= slack.error[0] * PRECISION / ROUNDING
    rules = [replace(rule, is_equality=bool(on)) for rule, on in zip(problem.constraints, binding, strict=True)]
    on_face = replace(problem, constraints=rules)
    box = on_face.box(point)
    for place, column in enumerate(problem.columns):
        here = point.value[0, column]
        size = max(abs(here), 1e-6 * max(1.0, np.abs(point.value).max()))
        steps = size * np.array([1e-2, 1e-3, 1e-4, 1e-5])
        steps = steps[(here - 4 * steps >= box.low[0, place]) & (here + 4 * steps <= box.high[0, place])]
        if not len(steps):
            continue
        trials = (here + steps[:, None] * NODES).reshape(1, -1, 1)
        windows = Outcomes(on_face.trying(point, [column], trials).table.reshape(len(steps), len(NODES), -1))
        coefficients, noise, fits = fit(windows)
        rise = np.abs(coefficients[1])
        offset = rise / np.abs(2 * coefficients[2]) * steps / size
        travel = np.ptp(windows.points.value[:, :, column], axis=1) / steps  # a vertex leaves no room to move
        sloped = fits & (rise > 100 * noise) & (offset > _OFFSET) & (travel > 0.01)
        if sloped.any():
            gap = min(float(offset[sloped].min()), 1.0)
            name = problem.choices[place]
            return Finding(gap, f"{problem.name} is not level in {name}, which is off by about {gap * size:.2g}")
    return Finding()
