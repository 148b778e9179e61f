"""The papers' two fits, against known parameters and independent calculations."""

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import multivariate_normal, norm

import substock
from substock import InputError, analysis
from substock.estimation.backtesting.record import backtest_of
from substock.estimation.fitting import nuts
from substock.estimation.fitting.convergence import convergence
from substock.estimation.fitting.diagnostics import predictive_checks
from substock.estimation.models.gompertz import fit as gompertz
from substock.estimation.models.ricker.grid import sample_stock
from substock.estimation.models.salmon import reference_points
from substock.presentation.report.words.findings import alerts


@pytest.fixture(scope="module")
def salmon():
    return substock.fit(substock.example_table(), model="ricker", ages={4: 1})


def test_reference_points_agree_with_direct_searches():
    a, b = 1.4, 1e-3
    smsy = minimize_scalar(lambda s: s - s * np.exp(a - b * s), bounds=(0, 2000), options={"xatol": 1e-8}).x
    sgen = brentq(lambda s: s * np.exp(a - b * s) - smsy, 0, smsy)
    assert reference_points(np.array(a), np.array(b)) == pytest.approx((smsy, 1 - np.exp(b * smsy - a), sgen))


@pytest.mark.parametrize("true_a", [1.5, -0.3])
def test_ricker_draws_match_a_brute_force_posterior(true_a):
    rng = np.random.default_rng(1)
    s = rng.uniform(100, 1500, 9)
    y = true_a - s / 1000 + rng.normal(0, 0.5, 9)
    a, log_b, sigma = np.meshgrid(
        np.arange(0.01, 4, 0.02), np.linspace(-11, -4.5, 150), np.arange(0.06, 3, 0.02), sparse=True
    )
    density = norm.logpdf(log_b, -np.log(800), 0.7) + sum(
        norm.logpdf(yi, a - np.exp(log_b) * si, sigma) for si, yi in zip(s, y, strict=True)
    )
    weights = np.exp(density - density.max()) / np.exp(density - density.max()).sum()
    drawn = sample_stock(s, s * np.exp(y), 800, 0.7, 100_000, rng)
    for grid, draws in zip((a, log_b, sigma), (drawn[0], np.log(drawn[1]), drawn[2]), strict=True):
        mean = (weights * grid).sum()
        assert [draws.mean(), draws.std()] == pytest.approx(
            [mean, (weights * (grid - mean) ** 2).sum() ** 0.5], rel=0.015
        )


def test_ricker_intervals_cover_known_parameters():
    rng, frames, truth = np.random.default_rng(2), [], []
    for stock in range(100):
        a, b, s = rng.uniform(0.8, 2.5), 1 / rng.lognormal(7, 0.5), rng.uniform(100, 3000, 30)
        frames.append(
            pd.DataFrame(
                {
                    "site": f"s{stock}",
                    "year": range(1971, 2001),
                    "spawners": s,
                    "recruits": s * np.exp(a - b * s + rng.normal(0, 0.5, 30)),
                }
            )
        )
        truth.append(reference_points(np.array(a), np.array(b)))
    table = analysis.reference_points(
        substock.fit(
            pd.concat(frames), model="ricker", priors={f"s{i}": (np.exp(7), 0.5) for i in range(100)}, hindcast=False
        )
    )
    for name, values in zip(("smsy", "umsy", "sgen"), np.transpose(truth), strict=True):
        assert 0.81 <= ((table[f"{name}_low"] < values) & (values < table[f"{name}_high"])).mean() <= 0.99
        assert np.median(table[name] / values) == pytest.approx(1, abs=0.04)


def test_a_brood_fit_of_simulated_stocks_hindcasts_them(salmon):
    assert salmon.info["diagnostics"]["hindcast"]["median"] == pytest.approx(1, abs=0.15)
    constants = salmon.groups["constant_data"]
    assert constants.autocorrelation.mean() == pytest.approx(0.3, abs=0.2)
    assert constants.correlation.values[np.triu_indices(5, 1)].mean() == pytest.approx(0.25, abs=0.2)


