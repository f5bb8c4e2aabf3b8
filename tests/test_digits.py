"""`solve --digits` and `verify --digits`: the digits are right, and the check notices when they are not."""

import json
import re
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath as mp
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from support import corrupted, folder_of, maximize, minimize, model_of, newsvendor, toml

from closedform.derivations.codegen.names import HELPERS as GENERATED_HELPERS
from closedform.runtime import limits, load
from closedform.runtime.derived import Derived
from closedform.runtime.digits import balls
from closedform.runtime.digits.check import check_precisely
from closedform.runtime.digits.dialect import HELPERS
from closedform.runtime.digits.inputs import exact_point
from closedform.runtime.digits.numbers import Dual, Number
from closedform.runtime.digits.refine import precise_solutions
from closedform.runtime.errors import ModelError
from closedform.runtime.locations import GENERATED
from closedform.runtime.special import precise
from closedform.scripts import options

R = mp.mpf


def follower(payoff, choose, *rules, name="follower", stage=2):
    return maximize(payoff, choose, *rules, name=name, stage=stage)


def wholesale(law):
    players = maximize("(w - 4)*q", "w", "4 <= w <= 10"), follower("10*E[min(q, D)] - w*q", "q", "q >= 0")
    return toml(*players, random={"D": law})


def incumbent(entrant, **parameters):
    return toml(maximize("(10 - x - q)*x", "x", "x >= 0"), follower(entrant, "q", "q >= 0"), **parameters)


FIRM = toml(maximize("(a - q)*q - c*q", "q", "0 <= q <= K"), assume=["K > 0"], a=10, c=2, K=5)
IMPLICIT = toml(maximize("a*x - exp(x) - x^2", "x", "0 <= x <= K"), assume=["K > 0"], a=3, K=5)
COURNOT = toml(
    maximize("(10 - x - y - 1)*x", "x", "x >= 0", name="u"),
    maximize("(10 - x - y - c)*y", "y", "y >= 0", name="v"),
    c=2,
)
CONTEST = toml(
    *(maximize(f"log(1 + x + y) - {own}^2/2 - exp({own})/4", own, f"{own} >= 0", name=f"u{own}") for own in "xy")
)
ATOMS = newsvendor("Discrete([10/3, 20/3, 40/3], [0.25, 0.5, 0.25])")
PEAKS = toml(maximize("t*x - (x^2 - 2)^2", "x"), t=0)
RIDGE = toml(maximize("a*x + y", "x y", "x >= 0", "y >= 0", "x + y <= 1/3"), a=2)
DISCOUNT = toml(maximize("4*sqrt(q) - if(q >= K, 0.5, 1)*q", "q", "q >= 0"), assume=["K > 0"], K="55/3")
LIMIT = incumbent("(10 - c - x - q)*q", assume=["0 < c < 10"], c="13/3")
ENTRY = incumbent("(10 - x - q)*q - if(q > 0, 2, 0)")
STUBBORN = incumbent("(10 - c - x - q)*q - exp(q)/10", assume=["0 < c < 10"], c="13/3")
BERTRAND = toml(
    *(
        maximize(f"({a} - 1/3)*if({a} < {b}, 1, if({a} == {b}, 0.5, 0))", a, f"1/3 <= {a} <= 5", name=f"u{a}")
        for a, b in ("xy", "yx")
    )
)
STOCK = toml(minimize("0.18*E[pos(S - D)] + 0.7*E[pos(D - S)]", "S"), random={"D": "Normal(50, 8)"})
SAVER = toml(maximize("E[log(1 + f*Z)]", "f", "0 <= f <= 1"), random={"Z": "Uniform(-0.5, 0.6)"})


@pytest.fixture(autouse=True)
def reference_precision():
    with mp.workdps(110):
        yield


def is_rounded(got, want, digits):
    """Within half a unit of the last digit."""
    if want == 0:
        return got == 0
    unit = R(10) ** (got.adjusted() + 1 - digits)
    return len(got.as_tuple().digits) == digits and abs(R(str(got)) - want) <= unit * R("0.5001")


def root(function, start):
    return mp.findroot(function, R(start))


