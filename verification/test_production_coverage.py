"""Intervals of the production fit, over many simulated stocks."""

import numpy as np
import pandas as pd
import pytest
from simulated_herring import simulate
from test_dynamic_ricker_coverage import within

import substock
from substock.estimation.models.production import fit as fitting

STOCKS = 60


@pytest.mark.parametrize("follows", [True, False], ids=["catch follows biomass", "catch is set"])
def test_90_percent_intervals_cover(follows, monkeypatch):
    # Sites err together, so it takes many stocks, and chains are not run on.
    monkeypatch.setattr(fitting, "FULL", fitting.FULL._replace(doublings=0))
    frames = []
    for seed, rate in enumerate(np.linspace(0.05, 0.25, STOCKS)):
        truth = simulate(seed, sites=4, follows=follows, rate=rate)
        fitted = substock.fit(truth.table, hindcast=False)
        draws = fitted.fitted_model.reference_draws(fitted)
        by_site = {
            "b0": within(draws["b0"], truth.b0),
            "depletion": within(draws["depletion"], truth.depletion),
            "log_b0_error": np.log(np.median(draws["b0"], axis=0) / truth.b0),
            "mean_depletion": truth.spawners.mean(axis=0) / truth.b0,
        }
        frames.append(pd.DataFrame({"stock": seed, **by_site}))
    coverage = pd.concat(frames)
    print(f"\ncatch follows biomass: {follows}\n{coverage.groupby('stock').mean().agg(['mean', 'sem']).round(3)}")
    classes = coverage.groupby(pd.cut(coverage.mean_depletion, [0, 0.1, 0.3, np.inf]), observed=True)
    print(classes.agg(sites=("b0", "size"), b0=("b0", "mean"), error=("log_b0_error", "median")).round(2))
    assert 0.85 <= coverage.b0.mean() <= 0.95
    assert 0.85 <= coverage.depletion.mean() <= 0.95
