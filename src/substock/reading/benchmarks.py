"""An agency's own reference points, from a file, a data frame or a mapping."""

import math
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from substock.core.benchmarks import POINTS, RANGE, Benchmarks, SiteBenchmarks, given_points
from substock.core.cycles import river_of
from substock.core.errors import InputError, listed
from substock.core.messages import explain
from substock.core.names import WHOLE_STOCK
from substock.core.notes import refusal
from substock.reading.cells.files import Source
from substock.reading.headings import key_of
from substock.reading.lookup import has_role, known_sites, open_lookup
from substock.reading.side_amounts import Amount, SideReading


def benchmark_rows(
    source: Source, sites: Sequence[str] | None, reading: SideReading
) -> tuple[dict[str, dict[str, float]], dict[str, str | None]]:
    """From a file or a data frame, in the main table's unit, and each point's heading if that states no unit.

    Where `sites` are known, each row must be of one.
    """
    option = "" if sites is None else "benchmarks"
    table = open_lookup(source, option=option, fits=lambda grid: has_role(grid, *POINTS, *RANGE))
    if not (columns := {point: column for point in (*POINTS, *RANGE) if (column := table.find(point))}):
        headings = listed(filter(None, table.grid.header))
        raise InputError(f'{table.place} needs a column "goal", "limit" or "upper" among {headings}. Add or rename it.')
    for heading in table.unused:
        if meant := get_close_matches(heading.casefold(), set(POINTS) - set(columns), 1, 0.75):
            raise InputError(f'{table.place}: the column "{heading}" would not be used. Did you mean "{meant[0]}"?')
    # A table of one stock often has no name for it, and the row for the whole stock is then its own.
    is_one = sites is not None and len(sites) == len(table.grid.rows) == 1
    is_unnamed = is_one and set(filter(None, table.grid.header)) <= set(columns.values())
    if sites is None:
        names = table.sites()
    else:
        names = list(sites) if is_unnamed else table.among([*sites, WHOLE_STOCK] if is_one else sites)
        names = list(sites) if is_one else names
    if roles := listed(
        f'"{column}" gives "{point}"' for point, column in columns.items() if key_of(column) != key_of(point)
    ):
        table.note(f"In {table.grid.sheet.short_place}, {roles}.")
    values = {point: table.amounts(column, False, reading.unit) for point, column in columns.items()}
    rows = {
        site: {point: levels[row] for point, levels in values.items() if not math.isnan(levels[row])}
        for row, site in enumerate(names)
    }
    unitless = {point: table.if_unitless(column) for point, column in columns.items()}
    reading.note(table.notes)
    return rows, unitless


def benchmarks_for(source: Source | Mapping[str, Any], sites: Sequence[str], reading: SideReading) -> Benchmarks:
    """A river's stand for each of its lines of pinks that has none."""
    names = list(dict.fromkeys([*sites, *map(river_of, sites)]))
    unitless: dict[str, str | None] = {}
    if isinstance(source, Mapping):
        rows = dict(zip(known_sites(source, names, "benchmarks"), source.values(), strict=True))
    else:
        rows, unitless = benchmark_rows(source, names, reading)
    checked = {}
    for site, row in rows.items():
        try:
            checked[site] = SiteBenchmarks.model_validate(row)
        except ValidationError as error:
            raise refusal("side_files.benchmarks_at", site=site, cause=explain(error, row)) from None
    for point in (*POINTS, *RANGE):
        amounts = [
            Amount(f'"{point}" at {name}', level, [site for site in sites if name in (site, river_of(site))])
            for name, level in given_points(checked, point).items()
        ]
        reading.query("benchmarks", amounts, unitless.get(point))
    return {
        site: points
        for site in sites
        if (points := checked.get(site) or checked.get(river_of(site))) and points != SiteBenchmarks()
    }