def stubborn_leader():
    """In terms of the follower's quantity, whose condition gives x."""

    def size(q):
        return 9 - 2 * q - mp.exp(q) / 10

    return size(root(lambda q: mp.diff(lambda t: (10 - size(t) - t) * size(t), q), 1.6))


# A model, its settings, and a decision with its true value.
CASES = {
    "uniform": (newsvendor(), {"p": 0.3, "c": 0.1, "b": 1}, "q", lambda: R(2) / 3),
    "irrational input": (newsvendor(), {"c": "sqrt(2)"}, "q", lambda: 100 - 10 * mp.sqrt(2)),
    "tiny units": (newsvendor(), {"b": "1e-30/7"}, "q", lambda: R("6e-31") / 7),
    "normal": (STOCK, {}, "S", lambda: root(lambda s: mp.ncdf(s, 50, 8) - R(70) / 88, 56)),
    "exponential": (newsvendor("Exponential(1/b)"), {}, "q", lambda: 100 * mp.log(2.5)),
    "triangular": (newsvendor("Triangular(0, 20, b)"), {}, "q", lambda: 100 - mp.sqrt(3200)),
    "logistic": (newsvendor("Logistic(50, 4)"), {}, "q", lambda: 50 + 4 * mp.log(1.5)),
    "lognormal": (newsvendor("LogNormal(4, 0.5)"), {}, "q", lambda: mp.exp(4 + mp.erfinv(R("0.2")) / mp.sqrt(2))),
    "gamma": (
        newsvendor("Gamma(b, 1/3)"),
        {"b": "2.1"},
        "q",
        lambda: root(lambda q: mp.gammainc(R("2.1"), 0, 3 * q, regularized=True) - R("0.6"), 0.7),
    ),
    "Poisson": (newsvendor("Poisson(b)"), {"b": 3}, "q", lambda: R(3)),
    "Poisson, nearly tied": (newsvendor("Poisson(b)"), {"b": 3, "c": "10 - 40*exp(-3) - 1e-25"}, "q", lambda: R(2)),
    "on an atom": (ATOMS, {}, "q", lambda: R(20) / 3),
    "atoms, nearly tied": (ATOMS, {"c": "2.5 - 1e-25"}, "q", lambda: R(40) / 3),
    "quadrature": (SAVER, {}, "f", lambda: root(lambda f: R("1.1") * f - mp.log((5 + 3 * f) / (5 - 2.5 * f)), 0.5)),
    "implicit": (IMPLICIT, {}, "x", lambda: root(lambda x: 3 - mp.exp(x) - 2 * x, 0.6)),
    "implicit, just inside": (
        IMPLICIT,
        {"a": "1 + 1e-25"},
        "x",
        lambda: root(lambda x: R("1e-25") - mp.expm1(x) - 2 * x, 0),
    ),
    "implicit, on the border": (IMPLICIT, {"a": "exp(1) + 2", "K": 1}, "x", lambda: R(1)),
    "corner": (FIRM, {"K": "10/3"}, "q", lambda: R(10) / 3),
    "zero": (FIRM, {"c": "10 + 1e-25"}, "q", lambda: R(0)),
    "ridge with a faint slope": (RIDGE, {"a": "1 + 1e-25"}, "x", lambda: R(1) / 3),
    "on a jump": (DISCOUNT, {}, "q", lambda: R(55) / 3),
    "on a kink": (toml(maximize("log(min(x, 3*y)) - x - y", "x y")), {}, "x", lambda: R(3) / 4),
    "curved constraint": (toml(maximize("x + 2*y", "x y", "x^2 + y^2 <= 1")), {}, "x", lambda: 1 / mp.sqrt(5)),
    "flat top": (
        toml(maximize("5 - (exp(x) + x - 2)^4", "x")),
        {},
        "x",
        lambda: root(lambda x: mp.exp(x) + x - 2, 0.4),
    ),
    "flat top of a bent valley": (
        toml(maximize("5 - (exp(x) + x - 2)^4 - (y - x^2)^2", "x y")),
        {},
        "x",
        lambda: root(lambda x: mp.exp(x) + x - 2, 0.4),
    ),
    "Nash": (COURNOT, {}, "x", lambda: R(10) / 3),
    "Nash, barely entering": (COURNOT, {"c": "5.5 - 1e-25"}, "y", lambda: R("2e-25") / 3),
    "Nash, held": (COURNOT, {"x": "sqrt(2)"}, "y", lambda: 4 - 1 / mp.sqrt(2)),
    "Nash, implicit": (CONTEST, {}, "x", lambda: root(lambda x: 1 / (1 + 2 * x) - x - mp.exp(x) / 4, 0.3)),
    "Nash, on a jump": (BERTRAND, {}, "x", lambda: R(1) / 3),
    "leader": (wholesale("Exponential(0.01)"), {}, "w", lambda: 4 / mp.lambertw(R("0.4") * mp.e).real),
    "leader, follower indifferent": (wholesale("Discrete([10, 20, 40], [0.2, 0.5, 0.3])"), {}, "w", lambda: R(8)),
    "leader, follower on a seam": (wholesale("Triangular(0, 20, 100)"), {}, "w", lambda: R(8)),
    "leader, follower at a corner": (LIMIT, {}, "x", lambda: R(17) / 3),
    "leader, follower about to jump": (ENTRY, {}, "x", lambda: 10 - mp.sqrt(8)),
    "leader, implicit follower": (STUBBORN, {"c": 1}, "x", stubborn_leader),
    "leader, implicit follower at a corner": (STUBBORN, {}, "x", lambda: R(167) / 30),
}