def test_a_projection_starts_from_the_last_broods():
    table = substock.example_table().dropna()
    model = substock.default_study(substock.fit(table, model="ricker", ages={4: 1}, hindcast=False))
    first = substock.simulate(model, replicates=3).data.spawners.sel(
        policy="no fishing", year=[1, 2, 3, 4], site="Cedar Lake"
    )
    np.testing.assert_allclose(first[0, :, 0], table.query("site == 'Cedar Lake'").recruits[-4:].to_numpy(float))


def test_a_landscape_in_another_order_keeps_each_sites_own_history():
    table = substock.example_table()
    fitted = substock.fit(
        table.assign(catch=table.catch * (table.site == "Alder Creek")), model="ricker", ages={4: 1}, hindcast=False
    )
    model = substock.changed(
        substock.default_study(fitted), {"landscape": {"kind": "line", "sites": fitted.sites[::-1]}}
    )
    sites = substock.simulate(model, replicates=200).sites.query("policy == 'as fished'")
    assert sites.site[sites.mean_catch > 0].tolist() == ["Alder Creek"]
    np.testing.assert_allclose(sites.limit[::-1], fitted.draws("sgen").mean(axis=0), rtol=0.1)


def test_a_failed_hindcast_is_put_at_the_top():
    table = substock.example_table().assign(catch=0)
    fitted = substock.fit(table.assign(recruits=6 * table.recruits), model="ricker", ages={4: 1})
    assert "failed its hindcast" in alerts(substock.simulate(substock.default_study(fitted), replicates=5))[0]


def test_awkward_brood_tables_are_handled_and_said_to_be():
    table = substock.example_table().astype({"recruits": float, "spawners": float, "catch": float})
    table.loc[3, "recruits"] = 0
    table.loc[41, "recruits"] = 900
    table.loc[table.site == "Birch River", "catch"] = np.nan
    table = table[(table.site != "Maple Brook") | (table.year > 2018)]
    table = table[(table.site != "Cedar Lake") | (table.year > 2010)]
    fitted = substock.fit(table, model="ricker", ages={4: 1}, priors={"Alder Creek": (5e4, 0.3), "Elsewhere": (1, 1)})
    notes = " ".join(fitted.info["notes"] + fitted.info["warnings"])
    for words in (
        "zero in 1 brood",
        "broods of 2022 had not fully returned",
        "never fished: Birch River",
        "Maple Brook (2)",
        "priors: Cedar Lake (10)",
        "Elsewhere",
        "No capacity prior was given for Birch",
    ):
        assert words in notes
    assert fitted.groups["constant_data"].used.sum("year").values.tolist() == [39, 40, 10, 40]


def test_a_table_with_no_harvest_has_no_as_fished_policy():
    fitted = substock.fit(substock.example_table().drop(columns="catch"), model="ricker", ages={4: 1})
    assert "as fished" not in [policy.name for policy in substock.default_study(fitted).policies]
    assert fitted.info["diagnostics"]["hindcast"]["median"] == pytest.approx(1, abs=0.2)


def test_status_tables_agree_with_direct_calculations(salmon):
    points, spawners = analysis.reference_points(salmon), salmon.observed.spawners
    status = analysis.status(salmon, [(1990, 1999)])
    np.testing.assert_allclose(
        status.s_over_smsy, spawners.sel(year=slice(1990, 1999)).mean("year") / points.smsy, rtol=1e-4
    )
    zones = analysis.benchmark_status(salmon)
    np.testing.assert_allclose(zones.geometric_mean, spawners[-4:].prod("year") ** 0.25)
    np.testing.assert_allclose(zones.p_red, (salmon.draws("sgen") > zones.geometric_mean.values).mean(axis=0))
    profile = analysis.yield_profiles(salmon).query("site == 'Alder Creek'").set_index("escapement").probability
    assert profile.iloc[0] == 0
    assert profile.idxmax() == pytest.approx(points.smsy[0], rel=0.2)
    tradeoff = analysis.harvest_tradeoff(salmon)
    assert tradeoff.iloc[[0, -1]][["yield", "overfished", "lost"]].values.tolist() == [[0, 0, 0], [0, 1, 1]]
    corrected = substock.fit(
        substock.example_table(), model="ricker", ages={4: 1}, bias_correction=True, hindcast=False
    )
    expected = reference_points(salmon.draws("a") + salmon.draws("sigma") ** 2 / 2, salmon.draws("b"))
    np.testing.assert_allclose(corrected.draws("umsy"), expected[1])


