"""An agency's own forecast for next season, from a number, a mapping, a file or a data frame."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from substock.core.cycles import cycle_length, river_of
from substock.core.errors import InputError, listed, spans
from substock.core.limits import MOST_CV
from substock.core.names import WHOLE_STOCK, YOURS, Areas
from substock.core.notes import Note, refusal
from substock.core.spec import Within
from substock.reading.cells.files import Source
from substock.reading.cells.values import Merged, is_missing, is_numeric, is_total, mostly_numbers, site_key
from substock.reading.grid.tables import Grid
from substock.reading.headings import key_of, names_areas
from substock.reading.lookup import Lookup, names_in, open_lookup, spelt_as
from substock.reading.side_amounts import Amount, SideReading
from substock.reading.vocabulary import LOOKUPS, ROLES, year_kind

FORECAST, TOTAL = LOOKUPS["forecast"], "total"
YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
WHOLE = re.compile(r"(grand |sub-?)?totals?:?|sum|whole stock|(total )?all( sites| stocks| areas)?|total run", re.I)
SEASON_IN_TITLE = re.compile(r"^\d{4}$|forecasts?,? (for )?\d{4}|\d{4} (\w+ ){0,2}forecast", re.IGNORECASE)
FORETELLS = re.compile("forecast|fcst|predict|project|expect|outlook", re.IGNORECASE)
RUN, CV, ROUNDING = Within(0, above=True), Within(0, MOST_CV), 0.02
Forecast = dict[str, Any]
ForecastSource: TypeAlias = Source | float | Mapping[str, float | Sequence[float]]


class RunRow(NamedTuple):
    name: str
    """A site, an area or a total, as it was written."""
    run: float
    cv: float = math.nan


def _next_seasons(counts: xr.Dataset) -> range:
    """The years that next season may be. There are several if the table's last years have no survey or no run."""
    years, spawners = counts.year.values, counts.spawners.values
    last_survey = int(years[np.isfinite(spawners).any(axis=1)][-1])
    totals = np.nansum(spawners, axis=1)
    next_run = int(years[totals > 0].max(initial=0)) + cycle_length(totals)
    return range(last_survey + 1, max(int(years[-1]) + 1, next_run) + 1)


def _year_in(text: str) -> int | None:
    return int(match[0]) if (match := YEAR.search(text)) else None


def _tier(heading: str) -> int | None:
    return FORECAST.tier(re.sub(rf"(for )?{YEAR.pattern}", "", heading))


def _has_forecast(grid: Grid) -> bool:
    return any(_tier(name) is not None and any(map(is_numeric, names_in(grid, name))) for name in grid.header)


def _forecast_column(grid: Grid, seasons: range) -> str:
    """A heading may have a year, and last year's run often stands beside the forecast."""
    ranked = {name: tier for name in grid.header if (tier := _tier(name)) is not None}
    if not ranked:
        raise InputError(
            f'{grid.place} has no "forecast" column among {listed(filter(None, grid.header))}. Add or rename it.'
        )
    rank = {name: (_year_in(name) not in (None, *seasons), tier) for name, tier in ranked.items()}
    best = [name for name in grid.header if rank.get(name) == min(rank.values())]
    if ranked[best[0]] and key_of(best[0]) not in ("p50", "median") and _year_in(best[0]) is None:
        best += [name for name in grid.header if name not in best and (FORETELLS.search(name) or _year_in(name))]
    if len(best) > 1:
        raise InputError(
            f"{grid.place}: {listed(best)} could each be the forecast for {seasons[-1]}. Head that one "
            '"forecast", and rename or remove the others.'
        )
    return best[0]


def _year_column(grid: Grid) -> str | None:
    headings = [name for name in grid.header if year_kind(name) != "brood"]
    if len(likely := ROLES["year"].best(headings) or list(filter(ROLES["year"].ends, headings))) > 1:
        raise InputError(f'{grid.place}: {listed(likely)} could each be the year. Head the forecast\'s own "year".')
    return likely[0] if likely else None


