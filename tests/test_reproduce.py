"""Published figures: the three papers reproduce, and any change on either side is reported."""

import json
from itertools import product

import numpy as np
import pytest
from support import folder_of, maximize, newsvendor, run, toml

from closedform.runtime import Model, ModelError
from closedform.runtime.derived import Derived
from closedform.runtime.published.comparison import compare
from closedform.runtime.published.grid import grid_optimum
from closedform.runtime.published.reader import read_publication

# The order is q = b*(p - c)/p, and it earns q*(p - c)/2.
ORDERS = """
source = "A textbook"
[[tables]]
name = "Orders"
decimals = 1
rows = { vary = "c", values = [2, 4] }
columns = [{ label = "q", value = "q" }, { label = "profit", value = "profit" }]
printed = [[80, 320], [60, 180]]
"""
MISPRINTED = (
    ORDERS.replace("180", "181")
    + """differences = [{ row = 4, column = "profit", gap = 1, cause = "slip" }]
[causes]
slip = "A misprint."
"""
)
# The best whole point is far from the continuous optimum, along a narrow ridge. z has no effect unless w > 0.
RIDGE = toml(
    maximize("-50*(y - 0.23*x - t)^2 - (x - 0.4)^2/100 - w*(z - 1)^2", "z x y", "0 <= z <= 1000"),
    assume=["w >= 0"],
    t=0.4,
    w=0,
)


@pytest.fixture
def reproduce(tmp_path):
    def compared(published, model=None, *changes):
        path = tmp_path / "published.toml"
        path.write_text(published)
        derived = Derived(folder_of(model or newsvendor(), *changes))
        return compare(derived, "model", read_publication(path, derived.primitives), lambda _: None)

    return compared


def cells(reproduction):
    return [one for _, comparisons in reproduction.tables for one in comparisons]


def verdicts(reproduction):
    return [one.verdict for one in cells(reproduction)]


def figure(value, printed, *lines):
    return "\n".join(
        ["[[figures]]", 'name = "it"', f'value = "{value}"', "decimals = 2", f"printed = {printed}", *lines]
    )


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("tou", [(99, 11), (6, 0), (40, 0), (40, 0), (13, 2)]),
        ("microgrid", [(88, 0), (88, 0), (79, 1), (4, 1)]),
        ("transmission", [(48, 0), (48, 0)]),
    ],
)
def test_the_papers_reproduce(model, expected):
    done = run("reproduce", model, "--json")
    assert done.returncode == 0, done.stderr
    counts = [table["counts"] for table in json.loads(done.stdout)["tables"]]
    assert [(count["matched"], count["known"]) for count in counts] == expected


def test_a_changed_printed_figure_is_reported(reproduce):
    assert verdicts(reproduce(ORDERS)) == ["matched"] * 4
    changed = reproduce(ORDERS.replace("320", "320.1"))
    assert verdicts(changed) == ["matched", "unexplained", "matched", "matched"]
    assert not changed.passed


def test_a_changed_model_is_reported(reproduce):
    assert verdicts(reproduce(ORDERS, newsvendor("Uniform(0, 1.01*b)"))) == ["unexplained"] * 4


def test_dropped_zeros_do_not_widen_the_match(reproduce):
    assert verdicts(reproduce("set = { b = 100.1 }" + ORDERS))[0] == "unexplained"  # 80.08 is not 80.0


def test_a_known_difference_is_no_failure(reproduce):
    found = reproduce(MISPRINTED)
    assert found.passed
    assert (cells(found)[3].verdict, cells(found)[3].cause) == ("known", "A misprint.")


def test_a_cause_excuses_only_the_recorded_gap(reproduce):
    assert verdicts(reproduce(MISPRINTED.replace("181", "181.2")))[3] == "unexplained"
    assert verdicts(reproduce(MISPRINTED, newsvendor("Uniform(0, 1.01*b)")))[3] == "unexplained"


def test_a_cause_cannot_stay_on_a_cell_that_matches(reproduce):
    stale = cells(reproduce(MISPRINTED.replace("181", "180").replace("gap = 1", "gap = 0")))[3]
    assert stale.verdict == "unexplained"
    assert "now agree" in stale.cause


def test_differences_are_expected_under_other_assumptions(reproduce):
    found = reproduce("set = { p = 10 }" + MISPRINTED, newsvendor(), "D ~ Uniform(0, 2*b)", "c > 3")
    assert found.passed
    assert verdicts(found) == ["changed"] * 4
    assert [one.computed for one in cells(found)] == ["excluded", "excluded", pytest.approx(120), pytest.approx(360)]


