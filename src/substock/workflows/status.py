"""Rapid status as a whole job: from spawners alone, with no fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from substock.core.benchmarks import POINTS, UPPER_SHARE, SiteBenchmarks
from substock.core.cycles import CYCLIC, LINES, alternates, dominance, river_of
from substock.core.errors import InputError, listed
from substock.core.notes import Note, code_of, refusal
from substock.estimation.analyses.rapid_status import ZERO_AS, StatusSettings, status_by_year
from substock.reading.benchmarks import benchmarks_for
from substock.reading.cells.values import site_key
from substock.reading.doubt import stops_of, unknown_to
from substock.reading.lines import split_lines
from substock.reading.options import NOT_USED
from substock.reading.reader import read_table
from substock.reading.side_amounts import MULTIPLES, SideReading, amount_unit
from substock.reading.site_labels import labels_in
from substock.reading.status_settings import read_status_settings
from substock.reading.table import Table

USUAL_GENERATION, INDICES = 4, ("absolute", "relative")
Source: TypeAlias = Table | str | Path | pd.DataFrame
Options: TypeAlias = dict[str, dict[str, Any]]


def status(
    table: Source,
    *,
    generation: int | Mapping[str, int] | str | Path | pd.DataFrame | None = None,
    index: str | None = None,
    benchmarks: Mapping[str, Any] | str | Path | pd.DataFrame | None = None,
    trend: Source | None = None,
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Each site's rapid status by year under the Wild Salmon Policy, as in rapid_status.csv.

    Amounts are in the table's unit. `over_long_term` is the last generation over the long-term mean, `change` is the
    trend's change as a share, and `dominant_line` is the latest count of a cyclic stock's dominant line.

    The frame's `attrs` has "notes" of what was assumed, "warnings" about the table, and each site's label in "labels".

    Args:
        table: Spawners by site and year. Nothing else in it is needed.
        generation: Its length in years: one number, a mapping by site, or a file or data frame that may have each
            site's other settings too. By default it is the mean of the table's ages, 2 where there are fish
            only in every other year, or else 4.
        index: "absolute" if the counts are of all spawners, or "relative", the default, if they only follow them.
        benchmarks: Each site's `limit` (its limit reference point) and `upper` benchmark, as for `assess`.
        trend: A second table, whose spawners give the long-term mean and the trend. They decide the status wherever
            the abundance is missing.
        out: A folder for the table and a report.
    """
    if index not in (None, *INDICES):
        raise InputError(unknown_to("index", "index", index, INDICES))
    table = _read(table)
    trend = table if trend is None else _read(trend)
    notes, warnings = _said_of(table, trend)
    table = _with_trends(table, trend)
    rivers = table.sites
    is_one_file = _is_same(generation, benchmarks)
    options = {} if generation is None else read_status_settings(generation, rivers, notes, POINTS * is_one_file)
    generations = _generations(table, options, notes)
    pinks = [site for site in rivers if generations[site] == 2]
    table = split_lines(replace(table, notes=[]), pinks, _either(table).to_numpy())
    common = {"index": index == "absolute", "fish_per_unit": MULTIPLES.get(amount_unit(table.unit) or "", 1)}
    river = {site: site if site in rivers else river_of(site) for site in table.sites}
    asked = {site: {**common, **options.get(name, {}), "generation": generations[name]} for site, name in river.items()}
    # Benchmarks that the settings turn off are often in other terms than the counts, and are not queried.
    compared = [site for site in table.sites if asked[site].get("use_benchmarks", True)]
    side = SideReading(table.unit, table.data.sel(site=compared), warnings=warnings)
    points = {} if benchmarks is None else benchmarks_for(benchmarks, table.sites, side)
    side_notes = [note for note in side.notes if not (is_one_file and code_of(note) == "side_files.unused")]
    notes += [*table.notes, *side_notes]
    counts, trends, either = table.data.spawners.to_pandas(), table.data.trend.to_pandas(), _either(table)
    settings = {site: _settings(asked[site], points.get(site), either[site], notes) for site in table.sites}
    if table.by_weight and any(given.absolute for given in settings.values()):
        raise refusal("status.by_weight", source=table.source)
    runs = {site: _years_with_a_run(either[site], settings[site]) for site in table.sites if either[site].count()}
    by_site = {
        site: status_by_year(counts[site][years], trends[site][years], settings[site]) for site, years in runs.items()
    }
    rows = pd.concat(by_site, names=["site", "year"]).reset_index()
    if index is None and (assumed := [site for site in rivers if "index" not in options.get(site, {})]):
        usual, where = StatusSettings(USUAL_GENERATION), _sites_in_words(assumed, rivers)
        levels = [usual.too_few, usual.absolute_upper]
        notes.append(Note("status.index_assumed", where=where, levels=levels, by_weight=table.by_weight))
    notes += _notes_on(table, rows, settings, points)
    rows.attrs.update(notes=notes, warnings=warnings, labels=labels_in(table.data))
    if out is not None:
        from substock.presentation.report.folder import output_folder, require_no_study_in
        from substock.presentation.report.sections.status_page import write_status

        require_no_study_in(out)
        with output_folder(out) as folder:
            write_status(rows, table.source, folder.staging)
    return rows


