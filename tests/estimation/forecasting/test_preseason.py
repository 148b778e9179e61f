"""Next season's run from siblings, an agency's own forecast, and the table to manage by."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from simulated_runs import COLUMNS, run_table

import substock
from substock.presentation.report.sections.preseason_sections import preseason_findings

TABLES = ROOT / "tests" / "cases" / "tables"
RANGE = ["forecast_low", "forecast", "forecast_high"]
QUICK = {"replicates": 200, "backtest": False, "hypotheses": False}


def returns(**settings):
    return run_table(**settings)[["site", "year", *COLUMNS]]


def width(outcome, site):
    row = outcome.summary.set_index("site").loc[site]
    return row.forecast_high / row.forecast_low


def strong_siblings(seed=0, sites=6, years=50):
    """Broods vary greatly and split steadily between ages, so that the younger tell of the older."""
    rng, rows = np.random.default_rng(seed), []
    for site in range(sites):
        broods = 1e4 * rng.lognormal(0, 0.8, (years + 2, 1)) * rng.dirichlet([20, 120, 60], years + 2)
        rows += [[f"River {site}", 1960 + year, *np.diag(broods[year : year + 3][::-1])] for year in range(years)]
    return pd.DataFrame(rows, columns=["site", "year", *COLUMNS])


def test_siblings_beat_last_year_and_ranges_hold_four_runs_in_five():
    sites = substock.preseason(strong_siblings()).tables["preseason_scores"].iloc[0]
    assert sites.log_error < 0.5 * sites.last_run_log_error
    assert sites.covered == pytest.approx(0.8, abs=2.5 * np.sqrt(0.16 / sites.forecasts))


@pytest.mark.parametrize("columns", [[], ["spawners", "catch"]])
def test_nothing_from_the_forecast_year_leaks_in(columns):
    table = run_table()[["site", "year", *columns, *COLUMNS]]
    other = table.copy()
    other.loc[other.year >= 2014, [*columns, *COLUMNS]] *= 3
    first, second = (substock.preseason(rows).past.query("year <= 2014") for rows in (table, other))
    pd.testing.assert_frame_equal(first.drop(columns="run"), second.drop(columns="run"))
    assert first.model.notna().any() == bool(columns)


def test_a_missing_last_year_widens_the_range_and_is_named():
    table = strong_siblings()
    whole, gapped = substock.preseason(table), substock.preseason(table.iloc[:-1])
    assert width(gapped, "River 5") > 1.3 * width(whole, "River 5")
    assert any("no siblings to go by" in note and "River 5" in note for note in gapped.notes)


def test_an_empty_age_class_is_forecast_as_none():
    table = returns()
    table.loc[table.site == "Alder", "age6"] = 0
    outcome = substock.preseason(table.assign(age7=0))
    assert outcome.tables["preseason_by_age"].groupby("site").age.sum().to_dict() == {"Alder": "45", "Birch": "456"}
    assert (np.diff(outcome.summary[RANGE]) > 0).all()


def test_a_short_series_has_a_wider_range_or_a_clear_message():
    table = returns()
    short = substock.preseason(table[table.year > 2012])
    assert width(short, "Alder") > width(substock.preseason(table), "Alder")
    assert "untested" in " ".join(short.notes)
    late = substock.preseason(table[(table.year > 2013) | (table.site == "Alder")])
    assert "not in the total: Birch" in " ".join(late.notes)
    with pytest.raises(substock.InputError, match="3 years of returns"):
        substock.preseason(table[table.year > 2013])


def test_returns_by_brood_and_by_year_agree():
    table = run_table()
    by_brood = substock.preseason(table[["site", "year", "spawners", "r4", "r5", "r6"]], fit=False)
    by_year = substock.preseason(table.query("year > 1990")[["site", "year", *COLUMNS]])
    np.testing.assert_allclose(by_brood.summary[RANGE], by_year.summary[RANGE])


def test_the_command_writes_the_fixed_columns(cli, tmp_path):
    returns().to_csv(tmp_path / "returns.csv", index=False)
    assert cli("preseason", "returns.csv", "--out", "out")[0] == 0
    rows = pd.read_csv(tmp_path / "out" / "preseason.csv")
    assert rows[["site", "year"]].to_numpy().tolist() == [["Alder", 2016], ["Birch", 2016], ["whole stock", 2016]]
    assert (np.diff(rows[RANGE]) > 0).all()
    run_table()[["site", "year", "spawners", "catch"]].to_csv(tmp_path / "plain.csv", index=False)
    assert "no returns by age" in cli("preseason", "plain.csv", "--out", "other")[2]


def test_bristol_bay_beats_last_years_run_and_the_published_forecasts(data):
    folder = data / "bristol-bay-returns"
    published = pd.read_csv(folder / "published-forecasts.csv").rename(columns={"forecast": "published"})
    rows = substock.preseason(folder / "returns.csv").past.merge(published).query("published > 0")
    errors = {name: np.log(rows[name] / rows.run).abs().mean() for name in ("forecast", "last_run", "published")}
    assert errors["forecast"] < 0.85 * min(errors["last_run"], errors["published"])
    assert 0.75 <= rows.run.between(rows.forecast_low, rows.forecast_high).mean() <= 0.9


@pytest.fixture(scope="module")
def assessed():
    table = run_table(sites=("Alder", "Birch", "Cedar"))[["site", "year", "spawners", "catch", *COLUMNS]]
    return substock.assess(table, areas={"North": ["Alder", "Birch"], "South": ["Cedar"]}, **QUICK)


def next_year(fit, **options):
    study = substock.default_study(fit, areas={"North": ["Alder", "Birch"], "South": ["Cedar"]}, **options)
    return substock.simulate(study).tables["next_year"].set_index(["policy", "site"])


def test_an_assessment_forecasts_by_siblings_and_its_manager_errs_as_they_did(assessed, tmp_path):
    substock.save_results(assessed, tmp_path / "out")
    own = pd.read_csv(tmp_path / "out" / "preseason.csv").iloc[-1]
    season = substock.load_results(tmp_path / "out").tables["next_year"].iloc[-1]
    np.testing.assert_allclose(season[RANGE].astype(float), own[RANGE].astype(float), rtol=0.03)
    assert "past forecasts by siblings" in assessed.study.description


def test_an_agencys_total_takes_the_forecasts_place(assessed):
    whole = next_year(assessed.fit, forecast="30,000", forecast_cv=0.3).loc["no fishing", "whole stock"]
    reach = np.exp(1.2816 * np.sqrt(np.log(1.09)))
    np.testing.assert_allclose(whole[RANGE].astype(float), [30_000 / reach, 30_000, 30_000 * reach], rtol=0.01)


def test_a_forecast_by_area_leaves_the_other_areas_alone(assessed, tmp_path):
    (tmp_path / "forecast.csv").write_text("District;Forecast;CV\nnorth;5000;0.2\n", encoding="utf-8")
    before, after = (
        next_year(assessed.fit, forecast=given).loc["no fishing"] for given in (None, tmp_path / "forecast.csv")
    )
    assert after.forecast[["Alder", "Birch"]].sum() == pytest.approx(5000)
    assert after.forecast.Cedar == before.forecast.Cedar


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"forecast": {"Aldre": 10}}, "Alder"),
        ({"forecast": -5}, "`forecast`"),
        ({"forecast": {"Alder": 900, "total": 500}}, "does not agree"),
        ({"forecast_cv": 0.2}, "Give that with `forecast`"),
    ],
)
def test_a_bad_forecast_is_refused_before_the_fit(options, words):
    steps = []
    with pytest.raises(substock.InputError, match=words):
        substock.assess(run_table().iloc[:, :5], ages={4: 1}, progress=lambda *step: steps.append(step), **options)
    assert not steps


def test_next_seasons_risk_rises_with_the_catch(assessed):
    by_catch = assessed.tables["catch_risk"]
    assert by_catch.local_risk.is_monotonic_increasing
    assert by_catch.stock_goal_risk.iloc[-1] - by_catch.stock_goal_risk.iloc[0] > 0.5
    assert by_catch.stock_risk.iloc[-1] > by_catch.stock_generation_risk.iloc[-1]
    whole = assessed.tables["next_year"].query("site == 'whole stock'").sort_values("catch")
    assert whole.goal_risk.iloc[-1] > whole.goal_risk.iloc[0]


def test_the_table_to_manage_by_is_the_advised_rule(assessed):
    rows = assessed.tables["management_table"].merge(assessed.tables["advice"], on="area", suffixes=("", "_advised"))
    expected = np.clip(rows.run - rows.goal, rows.min_rate * rows.run, rows.max_rate * rows.run)
    assert set(rows.area) == {"North", "South"}
    np.testing.assert_allclose(rows.catch, expected, rtol=1e-6)
    np.testing.assert_allclose(rows.catch + rows.spawners, rows.run)


def test_a_decimal_comma_in_a_forecast_is_refused():
    with pytest.raises(substock.InputError, match="not clearly a number"):
        substock.assess(substock.example_table(), ages={4: 1}, forecast="38,5")


@pytest.mark.parametrize("last_year", [2021, 2022, 2023])
def test_a_cyclic_stocks_season_is_judged_on_its_own_spawners(last_year):
    frame = pd.read_csv(ROOT / "tests" / "cases" / "cyclic.csv").query("year <= @last_year")
    study = substock.default_study(substock.fit(frame, ages={4: 1}, hindcast=False))
    results = substock.simulate(study, replicates=100)
    site, whole = results.tables["next_year"].query("policy == 'no fishing'").itertuples()
    is_dominant = last_year + 1 == 2023
    assert whole.limit == pytest.approx(site.limit * is_dominant)
    if is_dominant:
        assert results.tables["catch_risk"].stock_risk.iloc[-1] > site.risk + 0.2
    else:
        assert site.forecast_high < site.goal
        assert (site.risk, site.goal_risk > 0.9) == (0, True)


def test_a_lost_run_is_forecast_as_none():
    outcome = substock.preseason(TABLES / "extinct-river.csv", fit=False)
    rows = outcome.summary.set_index("site")
    assert rows.loc["Cedar", [*RANGE, "last_run"]].tolist() == [0, 0, 0, 0]
    assert rows.loc["whole stock", ["last_run", "last_run_year"]].tolist() == [97_208, 2019]
    cedar = outcome.tables["preseason_past"].query("site == 'Cedar'").set_index("year").forecast
    assert cedar[2009] < 0.2 * cedar[2008]
    assert np.isfinite(outcome.tables["preseason_scores"].drop(columns="site")).all(axis=None)


def test_an_empty_rivers_catch_may_be_blank():
    table = pd.read_csv(TABLES / "extinct-river.csv").query("site == 'Cedar'")
    table.loc[table.spawners == 0, ["catch", "age3", "age4", "age5"]] = np.nan
    outcome = substock.preseason(table, fit=False)
    assert outcome.summary.loc[0, ["year", "forecast"]].tolist() == [2020, 0]
    assert "taken as zero at Cedar (2008–2019)" in " ".join(outcome.notes)


def test_a_table_of_returns_alone_keeps_its_zeros():
    table = pd.read_csv(TABLES / "extinct-river.csv")[["site", "year", "age3", "age4", "age5"]]
    assert substock.preseason(table).summary.set_index("site").forecast.Cedar == 0


def test_a_brood_tables_zeros_are_runs_of_none_only_in_years_that_are_past():
    table = run_table()[["site", "year", "spawners", "r4", "r5", "r6"]]
    for age in (4, 5, 6):
        table.loc[table.year + age > 2015, f"r{age}"] = 0
        table.loc[(table.site == "Birch") & (table.year + age > 2005), f"r{age}"] = 0
    unrecorded = substock.preseason(table, fit=False).summary.set_index("site")
    table.loc[(table.site == "Birch") & (table.year > 2005), "spawners"] = 0
    lost = substock.preseason(table, fit=False).summary.set_index("site")
    assert (lost.year.Birch, lost.forecast.Birch, lost.last_run_year.Birch) == (2016, 0, 2015)
    assert (unrecorded.forecast.Birch > 0, unrecorded.last_run_year.Birch) == (True, 2005)


def test_a_last_run_with_no_ages_is_still_the_last_run():
    table = pd.read_csv(TABLES / "last-run-has-no-ages.csv")
    row = substock.preseason(table, fit=False).summary.iloc[0]
    assert row[["year", "last_run", "last_run_year"]].tolist() == [2023, pytest.approx(500), 2022]
    assert row.forecast < 0.5 * table.recruits.mean()
    table.loc[table.year == 2022, "ER"] = np.nan
    assert substock.preseason(table, fit=False).summary.loc[0, ["year", "last_run_year"]].tolist() == [2023, 2021]


def test_the_total_is_compared_with_one_year_and_scored_on_the_years_that_are_named():
    table = returns()
    assert "in 2015." in preseason_findings(substock.preseason(table))["Run in 2016"]
    findings = preseason_findings(substock.preseason(table[(table.site == "Alder") | (table.year <= 2005)]))
    assert "against" not in findings["Run in 2016"]
    assert "–2005, when every site's run is known" in findings["How sure"]


def pinks(even):
    years = np.arange(1980, 2020)
    runs = np.where(years % 2, 90_000, even) * np.random.default_rng(1).lognormal(0, 0.1, len(years))
    fish = {"spawners": 0.6 * runs, "catch": 0.4 * runs, "age2": runs, "age3": 0 * runs}
    return pd.DataFrame({"site": "Pink", "year": years, **fish})


@pytest.mark.parametrize(
    ("even", "site", "year", "run"),
    [(3_000, "Pink (even)", 2020, 3_000), (0, "Pink", 2021, 90_000), (np.nan, "Pink", 2021, 90_000)],
)
def test_pinks_are_forecast_from_their_own_line_for_its_next_run(even, site, year, run):
    row, _ = substock.preseason(pinks(even), fit=False).summary.itertuples()
    assert (row.site, row.year, row.last_run_year) == (site, year, year - 2)
    assert row.forecast == pytest.approx(run, rel=0.2)


def test_sites_are_called_by_their_names():
    table = returns().rename(columns={"site": "name"})
    table.insert(0, "site", table.name.map({"Alder": 1, "Birch": 2}))
    assert "2 Birch" in repr(substock.preseason(table))


def test_a_unit_that_is_assumed_is_said_beside_the_forecast():
    assumed, given = (
        substock.preseason(substock.read_table(returns(), needs_spawners=False, unit=unit))
        for unit in (None, "thousands")
    )
    assert "taken to be in fish" in preseason_findings(assumed)["Unit"]
    assert "Unit" not in preseason_findings(given)
