"""The dynamic Ricker fit: its parts against closed forms, and the whole against simulated stocks."""

import arviz
import numpy as np
import pandas as pd
import pytest
from helpers import rates_after
from scipy import integrate, linalg, stats
from simulated_salmon import AGES, simulate

import substock
from substock import InputError, analysis
from substock.core.jit import kernel
from substock.estimation.models.dynamic_ricker import fit as fitting
from substock.estimation.models.dynamic_ricker import kalman, shocks
from substock.estimation.models.dynamic_ricker.fit import _innovations_before
from substock.estimation.models.dynamic_ricker.spawners import MISFIT_POWER, count_misfit
from substock.estimation.models.dynamic_ricker.state import COMPLEX, YEAR
from substock.presentation.report.words.trust import trust_in
from substock.simulation.processes.block import Block
from substock.simulation.processes.noise import Noise
from substock.simulation.space.landscapes import Separate

likelihood, draw_paths = kernel(kalman.likelihood), kernel(kalman.draw_paths)
FALLING = simulate(1, stocks=6, trend=1.2, a=[0.6, 1.6, 1.8, 2.0, 2.1, 2.2], shocks=0.3, count_sd=0.1)


@pytest.fixture(scope="module")
def falling():
    return substock.fit(FALLING.table.drop(columns="catch"), ages=AGES)


def notes_and_warnings(fitted):
    return " ".join(fitted.info["notes"] + fitted.info["warnings"])


def short_series():
    years = np.zeros(7, YEAR)
    years["own"], years["blur"] = [0.3, 9, -0.2, 0.8, 1.1, 0.4, 9], [0, 0, 0.1, 0, 0.3, 0, 0]
    years["fitted"] = years["own"] < 9
    return years, years["fitted"].copy()


def correlations(years, first, fading):
    return linalg.toeplitz([1, *first * fading ** np.arange(years - 1)])


def covariances(years, process):
    drift = process.drift_sd**2 * correlations(len(years), process.persistence, process.persistence)
    fast = process.shock_sd**2 * correlations(len(years), process.autocorrelation, process.fading)
    return drift, (drift + fast + np.diag(years["blur"]))[np.ix_(years["fitted"], years["fitted"])]


PROCESSES = [
    kalman.Process(*parameters)
    for parameters in [(0.9, 0.4, 0.5, 0.3, 0.1), (0.6, 0.0, 0.1, 0.8, 0.0), (0.8, 0.45, 0.2, 0.6, 0.0)]
]


def test_the_filter_gives_the_integral_over_the_level_of_a_dense_normal():
    (years, seen), gaps = short_series(), []
    for process in PROCESSES:
        total = covariances(years, process)[1]

        def density(level, total=total):
            return stats.multivariate_normal(cov=total).pdf(years["own"][seen] - level) * stats.norm.pdf(level, 1, 0.8)

        log_likelihood = likelihood(years, process, kalman.Level(1.0, 0.8, 0.5))[0]
        gaps.append(log_likelihood - np.log(integrate.quad(density, 0.5, 9)[0]))
    assert np.ptp(gaps) < 1e-7


def test_drawn_drift_has_the_conditional_normal_moments():
    (years, seen), process, rng = short_series(), PROCESSES[0], np.random.default_rng(1)
    years["blur"] = 0
    drift, total = covariances(years, process)
    draws = []
    for _ in range(20_000):
        draw_paths(rng, years, process, 0.2)
        draws.append(years["drift"].copy())
    weights = drift[:, seen] @ np.linalg.inv(total)
    np.testing.assert_allclose(np.mean(draws, axis=0), weights @ (years["own"][seen] - 0.2), atol=0.008)
    np.testing.assert_allclose(np.cov(draws, rowvar=False), drift - weights @ drift[seen], atol=0.003)