def test_mixed_stock_reference_points_agree_with_a_fine_grid_and_a_lone_stocks_own(salmon):
    rates = np.arange(0, 0.99, 0.0005)[:, None, None]
    spawners = (np.maximum(salmon.draws("a") + np.log1p(-rates), 0) / salmon.draws("b")).sum(axis=2)
    best = (spawners * (rates / (1 - rates))[..., 0]).argmax(axis=0)
    whole = analysis.stock_reference_points(salmon).iloc[0]
    assert whole.umsy == pytest.approx(np.median(rates.ravel()[best]), abs=0.001)
    assert whole.smsy == pytest.approx(np.median(spawners[best, np.arange(len(best))]), rel=0.005)
    alone = substock.fit(substock.example_table().query("site == 'Cedar Lake'"), model="ricker", ages={4: 1})
    whole, own = analysis.stock_reference_points(alone), analysis.reference_points(alone)
    np.testing.assert_allclose(whole[["smsy", "umsy"]], own[["smsy", "umsy"]], rtol=1e-3)
    assert whole.overfished_at_msy_high[0] == 0


@pytest.mark.parametrize(
    ("drop", "options", "message"),
    [
        ([], {"ages": {4: 0.5, 5: 0.2}}, "`ages`: .*sum to 0.7"),
        ([], {"lag": 3}, "`lag` does not apply"),
        ([], {"priors": {"Nowhere": (1, 1)}}, "names none of the table's sites"),
        ([], {"priors": {"Cedar Lake": (-5, 1)}}, "capacity above 0"),
        (["recruits"], {"bias_correction": True}, "`bias_correction` does not apply"),
        (["recruits"], {"lag": 0}, "`lag`: 0 is out of range"),
    ],
)
def test_options_that_cannot_apply_are_refused(drop, options, message):
    with pytest.raises(InputError, match=message):
        substock.fit(substock.example_table().drop(columns=drop), **options)


def test_a_table_too_large_for_the_gompertz_fit_is_refused():
    with pytest.raises(InputError, match=r"takes 30 sites.*`group_by`"):
        substock.fit(
            pd.DataFrame(np.ones((20, 51)), pd.RangeIndex(1990, 2010, name="year")).add_prefix("s"), model="gompertz"
        )


@pytest.mark.parametrize("years", [6, 8], ids=["as it is", "padded"])
def test_the_state_space_density_is_the_papers(years):
    """Against Table 1 written out with SciPy, in the difference between two states."""
    import jax
    from numpyro.infer.util import log_density

    from substock.estimation.models.gompertz.state_space import Series, model

    rng = np.random.default_rng(3)
    y, catch, correlation = rng.normal(0, 1, (6, 2)), rng.uniform(0, 1, (6, 2)), np.array([[1, 0.4], [0.4, 1]])
    measured, undetected = np.ones((6, 2), bool), np.zeros((6, 2), bool)
    measured[3, 0] = measured[4, 1] = False
    undetected[4, 1] = True
    sd = np.array([0.5, 0.8])
    fixed = {
        "centre": np.zeros(3),
        "spread": np.ones(3),
        "offsets": rng.normal(0, 1, (3, 2)),
        "process_sd": sd,
        "survey_sd": 0.3,
        "log_bias": 0.04,
    }
    gaps, series = [], Series(y, measured, undetected, catch, 0 * catch)
    for _ in range(2):
        values = {**fixed, "root": np.linalg.cholesky(correlation), "standard": np.ones((years, 2))}
        values["standard"][:6] = rng.normal(0, 1, (6, 2))
        with jax.enable_x64(True):
            total, trace = log_density(
                model,
                (series.padded(years) if years > 6 else series, 2),
                {},
                jax.tree.map(jax.numpy.asarray, values),
            )
        x, alpha, beta, survival = (
            np.array(trace[name]["value"]) for name in ("log_spawners", "alpha", "beta", "survival")
        )
        x = x[:6]
        b = np.exp(x)
        expected = np.log(np.exp(alpha + (1 - beta) * x[:-2]) + survival * b[1:-1])
        plain = multivariate_normal(cov=correlation * np.outer(sd, sd)).logpdf(np.log(b + catch)[2:] - expected).sum()
        plain += (
            np.log(b / (b + catch))[2:].sum()
            + norm.logpdf(y, x + 0.04, 0.3)[measured].sum()
            + norm.logcdf(y[4, 1], x[4, 1] + 0.04, 0.3)
        )
        plain += norm.logpdf(x[:2], np.average(y, axis=0, weights=measured), 2).sum()
        gaps.append(float(total) - plain)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)


