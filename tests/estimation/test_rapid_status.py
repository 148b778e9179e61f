"""Rapid status from spawners alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import HOSTILE, ROOT

import substock
from substock import InputError, words
from substock.presentation.report.figures import style

TABLES, SIDE_FILES = ROOT / "tests" / "cases" / "tables", ROOT / "tests" / "cases" / "side-files"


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
    assert both.change.isna().tolist() == both.PercChange.isna().tolist()
    percent, has_zeros = (100 * both.over_long_term).round(), both.Species == "Sockeye"
    np.testing.assert_array_equal(percent[~has_zeros], both.LongTrend[~has_zeros])
    # Where there are zeros, DFO's ratios scatter from year to year.
    assert (percent / both.LongTrend)[has_zeros].mean() == pytest.approx(1, abs=0.03)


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
    for phrase in ("taken to be 4 years", "--index absolute", "geometric mean of zero", "(amber in 2015)"):
        assert phrase in out
    assert "<script>" not in (tmp_path / "out" / "report.html").read_text()
    assert (tmp_path / "out" / "figures" / "rapid_status.png").is_file()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"generation": "4.5"}, "whole number"),
        ({"generation": 0}, "`generation`"),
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


def latest(rows):
    return rows.groupby("site").last(skipna=False)


def with_settings(counts, benchmarks=None, **columns):
    settings = pd.DataFrame([{"site": "A", "Avg_Gen": 4, **columns}])
    return substock.status(table_of(counts), generation=settings, benchmarks=benchmarks).iloc[-1]


def test_dfos_switches_decide_the_status():
    spec = SIDE_FILES / "status-switches-spec.csv"
    rows = substock.status(TABLES / "status-switches.csv", generation=spec, benchmarks=spec)
    expected = {"Small": "green", "NoTrend": "unknown", "Cycle": "green", "Edge": "amber", "Short": "unknown"}
    assert latest(rows).status.to_dict() == expected
    assert not [note for note in rows.attrs["notes"] if "Not used" in note]
    assert set(rows.query("site == 'Cycle' and year >= 1994").status) == {"green"}


RISEN_AND_FALLING = wavering(10, 30) + np.geomspace(4_000, 1_000, 12).tolist()


@pytest.mark.parametrize(
    ("counts", "columns", "expected"),
    [
        (RISEN_AND_FALLING, {"ShortTrendMetric": True}, "red"),
        (RISEN_AND_FALLING, {"ShortTrendMetric": False}, "green"),
        (RISEN_AND_FALLING, {"TrendNumGen": 2}, "green"),
        (wavering(900, 18), {"LongTrendMinYears": 20}, "unknown"),
        (wavering(900, 18), {"Trends_StartYr": 2005}, "unknown"),
        (wavering(900, 18), {"DataQualkIdx": "Abs_Abd"}, "red"),
        (wavering(900, 18), {"DataQualkIdx": "Abs_Abd", "AbsAbd_LBM": 500}, "amber"),
        (wavering(900, 18), {"DataQualkIdx": "Abs_Abd", "Abd_StartYr": 2016}, "amber"),
        (wavering(1_000, 16) + wavering(4_000, 4), {"DataQualkIdx": "Abs_Abd"}, "amber"),
        (wavering(1_000, 16) + wavering(4_000, 4), {"DataQualkIdx": "Abs_Abd", "AbsAbd_UBM": 3_000}, "green"),
        ([1_500] * 18, {"DataQualkIdx": "Abs_Abd"}, "amber"),
    ],
)
def test_each_switch_changes_what_it_should(counts, columns, expected):
    assert with_settings(counts, **columns).status == expected


@pytest.mark.parametrize(
    ("columns", "metric", "expected"),
    [
        ({}, "over_long_term", 200 / (100**0.8 * 200**0.2)),
        ({"AvgRecentExcl": True}, "over_long_term", 2),
        ({"AvgType": "mean"}, "over_long_term", 250 / 130),
        ({"AvgType": "median"}, "over_long_term", 2.5),
        ({}, "generational_mean", 200),
        ({"TrendLog": "F"}, "generational_mean", 250),
        ({"RelAbd_AvgData": "smoothed"}, "generational_mean", (100 * 100 * 100 * 2**0.5 * 200) ** 0.25),
    ],
)
def test_each_kind_of_average_is_its_formula(columns, metric, expected):
    assert with_settings([100] * 18 + [400] * 2, **columns)[metric] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [({}, "green"), ({"Cyc_Dom": 4}, "green"), ({"Cyc_Dom": 1}, "red"), ({"Cyc_Dom_Year": 1999}, "red")],
)
def test_a_cyclic_stock_is_judged_on_the_line_that_its_settings_name(columns, expected):
    counts, benchmarks = [0, 0, 9e5, 0] * 3, {"A": {"limit": 1e5, "upper": 4e5}}
    assert with_settings(counts, benchmarks, Cyclic=True, **columns).status == expected
    with pytest.raises(InputError, match="not a year of cycle line 2"):
        with_settings(counts, benchmarks, Cyclic=True, Cyc_Dom=2, Cyc_Dom_Year=1951)


def test_a_zero_is_no_fish():
    benchmarks = SIDE_FILES / "status-zero-benchmarks.csv"
    last = substock.status(TABLES / "status-zero.csv", index="absolute", benchmarks=benchmarks).iloc[-1]
    assert (last.generational_mean, last.status, last.confidence) == (0, "red", "high")
    assert set(substock.status(TABLES / "all-zero-site.csv").query("site == 'Cedar'").status) == {"unknown"}
    long_lost = substock.status(table_of([900, 1_100] + [0] * 40)).iloc[-1]
    assert (long_lost.over_long_term, long_lost.status) == (0, "red")


def test_the_trend_decides_where_abundance_is_missing(cli):
    code, out, error = cli("status", TABLES / "status-trend-only.csv", "--trend", "trend", "--out", "out")
    assert code == 0, error
    assert "Red in 2023, 2 sites: Gap and IndexOnly" in out
    longer = substock.status(table_of(wavering(900, 5)), trend=table_of(wavering(900, 16) + wavering(500, 4), "a"))
    assert longer[["site", "year", "status"]].iloc[-1].tolist() == ["A", 2019, "red"]


def test_a_trend_needs_both_ends_of_its_window():
    rows = substock.status(TABLES / "status-gap-at-window-start.csv").set_index("year")
    assert (np.isnan(rows.change[2023]), rows.status[2023]) == (True, "green")
    assert np.isfinite(rows.change[2022])


@pytest.mark.parametrize("index", ["absolute", "relative"])
def test_counts_in_thousands_have_the_status_of_the_same_counts_in_fish(index):
    thousands = pd.read_csv(TABLES / "status-thousands.csv")
    thousands.loc[thousands.site == "Alder", "spawners (thousands)"] /= 20
    fish = thousands.assign(spawners=1_000 * thousands["spawners (thousands)"])[["site", "year", "spawners"]]
    scaled, plain = (substock.status(table, index=index) for table in (thousands, fish))
    pd.testing.assert_frame_equal(scaled[["status", "reason"]], plain[["status", "reason"]])
    assert latest(scaled).status.tolist()[1:] == ["red", "amber"]


def test_tonnes_are_not_set_against_numbers_of_fish():
    with pytest.raises(InputError, match="by weight"):
        substock.status(table_of(wavering(900, 20)).rename(columns={"spawners": "spawners (t)"}), index="absolute")


def test_each_line_of_pinks_is_reported_in_its_own_year(cli):
    out = cli("status", TABLES / "status-pinks.csv", "--generation", "2", "--out", "out")[1]
    assert "Red in 2018, 1 site: Pink (even)" in out
    assert "Amber in 2019, 1 site: Pink (odd)" in out


@pytest.mark.parametrize("between", [np.nan, 0])
def test_fish_in_every_other_year_are_a_line_of_pinks(between):
    counts = np.resize([between, 50_000], 30) * np.random.default_rng(1).uniform(0.9, 1.1, 30)
    rows = substock.status(table_of(counts))
    assert (set(rows.year % 2), rows.status.iloc[-1]) == ({1}, "amber")


def test_fraser_pinks_have_a_status_in_odd_years(data):
    rows = substock.status(data / "fraser-pink" / "fr_pk_spw_har.csv")
    assert rows.year[rows.status != "unknown"].tolist() == list(range(1973, 2024, 2))


def test_sites_are_called_by_their_names(cli, tmp_path):
    table_of(wavering(900, 20), 23).assign(name="Skincuttle Inlet").to_csv(tmp_path / "counts.csv", index=False)
    assert "1 site: 23 Skincuttle Inlet" in cli("status", "counts.csv", "--out", "out")[1]


@pytest.mark.parametrize(
    "pattern",
    [
        "Fraser River Sockeye Summer Run - {}",
        "{} - Fraser River Summer Run",
        "Fraser River Sockeye {} Summer Run Aggregate",
    ],
)
def test_shortened_labels_stay_distinct(pattern):
    names = [pattern.format(name) for name in ("Chilko", "Quesnel", "Chilko 2")]
    labels = style.distinct([*names, "Kvichak", "Bristol Bay, all of the eastern rivers"], 22)
    assert len(set(labels)) == 5
    assert (labels[3], len(labels[4]) <= 22) == ("Kvichak", True)


def test_benchmarks_are_read_as_for_an_assessment():
    with pytest.raises(InputError, match="far from every count"):
        substock.status(TABLES / "herring.csv", benchmarks=SIDE_FILES / "benchmarks-as-shares.csv")
    salmon = substock.read_table(TABLES / "salmon.csv", unit="fish")
    for table, limit in ((salmon, 25_000), (TABLES / "status-thousands.csv", 25)):
        rows = latest(substock.status(table, benchmarks=SIDE_FILES / "benchmarks-in-thousands.csv"))
        assert (rows.lower.Cedar, set(rows.status)) == (limit, {"red"})
    assert latest(substock.status(salmon, benchmarks=SIDE_FILES / "benchmarks-two-blocks.csv")).status.Cedar == "red"
    too_high = substock.status(TABLES / "status-thousands.csv", benchmarks={"Alder": {"limit": 40_000}})
    assert "far from every count" in " ".join(too_high.attrs["warnings"])


def test_every_block_of_settings_is_read_and_an_unused_column_is_named(tmp_path):
    path = tmp_path / "settings.csv"
    path.write_text("site,generation,smoothing\nAlder,5,yes\n\nSouth\nsite,generation\nCedar,1\n", encoding="utf-8")
    rows = substock.status(TABLES / "salmon.csv", generation=path)
    assert latest(rows).generational_mean.Cedar == latest(rows).spawners.Cedar
    assert 'Not used from settings.csv: "smoothing"' in " ".join(rows.attrs["notes"])