def check(text, chosen, values, digits):
    primitives = Derived(folder_of(text)).primitives
    return check_precisely(primitives, exact_point(primitives, "test", chosen, digits), values, digits)


@pytest.mark.parametrize("case", CASES)
def test_the_digits_are_right_and_a_wrong_last_digit_is_caught(case):
    text, chosen, name, want = CASES[case]
    result = model_of(text).solve(chosen, digits=40, verify=False)
    assert is_rounded(result.values[name], want(), 40), result
    assert check(text, chosen, result.values, 40).problems == ()
    if name in result.enclosure:
        lo, hi = (R(str(end)) for end in result.enclosure[name])
        assert lo - R("1e-100") <= want() <= hi + R("1e-100")
    unit = Fraction(10) ** (result.values[name].adjusted() - 39)
    for side in (2, -2):
        verdict = check(text, chosen, result.values | {name: Fraction(result.values[name]) + side * unit}, 40)
        assert not verdict.passed
        assert verdict.problems[0].startswith(f"{name} is reported as")


# The answer at one setting is handed in for another, where only its regime is wrong.
WRONG_REGIMES = {
    "stays on a bound": (FIRM, {"K": "4 - 1e-30"}, {"K": "4 + 1e-30"}),
    "passes a bound": (FIRM, {"K": "4 + 1e-30"}, {"K": "4 - 1e-30"}),
    "stays at zero": (IMPLICIT, {"a": 1}, {"a": "1 + 1e-30"}),
    "stays on a kink": (ATOMS, {"c": "2.5 + 1e-25"}, {"c": "2.5 - 1e-25"}),
    "stays on a jump": (DISCOUNT, {"K": "16 + 1e-30"}, {"K": "16 - 1e-30"}),
    "wrong end of a ridge": (RIDGE, {"a": "1 - 1e-25"}, {"a": "1 + 1e-25"}),
    "stays out": (COURNOT, {"c": "5.5"}, {"c": "5.5 - 1e-30"}),
    "leader stays on the kink": (LIMIT, {"c": "5 - 1e-30"}, {"c": "5 + 1e-30"}),
}


@pytest.mark.parametrize("case", WRONG_REGIMES)
def test_the_wrong_side_of_a_border_is_caught(case):
    text, there, here = WRONG_REGIMES[case]
    model = model_of(text)
    wrong = model.solve(there, digits=60, verify=False).values
    honest = model.solve(here | {name: wrong[name] for name in model.decisions}, digits=40, verify=False)
    assert not check(text, here, honest.values or wrong, 40).passed
    assert check(text, here, model.solve(here, digits=40, verify=False).values, 40).passed


