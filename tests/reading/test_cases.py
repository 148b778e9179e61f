"""Made-up tables that read well and mean something else, each with its right answer."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from refusals import refused

import substock
from substock import InputError, analysis
from substock.presentation.report.words.findings import alerts, findings

CASES = ROOT / "tests" / "cases"
AGES = {4: 0.3, 5: 0.5, 6: 0.2}


def read(name, **options):
    files = {key: CASES / value for key, value in options.items() if key.endswith("_file")}
    return substock.read_table(CASES / name, **{**options, **files})


def ricker(table, **options):
    return substock.fit(table, model="ricker", **options)


@pytest.mark.parametrize("name", ["clean-broods.csv", "partial-broods.csv", "run-table.csv"])
def test_partial_broods_and_a_run_table_give_the_clean_broods(name):
    table, clean = read(name), read("clean-broods.csv")
    assert table.doubts == []
    np.testing.assert_allclose(table.values("recruits"), clean.values("recruits"), rtol=0.002)
    fitted = ricker(table, ages=AGES)
    assert analysis.reference_points(fitted).smsy.tolist() == pytest.approx([3769, 1616], rel=0.005)
    summary = substock.simulate(substock.default_study(fitted), replicates=300).summary.set_index("policy")
    assert summary.local_risk["control 0"] < 0.03


@pytest.mark.parametrize("name", ["partial-broods.csv", "run-table.csv"])
def test_they_are_salmon_with_no_options(name, cli):
    output = cli("check", CASES / name)[1]
    assert output.splitlines()[-1].startswith("`substock assess` would fit the dynamic-ricker model, because")
    assert "1990–2009" in output
    fitted = ricker(read(name))
    assert fitted.ages == pytest.approx(AGES, abs=0.02)
    assert not any("Ages at return were not given" in line for line in fitted.info["warnings"])


def test_partial_broods_with_no_columns_of_ages_stop_until_ages_are_given():
    frame = pd.read_csv(CASES / "partial-broods.csv")[["Stock", "BroodYear", "Escapement", "TotalRecruits"]]
    with pytest.raises(InputError, match=r"not fully returned: Alder in 2015.*`ages`"):
        ricker(frame)
    assert analysis.reference_points(ricker(frame, ages=AGES)).smsy.tolist() == pytest.approx([3769, 1616], rel=0.005)
    with pytest.raises(InputError, match=r"not fully returned: Alder in 2012.*`years`"):
        ricker(frame.query("BroodYear <= 2012"), ages=AGES)


def test_a_run_named_as_recruits_is_warned_of_at_the_top():
    fitted = ricker(read("run-table.csv", recruits="run"), ages=AGES)
    top = alerts(substock.simulate(substock.default_study(fitted), replicates=5))[0]
    assert "look like the same year's run" in top
    assert "--run run" in top


def test_an_index_stops_assess_until_it_is_called_one(cli):
    words = (CASES / "relative-index.csv", "--spawners", "cpue")
    checked, assessed = cli("check", *words), cli("assess", *words, "--out", "out")
    assert (checked[0], assessed[0]) == (0, 2)
    for output in (checked[1], assessed[2]):
        assert "harvest rate of 97%" in output
        assert "--index relative" in output
    assert "Must be settled" not in cli("check", *words, "--index", "absolute")[1]


def test_a_total_stops_assess_until_it_is_left_out_or_accepted(cli):
    path = CASES / "total-as-site.csv"
    assert '"Greywater" is 1.03 times the sum of the other sites' in cli("check", path)[1]
    code, _, errors = cli("assess", path, "--out", "out")
    assert (code, "--exclude Greywater" in errors) == (2, True)
    assert read(path, exclude=["Greywater"]).doubts == []
    assert [doubt.level for doubt in read(path, accept=["total"]).doubts] == ["warning"]


def test_two_species_are_told_apart_and_never_summed():
    with refused("reading.repeat_of_kinds", differ=['"species"']) as error:
        read("two-species.csv")
    assert (error.value.message.options, error.value.guess) == (["where"], {"where": ["species=Chum"]})
    assert read("two-species.csv", where=["species=Chum"]).frame.spawners.tolist() == [400, 500, 300, 350]
    with refused("reading.one_of", conditions=["species=Pink", "species=Chum"]):
        substock.fit(read("two-species.csv", sum_duplicates=True))


def test_missed_recruits_are_suggested():
    with refused("reading.suggestion", columns={"recruits": "R_med"}):
        substock.fit(read("recruits-missed.csv", spawners="S_med"))
    assert read("recruits-missed.csv", spawners="S_med", recruits="R_med").doubts == []


def test_returns_by_age_are_not_spawners():
    for sheet in (None, "Alder", "Sheet1"):
        with pytest.raises(InputError, match=r"has returns by age \(1\.2.*no spawners"):
            read("age-headings.xlsx", sheet=sheet)


def test_a_catch_files_sites_are_found_by_their_values():
    table = read("survey.csv", site="Subdistrict", catch_file="survey-catch.csv")
    assert table.frame.catch.tolist() == [30, 35, 12, 10]


def test_a_pooled_catch_is_taken_at_one_rate():
    data = read("survey.csv", site="Subdistrict", catch_file="pooled-catch.csv").data
    np.testing.assert_allclose(data.harvest_rate, [[42 / 1342] * 2, [45 / 1415] * 2])
    np.testing.assert_allclose(data.catch.sum("site"), [42, 45])


def test_catch_outside_the_surveys_is_named():
    table = read("short-survey.csv", catch_file="long-catch.csv")
    assert "before the first survey or after the last, in 1985–1991" in " ".join(table.notes)
    fitted = ricker(table, ages={2: 1})
    assert "The catch of 1985–1991 lies outside the surveyed years" in " ".join(fitted.info["notes"])
    mean = pd.read_csv(CASES / "long-catch.csv").query("1992 <= year <= 2013").catch.sum() / 22
    sentence = findings(substock.simulate(substock.default_study(fitted), replicates=5))[-1]
    assert sentence.endswith(f"averaged {float(f'{mean:.3g}'):,.0f} fish a year over the fitted years, 1992–2013.")


@pytest.mark.parametrize("name", ["site-heading.csv", "hidden-sheets.xlsx", "merged-sites.xlsx"])
def test_two_sites(name):
    table = read(name)
    assert table.sites == ["Alder", "Birch"]
    assert np.isfinite(table.values("spawners")).all()
    assert ("Hidden sheets are passed over" in " ".join(table.notes)) == name.startswith("hidden")


def test_a_year_as_r_writes_it():
    assert read("year-2e3.csv").frame.year.tolist() == [1999, 2000, 2001]
