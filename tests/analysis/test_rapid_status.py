"""Rapid status from spawners alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import HOSTILE

import substock
from substock import InputError, words


def table_of(counts, site="A"):
    return pd.DataFrame({"site": site, "year": 2000 + np.arange(len(counts)), "spawners": counts})


def wavering(level, years):
    return (level * np.resize([1.1, 1 / 1.1], years)).tolist()


BOTH = {"benchmarks": {"A": {"limit": 2_000, "upper": 5_000}}}


@pytest.mark.parametrize(
    ("counts", "options", "expected"),
    [
        (wavering(1_400, 4), {"index": "absolute"}, ("red", "high")),
        (wavering(1_900, 4), BOTH, ("red", "high")),
        (wavering(5_400, 4), BOTH, ("amber", "high")),
        (wavering(5_600, 4), BOTH, ("green", "high")),
        (wavering(9_000, 4), {**BOTH, "index": "absolute"}, ("amber", "high")),
        (wavering(900, 14), {}, ("unknown", "")),
        (wavering(900, 15), {}, ("amber", "low")),
        (wavering(9_000, 20), {"index": "absolute"}, ("amber", "medium")),
        (wavering(900, 16) + wavering(600, 4), {}, ("red", "medium")),
        (wavering(100, 16) + wavering(400, 4), {}, ("green", "low")),
        (wavering(10, 30) + np.geomspace(4_000, 1_000, 12).tolist(), {}, ("red", "medium")),
        (wavering(10, 30) + np.geomspace(4_000, 1_400, 12).tolist(), {}, ("green", "low")),
        ([*wavering(900, 20), np.nan, 800, 900], {}, ("unknown", "")),
    ],
)
def test_each_branch_of_the_method(counts, options, expected):
    last = substock.status(table_of(counts), **options).iloc[-1]
    assert (last.status, last.confidence) == expected


def test_dfos_worked_examples_are_matched_in_every_year(data, cli):
    folder = data / "wild-salmon-policy"
    specs = folder / "CU_Specs_WorkedExamples.csv"
    series = ["--spawners", "SpnForAbd_Wild", "--trend", "SpnForTrend_Wild"]
    options = [*series, "--generation", specs, "--benchmarks", specs, "--out", "out"]
    assert cli("status", folder / "CU_Data_WorkedExamples.csv", *options)[0] == 0
    theirs = pd.read_csv(folder / "Retrospective_RapidStatus_Results_WorkedExamples.csv")
    both = theirs.merge(pd.read_csv("out/rapid_status.csv"), left_on=["Stock", "Year"], right_on=["site", "year"])
    assert len(both) == len(theirs)
    assert both.status.tolist() == both.RapidStatus.str.lower().replace("dd", "unknown").tolist()
    pd.testing.assert_series_equal(
        both.confidence, both.ConfidenceRating.str.lower().replace("moderate", "medium"), check_names=False
    )
    np.testing.assert_allclose(both.generational_mean, both.GenAvgSpnForAbd)


def test_a_years_status_owes_nothing_to_later_counts():
    counts = np.random.default_rng(1).lognormal(7, 1, 40)
    whole, early = (substock.status(table_of(counts[:years])) for years in (40, 25))
    pd.testing.assert_frame_equal(whole[:25], early)


def test_lines_of_pinks_are_judged_apart():
    counts = np.resize([50_000, 300], 30) * np.random.default_rng(1).uniform(0.9, 1.1, 30)
    rows = substock.status(table_of(counts), generation=2, benchmarks={"A": {"limit": 1_000, "goal": 20_000}})
    assert rows.groupby("site").status.agg(set).to_dict() == {"A (even)": {"green"}, "A (odd)": {"red"}}
    assert "The upper benchmark is 80% of the goal" in " ".join(rows.attrs["notes"])


def test_the_command_says_what_it_assumed_and_keeps_names_as_text(cli, tmp_path):
    sites = [
        table_of(wavering(10 * years**2, years) + ([0] if years == 20 else []), name)
        for years, name in zip((20, 16, 3), HOSTILE, strict=False)
    ]
    pd.concat(sites).to_csv(tmp_path / "counts.csv", index=False)
    code, out, error = cli("status", "counts.csv", "--out", "out")
    assert code == 0, error
    for phrase in ("taken to be 4 years", "--index absolute", "zero is taken as one fish", "(amber in 2015)"):
        assert phrase in out
    assert "<script>" not in (tmp_path / "out" / "report.html").read_text()
    assert (tmp_path / "out" / "figures" / "rapid_status.png").is_file()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"generation": "4.5"}, "whole number"),
        ({"generation": 0}, "--generation"),
        ({"generation": {"Aldr": 4}}, 'Did you mean "Alder"'),
        ({"index": "absolut"}, 'Did you mean "absolute"'),
        ({"generation": pd.DataFrame({"site": ["Alder"], "generation": [4], "index": ["both"]})}, '"both" is none of'),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        substock.status(table_of(wavering(900, 20), "Alder"), **options)


def test_assess_points_salmon_with_no_catch_to_it():
    table = substock.example_table()[["site", "year", "spawners"]]
    results = substock.assess(table, ages={4: 1}, search=False, backtest=False, hypotheses=False, replicates=20)
    assert "`substock status`" in words.brief(results)["No catch"]
