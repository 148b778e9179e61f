"""R files and workbooks are read as the same table in a CSV would be."""

import zipfile

import pandas as pd
import pytest
import rdata
from helpers import ROOT

from substock import InputError, read_table

TABLES = ROOT / "tests" / "cases" / "tables"


def rewritten(name, part, old, new, folder):
    with zipfile.ZipFile(TABLES / name) as source, zipfile.ZipFile(folder / name, "w") as copy:
        assert old in source.read(part)
        for entry in source.namelist():
            copy.writestr(entry, source.read(entry).replace(old, new, 1) if entry == part else source.read(entry))
    return folder / name


@pytest.mark.parametrize("name", ["integer64.rds", "time-zone.rds", "list-column.rds"])
def test_columns_of_r_classes(name):
    frame = read_table(TABLES / name).frame
    assert frame.iloc[0].tolist() == ["Alder", 2001, 1164, 277]
    assert frame.year.tolist() == [*range(2001, 2013)] * 2


def test_missing_values_of_r_and_other_objects_in_a_workspace(tmp_path):
    frame = pd.DataFrame({"site": pd.Categorical(["Alder"] * 2), "year": [2001, 2002], "spawners": [5.0, 6.0]})
    frame = frame.assign(catch=pd.array([2, None], dtype="Int32")).set_axis(pd.RangeIndex(1, 3))
    rdata.write_rda(tmp_path / "work.rda", {"counts": frame, "title": "Counts"})
    read = read_table(tmp_path / "work.rda").frame
    assert read.fillna(-1).to_numpy().tolist() == [["Alder", 2001, 5, 2], ["Alder", 2002, 6, -1]]


def test_two_columns_of_one_name_in_r_are_refused():
    with pytest.raises(InputError, match="catch and catch could each be the catch column"):
        read_table(TABLES / "two-catch-columns.rds")


def test_the_encoding_that_an_r_file_declares_is_used():
    assert any(site.startswith("Rivière") for site in read_table(TABLES / "windows-r41.rds").sites)


@pytest.mark.parametrize("name", ["withlm.RData", "merged-site.ods"])
def test_a_fitted_model_beside_the_table_and_merged_sites(name):
    frame = read_table(TABLES / name).frame
    assert frame.site.tolist() == ["Alder"] * 20 + ["Birch"] * 20
    assert frame.iloc[[0, -1], 1:].to_numpy().tolist() == [[2001, 2320, 1027], [2020, 4045, 866]]


@pytest.mark.parametrize(("name", "cell", "role"), [("error.ods", "D5", "catch"), ("spill.xlsx", "C5", "spawners")])
def test_an_error_cell_is_missing_and_is_named(name, cell, role):
    table = read_table(TABLES / name)
    assert f"read as missing: {cell}." in " ".join(table.notes)
    assert table.frame.index[table.frame[role].isna()].tolist() == [3]


def test_an_error_that_is_saved_as_zero_is_missing_too(tmp_path):
    old, new = b'office:value-type="string" office:string-value=""', b'office:value-type="float" office:value="0"'
    assert read_table(rewritten("error.ods", "content.xml", old, new, tmp_path)).frame.catch.isna().sum() == 1


def test_a_far_off_cell_is_refused_before_the_sheet_is_loaded(monkeypatch):
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    with pytest.raises(InputError, match="over the limit"):
        read_table(TABLES / "far.ods")


def test_formulas_that_were_never_calculated_are_refused_and_a_calculated_zero_is_data(tmp_path):
    with pytest.raises(InputError, match="cell C38 has never been calculated"):
        read_table(TABLES / "uncalculated.xlsx")
    saved = rewritten("uncalculated.xlsx", "xl/workbook.xml", b' fullCalcOnLoad="1"', b"", tmp_path)
    assert read_table(saved).frame.spawners.tolist()[-4:] == [0] * 4
