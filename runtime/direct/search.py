"""A player's best choice over its whole feasible set."""

import numpy as np

from closedform.runtime.direct.arithmetic import TIE, Approx, Array, rounded
from closedform.runtime.direct.evolution import evolve, fittest, scatter
from closedform.runtime.direct.fixed_point import settle
from closedform.runtime.direct.line import best_nearby, best_on_line
from closedform.runtime.direct.problem import Outcomes, Problem
from closedform.runtime.direct.projection import moved

_ISLANDS = 4


def best_response(problem: Problem, points: Approx, favoured: Problem | None = None) -> Outcomes:
    """The best choice at each point, with its measured error."""
    if len(problem.columns) == 1:
        return best_on_line(problem, points, 0, problem.samples, favoured)
    generator = np.random.default_rng(problem.seed)
    size = len(problem.columns)
    count = len(points.value)
    values = np.concatenate([scatter(problem, points, problem.samples * size, generator) for _ in range(2)])
    twice = points.take(np.tile(np.arange(count), 2))
    population = fittest(problem.trying(twice, problem.columns, values), 8 + 4 * size)
    found = nearby_response(problem, evolve(problem, population, 50 * size, generator).best().points)
    # Two searches from different samples. If they end apart, as they may on a ridge, that shows the error.
    first, second = found[:count], found[count:]
    best = first.or_better(second)
    best.points.error[:] += 4 * np.nan_to_num(np.abs(first.points.value - second.points.value))
    return _or_switched(problem, best)


def _or_switched(problem: Problem, best: Outcomes) -> Outcomes:
    """A choice on one of its bounds may act as a switch, which leaves the others adrift. Try it on the other bound."""
    box = problem.box(best.points)
    for place, column in enumerate(problem.columns):
        low, high, here = box.low[:, place], box.high[:, place], best.points.value[:, column]
        on_bound = np.minimum(here - low, high - here) <= 1e-6 * (high - low)
        rows = np.flatnonzero(on_bound & (low > -problem.reach) & (high < problem.reach))
        if len(rows):
            points = moved(best.points.take(rows), [column], (low + high - here)[rows, None])
            for other in (other for other in range(len(problem.columns)) if other != place):
                points = best_on_line(problem, points, other, 32, None).points
            found = problem.outcomes(points)
            better = found.score > best.score[rows] + TIE * best.error[rows]
            if better.any():
                best.table[rows[better]] = nearby_response(problem, found[better].points).table
    return best


def nearby_response(problem: Problem, points: Approx) -> Outcomes:
    """The peak that the player climbs to from each point."""
    if len(problem.columns) == 1:
        return best_nearby(problem, points, 0)
    columns = problem.columns

    def sweep(at: Approx) -> Approx:
        error = np.zeros_like(at.error)
        for place in range(len(columns)):
            at = best_nearby(problem, moved(at, columns, at.value[:, columns]), place).points
            error = np.maximum(error, at.error)
        return Approx(at.value, error)

    reached, _, gain = settle(sweep, points, columns)
    start, found = (problem.outcomes(moved(at, columns, at.value[:, columns])) for at in (points, reached))
    found.points.error[:, columns] = reached.error[:, columns] * gain[:, None]
    worse = found.score < start.score - TIE * start.error
    found.table[worse] = start.table[worse]
    found.points.error[worse] += np.abs(reached.value - points.value)[worse]
    return found


def explore(problem: Problem, point: Approx) -> Outcomes:
    """The best outcomes of several searches at one point, the best first. It spares no effort."""
    columns, size = problem.columns, len(problem.columns)
    if size == 1:
        return best_on_line(problem, point, 0, problem.samples, None)
    generator = np.random.default_rng(problem.seed)
    members = 12 + 6 * size if problem.samples > 200 else 8 + 3 * size
    starts = point.take(np.zeros(_ISLANDS, dtype=int))
    count = max(members, problem.samples * size // _ISLANDS // 2)
    values = scatter(problem, point, _ISLANDS * count, generator)[0, generator.permutation(_ISLANDS * count)]
    values = values.reshape(_ISLANDS, count, size)
    # One island starts around the point itself, at every distance.
    box, here = problem.box(point), point.value[:, columns]
    steps = generator.normal(size=(count, size)) * 10 ** generator.uniform(-7, 0, (count, 1))
    steps[0] = 0
    values[0] = np.clip(here + steps * np.maximum(np.abs(here), problem.typical), box.low, box.high)
    population = fittest(problem.trying(starts, columns, values), members)
    found = evolve(problem, population, min(50 * size, 20 + problem.samples // 4), generator).best()
    for place in range(size):
        exact = moved(found.points, columns, found.points.value[:, columns])
        found = found.or_better(best_on_line(problem, exact, place, max(32, problem.samples // 16), None))
    origins = [point.value[0], *found.points.value[np.argsort(-found.score)[:2]]]
    polished = [_polish(problem, origin).table for origin in origins]
    found = Outcomes(np.vstack([found.table, *polished]))
    return found[np.argsort(-found.score)]


def _polish(problem: Problem, origin: Array) -> Outcomes:
    """SLSQP in relative units. Its result is only a proposal, which is projected and evaluated like any other."""
    from scipy.optimize import minimize  # slow to import, and one decision never needs it

    start = problem.outcomes(rounded(origin[None]))
    if not np.isfinite(start.score[0]):
        return start
    point, columns, rules = start.points, problem.columns, problem.couplings
    box, size = problem.box(point), len(columns)
    scale = np.maximum(np.abs(point.value[0, columns]), 1e-2 * problem.typical)
    low, high = box.low[0] / scale, box.high[0] / scale
    terms = [problem.formulas.graph.apply("neg", problem.payoff), *(rule.slack for rule in rules)]
    memory: dict[bytes, tuple[Array, Array]] = {}

    def measure(u: Array) -> tuple[Array, Array]:
        if u.tobytes() not in memory:
            up, down = (np.clip(u + side * 1e-5 * np.eye(size), low, high) for side in (1, -1))
            at = moved(point.take(np.zeros(2 * size + 1, dtype=int)), columns, np.vstack([u, up, down]) * scale)
            found = problem.formulas.at(terms, problem.respond(at, problem) if problem.respond else at).value
            slopes = (found[1 : size + 1] - found[size + 1 :]).T / np.diag(up - down)
            memory[u.tobytes()] = np.nan_to_num(found[0], nan=1e100), np.nan_to_num(slopes, posinf=0, neginf=0)
        return memory[u.tobytes()]

    first = point.value[0, columns] / scale
    units = np.maximum(np.abs(measure(first)[1]).max(axis=1), 1e-300)
    units[0] = max(units[0], 1e12 * start.error[0])
    constraints = [
        {
            "type": "eq" if rule.is_equality else "ineq",
            "fun": lambda u, row=row: measure(u)[0][row] / units[row],
            "jac": lambda u, row=row: measure(u)[1][row] / units[row],
        }
        for row, rule in enumerate(rules, 1)
    ]
    result = minimize(
        lambda u: (measure(u)[0][0] / units[0], measure(u)[1][0] / units[0]),
        first,
        jac=True,
        method="SLSQP",
        bounds=list(zip(np.where(low < -1e12, -np.inf, low), np.where(high > 1e12, np.inf, high), strict=True)),
        constraints=constraints,
        options={"ftol": 1e-14, "maxiter": 15 if problem.respond else 60},
    )
    return start.or_better(problem.outcomes(moved(point, columns, np.clip(result.x * scale, box.low, box.high))))
