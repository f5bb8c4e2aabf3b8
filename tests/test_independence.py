"""A structure's direct check shares no numerical code with the solver that it checks."""

import ast

import pytest
from support import ROOT

STRUCTURES = sorted(path.parent.name for path in (ROOT / "runtime" / "models").glob("*/solver.py"))
NUMERICAL = ("runtime/models/", "runtime/methods/", "runtime/direct/", "runtime/special/", "runtime/search/")


def imported_by(module):
    """The runtime's modules that this one imports, each as a path with no suffix."""
    for node in ast.walk(ast.parse((ROOT / f"{module}.py").read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            package = getattr(node, "module", None)
            names = [f"{package}.{alias.name}" if package else alias.name for alias in node.names]
            for name in filter(None, [package, *names]):
                path = name.removeprefix("closedform.").replace(".", "/")
                if path.startswith("runtime/") and (ROOT / f"{path}.py").is_file():
                    yield path


def numerical_code(module):
    """All that it reaches, through any other module too."""
    reached, pending = set(), [module]
    while pending:
        if (one := pending.pop()) not in reached:
            reached.add(one)
            pending += imported_by(one)
    return {one for one in reached if one.startswith(NUMERICAL)}


@pytest.mark.parametrize("structure", STRUCTURES)
def test_each_module_serves_the_solver_or_the_check_as_its_name_says(structure):
    folder = f"runtime/models/{structure}"
    solver, check = numerical_code(f"{folder}/solver"), numerical_code(f"{folder}/direct")
    assert {one for one in check if "/direct" not in one} == set()
    assert {one for one in solver if "/direct" in one} == set()
    assert {f"{folder}/{path.stem}" for path in (ROOT / folder).glob("[!_]*.py")} <= solver | check
