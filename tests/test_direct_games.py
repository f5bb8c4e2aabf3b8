"""The direct check on games: it finds profitable deviations, and only real ones."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import check_at

from closedform.derivations.language.reader import read_model
from closedform.runtime.direct import optimality
from closedform.runtime.direct.arithmetic import Approx, rounded
from closedform.runtime.direct.check import check_answer, solve_directly
from closedform.runtime.direct.formulas import Formulas
from closedform.runtime.direct.game import Game
from closedform.runtime.direct.problem import Outcomes


def game(*players):
    """Each player is its stage, its one-letter decisions, its payoff and its constraints."""
    text = '[random]\nD = "Uniform(0, 1)"\nF = "Uniform(0, 1)"\n'
    for index, (stage, choose, payoff, *rules) in enumerate(players):
        text += f"[players.u{index}]\nstage = {stage}\nchoose = {json.dumps(list(choose))}\n"
        text += f'maximize = "{payoff}"\nsubject_to = {json.dumps(rules)}\n'
    return read_model(text, "test.toml")


def firms(*stages, costs=(0, 0, 0)):
    """Quantity competition at the price 12 less the total."""
    names = "xyz"[: len(stages)]
    price = f"12 - {' - '.join(names)}"
    return [(s, q, f"({price} - {c})*{q}", f"{q} >= 0") for s, q, c in zip(stages, names, costs, strict=False)]


def entry(fixed_cost):
    return [firms(1, 2)[0], (2, "y", f"(12 - x - y)*y - if(y > 0, {fixed_cost}, 0)", "y >= 0")]


# Each sells to its own demand, then to what the other leaves.
RIVALS = [
    (1, "x", "E[min(x, D + pos(F - y))] - 0.625*x", "x >= 0"),
    (1, "y", "E[min(y, F + pos(D - x))] - 0.625*y", "y >= 0"),
]
RIVAL_ORDER = 0.5  # P[D + pos(F - x) <= x] = 3*x^2/2, which must be 1 - 0.625

# The players, an equilibrium, and a point that is none. In the games with stages, only a leader errs there.
GAMES = {
    "cournot": (firms(1, 1), [4, 4], [4.0001, 3.99995]),
    "cournot at a corner": (firms(1, 1, costs=(0, 8)), [6, 0], [5.9, 0]),
    "contest": ([(1, "x", "8*x/(x + y) - x", "x >= 0"), (1, "y", "8*y/(x + y) - y", "y >= 0")], [2, 2], [2.001, 2]),
    "bertrand": ([(1, "x", "x*(6 - 2*x + y)"), (1, "y", "y*(6 - 2*y + x)")], [2, 2], [3, 3]),
    "newsvendors": (RIVALS, [RIVAL_ORDER] * 2, [0.5001, 0.5]),
    "apart": ([(1, "x", "-(x - 1)^2"), (2, "y", "-(y - 2)^2")], [1, 2], [1, 2.001]),
    "stackelberg": (firms(1, 2), [6, 3], [6.0002, 2.9999]),
    "a leader that ignores its follower": (firms(1, 2), [6, 3], [4, 4]),
    "wholesale": (
        [(1, "w", "(w - 4)*q", "4 <= w <= 10"), (2, "q", "10*E[min(q, D)] - w*q", "q >= 0")],
        [7, 0.3],
        [7.001, 0.2999],
    ),
    "deterrence": (entry(4), [8, 0], [6, 3]),
    "too much deterrence": (entry(2), [12 - math.sqrt(8), 0], [9.172, 0]),
    "accommodation": (entry(0.25), [6, 3], [11, 0]),
    "an indifferent buyer": (
        [(1, "w", "w*q", "w >= 0"), (2, "q", "(5 - w)*q", "0 <= q <= 1")],
        [5, 1],
        [4.9999, 1],
    ),
    "a tie goes to the leader": ([(1, "x", "y - x^2"), (2, "y", "x + 0*y", "0 <= y <= 1")], [0, 1], [0, 0]),
    "a follower's kink": ([(1, "x", "2*y - x", "x >= 0"), (2, "y", "min(x, y) - y^2/4")], [2, 2], [1.999, 1.999]),
    "taking part": (
        [(1, "w", "w*q", "u1 >= 9"), (2, "q", "(8 - w - q)*q", "q >= 0")],
        [2, 3],
        [1.998, 3.001],
    ),
    "two followers": (firms(1, 2, 2), [6, 2, 2], [6.003, 1.999, 1.999]),
    "two leaders": (firms(1, 1, 2), [4, 4, 2], [3, 3, 3]),
    "three stages": (firms(1, 2, 3), [6, 3, 1.5], [6.004, 2.998, 1.499]),
    "a follower with two decisions": (
        [(1, "w", "w*(x + y)", "w >= 0"), (2, "xy", "(6 - w)*(x + y) - x^2 - y^2 - x*y", "x >= 0", "y >= 0")],
        [3, 1, 1],
        [3.003, 0.999, 0.999],
    ),
    "a follower on a ridge": (
        [(1, "w", "w*x", "w >= 0"), (2, "xy", "8*min(x, y) - w*x - y^2", "x >= 0", "y >= 0")],
        [4, 2, 2],
        [4.02, 1.99, 1.99],
    ),
    "a shared constraint": ([(1, "x", "x", "x + y <= 1"), (1, "y", "y", "x + y <= 1")], [0.7, 0.3], [0.4, 0.5]),
    "a leader with two decisions": (
        [(1, "wf", "w*q + f", "w >= -9", "u1 >= 0"), (2, "q", "(8 - w - q)*q - f", "q >= 0")],
        [0, 16, 4],
        [2, 9, 3],
    ),
    "no equilibrium after a deviation": (
        [
            (1, "w", "w", "0 <= w <= 2"),
            (2, "x", "-(x - y)^2", "0 <= x <= 1"),
            (2, "y", "(w - 1)*(x - y)^2", "0 <= y <= 1"),
        ],
        [1, 0.5, 0.5],
        [0.5, 0.5, 0.5],
    ),
}


@pytest.mark.parametrize("name", GAMES)
def test_an_equilibrium_passes_and_another_point_fails(name):
    players, right, wrong = GAMES[name]
    primitives = game(*players)
    result = check_at(primitives, *right)
    assert result.passed, result.problems
    assert not check_at(primitives, *wrong).passed


@pytest.mark.parametrize(("spread", "is_found"), [(1e-6, True), (1e-3, False)])
def test_fresh_solves_that_agree_overrule_a_large_estimate_of_error(monkeypatch, spread, is_found):
    """The leader gains 2e-4 at w = 4, and the search's own solve there claims an error of 1e-3."""
    players, right, wrong = GAMES["a follower on a ridge"]
    checked = Game(Formulas(game(*players), {}), {}, dict(zip("wxy", wrong, strict=True)), 0)
    found = Outcomes.of(rounded(np.array([right], float)), np.array([8.0]), np.array([1e-3]))
    monkeypatch.setattr(optimality, "explore", lambda *_: found)
    leader = checked.problem(checked.movers[0])
    opinion = replace(leader, respond=lambda points, _: Approx(points.value, points.error + spread))
    assert bool(optimality.deviation(leader, checked.start, [opinion] * 3).problem) == is_found