def test_a_leader_who_ignores_the_response_is_caught():
    nash = {"x": Fraction(11, 3), "q": Fraction(8, 3), "payoff": Fraction(121, 9), "follower": Fraction(64, 9)}
    assert "no optimum near" in check(LIMIT, {"c": 1}, nash, 30).problems[0]


@pytest.mark.parametrize("name", ["tou", "microgrid", "transmission"])
def test_the_built_in_models_to_a_thousand_digits(name):
    model = load(name)
    long, short = model.solve(digits=1000), model.solve(digits=50, verify=False)
    assert long.ok, long.verification
    assert long.enclosure.keys() == long.values.keys()
    for key, value in short.values.items():
        assert is_rounded(value, R(str(long.values[key])), 50)
        assert short.enclosure[key][0] <= long.values[key] <= short.enclosure[key][1]


def test_a_thousand_digits_against_mpmath():
    with mp.workdps(1020):
        want = 50 + 8 * mp.sqrt(2) * mp.erfinv(R(52) / 88)
        assert is_rounded(model_of(STOCK).solve(digits=1000).values["S"], want, 1000)


def test_a_leader_on_the_kink_of_a_built_in_model():
    chosen = {"p": 95.58, "s": 25.08, "v": 627.8, "kG": 16360, "kT": 51670}
    chosen |= {"lam": 0.9024, "hours": 1715, "b1": 4.388, "b2": 9434, "r": 0.08979}
    result = load("transmission").solve(chosen, digits=30)
    assert result.ok and result.values["T"] == result.values["G"]


def test_idle_decisions_are_marked_and_the_others_have_their_digits():
    result = load("tou").solve(alpha=0, digits=40)
    assert result.ok and {"p1", "p2"} <= set(result.undetermined)
    assert is_rounded(result.values["p0"], R(str(load("tou").solve(alpha=0, digits=80, verify=False).values["p0"])), 40)


def test_points_of_a_curved_continuum_pass():
    result = model_of(toml(maximize("-(x*y - 2)^2", "x y", "x >= 1", "y >= 0.1"))).solve(digits=40)
    assert result.ok and result.undetermined == ["x", "y"]
    assert all(abs(Fraction(one["x"]) * Fraction(one["y"]) - 2) < 1e-38 for one in result.solutions or [result.values])


def test_peaks_that_tie_are_all_listed_and_a_faint_tilt_picks_one():
    both = model_of(PEAKS).solve(digits=30)
    assert both.ok and sorted(str(one["x"])[:6] for one in both.solutions) == ["-1.414", "1.4142"]
    for tilt in ("1e-25", "-1e-25"):
        tilted = model_of(PEAKS).solve(t=tilt, digits=30)
        assert tilted.ok and not tilted.solutions and tilted.values["x"] * Decimal(tilt) > 0


def test_an_implicit_equilibrium_is_enclosed_and_a_quadrature_is_not():
    assert model_of(CONTEST).solve(digits=30, verify=False).enclosure.keys() == {"x", "y", "ux", "uy"}
    text = toml(maximize("E[log(1 + exp(x + Z))] - x^2", "x", "0 <= x <= 1"), random={"Z": "Normal(0, 1)"})
    result = model_of(text).solve(digits=20)
    assert result.ok and not result.enclosure


@settings(max_examples=60)
@given(
    st.fractions(1, 20, max_denominator=1000),
    st.fractions(Fraction(1, 10), 9, max_denominator=1000),
    st.sampled_from([0, 1, -1, 3]),
    st.integers(0, 60),
    st.integers(1, 70),
)
def test_any_distance_from_a_border_at_any_number_of_digits(a, cap, side, exponent, digits):
    chosen = {"a": a, "K": cap, "c": a - 2 * cap + Fraction(side, 10**exponent)}
    want = max(0, min(cap, (a - chosen["c"]) / 2))
    values = model_of(FIRM).solve(chosen, digits=digits, verify=False).values
    assert is_rounded(values["q"], R(want.numerator) / want.denominator, digits)
    assert digits < 10 or check(FIRM, chosen, values, digits).passed


