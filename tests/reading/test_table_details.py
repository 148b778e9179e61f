"""CVs, pooled catch, coordinates, methods, --where, and the files of Excel and R."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from refusals import refused
from test_reader import CLEAN, FRAME, WIDE, tidy, workbook

import substock
from substock import InputError, read_table
from substock.reading.meaning.pooling import total_spawners

FULL = FRAME.fillna({"spawners": 900})
SURVEY = FULL.drop(columns="catch")
TOTALS = FULL.groupby("year").catch.sum()
PLACES = pd.DataFrame({"name": ["Birch", "Alder"], "Lat": [52.1, 52.3], "Lon": [-128.4, -128.1]})


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (FULL.assign(cv=0.2, catch_cv=0.05), {}),
        (FULL.assign(**{"Spawners CV (%)": 20, "CV of harvest": "5%"}), {}),
        (FULL.assign(sd=0.2 * FULL.spawners, catch_se=0.05 * FULL.catch), {}),
        (FULL.assign(error=0.2, noise=0.05), {"cv": "error", "catch_cv": "noise"}),
        (FULL.assign(aerial_se=0.2 * FULL.spawners, catch_cv=0.05), {"cv": "aerial_se"}),
        (SURVEY.assign(cv=0.2), {"catch_file": FULL.drop(columns="spawners").assign(cv=0.05)}),
        (FULL.assign(cv=0.2, catch_cv=0.05).melt(["site", "year"]), {}),
    ],
    ids=["plain", "percent", "errors", "named", "an error named as a CV", "two files", "variable and value"],
)
def test_cvs_and_standard_errors(table, options):
    frame = read_table(table, **options).frame
    assert frame.columns.tolist() == ["site", "year", "spawners", "catch", "cv", "catch_cv"]
    np.testing.assert_allclose(frame.cv, 0.2)
    np.testing.assert_allclose(frame.catch_cv[frame.catch > 0], 0.05)


def test_errors_beside_columns_of_sites():
    frame = read_table(WIDE.T.assign(Alder_SE=WIDE.loc["Alder"] / 10)).frame
    np.testing.assert_allclose(frame.cv, [0.1] * 3 + [np.nan] * 3)


def test_errors_add_in_squares_when_rows_or_sites_are_summed():
    parts = pd.DataFrame({"site": ["A", "B"], "year": 2000, "spawners": [30, 40], "cv": 0.1, "inlet": "Both"})
    assert read_table(parts, group_by="inlet").frame.cv.item() == pytest.approx(5 / 70)
    assert read_table(parts.assign(site="A"), sum_duplicates=True).frame.cv.item() == pytest.approx(5 / 70)


@pytest.mark.parametrize("extra", [{"cv": "good"}, {"sd": 1e-4}, {"lat": 5_800_000, "lon": 450_000}, {"run": "late"}])
def test_an_unclear_extra_column_stops_nothing_and_is_noted(extra):
    table = read_table(FRAME.assign(**extra))
    assert tidy(table) == CLEAN
    assert "ot used" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SURVEY, {"catch_file": TOTALS.reset_index()}),
        (SURVEY, {"catch_file": TOTALS.reset_index().assign(area="Whole coast"), "pooled_catch": True}),
        (SURVEY.assign(catch=SURVEY.year.map(TOTALS)), {"pooled_catch": True}),
        (pd.concat([SURVEY, TOTALS.reset_index().assign(site="Total")]), {}),
        (pd.concat([SURVEY, TOTALS.reset_index().assign(site="Ocean troll")]), {}),
    ],
    ids=["no site", "one region", "repeated", "rows of totals", "a fishery"],
)
def test_a_pooled_catch_is_shared_at_one_rate(table, options):
    read = read_table(table, **options)
    assert read.sites == ["Alder", "Birch"]
    np.testing.assert_allclose(read.data.catch.sum("site"), TOTALS)
    rates = read.data.catch / (read.data.catch + read.data.spawners)
    np.testing.assert_allclose(rates[:, 0], rates[:, 1])


def test_an_unsurveyed_site_takes_its_usual_share_of_a_pooled_catch():
    spawners = np.outer([1, 3, 2, 5], [10.0, 20, 70])
    gaps = np.where([[0, 0, 1], [1, 0, 0], [0, 0, 0], [1, 1, 0]], np.nan, spawners)
    np.testing.assert_allclose(total_spawners(gaps), spawners.sum(axis=1))
    table = read_table(FRAME.drop(columns="catch"), catch_file=TOTALS.reset_index())
    assert "1 unsurveyed site-year" in " ".join(table.notes)
    assert "bore some of it" in str(read_table(SURVEY, catch_file=TOTALS.reset_index(), exclude="Birch").doubts[0])
    with pytest.raises(InputError, match="that of 2001 differs among sites"):
        read_table(FULL, pooled_catch=True)


def test_a_catch_is_pooled_only_where_it_is_that_of_all_sites():
    subtotals = pd.concat(
        [FULL, *(FULL.groupby("year").sum().reset_index().assign(site=name) for name in ("North total", "Total"))]
    )
    assert tidy(read_table(subtotals)) == tidy(read_table(FULL))
    assert "catch" not in read_table(pd.concat([SURVEY, TOTALS.reset_index().assign(site="North total")])).data
    with refused("side_files.catch_site", "pooled_catch") as error:
        read_table(SURVEY, catch_file=TOTALS.reset_index().assign(site="Alder River"))
    assert 'unknown site "Alder River"' in str(error.value)
    assert (
        "catch"
        not in read_table(
            SURVEY, where="site=Birch", catch_file=FULL[:3].drop(columns="spawners").rename(columns={"site": "river"})
        ).data
    )
    assert "bore some of it" in str(read_table(SURVEY, catch_file=TOTALS.reset_index(), where="site=Birch").doubts[0])


def test_several_indices_of_one_site():
    both = pd.concat([FULL.assign(gear="dive"), FULL[:2].assign(gear="trawl", spawners=[7, 8])])
    with refused("reading.repeat_of_kinds", "method", differ=['"gear"']):
        read_table(both)
    table = read_table(both, method="gear")
    pd.testing.assert_frame_equal(table.frame, read_table(FULL).frame)
    np.testing.assert_equal(table.detail.indices.sel(site="Alder", survey="trawl").values, [7, 8, np.nan])


def test_coordinates_in_the_table_or_in_a_file():
    inside = read_table(FRAME.merge(PLACES.rename(columns={"name": "site"}))).frame
    pd.testing.assert_frame_equal(read_table(FRAME, coordinates=PLACES).frame, inside)
    assert inside.iloc[0, -2:].tolist() == [52.3, -128.1]
    assert "no coordinates for Birch" in " ".join(read_table(FRAME, coordinates=PLACES[1:]).notes)
    with pytest.raises(InputError, match='the latitude of "Birch" is not from -90 to 90'):
        read_table(FRAME, coordinates=PLACES.assign(Lat=PLACES.Lon))


def test_coordinates_become_the_studys_landscape_and_change_no_number():
    table = substock.example_table()
    places = pd.DataFrame({"site": table.site.unique(), "lat": np.arange(50, 55), "lon": -128})
    placed, plain = (
        substock.default_study(substock.fit(read_table(table, coordinates=coordinates), model="ricker", ages={4: 1}))
        for coordinates in (places, None)
    )
    assert placed.space().distance[0, 1] == pytest.approx(111.2, abs=0.1)
    pd.testing.assert_frame_equal(*(substock.simulate(study, replicates=20).summary for study in (placed, plain)))


def test_a_survey_method_is_kept_and_a_model_says_that_it_does_not_use_it():
    table = substock.example_table()
    read = read_table(table.assign(survey=np.where(table.year < 2000, "foot", "sonar"), cv=0.1))
    assert read.frame.groupby("method").year.min().to_dict() == {"foot": table.year.min(), "sonar": 2000}
    notes = substock.fit(read, model="ricker", ages={4: 1}, hindcast=False).info["notes"]
    assert "The ricker model does not use the table's CVs of spawners and survey methods." in notes


MIXED = pd.concat(
    [FRAME.assign(species="Chum", use=1), FRAME.assign(species="Pink", use=1), FRAME.assign(species="Chum", use=0)]
)


@pytest.mark.parametrize(
    "where",
    [
        {"species": "chum", "use": 1},
        ["Species=Chum", "use=1.0"],
        ["species!=Pink", "use != 0"],
        {"species": ["Chum"], "use": [1]},
    ],
)
def test_where(where):
    table = read_table(MIXED, where=where)
    assert (tidy(table), [doubt.kind for doubt in table.doubts]) == (CLEAN, ["salmon"])
    assert "leaves out 6 rows" in table.notes[0]


def test_where_applies_to_whichever_file_has_the_column():
    catch = pd.concat([FRAME.assign(gear="seine"), FRAME.assign(gear="test", catch=1)]).drop(columns="spawners")
    with refused("reading.repeat_of_kinds", "sum_duplicates", keep="--where gear=test or --where gear=seine"):
        read_table(FRAME.drop(columns="catch"), catch_file=catch)
    assert tidy(read_table(FRAME.drop(columns="catch"), catch_file=catch, where="gear=seine")) == CLEAN
    both = read_table(SURVEY, catch_file=catch, where=["gear=seine", "gear=test"], sum_duplicates=True)
    assert both.frame.catch.tolist() == (FRAME.catch + 1).tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "species=Chumm"}, 'unknown value "Chumm". Did you mean "Chum"'),
        ({"where": "specie=Chum", "sum_duplicates": True}, 'unknown column "specie". Did you mean "species"'),
        ({"where": "year>2001"}, "is not a condition"),
        ({"accept": "totl"}, 'Did you mean "total"'),
        ({"runs": "catch"}, 'unknown option of read_table "runs"'),
    ],
)
def test_a_misspelt_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        read_table(MIXED, **options)


def saved(book, tmp_path):
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def book_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_error_cells_are_missing_and_named(tmp_path):
    table = read_table(saved(book_of([["year", "spawners"], [2001, 5], [2002, "#DIV/0!"], [2003, 7]]), tmp_path))
    np.testing.assert_equal(table.frame.spawners.to_numpy(), [5, np.nan, 7])
    assert table.notes[0].endswith("read as missing: B3.")


def test_a_merged_amount_is_not_counted_in_every_row(tmp_path):
    book = book_of([["year", "site", "spawners", "catch"], [2001, 67, 100, 40], [None, 72, 60]])
    for cells in ("A2:A3", "D2:D3"):
        book.active.merge_cells(cells)
    with refused("reading.merged", "pooled_catch") as error:
        read_table(saved(book, tmp_path))
    assert error.value.message.fields["place"].endswith('row 3, column "catch"')
    assert read_table(saved(book, tmp_path), pooled_catch=True).frame.catch.tolist() == [25, 15]


def test_site_codes_as_headings(tmp_path):
    book = book_of([["Spawn index by section"], ["Year", 67, 72, 4], [2001, 5, 6, 7], [2002, 8, 9, 1]])
    assert read_table(saved(book, tmp_path)).sites == ["67", "72", "4"]


@pytest.mark.parametrize("compression", ["gzip", "xz", "bzip2", None])
def test_r_files(compression, tmp_path):
    frame = FRAME.astype({"site": "category"})
    rdata.write_rds(tmp_path / "one.rds", frame, compression=compression)
    parts = {"survey": frame.drop(columns="catch"), "catch": frame.drop(columns="spawners"), "seed": np.array([1.0])}
    rdata.write_rda(tmp_path / "two.RData", parts, compression=compression)
    assert tidy(read_table(tmp_path / "one.rds")) == tidy(read_table(tmp_path / "two.RData")) == CLEAN
    assert "catch" not in read_table(tmp_path / "two.RData", sheet="survey").data


def test_r_files_that_hold_no_table_are_damaged_or_are_too_large(tmp_path):
    path = tmp_path / "file.rds"
    rdata.write_rds(path, FRAME.astype({"site": object}), compression=None)
    whole = path.read_bytes()
    rdata.write_rds(path, np.arange(3.0))
    for content, message in (
        (path.read_bytes(), "holds no data frame"),
        (whole[:90], "cannot be read as R data"),
        (gzip.compress(whole)[:60], "compressed, and damaged"),
        (gzip.compress(bytes(50_000_001), 1), "over the limit"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_table(path)


@pytest.mark.parametrize(("separator", "other", "count"), [(",", '"3,4"', '"1,250"'), (";", "1.2", "1.250")])
def test_a_column_that_is_not_read_does_not_set_the_decimal_mark(separator, other, count, tmp_path):
    rows = [["site", "year", "spawners", "remark"], ["A", "2001", count, other], ["A", "2002", "980", other]]
    (path := tmp_path / "table.csv").write_text("\n".join(map(separator.join, rows)), encoding="utf-8")
    if separator == ",":
        assert read_table(path).frame.spawners.tolist() == [1250, 980]
    else:
        with pytest.raises(InputError, match="could be a decimal or thousands"):
            read_table(path)


def test_a_group_does_not_take_one_members_harvest_for_all():
    table = SURVEY.assign(region="North", harvest_rate=np.where(SURVEY.site == "Alder", 0.5, np.nan))
    read = read_table(table.assign(catch=FULL.catch.where(FULL.site == "Birch")), group_by="region")
    assert np.isnan([read.values("harvest_rate"), read.values("catch")]).all()
    assert "since Birch has none" in " ".join(read.notes)
    rate = read_table(table.fillna(0), group_by="region").frame.harvest_rate[0]
    assert rate == pytest.approx(1250.5 / (2 * 1250.5 + 540))


def saved_book(path, sheets):
    path.write_bytes(workbook(sheets))
    return path


def test_units_that_disagree_are_refused_wherever_they_are_written(tmp_path):
    by_site = {name: FULL.pivot(index="year", columns="site", values=name) for name in ("spawners", "catch")}
    tabs = {"Spawners (t)": by_site["spawners"].reset_index(), "Catch (kg)": by_site["catch"].reset_index()}
    beside = by_site["spawners"].add_suffix(" spawners (t)").join(by_site["catch"].add_suffix(" catch (kg)"))
    for table in (
        saved_book(tmp_path / "tabs.xlsx", tabs),
        beside.reset_index(),
        FULL.rename(columns={"spawners": "Spawners (000 t)", "catch": "Catch (000 kg)"}),
        FULL.rename(columns={"spawners": "Spawners (million)", "catch": "Catch (thousand)"}),
    ):
        with pytest.raises(InputError, match="Convert them to one unit"):
            read_table(table)
    relabelled = read_table(SURVEY.rename(columns={"spawners": "Spawners (kg)"}), unit="t")
    assert "converts nothing" in " ".join(relabelled.notes)


def test_a_name_is_not_taken_for_a_unit():
    assert read_table(WIDE.T.set_axis(["Mt Hood", "Creek 1000"], axis=1).reset_index()).unit is None
    assert read_table(SURVEY.rename(columns={"spawners": "S_t"}), spawners="S_t").unit is None


def test_rates_in_percent_on_one_sheet_and_shares_on_another_are_refused(tmp_path):
    one = SURVEY[SURVEY.site == "Alder"].drop(columns="site")
    sheets = {
        "Alder": one.assign(harvest_rate=40),
        "Birch": one.assign(harvest_rate=35),
        "Cedar": one.assign(harvest_rate=0.4),
    }
    with pytest.raises(InputError, match=r"Cedar.*look like shares"):
        read_table(saved_book(tmp_path / "rates.xlsx", sheets))


def test_the_only_table_is_read_though_its_tab_sounds_like_a_summary(tmp_path):
    path = saved_book(tmp_path / "book.xlsx", {"Notes": pd.DataFrame({"About": ["Counts"]}), "All stocks": FULL})
    assert read_table(path).sites == ["Alder", "Birch"]


def test_a_value_and_its_cv_are_not_two_sites():
    table = FULL[FULL.site == "Alder"].drop(columns="site").melt("year").assign(cv=0.2)
    assert read_table(table).frame.spawners.tolist() == [1250.5, 2980, 14100]


def test_a_missing_whole_number_from_reticulate_is_missing():
    from_r = FRAME.assign(catch=np.array([310, 0, 20, 120, -(2**31), 15], np.int32))
    assert read_table(from_r).frame.catch.isna().tolist() == [False] * 4 + [True, False]
