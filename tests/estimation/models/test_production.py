"""The production model: its filter and reference points against closed forms, and its options on simulated stocks."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import WITHOUT_ARVIZ
from scipy.optimize import minimize_scalar
from scipy.special import logit
from scipy.stats import norm
from simulated_herring import simulate

import substock
from substock import InputError
from substock.estimation.interface.job import Job
from substock.estimation.models.production import fit as fitting
from substock.estimation.models.production.filter import SURVEY, YEAR, Settings, new_tape
from substock.estimation.models.production.model import Production
from substock.estimation.models.production.passes import Inputs, Outputs, run_chains
from substock.estimation.models.production.population import migration_matrix, reference_points
from substock.estimation.models.production.priors import SURVEY_ERROR
from substock.estimation.models.production.series import make_series

QUIET = {"drift": 0, "shocks": 0.3, "error": 0.15}


@pytest.fixture(autouse=True)
def _short_chains(monkeypatch):
    monkeypatch.setattr(fitting, "FULL", fitting.REFIT)


@pytest.fixture(scope="module")
def herring():
    return substock.fit(simulate(1, sites=3).table)


def fit(table, **settings):
    return substock.fit(table, hindcast=False, **settings)


def median(fitted, name):
    return np.median(fitted.draws(name), axis=0)


def notes_and_warnings(fitted):
    return " ".join(fitted.info["notes"] + fitted.info["warnings"])


def filtered_likelihood(site, surveys, catch):
    years, seen = np.zeros((1, len(catch)), YEAR), np.zeros((1, len(catch), 1), SURVEY)
    years["catch"], seen["measured"][0, :, 0], seen["zero"][0, :, 0] = catch, surveys > 0, surveys < 0
    seen["log_survey"][0, :, 0] = np.log(np.abs(np.nan_to_num(surveys, nan=1)))
    row = [np.log(site["b0"]), logit(site["survival"]), np.log(site["kappa"] - 1)]
    row += [*np.log([site["shocks"], site["drift"], site["error"]]), 0]
    none, likelihood = np.empty((0, 0, 0, 0)), np.empty((1, 1))
    shared, immigrants = np.zeros((1, len(catch))), np.empty((1, 1, 0, 2))
    inputs = Inputs(np.array([[row]]), np.array([0.9]), shared, immigrants, years, seen, Settings(False, (-0.3, 0.8)))
    run_chains(inputs, Outputs(likelihood, none, none, none), new_tape(len(catch), 2, 1), 0, 1)
    return likelihood[0, 0]


def particle_likelihood(site, surveys, catch, count=200_000):
    """A bootstrap filter. A negative survey stands for a zero under that much. Constants are left out, as they are."""
    rng, total = np.random.default_rng(0), 0.0
    past = site["b0"] * np.exp(-0.3 + 0.8 * rng.normal(size=count) + 0.2 * rng.normal(size=(2, count)))
    x = site["drift"] * rng.normal(size=count)
    for survey, caught in zip(surveys, catch, strict=True):
        d, variance = past[0] / site["b0"], site["shocks"] ** 2 + site["drift"] ** 2
        luck = np.exp(x + site["shocks"] * rng.normal(size=count) - variance / 2)
        recruits = (1 - site["survival"]) * site["b0"] * site["kappa"] * d / (1 + (site["kappa"] - 1) * d) * luck
        biomass = site["survival"] * past[1] + recruits
        left, weight = np.maximum(biomass - caught, 1e-9), 1.0 * (biomass > caught)
        if survey > 0:
            weight *= np.exp(-0.5 * (np.log(survey / left) / site["error"]) ** 2) / site["error"] * biomass / left
        elif survey < 0:
            weight *= norm.cdf(np.log(-survey / left) / site["error"])
        total += np.log(weight.mean())
        kept = rng.choice(count, count, p=weight / weight.sum())
        past = np.array([past[1], left])[:, kept]
        x = 0.9 * x[kept] + site["drift"] * np.sqrt(1 - 0.9**2) * rng.normal(size=count)
    return total


@pytest.mark.parametrize("changed", [{}, {"b0": 2500}, {"survival": 0.4, "kappa": 10}, {"drift": 0.1, "error": 0.5}])
def test_the_filter_agrees_with_a_particle_filter(changed):
    site = {"b0": 1000, "survival": 0.6, "kappa": 4, "shocks": 0.5, "drift": 0.5, "error": 0.3, **changed}
    surveys = np.array([700, 900, np.nan, 500, 420, -350, 380, 600, 1100, 800, 750, 640])
    catch = np.array([100, 150, 0, 120, 0, 0, 40, 90, 300, 200, 0, 100])
    # Half a unit is what moving a parameter by one SD costs.
    assert filtered_likelihood(site, surveys, catch) == pytest.approx(
        particle_likelihood(site, surveys, catch), abs=0.5
    )


def test_reference_points_maximise_the_surplus():
    draws = {
        "survival": np.array([[0.5, 0.7]]),
        "compensation": np.array([[3.0, 8]]),
        "capacity": np.array([[90.0, 9]]),
    }
    points = reference_points(draws, 2, None)

    def surplus(spawners, site):
        survival, kappa, b0 = (draws[name][0, site] for name in draws)
        return (1 - survival) * spawners * (kappa / (1 + (kappa - 1) * spawners / b0) - 1)

    for site, b0 in enumerate(draws["capacity"][0]):
        best = minimize_scalar(lambda s, site=site: -surplus(s, site), bounds=(0, b0), options={"xatol": 1e-9})
        expected = [b0, best.x, -best.fun, best.fun / (best.fun - best.x)]
        assert [points[name][0, site] for name in ("b0", "smsy", "msy", "umsy")] == pytest.approx(expected, rel=1e-3)

    def stock_yield(rate):
        """The surplus replaces the catch where 1 / (1 − rate) = survival + recruits per spawner."""
        survival, kappa, b0 = (values[0] for values in draws.values())
        spawners = b0 * ((1 - survival) * kappa / (1 / (1 - rate) - survival) - 1) / (kappa - 1)
        return np.maximum(spawners, 0).sum() * rate / (1 - rate)

    best = minimize_scalar(lambda rate: -stock_yield(rate), bounds=(0.01, 0.49))
    assert points["stock_umsy"][0] == pytest.approx(best.x, abs=0.005)
    assert points["stock_msy"][0] == pytest.approx(-best.fun, rel=1e-3)
    assert points["stock_msy"][0] < points["msy"].sum()

    draws["compensation"][0] = [8, 1.5]
    points = reference_points(draws, 2, None)
    assert points["umsy"][0, 1] < points["stock_umsy"][0] - 0.1
    assert points["overfished_at_msy"][0] == 0.5


def test_migration_conserves_fish_and_prefers_near_and_large_sites():
    distance = np.abs(np.subtract.outer([0.0, 10, 50], [0.0, 10, 50]))
    far, near = (migration_matrix(0.3, np.array([1.0, 1, 3]), distances) for distances in (None, distance))
    np.testing.assert_allclose([far.sum(axis=1), near.sum(axis=1)], 1)
    np.testing.assert_allclose(far[0], [0.7, 0.075, 0.225])
    assert near[0, 1] > near[0, 2] > 0


def test_the_fit_finds_the_unfished_biomass_and_the_spawners():
    truth = simulate(2, sites=3, years=50, **QUIET)
    fitted = fit(truth.table)
    assert fitted.info["model_name"] == "production"
    np.testing.assert_allclose(median(fitted, "b0"), truth.b0, rtol=0.35)
    assert np.log(median(fitted, "spawners") / truth.spawners).std() < 0.15


def test_200_unfished_years_stay_about_b0_with_no_cap(herring):
    rates = pd.MultiIndex.from_product([herring.sites, range(2021, 2221)], names=["site", "year"]).to_frame(index=False)
    spawners = substock.forecast(herring, rates.assign(harvest_rate=0.0), replicates=1000).spawners
    # A concave curve gives a little less on average than it does at the mean.
    ratio = spawners[100:].mean(["year", "replicate"]).values / herring.draws("b0").mean(axis=0)
    assert ((ratio > 0.85) & (ratio < 1.05)).all()
    assert "ceiling" not in herring.fitted_model.population(herring)


def test_a_site_that_is_fished_too_hard_is_lost(herring):
    rates = pd.MultiIndex.from_product([herring.sites, range(2021, 2121)], names=["site", "year"]).to_frame(index=False)
    spawners = substock.forecast(herring, rates.assign(harvest_rate=0.9), replicates=200).spawners
    assert (spawners[-1].median("replicate") < 1e-6 * median(herring, "b0")).all()


@pytest.mark.pictures
def test_the_table_the_risks_and_the_report_share_one_limit(cli, tmp_path):
    simulate(3, sites=2, years=22).table.to_csv(tmp_path / "herring.csv", index=False)
    code, out, _ = cli("assess", "herring.csv", "--limit", 0.4, "--replicates", 40, "--no-backtest", "--out", "out")
    assert (code, "A site's limit is 40% of its unfished biomass" in out) == (0, True)
    points, stock, sites = (
        pd.read_csv(tmp_path / "out" / f"{name}.csv")
        for name in ("reference_points", "stock_reference_points", "sites")
    )
    np.testing.assert_allclose(points.limit, 0.4 * points.b0, rtol=1e-4)
    np.testing.assert_allclose(sites.limit[:2], points.limit, rtol=1e-4)
    assert stock.limit[0] == pytest.approx(points.limit.sum(), rel=1e-4)
    for name in ("b0", "msy", "umsy", "depletion", "limit"):
        assert ((points[f"{name}_low"] < points[name]) & (points[name] < points[f"{name}_high"])).all()
    assert {"kobe.png", "prior_and_posterior.png"} <= {path.name for path in (tmp_path / "out" / "figures").iterdir()}
    stored = substock.load_results(tmp_path / "out")
    again = substock.simulate(substock.load_study(tmp_path / "out" / "study.toml"))
    pd.testing.assert_frame_equal(again.summary, stored.summary)


def test_the_gompertz_variables_touch_the_curve_at_mean_biomass(herring):
    survival, kappa, b0 = (herring.draws(name) for name in ("survival", "compensation", "capacity"))
    for step, within in ((1, 1e-4), (1.01, 1e-3)):
        at = step * herring.draws("biomass").mean(axis=1)
        touching = np.exp(herring.draws("alpha")) * at ** (1 - herring.draws("beta"))
        np.testing.assert_allclose(touching, (1 - survival) * kappa * at / (1 + (kappa - 1) * at / b0), rtol=within)


def test_a_relative_index_gives_the_same_stock_in_any_unit():
    truth = simulate(4, sites=1, years=50, rate=0.3, **QUIET)
    one, other = (fit(truth.table.assign(spawners=truth.table.spawners * q), index="relative") for q in (1e-3, 50))
    assert median(one, "b0") == pytest.approx(median(other, "b0"), rel=0.01)
    assert median(other, "catchability") / median(one, "catchability") == pytest.approx(5e4, rel=0.01)
    low, high = np.quantile(one.draws("b0"), [0.01, 0.99])
    assert low < truth.b0[0] < high
    assert "drift" not in one.fitted_model.population(one)


@pytest.mark.long
def test_an_earlier_method_gets_a_catchability_of_its_own(tmp_path):
    table = simulate(5, sites=3, years=40, **QUIET).table
    early = table.year < 2000
    table = table.assign(method=np.where(early, "surface", "dive"), spawners=table.spawners * np.where(early, 0.4, 1))
    results = substock.assess(table, replicates=10, search=False, backtest=False)
    q = results.fit.posterior.catchability.median(["chain", "draw"])
    assert "estimated for: surface" in substock.save_results(results, tmp_path / "out").read_text(encoding="utf-8")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out/parameters.csv")["catchability surface"], q[:, 0], rtol=1e-4)
    expected = np.where(early.to_numpy().reshape(-1, 3), q[:, 0], 1)
    np.testing.assert_allclose(results.fit.fitted_model.catchability(results.fit, substock.read_table(table)), expected)
    assert (q.sel(survey="dive") == 1).all()
    np.testing.assert_allclose(q.sel(survey="surface"), 0.4, rtol=0.4)
    q = fit(table, standard_method="surface").posterior.catchability.median(["chain", "draw"])
    assert ((q.sel(survey="surface") == 1) & (q.sel(survey="dive") > 1)).all()


def test_a_second_index_sharpens_the_estimates():
    truth = simulate(6, sites=1, drift=0, error=0.6)
    first = truth.table.assign(gear="spawn")
    second = first.assign(
        gear="trawl", spawners=0.01 * truth.spawners[:, 0] * np.random.default_rng(0).lognormal(0, 0.1, 35)
    )
    table = substock.read_table(pd.concat([first, second]), method="gear")
    alone, both = fit(truth.table), fit(table, standard_method="spawn")
    errors = [np.log(median(fitted, "spawners") / truth.spawners).std() for fitted in (alone, both)]
    assert errors[1] < 0.75 * errors[0]
    assert both.posterior.catchability.sel(survey="trawl").median() == pytest.approx(0.01, rel=0.3)


def test_a_survey_with_a_large_cv_counts_for_little():
    truth = simulate(7, sites=1, **QUIET)
    wild = truth.table.year == 2010
    table = truth.table.assign(spawners=truth.table.spawners * np.where(wild, 6, 1), cv=np.where(wild, 2.5, 0.1))
    with_cv, without_cv = (median(fit(surveys), "spawners")[wild, 0] for surveys in (table, table.assign(cv=0.1)))
    assert with_cv == pytest.approx(truth.spawners[wild, 0], rel=0.3)
    assert without_cv > 1.3 * with_cv


def test_gaps_zeros_and_early_catch_are_used_and_said_to_be():
    truth = simulate(8, sites=1, **QUIET)
    table = truth.table.copy()
    table.loc[:5, "spawners"], table.loc[15, "spawners"], table.loc[20, ["spawners", "catch"]] = np.nan, np.nan, 0
    fitted = fit(table)
    for words in ("catch of 1986–1991 is used", "no survey in 7 site-years", "zero in 1 site-year"):
        assert words in notes_and_warnings(fitted)
    assert fitted.years[0] == 1986
    assert (fitted.draws("biomass")[:, :6, 0] >= table.catch[:6].to_numpy("float32")).all()
    assert median(fitted, "spawners")[20, 0] < median(fit(truth.table), "spawners")[20, 0]


def test_a_catch_that_the_stock_could_not_have_borne_is_reported():
    truth = simulate(9, sites=1, rate=0.35, **QUIET)
    assert "could have borne" not in notes_and_warnings(fit(truth.table))
    assert "could have borne" in notes_and_warnings(fit(truth.table, unfished=truth.b0[0] / 3))


def test_the_users_unfished_biomass_and_priors_are_kept(tmp_path):
    table = simulate(10, sites=2, years=15).table
    assert median(fit(table, unfished="9000"), "b0").sum() == pytest.approx(9000, rel=0.03)
    (tmp_path / "b0.csv").write_text("Section,B0\nS1,2500\n")
    (tmp_path / "priors.csv").write_text("parameter,median,sd\nsurvival,0.8,0.02\n")
    fitted = fit(table, unfished=tmp_path / "b0.csv", priors=tmp_path / "priors.csv")
    assert median(fitted, "b0")[1] == pytest.approx(2500, rel=0.03)
    np.testing.assert_allclose(median(fitted, "survival"), 0.8, atol=0.01)
    fitted.save(tmp_path / "posterior.nc")
    (tmp_path / "b0.csv").unlink()
    assert substock.load_fit(tmp_path / "posterior.nc").fitted_model == fitted.fitted_model


def test_a_short_series_is_said_to_lean_on_its_priors():
    fitted = fit(simulate(11, sites=1, years=10).table)
    assert "taught the model little" in " ".join(fitted.fitted_model.cautions(fitted, None))


def test_under_migration_fishing_one_site_draws_down_another():
    table = simulate(12, sites=2, years=20, migration=0.3).table
    rates = pd.DataFrame({"site": np.repeat(["s0", "s1"], 15), "year": np.tile(range(2021, 2036), 2)})
    left = {}
    for share in (None, 0.3):
        fitted = fit(table, migration=share)
        fished, closed = (
            substock.forecast(fitted, rates.assign(harvest_rate=rate * (rates.site == "s0")), replicates=100).spawners
            for rate in (0.6, 0)
        )
        left[share] = float((fished / closed).sel(site="s1")[-1].median())
    assert left[None] == pytest.approx(1)
    assert left[0.3] < 0.8


@pytest.mark.long
def test_the_backtest_compares_migration_and_sees_no_later_year():
    table = simulate(13, sites=2, years=24).table
    options = {"model": "production", "cuts": [2014], "replicates": 50, "workers": 1}
    backtest = substock.backtest(table, migration=[0, 0.3], **options)
    assert backtest.overall.model.tolist() == ["production (migration 0)", "production (migration 0.3)"]
    later = np.where(table.year > 2014, 7, 1)
    changed = substock.backtest(table.assign(spawners=table.spawners * later), migration=0.3, **options)
    before, after = (
        backtest.tables["backtest_forecasts"].query("model.str.contains('0.3')"),
        changed.tables["backtest_forecasts"],
    )
    np.testing.assert_allclose(after.forecast, before.forecast, rtol=1e-6)
    np.testing.assert_allclose(after.survey, 7 * before.survey)


def test_threads_change_no_draw():
    table = simulate(14, sites=8, years=32).table
    assert fit(table, workers=1).digest == fit(table, workers=2).digest


def test_the_fit_needs_no_jax(tmp_path):
    simulate(15, sites=1, years=12).table.to_csv(tmp_path / "t.csv", index=False)
    code = f"{WITHOUT_ARVIZ}; import substock; substock.fit(sys.argv[1]); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "t.csv"], check=False).returncode == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"limit": 30}, "`limit`: 30 is out of range"),
        ({"migration": 0.2}, "`migration` needs two sites"),
        ({"migration": [0.1, 0.2]}, "takes one value here"),
        ({"unfished": -5}, "`unfished`: give a total above 0"),
        ({"unfished": "nowhere.csv"}, "nowhere.csv"),
        ({"unfished": {"s9": 100}}, '`unfished`: .*"s9"'),
        ({"priors": {"steepness": (0.7, 0.1)}}, "steepness.*compensation"),
        ({"priors": {"survival": (55, 0.1)}}, "survival needs a median between 0 and 1"),
        ({"standard_method": "dive"}, '`standard_method`: .*"dive"'),
        ({"model": "gompertz", "limit": 0.3}, "`limit` does not apply"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        substock.fit(simulate(0, sites=1).table, **settings)


def test_tables_that_cannot_be_fitted_are_refused():
    table = simulate(0, sites=1).table
    with pytest.raises(InputError, match="needs a catch, or `unfished`"):
        fit(table.drop(columns="catch"), index="relative")
    with pytest.raises(InputError, match="same in every year at s0"):
        fit(table.assign(spawners=500))
    with pytest.raises(InputError, match="spans 9 years"):
        fit(table[:9])
    with pytest.raises(InputError, match=r"takes 200 sites.*`group_by`"):
        fit(simulate(0, sites=201, years=12).table)


def prepared(table):
    job = Job()
    return make_series(Production(), substock.read_table(table), job), job


def test_a_closure_with_no_surveys_is_still_the_present():
    table = simulate(1, sites=2).table
    closed = table.year > table.year.max() - 3
    series, job = prepared(table.assign(spawners=table.spawners.mask(closed), catch=table.catch.mask(closed, 0)))
    assert series.table.data.year[-1] == table.year.max()
    assert "though there were no surveys then" in " ".join(job.notes)


def test_one_sites_cvs_do_not_make_the_others_surveys_precise():
    table = simulate(1, sites=2).table
    series, _ = prepared(table.assign(cv=np.where(table.site == table.site[0], 0.3, np.nan)))
    np.testing.assert_allclose(np.exp(series.beliefs.centre[:, SURVEY_ERROR]), [0.15, 0.35])
