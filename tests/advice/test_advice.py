"""The advice of `assess`: its areas, its search, current practice and the menu."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, study

import substock
from substock import InputError, words

CASES = ROOT / "tests" / "cases"
QUICK = {"backtest": False, "hypotheses": False, "replicates": 300, "workers": 1}
FISHERIES = {"Main Inlet": ["Alder Creek", "Birch River", "Cedar Lake"], "South Bay": ["Maple Brook", "Willow Slough"]}


def tuned(fit, **terms):
    return substock.tune(substock.default_study(fit, **terms), replicates=300, workers=1)


@pytest.fixture(scope="module")
def districts():
    return substock.fit(substock.read_table(CASES / "districts.csv", site="river"), ages={4: 0.5, 5: 0.5})


@pytest.fixture(scope="module")
def by_fishery(salmon):
    return tuned(salmon, areas="fishery")


def test_harm_protects_a_weak_stock_that_added_risk_cannot():
    as_written = substock.load_study(CASES / "weak-stock.toml")
    assert any(text.startswith("Added risk cannot protect Weak") for text in substock.simulate(as_written).warnings)
    results = substock.tune(substock.changed(as_written, {"objectives": [{"scale": "every_site", "max_harm": 0.05}]}))
    assert results.tables["tuning"]["rule.intensity"].item() == pytest.approx(0.13, abs=0.02)
    assert not any("Added risk" in text for text in results.warnings)


def test_a_collapsed_stock_is_closed_until_it_nears_its_goal():
    results = substock.assess(CASES / "collapsed.csv", ages={4: 1}, **QUICK)
    (area,) = substock.advise(results).areas.itertuples()
    assert (area.area, area.catch) == ("all", 0)
    assert area.goal > 100 * area.forecast
    rebuilt = results.tables["rebuilding"].set_index("policy").rebuilt_in["no fishing"]
    assert area.opens_in > area.year
    assert area.opens_in == pytest.approx(rebuilt, abs=4)
    assert f"first opens in about {area.opens_in:.0f}" in words.brief(results)["When it reopens"]


def test_a_collapsed_area_is_closed_while_a_healthy_one_is_fished():
    healthy = substock.example_table().query("site == 'Birch River'").assign(spawners=lambda rows: 9 * rows.spawners)
    healthy = healthy.assign(catch=9 * healthy.catch)[["site", "year", "spawners", "catch"]]
    table = pd.concat([pd.read_csv(CASES / "collapsed.csv").set_axis(healthy.columns, axis=1), healthy])
    results = substock.assess(table, ages={4: 1}, areas={"Alder": "weak", "Birch River": "strong"}, **QUICK)
    areas = results.tables["advice"].set_index("area")
    assert areas.catch["weak"] == 0 < areas.catch["strong"]
    assert areas.goal["weak"] > 100 * areas.forecast["weak"]
    assert "the need to rebuild at Alder" in words.brief(results)["Why"]


def test_a_column_of_fisheries_is_named_with_what_it_is_worth(districts):
    results = tuned(districts)
    advice, text = substock.advise(results), words.brief(results)["Areas"]
    assert advice.lacks_areas
    assert advice.sites_apart.meets_objectives
    assert advice.policy == "tuned stock-wide"
    assert "not been fished at one rate" in text
    assert "--areas fishery" in text


def test_sites_that_were_fished_at_one_rate_raise_no_question_of_areas():
    table = substock.example_table().drop(columns="fishery")
    results = substock.assess(table, ages={4: 1}, **QUICK)
    assert not substock.advise(results).lacks_areas
    assert "Areas" not in words.brief(results)


def test_past_goals_are_recovered(districts):
    results = tuned(districts, areas="fishery")
    areas = substock.advise(results).areas
    assert areas.past_goal.tolist() == pytest.approx([60_000, 150_000, 30_000], rel=0.2)
    assert areas.past_goal_is_clear.all()
    assert "Areas" not in words.brief(results)


def test_where_current_practice_will_do_that_is_said_first(districts):
    results = tuned(districts, areas="fishery", max_harm=0.3)
    assert substock.advise(results).needs_no_change
    assert next(iter(words.brief(results))) == "Current practice"


def test_each_areas_row_gives_the_catch_that_its_rule_does(by_fishery):
    areas = substock.advise(by_fishery).areas
    assert areas.area.tolist() == list(FISHERIES)
    rate = np.clip(1 - areas.goal / areas.forecast, areas.min_rate, areas.max_rate)
    np.testing.assert_allclose(areas.catch, rate * areas.forecast, rtol=1e-6)
    assert all(site in FISHERIES[area] for area, site in zip(areas.area, areas.binding_site, strict=True))
    assert areas.max_rate[0] > 1.5 * areas.max_rate[1]
    assert not areas.past_goal_is_clear.any()


def test_the_menu_runs_from_cautious_to_bold(by_fishery):
    advice = substock.advise(by_fishery)
    now, cautious, ours, bolder = advice.options
    assert [option.label for option in advice.options] == ["current practice", "more cautious", "the advice", "bolder"]
    assert (now.policy, ours.policy, advice.limits) == ("as managed", "tuned by area", {})
    assert cautious.worst_site_harm < ours.worst_site_harm <= 0.05 < bolder.worst_site_harm <= 0.15
    assert cautious.typical_catch < ours.typical_catch < bolder.typical_catch


def test_the_files_have_every_policy_and_the_report_only_the_menu(by_fishery, tmp_path):
    page = substock.save_results(by_fishery, tmp_path / "out").read_text(encoding="utf-8")
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary.policy[summary.advised].tolist() == ["tuned by area"]
    assert "control 0.5" in set(summary.policy)
    assert "partly site by site" not in page.partition('id="reviewers"')[0].partition("Read with care")[0]
    reopened = substock.load_results(tmp_path / "out")
    assert words.brief(reopened) == words.brief(by_fishery)
    assert len(pd.read_csv(tmp_path / "out" / "advice.csv")) == 2
    rerun = substock.simulate(substock.load_study(tmp_path / "out" / "study.toml"))
    assert substock.advise(rerun).options == substock.advise(by_fishery).options


def test_a_users_bounds_are_kept_and_told(salmon):
    results = tuned(salmon, areas=FISHERIES, min_rate=0.05, max_rate=0.3)
    areas, why = substock.advise(results).areas, words.brief(results)["Why"]
    assert (areas.min_rate == 0.05).all()
    assert areas.max_rate.max() == 0.3 == areas.max_rate[0]
    assert areas.limited_by[0] == "max_rate = 0.3"
    assert "held to a harvest rate of at least 5% and a harvest rate of at most 30%" in why


def test_a_floor_that_breaks_the_objectives_is_told_as_such(salmon):
    results = tuned(salmon, min_rate=0.5)
    why = words.brief(results)["Why"]
    assert why.startswith("It does not meet the objectives")
    assert "at least 50%" in why
    assert substock.advise(results).areas.min_rate.item() == 0.5


def test_a_cap_of_nothing_advises_no_fishing(salmon):
    advice = substock.advise(tuned(salmon, max_rate=0))
    assert advice.policy is None
    assert advice.areas.catch.item() == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": {"Main Inlet": FISHERIES["Main Inlet"]}}, "no area for Maple Brook and Willow Slough"),
        ({"areas": {**FISHERIES, "Outer Coast": ["Spruce"]}}, "Outer Coast has none of the table's sites"),
        ({"areas": {**FISHERIES, "Outer Coast": ["Cedar Lake"]}}, "Cedar Lake.* in both"),
        ({"areas": "fishry"}, "fishery"),
        ({"min_rate": 0.4, "max_rate": 0.2}, "`min_rate=0.4`, is above the cap"),
        ({"max_harm": 5}, "`max_harm`: 5 is out of range"),
    ],
)
def test_bad_areas_and_bounds_are_refused_before_the_fit(options, message, monkeypatch):
    monkeypatch.setattr("substock.workflows.tested_fit.checked_fit", lambda *_, **__: pytest.fail("it was fitted"))
    with pytest.raises(InputError, match=message):
        substock.assess(substock.example_table(), ages={4: 1}, **options)


def test_areas_come_alike_from_a_column_or_a_file(salmon, tmp_path):
    (tmp_path / "areas.csv").write_text(
        "District;Stock\n" + "".join(f"{area};{site.upper()}\n" for area, sites in FISHERIES.items() for site in sites)
    )
    for source in ("Fishery", tmp_path / "areas.csv"):
        assert substock.default_study(salmon, areas=source).tune[-1].changes["areas"] == FISHERIES


def test_the_search_by_area_is_as_good_as_trying_everything():
    rule = {"kind": "escapement", "control": 0}
    areas = {"rich": ["1", "2"], "poor": ["3", "4"]}
    search = {
        "policy": "fished",
        "parameters": {"rule.goal_scale": (0, 2), "rule.max_rate": (0, 0.8)},
        "steps": {"rule.goal_scale": 0.2, "rule.max_rate": 0.05},
        "by_area": True,
        "margin": 0,
    }
    model = study(
        "brood",
        {"population.recruitment.productivity": [6, 4, 3, 1.8]},
        policies=[{"name": "fished", "rule": rule, "areas": areas}],
        objectives=[{"scale": "every_site", "max_harm": 0.05}],
        tune=[search],
        replicates=1000,
    )
    grid = [
        {"name": f"{goal:.1f} {cap:.2f}", "rule": {**rule, "goal_scale": goal, "max_rate": cap}, "areas": areas}
        for goal, cap in itertools.product(np.linspace(0, 2, 11), np.linspace(0, 0.8, 17))
    ]
    everything = pd.concat(
        substock.simulate(substock.changed(model, {"policies": grid[first : first + 40], "tune": []})).sites
        for first in range(0, len(grid), 40)
    )

    def by_area(sites):
        return sites.groupby([sites.site.isin(areas["rich"]), "policy"]).agg({"mean_catch": "sum", "harm": "max"})

    best = by_area(everything).query("harm <= 0.05").mean_catch.groupby(level=0).max()
    winner = by_area(substock.tune(model).sites.query("policy == 'tuned fished'"))
    assert (winner.harm <= 0.05).all()
    np.testing.assert_allclose(winner.mean_catch, best, rtol=0.03)


def test_a_ceiling_trims_the_best_futures_and_leaves_the_worst():
    from simulated_salmon import AGES, simulate

    fit = substock.fit(simulate(3, stocks=5, step=0.3).table, ages=AGES)
    capped = substock.changed(substock.default_study(fit), {"policies": [], "tune": [], "output": {}})
    free = substock.changed(capped, {"population.productivity_ceiling": None})
    with_ceiling, without = (
        np.quantile(substock.simulate(model).data.spawners.isel(year=slice(10, None)).sum("site"), [0.1, 0.995])
        for model in (capped, free)
    )
    assert with_ceiling[0] == pytest.approx(without[0], rel=0.1)
    assert with_ceiling[1] < 0.85 * without[1]


def test_the_simulated_manager_errs_as_the_backtest_did():
    results = substock.assess(substock.example_table(), ages={4: 1}, search=False, hypotheses=False, replicates=500)
    errors, bias = results.tables["simulated_forecasts"].set_index(["scale", "source"]), results.study.survey.bias
    for scale, slack in (("site", 0.1), ("total", 0.25)):
        simulated, backtest = errors.loc[scale, "simulated"], errors.loc[scale, "backtest"]
        assert simulated["median"] == pytest.approx(bias, rel=slack)
        assert simulated.log_sd == pytest.approx(backtest.log_sd, rel=slack)
    # The backtest's bias is shrunk by its doubt.
    assert 1 <= bias < errors["median"]["site", "backtest"]
