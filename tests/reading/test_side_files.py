"""Side files are read whole, in the main table's unit, and all that is left out of them is named."""

import pandas as pd
import pytest
from helpers import ROOT

import substock
from substock import InputError
from substock.estimation.models.capacity_priors import read_priors
from substock.estimation.models.production.user_priors import read_unfished
from substock.estimation.models.run_reconstruction.model import RunReconstruction
from substock.reading.agency_forecasts import read_forecast
from substock.reading.areas import read_areas
from substock.reading.benchmarks import benchmarks_for
from substock.reading.rule_in_force import read_current_rule
from substock.reading.side_amounts import SideReading
from substock.simulation.management.rules import RateTable
from substock.workflows.site_files import landscape_from_file

CASES = ROOT / "tests" / "cases"
SITES, AREAS = ["Alder", "Birch", "Cedar"], {"North": ["Alder", "Birch"], "South": ["Cedar"]}


@pytest.fixture(scope="module")
def counts():
    return substock.read_table(CASES / "tables" / "salmon.csv").data


@pytest.fixture
def reading(counts):
    return SideReading("fish", counts)


@pytest.fixture
def file(tmp_path):
    """A file of the cases by its name, a CSV file by its text, or a workbook by the text of each sheet."""

    def made(content):
        if isinstance(content, dict):
            with pd.ExcelWriter(path := tmp_path / "side.xlsx") as book:
                for name, text in content.items():
                    rows = [[cell_of(cell) for cell in line.split(",")] for line in text.splitlines()]
                    pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
            return path
        if "\n" not in content:
            return CASES / "side-files" / content
        (tmp_path / "side.csv").write_text(content, encoding="utf-8")
        return tmp_path / "side.csv"

    return made


def cell_of(text):
    return float(text) if text.replace(".", "").isdigit() else text


def limits(source, reading):
    return {site: points.limit for site, points in benchmarks_for(source, SITES, reading).items()}


def rule(source, reading, areas=AREAS):
    rules = read_current_rule(source, areas, reading, RateTable.model_validate)
    return {area: [(row["abundance"], round(row["rate"], 9)) for row in rows] for area, rows in rules.items()}


def forecasts(source, reading, areas=AREAS):
    return {" ".join(part["sites"]): part["run"] for part in read_forecast(source, None, SITES, areas, reading)}


@pytest.mark.parametrize(
    ("content", "expected", "note"),
    [
        ("benchmarks-in-thousands.csv", [40_000, 12_000, 25_000], "converted from thousands to fish"),
        ("benchmarks-two-blocks.csv", [8_000, 1_000, 25_000], "line 1 of benchmarks-two-blocks.csv and line 6"),
        ("benchmarks-unused-column.csv", [8_000], '"Escapement target"'),
        ("site,limit\n,(thousands)\nalder,8\n", [8_000], "converted"),
        ("site,limit,unit\nAlder,8,thousands\nBirch,900,fish\n", [8_000, 900], "converted"),
        ("Limits in thousands of fish\nsite,limit\nAlder,8\n\nSouth\nsite,limit\nBirch,1\n", [8e3, 1e3], "converted"),
        ("site,limit\nAlder,8000\nThe southern group\nBirch,900\nFrom the 2019 plan\n", [8_000, 900], "over: 5."),
        ({"a": "site,limit (fish)\nAlder,8000", "b": "LRP (millions),River\n0.001,BIRCH"}, [8e3, 1e3], "converted"),
        ({"About": "who,when\nus,2019", "Limits": "site,limit\nAlder,8000"}, [8_000], 'The sheet "About"'),
    ],
)
def test_benchmarks_are_read_from_every_block_in_the_tables_unit(content, expected, note, file, reading):
    assert limits(file(content), reading) == dict(zip(SITES, expected, strict=False))
    assert note in " ".join(reading.notes)
    assert not reading.warnings


@pytest.mark.parametrize(
    ("unit", "heading", "expected"),
    [("t", "kg", 2), ("t", "kt", 2e6), ("thousands", "fish", 2), ("tonnes", "metric tons", 2e3), ("kg", "lb", 907.185)],
)
def test_units_of_one_kind_are_converted(unit, heading, expected, file):
    limit = limits(file(f"site,limit ({heading})\nAlder,2000\n"), SideReading(unit))["Alder"]
    assert limit == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unit", "heading", "cause"),
    [(None, "thousands", "`unit`"), ("fish", "t", "cannot be converted"), ("t", "tons", "cannot be converted")],
)
def test_a_unit_that_cannot_be_converted_is_refused(unit, heading, cause, file):
    with pytest.raises(InputError, match=cause):
        limits(file(f"site,limit ({heading})\nAlder,2000\n"), SideReading(unit))


