"""Search several decisions together: samples at every scale, then differential evolution."""

import numpy as np

from closedform.runtime.direct.arithmetic import TIE, Approx, Array
from closedform.runtime.direct.problem import Outcomes, Problem
from closedform.runtime.direct.projection import moved


def scatter(problem: Problem, points: Approx, count: int, generator: np.random.Generator) -> Array:
    """Choices all over the box, indexed by point, sample and choice. Some lie on bounds, and some on kinks."""
    box = problem.box(points)
    low, high = box.low[:, None], box.high[:, None]
    here = np.clip(points.value[:, None, problem.columns], low, high)
    shape = (count, len(problem.columns))
    size, anchor = np.maximum(np.abs(here), problem.typical), np.clip(0, low, high)
    open_below, open_above = low <= -problem.reach, high >= problem.reach
    # The choices of a sample share a magnitude, or have one each.
    decades = generator.choice([1, 3, 10, np.log10(problem.reach)], (count, 1), p=[0.35, 0.3, 0.25, 0.1])
    shared = generator.random((count, 1)) < 0.5
    spread = size * 10 ** (decades * np.where(shared, generator.uniform(-1, 1, (count, 1)), 0))
    spread = spread * 10 ** (decades * np.where(shared, 0, generator.uniform(-1, 1, shape)))
    start, end = np.maximum(low, anchor - spread), np.minimum(high, anchor + spread)
    whole = generator.random(shape) < 0.6
    start, end = np.where(whole & ~open_below, low, start), np.where(whole & ~open_above, high, end)
    values = start + (end - start) * generator.random(shape)
    kind = generator.random(shape)
    values = np.where(kind < 0.08, np.where(open_below, anchor, low), values)
    values = np.where(kind > 0.92, np.where(open_above, here, high), values)
    values[:, 0] = here[:, 0]
    if problem.switches:
        some, switches = count // 4, len(problem.switches)
        rows = np.repeat(np.arange(len(values)), some)
        wanted = generator.random((len(rows), switches)) < generator.random((len(rows), 1))
        starts = moved(points.take(rows), problem.columns, values[:, -some:].reshape(len(rows), -1))
        landed = problem.onto(starts, problem.switches, wanted).value[:, problem.columns]
        values[:, -some:] = landed.reshape(len(values), some, -1)
    return values


def fittest(found: Outcomes, count: int) -> Outcomes:
    return found[np.arange(len(found.table))[:, None], np.argsort(-found.score, axis=1)[:, :count]]


def evolve(problem: Problem, population: Outcomes, generations: int, generator: np.random.Generator) -> Outcomes:
    """Improves each row's population. Steps are differences of members, so they follow any scale and any ridge."""
    population = Outcomes(population.table.copy())
    size, columns = population.table.shape[1], problem.columns
    box = problem.box(population[:, 0].points)
    for _ in range(generations):
        best = population.best()
        rows = np.flatnonzero(best.score - np.median(population.score, axis=1) > TIE * best.error)
        if not len(rows):
            break
        current = population[rows]
        x = current.points.value[:, :, columns]
        guides = fittest(current, max(2, size // 5)).points.value[:, :, columns]
        guide = guides[:, generator.integers(guides.shape[1], size=size)]
        stride = generator.uniform(0.4, 1, (size, 1))
        trials = x + stride * (guide - x + x[:, generator.permutation(size)] - x[:, generator.permutation(size)])
        # Some steps overshoot, which keeps a population from shrinking before it has crossed a ridge.
        trials[:, ::4] += 2 * (guide - x)[:, ::4]
        trials = np.clip(trials, box.low[rows, None], box.high[rows, None])
        population.table[rows] = current.or_better(problem.trying(best[rows].points, columns, trials)).table
    return population
