"""An agency's own reference points, from a file, a data frame or a mapping."""

import math
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, Self

from pydantic import ValidationError, model_validator

from substock.core.errors import InputError, listed
from substock.core.messages import explain
from substock.core.spec import Name, Positive, Spec
from substock.data.cells.files import Source
from substock.data.lines import river_of
from substock.data.lookup import known_sites, open_lookup


class SiteBenchmarks(Spec):
    """One site's own reference points, in spawners. Any that is left out comes from the population."""

    goal: Positive | None = None
    """The escapement goal, which rules use in place of Smsy."""
    limit: Positive | None = None
    """The limit reference point, or lower benchmark, for status, risk and harm."""
    upper: Positive | None = None
    """The upper benchmark, from which status is green."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for name, level in (("goal", self.goal), ("upper benchmark", self.upper)):
            if self.limit and level and self.limit > level:
                raise ValueError(f"its limit, {self.limit:,.10g}, is above its {name}, {level:,.10g}. Check the two.")
        return self


Benchmarks = dict[Name, SiteBenchmarks]
UPPER_SHARE = 0.8
"""Of Smsy: the Wild Salmon Policy's upper benchmark."""
POINTS = tuple(SiteBenchmarks.model_fields)


def given_points(benchmarks: Benchmarks | None, point: str) -> dict[str, float]:
    """The sites that have this point, with its values."""
    return {site: level for site, points in (benchmarks or {}).items() if (level := getattr(points, point))}


def benchmark_rows(source: Source, sites: Sequence[str] | None, notes: list[str]) -> dict[str, dict[str, float]]:
    """From a file or a data frame, not yet checked. Where `sites` are known, each row must be of one."""
    table = open_lookup(source, "limit")
    if not (columns := {point: column for point in POINTS if (column := table.find(point))}):
        headings = listed(filter(None, table.grid.header))
        raise InputError(f'{table.place} needs a column "goal", "limit" or "upper" among {headings}. Add or rename it.')
    for heading in set(table.grid.header) - set(columns.values()):
        if meant := get_close_matches(heading.casefold(), set(POINTS) - set(columns), 1, 0.75):
            raise InputError(f'{table.place}: the column "{heading}" would not be used. Did you mean "{meant[0]}"?')
    names = table.sites() if sites is None else table.among(sites)
    if roles := listed(
        f'"{column}" gives "{point}"' for point, column in columns.items() if column.casefold() != point
    ):
        notes.append(f"In {table.grid.sheet.short_place}, {roles}.")
    values = {point: table.amounts(column, required=False) for point, column in columns.items()}
    return {
        site: {point: levels[row] for point, levels in values.items() if not math.isnan(levels[row])}
        for row, site in enumerate(names)
    }


def read_benchmarks(source: Source | Mapping[str, Any], sites: Sequence[str], notes: list[str]) -> Benchmarks:
    """For those of the `sites` that have any. A river's stand for each of its lines of pinks that has none."""
    names = list(dict.fromkeys([*sites, *map(river_of, sites)]))
    if isinstance(source, Mapping):
        rows = dict(zip(known_sites(source, names, "--benchmarks"), source.values(), strict=True))
    else:
        rows = benchmark_rows(source, names, notes)
    checked = {}
    for site, row in rows.items():
        try:
            checked[site] = SiteBenchmarks.model_validate(row)
        except ValidationError as error:
            raise InputError(f"--benchmarks, at {site}: {explain(error, row)}") from None
    return {
        site: points
        for site in sites
        if (points := checked.get(site) or checked.get(river_of(site))) and points != SiteBenchmarks()
    }
