"""One lot-sizing problem by the recursion, at 52 and 520 periods, and by HiGHS as an integer programme."""

import time
import timeit
from collections.abc import Iterator
from fractions import Fraction
from random import Random
from statistics import median

from closedform.runtime.methods.lot_sizing import Lots
from closedform.runtime.models.crossdock.direct_search import Problem
from closedform.scripts.benchmark.measurement import Measurement, Sizes

_SHORT, _LONG, _SEEDS = 52, 520, 5
_HIGHS_SECONDS, _QUICK_HIGHS_SECONDS = 60, 2
_MOST_MILLISECONDS, _MOST_GROWTH = 2, 100


def _problem(periods: int, seed: int) -> Problem:
    """The default container and charge. Holding is so cheap that the recursion can cut no block short for its cost."""
    random = Random(seed)
    loads = [Fraction(450 * random.randint(0, 140)) for _ in range(periods)]
    return Problem(loads, Fraction(27760), Fraction("0.05"), Fraction(2359))


def _solved(problem: Problem) -> list[int]:
    return Lots(problem.loads, problem.capacity).cheapest(problem.holding, problem.charge).vehicles


def _milliseconds(periods: int) -> float:
    problems = (_problem(periods, seed) for seed in range(_SEEDS))
    return 1000 * median(min(timeit.repeat(lambda: _solved(one), number=1, repeat=5)) for one in problems)  # noqa: B023


def _cost(problem: Problem, vehicles: list[int] | None) -> float:
    if vehicles is None or (stocks := problem.least_stocks(vehicles))[0]:
        return float("nan")
    return float(problem.holding * sum(stocks) + problem.charge * sum(vehicles))


def measure(sizes: Sizes) -> Iterator[Measurement]:
    short, long = _milliseconds(_SHORT), _milliseconds(_LONG)
    yield Measurement("crossdock", f"one lot-sizing problem, {_SHORT} periods", short, "ms", at_most=_MOST_MILLISECONDS)
    yield Measurement("crossdock", f"{_LONG} periods against {_SHORT}", long / short, "times", at_most=_MOST_GROWTH)
    problem, limit = _problem(_SHORT, 0), _QUICK_HIGHS_SECONDS if sizes.is_quick else _HIGHS_SECONDS
    _problem(2, 0).programmed()  # so that the import is not timed
    started = time.perf_counter()
    vehicles, is_optimal = problem.programmed(time_limit=limit)
    seconds, ending = time.perf_counter() - started, "proved optimal" if is_optimal else f"stopped at {limit} s"
    yield Measurement("crossdock", f"HiGHS, {_SHORT} periods, {ending}", 1000 * seconds, "ms")
    excess = 100 * (_cost(problem, vehicles) / _cost(problem, _solved(problem)) - 1)
    yield Measurement("crossdock", "cost of HiGHS's plan above the recursion's", excess, "%")
