"""Tables on which the reader must ask, or decide from the values, where a guess would give plausible wrong numbers."""

import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from refusals import refused

from substock import InputError, check_table, read_table, suggest_options
from substock.core.notes import as_flag
from substock.reading.roles import relations

TABLES = ROOT / "tests" / "cases" / "tables"


def raw(name):
    return pd.read_csv(TABLES / name)


def stops(table, **settings):
    return " ".join(check_table(table, **settings).stops)


def notes(table):
    return " ".join(table.notes)


def two_sites(**columns):
    """Each keyword is a column of lognormal values about that size."""
    rng = np.random.default_rng(1)
    frame = pd.MultiIndex.from_product([["Alder", "Birch"], range(1990, 2020)], names=["site", "year"]).to_frame(False)
    return frame.assign(**{name: (size * rng.lognormal(0, 0.4, 60)).round() for name, size in columns.items()})


def test_serial_numbers_are_not_spawners_unless_they_are_named():
    with refused("reading.serial_numbers", "spawners", name="SpawnNumber") as error:
        read_table(TABLES / "spawn-number.csv")
    assert "--spawners Surface" in error.value.message
    assert read_table(TABLES / "spawn-number.csv", spawners="SpawnNumber").frame.spawners.max() == 3
    assert suggest_options(two_sites(TE=900).assign(index=range(60))).table_options == {"spawners": "TE"}
    assert read_table(two_sites(spawners=2)).frame.spawners.tolist() == two_sites(spawners=2).spawners.tolist()


@pytest.mark.parametrize("names", [("lwr95CI", "mean", "upr95CI"), ("q2.5", "q50", "q97.5")])
@pytest.mark.parametrize("keys", [["stock", "year"], ["year"]])
def test_the_estimate_between_two_bounds_is_suggested_and_they_give_its_cv(names, keys):
    truth = raw("mean-and-bounds.csv").query("stock == 'Alder'")
    frame = truth[[*keys, "lwr95CI", "mean", "upr95CI"]].set_axis([*keys, *names], axis=1)
    assert suggest_options(frame).table_options == {"spawners": names[1]}
    cv = (truth.upr95CI - truth.lwr95CI) / (2 * 1.96 * truth["mean"])
    np.testing.assert_allclose(read_table(frame, spawners=names[1]).frame.cv, cv, rtol=1e-4)


def test_bounds_that_state_no_coverage_give_no_cv():
    frame = raw("mean-and-bounds.csv").set_axis(["stock", "year", "B", "A", "Z"], axis=1)
    assert suggest_options(frame).table_options == {"spawners": "B"}
    assert "cv" not in read_table(frame, spawners="B").data


def test_a_remark_that_varies_confirms_the_sites_and_then_one_species_is_asked_for(cli):
    assert suggest_options(TABLES / "note-that-varies.csv").table_options == {"site": "CU"}
    errors = cli("check", TABLES / "note-that-varies.csv")[2]
    assert "Keep one with --where SpeciesId=CM" in errors
    assert "OVERRIDE" not in errors


def test_no_filter_is_suggested_that_drops_most_of_a_table(cli, tmp_path):
    rows = two_sites(spawners=900)
    pd.concat([rows.assign(species=name) for name in ("Chum", "Coho", "Pink")]).to_csv(tmp_path / "t.csv", index=False)
    assert "substock check" not in cli("check", "t.csv")[2]
    for infilled, options in ((1995, {"where": ["obs=1"]}), (2010, {})):
        suggested = suggest_options(rows.assign(obs=(rows.year >= infilled).astype(int)))
        assert (suggested.table_options, bool(suggested.obstacle)) == (options, not options)


def test_a_guessed_filter_is_added_to_one_that_is_a_mapping():
    rows = two_sites(spawners=900).assign(obs=lambda frame: (frame.year > 1992).astype(int))
    assert suggest_options(rows, {"where": {"site": "Alder"}}).table_options == {"where": ["site=Alder", "obs=1"]}