@pytest.mark.parametrize(
    ("value", "expected", "lines"),
    [
        ("change(q)", -25, ["baseline = { c = 2 }"]),
        ("profit - base(profit)", -140, ["baseline = { c = 2 }"]),
        ("q", 75, ['set = { c = "p/4", p = 20 }']),
        ("profit", 175, ["set = { q = 50 }"]),
        ("q", 63, ["grid = { q = 7 }"]),
        ("b/32", 3.13, []),
        ("mean(q)", 70, ['over = "Orders"']),
        ("highest(q) - lowest(q)", 20, ['over = "Orders"']),
        ("count(q > 35)", 2, ['over = { vary = "c", values = [1, 5, 7, 9] }']),
        ("first(q < 35, c)", 7, ['over = { vary = "c", values = [1, 5, 7, 9] }']),
        ("at_highest(c*q, c)", 5, ['over = { vary = "c", values = [1, 5, 7, 9] }']),
    ],
)
def test_figures_of_the_text(reproduce, value, expected, lines):
    assert verdicts(reproduce(ORDERS + figure(value, expected, *lines)))[-1] == "matched"


def test_a_grid_figure_comes_with_the_continuous_one(reproduce):
    found = cells(reproduce(ORDERS + figure("q", 63, "grid = { q = 7 }")))
    assert found[-1].continuous == pytest.approx(60)
    assert found[0].continuous is None


@pytest.mark.parametrize("t", [0.1, 0.4, 0.55])
def test_the_grid_optimum_is_that_of_full_enumeration(t):
    folder = folder_of(RIDGE)
    found = grid_optimum(Derived(folder), Model(folder).solve(t=t, verify=False), dict.fromkeys("zxy", 1))
    x, y = np.array([*product(range(-30, 31), repeat=2)]).T
    best = np.argmax(-50 * (y - 0.23 * x - t) ** 2 - (x - 0.4) ** 2 / 100)
    assert (found["x"], found["y"]) == (x[best], y[best])


def test_an_idle_decision_excuses_only_its_placeholder(reproduce):
    head = 'source = "A paper"\nidle = { printed = 0, cause = "idle" }\ncauses = { idle = "No effect." }\n'
    assert verdicts(reproduce(head + figure("z", 0), RIDGE)) == ["known"]
    assert verdicts(reproduce(head + figure("z", 5), RIDGE)) == ["unexplained"]
    assert verdicts(reproduce(head + figure("z", 0, "set = { w = 1 }"), RIDGE)) == ["unexplained"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('value = "profit"', 'value = "proft"', r"(?s)columns\[2\].value.*Did you mean 'profit'"),
        ('value = "q"', 'value = "change(q)"', "no second solve"),
        ('value = "q"', 'value = "mean(q)"', "nothing to range over"),
        ('value = "q"', 'value = "E[q]"', "expectation"),
        ('vary = "c"', 'vary = "cost"', "'cost' is not among the parameters"),
        ("[2, 4]", "[2, 2]", "twice"),
        ("[2, 4]", "[12, 4]", "breaks the assumption"),
        ("[80, 320]", "[80]", "2 rows of 2 figures"),
        ("[80, 320]", "[80.25, 320]", "more than 1 decimals"),
        ("[80, 320]", "[nan, 320]", "not a finite number"),
        ("decimals = 1", "", "'decimals' is missing"),
        ("decimals = 1", "decimal = 1", "Did you mean 'decimals'"),
        ("decimals = 1", "decimals = 1\ngrid = { q = 0 }", "not positive"),
        ("row = 4", "row = 5", "not among the rows"),
        ('cause = "slip"', 'cause = "slop"', "not among the causes"),
        ("[causes]", '[causes]\nspare = "Unused."', "no difference has this cause"),
    ],
)
def test_a_broken_file_is_refused(reproduce, old, new, message):
    with pytest.raises(ModelError, match=message):
        reproduce(MISPRINTED.replace(old, new))


def test_the_command(tmp_path):
    model, published = tmp_path / "shop.toml", tmp_path / "published" / "shop.toml"
    model.write_text(newsvendor())
    refused = run("reproduce", model)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "no published tables" in refused.stderr

    published.parent.mkdir()
    published.write_text(MISPRINTED.replace("320", "321"))
    done = run("reproduce", model)
    assert done.returncode == 1
    lines = [line.split() for line in done.stdout.splitlines()]
    assert ["2", "printed", "80.0", "321.0"] in lines
    assert ["computed", "80.0", "[1!]", "320.0"] in lines
    assert "[2] A misprint." in done.stdout
    assert "2 matched, 1 known, 1 unexplained" in done.stdout


def test_wide_tables_are_cut_to_fit_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    done = run("reproduce", "transmission")
    assert max(map(len, done.stdout.splitlines())) <= 50
    assert done.stdout.count("168.47") == 2
