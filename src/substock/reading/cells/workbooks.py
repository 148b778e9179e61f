"""Excel and OpenDocument workbooks."""

import io
import zipfile
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from substock.core.errors import InputError
from substock.reading.cells.markup import Markup, read_markup
from substock.reading.cells.sheets import Row, Sheet, as_cell, require_size
from substock.reading.cells.values import Cell, Merged, Uncalculated, clean

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
OF_A_DAMAGED_FILE = zipfile.BadZipFile, ElementTree.ParseError, KeyError, NotImplementedError, OSError, ValueError


def _rows(sheet: "CalamineSheet", markup: Markup) -> list[Row]:
    """A cell that is merged downwards stands in each of its rows. One that is merged across is a title."""
    from xlrd import cellname

    rows = [Row(line, list(map(as_cell, row))) for line, row in enumerate(sheet.to_python(skip_empty_area=False), 1)]
    faulty: dict[tuple[int, int], Cell] = {
        position: Uncalculated(cellname(*position)) for position in markup.uncalculated
    }
    for (top, column), value in (faulty | dict.fromkeys(markup.errors, "")).items():
        if top < len(rows) and column < len(rows[top].cells):
            rows[top].cells[column] = value
    for (top, column), (bottom, _) in markup.merged or sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if rows and column < len(rows[0].cells) else ():
            value = rows[top].cells[column]
            row.cells[column] = value if isinstance(value, str) else Merged(value)
    return rows


def read_workbook(content: bytes, source: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum
    from xlrd import XLRDError, cellname
    from xlrd.compdoc import CompDocError

    try:
        markups, sheets = read_markup(content, source, content.startswith(ZIP)), []
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for tab in book.sheets_metadata:
            markup = markups.get(tab.name, Markup())
            rows, hidden = _rows(book.get_sheet_by_name(tab.name), markup), tab.visible != SheetVisibleEnum.Visible
            errors = tuple(cellname(*position) for position in markup.errors)
            sheets.append(Sheet(source, clean(tab.name), rows, is_tab=True, hidden=hidden, errors=errors))
    except InputError:
        raise
    except (CalamineError, XLRDError, CompDocError, *OF_A_DAMAGED_FILE) as error:
        # Excel wraps a workbook that has a password in its old format.
        may_be_locked = isinstance(error, PasswordError) or content.startswith(OLD_EXCEL)
        remedy = "Save it again, with no password." if may_be_locked else "Save it again, or as CSV."
        raise InputError(f"{source} cannot be opened as a workbook ({error}). {remedy}") from None
    require_size(source, sum(len(row.cells) for sheet in sheets for row in sheet.rows))
    return sheets
