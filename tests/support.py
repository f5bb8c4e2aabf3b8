"""Small models for the tests, and ways to run them."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from closedform.derivations.pipeline import derive_files
from closedform.derivations.source import Source
from closedform.runtime import Model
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


def solved(text, expected, *changes, settings=None, rel=1e-9):
    """Solve, and require both the expected values and the direct check's agreement."""
    result = model_of(text, *changes).solve(settings)
    assert result.status == "solved"
    assert {name: result.values[name] for name in expected} == pytest.approx(expected, rel=rel, abs=1e-11)
    assert result.verification.passed, result.verification.problems
    return result


def run(*arguments, cwd=None):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, check=False)
