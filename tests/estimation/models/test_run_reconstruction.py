"""The run reconstruction: its density against a plain loop, and its fits on simulated rivers."""

import re

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.infer.util import log_density
from scipy.optimize import brentq
from scipy.special import logit
from scipy.stats import lognorm, multinomial, multivariate_normal, norm
from simulated_river import AGES, simulate

import substock
from substock import InputError
from substock.estimation.fitting.choice import choose_model
from substock.estimation.interface.job import Job
from substock.estimation.models.run_reconstruction import fit as fitting
from substock.estimation.models.run_reconstruction import noise, state_space
from substock.estimation.models.run_reconstruction.model import RunReconstruction
from substock.estimation.models.run_reconstruction.series import make_series
from substock.presentation.report.words.findings import findings

SHORT = fitting.FULL._replace(chains=2, warmup=200, kept=200, thinnings=(1,), depth=6)
EXPOSED = {"s0": 1.0, "s1": 0.4, "s2": 1.0}


@pytest.fixture(autouse=True)
def _short_chains(monkeypatch):
    monkeypatch.setattr(fitting, "FULL", SHORT)


def prepared(table, **settings):
    job = Job()
    return make_series(RunReconstruction(**settings), table, job), " ".join(job.notes + job.warnings)


def by_stock(river):
    years = range(2021 - len(river.rates), 2021)
    index = pd.MultiIndex.from_product([years, river.counts.site.unique()], names=["year", "site"])
    catch = pd.DataFrame({"catch": (river.runs[: len(years)] * river.rates).ravel()}, index).reset_index()
    return catch.merge(river.counts, how="left")


def test_drift_and_shocks_have_the_density_and_the_split_of_their_full_covariance():
    rng, years = np.random.default_rng(0), 6
    sds = {"shock_sd": [0.3, 0.5], "drift_sd": [0.6, 0.2], "shared_shock_sd": [0.4], "shared_drift_sd": [0.3]}
    fast, slow = (
        np.diag(np.square(sds[f"{part}_sd"])) + sds[f"shared_{part}_sd"][0] ** 2 for part in ("shock", "drift")
    )
    slow = np.kron(0.9 ** np.abs(np.subtract.outer(range(years), range(years))), slow)
    whole, residuals = slow + np.kron(np.eye(years), fast), rng.normal(size=(years, 2))
    variances, shapes = modes = noise.drift_modes(years, 0.9)
    own, shared = (
        np.square(sds[f"{who}shock_sd"]) + variances * np.square(sds[f"{who}drift_sd"]) for who in ("", "shared_")
    )
    expected = multivariate_normal(cov=whole).logpdf(residuals.ravel()) + years * np.log(2 * np.pi)
    assert noise.log_density(shapes @ residuals, own, shared) == pytest.approx(expected)
    many = np.tile(residuals, (40_000, 1, 1))
    drawn = noise.draw_drift(rng, many, {name: np.array([[sd]]) for name, sd in sds.items()}, modes).reshape(
        len(many), -1
    )
    gain = slow @ np.linalg.inv(whole)
    np.testing.assert_allclose(drawn.mean(axis=0), gain @ residuals.ravel(), atol=0.01)
    np.testing.assert_allclose(np.cov(drawn.T), slow - gain @ slow, atol=0.005)


