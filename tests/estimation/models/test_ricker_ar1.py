"""The Ricker fit with autoregressive residuals, against a brute-force posterior and an agency's published figures."""

import numpy as np
import pandas as pd
import pytest
from simulated_broods import simulate

import substock
from substock import InputError, analysis
from substock.estimation.fitting.forecast import forecast_array

TABLE = simulate(1).table


def fit(table, **options):
    return substock.fit(table, model="ricker-ar1", hindcast=False, **options)


@pytest.mark.parametrize("prior", [None, (30_000, 0.2)])
def test_the_draws_are_those_of_a_dense_normal_on_a_grid(prior):
    table = simulate(2, years=20).table.drop([5, 11, 12])
    a, b, sd = np.meshgrid(
        np.linspace(0.02, 6, 150), np.linspace(2e-7, 8e-5, 120), np.linspace(0.1, 1.6, 40), sparse=True
    )
    residuals = np.log(table.recruits / table.spawners).to_numpy() - a + b * table.spawners.to_numpy()
    phis, lags = np.linspace(-0.97, 0.97, 98), np.abs(np.subtract.outer(table.year.to_numpy(), table.year.to_numpy()))
    logs = []
    for phi in phis:
        covariance = phi**lags / (1 - phi**2)
        squares = ((residuals @ np.linalg.inv(covariance)) * residuals).sum(axis=-1, keepdims=True)
        logs.append(-squares / (2 * sd**2) - len(table) * np.log(sd) - np.linalg.slogdet(covariance)[1] / 2)
    logs = np.array(logs) + (0 if prior is None else -0.5 * (np.log(b * prior[0]) / prior[1]) ** 2 - np.log(b))
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    fitted = fit(table, priors=prior and {"Simulated River": prior})
    for name, values in {"a": a, "b": b, "innovation_sd": sd, "phi": phis[:, None, None, None]}.items():
        mean = (weights * values).sum()
        spread = np.sqrt((weights * (values - mean) ** 2).sum())
        assert fitted.draws(name).mean() == pytest.approx(mean, abs=0.06 * spread), name
        assert fitted.draws(name).std() == pytest.approx(spread, rel=0.08), name


def test_the_correction_is_half_of_the_stationary_variance():
    fitted = fit(TABLE, bias_correction=True)
    a, b, phi, sd, smsy = (fitted.draws(name) for name in ("a", "b", "phi", "innovation_sd", "smsy"))
    # The slope of recruits on spawners is 1 at Smsy.
    np.testing.assert_allclose(np.exp(a + sd**2 / (2 * (1 - phi**2)) - b * smsy) * (1 - b * smsy), 1, rtol=1e-4)


def test_chilkoot_is_as_the_agency_published_it(data):
    fitted = fit(data / "chilkoot-sockeye" / "Chilkoot_Sock.csv", bias_correction=True)
    points, ours = analysis.reference_points(fitted).iloc[0], analysis.profiles(fitted)
    assert points.smsy == pytest.approx(52_000, rel=0.1)
    assert points[["log_alpha", "corrected_log_alpha", "phi"]].tolist() == pytest.approx([1.69, 2.16, 0.55], abs=0.06)
    published = pd.read_csv(data / "chilkoot-sockeye" / "published-profiles.csv")
    for name, theirs in (("yield", "oy"), ("overfishing", "of")):
        for share in (70, 80, 90):
            chances = np.interp(published.escapement, ours.spawners, ours[f"{name}_{share}"])
            assert np.abs(chances - published[f"{theirs}_{share / 100}"]).max() < 0.1


def test_a_future_goes_on_from_the_last_residual():
    table = TABLE.assign(recruits=TABLE.recruits.where(TABLE.year < 2006) * np.where(TABLE.year == 2005, 0.2, 1))
    fitted = fit(table, ages={4: 1})
    a, b, phi, sd = (fitted.draws(name)[:, 0] for name in ("a", "b", "phi", "innovation_sd"))
    last, parents = table.set_index("year").loc[2005], table.set_index("year").spawners[2006]
    expected = np.log(parents) + a - b * parents + phi * (np.log(last.recruits / last.spawners) - a + b * last.spawners)
    runs = np.log(forecast_array(fitted, np.zeros((1, 1)), 4000, 1).spawners.values.ravel())
    assert runs.mean() == pytest.approx(expected.mean(), abs=0.05)
    assert runs.var() == pytest.approx(expected.var() + (sd**2).mean(), rel=0.12)


def test_pinks_have_the_autocorrelation_of_their_own_line():
    pinks = TABLE.assign(year=1931 + 2 * np.arange(len(TABLE)))
    fitted = fit(pinks, ages={2: 1})
    np.testing.assert_array_equal(fitted.draws("phi"), fit(TABLE, ages={4: 1}).draws("phi"))
    spawners = forecast_array(fitted, np.zeros((4, 1)), 20, 1).spawners
    assert (spawners.values > 0).all(axis=(1, 2)).tolist() == [False, True, False, True]


def test_too_few_broods_or_no_contrast_is_said():
    flat = TABLE.assign(site="Flat", spawners=40_000 + 100 * np.arange(len(TABLE)))
    with pytest.raises(InputError, match=r"at least 8 complete broods. Found: Simulated River \(7\)"):
        fit(TABLE[:7])
    with pytest.raises(InputError, match=r"hardly vary at Flat \(1.10 times\)"):
        fit(flat)
    fitted = fit(pd.concat([TABLE, flat]))
    assert (fitted.sites, fitted.facts.left_out) == (("Simulated River",), ["Flat"])
    assert any("hardly vary at Flat" in warning for warning in fitted.facts.warnings)


def test_a_stock_that_the_curve_does_not_suit_is_warned_of():
    failing = TABLE.assign(
        site="Failing", recruits=0.8 * TABLE.spawners * np.random.default_rng(0).lognormal(0, 0.2, 40)
    )
    strong = np.where(TABLE.year % 4, 1, 30)
    cyclic = TABLE.assign(site="Cyclic", spawners=TABLE.spawners * strong, recruits=TABLE.recruits * strong)
    warnings = fit(pd.concat([TABLE, failing, cyclic]), ages={4: 1}).facts.warnings
    named = {warning.code: warning.fields["sites"] for warning in warnings if isinstance(warning, substock.Note)}
    assert named == {"review.cyclic": ["Cyclic"], "review.not_replaced": ["Failing"]}


def test_a_few_wild_broods_still_give_futures():
    table = substock.read_table(simulate(0, years=9, sd=1.2, phi=0.6).table, accept="partial-broods")
    results = substock.assess(table, model="ricker-ar1", ages={4: 1}, replicates=200, backtest=False)
    assert 5 < results.fit.draws("sigma").max() <= 10
    assert np.isfinite(results.summary.mean_catch).all()


def test_it_is_assessed_stored_and_run_again(tmp_path):
    results = substock.assess(TABLE, model="ricker-ar1", ages={4: 1}, replicates=50)
    season = results.tables["next_year"].iloc[-1]
    assert season.forecast_low < season.forecast < season.forecast_high
    assert substock.advise(results).policy
    assert "backtest" in results.fit.groups
    substock.save_study(results.study, tmp_path / "study.toml")
    again = substock.simulate(substock.load_study(tmp_path / "study.toml"))
    pd.testing.assert_frame_equal(again.summary, results.summary)