def test_amounts_far_from_every_count_are_queried_and_there_is_a_way_on(file, reading):
    with pytest.raises(InputError, match=r'far from every count.*"limit \(fish\)"'):
        limits(file("benchmarks-as-shares.csv"), reading)
    for source, limit in (("site,limit (fish)\nAlder,3\n", 3), ("site,limit\nAlder,9e7\n", 9e7), (None, 0.3)):
        reading.warnings.clear()
        assert limits(file(source) if source else {"Alder": {"limit": limit}}, reading) == {"Alder": limit}
        assert "far from every count" in reading.warnings[0]


APART = {"North": [(0, 0.6)], "South": [(0, 0.1)]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("rule-in-millions.csv", {"": [(150_000, 0), (300_000, 0.6)]}),
        ("rule-percent-cells.xlsx", {"": [(0, 0), (40_000, 0.1), (100_000, 0.55)]}),
        ("abundance,rate (%)\n0,0.5%\n40000,10\n", {"": [(0, 0.005), (40_000, 0.1)]}),
        ("abundance,rate (%)\n0,0.5\n40000,1.8\n", {"": [(0, 0.005), (40_000, 0.018)]}),
        ("rule-area-case.csv", {"North": [(20_000, 0), (50_000, 0.2), (200_000, 0.6)], "South": [(0, 0.1)]}),
        ("rule-by-region.csv", APART),
        ("rule-sheet-per-area.xlsx", APART),
        ("where,abundance,rate\nnorth,0,0.6\nSOUTH,0,0.1\n", APART),
        ("North area\nabundance,rate\n0,0.6\n\nSouth area\nrun,rate (%)\n0,10\n", APART),
        ("abundance,rate\nNorth\n0,0.6\nSouth\n0,0.1\n", APART),
        ("region,abundance,rate,remark\nCoast,0,0,closed\nCoast,90000,0.5,open\n", {"": [(0, 0), (90_000, 0.5)]}),
    ],
)
def test_each_area_gets_its_own_rule(content, expected, file, reading):
    assert rule(file(content), reading) == expected
    assert not reading.warnings


def test_a_column_that_a_rule_does_not_use_is_named(file, reading):
    rule(file("rule-unused-column.csv"), reading)
    assert '--current-rule: Not used from rule-unused-column.csv: "max catch".' in reading.notes


