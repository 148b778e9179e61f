"""The default fits on real stocks, where their data are at hand."""

import pytest
from helpers import DATA

import substock

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the data are not in ../shared/data")
SOCKEYE = {
    "Bristol Bay Spawner-Recruit Data_wER.csv": {4: 0.25, 5: 0.62, 6: 0.13},
    "FraserData_05.11.2018.csv": {4: 0.88, 5: 0.12},
    "SX_SRdata.txt": {4: 0.45, 5: 0.5, 6: 0.05},
}


@pytest.mark.parametrize("name", list(SOCKEYE)[:2])
def test_sockeye_hindcasts_match_history(name, monkeypatch):
    """With the usual 500 futures and one seed, the figure moves by a tenth."""
    monkeypatch.setattr("substock.estimation.fitting.hindcast.REPLICATES", 4_000)
    fits = [substock.fit(DATA / "sockeye" / name, ages=SOCKEYE[name], seed=seed) for seed in (1, 2, 3)]
    medians = [fitted.info["diagnostics"]["hindcast"]["median"] for fitted in fits]
    print(f"\n{name}: {medians}")
    assert not any(fitted.info["failures"] for fitted in fits)
    assert 0.8 <= sum(medians) / 3 <= 1.25


@pytest.mark.parametrize("name", SOCKEYE)
def test_the_default_forecasts_sockeye_better_than_the_fixed_curve(name):
    backtest = substock.backtest(DATA / "sockeye" / name, ages=SOCKEYE[name])
    print(f"\n{name}\n{backtest}")
    skill = backtest.overall.set_index("model").skill
    assert skill["dynamic-ricker"] < skill["ricker"]


def test_the_central_coast_assessment_with_the_papers_model():
    table = substock.read_table(DATA / "central-coast-herring/CC_BIOMASS_Data.csv", exclude=[75])
    results = substock.assess(table, model="gompertz", survey_error=0, search=False, backtest=False)
    diagnostics, summary = results.fit.info["diagnostics"], results.summary.set_index("policy")
    print(diagnostics, summary.iloc[:, :6], sep="\n")
    assert (diagnostics["rhat"] <= 1.01, diagnostics["ess"] >= 400, diagnostics["divergent"] < 0.01) == (
        True,
        True,
        True,
    )
    assert 0.75 <= diagnostics["hindcast"]["median"] <= 1.35
    # An independent implementation gives 0.12-0.14, 0.26-0.28 and 0.15-0.17, and catches of 5,100-6,500 t.
    assert summary.local_risk[["no fishing", "20% proportional", "20% ideal free"]].tolist() == pytest.approx(
        [0.13, 0.27, 0.16], abs=0.03
    )
    assert summary.mean_catch[["20% proportional", "20% ideal free"]].between(5100, 6500).all()
    assert summary.stock_risk["20% proportional"] < 0.02


def test_bristol_bay_by_district_gets_advice_near_its_managers_own():
    name = "Bristol Bay Spawner-Recruit Data_wER.csv"
    areas = DATA / "sockeye" / "bristol-bay-districts.csv"
    results = substock.assess(DATA / "sockeye" / name, ages=SOCKEYE[name], areas=areas, hypotheses=False)
    advice = substock.advise(results)
    print(f"\n{advice.areas.to_string()}", *advice.options, sep="\n")
    assert 15e6 < advice.option("the advice").typical_catch < 30e6
    # Naknek-Kvichak's goal is held up by Kvichak's fitted limit.
    districts = advice.areas.set_index("area").drop("Naknek-Kvichak")
    assert (districts.goal / districts.past_goal).between(1 / 2, 2).all()
    assert (districts.goal <= districts.usual_spawners).all()
    assert results.tables["suggested_benchmarks"].site.tolist() == ["Kvichak"]
    assert results.tables["advice_at_percentiles"].set_index("area").goal["Naknek-Kvichak"] <= 10e6


def test_a_stock_far_past_the_peak_of_its_curve_does_not_blow_up_the_replay():
    """Harrison's spawners rose a hundredfold in these years."""
    replay = substock.assess(DATA / "field" / "fraserRecDatTrim.csv", hypotheses=False).tables["replay"]
    assert replay.catch_over_history.max() < 2
