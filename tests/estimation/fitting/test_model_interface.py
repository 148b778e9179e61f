"""The interface of fitted models: choosing one, adding one, its benchmarks and its forecasts."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, STORED, rates_after
from outside_model import Level

import substock
from substock import InputError, analysis
from substock.estimation.interface.model import MODELS
from substock.simulation.engine import plan

SURVEYS = substock.example_table().drop(columns="recruits")


def test_a_model_from_outside_is_assessed_stored_and_run_again(tmp_path, monkeypatch):
    results = substock.assess(SURVEYS, model=Level(draws=50), replicates=30, horizon=5)
    report = substock.save_results(results, tmp_path / "out").read_text(encoding="utf-8")
    assert "a steady level of adults" in report
    assert "Spawners have no effect" in report
    points = pd.read_csv(tmp_path / "out" / "reference_points.csv")
    np.testing.assert_allclose(results.sites.limit[:5], 0.2 * points.reference)
    assert results.fit.info["settings"] == {"missing_catch": "typical", "draws": 50}

    monkeypatch.setattr(MODELS, "registered", {})
    assert substock.load_results(tmp_path / "out").summary.equals(results.summary)
    with pytest.raises(InputError, match=r'unknown model "level".*register_model'):
        substock.simulate(substock.load_study(tmp_path / "out" / "study.toml"))
    substock.register_model(Level)
    assert substock.simulate(substock.load_study(tmp_path / "out" / "study.toml")).summary.equals(results.summary)


def test_a_model_from_outside_reaches_workers(monkeypatch):
    monkeypatch.setattr(plan, "TASK_SITE_YEARS", 1)
    monkeypatch.setattr(plan, "SERIAL_SITE_YEARS", 0)
    study = substock.changed(substock.default_study(substock.fit(SURVEYS, model=Level())), {"replicates": 2100})
    assert substock.simulate(study, workers=2).summary.equals(substock.simulate(study, workers=1).summary)


def test_an_installed_model_is_found_by_the_command_line(tmp_path):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info" / "entry_points.txt").write_text("[substock.models]\nlevel = outside_model:Level\n")
    SURVEYS.to_csv(tmp_path / "t.csv", index=False)
    words = "-m substock assess t.csv --model level --replicates 5 --horizon 3 --no-search --out out"
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT / "tests" / "support")])}
    subprocess.run([sys.executable, *words.split()], cwd=tmp_path, env=env, check=True)
    assert substock.load_fit(tmp_path / "out" / "posterior.nc").info["model_name"] == "level"


def test_a_models_pages_answer_for_the_hooks_that_it_does_not_define(monkeypatch):
    class Paged(Level):
        pages = "my_pages"

        def manager_words(self, fit):
            return f"{super().manager_words(fit)} at all"

    monkeypatch.setitem(
        sys.modules, "my_pages", SimpleNamespace(cautions=lambda model, fit, study: [model.name, study])
    )
    assert Paged().cautions(None, study="mine") == ["level", "mine"]
    assert Paged().manager_words(None) == "no error at all"


def test_an_incomplete_or_clashing_model_is_refused():
    class Empty(substock.FittedModel):
        name = "empty"

    class Impostor(Level):
        name = "ricker"

    class Broken(Level):
        def population(self, fit):
            return {**super().population(fit), "survival": -1}

    with pytest.raises(InputError, match="needs: about, life_cycle, fit, population"):
        substock.register_model(Empty)
    with pytest.raises(InputError, match="name of a built-in model"):
        substock.register_model(Impostor)
    with pytest.raises(InputError, match="population of the level model: survival: -1 is out of range"):
        substock.assess(SURVEYS, model=Broken())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "riker"}, 'Did you mean "ricker"'),
        ({"model": "ricker"}, "has no recruits, which the ricker model needs"),
        ({"model": "gompertz", "ages": {4: 1}}, "`ages` does not apply to the gompertz model. It takes: "),
        ({"model": Level(), "draws": "many"}, "`draws`: this must be a valid integer"),
        ({"model": Level}, "an instance"),
        ({"missing_catch": "none"}, '`missing_catch`: unknown value "none"'),
    ],
)
def test_a_model_or_setting_that_cannot_apply_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        substock.fit(SURVEYS, **options)


@pytest.mark.parametrize("corrected", [False, True])
def test_ricker_limits_goals_and_status_share_their_benchmarks(corrected):
    fitted = substock.fit(substock.example_table(), model="ricker", ages={4: 1}, bias_correction=corrected)
    study = substock.changed(substock.default_study(fitted), {"output.replicate_metrics": ["site_limit"]})
    data = substock.simulate(study, replicates=20).data
    assert np.isin(data.replicate_site_limit, fitted.draws("sgen")).all()
    points = analysis.reference_points(fitted)
    np.testing.assert_allclose(points.sgen, np.median(fitted.draws("sgen"), axis=0))
    np.testing.assert_allclose(
        data.spawners.sel(policy="control 1").max(["scenario", "year", "trajectory"]), points.smsy
    )


def test_a_cap_is_refused_where_the_model_has_none(salmon):
    with pytest.raises(InputError, match="cap does not apply"):
        substock.changed(substock.default_study(salmon), {"population.cap": 2})


def test_a_forecast_is_the_population_that_policies_meet(salmon):
    forecast = substock.forecast(salmon, rates_after(salmon, 6, 0.3), replicates=600, seed=4)
    assert forecast.spawners.dims == ("year", "site", "replicate")
    assert forecast.year.values.tolist() == list(range(2025, 2031))
    np.testing.assert_allclose(forecast.catch / (forecast.catch + forecast.spawners), 0.3)
    policies = [{"name": "set", "rule": {"kind": "site_rates", "rates": 0.3}}]
    study = substock.changed(
        substock.default_study(salmon, horizon=6, weights="separate=1"),
        {"policies": policies, "tune": [], "fishery": {}, "output": {"trajectories": "all"}},
    )
    simulated = substock.simulate(study, replicates=600, seed=4).data.spawners.sel(policy="set")[0]
    np.testing.assert_allclose(forecast.spawners, simulated)


def test_a_forecast_survey_has_the_fitted_error_and_bias():
    fitted = substock.load_fit(STORED / "format-1" / "biomass" / "posterior.nc")
    rates = rates_after(fitted, 10, 0.1)
    forecast = substock.forecast(fitted, rates, replicates=4000)
    error, bias = np.log(forecast.survey / forecast.spawners), np.log(fitted.draws("survey_bias"))
    assert error.mean() == pytest.approx(bias.mean(), abs=0.006)
    assert error.var() == pytest.approx((fitted.draws("survey_sd") ** 2).mean() + bias.var(), rel=0.04)
    xr.testing.assert_identical(forecast, substock.forecast(fitted, rates[::-1], replicates=4000))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rates: rates.drop(columns="site"), "the columns site, year and harvest_rate"),
        (lambda rates: rates[1:], "lacks Alder Creek in 2025"),
        (lambda rates: rates.assign(year=rates.year - 1), "not a whole number from 2025"),
        (lambda rates: rates.assign(harvest_rate=30), "not a number from 0 to 1"),
        (lambda rates: rates.assign(harvest_rate=np.nan), "not a number from 0 to 1"),
        (lambda rates: pd.concat([rates, rates[:1]]), "a second row: Alder Creek, 2025"),
        (lambda rates: rates.replace("Cedar Lake", "Cedar Lak"), 'Did you mean "Cedar Lake"'),
    ],
)
def test_bad_harvest_rates_are_refused(salmon, change, message):
    with pytest.raises(InputError, match=message):
        substock.forecast(salmon, change(rates_after(salmon, 3, 0.2)))
