"""Past a limit comes a refusal, and any input to the parser or the store's loader gets an answer or a clean error."""

import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import folder_of, maximize, newsvendor, toml

from closedform.derivations.folders import publish, stale_files
from closedform.derivations.language.files import read_any
from closedform.runtime import ModelError, limits, load
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.expressions.parser import parse


def payoff(text, choose="q", **more):
    return toml(maximize(text, choose), c=1, **more)


def names(count):
    return [f"x{number}" for number in range(count)]


BEYOND = {
    "brackets": (payoff("(" * 50_000 + "q" + ")" * 50_000), "brackets nest more than 100"),
    "calls": (payoff("abs(" * 50_000 + "q" + ")" * 50_000), "brackets nest more than 100"),
    "signs": (payoff("-" * 5000 + "q"), "nests more than 100"),
    "arrays": ("a = " + "[" * 50_000 + "]" * 50_000, "not valid TOML"),
    "keys": ("a." * 200_000 + "a = 1", "key nests more than 100"),
    "tower": (payoff("q*9^9^9^9"), "too large"),
    "tower in a claim": (payoff("q") + '\n[claims]\nx = "c < 9^9^9^9"', "too large"),
    "tower through defines": (payoff("q*9^a", define={"a": "9^9"}), "too large"),
    "many large powers": (payoff("q + " + " + ".join(f"1/{n}^1000" for n in range(1001, 2000))), "too large"),
    "exponent": (payoff("q^1001"), "beyond"),
    "powers of powers": (payoff("a^40", define={"a": "q^40"}), "multiply to more than 1000"),
    "digits": (payoff("1" * 2001), "2,000 digits"),
    "hexadecimal digits": ("[parameters]\nc = 0x" + "f" * 50_000, "2,000 digits"),
    "decisions": (payoff("c", " ".join(names(limits.DECISIONS + 1))), "201 decisions"),
    "names": (payoff("q", define=dict.fromkeys(names(limits.NAMES), 1)), "5,003 names"),
    "conditions": (payoff("q", assume=["c <= " * (limits.CONDITIONS + 1) + "c"]), "5,001 assumptions"),
}


@pytest.mark.parametrize(("text", "words"), BEYOND.values(), ids=BEYOND)
def test_a_model_beyond_a_limit_is_refused(text, words):
    with pytest.raises(ModelError, match=words) as refusal:
        read_any(text, "m.toml")
    assert refusal.value.place.startswith("m.toml") and len(str(refusal.value)) < 500


@pytest.mark.parametrize("text", ["(" * 100 + "q" + ")" * 100, "q^1000", "q*(1 + c/12)^360", "q*1e300", "q*2^1000"])
def test_a_model_at_a_limit_is_read(text):
    assert read_any(payoff(text), "m.toml")[0].decisions == ["q"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("sweep tou --grid alpha=0:1:1e12 --grid p2=1:2:1e12", "1.00e+24 points"),
        ("sweep tou" + "".join(f" --grid {name}=0:1:1e300" for name in names(20)), "e+6000 points"),
        ("sweep tou --grid alpha=0:1:9^9^9^9", "too large"),
        ("solve tou --set alpha=9^9^9^9", "too large"),
        ("solve tou --digits 1000000000", "10000"),
        ("check tou --claim alpha<9^9^9^9", "too large"),
    ],
)
def test_a_command_beyond_a_limit_is_refused(cli, command, words):
    outcome = cli(*command.split())
    assert (outcome.returncode, words in outcome.stderr) == (2, True), outcome.stderr


def test_a_huge_whole_number_from_python_is_refused():
    with pytest.raises(ModelError, match="too large"):
        load("tou").solve(alpha=10**5000)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the bound")
def test_symbolic_work_cannot_take_more_than_its_memory():
    code = "from closedform.runtime import bounds, limits; limits.SYMBOLIC_BYTES = 10**8; bounds.bound_memory()"
    code += "; bytes(10**7); print('fits'); bytes(2 * 10**8)"
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert (outcome.stdout, outcome.stderr.splitlines()[-1]) == ("fits\n", "MemoryError")


