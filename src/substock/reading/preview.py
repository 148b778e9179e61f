"""What a file holds before any meaning is given to it, for menus of its sheets, columns and values."""

from pathlib import Path
from typing import Any, NamedTuple

from substock.reading.cells.files import Source, read_sheets
from substock.reading.cells.values import as_text, is_missing, is_numeric
from substock.reading.grid.tables import find_grids
from substock.reading.grid.where import conditions, narrowed
from substock.reading.options import Reading

FEW_VALUES, FEW_NUMBERS, SHOWN_ROWS = 40, 3, 6


class Preview(NamedTuple):
    """What a file holds before any meaning is given to it.

    Attributes:
        sheets: The names of its sheets; empty unless there is a choice.
        tables: The most tables that any one sheet holds.
        headings: The headings of all its tables, each once.
        values: The values of each column that has few enough to choose among.
        first_rows: The top rows of the first sheet, as they stand in it.
    """

    sheets: list[str]
    tables: int
    headings: list[str]
    values: dict[str, list[str]]
    first_rows: list[list[str]]


def rows_kept(source: Source, options: dict[str, Any]) -> int:
    """How many of a file's rows of numbers are left by the `where` among these keywords of `read_table`."""
    sheets, where = read_sheets(source, options.get("encoding")), conditions(options.get("where", ()))
    chosen = [sheet for sheet in sheets if sheet.name.casefold() == options.get("sheet", "").casefold()]
    grids = [grid for sheet in chosen or sheets if chosen or not sheet.hidden for grid in find_grids(sheet)]
    return sum(any(map(is_numeric, row.cells)) for grid in grids for row in narrowed(grid, where, Reading()).rows)


def preview(path: str | Path, encoding: str | None = None) -> Preview:
    """List a file's sheets, headings and values, even where `read_table` would need to be told which is which.

    Args:
        path: A CSV, text, Excel or R file.
        encoding: The text encoding, such as "cp1252". By default it is told from the file.
    """
    sheets = read_sheets(path, encoding)
    by_sheet, by_heading = [find_grids(sheet, set()) for sheet in sheets], dict[str, dict[str, bool]]()
    for grid in (grid for grids in by_sheet for grid in grids):
        for index, name in enumerate(grid.header):
            cells = dict.fromkeys(row.cells[index] for row in grid.rows)
            by_heading.setdefault(name, {}).update(
                {as_text(cell): is_numeric(cell) for cell in cells if not is_missing(cell)}
            )
    by_heading.pop("", None)
    values = {
        name: list(cells)
        for name, cells in by_heading.items()
        if 1 < len(cells) <= (FEW_NUMBERS if all(cells.values()) else FEW_VALUES)
    }
    first_rows = [list(map(as_text, row.cells)) for row in sheets[0].rows[:SHOWN_ROWS]]
    names = [sheet.name for sheet in sheets] if len(sheets) > 1 else []
    return Preview(names, max(map(len, by_sheet)), list(by_heading), values, first_rows)
