"""The CSV or Excel files that a study may name, turned into the keys that they stand for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from substock.core.errors import InputError, listed, unknown
from substock.data.benchmarks import benchmark_rows
from substock.data.cells.files import read_sheets
from substock.data.cells.values import as_text, site_name
from substock.data.grid.tables import Grid
from substock.data.lookup import Lookup, open_lookup
from substock.data.rule_tables import rows_of_one_area


def values_from_file(path: Path, keys: dict[str, Any]) -> dict[str, float]:
    for key in keys.keys() - {"column", "site_column"}:
        raise InputError(f"{path.name}: {unknown('key', key, ['file', 'column', 'site_column'])}")
    if "column" not in keys:
        raise InputError(f'say which column of {path.name} to use, as column = "...".')
    table = open_lookup(path, column=str(keys["column"]))
    return dict(zip(table.sites(keys.get("site_column")), table.numbers(table.named(str(keys["column"]))), strict=True))


def landscape_from_file(path: Path, keys: dict[str, Any]) -> dict[str, Any]:
    kind = keys.get("kind")
    file_keys: dict[str, Any]
    if kind == "coordinates":
        table = open_lookup(path, "latitude")
        file_keys = {
            "sites": table.sites(),
            **{key: table.numbers(table.require(key)) for key in ("latitude", "longitude")},
        }
    elif kind == "edges":
        table = open_lookup(path, "from")
        links = list(zip(table.names(table.require("from")), table.names(table.require("to")), strict=True))
        file_keys = {
            "links": links,
            "sites": keys.get("sites") or list(dict.fromkeys(site for link in links for site in link)),
        }
        if column := table.find("length"):
            file_keys["lengths"] = table.numbers(column)
    elif kind == "matrix":
        file_keys = _matrix(path)
    else:
        raise InputError('landscape: a file goes with kind = "coordinates", "edges" or "matrix".')
    if both := [key for key in keys if key in file_keys and keys[key] != file_keys[key]]:
        raise InputError(f"landscape.{both[0]} is given both in the study and by {path.name}. Keep one.")
    return {**keys, **file_keys}


def _matrix(path: Path) -> dict[str, Any]:
    """Sites may be numbers, so the first full row is the header whatever it looks like."""
    sheet = read_sheets(path)[0]
    rows = [
        row
        for row in sheet.rows
        if sum(cell != "" for cell in row.cells) > 1 and not as_text(row.cells[0]).startswith("#")
    ]
    across = [site_name(cell) for cell in rows[0].cells[1:]] if rows else []
    sites = [site_name(row.cells[0]) for row in rows[1:]]
    if not sites or sorted(across) != sorted(sites) or any(len(row.cells) != len(sites) + 1 for row in rows):
        raise InputError(
            f"{path}: a distance matrix needs the same site names across its first row and down its first column."
        )
    table = Lookup(Grid(sheet, rows[0].line, ["", *across], rows[1:]))
    return {"sites": sites, "distances": [table.numbers(site) for site in sites]}


def _whole_file(read: Callable[[Path], Any]) -> Callable[[Path, dict[str, Any]], Any]:
    def read_alone(path: Path, keys: dict[str, Any]) -> Any:
        if keys:
            raise InputError(f"{path.name} gives the whole of its table, so {listed(keys)} cannot stand beside it.")
        return read(path)

    return read_alone


READERS: dict[str, Callable[[Path, dict[str, Any]], Any]] = {
    "landscape": landscape_from_file,
    "benchmarks": _whole_file(lambda path: {site: row for site, row in benchmark_rows(path, None, []).items() if row}),
    "rows": _whole_file(rows_of_one_area),
}
"""By the key that names the file. Any other key takes one of its columns."""
