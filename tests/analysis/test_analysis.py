"""The linear theory, portfolios, dispersal and curve fitting."""

import numpy as np
import pandas as pd
import pytest
from helpers import calm, run

import substock
from substock import InputError, analysis

MOVEMENT = np.array([[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0.2, 0, 0.8]])
CORRELATION = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
MORTALITY = np.array([0.4, 0.9, 0.6])


def three_sites(**changes):
    settings = {
        "sweep": None,
        "landscape.sites": 3,
        "population.survival": np.exp(-MORTALITY),
        "population.movement": {"kind": "matrix", "matrix": MOVEMENT},
        "population.noise": {"sd": 0.03, "correlation": CORRELATION},
    }
    return substock.changed(substock.new_study("variance-theory"), {**settings, **changes})


def test_the_theory_agrees_with_the_nonlinear_simulation_at_small_noise():
    theory = analysis.linear_theory(MORTALITY, MOVEMENT, CORRELATION, sd=0.03)
    adults = run(three_sites(), "no fishing")[0][50:]
    flat = adults.transpose(1, 0, 2).reshape(3, -1)
    np.testing.assert_allclose(flat.mean(axis=1), theory.equilibrium[1:].sum(axis=0), rtol=1e-3)
    np.testing.assert_allclose(flat.std(axis=1) / flat.mean(axis=1), theory.site_cv, rtol=0.015)
    assert flat.sum(axis=0).std() / flat.sum(axis=0).mean() == pytest.approx(theory.stock_cv, rel=0.015)
    np.testing.assert_allclose(np.corrcoef(flat), theory.correlation, atol=0.015)
    lagged = [np.corrcoef(adults[1:, site].ravel(), adults[:-1, site].ravel())[0, 1] for site in range(3)]
    np.testing.assert_allclose(lagged, theory.autocorrelation, atol=0.015)


def test_the_impulse_response_follows_a_plain_nonlinear_pulse():
    theory = analysis.linear_theory(MORTALITY, MOVEMENT)
    numbers, responses = theory.equilibrium.copy(), []
    numbers[1, 0] *= np.exp(1e-6)
    for _ in range(8):
        responses.append(np.log(numbers[1:].sum(axis=0) / theory.equilibrium[1:].sum(axis=0)) / 1e-6)
        survivors = numbers[1:] * np.exp(-MORTALITY) @ MOVEMENT
        numbers = np.vstack(
            [0.5 * survivors.sum(axis=0), numbers[0] ** 0.2, survivors[:-2], survivors[-2:].sum(axis=0)]
        )
    np.testing.assert_allclose(theory.impulse_response(8)[:, :, 0], responses, atol=1e-6)
    assert analysis.linear_theory(0.5, 0.25).sensitivity == pytest.approx([0.75 * (1 - np.exp(-0.5))] * 2)


def test_a_portfolio_of_complete_series_is_the_direct_calculation():
    series = np.random.default_rng(1).lognormal([1, 2, 3], 0.5, (30, 3))
    measures, total = analysis.portfolio(series).summary, series.sum(axis=1)
    stock_cv, shares = total.std(ddof=1) / total.mean(), series.sum(axis=0) / total.sum()
    assert measures["stock_cv"] == pytest.approx(stock_cv)
    assert measures["synchrony"] == pytest.approx(total.var() / series.std(axis=0).sum() ** 2)
    assert measures["portfolio_effect"] == pytest.approx(
        shares @ (series.std(axis=0, ddof=1) / series.mean(axis=0)) / stock_cv
    )
    assert measures["evenness"] == pytest.approx(-shares @ np.log(shares) / np.log(3))


def test_gaps_are_never_zeros_in_a_portfolio():
    rng = np.random.default_rng(2)
    series = rng.normal(100, 10, (4000, 4))
    series[rng.random(series.shape) < 0.4] = np.nan
    series[:2000, 0] = np.nan
    diversity = analysis.portfolio(np.column_stack([series, np.full(4000, np.nan)]))
    assert [diversity.summary[key] for key in ("richness", "local_cv", "portfolio_effect")] == pytest.approx(
        [5, 0.1, 2], rel=0.06
    )
    assert "richness only: 4" in diversity.notes[0]


def test_tags_give_dispersal_rates_and_curves():
    rows = [(1990, "A", "A", 15), (1990, "A", "B", 5), (1990, "B", "A", 3)]
    table = analysis.tag_dispersal(pd.DataFrame(rows, columns=["year", "release", "recovery", "tags"]))
    np.testing.assert_array_equal(table.dispersal_rate, [0.25, np.nan])
    x = np.linspace(5, 70, 12)
    logistic = analysis.fit_dispersal_curve(x, 0.4 / (1 + 12 * np.exp(-0.09 * x)), ceiling=0.4)
    assert [logistic["scale"], logistic["slope"]] == pytest.approx([12, 0.09])
    distance = analysis.fit_distance_curve(10 * x, 0.75 * np.exp(-0.03 * x))
    assert [distance["intercept"], distance["cost"]] == pytest.approx([0.75, 0.003])
    assert analysis.adjusted_mortality(10, 10 * np.exp(0.4 - 0.55), 0.4) == pytest.approx(0.55)
    with pytest.raises(InputError, match="shares from 0 to 1"):
        analysis.fit_distance_curve([1, 2, 3], [40, 20, 10])


def test_the_curve_that_made_the_data_wins_the_comparison():
    rng = np.random.default_rng(3)
    s = rng.uniform(2, 100, 80)
    curves = {
        "ricker": 3 * s * np.exp(-0.03 * s),
        "hockey_stick": np.minimum(2 * s, 60),
        "ware": 1 / (0.86 * np.exp(0.037 * s) / s - 0.066),
    }
    frames = [
        pd.DataFrame(
            {"site": name, "year": range(1901, 1981), "spawners": s, "recruits": r * rng.lognormal(0, 0.05, 80)}
        )
        for name, r in curves.items()
    ]
    best = analysis.compare_curves(substock.read_table(pd.concat(frames))).query("delta_aicc == 0").set_index("site")
    assert best.curve.tolist() == list(curves)
    assert [best.density["ricker"], best.maximum["hockey_stick"], best.f["ware"]] == pytest.approx(
        [0.03, 60, -0.066], rel=0.05
    )


def test_a_historical_run_balances_and_reports_catch_that_was_not_there():
    recruits = np.full((20, 4), 10.0)
    recruits[8, 1] = 300
    catches = np.zeros((20, 4))
    catches[3, 0] = 1000
    changes = {
        "population.recruitment": None,
        "population.given_recruits": {"kind": "series", "values": recruits},
        "population.reference": 30,
        "population.start": [30],
        "population.movement": {"kind": "density_dependent", "ceiling": 0.33, "scale": 17.7, "slope": 0.082, "cost": 1},
        "population.recruit_movement": "none",
        "policies.fished.rule": {"kind": "site_quotas", "catch": {"kind": "series", "values": catches}},
    }
    history = analysis.dispersal_history(substock.simulate(calm(changes=changes, years=20)), "fished", 1950)
    wide = history.yearly.pivot(index="year", columns="site")
    np.testing.assert_allclose((wide.spawners + wide.catch)[1:], 0.7 * (wide.spawners + wide.net)[:-1] + recruits[1:])
    np.testing.assert_allclose(wide.net.sum(axis=1), 0, atol=1e-12)
    assert wide.spawners.loc[1953, "1"] == 0
    assert wide.uncaught.loc[1953, "1"] == pytest.approx(1000 - wide.catch.loc[1953, "1"])
    assert history.waves.iloc[0][["first_year", "source"]].tolist() == [1958, "2"]
