"""Reports in a real browser, and users' text staying text."""

import os
import shutil

import arviz
import pandas as pd
import pytest
from helpers import policy, study
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import substock
from substock.report.findings import findings

HOSTILE = ["<script>alert(1)</script>", "=1+1", "$x_1$ $x_1", "X̱aayda Gwaay ʔəłk̓", "_Rivière-à-Pierre"]
# Everything must lie within the page, and no box may cut off its own content.
CLIPPED = """() => [...document.querySelectorAll('body *')].filter(element => {
    const box = element.getBoundingClientRect();
    const cut = element.scrollWidth > element.clientWidth + 1 && element.clientWidth > 0;
    return cut || box.left < 0 || box.right > document.documentElement.clientWidth + 1;
}).map(element => element.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    table = substock.example_table()
    table["site"] = table.site.map(dict(zip(table.site.unique(), HOSTILE, strict=True)))
    results = substock.assess(substock.read_table(table, unit="$<b>$"), ages={4: 1}, replicates=40)
    return substock.save_results(results, tmp_path_factory.mktemp("report") / "out").parent


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the path")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.mark.parametrize("width", [1366, 375])
def test_the_report_opens_offline_with_no_errors_and_nothing_clipped(browser, hostile, width):
    page, trouble, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((hostile / "report.html").as_uri())
    page.click("summary")
    assert not trouble
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.evaluate(CLIPPED) == []
    assert page.evaluate(
        "[...document.images].length > 5 && [...document.images].every(image => image.naturalWidth > 0)"
    )
    assert page.locator("script, b").count() == 0
    assert all(name in page.inner_text("main") for name in HOSTILE)
    assert page.locator("h2").first.inner_text() == "Finding"


def test_the_report_says_first_how_the_model_would_have_done(hostile):
    report = (hostile / "report.html").read_text(encoding="utf-8")
    assert report.index("have been right before?") < report.index("the stock as a whole is below")
    assert arviz.from_netcdf(hostile / "posterior.nc").backtest.skill.size == 6
    assert {"productivity", "backtest_sites", "residuals"} <= {path.stem for path in hostile.glob("figures/*.svg")}


def test_names_stay_text_in_figures_and_tables(hostile):
    drawing = (hostile / "figures" / "site_risk.svg").read_text(encoding="utf-8")
    assert "<script" not in drawing
    assert all(name in drawing for name in ["&lt;script&gt;", *HOSTILE[1:]])
    assert pd.read_csv(hostile / "sites.csv").site[:5].tolist() == [HOSTILE[0], "'=1+1", *HOSTILE[2:]]
    assert substock.load_results(hostile).sites.site[:5].tolist() == HOSTILE


def test_the_finding_follows_the_numbers():
    population = {
        "kind": "biomass",
        "survival": 0,
        "given_recruits": [10, 22, 100, 250],
        "reference": 100,
        "start": [0],
    }
    objectives = [{"scale": "every_site", "max_added_risk": 0}]
    model = study(
        population=population, policies=[policy(0.2), policy(0.05, name="light")], objectives=objectives, unit="t"
    )
    text = " ".join(findings(substock.simulate(model)))
    for words in (
        "below its own limit in 50% of years (25% with no fishing)",
        "at 1 of 4 sites: site 2 (0% to 100%)",
        "over 10% at site 1 (100%)",
        'met by "light" (19.1 t, −75%)',
    ):
        assert words in text


@pytest.mark.parametrize(
    "tables",
    [
        {"landscape": None, "policies": [], "replicates": 1, "years": 1},
        {"landscape": {"kind": "grid", "sites": 70}},
        {"events": [{"kind": "uniform", "year": 1, "loss": 0.9}], "output": {"aggregate_view": True}},
        {
            "sweep": {"grid": {"seed": [1, 2], "landscape.kind": ["ring", "star"], "years": [5, 9]}},
            "output": {"trajectories": 2},
        },
        {"events": [{"kind": "localized_even", "year": 3, "loss": 0.9}], "sweep": {"grid": {"seed": range(16)}}},
        {"years": 60, "scoring": {"equilibrium": True, "discount": 0.9}, "sweep": {"cases": [{"name": "$"}]}},
    ],
)
def test_unusual_studies_get_a_report_and_open_again(tmp_path, tables):
    results = substock.simulate(
        study(changes={"population.movement": "entrainment"} if "landscape" not in tables else {}, **tables)
    )
    text = substock.save_results(results, tmp_path / "out").read_text(encoding="utf-8")
    assert ">nan" not in text
    pd.testing.assert_frame_equal(substock.load_results(tmp_path / "out").summary, results.summary)


def test_plots_draw_on_the_axes_given(hostile):
    results, ax = substock.load_results(hostile), Figure().subplots()
    assert substock.plots.tradeoff(results, ax=ax) is ax
    assert [line.get_xdata()[0] for line in ax.lines] == results.summary.local_risk.tolist()
