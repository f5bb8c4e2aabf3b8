"""Small models for the tests, and ways to run them."""

import json
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from closedform.derivations.pipeline import derive_files
from closedform.derivations.source import Source
from closedform.runtime import Model
from closedform.runtime.direct.check import check_answer, solve_directly
from closedform.runtime.files import write_folder
from closedform.runtime.locations import cache_root

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-P", "-c", "from closedform.scripts.cli import main; main()"]


def toml(*players, assume=(), random=None, define=None, **parameters):
    """Each player is a dict of its table's keys, and a `name`."""
    tables = {"parameters": parameters, "random": random or {}, "define": define or {}}
    tables |= {f"players.{player['name']}": {k: v for k, v in player.items() if k != "name"} for player in players}
    lines = [f"assume = {json.dumps(list(assume))}"]
    for heading, table in tables.items():
        lines += [f"[{heading}]", *(f"{json.dumps(key)} = {json.dumps(value)}" for key, value in table.items())]
    return "\n".join(lines)


def maximize(payoff, choose, *constraints, name="payoff", stage=1):
    return {"name": name, "choose": choose.split(), "maximize": payoff, "subject_to": constraints, "stage": stage}


def minimize(cost, choose, *constraints, name="cost", stage=1):
    return {"name": name, "choose": choose.split(), "minimize": cost, "subject_to": constraints, "stage": stage}


def newsvendor(law="Uniform(0, b)"):
    return toml(
        maximize("p*E[min(q, D)] - c*q", "q", "q >= 0", name="profit"),
        assume=["0 < c < p", "b > 0"],
        random={"D": law},
        define={"service": "P[D <= q]"},
        p=10,
        c=4,
        b=100,
    )


@cache
def folder_of(text, *changes):
    """Derived in this process, which is quicker than the command's own process."""
    source = Source("model", "model.toml", text, changes)
    folder = cache_root() / "tests" / source.digest[:24]
    write_folder(folder, derive_files(source, lambda _: None), replace=False)
    return folder


def model_of(text, *changes):
    return Model(folder_of(text, *changes))


def checked_solve(model, settings=None, status=None, **options):
    """Solve, and require the direct check's agreement, and the `status` if one is given."""
    result = model.solve(settings, **options)
    assert status in (None, result.status)
    assert result.verification.passed, result.verification.problems
    return result


def solved(text, expected, *changes, settings=None, rel=1e-9):
    """Solve, and require both the expected values and the direct check's agreement."""
    result = checked_solve(model_of(text, *changes), settings, "solved")
    assert {name: result.values[name] for name in expected} == pytest.approx(expected, rel=rel, abs=1e-11)
    return result


def check_at(primitives, *point):
    """Checks a point with its true values, so that only optimality is in question."""
    values = solve_directly(primitives, {}, dict(zip(primitives.decisions, point, strict=True)))
    return check_answer(primitives, {}, {}, "solved", values)


def corrupted(original, folder, function, pattern, replacement, modules=("scalar", "arrays")):
    """A copy of a derived folder, with one change in one generated function."""
    shutil.copytree(original, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (folder / f"{module}.py" for module in modules):
        head, start, rest = path.read_text().partition(f"def {function}")
        body, gap, tail = rest.partition("\n\n\n")
        body, count = re.subn(pattern, replacement, body, count=1)
        assert count == 1
        path.write_text(head + start + body + gap + tail)
    return folder


def run(*arguments, cwd=None):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, check=False)