def test_unknown_headings_are_asked_about_and_no_site_is_filtered_out():
    frame = raw("herring.csv").set_axis(["Ort", "Jahr", "Menge", "Fang", "area"], axis=1)
    suggested = suggest_options(frame)
    assert suggested.table_options == {"year": "Jahr"}
    assert "--spawners Menge or --spawners Fang" in suggested.obstacle
    answers = {"spawners": "Menge", "catch": "Fang"}
    assert suggest_options(frame, answers).table_options == {**answers, "year": "Jahr", "site": "Ort"}


@pytest.mark.parametrize("kinds", [("Total ER", "Age 4 share", "Marine catch"), ("p", "q", "z")])
def test_variables_are_not_suggested_as_sites(kinds):
    rows = two_sites(count=5000).query("site == 'Alder'").drop(columns="site")
    frame = pd.concat(
        [rows.assign(what=kind, count=rows["count"] / by) for kind, by in zip(kinds, (1e5, 1, 2), strict=True)]
    )
    assert "site" not in suggest_options(frame).table_options


def test_rows_under_the_years_are_named_and_passed_over():
    goals, summary = read_table(TABLES / "goal-rows.csv"), read_table(TABLES / "summary-rows.csv")
    assert goals.data.spawners.sel(year=2019).values.tolist() == [4838, 12518]
    assert '33 ("Lower Goal") and 34 ("Upper Goal")' in notes(goals)
    assert summary.data.year.values[-1] == 2018
    assert '18 ("median") and 19 ("std. dev")' in notes(summary)
    rows = two_sites(spawners=900)
    goal = pd.DataFrame({"site": "Alder", "year": ["Goal 1990-2019", "2010-2019"], "spawners": 5})
    assert read_table(pd.concat([rows[:30], goal, rows[30:]])).frame.spawners.tolist() == rows.spawners.tolist()


@pytest.mark.parametrize(("row", "year"), [(59, "2019 prelim"), (59, "2O19"), (59, None), (10, "unknown")])
def test_a_row_whose_year_is_mistyped_is_still_refused(row, year):
    rows = two_sites(spawners=900).astype({"year": object})
    rows.loc[row, "year"] = year
    with pytest.raises(InputError, match="is not a year"):
        read_table(rows)


@pytest.mark.parametrize("form", ["{0}/{2:02}", "{0}-{2:02}", "{0}–{1}"])
def test_a_split_season_is_its_first_year(form):
    rows = two_sites(spawners=900)
    seasons = rows.assign(year=[form.format(year, year + 1, (year + 1) % 100) for year in rows.year])
    for frame in (seasons, seasons.pivot(index="site", columns="year", values="spawners")):
        table = read_table(frame)
        assert table.frame.to_numpy().tolist() == rows.to_numpy().tolist()
        assert "a season counts as its first year" in notes(table)
    assert read_table(TABLES / "split-seasons.csv", site="bed").data.year.values.tolist() == [*range(2001, 2016)]


def test_spawners_are_the_run_less_the_catch():
    rows = raw("run-and-catch.csv")
    runs, rates = rows.drop(columns="catch"), rows.catch / rows.run
    for table in (
        read_table(TABLES / "run-and-catch.csv"),
        read_table(runs, catch_file=rows.drop(columns="run")),
        read_table(runs.assign(harvest_rate=rates)),
    ):
        np.testing.assert_allclose(table.frame.spawners, rows.run - rows.catch)
    pooled = read_table(runs, catch_file=rows.groupby("year").catch.sum().reset_index())
    np.testing.assert_allclose(pooled.data.spawners.sum("site"), (rows.run - rows.catch).groupby(rows.year).sum())
    assert "--run run in place of --spawners" in stops(read_table(rows, spawners="run"))


