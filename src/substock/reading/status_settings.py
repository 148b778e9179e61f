"""Each site's settings for a rapid status, from a number, a mapping, a file or a data frame."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from substock.core.errors import InputError, listed
from substock.core.notes import Note, refusal
from substock.core.spec import Within
from substock.reading.cells.files import Source
from substock.reading.cells.values import as_text, is_missing
from substock.reading.headings import key_of
from substock.reading.lookup import Lookup, known_sites, open_lookup
from substock.reading.vocabulary import LOOKUPS, Role

GENERATION, YEAR = Within(1, 20), Within(1000, 3000)
YES_OR_NO = {**dict.fromkeys(("true", "t", "yes", "1"), True), **dict.fromkeys(("false", "f", "no", "0"), False)}
SETTINGS: dict[Role, Within | dict[str, Any]] = {
    LOOKUPS["generation"]: GENERATION,
    LOOKUPS["index"]: {"absolute": True, "absabd": True, "relative": False, "relidx": False},
    LOOKUPS["use_benchmarks"]: YES_OR_NO,
    LOOKUPS["smooth_trend"]: YES_OR_NO,
    LOOKUPS["smooth_mean"]: YES_OR_NO,
    LOOKUPS["extra_years"]: Within(0, 20),
    Role("use_absolute", "label", "useabsolute absabdmetric"): YES_OR_NO,
    Role("use_long_term", "label", "uselongterm longtrendmetric"): YES_OR_NO,
    Role("use_trend", "label", "usetrend shorttrendmetric"): YES_OR_NO,
    Role("absolute_lower", "amount", "absolutelower absabdlbm"): Within(1),
    Role("absolute_upper", "amount", "absoluteupper absabdubm"): Within(1),
    Role("cyclic", "label", "cyclic"): YES_OR_NO,
    Role("dominant_year", "key", "dominantyear cycdomyear"): YEAR,
    Role("dominant_line", "key", "cycdom"): Within(1, 4),
    Role("geometric", "label", "geometric trendlog"): YES_OR_NO,
    Role("smooth_abundance", "label", "smoothabundance relabdavgdata"): {
        **YES_OR_NO,
        "smoothed": True,
        "regular": False,
    },
    Role("average", "label", "average avgtype"): {name: name for name in ("geomean", "mean", "median")},
    Role("exclude_recent", "label", "excluderecent avgrecentexcl"): YES_OR_NO,
    Role("long_term_years", "key", "longtermyears longtrendminyears"): Within(1, 200),
    Role("trend_generations", "key", "trendgenerations trendnumgen"): Within(1, 20),
    Role("abundance_from", "key", "abundancefrom abdstartyr"): YEAR,
    Role("trend_from", "key", "trendfrom trendsstartyr"): YEAR,
}
"""Each setting, under our heading and under DFO's, with the whole numbers or the words that it may be."""
YEAR_BEFORE_LINE_1 = 1950
"""DFO numbers the four cycle lines of Fraser sockeye from 1951."""


def _whole(value: object, allowed: Within, place: str) -> int:
    if not isinstance(value, Real) or value % 1:
        raise refusal("status.not_whole", place=place, value=value)
    return int(allowed.require(value, place))


def _chosen(table: Lookup, column: str, choices: dict[str, Any]) -> list[Any]:
    cells = table.cells(column)
    for row, cell in enumerate(cells):
        if not is_missing(cell) and key_of(as_text(cell)) not in choices:
            raise InputError(
                f'{table.place_of(row)}, column "{column}": "{as_text(cell)}" is none of {listed(choices)}.'
            )
    return [None if is_missing(cell) else choices[key_of(as_text(cell))] for cell in cells]


def _with_dominant_year(settings: dict[str, Any], place: str) -> dict[str, Any]:
    """DFO gives a dominant line by its number, by one of its years, or by both."""
    if (line := settings.pop("dominant_line", None)) is not None:
        year = settings.setdefault("dominant_year", YEAR_BEFORE_LINE_1 + line)
        if (year - YEAR_BEFORE_LINE_1 - line) % 4:
            raise InputError(
                f"{place}: {year} is not a year of cycle line {line}, since 1951 is of line 1. Correct one of them."
            )
    if not settings.get("cyclic", True):
        settings.pop("dominant_year", None)
    return settings


def read_status_settings(
    source: float | Source | Mapping[str, float],
    sites: Sequence[str],
    notes: list[str],
    read_elsewhere: Sequence[str] = (),
) -> dict[str, dict[str, Any]]:
    """By site, its `generation` and any other setting that a file gives.

    The file's columns in the roles of `read_elsewhere` are not said to be unused.
    """
    if isinstance(source, str) and source.replace(".", "").lstrip("-").isdigit():
        source = float(source)
    if isinstance(source, Real):
        source = dict.fromkeys(sites, source)
    if isinstance(source, Mapping):
        named = zip(known_sites(source, sites, "generation"), source.values(), strict=True)
        place = Note("general.option", name="generation")
        return {site: {"generation": _whole(years, GENERATION, place)} for site, years in named}
    table = open_lookup(source, "generation", option="generation")
    table.require("generation")
    columns = {role: column for role in SETTINGS if (column := table.find(role))}
    table.note(f"The settings in {table.grid.sheet.short_place} are its columns {listed(columns.values(), 30)}.")
    settings: dict[str, dict[str, Any]] = {site: {} for site in table.among(sites)}
    for role, column in columns.items():
        if isinstance(allowed := SETTINGS[role], dict):
            values = _chosen(table, column, allowed)
        else:
            values = [
                None if math.isnan(number) else _whole(number, allowed, f"{table.place}: {column} at {site}")
                for site, number in zip(settings, table.numbers(column, False), strict=True)
            ]
        for site, value in zip(settings, values, strict=True):
            if value is not None:
                settings[site][role.name] = value
    for name in read_elsewhere:
        table.find(name)
    notes += table.notes
    return {site: _with_dominant_year(given, f"{table.place}, at {site}") for site, given in settings.items()}
