"""Columns that are worked out from arithmetic and words, layouts as people keep them, and asking once."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from refusals import refused
from simulated_runs import run_table

import substock
from substock import InputError, read_table

TRUE = run_table(sites=("Alder", "Birch", "Cedar")).iloc[:, :6].round()
TRUE["run"] = TRUE.spawners + TRUE.catch
KEYS = ["site", "year"]


def same(table, **columns):
    for name, values in columns.items():
        np.testing.assert_allclose(table.frame[name], values, rtol=1e-6, err_msg=name)


def with_columns(**columns):
    return TRUE[KEYS].assign(**columns)


def printed_command(text):
    (line,) = (line for line in text.splitlines() if line.startswith("  substock check"))
    return shlex.split(line)[1:]


def test_a_sum_gives_abbreviated_columns_their_roles():
    table = read_table(with_columns(spawners=TRUE.spawners, hvst=TRUE.catch, rtrn=TRUE.run, tags_rec=TRUE.year % 90))
    same(table, catch=TRUE.catch, run=TRUE.run)
    assert 'Since "spawners" + "hvst" = "rtrn"' in table.notes[0]
    assert "recruits" not in table.data


def test_spawners_with_no_telling_name_are_the_run_less_the_catch():
    table = read_table(with_columns(Obs=0.6 * TRUE.spawners, TE=TRUE.spawners, catch=TRUE.catch, run=TRUE.run))
    same(table, spawners=TRUE.spawners)


def test_arithmetic_alone_is_suggested_and_not_assumed():
    table = read_table(with_columns(spawners=TRUE.spawners, K=TRUE.catch, Z=TRUE.run))
    assert list(table.data) == ["spawners"]
    assert '--catch K --run Z (since "spawners" + "K" = "Z")' in table.doubts[0].message
    by_sex = with_columns(spawners=TRUE.spawners, jacks=TRUE.catch, Z=TRUE.run)
    assert not read_table(by_sex).doubts


def test_a_column_too_small_for_recruits_is_never_suggested_and_is_doubted_if_named():
    frame = with_columns(spawners=TRUE.spawners, catch=TRUE.catch, cwt_rec=TRUE.year % 90)
    assert not read_table(frame).doubts
    with pytest.raises(InputError, match="which no stock's are"):
        substock.fit(read_table(frame, recruits="cwt_rec"))


def test_a_run_that_is_named_as_the_spawners_is_caught():
    table = read_table(with_columns(A=TRUE.spawners, catch=TRUE.catch, B=TRUE.run), spawners="B")
    assert "Use --spawners A" in table.doubts[0].message


def test_fleets_catches_are_added_up():
    frame = with_columns(spawners=TRUE.spawners, US_catch=0.25 * TRUE.catch, CDN_catch=0.75 * TRUE.catch)
    same(read_table(frame, catch="US_catch+cdn_catch"), catch=TRUE.catch)
    same(read_table(frame.assign(run_size=TRUE.run)), catch=TRUE.catch)
    assert substock.suggest_options(frame, {}, {"ages": {4: 1}}).table_options == {"catch": "US_catch+CDN_catch"}


@pytest.mark.parametrize("site", ["stk", "watershed", "cuid", "PopID"])
@pytest.mark.parametrize("spawners", ["Spawning Escapement", "totalEsc", "estimated_spawners", "totalSpwn"])
def test_headings_are_known_by_their_words(site, spawners):
    rate = TRUE.catch / TRUE.run
    frame = pd.DataFrame(
        {"yr": TRUE.year, site: TRUE.index // 31, spawners: TRUE.spawners, "total_exploitation_rate": rate}
    )
    same(read_table(frame), spawners=TRUE.spawners, harvest_rate=rate)


def wide(joined, **series):
    columns = {
        joined(site, name): values[TRUE.site == site].to_numpy()
        for site in TRUE.site.unique()
        for name, values in series.items()
    }
    return pd.DataFrame({"year": TRUE.year.unique(), **columns})


@pytest.mark.parametrize("joined", ["{}_{}".format, "{1}.{0}".format, "{} ({})".format])
def test_a_site_and_any_variable_share_a_heading(joined):
    rate = TRUE.catch / TRUE.run
    table = read_table(wide(joined, Escapement=TRUE.spawners, Rate=rate, Flow=TRUE.year / 7))
    assert table.sites == ["Alder", "Birch", "Cedar"]
    same(table, spawners=TRUE.spawners, harvest_rate=rate)
    assert "Flow" in " ".join(table.notes)


def test_unknown_variables_are_not_taken_for_sites():
    frame = wide("{}_{}".format, TE=TRUE.spawners, F=TRUE.catch / TRUE.run)
    with refused("reading.no_spawners") as error:
        read_table(frame)
    assert error.value.guess["spawners"] == "TE"
    same(read_table(frame, spawners="TE", harvest_rate="F"), spawners=TRUE.spawners)
    assert len(read_table(wide("{}_{}".format, North=TRUE.spawners, South=TRUE.catch)).sites) == 6


@pytest.mark.parametrize(
    "header",
    [
        "Year,Alder,,Birch,,Cedar,\n,Esc,Catch,Esc,Catch,Esc,Catch",
        ",Alder,Alder,Birch,Birch,Cedar,Cedar\nYear,Esc,Catch,Esc,Catch,Esc,Catch",
        "A title\nYear,Esc,Catch,Esc,Catch,Esc,Catch\n,Alder,Alder,Birch,Birch,Cedar,Cedar",
    ],
)
def test_a_header_of_two_rows(header, tmp_path):
    rows = wide("{}_{}".format, s=TRUE.spawners, c=TRUE.catch).to_csv(header=False, index=False)
    (tmp_path / "two.csv").write_text(f"{header}\n{rows}", encoding="utf-8")
    table = read_table(tmp_path / "two.csv")
    assert table.sites == ["Alder", "Birch", "Cedar"]
    same(table, spawners=TRUE.spawners, catch=TRUE.catch)


@pytest.mark.parametrize(
    "name", ["Lake", "NA", "SE", "Chatham SE", "Pitt Upper", "Run", "C", "Hatchery", "Harvest Creek"]
)
def test_a_site_may_be_named_with_one_of_our_words(name, tmp_path):
    long = TRUE[[*KEYS, "spawners"]].replace("Birch", name)
    long.to_csv(tmp_path / "long.csv", index=False)
    long.pivot(index="year", columns="site", values="spawners")[["Alder", name, "Cedar"]].to_csv(tmp_path / "wide.csv")
    for layout in ("long", "wide"):
        table = read_table(tmp_path / f"{layout}.csv")
        assert table.sites == ["Alder", name, "Cedar"]
        same(table, spawners=TRUE.spawners)


def test_sheets_that_are_different_tables(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        with_columns(TotE=TRUE.spawners, run=TRUE.run).to_excel(book, sheet_name="Runs", index=False)
        with_columns(Parents=TRUE.spawners, recruits=TRUE.recruits).to_excel(book, sheet_name="Broods", index=False)
    with refused("reading.unlike_sheets", "sheet", sheets=["Runs"]):
        read_table(path, spawners="TotE")


HATCHERY = (TRUE.spawners * np.random.default_rng(0).uniform(0.1, 0.4, len(TRUE))).round()
NATURAL = TRUE.spawners - HATCHERY


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"Total Return": TRUE.spawners, "Natural Returns": NATURAL, "Hatchery Returns": HATCHERY}, {}),
        (
            {"Total Return": TRUE.spawners, "Natural Returns": NATURAL, "Hatchery Returns": HATCHERY},
            {"spawners": "Natural Returns"},
        ),
        ({"wild_spawners": NATURAL, "hatchery_spawners": HATCHERY}, {}),
        ({"spawners": TRUE.spawners, "pHOS": HATCHERY / TRUE.spawners}, {}),
        ({"spawners": TRUE.spawners, "Wild (%)": 100 * NATURAL / TRUE.spawners}, {}),
        ({"NOS": NATURAL, "pHOS": HATCHERY / TRUE.spawners}, {}),
    ],
)
def test_hatchery_fish_are_parents_and_neither_catch_nor_recruits(columns, options):
    frame = with_columns(**columns, **{"Prefishery Abundance": TRUE.run}).rename(columns={"year": "Return Year"})
    table = read_table(frame.assign(age4=1, age5=0), **options)
    same(table, spawners=TRUE.spawners, hatchery=HATCHERY, catch=TRUE.catch, run=TRUE.run)
    same(table, recruits=(TRUE.run * NATURAL / TRUE.spawners).groupby(TRUE.site).shift(-4))
    assert "only natural fish are recruits" in " ".join(table.notes)


def test_a_run_of_natural_fish_is_not_shared_with_the_hatchery():
    table = read_table(with_columns(spawners=TRUE.spawners, HOS=HATCHERY, catch=TRUE.catch, run=NATURAL + TRUE.catch))
    same(table.natural(), spawners=NATURAL, catch=TRUE.catch)
    np.testing.assert_allclose(table.natural().hatchery_parents.T.ravel(), HATCHERY)


def supplemented(a=0.9, hatchery=1500):
    rng, rows = np.random.default_rng(3), []
    for site in ("Alder", "Birch", "Cedar"):
        parents = [3000.0] * 4
        for year in range(1970, 2020):
            run = parents[-4] * np.exp(a - parents[-4] / 5000 + rng.normal(0, 0.2))
            strays, rate = hatchery * rng.uniform(0.1, 2), rng.uniform(0.2, 0.8)
            parents.append(run * (1 - rate) + strays)
            rows.append([site, year, run * (1 - rate), strays, rate])
    return pd.DataFrame(rows, columns=[*KEYS, "natural_spawners", "hatchery_spawners", "harvest_rate"])


@pytest.mark.parametrize(
    "model", ["dynamic-ricker", "ricker", pytest.param("run-reconstruction", marks=pytest.mark.long)]
)
def test_a_fit_gives_hatchery_parents_their_offspring(model):
    frame = supplemented()
    fit = substock.fit(frame.assign(age4=1, age5=0), model=model, ages={4: 1}, hindcast=False)
    assert np.median(fit.draws("a")) == pytest.approx(0.9, abs=0.12)
    np.testing.assert_allclose(fit.observed.spawners.T.values.ravel(), frame.natural_spawners)


def test_the_broods_at_sea_had_hatchery_parents_and_status_counts_natural_fish():
    frame = supplemented(hatchery=3000)
    fit = substock.fit(frame, ages={4: 1}, hindcast=False)
    parents = frame.query("year == 2016").eval("natural_spawners + hatchery_spawners")
    runs = substock.forecast(fit, pd.DataFrame({"site": fit.sites, "year": 2020, "harvest_rate": 0}))
    np.testing.assert_allclose(runs.spawners.median("replicate")[0], parents * np.exp(0.9 - parents / 5000), rtol=0.15)
    last = substock.status(frame).query("year == 2019")
    np.testing.assert_allclose(last.spawners, frame.query("year == 2019").natural_spawners)


def test_a_run_beyond_spawners_and_catch_is_loss():
    lost, gapped = 0.3 * TRUE.spawners, TRUE.catch.where(TRUE.year != 2000)
    table = read_table(with_columns(spawners=TRUE.spawners, catch=gapped, run=TRUE.run + lost))
    same(table, catch=gapped)
    assert "loss on the way, and not catch" in " ".join(table.notes)
    same(read_table(with_columns(spawners=TRUE.spawners, enroute_loss=lost, run=TRUE.run + lost)), catch=TRUE.catch)


def test_a_trace_at_an_age_is_none():
    table = read_table(with_columns(spawners=TRUE.spawners, catch=TRUE.catch, age3="<0.01", age4=0.4, age5=0.6))
    assert table.ages["Alder"] == pytest.approx({4: 0.4, 5: 0.6})


def test_site_years_that_a_sum_blanks_are_counted():
    rows = TRUE[[*KEYS, "spawners"]]
    table = read_table(pd.concat([rows, rows[:3].assign(spawners=np.nan)]), sum_duplicates=True)
    assert "That leaves 3 site-years with no spawners" in " ".join(table.notes)


def test_thousands_points_are_asked_about_and_decimals_are_not(tmp_path):
    path = tmp_path / "points.tsv"
    path.write_text("year\tspawners\n1990\t1.059\n1991\t815\n1992\t2.310\n", encoding="utf-8")
    assert substock.suggest_options(path, fits=False).table_options == {"decimal": ","}
    path.write_text("year\tspawners\n1990\t1.059\n1991\t3\n1992\t2.310\n", encoding="utf-8")
    assert read_table(path).frame.spawners.tolist() == [1.059, 3, 2.31]


HEADINGS = {
    "site": ["site", "stk", "Gewässer", "watershed"],
    "year": ["year", "Jahr", "Return Year"],
    "spawners": ["spawners", "TE", "totalEsc", "observed_spawners"],
    "catch": ["catch", "hvst", "K", None],
    "run": ["run", "rtrn", "Z", None],
}


# Each example writes and reads a workbook, so shrinking a failure would take minutes.
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40, phases=[Phase.generate])
@given(
    headings=st.fixed_dictionaries({role: st.sampled_from(names) for role, names in HEADINGS.items()}),
    faults=st.sets(st.sampled_from(["species", "code", "total", "flag", "points", "tags", "sheets"]), max_size=3),
)
def test_the_one_command_that_is_printed_works(headings, faults, cli, tmp_path):
    rows = TRUE[list(headings)].astype({"spawners": int, "catch": int, "run": int})
    if "total" in faults:
        rows = pd.concat([rows, rows.groupby("year").sum().reset_index().assign(site="Basin")])
    if "species" in faults:
        rows = pd.concat([rows.assign(species="Chum"), rows[::2].assign(species="Coho")])
    if "flag" in faults:
        rows = rows.assign(Use=np.where(rows.year < 1988, "n", "y"))
    if "tags" in faults:
        rows = rows.assign(tags_rec=rows.year % 50)
    if "points" in faults:
        rows = rows.assign(
            **{name: rows[name].map("{:,}".format).str.replace(",", ".") for name in ("spawners", "catch", "run")}
        )
    if "code" in faults:
        rows = rows.assign(spawners=rows.spawners.astype(object).mask(rows.year == 1999, "no count"))
    rows = rows.drop(columns=[role for role, name in headings.items() if name is None]).rename(columns=headings)
    with pd.ExcelWriter(tmp_path / "my table.xlsx") as book:
        for sheet in ("Now", "Before")[: 1 + ("sheets" in faults)]:
            rows.to_excel(book, sheet_name=sheet, index=False)
    words = ["check", "my table.xlsx"]
    code, shown, errors = cli(*words)
    if re.search("Nothing in the table tells .*--spawners", errors):
        # The reader may leave that choice to the user only if no heading speaks of spawners, and it must list them.
        assert (headings["spawners"], "--spawners TE" in errors) == ("TE", True)
        code, shown, errors = cli(*words, "--spawners", "TE")
    if code or "Must be settled" in shown:
        code, shown, errors = cli(*printed_command(shown + errors))
    assert (code, "Must be settled" in shown, errors) == (0, False, "")
    assert "3 sites" in shown
    assert f'spawners: "{headings["spawners"]}"' in shown


def test_everything_that_is_open_is_said_at_once(cli, tmp_path):
    with_columns(TE=TRUE.spawners.astype(object).mask(TRUE.year == 1999, "x")).rename(columns={"year": "Jahr"}).to_csv(
        tmp_path / "t.csv", index=False
    )
    errors = cli("assess", "t.csv", "--out", "out")[2]
    assert all(words in errors for words in ("no year column", "no spawners", '"x" is not a number'))
    assert printed_command(errors) == ["check", "t.csv", "--year", "Jahr", "--spawners", "TE", "--missing", "x"]


def test_no_command_is_offered_where_no_option_would_do(cli, tmp_path):
    pd.concat([TRUE, TRUE[:1]]).to_csv(tmp_path / "twice.csv", index=False)
    code, _, errors = cli("check", "twice.csv")
    assert (code, "substock check" in errors, "two rows" in errors) == (2, False, True)


FIELD = {
    "Total Fraser_run_size_2025_03_18.csv": (None, "Year", {"spawners": "Spawning Escapement", "catch": "Total Catch"}),
    "dataset1_spawner-abundance_Transboundary.csv": ("cuid", "year", {"spawners": "estimated_spawners"}),
    "datasets3+4_catch-and-run-size_Transboundary.csv": (
        "cuid",
        "year",
        {"spawners": "spawners", "catch": "CDN_catch+US_catch"},
    ),
    "fraserCatchDatTrim.csv": ("stk", "yr", {"spawners": "totalEsc", "catch": "totalCatch"}),
    "fraserRecDatTrim.csv": ("stk", "yr", {"spawners": "totalSpwn", "recruits_age_4": "rec4"}),
    "nassRecDatTrim.csv": ("CU", "yr", {"spawners": "ets", "recruits_age_5": "rec5"}),
    "nassskeena_sockeye_lgl.csv": ("Region", "Year", {"spawners": "TE", "catch": "Total Harvest", "run": "Total Run"}),
}


@pytest.mark.parametrize("name", FIELD)
def test_tables_from_the_field_agree_with_pandas(name, data):
    (site, year, columns), raw = FIELD[name], pd.read_csv(path := data / "field" / name)
    raw, suggested = raw.dropna(subset=columns["spawners"]), substock.suggest_options(path)
    assert not suggested.obstacle
    table = read_table(path, **suggested.table_options)
    assert table.data.spawners.count() == len(raw)
    rows = pd.MultiIndex.from_arrays([raw[site].astype(str) if site else table.sites * len(raw), raw[year]])
    frame = table.frame.set_index(KEYS).reindex(rows)
    for role, column in columns.items():
        np.testing.assert_allclose(frame[role], raw[column.split("+")].sum(axis=1, skipna=False), err_msg=role)


@pytest.mark.parametrize("name", ["with-function.RData", "scaled-col.rds", "date-year.rds", "old-error.xls"])
def test_r_files_and_old_workbooks(name):
    table = read_table(ROOT / "tests" / "cases" / name)
    assert (table.sites, table.data.year.values[[0, -1]].tolist()) == (["Alder", "Birch"], [1990, 2015])
    assert ("read as missing: C6" in " ".join(table.notes)) == name.endswith(".xls")


def test_zstandard_is_named_with_its_remedy():
    with pytest.raises(InputError, match=r"Zstandard.*gzip"):
        read_table(ROOT / "tests" / "cases" / "zstd.rds")


def caught_and_counted():
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product([["Alder", "Birch"], range(1995, 2020)], names=KEYS).to_frame(index=False)
    frame[["spawners", "sea", "river"]] = rng.integers([3000, 800, 200], [9000, 3000, 900], (len(frame), 3))
    return frame.assign(catch=frame.sea + frame.river, run=frame.spawners + frame.sea + frame.river)


@pytest.mark.parametrize(
    "headings",
    [
        {"spawners": "spawners", "run": "run", "catch": "total_mortality"},
        {"spawners": "Escapement", "sea": "Commercial", "river": "Subsistence", "run": "Total"},
    ],
    ids=["mortality", "fleets"],
)
def test_the_gap_between_spawners_and_run_is_the_catch(headings):
    truth = caught_and_counted()
    frame = truth[[*KEYS, *headings]].rename(columns=headings)
    table = read_table(frame, **substock.suggest_options(frame).table_options)
    assert table.frame.catch.tolist() == truth.catch.tolist()
    assert [doubt for doubt in table.doubts if doubt.level == "alert"] == []


def test_a_header_of_two_levels_as_pandas_writes_it(tmp_path):
    truth = caught_and_counted()
    truth.pivot(index="year", columns="site", values=["spawners", "catch"]).to_csv(tmp_path / "t.csv")
    frame = read_table(tmp_path / "t.csv").frame
    assert frame[["spawners", "catch"]].to_numpy().tolist() == truth[["spawners", "catch"]].to_numpy().tolist()
