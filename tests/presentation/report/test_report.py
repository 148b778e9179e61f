"""Reports in a real browser, and users' text staying text."""

import re
from pathlib import PurePath

import arviz
import numpy as np
import pandas as pd
import pytest
from browsing import accessibility_faults
from helpers import CLIPPED, HOSTILE, policy, study
from matplotlib.figure import Figure

import substock
from substock.presentation.report.figures.site_history import SiteHistory
from substock.presentation.report.page import Page
from substock.presentation.report.sections.site_sections import _chart
from substock.presentation.report.words.findings import findings
from substock.presentation.report.words.summary import stock_name
from substock.words import amount, percent

pytestmark = pytest.mark.pictures


@pytest.mark.parametrize("width", [1366, *(pytest.param(width, marks=pytest.mark.long) for width in (1000, 700)), 375])
def test_the_report_opens_offline_with_no_errors_and_nothing_clipped(browser, hostile, width):
    page, trouble, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((hostile / "report.html").as_uri())
    assert page.locator("details[open]").count() == 0
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert not trouble
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.evaluate(CLIPPED) == []
    assert page.evaluate(
        "[...document.images].length > 5 && [...document.images].every(image => image.naturalWidth > 0)"
    )
    assert page.locator("script, b").count() == 0
    assert all(name in page.inner_text("main") for name in HOSTILE)
    assert [page.locator("h2").all_inner_texts()[place] for place in (0, -1)] == ["The options", "More detail"]
    assert accessibility_faults(page) == {}


def test_the_first_screen_is_plain_and_whole(browser, hostile):
    page, results = browser.new_page(viewport={"width": 1280, "height": 800}), substock.load_results(hostile)
    page.goto((hostile / "report.html").as_uri())
    first, menu = page.locator(".statements:has(~ nav)"), page.locator("h2 + table").first
    assert page.locator("nav").bounding_box()["y"] <= 800
    headings = first.locator("dt").all_inner_texts()
    assert (headings[:4], headings[-1]) == (["Next season", "The rule", "Over the years", "At stake"], "How sure")
    text, advice = " ".join(first.all_inner_texts()), substock.advise(results)
    assert 150 < len(text.split()) < 300
    assert not re.search(r"control \d|tuned (local|stock)|Objective \d|\d\d\.\d+% of the|logit", text)
    season = results.tables["next_year"].groupby("policy").catch.last()
    assert f"Take {amount(season[advice.policy])}" in text
    assert f"Current practice, as in 2005–2024, would take {amount(season['as managed'])}" in text
    share = advice.lead.typical_catch / advice.status_quo.typical_catch - 1
    assert f"a {'fall' if share < 0 else 'rise'} of {abs(share):.0%}" in text
    assert text.index("'s limit is") < text.index("A site is harmed when") < text.index("would harm")
    options = menu.locator("td:first-child .main").all_inner_texts()
    assert options == ["Current practice", "More cautious", "The advice", "Bolder"]
    harm = advice.status_quo.worst_site_harm
    assert f"harm in {harm:.0%} of years, where 5% is allowed" in menu.locator("td.bad").first.inner_text()


def test_on_a_phone_next_season_comes_first_and_the_links_stay(browser, hostile):
    page = browser.new_page(viewport={"width": 375, "height": 667})
    page.goto((hostile / "report.html").as_uri())
    assert page.locator("dt").first.inner_text() == "Next season"
    assert sum(page.locator("dd").first.bounding_box()[key] for key in ("y", "height")) < 400
    assert page.get_by_role("link", name="Site by site").is_visible()


def test_on_a_phone_the_table_of_areas_keeps_its_words_whole(browser, tmp_path):
    report = Page(tmp_path, "Simulated", "", lambda *_: None)
    amounts = dict.fromkeys(["Goal", "Highest rate", "Next catch (fish)", "Current practice"], "12.3 million")
    with report.statements({"The rule": "Take some."}):
        report.table(pd.DataFrame({"Area": ["Nushagak"], **amounts}), is_small=True)
    report.write()
    page = browser.new_page(viewport={"width": 375, "height": 667})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.get_by_text("Nushagak").bounding_box()["height"] < 25
    assert page.evaluate(CLIPPED) == []


def test_menu_csv_has_each_options_figures(hostile):
    rows = pd.read_csv(hostile / "menu.csv").query("area == 'whole stock'").set_index("option")
    options = substock.advise(substock.load_results(hostile)).options
    assert rows.index.tolist() == [option.label for option in options]
    for name in ("typical_catch", "next_catch", "catch_aav", "years_closed", "worst_site_harm"):
        assert rows[name].tolist() == pytest.approx([getattr(option, name) for option in options])


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("data/Bristol Bay Spawner-Recruit Data_wER.csv", "Bristol Bay"),
        ("georgia-herring/sections.csv", "Georgia Herring"),
        ("sockeye/FraserData_05.11.2018.csv", "Fraser"),
        ("Downloads/table.csv", "table"),
    ],
)
def test_the_title_names_the_stock(path, name):
    assert stock_name(PurePath(path)) == name


def test_a_count_below_a_cards_axis_is_marked():
    counts = np.array([900.0, 1200, 0, 1000])
    chart = _chart("Alder", SiteHistory(np.arange(2000, 2004), counts, np.empty(0), np.empty((3, 0)), 500))
    assert (chart.count("h0"), chart.count("h5z")) == (3, 1)


def test_a_forecast_of_next_to_no_fish_is_not_written_with_an_exponent(hostile):
    results = substock.load_results(hostile)
    results.tables["next_year"][["forecast", "forecast_low"]] = 8.4e-5
    card = substock.words.site_card(results, substock.advise(results).policy, results.fit.sites[0])
    assert "The forecast is about 0 (0 to " in card


