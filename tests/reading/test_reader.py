"""Tables as people save them give the clean table, or a message that names the cause and the remedy."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from substock import InputError, read_table
from substock.presentation.report.csv_out import csv_text

CLEAN = """site,year,spawners,catch
Alder,2001,1250.5,310
Alder,2002,2980,0
Alder,2003,14100,20
Birch,2001,540,120
Birch,2002,,90
Birch,2003,3300,15
"""
FRAME = pd.read_csv(io.StringIO(CLEAN))
SPAWNERS = csv_text(FRAME.drop(columns="catch"))
WIDE = FRAME.pivot(index="site", columns="year", values="spawners")
LONG = FRAME.melt(["site", "year"])


@pytest.fixture
def read(tmp_path):
    def saved(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return saved


def tidy(table):
    return csv_text(table.frame.sort_values(["site", "year"]))


def workbook(sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


SAME_AS_CLEAN = {
    "tabs and bare returns": CLEAN.replace(",", "\t").replace("\n", "\r"),
    "aligned": FRAME.to_string(index=False),
    "R write.csv": FRAME.rename(index=lambda i: i + 1).to_csv(na_rep="NA", quoting=2),
    "R write.table": FRAME.to_csv(sep=" ", na_rep="NA", index_label=False, quoting=2),
    "decimal commas": FRAME.to_csv(sep=";", decimal=",", index=False),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("14100", '"14,100"').replace("2001", '"2,001"'),
    "thousands points": FRAME.to_csv(sep=";", decimal=",", index=False)
    .replace("1250,5", "1.250,5")
    .replace("14100,0", "14 100"),
    "title and footnotes": f"Herring survey\nExported:,2024-01-05\n\n# a comment, with commas\n{CLEAN}\n* "
    "provisional\nSource: DFO, 2015\n",
    "units and totals": CLEAN.replace("catch\n", "catch\n,,(t),(t)\n") + "Total,,22170.5,555\n",
    "header behind a hash": "# " + CLEAN,
    "repeated header": CLEAN.replace("Birch,2001", "site,year,spawners,catch\nBirch,2001"),
    "usual names": CLEAN.replace("site,year,spawners,catch", "CU, Brood Year ,ESCAPEMENT,Total.Catch"),
    "French names": CLEAN.replace("site,year,spawners,catch", "Rivière,Année,Géniteurs,Captures").encode("cp1252"),
    "letter case": CLEAN.replace("Alder,2002", "ALDER,2002"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{f"missing as {code}": CLEAN.replace("2002,,", f"2002,{code},") for code in ("NA", ".", "-99", "-9999.0", "n/a")},
    "variable and value": LONG.to_csv(index=False),
    "variable and value, oddly named": LONG.rename(columns={"variable": "what", "value": "tonnage"}).to_csv(
        index=False
    ),
    "years across, with a variable": LONG.pivot(index=["site", "variable"], columns="year", values="value").to_csv(),
    "sites across, with a variable": LONG.pivot(index=["year", "variable"], columns="site", values="value").to_csv(),
    "site and variable in the heading": LONG.assign(key=LONG.site + "_" + LONG.variable)
    .pivot(index="year", columns="key", values="value")
    .to_csv(),
    "a finer site column": FRAME.assign(stock="Central Coast").rename(columns={"site": "location"}).to_csv(index=False),
    "workbook": workbook({"Notes": pd.DataFrame({"About": ["by the field crew"]}), "Data": FRAME}),
    "a sheet per site": workbook({site: rows.drop(columns="site") for site, rows in FRAME.groupby("site")}),
    "a sheet per variable": workbook(
        {
            name.title(): FRAME.pivot(index="site", columns="year", values=name).reset_index()
            for name in ("spawners", "catch")
        }
    ),
}
SAME_SPAWNERS = {
    "years across": WIDE.to_csv(),
    "years across, backwards, with labels and totals": pd.concat([WIDE, WIDE.sum().to_frame("Total").T])
    .iloc[:, ::-1]
    .assign(Region="North", Total=1)
    .rename_axis("site")
    .to_csv(),
    "years across, from R": WIDE.add_prefix("X").rename_axis(None).to_csv(),
    "years down": WIDE.T.to_csv(),
    "years down, backwards, with labels and totals": WIDE.T[::-1].assign(Method="dive", Total=WIDE.sum()).to_csv(),
    "years down, with row numbers and bounds": WIDE.T.assign(X=[1, 2, 3], Alder_lower=9).to_csv(),
    "years down, unnamed": WIDE.T.rename_axis(None).to_csv(),
    "a total under another name": WIDE.T.assign(**{"Central Coast": WIDE.sum()}).to_csv(),
    "a total named as spawners": WIDE.T.assign(Spawners=WIDE.sum()).to_csv(),
    "shares of an index": (WIDE / WIDE.sum()).T.assign(**{"Spawn index": WIDE.sum()}).to_csv(),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_forms_of_a_table(read, form):
    assert tidy(read(SAME_AS_CLEAN[form])) == CLEAN


@pytest.mark.parametrize("form", SAME_SPAWNERS)
def test_wide_forms(read, form):
    assert tidy(read(SAME_SPAWNERS[form])) == SPAWNERS


def test_data_frames():
    assert tidy(read_table(FRAME)) == tidy(read_table(FRAME.set_index(["site", "year"]))) == CLEAN
    assert tidy(read_table(WIDE)) == tidy(read_table(WIDE.T)) == SPAWNERS


def test_catch_in_a_file_of_its_own(read):
    catch = FRAME.pivot(index="year", columns="site", values="catch")
    assert tidy(read(SPAWNERS, catch_file=catch)) == CLEAN
    with pytest.raises(InputError, match=r'unknown site "Burch". Did you mean "Birch"'):
        read(SPAWNERS, catch_file=catch.rename(columns={"Birch": "Burch"}))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "mac_roman"])
@pytest.mark.parametrize("name", ["Rivière-à-Pierre", "Île d’Orléans", "Baie Sainte-Thérèse", "Côte-Nord", "Lac Écho"])
def test_french_names(read, encoding, name):
    assert read(CLEAN.replace("Alder", name).encode(encoding)).sites == [name, "Birch"]


def test_site_codes_stay_text_and_formulas_round_trip(read):
    table = read(CLEAN.replace("Alder", "067").replace("Birch", "=1+1"))
    assert table.sites == ["067", "=1+1"]
    assert "\n'=1+1,2001" in csv_text(table.frame)
    assert read(csv_text(table.frame)).sites == table.sites
    assert read(CLEAN.replace("Alder", "067"), exclude=[67]).sites == ["Birch"]


@pytest.mark.parametrize("rates", [("20", "0.5", "35"), ("20%", "0.5%", "35 %"), ("0.2", "0.005", "0.35")])
def test_harvest_rates_in_percent(read, rates):
    table = read("site,year,esc,ER\n" + "".join(f"A,{2000 + i},10,{rate}\n" for i, rate in enumerate(rates)))
    assert table.frame.harvest_rate.tolist() == pytest.approx([0.2, 0.005, 0.35])


def test_a_harvest_in_percent_is_a_rate_and_not_a_catch(read):
    assert tidy(read("site,year,spawners,Harvest (%)\nA,2001,800,22\n")).endswith("harvest_rate\nA,2001,800,0.22\n")


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        (CLEAN.replace("Alder,2001", "#Alder,2001"), {}, "passed over: 2"),
        (CLEAN + "Alder,2002,2980,5\n", {"sum_duplicates": True}, "counted twice"),
        (workbook({"Data": FRAME.astype(object).replace(540, "=500+40")}), {}, "formulas with no saved value"),
    ],
    ids=["commented row", "repeated survey", "formula"],
)
def test_what_may_be_a_mistake_is_noted(read, content, options, note):
    assert note in " ".join(read(content, **options).notes)


def test_duplicates_are_summed_when_asked(read):
    table = read(
        "site,year,spawners,harvest_rate\nA,2000,10,0.5\nA,2000,30,0\nA,2001,5,0.1\nA,2001,NA,0.1\nA,2002,1,0.3\n",
        sum_duplicates=True,
    )
    np.testing.assert_allclose(table.frame[["spawners", "harvest_rate"]], [[40, 0.2], [np.nan, np.nan], [1, 0.3]])


@pytest.mark.parametrize("no_group", ["", "NA"])
def test_sites_with_no_group_are_not_summed_into_one(read, no_group):
    rows = (
        f"{site},{group},{year},10"
        for site, group in zip("ABCD", ["Bay", "Bay", no_group, no_group], strict=True)
        for year in (2001, 2002)
    )
    table = read("\n".join(["site,inlet,year,spawners", *rows]), group_by="inlet")
    assert list(table.sites) == ["Bay", "C", "D"]
    assert table.values("spawners").tolist() == [[20, 10, 10]] * 2
    assert any("no group" in note and "C and D" in note for note in table.notes)


def test_small_sites_are_grouped_and_a_gap_is_not_a_zero():
    table = read_table(FRAME.assign(inlet="Both"), group_by="inlet")
    assert tidy(table) == "site,year,spawners,catch\nBoth,2001,1790.5,430\nBoth,2002,,90\nBoth,2003,17400,35\n"
    assert "1 group-year" in table.notes[-1]


def test_everything_passed_over_is_noted(read):
    notes = " ".join(
        read(CLEAN.replace("catch\n", "catch,crew\n").replace(",,", ",-99,") + "Total,,1,1\nprovisional\n").notes
    )
    for words in (
        "Not used: crew",
        "passed over: 9",
        "totals or means, and are passed over: 8",
        "Read as missing: -99",
    ):
        assert words in notes


@pytest.mark.parametrize(
    ("content", "options", "message", "remedy"),
    [
        (
            CLEAN + "Alder,2002,5,5\n",
            {},
            'site "Alder" has two rows for 2002.*line 3.*line 8.*--sum-duplicates',
            {"sum_duplicates": True},
        ),
        (
            CLEAN.replace("540", "lots"),
            {},
            'line 5, column "spawners": "lots" is not a number.*--missing',
            {"missing": ["lots"]},
        ),
        (CLEAN.replace("540", "-1"), {}, "-1 is negative.*--missing", {"missing": [-1]}),
        (
            "site;year;spawners\nA;2001;1.234\nA;2002;15\n",
            {},
            '"1.234" could be a decimal or thousands.*--decimal',
            {"decimal": ","},
        ),
        ("site\tyear\tspawners\nA\t2001\t1,234\n", {}, "--decimal", {"decimal": "."}),
        (
            "site,year,esc,er\nA,2001,1,0.4\nA,2002,1,0.2\nA,2003,1,1.3\n",
            {},
            "line 4.*1.3.*--percent",
            {"percent": True},
        ),
        (
            CLEAN.replace("catch", "escapement"),
            {},
            "spawners and escapement could each be.*--spawners",
            {"spawners": "ESCAPEMENT"},
        ),
        (CLEAN.replace("spawners", "adults"), {}, "no spawners.*--spawners.*adults", {"spawners": "adults"}),
        (CLEAN.replace("year", "when"), {}, "no year column.*--year", {"year": "when"}),
        (CLEAN.replace("site", "place"), {}, "no site column.*--site", {"site": "place"}),
        (CLEAN.replace("Alder", "Река").encode("cp1251"), {}, "not UTF-8.*--encoding", {"encoding": "cp1251"}),
        (CLEAN + "\nriver,year,recruits\nAlder,2001,5\n", {}, "several tables.*--table", {"table": 1}),
        (workbook({"Old": FRAME, "New": FRAME}), {}, 'sheet "Old".*sheet "New".*--sheet', {"sheet": "new"}),
        (CLEAN, {"exclude": ["Aldr"]}, 'unknown site "Aldr". Did you mean "Alder"', {}),
        (CLEAN, {"catch": "cach"}, 'unknown column "cach". Did you mean "catch"', {}),
        (CLEAN, {"years": (1900, 1910)}, "--years", {"years": (2002, 2003)}),
        (CLEAN.replace("14100", "14,100"), {}, "line 4 has 5 fields", None),
        (CLEAN.replace("2003,3300", "20033,3300"), {}, '"20033" is not a year', None),
        (CLEAN.replace("2003", "03").replace("2002", "99").replace("2001", "98"), {}, "four digits", None),
        (CLEAN.replace("Birch,2001", '"Birch,2001'), {}, "line 5.*quotation", None),
        (CLEAN.replace("spawners,catch", "spawners_kt,catch_t"), {}, "spawners in kt and catch in t", None),
        (CLEAN.replace("Alder,2002", ",2002"), {}, 'line 3: the "site" column is empty', None),
        (b"PK\x03\x04 not a workbook", {}, "cannot be opened as a workbook", None),
        (bytes(range(256)) * 9, {}, "not a text table", None),
        ("", {}, "is empty", None),
        ("site,year,spawners (ln)\nA,2001,5\n", {}, "no spawners.*--spawners", {"spawners": "spawners (ln)"}),
        ("site,year,esc (000s),catch\nA,2001,5,900\n", {}, "none for catch.*--unit", {"unit": "thousands"}),
        (
            "site,year,variable,value,unit\nA,2001,ssb,10,kt\nA,2001,catch,500,t\n",
            {},
            "spawners in kt and catch in t",
            None,
        ),
        ("Year,A (t),B (kt)\n2001,5,6\n", {}, "one unit", None),
        ("Year,A,B\n2001,100,200\n2002,110,NS\n2003,120,NS\n", {}, '"NS" is not a number', {"missing": ["NS"]}),
        (
            "area,river,year,esc\n1,Bear,2001,1\n2,Bear,2002,2\n1,Elk,2001,3\n",
            {},
            'more than one "area"',
            {"site": "river"},
        ),
        ("site,return year,esc,rec\nA,2001,5,9\n", {}, "brood year.*--year", {"year": "return year"}),
    ],
    ids=lambda value: "" if not isinstance(value, str) or "\n" in value else value[:30],
)
def test_what_is_unclear_is_refused_and_the_named_option_settles_it(read, content, options, message, remedy):
    with pytest.raises(InputError) as error:
        read(content, **options)
    assert re.search(message, error.value.message), "These are the terminal's words."
    if remedy is not None:
        assert read(content, **remedy).sites


def test_sizes_within_and_past_the_limits(read):
    def table(sites, years):
        return "site,year,spawners\n" + "".join(
            f"s{s},{1900 + y},{s + y}\n" for s in range(sites) for y in range(years)
        )

    assert read(table(400, 100)).data.spawners.shape == (100, 400)
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "site", 1
    book.save(content)
    for oversized in (
        table(2001, 1),
        "a\n" * 500_001,
        table(1, 501),
        b"1" * 50_000_001,
        "a," * 6_000_000,
        content.getvalue(),
    ):
        with pytest.raises(InputError, match="limit"):
            read(oversized)


NAMES = [
    "067",
    "7",
    "X̱aayda Gwaay",
    "Tla’amin",
    "ʔayʔaǰuθəm",
    "Rivière, Nord",
    'The "Gap"',
    "A;B",
    "$x_1",
    "<b>",
    "River",
    "#4 Creek",
]


@given(
    st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "NA", ".", "-99"]),
    st.sampled_from(["long", "variable", "across"]),
    st.integers(0, 99),
)
def test_any_table_survives_any_way_of_saving_it(
    tmp_path_factory, sites, separator, encoding, ending, missing, layout, seed
):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(6, 3, (len(sites), 5)).round(2)
    values[:, 1:4] *= rng.choice([0, 1, 1, np.nan], (len(sites), 3))
    wide = pd.DataFrame(values, pd.Index(sites, name="site"), pd.RangeIndex(1990, 1995, name="year"))
    long = wide.stack().rename("spawners").reset_index().sample(frac=1, random_state=seed)
    frame = {"long": long, "variable": long.melt(["site", "year"]), "across": wide.reset_index()}[layout]
    text = frame.to_csv(
        sep=separator, decimal="," if separator == ";" else ".", na_rep=missing, lineterminator=ending, index=False
    )
    path = tmp_path_factory.mktemp("table") / "saved.txt"
    path.write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read_table(path).data.spawners.sel(site=sites).T, values)


@given(
    st.sampled_from([form for form in {**SAME_AS_CLEAN, **SAME_SPAWNERS}.values() if isinstance(form, str)]),
    st.randoms(use_true_random=False),
)
def test_a_damaged_file_never_crashes_the_reader(tmp_path_factory, text, random):
    for _ in range(random.randint(1, 4)):
        start = random.randrange(len(text))
        text = (
            text[:start]
            + random.choice(["", ",", '"', "\n", "\0", "1e999", "²", "#", "%", "year", " "])
            + text[start + random.randint(0, 12) :]
        )
    path = tmp_path_factory.mktemp("table") / "damaged.csv"
    path.write_text(text, encoding="utf-8")
    try:
        values = read_table(path).data.to_dataarray().values
    except InputError:
        return
    assert ((values >= 0) & np.isfinite(values) | np.isnan(values)).all()
