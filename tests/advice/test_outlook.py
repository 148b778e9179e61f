"""Next season, rebuilding, the defaults that `assess` works out, other hypotheses, and a year later."""

import numpy as np
import pandas as pd
import pytest
from helpers import calm, policy, run, study
from simulated_herring import simulate
from simulated_salmon import AGES
from simulated_salmon import simulate as simulate_salmon

import substock
from substock import InputError
from substock.advice.choosing import advised
from substock.advice.simulated_manager import forecast_error
from substock.estimation.backtesting.record import Backtest
from substock.estimation.interface.model import Fit
from substock.estimation.models.production.chains import Chains
from substock.presentation.report.words.findings import findings
from substock.simulation.engine.loop import World
from substock.simulation.engine.pieces import make_block
from substock.workflows.advising import past_forecasts


@pytest.fixture(scope="module")
def falling():
    table = simulate_salmon(3, stocks=4, trend=1.6, a=[1.1, 1.4, 1.8, 2.2]).table.drop(columns="catch")
    return substock.assess(table, ages=AGES, replicates=200, backtest=False, rebuild_by=2032)


def test_next_season_is_the_rule_on_the_median_forecast():
    model = study(outlook={}, scoring={"limit": 0.8}, replicates=300, policies=[policy(0.2, 0)])
    adults, tables = run(model, "no fishing")[0][0], substock.simulate(model).tables
    total, rows = adults.sum(axis=0), tables["next_year"].query("policy == 'fished'")
    limits = rows.limit.to_numpy()
    whole = rows.iloc[-1]
    assert (whole.site, whole.year) == ("whole stock", 1)
    assert [whole.forecast_low, whole.forecast, whole.forecast_high] == pytest.approx(
        np.quantile(total, [0.1, 0.5, 0.9])
    )
    assert whole.catch == pytest.approx(0.2 * np.median(total))
    assert whole.risk == pytest.approx((total - whole.catch < limits[-1]).mean())
    left = adults - rows.catch.to_numpy()[:-1, None]
    np.testing.assert_allclose(rows.risk[:-1], (left < limits[:-1, None]).mean(axis=1))
    by_catch = tables["catch_risk"]
    np.testing.assert_allclose(by_catch.stock_risk, [(total - catch < limits[-1]).mean() for catch in by_catch.catch])
    assert by_catch.local_risk.is_monotonic_increasing


def test_rebuilding_follows_a_plain_loop():
    def years_to_limit(rate, limit):
        spawners = 10.0
        for year in range(1, 31):
            spawners = (0.7 * spawners + spawners * np.exp(-0.01 * spawners)) * (1 - rate)
            if spawners >= limit:
                return year
        return np.inf

    changes = {"population.start": [[10, 120, 120, 120]], "population.lag": 1}
    model = calm(changes=changes, policies=[policy(0.2, 0)], scoring={"limit": 0.4}, outlook={"rebuild_by": 6})
    tables, limit = substock.simulate(model).tables, 0.4 * 100 * np.log(1 / 0.3)
    rows = tables["rebuilding"]
    assert rows.site.tolist() == ["1", "1"]
    assert rows.years_to_rebuild.tolist() == [years_to_limit(0, limit), years_to_limit(0.2, limit)]
    assert years_to_limit(rows.most_rate[0], limit) <= 6 < years_to_limit(rows.most_rate[0] + 0.05, limit)
    above = tables["rebuilding_by_year"].query("policy == 'fished'")
    assert above.year[above.above_limit == 1].min() == years_to_limit(0.2, limit)
    hopeless = substock.simulate(substock.changed(model, {"outlook.rebuild_by": 1})).tables["rebuilding"]
    assert hopeless.most_catch.isna().all()


def test_next_seasons_intervals_are_those_of_the_forecast_that_a_backtest_scores(falling):
    unfished = substock.changed(falling.study, {"policies": [], "tune": [], "output": {}, "outlook.rebuilding": False})
    rows = substock.simulate(unfished, replicates=3000).tables["next_year"][:-1]
    closed = pd.DataFrame({"site": falling.fit.sites, "year": 2021, "harvest_rate": 0.0})
    future = (
        substock.forecast(falling.fit, closed, replicates=20_000).isel(year=0).quantile([0.1, 0.5, 0.9], "replicate")
    )
    np.testing.assert_allclose(rows[["forecast_low", "forecast_median", "forecast_high"]].T, future.spawners, rtol=0.25)
    np.testing.assert_allclose(rows[["survey_low", "survey_high"]].T, future.survey[::2], rtol=0.25)
    assert set(rows.year) == {2021}


def test_a_falling_stock_gets_a_policy_that_fishes_and_could_be_had(falling):
    model, text = falling.study, " ".join(findings(falling))
    assert advised(falling) == "tuned stock-wide"
    assert [policy.name for policy in model.policies if policy.attainable is False] == [
        "control 0.5",
        "control 1",
        "tuned local",
    ]
    assert (model.scoring.average, model.fishery.rate_error, model.survey.error > 0.3) == ("generation", 0.3, True)
    assert not any(search.limits for search in model.tune)
    for words in ("For 2021, the forecast", "In 2032, ", "recent productivity lasts"):
        assert words in text
    assert falling.data.calendar_year[0] == 2021


def test_an_objective_that_fails_unfished_becomes_one_of_harm(falling, salmon, monkeypatch):
    assert substock.default_study(salmon).objectives[0].probability == 0.9
    model = type(falling.fit.fitted_model)
    usual = model.study_defaults
    strict = {"objectives": [{"scale": "stock", "limit": 1, "probability": 0.9}]}
    monkeypatch.setattr(model, "study_defaults", lambda *given: {**usual(*given), **strict})
    assessed = substock.default_study(falling.fit)
    assert (assessed.objectives[0].probability, assessed.objectives[0].max_harm) == (None, 0.05)
    assert "the harm that fishing does is limited instead" in assessed.description


