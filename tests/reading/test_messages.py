"""What the reader tells is a note, which each front end words with its own remedies."""

import pickle
from functools import partial

import pandas as pd
import pytest
from helpers import ROOT
from refusals import refused

import substock
from substock import InputError, read_table
from substock.estimation.fitting.choice import choose_model
from substock.reading.agency_forecasts import read_forecast
from substock.reading.areas import read_areas
from substock.reading.benchmarks import benchmarks_for
from substock.reading.rule_in_force import read_current_rule
from substock.reading.side_amounts import SideReading
from substock.simulation.management.rules import RateTable

TOTAL_AS_SITE = ROOT / "tests" / "cases" / "total-as-site.csv"
COUNTS = pd.DataFrame({"site": list("AAABBB"), "year": [2001, 2002, 2003] * 2, "spawners": [50, 70, 60, 900, 700, 850]})
KEYS, SITES, AREAS = COUNTS[["site", "year"]], ["A", "B"], {"North": ["A"], "South": ["B"]}
SHARES = KEYS.assign(age4=0.3, age5=0.7)
OPEN = [{"abundance": 0, "rate": 0.2}]
areas = partial(read_areas, sites=SITES, columns={}, notes=[])
forecast = partial(read_forecast, cv=None, sites=SITES, areas=None, reading=SideReading())
rule = partial(read_current_rule, areas=AREAS, reading=SideReading(), validate=RateTable.model_validate)

REFUSED_TABLES = {
    "reading.too_large": (COUNTS.assign(spawners=1e19), {}),
    "reading.other_mark": (COUNTS.assign(spawners="1,5"), {"decimal": "."}),
    "reading.invalid_text": (ROOT / "tests" / "cases" / "survey.csv", {"encoding": "utf-32"}),
    "reading.years_reversed": (COUNTS, {"years": (2003, 2001)}),
    "reading.natural_or_all": (KEYS.assign(natural=COUNTS.spawners, pHOS=0.2), {}),
    "reading.part_over_all": (COUNTS.assign(h=2 * COUNTS.spawners), {"hatchery": "h"}),
    "reading.only_shares": (SHARES, {"needs_spawners": False}),
    "reading.unused_ages": (COUNTS, {"by_age": "unused", "age_file": SHARES}),
    "reading.grouped_indices": (
        pd.concat([COUNTS.assign(how="air"), COUNTS.assign(how="weir")]).assign(bay="Long"),
        {"method": "how", "group_by": "bay"},
    ),
    "side_files.no_catch": (COUNTS, {"catch_file": KEYS.assign(weight=3.5)}),
    "side_files.catch_in_both": (COUNTS.assign(catch=5), {"catch_file": KEYS.assign(catch=5)}),
}
TABLES_WITH_A_NOTE = {
    "reading.rates_as_shares": (COUNTS.assign(**{"harvest rate (%)": 0.2}), {}),
    "side_files.other_sites": (COUNTS[:3], {"age_file": SHARES}),
    "side_files.ages_by_brood": (COUNTS, {"age_file": SHARES.rename(columns={"year": "brood year"})}),
}


@pytest.mark.parametrize("code", REFUSED_TABLES)
def test_a_refusal_names_an_option_in_the_words_of_its_reader(code):
    source, options = REFUSED_TABLES[code]
    with refused(code) as error:
        read_table(source, **options)
    assert ("--" in error.value.message, "--" in str(error.value)) == (True, False)


@pytest.mark.parametrize("code", TABLES_WITH_A_NOTE)
def test_a_tables_notes_keep_their_codes(code):
    source, options = TABLES_WITH_A_NOTE[code]
    assert code in [note.code for note in read_table(source, **options).notes if isinstance(note, substock.Note)]


@pytest.mark.parametrize(
    ("read", "source", "code", "option"),
    [
        (areas, {"North": ["A", "B"], "South": ["B"]}, "side_files.two_areas", "areas"),
        (areas, {"A": "North", "C": "South"}, "side_files.no_area", "exclude"),
        (areas, {"North": ["A", "B"], "South": ["C"]}, "side_files.empty_area", "areas"),
        (forecast, "1,50", "side_files.forecast_number", "forecast"),
        (forecast, {"A": 90, "total": 50}, "side_files.forecast_sum", "forecast"),
        (rule, {"North": [{"abundance": 0, "rate": 2}]}, "side_files.rule_in", "current_rule"),
        (rule, {"North": OPEN, "NORTH": OPEN}, "side_files.rule_twice", "current_rule"),
        (rule, {"North": OPEN}, "side_files.rule_lacking", "current_rule"),
        (partial(benchmarks_for, {"A": {"limit": -1}}, SITES), SideReading(), "side_files.benchmarks_at", "benchmarks"),
        (partial(substock.status, trend=COUNTS[:3]), COUNTS, "status.no_trend", "trend"),
    ],
)
def test_a_side_file_is_named_by_its_option(read, source, code, option):
    with refused(code, option):
        read(source)


def test_a_doubt_is_a_note_that_reaches_a_check_whole():
    stop = pickle.loads(pickle.dumps(substock.check_table(read_table(TOTAL_AS_SITE)).stops[0]))
    assert (stop.code, stop.kind, stop.level, stop.fields["site"]) == ("doubts.total", "total", "stop", "Greywater")
    assert (stop.guess, stop.options) == ({"exclude": ["Greywater"]}, ["exclude", "accept"])
    assert stop.endswith("with --exclude Greywater. If the table is right as it is, add --accept total.")
    assert stop.worded().endswith("with `exclude='Greywater'`. If the table is right as it is, add `accept='total'`.")


def test_several_doubts_get_a_line_each_and_are_answered_in_turn():
    frame = pd.read_csv(TOTAL_AS_SITE)
    frame["use"] = frame.index % 2
    table = read_table(frame)
    with pytest.raises(InputError) as error:
        choose_model(table, None, {})
    assert len(table.doubts) > 1
    assert error.value.message.splitlines() == [f"the data frame: {doubt}" for doubt in table.doubts]
    assert substock.suggest_options(frame).questions[0].fields["cause"].code == "doubts.total"


def test_a_column_that_gives_the_trend_is_unused_only_for_abundance():
    frame = COUNTS.assign(other=COUNTS.spawners + 7)
    notes = substock.status(read_table(frame), trend=read_table(frame, spawners="other")).attrs["notes"]
    assert [note for note in notes if "Not used" in note] == ["Not used for abundance: other."]
