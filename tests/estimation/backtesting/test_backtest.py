"""The backtest: no leaks, scores against closed forms, and its words."""

import numpy as np
import pandas as pd
import pytest
from outside_model import Level
from scipy import stats

import substock
from substock import InputError
from substock.estimation.backtesting import scores
from substock.estimation.backtesting.record import Backtest, backtest_of
from substock.estimation.backtesting.residuals import residual_tests, runs_test
from substock.estimation.backtesting.retrospective import mohns_rho
from substock.estimation.backtesting.run import schedule
from substock.presentation.report.words.trust import verdicts

EXAMPLE = substock.example_table().astype({"spawners": float, "recruits": float, "catch": float})
RATED = EXAMPLE.assign(harvest_rate=EXAMPLE.catch / (EXAMPLE.catch + EXAMPLE.spawners)).drop(columns="catch")
SALMON_MODELS = ["dynamic-ricker", "ricker", "ricker-ar1"]


def steady(years=40, sites=30, trend=0.0):
    rng = np.random.default_rng(1)
    run = 1000 * np.exp(rng.normal(0, 0.4, (years, sites)) + trend * np.arange(years)[:, None])
    rate = rng.uniform(0.1, 0.6, run.shape)
    index = pd.MultiIndex.from_product(
        [range(1981, 1981 + years), [f"s{i}" for i in range(sites)]], names=["year", "site"]
    )
    return pd.DataFrame({"spawners": (run * (1 - rate)).ravel(), "catch": (run * rate).ravel()}, index).reset_index()


@pytest.mark.parametrize("model", SALMON_MODELS)
def test_later_years_change_no_forecast(model):
    """Every later count, and every brood still at sea, is changed; so is the set of sites that have data."""
    cut, rng = 2012, np.random.default_rng(2)
    later = RATED.copy()
    later.loc[later.year > cut, "spawners"] *= rng.uniform(5, 50, (later.year > cut).sum())
    later.loc[later.year > cut - 5, "recruits"] *= 30
    newcomer = later[(later.site == "Alder Creek") & (later.year > cut)].assign(site="Zelkova Run")
    one, other = (
        substock.backtest(table, model=model, ages={4: 0.98, 5: 0.02}, cuts=[cut], replicates=50).tables[
            "backtest_forecasts"
        ]
        for table in (RATED, pd.concat([later, newcomer]))
    )
    stated = ["site", "year", "forecast", "forecast_low", "forecast_high", "naive", "limit", "stated_risk"]
    stated += ["forecast_run", "forecast_low_run", "naive_run", "stated_risk_run"]
    pd.testing.assert_frame_equal(one[stated], other[stated], check_exact=True)
    assert len(one) == 50
    assert (other.survey > 4 * one.survey).all()


@pytest.mark.parametrize("model", SALMON_MODELS)
def test_later_harvest_and_recruits_change_no_refit(model):
    table = substock.read_table(EXAMPLE)
    altered = EXAMPLE.copy()
    altered.loc[altered.year > 2005, ["spawners", "catch"]] *= 9
    altered.loc[altered.year > 2001, "recruits"] *= 9
    chosen = substock.fit(table, model=model, ages={4: 1}, hindcast=False).fitted_model
    one, other = (
        substock.fit(chosen.known_in(variant, 2005), model=chosen, hindcast=False)
        for variant in (table, substock.read_table(altered))
    )
    assert one.digest == other.digest
    assert one.observed.recruits.dropna("year").year[-1] == 2001


def test_crps_is_that_of_a_normal_in_closed_form():
    draws, z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000, 2, 3), np.array([-1.5, 0, 0.7])
    exact = 3 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    np.testing.assert_allclose(scores.crps(np.tile(draws, (3, 1)), 2 + 3 * z), exact, rtol=1e-3)


def test_the_true_model_scores_as_it_should():
    # A catch that is a share of the run would tell of it, which no forecast allows for.
    table = steady().assign(spawners=lambda rows: rows.spawners + rows.catch - 100, catch=100.0)
    backtest = substock.backtest(table, model=Level())
    overall = backtest.overall.iloc[0]
    assert (backtest.cuts, overall.surveys) == ([1995, 2000, 2005, 2010, 2015], 30 * 45)
    assert overall.covered == pytest.approx(0.8, abs=0.04)
    assert overall.bias == pytest.approx(1, abs=0.04)
    assert overall.stated_risk == pytest.approx(overall.realised_risk, abs=0.015)
    assert 0.9 < overall.skill < 1
    # Repeating the last value has twice the error variance of knowing the mean.
    assert overall.mase == pytest.approx(0.5**0.5, abs=0.08)
    assert backtest.tables["backtest_horizons"].surveys.tolist() == [150] * 5 + [120] * 5
    assert backtest.summary.site.tolist() == ["", *(f"s{i}" for i in range(30))]
    assert not verdicts(backtest)[0].doubtful