def test_the_users_control_is_the_one_that_is_tuned(salmon):
    model = substock.default_study(salmon, control=0.6, survey_error=0.3)
    assert [policy.name for policy in model.policies if policy.attainable is False] == ["control 1"]
    tuned = next(
        policy for policy in substock.tune(model, replicates=30).study.policies if policy.name == "tuned local"
    )
    assert (tuned.rule.control, tuned.attainable, model.survey.error) == (0.6, None, 0.3)


def test_forecast_error_comes_from_the_backtest(salmon):
    rng, fitted = np.random.default_rng(0), Fit(dict(salmon.groups), {**salmon.info, "diagnostics": {}})
    errors = 0.3 + 0.9 * (np.sqrt(0.4) * rng.normal(size=(2000, 1)) + np.sqrt(0.6) * rng.normal(size=(2000, 5)))
    rows = pd.DataFrame(errors).rename_axis(index="year", columns="site").stack().rename("log_error").reset_index()
    Backtest({"backtest_forecasts": rows.assign(horizon=1)}, [], []).store_in(fitted)
    study = substock.make_study({"population": salmon.as_population(True)})
    error, counting = (
        forecast_error(study, past_forecasts(fitted, 1)),
        2 * np.median((salmon.draws("count_sd") ** 2).mean(axis=0)),
    )
    assert error[:2] == pytest.approx((np.sqrt(0.81 - counting), np.exp(0.3)), abs=0.05)
    assert forecast_error(study, past_forecasts(salmon, 1)).source.code == "advice.from-model"


@pytest.mark.long
def test_a_lasting_fall_is_the_worse_hypothesis(falling, tmp_path):
    risk = falling.tables["hypotheses"].query("policy == 'no fishing'").local_risk.tolist()
    assert risk[1] > risk[0] > risk[2]
    report = substock.save_results(falling, tmp_path / "out").read_text(encoding="utf-8")
    for title in ("Next season: 2021", "Rebuilding", "Sooner and later", "Other hypotheses"):
        assert title in report
    again = substock.simulate(substock.load_study(tmp_path / "out" / "study.toml"))
    pd.testing.assert_frame_equal(again.tables["next_year"], falling.tables["next_year"])


def test_herring_are_also_tried_with_migration_and_bad_options_are_refused():
    table = simulate(0, sites=2, years=15).table
    results = substock.assess(table, replicates=20, search=False, backtest=False)
    assert "20% of each site's fish move each year" in set(results.tables["hypotheses"].hypothesis)
    with pytest.raises(InputError, match="`control` does not apply"):
        substock.assess(table, control=0.5, model="gompertz")
    with pytest.raises(InputError, match="calendar year after"):
        substock.assess(table, rebuild_by=10)


def test_a_hypothesis_whose_fit_runs_away_costs_only_itself(monkeypatch):
    refresh = Chains._refresh

    def unstable(chains):
        if chains.series.migration is not None:
            raise np.linalg.LinAlgError
        refresh(chains)

    monkeypatch.setattr(Chains, "_refresh", unstable)
    results = substock.assess(simulate(0, sites=2, years=15).table, replicates=20, search=False, backtest=False)
    assert {"recent", "long-term"} == {"recent", "long-term", "migration"} & set(results.tables["hypotheses"].key)
    assert "ran away" in results.fit.info["warnings"][-1]


def test_the_released_models_keep_their_plain_study():
    model = substock.default_study(substock.fit(substock.example_table(), model="ricker", ages={4: 1}, hindcast=False))
    assert (model.survey.error, model.outlook, model.scoring.average) == (None, None, None)
    assert World(model, make_block(model, 0)).fleet.misses is None


def test_a_year_later_a_collapse_is_flagged(cli, tmp_path):
    table = simulate_salmon(1, stocks=6).table.drop(columns=["catch", "recruits"])
    earlier = substock.assess(
        table[table.year <= 2016], ages=AGES, replicates=10, search=False, backtest=False, hypotheses=False
    )
    comparison = substock.revisit(earlier, table)
    assert len(comparison) == 24
    assert (comparison.flag == "").mean() >= 0.6
    unrecorded = substock.revisit(earlier, table.drop(columns="harvest_rate"))
    assert "No harvest is on record for s0" in unrecorded.attrs["notes"][-1]
    earlier.fit.info["failures"].append("It ran away.")
    substock.save_results(earlier, tmp_path / "first")
    table.loc[(table.site == "s2") & (table.year == 2020), "spawners"] /= 50
    table.to_csv(tmp_path / "longer.csv", index=False)
    code, output, _ = cli("revisit", "first", "longer.csv", "--out", "later")
    assert (code, "1 in 40 chance of so few at" in output) == (0, True)
    assert output.startswith("DO NOT RELY ON THIS: It ran away.")
    assert "It ran away." in (tmp_path / "later" / "report.html").read_text(encoding="utf-8")
    flags = pd.read_csv(tmp_path / "later" / "new_surveys.csv").set_index(["site", "year"]).flag
    assert flags["s2", 2020] == "below"
    for longer, message in (
        (table[table.year <= 2016], "no survey after 2016"),
        (table[table.site != "s1"], "lacks s1"),
        (table[table.year > 2016], "starts after 2016"),
    ):
        with pytest.raises(InputError, match=message):
            substock.revisit(earlier, longer)
    assert "holds a result" in cli("revisit", "first", "longer.csv", "--out", "first")[2]
