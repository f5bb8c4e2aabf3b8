"""The rules of docs/architecture.md, checked on the source."""

import ast
import re
import tomllib

import pytest
from support import ROOT

from closedform.derivations.source import built_in_files

MAY_IMPORT = {
    "scripts": {"scripts", "derivations", "runtime"},
    "derivations": {"derivations", "runtime"},
    "runtime": {"runtime"},
    "generated": {"runtime"},
}


def sources(*folders):
    paths = [path for folder in folders for path in sorted((ROOT / folder).rglob("*.py"))]
    assert paths
    return {str(path.relative_to(ROOT)): path.read_text(encoding="utf-8") for path in paths}


def imports(*folders):
    """Pairs of a file and a dotted name that it imports, at any depth."""
    for file, text in sources(*folders).items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((file, f"{'.' * node.level}{node.module or ''}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_are_absolute_and_run_one_way(folder):
    allowed = tuple(f"closedform.{name}." for name in MAY_IMPORT[folder])
    ours = [(file, name) for file, name in imports(folder) if name.startswith((".", "closedform"))]
    assert ours
    assert [(file, name) for file, name in ours if not f"{name}.".startswith(allowed)] == []


def test_only_derivations_are_symbolic():
    found = imports("runtime", "generated", "scripts")
    assert [(file, name) for file, name in found if name.split(".")[0] in ("sympy", "z3")] == []


def test_the_direct_check_imports_nothing_derived():
    derived = ("derived", "store", "locations", "search", "games", "sweeps", "special", "solving", "regimes", "kernels")
    prefixes = tuple(f"closedform.runtime.{name}." for name in derived)
    assert [(file, name) for file, name in imports("runtime/direct") if f"{name}.".startswith(prefixes)] == []


def test_the_engine_knows_no_model_by_name():
    """The benchmark is about particular models, so it names them."""
    names = re.compile(rf"\b({'|'.join([*built_in_files(), 'newsvendor'])})\b", re.IGNORECASE)
    engine = {
        file: text
        for file, text in sources("derivations", "runtime", "scripts").items()
        if not {"benchmark", "models"} & set(re.split(r"[/\\]", file))
    }
    assert {file: names.findall(text) for file, text in engine.items() if names.search(text)} == {}


def test_no_text_is_evaluated_as_code():
    call = re.compile(r"(?<![.\w])(?<!def )(eval|exec)\(|\b(sympify|parse_expr|pickle\.loads?)\(")
    assert [file for file, text in sources(*MAY_IMPORT).items() if call.search(text)] == []


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_the_wheel_takes_every_file(folder):
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    package = ROOT / setup["package-dir"][f"closedform.{folder}"]
    packed = {path for pattern in setup["package-data"]["*"] for path in package.glob(pattern)}
    present = {path for path in package.rglob("[!.]*") if path.is_file() and path.suffix != ".pyc"}
    assert f"closedform.{folder}" in setup["packages"]
    assert package / "py.typed" in packed
    assert present - packed == set()
