"""Excel workbooks."""

import io
import re
import zipfile
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from substock.core import limits
from substock.core.errors import InputError
from substock.data.cells.sheets import Row, Sheet, as_cell, require_size
from substock.data.cells.values import Merged, clean

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
BOOK, LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
CELL = re.compile(rb'<c [^>]*?r="([A-Z]+\d+)"[^>]*(?<!/)>.*?</c>', re.DOTALL)
ERROR = re.compile(rb' t="e"|</f>(<v ?/>|<v></v>)?</c>')


def _require_small_workbook(content: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to over {limits.UNPACKED_BYTES // 1_000_000} MB. Keep only the sheets that are "
                "needed."
            )
        cells = 0
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                rows = columns = 0
                for match in re.finditer(rb'<c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name)):
                    column = sum((letter - 64) * 26**power for power, letter in enumerate(match[1][::-1]))
                    rows, columns = max(rows, int(match[2])), max(columns, column)
                cells += rows * columns
                require_size(source, cells, rows, columns)


def _error_cells(content: bytes) -> dict[str, tuple[str, ...]]:
    """By sheet. The workbook reader gives an error such as #DIV/0!, or a formula with no saved value, as blank."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not {BOOK, LINKS} <= set(archive.namelist()):
            return {}
        links = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(LINKS))}
        errors = {}
        for sheet in ElementTree.fromstring(archive.read(BOOK)).iterfind(".//{*}sheet"):
            target = next((links.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
            cells = CELL.finditer(archive.read(target[1:] if target.startswith("/") else f"xl/{target}"))
            errors[sheet.get("name", "")] = tuple(cell[1].decode() for cell in cells if ERROR.search(cell[0]))
        return errors


def _old_error_cells(content: bytes) -> dict[str, tuple[str, ...]]:
    import xlrd

    return {
        sheet.name: tuple(
            xlrd.cellname(row, column)
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        )
        for sheet in xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True).sheets()
    }


def _rows(sheet: "CalamineSheet") -> list[Row]:
    """A cell that is merged downwards stands in each of its rows. One that is merged across is a title."""
    rows = [Row(line, list(map(as_cell, row))) for line, row in enumerate(sheet.to_python(skip_empty_area=False), 1)]
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if rows and column < len(rows[0].cells) else ():
            value = rows[top].cells[column]
            row.cells[column] = value if isinstance(value, str) else Merged(value)
    return rows


def read_workbook(content: bytes, source: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum
    from xlrd import XLRDError
    from xlrd.compdoc import CompDocError

    try:
        errors = {}
        if content.startswith(ZIP):
            _require_small_workbook(content, source)
            errors = _error_cells(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if content.startswith(OLD_EXCEL):
            errors = _old_error_cells(content)
        sheets = [
            Sheet(
                source,
                clean(tab.name),
                _rows(book.get_sheet_by_name(tab.name)),
                is_tab=True,
                hidden=tab.visible != SheetVisibleEnum.Visible,
                errors=errors.get(tab.name, ()),
            )
            for tab in book.sheets_metadata
        ]
    except (
        CalamineError,
        XLRDError,
        CompDocError,
        zipfile.BadZipFile,
        ElementTree.ParseError,
        KeyError,
        NotImplementedError,
        OSError,
    ) as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). Save it again, with no password."
        ) from None
    require_size(source, sum(len(row.cells) for sheet in sheets for row in sheet.rows))
    return sheets