def _rows_of_season(table: Lookup, column: str, seasons: range) -> list[int]:
    """A row's year is in a column of years, in the forecast's heading, or in its block's title or tab."""
    of_years = table.choose(_year_column)
    years = []
    for row, block in enumerate(table.block_of):
        # A lone table's title may well have the year in which it was written.
        labels = [label for label in block.labels if len(table.blocks) > 1 or SEASON_IN_TITLE.search(label)]
        texts = [table.names(of_years)[row] if of_years else "", _forecast_column(block.grid, seasons), *labels]
        years.append(next(filter(None, map(_year_in, texts)), None))
    stated = sorted(set(filter(None, years)))
    if not stated:
        return list(range(len(years)))
    if len(wanted := [year for year in stated if year in seasons]) != 1:
        raise InputError(
            f'{table.place}: "{column}" is for {spans(stated)}, and the season after the table\'s last year is '
            f"{' or '.join(map(str, seasons))}. Give the forecast for that year alone, or change where the table ends."
        )
    if None in years:
        raise InputError(f"{table.place_of(years.index(None))} has no year, though other rows do. Give each its year.")
    if others := [year for year in stated if year not in wanted]:
        table.note(f"The forecasts for {wanted[0]} are used, and those for {spans(others)} are passed over.")
    return [row for row, year in enumerate(years) if year in wanted]


def _names(table: Lookup, sites: Sequence[str], areas: Sequence[str]) -> list[str]:
    """Each row's site or area. A total is that of the area in its row or its title, if there is one."""
    known, free = [*areas, *sites], table.unused

    def matches(grid: Grid, column: str, names: Sequence[str]) -> int:
        values = set(names_in(grid, column))
        is_key = ROLES["site"].tier(column) is not None or names_areas(column)
        found = sum(spelt_as(value, names) is not None for value in values)
        # Other numbers may happen to equal a site's code.
        return found if is_key or not mostly_numbers(values) or found == len(values) else 0

    def is_of_names(grid: Grid, column: str) -> bool:
        """Misspelt names must be found too, or their forecast would pass for the whole stock's."""
        texts = [text.casefold() for text in names_in(grid, column) if not is_numeric(text)]
        keys = [name.casefold() for name in known]
        return (
            ROLES["site"].tier(column) is not None
            or names_areas(column)
            or matches(grid, column, known) > 0
            or any(
                WHOLE.fullmatch(text) or get_close_matches(text, keys) or {*text.split()} & {*keys} for text in texts
            )
        )

    def finest(grid: Grid) -> str | None:
        def fineness(column: str) -> tuple[bool, bool, int]:
            is_coarse = names_areas(column) or key_of(column) == "region" or matches(grid, column, areas) > 0
            is_of_sites = ROLES["site"].tier(column) is not None and not is_coarse
            return matches(grid, column, [*{*sites} - {*areas}]) > 0, is_of_sites, matches(grid, column, known)

        return max(
            (name for name in grid.header if name in free and is_of_names(grid, name)), key=fineness, default=None
        )

    column, labels = table.choose(finest), table.labelled(known)
    names = table.names(column) if column else [""] * len(labels)
    if any(is_missing(name) or WHOLE.fullmatch(name) for name in names):
        free = table.unused
        if wider := table.choose(
            lambda grid: next((n for n in grid.header if n in free and is_of_names(grid, n)), None)
        ):
            labels = [text or label for text, label in zip(table.names(wider), labels, strict=True)]
    return [
        label or name or ("" if column else TOTAL) if is_missing(name) or WHOLE.fullmatch(name) else name
        for name, label in zip(names, labels, strict=True)
    ]


def _rows_in_file(
    source: Source, sites: Sequence[str], areas: Sequence[str], reading: SideReading
) -> tuple[list[RunRow], str | None]:
    """Next season's rows in the main table's unit, and the heading of their column if it states no unit."""
    table, seasons = open_lookup(source, option="forecast", fits=_has_forecast), _next_seasons(reading.counts)
    column = table.choose(lambda grid: _forecast_column(grid, seasons)) or ""
    rows, cv = _rows_of_season(table, column, seasons), table.find("cv")
    runs = table.amounts(column, False, reading.unit)
    cvs = table.cvs(cv, False) if cv else [math.nan] * len(runs)
    names, seen = _names(table, sites, areas), set[str]()
    for row in rows:
        key = site_key(names[row])
        if math.isnan(runs[row]) or isinstance(table.cells(column)[row], Merged):
            raise InputError(f"{table.place_of(row)} has no forecast of its own. Give it one, or remove the row.")
        if not key or key in seen:
            fault = f'is a second forecast for "{names[row]}"' if key else "names no site or area"
            raise InputError(f"{table.place_of(row)} {fault}. Give each site or area one row, with its name.")
        seen.add(key)
    if key_of(column) != "forecast":
        table.note(f'In {table.grid.sheet.short_place}, the forecast is the column "{column}".')
    unitless = table.if_unitless(column)
    reading.note(table.notes)
    return [RunRow(names[row], runs[row], cvs[row]) for row in rows], unitless


