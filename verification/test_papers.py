"""The papers' long simulations, against their figures and their authors' stored results."""

import pandas as pd
import pytest
from helpers import DATA

import substock
from substock.published import recovery

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the data are not in ../shared/data")


@pytest.mark.parametrize("name", ["cryptic-collapse", "mixed-stock", "spatial-economics"])
def test_papers_that_need_no_data(name, tmp_path):
    checks = substock.reproduce(name, tmp_path / "out")
    assert set(checks.verdict) == {"pass"}, checks.to_string()


@needs_data
@pytest.mark.parametrize("name", ["central-coast", "bc-herring"])
def test_papers_with_data(name, tmp_path):
    checks = substock.reproduce(name, tmp_path / "out", data=DATA)
    assert set(checks.verdict) == {"pass"}, checks.to_string()


@needs_data
def test_the_300_mixed_stock_scenarios():
    spreads = {"low": [4.1875, 4.5, 4.875], "moderate": [3.25, 4.5, 6], "high": [2.3125, 4.5, 7.125]}
    cases = [{"name": name, "population.recruitment.productivity.values": values} for name, values in spreads.items()]
    model = substock.new_study("mixed-stock")
    ours = substock.simulate(
        substock.changed(model, {"sweep.cases": cases, "policies": model.policies[:2]}), replicates=300
    ).summary
    both = ours[ours.policy == "control 0"].merge(
        pd.read_csv(DATA / "authors-results/mixed-stock-richness.csv"),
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


@needs_data
def test_a_sample_of_the_recovery_scenarios(tmp_path, monkeypatch):
    monkeypatch.setattr("substock.published.workbench.new_study", sample_of_recovery())
    checks = substock.reproduce("recovery", tmp_path / "out", data=DATA).set_index("id")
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
