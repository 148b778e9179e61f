"""Rapid status as a whole job: from spawners alone, with no fit."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from substock.analysis.rapid_status import FEW, TOO_FEW, StatusSettings, metrics, verdict
from substock.core.errors import InputError, listed, unknown
from substock.data.benchmarks import UPPER_SHARE, SiteBenchmarks, read_benchmarks
from substock.data.cycles import CYCLIC, cycle_length, dominance
from substock.data.lines import river_of, split_lines
from substock.data.reader import read_table
from substock.data.status_settings import read_status_settings
from substock.data.table import Table

USUAL_GENERATION, INDICES = 4, ("absolute", "relative")
Source: TypeAlias = Table | str | Path | pd.DataFrame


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

    The frame's `attrs` has "notes" of what was assumed, and "warnings" about the table.

    Args:
        table: Spawners by site and year. Nothing else in it is needed.
        generation: Its length in years: one number, a mapping by site, or a file or data frame that may have each
            site's other settings too. By default it is the mean of the table's ages, or else 4.
        index: "absolute" if the counts are of all spawners, or "relative", the default, if they only follow them.
        benchmarks: Each site's `limit` (its limit reference point) and `upper` benchmark, as for `assess`.
        trend: A second table, whose spawners give the trends.
        out: A folder for the table and a report.
    """
    table, trend = _read(table).natural(), None if trend is None else _read(trend).natural()
    if index not in (None, *INDICES):
        raise InputError(f"--index: {unknown('index', index, INDICES)}")
    if stops := [doubt for doubt in table.doubts if doubt.level == "stop" and doubt.life_cycle is None]:
        raise InputError("\n".join(f"{table.source}: {doubt}" for doubt in stops))
    notes = list(table.notes)
    site_options = {} if generation is None else read_status_settings(generation, table.sites, notes)
    generations = _generations(table, site_options, notes)
    pinks = [site for site, years in generations.items() if years == 2]
    rivers, table = table.sites, split_lines(table, pinks)
    if table.sites != rivers:
        # The split's own note.
        notes += table.notes[-1:]
    trends = _trends(table, trend and split_lines(trend, pinks))
    points = {} if benchmarks is None else read_benchmarks(benchmarks, table.sites, notes)
    river = {site: site if site in rivers else river_of(site) for site in table.sites}
    settings = {
        site: _settings(
            {**site_options.get(river[site], {}), "generation": generations[river[site]]}, index, points.get(site)
        )
        for site in table.sites
    }
    counts = table.data.spawners.to_pandas()
    by_site = {
        site: _by_year(counts[site], trends[site], settings[site]) for site in table.sites if counts[site].count()
    }
    rows = pd.concat(by_site, names=["site", "year"]).reset_index()
    if index is None and (assumed := [site for site in rivers if "index" not in site_options.get(site, {})]):
        notes.append(
            f"Counts are taken to be an index at {_sites_in_words(assumed, rivers)}, so the thresholds of "
            f"{TOO_FEW:,} and {FEW:,} spawners do not apply. If they are all of a conservation unit's, add "
            "--index absolute."
        )
    warnings = [str(doubt) for doubt in table.doubts if doubt.life_cycle is None]
    rows.attrs.update(notes=[*notes, *_notes_on(counts, settings, points)], warnings=warnings)
    if out is not None:
        from substock.report.folder import output_folder, require_no_study_in
        from substock.report.sections.status_page import write_status

        require_no_study_in(out)
        with output_folder(out) as folder:
            write_status(rows, table.source, folder.staging)
    return rows


def _read(table: Source) -> Table:
    return table if isinstance(table, Table) else read_table(table)


def _sites_in_words(sites: Sequence[str], of_all: Sequence[str]) -> str:
    return "every site" if len(sites) == len(of_all) else listed(sites, 20)


def _generations(table: Table, site_options: dict[str, dict[str, Any]], notes: list[str]) -> dict[str, int]:
    aged = {site: round(sum(age * share for age, share in ages.items())) for site, ages in table.ages.items()}
    lengths = aged | {site: options["generation"] for site, options in site_options.items() if "generation" in options}
    if from_ages := [site for site in aged if "generation" not in site_options.get(site, {})]:
        notes.append(f"A generation is the mean of the table's ages at {_sites_in_words(from_ages, table.sites)}.")
    if assumed := [site for site in table.sites if site not in lengths]:
        notes.append(
            f"A generation is taken to be {USUAL_GENERATION} years at {_sites_in_words(assumed, table.sites)}. "
            "Set --generation."
        )
    return {site: lengths.get(site, USUAL_GENERATION) for site in table.sites}


def _trends(table: Table, trend: Table | None) -> pd.DataFrame:
    if trend and (missing := [site for site in table.sites if site not in trend.sites]):
        raise InputError(f"--trend has no series for {listed(missing)}.")
    return (trend or table).data.spawners.to_pandas().reindex(table.data.year.values)


def _settings(options: dict[str, Any], index: str | None, points: SiteBenchmarks | None) -> StatusSettings:
    absolute = options.pop("index", index == "absolute")
    if not options.pop("use_benchmarks", True) or points is None:
        return StatusSettings(absolute=absolute, **options)
    upper = points.upper or (UPPER_SHARE * points.goal if points.goal else None)
    return StatusSettings(absolute=absolute, lower=points.limit, upper=upper, **options)


def _by_year(spawners: pd.Series, trend: pd.Series, settings: StatusSettings) -> pd.DataFrame:
    """A line of pinks has only its own years."""
    step = cycle_length(spawners.to_numpy(), [2]) if settings.generation == 2 else 1
    first = int((spawners > 0).argmax()) % step
    rows = metrics(spawners.iloc[first::step], trend.iloc[first::step], settings, step)
    verdicts = [verdict(year, settings.absolute) for year in rows.itertuples()]
    return pd.DataFrame(verdicts, rows.index, ["status", "confidence", "reason"]).join(rows)


def _notes_on(
    counts: pd.DataFrame, settings: dict[str, StatusSettings], points: dict[str, SiteBenchmarks]
) -> list[str]:
    cyclic = [
        site
        for site, site_settings in settings.items()
        if site_settings.generation > 2 and dominance(counts[site].to_numpy(), site_settings.generation)[0] >= CYCLIC
    ]
    cases = {
        "A count of zero is taken as one fish at {}.": list(counts.columns[(counts == 0).any()]),
        "There is no count, and so no status, at {}.": list(counts.columns[counts.count() == 0]),
        f"The upper benchmark is {UPPER_SHARE:.0%} of the goal at {{}}.": [
            site
            for site, benchmarks in points.items()
            if benchmarks.goal and not benchmarks.upper and settings[site].upper
        ],
        "Only one benchmark is known at {}, so unless they are under a limit, they are judged by their trends.": [
            site for site, site_settings in settings.items() if bool(site_settings.lower) != bool(site_settings.upper)
        ],
        "The settings turn the benchmarks off at {}.": [
            site for site in points if not (settings[site].lower or settings[site].upper)
        ],
        "These stocks are cyclic, and their weak lines pull down the mean of a generation: {}.": cyclic,
    }
    return [words.format(listed(sites, 20)) for words, sites in cases.items() if sites]