def test_catches_that_follow_the_run_count_against_the_true_model_only_when_they_are_given():
    backtest = substock.backtest(steady(), model=Level())
    overall, rows = backtest.overall.iloc[0], backtest.tables["backtest_forecasts"]
    np.testing.assert_allclose(rows.run, rows.survey + rows.catch)
    assert overall.skill == pytest.approx(rows.crps_run.mean() / rows.naive_crps_run.mean())
    assert overall.skill_given_catch == pytest.approx(rows.crps.mean() / rows.naive_crps.mean())
    assert (overall.covered, overall.bias) == pytest.approx((0.8, 1), abs=0.04)
    assert overall.stated_risk == pytest.approx(overall.realised_risk, abs=0.015)
    assert overall.stated_risk_given_catch > overall.realised_risk_given_catch + 0.03


def test_a_years_own_survey_and_catch_change_no_forecast_of_its_run():
    changed = EXAMPLE.copy()
    changed.loc[changed.year == 2016, ["spawners", "catch"]] *= [0.2, 3]
    one, other = (
        substock.backtest(table, model="ricker", ages={4: 1}, cuts=[2012]).tables["backtest_forecasts"]
        for table in (EXAMPLE, changed)
    )
    forecasts, so_far = ["forecast_run", "forecast_low_run", "naive_run"], one.year <= 2016
    pd.testing.assert_frame_equal(one[so_far][forecasts], other[so_far][forecasts])
    # Its harvest rate does bear on the run of its offspring.
    assert (one.forecast_run != other.forecast_run)[one.year == 2020].all()


def test_the_naive_forecast_is_the_recent_mean_under_the_harvest_that_followed():
    table = steady(sites=1).set_index("year")
    run = table.spawners + table.catch
    rows = substock.backtest(table, model=Level(), cuts=[2005]).tables["backtest_forecasts"]
    usual = stats.gmean(run.loc[1996:2005])
    np.testing.assert_allclose(rows.naive, np.maximum(usual - table.catch.loc[2006:2015], usual / 4), rtol=1e-4)


def test_a_model_that_misses_a_decline_is_said_to_lose(tmp_path):
    results = substock.assess(steady(sites=4, trend=-0.06), model=Level(), replicates=5, search=False)
    report = substock.save_results(results, tmp_path / "out").read_text(encoding="utf-8")
    top = report[: report.index("<h2 ")]
    assert "Not sure at all. Tested on past years, the model did worse than simply taking" in top
    assert "Risks may be higher than shown" in report
    backtest = backtest_of(substock.load_results(tmp_path / "out").fit)
    pd.testing.assert_frame_equal(backtest.summary, backtest_of(results.fit).summary)
    assert backtest.tables["mohns_rho"].rho[0] > 0.05
    assert pd.read_csv(tmp_path / "out" / "backtest.csv").bias[0] > 2