def test_the_managers_part_is_short_with_a_card_for_each_site(browser, hostile):
    page, results = browser.new_page(viewport={"width": 1280, "height": 800}), substock.load_results(hostile)
    page.goto((hostile / "report.html").as_uri())
    assert page.locator("#reviewers").bounding_box()["y"] < 5 * 800
    assert not re.search(r"\[\d\]", page.locator("main").text_content().partition("format_version")[0])
    cards = {card.locator("h3").inner_text(): card for card in page.locator(".card").all()}
    for site in results.sites.query("policy == 'tuned stock-wide'").itertuples():
        facts = (f"its limit of {amount(site.limit)}", f"in {percent(site.risk)} of years", amount(site.mean_catch))
        assert all(fact in cards[site.site].inner_text() for fact in facts)
        assert f"{percent(site.harm)} (the advice)" in cards[site.site].inner_text()
        assert cards[site.site].locator("svg polygon").count() == 1


def test_a_projection_starts_with_the_past_and_shows_its_limit(hostile):
    results = substock.load_results(hostile)
    ax = substock.plots.trajectories(results, "tuned stock-wide", HOSTILE[1])
    lines = {line.get_label(): line for line in ax.lines}
    counts = results.fit.observed.spawners.sel(site=HOSTILE[1]).dropna("year")
    assert lines["past"].get_ydata()[-5:].tolist() == counts.values[-5:].tolist()
    assert 0.05 < ax.transLimits.transform(ax.transScale.transform((2000, lines["limit"].get_ydata()[0])))[1] < 0.95


@pytest.mark.parametrize(
    ("value", "words"),
    [(4_100_000, "4.1 million"), (999_600, "1 million"), (2.5e9, "2.5 billion"), (835_085, "835,000")],
)
def test_large_numbers_are_in_words(value, words):
    assert amount(value) == words


def test_salmon_are_in_fish_unless_they_must_be_thousands(salmon):
    assert salmon.info["unit"] == "fish"
    table = substock.example_table()
    table[["spawners", "catch"]] /= 1000
    assert substock.fit(table[["site", "year", "spawners", "catch"]], ages={4: 1}, hindcast=False).info["unit"] is None


def test_paper_has_the_folded_sections_and_nothing_clipped(browser, hostile):
    page = browser.new_page(viewport={"width": 688, "height": 1000})
    page.goto((hostile / "report.html").as_uri())
    page.emulate_media(media="print")
    assert page.evaluate(CLIPPED) == []
    assert page.evaluate("[...document.images].every(image => image.checkVisibility())")
    assert page.pdf(format="A4").count(b"/Subtype /Image") > 10


def test_sites_are_named_on_the_map_and_the_kobe_plot(hostile):
    for name in ("map", "kobe"):
        drawing = (hostile / "figures" / f"{name}.svg").read_text(encoding="utf-8")
        assert all(site in drawing for site in HOSTILE[1:])


def test_no_policy_looks_like_another():
    results = substock.simulate(study(policies=[policy(rate / 50, name=f"p{rate}") for rate in range(1, 12)], years=3))
    assert len({line.get_color() for line in substock.plots.tradeoff(results).lines}) == 12


def test_a_goal_in_fish_is_the_one_that_the_manager_keeps(hostile):
    results = substock.load_results(hostile)
    goal = re.search(r"over ([\d,]+)", substock.words.policy_labels(results.study)["control 0"])[1]
    row = results.tables["next_year"].query("policy == 'control 0'").iloc[-1]
    assert row.forecast - row.catch == pytest.approx(float(goal.replace(",", "")), rel=0.005)


def test_the_backtest_is_stored_and_drawn(hostile):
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


@pytest.mark.parametrize(("rate", "printed"), [(0.0126, "1.3%"), (0.325, "32.5%"), (0.2674, "27%"), (0.0004, "0.04%")])
def test_the_advised_rate_is_the_one_that_was_simulated(rate, printed):
    model = study(policies=[policy(rate, 0)])
    assert substock.words.policy_in_plain_words(model.policies[1], model).startswith(f"Take {printed} of the stock")


def test_a_policy_that_cannot_be_had_is_never_denied_or_offered():
    ideal = policy(0.01, name="ideal", attainable=False)
    assert "No policy catches" not in " ".join(findings(substock.simulate(study(policies=[ideal]))))
    aims = {"objectives": [{"scale": "every_site", "max_added_risk": 0.05}], "policies": [ideal, policy(0.6, 0)]}
    for sweep in (None, {"grid": {"survey.error": [0, 0.1]}}):
        text = " ".join(findings(substock.simulate(study(**aims, sweep=sweep))))
        assert "No policy that fishes and can be had meets" in text
    aims["policies"][1] = policy(0.005)
    assert "which cannot be had" in substock.words.brief(substock.simulate(study(**aims)))["The alternative"]


def test_a_need_that_is_missed_is_named_and_not_blamed_on_no_fishing():
    need = {"name": "food fishery", "min_catch": 1, "probability": 0.9}
    steady = {"name": "steady", "max_catch_aav": 0.02}
    quota = {"name": "quota", "rule": {"kind": "site_quotas", "catch": 1}}
    model = study(policies=[policy(0.1), quota], objectives=[need, steady], scoring={"first_year": 11})
    results = substock.simulate(substock.changed(model, {"scoring.limit": 0.01}))
    assert "even with no fishing" not in " ".join(findings(results))
    first_screen = substock.words.brief(results)
    assert first_screen["What to expect"].startswith("Over years 11 to 30,")
    assert first_screen["The alternative"].endswith("It misses: steady.")
