"""Excel workbooks."""

import io
import re
import zipfile

from substock.core import limits
from substock.core.errors import InputError
from substock.data.cells.sheets import Row, Sheet, as_cell, require_size
from substock.data.cells.values import clean

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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


def has_error_cells(content: bytes) -> bool:
    """The workbook reader gives an error such as #DIV/0!, or a formula with no saved value, as blank."""
    if not content.startswith(ZIP):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(re.search(rb' t="e"|</f>(<v ?/>|<v></v>)?</c>', sheet) for sheet in sheets)


def read_workbook(content: bytes, source: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(ZIP):
            _require_small_workbook(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, OSError) as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). Save it again, with no password."
        ) from None
    require_size(source, sum(len(row) for grid in grids.values() for row in grid))
    return [
        Sheet(
            source,
            clean(name),
            [Row(line, list(map(as_cell, row))) for line, row in enumerate(grid, 1)],
            is_tab=True,
        )
        for name, grid in grids.items()
    ]