@pytest.mark.parametrize(("first", "fading"), [(0.45, 0.0), (0.3, 0.6), (0.0, 0.0)])
def test_the_shocks_precision_is_the_inverse_of_their_correlations(first, fading):
    whole, precision = np.zeros(1, COMPLEX).view(np.recarray), np.empty((9, 9))
    whole["autocorrelation"], whole["fading"] = first, fading
    shocks.set_precision(precision, np.zeros(9, YEAR).view(np.recarray), whole[0])
    np.testing.assert_allclose(precision @ correlations(9, first, fading), np.eye(9), atol=1e-10)


@pytest.mark.parametrize("ages", [{4: 1}, {4: 0.6, 5: 0.4}, {3: 0.1, 4: 0.7, 5: 0.2}])
def test_the_most_memory_in_runs_is_that_of_luck_by_brood(ages):
    shares = np.array(list(ages.values()))
    first, fading = shocks.brood_memory(np.array(list(ages)), shares[None])
    runs = np.convolve(np.random.default_rng(3).normal(size=1_000_000), shares)
    assert first == pytest.approx(np.corrcoef(runs[1:], runs[:-1])[0, 1], abs=0.003)
    # Over many years, the runs add up to the broods.
    assert runs.var() * (1 + 2 * first / (1 - fading)) == pytest.approx(1, abs=0.01)


def test_widely_spread_ages_get_the_most_memory_that_is_still_a_correlation():
    """Luck by brood would give 0.71, which no series that fades so fast can have."""
    first, fading = shocks.brood_memory(np.arange(3, 7), np.array([[0.1, 0.4, 0.4, 0.1]]))
    assert 0 < np.linalg.eigvalsh(correlations(200, first, fading)).min() < 1e-3


@pytest.mark.parametrize("floor", [-1.0, 3.0])
def test_levels_are_truncated_normals(floor):
    rng = np.random.default_rng(2)
    draws = [kalman.draw_level(rng, kalman.Level(0.0, 1.0, floor)) for _ in range(5000)]
    assert stats.kstest(draws, stats.truncnorm(floor, np.inf).cdf).pvalue > 0.01


def test_a_zero_count_is_anything_under_the_least_counted():
    year = np.zeros(1, YEAR).view(np.recarray)
    year["zero"], year["count_scale"] = True, 1
    for log_spawners in (-2.0, 0.1, 3.0):
        density = MISFIT_POWER * np.log(count_misfit(year[0], log_spawners, 0.4))
        assert density == pytest.approx(stats.t(4).logcdf(-log_spawners / 0.4))


def test_a_fall_in_productivity_is_found_and_the_limit_does_not_follow_it(falling):
    points = analysis.reference_points(falling)
    assert falling.draws("static").mean() < 0.05
    low, high = np.quantile(falling.draws("recent_a"), [0.005, 0.995], axis=0)
    assert ((low < FALLING.recent_a) & (FALLING.recent_a < high)).all()
    assert np.log(points.recent_productivity).mean() < FALLING.a.mean() - 0.6
    assert (points.recent_umsy < points.umsy).all()
    assert "do not replace themselves, even unfished: s0." in notes_and_warnings(falling)
    zones = analysis.benchmark_status(falling)
    assert (zones.recent_zone[0], zones.recent_sgen[0]) == ("red", 0)
    sites = substock.simulate(substock.default_study(falling), replicates=50).sites
    np.testing.assert_allclose(sites.limit[:6], points.sgen)
    np.testing.assert_allclose(zones.sgen, points.sgen)


def test_goals_are_the_reported_smsy_with_the_bias_correction_too():
    fitted = substock.fit(substock.example_table(), ages={4: 1}, bias_correction=True, hindcast=False)
    exact = substock.changed(substock.default_study(fitted, survey_error=0), {"fishery": {}})
    points, results = analysis.reference_points(fitted), substock.simulate(exact, replicates=20)
    np.testing.assert_allclose(results.sites.limit[:5], points.sgen)
    escapement = results.data.spawners.sel(policy="control 1").max(["scenario", "year", "trajectory"])
    np.testing.assert_allclose(escapement, points.smsy)


