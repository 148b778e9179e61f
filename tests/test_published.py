"""Verification against the papers' figures and their authors' stored results."""

import numpy as np
import pandas as pd
import pytest

import substock
from substock.published import recovery
from substock.published.sockeye_status import fit_systems


@pytest.mark.parametrize("name", ["cryptic-collapse", "variance-theory", "mixed-stock", "spatial-economics"])
def test_papers_that_need_no_data(name, tmp_path):
    checks = substock.reproduce(name, tmp_path / "out")
    assert set(checks.verdict) == {"pass"}, checks.to_string()
    assert pd.read_csv(tmp_path / "out" / "checks.csv").columns[:6].tolist() == [
        "id",
        "published",
        "obtained",
        "low",
        "high",
        "verdict",
    ]


@pytest.mark.parametrize("name", ["central-coast", "sockeye-status", "bc-herring"])
def test_papers_with_data(name, data, tmp_path):
    checks = substock.reproduce(name, tmp_path / "out", data=data)
    assert set(checks.verdict) == {"pass"}, checks.to_string()


def test_without_data_the_rest_is_listed_as_not_run(tmp_path):
    verdicts = substock.reproduce("bc-herring", tmp_path / "out").set_index("id").verdict
    assert verdicts[verdicts != "pass"].to_dict() == {"georgia_strait_net": "not run"}


def test_a_check_can_fail(cli):
    code, output, _ = cli("reproduce", "cryptic-collapse", "--replicates", 1)
    assert (code, "fail" in output) == (1, True)


def test_the_300_mixed_stock_scenarios(data):
    spreads = {"low": [4.1875, 4.5, 4.875], "moderate": [3.25, 4.5, 6], "high": [2.3125, 4.5, 7.125]}
    cases = [{"name": name, "population.recruitment.productivity.values": values} for name, values in spreads.items()]
    model = substock.new_study("mixed-stock")
    ours = substock.simulate(
        substock.changed(model, {"sweep.cases": cases, "policies": model.policies[:2]}), replicates=300
    ).summary
    both = ours[ours.policy == "control 0"].merge(
        pd.read_csv(data / "authors-results/mixed-stock-richness.csv"),
        left_on=["case", "landscape.sites", "population.noise.synchrony"],
        right_on=["productivity_spread", "stocks", "correlation"],
        suffixes=("", "_authors"),
    )
    ratio, error = (
        (both.mean_catch_median / both.harvest).median(),
        (both.extirpated_median - both.extirpated_authors).abs().mean(),
    )
    print(f"median harvest ratio {ratio:.3f}, mean error in the share extirpated {error:.4f}")
    assert len(both) == 300
    assert ratio == pytest.approx(1, abs=0.03)
    assert error < 0.02


def test_the_35_sockeye_stocks(data):
    ours = pd.concat(substock.analysis.reference_points(fitted) for _, fitted in fit_systems(data).values())
    both = ours.merge(
        pd.read_csv(data / "authors-results/sockeye-reference-points.csv"), on="site", suffixes=("", "_authors")
    )
    assert len(both) == len(ours) == 35
    np.testing.assert_allclose(both.smsy, both.smsy_authors, rtol=0.05)
    np.testing.assert_allclose(both.umsy, both.umsy_authors, atol=0.02)


def sample_of_recovery(load=substock.new_study):
    def sampled(name):
        model = load(name)
        thinned = {
            recovery.DISPERSAL: [0, 0.0007937005, 0.05],
            "population.noise.decay": [5.0],
            "population.noise.autocorrelation": [0.6],
        }
        return substock.changed(model, {"sweep.grid": {**model.sweep.grid, **thinned}}) if name == "recovery" else model

    return sampled


def test_a_sample_of_the_recovery_scenarios(data, tmp_path, monkeypatch):
    monkeypatch.setattr("substock.published.workbench.new_study", sample_of_recovery())
    checks = substock.reproduce("recovery", tmp_path / "out", data=data).set_index("id")
    # The other checks are means over the whole grid.
    assert checks.verdict[["years_error", "occupancy_error"]].tolist() == ["pass", "pass"]
    means = pd.read_csv(tmp_path / "out" / "authors_regime_means.csv").set_index("regime").drop(columns="scenarios")
    assert means.round(2).T.to_dict("list") == {
        "Resilient": [0.81, 0.03, 0.98, 0.97, 0.99],
        "Slow recovery": [0.71, 0.03, 0.76, 0.87, 0.99],
        "Hidden collapses": [0.48, 0.12, 0.40, 0.70, 0.98],
        "Lost capacity": [0.16, 0.78, 0.58, 0.78, 0.65],
        "Critical risk": [0.00, 1.00, 0.10, 0.54, 0.08],
    }


@pytest.mark.parametrize(
    ("file", "shape", "site", "year", "spawners"),
    [
        ("central-coast-herring/CC_BIOMASS_Data.csv", (28, 7), "78", 1992, np.nan),
        ("sockeye/Bristol Bay Spawner-Recruit Data_wER.csv", (47, 8), "Igushik", 1963, 92184),
        ("sockeye/FraserData_05.11.2018.csv", (60, 19), "E.Stuart", 1953, 154312),
        ("sockeye/SX_SRdata.txt", (57, 19), "Alastair", 1960, 7911),
        ("bc-herring/five-stocks.csv", (70, 5), "HG", 1951, 9.03342),
        ("bc-herring/prop-spawn-hg.csv", (76, 3), "Juan Perez/Skincuttle", 1951, 4213),
    ],
)
def test_real_tables_read_with_no_options(data, file, shape, site, year, spawners):
    found = substock.read_table(data / file).data.spawners
    assert found.shape == shape
    np.testing.assert_equal(found.sel(site=site, year=year).item(), spawners)
