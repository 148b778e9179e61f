"""A figure is computed once: one limit, one status and one forecast, and words that say what is done."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, policy, study

import substock
from substock import words
from substock.advice.area_rules import area_rules, first_opening
from substock.advice.robustness import productivity_falls
from substock.estimation.forecasting.record import Preseason
from substock.estimation.interface.model import Fit
from substock.presentation.report.page import Page
from substock.simulation.engine.stock_status import is_steady

TABLES = ROOT / "tests" / "cases" / "tables"
AREAS = {"North": ["1", "2"], "South": ["3", "4"]}


def quickly(fit, changes=None, **terms):
    model = substock.default_study(fit, **terms)
    few = {"policies": model.policies[:2], "tune": [], "output": {}, "outlook.rebuilding": False}
    return substock.simulate(substock.changed(model, {**few, **(changes or {})}), replicates=40, workers=1)


def card(results, site):
    return words.site_card(results, "no fishing", site).striptags()


@pytest.fixture(scope="module")
def by_index():
    return quickly(substock.fit(TABLES / "steady-cpue.csv", index="relative", hindcast=False))


def test_a_relative_index_has_one_limit_in_a_named_unit(by_index, tmp_path, monkeypatch):
    monkeypatch.setattr(Page, "figure", lambda *_, **__: None)
    folder, fit = substock.save_results(by_index, tmp_path / "out", workers=1).parent, by_index.fit
    expected = 0.3 * np.median(fit.draws("b0"), axis=0)
    assert (0.3 * fit.draws("b0").mean(axis=0) > 1.1 * expected).all()
    points, season = pd.read_csv(folder / "reference_points.csv"), pd.read_csv(folder / "next_year.csv")[:3]
    np.testing.assert_allclose(points.limit, expected)
    np.testing.assert_allclose(season.limit, [*expected, expected.sum()])
    np.testing.assert_allclose(pd.read_csv(folder / "sites.csv").query("policy == 'no fishing'").limit, expected)
    assert pd.read_csv(folder / "stock_reference_points.csv").limit.item() == pytest.approx(expected.sum())
    assert points.status.tolist() == pd.read_csv(folder / "standing.csv").status.tolist()[:-1]
    for site, limit, status in zip(fit.sites, expected, points.status, strict=True):
        assert f"{status} of {words.amount(limit)} t." in card(by_index, site)
    assert "limits are in the unit of the catch (t)" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_study_whose_limit_is_not_the_fits_says_so(by_index):
    assert not any("This study sets" in text for text in words.cautions(by_index))
    cautions = " ".join(words.cautions(quickly(by_index.fit, {"scoring.limit": 0.5})))
    assert re.search(r"sets a site's limit at 50% .* whose limit is 30%", cautions)


def test_a_site_has_the_same_status_on_the_first_screen_on_its_card_and_in_the_files(salmon):
    spawners = np.exp(np.log(salmon.draws("start_spawners").astype(float)).mean(axis=1))
    wanted = {0.99: "probably below", 0.75: "probably below", 0.6: "close to", 0.4: "close to", 0.1: "probably above"}
    limits = {
        site: {"limit": float(np.quantile(draws, chance))}
        for site, draws, chance in zip(salmon.sites, spawners.T, wanted, strict=True)
    }
    results = quickly(salmon, benchmarks=limits)
    first_screen, now = words.brief(results)["Status"], results.tables["standing"][:-1]
    np.testing.assert_allclose(now.below_now, list(wanted), atol=0.01)
    assert now.status.tolist() == [f"{side} its limit" for side in wanted.values()]
    assert "2 are probably below their limits: {} and {};".format(*salmon.sites) in first_screen
    assert "2 are close to their limits: {} and {}.".format(*salmon.sites[2:]) in first_screen
    assert salmon.sites[4] not in first_screen
    for site, status in zip(now.site, now.status, strict=True):
        assert f"Now {status} of" in card(results, site)


@pytest.mark.parametrize(
    ("fishable", "own", "sentence"),
    [
        (100_000, None, None),
        (80_000, None, "is 100,000 fish. The 80,000 differs because it counts only fish that are caught or spawn"),
        (80_000, 50_000, "is 100,000 fish, but your own figure is used"),
    ],
)
def test_two_forecasts_of_a_season_are_told_apart(salmon, fishable, own, sentence):
    runs = np.array([0.2] * 5 + [1]) * 100_000
    rows = {"site": [*salmon.sites, "whole stock"], "year": salmon.years[-1] + 1, "forecast": runs}
    rows |= {"forecast_low": runs / 2, "forecast_high": runs * 2, "fishable_run": runs * fishable / 100_000}
    fit = Fit(dict(salmon.groups), {**salmon.info, "diagnostics": dict(salmon.info["diagnostics"])})
    Preseason({"preseason": pd.DataFrame(rows)}, []).store_in(fit)
    text = words.brief(quickly(fit, {"unit": "fish"}, forecast=own))["Next season"]
    assert f"{own or fishable:,} fish (80%" in text
    assert sentence in text if sentence else "preseason" not in text


LINE = [1, 1, 1, 1000]


@pytest.mark.parametrize(
    ("counts", "generation", "is_cyclic", "expected"),
    [
        ([80, 100, 130] * 8, 1, False, True),
        ([80, np.nan, 130] * 8, 1, False, True),
        (LINE * 8, 4, True, True),
        ([*LINE * 6, 1, 1, 1, 20_000, 1, 1, 1, 5000, *LINE], 4, True, False),
        ([100] * 20 + [20] * 3, 1, False, False),
        ([100] * 5 + [0] * 30, 1, False, False),
        ([100] * 20 + [0, 100], 1, False, False),
        ([100] * 20 + [np.nan] * 5, 1, False, False),
    ],
    ids=["level", "gaps", "a cycle", "fallen from a boom", "falling", "lost", "a zero", "uncounted"],
)
def test_a_stock_is_steady_only_if_its_recent_counts_are(counts, generation, is_cyclic, expected):
    assert is_steady(np.array(counts, float), generation, is_cyclic) == expected


def test_futures_that_open_in_different_years_have_a_first_opening():
    is_open = np.eye(4, dtype=bool)
    assert (first_opening(is_open), first_opening(is_open[:1])) == (1, None)
    is_open[0] = True
    assert first_opening(is_open, closed_until=1) == 2


def test_an_area_that_is_never_open_in_most_futures_still_has_a_year(salmon):
    rarely = {"name": "rarely", "rule": {"kind": "escapement", "control": 0, "goal_scale": 3}}
    results = quickly(salmon, {"policies": [rarely], "objectives": [{"scale": "stock", "max_harm": 1}]})
    # Each future opens one year in four, in the second to the fifth year at first.
    catch = results.data.catch.loc[{"policy": "rarely"}]
    catch[:] = ((catch.year > 1) & (catch.year % 4 == catch.trajectory % 4)).values[:, None]
    (area,) = area_rules(results, "rarely").itertuples()
    assert (area.catch, area.opens_in, area.open_after) == (0, area.year + 2, 0.25)
    text = words.brief(results)["Next season"]
    assert f"likely in about {area.year + 2}" in text
    assert "open in 25% of seasons" in text


def test_falls_in_productivity_multiply_the_studys_own():
    def halved(factor):
        aims = [{"scale": "stock", "max_harm": 1}]
        return substock.simulate(study(productivity={"factor": factor, "first_year": 1}, objectives=aims))

    catch = productivity_falls(halved(0.5)).set_index("fall").mean_catch
    assert catch.is_monotonic_decreasing
    assert catch[0.3] == pytest.approx(halved(0.35).summary.mean_catch[1])


@pytest.mark.parametrize(
    ("levers", "expected"),
    [
        ({}, "Take 10% of the stock (at least 5% of the stock), evenly from all sites."),
        (
            {"local_floor": 0.4},
            "Take up to 10% of the stock, evenly from all sites. Leave each site a reserve of 40% of its "
            "unfished equilibrium. Even if that leaves less, always take at least 5% of the stock.",
        ),
        (
            {"areas": AREAS, "by_area": {"North": {"local_floor": 0.4}, "South": {"rule": {"rate": 0.01}}}},
            "Take, in North, up to 10% of the stock, and leave each site 40% of its unfished equilibrium, but always "
            "take at least 5% of the stock; in South, 5% of the stock (at least 5% of the stock).",
        ),
    ],
)
def test_a_bounded_rule_is_stated_as_it_is_applied(levers, expected):
    rule = {"kind": "threshold", "rate": 0.2, "min_rate": 0.05, "max_rate": 0.1}
    model = study(policies=[{"name": "fished", "rule": rule, **levers}])
    assert words.policy_in_plain_words(model.policies[1], model) == expected


@pytest.mark.parametrize(
    ("least", "most", "rates"), [(0.05, 0.1, (0.05, 0.1)), (None, 0.6, (0, 0.4)), (0.1, 0.1, None)]
)
def test_only_rates_within_the_users_bounds_are_searched(by_index, least, most, rates):
    searches = substock.default_study(by_index.fit, min_rate=least, max_rate=most).tune
    assert {search.parameters.get("rule.rate") for search in searches if search.policy != "by the index"} == {rates}


def test_rules_for_each_site_are_worth_no_less_than_one_rule():
    search = {
        "policy": "fished",
        "parameters": {"rule.rate": (0, 0.4)},
        "steps": {"rule.rate": 0.02},
        "by_area": True,
    }
    apart = {**search, "name": "apart", "changes": {"areas": "each_site", "attainable": False}}
    model = study(
        policies=[policy(cutoff=0, allocation="ideal_free")],
        objectives=[{"scale": "every_site", "max_harm": 0.02}],
        scoring={"limit": 0.5},
        tune=[apart, search],
    )
    alone = substock.tune(substock.changed(model, {"tune": [apart]})).summary.set_index("policy").mean_catch
    results = substock.tune(model)
    summary = results.summary.set_index("policy")
    assert summary.mean_catch["apart"] >= summary.mean_catch["tuned fished"] > 1.1 * alone["apart"]
    assert summary.typical_catch["apart"] >= summary.typical_catch["tuned fished"]
    assert words.advised(results) == "tuned fished"


def test_a_wider_search_by_area_finds_a_peak_that_only_the_narrower_one_could_see(monkeypatch):
    # With only the ends of each range tried, a wide search is as blind as it is beside a narrow peak.
    monkeypatch.setattr(
        "substock.advice.searching.area_search.points_to_try", lambda sizes, best: [[(0,), (sizes[0] - 1,)]]
    )
    search = {"policy": "fished", "steps": {"rule.rate": 0.1}, "by_area": True}
    wide = {**search, "name": "wide", "parameters": {"rule.rate": (0, 1)}, "changes": {"areas": AREAS}}
    model = study(policies=[policy(cutoff=0)], tune=[wide, {**search, "parameters": {"rule.rate": (0, 0.2)}}])
    assert substock.tune(model).tables["tuned_areas"]["rule.rate"].tolist() == [0.2, 0.2, 0.2]
