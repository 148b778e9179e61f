"""The biomass fit against a long simulated series."""

import arviz
import numpy as np
import pandas as pd
import pytest
from estimation.models.test_ricker_and_gompertz import TRUTH, simulated_surveys

import substock


def test_the_biomass_fit_recovers_known_parameters_and_projects(tmp_path):
    table, spawners = simulated_surveys()
    results = substock.assess(table, model="gompertz", replicates=200, backtest=False)
    fitted, diagnostics = results.fit, results.fit.info["diagnostics"]
    assert not fitted.info["failures"]
    assert diagnostics["hindcast"]["median"] == pytest.approx(1, abs=0.2)
    for name, value in {**TRUTH, "alpha": np.log(20), "correlation": np.where(np.eye(4), 1, 0.5)}.items():
        low, high = np.quantile(fitted.draws(name), [0.005, 0.995], axis=0).round(9)
        assert ((low <= value) & (value <= high)).all(), name
    assert np.median(fitted.draws("process_sd"), axis=0) == pytest.approx(TRUTH["process_sd"], rel=0.3)
    assert fitted.draws("correlation")[:, *np.triu_indices(4, 1)].mean() == pytest.approx(0.5, abs=0.2)
    low, high = np.quantile(fitted.draws("spawners"), [0.05, 0.95], axis=0)
    assert ((low < spawners) & (spawners < high)).mean() == pytest.approx(0.9, abs=0.07)
    report = substock.save_results(results, tmp_path / "out").read_text(encoding="utf-8")
    for words in (
        "survey is zero in 1 site-year",
        "Never fished, according to the table: D",
        "Harvest is unrecorded in 1 site-year",
        "this is not unfished biomass",
        "The cap binds",
    ):
        assert words in report
    assert arviz.from_netcdf(tmp_path / "out" / "posterior.nc").posterior.process_sd.shape == (4, 1000, 4)
    again = substock.simulate(substock.load_study(tmp_path / "out" / "study.toml"))
    pd.testing.assert_frame_equal(again.summary, results.summary, check_exact=True)