@pytest.mark.parametrize(("years", "words"), [(12, "would have done in the past."), (21, "only 10 surveys, from 1996")])
def test_a_short_table_is_said_to_be_too_short(years, words, tmp_path):
    substock.backtest(steady(years, 2), model=Level(), out=tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "too short to tell" in report
    assert words in report


@pytest.mark.parametrize(
    ("skill", "words"), [(0.8, "20% smaller"), (0.99, "about as well"), (1.01, "slightly worse"), (1.2, "20% larger")]
)
def test_the_words_follow_the_skill(skill, words):
    row = {"model": "m", "site": "", "surveys": 99, "skill": skill, "bias": 1, "covered": 0.8}
    table = pd.DataFrame([{**row, "stated_risk": 0.1, "realised_risk": 0.1, "cut": 2000}])
    tables = {"backtest": table, "backtest_cuts": table, "backtest_forecasts": steady()}
    (verdict,) = verdicts(Backtest(tables, [2000, 2005], []))
    assert (words in verdict.sentences[0], verdict.doubtful) == (True, skill > 1)


def test_a_collapse_to_zero_counts_against_the_model():
    table = steady(sites=2)
    table.loc[table.year > 2015, ["spawners", "catch"]] = [0, np.nan]
    backtest = substock.backtest(table, model=Level(), cuts=[2015])
    overall = backtest.overall.iloc[0]
    assert (overall.realised_risk, overall.covered, overall.bias > 3) == (1, 0, True)
    assert "zero in 10 site-years" in " ".join(backtest.notes)


def test_years_with_no_run_due_are_not_scored():
    table = steady(sites=2)
    table.loc[table.year % 2 == 0, ["spawners", "catch"]] = np.nan
    backtest = substock.backtest(table.fillna({"spawners": 0}), model=Level(), cuts=[2005])
    assert backtest.tables["backtest_forecasts"].year.unique().tolist() == [2007, 2009, 2011, 2013, 2015]


def test_with_no_harvest_on_record_later_spawners_change_no_forecast():
    table = EXAMPLE.drop(columns="catch")
    one, other = (
        substock.backtest(variant, model="ricker", ages={4: 1}, cuts=[2010]).tables["backtest_forecasts"].forecast
        for variant in (table, table.assign(spawners=table.spawners / np.where(table.year > 2010, 10, 1)))
    )
    pd.testing.assert_series_equal(one, other)


def test_a_model_that_cannot_be_fitted_does_not_stop_the_others():
    table = EXAMPLE.query("site == 'Alder Creek' and year > 2010")
    backtest = substock.backtest(table.assign(recruits=table.recruits.where(table.year < 2014)), ages={4: 1})
    assert backtest.overall.model.tolist() == ["dynamic-ricker"]
    assert "The ricker model is not tested" in " ".join(backtest.notes)


def test_a_slow_model_gets_fewer_refits_and_says_so():
    plan = schedule(substock.read_table(steady(sites=1)), slow=True)
    assert (plan.cuts, plan.peels) == ([2010, 2015], [])
    assert "2 past years only" in plan.notes[0]


def test_mohns_rho_by_hand():
    def estimates(*values):
        return {"spawners": pd.DataFrame({"A": values}, range(2001, 2001 + len(values)))}

    rho = mohns_rho(estimates(10, 20, 40), [estimates(15), estimates(11, 18)])
    assert rho.rho.tolist() == pytest.approx([(0.5 - 0.1) / 2] * 2)


def test_residual_tests_hold_their_level_and_can_fail():
    noise = np.random.default_rng(3).normal(size=(50, 600))
    tests = ["runs_p", "autocorrelation_p", "trend_p", "normality_p"]
    assert (residual_tests(pd.DataFrame(noise))[tests] < 0.05).mean().tolist() == pytest.approx([0.05] * 4, abs=0.025)
    faults = [noise.cumsum(axis=0)] * 2 + [noise + np.linspace(0, 3, 50)[:, None], np.exp(noise)]
    for test, residuals in zip(tests, faults, strict=True):
        assert (residual_tests(pd.DataFrame(residuals[:, :40]))[test] < 0.05).mean() > 0.9
    # Two runs among ten and ten: the mean is 11, and the variance 90/19.
    assert runs_test(np.arange(20.0)) == pytest.approx(2 * stats.norm.sf(9 / (90 / 19) ** 0.5))


@pytest.mark.pictures
def test_the_command_tests_every_model_that_suits(cli, tmp_path):
    EXAMPLE.to_csv(tmp_path / "t.csv", index=False)
    code, output, _ = cli("backtest", "t.csv", "--ages", "4:1", "--cut", 2014, "--cut", 2019, "--out", "out")
    assert (code, output.endswith("report.html\n")) == (0, True)
    table = pd.read_csv(tmp_path / "out" / "backtest.csv")
    assert table.model[table.site.isna()].tolist() == SALMON_MODELS
    assert {"skill", "covered", "bias", "stated_risk", "realised_risk", "mase"} <= set(table)
    assert {path.stem for path in tmp_path.glob("out/figures/*.png")} >= {"backtest_horizons", "retrospective"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": [1985]}, r"`cuts=\[1985\]` must leave 15 years"),
        ({"cuts": [2024]}, r"`cuts=\[2024\]` must leave"),
        ({"horizon": 0}, "`horizon`: 0 is out of range"),
        ({"model": ["ricker", "ricker"]}, "named twice"),
        ({"lag": 2}, "`lag` does not apply"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        substock.backtest(EXAMPLE, **options)


def test_the_first_models_result_is_given_before_the_others_are_fitted():
    events = []
    outcome = substock.backtest(
        substock.example_table(),
        model=["ricker", "dynamic-ricker"],
        ages={4: 1},
        cuts=[2014],
        on_first=events.append,
        progress=lambda step, *_: step.endswith("dynamic-ricker") and events.append(step),
    )
    assert events[0].overall.model.tolist() == ["ricker"]
    assert events[0].overall.skill[0] == outcome.overall.skill[0]
    assert "Backtesting dynamic-ricker" in events[1:]