def _read(source: Source) -> Table:
    table = (source if isinstance(source, Table) else read_table(source)).natural()
    if stops := [doubt for doubt in table.doubts if doubt.level == "stop" and doubt.life_cycle is None]:
        raise InputError(stops_of(table.source, stops))
    return table


def _is_same(first: object, second: object) -> bool:
    if isinstance(first, str | Path) and isinstance(second, str | Path):
        return Path(first).resolve() == Path(second).resolve()
    return first is second


def _said_of(table: Table, trend: Table) -> tuple[list[str], list[str]]:
    """The reader's notes and warnings. Where one file holds both series, each reading leaves the other's unused."""
    notes = list(table.notes)
    if trend is not table:
        notes = list(map(_for_abundance, notes))
        of_trend = [note for note in trend.notes if note not in table.notes and code_of(note) not in NOT_USED]
        notes += [f'The trends are taken from "{trend.columns["spawners"]}" in {trend.source}.']
        notes += [Note("general.within", place="For the trends", cause=note) for note in of_trend]
    doubts = [doubt for doubt in (*table.doubts, *trend.doubts) if doubt.life_cycle is None]
    return notes, list(dict.fromkeys(doubts))


def _for_abundance(note: str) -> str:
    if isinstance(note, Note) and note.code == "reading.unused" and not note.fields["where"]:
        return Note(note.code, **{**note.fields, "where": " for abundance"})
    return note


def _with_trends(table: Table, trend: Table) -> Table:
    """The table with a series named `trend`, in the years and at the sites of either."""
    spelt = {site_key(site): site for site in table.sites}
    series = trend.data.spawners.drop_vars("site_name", errors="ignore")
    series = series.assign_coords(site=[spelt.get(site_key(site), site) for site in trend.sites])
    if missing := [site for site in table.sites if site not in series.site]:
        raise refusal("status.no_trend", sites=missing)
    years = np.concatenate([table.data.year.values, series.year.values])
    labels = {
        "year": np.arange(years.min(), years.max() + 1),
        "site": [*dict.fromkeys([*table.sites, *series.site.values])],
    }
    data = table.data.reindex(labels, fill_value={"site_name": ""}).assign(trend=series.reindex(labels))
    return replace(
        table,
        data=data,
        detail=table.detail.reindex({name: labels[name] for name in labels if name in table.detail.dims}),
    )


def _either(table: Table) -> pd.DataFrame:
    """By year and site, the count or else the trend's."""
    return table.data.spawners.fillna(table.data.trend).to_pandas()


