"""Checks of meaning fire on the faults that they are for, and on no sound table."""

import numpy as np
import pandas as pd
import pytest
from refusals import refused
from simulated_runs import run_table
from simulated_salmon import simulate

import substock
from substock import read_table
from substock.estimation.fitting.choice import choose_model

TRUE = run_table(sites=["Alder", "Birch", "Cedar"])
SURVEYS, BROODS = TRUE[["site", "year", "spawners", "catch"]], TRUE[["site", "year", "spawners", "recruits"]]
TOTAL = SURVEYS.groupby("year").sum().reset_index().assign(site="Basin")
WOBBLE = np.random.default_rng(1).uniform(1.01, 1.06, len(TOTAL))
FAULTS = {
    "total": (
        pd.concat([SURVEYS, TOTAL.assign(spawners=TOTAL.spawners * WOBBLE)]),
        "--exclude Basin",
        {"exclude": "Basin"},
    ),
    "use-flag": (BROODS.assign(Use=np.where(TRUE.year < 1990, "n", "y")), "--where Use=y", {"where": "Use=y"}),
    "species": (BROODS.assign(spp=np.where(TRUE.year % 2, "Pink", "Chum")), "--where spp=Chum", {"where": "spp=Chum"}),
    "unused-recruits": (SURVEYS.assign(AdultReturns=1.2 * TRUE.run), "--run AdultReturns", {"run": "AdultReturns"}),
    "index": (SURVEYS.assign(spawners=TRUE.spawners / 1000), "harvest rate of 100%", None),
    "salmon": (SURVEYS.rename(columns={"spawners": "Escapement"}), "--ages", None),
    "same-year-run": (
        SURVEYS.assign(recruits=TRUE.run),
        "equal that year's spawners plus its catch",
        {"run": "recruits"},
    ),
    "pooled": (
        SURVEYS.assign(catch=TRUE.groupby("year").catch.transform("sum")),
        "--pooled-catch",
        {"pooled_catch": True},
    ),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_named_with_the_option_that_settles_it(kind):
    frame, words, remedy = FAULTS[kind]
    (doubt,) = read_table(frame).doubts
    assert (doubt.kind, words in doubt.message) == (kind, True)
    if doubt.level == "stop":
        with refused(doubt.code, "accept"):
            choose_model(read_table(frame), None, {})
    assert choose_model(read_table(frame, accept=kind), None, {})
    assert remedy is None or read_table(frame, **remedy).doubts == []


def test_a_choice_of_model_or_ages_settles_salmon():
    table = read_table(FAULTS["salmon"][0])
    assert choose_model(table, "gompertz", {}).name == "gompertz"
    assert choose_model(table, None, {"ages": {4: 1}}).name == "dynamic-ricker"
    assert read_table(SURVEYS.rename(columns={"spawners": "Escapement (t)"})).doubts == []


def test_a_run_is_known_from_recruits_by_its_timing_alone():
    (doubt,) = read_table(BROODS.assign(recruits=TRUE.run)).doubts
    assert "follow that year's spawners" in doubt.message


def test_an_accepted_doubt_stays_in_the_report():
    table = read_table(FAULTS["use-flag"][0], accept="use-flag")
    warnings = substock.fit(table, model="ricker", ages={5: 1}, hindcast=False).info["warnings"]
    assert warnings[0].endswith("This was accepted with --accept use-flag.")


@pytest.mark.parametrize("seed", range(12))
def test_nothing_fires_on_sound_simulated_stocks(seed):
    options = {"stocks": 3 + seed % 4, "years": 15 + 3 * seed, "step": 0.1 * (seed % 3), "trend": seed % 2}
    table = simulate(seed, **options).table
    assert read_table(table).doubts == read_table(table.drop(columns=["catch", "harvest_rate"])).doubts == []


KUSKOKWIM = {"spawners": "mean", "where": "obs=1", "catch": "mean"}
SKEENA = {"spawners": "W_star_wild_spawners", "run": "N_total_run"}


@pytest.mark.parametrize(
    "name",
    [
        "central-coast-herring/CC_BIOMASS_Data.csv",
        "sockeye/Bristol Bay Spawner-Recruit Data_wER.csv",
        "sockeye/FraserData_05.11.2018.csv",
        "sockeye/SX_SRdata.txt",
        "bc-herring/five-stocks.csv",
        "bc-herring/prop-spawn-hg.csv",
    ],
)
def test_nothing_fires_on_sound_real_tables(data, name):
    table = read_table(data / name)
    assert table.doubts == []
    assert "not complete" not in " ".join(table.notes)


def test_fraser_stocks_have_their_own_ages(data):
    ages = read_table(data / "sockeye/FraserData_05.11.2018.csv").ages
    assert [max(ages[site], key=ages[site].get) for site in ("Pitt", "Chilko")] == [5, 4]
    assert set(ages["Harrison"]) == {3, 4}


def test_kuskokwim(data):
    folder = data / "kuskokwim-chinook"
    files = {"catch_file": folder / "H_Ests_Oct_18.csv", "age_file": folder / "Age_Comp_Data.csv"}
    table = read_table(folder / "S_Ests_Oct_18.csv", **KUSKOKWIM, **files)
    assert (table.doubts, len(table.sites), len(table.ages), table.data.spawners.count()) == ([], 13, 6, 275)
    np.testing.assert_allclose(table.detail.pooled_catch, pd.read_csv(files["catch_file"])["mean"])
    assert table.detail.age_samples.sel(site="George", year=1996) == 191
    assert [doubt.kind for doubt in read_table(folder / "S_Ests_Oct_18.csv", spawners="mean").doubts] == ["use-flag"]


def test_skeena_chinook(data):
    path = data / "skeena-chinook/run_reconstruction_table.csv"
    assert "--exclude Skeena" in read_table(path, **SKEENA).doubts[0].message
    table = read_table(path, **SKEENA, exclude="Skeena")
    by_brood = pd.read_csv(path).groupby(["i_population", "b_brood_year"]).N_total_run.sum()
    built = table.frame.set_index(["site", "year"]).recruits.dropna()
    assert (table.doubts, len(built)) == ([], 6 * 35)
    np.testing.assert_allclose(built, by_brood[built.index])


def test_pinks_and_albacore_need_only_to_be_called_what_they_are(data):
    pinks, albacore = (
        read_table(data / name) for name in ("fraser-pink/fr_pk_spw_har.csv", "albacore/pol_albacore.txt")
    )
    assert pinks.frame.iloc[0, 1:].tolist() == [1959, 1078000, 5382055, 0.35, 0.05]
    assert albacore.frame.iloc[0, 1:].tolist() == [1967, 61.89, 15.9]
    assert choose_model(pinks, None, {"ages": {2: 1}}).name == "dynamic-ricker"
    assert [doubt.settled_by for doubt in albacore.doubts] == [("index",)]