@pytest.mark.parametrize(("digits", "text"), [(1, "7"), (3, "6.67"), (19, "6." + "6" * 17 + "7")])
def test_few_digits_are_verified_too(digits, text):
    result = model_of(ATOMS).solve(digits=digits)
    assert result.ok and (str(result.values["q"]), result.digits) == (text, digits)


def test_finite_differences_through_precise_solutions():
    derived, step = Derived(folder_of(COURNOT)), Fraction(1, 10**12)
    low, middle, high = (precise_solutions(derived, {"c": Fraction(11, 2) + k * step}, 40)[0]["y"] for k in (-1, 0, 1))
    assert (middle, high) == (0, 0) and abs(low * 10**12 - R(2) / 3) < 1e-39
    assert precise_solutions(Derived(folder_of(toml(maximize("x", "x")))), {}, 40) == []


@pytest.mark.parametrize(
    ("name", "args"),
    [
        *((name, ["0.3"]) for name in ("exp", "log", "softplus", "sigmoid", "floor")),
        *((f"normal_{name}", ["0.3"]) for name in ("tail", "density", "tail_inverse")),
        *((f"gamma_{name}", ["2.1", "0.3"]) for name in ("tail", "density", "tail_inverse")),
        ("power", ["2.1", "0.3"]),
        ("poisson_tail", ["2", "3.3"]),
        ("poisson_tail_inverse", ["0.3", "3.3"]),
    ],
)
def test_each_helper_and_its_slope_agree_with_mpmath(name, args):
    reference, numbers = getattr(precise, name), list(map(R, args))
    with balls.working(60):
        found = HELPERS[name](*(Number(arb(x)) for x in args[:-1]), Dual(arb(args[-1]), arb(1)))
    assert abs(balls.to_mpf(found.ball) - reference(*numbers)) < 1e-55
    if name in ("gamma_tail_inverse", "poisson_tail_inverse"):
        assert not found.slope.is_finite()
    else:
        assert abs(balls.to_mpf(found.slope) - mp.diff(lambda x: reference(*numbers[:-1], x), numbers[-1])) < 1e-50


def test_every_helper_of_the_precise_code_takes_balls():
    assert {name for name in GENERATED_HELPERS if hasattr(precise, name)} <= HELPERS.keys()


HALF = r"mpf\(1\)/mpf\(2\)", "mpf(5*10**29 + 1)/mpf(10**30)"
TIMES_NEARLY_ONE = r"\1\2*(10**29 + 1)/10**29"


@pytest.mark.parametrize(
    ("model", "function", "pattern", "replacement"),
    [
        (FIRM, "closed_form", *HALF),
        ("microgrid", "values", r"(pe = )(given\[\d+\])", TIMES_NEARLY_ONE),
        ("tou", "derivatives", r"(c1 = )(given\[\d+\])", TIMES_NEARLY_ONE),
        ("transmission", "response", r"(?s)(piece == 3:.*?kG = )(given\[\d+\])", TIMES_NEARLY_ONE),
    ],
    ids=["closed form", "value", "condition", "response"],
)
def test_a_constant_that_is_wrong_in_the_30th_digit_is_caught(tmp_path, model, function, pattern, replacement):
    original = folder_of(model) if model is FIRM else GENERATED / model
    spoilt = load(corrupted(original, tmp_path / "spoilt", function, pattern, replacement, ["precise"]))
    result = spoilt.solve(digits=40)
    assert not result.ok and not result.values and not result.enclosure
    assert 1e-33 < result.verification.gap < 1e-27
    assert spoilt.solve(digits=25).ok


def test_the_verify_command_finds_the_30th_digit(cli, monkeypatch, tmp_path):
    (tmp_path / "firm.toml").write_text(FIRM)
    command = ("verify", "firm.toml", "--points", 6, "--set", "a=sqrt(101)")
    monkeypatch.setattr(options, "derived_folder", lambda *_: folder_of(FIRM))
    sound = cli(*command, "--digits", 40, "--json")
    assert sound.returncode == 0 and json.loads(sound.stdout)["digits"] == 40
    spoilt = corrupted(folder_of(FIRM), tmp_path / "firm", "closed_form", *HALF, ["precise"])
    monkeypatch.setattr(options, "derived_folder", lambda *_: spoilt)
    assert cli(*command).returncode == 0
    outcome = cli(*command, "--digits", 40)
    assert outcome.returncode == 1
    assert "--digits 40 --set 'a=sqrt(101)'" in outcome.stdout and "q is reported as" in outcome.stdout


