"""The report, read in a browser."""

import json
import shutil
from pathlib import Path

import pytest
from claims_support import with_claims
from playwright.sync_api import sync_playwright
from support import maximize, run, toml

TRAP = '<img src=x onerror="document.title=1"></pre><script>alert(1)</script> $\\frac{{ 7*7 }} & more'
MODEL = f"title = {json.dumps(TRAP)}\n" + with_claims(
    toml(
        maximize("p*E[min(q, D)] - c*q", "q", "0 <= q <= cap", name="profit"),
        assume=["0 < c < p", "b > 0", "cap > 0"],
        random={"D": "Uniform(0, b)"},
        p=10,
        c=4,
        b=100,
        cap=80,
    )
    + f"\n[labels.q]\nabout = {json.dumps(TRAP)}\nunit = {json.dumps(TRAP)}",
    bounded={"show": "q <= b*(p - c)/p", "note": TRAP, "source": TRAP},
    half="q > b/2",
)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on PATH")
    folder = tmp_path_factory.mktemp("report")
    (folder / "shop.toml").write_text(MODEL, encoding="utf-8")
    outcome = run("report", "shop.toml", "--vary", "c=1:12", "--vary", "cap=10:90", "--points", 3, cwd=folder)
    assert outcome.returncode == 0, outcome.stderr
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=browser).new_page()
        tab.requests, tab.complaints = [], []
        tab.on("request", lambda request: tab.requests.append(request.url))
        tab.on("console", lambda message: tab.complaints.append(message.text))
        tab.goto((folder / "shop.html").as_uri())
        yield tab


def test_the_page_needs_nothing_else(page):
    assert [url for url in page.requests[1:] if not url.startswith("data:")] == []
    assert page.complaints == []
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 5
    assert min(widths) > 100


def test_each_part_is_there(page):
    titles = ["Model", "Derivation", "Solution", "Regimes", "Sensitivity", "Signs", "Claims", "Verification"]
    assert page.locator("h2").all_inner_texts() == page.locator("nav a").all_inner_texts() == titles
    assert set(page.locator(".map li").all_inner_texts()) == {"interior", "q = cap", "outside the assumptions"}
    assert page.locator(".verdict").all_inner_texts() == ["proved", "refuted"]
    assert page.locator("details ol li").count() > 1
    assert "closedform solve shop.toml --set" in page.locator("details[open]").inner_text()


def test_a_fraction_is_typeset(page):
    top, bottom = (part.bounding_box() for part in page.locator("mfrac").first.locator("> *").all())
    assert top["y"] + top["height"] <= bottom["y"] + 1


def test_the_users_text_stays_text(page):
    assert page.title() == page.locator("h1").inner_text() == TRAP
    assert page.locator("script, img[onerror]").count() == 0
    assert page.locator("td", has_text=TRAP).count() == 2


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_fits_the_screen(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_model_that_cannot_be_solved_still_has_a_report(cli):
    Path("algebra.toml").write_text(with_claims("[parameters]\nx = {}", square="x^2 >= 0"))
    assert cli("report", "algebra.toml").returncode == 0
    text = Path("algebra.html").read_text(encoding="utf-8")
    assert "no value for x" in text
    assert 'class="verdict proved"' in text


def test_a_column_of_labels_is_there_only_if_it_holds_one(page):
    parameters, solution = (table.locator("th").all_text_contents() for table in page.locator(".quantities").all())
    assert (parameters, solution) == (["name", "value"], ["name", "value", "unit", "about"])


def test_signs_at_one_size_say_so(cli):
    """Revenue falls strictly in alpha at the default horizon, but is zero when the stocks outlast the horizon."""
    scope = "The table is for demand = exponential, T = 15, X_me = 5, X_c = 5."
    hurried = ("duopoly", "--timeout", "0.01")
    assert scope in cli("signs", *hurried, "--parameter", "alpha").stdout
    assert json.loads(cli("signs", *hurried, "--parameter", "alpha", "--json").stdout)["fixed"]["T"] == 15
    cli("report", *hurried, "--skip", "claims", "--skip", "plots", "--skip", "tables", "--points", 1)
    text = Path("duopoly.html").read_text(encoding="utf-8")
    assert scope in text
    assert "over all that the assumptions allow" not in text


def test_a_structured_model_has_its_published_tables(cli):
    outcome = cli("report", "multiproduct", "--skip", "claims", "--skip", "signs", "--skip", "plots", "--points", 1)
    assert outcome.returncode == 0, outcome.stderr
    assert '<td class="known">' in Path("multiproduct.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "alpha=1"], "not a range"),
        (["--vary", "alpah=0:1", "--vary", "c1=13:20"], "alpha"),
        (["--out", "tou.toml"], "ends in .html"),
        (["--set", "alpha=2"], "alpha <= 1"),
    ],
)
def test_bad_input_leaves_the_old_page_whole(cli, arguments, words):
    Path("tou.html").write_text("old")
    outcome = cli("report", "tou", *arguments)
    assert (outcome.returncode, words in outcome.stderr) == (2, True), outcome.stderr
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"tou.html": "old"}