def _sites_in_words(sites: Sequence[str], of_all: Sequence[str]) -> str:
    return "every site" if len(sites) == len(of_all) else listed(sites, 20)


def _generations(table: Table, options: Options, notes: list[str]) -> dict[str, int]:
    lengths = {site: given["generation"] for site, given in options.items() if "generation" in given}
    either = _either(table)
    defaults = {
        "status.generation_from_ages": {
            site: round(sum(age * share for age, share in ages.items())) for site, ages in table.ages.items()
        },
        "status.generation_of_pinks": {
            site: 2 for site in table.sites if not table.by_weight and alternates(either[site].to_numpy())
        },
        "status.generation_assumed": dict.fromkeys(table.sites, USUAL_GENERATION),
    }
    for code, by_site in defaults.items():
        if assumed := [site for site in by_site if site not in lengths]:
            notes.append(Note(code, where=_sites_in_words(assumed, table.sites), years=by_site[assumed[0]]))
        lengths = by_site | lengths
    return lengths


def _settings(
    given: dict[str, Any], points: SiteBenchmarks | None, counts: pd.Series, notes: list[str]
) -> StatusSettings:
    given["absolute"] = given.pop("index") & given.pop("use_absolute", True)
    if given.pop("use_benchmarks", True) and points is not None:
        given.update(lower=points.limit, upper=points.upper or (UPPER_SHARE * points.goal if points.goal else None))
    if given.pop("cyclic", False) and "dominant_year" not in given and counts.count():
        cycle = given["generation"]
        strength, line = dominance(counts.to_numpy(), cycle)
        if not strength > 1:
            # The series is too short for that test, or its weak lines are zeros.
            line = counts.groupby(np.arange(len(counts)) % cycle).mean().idxmax()
        given["dominant_year"] = int(counts.index[line::cycle][-1])
        notes.append(
            f"The dominant line of {counts.name} is taken to be that of {given['dominant_year']}, from its counts. "
            "A column dominant_year in the settings sets another."
        )
    return StatusSettings(**given)


def _years_with_a_run(counts: pd.Series, settings: StatusSettings) -> pd.Index:
    """A line of pinks has only its own years."""
    first = counts.fillna(-1).idxmax()
    return counts.index[(counts.index - first) % settings.step == 0]


def _notes_on(
    table: Table, rows: pd.DataFrame, settings: dict[str, StatusSettings], points: dict[str, SiteBenchmarks]
) -> list[str]:
    counts, last_years = _either(table), rows.groupby("site", sort=False).year.max()
    cyclic = [
        site
        for site, given in settings.items()
        if given.generation > 2
        and given.dominant_year is None
        and dominance(counts[site].to_numpy(), given.generation)[0] >= CYCLIC
    ]
    pinks = [site for site in last_years.index if settings[site].step == 2 and river_of(site) == site]
    by_line = {line: [site for site in pinks if LINES[last_years[site] % 2] == line] for line in LINES}
    turned_off = [site for site in points if not (settings[site].lower or settings[site].upper)]
    converted = [site for site, given in settings.items() if given.absolute and given.fish_per_unit != 1]
    from_goal = [site for site, given in points.items() if given.goal and not given.upper and settings[site].upper]
    one_known = [site for site, given in settings.items() if bool(given.lower) != bool(given.upper)]
    notes = [
        Note("status.zeros", sites=rows.site[rows.spawners == 0].unique().tolist(), share=ZERO_AS),
        Note("status.no_count", sites=[site for site in settings if site not in last_years]),
        *(Note("status.one_line", sites=sites, line=line) for line, sites in by_line.items()),
        Note("status.converted", sites=converted, unit=table.unit),
        Note("status.upper_from_goal", sites=from_goal, share=UPPER_SHARE),
        Note("status.one_benchmark", sites=one_known),
        Note("status.turned_off", sites=turned_off),
        Note("status.cyclic", sites=cyclic),
    ]
    return [note for note in notes if note.fields["sites"]]