def test_spawners_are_not_worked_out_from_a_run_where_that_is_doubtful():
    rows = raw("run-and-catch.csv")
    with pytest.raises(InputError, match="no spawners were found"):
        read_table(rows.drop(columns="catch"))
    with pytest.raises(InputError, match="the catch is more than the run"):
        read_table(rows.assign(catch=rows.catch.mask(rows.year == 2005, 1e6)))
    with refused("reading.no_spawners", run="run") as error:
        read_table(counted := rows.assign(TE=0.7 * (rows.run - rows.catch)))
    assert error.value.guess["spawners"] == "TE"
    assert read_table(counted, run="run").frame.spawners.tolist() == (rows.run - rows.catch).tolist()


@pytest.mark.parametrize("total", ["Biomass", "Total"])
def test_grounds_are_found_beside_their_total_and_another_column(total):
    frame = raw("grounds-beside-total.csv").rename(columns={"Biomass": total})
    assert read_table(frame).sites == ["Alder Bay", "Birch Bank"]
    for slip in (np.nan, 164):
        slipped = frame.assign(**{"Alder Bay": frame["Alder Bay"].mask(frame.Year == 2001, slip)})
        assert (
            read_table(slipped).sites == read_table(slipped.drop(columns="Limit")).sites == ["Alder Bay", "Birch Bank"]
        )
    varying = frame.assign(Limit=np.linspace(4000, 5000, len(frame)))
    with refused("reading.beside_a_total", "exclude", others=["Limit"]):
        read_table(varying)
    assert read_table(varying, exclude=["Limit"]).sites == ["Alder Bay", "Birch Bank"]
    assert "--exclude Limit" in stops(read_table(frame.drop(columns=total)))


def test_grounds_beside_a_total_and_its_catch_are_warned_of():
    table = read_table(raw("grounds-beside-total.csv").rename(columns={"Limit": "Catch"}))
    assert "Alder Bay and Birch Bank add up to" in check_table(table).warnings[0]


def test_an_escapement_in_fish_is_not_fitted_to_a_catch_in_weight():
    assert "the catch is in kg" in stops(read_table(two_sites(escapement=8000, catch_kg=900)), ages={4: 1})
    assert stops(read_table(two_sites(escapement_kg=8000, catch_kg=900)), ages={4: 1}) == ""


def test_sums_with_fewer_parts_are_warned_of():
    rows = raw("uneven-coverage.csv")
    assert "14 of the 30 sums" in check_table(read_table(rows, sum_duplicates=True)).warnings[0]
    assert read_table(rows.query("crkid % 100 < 3"), sum_duplicates=True).doubts == []


def test_a_sum_of_columns_over_rows_with_blanks():
    table = read_table(TABLES / "sum-with-blanks.csv", spawners="Surface+Understory", sum_duplicates=True)
    assert table.frame.spawners.tolist() == [800] * 5 + [820] + [800] * 18
    with pytest.raises(InputError, match="no spawners"):
        read_table(raw("sum-with-blanks.csv")[:-1:2], spawners="Surface+Understory", sum_duplicates=True)


@pytest.mark.parametrize("sum_duplicates", [False, True])
def test_a_total_among_gears_is_the_catch(sum_duplicates):
    gears = TABLES.parent / "side-files" / "catch-with-total-gear.csv"
    assert set(read_table(TABLES / "surveys.csv", catch_file=gears, sum_duplicates=sum_duplicates).frame.catch) == {100}
    rows = two_sites(spawners=900, seine=60, net=40).eval("combined = seine + net")
    by_gear = rows.drop(columns="spawners").melt(["site", "year"], var_name="gear", value_name="catch")
    table = read_table(rows.iloc[:, :3], catch_file=by_gear, sum_duplicates=sum_duplicates)
    assert table.frame.catch.tolist() == rows.combined.tolist()