def test_the_density_is_that_of_a_plain_loop():
    """In the difference between two sets of recruits and harvest rates."""
    river = simulate(0, stocks=3, years=14)
    river.counts.loc[4, "spawners"] = 0
    series, _ = prepared(river.table(), vulnerability=EXPOSED)
    counts, exposed, gaps = series.table.values("spawners"), np.array(list(EXPOSED.values())), []
    cvs, years = np.array([0.08, 0.2, 0.08]), range(14)
    for seed in (1, 2):
        rng = np.random.default_rng(seed)
        with jax.enable_x64(True):
            model = handlers.substitute(
                state_space.model.__wrapped__, substitute_fn=lambda site, rng=rng: _value(site, rng)
            )
            total, trace = log_density(model, (series.data,), {}, {})
        at = {name: np.array(site["value"]) for name, site in trace.items()}
        recruits, rate = at["recruits"] * series.scale, at["rates"][:, 0]
        returns = np.array(
            [[at["shares"][k, 6 + t - age] * recruits[6 + t - age] for k, age in enumerate(AGES)] for t in years]
        )
        runs = returns.sum(axis=1)
        spawners, sd = runs * (1 - rate[:, None] * exposed), np.sqrt(np.log1p(cvs**2) + at["count_error"] ** 2)
        plain = lognorm.logpdf(counts, sd, scale=spawners)[counts > 0].sum()
        found = np.where(counts > 0, counts, np.nan)
        missed = np.minimum(np.nanmin(found, axis=0), np.nanmedian(found, axis=0) / 10)
        plain += norm.logcdf(np.log(missed / spawners) / sd)[counts == 0].sum()
        plain += lognorm.logpdf(
            river.catch.catch, np.sqrt(np.log1p(0.08**2)), scale=(runs - spawners).sum(axis=1)
        ).sum()
        plain += norm.logpdf(logit(rate), series.data.usual_logit, 1.5).sum()
        for year, site, *sample in river.ages.itertuples(index=False):
            plain += multinomial.logpmf(sample, 80, (returns / runs[:, None])[year - 2007, :, int(site[1])])
        residuals = np.log(recruits[6:] / spawners) - at["a"] + at["b"] / series.scale * spawners
        carried, shocks = at["autocorrelation"], np.diag(at["shock_sd"] ** 2) + at["shared_shock_sd"] ** 2
        in_time = carried ** np.abs(np.subtract.outer(years, years)) / (1 - carried**2)
        plain += multivariate_normal(cov=np.kron(in_time, shocks)).logpdf(residuals.ravel())
        first = np.log(at["recruits"][:6]) - series.data.log_mean_run
        plain += multivariate_normal(cov=0.25 + 0.25 * np.eye(6)).logpdf(first.T).sum()
        gaps.append(float(total) - plain)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


def _value(site, rng):
    if site["type"] != "sample" or site["is_observed"]:
        return None
    shape = site["fn"].shape()
    if site["name"] in ("strength", "effort"):
        return 0.3 * rng.normal(size=shape)
    return np.full(shape, -1.0 if site["name"] == "free_b" else 0.3)


def test_the_prior_is_uniform_in_umsy():
    def umsy(a):
        return brentq(lambda u: (1 - u) * np.exp(a - u) - 1, 0, 1, xtol=1e-14)

    a = np.array([0.05, 1, 2.5, 5])
    slopes = [(umsy(log_productivity + 1e-5) - umsy(log_productivity - 1e-5)) / 2e-5 for log_productivity in a]
    np.testing.assert_allclose(np.exp(state_space._uniform_in_umsy(a)), slopes, rtol=1e-4)


@pytest.mark.pictures
@pytest.mark.long
def test_a_river_is_reconstructed_assessed_and_run_again(cli, tmp_path):
    river = simulate(1, stocks=3, years=30, vulnerability=np.array(list(EXPOSED.values())))
    for name in ("counts", "catch", "ages"):
        getattr(river, name).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "v.csv").write_text("stock,vulnerability\ns1,0.4\n")
    files = ["counts.csv", "--catch-file", "catch.csv", "--age-file", "ages.csv", "--vulnerability", "v.csv"]
    assert "run-reconstruction" in cli("check", *files)[1]
    assert cli("assess", *files, "--no-backtest", "--replicates", 50, "--out", "out")[0] == 0
    out = tmp_path / "out"
    runs, whole, broods = (pd.read_csv(out / f"{name}.csv") for name in ("runs", "stock_runs", "brood_table"))
    true = river.spawners.T.ravel()
    assert ((runs.spawners_low < true) & (true < runs.spawners_high))[runs.counted.isna()].mean() > 0.75
    np.testing.assert_allclose(whole.catch, river.catch.catch, rtol=0.2)
    rates = runs.pivot(index="year", columns="site", values="harvest_rate")
    np.testing.assert_allclose(rates.s1, 0.4 * rates.s0, rtol=1e-6)
    assert np.corrcoef(rates.s0, river.rates[:, 0])[0, 1] > 0.8
    np.testing.assert_allclose(broods[[f"recruits_age_{age}" for age in AGES]].sum(axis=1), broods.recruits, rtol=0.15)
    assert broods.query("brood_year == 2017").share_returned.tolist() == [0, 0, 0]

    results = substock.load_results(out)
    assert not substock.advise(results).lacks_areas
    again = substock.simulate(substock.load_study(out / "study.toml"))
    pd.testing.assert_frame_equal(again.summary, results.summary)
    stated = float(re.search(r"table averaged ([\d,]+)", " ".join(findings(results)))[1].replace(",", ""))
    assert stated == pytest.approx(river.catch.catch.mean(), rel=0.005)
    mixed = results.sites.query("policy == 'control 0'").set_index("site")
    taken = mixed.mean_catch / (mixed.mean_catch + mixed.mean_spawners)
    assert taken.s1 / taken.s0 == pytest.approx(0.4, abs=0.1)

    # Next year's run is wholly from broods at sea, so each future's is one draw's, exactly.
    fitted = results.fit
    closed = pd.DataFrame({"site": fitted.sites, "year": 2021, "harvest_rate": 0.0})
    forecast = substock.forecast(fitted, closed, replicates=20).spawners.values[0].T
    due = sum(
        fitted.draws("start_ages")[:, k, -age] * fitted.draws("start_recruits")[:, -age] for k, age in enumerate(AGES)
    )
    assert np.abs(forecast[:, None] / due - 1).max(axis=2).min(axis=1).max() < 1e-5
    assert np.abs(np.log(np.median(due, axis=0) / river.runs[30])).max() < 0.7