BY_SITE = {"Alder": 70_000, "Birch": 20_000, "Cedar": 31_000}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("forecast-beside-last-run.csv", BY_SITE),
        ("forecast-sheet-per-year.xlsx", {"Alder": 70_000}),
        ("forecast-area-total.csv", {"Alder Birch": 90_000}),
        ("site,run_2019,run_2020\nalder,30000,70000\n", {"Alder": 70_000}),
        ("site,year,forecast (thousands)\nAlder,2019,30\nAlder,2020,70\n", {"Alder": 70_000}),
        ("2019\nsite,forecast\nAlder,30000\n\n2020\nsite,forecast\nAlder,70000\n", {"Alder": 70_000}),
        (",forecast\nAlder,70000\n", {"Alder": 70_000}),
        ("year,forecast,source\n2020,121000,DFO\n", {"Alder Birch Cedar": 121_000}),
        ("area,site,forecast\nNorth,Alder,70000\nNorth,Total,90000\n", {"Alder": 70_000, "Birch": 20_000}),
        ("site,forecast\nAlder,70000\nBirch,20000\nCedar,31000\nOur bay total,121000\n", BY_SITE),
        ({"North": "forecast,cv\n90000,0.2", "South": "run,cv\n31000,0.2"}, {"Alder Birch": 9e4, "Cedar": 31_000}),
    ],
)
def test_a_forecast_is_next_seasons_and_of_the_sites_that_it_names(content, expected, file, reading):
    assert forecasts(file(content), reading) == expected
    assert not reading.warnings


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (limits, {"2018": "site,limit\nAlder,8000", "2019": "site,limit\nalder,9000"}, '"2019", row 2: .* twice'),
        (limits, "site,limit\nAlder,30%\n", "is a percentage"),
        (limits, "site,limit,upper (thousands)\nAlder,8,20\n", '"limit" has no unit'),
        (rule, "abundance,rate\n0.15,0\n0.3,0.6\n", "far from every count"),
        (rule, "abundance,rate (%)\n0,0.1\n40000,0.55\n", "a share or a percentage"),
        (rule, {"Old": "abundance,rate\n0,0.6", "New": "abundance,rate\n0,0.1"}, "several rules"),
        (rule, "abundance,rate\n0,0.6\nabundance,rate\n0,0.1\n", "several rules"),
        (rule, "plan,abundance,rate\nold,0,0.6\nnew,0,0.1\n", 'second rule, which differs in "plan"'),
        (rule, "region,abundance,rate\nNorth,0,0.6\nSuoth,0,0.1\n", 'Did you mean "South"'),
        (forecasts, "forecast-misspelt-site.csv", 'unknown site or area "Alder Creek"'),
        (forecasts, "year,name,forecast\n2020,Aldr,70000\n", 'Did you mean "Alder"'),
        (forecasts, "area,site,forecast\nNorth,Spruce,70000\n", 'unknown site or area "Spruce"'),
        (forecasts, "area,forecast\nWest total,90000\n", 'unknown site or area "West total"'),
        (forecasts, "year,forecast\n2019,121000\n", "is for 2019.* is 2020"),
        (forecasts, "forecast year,forecast\n2019,121000\n", "is for 2019"),
        (forecasts, "Forecast for 2019\nsite,forecast\nAlder,70000\n", "is for 2019"),
        (rule, "sector,abundance,rate\nN,10000,0.6\nS,10000,0.1\n", 'differs in "sector"'),
        (forecasts, "site,2021 forecast\nAlder,70000\n", "is for 2021"),
        (forecasts, "site,run,predicted return\nAlder,30000,70000\n", "could each be the forecast"),
        (forecasts, "site,forecast\nAlder,70000\nALDER,70000\n", "a second forecast"),
        (forecasts, "site,forecast\nAlder,70\nBirch,20\n", "far from every count"),
    ],
)
def test_what_would_take_a_guess_is_refused(read, content, cause, file, reading):
    with pytest.raises(InputError, match=cause):
        read(file(content), reading)


def test_rules_by_region_need_areas(file, reading):
    for name in ("rule-by-region.csv", "rule-sheet-per-area.xlsx"):
        with pytest.raises(InputError, match="`areas`"):
            rule(file(name), reading, areas=None)


@pytest.mark.parametrize(
    "content",
    [
        {"a": "site,area,note\nAlder,North,x\nBirch,north,y", "b": "District,Stock\nSouth,CEDAR"},
        "site,area,note\nAlder,North,x\nBirch,North,y\n\nsite,area,note\nCedar,South,z\n",
    ],
)
def test_areas_are_read_from_every_block(content, file):
    assert read_areas(file(content), SITES, {}, notes := []) == AREAS
    assert '"note"' in notes[-1]


def test_coordinates_are_read_from_every_sheet(file):
    places = file({"a": "site,lat,lon\nAlder,50,130\nBirch,51,131", "b": "site,Latitude,Longitude\ncedar,52,132"})
    table = substock.read_table(CASES / "tables" / "salmon.csv", coordinates=places)
    assert "read together" in " ".join(table.notes)
    assert table.coordinates == {"latitude": [50, 51, 52], "longitude": [130, 131, 132]}


@pytest.mark.long
def test_notes_and_queries_reach_the_terminal_and_the_report(cli, file, tmp_path):
    options = ["--benchmarks", file("site,limit (millions)\nAlder,9\n"), "--forecast", file("forecast-area-total.csv")]
    options += ["--current-rule", file("rule-unused-column.csv"), "--areas", "area", "--ages", "4:1", "--out", "out"]
    quick = ["--replicates", "20", "--no-backtest", "--no-hypotheses", "--no-search", "--workers", "1"]
    code, out, error = cli("assess", CASES / "tables" / "salmon.csv", "--model", "ricker", *options, *quick)
    assert code == 0, error
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("converted from millions to fish", "max catch", "far from every count"):
        assert out.count(words) == 1
        assert words in report