def test_gears_with_no_total_are_summed_and_a_total_count_is_no_total():
    rows = two_sites(spawners=900, seine=60, net=40)
    by_gear = rows.drop(columns="spawners").melt(["site", "year"], var_name="gear", value_name="catch")
    assert set(suggest_options(rows.iloc[:, :3], {"catch_file": by_gear}).table_options) == {
        "catch_file",
        "sum_duplicates",
    }
    creeks = rows.rename(columns={"spawners": "total count"}).melt(["site", "year"], var_name="how", value_name="esc")
    assert read_table(creeks, sum_duplicates=True).frame.spawners.tolist() == rows.iloc[:, 2:].sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("name", "options", "words", "answer"),
    [
        ("logged-values.csv", {"unit": "t"}, "look like logarithms", {"index": "relative"}),
        ("meat-weight.csv", {}, "per unit of effort", {"index": "relative"}),
        ("wpue.csv", {"spawners": "survey_wpue", "unit": "t"}, "per unit of effort", {"index": "relative"}),
        ("numbers-and-tonnes.csv", {"spawners": "abundance"}, "states no unit", {"index": "relative"}),
        ("pink-streams.csv", {"spawners": "auc"}, "--ages 2:1", {"ages": {2: 1}}),
        ("assessment-summary.csv", {}, "--model production", {"model": "production"}),
    ],
)
def test_values_of_another_kind_are_asked_about(name, options, words, answer):
    table = read_table(TABLES / name, **options)
    assert words in stops(table)
    assert stops(table, **answer) == ""


def test_a_survey_of_every_other_year_is_not_of_pink_salmon():
    rows = two_sites(biomass=900, catch=50).rename(columns={"biomass": "spawners"})
    is_odd = rows.year % 2 == 1
    assert stops(read_table(rows.assign(spawners=rows.spawners.where(is_odd), surveyed=is_odd))) == ""


def test_small_amounts_in_a_large_unit_are_no_logarithms():
    assert read_table(TABLES / "logged-values.csv", unit="kt").doubts == []
    assert read_table(two_sites(spawners=5000).eval("spawners = spawners / 1000")).doubts == []


def test_the_unit_of_an_index_is_not_that_of_the_stock():
    frame = two_sites(a=50, catch_t=200).rename(columns={"a": "CPUE (kg/h)"})
    assert read_table(frame, spawners="CPUE (kg/h)").unit == "t"


def test_recruits_in_numbers_are_not_used_beside_a_biomass():
    table = read_table(raw("assessment-summary.csv").rename(columns={"recruitment": "recruitment (thousands)"}))
    assert (check_table(table).model.name, table.unit) == ("production", None)


@pytest.mark.parametrize("heading", ["pHOS", "hatchery_spawners"])
def test_one_percentage_among_shares_is_refused(heading):
    with pytest.raises(InputError, match=rf'row 2, column "{heading}": 60 is more than all'):
        read_table(raw("one-percent-cell.csv").rename(columns={"pHOS": heading}))


def test_percentages_throughout_are_read_and_one_among_cvs_is_refused():
    rows = raw("one-percent-cell.csv")
    np.testing.assert_allclose(read_table(rows.assign(pHOS=60)).frame.hatchery, 0.6 * rows.spawners)
    with pytest.raises(InputError, match="row 2: a CV of 60"):
        read_table(rows.rename(columns={"pHOS": "cv"}))


def test_years_with_no_catch_are_no_evidence_of_a_relation():
    a, b = np.random.default_rng(0).uniform(50, 90, (2, 30))
    fished = np.arange(30) < 10
    # The sum holds in the 20 closed years, and by chance in two others.
    catch, whole = np.where(fished, b, 0), np.where(fished, 3 * a, a)
    whole[:2] = (a + catch)[:2]
    assert list(relations.sums({"a": a, "catch": catch, "whole": whole})) == []
    assert len(list(relations.sums({"a": a, "catch": catch, "whole": a + catch}))) == 1
    columns = {"a": a, "whole": np.where(np.arange(30) < 5, a + b, a), "surveyed": np.where(np.arange(30) < 5, 0.9, 1)}
    assert list(relations.rates(columns)) == []


