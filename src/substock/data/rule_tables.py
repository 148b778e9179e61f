"""A harvest control rule as rows of abundance and rate, from a file or a data frame."""

import math

from substock.core.errors import InputError, listed
from substock.data.cells.files import Source
from substock.data.cells.values import is_missing, site_name
from substock.data.headings import names_areas
from substock.data.lines import LINES
from substock.data.lookup import Lookup, open_lookup

Rows = list[dict[str, float]]


def _lines(table: Lookup, column: str) -> list[float]:
    names = [name.casefold() for name in table.names(column)]
    return list(map(LINES.index, names)) if set(names) <= set(LINES) else table.numbers(column, required=False)


def read_rule_rows(source: Source) -> dict[str, Rows]:
    """The rows of each area, not yet checked. With no column of areas, they are under an empty name."""
    table = open_lookup(source, "abundance")
    columns = {"abundance": table.numbers(table.require("abundance"))}
    if leave := table.find("leave"):
        columns["leave"] = table.numbers(leave, required=False)
    if rate := table.find("rate") if leave else table.require("rate"):
        columns["rate"] = table.shares(rate, required=not leave)
    if line := table.find("line"):
        columns["line"] = _lines(table, line)
    used = {table.find(role) for role in columns}
    others = [name for name in table.grid.header if name and name not in used]
    if len(of_areas := list(filter(names_areas, others))) > 1:
        raise InputError(f'{table.place}: {listed(of_areas)} could each be the area. Keep one, headed "area".')
    cells = table.grid.column(of_areas[0]) if of_areas else [""] * len(table.grid.rows)
    by_area: dict[str, Rows] = {}
    for number, (row, cell) in enumerate(zip(table.grid.rows, cells, strict=True)):
        values = {key: column[number] for key, column in columns.items() if not math.isnan(column[number])}
        if not 0 <= values.get("rate", 0) <= 1:
            raise InputError(
                f"{table.grid.sheet.place(row.line)}: the rate {values['rate']:g} is not from 0 to 1. If it is a "
                'percentage, head its column "rate (%)".'
            )
        by_area.setdefault("" if is_missing(cell) else site_name(cell), []).append(values)
    if "" in by_area and len(by_area) > 1:
        raise InputError(f"{table.place}: some rows have an area and some have none. Give each row its area.")
    return by_area


def rows_of_one_area(source: Source) -> Rows:
    if len(by_area := read_rule_rows(source)) > 1:
        raise InputError(
            f"{source} has rows for {listed(by_area)}. In a study, give each area its own file, in by_area."
        )
    return next(iter(by_area.values()))