@pytest.mark.long
def test_one_stock_of_one_age_in_odd_years_whose_productivity_falls(tmp_path):
    rng, rows, spawners = np.random.default_rng(2), [], 1000.0
    for year in range(1941, 2022, 2):
        run = spawners * np.exp((2 if year < 1995 else 0.8) - spawners / 1000 + rng.normal(0, 0.2))
        spawners = run * rng.uniform(0.5, 0.8)
        rows.append((year, spawners * rng.lognormal(0, 0.1), run - spawners, 0.1))
    table = pd.DataFrame(rows, columns=["year", "spawners", "catch", "spawners_cv"])
    results = substock.assess(
        table, model="run-reconstruction", ages={2: 1}, drift=True, backtest=False, search=False, replicates=50
    )
    points = substock.analysis.reference_points(results.fit).iloc[0]
    assert points.recent_productivity_low < np.exp(0.8) < points.recent_productivity_high
    assert points.recent_productivity < 0.7 * points.productivity
    closed = pd.DataFrame({"site": results.fit.sites[0], "year": range(2022, 2030), "harvest_rate": 0.0})
    future = substock.forecast(results.fit, closed, replicates=100).spawners[:, 0].median("replicate").values
    assert not future[::2].any()
    assert future[1::2] == pytest.approx(800, rel=0.4)
    assert 0.7 < results.fit.info["diagnostics"]["hindcast"]["median"] < 1.4
    assert "a run every 2 years" in substock.save_results(results, tmp_path / "out").read_text(encoding="utf-8")
    assert (pd.read_csv(tmp_path / "out" / "runs.csv").year % 2 == 1).all()


@pytest.mark.long
def test_catch_by_stock_with_gaps_zeros_and_given_rates():
    river = simulate(3, stocks=2, years=25)
    table = by_stock(river).assign(harvest_rate=np.nan).set_index(["year", "site"])
    table.loc[(2000, "s0"), "catch"], table.loc[(2001, "s0"), "catch"] = 0, np.nan
    table.loc[(2002, "s1"), ["catch", "harvest_rate"]] = np.nan, 0.3
    fitted = substock.fit(table.reset_index(), model="run-reconstruction", ages=AGES, hindcast=False)
    rates = fitted.groups["history"].harvest_rate
    assert not rates.sel(year=2000, site="s0").any()
    np.testing.assert_allclose(rates.sel(year=2002, site="s1"), 0.3)
    assert np.ptp(rates.sel(year=2001, site="s0").values) > 0.1
    caught = table.catch.unstack().to_numpy()
    np.testing.assert_allclose(fitted.groups["history"].catch[1].values[caught > 0], caught[caught > 0], rtol=0.25)
    for words in ("Harvest is unrecorded in 1 site-year", "taken as 0.1", "taken as known", "With no age samples"):
        assert words in " ".join(fitted.info["notes"])


def test_ages_count_once_however_the_table_gives_them():
    river = simulate(4, stocks=3, years=20)
    whole = river.ages.query("site == 's0'").drop(columns="site")
    series, notes = prepared(substock.read_table(river.counts, catch_file=river.catch, age_file=whole))
    assert (series.data.age_counts.sum(), "of the whole run" in notes) == (pytest.approx(50 * len(whole)), True)
    usual = pd.DataFrame({"site": ["s0", "s1", "s2"], "age4": [0.2, 0.5, 0.5], "age5": [0.8, 0.5, 0.5]})
    series, _ = prepared(substock.read_table(river.counts, catch_file=river.catch, age_file=usual))
    assert series.data.age_counts.size == 0
    np.testing.assert_allclose(np.exp(series.data.log_shares[:, 0]), [0.2, 0.8])
    large = river.ages.assign(**{f"age{age}": 50 * river.ages[f"age{age}"] for age in AGES})
    series, _ = prepared(substock.read_table(river.counts, catch_file=river.catch, age_file=large))
    np.testing.assert_allclose(series.data.age_counts.sum(axis=0), 100)