ATOMS = st.sampled_from(["0", "1", "9", "0.5", "1000", "1e300", "1e-300", "q", "c", "D", "'a'", "[]", "[1, 2]"])
OPERATORS = ["+", "-", "*", "/", "^", "^", "**", "<", "==", " and ", " or ", " implies ", ",", "=", "×", "≤"]
SHAPES = ["({})", "-{}", "not {}", "E[{}]", "P[{}]", "q[{}]", "[{}]", "if(c > 0, {}, 1)", "min({}, 1)"]
SHAPES += [f"{name}({{}})" for name in ("pos", "abs", "sqrt", "exp", "log", "if", "diff", "floor", "Normal")]
FORMULAS = st.recursive(
    ATOMS,
    lambda inner: (
        st.tuples(inner, st.sampled_from(OPERATORS), inner).map("".join)
        | st.builds(str.format, st.sampled_from(SHAPES), inner)
    ),
    max_leaves=12,
)
SPLICED = st.builds(
    lambda text, at, piece, times: text[:at] + piece * times + text[at + 1 :],
    FORMULAS,
    st.integers(0, 30),
    st.sampled_from([*"()[]-^.e_'\"\\\0\n²½٣√", "9^", "9", "not ", "c/"]) | st.text(st.characters(), max_size=3),
    st.sampled_from([1, 1, 2, 99, 101, 1500]),
)
TEXTS = FORMULAS | SPLICED | st.text()


def is_clean(error):
    return all((error.place, error.cause, error.remedy))


@settings(max_examples=400)
@given(TEXTS)
@example("0^-1")
@example("(-8)^(1/3)")
@example("1e300*1e300")
@example("exp(1e300)*0")
def test_any_text_gives_a_tree_and_a_number_or_a_clean_error(text):
    try:
        tree = parse(text, "here")
        assert tree.depth <= limits.EXPRESSION_DEPTH
        assert abs(float(to_number(text, "here"))) <= sys.float_info.max
    except ModelError as error:
        assert is_clean(error)


@settings(max_examples=300)
@given(TEXTS, st.sampled_from(["maximize", "subject_to", "assume", "define", "law", "claim"]))
def test_any_formula_anywhere_in_a_model_is_read_or_refused(text, role):
    parts = {"maximize": "-q^2", "subject_to": "q >= 0", "assume": "c > 0", "define": "c", "law": "Normal(0, 1)"}
    parts[role] = text
    player = maximize(parts["maximize"], "q", parts["subject_to"])
    file = toml(player, assume=[parts["assume"]], define={"d": parts["define"]}, random={"D": parts["law"]}, c=1)
    try:
        assert read_any(file, "m.toml", claim=parts.get("claim"))[0].decisions == ["q"]
    except ModelError as error:
        assert is_clean(error)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | ATOMS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def outcome_with(tmp_path_factory):
    """What a model gives once its store holds these bytes: an answer, or None after a clean error."""
    copy = cache(lambda source: shutil.copytree(source, tmp_path_factory.mktemp("store") / "model"))

    def outcome(source, content):
        (copy(source) / "store.json").write_bytes(content)
        try:
            return load(copy(source)).solve(verify=False).values
        except ModelError as error:
            assert is_clean(error) and "store.json" in error.place
            return None

    return outcome


def places(data):
    for key in data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ():
        yield data, key
        yield from places(data[key])


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 9999), st.booleans(), JSON), max_size=3))
def test_a_store_with_changed_fields_gives_the_same_answer_or_a_clean_error(outcome_with, changes):
    source = folder_of(newsvendor())
    data = json.loads((source / "store.json").read_bytes())
    for number, is_removed, value in changes:
        holder, key = (everywhere := list(places(data)))[number % len(everywhere)]
        holder.pop(key) if is_removed else holder.__setitem__(key, value)
    answer = outcome_with(source, json.dumps(data).encode())
    assert answer == pytest.approx({"q": 60, "service": 0.6, "profit": 180}) or (changes and answer is None)


@pytest.mark.filterwarnings("ignore::closedform.runtime.errors.InputWarning")
@settings(max_examples=150)
@given(st.integers(0, 2500), st.integers(0, 3) | st.just(10**6), st.binary(max_size=8))
@example(0, 10**6, b"[" * 100_000)
@example(0, 10**6, b'{"format": ' + b"9" * 5000 + b"}")
@example(0, 10**6, b"null")
def test_a_store_with_changed_bytes_gives_the_same_answer_or_a_clean_error(outcome_with, start, length, piece):
    source = folder_of(newsvendor())
    content = (source / "store.json").read_bytes()
    answer = outcome_with(source, content[:start] + piece + content[start + length :])
    assert answer is None or answer["q"] == pytest.approx(60)


@pytest.mark.parametrize("exists", [False, True])
def test_writers_of_one_derived_folder_all_succeed(tmp_path, monkeypatch, exists):
    files, folder, rename = {"store.json": "{}", "scalar.py": ""}, tmp_path / "model", Path.rename
    if exists:
        publish(folder, files | {"scalar.py": "old"})
    monkeypatch.setattr(Path, "rename", lambda *paths: time.sleep(0.1) or rename(*paths))  # so that they overlap
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(publish, [folder] * 3, [files] * 3))
    assert (stale_files(folder, files), list(tmp_path.iterdir())) == ([], [folder])