@pytest.mark.parametrize("code", ["*", "<10", "no count", "?", "a&b", "n'a", "#DIV/0!", "-1", "(x)", "a,b"])
def test_a_suggested_option_is_quoted_as_every_shell_accepts(code, cli, tmp_path):
    rows = two_sites(spawners=900).astype({"spawners": object})
    rows.loc[3, "spawners"] = code
    rows.to_csv(tmp_path / "my table.csv", index=False)
    command = cli("check", "my table.csv")[2].splitlines()[-1].strip()
    # Double quotes are the only kind that cmd knows.
    assert command == 'substock check "my table.csv" ' + ("--missing=-1" if code == "-1" else f'--missing "{code}"')
    assert cli(*shlex.split(command)[1:])[0] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a POSIX shell.")
@pytest.mark.parametrize("code", ["*", "<10", "$5", 'a"b', "`x`", "a\\", "- x"])
def test_a_shell_passes_a_suggested_value_on_unchanged(code):
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {as_flag('missing', code)}"], text=True).splitlines()
    assert words in (["--missing", code], [f"--missing={code}"])


@pytest.mark.parametrize(("has_subtotal", "scale"), [(True, 1), (True, 1000), (False, 1)])
def test_a_subtotal_with_no_grand_total_is_not_counted_twice(has_subtotal, scale):
    years = np.arange(2001, 2021)
    troll, net, sport, food = np.random.default_rng(0).integers(100, 900, (4, len(years)))
    troll, sport = scale * troll, scale * sport
    fleets = {"troll": troll, "net": net, "sport": sport, "food": food}
    if has_subtotal:
        fleets["commercial"] = troll + net
    catch = pd.concat(
        pd.DataFrame({"site": "A", "year": years, "fleet": fleet, "catch": fish}) for fleet, fish in fleets.items()
    )
    surveys = pd.DataFrame({"site": "A", "year": years, "spawners": 9 * net})
    table = read_table(surveys, catch_file=catch, sum_duplicates=True)
    np.testing.assert_array_equal(table.frame.catch, troll + net + sport + food)
    assert any('"commercial"' in note for note in table.notes) == has_subtotal


@pytest.mark.parametrize("is_of_all", [False, True])
def test_small_fleets_are_read_beside_a_subtotal_and_not_beside_a_rounded_total(is_of_all):
    years = np.arange(2001, 2021)
    troll, net, sport, food = np.random.default_rng(0).integers(100, 900, (4, len(years)))
    fleets = {"troll": 1013 * troll, "net": 1013 * net, "sport": sport, "food": food}
    whole = sum(fleets.values())
    fleets["landed"] = whole.round(-3) if is_of_all else whole - sport - food
    catch = pd.DataFrame(fleets).assign(site="A", year=years).melt(["site", "year"], None, "fleet", "catch")
    surveys = pd.DataFrame({"site": "A", "year": years, "spawners": 9000 * net})
    table = read_table(surveys, catch_file=catch, sum_duplicates=True)
    np.testing.assert_array_equal(table.frame.catch, fleets["landed"] if is_of_all else whole)
    assert ("leaves out 40 small rows" in notes(table)) != is_of_all


def test_a_subtotal_is_not_counted_twice_in_years_with_no_other_fleet():
    years = np.arange(2001, 2021)
    troll, net, sport = np.random.default_rng(0).integers(100, 900, (3, len(years)))
    fleets = {"troll": troll, "net": net, "commercial": troll + net, "sport": np.where(years > 2006, sport, np.nan)}
    catch = pd.DataFrame(fleets).assign(site="A", year=years).melt(["site", "year"], None, "fleet", "catch").dropna()
    surveys = pd.DataFrame({"site": "A", "year": years, "spawners": 9 * net})
    table = read_table(surveys, catch_file=catch, sum_duplicates=True)
    np.testing.assert_array_equal(table.frame.catch, troll + net + np.nan_to_num(fleets["sport"]))