def test_infeasible_and_unbounded_games():
    demanding = [(1, "x", "x", "0 <= x <= 1", "y >= 2"), (2, "y", "-(y - x)^2")]
    endless = [(1, "x", "x*y"), (2, "y", "-(y - x)^2")]
    for players, status in [(demanding, "infeasible"), (endless, "unbounded")]:
        assert check_answer(game(*players), {}, {}, status, {}).passed
        assert not check_answer(game(*firms(1, 2)), {}, {}, status, {}).passed


def test_a_follower_must_respond_best():
    result = check_at(game(*firms(1, 2)), 6, 2)
    assert [problem.split()[0] for problem in result.problems if "improves" in problem] == ["u1"]


@pytest.mark.parametrize(
    "name", ["cournot", "contest", "newsvendors", "apart", "wholesale", "deterrence", "two leaders"]
)
def test_an_equilibrium_is_found_with_no_hint(name):
    players, right, _ = GAMES[name]
    primitives = game(*players)
    found = solve_directly(primitives, {}, {})
    assert [found[decision] for decision in primitives.decisions] == pytest.approx(right, rel=1e-7)
    assert not check_answer(primitives, {}, {}, "no-equilibrium", {}).passed


@pytest.mark.parametrize(
    ("players", "has_none"),
    [
        ([(1, "x", "-(x - y)^2", "0 <= x <= 1"), (1, "y", "(x - y)^2", "0 <= y <= 1")], True),
        ([(1, "x", "-(x - y - 1)^2"), (1, "y", "-(y - x - 1)^2")], True),
        # Best responses spiral away from this equilibrium.
        ([(1, "x", "-(x - 3*y + 1)^2"), (1, "y", "-(y + 3*x - 2)^2")], False),
        ([(1, "x", "x*(y - 0.3)", "0 <= x <= 1"), (1, "y", "y*(0.6 - x)", "0 <= y <= 1")], False),
    ],
)
def test_no_equilibrium(players, has_none):
    assert check_answer(game(*players), {}, {}, "no-equilibrium", {}).passed == has_none


@settings(derandomize=True, deadline=None, max_examples=10, database=None)
@given(leader=st.floats(0.01, 3), follower=st.floats(0.01, 3))
def test_stackelberg_with_any_costs(leader, follower):
    primitives = game(*firms(1, 2, costs=(leader, follower)))
    best = (12 + follower) / 2 - leader
    for quantity, is_right in ((best, True), (best * 1.0001, False)):
        assert check_at(primitives, quantity, (12 - follower - quantity) / 2).passed == is_right
