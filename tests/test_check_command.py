"""`check` and `signs` as users run them."""

import json
import shlex
from fractions import Fraction

import pytest
import z3
from claims_support import with_claims
from support import maximize, newsvendor, run, toml

from closedform.derivations import check, signs
from closedform.derivations.proof import pool
from closedform.runtime import ModelError

NEWS = with_claims(
    newsvendor(),
    {"cheap": "p > 2*c"},
    dearer={"show": "diff(q, c) < 0", "source": "Prop. [bold]1", "expect": "proved"},
    large={"show": "q > b/2", "expect": "refuted"},
    **{'"../up\\n(assert false)"': "cheap implies q > b/2"},
)


@pytest.fixture(scope="module")
def news(tmp_path_factory):
    path = tmp_path_factory.mktemp("check") / "my news.toml"
    path.write_text(NEWS)
    return path


@pytest.fixture(scope="module")
def exported(news):
    done = run("check", news, "--json", "--export", news.parent / "out")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_each_claim_gets_its_verdict(exported):
    assert exported["model"] == "my news"
    assert [claim["verdict"] for claim in exported["claims"].values()] == ["proved", "refuted", "proved"]
    assert exported["claims"]["large"]["statement"] == "q > b/2"
    assert exported["claims"]["large"]["repair"]["condition"] == "p > 2*c"


def test_the_command_of_a_counterexample_can_be_pasted(exported):
    claim = exported["claims"]["large"]
    values = json.loads(run(*shlex.split(claim["commands"][0])[1:], "--json").stdout)["values"]
    assert values["q"] <= Fraction(claim["counterexample"]["b"]) / 2


def test_exported_obligations_have_no_solution_and_stay_in_their_folder(news, exported):
    files = list(news.parent.rglob("*.smt2"))
    assert len(files) >= 2
    for path in files:
        assert path.parent.parent == news.parent / "out"
        assert "(assert false)" not in path.read_text() or path.read_text().count("(assert") == 1
        solver = z3.Solver()
        solver.from_string(path.read_text())
        assert solver.check() == z3.unsat


def test_a_second_solver_confirms_the_obligations(exported):
    recheck = exported["claims"]["dearer"]["recheck"]
    assert recheck["confirmed"] > 0
    assert recheck["undecided"] == recheck["contradicted"] == 0


def test_a_verdict_that_differs_from_expect_exits_with_1(news):
    done = run("check", news, "--assume", "c < p/2")
    assert done.returncode == 1
    assert "Not as expected: large" in done.stdout
    assert "Prop. [bold]1" in done.stdout


def test_one_claim_is_shown_with_its_steps(news):
    done = run("check", news, "--claim", "cheap implies diff(profit, b) > 0")
    assert done.returncode == 0
    assert "To show: diff(profit, b) > 0, if cheap" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "--claim", "diff(q, cost) < 0"], "cost"),
        (["check", "--only", "deerer"], "Did you mean 'dearer'"),
        (["check", "--timeout", "0"], "positive number"),
        (["check", "--assume", "c > p"], "contradict"),
        (["signs", "--parameter", "q"], "parameters"),
        (["solve", "--assume", "D ~ Any"], "check and signs"),
    ],
)
def test_bad_input_gets_one_message(news, arguments, words):
    done = run(arguments[0], news, *arguments[1:])
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_a_worker_that_overruns_is_stopped_and_the_rest_go_on(news):
    setup = {"source": {"name": "n", "file": "n", "text": NEWS, "changes": []}, "timeout": 60, "claim": None}
    jobs = [("verdict", "large"), ("verdict", "dearer")]
    results = pool.run_jobs(setup | {"export": False, "seed": 0}, jobs, lambda job: 0.001 if job == jobs[0] else 120)
    first, second = results
    assert "overran" in first.reason
    assert second["verdict"]["verdict"] == "proved"


def test_the_api_gives_the_same_verdicts(news):
    assert check(news, "diff(q, c) <= 0", assume=["D ~ Any"])["claim"].verdict == "proved"
    with pytest.raises(ModelError, match="unknown name"):
        check(news, "z > 0")


def test_signs_tell_proved_from_sampled_and_separate_the_mixed(tmp_path):
    path = tmp_path / "seller.toml"
    seller = maximize("(a - q - c)*q", "q", "q >= 0", name="profit")
    path.write_text(toml(seller, assume=["a > 0", "c > 0"], define={"bill": "c*q"}, a=10, c=2, unused=1))
    table = signs(path)
    assert {name: (sign.sign, sign.is_weak, sign.is_proved) for name, sign in table["q"].items()} == {
        "a": ("+", True, True),
        "c": ("-", True, True),
        "unused": ("0", False, True),
    }
    mixed = table["bill"]["c"]
    assert (mixed.sign, mixed.is_proved) == ("mixed", True)
    assert mixed.at_defaults == "+"
    assert (
        check(path, f"a != 2*c and a > c implies if({mixed.condition}, 1, 0) == if(a > 2*c, 1, 0)")["claim"].verdict
        == "proved"
    )
    rising, falling = ({name: Fraction(value) for name, value in mixed.points[sign].items()} for sign in "+-")
    assert rising["a"] > 2 * rising["c"]
    assert falling["c"] < falling["a"] < 2 * falling["c"]
    hurried = run("signs", path, "--timeout", "0.0001", "--parameter", "a")
    assert "(+0)" in hurried.stdout
