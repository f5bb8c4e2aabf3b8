"""`fit`: the same hours, however a file labels them, and parameters that `solve` takes."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_reading import workbook

from closedform.runtime.errors import InputWarning, ModelError
from closedform.runtime.fitting.hours import Hours, on_time_line
from closedform.runtime.fitting.load_files import read_load
from closedform.runtime.fitting.periods import peak_hours, period_of
from closedform.runtime.reading.dates import read_stamps

pytestmark = pytest.mark.filterwarnings("ignore::closedform.runtime.errors.InputWarning")

ZONE, HOUR = ZoneInfo("America/Chicago"), timedelta(hours=1)
SPRING, AUTUMN = datetime(2021, 3, 12, 6, tzinfo=UTC), datetime(2021, 11, 5, 5, tzinfo=UTC)


def hours_from(first, count=96):
    return [first + number * HOUR for number in range(count)]


def local(moment):
    return moment.astimezone(ZONE)


def read(path, rows, header="time,load", clock=None, ending=None, zone=ZONE):
    path.write_text("\n".join([header, *rows]))
    return on_time_line(read_load(path, None, (), None), zone, clock, ending)


# Each gives a header, the label of the hour that starts at `t`, and what the user says of hour-ending.
LABELS = {
    "utc, ending": ("time", lambda t: f"{t + HOUR:%Y-%m-%d %H:%M:%S}", None),
    "utc, beginning": ("time", lambda t: f"{t:%Y-%m-%dT%H:%MZ}", False),
    "offsets": ("start", lambda t: local(t).isoformat(), None),
    "local, beginning": ("time", lambda t: f"{local(t):%d.%m.%Y %H:%M}", False),
    "local, the clock at the end": ("time", lambda t: f"{local(t + HOUR):%m/%d/%Y %I:%M %p}", True),
    "local, hours 1 to 24": ("date,hour", lambda t: f"{local(t):%m/%d/%y},{local(t).hour + 1}", None),
    "local, 24:00": ("time", lambda t: f"{local(t):%d-%b-%Y} {local(t).hour + 1}:00", None),
    "abbreviations": ("time", lambda t: f'"{local(t):%A, %B %d, %Y %I %p %Z}"', False),
    "ranges": ("time", lambda t: f"{local(t):%d/%m/%Y %H:%M} - {local(t + HOUR):%d/%m/%Y %H:%M}", None),
    "compact": ("period", lambda t: f"{t:%Y%m%dT%HZ}", False),
    "unix seconds": ("timestamp", lambda t: f"{t.timestamp():.0f}", False),
    "spreadsheet days": ("date utc", lambda t: f"{t.timestamp() / 86400 + 25569:.6f}", False),
}


@pytest.mark.parametrize("first", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("label", LABELS)
def test_every_spelling_of_the_times_gives_the_same_hours_across_a_clock_change(tmp_path, label, first):
    heading, spell, ending = LABELS[label]
    rows = [f"{spell(start)},{1000 + number}" for number, start in enumerate(hours_from(first))]
    for ordered in (rows, rows[::-1]):
        hours = read(tmp_path / "a.csv", ordered, f"{heading},load", ending=ending)
        assert [start.astimezone(UTC) for start in hours.starts] == hours_from(first)
        assert (hours.loads.tolist(), hours.repeats, hours.clock_changes) == (list(range(1000, 1096)), 0, 1)


def test_a_workbook_holds_its_times_as_dates(tmp_path):
    rows = [[local(start).replace(tzinfo=None), 5.125 + number] for number, start in enumerate(hours_from(AUTUMN))]
    (tmp_path / "a.xlsx").write_bytes(workbook(Load=[["Hourly load"], [], ["Hour beginning", "MW"], *rows]))
    hours = on_time_line(read_load(tmp_path / "a.xlsx", None, (), None), ZONE, None, None)
    assert (hours.starts[0], hours.loads.tolist()) == (AUTUMN, [load for _, load in rows])


def test_gaps_repeats_and_impossible_times_are_counted(tmp_path):
    rows = [f"{local(start):%Y-%m-%d %H:%M},{number}" for number, start in enumerate(hours_from(SPRING))]
    rows[10:14] = [rows[10].split(",")[0] + ",MISSING"]
    rows[3:3] = [rows[2], rows[3].split(",")[0] + ",5", "2021-03-14 02:00,7"]
    with pytest.warns(InputWarning) as caught:
        hours = read(tmp_path / "a.csv", rows, clock=ZONE, ending=False)
    np.testing.assert_equal(hours.loads, [0, 1, 2, 4, *range(4, 10), *[np.nan] * 4, *range(14, 96)])
    assert (hours.repeats, hours.impossible, hours.longest_gap) == (2, 1, 4)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(words in said for words in ("1 MISSING", "jumped over", "in 1 of those", "4 of 96 hours"))


def test_what_the_file_leaves_open_is_said(tmp_path):
    with pytest.warns(InputWarning) as caught:
        read(tmp_path / "a.csv", [f"2021-07-01 {hour:02}:00,{hour}" for hour in range(24)])
    assert ["--hour-ending" in str(caught[0].message), "read as UTC" in str(caught[1].message)] == [True, True]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("time,load", ["01/02/2021 01:00,1", "01/02/2021 02:00,2"], "'01/02/2021' could be 2021-02-01 or 2021-01-02"),
        ("time,load", ["13/02/2021 01:00,1", "02/14/2021 02:00,2"], "is not a date in the order"),
        ("time,load", ["2021-02-01 01:00,1", "2021-02-01 02:00,1", "soon,2"], "line 4: 'soon' is not a date"),
        ("time,load", ["2021-02-01 25:00,1"], "no valid time of day"),
        ("time,load", ["2021-02-01 01:00,1", "2021-02-01 01:15,2"], "not hourly: some are 15 minutes"),
        ("time,load", ["2021-02-01,1", "2021-02-02,2"], "not hourly"),
        ("time,load", ["2021-02-01 01:00 IST,1"], "'IST', which America/Chicago does not use"),
        ("time,load", ["2021-02-01 01:00,1", "2021-02-01 02:00,1"] * 2, "2 of 4 rows repeat an hour"),
        ("time,north,south", ["2021-02-01 01:00,1,2"], "any of north, south"),
        ("name,load", ["a,1"], "holds dates"),
        ("time,load", [], "no rows"),
    ],
)
def test_a_doubtful_load_file_is_refused(tmp_path, header, rows, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path / "a.csv", rows, header)


@given(
    st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(["%Y/%m/%d %H:%M", "%d.%m.%y %H.%M", "%m-%d-%Y %I:%M%p", "%d %b %y %H:%M", "%b %d %Y, %H:%M"]),
)
def test_a_run_of_days_settles_the_order_of_day_and_month(first, spelling):
    moments = [first.replace(second=0, microsecond=0) + timedelta(days=day) for day in range(3)]
    stamps = read_stamps([moment.strftime(spelling) for moment in moments], str)
    assert [datetime.fromisoformat(str(stamp.day)) + stamp.time for stamp in stamps] == moments


def test_peak_hours_may_be_split_or_pass_midnight():
    assert peak_hours("7-9, 17:00–18:00") == {7, 8, 17}
    assert peak_hours("22-2") == {22, 23, 0, 1}


@pytest.mark.parametrize(
    ("family", "arguments", "draw"),
    [
        ("Normal", (50, 20), lambda random: random.normal(50, 20, 3000)),
        ("LogNormal", (8, 0.5), lambda random: random.lognormal(8, 0.5, 3000)),
        ("Gamma", (3, 400), lambda random: random.gamma(3, 400, 3000)),
        ("Logistic", (4e4, 2e3), lambda random: random.logistic(4e4, 2e3, 3000)),
        ("Triangular", (2e4, 3e4, 7e4), lambda random: random.triangular(2e4, 3e4, 7e4, 3000)),
    ],
)
def test_the_law_that_made_the_load_ranks_first(family, arguments, draw):
    loads = draw(np.random.default_rng(1))
    best = period_of(Hours([], loads, "", True, 0, 0), np.ones(len(loads), bool), "test").candidates[0]
    assert best.family == family and best.distance < 0.03
    assert list(map(float, str(best)[len(family) + 1 : -1].split(","))) == pytest.approx(arguments, rel=0.06)


@pytest.fixture
def load_file(cli):
    starts = hours_from(AUTUMN, 24 * 14 + 1)
    is_peak = np.array([16 <= local(start).hour < 21 and local(start).weekday() < 5 for start in starts])
    loads = (np.random.default_rng(2).normal(2000, 150, len(starts)) + 900 * is_peak).round(1)
    rows = (f"{start + HOUR:%Y-%m-%d %H:%M},{load}" for start, load in zip(starts, loads, strict=True))
    Path("load.csv").write_text("\n".join(["time,load", *rows]))
    return loads, is_peak


ARGUMENTS = ("fit", "load.csv", "--time-zone", "America/Chicago", "--peak", "16-21", "--weekdays")


def test_the_fitted_model_gives_the_measured_demand_at_the_stated_price(cli, load_file):
    loads, is_peak = load_file
    record = json.loads(cli(*ARGUMENTS, "--set", "price=80", "--out", "p.csv", "--plot", "p.svg", "--json").stdout)
    assert record["parameters"]["tau"] == 50 / 337 == is_peak.mean()
    assert record["parameters"]["sigma2"] == pytest.approx(is_peak.mean() * loads[is_peak].std())
    assert {"a1", "bT1", "c1", "alpha"} <= set(record["not_identified"]) and "<svg" in Path("p.svg").read_text()
    held = [word for name in ("p0", "p1", "p2") for word in ("--set", f"{name}=80")]
    values = json.loads(cli("solve", "tou", "--params", "p.csv", *held, "--json", "--no-verify").stdout)["values"]
    assert [values["y1"], values["y2"]] == pytest.approx([(loads * ~is_peak).mean(), (loads * is_peak).mean()])


def test_fit_then_solve(cli, load_file):
    assert "Load alone cannot identify these" in cli(*ARGUMENTS).stdout
    assert "Load alone cannot identify these" in Path("load-fit.toml").read_text()
    assert Path("load-fit.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(cli("solve", "tou", "--params", "load-fit.toml", "--json").stdout)["verification"]["passed"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--time-zone America/Chicgo", "Did you mean 'America/Chicago'"),
        ("--peak 16", "FROM-TO"),
        ("--column lod", "Did you mean 'load'"),
        ("--out load.csv", "would replace the load file"),
        ("--plot p.gif", ".png"),
        ("--set price=9999", "the fit needs price <"),
        ("--set c1=3", "not an input of the fit"),
        ("--model microgrid", "does not fit"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(cli, load_file, more, message):
    outcome = cli(*ARGUMENTS, *more.split())
    assert (outcome.returncode, message in outcome.stderr) == (2, True), outcome.stderr
    assert [path.name for path in Path().iterdir()] == ["load.csv"]
