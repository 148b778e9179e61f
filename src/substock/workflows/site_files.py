"""The CSV or Excel files that a study may name, turned into the keys that they stand for."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from substock.core.errors import InputError, listed, unknown
from substock.core.notes import code_of
from substock.reading.benchmarks import benchmark_rows
from substock.reading.lookup import open_lookup
from substock.reading.matrix import as_spelt_in, open_matrix
from substock.reading.rule_in_force import rows_of_one_area
from substock.reading.side_amounts import SideReading, amount_unit


def values_from_file(path: Path, keys: dict[str, Any], reading: SideReading) -> dict[str, float]:
    for key in keys.keys() - {"column", "site_column"}:
        raise InputError(f"{path.name}: {unknown('key', key, ['file', 'column', 'site_column'])}")
    if "column" not in keys:
        raise InputError(f'say which column of {path.name} to use, as column = "...".')
    table = open_lookup(path, column=str(keys["column"]))
    sites, column = table.sites(keys.get("site_column")), table.named(str(keys["column"]))
    # Only its own heading can say that a parameter is an amount. A title's unit may be another column's.
    is_amount = amount_unit(column) and amount_unit(reading.unit)
    values = table.amounts(column, unit=reading.unit) if is_amount else table.shares(column)
    if amount_unit(column) and not is_amount:
        table.note(f'In {path.name}, "{column}" is taken as it is, since the study names no unit to convert it to.')
    # The study names the one column that it wants, so the others need no note.
    reading.note(note for note in table.notes if code_of(note) != "side_files.unused")
    return dict(zip(as_spelt_in(sites, reading.sites), values, strict=True))


def landscape_from_file(path: Path, keys: dict[str, Any], reading: SideReading) -> dict[str, Any]:
    kind, given = keys.get("kind"), keys["sites"] if isinstance(keys.get("sites"), list) else []
    file_keys: dict[str, Any]
    if kind == "coordinates":
        table = open_lookup(path, "latitude")
        file_keys = {
            "sites": as_spelt_in(table.sites(), given),
            **{key: table.numbers(table.require(key)) for key in ("latitude", "longitude")},
        }
    elif kind == "edges":
        table = open_lookup(path, "from")
        pairs = zip(table.names(table.require("from")), table.names(table.require("to")), strict=True)
        ends = as_spelt_in([site for pair in pairs for site in pair], given)
        file_keys = {
            "links": list(zip(ends[::2], ends[1::2], strict=True)),
            "sites": keys.get("sites") or list(dict.fromkeys(ends)),
        }
        if column := table.find("length"):
            file_keys["lengths"] = table.numbers(column)
    elif kind == "matrix":
        table = open_matrix(path, "a distance matrix")
        sites = table.sites("")
        file_keys = {"sites": as_spelt_in(sites, given), "distances": [table.numbers(site) for site in sites]}
    else:
        raise InputError('landscape: a file goes with kind = "coordinates", "edges" or "matrix".')
    if both := [key for key in keys if key in file_keys and keys[key] != file_keys[key]]:
        raise InputError(f"landscape.{both[0]} is given both in the study and by {path.name}. Keep one.")
    reading.note(f"landscape: {note}" for note in table.notes)
    return {**keys, **file_keys}


def _benchmarks(path: Path, reading: SideReading) -> dict[str, dict[str, float]]:
    rows, _ = benchmark_rows(path, None, reading)
    return {site: row for site, row in zip(as_spelt_in(list(rows), reading.sites), rows.values(), strict=True) if row}


def _whole_file(
    key: str, read: Callable[[Path, SideReading], Any], path: Path, keys: dict[str, Any], reading: SideReading
) -> Any:
    if keys:
        raise InputError(f"{path.name} gives the whole of its table, so {listed(keys)} cannot stand beside it.")
    values = read(path, own := replace(reading, notes=[]))
    reading.note(f"{key}: {note}" for note in own.notes)
    return values


READERS: dict[str, Callable[[Path, dict[str, Any], SideReading], Any]] = {
    "landscape": landscape_from_file,
    "benchmarks": partial(_whole_file, "benchmarks", _benchmarks),
    "rows": partial(_whole_file, "rows", rows_of_one_area),
}
"""By the key that names the file. Any other key takes one of its columns."""