def _typed_rows(source: Any) -> list[RunRow] | None:
    """Those of a number or a mapping. None for a file or a data frame."""
    if isinstance(source, str) and re.fullmatch(r"[\d,.]+", source) and re.search(r",(?!\d{3}(\D|$))|\..*,", source):
        raise refusal("side_files.forecast_number", text=source)
    if isinstance(source, str) and (text := source.replace(",", "").replace("_", "")):
        with suppress(ValueError):
            source = float(text)
    if isinstance(source, Real):
        return [RunRow(WHOLE_STOCK, float(source))]
    if isinstance(source, Mapping):
        pairs = {str(name): [*np.ravel(run).tolist(), math.nan] for name, run in source.items()}
        return [RunRow(name, pair[0], pair[1]) for name, pair in pairs.items()]
    return None


def read_forecast(
    source: Any, cv: float | None, sites: Sequence[str], areas: Areas | None, reading: SideReading
) -> list[Forecast]:
    """For sets of sites that do not overlap: a total or an area's figure stands for the sites that have none."""
    by_river = {river: [site for site in sites if river_of(site) == river] for river in map(river_of, sites)}
    by_area = {
        area: [site for site in sites if site in members or river_of(site) in members]
        for area, members in (areas or {}).items()
    }
    of_sites = {**by_river, **{site: [site] for site in sites}}
    typed = _typed_rows(source)
    rows, column = _rows_in_file(source, list(of_sites), list(by_area), reading) if typed is None else (typed, None)
    members = _members([row.name for row in rows], of_sites, by_area, list(sites))
    forecasts: list[Forecast] = []
    for row, own in zip(rows, members, strict=True):
        spread = cv if math.isnan(row.cv) else row.cv
        spread = None if spread is None else CV.require(spread, Note("side_files.forecast_cv"))
        run = RUN.require(row.run, Note("side_files.forecast_for", name=row.name))
        forecasts.append({"sites": own, "run": run, "cv": spread, "source": YOURS})
    amounts = [Amount(f'the forecast for "{row.name}"', row.run, own) for row, own in zip(rows, members, strict=True)]
    reading.query("forecast", amounts, column, with_catch=True)
    return _disjoint(forecasts)


def _members(names: list[str], of_sites: Areas, of_areas: Areas, sites: list[str]) -> list[list[str]]:
    """The sites that each name stands for."""
    # An area that is named after one of its rivers is still the area, unless the other rows are of rivers.
    names_a_river = any(spelt_as(name, of_sites) and not spelt_as(name, of_areas) for name in names)
    site_keys, members = set(map(site_key, of_sites)), list[list[str] | None]()
    for name in names:
        site, area = spelt_as(name, of_sites), spelt_as(name, of_areas)
        if site and (not area or (site_key(name) in site_keys and (names_a_river or site_key(area) != site_key(name)))):
            members.append(of_sites[site])
        else:
            members.append(of_areas[area] if area else sites if WHOLE.fullmatch(name) else None)
    covered = {site for own in members for site in own or ()}
    for name, own in zip(names, members, strict=True):
        # A total under the stock's own name can be checked, if the other rows give every site.
        if own is None and not (is_total(name) and covered == set(sites)):
            raise refusal("side_files.forecast_name", name=name, choices=[*of_areas, *of_sites])
    return [sites if own is None else own for own in members]


def _disjoint(forecasts: list[Forecast]) -> list[Forecast]:
    apart: list[Forecast] = []
    for forecast in sorted(forecasts, key=lambda forecast: len(forecast["sites"])):
        within = [part for part in apart if set(part["sites"]) <= set(forecast["sites"])]
        rest = [site for site in forecast["sites"] if all(site not in part["sites"] for part in within)]
        left = forecast["run"] - sum(part["run"] for part in within)
        if rest and left > 0:
            apart.append({**forecast, "sites": rest, "run": left})
        elif rest or abs(left) > ROUNDING * forecast["run"]:
            run = forecast["run"]
            raise refusal("side_files.forecast_sum", run=run, sites=forecast["sites"], parts=run - left)
    return apart
