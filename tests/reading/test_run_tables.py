"""Runs and ages in every form give the broods that were simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import rates_after
from hypothesis import given, settings
from hypothesis import strategies as st
from refusals import refused
from simulated_runs import AGES, COLUMNS, run_table
from simulated_salmon import simulate

import substock
from substock import InputError, analysis, read_table
from substock.estimation.fitting.choice import choose_model, default_model
from substock.presentation.report.words.assumptions import warnings_of
from substock.reading.age_labels import age_classes

TRUE = run_table()
KEYS, BROODS = ["site", "year", "spawners"], ["r4", "r5", "r6"]
SHARES = TRUE[COLUMNS].div(TRUE.run, axis=0)
RUNS = TRUE[[*KEYS, "run"]]
ROWS = RUNS.join(SHARES.set_axis(AGES, axis=1)).melt([*KEYS, "run"], var_name="age", value_name="proportion")
FISH = ROWS.assign(spawners=ROWS.spawners * ROWS.proportion, run=ROWS.run * ROWS.proportion).drop(columns="proportion")


def headed(values, names, table=RUNS):
    return table.join(values.set_axis(names, axis=1))


FORMS = {
    "shares": (RUNS.join(SHARES), {}),
    "percentages": (headed(100 * SHARES, ["Age 4 (%)", "Age 5 (%)", "Age 6 (%)"]), {}),
    "percent signs": (RUNS.join(SHARES.map("{:.8%}".format)), {}),
    "samples": (headed(SHARES.mul(TRUE.year - 1900, axis=0) * 3, ["a4", "a5", "a6"]), {}),
    "a plus group and jacks": (headed(SHARES, ["Age 4 (jacks)", "Age 5", "Age 6+"]), {}),
    "samples that outnumber the fish": (
        TRUE[[*KEYS, "catch"]],
        {"age_file": TRUE[["site", "year"]].join(SHARES * 9000)},
    ),
    "the catch at each age": (TRUE[[*KEYS, "catch"]].join(SHARES.mul(TRUE.catch, axis=0)), {}),
    "bare numbers": (headed(SHARES, [4, 5, 6]), {}),
    "European": (headed(SHARES, [1.2, 1.3, 2.3]), {}),
    "European, from R": (headed(SHARES, ["X0.3", "X2.2", "X1.4"]), {}),
    "Gilbert-Rich": (headed(SHARES, ["4_2", "5_2", "6_3"]), {}),
    "run together": (headed(SHARES, ["Age42", "Age52", "Age63"]), {}),
    "catch": (TRUE[[*KEYS, "catch"]].join(SHARES), {}),
    "harvest rate": (TRUE[KEYS].assign(er=TRUE.catch / TRUE.run).join(SHARES), {}),
    "the run at each age alone": (TRUE[[*KEYS, *COLUMNS]], {}),
    "returns by return year": (RUNS.join(SHARES).rename(columns={"year": "return year", "run": "returns"}), {}),
    "a named run": (RUNS.join(SHARES).rename(columns={"run": "N"}), {"run": "N"}),
    "variable and value": (RUNS.join(SHARES).melt(["site", "year"]), {}),
    "a share in each row": (ROWS, {}),
    "fish in each row": (FISH, {}),
    "fish in each row, with brood years": (FISH.assign(brood_year=FISH.year - FISH.age), {}),
    "fresh water and sea": (FISH.assign(fw_age=1, ocean_age=FISH.age - 2).drop(columns="age"), {}),
    "rows with a total": (pd.concat([FISH, RUNS.assign(age="Total")]), {}),
    "an age file": (RUNS, {"age_file": TRUE[["site", "year", *COLUMNS]].rename(columns={"site": "Mgt unit"})}),
    "an age file of rows": (
        RUNS,
        {"age_file": ROWS.drop(columns=["spawners", "run"]).rename(columns={"proportion": "count"})},
    ),
    "recruits by age": (TRUE[[*KEYS, *BROODS]].rename(columns={"year": "brood year"}), {}),
    "recruits by age, with zeros to come": (headed(TRUE[BROODS].fillna(0), ["R1.2", "R1.3", "R2.3"], TRUE[KEYS]), {}),
    "recruits by age, with a partial total": (TRUE[[*KEYS, *BROODS]].assign(recruits=TRUE[BROODS].sum(axis=1)), {}),
    "recruits in a row per age": (
        headed(TRUE[BROODS], AGES, TRUE[KEYS]).melt(KEYS, var_name="age", value_name="recruits"),
        {},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_true_broods(form):
    table = read_table(FORMS[form][0], **FORMS[form][1])
    pd.testing.assert_frame_equal(table.frame[[*KEYS, "recruits"]], TRUE[[*KEYS, "recruits"]], rtol=1e-6)
    assert table.doubts == []
    assert table.ages["Birch"] == pytest.approx({4: 0.3, 5: 0.5, 6: 0.2}, abs=0.04)
    assert choose_model(table, None, {}).name == "dynamic-ricker"


@pytest.mark.parametrize("form", ["shares", "recruits by age"])
def test_the_tidy_table_reads_as_itself(form):
    table = read_table(FORMS[form][0])
    pd.testing.assert_frame_equal(read_table(table.frame).frame, table.frame)


@pytest.mark.parametrize(
    ("written", "notation", "ages"),
    [
        (["R0.3", "R1.2", "R2.3"], None, [4, 4, 6]),
        (["R3.1", "R4.2", "R5.3"], None, [3, 4, 5]),
        (["3.2", "4.2"], None, [3, 4]),
        (["age 12", "age 13"], None, [4, 5]),
        (["4₂", "5sub2"], None, [4, 5]),
        (["4.0", "5.0"], None, [4, 5]),
        (["2.1", "3.1"], "european", [4, 5]),
        (["2.1", "3.1"], "gilbert-rich", [2, 3]),
    ],
)
def test_notations(written, notation, ages):
    assert [age.total for age in age_classes(written, notation, "here")[0].values()] == ages


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (headed(SHARES, [2.1, 2.2, 3.2]), {}, "could be in European.*`age_notation="),
        (headed(SHARES, [1.2, 1.3, 5.2]), {}, "fit neither"),
        (headed(SHARES, [1.2, 1.3, 2.3]), {"age_notation": "gilbert-rich"}, "cannot be in Gilbert-Rich"),
        (RUNS, {"age_notation": "metric"}, "must be european or gilbert-rich"),
        (RUNS.assign(run=RUNS.run / 1000), {"run": "run"}, 'the run, "run", is smaller than the spawners'),
        (FISH.assign(by=FISH.year - FISH.age), {"year": "by"}, "did not spawn in that year.*`year`"),
        (FISH.replace({"age": {6: "old"}}), {}, '"old" is not an age'),
        (RUNS, {"age_file": TRUE[KEYS]}, "`age_file` has no ages"),
        (RUNS, {"age_file": run_table(sites=["Elm"])[["site", "year", *COLUMNS]]}, "names none of the table's sites"),
        (TRUE[KEYS].join(TRUE[COLUMNS][::-1].reset_index(drop=True) * 2), {}, "Say which, with `by_age="),
        (ROWS.assign(spawners=ROWS.spawners + (ROWS.index == 0)), {}, "but not at Alder in 1985"),
        (pd.concat([RUNS.join(SHARES)] * 2), {"sum_duplicates": True}, "cannot add up shares"),
        (RUNS.join(SHARES), {"age_file": ROWS}, "both the table and `age_file`"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_what_is_unclear_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        read_table(table, **options)


@pytest.mark.parametrize(
    "table",
    [
        TRUE[KEYS].assign(rec_2=TRUE.run, rec_3=1.05 * TRUE.run, rec_4=0.97 * TRUE.run),
        RUNS.join(SHARES).rename(columns={"spawners": "spawners (t)", "run": "run (t)"}),
        TRUE[KEYS].assign(**{f"age{age}": age for age in range(2, 13)}),
        TRUE[KEYS].assign(age=TRUE.year % 3 + 4),
        TRUE.pivot(index="year", columns="site", values="spawners").set_axis(["X4", "X5"], axis=1),
        TRUE.pivot(index="year", columns="site", values="spawners").set_axis(["Area 2.1", "Area 2.2"], axis=1),
        TRUE.pivot(index="year", columns="site", values="spawners").set_axis(["Spring run", "Fall run"], axis=1),
        TRUE[KEYS].assign(run="early"),
        TRUE[KEYS].assign(run=1),
        TRUE.pivot(index="year", columns="site", values="spawners").set_axis(["Era", "Keep"], axis=1),
    ],
    ids=[
        "versions",
        "tonnes",
        "long-lived",
        "commonest age",
        "site codes",
        "areas",
        "named runs",
        "run timing",
        "run code",
        "role words",
    ],
)
def test_what_only_looks_like_ages_or_runs(table):
    read = read_table(table)
    assert (read.ages, len(read.sites), "recruits" in read.data) == ({}, 2, False)
    assert default_model(read, {})[0].name == "production"


@settings(max_examples=15)
@given(st.integers(0, 999), st.sets(st.integers(0, 30), max_size=6))
def test_built_broods_hold_every_fish_of_the_runs_whatever_ages_are_missing(seed, unaged):
    true = run_table(seed, sites=["Alder"])
    ages = true[COLUMNS].mask(true.index.to_series().isin(unaged), axis=0)
    table = read_table(true[[*KEYS, "run"]].join(ages))
    shares = ages.div(true.run, axis=0).fillna({f"age{age}": share for age, share in table.ages["Alder"].items()})
    expected = sum((true.run * shares[f"age{age}"]).shift(-age) for age in AGES)
    np.testing.assert_allclose(table.frame.recruits, expected)


def test_ages_that_are_for_all_sites_give_shares_and_never_a_run():
    table = read_table(TRUE[KEYS], age_file=TRUE.groupby("year")[COLUMNS].sum().reset_index())
    assert (list(table.data), table.ages["Alder"]) == (["spawners"], table.ages["Birch"])


def test_a_missing_main_age_is_not_taken_for_no_fish():
    broods = read_table(TRUE[[*KEYS, *BROODS]].assign(r5=TRUE.r5.mask(TRUE.index == 9))).frame.recruits
    assert broods.isna().tolist()[8:11] == [False, True, False]
    runs = read_table(RUNS.join(SHARES.assign(age4=SHARES.age4.mask(TRUE.index == 9)))).frame
    assert runs.loc[9, ["age_4", "age_5"]].isna().all()


def test_a_group_has_no_recruits_if_a_member_has_none():
    table = TRUE[[*KEYS, "recruits"]].assign(basin="Both", recruits=TRUE.recruits.where(TRUE.site == "Alder"))
    assert read_table(table, group_by="basin").data.recruits.isnull().all()


def test_each_stocks_usual_ages_from_a_file_with_no_years():
    usual = pd.DataFrame({"stock": ["Birch", "Alder"], "age4": [10, 75], "age5": [90, 25]})
    table = read_table(RUNS, age_file=usual)
    assert table.ages == {"Alder": pytest.approx({4: 0.75, 5: 0.25}), "Birch": pytest.approx({4: 0.1, 5: 0.9})}
    fitted = substock.fit(table, hindcast=False)
    np.testing.assert_allclose(fitted.draws("age_share").mean(axis=0), [[0.75, 0.1], [0.25, 0.9]])


@pytest.mark.parametrize("form", ["shares", "recruits by age, with a partial total"])
def test_later_years_leave_no_trace_in_an_earlier_table(form):
    def as_of_2005(true):
        frame = true[[*KEYS, *BROODS]] if "recruits" in form else true[KEYS].join(true[COLUMNS].div(true.run, axis=0))
        frame = frame.drop(index=[3, 40])
        table = read_table(frame, catch_file=true.groupby("year").catch.sum().reset_index())
        return choose_model(table, None, {}).known_in(table, 2005)

    changed, rng = TRUE.copy(), np.random.default_rng(1)
    later = ["spawners", "catch", *COLUMNS]
    changed.loc[changed.year > 2005, later] *= rng.uniform(1, 1.5, changed.loc[changed.year > 2005, later].shape)
    changed["run"] = changed[COLUMNS].sum(axis=1)
    for age, name in zip(AGES, BROODS, strict=True):
        changed.loc[changed.year + age > 2005, name] *= age / 4
    one, other = as_of_2005(TRUE), as_of_2005(changed)
    xr.testing.assert_allclose(one.everything, other.everything)
    assert one.ages["Alder"] == pytest.approx(other.ages["Alder"])
    assert one.frame.dropna(subset="recruits").year.max() == 1999


def test_ages_alone_make_salmon_of_spawners_and_catch():
    truth = simulate(1, stocks=2, ages={4: 1}, count_sd=0).table
    built, given_ = (
        substock.fit(frame, model="ricker", ages={4: 1}, hindcast=False)
        for frame in (truth.drop(columns=["recruits", "harvest_rate"]), truth)
    )
    np.testing.assert_allclose(built.draws("smsy"), given_.draws("smsy"), rtol=1e-6)
    assert "built from runs" in " ".join(built.info["warnings"])


@pytest.mark.parametrize("last", [2019, 2020], ids=["odd", "even"])
def test_pinks_run_and_are_scored_in_their_own_years_only(last):
    truth = simulate(8, stocks=2, years=60, ages={2: 1}, a=[1.5, 1.8], count_sd=0.1).table
    pinks = truth[truth.year % 2 == last % 2].drop(columns=["harvest_rate", "recruits"])
    with refused("doubts.salmon", "ages", ages={2: 1}, signs=["it has fish only in every other year"]):
        substock.fit(pinks)
    fitted = substock.fit(pinks, ages={2: 1})
    forecast = substock.forecast(fitted, rates_after(fitted, 4, 0.3), replicates=20).spawners
    assert (forecast > 0).all(["site", "replicate"]).to_series().to_dict() == {
        last + n: n % 2 == 0 for n in (1, 2, 3, 4)
    }
    results = substock.simulate(substock.default_study(fitted), replicates=100)
    summary, catch = results.summary.set_index("policy"), results.data.catch.sel(policy="as fished")[:, :20].sum("site")
    assert summary.local_risk["no fishing"] < 0.05
    assert summary.mean_catch["as fished"] == pytest.approx(2 * catch.mean().item())
    assert summary.mean_catch["as fished"] == pytest.approx(pinks.groupby("year").catch.sum().mean(), rel=0.3)
    assert "catch and risk are per run" in " ".join(warnings_of(results))


def test_odd_and_even_lines_in_one_table_run_in_their_own_years():
    truth = simulate(8, stocks=2, years=40, ages={2: 1}, a=[1.5, 1.8]).table
    lines = truth[(truth.year % 2 == 0) == (truth.site == "s0")].drop(columns=["harvest_rate", "recruits"])
    results = substock.assess(lines, ages={2: 1}, replicates=20, search=False, backtest=False)
    has_run = (results.data.spawners.sel(policy="no fishing") > 0).all("trajectory").values[0]
    assert has_run[:4].tolist() == [[True, False], [False, True]] * 2
    assert results.summary.local_risk[0] < 0.05


def test_a_count_is_trusted_as_far_as_its_cv():
    truth = simulate(4, stocks=1, ages={4: 1}, shocks=0.4, count_sd=0.05)
    table = truth.table.drop(columns=["catch", "recruits"]).assign(cv=0.05)
    table.loc[table.index[-1], "spawners"] *= 3

    def last_estimate(cv):
        fitted = substock.fit(table.assign(cv=table.cv.where(table.year < 2020, cv)), ages={4: 1}, hindcast=False)
        return np.median(fitted.draws("start_spawners")[:, -1, 0]) / table.spawners.iloc[-1]

    assert last_estimate(1.5) < 0.7
    assert last_estimate(0.02) > 0.95


@pytest.mark.parametrize("model", ["ricker", "dynamic-ricker"])
def test_a_stock_with_too_few_broods_never_stops_the_rest(model):
    partial = TRUE[KEYS].assign(recruits=TRUE[BROODS].sum(axis=1, min_count=1))
    fitted = substock.fit(partial.query("site == 'Alder' or year > 2006"), model=model, ages={4: 0.3, 5: 0.5, 7: 0.2})
    assert (fitted.sites, fitted.info["left_out"]) == (("Alder",), ["Birch"])
    assert "Not assessed" in " ".join(fitted.info["warnings"])
    assert len(analysis.reference_points(fitted)) == 1
