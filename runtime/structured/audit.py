"""Test a structured model's solver against its direct check, at seeded points in its regimes."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import count, cycle
from random import Random
from typing import Any

from closedform.runtime.audit import Audit, Failure
from closedform.runtime.errors import ModelError
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.derived import LEAST_DIGITS, Structured
from closedform.runtime.structured.inputs import Inputs, checked_inputs, layout_of
from closedform.runtime.structured.lists import stem
from closedform.runtime.verification import Verification
from closedform.runtime.workers import HERE, Workers

_LARGEST_SIZE, _TRIES_FOR_EACH = 6, 3


def audit_structure(
    derived: Structured,
    name: str,
    pinned: Mapping[str, Any],
    points: int,
    seed: int,
    progress: Callable[[str], None],
    digits: int | None = None,
    workers: Workers = HERE,
) -> Audit:
    working = digits and max(digits, LEAST_DIGITS)
    regimes, failures, gap = Counter[str](), [], 0.0
    samples = _spread_over_regimes(derived, _draws(derived, name, pinned, seed, working or LEAST_DIGITS), points)
    checks = workers.map(_examine, derived, ((inputs, answer, working, seed) for inputs, answer in samples))
    for number, ((inputs, answer), check) in enumerate(zip(samples, checks, strict=True), 1):
        progress(f"checked point {number} of {len(samples)}")
        if not (check and check.passed):
            shown = {key: derived.shown(key, value) for key, value in inputs.items()}
            failures.append(Failure(shown, list(check.problems) if check else ["the solver did not converge"]))
        gap = max(gap, check.gap if check else 0.0)
        regimes[answer.regime or answer.status] += 1
    unreached = [regime for regime in derived.solver.regimes if regime not in regimes]
    return Audit(name, not failures, len(samples), seed, gap, dict(regimes.most_common()), unreached, failures, digits)


def _examine(derived: Structured, point: tuple[Inputs, Answer, int | None, int]) -> Verification | None:
    inputs, answer, digits, seed = point
    return derived.check(inputs, derived.answer(inputs, digits) if digits else answer, digits, seed)


def _draws(derived: Structured, name: str, pinned: Mapping[str, Any], seed: int, digits: int) -> Iterator[Inputs]:
    """The defaults, and then the solver's own draws. What is pinned stays, and so do the sizes that it fixes."""
    model, random = derived.primitives, Random(seed)
    first = checked_inputs(model, name, pinned, digits)
    yield first
    kept = {size for key in pinned for size in model.quantities[stem(key)].over} | pinned.keys()
    layout = {key: value for key, value in layout_of(model, first).items() if key in kept}
    choices, misses = cycle(model.choices([key for key in model.switches if key not in kept])), count()
    while True:
        drawn = {size: random.randint(1, _LARGEST_SIZE) for size in model.dimensions} | next(choices) | layout
        settings = derived.solver.draw(random, drawn) | {key: drawn[key] for key in model.switches} | dict(pinned)
        try:
            yield checked_inputs(model, name, settings, digits)
        except ModelError:
            if next(misses) > 20_000:
                return


def _spread_over_regimes(derived: Structured, draws: Iterator[Inputs], points: int) -> list[tuple[Inputs, Answer]]:
    """Some more are solved than are wanted, and those of the rarer regimes come first."""
    seen, ranked = Counter[str](), []
    for number, inputs in zip(range(_TRIES_FOR_EACH * points), draws, strict=False):
        answer = derived.answer(inputs)
        seen[regime := answer.regime or answer.status] += 1
        ranked.append((seen[regime], number, inputs, answer))
        if number + 1 >= points and seen.keys() >= set(derived.solver.regimes):
            break
    return [(inputs, answer) for _, _, inputs, answer in sorted(ranked, key=lambda entry: entry[:2])[:points]]