def test_a_models_files_are_read_in_the_same_way(file, reading):
    b0 = read_unfished(
        file({"a": "site,B0 (millions),cv (%)\nAlder,0.1,20", "b": "site,B0 (fish),cv\nBirch,3e4,0.1"}), reading
    )
    assert b0 == {"Alder": (100_000, 0.2), "Birch": (30_000, 0.1)}
    source = file("stock,capacity (thousands),cv (%),lake\nALDER,50,30,Long\n")
    assert read_priors(source, SITES, reading, False) == {"Alder": (50_000, 0.3)}
    assert '--priors: Not used from side.csv: "lake".' in reading.notes
    with pytest.raises(InputError, match="far from every count"):
        read_priors(file("stock,capacity,cv\nAlder,50,0.3\n"), SITES, reading, False)
    with pytest.raises(InputError, match="listed twice"):
        read_unfished(file("site,B0\nAlder,90000\nalder,70000\n"), reading)
    model = RunReconstruction(vulnerability=file({"a": "site,v (%)\nAlder,100", "b": "site,v,why\nBirch,0.5,late"}))
    assert model.exposure(SITES).tolist() == [1, 0.5, 1]
    assert '"why"' in model.vulnerability.notes[-1]


def test_a_studys_landscape_is_read_whole_and_in_any_case(file):
    links = file({"a": "from,to\nA,B", "b": "Source,Destination\nb,C"})
    assert landscape_from_file(links, {"kind": "edges"}, SideReading())["links"] == [("A", "B"), ("B", "C")]
    matrix = file({"About": "who,when\nus,2019", "km": ",a,b\nA,0,5\nB,5,0"})
    assert landscape_from_file(matrix, {"kind": "matrix"}, SideReading())["distances"] == [[0, 5], [5, 0]]
    with pytest.raises(InputError, match="Keep one"):
        landscape_from_file(
            file(dict.fromkeys(("sea", "air"), ",A,B\nA,0,5\nB,5,0")), {"kind": "matrix"}, SideReading()
        )


def test_a_fit_reads_its_files_in_the_tables_unit_and_tells_their_notes(file):
    herring = substock.read_table(CASES / "tables" / "herring.csv", years=(2005, 2019)).only(["Alder"])
    fitted = substock.fit(herring, unfished=file("site,B0 (kt),source\nalder,9,ours\n"), hindcast=False)
    assert fitted.posterior.b0.median().item() == pytest.approx(9_000, rel=0.03)
    assert '--unfished: Not used from side.csv: "source".' in fitted.info["notes"]
    priors = file("site,capacity (thousands),cv\nAlder,50,0.3\n")
    fitted = substock.fit(CASES / "tables" / "salmon.csv", model="ricker", ages={4: 1}, priors=priors, hindcast=False)
    assert fitted.info["settings_read"]["priors"] == {"Alder": [50_000, 0.3]}


def test_a_study_reads_its_files_in_its_own_unit_and_spelling(file, tmp_path):
    file("site,limit (thousands),remark\nalder,2,old\n")
    (tmp_path / "study.toml").write_text(
        """unit = "fish"
        benchmarks = { file = "side.csv" }
        landscape = { kind = "separate", sites = ["Alder", "Birch"] }
        [population]
        kind = "brood"
        ages = { 4 = 1 }
        recruitment = { kind = "ricker", productivity = 5, equilibrium = 9000 }
        """
    )
    study = substock.load_study(tmp_path / "study.toml")
    assert study.benchmarks["Alder"].limit == 2_000
    assert '"remark"' in study.description


def test_status_queries_benchmarks_and_names_what_it_leaves_out(file):
    with pytest.raises(InputError, match="far from every count"):
        substock.status(CASES / "tables" / "herring.csv", benchmarks=file("benchmarks-as-shares.csv"))
    generations = file({"a": "site,generation\nAlder,4", "b": "site,Avg_Gen,basis\nbirch,4,scales"})
    thousands = file("benchmarks-in-thousands.csv")
    rows = substock.status(CASES / "tables" / "salmon.csv", generation=generations, benchmarks=thousands)
    assert rows.groupby("site").status.last().tolist() == ["red"] * 3
    assert '--generation: Not used from side.xlsx: "basis".' in rows.attrs["notes"]