def test_awkward_tables_are_read_as_they_are_meant():
    river = simulate(7, stocks=3, years=20)
    whole = river.ages.query("site == 's0'").drop(columns="site")
    merged = substock.read_table(river.counts.merge(whole, how="left"), catch_file=river.catch)
    assert prepared(merged)[0].data.age_counts.sum() == pytest.approx(80 * len(whole))

    early = river.counts[(river.counts.year <= 2017) & ((river.counts.site != "s1") | (river.counts.year < 2008))]
    series, notes = prepared(substock.read_table(early, catch_file=river.catch), ages=AGES)
    assert (series.table.data.year[-1], "counts end early at s1" in notes) == (2020, True)

    runs = by_stock(river).assign(run=river.runs[:20].ravel()).drop(columns="catch")
    series, _ = prepared(substock.read_table(runs), ages=AGES)
    fitted = (np.exp(series.data.log_counts) * series.scale)[series.data.of_run]
    np.testing.assert_allclose(fitted, runs.run[runs.spawners.isna()])

    pinks = pd.DataFrame(
        {"site": "A", "year": range(1981, 2020), "spawners": np.resize([500, 0, 800, 0], 39), "catch": 0}
    )
    assert prepared(substock.read_table(pinks), site_ages={"A": {2: 1}})[0].data.cycle == 2


def test_rough_rates_take_the_pooled_catch_from_stocks_by_their_vulnerability():
    river = simulate(5, stocks=3, years=12, gaps=0)
    counts = river.counts.assign(spawners=np.tile([100.0, 300, 600], 12))
    table = substock.read_table(counts, catch_file=river.catch.assign(catch=np.linspace(50, 900, 12)))
    rates = RunReconstruction(vulnerability=EXPOSED).harvest_history(table, Job())
    np.testing.assert_allclose((rates / (1 - rates)) @ [100, 300, 600], np.linspace(50, 900, 12))
    np.testing.assert_allclose(rates[:, 1], 0.4 * rates[:, 0])
    as_rate = river.catch[["year"]].assign(harvest_rate=np.linspace(50, 900, 12) / np.linspace(1050, 1900, 12))
    table = substock.read_table(counts, catch_file=as_rate)
    np.testing.assert_allclose(RunReconstruction(vulnerability=EXPOSED).harvest_history(table, Job()), rates)


def test_it_is_the_default_for_a_pooled_catch_or_many_gaps():
    def default(table):
        return choose_model(substock.read_table(table), None, {"ages": AGES}).name

    assert choose_model(simulate(6, gaps=0).table(), None, {}).name == "run-reconstruction"
    assert default(by_stock(simulate(6, gaps=0.5))) == "run-reconstruction"
    assert default(by_stock(simulate(6, gaps=0.15))) == "dynamic-ricker"
    pinks = pd.DataFrame({"year": range(1981, 2021, 2), "spawners": range(100, 120), "catch": 40})
    assert default(pinks) == "dynamic-ricker"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vulnerability": {"Nowhere": 0.5}}, '`vulnerability`: .*"Nowhere"'),
        ({"vulnerability": {"s0": 50}}, "`vulnerability`: 50 is out of range"),
        ({"vulnerability": {"s0": 0.5, "s1": 0.5}}, "most exposed stock 1"),
        ({"ages": {19: 1}}, "spans 20 years"),
        ({"lag": 3}, "`lag` does not apply"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        substock.fit(simulate(0, stocks=2, years=20).table(), **options)


def test_tables_that_do_not_suit_are_refused():
    with pytest.raises(InputError, match="recruits and no harvest"):
        substock.fit(substock.example_table().drop(columns="catch"), model="run-reconstruction")
    large = simulate(0, stocks=60).table()
    with pytest.raises(InputError, match="2,400 site-years"):
        substock.fit(large, model="run-reconstruction")
    assert choose_model(large, None, {}).name == "dynamic-ricker"
