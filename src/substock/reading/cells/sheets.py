"""A sheet of cleaned cells, whatever kind of file it came from."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from substock.core import limits
from substock.core.errors import InputError
from substock.reading.cells.text import Guess
from substock.reading.cells.values import Cell, clean

R_INTEGER_NA = -(2**31)
"""What reticulate makes of NA in a column of whole numbers."""


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass
class Sheet:
    source: str
    name: str
    rows: list[Row]
    separator: str = ""
    """Empty for a workbook or a data frame, and a space for aligned text."""
    is_tab: bool = False
    guess: Guess | None = None
    hidden: bool = False
    errors: tuple[str, ...] = ()
    """Cells, such as C5, that hold an error or a formula with no saved value. They are read as blank."""

    @property
    def short_place(self) -> str:
        """For notes, which end up in a report that should not show the analyst's folders."""
        return f'the sheet "{self.name}"' if self.is_tab else Path(self.source).name

    def place(self, line: int | None = None) -> str:
        where = f", {'line' if self.separator else 'row'} {line}" if line else ""
        tab = f', sheet "{self.name}"' if self.is_tab else ""
        return self.source + tab + where


def require_size(source: str, cells: int, rows: int = 0, columns: int = 0) -> None:
    if cells > limits.TABLE_CELLS or rows > limits.TABLE_ROWS or columns > limits.TABLE_COLUMNS:
        raise InputError(
            f"{source} is over the limit of {limits.TABLE_CELLS:,} cells, {limits.TABLE_ROWS:,} rows or "
            f"{limits.TABLE_COLUMNS:,} columns. Keep only the rows and columns that are needed."
        )


def as_cell(value: object) -> Cell:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else "" if math.isnan(value) else "inf"
    return "" if value is None else clean(str(value))


def frame_sheet(frame: pd.DataFrame, source: str = "the data frame", name: str = "site 1") -> Sheet:
    """The frame's index counts as columns, unless it only numbers the rows."""
    require_size(source, frame.size, *frame.shape)
    frame = frame.rename_axis([level or "" for level in frame.index.names]).reset_index(allow_duplicates=True)
    values = frame.astype(object).where(frame.notna() & ~frame.isin([R_INTEGER_NA]), None).to_numpy().tolist()
    headings = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    rows = [Row(line, list(map(as_cell, row))) for line, row in enumerate([headings, *values])]
    return Sheet(source, name, rows)
