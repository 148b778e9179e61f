"""Each site's settings for a rapid status, from a number, a mapping, a file or a data frame."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from substock.core.errors import InputError, listed
from substock.core.spec import Within
from substock.data.cells.files import Source
from substock.data.cells.values import as_text, is_missing
from substock.data.headings import key_of
from substock.data.lookup import Lookup, known_sites, open_lookup

GENERATION, EXTRA_YEARS = Within(1, 20), Within(0, 20)
YES_OR_NO = {**dict.fromkeys(("true", "yes", "1"), True), **dict.fromkeys(("false", "no", "0"), False)}
CHOICES = {
    "index": {"absolute": True, "absabd": True, "relative": False, "relidx": False},
    **dict.fromkeys(("smooth_trend", "smooth_mean", "use_benchmarks"), YES_OR_NO),
}


def _whole(value: object, allowed: Within, place: str) -> int:
    if not isinstance(value, Real) or value % 1:
        raise InputError(f"{place} must be a whole number of years, and not {value}.")
    return int(allowed.require(value, place))


def _chosen(table: Lookup, column: str, choices: dict[str, bool]) -> list[bool | None]:
    cells = table.grid.column(column)
    for row, cell in zip(table.grid.rows, cells, strict=True):
        if not is_missing(cell) and key_of(as_text(cell)) not in choices:
            raise InputError(
                f'{table.grid.sheet.place(row.line)}, column "{column}": "{as_text(cell)}" is none of '
                f"{listed(choices)}."
            )
    return [None if is_missing(cell) else choices[key_of(as_text(cell))] for cell in cells]


def read_status_settings(
    source: float | Source | Mapping[str, float], sites: Sequence[str], notes: list[str]
) -> dict[str, dict[str, Any]]:
    """By site, its `generation` and any other setting that a file gives."""
    if isinstance(source, str) and source.replace(".", "").lstrip("-").isdigit():
        source = float(source)
    if isinstance(source, Real):
        source = dict.fromkeys(sites, source)
    if isinstance(source, Mapping):
        named = zip(known_sites(source, sites, "--generation"), source.values(), strict=True)
        return {site: {"generation": _whole(years, GENERATION, "--generation")} for site, years in named}
    table = open_lookup(source, "generation")
    columns = {"generation": table.require("generation")}
    columns |= {role: column for role in (*CHOICES, "extra_years") if (column := table.find(role))}
    notes.append(f"The settings in {table.grid.sheet.short_place} are its columns {listed(columns.values())}.")
    settings: dict[str, dict[str, Any]] = {site: {} for site in table.among(sites)}
    for role, column in columns.items():
        values: list[Any] = _chosen(table, column, CHOICES[role]) if role in CHOICES else table.numbers(column, False)
        for site, value in zip(settings, values, strict=True):
            if role in CHOICES and value is not None:
                settings[site][role] = value
            elif role not in CHOICES and not math.isnan(value):
                allowed = GENERATION if role == "generation" else EXTRA_YEARS
                settings[site][role] = _whole(value, allowed, f"{table.place}: {column} at {site}")
    return settings