@pytest.fixture
def shop(monkeypatch, tmp_path):
    (tmp_path / "shop.toml").write_text(newsvendor())
    monkeypatch.setattr(options, "derived_folder", lambda *_: folder_of(newsvendor()))
    return "shop.toml"


def test_json_values_are_decimal_strings_from_exact_inputs(cli, shop, tmp_path):
    (tmp_path / "set.json").write_text('{"p": 0.30000000000000000000000003, "b": "sqrt(4)/2"}')
    answer = json.loads(
        cli("solve", shop, "--params", "set.json", "--set", "c=0.1+1e-26", "--digits", 35, "--json").stdout
    )
    assert answer["values"]["q"] == "0." + "6" * 34 + "7"
    assert answer["parameters"] == {"p": "0.30000000000000000000000003", "c": "0.10000000000000000000000001", "b": "1"}
    assert answer["enclosure"]["q"] == ["0." + "6" * 38, "0." + "6" * 37 + "7"]
    assert answer["verification"]["passed"] is True


def test_the_table_keeps_each_number_on_one_line(cli, shop):
    printed = cli("solve", shop, "--set", "c=10/3", "--digits", 500).stdout
    assert f" 66.{'6' * 497}7\n" in printed and "Enclosure" in printed and "Verified, to 500 digits" in printed


def test_digits_that_cannot_be_had_are_not_printed(monkeypatch):
    monkeypatch.setattr(limits, "QUADRATURE_VALUES", 500)
    text = toml(maximize("E[log(1 + exp(x + Z))] - x^2", "x", "0 <= x <= 1"), random={"Z": "Normal(0, 1)"})
    result = model_of(text).solve(digits=50)
    assert (result.status, result.values, result.ok) == ("failed", {}, False)
    assert "50 digits cannot be had" in result.note


def test_other_statuses_and_undefined_values_are_kept():
    assert model_of(toml(maximize("x", "x"))).solve(digits=30).status == "unbounded"
    result = model_of(toml(define={"pole": "1/(a^2 - 2)", "twice": "2*a"}, a="sqrt(2)")).solve(digits=30, verify=False)
    assert result.to_dict()["values"] == {"pole": None, "twice": "2.82842712474619009760337744842"}


@pytest.mark.parametrize(
    ("chosen", "digits", "word"),
    [
        ({}, 0, "digits"),
        ({}, 2.5, "digits"),
        ({}, 10**6, "digits"),
        ({"p": "sqrt(2)", "c": "sqrt(2) + 1e-40"}, 30, "c < p"),
    ],
)
def test_bad_input_is_refused(chosen, digits, word):
    with pytest.raises(ModelError, match=word):
        model_of(newsvendor()).solve(chosen, digits=digits)


def test_a_plain_solve_imports_none_of_this():
    code = "import sys, closedform.scripts.cli, closedform.runtime as r\n"
    code += "r.load('tou').solve(verify=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True, check=True).stdout
    assert "closedform.runtime.solving" in loaded and "runtime.digits" not in loaded and "flint" not in loaded


def test_the_check_imports_nothing_derived():
    code = "import sys, closedform.runtime.digits.check as c; print(*(n for n in sys.modules if 'digits' in n))"
    loaded = subprocess.run(
        [sys.executable, "-P", "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    derived = re.compile(r"runtime\.(derived|store|locations|search|games|sweeps|special|solving|regimes)\b")
    sources = [
        (GENERATED.parent / "runtime" / "digits" / f"{name.split('.')[-1]}.py")
        for name in loaded
        if name.count(".") == 3
    ]
    assert len(sources) > 10
    assert [path.name for path in sources if derived.search(path.read_text())] == []