def test_next_years_run_follows_from_each_draws_present_state(falling):
    """Against the model's equation, with every draw's mean and variance worked out directly."""
    draws, forecast = falling.draws, substock.forecast(falling, rates_after(falling, 1, 0.0), replicates=30_000)
    parents, shared_drift = draws("start_spawners")[:, [-4, -5]], draws("start_shared_drift")
    slow, slower, first = (
        draws(name)[:, None] for name in ("persistence", "shared_persistence", "shock_autocorrelation")
    )
    broods = (draws("age_share") * parents * np.exp(-draws("b")[:, None] * parents)).sum(axis=1)
    mean = np.log(broods) + draws("a") + slow * (draws("recent_a") - draws("a") - shared_drift) + slower * shared_drift
    first = first * (1 - draws("whiteness"))
    # With two neighbouring ages, a shock is this year's innovation and `carried` of last year's.
    carried = (1 - np.sqrt(1 - 4 * first**2)) / (2 * first)
    mean += carried * draws("start_innovation")
    own = draws("shock_sd") ** 2 / (1 + carried**2) + (1 - slow**2) * draws("drift_sd") ** 2
    new_shared = draws("shared_shock_sd")[:, None] / np.sqrt(1 + carried**2)
    shared = new_shared.T @ new_shared / len(own) + ((1 - slower**2) * draws("shared_drift_sd")[:, None] ** 2).mean()
    logs = np.log(forecast.spawners[0].values)
    np.testing.assert_allclose(logs.mean(axis=1), mean.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(np.cov(logs), np.cov(mean.T) + np.diag(own.mean(axis=0)) + shared, atol=0.005)
    errors = np.abs(np.log(forecast.survey / forecast.spawners)).mean(["year", "replicate"])
    # The mean absolute value of t on 4 degrees of freedom is 1.
    np.testing.assert_allclose(errors, draws("count_sd").mean(axis=0), rtol=0.03)


def test_the_last_innovation_is_its_mean_given_the_shocks_until_then():
    whole, seen = np.zeros((1, 1, 1), COMPLEX), np.random.default_rng(4).normal(size=(1, 1, 2, 8))
    whole["autocorrelation"] = 0.4
    innovations = _innovations_before(np.array([3, 8]), {"whole": whole, "shock": seen, "stocks": {"whiteness": 0}})[
        0, 0
    ]
    # x = u + u'/2 with a variance of 1: the last u has a covariance of 0.8 with the last x, and none with the others.
    expected = [0.8 * np.linalg.solve(correlations(n, 0.4, 0.0), seen[0, 0, i, :n])[-1] for i, n in enumerate([3, 8])]
    np.testing.assert_allclose(innovations, expected)


@pytest.mark.parametrize(("productivity", "level"), [("recent", "recent_a"), ("long-term", "a")])
def test_both_parts_of_the_drift_follow_the_chosen_productivity(falling, productivity, level):
    drift = Noise(**falling.fitted_model.population(falling, productivity)["drift"])
    logs = np.log(drift.multipliers(Block(Separate(sites=6).space(), 20, 20_000), 20))
    expected = (falling.draws(level) - falling.draws("a")).mean(axis=0)
    np.testing.assert_allclose(logs.mean(axis=2), np.tile(expected, (20, 1)), atol=0.02)


@pytest.mark.long
def test_luck_by_brood_is_not_taken_for_drift():
    fitted = substock.fit(simulate(2, stocks=12, years=60, by_brood=True).table.drop(columns="catch"), ages=AGES)
    assert fitted.draws("static").mean() > 0.8
    assert np.median(fitted.draws("shock_autocorrelation")) == pytest.approx(0.24 / 0.52, abs=0.08)


@pytest.mark.long
def test_static_stocks_are_found_static_and_their_counts_are_corrected():
    truth = simulate(2, stocks=12, years=60, shocks=0.3, count_sd=0.4)
    fitted = substock.fit(truth.table.drop(columns="catch"), ages=AGES)
    assert fitted.draws("static").mean() > 0.5
    assert np.median(fitted.draws("shared_shock_sd")) == pytest.approx(0.3 / 3**0.5, abs=0.06)
    errors = [
        np.log(spawners / truth.spawners).std()
        for spawners in (fitted.groups["history"].spawners[1], fitted.observed.spawners)
    ]
    assert errors[0] < 0.9 * errors[1]
    assert np.nanstd(fitted.fitted_model.residuals(fitted)) == pytest.approx(1, abs=0.15)


def test_a_washed_out_count_is_not_passed_on_as_fish():
    truth = simulate(4, stocks=2, ages={4: 1}, shocks=0.3, count_sd=0.1)
    table = truth.table.drop(columns="catch")
    table.loc[table.index[-2], "spawners"] /= 1000
    start = np.median(substock.fit(table, ages={4: 1}, hindcast=False).draws("start_spawners")[:, -1, 0])
    assert start == pytest.approx(truth.spawners[-1, 0], rel=0.6)


def test_ages_are_learnt_unless_a_stocks_own_are_given():
    ages = {4: np.array([0.95, 0.2, 0.5]), 5: np.array([0.05, 0.8, 0.5])}
    table = simulate(5, stocks=3, years=90, ages=ages, count_sd=0.05, a=[1.0] * 3).table.drop(columns="catch")
    fitted = substock.fit(table, ages={4: 0.5, 5: 0.5}, site_ages={"S2": {3: 0.25, 4: 0.75}}, hindcast=False)
    shares = fitted.posterior.age_share.mean(["chain", "draw"])
    assert shares.sel(age=4, site="s0") > 0.65 > 0.4 > shares.sel(age=4, site="s1")
    assert shares.sel(site="s2").values.tolist() == pytest.approx([0.25, 0.75, 0])
    assert shares.sel(age=3, site="s0") == 0
    with pytest.raises(InputError, match='`site_ages`: unknown site "s9"'):
        substock.fit(table, site_ages={"s9": {4: 1}})


@pytest.mark.parametrize(
    ("dropped", "words"),
    [(["catch", "harvest_rate"], "With little or no harvest on record"), (["catch", "recruits"], "No capacity prior")],
)
def test_either_harvest_or_recruits_will_do(dropped, words, falling, tmp_path):
    results = substock.assess(
        FALLING.table.drop(columns=dropped), ages=AGES, replicates=10, search=False, backtest=False
    )
    np.testing.assert_allclose(results.fit.draws("a").mean(axis=0), falling.draws("a").mean(axis=0), atol=0.3)
    assert words in notes_and_warnings(results.fit)
    assert "not tested on past years" in trust_in(results.fit).sentences[0]
    results.fit.save(tmp_path / "posterior.nc")
    assert arviz.from_netcdf(tmp_path / "posterior.nc").posterior.recent_a.shape == (4, 250, 6)


def test_one_stock_with_no_harvest_on_record_is_not_taken_as_unfished():
    table = FALLING.table.query("site in ['s3', 's4']").drop(columns="catch")
    fitted = substock.fit(table.assign(harvest_rate=table.harvest_rate.where(table.site == "s3")), ages=AGES)
    assert "No harvest is recorded at s4" in notes_and_warnings(fitted)
    assert fitted.harvest_rates[:, 1].mean() == pytest.approx(table.harvest_rate.mean(), abs=0.05)


def test_awkward_tables_are_fitted_and_said_to_be():
    table = simulate(6, stocks=4).table.drop(columns="catch").set_index(["site", "year"])
    table.loc[[("s0", 1990), ("s0", 1991)], "spawners"] = [0, np.nan]
    table = table.reset_index().query("(site != 's1' or year < 2008) and (site != 's2' or year > 2014)")
    table.loc[table.year == 2020, "spawners"] = np.nan
    fitted = substock.fit(table, ages=AGES)
    for words in ("zero in 1 site-year", "end early at s1 (2007)", "Not assessed, with fewer than 5", "s2 (0)"):
        assert words in notes_and_warnings(fitted)
    assert (fitted.sites, fitted.years[-1]) == (("s0", "s1", "s3"), 2020)
    spread = np.log(fitted.draws("start_spawners")[:, -2]).std(axis=0)
    assert spread[1] > 1.5 * spread[[0, 2]].max()


@pytest.mark.parametrize("off_year", [np.nan, 0])
def test_a_run_in_every_other_year_is_fitted_on_those_years(off_year):
    truth = simulate(8, stocks=1, years=80, ages={2: 1}, a=[1.5], count_sd=0.1)
    table = truth.table.drop(columns=["catch", "recruits"])
    table.loc[table.year % 2 == 0, "spawners"] = off_year
    fitted = substock.fit(table, ages={2: 1}, hindcast=False)
    assert "the other years are not fitted" in notes_and_warnings(fitted)
    assert analysis.benchmark_status(fitted).geometric_mean[0] == pytest.approx(truth.spawners[-2, 0], rel=0.2)
    assert np.median(fitted.draws("a")) == pytest.approx(1.5, abs=0.35)


def test_units_and_threads_change_no_draw():
    table = simulate(7, stocks=2, years=25).table.drop(columns=["catch", "recruits"])
    one, two = (substock.fit(table, ages=AGES, workers=workers, hindcast=False) for workers in (1, 2))
    assert one.digest == two.digest
    small = substock.fit(table.assign(spawners=table.spawners / 1e6), ages=AGES, hindcast=False)
    pd.testing.assert_series_equal(*(analysis.reference_points(fitted).umsy for fitted in (small, one)), atol=0.03)


def test_chains_that_have_not_met_are_a_failure(monkeypatch):
    monkeypatch.setattr(fitting, "FULL", fitting.MetropolisRun(4, 0, 8, 1, 1))
    assert "did not converge" in substock.fit(FALLING.table, ages=AGES, hindcast=False).info["failures"][0]


def test_own_ages_on_the_command_line(cli, tmp_path):
    FALLING.table.to_csv(tmp_path / "t.csv", index=False)
    for given, message in (("4:1", "takes a stock and its ages"), ("s0=4:0.5", "--site-ages: the shares")):
        code, _, errors = cli("assess", "t.csv", "--site-ages", given, "--out", "out")
        assert (code, message in errors) == (2, True)


def test_a_stock_with_no_harvest_and_no_recent_counts_is_warned_of():
    table = FALLING.table.query("site == 's3' or (site == 's4' and year < 2008)").drop(
        columns=["catch", "harvest_rate"]
    )
    assert "nothing can be carried on at s4." in notes_and_warnings(substock.fit(table, ages=AGES, hindcast=False))
    with pytest.raises(InputError, match="a capacity and its CV"):
        substock.fit(table, ages=AGES, priors={"s3": 5000})


def test_stocks_that_rest_in_some_sweeps_keep_their_posterior(monkeypatch, falling):
    class Resting(fitting.Chain):
        def advance(self, sweeps):
            self.paces[::2] = 2 if self.sweeps >= self.warmup else 1
            super().advance(sweeps)

    monkeypatch.setattr(fitting, "Chain", Resting)
    rested = substock.fit(FALLING.table, ages=AGES, hindcast=False, seed=2).posterior
    for name in ("a", "b", "recent_a", "drift_sd"):
        usual = falling.posterior[name]
        gaps = (rested[name].mean(("chain", "draw")) - usual.mean(("chain", "draw"))) / usual.std(("chain", "draw"))
        # With an effective size of 100 or more in each, the gap has a standard error of at most 0.14.
        assert abs(gaps).max() < 0.45
