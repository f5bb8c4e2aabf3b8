"""The points at which a structured model's solver is audited."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count, cycle
from random import Random
from typing import Any

from closedform.runtime.audits.trials import Checks, Trial, Trials
from closedform.runtime.errors import ModelError
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.derived import LEAST_DIGITS, Structured
from closedform.runtime.structured.inputs import Inputs, checked_inputs, layout_of
from closedform.runtime.structured.lists import stem

_LARGEST_SIZE, _TRIES_FOR_EACH = 6, 3


def structured_trials(
    derived: Structured, name: str, pinned: Mapping[str, Any], points: int, seed: int, digits: int | None
) -> Trials:
    working = digits and max(digits, LEAST_DIGITS)
    samples = _spread_over_regimes(derived, _draws(derived, name, pinned, seed, working or LEAST_DIGITS), points)
    found = [
        Trial(
            {key: derived.shown(key, value) for key, value in inputs.items()},
            [answer.regime or answer.status],
            (inputs, answer, working, seed),
        )
        for inputs, answer in samples
    ]
    return Trials(found, _examine, derived.solver.regimes)


def _examine(derived: Structured, point: tuple[Inputs, Answer, int | None, int]) -> Checks:
    inputs, answer, digits, seed = point
    return [derived.check(inputs, derived.answer(inputs, digits) if digits else answer, digits, seed)]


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