def test_diagnostics_agree_with_arviz_and_can_fail():
    rng = np.random.default_rng(4)
    draws = rng.normal(0, 1, (4, 1000, 1))
    for t in range(1, 1000):
        draws[:, t] += 0.8 * draws[:, t - 1]
    rhat, ess = convergence([draws])
    assert rhat == pytest.approx(float(arviz.rhat(draws[..., 0])), abs=1e-3)
    assert ess == pytest.approx(float(arviz.ess(draws[..., 0])), rel=0.05)
    assert convergence([draws + np.arange(4)[:, None, None]])[0] > 1.1
    walks = rng.normal(0, 1, (200, 40, 3)).cumsum(axis=1)
    checks = predictive_checks(
        rng.normal(0, 3, (40, 3)), np.zeros((200, 40, 3)), np.ones(200), walks, np.ones((200, 3)), rng
    )
    assert max(checks.values()) < 0.1


TRUTH = {"beta": 0.5, "survival": 0.5, "process_sd": np.array([0.3, 0.45, 0.6, 0.5]), "survey_sd": 0.25}


def simulated_surveys():
    rng, years = np.random.default_rng(5), 150
    correlation = np.where(np.eye(4), 1, 0.5)
    shocks = rng.multivariate_normal(np.zeros(4), correlation, years) * TRUTH["process_sd"]
    spawners, catch = np.full((years, 4), 1000.0), np.zeros((years, 4))
    for t in range(2, years):
        before = (20 * spawners[t - 2] ** 0.5 + 0.5 * spawners[t - 1]) * np.exp(shocks[t])
        # Set before this year's biomass is known, since the model takes the catch as given.
        catch[t] = spawners[t - 1] * rng.uniform(0, 0.2, 4) * [1, 1, 1, 0]
        spawners[t] = before - catch[t]
    survey = spawners * rng.lognormal(0, 0.25, spawners.shape) * rng.choice([1, np.nan], spawners.shape, p=[0.9, 0.1])
    survey[np.nanargmin(survey[:, 2]), 2], catch[20, 0] = 0, np.nan
    index = pd.MultiIndex.from_product([range(1860, 2010), list("ABCD")], names=["year", "site"])
    return pd.DataFrame({"spawners": survey.ravel(), "catch": catch.ravel()}, index), spawners


@pytest.mark.long
def test_the_biomass_fit_is_backtested_at_fewer_years_and_says_so(monkeypatch):
    monkeypatch.setattr(gompertz, "RUN", gompertz.RUN._replace(warmup=100, kept=40))
    one_site = simulated_surveys()[0].xs("A", level="site")[2:23]
    backtest = backtest_of(substock.assess(one_site, model="gompertz", replicates=5, search=False).fit)
    assert (backtest.cuts, "mohns_rho" in backtest.tables) == ([1877], False)
    assert "slow to fit" in backtest.notes[0]
    assert 0.5 < backtest.overall.bias[0] < 2


@pytest.mark.long
def test_a_fit_that_has_not_converged_says_so_and_threads_change_no_draw(monkeypatch):
    monkeypatch.setattr(gompertz, "RUN", gompertz.RUN._replace(warmup=40, kept=20, depth=2))
    monkeypatch.setattr(nuts, "MOST_DIVERGENT", 0)
    one_site = simulated_surveys()[0].xs("A", level="site")[:15]
    one, two = (substock.fit(one_site, model="gompertz", workers=workers, hindcast=False) for workers in (1, 2))
    assert "did not converge" in one.info["failures"][0]
    assert one.digest == two.digest
