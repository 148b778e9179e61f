"""A table with the sites both across it and down it."""

from pathlib import Path
from typing import Any

from substock.core.errors import InputError, listed
from substock.reading.blocks import Block
from substock.reading.cells.files import read_sheets
from substock.reading.cells.values import as_text, site_key, site_name
from substock.reading.grid.tables import Grid
from substock.reading.lookup import Lookup, one_spelling


def as_spelt_in(names: list[str], sites: list[Any]) -> list[str]:
    """As the study spells them. A name that it does not have is left for its own checks to refuse."""
    return one_spelling([*map(str, sites), *names])[len(sites) :]


def open_matrix(path: Path, what: str) -> Lookup:
    """Sites may be numbers, so the first full row is the header whatever it looks like."""
    sheets, blocks = read_sheets(path), []
    for sheet in [sheet for sheet in sheets if not sheet.hidden] or sheets:
        rows = [
            row
            for row in sheet.rows
            if sum(cell != "" for cell in row.cells) > 1 and not as_text(row.cells[0]).startswith("#")
        ]
        across = [site_name(cell) for cell in rows[0].cells[1:]] if rows else []
        sites = [site_name(row.cells[0]) for row in rows[1:]]
        is_square = all(len(row.cells) == len(sites) + 1 for row in rows)
        if sites and is_square and sorted(map(site_key, across)) == sorted(map(site_key, sites)):
            blocks.append(Block(Grid(sheet, rows[0].line, ["", *as_spelt_in(across, sites)], rows[1:]), []))
    if not blocks:
        raise InputError(f"{path}: {what} needs the same site names across its first row and down its first column.")
    if len(blocks) > 1:
        raise InputError(f"{path} has a matrix at each of {listed(block.name for block in blocks)}. Keep one.")
    others = listed(f'"{sheet.name}"' for sheet in sheets if sheet is not blocks[0].grid.sheet and sheet.rows)
    return Lookup(blocks, [f"These sheets of {path.name} are passed over: {others}."] if others else [])
